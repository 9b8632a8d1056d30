"""Tables of known damages from floodmark's own solver, on which to compare learning methods."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from floodmark._version import __version__
from floodmark.compare.benchmark.cases import CASES, Case
from floodmark.compare.benchmark.coast import ZONES, Coast
from floodmark.compare.benchmark.storms import storms
from floodmark.errors import InputError, suggestion
from floodmark.formats.folder import publishing, require_free
from floodmark.formats.outputs import write_csv, write_json
from floodmark.progress import progress

_FORMAT = 1
_LEAST_EVENTS, _MOST_EVENTS = 10, 1_000_000


def write_benchmark(
    out: str | PathLike[str],
    cases: Sequence[str] | Mapping[str, Case] = (),
    *,
    events: int = 2000,
    quiet: bool = False,
) -> dict[str, Path]:
    """Simulate every event of the benchmark's cases, and write a table for each.

    Args:
        out: The folder for CASE.csv, and CASE.json, which describes it.
        cases: Names in `CASES`, or the roles "tune" and "report"; by default, all. Or names
            with `Case`s of your own.
        events: Rows in each table.
        quiet: Show no progress.

    Returns:
        The path of each case's table.
    """
    folder, chosen = Path(out), dict(cases) if isinstance(cases, Mapping) else _chosen(cases)
    if not _LEAST_EVENTS <= events <= _MOST_EVENTS:
        remedy = f"Give from {_LEAST_EVENTS} to {_MOST_EVENTS:,}"
        raise InputError("--events", f"{events} cannot be used", remedy)
    require_free(folder, [f"{name}.{end}" for name in chosen for end in ("csv", "json")], [])
    for name, case in chosen.items():
        table = _table(name, case, events, quiet)
        with publishing(folder, f"benchmark {name}") as staging:
            write_csv(staging / f"{name}.csv", table)
            about = {"format": _FORMAT, "floodmark": __version__, "events": events}
            write_json(staging / f"{name}.json", about | asdict(case))
    return {name: folder / f"{name}.csv" for name in chosen}


def _chosen(names: Sequence[str]) -> dict[str, Case]:
    known = [*CASES, "tune", "report"]
    for name in names:
        if name not in known:
            raise InputError("--cases", f"there is no case '{name}'", suggestion(name, known))
    return {name: one for name, one in CASES.items() if not names or {name, one.role} & {*names}}


def _table(name: str, case: Case, events: int, quiet: bool) -> pd.DataFrame:
    coast, drawn, damages = Coast(case), storms(case, events), []
    with progress(f"Simulating {name}", quiet=quiet) as advance:
        for storm in drawn.to_dict("records"):
            damages.append(coast.damages(coast.depths_m(storm)).round())
            advance(len(damages), events, "")
    zones = pd.DataFrame(np.array(damages, np.int64), columns=ZONES)
    kept = [*case.drivers, *(["weight"] if case.weighted else [])]
    return pd.concat([drawn[kept], zones.assign(total=zones.sum(axis=1))], axis="columns")
