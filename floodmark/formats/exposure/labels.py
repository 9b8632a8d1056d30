"""Columns of heights and of money, with the unit, datum and scale that their file states."""

import re
from collections.abc import Sequence

from floodmark.errors import InputError
from floodmark.formats.datums import split_datum
from floodmark.formats.exposure.rows import Rows
from floodmark.formats.headers import UNIT_COLUMNS, Stated, bare_name, label_unit, stated
from floodmark.formats.tables import Table, name_key
from floodmark.formats.units import unit_in

_MONEY = r"(?:us|nz|[ac])?\$|€|£|¥|usd|eur|gbp|cad|aud|nzd|chf|jpy"
_SCALES = {
    1e3: rf"thousands?|[x×*] ?1[,. ]?000|'000s?|000s|1,?000s?|k|k ?(?:{_MONEY})|(?:{_MONEY}) ?k",
    1e6: rf"millions?|mln|mio\.?|m ?(?:{_MONEY})|(?:{_MONEY}) ?m",
    1e9: r"billions?|bn",
}
_PER_AREA = r"(?i)(?:/|per)[ _]?(?:m2|m²|sq|square|ft2|ft²|ha\b)"


def find_height(rows: Rows, names: Sequence[str]) -> str | None:
    """The column with one of the names, and perhaps a unit and a datum: "Ground (ft NAVD88)"."""
    stems = {one: stem for one in rows.columns if (stem := bare_name(one)) != name_key(one)}
    for name in names:
        qualified = (column for column, stem in stems.items() if stem == name_key(name))
        if column := next(qualified, None) or rows.find(name):
            return column
    return None


def stated_height(rows: Rows, column: str, *, any_datum: bool) -> Stated:
    """What a file says about a column of heights. A vector file has only the field's name."""
    if isinstance(rows, Table):
        # A building's "unit" may be its flat, or the currency of its value.
        unrelated = [
            name
            for name in filter(None, [rows.find(*UNIT_COLUMNS)])
            if not any(unit_in(f"({text})") for text in rows.distinct(name)[:100])
        ]
        return stated(rows, column, any_datum=any_datum, unrelated=unrelated)
    try:
        return Stated(unit=label_unit(column), datum=split_datum(column)[1])
    except ValueError as error:
        cause, _, remedy = str(error).rpartition(". ")
        raise InputError(rows.path, cause, remedy, f"field '{column}'") from None


def money_label(column: str) -> tuple[str, float]:
    """The words of a column's name joined by "_", and the scale that it gives, as in "(k$)"."""
    text, factor = column.lower(), 1.0
    for scale, words in _SCALES.items():
        text, count = re.subn(rf"(?<=[\s_(\[,])(?:in[ _])?(?:{words})(?![^\W_])", " ", text)
        factor *= scale if count else 1
    text = re.sub(rf"[(\[].*[)\]]|[\s_](?:{_MONEY})\s*$", "", text)
    return "_".join(re.findall(r"[^\W_]+", text)), factor


def money_scale(rows: Rows, column: str) -> float:
    """By the column's name, or else by a line above the header such as "Values in thousands"."""
    if (factor := money_label(column)[1]) != 1:
        return factor
    subject = r"\b(?:values?|amounts?|costs?|prices?|money|currency|units?)\b"
    for line in getattr(rows, "comments", ()):
        for scale, words in _SCALES.items():
            said = rf"{subject}(?: are| is| given)*(?: in |\s*[:=(\[]\s*)(?:(?:{_MONEY}) ?)?"
            if re.search(rf"{said}(?:{words})(?![^\W_])", line.lower()):
                return scale
    return 1.0


def is_per_area(column: str) -> bool:
    return re.search(_PER_AREA, column) is not None
