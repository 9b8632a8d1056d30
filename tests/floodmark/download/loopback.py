"""A real HTTP server on loopback that stands in for every service.

EVERY REPLY HERE IS MADE UP, unless a test puts a real one in `Server.fixed`. Each handler names
what its shape was checked against. Tiles cover only the world's extent, not their whole square.
"""

import hashlib
import io
import json
import math
import re
import threading
from collections import Counter
from dataclasses import dataclass, field
from functools import cache, cached_property
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import rasterio
import shapely
import xarray as xr
from affine import Affine

from floodmark.demo import town, weather
from floodmark.download.box import Box
from floodmark.download.gauge import last_whole_year

FEET = 0.3048
NAVD88_M = 1.8
NO_DATA = {
    "error": {
        "message": "No data was found. This product may not be offered at this station at the "
        "requested time."
    }
}


@dataclass(eq=False)
class World:
    """What the services know of a place."""

    box: Box
    height_m: object
    """A function of longitude and latitude."""
    buildings: pd.DataFrame
    """With the National Structure Inventory's columns."""
    level_m: pd.Series
    """Hourly, above the gauge's zero."""
    rain_mm: pd.Series
    """Hourly."""
    gauge: tuple = ("8665530", "Harbour")
    dly: bytes | None = None
    tracks: bytes | None = None
    stream: tuple | None = None
    claims: int = 25
    paid: float = 1000.0
    has: set = field(default_factory=lambda: {"coops", "cudem", "3dep", "nsi", "ghcn", "ghcnh"})

    @cached_property
    def days_mm(self):
        return self.rain_mm.resample("D").sum()


@cache
def _weather(years):
    level, rain = weather.hourly_records(years, np.random.default_rng(4))
    time = pd.date_range(end=f"{last_whole_year()}-12-31 23:00", periods=len(level), freq="h")
    level_m = pd.Series(level["level_m"].to_numpy() + NAVD88_M, time)
    first = str(last_whole_year() - years + 1)
    return level_m[first:], pd.Series(rain["rain_mm"].to_numpy(), time)[first:]


def invented(west=-79.945, south=32.745, years=6, **changes):
    """The western part of the demo's town, moved to where the services have tiles."""
    east_m, north_m = 111_200 * math.cos(math.radians(south)), 111_200
    rng = np.random.default_rng(0)
    x, y = rng.uniform((300, 680), (1900, 3300), (300, 2)).T
    x, y = x[town.ground_m(x, y) > 1.2], y[town.ground_m(x, y) > 1.2]
    y[:40] = rng.uniform(2790, 3320, 40)
    buildings = pd.DataFrame(
        {
            "fd_id": np.arange(len(x)),
            "x": west + x / east_m,
            "y": south + y / north_m,
            "occtype": rng.choice(["RES1-1SNB", "RES3A", "COM1"], len(x)),
            "st_damcat": "RES",
            "val_struct": 2e5,
            "val_cont": 1e5,
            "found_ht": 0.5,
            "ground_elv": town.ground_m(x, y) / FEET,
            "cbfips": "450190002001006",
        }
    )
    box = Box(west, south, round(west + 2100 / east_m, 4), round(south + 3400 / north_m, 4))

    def height_m(longitude, latitude):
        return town.ground_m((longitude - west) * east_m, (latitude - south) * north_m)

    return World(box, height_m, buildings, *_weather(years), **changes)


def geotiff(values, transform, crs=4269, nodata=None, overviews=()):
    profile = {"width": values.shape[1], "height": values.shape[0], "dtype": values.dtype}
    layout = {"tiled": True, "blockxsize": 128, "blockysize": 128, "compress": "deflate"}
    with rasterio.MemoryFile() as memory:
        place = {"crs": f"EPSG:{crs}", "transform": transform, "nodata": nodata}
        with memory.open(driver="GTiff", count=1, **profile, **layout, **place) as target:
            target.write(values, 1)
            target.build_overviews(overviews, rasterio.enums.Resampling.average)
        return memory.read()


