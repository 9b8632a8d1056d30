"""Text files, in whichever encoding they were saved."""

import codecs
import gzip
import zlib
from pathlib import Path

from floodmark.errors import InputError
from floodmark.formats._code_pages import guess_code_page

MAX_BYTES = 2_000_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_size(path: Path, size_bytes: int) -> None:
    """Refuse a file that, unpacked, is too large to hold in memory."""
    if size_bytes > MAX_BYTES:
        raise InputError(
            path,
            f"this holds more than the limit of {MAX_BYTES / 1e9:g} GB",
            "Keep only the period, area and columns that the study needs",
        )


def _read_bytes(path: Path) -> bytes:
    check_size(path, path.stat().st_size)
    raw = path.read_bytes()
    if not raw.startswith(b"\x1f\x8b"):
        return raw
    with gzip.open(path) as packed:
        # Measure before keeping anything: a small archive can unpack to any size.
        check_size(path, packed.seek(MAX_BYTES + 1))
    return gzip.decompress(raw)


def read_opening(path: Path) -> bytes:
    """The first bytes of a plain or gzipped file; none if it cannot be read."""
    try:
        with path.open("rb") as file:
            packed = file.peek(2).startswith(b"\x1f\x8b")
            return gzip.GzipFile(fileobj=file).read(512) if packed else file.read(512)
    except (OSError, EOFError, zlib.error):
        return b""


def read_text(path: Path) -> str:
    """The text of a plain or gzipped file, with newlines as \\n and no byte-order mark."""
    return read_noted_text(path)[0]


def read_noted_text(path: Path) -> tuple[str, tuple[str, ...]]:
    """As `read_text`, with a note if the encoding had to be guessed."""
    try:
        raw = _read_bytes(path)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(path, "this gzip file is damaged or cut short", "Fetch it again") from None
    except OSError as error:
        raise InputError(
            path, f"this cannot be read ({error.strerror})", "Give the path of a readable file"
        ) from None
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    notes: tuple[str, ...] = ()
    try:
        text = raw.decode(marked)
    except UnicodeDecodeError:
        guess = guess_code_page(raw)
        text = raw.decode(guess, errors="replace")
        notes = (
            f"{path.name} is not UTF-8, and was read as {guess}. If names look wrong, save it "
            "as UTF-8.",
        )
    return text.replace("\r\n", "\n").replace("\r", "\n"), notes
