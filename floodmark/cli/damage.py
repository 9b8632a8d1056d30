"""floodmark damage."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from floodmark.cli._shared import Out, print_notes
from floodmark.errors import InputError

if TYPE_CHECKING:
    from floodmark.formats.exposure import ExposureSettings


def damage(
    exposure: Annotated[
        Path,
        typer.Argument(
            metavar="EXPOSURE",
            help="A Delft-FIAT folder, a table, a vector file, or a TOML file with [exposure].",
        ),
    ],
    level: Annotated[
        Path, typer.Argument(metavar="LEVEL.tif", help="Water levels above the datum, or depths.")
    ],
    out: Out,
    terrain: Annotated[
        Path | None,
        typer.Option(metavar="DEM.tif", help="The bed, for the volume rule and ground levels."),
    ] = None,
    calm: Annotated[
        Path | None,
        typer.Option(
            metavar="LEVEL.tif", help="An ordinary high tide, for the tide rule and bridges."
        ),
    ] = None,
    curves: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Depth-damage curves. [default: curves.csv beside it]"),
    ] = None,
    crs: Annotated[str | None, typer.Option(help="Of x and y, such as EPSG:32617.")] = None,
    min_depth_m: Annotated[
        float | None,
        typer.Option(min=0, help="Use the thin-film rule: a cell with less water is dry."),
    ] = None,
    depths: Annotated[
        bool, typer.Option("--depths", help="The map holds depths, not levels.")
    ] = False,
    unit: Annotated[
        str | None, typer.Option(help="Of heights in maps that state none, such as ft.")
    ] = None,
    terrain_unit: Annotated[
        str | None, typer.Option(help="Of the terrain's heights, if that differs.")
    ] = None,
    dry_value: Annotated[
        float | None, typer.Option(help="The number that marks a dry cell, such as 0.")
    ] = None,
    height_unit: Annotated[
        str | None, typer.Option(help="Of the buildings' ground and floors, if they state none.")
    ] = None,
    curve_depth_unit: Annotated[
        str | None, typer.Option(help="Of the curves' depths, if they state none.")
    ] = None,
    floor_above: Annotated[
        str | None, typer.Option(help="What floors are measured from: ground or datum.")
    ] = None,
) -> None:
    """Damage from one map of water levels or depths."""
    from floodmark.formats.money import money_text
    from floodmark.risk import flood_damage

    files = [path.absolute() for path in curves] if curves else None
    keys = {
        "curves": files,
        "crs": crs,
        "min_depth_m": min_depth_m,
        "height_unit": height_unit,
        "curve_depth_unit": curve_depth_unit,
        "floor_above": floor_above,
    }
    found = flood_damage(
        _settings(exposure, keys),
        level,
        terrain=terrain,
        calm=calm,
        depths=depths,
        unit=unit,
        terrain_unit=terrain_unit,
        dry_value=dry_value,
    )
    found.write(out)
    print_notes(found.notes, found.warnings)
    summary = found.summary
    print(
        f"Damage: {money_text(found.total, summary['currency'])}, to "
        f"{summary['buildings_damaged']:,} of {summary['buildings']:,} buildings. "
        f"See {out / 'damage.csv'}."
    )


def _settings(path: Path, options: dict[str, Any]) -> "ExposureSettings":
    from floodmark.formats.exposure import ExposureSettings
    from floodmark.formats.settings import Section, check_settings, read_toml

    class Part(Section):
        exposure: ExposureSettings

    if not path.exists():
        raise InputError(path, "this does not exist", "Correct the path")
    tables = read_toml(path) if path.suffix.lower() == ".toml" else None
    if tables is None or "vulnerability" in tables:  # FIAT's own settings.toml has that table
        tables = {"exposure": {"path": path.absolute()}}
    if isinstance(table := tables.get("exposure"), dict):
        table |= {key: value for key, value in options.items() if value is not None}
    part = {key: value for key, value in tables.items() if key == "exposure"}
    return check_settings(part, Part, path).exposure
