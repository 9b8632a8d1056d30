"""A verification in words."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from floodmark.formats.money import money_text
from floodmark.hindcast.losses import DAY
from floodmark.hindcast.result import Verification
from floodmark.uncertainty.sources import SOURCES

_CONTRADICTS, _STRAINED = 0.01, 0.05
_POOR_OVERLAP = 0.3
_NOTABLE_SHIFT = 0.5
_MOST_NAMED = 3


def amount_text(value: float, kind: str, currency: str | None) -> str:
    if kind == "damage":
        return money_text(value, currency, short=True)
    return {"buildings": "{:,.0f}", "level_m": "{:.2f} m", "area_km2": "{:.3g} km²"}[kind].format(
        value
    )


def observed_text(row: Mapping[Any, Any], currency: str | None) -> str:
    low, high = (
        amount_text(row[f"observed_{end}"], row["kind"], currency) for end in ("low", "high")
    )
    if np.isinf(row["observed_high"]):
        return f"at least {low}"
    if low == high:
        return low
    return f"{low} to {high}" if row["observed_low"] else f"at most {high}"


def when_text(row: Mapping[Any, Any]) -> str:
    start, last = row["start"], row["end"] - DAY
    return f"{start:%Y-%m-%d}" + (f" to {last:%Y-%m-%d}" if last > start else "")


def input_label(row: Mapping[Any, Any]) -> str:
    return SOURCES[row["input"]].label


def input_text(row: Mapping[Any, Any], column: str) -> str:
    """One of a shared input's values: an offset or a rate in its unit, or else a factor."""
    value, unit = row[column], row["unit"]
    text = f"{value:+.2f} m" if unit == "m" else f"{value:.3g} {unit}" if unit else f"×{value:.2f}"
    return text.replace("-", "−")


def moves_text(found: Verification) -> str:
    """The inputs that the observations pull furthest, or nothing."""
    rows = found.moved[found.moved["shift"].abs() > _NOTABLE_SHIFT].head(_MOST_NAMED)
    return ", ".join(
        f"the {input_label(row)} from {input_text(row, 'before')} to {input_text(row, 'after')}"
        for row in rows.to_dict("records")
    )


def doubts(found: Verification, currency: str | None) -> Iterator[str]:
    """Warnings: a finding, and then what to do about it."""
    table = found.table
    odd = table[table["p_value"] < _CONTRADICTS].sort_values("p_value", kind="stable")
    if found.status == "conflict":
        needed = moves_text(found) if found.prior_p_value < _CONTRADICTS else ""
        yield (
            "The hindcast contradicts what was observed, so the answer is not calibrated. No "
            "inputs within their stated ranges fit the observations"
            + (f": the nearest fit moves {needed}. " if needed else ". ")
            + f"As it stands, {_examples(_furthest(table), 'before', currency)}. Check floors, "
            "datums, values and defences, and that the observations are for these buildings alone."
        )
    elif found.status == "unresolved":
        yield (
            "Too few draws fit the observations, so the answer is not calibrated. Raise the errors "
            "under [observed] if they are smaller than the model can be trusted to."
        )
    elif len(odd):
        yield (
            f"The hindcast contradicts {len(odd):,} of {len(table):,} observations. "
            f"Most of all, {_examples(odd, 'left_out', currency)}. Check those rows "
            "of verification.csv, and whether the gauges saw those storms as the place did."
        )
    if found.status == "calibrated" and found.prior_p_value < _STRAINED:
        yield (
            "The observations are hard to square with the stated inputs. The answer is calibrated, "
            f"but that took {moves_text(found) or 'large errors at a few buildings'}, and inputs "
            "seldom lie so far out. Look for a fault in floors, datums or values."
        )
    for row in found.skill.to_dict("records"):
        if row.get("csi_after", 1.0) < _POOR_OVERLAP:
            yield (
                f"The model floods other places than {row['source']} shows. Its critical success "
                f"index is {row['csi_after']:.2f}. Check the terrain, the walls and the date."
            )


def _furthest(table: pd.DataFrame) -> pd.DataFrame:
    nearest = table["before"].clip(table["observed_low"], table["observed_high"])
    gap = (table["before"] - nearest).abs()
    order = pd.DataFrame({"p": table["p_value"] > _CONTRADICTS, "gap": -gap})
    return table.loc[order.sort_values(["p", "gap"], kind="stable").index]


def _examples(rows: pd.DataFrame, stage: str, currency: str | None) -> str:
    def example(row: Mapping[Any, Any]) -> str:
        modelled = amount_text(row[stage], row["kind"], currency)
        noun = " damaged buildings" if row["kind"] == "buildings" else ""
        return (
            f"for {when_text(row)} ({row['source']}, {row['what']}) the model has {modelled}{noun} "
            f"against {observed_text(row, currency)}"
        )

    return "; ".join(map(example, rows.head(_MOST_NAMED).to_dict("records")))
