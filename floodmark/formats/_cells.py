"""Numbers in table cells, whichever marks they use for decimals and thousands."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from floodmark.arrays import Floats, Indices, Mask

BLANKS = ("", "na", "n/a", "#n/a", "#na", "#nv", "nan", "null", "none", "-", "--", "–", "—", ".")
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_WITH_MARK = {
    ".": r"^[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?([eE][-+]?\d+)?$",
    ",": r"^[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?$",
}


class CellError(Exception):
    """A cell that cannot be read. The table adds the file, line and column."""

    def __init__(self, row: int, cause: str, remedy: str) -> None:
        super().__init__(row, cause, remedy)
        self.row, self.cause, self.remedy = int(row), cause, remedy


def matches(cells: pa.Array, pattern: str) -> Mask:
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


def among(cells: pa.Array, words: Iterable[str]) -> Mask:
    known = pa.array([word.lower() for word in words], cells.type)
    return pc.is_in(pc.utf8_lower(cells), known).to_numpy(zero_copy_only=False)


def tidy(cells: pa.Array) -> pa.Array:
    """Drop currency signs and the spaces or apostrophes that group thousands."""
    if not matches(cells, r"[^-+.,\deE]").any():
        return cells
    cells = pc.replace_substring(cells, "−", "-")
    cells = pc.replace_substring_regex(cells, r"^(-?)[$€£¥]\p{Zs}?|\p{Zs}?[$€£¥]$", r"\1")
    grouped = matches(cells, r"^[-+]?\d{1,3}([\p{Zs}'’]\d{3})+([.,]\d*)?$")
    return pc.if_else(grouped, pc.replace_substring_regex(cells, r"[\p{Zs}'’]", ""), cells)


def marks_shown(cells: pa.Array) -> dict[str, int]:
    """For each decimal mark, the first row that can be read with that mark alone."""
    point, comma = (matches(cells, _WITH_MARK[mark]) for mark in ".,")
    shown = {".": point & ~comma, ",": comma & ~point}
    return {mark: int(rows.argmax()) for mark, rows in shown.items() if rows.any()}


def two_way_rows(cells: pa.Array, marks: str) -> Indices:
    """Rows such as 1,234, in which one of `marks` may stand for decimals or for thousands."""
    return np.flatnonzero(matches(cells, _EITHER_WAY) & matches(cells, f"[{marks}]"))


def to_numbers(cells: pa.Array, mark: str) -> Floats:
    """Read cells with this decimal mark. What is not a finite number becomes NaN."""
    readable = matches(cells, _WITH_MARK[mark])
    plain = pc.replace_substring(cells, "," if mark == "." else ".", "")
    plain = pc.replace_substring(plain, mark, ".")
    plain = pc.if_else(readable & matches(plain, _PLAIN), plain, None)
    values = pc.cast(plain, pa.float64()).to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(values), values, np.nan)
