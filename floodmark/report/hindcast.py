"""The report's section on past floods."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from floodmark.events.drivers import driver_label
from floodmark.formats.money import money_text
from floodmark.hindcast import Hindcast, Verification, wording
from floodmark.report.charts import money_axis
from floodmark.report.page import BLUE, INK, MUTED, ORANGE, chart

_LABELLED_STORMS, _MOST_ROWS, _PLOTTED_ROWS = 3, 25, 12
_KINDS = {"damage": "damage", "buildings": "buildings", "level_m": "level", "area_km2": "area"}


def hindcast_section(result: Any) -> dict[str, Any] | None:
    """What hindcast.html needs, from a result with a `hindcast`."""
    past: Hindcast | None = getattr(result, "hindcast", None)
    if past is None:
        return None
    currency, found = result.currency, past.verification
    drivers = [name for name in result.events.weather_only.drivers if name in past.storms][:3]
    return {
        "summary": past.summary(),
        "span": past.storms["time"].iloc[[0, -1]].dt.year.tolist(),
        "time_line": time_line(past, currency),
        "worst": past.worst().to_dict("records"),
        "counted": past.storms["buildings"].notna().all(),
        "drivers": {name: driver_label(name) for name in drivers},
        "found": found,
        "verdict": found and " ".join(verdict(found, currency)),
        "comparison": found and comparison(found, currency),
        "rows": found and [_row(row, currency) for row in _telling(found, _MOST_ROWS)],
        "skill": found and [_skill(row) for row in found.skill.to_dict("records")],
        "moved": found and [_moved(row) for row in found.moved.to_dict("records")],
    }


def time_line(past: Hindcast, currency: str | None) -> Figure:
    """The damage of each past storm, with the dates of the worst and any observed damage."""
    storms = past.storms[
        past.storms["damage_overall"] > 0.002 * past.storms["damage_overall"].max()
    ]
    worst, ends = past.worst(), past.storms["time"].iloc[[0, -1]]
    with chart() as (figure, axes):
        axes.vlines(storms["time"], 0, storms["damage_overall"], color=BLUE, lw=1)
        axes.plot(worst["time"], worst["damage_overall"], "o", color=BLUE, ms=4, label="Hindcast")
        if past.verification:
            table = past.verification.table
            exact = table["observed_low"] == table["observed_high"]
            seen = table[exact & (table["kind"] == "damage") & (table["what"] == "flood")]
            if len(seen):
                axes.plot(seen["start"], seen["observed_low"], "x", color=ORANGE, label="Observed")
                axes.legend(loc="lower center", bbox_to_anchor=(0.45, 1), ncols=2)
        for time, damage in _spaced(worst.head(_LABELLED_STORMS), ends.iloc[1] - ends.iloc[0]):
            late = time - ends.iloc[0] > ends.iloc[1] - time
            place: Any = {"ha": "right" if late else "left", "textcoords": "offset points"}
            axes.annotate(
                f"{time:%d %b %Y}", (time, damage), (-5 if late else 5, 2), size=9, **place
            )
        margin = (ends.iloc[1] - ends.iloc[0]) / 40 + pd.Timedelta(days=5)
        axes.set(xlim=(ends.iloc[0] - margin, ends.iloc[1] + margin), ylabel="Damage in one flood")
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
        axes.xaxis.set_major_locator(years := AutoDateLocator(minticks=3, maxticks=7))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(years))
        money_axis(axes.yaxis, currency)
    return figure


def _spaced(worst: pd.DataFrame, span: pd.Timedelta) -> Iterator[tuple[pd.Timestamp, float]]:
    """The storms whose labels would not lie on an earlier one's."""
    shown: list[tuple[pd.Timestamp, float]] = []
    height = 0.07 * worst["damage_overall"].max()
    for time, damage in zip(worst["time"], worst["damage_overall"], strict=True):
        if all(abs(time - t) > span / 2 or abs(damage - d) > height for t, d in shown):
            shown.append((time, damage))
            yield time, damage


