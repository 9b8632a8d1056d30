"""Where the gauges are, and how places between them borrow their floods."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from floodmark.errors import InputError, listing
from floodmark.formats.tables import Table, read_table
from floodmark.spatial.network import GaugeNetwork
from floodmark.spatial.settings import PointSettings, SpatialSettings

_EARTH_RADIUS_KM = 6371.0
_NEAREST = 4
_LONGITUDES, _LATITUDES = ("lon", "long", "longitude"), ("lat", "latitude")
_EASTINGS, _NORTHINGS = ("x", "easting"), ("y", "northing")


@dataclass(frozen=True, kw_only=True, eq=False)
class Places:
    """Positions are (sites, 2), NaN for a site that the file lacks."""

    gauges: np.ndarray
    centroids: np.ndarray
    """Of the catchments; the gauges' own positions where the file gives none."""
    areas: np.ndarray
    degrees: bool
    notes: tuple[str, ...] = ()

    def distances(self, points: np.ndarray, to: np.ndarray) -> np.ndarray:
        """(points, to): in km between degrees, or else in the unit of the coordinates."""
        if not self.degrees:
            return np.linalg.norm(points[:, None] - to, axis=-1)
        first, second = np.radians(points)[:, None], np.radians(to)
        east, north = np.moveaxis(np.sin((first - second) / 2) ** 2, -1, 0)
        across = np.cos(first[..., 1]) * np.cos(second[:, 1]) * east
        return 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(north + across, 1)))


def read_places(path: Path, sites: Sequence[str]) -> Places:
    table = read_table(path, header=True)
    key = table.require("site", "gauge", "station", "id", "name")
    names = pd.Index(table.text(key))
    if names.has_duplicates:
        row = int(names.duplicated().argmax())
        raise table.error(row, key, f"'{names[row]}' is listed twice", "Remove one of the rows")
    if (rows := names.get_indexer(sites)).max() < 0:
        cause = f"column '{key}' names none of the sites of the records"
        raise InputError(path, cause, f"Use their names: {listing(sites)}")

    def of_sites(column: str | None) -> np.ndarray:
        values = (
            table.numbers(column, allow_missing=True) if column else np.full(len(table), np.nan)
        )
        return np.where(rows >= 0, values[rows], np.nan)

    degrees = table.find(*_LONGITUDES) is not None
    axes = (_LONGITUDES, _LATITUDES) if degrees else (_EASTINGS, _NORTHINGS)
    gauges = np.column_stack([of_sites(table.require(*names)) for names in axes])
    centroids = np.column_stack([of_sites(_centroid_column(table, names)) for names in axes])
    if degrees and (np.abs([gauges, centroids]) > (360, 90)).any():
        cause = "a longitude or latitude is not in degrees"
        raise InputError(path, cause, "Name the columns x and y if they are projected")
    lacking = [site for site, at in zip(sites, gauges, strict=True) if np.isnan(at).any()]
    return Places(
        gauges=gauges,
        centroids=np.where(np.isnan(centroids).any(axis=1, keepdims=True), gauges, centroids),
        areas=of_sites(table.find("area", "area_km2", "catchment_area")),
        degrees=degrees,
        notes=(f"{path.name} has no position for {listing(lacking)}.",) if lacking else (),
    )


def _centroid_column(table: Table, names: tuple[str, ...]) -> str | None:
    words = ("centroid", "centre", "center")
    return table.find(*(form for n in names for w in words for form in (n + w, w + n)))


def centroid_weights(distances: np.ndarray, nearest: int = _NEAREST) -> np.ndarray:
    """Inverse-distance weights of the nearest gauges. A NaN distance leaves a gauge out."""
    distances = np.nan_to_num(distances, nan=np.inf)
    weights, near = np.zeros(len(distances)), np.argsort(distances)[:nearest]
    weights[near] = distances[near] == 0 if distances.min() == 0 else 1 / distances[near]
    return weights / weights.sum()


