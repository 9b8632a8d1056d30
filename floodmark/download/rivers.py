"""River flow from the US Geological Survey. A place takes three requests, of 50 an hour."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import parse_qsl, urlsplit

from floodmark.download.box import Box
from floodmark.download.client import Client
from floodmark.download.gauge import Gauge, save_record
from floodmark.download.services import USGS

_Row = TypeVar("_Row")
_DAILY_FLOW = {"parameter_code": "00060", "statistic_id": "00003"}
_REACH_KM = 15
_FEWEST_YEARS = 10
_GOOD_SHARE = 0.3
_KM2_PER_SQUARE_MILE = 2.59
_BYTES_PER_YEAR = 190e3


def fetch_river(client: Client, box: Box, years: tuple[int, int], folder: Path) -> Gauge | str:
    """The daily flow of the largest gauged stream in the box, or the reason why there is none.

    A gauge outside the box is only named, since its river may pass the box by.
    """
    around = {"bbox": str(box.padded(_REACH_KM))}
    spans: dict[str, tuple[int, int]] = {}
    for site, first, last in _rows(client, "time-series-metadata", around | _DAILY_FLOW, _span):
        if min(last, years[1]) - max(first, years[0]) + 1 >= _FEWEST_YEARS:
            spans[site] = max(first, years[0]), min(last, years[1])
    query = around | {"site_type_code": "ST"}
    rows = _rows(client, "monitoring-locations", query, _stream) if spans else ()
    streams = sorted((row for row in rows if row[1] in spans), reverse=True)
    if not streams:
        return f"No stream within {_REACH_KM} km has {_FEWEST_YEARS} years of daily flows."
    # Storms come from the years that all records share, so a short one would cost too many.
    needed = _GOOD_SHARE * (years[1] - years[0])
    long = [row for row in streams if spans[row[1]][1] - spans[row[1]][0] >= needed]
    if not (inside := [row for row in long if box.holds(*row[3:])]):
        area_km2, site, name, longitude, latitude = streams[0]
        return (
            f"No stream gauge in the box has a long record. The largest stream nearby is {name} "
            f"({site}, at {longitude:.3f},{latitude:.3f}; {area_km2:,.0f} km²; "
            f"{spans[site][0]} to {spans[site][1]}). If it floods this place, give --river."
        )
    area_km2, site, name, longitude, latitude = inside[0]
    first, last = spans[site]
    query = {"monitoring_location_id": site, **_DAILY_FLOW, "time": f"{first}-01-01/{last}-12-31"}
    if not client.cached(USGS, _path("daily"), _first_page(query)).exists():
        client.announce("River flow", (last - first + 1) * _BYTES_PER_YEAR)
    if not (flows_cfs := dict(_rows(client, "daily", query, _flow))):
        return f"{name} ({site}) is listed with daily flows, but none came."
    note = (
        f"{name} ({site}), daily means, {first} to {last}: with {area_km2:,.0f} km², the largest "
        f"of {len(inside)} gauged streams in the box. Daily means understate a small river's peaks."
    )
    return Gauge(
        name=name,
        longitude=longitude,
        latitude=latitude,
        years=(first, last),
        files=(save_record(folder, "river.csv", "flow_cfs", flows_cfs),),
        source=client.source("River flow", USGS, note),
        keys={"timezone": f"UTC{round(longitude / 15):+03}:00"},
    )


def _span(feature: dict[str, Any]) -> tuple[str, int, int] | None:
    about = feature["properties"]
    if not (_DAILY_FLOW.items() <= about.items() and about["begin"] and about["end"]):
        return None
    return about["monitoring_location_id"], int(about["begin"][:4]), int(about["end"][:4])


def _stream(feature: dict[str, Any]) -> tuple[float, str, str, float, float] | None:
    about = feature["properties"]
    if about["site_type_code"] != "ST" or not re.fullmatch(r"[\w-]+", feature["id"], re.ASCII):
        return None
    longitude, latitude = map(float, feature["geometry"]["coordinates"][:2])
    area_km2 = float(about["drainage_area"] or 0) * _KM2_PER_SQUARE_MILE
    return area_km2, feature["id"], str(about["monitoring_location_name"]), longitude, latitude


def _flow(feature: dict[str, Any]) -> tuple[str, float] | None:
    about = feature["properties"]
    if not _DAILY_FLOW.items() <= about.items() or about["value"] is None:  # None under ice
        return None
    if about["unit_of_measure"] != "ft^3/s":
        raise ValueError(f"its flows are in {about['unit_of_measure']}")
    return str(about["time"]), float(about["value"])


def _path(collection: str) -> str:
    return f"ogcapi/v1/collections/{collection}/items"


def _first_page(query: dict[str, str]) -> dict[str, str]:
    return {"f": "json", "limit": "50000", **query}


def _rows(
    client: Client,
    collection: str,
    query: dict[str, str],
    read: Callable[[dict[str, Any]], _Row | None],
) -> Iterator[_Row]:
    """What `read` keeps of the features of every page."""
    asked = [_first_page(query)]
    while True:
        with client.reply(USGS, _path(collection), asked[-1]) as page:
            rows = [row for feature in page["features"] if (row := read(feature))]
            links = [link["href"] for link in page.get("links", ()) if link["rel"] == "next"]
            # Only the link's query is taken, so that a reply cannot lead to another server.
            following = dict(parse_qsl(urlsplit(links[0]).query)) if links else None
            if following in asked:
                raise ValueError("its next page is an earlier one")
        yield from rows
        if not (following and page["features"]):
            return
        asked.append(following)
