"""The cells of a CSV, Excel or Parquet file, as text, before any meaning is given to them."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from floodmark.arrays import Indices
from floodmark.errors import InputError, listing, suggestion
from floodmark.formats._cells import matches
from floodmark.formats._layout import SAMPLE_ROWS, find_delimiter
from floodmark.formats.memory import require_memory
from floodmark.formats.text import check_size, read_noted_text, read_opening

MAX_CELLS = 200_000_000
_TEXT = pa.large_string()
_SAVE_AS = "Save the table as CSV, .xlsx or Parquet"


@dataclass
class Sheet:
    """Columns of trimmed text, with the file line of each row."""

    columns: list[pa.Array]
    lines: Indices
    names: list[str] | None = None
    delimiter: str | None = None
    comments: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """Comments below the first row."""
    notes: list[str] = field(default_factory=list)


def read_sheet(path: Path, name: str | None) -> Sheet:
    magic = read_opening(path)[:4]
    if magic == b"\xd0\xcf\x11\xe0":
        raise InputError(path, "this is an old or password-protected Excel file", _SAVE_AS)
    if magic == b"PK\x03\x04":
        sheet = _excel(path, name)
    else:
        sheet = _parquet(path) if magic == b"PAR1" else _delimited(path)
    sheet.columns = [_composed(cells) for cells in sheet.columns]
    sheet.names = sheet.names and [unicodedata.normalize("NFC", name) for name in sheet.names]
    return sheet


def _composed(cells: pa.Array) -> pa.Array:
    """macOS may save "ü" as "u" and a mark, and names must match between files."""
    if pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        return cells
    coded = cells.dictionary_encode()
    texts = [unicodedata.normalize("NFC", text) for text in coded.dictionary.to_pylist()]
    return pa.array(texts, _TEXT).take(coded.indices)


def _delimited(path: Path) -> Sheet:
    text, notes = read_noted_text(path)
    text = text.rstrip("\x1a")
    _refuse_other_content(path, text[:4000])
    needed_bytes = 5 * len(text) + 100 * text.count("\n")
    require_memory(needed_bytes, path, "reading this table", "Keep only the rows that are needed")
    lines = pc.split_pattern(pa.array([text], _TEXT), "\n").flatten()
    del text
    used = ~matches(lines, r"^\s*$")
    marked = matches(lines, r'^\s*"?#|^"?sep=."?$')
    first = int((used & ~marked).argmax()) if (used & ~marked).any() else len(lines)
    comments = [line.strip() for line in lines[:first].to_pylist() if line.strip()]
    sample = lines.take(np.flatnonzero(used & ~marked)[:SAMPLE_ROWS]).to_pylist()
    delimiter = find_delimiter(sample)
    # Further down, "#12,3.5" is a row whose id starts with #, and "# checked" is a remark.
    remark = marked & (matches(lines, r"^\s*#(\s|#|$)") | ~matches(lines, f"[{delimiter}]"))
    used[:first] = False
    remarks = lines.take(np.flatnonzero(used & remark)[:SAMPLE_ROWS]).to_pylist()
    numbers = np.flatnonzero(used & ~remark)
    lines = lines.take(numbers)
    if delimiter == " ":
        lines = pc.replace_substring_regex(pc.utf8_trim_whitespace(lines), r"\s+", " ")
        lines = pc.replace_substring_regex(lines, r"([-/.]\d+) (\d\d?:\d\d)", r"\1T\2")
    if matches(lines, '"').any():
        rows, numbers = _split_quoted(path, lines, numbers, delimiter)
    else:
        rows = pc.split_pattern(lines, delimiter)
    if delimiter == " ":
        _refuse_short_rows(path, rows, numbers + 1)
    columns = _columns(path, rows)
    return Sheet(columns, numbers + 1, None, delimiter, comments, remarks, [*notes])


def _refuse_other_content(path: Path, opening: str) -> None:
    if "\0" in opening:
        raise InputError(path, "this is not a text file", _SAVE_AS)
    if re.match(r'\s*(<[!?a-zA-Z]|\{\s*")', opening):
        words = " ".join(re.sub(r"<[^>]*>", " ", opening).split())[:160]
        raise InputError(
            path,
            f"this is a web page or a server's reply, not a table: {words!r}",
            "Download the data again, as CSV",
        )


def _refuse_short_rows(path: Path, rows: pa.Array, lines: Indices) -> None:
    widths = pc.list_value_length(rows).to_numpy()
    usual = np.bincount(widths, minlength=1).argmax()
    short = (widths < usual) & (widths > 1) & np.maximum.accumulate(widths == usual)
    short &= matches(pc.list_element(rows, 0), r"^[-+.\d]")
    if short.any():
        raise InputError(
            path,
            f"this row has fewer than {usual} values, and spaces do not show which is missing",
            "Write NaN for a missing value, or separate the values with commas",
            f"line {lines[short.argmax()]}",
        )


def _split_quoted(
    path: Path, lines: pa.Array, numbers: Indices, delimiter: str
) -> tuple[pa.Array, Indices]:
    texts = (
        f"{line}\n"
        for start in range(0, len(lines), 50_000)
        for line in lines[start : start + 50_000].to_pylist()
    )
    # The mark is swallowed by a quote that is never closed, along with every row after it.
    reader = csv.reader(chain(texts, ["\x03"]), delimiter=delimiter, skipinitialspace=True)
    ends = [0]

    def rows() -> Iterable[list[str]]:
        for row in reader:
            if row == ["\x03"]:
                return
            if row and row[-1].endswith("\x03"):
                raise csv.Error
            ends.append(reader.line_num)
            yield row

    try:
        split = _packed(rows())
    except csv.Error:
        place = f"line {numbers[ends[-1]] + 1}"
        raise InputError(path, "a quote opens here and never closes", "Close it", place) from None
    return split, numbers[ends[:-1]]


def _packed(rows: Iterable[Sequence[str]]) -> pa.Array:
    kind, source = pa.list_(_TEXT), iter(rows)
    batches = iter(lambda: list(islice(source, 20_000)), [])
    return pa.concat_arrays([pa.array([], kind), *(pa.array(batch, kind) for batch in batches)])


def _columns(path: Path, rows: pa.Array) -> list[pa.Array]:
    """Turn rows into columns, filling short rows with blanks."""
    widths = pc.list_value_length(rows).to_numpy()
    width = int(widths.max(initial=0))
    _check_cells(path, width * len(rows))
    cells = pc.utf8_trim_whitespace(rows.flatten())
    starts = np.cumsum(widths, dtype=np.int64) - widths
    return [
        cells.take(pa.array(starts + index, mask=widths <= index)).fill_null("")
        for index in range(width)
    ]


def _check_cells(path: Path, count: int) -> None:
    if count > MAX_CELLS:
        cause = f"this table has {count:,} cells, and the limit is {MAX_CELLS:,}"
        raise InputError(path, cause, "Keep only the rows and columns that the study needs")


def _excel(path: Path, name: str | None) -> Sheet:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):
            content = io.BytesIO(path.read_bytes())  # openpyxl would judge a path by its suffix.
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            sheets = {s.title: s for s in book.worksheets if name or s.sheet_state == "visible"}
            if name is not None and name not in sheets:
                raise InputError(path, f"there is no sheet '{name}'", suggestion(name, sheets))
            # A cover sheet often comes before the table.
            chosen = sheets[name] if name else max(sheets.values(), key=lambda s: s.max_row or 0)
            chosen.reset_dimensions()  # Some programs record a wrong size, which would cut rows.
            rows = _packed([*map(_excel_text, row)] for row in chosen.iter_rows(values_only=True))
    except (zipfile.BadZipFile, KeyError, OSError, ValueError, SyntaxError):
        raise InputError(path, "this is not a readable Excel workbook", _SAVE_AS) from None
    sheet = Sheet(_columns(path, rows), np.arange(len(rows)) + 1)
    if name is None and len(sheets) > 1:
        sheet.notes.append(
            f"{path.name}: of the sheets {listing(sheets)}, only the longest, "
            f"'{chosen.title}', was read."
        )
    return sheet


def _excel_text(value: Any) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", repr(value)):
        return f"{value!r}0"  # A stored number must never look like grouped thousands.
    return "" if value is None else str(value)


def _parquet(path: Path) -> Sheet:
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path) as file:
            _check_cells(path, file.metadata.num_rows * file.metadata.num_columns)
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            check_size(path, sum(group.total_byte_size for group in groups))
            table = file.read(use_threads=False)
    except (pa.ArrowException, OSError):
        raise InputError(path, "this Parquet file is damaged", "Write it again") from None
    names, columns = [], []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_timestamp(column.type):
            # Arrow writes a time that has a zone ten times as slowly as one that has none.
            zone = pa.scalar("Z" if column.type.tz else "", _TEXT)
            stamps = pc.cast(pc.cast(column, pa.timestamp("us"), safe=False), _TEXT)
            column = pc.binary_join_element_wise(stamps, zone, pa.scalar("", _TEXT))
        try:
            text = pc.cast(column, _TEXT).combine_chunks()
        except pa.ArrowException:
            continue  # Geometries and lists have no place in a table of cells.
        names.append(name)
        columns.append(pc.utf8_trim_whitespace(text.fill_null("")))
    return Sheet(columns, np.arange(table.num_rows) + 1, names=names)
