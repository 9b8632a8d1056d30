"""Speed and memory of the solver.

python experiments/simulator/speed.py charleston     against SFINCS
python experiments/simulator/speed.py threads        the same on two threads
python experiments/simulator/speed.py links          with and without pumps and gates
python experiments/simulator/speed.py sizes          1 and 10 million cells
python experiments/simulator/speed.py gpu            batches on a GPU against one CPU thread
"""

import runpy
import sys
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path
from unittest import mock

import cases
import numpy as np

import simulator as sim
from floodmark.formats.model import read_model


def yardstick_rate() -> float:
    """Cell updates a CPU second of the bare kernel by which SFINCS's time is estimated."""
    measure = runpy.run_path(str(cases.DATA.parent / "yardstick.py"))["cell_updates_per_second"]
    with mock.patch("time.perf_counter", time.process_time):  # as the solver is timed
        return measure(steps=400, repeats=3)


def charleston() -> None:
    model = read_model(cases.DATA / "charleston" / "model")
    model.flood(replace(model.forcing, duration_s=1))  # compiles
    before, started = yardstick_rate(), time.process_time()
    flood = model.flood(model.forcing)
    seconds = time.process_time() - started
    rate = (before + yardstick_rate()) / 2
    wide = "avx512f" in Path("/proc/cpuinfo").read_text()
    sfincs_s = (130e9 if wide else 74e9) / rate
    print(f"yardstick: {rate / 1e6:.0f} million updates a second; SFINCS about {sfincs_s:.0f} s")
    print(f"one thread: {seconds:.1f} CPU s, an estimated {sfincs_s / seconds:.1f} times SFINCS")
    print(f"{flood.steps * model.active_cells / seconds / rate:.2f} times the yardstick's rate")


def threads() -> None:
    model = read_model(cases.DATA / "charleston" / "model")
    one, two = (model.flood(model.forcing, threads=count) for count in (1, 2))
    same = np.array_equal(one.peak_depth_m, two.peak_depth_m)
    print(f"{one.solver_seconds / two.solver_seconds:.2f} times one thread; same result: {same}")


def ns_per_cell_step(domain: sim.Domain, forcing: sim.Forcing, scheme: str) -> float:
    with mock.patch("time.perf_counter", time.process_time):
        flood = sim.simulate(domain, forcing, scheme=scheme)
    return 1e9 * flood.solver_seconds / flood.steps / domain.bed_m.size


def sloshing_sea(side: int, steps: float) -> tuple[sim.Domain, sim.Forcing]:
    """Wet and about equally deep everywhere, so that no cell is skipped or takes long strides."""
    wave = np.sin(np.arange(side) / 20)
    domain = sim.Domain(bed_m=np.add.outer(wave, wave) / 4 - 5, cell_size_m=(10, 10))
    return domain, sim.Forcing(duration_s=steps * 0.6, initial_level_m=0.1 * wave)


def sizes() -> None:
    print(f"yardstick: {1e9 / yardstick_rate():.1f} ns per cell and step")
    for scheme in ("inertial", "godunov"):
        sim.simulate(*sloshing_sea(8, 1), scheme=scheme)  # compiles
        tracemalloc.start()
        sim.simulate(*sloshing_sea(1000, 0.001), scheme=scheme)
        print(f"{scheme}: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} bytes per cell")
        tracemalloc.stop()
        for side, steps in ((1000, 2), (3162, 2)):
            each_ns = ns_per_cell_step(*sloshing_sea(side, steps), scheme)
            print(f"{side**2 / 1e6:.0f} million cells: {each_ns:.1f} ns per cell and step")


def links() -> None:
    side = 1000
    domain, forcing = sloshing_sea(side, 40)
    inlets = np.random.default_rng(0).integers(0, side * (side - 3), 50).tolist()
    pumps = [sim.Pump(cell, cell + 2 * side, 1.0) for cell in inlets[:25]]
    gates = [sim.Gate(cell, cell + side, 2.0, -9.0) for cell in inlets[25:]]
    sim.simulate(*sloshing_sea(8, 1))  # compiles
    far = sim.Pump(0, side * side - 1, 1.0)
    models = {"none": (), "50 short": (*pumps, *gates), "one long": (far,)}
    each_ns = [  # in turns, so that other work on the machine falls on all alike
        [
            ns_per_cell_step(replace(domain, links=one), forcing, "inertial")
            for one in models.values()
        ]
        for _ in range(3)
    ]
    for name, ns in zip(models, np.median(each_ns, axis=0), strict=True):
        print(f"pumps and gates, {name}: {ns:.1f} ns per cell and step")


def gpu() -> None:
    for scheme in ("inertial", "godunov"):
        for side, events in ((316, 1), (316, 64), (3162, 1)):
            domain, forcing = sloshing_sea(side, 500)
            on_cpu = sim.simulate(domain, forcing, scheme=scheme)
            sim.simulate(*sloshing_sea(8, 1), scheme=scheme, device="cuda")  # compiles
            on_gpu = sim.simulate_many(domain, [forcing] * events, scheme=scheme, device="cuda")[0]
            apart_m = np.abs(on_gpu.peak_depth_m - on_cpu.peak_depth_m).max()
            gain = on_cpu.solver_seconds / on_gpu.solver_seconds
            print(
                f"{scheme}, {events} events of {side**2:,} cells: "
                f"{gain:.1f} times one CPU thread, {apart_m:.0e} m apart"
            )


if __name__ == "__main__":
    benchmarks = {one.__name__: one for one in (charleston, threads, sizes, links, gpu)}
    benchmarks.get("".join(sys.argv[1:]), lambda: sys.exit(__doc__))()
