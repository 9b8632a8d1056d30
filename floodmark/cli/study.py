"""floodmark demo, check, run, ask and tell."""

import os
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from floodmark.cli._shared import Out, Seed, StudyFile, print_notes
from floodmark.errors import InputError
from floodmark.formats.money import money_text
from floodmark.progress import duration_text

if TYPE_CHECKING:
    from floodmark.report import Findings

_Workers = Annotated[
    int | None,
    typer.Option(min=1, max=1024, metavar="N", help="Floods to run at once on this machine."),
]


def demo(
    out: Out,
    case: Annotated[
        Literal["coast", "river"],
        typer.Option(help="A harbour town, or a valley town behind a dike."),
    ] = "coast",
    seed: Seed = 0,
) -> None:
    """Generate a small town as ordinary input files, and run its study."""
    from floodmark.demo import write_demo

    with _resumable():
        study = write_demo(out, case=case)
    run(study, out, seed)


def check(study: StudyFile, seed: Seed = 0) -> None:
    """Read every input of a study, and print what was understood and what it will cost."""
    from floodmark import workflow

    for heading, lines in workflow.check(study, seed=seed).items():
        print(heading, *(f"  {line}" for line in lines), sep="\n")


def run(
    study: StudyFile,
    out: Out,
    seed: Seed = 0,
    workers: _Workers = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run the floods on.")
    ] = None,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Remake the results even if nothing has changed.")
    ] = False,
) -> None:
    """Run a study, from its records to its report. Run again, it resumes."""
    if workers and scheduler:
        raise InputError("--workers", "a scheduler brings its own workers", "Give only one of them")
    from floodmark.formats.receipt import read_receipt, write_receipt

    arguments, started = (study.absolute(), seed), time.time()
    if not refresh and (lines := read_receipt(out, arguments)):
        print_notes(["Nothing has changed since this study finished, so its results stand."])
        _print_answer(lines, out)
        return
    with _resumable():
        from floodmark import workflow

        result = workflow.run(study, out, seed=seed, workers=workers, scheduler=scheduler)
    _print_answer(lines := _printable(result), out)
    if result.settled:
        write_receipt(out, arguments, result.input_files, started, lines)


def ask(
    study: StudyFile,
    out: Out,
    count: Annotated[int, typer.Option(min=1, metavar="N", help="Events to have under way.")] = 1,
    seed: Seed = 0,
) -> None:
    """Write the next events and their forcing, for a model that you run yourself."""
    from floodmark import workflow

    asked = workflow.ask(study, out, count=count, seed=seed)
    for folder in asked["folder"]:
        print(out / folder)
    print_notes(
        [f"Run these, fill in their damages in {out / 'asked.csv'}, and 'floodmark tell' it."]
        if len(asked)
        else ["The study needs no more runs."]
    )


def tell(
    study: StudyFile,
    damages: Annotated[Path, typer.Argument(metavar="DAMAGES.csv", help="asked.csv, filled in.")],
    out: Out,
    seed: Seed = 0,
) -> None:
    """Take back the damages of events that were asked for, and write the answer so far."""
    from floodmark import workflow

    if result := workflow.tell(study, damages, out, seed=seed):
        _print_answer(_printable(result), out)
    else:
        print("The damages are stored. There are too few for an answer yet: ask for more.")


@contextmanager
def _resumable() -> Iterator[None]:
    """End in one line on Ctrl-C, and on the signal by which a cluster ends a job."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        print("Stopped. The finished runs are kept: the same command resumes.", file=sys.stderr)
        sys.stderr.flush()
        # The store is closed by now. A normal exit could crash under a flood that is still running.
        os._exit(130)


def _printable(result: "Findings") -> dict[str, list[str]]:
    parts = {"notes": result.notes, "warnings": result.warnings, "answer": _answer(result)}
    return {name: list(lines) for name, lines in parts.items()}


def _print_answer(lines: dict[str, list[str]], out: Path) -> None:
    print_notes(lines["notes"], lines["warnings"])
    print(*lines["answer"], f"Report: {out / 'report.html'}", sep="\n")


def _answer(result: "Findings") -> Iterator[str]:
    def money(amount: float | None) -> str:
        return money_text(amount or 0.0, result.currency)

    def span(bounds: Sequence[float] | None) -> str:
        return " to ".join(map(money, bounds or ()))

    first, budget = next(iter(result.outputs.values())), result.uncertainty
    assert budget is not None
    yield f"Expected annual damage: {money(first.ead_overall)}"
    yield f"  90% interval: {span(first.ead_overall_interval)}"
    if shares := [f"{s.label} {s.share:.0%}" for s in budget.sources[:4] if s.share >= 0.01]:
        yield f"  Its largest sources: {', '.join(shares)}"
    for sentence in budget.advice:
        yield f"  {sentence}"
    rare, bounds = first.return_period_overall[100], first.return_period_overall_interval[100]
    yield f"100-year damage: {money(rare)} (90%: {span(bounds)})"
    for future in result.plan.futures[1:]:
        ead, ends = money(future.ead_overall), span(future.ead_overall_interval)
        yield f"{future.name}: {ead} a year (90%: {ends})"
    for measure in result.plan.measures:
        net = (measure.payoff_overall or measure.payoff).net_present_value
        yield (
            f"{measure.name}: net present value {money(net.value)} (90%: {span(net.interval)}). "
            f"It pays for itself in {measure.chance_of_paying:.0%} of the draws."
        )
    yield f"With the inputs as given and instant repair: {money(first.ead)} a year"
    yield f"  90% interval from the surrogate's error: {span(first.ead_interval)}"
    if first.ead_record_interval:
        yield f"  90% interval from the record's length:   {span(first.ead_record_interval)}"
    more = f", and {budget.floods} for the error budget" if budget.floods else ""
    yield (
        f"Simulator runs: {result.simulator_runs:,} of {len(result.events.catalogue):,} events"
        f"{more}. The study took {duration_text(result.seconds)}, and stopped because "
        f"{result.why_stopped}."
    )
