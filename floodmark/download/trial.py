"""A small, real download from every service, to show which of them work from here."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from floodmark.download import buildings, claims, rain, rivers, scenarios, terrain, tides, tracks
from floodmark.download.box import Box
from floodmark.download.client import Client, printable
from floodmark.download.gauge import Gauge, last_whole_year
from floodmark.errors import FloodmarkError
from floodmark.records import RecordsSettings, read_records

CHARLESTON = Box(-79.935, 32.770, -79.930, 32.775)
POTOMAC = Box(-77.14, 38.94, -77.12, 38.96)
YEARS = (last_whole_year() - 10, last_whole_year() - 1)
_COUNTY = "45029"  # Colleton, on the same coast, whose claims fit in one page


def try_services() -> Iterator[tuple[str, bool, str]]:
    """For each service: its name, whether it worked, and what came or what went wrong."""
    with TemporaryDirectory() as scratch, closing(Client(Path(scratch), quiet=True)) as client:
        for name, trial in _trials(client, Path(scratch)).items():
            try:
                yield name, True, printable(trial())
            except FloodmarkError as error:
                yield name, False, str(error)


def _trials(client: Client, folder: Path) -> dict[str, Callable[[], str]]:
    """Each goes through the code that `floodmark init` uses, as far as the study's own reader."""
    box, year, grid = CHARLESTON, (YEARS[1], YEARS[1]), terrain.grid_over(CHARLESTON, 30)

    def read(hazard: str, gauge: Gauge | str | None) -> str:
        if not isinstance(gauge, Gauge):
            raise FloodmarkError(gauge or "It gave nothing.")
        table = {"file": [folder / name for name in gauge.files], **gauge.keys}
        return read_records(RecordsSettings.model_validate({hazard: table}))[hazard].describe()

    def noaa_tides() -> str:
        station = tides.with_details(client, _given(tides.noaa_stations(client, box))[0])
        datum_m = _given((station.datums_m or {}).get("NAVD88"))
        record = read("sea_level", tides.fetch_tides(client, replace(station, years=year), folder))
        return f"{record} NAVD88 is {datum_m:g} m above the gauge's zero."

    def hawaii_tides() -> str:
        station = _given(tides.uhslc_stations(client, box))[0]
        return read("sea_level", tides.fetch_tides(client, station, folder))

    def heights(fetch: Callable[..., Any]) -> str:
        height_m = fetch(client, grid)
        _given(np.isfinite(height_m).any())
        return f"Heights from {np.nanmin(height_m):.1f} to {np.nanmax(height_m):.1f} m."

    return {
        "NOAA tide gauges": noaa_tides,
        "NOAA sea-level rise": lambda: _note(scenarios.fetch_scenarios(client, "8665530", year[0])),
        "UHSLC tide gauges": hawaii_tides,
        "GHCN rain": lambda: read("rain", rain.fetch_ghcn(client, box, YEARS, folder)),
        "GHCN hourly rain": lambda: read("rain", rain.fetch_hourly(client, box, folder, 2)),
        "Open-Meteo rain": lambda: read("rain", rain.fetch_era5(client, box, year, folder)),
        "USGS rivers": lambda: read("river", rivers.fetch_river(client, POTOMAC, YEARS, folder)),
        "NHC hurricane tracks": lambda: _note(tracks.fetch_tracks(client, box, folder)),
        "CUDEM terrain": lambda: heights(terrain.fetch_cudem),
        "3DEP terrain": lambda: heights(terrain.fetch_3dep),
        "Copernicus terrain": lambda: heights(terrain.fetch_copernicus),
        "WorldCover": lambda: _note(terrain.fetch_land_cover(client, grid)),
        "NSI buildings": lambda: _note(buildings.fetch_nsi(client, box)),
        "Overture buildings": lambda: buildings.fetch_overture(client, box, folder / "b.gpkg").note,
        "OpenFEMA claims": lambda: f"{len(_given(claims.county_claims(client, _COUNTY)))} claims.",
    }


def _given(found: Any) -> Any:
    if not found:
        raise FloodmarkError("It gave nothing, where there should be data.")
    return found


def _note(found: Any) -> str:
    return str(_given(found)[1].note)
