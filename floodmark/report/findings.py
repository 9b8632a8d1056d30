"""A study's result together with its plan, as Python users and notebooks get it."""

import html
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from matplotlib.figure import Figure

from floodmark.errors import suggestion
from floodmark.hindcast import Hindcast
from floodmark.planning import Plan
from floodmark.report.plots import PLOTS
from floodmark.report.study import report_html
from floodmark.study.result import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class Findings(Result):
    """A `Result` with maps, futures, measures and plots. In a notebook it shows as the report."""

    plan: Plan = field(repr=False)
    """Maps, futures, measures and insurers' tables."""
    hindcast: Hindcast | None = field(default=None, repr=False)
    """The observed storms replayed, and any calibration. None for a study with no history."""
    input_files: tuple[Path, ...] = field(default=(), repr=False)
    """Every file that the study read."""
    settled: bool = field(default=False, repr=False)
    """Whether it rests on those alone, so that running it again would change nothing."""
    mlflow_run_id: str | None = field(default=None, repr=False)
    """The study's run in MLflow. None if tracking is off, or failed."""

    @classmethod
    def of(cls, result: Result, plan: Plan, hindcast: Hindcast | None = None) -> Self:
        """Join a `result`, its `plan` and its `hindcast`."""
        parts = [part for part in (hindcast, result, plan) if part]
        known = {part.name: getattr(result, part.name) for part in fields(Result)}
        known["notes"] = tuple(dict.fromkeys((*result.notes, *(n for p in parts for n in p.notes))))
        known["warnings"] = tuple(dict.fromkeys(text for part in parts for text in part.warnings))
        return cls(**known, plan=plan, hindcast=hindcast)

    def summary(self) -> dict[str, Any]:
        """The content of result.json."""
        past = self.hindcast and self.hindcast.summary()
        return {**super().summary(), "planning": self.plan.summary(), "hindcast": past}

    def plot(self, name: str = "risk_curve") -> Figure:
        """One of the report's plots.

        Args:
            name: risk_curve, error_budget, hindcast, verification, convergence, events, map,
                exceedance, futures or measures.
        """
        if name not in PLOTS:
            raise ValueError(f"There is no plot '{name}'. {suggestion(name, PLOTS)}")
        if (figure := PLOTS[name](self, self.plan)) is None:
            raise ValueError(f"This study has nothing to draw for '{name}'.")
        return figure

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles and script apart from the notebook's.
        page = html.escape(report_html(self))
        frame = 'title="Report" sandbox="allow-scripts" style="width:100%;height:720px;border:0"'
        return f'<iframe {frame} srcdoc="{page}"></iframe>'
