"""Sea level: NOAA's gauges with their datums, and elsewhere the University of Hawaii's."""

import shutil
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

from floodmark.download.box import Box
from floodmark.download.client import Client
from floodmark.download.gauge import Gauge, last_whole_year, save_record
from floodmark.download.services import COOPS, UHSLC, ServiceError
from floodmark.errors import InputError
from floodmark.formats.series import SEA_LEVEL, SeriesOptions

_REACH_KM = 50
_CANDIDATES = 6
_FEWEST_YEARS, _ENOUGH_YEARS = 5, 30
_STATIONS = "mdapi/prod/webapi/stations"
_DATA = "api/prod/datagetter"
_BYTES_PER_YEAR = 550e3
_METRES_PER = {"meters": 1.0, "feet": 0.3048}


@dataclass(frozen=True)
class TideStation:
    id: str
    name: str
    longitude: float
    latitude: float
    distance_km: float
    years: tuple[int, int] = (0, 0)
    datums_m: dict[str, float] | None = None
    """None for a station of the University of Hawaii's."""
    why: str = ""

    @property
    def length(self) -> int:
        return self.years[1] - self.years[0] + 1


def choose_station(client: Client, box: Box) -> TideStation:
    """The nearest gauge with a long record, preferring one that is tied to NAVD88."""
    listed = noaa_stations(client, box) if box.near_us else []
    near = [with_details(client, one) for one in listed[:_CANDIDATES] if _in_reach(one)]
    if not (usable := [one for one in near if one.length >= _FEWEST_YEARS]):
        listed += (near := uhslc_stations(client, box))
        usable = [one for one in near if _in_reach(one) and one.length >= _FEWEST_YEARS]
    if not usable:
        cause = f"no tide gauge with {_FEWEST_YEARS} years of record lies within {_REACH_KM} km"
        if nearest := min(listed, key=lambda one: one.distance_km, default=None):
            cause += (
                f" (the nearest of any length is {nearest.name}, {nearest.distance_km:,.0f} km)"
            )
        remedy = (
            "Give a record with --sea-level or, for a place that the sea cannot reach, --inland"
        )
        raise InputError("--bbox", cause, remedy)
    tied = [one for one in usable if "NAVD88" in (one.datums_m or {})]
    long = [one for one in tied or usable if one.length >= _ENOUGH_YEARS]
    chosen = long[0] if long else max(tied or usable, key=lambda one: one.length)
    why = f"the nearest with {_ENOUGH_YEARS} years or more" if long else "the longest record"
    among = f"of {len(usable)} within {_REACH_KM} km" + (", and tied to NAVD88" if tied else "")
    return replace(chosen, why=f"{why} {among}")


def _in_reach(station: TideStation) -> bool:
    return station.distance_km <= _REACH_KM


def noaa_stations(client: Client, box: Box) -> list[TideStation]:
    """Those in use on the coasts, nearest first."""
    with client.reply(COOPS, f"{_STATIONS}.json") as reply:
        rows = [row for row in reply["stations"] if not row.get("greatlakes")]
        stations = [_station(box, int(r["id"]), r["name"], r["lng"], r["lat"]) for r in rows]
    return sorted(stations, key=lambda one: one.distance_km)


def _station(box: Box, number: int, name: str, longitude: float, latitude: float) -> TideStation:
    longitude, latitude = (float(longitude) + 180) % 360 - 180, float(latitude)
    distance_km = float(box.distance_km(longitude, latitude))
    return TideStation(f"{number:03}", str(name), longitude, latitude, distance_km)


def with_details(client: Client, station: TideStation) -> TideStation:
    with client.reply(COOPS, f"{_STATIONS}/{station.id}/details.json") as details:
        first = int((details["established"] or "9999")[:4])
    with client.reply(COOPS, f"{_STATIONS}/{station.id}/datums.json", {"units": "metric"}) as reply:
        datums_m = {
            row["name"]: round(row["value"] * _METRES_PER[reply["units"]], 4)
            for row in reply["datums"] or ()
            if row["value"] is not None
        }
    return replace(station, years=(first, last_whole_year()), datums_m=datums_m)