def parquet(table, **options):
    pq.write_table(table, buffer := io.BytesIO(), **options)
    return buffer.getvalue()


class Services:
    """Answers by host. None is a 404, and a pair is a status with its body."""

    def __init__(self, world, scratch):
        self.world, self.scratch, self._tiles = world, scratch, {}

    def answer(self, host, path, query, body):
        handlers = {
            "api.tidesandcurrents.noaa.gov": self.coops,
            "uhslc.soest.hawaii.edu": self.uhslc,
            "www.ncei.noaa.gov": self.ncei,
            "archive-api.open-meteo.com": self.open_meteo,
            "api.waterdata.usgs.gov": self.usgs,
            "www.nhc.noaa.gov": self.nhc,
            "noaa-nos-coastal-lidar-pds.s3.amazonaws.com": self.cudem,
            "prd-tnm.s3.amazonaws.com": self.usgs_3dep,
            "copernicus-dem-30m.s3.amazonaws.com": self.copernicus,
            "esa-worldcover.s3.eu-central-1.amazonaws.com": self.worldcover,
            "nsi.sec.usace.army.mil": lambda path, query: self.nsi(path, query, body),
            "stac.overturemaps.org": self.overture_index,
            "overturemaps-us-west-2.s3.us-west-2.amazonaws.com": self.overture,
            "www.fema.gov": self.openfema,
        }
        return handlers[host](path, query)

    def coops(self, path, query):
        """Made up, after real replies for stations, a station's parts and 6-minute levels."""
        world, (number, name) = self.world, self.world.gauge
        stations = "mdapi/prod/webapi/stations"
        place = {"lng": world.box.east + 0.02, "lat": world.box.south}
        if path == f"{stations}.json":
            far = {"id": "9447130", "name": "Seattle", "lat": 47.6, "lng": -122.3}
            here = [{"id": number, "name": name, **place}] if "coops" in world.has else []
            return {"stations": [far, *here]}
        if path == f"{stations}/{number}/details.json":
            return {"established": f"{world.level_m.index[0].year - 2}-01-01 00:00:00"}
        if path == f"{stations}/{number}/datums.json":
            unit, metres = ("meters", 1) if query.get("units") == "metric" else ("feet", FEET)
            heights = {"STND": 0, "MSL": 1.733, "NAVD88": NAVD88_M}
            rows = [{"name": datum, "value": m / metres} for datum, m in heights.items()]
            return {"units": unit, "datums": rows}
        if path == "dpapi/prod/webapi/product/slr_projections.json":
            return self._scenarios(query)
        return self._heights(query) if path == "api/prod/datagetter" else None

    def _heights(self, query):
        asked = {"product": "hourly_height", "datum": "STND", "units": "metric", "time_zone": "gmt"}
        first, last = pd.Timestamp(query["begin_date"]), pd.Timestamp(query["end_date"])
        if not asked.items() <= query.items() or (last - first).days >= 365:
            return 400, {"error": {"message": "Wrong Date: the range is limited to 365 days"}}
        level_m = self.world.level_m[first : last + pd.Timedelta("23h")]
        if not level_m.count():
            return NO_DATA
        stamps = np.char.replace(np.datetime_as_string(level_m.index.to_numpy(), "m"), "T", " ")
        rows = [
            {"t": t, "v": "" if math.isnan(v) else f"{v:.3f}", "s": "0.010", "f": "0,0"}
            for t, v in zip(stamps.tolist(), level_m.tolist(), strict=True)
        ]
        about = {
            "id": query["station"],
            "name": self.world.gauge[1],
            "lat": "32.78",
            "lon": "-79.92",
        }
        return {"metadata": about, "data": rows}

    def _scenarios(self, query):
        """Made up, after what public clients of the service read. Rises are linear from 2005."""
        name, cm_a_year = [("Low", 0.5), ("Intermediate", 1.0)][int(query["page"]) - 1]
        rows = [
            {"scenario": name, "projectionYear": year, "projectionRsl": cm_a_year * (year - 2005)}
            for year in range(2020, 2151, 10)
        ]
        return {"totalPages": 2, "SlrProjections": [row | {"units": "cm"} for row in rows]}

    def uhslc(self, path, query):
        """Made up: the list after public clients, and the record after the real h261.nc."""
        level_m, box = self.world.level_m, self.world.box
        if path == "data/meta.geojson":
            span = {"oldest": f"{level_m.index[0]:%F}", "latest": f"{level_m.index[-1]:%F}"}
            rows = [(7, self.world.gauge[1], span), (8, "Closed", {"oldest": None, "latest": None})]
            point = {"type": "Point", "coordinates": [box.east % 360, box.south]}
            features = [
                {"geometry": point, "properties": {"uhslc_id": n, "name": name, "fd_span": days}}
                for n, name, days in rows
            ]
            return {"features": features}
        if path != "data/netcdf/fast/hourly/h007.nc":
            return None
        about = {"units": "millimeters", "long_name": "relative sea level"}
        values = (("record_id", "time"), 1000 * level_m.to_numpy()[None], about)
        title = {"title": "UHSLC Fast Delivery Tide Gauge Data (hourly)"}
        record = xr.Dataset({"sea_level": values}, {"time": level_m.index.to_numpy()}, title)
        if not (file := self.scratch / "h007.nc").exists():
            record.to_netcdf(file)
        return file.read_bytes()

    def ncei(self, path, query):
        """Made up, after the columns in GHCN-Daily's readme, and GHCNh's names of columns."""
        world, (longitude, latitude) = self.world, self.world.box.centre
        first, last = world.rain_mm.index[[0, -1]].year
        if path == "pub/data/ghcn/daily/ghcnd-inventory.txt":
            rows = [("USC00000001", 0.0, "PRCP", last), ("ASN00000002", 5.0, "PRCP", 1900)]
            if "ghcn" in world.has:
                rows += [("USW00013782", 0.05, kind, 1893) for kind in ("PRCP", "TMAX")]
            return "".join(
                f"{name} {latitude + away:8.4f} {longitude:9.4f} {kind} {since} {last}\n"
                for name, away, kind, since in rows
            ).encode()
        if path == "pub/data/ghcn/daily/all/USW00013782.dly":
            return (
                world.dly
                or "".join(
                    f"USW00013782{month:%Y%m}PRCP"
                    + "".join(f"{round(10 * mm):5}  6" for mm in days)
                    .ljust(248, "#")
                    .replace("#" * 8, "-9999   ")
                    + "\n"
                    for month, days in world.days_mm.resample("MS")
                ).encode()
            )
        hourly = "oa/global-historical-climatology-network/hourly/access/by-year"
        name = re.fullmatch(rf"{hourly}/(\d+)/parquet/GHCNh_USW00013782_\1.parquet", path)
        if not name or "ghcnh" not in world.has or not first <= int(name[1]) <= last:
            return None
        rain_mm = world.rain_mm[name[1]]
        stamps = np.datetime_as_string((rain_mm.index - pd.Timedelta("4min")).to_numpy(), "s")
        columns = {"STATION": "USW00013782", "DATE": stamps, "temperature": 20.0}
        columns |= {"precipitation_Quality_Code": "5", "precipitation_Report_Type": "FM15"}
        table = pd.DataFrame(columns | {"precipitation": rain_mm.to_numpy()})
        return parquet(pa.Table.from_pandas(table))

    def open_meteo(self, path, query):
        """Made up, after a real reply of hourly temperatures."""
        if (path, query["hourly"], query["models"]) != ("v1/archive", "precipitation", "era5"):
            return 400, {"error": True, "reason": "Cannot initialize WeatherVariable"}
        rain_mm = self.world.rain_mm[query["start_date"] : query["end_date"]]
        stamps = np.datetime_as_string(rain_mm.index.to_numpy(), "m").tolist()
        return {
            "latitude": float(query["latitude"]),
            "longitude": float(query["longitude"]),
            "utc_offset_seconds": 0,
            "timezone": "GMT",
            "hourly_units": {"time": "iso8601", "precipitation": "mm"},
            "hourly": {"time": stamps, "precipitation": rain_mm.tolist()},
        }

    def usgs(self, path, query):
        """Made up, after real replies of version 0. A page holds 1,500 features."""
        site, features = "USGS-01646500", []
        name = re.fullmatch(r"ogcapi/v1/collections/([\w-]+)/items", path)[1]
        flow = {"monitoring_location_id": site, "parameter_code": "00060", "statistic_id": "00003"}
        stream = self.world.stream
        if stream and name == "daily":
            days = pd.date_range(*query["time"].split("/"))
            cfs = 100 + 4000 * np.random.default_rng(1).random(len(days)) ** 30
            rows = (
                {"time": f"{d:%F}", "value": f"{q:.0f}"} for d, q in zip(days, cfs, strict=True)
            )
            features = [flow | row | {"unit_of_measure": "ft^3/s"} for row in rows]
        elif stream and Box(*map(float, query["bbox"].split(","))).holds(*stream):
            span = {
                "begin": "1930-03-01T00:00:00",
                "end": f"{last_whole_year() + 1}-01-05T00:00:00",
            }
            about = {"site_type_code": "ST", "monitoring_location_name": "MILL CREEK"}
            features = [flow | span if name.startswith("time") else about | {"drainage_area": 100}]
        start, point = int(query.get("offset", 0)), {"type": "Point", "coordinates": stream}
        following = f"https://api.invalid/{path}?{urlencode(query | {'offset': start + 1500})}"
        return {
            "type": "FeatureCollection",
            "features": [
                {"type": "Feature", "id": site, "geometry": point, "properties": about}
                for about in features[start : start + 1500]
            ],
            "links": [{"rel": "next", "href": following}] if len(features) > start + 1500 else [],
        }

    def nhc(self, path, query):
        """Made up, with names of files as the real folder has them, in HURDAT2's layout."""
        last = last_whole_year()
        names = [f"hurdat2-1851-{last}-092326.txt", f"hurdat2-1851-{last}-02272026.txt"]
        if path == "data/hurdat/":
            return "".join(f'<a href="{name}">{name}</a>\n' for name in names).encode()
        if self.world.tracks:
            return self.world.tracks
        longitude, latitude = self.world.box.centre
        peaks = self.world.level_m.resample("YS").apply(pd.Series.idxmax).dropna()
        lines = []
        for peak in peaks if path == f"data/hurdat/{names[0]}" else ():
            lines.append(f"AL01{peak.year},            UNNAMED,      2,")
            for time in (peak.floor("6h"), peak.floor("6h") + pd.Timedelta("6h")):
                place = f"{latitude:4.1f}N, {-longitude:5.1f}W"
                lines.append(f"{time:%Y%m%d, %H%M},  , HU, {place},  80,  970" + ", -999" * 13)
        return "\n".join(lines).encode() or None

    def _tile(self, square, cell_degrees, paint, **options):
        west, south, east, north = self.world.box.padded(1)
        west, south = max(west, square.west), max(south, square.south)
        east, north = min(east, square.east), min(north, square.north)
        if west >= east or south >= north:
            return None
        if (key := (square, cell_degrees)) not in self._tiles:
            columns, rows = (round(side / cell_degrees) for side in (east - west, north - south))
            corner = Affine((east - west) / columns, 0, west, 0, (south - north) / rows, north)
            row, column = np.indices((rows, columns)) + 0.5
            height_m = self.world.height_m(*(corner @ (column, row))).astype(np.float32)
            self._tiles[key] = geotiff(paint(height_m), corner, **options)
        return self._tiles[key]

    def cudem(self, path, query):
        """Made up, after S3's ListObjectsV2 and real names of tiles. The list has two pages."""
        folder = "dem/NCEI_ninth_Topobathy_2014_8483/"
        squares = {
            f"{folder}southeast/ncei19_n{t.north:05.2f}_w{-t.west:06.2f}_2019v1".replace(".", "x")
            + ".tif": t
            for t in self.world.box.padded(1).tiles(0.25)
            if "cudem" in self.world.has
        }
        if path:
            tile = squares.get(path)
            return tile and self._tile(tile, 1 / 16_200, lambda m: m, overviews=(2, 4))
        later = query.get("continuation-token") == "1/+="
        keys = squares if later else [f"{folder}CA/ncei19_n37x00_w122x00_2023v1.tif"]
        return (
            '<ListBucketResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/">'
            + ("" if later else "<NextContinuationToken>1/+=</NextContinuationToken>")
            + "".join(f"<Contents><Key>{key}</Key></Contents>" for key in keys)
            + "</ListBucketResult>"
        ).encode()

    def usgs_3dep(self, path, query):
        """Made up, with the sea as no data."""
        pattern = r"StagedProducts/Elevation/13/TIFF/current/(n(\d\d)w(\d{3}))/USGS_13_\1.tif"
        name = re.fullmatch(pattern, path)
        north, west = int(name[2]), -int(name[3])
        square, fill = Box(west, north - 1, west + 1, north), np.float32(-999_999)
        tile = self._tile(square, 1 / 10_800, lambda m: np.where(m > 0, m, fill), nodata=fill)
        return tile if "3dep" in self.world.has else None

    def copernicus(self, path, query):
        """Made up, with the sea at zero."""
        name = re.fullmatch(r"(Copernicus_DSM_COG_10_(\w\d\d)_00_(\w\d{3})_00_DEM)/\1.tif", path)
        square = _square(name[2], name[3], 1)
        return self._tile(square, 1 / 3600, lambda m: np.maximum(m, 0), crs=4326)

    def worldcover(self, path, query):
        """Made up: water, grass and town by height, and no class far out at sea."""
        pattern = r"v200/2021/map/ESA_WorldCover_10m_2021_v200_(\w\d\d)(\w\d{3})_Map.tif"

        def classes(m):
            return np.array([0, 80, 30, 50], np.uint8)[np.digitize(m, (-1.9, 0, 1))]

        square = _square(*re.fullmatch(pattern, path).groups(), 3)
        return self._tile(square, 1 / 12_000, classes, crs=4326, nodata=0)

    def nsi(self, path, query, body):
        """Made up, after a real reply to a request by census tract."""
        (area,) = json.loads(body)["features"]
        table = self.world.buildings
        inside = shapely.intersects_xy(shapely.geometry.shape(area["geometry"]), table.x, table.y)
        features = [
            {"geometry": {"type": "Point", "coordinates": [row["x"], row["y"]]}, "properties": row}
            for row in table[inside & ("nsi" in self.world.has)].to_dict("records")
        ]
        found = (path, query) == ("nsiapi/structures", {"fmt": "fc"})
        return {"type": "FeatureCollection", "features": features} if found else None

    def overture_index(self, path, query):
        """Made up, after what Overture's own client and others read."""
        if path == "catalog.json":
            return {"latest": "2026-10-21.0"}
        folder = "https://bucket.invalid/release/2026-10-21.0/theme=buildings/type=building"
        here = dict(zip(("xmin", "ymin", "xmax", "ymax"), self.world.box.padded(300), strict=True))
        items = [
            {"collection": kind, "bbox": box, "assets": {"aws": {"href": f"{folder}/{name}"}}}
            for kind, name, box in (
                ("building", "here.parquet", here),
                ("building", "far.parquet", dict.fromkeys(here, 70.0)),
                ("place", "shops.parquet", here),
            )
        ]
        return parquet(pa.Table.from_pylist(items))

    def overture(self, path, query):
        """Made up, after Overture's schema. The second half lies a degree to the east."""
        if path != "release/2026-10-21.0/theme=buildings/type=building/here.parquet":
            return None
        table = self.world.buildings
        x, y = np.append(table.x, table.x + 1), np.tile(table.y, 2)
        corners = {"xmin": x - 5e-5, "ymin": y - 5e-5, "xmax": x + 5e-5, "ymax": y + 5e-5}
        columns = {
            "id": [f"{number:x}-a" for number in range(len(x))],
            "geometry": shapely.to_wkb(shapely.box(*corners.values())),
            "bbox": pd.DataFrame(corners).to_dict("records"),
            "subtype": np.resize(["residential", "commercial", None], len(x)),
            "height": np.full(len(x), 6.0),
        }
        return parquet(pa.table(columns), row_group_size=100)

    def openfema(self, path, query):
        """Made up, after a real reply of version 2 and what public clients of version 3 read."""
        if path != "api/open/v3/NfipClaims" or not re.fullmatch(
            r"countyCode eq '\d{5}'", query["$filter"]
        ):
            return None
        days = self.world.level_m.resample("YS").apply(pd.Series.idxmax).dropna().tolist()
        rows = [
            {
                "id": number,
                "dateOfLoss": f"{days[number % len(days)]:%F}T00:00:00.000Z",
                "amountPaidOnBuildingClaim": self.world.paid,
                "amountPaidOnContentsClaim": None,
                "buildingDamageAmount": 1500,
                "contentsDamageAmount": None,
                "countyCode": "45019",
                "censusGeoid": "450190002011" if number % 5 else "450190099001",
            }
            for number in range(self.world.claims)
        ]
        if not set(query["$select"].split(",")) <= set(rows[0]):
            return 400, {"error": [{"message": "Criteria includes an unknown field"}]}
        page = rows[int(query["$skip"]) :][: int(query["$top"])]
        count = len(rows) if query.get("$count") == "true" else 0
        return {"metadata": {"count": count}, "NfipClaims": page}


