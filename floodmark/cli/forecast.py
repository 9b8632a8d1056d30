"""floodmark forecast and floodmark score."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from floodmark.cli._shared import Out, StudyFile, print_notes
from floodmark.errors import FloodmarkError, InputError, listing
from floodmark.formats.money import money_text


def forecast(
    study: StudyFile,
    rain: Annotated[
        Path,
        typer.Argument(metavar="RAIN.nc", help="Gridded rain in CF NetCDF, or a folder of it."),
    ],
    out: Out,
    watch: Annotated[
        bool, typer.Option("--watch", help="Keep watching the folder for new files.")
    ] = False,
    every_s: Annotated[float, typer.Option(min=0.1, help="Seconds between looks.")] = 30.0,
    cold: Annotated[bool, typer.Option("--cold", help="Ignore the warm state in DIR.")] = False,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Members run at once. [default: the cores]")
    ] = None,
) -> None:
    """From a rain forecast to depths, damage and warnings."""
    from floodmark.forecast import Forecaster

    if cold and (watch or rain.is_dir()):
        raise InputError(rain, "--cold goes with one file, not a folder", "Give it the first file")
    forecaster = Forecaster(study, out, workers=workers, on_estimate=_print_estimate)
    if not (watch or rain.is_dir()):
        _print_issue(forecaster.issue(rain, cold=cold), out)
        return
    outcomes = forecaster.watch(rain, every_s=every_s if watch else None)
    if watch:
        print(f"Watching {rain}. Stop with Ctrl-C.", file=sys.stderr)
    _print_all(outcomes, out)


def _print_all(outcomes: Iterable[Any], out: Path) -> None:
    failed = count = 0
    for outcome in outcomes:
        count += 1
        if isinstance(outcome, FloodmarkError):
            failed += 1
            print(f"error: {outcome}", file=sys.stderr, flush=True)
        else:
            _print_issue(outcome, out)
    if not count:
        print("There is no new NetCDF file.")
    raise typer.Exit(2 if failed else 0)


def _damage_text(damage: dict[str, float], summary: dict[str, Any]) -> str:
    mean, low, high = (money_text(damage[k], summary["currency"]) for k in ("mean", "min", "max"))
    return f"{mean} (members: {low} to {high})" if summary["members"] > 1 else mean


def _print_estimate(summary: dict[str, Any]) -> None:
    estimate = summary["estimate"]
    seen = "The forecast lies within what the surrogate has seen."
    if not estimate["within_training"]:
        seen = (
            f"Do not rely on it: in {estimate['members_outside']} of {summary['members']} members, "
            f"{listing(estimate['drivers_outside'])} lies outside what the surrogate has seen."
        )
    if held := [f"{name} = {value:.3g}" for name, value in estimate["held_fixed"].items()]:
        seen += f" All the study's storms had {listing(held)}."
    print(f"Instant estimate: {_damage_text(estimate['damage'], summary)}. {seen}", flush=True)


def _print_issue(summary: dict[str, Any], out: Path) -> None:
    from floodmark.progress import duration_text

    print_notes(summary["notes"])
    rain, counts = summary["rain"], summary["warnings"]
    print(f"Forecast for {summary['start']} to {summary['end']}, issued {summary['issued']}")
    low, high = rain["mm"]["min"], rain["mm"]["max"]
    members = f" to {high:.0f} mm in {summary['members']} members"
    print(
        f"  Rain      {low:.0f}{members if summary['members'] > 1 else ' mm'} ({rain['read_as']})"
    )
    if summary["triggered"]:
        print(f"  Damage    {_damage_text(summary['damage'], summary)}")
    else:
        print("  Nothing reaches the trigger, so no flood was run. The warm state has moved on.")
    graded = ", ".join(f"{count:,} {grade}" for grade, count in reversed(counts.items()) if count)
    total = f"{sum(counts.values()):,} buildings ({graded}), from {summary['first_onset']}"
    print(f"  Warnings  {total if graded else 'none'}")
    print(f"Results are in {out}, after {duration_text(summary['seconds'])}.", flush=True)


def score(
    study: StudyFile,
    out: Out,
    extent: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="What flooded: polygons, or a raster of 1 and 0."),
    ] = None,
    depth_m: Annotated[float, typer.Option(min=0, help="Deeper water counts as flooded.")] = 0.3,
) -> None:
    """Score the forecast in DIR against observed stages and flood extent."""
    from floodmark.forecast import Forecaster

    scores = Forecaster(study, out).score(extent, depth_m=depth_m)

    def shown(values: dict[str, Any], **labels: str) -> str:
        return ", ".join(
            f"{label} {'undefined' if values[key] is None else f'{values[key]:.3f}'}"
            for key, label in labels.items()
        )

    for name, gauge in scores["stages"].items():
        print(f"{name}: {shown(gauge, nse='NSE', rmse='RMSE (m)')}, over {gauge['count']} hours")
    if "extent" in scores:
        labels = ("hit_rate", "false_alarm_ratio", "critical_success_index")
        print(f"Extent: {shown(scores['extent'], **{k: k.replace('_', ' ') for k in labels})}")
    print(f"See {out / 'scores.json'}.")
