"""What a study would do and cost, found without doing it."""

import shlex
from dataclasses import replace

import numpy as np

from floodmark.errors import listing
from floodmark.progress import duration_text
from floodmark.runs.command import CommandSimulator
from floodmark.runs.solver import SolverSimulator
from floodmark.study.inputs import Inputs
from floodmark.study.simulators import choose_simulator

_TRIAL_S = 1800.0
_SAMPLED_STORMS = 50


def check_study(inputs: Inputs) -> dict[str, list[str]]:
    """Sentences under headings. An outside command is shown, never run."""
    found = inputs.describe()
    found["Learning"] = [_plan(inputs)]
    if inputs.settings.simulator or inputs.model:
        simulator = choose_simulator(inputs)
        if isinstance(simulator, CommandSimulator):
            found["Outside simulator"] = _command(simulator)
        elif isinstance(simulator, SolverSimulator):
            found["Expected cost"] = _cost(inputs, simulator)
    else:
        found["Simulator"] = ["None: only 'floodmark ask' and 'floodmark tell' can run this study."]
    if uri := inputs.settings.tracking.uri:
        found["Tracking"] = [f"Settings and results are sent to {uri.rpartition('@')[2]}."]
    notes = [*inputs.notes, *(inputs.damage.notes if inputs.damage else ())]
    if notes := [note for note in notes if note not in inputs.warnings]:
        found["Notes"] = notes
    if inputs.warnings:
        found["Warnings"] = list(inputs.warnings)
    return found


def _most_runs(inputs: Inputs) -> int:
    learning, events = inputs.settings.learning, len(inputs.events.catalogue)
    return events if learning.method == "all" else min(learning.max_runs, events)


def _plan(inputs: Inputs) -> str:
    learning = inputs.settings.learning
    plan = f"Method '{learning.method}', with at most {_most_runs(inputs):,} simulator runs"
    if learning.tolerance and learning.method != "all":
        return f"{plan}, until the 90% interval of the EAD is within ±{learning.tolerance:.1%}."
    return f"{plan}."


def _command(simulator: CommandSimulator) -> list[str]:
    # A control character could otherwise hide part of the command from the reader.
    shown = shlex.join(simulator.arguments).encode("unicode_escape").decode()
    limit = f"{simulator.timeout_s:g} s" if simulator.timeout_s else "none"
    return [
        f"For each event, the study would run: {shown}",
        f"Files copied into each event's folder: {listing(simulator.files.digests) or 'none'}.",
        f"Time-out: {limit}. Retries: {simulator.retries}. Its cost is unknown until it has run.",
    ]


def _cost(inputs: Inputs, simulator: SolverSimulator) -> list[str]:
    """Time the solver on the half hour after the middle of a storm, and scale that up."""
    sample = inputs.events.catalogue[list(inputs.events.drivers)].head(_SAMPLED_STORMS)
    storms = [inputs.events.storm(event) for event in sample.to_dict("records")]
    mean_length_s = float(np.mean([storm.time_s[-1] for storm in storms]))
    storm, trial_s = storms[0], np.array([0.0, _TRIAL_S])
    series = {
        name: np.interp(trial_s + storm.time_s[-1] / 2, storm.time_s, values)
        for name in ("level_m", "rain_mm_h", "river_m3_s")
        if (values := getattr(storm, name)) is not None
    }
    forcing = simulator.forcing(replace(storm, time_s=trial_s, **series))
    flood = simulator.model.flood(forcing, scheme=simulator.scheme, device=simulator.device)
    run_s = flood.solver_seconds * mean_length_s / _TRIAL_S
    return [
        f"A storm lasts {mean_length_s / 3600:.0f} hours on average, and takes roughly "
        f"{duration_text(run_s)} with one worker (from a trial of half a simulated hour).",
        f"All {_most_runs(inputs):,} runs would take roughly "
        f"{duration_text(run_s * _most_runs(inputs))}, shared among the workers.",
    ]
