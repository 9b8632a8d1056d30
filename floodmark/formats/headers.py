"""What a table says about a column of numbers: unit, scale, datum, time zone, missing values.

It may say so in the column's name, in a row of units, in the lines above the header or in a
column of its own. Every reader asks here, so that none of these is passed over.
"""

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import zip_longest
from typing import TYPE_CHECKING

import numpy as np

from floodmark.errors import InputError, listing
from floodmark.formats.datums import same_datum, split_datum, unknown_datum
from floodmark.formats.tables import Table, name_key
from floodmark.formats.time_zones import offset_name
from floodmark.formats.units import (
    Convert,
    cubic_metres_per_second_per,
    is_unit,
    label_parts,
    metres_per,
    rain_scale,
    unit_in,
    units_among,
)

if TYPE_CHECKING:
    from floodmark.formats.features import Features

UNIT_COLUMNS = ("unit", "units", "unit_of_measure", "uom", "einheit")
DATUM_COLUMNS = ("vertical_datum", "datum")
_KINDS: dict[str, Convert] = {
    "a flow": cubic_metres_per_second_per,
    "a length or depth": metres_per,
    "a rate of rain": rain_scale,
}
_FOREIGN_UNITS = re.compile(
    r"(?i)fathoms?|fa?th?m|yards?|yds?|km|miles?|pies|pieds?|fu(ß|ss)|voet|pulgadas?|pouces?|zoll"
    r"|[hk]pa|[dm]?bar|psi|deg[cf]|°[cf]|m[vg]d?|gp[md]|gal(lons?)?|acre|af|[km]?af/?d|tcfs|mcm"
    r"|knots?|kts?|mph|rad(ians?)?|beaufort|bft"
    r"|tenths?|hundredths?|thousands?|millions?|scaled|[x×*] ?[\d.]+"
)
_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
_GAP = r"missing|null|no[ _-]?data|fill[ _]?value|gaps?|invalid|fehlwerte?|fehlkennung"
_MISSING = (
    rf"(?i)(?<![a-z])(?:{_GAP})(?:[ _]+(?:values?|data|readings?|code|flag|marker|indicator|are|is"
    rf"|as|by|with|indicated|marked|coded|given|shown|denoted|represented|set|to|written))*"
    rf"[\s:=,;\"']+({_NUMBER})(?![-/:%\d]|\.\d| ?%| [a-z])",
    rf"(?i)(?<![\w.-])({_NUMBER}) *(?:=|:|is|means|marks|indicates|denotes|for) *(?:an? )?"
    rf"(?:{_GAP})",
)
_UNIT_LINE = r"(?i)^\W*(?:\w+[ _])?(?:units?|einheit)(?: of measure\w*)?\s*[:=,;\t]\s*(.+)"
_UNIT_IN_PROSE = (
    r"(?i)\b(?:levels?|stages?|heights|depths?|values|data|readings|rain(?:fall)?|precipitation"
    r"|discharges?|flows?)(?: (?:are|is|given|measured|recorded))*"
    r"(?:,? in ([^:=(]+)| ?([(\[].*?[)\]]))"
    r"(?!.*[:=] *[-\d])"
)
_DATUM_LINE = r"(?i)^\W*(?:vertical[ _])?datum(?: information\s|\s*[:=,;\t])\s*(.+)"
_NO_DATUM = r"(?i)unspecified|unknown|none|n/?a$|wgs|nad ?\d|etrs|gda|osgb|\d"
_SCALE_LINE = rf"(?i)^\W*(?:scale(?:[ _]factor)?|multiplier)\s*[:=,;]\s*({_NUMBER})\W*$"


@dataclass(frozen=True, kw_only=True)
class Stated:
    """What a file states about one column. None is what it leaves unsaid."""

    unit: str | None = None
    """As `convert` knows it, with any scale, as in "0.1 mm"."""
    datum: str | None = None
    """The vertical datum; "ground" for heights above the ground."""
    missing: tuple[float, ...] = ()
    """The numbers that mark a gap."""
    columns: tuple[str, ...] = ()
    """The other columns that this was read from."""


def stated(
    table: Table,
    column: str,
    convert: Convert = metres_per,
    *,
    any_datum: bool = False,
    unrelated: Container[str] = (),
) -> Stated:
    """Read what `table` says about `column`.

    Args:
        table: Its comments count, and so do columns called "unit" or "datum".
        column: One of its columns.
        convert: Knows the units that the column may have.
        any_datum: Pass on a datum that is not known, because the user has settled it.
        unrelated: Columns that only have the name of a unit's or a datum's.

    Raises:
        InputError: The table states a unit of something else, contradicts itself, or has words
            that look like a unit or a datum and are not understood.
    """
    describing = (name for name in _describing_columns(table, column) if name not in unrelated)
    said = {name: _only_value(table, name) for name in describing}
    units = [text for name, text in said.items() if "datum" not in name.lower()]
    datums = [text for name, text in said.items() if "datum" in name.lower()]
    try:
        unit = _unit(column, units, table.comments, convert)
        datum = None
        if is_unit("m", convert) and not is_unit("mm/h", convert):
            datum = _datum([column, *units], datums, table.comments, any_datum)
    except ValueError as error:
        cause, _, remedy = str(error).rpartition(". ")
        raise InputError(table.path, cause, remedy, f"column '{column}'") from None
    missing = stated_markers(table, column)
    return Stated(unit=unit, datum=datum, missing=missing, columns=tuple(said))