def comparison(found: Verification, currency: str | None) -> Figure:
    """The commonest kind of observation, each beside the model before and without it."""
    kinds = found.table["kind"]
    kind = "damage" if (kinds == "damage").sum() > 1 else kinds.mode().iloc[0]
    rows = pd.DataFrame(_telling(found, _PLOTTED_ROWS, kind))
    stages = [("before", MUTED, "Before calibration")]
    stages += [("left_out", BLUE, "Calibrated on the others")] * (found.status == "calibrated")
    figures = rows[[c for c in rows if c.startswith(("observed_", *(s[0] for s in stages)))]]
    # Levels are shown against the observed one, and amounts on a scale of logarithms.
    base = rows["observed_low"].to_numpy() if kind == "level_m" else 0.0
    top = 1.5 * float(figures.to_numpy()[np.isfinite(figures.to_numpy())].max()) or 1.0
    least = -np.inf if kind == "level_m" else max(top / 3000, float(kind == "buildings") / 2)

    def shown(column: str) -> np.ndarray:
        values = rows[column].to_numpy() - base
        return values if kind == "level_m" else values.clip(least, max(top, least))

    with chart(1.5 + 0.3 * len(rows)) as (figure, axes):
        places = np.arange(len(rows))
        low, high = shown("observed_low"), shown("observed_high")
        axes.hlines(places, low, high, color=ORANGE, alpha=0.3, lw=15)
        axes.plot(np.r_[low, high], np.r_[places, places], "|", color=ORANGE, ms=15, mew=2)
        axes.plot([], [], "|", color=ORANGE, ms=10, mew=2, label="Observed")
        for shift, (stage, colour, label) in zip((-0.13, 0.13), stages, strict=False):
            axes.hlines(
                places + shift, shown(f"{stage}_low"), shown(f"{stage}_high"), colour, lw=1.3
            )
            axes.plot(shown(stage), places + shift, "o", color=colour, ms=4, label=label)
        names = [_short(row, kind) for row in rows.to_dict("records")]
        axes.set_yticks(places, names, color=INK, size=9)
        axes.set_ylim(len(rows) - 0.4, -0.6)
        if kind == "level_m":
            axes.set_xlabel("Model less observed level (m)")
        else:
            axes.set(xscale="log", xlabel=_KINDS[kind].capitalize())
            axes.xaxis.set_major_formatter(lambda x, _: wording.amount_text(x, kind, currency))
            axes.xaxis.set_minor_locator(NullLocator())
        figure.legend(loc="outside upper center", ncols=3, columnspacing=0.8, handletextpad=0.1)
    return figure


def verdict(found: Verification, currency: str | None) -> Iterator[str]:
    """What the observations did to the answer."""
    count = f"{len(found.table):,} observation{'s' * (len(found.table) > 1)}"
    if found.uncalibrated:
        used = int((~found.table["held_out"]).sum())
        ead, low, high = (money_text(amount, currency) for amount in found.uncalibrated)
        yield f"The answer is calibrated on {used:,} observation{'s' * (used > 1)}."
        yield f"Without them the EAD would be {ead} ({low} to {high})."
        moves = wording.moves_text(found)
        yield f"They moved {moves}." if moves else "They moved no input far."
    elif found.status == "compared":
        yield f"The hindcast is compared with {count}, and nothing was calibrated."
    elif found.status == "conflict":
        yield f"No inputs within their stated ranges fit the {count}, so nothing was calibrated."
    else:
        yield f"Too few draws fit the {count}, so nothing was calibrated."


def _telling(found: Verification, count: int, kind: str | None = None) -> list[Any]:
    """Those that the model misses worst, then the largest of each source, in order of time."""
    table = found.table if kind is None else found.table[found.table["kind"] == kind]
    size = table[["observed_low", "before"]].max(axis=1)
    rank = size.groupby([table["source"], table["kind"]]).rank(method="first", ascending=False)
    chosen = rank.where(table["p_value"] >= 0.01, 0.5 * rank).nsmallest(count).index
    return table.loc[chosen].sort_values(["kind", "start"], kind="stable").to_dict("records")


def _short(row: Any, kind: str) -> str:
    if kind == "level_m" and row["what"].startswith("mark"):
        return f"{row['start']:%Y-%m-%d}{row['what'].removeprefix('mark')}"
    if " to " not in (when := wording.when_text(row)):
        return when
    first, last = when[:4], when[-10:-6]
    years = first if first == last else f"{first}-{last}"
    return f"{years}, sum" if row["what"] == "period" else f"{years}, the rest"


def _row(row: Any, currency: str | None) -> dict[str, Any]:
    def figure(stage: str) -> list[str]:
        ends = ("", "_low", "_high")
        return [wording.amount_text(row[stage + end], row["kind"], currency) for end in ends]

    return {
        "when": wording.when_text(row),
        "what": f"{_KINDS[row['kind']]}; {row['source']}, {row['what']}"
        + ", held out" * row["held_out"],
        "observed": wording.observed_text(row, currency),
        "before": figure("before"),
        "left_out": figure("left_out"),
        "contradicted": row["p_value"] < 0.01,
    }


def _skill(row: Any) -> dict[str, Any]:
    shape = "{:.2f} m" if row["kind"] == "level_m" else "×{:.2f}"
    none = float(row["kind"] != "level_m")
    overlap = row.get("csi_after", np.nan)
    detail = "" if np.isnan(overlap) else f"; overlap {row['csi_before']:.2f}, then {overlap:.2f}"
    misses = {
        stage: "none" if row[stage] == none else shape.format(row[stage])
        for stage in ("before", "left_out")
    }
    return {**row, **misses, "kind": _KINDS[row["kind"]] + detail}


def _moved(row: Any) -> dict[str, Any]:
    return {"input": wording.input_label(row).capitalize()} | {
        stage: [wording.input_text(row, stage + end) for end in ("", "_low", "_high")]
        for stage in ("before", "after")
    }
