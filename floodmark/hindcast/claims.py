"""OpenFEMA's flood insurance claims, versions 2 and 3, as paid sums and counts by day."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from floodmark.errors import InputError, listing
from floodmark.formats.tables import read_table
from floodmark.formats.text import read_text
from floodmark.hindcast.losses import DAY, ReportedLosses, utc
from floodmark.hindcast.settings import ClaimSettings

_PAID = ("amountPaidOnBuildingClaim", "amountPaidOnContentsClaim")
_AREAS = {
    "reportedZipCode": 5,
    "countyCode": 5,
    "censusTract": 11,
    "censusBlockGroupFips": 12,
    "censusGeoid": 12,
}
"""With the digits of each code, since spreadsheets drop leading zeros."""


def read_claims(settings: ClaimSettings) -> ReportedLosses:
    """Read one [[observed.claims]]."""
    path = settings.file
    claims = _read_json(path) if path.suffix.lower() == ".json" else _read_table(path)
    if "id" in claims:  # Pages that overlap repeat their claims.
        claims = claims[~claims["id"].duplicated() | (claims["id"] == "")]
    total, day = len(claims), claims["dateOfLoss"].dt.normalize()
    # A sum below zero is a cheque that was taken back.
    paid = claims[list(_PAID)].fillna(0).clip(lower=0).sum(axis=1)
    kept = _in_areas(claims, settings) & (paid > 0)
    kept &= day >= utc(settings.start) if settings.start else True
    kept &= day <= utc(settings.end) if settings.end else True
    complete = None
    if settings.start and settings.end:
        complete = utc(settings.start), utc(settings.end) + DAY
    if not kept.any() and (complete is None or complete[0] >= complete[1]):
        cause = f"none of its {total:,} claims was paid in the areas and period asked for"
        raise InputError(path, cause, "Check areas, start and end")
    by_day = paid[kept].groupby(day[kept])
    rows = pd.concat(
        pd.DataFrame({"kind": kind, "start": sums.index, "low": sums, "high": sums})
        for kind, sums in (("damage", by_day.sum()), ("buildings", by_day.size().astype(float)))
    )
    note = (
        f"{path.name}: {kept.sum():,} of {total:,} claims were paid in the areas and period asked "
        "for. The data are OpenFEMA's; FEMA does not endorse this use."
    )
    return ReportedLosses(
        name=settings.name or path.name,
        settings=settings,
        rows=rows.assign(end=rows["start"] + DAY, dated=True).reset_index(drop=True),
        complete=complete,
        notes=(note,),
    )


def _read_table(path: Path) -> pd.DataFrame:
    table = read_table(path, header=True)
    columns = {"dateOfLoss": table.times(table.require("dateOfLoss"))}
    paid = {name: table.numbers(table.require(name), allow_missing=True) for name in _PAID}
    codes = {name: table.text(found) for name in (*_AREAS, "id") if (found := table.find(name))}
    return pd.DataFrame({**columns, **paid, **codes})


def _read_json(path: Path) -> pd.DataFrame:
    try:
        reply = json.loads(read_text(path))
        rows = reply if isinstance(reply, list) else reply.get("NfipClaims")
        claims = pd.DataFrame(reply["FimaNfipClaims"] if rows is None else rows)
        claims["dateOfLoss"] = pd.to_datetime(claims["dateOfLoss"], utc=True, format="ISO8601")
        claims[list(_PAID)] = claims[list(_PAID)].astype(float)
    except (ValueError, KeyError, TypeError, AttributeError):
        cause = f"this is not a list of OpenFEMA claims with dateOfLoss, {' and '.join(_PAID)}"
        raise InputError(path, cause, "Download NfipClaims again, with those fields") from None
    page = {} if isinstance(reply, list) else reply.get("metadata") or {}
    if len(claims) == page.get("top") != page.get("count") or page.get("skip"):
        cause = f"this is one page of {len(claims):,} claims, and others are missing"
        raise InputError(path, cause, "Join all the pages into one list, or download a CSV")
    codes = [name for name in (*_AREAS, "id") if name in claims]
    return claims.assign(**{name: claims[name].astype("string").fillna("") for name in codes})


def _in_areas(claims: pd.DataFrame, settings: ClaimSettings) -> np.ndarray:
    inside = np.full(len(claims), not settings.areas)
    codes = {
        name: claims[name].astype(str).str.replace(r"\.0$|-\d+$", "", regex=True).str.zfill(digits)
        for name, digits in _AREAS.items()
        if name in claims
    }
    for area in settings.areas:
        # A census code begins with those of its county and its tract.
        matches = [each.str.startswith(area.zfill(5)).to_numpy(bool) for each in codes.values()]
        if not np.any(matches):
            cause = f"no claim has the code {area} in {listing(codes) or 'a column of areas'}"
            raise InputError(settings.file, cause, "Correct areas, or download that area's claims")
        inside |= np.any(matches, axis=0)
    return inside
