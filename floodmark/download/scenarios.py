"""NOAA's 2022 scenarios of sea-level rise at a tide gauge (Sweet et al. 2022)."""

from collections import defaultdict

import numpy as np

from floodmark.download.client import Client
from floodmark.download.services import COOPS, Source

YEARS = (2050, 2100)
_PATH = "dpapi/prod/webapi/product/slr_projections.json"
_BASE_YEAR = 2005
_METRES_PER = {"cm": 0.01, "m": 1.0, "in": 0.0254}
_MOST_PAGES = 20


def fetch_scenarios(
    client: Client, station: str, since_year: int
) -> tuple[dict[str, dict[int, float]], Source] | None:
    """For each scenario, the rise in metres from `since_year` to each of `YEARS`.

    NOAA counts from 2005 and a study from its record's end, so the rise in between is taken off.
    """
    paths: dict[str, dict[int, float]] = defaultdict(lambda: {_BASE_YEAR: 0.0})
    for page in range(1, _MOST_PAGES + 1):
        query = {"station": station, "units": "metric", "report_year": 2022, "page": page}
        with client.reply(COOPS, _PATH, query) as reply:
            for row in reply["SlrProjections"] or ():
                if row["projectionRsl"] is not None:
                    rise_m = row["projectionRsl"] * _METRES_PER[row.get("units", "cm")]
                    paths[str(row["scenario"])][int(row["projectionYear"])] = rise_m
            if page >= int(reply.get("totalPages", 1)):
                break
    rises = {}
    for scenario, path in paths.items():
        years, rises_m = zip(*sorted(path.items()), strict=True)
        if years[-1] >= YEARS[-1]:
            then_m, *later_m = np.interp((since_year, *YEARS), years, rises_m)
            rises[scenario] = {y: round(m - then_m, 2) for y, m in zip(YEARS, later_m, strict=True)}
    if not rises:
        return None
    note = f"NOAA's 2022 scenarios at gauge {station}, less their rise up to {since_year}."
    return rises, client.source("Sea-level rise", COOPS, note)
