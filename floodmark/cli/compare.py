"""floodmark compare and floodmark benchmark."""

from pathlib import Path
from typing import Annotated

import typer

from floodmark.cli._shared import Out, print_notes


def compare(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE.csv", help="A row for each event, with its damages.")
    ],
    outputs: Annotated[str, typer.Option(metavar="A,B", help="The columns of damage to learn.")],
    out: Out,
    methods: Annotated[
        str,
        typer.Option(
            metavar="M,N",
            help="Of auto, treed-alm, gp-alm, botorch-ipv, forest, mda-linear, grid, random, all; "
            "or your own, as in sklearn.svm:SVR or mine.py:METHOD.",
        ),
    ] = "auto,random",
    seeds: Annotated[int, typer.Option(help="How many times to replay each method.")] = 5,
    drivers: Annotated[
        str | None,
        typer.Option(metavar="X,Y", help="The columns to learn from. [default: all but damages]"),
    ] = None,
    weights: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The events' chances. [default: weight]")
    ] = None,
    max_runs: Annotated[int, typer.Option(help="The budget of each replay.")] = 65,
    tolerance: Annotated[
        float | None, typer.Option(help="Stop when the 90% interval is within this fraction.")
    ] = None,
    share: Annotated[float, typer.Option(help="The random part of the table a seed sees.")] = 0.8,
    events_per_year: Annotated[float, typer.Option(help="The rate of events.")] = 3.0,
    return_period_years: Annotated[float, typer.Option(help="Of the damage to score.")] = 100.0,
    tracking_uri: Annotated[
        str | None, typer.Option(metavar="URI", help="An MLflow store. [default: DIR/mlflow.db]")
    ] = None,
) -> None:
    """Replay methods on a table of known damages."""
    from floodmark.compare import compare as replay_all

    found = replay_all(
        table,
        outputs=_names(outputs),
        out=out,
        methods=_names(methods),
        seeds=seeds,
        drivers=_names(drivers or ""),
        weights=weights,
        max_runs=max_runs,
        tolerance=tolerance,
        share=share,
        events_per_year=events_per_year,
        return_period_years=return_period_years,
        tracking_uri=tracking_uri,
    )
    print_notes(found.notes)
    print(found.summary().round(2).to_string(float_format="{:g}".format))
    print(f"Medians over {seeds} seeds, at each stop. See {out / 'comparison.csv'} and the plots.")


def benchmark(
    out: Out,
    cases: Annotated[
        str, typer.Option(metavar="A,B", help="Names of cases, or tune, or report. [default: all]")
    ] = "",
    events: Annotated[int, typer.Option(help="Rows in each table.")] = 2000,
) -> None:
    """Simulate tables of known damages, for compare."""
    from floodmark.compare import CASES, write_benchmark

    for name, path in write_benchmark(out, _names(cases), events=events).items():
        print(f"{path}: {len(CASES[name].drivers)} drivers, to {CASES[name].role} on")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]
