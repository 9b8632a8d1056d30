"""The errors that a user is meant to read. Any other exception is a bug in floodmark."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from os import PathLike

__all__ = ["FloodmarkError", "InputError", "RunError"]


class FloodmarkError(Exception):
    """Base of every error that the command line prints as one message, with exit status 2."""


class InputError(FloodmarkError):
    """Input that cannot be used: which file, where in it, why, and what to do about it.

    Args:
        source: The file.
        cause: What is wrong, as a clause with no full stop.
        remedy: What to do, as a sentence with no full stop.
        place: The line, column or key.
    """

    def __init__(
        self, source: str | PathLike[str], cause: str, remedy: str, place: str | None = None
    ) -> None:
        # Passing every argument on lets the error be pickled across worker processes.
        super().__init__(source, cause, remedy, place)
        self.source, self.cause, self.remedy, self.place = source, cause, remedy, place

    def __str__(self) -> str:
        where = f"{self.source}, {self.place}" if self.place else f"{self.source}"
        text = f"{where}: {self.cause.rstrip('.')}. {self.remedy.rstrip('.')}.".replace("?.", "?")
        # A quoted cell may hold a line break, or an escape that a terminal would obey.
        return re.sub(r"[\x00-\x1f\x7f]", lambda found: repr(found[0])[1:-1], text)


class RunError(FloodmarkError):
    """A simulation gave no usable answer."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cutting a long list short."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def suggestion(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else all of them."""
    names = sorted(known)
    nearest = get_close_matches(word.lower(), names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {listing(names, 30)}"