def _square(latitude, longitude, degrees):
    south, west = (int(text[1:]) * (-1 if text[0] in "SW" else 1) for text in (latitude, longitude))
    return Box(west, south, west + degrees, south + degrees)


class Server(ThreadingHTTPServer):
    """`fixed` maps the end of a path to its reply. `faults` maps a part of a URL to mishaps.

    A mishap is "cut", "drop", "no range", a function to call first, or a status, headers and body.
    """

    daemon_threads = True

    def __init__(self, world, scratch):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.services, self.fixed, self.faults = Services(world, scratch), {}, {}
        self.asked, self.sent_bytes = [], Counter()
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def count(self, part):
        return sum(part in url for url, *_ in self.asked)

    def repeats(self):
        return [request for request, count in Counter(self.asked).items() if count > 1]


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        due = (faults for part, faults in server.faults.items() if part in self.path and faults)
        fault = next(due, [None]).pop(0)
        if callable(fault):
            return fault()
        server.asked.append((self.path, self.headers.get("Range"), body))
        if fault == "drop":
            return None
        if isinstance(fault, tuple):
            return self._send(*fault)
        host, _, path = unquote(url.path[1:]).partition("/")
        ends = [end for end in server.fixed if path.endswith(end)]
        query = dict(parse_qsl(url.query))
        reply = server.fixed[ends[0]] if ends else server.services.answer(host, path, query, body)
        status, reply = (
            reply if isinstance(reply, tuple) else (404 if reply is None else 200, reply)
        )
        content = reply if isinstance(reply, bytes) else json.dumps(reply).encode()
        headers = {"ETag": f'"{hashlib.sha1(content).hexdigest()}"'} if status == 200 else {}
        span = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        current = self.headers.get("If-Range") in (None, headers.get("ETag"))
        if span and status == 200 and current and fault != "no range":
            first, last = int(span[1]), min(int(span[2] or len(content)), len(content) - 1)
            headers["Content-Range"] = f"bytes {first}-{last}/{len(content)}"
            status, content = 206 if first <= last else 416, content[first : last + 1]
        return self._send(status, headers, content, cut=fault == "cut")

    do_POST = do_GET

    def _send(self, status, headers, content, cut=False):
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(content)}).items():
            self.send_header(name, value)
        self.end_headers()
        content = content[: len(content) // 2] if cut else content
        self.server.sent_bytes[urlsplit(self.path).path] += len(content)
        self.wfile.write(content)
