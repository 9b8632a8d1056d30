"""An ESTIMATE of the GPU's speed, from the bytes and operations in the kernels' PTX. No GPU runs.

python experiments/simulator/roofline.py

Every instruction counts once: each branch as if it were taken, and each load as if no cache held
it. Launches, which limit a small grid, do not count.
"""

import re
from types import SimpleNamespace
from unittest import mock

import numpy as np
from numba import cuda, types
from numba.cuda.typing.typeof import typeof

import simulator as sim

# The kernels are private, so this script alone reaches behind the public names.
from simulator import schemes
from simulator.cuda import fields_of, kernel_source, launches, stack
from simulator.packing import pack_domain, pack_event

DEVICES = {"T4": (320e9, 8.1e12), "A100 40 GB": (1555e9, 19.5e12)}
"""The maker's peak bytes and single-precision operations a second."""


def counts(ptx: str) -> tuple[int, int]:
    """Bytes of single-precision loads and stores, and operations on such numbers."""
    moved = re.findall(r"\b(?:ld|st)\.(?!param|local)[\w.]*f32\b", ptx)
    worked = re.findall(r"\b(add|sub|mul|div|rcp|sqrt|min|max|abs|neg|setp|fma)\.[\w.]*f32\b", ptx)
    return 4 * len(moved), len(worked) + worked.count("fma")


def main() -> None:
    domain = sim.Domain(bed_m=np.zeros((2, 2)), cell_size_m=(1, 1))
    for scheme in (schemes.INERTIAL, schemes.GODUNOV):
        shared = pack_domain(domain, scheme, 0.05)
        batch = stack([pack_event(shared, domain, scheme, sim.Forcing(duration_s=1), np.zeros(1))])
        total = np.zeros(2, int)
        for kind, _, step in launches(scheme):
            if step == 1 and schemes.PASSES[kind][1] == schemes.CELLS:
                arrays = tuple(batch[name] for name in fields_of(scheme, kind))
                signature = typeof(arrays), types.int64, types.boolean, types.int64
                total += counts(
                    cuda.compile_ptx(kernel_source(scheme, kind), signature, cc=(8, 0))[0]
                )
        rates = (f"{min(np.divide(peaks, total)) / 1e6:,.0f}" for peaks in DEVICES.values())
        print(f"| {scheme.name} | {total[0]} | {total[1]} |", " | ".join(rates), "|")
    print("bytes, operations, and ESTIMATED million cell steps a second on", ", ".join(DEVICES))


if __name__ == "__main__":
    # numba asks the driver for the architecture of device functions, whatever `cc` says.
    device = SimpleNamespace(compute_capability=(8, 0))
    with mock.patch("numba.cuda.dispatcher.get_current_device", lambda: device):
        main()
