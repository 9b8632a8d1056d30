"""Rain: a daily gauge of GHCN, or the ERA5 reanalysis where there is none."""

import re
import shutil
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pyarrow.parquet as pq

from floodmark.download.box import Box
from floodmark.download.client import Client
from floodmark.download.gauge import Gauge, last_whole_year, save_record
from floodmark.download.services import NCEI, OPEN_METEO, NotFoundError
from floodmark.formats.ghcn import read_ghcn

_DAILY = "pub/data/ghcn/daily"
_HOURLY = "oa/global-historical-climatology-network/hourly/access/by-year"
_HOURLY_COLUMNS = (
    r"(?i)station(_id|_name)?|date|year|month|day|hour|minute|precipitation(_\D+)?"
    r"|temperature_Report_Type"
)
_REACH_KM = 30
_CANDIDATES = 3
_GOOD_SHARE = 0.7
_ENOUGH_YEARS = 20
_ERA5_FIRST_YEAR, _ERA5_YEARS_AT_ONCE, _ERA5_BYTES_PER_YEAR = 1940, 5, 220e3


class _Station(NamedTuple):
    distance_km: float
    id: str
    longitude: float
    latitude: float
    overlap: int


def fetch_ghcn(client: Client, box: Box, years: tuple[int, int], folder: Path) -> Gauge | None:
    """The nearest gauge that has nearly as many of `years` as any, if that is enough."""
    enough = min(_ENOUGH_YEARS, _GOOD_SHARE * (years[1] - years[0] + 1))
    near = [station for station in _stations(client, box, years) if station.overlap >= enough]
    longest = max((station.overlap for station in near), default=0)
    near.sort(key=lambda station: (station.overlap < _GOOD_SHARE * longest, station.distance_km))
    # The list gives first and last years only, and a record may be empty in between.
    for station in near[:_CANDIDATES]:
        with client.file(NCEI, f"{_DAILY}/all/{station.id}.dly", what="Rain") as kept:
            series = read_ghcn(kept, "UTC")
            seen = (1970 + series.time_s / 31_556_952)[series.values >= 0]
            observed = ((seen >= years[0]) & (seen < years[1] + 1)).sum() / 365.25
            if observed < max(enough, station.overlap / 2):
                continue
            shutil.copyfile(kept, folder / (name := f"{station.id}.dly"))
        note = (
            f"{station.id}, daily, {station.distance_km:.0f} km from the centre, with "
            f"{observed:.0f} years from {years[0]} to {years[1]}: the nearest long record of "
            f"{len(near)} within {_REACH_KM} km. Daily totals do not show cloudbursts."
        )
        return Gauge(
            name=station.id,
            longitude=station.longitude,
            latitude=station.latitude,
            years=(max(years[0], int(seen.min())), min(years[1], int(seen.max()))),
            files=(name,),
            source=client.source("Rain", NCEI, note),
            keys={"timezone": f"UTC{round(station.longitude / 15):+03}:00"},
        )
    return None


def fetch_hourly(client: Client, box: Box, folder: Path, count: int = 20) -> Gauge | None:
    """The last `count` years of the nearest US airport, to show how a day's rain falls."""
    years = last_whole_year() - count + 1, last_whole_year()
    # Such stations have the same id in the daily and the hourly network.
    near = _stations(client, box, years)
    airports = sorted(one for one in near if one.id.startswith("USW") and one.overlap >= count / 2)
    for station in airports[:_CANDIDATES]:
        files, wanted = {}, range(years[0], years[1] + 1)
        for year in client.each("Hourly rain", wanted):
            name = f"GHCNh_{station.id}_{year}.parquet"
            with (
                suppress(NotFoundError),
                client.file(NCEI, f"{_HOURLY}/{year}/parquet/{name}") as kept,
            ):
                # Of some 200 columns, the rain's are all that is worth keeping.
                columns = [
                    c for c in pq.read_schema(kept).names if re.fullmatch(_HOURLY_COLUMNS, c)
                ]
                table = pq.read_table(kept, columns=columns)
                if table["precipitation"].null_count < len(table) / 2:
                    (folder / "hourly_rain").mkdir(exist_ok=True)
                    pq.write_table(table, folder / "hourly_rain" / name)
                    files[year] = f"hourly_rain/{name}"
        if len(files) >= count / 4:
            note = (
                f"{station.id}, {station.distance_km:.0f} km from the centre, {len(files)} years: "
                "the nearest airport that reports it. It sets the wettest hour of a day's rain."
            )
            return Gauge(
                name=station.id,
                longitude=station.longitude,
                latitude=station.latitude,
                years=(min(files), max(files)),
                files=tuple(files.values()),
                source=client.source("Hourly rain", NCEI, note),
            )
    return None


