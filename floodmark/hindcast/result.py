"""What a hindcast found."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from floodmark.formats.outputs import write_csv
from floodmark.hindcast.calibration import Status

FILES = ("hindcast.csv", "verification.csv")
_TIME = "%Y-%m-%dT%H:%MZ"


@dataclass(frozen=True, kw_only=True, eq=False)
class Verification:
    """The hindcast beside the observations, and what calibration made of them."""

    status: Status
    """Only "calibrated" changes the study's answer; see `Calibration.status`."""
    table: pd.DataFrame = field(repr=False)
    """verification.csv: a row for each observation, with the bounds that it puts on this study's
    buildings, and the model's figure `before` and `after` calibration and `left_out` of it."""
    skill: pd.DataFrame = field(repr=False)
    """For each source and kind: the root mean square miss `before`, `after` and `left_out`. It is
    in metres for levels, and a factor otherwise. Extents also have a critical success index."""
    moved: pd.DataFrame = field(repr=False)
    """Each shared `input`, `before` and `after`, the most moved first. `shift` is in standard
    deviations of its stated range. After a conflict, `after` is what a fit would have needed."""
    uncalibrated: tuple[float, float, float] | None
    """The overall EAD and its 90% interval without calibration; None where that is the answer."""
    effective_draws: float
    """The effective sample size behind the calibration."""
    prior_p_value: float
    """See `Calibration.prior_p_value`."""
    fit_p_value: float
    """See `Calibration.fit_p_value`."""

    def summary(self) -> dict[str, Any]:
        """The content of `calibration` in result.json."""
        ead, *interval = self.uncalibrated or (None,)
        return {
            "status": self.status,
            "observations": len(self.table),
            "ead_uncalibrated": ead,
            "ead_uncalibrated_interval": interval or None,
            "effective_draws": round(self.effective_draws),
            "prior_p_value": self.prior_p_value,
            "fit_p_value": self.fit_p_value,
            "skill": _records(self.skill),
            "moved": _records(self.moved),
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Hindcast:
    """Every observed storm, replayed at its own day's mean sea level on today's buildings."""

    storms: pd.DataFrame = field(repr=False)
    """hindcast.csv. `damage` and `buildings` are for the inputs as given; `damage_overall`, with
    `damage_low` and `damage_high`, and `buildings_overall` are over their errors and calibrated."""
    years: float
    """The time for which every storm is known."""
    verification: Verification | None
    """None without [observed]."""
    warnings: tuple[str, ...] = field(repr=False)
    """What makes the study doubtful."""
    notes: tuple[str, ...] = field(repr=False)
    """What was assumed or left out."""

    @property
    def floods(self) -> pd.DataFrame:
        """The rows of `storms` to add up: none is within `separation_h` of a worse one."""
        return self.storms[self.storms["independent"]]

    def worst(self, count: int = 10) -> pd.DataFrame:
        """Up to `count` rows of `storms` that did damage, the worst first."""
        worst = self.floods.nlargest(count, "damage_overall")
        return worst[worst["damage_overall"] > 0]

    def summary(self) -> dict[str, Any]:
        """The content of `hindcast` in result.json."""
        return {
            "storms": len(self.storms),
            "years": self.years,
            "simulated_storms": int(self.storms["simulated"].sum()),
            "damage_per_year": self.floods["damage"].sum() / self.years,
            "damage_overall_per_year": self.floods["damage_overall"].sum() / self.years,
            "worst": _records(self.worst()),
            "calibration": self.verification and self.verification.summary(),
        }

    def write(self, out: Path) -> None:
        """Write hindcast.csv, and verification.csv if there are observations, into `out`."""
        write_csv(Path(out) / FILES[0], _plain(self.storms))
        if self.verification:
            write_csv(Path(out) / FILES[1], _plain(self.verification.table))


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """Times as text, and a blank for no bound."""
    times = table.select_dtypes("datetimetz")
    texts = {str(name): column.dt.strftime(_TIME) for name, column in times.items()}
    return table.assign(**texts).replace([np.inf, -np.inf], np.nan)


def _records(table: pd.DataFrame) -> list[Any]:
    plain = _plain(table)
    return plain.astype(object).where(plain.notna(), None).to_dict("records")
