"""The conditional model of Heffernan and Tawn (2004) for one table and one conditioning column."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from floodmark.errors import InputError, listing
from floodmark.spatial.dependence import (
    LEAST_SHARED_ROWS,
    Dependence,
    TooFewRowsError,
    fit_dependence,
)
from floodmark.stats.margins import ParetoMargin
from floodmark.stats.scales import SCALES
from floodmark.stats.tails import fit_tail_at_quantile

FRAME = "the table"


@dataclass(frozen=True, kw_only=True, eq=False)
class ConditionalModel:
    """What every column does when the column `given` is extreme. Made by `fit_conditional`."""

    given: Hashable
    columns: pd.Index
    dependence_quantile: float
    notes: tuple[str, ...]
    _margins: list[ParetoMargin] = field(repr=False)
    _dependence: Dependence = field(repr=False)

    @property
    def tails(self) -> pd.DataFrame:
        """Each column's generalised Pareto `threshold`, `scale` and `shape`."""
        rows = [(m.tail.threshold, m.tail.scale, m.tail.shape) for m in self._margins]
        return pd.DataFrame(rows, self.columns, ["threshold", "scale", "shape"])

    @property
    def parameters(self) -> pd.DataFrame:
        """`a`, `b`, `c` and `e` of y = a x + c - e ln x + x^b z, by column and `lag`."""
        fit = self._dependence
        copies = len(fit.a) // fit.sites
        c, e = np.zeros((2, len(fit.a))) if fit.falling is None else fit.falling
        lags = np.repeat(np.arange(copies) - copies // 2, fit.sites)
        table = pd.DataFrame({"lag": lags, "a": fit.a, "b": fit.b, "c": c, "e": e})
        table.index = self.columns[np.tile(np.arange(fit.sites), copies)]
        return table[np.arange(len(table)) != fit.own]

    def sample(self, count: int, *, above: float | None = None, seed: int = 0) -> pd.DataFrame:
        """`count` rows on the data's own scale, given that `given` is above its quantile `above`.

        With lags, a column's value is its largest over them. `seed` fixes the draws.
        """
        chances = self._chances(count, above, seed).T
        levels = [m.level(chance) for m, chance in zip(self._margins, chances, strict=True)]
        return pd.DataFrame(np.transpose(levels), columns=self.columns)

    def joint_chances(self, above: float, *, count: int = 100_000, seed: int = 0) -> pd.Series:
        """The chance that each other column passes its quantile `above` when `given` does.

        Their mean is the share of the other sites that a flood at `given` reaches. They are
        counted in `count` draws, made with `seed`.
        """
        passed = self._chances(count, above, seed) < 1 - above
        return pd.Series(passed.mean(axis=0), self.columns).drop(self.given)

    def _chances(self, count: int, above: float | None, seed: int) -> np.ndarray:
        above = self.dependence_quantile if above is None else above
        if not self.dependence_quantile <= above < 1:
            raise ValueError(
                f"above is {above}, and the model holds from the quantile "
                f"{self.dependence_quantile} up to, but not including, 1"
            )
        fit = self._dependence
        return fit.scale.chance(fit.sample(count, 1 - above, np.random.default_rng(seed)))


def fit_conditional(
    frame: pd.DataFrame,
    given: Hashable,
    *,
    margin_quantile: float | Sequence[float] | Mapping[Any, float] = 0.9,
    dependence_quantile: float = 0.9,
    margins: Literal["laplace", "gumbel"] = "laplace",
    lags: int = 0,
    constraints: bool = False,
) -> ConditionalModel:
    """Fit a tail to each column, and each column's dependence on the extremes of `given`.

    Args:
        frame: A column for each variable. NaN is missing.
        given: The conditioning column.
        margin_quantile: Where tails start: one value, or one for each column, in order or by name.
        dependence_quantile: The quantile of `given` above which the dependence is fitted.
        margins: The standard scale.
        lags: Also fit this many rows before and after. Rows must then be consecutive in time.
        constraints: Apply those of Keef, Papastathopoulos and Tawn (2013), on the Laplace scale.
    """
    if margins not in SCALES:
        raise ValueError(f"margins is {margins!r}; use one of: {listing(SCALES)}")
    if constraints and margins != "laplace":
        raise ValueError("the constraints are defined on Laplace margins only")
    if not 0.5 <= dependence_quantile < 1 or lags < 0:
        raise ValueError("dependence_quantile must be from 0.5 to below 1, and lags 0 or more")
    if given not in frame.columns:
        raise ValueError(f"given is {given!r}; use one of: {listing(frame.columns, 30)}")
    values, scale = frame_values(frame), SCALES[margins]
    quantiles = _per_column(margin_quantile, frame.columns)
    fitted, notes = [], []
    for name, column, quantile in zip(frame.columns, values.T, quantiles, strict=True):
        try:
            tail = fit_tail_at_quantile(column, quantile)
        except ValueError as error:
            raise InputError(FRAME, str(error), "Leave it out", f"column '{name}'") from None
        if tail.threshold < np.nanquantile(column, quantile):
            notes.append(
                f"The threshold of {name} was lowered to {tail.threshold:g} to fit a tail."
            )
        fitted.append(ParetoMargin.fit(column, tail))
    standard = [scale.level(m.chance(column)) for m, column in zip(fitted, values.T, strict=True)]
    try:
        dependence = fit_dependence(
            np.column_stack(standard),
            frame.columns.get_loc(given),
            float(scale.level(1 - dependence_quantile)),
            scale,
            lags=lags,
            constrained=constraints,
            falling=margins == "gumbel",
        )
    except TooFewRowsError as error:
        raise InputError(
            FRAME,
            f"it has {error.rows} values while {given} is above its {dependence_quantile} "
            f"quantile, and a fit needs {LEAST_SHARED_ROWS}",
            "Lower dependence_quantile, or leave the column out",
            f"column '{frame.columns[error.other]}'",
        ) from None
    return ConditionalModel(
        given=given,
        columns=frame.columns,
        dependence_quantile=dependence_quantile,
        notes=tuple(notes),
        _margins=fitted,
        _dependence=dependence,
    )


def frame_values(frame: pd.DataFrame) -> np.ndarray:
    """The numbers of a table whose columns are all numeric, finite or NaN, and named apart."""
    if frame.columns.has_duplicates:
        twice = listing(frame.columns[frame.columns.duplicated()])
        raise InputError(FRAME, f"more than one column is called {twice}", "Rename them")
    if texts := [name for name, kind in frame.dtypes.items() if kind.kind not in "fiu"]:
        cause = f"these columns do not hold numbers: {listing(texts)}"
        raise InputError(FRAME, cause, "Leave them out; times belong in the index")
    values = frame.to_numpy(float, na_value=np.nan)
    if (endless := np.isinf(values).any(axis=0)).any():
        cause = f"these columns hold infinite values: {listing(frame.columns[endless])}"
        raise InputError(FRAME, cause, "Replace them with NaN")
    return values


def _per_column(quantile: Any, columns: pd.Index) -> np.ndarray:
    if isinstance(quantile, Mapping | pd.Series):
        quantile = [quantile.get(name, np.nan) for name in columns]
    quantiles = np.asarray(quantile, dtype=float)
    if quantiles.shape not in ((), (len(columns),)) or not np.all(
        (quantiles > 0) & (quantiles < 1)
    ):
        raise ValueError(
            f"margin_quantile must be one fraction, or one for each of {listing(columns)}"
        )
    return np.broadcast_to(quantiles, len(columns))