def area_weights(upstream: np.ndarray, downstream: float, area: float) -> np.ndarray:
    """Weights of the upstream gauges, then of the downstream one, from catchment areas."""
    share = (downstream - area) / (downstream - upstream.sum())
    return np.append(share * upstream / upstream.sum(), 1 - share)


def point_weights(
    settings: SpatialSettings,
    sites: Sequence[str],
    places: Places | None,
    network: GaugeNetwork,
    study: Path,
) -> dict[str, np.ndarray]:
    """For each place without a gauge, a weight for every site."""
    index, weights = {name: site for site, name in enumerate(sites)}, {}
    coast = {index[gauge.name]: gauge.distance_km for gauge in settings.coast}
    for number, point in enumerate(settings.point, 1):
        try:
            named = (*point.gauges, *point.upstream, *filter(None, [point.downstream]))
            if point.name in index or point.name in weights:
                raise ValueError(f"'{point.name}' is the name of another site. Rename the point")
            if unknown := [name for name in named if name not in index]:
                raise ValueError(f"{listing(unknown)} is not a site. Use one of: {listing(sites)}")
            if point.rule == "coast":
                weights[point.name] = _along_coast(point, coast, len(sites))
            elif places is None:
                raise ValueError("this needs the gauges' positions. Add sites under [spatial]")
            elif point.rule == "area":
                weights[point.name] = _by_area(point, index, places, network)
            else:
                usable = [index[name] for name in point.gauges] or list(
                    {*index.values()} - {*coast}
                )
                weights[point.name] = _by_centroid(point, usable, places)
        except ValueError as error:
            cause, _, remedy = str(error).partition(". ")
            raise InputError(study, cause, remedy, f"key 'spatial.point[{number}]'") from None
    return weights


def _by_centroid(point: PointSettings, usable: list[int], places: Places) -> np.ndarray:
    position = np.array([[point.x, point.y]], float)
    distances = np.full(len(places.areas), np.nan)
    distances[usable] = places.distances(position, places.centroids[usable])[0]
    if np.isnan(distances).all():
        raise ValueError("none of its gauges has a position. Add them to the sites file")
    extent = np.nanmax(places.distances(places.centroids, places.centroids))
    if np.nanmin(distances) > extent:
        order = "longitude and latitude" if places.degrees else "as in the sites file"
        raise ValueError(f"this lies far outside the gauged region. Check that x and y are {order}")
    return centroid_weights(distances, len(point.gauges) or _NEAREST)


def _by_area(
    point: PointSettings, index: Mapping[str, int], places: Places, network: GaugeNetwork
) -> np.ndarray:
    upper, lower = [index[name] for name in point.upstream], index[point.downstream or ""]
    if not all(network.reaches(site, lower) for site in upper):
        raise ValueError(
            "the network does not lead from every upstream gauge to the downstream one. Correct "
            "them, or use the centroid rule"
        )
    if any(network.reaches(one, other) for one in upper for other in upper):
        raise ValueError("one upstream gauge flows into another. Keep only the lower of the two")
    above, below, area = places.areas[upper], places.areas[lower], point.area or 0
    if not (above.min() > 0 and above.sum() <= area <= below and above.sum() < below):
        raise ValueError(
            f"the area, {area:g}, is not between that upstream ({above.sum():g}) and that "
            f"downstream ({below:g}). Check it, and the area column of the sites file"
        )
    return np.bincount([*upper, lower], area_weights(above, below, area), len(index))


def _along_coast(point: PointSettings, coast: Mapping[int, float | None], sites: int) -> np.ndarray:
    placed = sorted((km, site) for site, km in coast.items() if km is not None)
    along, here = [km for km, _ in placed], point.distance_km or 0
    if len(placed) < 2 or not along[0] <= here <= along[-1]:
        raise ValueError("this is not between two tide gauges. Give each of them a distance_km")
    shares = [np.interp(here, along, only) for only in np.eye(len(placed))]
    return np.bincount([site for _, site in placed], shares, sites)
