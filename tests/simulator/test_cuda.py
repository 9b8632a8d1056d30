"""No GPU is needed: kernels run in numba's simulator, and are compiled to PTX."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import simulator as sim
from simulator import schemes
from simulator.packing import pack_domain, pack_event


@pytest.mark.parametrize("name", ["inertial", "godunov", "subgrid", "network"])
def test_cuda_equals_the_cpu_for_every_source_and_boundary(name):
    here = Path(__file__).parent
    environment = os.environ | {"NUMBA_ENABLE_CUDASIM": "1", "PYTHONPATH": str(here.parent.parent)}
    command = [sys.executable, here / "cuda_twin.py", name]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "scheme",
    [schemes.INERTIAL, schemes.GODUNOV, schemes.SUBGRID, schemes.NETWORK],
    ids=lambda one: one.name,
)
def test_kernels_compile_to_ptx_in_single_precision_without_spills(scheme, tmp_path, monkeypatch):
    try:
        pytest.importorskip("cuda.pathfinder").load_nvidia_dynamic_lib("nvrtc")
    except RuntimeError:
        pytest.skip("the CUDA compiler libraries are absent: install the test extra")
    from numba import cuda, types
    from numba.cuda.typing.typeof import typeof

    from simulator.cuda import fields_of, kernel_source, stack

    # numba asks the driver for the architecture of device functions, whatever `cc` says.
    device = SimpleNamespace(compute_capability=(8, 0))
    monkeypatch.setattr("numba.cuda.dispatcher.get_current_device", lambda: device)
    domain = sim.Domain(bed_m=np.zeros((2, 2)), cell_size_m=(1, 1))
    shared = pack_domain(domain, scheme, 0.05)
    run = pack_event(shared, domain, scheme, sim.Forcing(duration_s=1), np.zeros(1))
    batch = stack([run, run])
    for kind in sorted({kind for kind, _ in scheme.schedule}):
        function, items = schemes.PASSES[kind]
        arrays = tuple(batch[name] for name in fields_of(scheme, kind))
        signature = (typeof(arrays), types.int64, types.boolean, types.int64)
        ptx, _ = cuda.compile_ptx(kernel_source(scheme, kind), signature, cc=(8, 0))
        assert ".target sm_80" in ptx
        if items == schemes.CELLS:
            assert ".f32" in ptx
            assert not re.findall(r".*\.f64.*", ptx), function.__name__
        if shutil.which("ptxas"):
            (tmp_path / "kernel.ptx").write_text(ptx)
            command = ["ptxas", "-v", "-arch=sm_80", "kernel.ptx"]
            done = subprocess.run(
                command, cwd=tmp_path, capture_output=True, text=True, check=False
            )
            assert done.returncode == 0, done.stderr
            assert set(re.findall(r"(\d+) bytes spill", done.stderr)) == {"0"}, function.__name__
