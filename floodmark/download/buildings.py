"""Buildings: the National Structure Inventory, and elsewhere Overture's footprints."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from floodmark.download.box import Box
from floodmark.download.client import MALFORMED, Client, unreadable
from floodmark.download.remote import RemoteFile, RemoteReader, prefetch
from floodmark.download.services import NSI, OVERTURE, OVERTURE_INDEX, Source
from floodmark.errors import InputError

NSI_PRICE_YEAR = 2025
"""Of the 2026 edition, by its users' reports. A reply does not say."""
# The service has failed on large areas, and small pieces let a download resume.
_PIECE_DEGREES = 0.05
_NSI_NEEDED = ("fd_id", "occtype", "val_struct", "val_cont", "found_ht")
_NSI_OTHERS = ("st_damcat", "ground_elv", "found_type", "num_story", "pop2amu65", "pop2amo65")
_OVERTURE_COLUMNS = ("id", "subtype", "geometry", "bbox")
_CORNERS = ("xmin", "ymin", "xmax", "ymax")


def fetch_nsi(client: Client, box: Box) -> tuple[pd.DataFrame, Source] | None:
    """A row for each structure, under the inventory's own names. None if it has none here."""
    rows: list[dict[str, Any]] = []
    for tile in client.each("Buildings", list(box.tiles(_PIECE_DEGREES))):
        piece = shapely.box(*tile).intersection(shapely.box(*box))
        if not piece.area:
            continue
        feature = {"type": "Feature", "properties": {}, "geometry": piece.__geo_interface__}
        body = {"type": "FeatureCollection", "features": [feature]}
        with client.reply(NSI, "nsiapi/structures", {"fmt": "fc"}, body=body) as reply:
            rows += map(_structure, reply["features"] or ())
    if not rows:
        return None
    table = pd.DataFrame(rows).drop_duplicates("fd_id").dropna(axis=1, how="all")
    table = table[box.holds(table["x"], table["y"])]
    if table.empty:
        return None
    note = (
        f"{len(table):,} structures. Their values and floor heights are national estimates, not "
        "surveys, and the floors matter most."
    )
    return table, client.source("Buildings", NSI, note)


def _structure(feature: dict[str, Any]) -> dict[str, Any]:
    about, (x, y) = feature["properties"], feature["geometry"]["coordinates"][:2]
    row = {name: about[name] for name in _NSI_NEEDED} | {"x": float(x), "y": float(y)}
    return row | {name: about.get(name) for name in (*_NSI_OTHERS, "cbfips")}


def fetch_overture(client: Client, box: Box, target: Path) -> Source:
    """Write the footprints whose centres lie in the box, as a GeoPackage."""
    import geopandas

    with client.reply(OVERTURE_INDEX, "catalog.json") as catalogue:
        release = str(catalogue["latest"])
    with client.file(OVERTURE_INDEX, f"{release}/collections.parquet", what="Buildings") as kept:
        paths = [
            unquote(urlsplit(item["assets"]["aws"]["href"]).path).lstrip("/")
            for item in pq.read_table(kept, columns=["collection", "bbox", "assets"]).to_pylist()
            if item["collection"] == "building" and _overlaps(box, *map(item["bbox"].get, _CORNERS))
        ]
    wanted, chunks = {}, []
    for remote in (RemoteFile(client, OVERTURE, path) for path in paths):
        with _parquet(remote) as file:
            wanted[remote] = groups = dict(_row_groups(file.metadata, box))
        spans = (span for group in groups.values() for span in group)
        chunks += [(remote, index) for index in remote.missing(spans)]
    prefetch(client, "Buildings", chunks)
    parts = []
    for remote, groups in wanted.items():
        with _parquet(remote) as file:
            for group in groups:
                part = file.read_row_group(group, _OVERTURE_COLUMNS, use_threads=False).flatten()
                west, south, east, north = (part[f"bbox.{name}"].to_numpy() for name in _CORNERS)
                parts.append(part.filter(box.holds((west + east) / 2, (south + north) / 2)))
    if not sum(map(len, parts)):
        cause = "no buildings are published for this box"
        raise InputError("--bbox", cause, "Check the order of its numbers, or give --buildings")
    table = pa.concat_tables(parts).to_pandas()
    fields = {"id": table["id"], "class": table["subtype"].fillna("unknown")}
    shapes = shapely.from_wkb(table["geometry"])
    geopandas.GeoDataFrame(fields, geometry=shapes, crs=4326).to_file(target)
    note = f"{len(table):,} footprints of release {release}, with no values and no floor heights."
    return client.source("Buildings", OVERTURE, note)


def _overlaps(box: Box, west: float, south: float, east: float, north: float) -> bool:
    return west <= box.east and east >= box.west and south <= box.north and north >= box.south


@contextmanager
def _parquet(remote: RemoteFile) -> Iterator[pq.ParquetFile]:
    if remote.size is None:
        remedy = "Overture withdraws a release after 60 days: delete .floodmark/downloads"
        raise InputError(f"{remote.service.url}/{remote.path}", "this file is gone", remedy)
    failures: list[BaseException] = []
    try:
        yield pq.ParquetFile(RemoteReader(remote, failures), pre_buffer=False)
    except (*MALFORMED, OSError) as error:
        if not failures:
            remote.forget()
            raise unreadable(remote.service, remote.path, error) from None
    if failures:
        raise failures[0]


def _row_groups(metadata: Any, box: Box) -> Iterator[tuple[int, list[tuple[int, int]]]]:
    """The groups whose extent meets the box, and where in the file their columns lie."""
    for index in range(metadata.num_row_groups):
        group = metadata.row_group(index)
        columns = {c.path_in_schema: c for c in map(group.column, range(group.num_columns))}
        west, south, east, north = (columns[f"bbox.{name}"].statistics for name in _CORNERS)
        if _overlaps(box, west.min, south.min, east.max, north.max):
            used = (c for name, c in columns.items() if name.split(".")[0] in _OVERTURE_COLUMNS)
            spans = [
                (c.dictionary_page_offset or c.data_page_offset, c.total_compressed_size)
                for c in used
            ]
            yield index, spans
