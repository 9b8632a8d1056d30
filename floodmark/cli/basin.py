"""floodmark catchments, calibrate and surface."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from floodmark.cli._shared import Out, Seed, StudyFile, print_notes

_AT = typer.Option(metavar="X Y", help="A point on a stream, in the CRS of the basin's terrain.")


def catchments(
    study: StudyFile, out: Out, at: Annotated[tuple[float, float] | None, _AT] = None
) -> None:
    """Map the streams and sub-basins that drain to a study's flood model, or to a point."""
    from floodmark.basin import read_catchment
    from floodmark.formats.folder import publishing

    catchment = read_catchment(study, at=at)
    with publishing(out, "catchments", (study, *catchment.files)) as staging:
        catchment.write(staging)
    print_notes(catchment.notes)
    print(*catchment.describe(), f"Results are in {out}", sep="\n")


def calibrate(
    study: StudyFile,
    flood: Annotated[Path, typer.Argument(metavar="FLOOD.csv", help="time, rain_mm, flow_m3_s.")],
    out: Out,
    at: Annotated[tuple[float, float], _AT],
) -> None:
    """Fit a basin's roughness and losses to a flood that a gauge observed."""
    from floodmark import basin
    from floodmark.formats.folder import publishing, require_free
    from floodmark.formats.outputs import write_csv, write_json

    names = ("hydrograph.csv", "calibration.json")
    require_free(out, names, (study, flood))
    catchment = basin.read_catchment(study, at=at)
    fit = basin.calibrate(catchment, flood)
    with publishing(out, "calibrate", (study, flood, *catchment.files)) as staging:
        write_csv(staging / names[0], fit.hydrograph)
        write_json(staging / names[1], fit.summary())
    print_notes(fit.notes)
    print(
        f"# The gauge drains {catchment.area_km2:.4g} km². NSE went from {fit.nse_before:.3f} to "
        f"{fit.nse:.3f}. Put this in {study.name}:\n{fit.toml()}",
        end="",
    )


def surface(
    study: StudyFile,
    out: Out,
    definition: Annotated[
        Literal["and", "or", "kendall"], typer.Option(help="Of the joint return period.")
    ] = "and",
    seed: Seed = 0,
) -> None:
    """Run the published route, a grid of scenarios and worst cases, beside a study's answer."""
    from floodmark.baseline import run_surface

    found = run_surface(study, out, definition=definition, seed=seed)
    print_notes(found.notes)
    print(*found.describe(), f"Results are in {out}", sep="\n")
