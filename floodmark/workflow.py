"""A study from its file to its folder of results."""

import time
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pandas as pd

from floodmark.errors import RunError, listing
from floodmark.formats.folder import publishing, require_free
from floodmark.formats.outputs import write_csv, write_json
from floodmark.formats.settings import read_toml
from floodmark.hindcast.observed import Observed, read_observed
from floodmark.hindcast.replay import replay
from floodmark.hindcast.result import FILES as HINDCAST_FILES
from floodmark.planning import Agenda, make_plan, read_agenda
from floodmark.report import Findings, write_report
from floodmark.review import review
from floodmark.runs.function import Function
from floodmark.runs.solver import SolverSimulator
from floodmark.study.ask_tell import AskTell, record_told, settled_loop, write_asked
from floodmark.study.catalogue_notes import with_change_noted
from floodmark.study.check import check_study
from floodmark.study.grid_error import with_grid_error
from floodmark.study.inputs import Inputs, read_inputs
from floodmark.study.logbook import Logbook, open_logbook
from floodmark.study.loop import StoredLoop
from floodmark.study.simulators import choose_simulator, exchange_for
from floodmark.study.study import Study, open_study
from floodmark.uncertainty.budget import with_error_budget
from floodmark.uncertainty.ensemble import Ensemble
from floodmark.uncertainty.sampler import Sampler

_PathLike = str | PathLike[str]
_ALWAYS_WRITTEN = (
    *("result.json", "runs.csv", "report.html", "surrogate.npz"),
    *("catalogue.csv", "observed.csv", "events.json"),
)


def run(
    study: _PathLike,
    out: _PathLike = "results",
    *,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    simulator: Function | None = None,
    simulator_id: str | None = None,
    report: bool = True,
    quiet: bool = False,
) -> Findings:
    """Run the study in a study file and write its results into `out`. Run again, it resumes.

    Args:
        study: The study file.
        out: The folder for the results and the run store.
        seed: Of every random choice.
        workers: Floods to run at once on this machine. With neither this nor a scheduler, runs
            are learnt from in a fixed order, so that a seed repeats its result.
        scheduler: The address of a Dask scheduler to run the floods on.
        simulator: `simulator(event, storm)` takes the place of the flood model. It returns a
            damage or damages by name; with a model and an exposure, an array of peak levels.
        simulator_id: The name under which the runs of `simulator` are stored.
        report: Whether to write report.html, which takes some seconds.
        quiet: Whether to hide progress.

    Returns:
        The risk, with its maps, futures, measures and plots.
    """
    started = time.monotonic()
    if workers is not None and (workers < 1 or scheduler):
        raise ValueError("Give either a number of workers, 1 or more, or a scheduler.")
    folder = Path(out)
    inputs = read_inputs(Path(study), seed, quiet=quiet)
    agenda, observed = _read_rest(inputs, folder)
    inputs = with_change_noted(inputs, folder, quiet)
    chosen = choose_simulator(inputs, simulator, simulator_id)
    with (
        open_study(
            inputs,
            chosen,
            folder,
            workers=workers,
            scheduler=scheduler,
            started=started,
            quiet=quiet,
        ) as opened,
        open_logbook(opened, folder) as logbook,
    ):
        learning = opened.learn(opened.problem, logbook.step)
        return _conclude(opened, learning, agenda, observed, logbook, folder, report)


def check(study: _PathLike, *, seed: int = 0) -> dict[str, list[str]]:
    """What a study would do and cost, as sentences under headings. No flood is run.

    `study` and `seed` are as for `run`.
    """
    path, region = Path(study), {}
    if "spatial" in (tables := read_toml(path) if path.is_file() else {}):
        from floodmark.spatial.study import check_spatial

        region = {"Many gauges": check_spatial(path)}
        if not {"records", "events"} & tables.keys():
            return region
    inputs = read_inputs(path, seed, quiet=True)
    parts = {
        "Hindcast": read_observed(inputs).describe(),
        "Futures and measures": read_agenda(inputs).describe(),
    }
    return check_study(inputs) | region | {name: lines for name, lines in parts.items() if lines}


