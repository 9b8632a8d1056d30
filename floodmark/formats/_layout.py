"""Where the table is in a file: its delimiter, title rows, header and data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from floodmark.formats._cells import BLANKS
from floodmark.formats.datums import split_datum
from floodmark.formats.units import canonical_unit, cubic_metres_per_second_per, is_unit, rain_scale

SAMPLE_ROWS = 400
_VALUE = re.compile(
    r"[-+−$€£]{0,2}[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?\s?[%€]?"
    r"|\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d.*|\d{1,2}:\d\d.*|\d{4}-\d\d|\d{8}T\d.*"
    r"|\d{1,2}\.?[-/ ]?[A-Za-z]{3,9}[-/ ,]*\d{2,4}\b.*|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}.*"
)
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|utc|gmt|[ymd]{2,4}[-/.].*|-|%|s|h|usd|eur|cfs|degrees\w*"
    r"|(m|cm|mm|ft|in|feet|inches|met(er|re)s|m\^?[3³])(/\w+)?"
)
_RDB_WIDTH = re.compile(r"\d+[sdnSDN]")


@dataclass(frozen=True)
class Header:
    """The names of the columns (None if there are none), and which rows they take up."""

    names: list[str] | None
    start: int
    end: int


def find_delimiter(lines: Sequence[str]) -> str:
    """The mark that runs through most consecutive lines; a space stands for any blank space."""
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]

    def longest_run(mark: str) -> int:
        runs = groupby(mark in line for line in bare)
        return max((len(list(run)) for found, run in runs if found), default=0)

    best = max("\t;|,", key=longest_run)
    share = sum(best in line for line in bare) / max(len(bare), 1)
    return best if share >= 0.5 or (share > 0 and best in bare[-1]) else " "


def is_value(cell: str) -> bool:
    return _VALUE.fullmatch(cell) is not None


def _is_word(cell: str) -> bool:
    return cell.lower() not in BLANKS and not is_value(cell)


def find_header(rows: Sequence[Sequence[str]], expected: bool | None) -> Header:
    """Tell title rows, header and data apart in the first rows, which have equal lengths."""
    body = rows[len(rows) // 2 :]
    valued = [
        index
        for index, cells in enumerate(zip(*body, strict=True))
        if sum(map(is_value, cells)) >= max(sum(map(_is_word, cells)), 1)
    ]
    filled = [sum(map(bool, row)) for row in rows]
    first_full = next(i for i, count in enumerate(filled) if 2 * count > max(filled))
    start = _wordiest_row(rows, valued) if valued else first_full
    if start is not None and 2 * filled[start] <= max(filled) and filled[start] < 2:
        # A title, unless it is all that a table with an unnamed index column has for a header.
        start, first_full = (None, start + 1) if rows[start][0] else (start, first_full)
    if expected is False or (start is None and not expected):
        first = first_full if start is None and _is_word(rows[0][0]) else 0
        return Header(None, first, first)
    return _with_units(rows, first_full if start is None else start)


def _wordiest_row(rows: Sequence[Sequence[str]], valued: list[int]) -> int | None:
    """The row above the data that has words where the data have numbers or dates."""
    best, most, data_run = None, 0, 0
    width = max(sum(map(bool, row)) for row in rows[len(rows) // 2 :])
    for index, row in enumerate(rows):
        cells = [row[column] for column in valued if row[column].lower() not in BLANKS]
        if cells and is_value(cells[0]):
            data_run += 1
            if data_run == 3:
                break
        elif cells and not (index and best == index - 1 and _describes_columns(row)):
            words = sum(map(_is_word, row))
            # Below data, only a row of nothing but words can still be the header.
            # It has more of them, or else a small table about the station stands above it.
            fits = words > most or (data_run == 1 and words == width < most and index < 6)
            outranks = fits and all(map(_is_word, cells)) if data_run else words >= most
            if outranks:
                best, most, data_run = index, words, 0
    return best


def _is_unit(cell: str) -> bool:
    bare = split_datum(cell)[0].strip()
    kinds = (rain_scale, cubic_metres_per_second_per)
    return bool(_UNIT.fullmatch(cell)) or any(is_unit(bare, kind) for kind in kinds)


def _describes_columns(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if cell]
    widths = sum(bool(_RDB_WIDTH.fullmatch(cell)) for cell in cells)
    return all(map(_is_unit, cells)) or 2 * widths > len(cells)


def _with_units(rows: Sequence[Sequence[str]], start: int) -> Header:
    names = list(rows[start])
    below = rows[start + 1] if start + 1 < len(rows) else None
    if below is None or not _describes_columns(below):
        return Header(names, start, start + 1)
    if all(_is_unit(cell) for cell in below if cell):
        units = [unit.strip("()[]-") for unit in below]
        names = [_with_unit(name, unit) for name, unit in zip(names, units, strict=True)]
    return Header(names, start, start + 2)


def _with_unit(name: str, unit: str) -> str:
    """A name such as "level_m" stays as it is, so that readers still find it."""
    ending = re.sub(r"[\W_]+", " ", canonical_unit(unit))
    words = re.sub(r"[\W_]+", " ", name.lower()).split()
    endings = (canonical_unit(" ".join(words[start:])) for start in range(1, len(words)))
    repeated = any(re.sub(r"[\W_]+", " ", text) == ending for text in endings)
    return f"{name} ({unit})" if unit and not repeated else name
