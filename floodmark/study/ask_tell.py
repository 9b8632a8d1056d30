"""Ask and tell, for people who submit their model's runs themselves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from floodmark.errors import InputError, listing
from floodmark.formats.folder import publishing
from floodmark.formats.outputs import write_csv
from floodmark.formats.tables import Table, read_table
from floodmark.runs.exchange import Exchange
from floodmark.runs.job import Job, Run, Workspace, checked_damages
from floodmark.runs.keys import digest
from floodmark.runs.store import Choice
from floodmark.study.loop import StoredLoop
from floodmark.study.study import Study

ASKED_FILE = "asked.csv"
_FAILED = ("failed", "nan")


@dataclass(frozen=True)
class AskTell:
    """The simulator of a study whose runs only ever arrive through `record_told`."""

    exchange: Exchange
    batch: int = 1

    @cached_property
    def identity(self) -> str:
        return digest("by hand", self.exchange.identity)

    def key(self, job: Job) -> str:
        return digest(self.identity, job.drivers, job.storm)

    def run(self, jobs: Sequence[Job], site: Workspace) -> list[Run]:
        return [Run(failure="its damage has not been told") for _ in jobs]


def settled_loop(study: Study) -> StoredLoop:
    """The loop with all that has been told. Failures beyond those allowed are asked again."""
    loop, store = study.loop(study.problem), study.runner.store
    for choice in list(loop.unfinished):
        key = study.problem.key(choice)
        run = store.get(key)
        if run is None and len(loop.failures) < study.problem.learning.max_failures:
            run = next(reversed(store.failures(key)), None)
        if run:
            loop.unfinished.remove(choice)
            loop.learn_from(choice, run)
    return loop


def write_asked(study: Study, exchange: Exchange, out: Path, count: int) -> pd.DataFrame:
    """Write the events to run: those still unanswered, and new ones to make up `count`."""
    loop = settled_loop(study)
    choices = loop.unfinished + loop.choose(max(count - len(loop.unfinished), 0))
    rows = [choice.event for choice in choices]
    folders = [f"asked/event-{row}" for row in rows]
    for row, folder in zip(rows, folders, strict=True):
        job = study.problem.job(row)
        with publishing(out, folder) as staging:
            exchange.write(job, staging / folder)
    table = study.problem.candidates.iloc[rows].reset_index(drop=True)
    table.insert(0, "event", rows)
    table.insert(1, "folder", folders)
    table = table.assign(**dict.fromkeys(loop.outputs or ["total"], np.nan))
    with publishing(out, "ask") as staging:
        write_csv(staging / ASKED_FILE, table)
    return table


def record_told(study: Study, path: Path) -> list[Choice]:
    """Store the damages in a table, all or none, and return the events marked as failed."""
    told = list(_read_told(study, read_table(path, header=True)))
    if not told:
        raise InputError(
            path, "no row has a damage", "Fill in those of the runs that have finished"
        )
    for row, run in told:
        study.runner.store.put(study.problem.key(Choice(row)), run)
    return [Choice(row) for row, run in told if run.failure]


def _read_told(study: Study, table: Table) -> Iterator[tuple[int, Run]]:
    rows = _asked_rows(study, table)
    others = {table.find(name) for name in ("event", "folder", *study.problem.candidates.columns)}
    outputs = [column for column in table.columns if column not in others]
    earlier = settled_loop(study).outputs
    if not outputs or (earlier and set(outputs) != set(earlier)):
        found = f"the columns of damages are {listing(outputs)}" if outputs else "it has no damages"
        raise InputError(table.path, found, f"Give the columns {listing(earlier or ['total'])}")
    text = np.array([[str(cell or "").lower() for cell in table.text(name)] for name in outputs]).T
    numbers = [table.numbers(name, allow_missing=True, missing=_FAILED) for name in outputs]
    for index, damages in enumerate(np.column_stack(numbers)):
        if np.isin(text[index], _FAILED).any():
            yield rows[index], Run(failure=f"{table.path.name} marks it as failed")
        elif (text[index] != "").any():
            if not (damages >= 0).all():
                name = outputs[int(np.argmin(damages >= 0))]
                remedy = "Give a damage of zero or more, or write 'failed'"
                raise table.error(index, name, "this is not a damage", remedy)
            yield (
                rows[index],
                Run(damages=checked_damages(dict(zip(outputs, damages, strict=True)))),
            )


def _asked_rows(study: Study, table: Table) -> list[int]:
    """The catalogue rows that a table speaks of, each known to be the event that was asked for."""
    column, candidates = table.require("event"), study.problem.candidates
    asked = {choice.event for choice in study.runner.store.choices(study.problem.plan)}
    remedy = "Use the study file, --out and --seed that 'floodmark ask' was given"
    rows: list[int] = []
    for index, number in enumerate(table.numbers(column)):
        if number not in asked:
            raise table.error(index, column, f"event {number:g} was not asked for", remedy)
        if number in rows:
            raise table.error(index, column, f"event {number:g} is repeated", "Keep one row for it")
        rows.append(int(number))
    for driver in candidates.columns:
        if found := table.find(driver):
            # Loose enough for a spreadsheet that saved the numbers as it showed them.
            slack = 0.02 * candidates[driver].std() + 0.005
            wrong = np.abs(table.numbers(found) - candidates[driver].to_numpy()[rows]) > slack
            if wrong.any():
                cause = "this is not the event that the study now has under that number"
                raise table.error(int(wrong.argmax()), found, cause, remedy)
    return rows
