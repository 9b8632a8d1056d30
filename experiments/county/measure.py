"""Run the generated county from its records to its report, and print the time and memory.

    python experiments/county/measure.py OUT [SHARE] [--dask]

With --dask the floods and maps go to a local cluster of two workers, whose time and memory are not
counted. For a real cluster, run `floodmark run OUT/study.toml --scheduler ADDRESS`.
"""

import resource
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import floodmark

if __name__ == "__main__":
    folder, *share = (word for word in sys.argv[1:] if word != "--dask")
    study = Path(folder) / "study.toml"
    if not study.exists():
        generate = Path(__file__).with_name("generate.py")
        subprocess.run([sys.executable, generate, folder, *share], check=True)
    with ExitStack() as stack:
        address = None
        if "--dask" in sys.argv:
            from distributed import LocalCluster

            cluster = LocalCluster(2, threads_per_worker=1, dashboard_address=None)
            address = stack.enter_context(cluster).scheduler_address
        started = time.monotonic()
        found = floodmark.run(
            study, study.parent / ("dask" if address else "out"), scheduler=address
        )
        seconds = time.monotonic() - started
    usage = resource.getrusage(resource.RUSAGE_SELF)
    print(f"EAD {found.ead_overall:,.0f}, 90% interval {found.ead_overall_interval}")
    print(f"{found.new_runs} floods; {seconds:.0f} s, {usage.ru_utime + usage.ru_stime:.0f} CPU-s")
    print(f"{usage.ru_maxrss * 1024 / 1e9:.2f} GB at most")  # Linux counts in KiB
