"""What a study says of its catalogue: damage that it leaves out, and that it has changed."""

import json
import sys
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from floodmark.errors import listing
from floodmark.events import EventSet
from floodmark.runs.store import FILE_NAME, RunStore
from floodmark.study.inputs import Inputs
from surrogate import Learned

_MATERIAL_SHARE = 0.05
_COMPARED = {
    "events": "its number of events",
    "drivers": "its drivers",
    "events_per_year": "its rate",
    "mean_sea_level_m": "its mean sea level",
    "threshold_m": "its surge threshold",
}


def missing_damage(events: EventSet, learned: Learned) -> Iterator[str]:
    """How much the observed storms that no event stands for would add, if that is material."""
    if (found := events.model.uncounted()) is None or learned.mean[0] <= 0:
        return
    (storms, weights, per_year), why = found
    damages = learned.predict(storms[list(events.drivers)].to_numpy(np.float64))[:, 0].clip(0)
    share = per_year * (weights @ damages) / (events.events_per_year * learned.mean[0])
    if share > _MATERIAL_SHARE:
        yield (
            f"Damage is still material at the catalogue's lower edge. By the surrogate, which has "
            f"not run them, {per_year:.0f} more storms a year may add {share:.0%} to the EAD: "
            f"storms {why}."
        )


def with_change_noted(inputs: Inputs, out: Path, quiet: bool) -> Inputs:
    """Say why the catalogue is not the one that the floods stored in `out` were chosen from."""
    notes = tuple(_changes(inputs.events, out))
    if notes and not quiet:
        print(*notes, file=sys.stderr)
    return replace(inputs, notes=(*notes, *inputs.notes))


def _changes(events: EventSet, out: Path) -> Iterator[str]:
    if not (out / FILE_NAME).is_file():
        return
    if (before := _stored_summary(out)) is None:
        # A study that never ended wrote no summary, but its floods show which release ran them.
        with closing(RunStore(out / FILE_NAME)) as store:
            if not store.has_first_floods():
                return
        before = {}
    now = events.summary()
    kept = "Stored floods are kept, and used wherever an event is the same."
    if now.get("sampling") == "complete" and before.get("sampling", "threshold") == "threshold":
        yield (
            "The catalogue has changed: it now counts every storm, and this folder's counted only "
            'those above a threshold. To repeat that study, set sampling = "threshold" in '
            f"[events]. {kept}"
        )
    elif changes := [
        f"{label} ({_shown(before[key])} to {_shown(now[key])})"
        for key, label in ({"sampling": "its sampling"} | _COMPARED).items()
        if key in before and key in now and _shown(before[key]) != _shown(now[key])
    ]:
        yield (
            f"The catalogue has changed in {listing(changes)}, as the records, [events] or the "
            f"seed have. {kept}"
        )


def _stored_summary(out: Path) -> dict[str, Any] | None:
    try:
        summary = json.loads((out / "events.json").read_bytes())
    except (OSError, ValueError):
        return None
    return summary if isinstance(summary, dict) else None


def _shown(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value)
