"""A TOML file written line by line, with its reasons, assumptions and open questions."""

import json
import os
import re
import textwrap
from datetime import date
from pathlib import Path
from typing import Any

from floodmark.download.client import printable
from floodmark.errors import InputError

_WIDTH = 100


class Draft:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.assumptions: list[str] = []
        self.to_do: list[str] = []
        self.faults: list[InputError] = []
        self._lines: list[str] = []

    @property
    def text(self) -> str:
        return "\n".join(self._lines) + "\n"

    def comment(self, text: str) -> None:
        lines = textwrap.wrap(printable(text), _WIDTH - 2, break_on_hyphens=False)
        self._lines += [f"# {line}" for line in lines]

    def table(self, header: str, why: str = "") -> None:
        self._lines.append("")
        self.comment(why)
        self._lines.append(header)

    def key(self, name: str, value: Any, why: str = "") -> None:
        self._line(f"{name} = {self._written(value)}", why)

    def option(self, name: str, value: Any, why: str = "") -> None:
        """A key that is switched off."""
        self._line(f"# {name} = {self._written(value)}", why)

    def example(self, why: str, header: str, **keys: Any) -> None:
        """A table that is switched off."""
        self.table(f"# {header}", why)
        for name, value in keys.items():
            self.option(name, value)

    def assume(self, why: str, **keys: Any) -> None:
        """Keys that no file gave."""
        self.assumptions.append(printable(why))
        self.comment(f"ASSUMED: {why}")
        for name, value in keys.items():
            self.key(name, value)

    def ask(self, why: str, **keys: Any) -> None:
        """What only the user can settle. Each key needs a value at which the study stops."""
        self.to_do.append(printable(why))
        self.comment(f"TO DO: {why}")
        for name, value in keys.items():
            self.key(name, value)

    def fault(self, error: InputError, **keys: Any) -> None:
        """A file that cannot be used as it is."""
        self.faults.append(error)
        self.ask(str(error), **keys)

    def _line(self, line: str, why: str) -> None:
        if why and len(line) + len(why) + 4 <= _WIDTH:
            self._lines.append(f"{line}  # {printable(why)}")
        else:
            self.comment(why)
            self._lines.append(line)

    def _written(self, value: Any) -> str:
        match value:
            case Path():
                return self._written(self._relative(value))
            case bool() | str():
                return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
            case int() | date():
                return str(value)
            case dict():
                pairs = (f"{self._name(k)} = {self._written(v)}" for k, v in value.items())
                return f"{{ {', '.join(pairs)} }}"
            case list() | tuple():
                items = [self._written(item) for item in value]
                if len(line := ", ".join(items)) < _WIDTH - 30:
                    return f"[{line}]"
                rows = (", ".join(items[at : at + 3]) for at in range(0, len(items), 3))
                return "[\n" + "".join(f"  {row},\n" for row in rows) + "]"
        return repr(round(float(value), 4) + 0.0)

    def _name(self, key: str) -> str:
        return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else self._written(key)

    def _relative(self, path: Path) -> str:
        """Relative where the two could be moved together, and otherwise in full."""
        target, folder = path.resolve(), self.path.parent.resolve()
        nearby = any(target.is_relative_to(above) for above in (folder, *folder.parents[:-1][:3]))
        return Path(os.path.relpath(target, folder) if nearby else target).as_posix()