def _stations(client: Client, box: Box, years: tuple[int, int]) -> list[_Station]:
    listed, near = 0, []
    with (
        client.file(NCEI, f"{_DAILY}/ghcnd-inventory.txt", what="List of rain gauges") as kept,
        kept.open(encoding="ascii") as lines,
    ):
        for line in lines:
            if line[31:35] != "PRCP" or not re.fullmatch(r"[\w-]{11}", line[:11]):
                continue
            listed += 1
            longitude, latitude = float(line[21:30]), float(line[12:20])
            if abs(latitude - box.centre[1]) < 1:
                overlap = min(int(line[41:45]), years[1]) - max(int(line[36:40]), years[0]) + 1
                distance_km = float(box.distance_km(longitude, latitude))
                near.append(_Station(distance_km, line[:11], longitude, latitude, overlap))
        if not listed:
            raise ValueError("it lists no rain gauge")
    return [station for station in near if station.distance_km <= _REACH_KM]


def fetch_era5(client: Client, box: Box, years: tuple[int, int], folder: Path) -> Gauge:
    first, last = max(years[0], _ERA5_FIRST_YEAR), min(years[1], last_whole_year())
    longitude, latitude = (round(degrees, 3) for degrees in box.centre)
    queries = [
        {
            "latitude": latitude,
            "longitude": longitude,
            "start_date": f"{year}-01-01",
            "end_date": f"{min(year + _ERA5_YEARS_AT_ONCE - 1, last)}-12-31",
            "hourly": "precipitation",
            "models": "era5",
        }
        for year in range(first, last + 1, _ERA5_YEARS_AT_ONCE)
    ]
    if left := sum(not client.cached(OPEN_METEO, "v1/archive", q).exists() for q in queries):
        client.agree(
            "Rain will come from Open-Meteo, which is free for non-commercial use only. For paid "
            "work, give a record of your own with --rain."
        )
        client.announce("Rain", left * _ERA5_YEARS_AT_ONCE * _ERA5_BYTES_PER_YEAR)
    rain_mm: dict[str, float] = {}
    for query in client.each("Rain", queries):
        with client.reply(OPEN_METEO, "v1/archive", query) as reply:
            if (reply["hourly_units"]["precipitation"], reply["utc_offset_seconds"]) != ("mm", 0):
                raise ValueError("its rain is not in mm, or its times are not in UTC")
            hours = zip(reply["hourly"]["time"], reply["hourly"]["precipitation"], strict=True)
            if not (known := {time: float(mm) for time, mm in hours if mm is not None}):
                raise ValueError("it holds no rain")
            rain_mm |= known
    note = (
        f"ERA5, hourly, {first} to {last}, since no long gauge record lies within {_REACH_KM} km. "
        "It is a weather model's mean over some 700 km², which understates heavy rain."
    )
    return Gauge(
        name="ERA5",
        longitude=longitude,
        latitude=latitude,
        years=(first, last),
        files=(save_record(folder, "rain.csv", "rain_mm", rain_mm),),
        keys={"timezone": "UTC"},
        source=client.source("Rain", OPEN_METEO, note),
    )