def uhslc_stations(client: Client, box: Box) -> list[TideStation]:
    stations = []
    with client.reply(UHSLC, "data/meta.geojson") as reply:
        for feature in reply["features"]:
            about, place = feature["properties"], feature["geometry"]["coordinates"][:2]
            if years := [int(day[:4]) for day in (about["fd_span"] or {}).values() if day]:
                station = _station(box, int(about["uhslc_id"]), about["name"], *place)
                stations.append(replace(station, years=(min(years), max(years))))
    return sorted(stations, key=lambda one: one.distance_km)


def fetch_tides(client: Client, station: TideStation, folder: Path) -> Gauge:
    """The whole hourly record, above the station's zero."""
    client.say(
        f"Tide gauge: {station.name} ({station.id}), {station.distance_km:.0f} km from the box's "
        f"centre: {station.why}."
    )
    noaa = station.datums_m is not None
    files, years = (_hourly_heights if noaa else _fast_delivery)(client, station, folder)
    note = (
        f"{station.name} ({station.id}), hourly, {years[0]} to {years[1]}, "
        f"{station.distance_km:.0f} km from the centre: {station.why}."
    )
    return Gauge(
        name=station.name,
        station=station.id,
        longitude=station.longitude,
        latitude=station.latitude,
        years=years,
        files=files,
        source=client.source("Sea level", COOPS if noaa else UHSLC, note),
        keys={"timezone": "UTC", "datum": "STND"} if noaa else {},
        datums_m=station.datums_m or {},
    )


_Saved = tuple[tuple[str, ...], tuple[int, int]]


def _hourly_heights(client: Client, station: TideStation, folder: Path) -> _Saved:
    # A request may span 365 days, so a leap year does not fit in one.
    first, last = date(station.years[0], 1, 1), date(station.years[1], 12, 31)
    starts = [first + timedelta(days) for days in range(0, (last - first).days + 1, 365)]
    queries = [
        {
            "station": station.id,
            "product": "hourly_height",
            "begin_date": f"{start:%Y%m%d}",
            "end_date": f"{min(start + timedelta(364), last):%Y%m%d}",
            "datum": "STND",
            "units": "metric",
            "time_zone": "gmt",
            "format": "json",
            "application": "floodmark",
        }
        for start in starts
    ]
    left = sum(not client.cached(COOPS, _DATA, query).exists() for query in queries)
    client.announce("Sea level", left * _BYTES_PER_YEAR)
    levels_m: dict[str, float] = {}
    for query in client.each("Sea level", queries):
        with client.reply(COOPS, _DATA, query) as reply:
            # Errors come with status 200. Any but this one would pass for a gap in the record.
            if "error" in reply and "no data was found" not in reply["error"]["message"].lower():
                raise ValueError(reply["error"]["message"])
            if "error" not in reply:
                levels_m |= {row["t"]: float(row["v"]) for row in reply["data"] if row["v"]}
    if not levels_m:
        cause = f"{station.name} ({station.id}) has no verified hourly heights"
        raise ServiceError(COOPS.url, cause, "Give a record with --sea-level")
    name = save_record(folder, "sea_level.csv", "level_m", levels_m)
    return (name,), (int(min(levels_m)[:4]), int(max(levels_m)[:4]))


def _fast_delivery(client: Client, station: TideStation, folder: Path) -> _Saved:
    from floodmark.formats.gauges import read_series

    name = f"h{station.id}.nc"
    with client.file(UHSLC, f"data/netcdf/fast/hourly/{name}", what="Sea level") as kept:
        read_series(kept, SEA_LEVEL, SeriesOptions())  # A damaged reply must not stay cached.
        shutil.copyfile(kept, folder / name)
    return (name,), station.years
