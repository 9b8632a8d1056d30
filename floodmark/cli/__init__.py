"""The command line. Each command imports what it needs when it runs, so --help is instant."""

import io
import sys
from typing import Annotated, NoReturn

import typer

from floodmark._version import __version__
from floodmark.cli import basin, compare, damage, events, forecast, init, simulate, spatial, study
from floodmark.errors import FloodmarkError

__all__ = ["main"]

_app = typer.Typer(
    help="What floods will cost a place per year, and how sure that is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_app.command()(study.demo)
_app.command()(init.init)
_app.command()(study.check)
_app.command()(study.run)
_app.command()(study.ask)
_app.command()(study.tell)
_app.command()(events.events)
_app.command()(simulate.simulate)
_app.command()(damage.damage)
_app.command()(spatial.spatial)
_app.command()(basin.catchments)
_app.command()(basin.calibrate)
_app.command()(basin.surface)
_app.command()(compare.compare)
_app.command()(compare.benchmark)
_app.command()(forecast.forecast)
_app.command()(forecast.score)
_app.command()(init.services)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"floodmark {__version__}")
        raise typer.Exit


@_app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Options that come before the command."""


def main() -> None:
    """Run the command named on the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every console has every letter.
    try:
        _app(prog_name="floodmark")
    except FloodmarkError as error:
        _stop(str(error))
    except MemoryError:
        _stop("this machine ran out of memory. Use a coarser grid, fewer events or fewer workers.")
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        _stop(f"{where}{error.strerror or error}. Check the path, its rights and the free space.")


def _stop(message: str) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)
