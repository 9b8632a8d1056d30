"""The one reader of tables: CSV as agencies and spreadsheets write it, Excel and Parquet."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from copy import copy
from functools import cached_property
from itertools import chain, repeat
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from floodmark.arrays import Floats, Mask, Names
from floodmark.errors import InputError, listing
from floodmark.formats import _cells
from floodmark.formats._cells import BLANKS, CellError
from floodmark.formats._layout import SAMPLE_ROWS, find_header, is_value
from floodmark.formats._sheets import Sheet, read_sheet
from floodmark.formats._stamps import parse_stamps
from floodmark.formats.time_zones import time_zone


def name_key(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


class Table:
    """Cells of text, read as numbers or times on request. Errors name the line and column.

    Without a header (`has_header` is False) the columns are "column 1", "column 2" and so on.
    """

    def __init__(
        self, path: Path, sheet: Sheet, decimal: str | None, day_first: bool | None
    ) -> None:
        self.path = path
        self.has_header = sheet.names is not None
        names = sheet.names or [""] * len(sheet.columns)
        self.columns = tuple(_distinct(names))
        self.comments = (*sheet.comments, *sheet.remarks)
        self.lines = sheet.lines
        self.notes = tuple(sheet.notes)
        self._cells = dict(zip(self.columns, sheet.columns, strict=True))
        self._repeated = {name for name in names if name and names.count(name) > 1}
        self._delimiter, self._decimal, self._day_first = sheet.delimiter, decimal, day_first

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, *names: str) -> str | None:
        """The column with the first of these names, ignoring case, spaces and punctuation."""
        for name in names:
            alike = [column for column in self.columns if name_key(column) == name_key(name)]
            found = [name] if name in alike else alike
            if len(found) > 1 or self._repeated.intersection(found):
                cause = f"more than one column is called '{name}'"
                raise InputError(self.path, cause, "Rename or remove all but one")
            if found:
                return found[0]
        return None

    def has(self, *names: str) -> bool:
        """Whether there are columns with all of these names, as `find` would match them."""
        return {*map(name_key, names)} <= {*map(name_key, self.columns)}

    def require(self, *names: str) -> str:
        """As `find`, but a table without the column is refused."""
        if (column := self.find(*names)) is None:
            wanted = " or ".join(f"'{name}'" for name in names[:4])
            has = f"the columns are {listing(self.columns, 15)}"
            cause = f"there is no column {wanted}; {has if self.has_header else 'it has no header'}"
            raise InputError(self.path, cause, "Add the column, or correct its name")
        return column

    def error(self, row: int, column: str, cause: str, remedy: str) -> InputError:
        """The error to raise about one cell."""
        return InputError(self.path, cause, remedy, f"line {self.lines[row]}, column '{column}'")

    def text(self, column: str) -> Names:
        """The cells as written, trimmed. A blank is an empty string."""
        return self._column(column).to_numpy(zero_copy_only=False)

    def distinct(self, column: str) -> list[str]:
        """The different texts of a column, in the order in which they first come."""
        return pc.unique(self._column(column)).to_pylist()

    def where(self, column: str, pattern: str) -> Mask:
        """The rows whose whole cell matches a regular expression."""
        return _cells.matches(self._column(column), f"^(?:{pattern})$")

    def take(self, rows: Mask) -> "Table":
        """A table of these rows only."""
        part = copy(self)
        part.lines = self.lines[rows]
        part._cells = {name: cells.filter(rows) for name, cells in self._cells.items()}
        return part

    def first(self, column: str) -> str:
        """The text of the first cell."""
        return self._column(column)[0].as_py()

    def is_numeric(self, column: str) -> bool:
        """Whether most of the cells that are not blank look like numbers."""
        cells = self._column(column)
        cells = _cells.tidy(cells.filter(~_cells.among(cells, BLANKS))[:5000])
        numeric = _cells.matches(cells, r"^[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?$")
        return 2 * int(numeric.sum()) > len(cells)

    def numbers(
        self, column: str, allow_missing: bool = False, *, missing: Iterable[str] = ()
    ) -> Floats:
        """Finite numbers. Blanks, NA and the words in `missing` are NaN if that is allowed."""
        written = self._column(column)
        blank = _cells.among(written, (*BLANKS, *missing))
        if blank.any() and not allow_missing:
            others = listing(self.lines[blank][1:])
            cause = "the value is missing" + (f", as it is on lines {others}" if others else "")
            raise self.error(int(blank.argmax()), column, cause, "Fill it in, or remove the row")
        values = self._parse_numbers(column, written, blank)
        if (bad := ~np.isfinite(values) & ~blank).any():
            row = int(bad.argmax())
            remedy = "Correct it" + (", or leave the cell empty" if allow_missing else "")
            raise self.error(row, column, f"{written[row].as_py()!r} is not a number", remedy)
        return values

    def times(
        self, column: str | Sequence[str], zone: str | None = None, *, joints: Sequence[str] = ()
    ) -> pd.DatetimeIndex:
        """Times in UTC. `zone` applies to stamps that state none; without it they are UTC.

        Several columns, such as a date and a clock time, are read as one stamp. They are joined
        by spaces, or by `joints`.
        """
        names = [column] if isinstance(column, str) else list(column)
        cells = self._column(names[0])
        for name, joint in zip(names[1:], chain(joints, repeat(" ")), strict=False):
            more = self._column(name)
            more = pc.utf8_lpad(more, 2, "0") if joints else more
            cells = pc.binary_join_element_wise(cells, more, pa.scalar(joint, cells.type))
        if len(names) > 1:  # Excel stores a date as its midnight.
            cells = pc.replace_substring_regex(cells, r"[T ]0?0:00(?::00)? (\d)", r" \1")
        try:
            local = time_zone(zone) if zone else None
        except ValueError as error:
            raise InputError(self.path, *str(error).rsplit(". ", 1)) from None
        try:
            times, bare = parse_stamps(pc.utf8_trim_whitespace(cells), local, self._day_first)
        except CellError as error:
            raise self.error(error.row, names[0], error.cause, error.remedy) from None
        note = f"{self.path.name}: times that state no zone were taken as UTC."
        if bare and not zone and note not in self.notes and (times != times.normalize()).any():
            self.notes += (note,)
        return times

    def _column(self, name: str) -> pa.Array:
        return self._cells[name if name in self._cells else self.require(name)]

    def _parse_numbers(self, column: str, written: pa.Array, blank: Mask) -> Floats:
        if self._decimal == "." or (self._decimal is None and self._delimiter in (",", None)):
            with suppress(pa.ArrowInvalid):
                plain = pc.cast(pc.if_else(blank, None, written), pa.float64())
                return np.array(plain.to_numpy(zero_copy_only=False))
        cells = _cells.tidy(pc.if_else(blank, "", written))
        return _cells.to_numbers(cells, self._decimal or self._decimal_mark(column, cells))

    def _decimal_mark(self, column: str, cells: pa.Array) -> str:
        """The mark that this column shows, or failing that the rest of the table."""
        shown = _cells.marks_shown(cells)
        if len(shown) == 2:
            first, second = sorted(shown.values())
            cause = (
                f"'{cells[second]}' and '{cells[first]}' on line {self.lines[first]} use "
                "different decimal marks"
            )
            raise self.error(second, column, cause, "Use one mark throughout")
        if shown or len(_cells.two_way_rows(cells, ".,")) == 0:
            return next(iter(shown), ".")
        if len(self._marks_in_table) == 1:
            return next(iter(self._marks_in_table))
        suspect = self._delimiter == ";" or "," in self._marks_in_table
        if len(rows := _cells.two_way_rows(cells, ".," if suspect else ",")):
            text = cells[rows[0]].as_py()
            whole, decimal = re.sub("[.,]", "", text), text.replace(",", ".")
            raise self.error(
                rows[0],
                column,
                f"'{text}' is ambiguous: with a thousands separator it is {whole}, and with a "
                f"decimal mark {decimal}",
                "Save the numbers without thousands separators and with a decimal point, or "
                "with other than three decimals",
            )
        return "."

    @cached_property
    def _marks_in_table(self) -> set[str]:
        numeric = (self._cells[name] for name in self.columns if self.is_numeric(name))
        return {mark for cells in numeric for mark in _cells.marks_shown(_cells.tidy(cells))}


def read_table(
    path: str | PathLike[str],
    *,
    header: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> Table:
    """Read a table that has at least one row. Each option left out is found from the file.

    Say `header=True` if there must be one and its names could be numbers.
    """
    path = Path(path)
    cells = read_sheet(path, sheet)
    _keep_rows(cells, ~_all_equal(cells, [""] * len(cells.columns)))
    if cells.names is None and len(cells.lines):
        _take_header(cells, header)
        _drop_footer(path, cells)
        _drop_unnamed_columns(path, cells)
    if len(cells.lines) == 0:
        raise InputError(path, "this table is empty: it has no rows of data", "Check the file")
    return Table(path, cells, decimal, day_first)


def _distinct(names: Sequence[str]) -> Iterable[str]:
    for index, name in enumerate(names):
        again = name in names[:index]
        yield f"{name} (column {index + 1})" if name and again else name or f"column {index + 1}"


def _all_equal(sheet: Sheet, row: Sequence[str]) -> Mask:
    same = np.ones(len(sheet.lines), dtype=bool)
    for cells, cell in zip(sheet.columns, row, strict=True):
        same &= pc.equal(cells, cell).to_numpy(zero_copy_only=False)
    return same


def _keep_rows(sheet: Sheet, kept: Mask) -> None:
    if not kept.all():
        sheet.columns = [cells.filter(kept) for cells in sheet.columns]
        sheet.lines = sheet.lines[kept]


def _rows(sheet: Sheet, part: slice) -> list[tuple[str, ...]]:
    return list(zip(*(cells[part].to_pylist() for cells in sheet.columns), strict=True))


def _take_header(sheet: Sheet, expected: bool | None) -> None:
    rows = _rows(sheet, slice(SAMPLE_ROWS))
    while len(rows) > 1 and rows[0][0].startswith("#") and sheet.delimiter is None:
        sheet.comments.append(",".join(rows.pop(0)).rstrip(","))
        _keep_rows(sheet, np.arange(len(sheet.lines)) > 0)
    found = find_header(rows, expected)
    joint = sheet.delimiter or ","
    sheet.comments += [joint.join(row).rstrip(joint) for row in rows[: found.start]]
    kept = np.arange(len(sheet.lines)) >= found.end
    for row in rows[found.start : found.end]:  # Downloads joined end to end repeat their header.
        kept &= ~_all_equal(sheet, row)
    _keep_rows(sheet, kept)
    if found.names is not None:
        sheet.names = [" ".join(name.split()) for name in found.names]
    elif expected is None and sheet.comments:
        # numpy writes its header as a comment, and people line theirs up with spaces.
        pattern = r"\s+" if joint == " " else rf"\s*[{joint}]\s*|\s\s+"
        names = re.split(pattern, sheet.comments[-1].strip("# "))
        if len(names) == len(sheet.columns) and not any(map(is_value, names)):
            sheet.names = names


def _drop_footer(path: Path, sheet: Sheet) -> None:
    """Leave out closing remarks: lone words below a first column of numbers or dates."""
    rows = _rows(sheet, slice(-20, None))
    count = 0
    while len(rows) > 1 and not any(rows[-1][1:]) and not re.match(r"[-+.\d]", rows[-1][0]):
        rows.pop()
        count += 1
    if count and len(sheet.columns) > 1 and is_value(rows[-1][0]):
        line = sheet.lines[-count]
        sheet.notes.append(f"{path.name}: the text from line {line} on is not data; left out.")
        _keep_rows(sheet, sheet.lines < line)


def _drop_unnamed_columns(path: Path, sheet: Sheet) -> None:
    """Drop empty columns at either side, and refuse cells that spill past the header."""
    names = sheet.names or [""] * len(sheet.columns)
    filled = [~_cells.among(cells, [""]) for cells in sheet.columns]
    used = [index for index, name in enumerate(names) if name or filled[index].any()]
    named = max((index for index, name in enumerate(names) if name), default=len(names)) + 1
    if spilled := [int(rows.argmax()) for rows in filled[named:] if rows.any()]:
        raise InputError(
            path,
            f"this row has more values than the header has names ({named})",
            "Name every column, and put quotes round any value that holds the separator",
            f"line {sheet.lines[min(spilled)]}",
        )
    part = slice(used[0], used[-1] + 1) if used else slice(0)
    sheet.columns = sheet.columns[part]
    sheet.names = sheet.names and sheet.names[part]
