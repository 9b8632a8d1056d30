"""Every method with every seed: replayed or recalled, then written, plotted and logged."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from floodmark._version import __version__
from floodmark.compare.damage_table import DamageTable, read_damage_table
from floodmark.compare.methods import chosen_methods, identity
from floodmark.compare.replay import ReplayOptions, Score, replay
from floodmark.errors import InputError
from floodmark.formats.folder import private_folder, publishing, require_free
from floodmark.formats.outputs import write_csv, write_json
from floodmark.progress import progress

_FORMAT = 1


@dataclass(frozen=True, eq=False)
class Comparison:
    """`scores` has a row for each method, seed, output and budget, as in comparison.csv."""

    scores: pd.DataFrame
    notes: tuple[str, ...] = ()

    def summary(self) -> pd.DataFrame:
        """Medians over the seeds where each stopped. Errors are absolute, and in percent."""
        last = self.scores[self.scores["stop_reason"] != ""]
        columns = {
            "runs": last["runs"],
            "EAD error %": 100 * last["ead_error"].abs(),
            "interval ±%": 50 * (last["ead_high"] - last["ead_low"]) / last["true_ead"],
            "covered %": 100 * last["covered"],
            "return-period error %": 100 * last["return_period_error"].abs(),
            "seconds": last["seconds"],
        }
        groups = pd.DataFrame(columns).groupby([last["output"], last["method"]], sort=False)
        return groups.median().assign(**{"covered %": groups["covered %"].mean()})


def compare(
    table: str | PathLike[str],
    *,
    outputs: Sequence[str],
    out: str | PathLike[str],
    methods: Sequence[str] | Mapping[str, Any] = ("auto", "random"),
    seeds: int = 5,
    drivers: Sequence[str] | None = None,
    weights: str | None = None,
    max_runs: int = 65,
    tolerance: float | None = None,
    share: float = 0.8,
    events_per_year: float = 3.0,
    return_period_years: float = 100.0,
    tracking_uri: str | None = None,
    quiet: bool = False,
) -> Comparison:
    """Benchmark learning methods on a table of known damages.

    Args:
        table: A row for each event, with its drivers and damages.
        outputs: The columns of damages. They share each method's runs.
        out: The folder for comparison.csv and the plots. Finished replays in it are not repeated.
        methods: Names of methods, or `module:name` of your own. Or a mapping from labels to
            either, to a `Method`, or to anything that `Method.around` takes.
        seeds: Replays of each method.
        drivers: The columns to learn from; by default all that are not labels or damages.
        weights: The column of event weights; by default `weight`, if there is one.
        max_runs: The budget of each replay.
        tolerance: Stop a replay when its 90% interval is within this fraction.
        share: The random fraction of the table that each seed sees.
        events_per_year: Turns the mean damage into an EAD.
        return_period_years: That of the rare loss whose error is scored.
        tracking_uri: An MLflow server, in place of a store in `out`.
        quiet: Show no progress.
    """
    from floodmark.compare.plots import plot_name, write_plot
    from floodmark.compare.tracking import log_comparison

    path, out, chosen = Path(table), Path(out), chosen_methods(methods)
    rules = ReplayOptions(
        max_runs=max_runs,
        tolerance=tolerance,
        share=share,
        events_per_year=events_per_year,
        return_period_years=return_period_years,
    )
    _check(rules, seeds, outputs)
    known = read_damage_table(path, outputs, drivers, weights)
    plots = {name: plot_name(name, known.outputs) for name in known.outputs}
    kept = private_folder(out) / "replays"
    require_free(out, ["comparison.csv", *plots.values()], [path])

    key = _key(known, rules)
    replays: dict[str, list[Score]] = {}
    with progress("Comparing", quiet=quiet) as advance:
        for done, (seed, name) in enumerate(product(range(seeds), chosen)):
            advance(done, seeds * len(chosen), f"{name}, seed {seed + 1} of {seeds}")
            own = _digest(key, name, identity(chosen[name]), seed)
            if (found := _recall(kept / f"{own}.json")) is None:
                found = replay(known, chosen[name], seed, rules)
                write_json(kept / f"{own}.json", {"format": _FORMAT, "scores": found})
            replays[own] = [{"method": name} | score for score in found]

    scores = pd.DataFrame([score for found in replays.values() for score in found])
    scores = scores.astype(
        dict.fromkeys(("ead_error", "relative_rmse", "return_period_error"), float)
    )
    with publishing(out, "compare", inputs=[path]) as staging:
        write_csv(staging / "comparison.csv", scores)
        for output, name in plots.items():
            write_plot(scores[scores["output"] == output], return_period_years, staging / name)
    settings = {"table": path.name, "drivers": known.drivers, "outputs": known.outputs}
    files = [out / name for name in ("comparison.csv", *plots.values())]
    trouble = log_comparison(key, settings | asdict(rules), replays, files, tracking_uri)
    return Comparison(scores, (*known.notes, *trouble))


def _check(rules: ReplayOptions, seeds: int, outputs: Sequence[str]) -> None:
    tolerance, rate, years = rules.tolerance, rules.events_per_year, rules.return_period_years
    for option, value, fine, remedy in (
        ("outputs", list(outputs), len(outputs) > 0, "the name of a column of damages"),
        ("seeds", seeds, seeds >= 1, "1 or more"),
        ("max-runs", rules.max_runs, rules.max_runs >= 1, "1 or more"),
        ("tolerance", tolerance, tolerance is None or 0 < tolerance < 1, "a fraction such as 0.05"),
        ("share", rules.share, 0 < rules.share <= 1, "a fraction such as 0.8"),
        ("events-per-year", rate, 0 < rate < np.inf, "a positive rate"),
        ("return-period-years", years, 0 < years < np.inf, "a positive number of years"),
    ):
        if not fine:
            raise InputError(f"--{option}", f"{value} cannot be used", f"Give {remedy}")


def _key(known: DamageTable, rules: ReplayOptions) -> str:
    arrays = (known.points, known.damages, known.weights)
    content = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
    return _digest(__version__, _FORMAT, content, known.drivers, known.outputs, rules)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def _recall(path: Path) -> list[Score] | None:
    """A finished replay. One that is missing or damaged is simply made again."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        return list(json.loads(path.read_bytes())["scores"])
    return None
