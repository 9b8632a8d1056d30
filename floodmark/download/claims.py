"""Claims on the National Flood Insurance Program, from OpenFEMA."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from floodmark.download.client import Client
from floodmark.download.services import OPENFEMA, Source

_PATH = "api/open/v3/NfipClaims"
PAGE_ROWS = 10_000
_FIELDS = (
    *("id", "dateOfLoss", "amountPaidOnBuildingClaim", "amountPaidOnContentsClaim"),
    *("buildingDamageAmount", "contentsDamageAmount", "countyCode", "censusGeoid"),
)
_BYTES_PER_ROW = 260
# A census block's code opens with its county's, and then its tract's. The last two digits of a
# tract change when a census splits it, and claims and buildings may follow different censuses.
_COUNTY, _UNSPLIT_TRACT = 5, 9


def fetch_claims(client: Client, blocks: Collection[str]) -> tuple[pd.DataFrame, Source] | None:
    """The claims in the census tracts that hold these blocks. None if there are none."""
    tracts = {block[:_UNSPLIT_TRACT] for block in blocks if block.isdecimal()}
    counties = sorted({tract[:_COUNTY] for tract in tracts})
    rows = [row for county in counties for row in county_claims(client, county)]
    table = pd.DataFrame(rows, columns=_FIELDS).drop_duplicates("id")
    table = table[table["censusGeoid"].astype(str).str[:_UNSPLIT_TRACT].isin(tracts)]
    if table.empty:
        return None
    note = (
        f"{len(table):,} claims in the {len(tracts)} census tracts of the buildings. They leave "
        "out the uninsured, and the tracts reach beyond the box."
    )
    return table, client.source("Insurance claims", OPENFEMA, note)


def county_claims(client: Client, county: str) -> list[list[Any]]:
    rows, total = _page(client, county, 0)
    client.announce("Insurance claims", (total - len(rows)) * _BYTES_PER_ROW)
    for skip in client.each("Insurance claims", range(PAGE_ROWS, total, PAGE_ROWS)):
        rows += _page(client, county, skip)[0]
    return rows


def _page(client: Client, county: str, skip: int) -> tuple[list[list[Any]], int]:
    """Some of a county's claims, and the number of all."""
    query = {
        "$filter": f"countyCode eq '{county}'",
        "$select": ",".join(_FIELDS),
        "$orderby": "id",
        "$top": PAGE_ROWS,
        "$skip": skip,
        "$count": "true",
    }
    with client.reply(OPENFEMA, _PATH, query) as reply:
        rows = [[row["id"], *map(row.get, _FIELDS[1:])] for row in reply["NfipClaims"]]
        total = int(reply["metadata"]["count"])
        if len(rows) != min(total - skip, PAGE_ROWS):
            raise ValueError(f"it ends after {skip + len(rows):,} of {total:,} claims")
    return rows, total
