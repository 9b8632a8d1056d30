"""Downloads whatever the user has not given for a box."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from floodmark.download import buildings, claims, rain, rivers, scenarios, terrain, tides, tracks
from floodmark.download.box import Box
from floodmark.download.client import Client
from floodmark.download.gauge import Gauge, last_whole_year
from floodmark.download.services import ServiceError
from floodmark.errors import InputError
from floodmark.formats.folder import private_folder, publishing
from floodmark.formats.outputs import write_csv, write_text
from floodmark.formats.rasters import write_raster
from floodmark.init.place import Place, RecordFiles
from floodmark.records import RecordsSettings, read_records
from floodmark.records.record import hour_text

_INLAND_YEARS, _FEWEST_HOURLY_YEARS = 80, 5


def gather(
    place: Place,
    box: Box,
    folder: Path,
    *,
    inland: bool,
    quiet: bool,
    confirm: Callable[[str], bool] | None,
) -> None:
    """Fill the gaps of `place` with files in `folder`/data, which appear together at the end."""
    cache = Path(os.environ.get("FLOODMARK_CACHE") or private_folder(folder) / "downloads")
    cache.mkdir(parents=True, exist_ok=True)
    given = [place.terrain, place.buildings, *(f for r in place.records.values() for f in r.files)]
    try:
        lock = FileLock(cache / "lock").acquire(timeout=0)
    except Timeout:
        raise InputError(cache, "another command is downloading here", "Wait for it") from None
    with (
        lock,
        closing(Client(cache, quiet=quiet, confirm=confirm)) as client,
        publishing(folder, "init --bbox", filter(None, given)) as staging,
    ):
        (staging / "data").mkdir()
        _Gatherer(place, box, client, staging / "data", folder / "data").everything(inland)
        write_text(staging / "data" / "SOURCES.txt", "\n".join(map(str, place.sources)))


@dataclass
class _Gatherer:
    place: Place
    box: Box
    client: Client
    staging: Path
    data: Path

    def everything(self, inland: bool) -> None:
        """What can fail soonest comes first, and the long records last."""
        place, client, box = self.place, self.client, self.box
        station = (
            None if inland or "sea_level" in place.records else tides.choose_station(client, box)
        )
        in_us = box.near_us if place.buildings else self._buildings()
        if place.terrain is None:
            self._terrain(coastal=not inland)
        if station:
            self._add("sea_level", gauge := tides.fetch_tides(client, station, self.staging))
            years = gauge.years
            if gauge.datums_m:
                self._scenarios(gauge)
        else:
            years = self._given_years()
        if "rain" not in place.records:
            self._rain(years)
        if "river" not in place.records:
            self._river(years, in_us)
        if not inland:
            self._tracks()

    def _given_years(self) -> tuple[int, int]:
        for hazard, record in self.place.records.items():
            settings = RecordsSettings.model_validate({hazard: {"file": record.files}})
            try:
                read = read_records(settings)[hazard]
            except InputError:
                continue  # The study file will say what is wrong with it.
            return int(hour_text(read.first_hour)[:4]), int(hour_text(read.end_hour - 1)[:4])
        return last_whole_year() - _INLAND_YEARS + 1, last_whole_year()

    @contextmanager
    def _optional(self, what: str) -> Iterator[None]:
        """A study can do without this, if it says so."""
        try:
            yield
        except ServiceError as error:
            self.place.missing.append(f"{what} could not be downloaded. {error}")

    def _add(self, hazard: str, gauge: Gauge) -> None:
        files, position = (self.data / n for n in gauge.files), (gauge.longitude, gauge.latitude)
        record = RecordFiles(tuple(files), gauge.keys, gauge.name, position, gauge.datums_m)
        self.place.records[hazard] = record
        self.place.sources.append(gauge.source)

    def _buildings(self) -> bool:
        """Returns whether the national inventory covers the box."""
        place = self.place
        if not (found := self.box.near_us and buildings.fetch_nsi(self.client, self.box)):
            name = "buildings.gpkg"
            place.sources.append(
                buildings.fetch_overture(self.client, self.box, self.staging / name)
            )
            place.buildings = self.data / name
            return False
        table, source = found
        write_csv(self.staging / "buildings.csv", table)
        place.buildings, place.price_year = self.data / "buildings.csv", buildings.NSI_PRICE_YEAR
        place.sources.append(source)
        with self._optional("Insurance claims"):
            blocks = {str(block) for block in table.get("cbfips", ())}
            if paid := claims.fetch_claims(self.client, blocks):
                write_csv(self.staging / "claims.csv", paid[0])
                place.claims = self.data / "claims.csv"
                place.sources.append(paid[1])
        return True

    def _terrain(self, *, coastal: bool) -> None:
        place, cover = self.place, None
        ground = terrain.fetch_terrain(self.client, self.box)
        place.sources += ground.sources
        with self._optional("Land cover"):
            cover, source = terrain.fetch_land_cover(self.client, ground.grid)
            write_raster(self.staging / "land_cover.tif", cover, ground.grid, unit="class")
            place.land_cover = self.data / "land_cover.tif"
            place.sources.append(source)
        height_m, assumed = (
            terrain.with_sea_bed(ground, cover) if coastal else (ground.height_m, ())
        )
        tags = {"datum": ground.datum}
        write_raster(self.staging / "terrain.tif", height_m, ground.grid, unit="m", tags=tags)
        place.terrain, place.terrain_caveats = self.data / "terrain.tif", ground.caveats + assumed

    def _scenarios(self, gauge: Gauge) -> None:
        with self._optional("Scenarios of sea-level rise"):
            if found := scenarios.fetch_scenarios(self.client, gauge.station, gauge.years[1]):
                self.place.rises_m = found[0]
                self.place.sources.append(found[1])

    def _rain(self, years: tuple[int, int]) -> None:
        client, box = self.client, self.box
        daily = rain.fetch_ghcn(client, box, years, self.staging)
        self._add("rain", daily or rain.fetch_era5(client, box, years, self.staging))
        with self._optional("Hourly rain"):
            if daily and (hourly := rain.fetch_hourly(client, box, self.staging)):
                self._add_hourly(hourly)

    def _add_hourly(self, gauge: Gauge) -> None:
        table = {"file": [self.staging / name for name in gauge.files]}
        try:
            years = read_records(RecordsSettings.model_validate({"rain": table}))["rain"].years
        except InputError as error:
            self.place.missing.append(f"The hourly rain is not used: {error.cause}.")
            return
        if years < _FEWEST_HOURLY_YEARS:
            self.place.missing.append(f"The hourly rain is not used: it has {years:.1f} years.")
            return
        self.place.hourly_rain = tuple(self.data / name for name in gauge.files)
        self.place.sources.append(gauge.source)

    def _river(self, years: tuple[int, int], in_us: bool) -> None:
        found: Gauge | str = "River flow is downloaded for the United States only: give --river."
        with self._optional("River flow"):
            if in_us:
                found = rivers.fetch_river(self.client, self.box, years, self.staging)
            if isinstance(found, Gauge):
                self._add("river", found)
            else:
                self.place.missing.append(f"The study has no river. {found}")

    def _tracks(self) -> None:
        with self._optional("Hurricane tracks"):
            if found := tracks.fetch_tracks(self.client, self.box, self.staging):
                self.place.tracks = self.data / found[0]
                self.place.sources.append(found[1])
