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
    simulated(name)


def test_a_gpu_that_differs_from_the_cpu_is_refused():
    simulated("faulty")


def simulated(name):
    here = Path(__file__).parent
    environment = os.environ | {"NUMBA_ENABLE_CUDASIM": "1", "PYTHONPATH": str(here.parent.parent)}
    command = [sys.executable, here / "cuda_twin.py", name]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def test_a_step_is_two_launches_and_each_kernel_has_its_own_place_in_the_cache():
    cuda = pytest.importorskip("simulator.cuda")
    every = schemes.INERTIAL, schemes.GODUNOV, schemes.SUBGRID, schemes.NETWORK
    second_step = [kind for kind, _, step in cuda.launches(every[0]) if step == 1]
    assert second_step == [schemes.LINK, schemes.FACES, schemes.UPDATE]  # the first only if needed
    kernels = {(one, kind, riders) for one in every for kind, riders, _ in cuda.launches(one)}
    files = {cuda._compiled(*one)._cache._cache_file._index_path for one in kernels}
    assert len(files) == len(kernels)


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

    from simulator.cuda import fields_of, kernel_source, launches, stack

    # numba asks the driver for the architecture of device functions, whatever `cc` says.
    device = SimpleNamespace(compute_capability=(8, 0))
    monkeypatch.setattr("numba.cuda.dispatcher.get_current_device", lambda: device)
    domain = sim.Domain(bed_m=np.zeros((2, 2)), cell_size_m=(1, 1))
    shared = pack_domain(domain, scheme, 0.05)
    run = pack_event(shared, domain, scheme, sim.Forcing(duration_s=1), np.zeros(1))
    batch = stack([run, run])
    for kind, riders in dict.fromkeys(one[:2] for one in launches(scheme)):
        function, items = schemes.PASSES[kind]
        arrays = tuple(batch[name] for name in fields_of(scheme, kind, riders))
        signature = (typeof(arrays), types.int64, types.boolean, types.int64)
        ptx, _ = cuda.compile_ptx(kernel_source(scheme, kind, riders), signature, cc=(8, 0))
        assert ".target sm_80" in ptx
        if items == schemes.CELLS:
            dense = ptx
            if kind == schemes.FACES:  # whose riders keep their tallies in double precision
                arrays = tuple(batch[name] for name in fields_of(scheme, kind))
                alone = kernel_source(scheme, kind), (typeof(arrays), *signature[1:])
                dense, _ = cuda.compile_ptx(*alone, cc=(8, 0))
            assert ".f32" in dense
            assert not re.findall(r".*\.f64.*", dense), function.__name__
        if shutil.which("ptxas"):
            (tmp_path / "kernel.ptx").write_text(ptx)
            command = ["ptxas", "-v", "-arch=sm_80", "kernel.ptx"]
            done = subprocess.run(
                command, cwd=tmp_path, capture_output=True, text=True, check=False
            )
            assert done.returncode == 0, done.stderr
            assert set(re.findall(r"(\d+) bytes spill", done.stderr)) == {"0"}, function.__name__
