"""What quality control found, and how it is put into words."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import groupby
from typing import Any, Literal

from floodmark.errors import listing

Action = Literal["left out", "corrected", "kept"]

_KEEP = "If that is real, list the dates under periods with keep = true."
_EXCLUDE = "If that is a fault, list the dates under periods with exclude = true."
_WORDS = {
    "flat run": ("the gauge is stuck at one value", _KEEP),
    "spike": ("readings jump away and back, as no storm does", _KEEP),
    "jump": ("the level jumps more abruptly than weather explains", _EXCLUDE),
    "abrupt peak": (
        "the level leaps and falls back during a storm, as it may under a hurricane's eye",
        _EXCLUDE,
    ),
    "smothered tide": ("the tide shrinks, as under ice or a river's flood", _EXCLUDE),
    "outlier": ("a value lies far above the rest of the record", _EXCLUDE),
    "datum slip": ("the gauge's zero slips for a time", _KEEP),
    "datum step": (
        "the gauge's zero shifts in a step",
        "No trend is fitted through it, and levels are now on the latest zero that lasted a year. "
        "Which zero does offset_m belong to? If to another, shift_m under periods says so.",
    ),
    "clock shift": (
        "the tide's phase jumps, so the clock is off",
        "If the stamps follow daylight saving (summer time), set timezone.",
    ),
    "change of scale": ("the values change scale, as if in another unit", _KEEP),
    "dead gauge": ("a run of zeros, too long to be a dry spell, is likely a gap", _KEEP),
    "running totals": (
        "the values are running totals, which only rise until they are reset",
        'If each is its own time step\'s rain, set accumulation = "step".',
    ),
    "unlikely total": (
        "the rain is unlike that of almost any climate",
        'Check the unit: tenths of a millimetre are unit = "0.1 mm".',
    ),
    "flagged": ("the file's own quality flags mark readings as bad", ""),
    "period": ("the study file lists a period", ""),
}


@dataclass(frozen=True, kw_only=True)
class QualityFinding:
    """One suspect period of a record."""

    kind: str
    """"flat run", "spike", "jump", "abrupt peak", "outlier", "datum slip", "datum step",
    "clock shift", "change of scale", "smothered tide", "dead gauge", "running totals",
    "unlikely total", the file's own "flagged", or the user's "period"."""
    start: datetime
    """The first reading concerned, in UTC."""
    end: datetime
    """The last."""
    action: Action
    """What was done with those readings."""
    detail: str
    """Its size, in words."""
    serious: bool = False
    """Whether the result may be wrong until the user has looked into it."""

    @property
    def dates(self) -> str:
        """The period as text."""
        layout = "%Y-%m-%d %H:%M" if self.end - self.start < timedelta(days=3) else "%Y-%m-%d"
        return " to ".join(dict.fromkeys(f"{moment:{layout}}" for moment in (self.start, self.end)))

    @property
    def meaning(self) -> str:
        """What this kind of finding is, in a clause."""
        return _WORDS[self.kind][0]

    def summary(self) -> dict[str, Any]:
        """The finding as JSON."""
        times = {"start": self.start.isoformat(), "end": self.end.isoformat()}
        return {"kind": self.kind, **times, "action": self.action, "detail": self.detail}


def found(
    kind: str, start_h: float, end_h: float, action: Action, detail: str, serious: bool = False
) -> QualityFinding:
    """A finding between two times in hours since 1970."""
    start, end = (
        datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=round(3600 * float(hour)))
        for hour in (start_h, end_h)
    )
    return QualityFinding(
        kind=kind, start=start, end=end, action=action, detail=detail, serious=serious
    )


def sentences(
    name: str, findings: Iterable[QualityFinding], *, remedies: bool = True
) -> Iterator[str]:
    """One note for each kind of finding in the file called `name`."""

    def key(finding: QualityFinding) -> tuple[str, str]:
        return finding.kind, finding.action

    for (kind, action), alike in groupby(sorted(findings, key=key), key):
        what, remedy = _WORDS[kind]
        when = listing((f"{one.dates} ({one.detail})" for one in alike), 6)
        if action == "kept" and remedy == _KEEP:
            remedy = _EXCLUDE
        remedy *= remedies
        yield f"{name}: {what}: {when}. Those readings were {action}. {remedy}".strip()