def stated_markers(table: Table, column: str) -> tuple[float, ...]:
    """The numbers that mark a gap, by the header or the column's name."""
    markers = (
        float(number)
        for line in (*table.comments, column)
        for pattern in _MISSING
        for number in re.findall(pattern, line)
    )
    # "Missing values: 12" is a count.
    return tuple(x for x in markers if x < 0 or x % 1 or re.match(r"99|888|32767", f"{x:.0f}"))


def label_datum(labels: list[str], named: list[str], any_datum: bool) -> str | None:
    """The vertical datum that labels mention, or that attributes name. Raises as `label_unit`."""
    return _datum(labels, named, (), any_datum)


def label_unit(label: str, convert: Convert = metres_per) -> str | None:
    """The unit that a name or an attribute states, such as "Stage (NAVD88 ft)".

    Raises:
        ValueError: "cause. Remedy", if the label has a unit that `convert` does not know.
    """
    outside, inside = label_parts(label)
    found: list[str] = []
    for text in (*inside, outside):
        bracketed = text is not outside
        unit, rest = next(units_among(text, convert, bracketed=bracketed), (None, text))
        if unit and (bracketed or not found or text.lower().endswith(unit.replace("/", "_"))):
            found.append(unit)
        if bracketed or not found:
            _refuse_foreign_words(label, rest, bracketed)
    # "rain_mm" above a row of units that says "mm/h" or "0.1 mm" is only less exact.
    if any(convert(u) != convert(found[0]) and u not in re.split("[ /]", found[0]) for u in found):
        raise ValueError(f"'{label}' states two units, {' and '.join(found[:2])}. Keep one")
    if not found:
        _refuse_other_kinds(label, outside, inside)
    return next(iter(found), None)


@lru_cache(maxsize=4096)
def bare_name(label: str) -> str:
    """A column's name without unit, datum, time zone, case and punctuation."""
    text = label_parts(label)[0]
    for convert in (cubic_metres_per_second_per, rain_scale):
        text = next(units_among(text, convert, bracketed=False), ("", text))[1] or text
    return name_key(re.sub(r"(?i)([ _](in|h|hr|s|utc|gmt|lst))+$", "", text))


def columns_named(table: Table, names: tuple[str, ...]) -> list[str]:
    """The columns with the first of `names` that any has as its bare name."""
    found = ([column for column in table.columns if bare_name(column) == name] for name in names)
    return next(filter(None, found), [])


def unused_note(table: "Table | Features", used: set[str]) -> tuple[str, ...]:
    """A note that lists the columns which a reader passed over."""
    keys = {*map(name_key, used)}
    unused = [name for name in table.columns if name_key(name) not in keys]
    return (f"{table.path.name}: columns not used: {listing(unused, 12)}.",) if unused else ()


def stated_zone(table: Table) -> str | None:
    """The time zone that the lines above the header give, as they write it."""
    for line, below in zip_longest(table.comments, table.comments[1:], fillvalue=""):
        above = dict(zip(line.split(","), below.split(","), strict=False))  # As Open-Meteo has it.
        if re.fullmatch(r"-?\d+", seconds := above.get("utc_offset_seconds", "")):
            return offset_name(int(seconds))
        if hours := re.match(rf"(?i)\W*time zone hours\s+({_NUMBER})", line):
            return offset_name(3600 * float(hours[1]))
        named = r"(?i)^\W*(?:time[ _]?zone|tz|zeitzone)\s*[:=,;\t]\s*([^,;(]+)"
        prose = r"(?i:\btimes? (?:are|is)?\s?in) ([A-Z]{3,4}(?:[-+][\d:]+)?)\b"
        if found := re.match(named, line) or re.search(prose, line):
            return re.sub(r"^(UTC|GMT)[.\s]+[A-Za-z].*|\.$", r"\1", found[1].strip(' "'))
    return None


def stated_latitude(table: Table) -> float | None:
    """The degrees north that the lines above the header give."""
    found = (re.match(rf"(?i)\W*latitude[^\d-]*({_NUMBER})\W*$", line) for line in table.comments)
    return next((float(one[1]) for one in found if one and abs(float(one[1])) <= 90), None)


def _describing_columns(table: Table, column: str) -> Iterator[str]:
    for names in (UNIT_COLUMNS, DATUM_COLUMNS):
        own = [f"{start} {name}" for start in (column, bare_name(column)) for name in names]
        if not (found := table.find(*own, *names)) or found == column:
            continue
        # A German "Datum" is a date, and a building's "units" are its flats.
        if re.match(r"\D|0\.\d+ ?[a-z]", next(filter(None, table.distinct(found)), "")):
            yield found


