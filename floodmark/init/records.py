"""The [records] tables, and the levels of the sea that the model file needs."""

from dataclasses import dataclass

import numpy as np

from floodmark.errors import InputError
from floodmark.formats.datums import check_datum
from floodmark.formats.settings import check_settings
from floodmark.init.draft import Draft
from floodmark.init.ground import Ground
from floodmark.init.place import Place, RecordFiles
from floodmark.records import Record, RecordsSettings, read_records
from floodmark.records.record import HOURS_PER_YEAR

_RECENT_HOURS = int(5 * HOURS_PER_YEAR)
# Few land datums lie farther than this from mean sea level, and most gauges' zeros do.
_PLAUSIBLE_MEAN_M = 1.0
_UNITS = {"sea_level": "m", "rain": "mm", "river": "m3/s"}
_OFFSET = (
    "offset_m is added to the gauge's levels to reach the terrain's datum, and an error in it "
    "acts like so much sea-level rise."
)


@dataclass(frozen=True)
class Sea:
    """Recent levels above the terrain's datum."""

    mean_m: float = 0.0
    high_m: float = 0.5
    """Passed a tenth of the time."""
    highest_m: float = 2.0
    """Of the whole record."""


@dataclass(frozen=True)
class Waters:
    """Each is None where the study lacks that record."""

    sea: Sea | None
    rain: bool
    flow_m3_s: float | None
    """The river's highest."""
    lines: tuple[str, ...] = ()


def write_records(draft: Draft, place: Place, ground: Ground | None) -> Waters:
    if not place.records:
        _write_template(draft)
        return Waters(Sea(), rain=False, flow_m3_s=None)
    sea, flow_m3_s, lines = None, None, []
    for hazard in _UNITS:
        if (given := place.records.get(hazard)) is None:
            continue
        record = _write_record(draft, hazard, given)
        lines += [record.describe(), *record.warnings] if record else []
        if hazard == "sea_level":
            sea = _write_datum(draft, record, given, place.offset_m, ground)
        elif hazard == "river":
            flow_m3_s = float(np.nanmax(record.values)) if record else 100.0
    if "rain" not in place.records:
        draft.example(
            "Without rain, floods that it causes are missed.", "[records.rain]", file="rain.csv"
        )
    return Waters(sea, "rain" in place.records, flow_m3_s, tuple(lines))


def _write_template(draft: Draft) -> None:
    draft.table("[records.sea_level]", "A study takes any one, two or three of these records.")
    draft.ask("Name a tide gauge's record: hourly, and of many years.", file="sea_level.csv")
    draft.option("unit", "m", "if the file does not say")
    draft.ask(f"Give the offset. {_OFFSET}", offset_m="?")
    draft.option("latitude", 45.0, "fine-tunes the tide")
    draft.example("Hourly or daily rain.", "[records.rain]", file="rain.csv", unit="mm")
    draft.example("A river's flow.", "[records.river]", file="flow.csv", unit="m3/s")


def _write_record(draft: Draft, hazard: str, given: RecordFiles) -> Record | None:
    draft.table(f"[records.{hazard}]", given.name)
    draft.key("file", given.files[0] if len(given.files) == 1 else given.files)
    for name, value in given.keys.items():
        if name == "timezone" and value != "UTC":
            draft.assume(
                f"The days of the {hazard} record follow the sun's time there.", timezone=value
            )
        else:
            draft.key(name, value)
    table = {"file": [path.resolve() for path in given.files], **given.keys}
    try:
        return read_records(check_settings({hazard: table}, RecordsSettings, draft.path))[hazard]
    except InputError as error:
        draft.fault(error)
        for name, value in {"unit": _UNITS[hazard], "timezone": "UTC", "column": "name"}.items():
            if name not in given.keys:
                draft.option(name, value)
        return None


def _write_datum(
    draft: Draft,
    record: Record | None,
    given: RecordFiles,
    offset_m: float | None,
    ground: Ground | None,
) -> Sea:
    known_m = record.values[np.isfinite(record.values)] if record else np.zeros(1)
    mean_m = float(known_m[-_RECENT_HOURS:].mean())
    datum = ground.datum if ground else None
    if offset_m is not None:
        draft.key("offset_m", offset_m, "as given; added to reach the terrain's datum")
    elif datum in given.datums_m:
        offset_m = -given.datums_m[datum or ""]
        draft.key("offset_m", offset_m, f"from the gauge's zero to {datum}, by NOAA's datums")
    elif record:
        offset_m = _write_offset(draft, record, given, datum, mean_m)
    else:
        draft.ask(f"Give the offset. {_OFFSET}", offset_m="?")
    if given.position or (ground and not (record and record.latitude is not None)):
        draft.key("latitude", (given.position or (ground and ground.centre) or (0, 45))[1])
    if record is None or offset_m is None:
        return Sea()
    high_m = float(np.quantile(known_m[-_RECENT_HOURS:], 0.9))
    return Sea(mean_m + offset_m, high_m + offset_m, float(known_m.max()) + offset_m)


def _write_offset(
    draft: Draft, record: Record, given: RecordFiles, datum: str | None, mean_m: float
) -> float:
    """Settle the offset from the files, or ask for it. Returns the one to draw the sea with."""
    hint = (
        f"{_OFFSET} With {-mean_m:.2f}, mean sea level would lie at the terrain's zero, but the "
        "two often differ by half a metre or more: ask the survey office."
    )
    try:
        notes = check_datum(record.datum, datum, record.files[0])
        if record.datum is None and abs(mean_m) > _PLAUSIBLE_MEAN_M:
            cause = f"its levels average {mean_m:.2f} m above a zero that it does not name"
            raise InputError(record.files[0], cause, "Give --offset-m, even if it is 0")
    except InputError as error:
        if given.position:
            draft.ask(f"Nothing ties this gauge to {datum or 'the terrain'}. {hint}", offset_m="?")
        else:
            draft.fault(error)
            draft.comment(hint)
            draft.key("offset_m", "?")
        return -mean_m
    if record.datum and not notes:
        draft.key("offset_m", 0.0, f"the gauge and the terrain are both on {datum}")
    else:
        why = (
            f"The gauge and the terrain share a datum, and mean sea level is {mean_m:z.2f} m on it."
        )
        draft.assume(f"{why} {_OFFSET}", offset_m=0.0)
    return 0.0
