"""Which simulator a study's settings call for."""

import os
import shutil
from pathlib import Path

from floodmark.basin.upstream import Upstream
from floodmark.errors import InputError
from floodmark.formats.folder import file_digest
from floodmark.formats.settings import resolve_path
from floodmark.model import FloodModel
from floodmark.runs.bundle import Bundle
from floodmark.runs.command import CommandSimulator
from floodmark.runs.exchange import DamageExchange, Exchange, LevelExchange
from floodmark.runs.function import Function, FunctionSimulator
from floodmark.runs.job import Simulator
from floodmark.runs.proof import Shore
from floodmark.runs.sfincs import SfincsExchange, is_sfincs
from floodmark.runs.solver import SolverSimulator
from floodmark.study.inputs import Inputs
from floodmark.study.settings import ModelSettings, SimulatorSettings


def choose_simulator(
    inputs: Inputs, function: Function | None = None, function_id: str | None = None
) -> Simulator:
    """A function if one is given, else the study's command, else floodmark's solver.

    An outside simulator gives peak levels where the study has an exposure, and damages otherwise.
    """
    settings, model = inputs.settings, inputs.model
    if function is not None:
        inputs.inland.require_own_solver(inputs.path)
        if not function_id:
            raise ValueError(
                "A simulator needs a simulator_id, such as 'my-model 1'. Its runs are stored under "
                "that name, so give a new one whenever the function would give other answers."
            )
        shape = model.map_grid.shape if model and inputs.exposure else None
        shore = Shore.of(model) if model else None
        return FunctionSimulator(function=function, name=function_id, map_shape=shape, shore=shore)
    if settings.simulator:
        return _command(inputs, settings.simulator)
    if not (model and settings.model):
        raise InputError(
            inputs.path,
            "there is no [model]",
            "Add [model] with the path of a SFINCS folder or a model.toml. For a model of your "
            "own, add [simulator] or use 'floodmark ask'",
        )
    if not inputs.exposure:
        raise InputError(
            inputs.path, "there is no [exposure]", "Add [exposure] with the path of the buildings"
        )
    return solver_for(model, settings.model, inputs.inland.upstream)


def solver_for(
    model: FloodModel, settings: ModelSettings, upstream: Upstream | None = None
) -> SolverSimulator:
    batch = settings.batch if settings.device == "cuda" else 1
    return SolverSimulator(
        model, settings.scheme, settings.device, batch, upstream, settings.physics
    )


def exchange_for(inputs: Inputs) -> Exchange:
    inputs.inland.require_own_solver(inputs.path)
    model = inputs.model
    if model and is_sfincs(model):
        return SfincsExchange(model)
    return LevelExchange(model.map_grid) if model else DamageExchange()


def _command(inputs: Inputs, settings: SimulatorSettings) -> CommandSimulator:
    root = inputs.path.resolve().parent
    if inputs.model and not inputs.exposure:
        raise InputError(
            inputs.path,
            "a command with a [model] gives water levels, and there is no [exposure] to value them",
            "Add [exposure]. If the command gives damages, remove [model]",
        )
    arguments, named = zip(*(_located(word, root) for word in settings.command), strict=True)
    files = [*settings.files, *(path for path in named if path)]
    if inputs.model and not is_sfincs(inputs.model):
        files += [path.resolve() for path in inputs.model.files]
    inside = [path for path in files if path.is_relative_to(root)]
    outside = [path for path in files if path not in inside]
    return CommandSimulator(
        arguments=arguments,
        files=Bundle(root, inside),
        outside_digests=tuple(
            file_digest(file)
            for path in outside
            for file in sorted((path, *path.rglob("*")))
            if file.is_file()
        ),
        exchange=exchange_for(inputs),
        shore=Shore.of(inputs.model) if inputs.model and not is_sfincs(inputs.model) else None,
        timeout_s=settings.timeout_s,
        retries=settings.retries,
        cores=settings.cores,
    )


def _located(word: str, root: Path) -> tuple[str, Path | None]:
    """An argument as the command must see it from its event's folder, and the file it names."""
    try:
        path = Path(os.path.normpath(resolve_path(word, root)))
        if not path.is_file():
            return word, None
    except (OSError, ValueError, RuntimeError):
        return word, None
    if path.is_relative_to(root) and not Path(word).is_absolute():
        return path.relative_to(root).as_posix(), path
    return str(path), path


def require_program(simulator: Simulator, source: Path) -> None:
    """Refuse a command whose program this machine lacks, before any event fails on it."""
    if not isinstance(simulator, CommandSimulator):
        return
    program = simulator.arguments[0]
    if not shutil.which(source.parent.resolve() / program) and not shutil.which(program):
        raise InputError(
            source,
            f"'{program}' is no program on the PATH, and no executable file beside this one",
            'Correct its name, or put its interpreter first, as in ["python", "model.py"]',
            "key 'simulator.command'",
        )
