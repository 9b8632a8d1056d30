"""floodmark init and floodmark services."""

import shlex
import sys
import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from floodmark.cli._shared import print_notes
from floodmark.errors import FloodmarkError


def _file(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text)


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Folder for the new study.")],
    terrain: Annotated[Path | None, _file("A raster of the heights of land and sea bed.")] = None,
    buildings: Annotated[Path | None, _file("A table, vector file or Delft-FIAT folder.")] = None,
    curves: Annotated[
        list[str] | None, _file("Depth-damage curves, or usace, jrc or mlit. May be repeated.")
    ] = None,
    sea_level: Annotated[Path | None, _file("A tide gauge's record.")] = None,
    offset_m: Annotated[
        float | None, typer.Option(help="Added to the sea levels to reach the terrain's datum.")
    ] = None,
    rain: Annotated[Path | None, _file("A rain gauge's record.")] = None,
    river: Annotated[Path | None, _file("A record of a river's flow.")] = None,
    bbox: Annotated[
        str | None,
        typer.Option(
            metavar="W,S,E,N", help="Download what is not given, for this box in degrees."
        ),
    ] = None,
    inland: Annotated[bool, typer.Option("--inland", help="With --bbox: no sea.")] = False,
    name: Annotated[str | None, typer.Option(help="Of the place. [default: the folder's]")] = None,
    minutes: Annotated[
        float, typer.Option(help="Time on one core for the study's floods. It sets the grid.")
    ] = 15.0,
    yes: Annotated[
        bool, typer.Option("--yes", help="Ask nothing before large downloads or special terms.")
    ] = False,
) -> None:
    """Write a commented study from your files or a box on the map. With neither, a template."""
    from floodmark.init import init_study

    try:
        started = init_study(
            folder,
            terrain=terrain,
            buildings=buildings,
            curves=curves or (),
            sea_level=sea_level,
            offset_m=offset_m,
            rain=rain,
            river=river,
            bbox=bbox,
            inland=inland,
            name=name,
            minutes=minutes,
            confirm=None if yes or not (sys.stdin and sys.stdin.isatty()) else _confirm,
        )
    except KeyboardInterrupt:
        print("Stopped. What has been downloaded is kept for the same command.", file=sys.stderr)
        raise typer.Exit(130) from None
    print_notes(started.notes)
    lists = {"Found": started.found, "Assumed": started.assumptions, "To do": started.to_do}
    for heading, lines in lists.items():
        if lines:
            items = (
                textwrap.fill(x, 100, initial_indent="- ", subsequent_indent="  ") for x in lines
            )
            print(heading, *items, "", sep="\n")
    look = f" Look at {started.picture}." if started.picture else ""
    print(f"Wrote {started.study} and model.toml.{look}")
    study, results = shlex.quote(str(started.study)), shlex.quote(str(folder / "results"))
    print("Settle each TO DO in them, and then:" if started.to_do else "Next:")
    print(f"  floodmark check {study}\n  floodmark run {study} --out {results}")


def _confirm(text: str) -> bool:
    return typer.confirm(f"{text} Go on?", default=True, err=True)


def services() -> None:
    """Try each service that init --bbox uses, with a small download that is then thrown away."""
    from floodmark.download.trial import try_services

    print("This takes a few minutes, and downloads roughly 100 MB.", file=sys.stderr)
    failed = []
    for name, worked, words in try_services():
        print(f"{'ok' if worked else 'FAILED':<7}{name}: {words}", flush=True)
        failed += [] if worked else [name]
    if failed:
        raise FloodmarkError(f"these did not work: {', '.join(failed)}.")
