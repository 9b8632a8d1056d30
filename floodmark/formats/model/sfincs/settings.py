"""The values of a sfincs.inp."""

import re
from datetime import datetime
from difflib import get_close_matches
from pathlib import Path

from floodmark.errors import InputError, listing
from floodmark.formats.model.sfincs import keys
from floodmark.formats.settings import resolve_path
from floodmark.formats.text import read_text


class Settings:
    """The values of a sfincs.inp. Keeps the files that were read, and the notes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files = [path]
        self.notes: list[str] = []
        values: dict[str, str] = {}
        self._lines: dict[str, int] = {}
        missed = []
        for number, line in enumerate(read_text(path).splitlines(), 1):
            written, equals, value = re.split(r"[!#]|^@", line)[0].partition("=")
            key, value = written.strip().lower(), value.strip().strip("'\"")
            if not (equals and value):
                continue
            if values.setdefault(key, value) != value:
                self.notes.append(
                    f"{path.name} gives '{key}' on lines {self._lines[key]} and {number}. "
                    "As in SFINCS, the first counts."
                )
            self._lines.setdefault(key, number)
            missed += [key] if key in keys.READ and written.rstrip() != key else []
        self._values = {k: v for k, v in values.items() if v.lower() not in ("none", "nil")}
        if missed:
            self.notes.append(
                f"floodmark reads {listing(missed)} in {path.name}, but SFINCS would not: it needs "
                "a key in lower case, at the very start of its line."
            )
        for key in self._values:
            self._review(key)

    def _review(self, key: str) -> None:
        if self._is_refused(key):
            cause = "floodmark lacks this, and it would change the answer"
            raise self.error(key, cause, "Remove the line to run without it")
        if key in keys.OUTPUT_FILES:
            self.notes.append(f"'{key}' only asks SFINCS for output, and was not read.")
        elif key in keys.NEVER_READ | keys.OF_REFUSED | keys.REFUSED_BESIDE.keys():
            self.notes.append(f"'{key}' does nothing here in SFINCS, and was not read.")
        elif key in keys.NOT_FOLLOWED:
            usual = keys.NOT_FOLLOWED[key]
            if (self.switch(key, False) if usual in (0, 1) else self.number(key)) != usual:
                self.notes.append(f"'{key} = {self._values[key]}' is not followed by floodmark.")
        elif key not in keys.READ | keys.HARMLESS | keys.REFUSED_SWITCHES:
            self._review_unknown(key)

    def _is_refused(self, key: str) -> bool:
        if key in keys.REFUSED_SWITCHES:
            return self.switch(key, False)
        if key == "bcafile" and not self.switch("use_bcafile", True):
            return False
        beside = keys.REFUSED_BESIDE.get(key, ())
        return key in keys.REFUSED_FILES or any(other in self for other in beside)

    def _review_unknown(self, key: str) -> None:
        """SFINCS ignores it, so a misspelt key would silently leave a default in force."""
        if key.startswith(keys.HARMLESS_STARTS):
            return
        absent = keys.READ - self._lines.keys()
        if nearest := get_close_matches(key, absent, 1, 0.85 if key.endswith("file") else 0.8):
            remedy = f"Remove the line, which SFINCS ignores. Did you mean '{nearest[0]}'?"
            raise self.error(key, "this key is unknown", remedy)
        self.notes.append(f"'{key}' in {self.path.name} is unknown, and was not used.")

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def error(self, key: str, cause: str, remedy: str) -> InputError:
        line = f"line {self._lines[key]}, " if key in self._lines else ""
        return InputError(self.path, cause, remedy, f"{line}key '{key}'")

    def text(self, key: str, default: str | None = None) -> str:
        if (value := self._values.get(key, default)) is None:
            raise self.error(key, "this is required and is missing", "Add it")
        return value

    def numbers(self, key: str, default: str | None = None) -> list[float]:
        text = self.text(key, default)
        # Fortran stops reading once it has its numbers, so a remark may follow them.
        words = re.split(r"[\s,]+", re.split(r"[\s,]+[a-z%(\[/;]", text.lower())[0].strip(","))
        try:
            values = [float(word.replace("d", "e")) for word in words]
        except ValueError:
            values = []
        if not values or not all(abs(value) < 1e30 for value in values):
            raise self.error(key, f"'{text}' is not a number", "Give a number")
        return values

    def number(self, key: str, default: float | None = None, least: float = -1e30) -> float:
        value, *more = self.numbers(key, None if default is None else str(default))
        if more or value < least:
            remedy = "Give one number" + (f" of {least:g} or more" if least > -1e30 else "")
            raise self.error(key, f"'{self.text(key, '')}' cannot be used", remedy)
        return value

    def switch(self, key: str, default: bool) -> bool:
        text = self.text(key, str(default)).lower().strip(".")
        return text[0] in "ty" if text[:1].isalpha() else self.number(key) != 0

    def time(self, key: str, default: str | None = None) -> datetime:
        text = self.text(key, default)
        try:
            return datetime.strptime("".join(text.split()), "%Y%m%d%H%M%S")
        except ValueError:
            cause = f"'{text}' is not a time"
            raise self.error(key, cause, "Write it as 20200131 235900") from None

    @property
    def reference_time(self) -> datetime:
        return self.time("tref", self.text("tstart"))

    def file(self, key: str) -> Path:
        try:
            path = resolve_path(self.text(key), self.path.parent)
        except ValueError as error:
            raise self.error(key, *str(error).rsplit(". ", 1)) from None
        if not path.is_file() and path.parent.is_dir():  # Windows ignores case
            alike = [one for one in path.parent.iterdir() if one.name.lower() == path.name.lower()]
            path = alike[0] if len(alike) == 1 else path
        if not path.is_file():
            raise self.error(key, f"{path} does not exist", "Correct the path")
        self.files.append(path)
        return path

    def first_of(self, *rivals: str) -> str | None:
        """The first of some keys that is given. They come in the order that SFINCS prefers."""
        given = [key for key in rivals if key in self]
        if len(given) > 1:
            self.notes.append(f"As in SFINCS, {given[0]} is used in place of {listing(given[1:])}.")
        return given[0] if given else None