def ask(
    study: _PathLike, out: _PathLike = "results", *, count: int = 1, seed: int = 0
) -> pd.DataFrame:
    """Write the next `count` events and their forcing into `out`, and return their table.

    Events that were asked for and have no damage yet come first. An empty table means the study
    is done. `study`, `out` and `seed` are as for `run`.
    """
    folder = Path(out)
    inputs, _, _, by_hand = _read_for_hand(study, folder, seed)
    with open_study(inputs, by_hand, folder, quiet=True) as opened:
        return write_asked(opened, by_hand.exchange, folder, count)


def tell(
    study: _PathLike,
    damages: _PathLike,
    out: _PathLike = "results",
    *,
    seed: int = 0,
    report: bool = True,
) -> Findings | None:
    """Take a table of damages for events that were asked for, and write the answer so far.

    Returns None while there are too few runs for an answer. `damages` is asked.csv, filled in;
    `study`, `out`, `seed` and `report` are as for `run`.
    """
    folder = Path(out)
    inputs, agenda, observed, by_hand = _read_for_hand(study, folder, seed)
    with (
        open_study(inputs, by_hand, folder, quiet=True) as opened,
        open_logbook(opened, folder) as logbook,
    ):
        failed = record_told(opened, Path(damages))
        loop = settled_loop(opened)
        if unexcused := [choice.event for choice in failed if choice in loop.unfinished]:
            raise RunError(
                f"{damages}: the run of event {listing(unexcused)} failed. The other damages are "
                "stored. Run it again, or let the surrogate stand in for failed events with "
                "max_failures in [learning]."
            )
        if not loop.learner.history:
            return None
        logbook.step(loop)
        return _conclude(opened, loop.conclude(), agenda, observed, logbook, folder, report)


def _read_rest(inputs: Inputs, out: Path) -> tuple[Agenda, Observed]:
    agenda, observed = read_agenda(inputs), read_observed(inputs)
    written = (*_ALWAYS_WRITTEN, *agenda.file_names, *HINDCAST_FILES * bool(len(observed.storms)))
    require_free(out, written, (*inputs.all_files, *agenda.files, *observed.files))
    return agenda, observed


def _read_for_hand(
    study: _PathLike, out: Path, seed: int
) -> tuple[Inputs, Agenda, Observed, AskTell]:
    inputs = replace(read_inputs(Path(study), seed, quiet=True), damage=None)
    return inputs, *_read_rest(inputs, out), AskTell(exchange_for(inputs))


def _conclude(
    study: Study,
    learning: StoredLoop,
    agenda: Agenda,
    observed: Observed,
    logbook: Logbook,
    out: Path,
    report: bool,
) -> Findings:
    past, sampler = replay(Sampler(study, with_grid_error(study, study.result(learning))), observed)
    ensemble = Ensemble(sampler)
    today = with_error_budget(ensemble)
    plan = make_plan(study, today, agenda, ensemble)
    today = replace(today, warnings=(*today.warnings, *review(ensemble, plan)))
    seconds = time.monotonic() - study.budget.started
    result = Findings.of(
        replace(today, new_runs=study.runner.new_runs, seconds=seconds), plan, past
    )
    read = (*study.inputs.all_files, *agenda.files, *observed.files)
    with publishing(out, "run", read) as staging:
        plan.write(staging)
        if past:
            past.write(staging)
        result.events.write(staging)
        write_csv(staging / "runs.csv", result.runs)
        result.learned.save(staging / "surrogate.npz")
        if report:
            write_report(result, staging / "report.html")
        write_json(staging / "result.json", result.summary())
        files = [out / path.name for path in staging.iterdir() if path.is_file()]
    run_id = logbook.finish(result, files)
    # A budget may have cut something short, and an outside model has files of its own.
    open_ended = result.failures or study.inputs.settings.budget.model_fields_set
    settled = isinstance(study.simulator, SolverSimulator) and logbook.is_settled and not open_ended
    return replace(result, input_files=read, settled=settled, mlflow_run_id=run_id)
