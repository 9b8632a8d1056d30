"""Checks of CUDA, which test_cuda.py runs in a process with numba's simulator on."""

import sys

import numpy as np
import pytest

import simulator as sim
from simulator import cuda, self_check
from simulator.kernels import inertial
from simulator.kernels.layout import DEPTH

POND = sim.Domain(bed_m=np.zeros((1, 3)), cell_size_m=(10, 10))
STILL = sim.Forcing(duration_s=1e6, initial_level_m=1.0)


def agrees(name):
    """The self-check, held to a tighter tolerance than users' GPUs are."""
    from simulator import schemes, solver

    compare, compared = self_check.compare, []

    def strictly(cpu, gpu, _):
        compared.append(compare(cpu, gpu, 1e-5))
        assert cpu.steps == gpu.steps >= 8
        assert np.abs(cpu.final_depth_m - cpu.peak_depth_m).max() > 1e-3
        for term, volume_m3 in vars(cpu.volumes_m3).items():
            assert volume_m3 > 0, term
            np.testing.assert_allclose(getattr(gpu.volumes_m3, term), volume_m3, rtol=1e-4)

    self_check.compare = strictly
    for _ in range(2):
        solver._check_gpu(getattr(schemes, name.upper()))
    assert len(compared) == 2  # two events, once


def stops_at_a_nan():
    """Within a few rounds, although the other event of the batch has a long way to go."""
    start, rounds = cuda.CudaEngine.__init__, []

    def poisoned(engine, runs, scheme):
        runs[1].water[DEPTH, runs[1].water[DEPTH].argmax() + 1] = np.nan
        start(engine, runs, scheme)

    def count(_):
        rounds.append(1)
        assert len(rounds) <= 3

    cuda.CudaEngine.__init__ = poisoned
    with pytest.raises(sim.UnstableError):
        sim.simulate_many(POND, [STILL, STILL], device="cuda", progress=count)


def refuses_a_faulty_device():
    def weaker(flow, along, depth_m, push, friction, step_s):
        return flow + 0.9 * step_s * push

    cuda._compiler(cuda.schemes.INERTIAL)._swaps[inertial.next_flow] = weaker
    with pytest.raises(sim.DeviceError, match=r"self-check.*differs from the CPU's"):
        sim.simulate(POND, STILL, device="cuda")


if __name__ == "__main__":
    if sys.argv[1] == "faulty":
        refuses_a_faulty_device()
    else:
        agrees(sys.argv[1])
    if sys.argv[1] == "inertial":
        stops_at_a_nan()