def _only_value(table: Table, column: str) -> str:
    values = [text for text in table.distinct(column) if text]
    if others := [text for text in values if name_key(text) != name_key(values[0])]:
        row = int(np.argmax(table.text(column) == others[0]))
        cause = f"this changes from '{values[0]}' to '{others[0]}'"
        raise table.error(row, column, cause, "Convert the values, so that one holds throughout")
    return values[0]


def _unit(column: str, cells: list[str], comments: tuple[str, ...], convert: Convert) -> str | None:
    units = [label_unit(column, convert)]
    for text in cells:
        if (unit := label_unit(f"({text})", convert)) is None:
            raise ValueError(f"its unit, '{text}', is not understood. {_known_units(convert)}")
        units.append(unit)
    if not any(units):
        units = [_unit_above(comments, convert)]
    first = next(filter(None, units), None)
    if first and (other := [unit for unit in units if unit and convert(unit) != convert(first)]):
        raise ValueError(f"its name says {first}, and the column of units {other[0]}. Keep one")
    scales = (found for line in comments if (found := re.match(_SCALE_LINE, line)))
    if scale := next((found for found in scales if float(found[1]) != 1), None):
        first = f"{float(scale[1]):g} {first}"
        # A scale of 10 may mean that values were multiplied by it, or that they must be.
        if float(scale[1]) > 1 or not is_unit(first, convert):
            raise ValueError(
                f"the header says {scale[0].strip('# ')!r}, which does not settle the unit. "
                "Remove that line, and state a unit such as '0.1 mm'"
            )
    return first


def _unit_above(comments: tuple[str, ...], convert: Convert) -> str | None:
    """The unit in a line such as "Units: feet", or else in one such as "Levels are in cm"."""
    for line in comments:
        if found := re.match(_UNIT_LINE, line):
            text = found[1].strip(' ",;')
            if unit := unit_in(f"({text})", convert):
                return unit
            if re.match(r"(?i)\W*(unit|einheit)", line):
                return label_unit(f"({text})", convert)
    said = (one for line in comments for found in re.findall(_UNIT_IN_PROSE, line) for one in found)
    units = {unit_in(f"({text.strip('()[]')})", convert) for text in said} - {None}
    return units.pop() if len(units) == 1 else None


def _datum(
    labels: list[str], cells: list[str], comments: tuple[str, ...], any_datum: bool
) -> str | None:
    lines = [found[1] for line in comments if (found := re.match(_DATUM_LINE, line))]
    named = [text.strip(' ",;') for text in (*cells, *lines) if not re.match(_NO_DATUM, text)]
    prose = [x for x in comments if re.match(_UNIT_LINE, x) or re.search(_UNIT_IN_PROSE, x)]
    datums: list[str] = []
    for text in (*labels, *(f"above {name}" for name in named), *prose):
        known, unknown = split_datum(text)[1], unknown_datum(text)
        if unknown and re.match(
            r"(?i)(the )?(ground|grade|terrain|floor|first floor|bed)", unknown
        ):
            known = "ground"
        elif unknown and not any_datum:
            raise ValueError(
                f"'{unknown}' looks like a vertical datum, and is not a known one. For a gauge "
                "record set offset_m or datum; elsewhere, convert to the terrain's datum and "
                "remove those words"
            )
        datums += filter(None, [known or unknown])
    if other := [datum for datum in datums if not same_datum(datum, datums[0])]:
        raise ValueError(f"the file states two datums, {datums[0]} and {other[0]}. Keep one")
    return next(iter(datums), None)


def _refuse_foreign_words(label: str, text: str, bracketed: bool) -> None:
    words = re.split(r"[\s_]+", re.sub(r"(?<![a-z])([x×*]) (?=\d)", r"\1", text))
    for word in words if bracketed else words[1:][-1:]:
        compound = bracketed and re.fullmatch(
            r"[A-Za-z]{1,4}[23]?/\d*([A-Za-z]{1,4}[23]?|month)", word
        )
        named = _FOREIGN_UNITS.fullmatch(word) and (bracketed or not re.match(r"[xX]\d", word))
        if named or (compound and not any(is_unit(word, kind) for kind in _KINDS.values())):
            raise ValueError(
                f"'{word}' in '{label}' looks like a unit or a scale, and is not understood. "
                "Convert the values, and state a unit such as m, ft, 0.1 mm, mm/h or m3/s"
            )


def _refuse_other_kinds(label: str, outside: str, inside: list[str]) -> None:
    for kind, convert in _KINDS.items():
        for text in (*inside, outside):
            for unit, rest in units_among(text, convert, bracketed=text is not outside):
                # "flow_in" is an inflow, and "wind at 10 m" says where it was measured.
                unsure = text is outside and (unit == "in" or not rest)
                if not (unsure or re.search(r"(^|\s)\d+ ?m\b", text.replace("_", " "))):
                    raise ValueError(
                        f"'{label}' holds {kind}, in {unit}, which is not what is needed here. "
                        "Give another column or file, or correct the header"
                    )


def _known_units(convert: Convert) -> str:
    try:
        convert("?")
    except ValueError as error:
        return str(error).rpartition(". ")[2]
    return "Correct it"
