"""One gauge's values in a table, with all that the table says about them."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from floodmark.errors import InputError, listing
from floodmark.formats.flags import flag_columns, read_flags
from floodmark.formats.gauges.times import timed_series
from floodmark.formats.headers import Stated, bare_name, columns_named, stated, unused_note
from floodmark.formats.series import (
    RAIN,
    RIVER,
    SEA_LEVEL,
    GaugeSeries,
    Quantity,
    SeriesOptions,
    rain_period,
)
from floodmark.formats.tables import Table
from floodmark.formats.units import unit_in

_LEVELS = ("stage", "level", "waterlevel", "sealevel", "gageheight", "gaugeheight", "wasserstand")
_NOT_READINGS = r"(?i)predict|residual|surge|anomal|flag|qual|sigma|error|uncertain|code"


def table_series(table: Table, quantity: Quantity, options: SeriesOptions) -> GaugeSeries:
    """The series of a table in no particular layout."""
    timed = timed_series(table, options)
    column = value_column(table, quantity, options, timed.columns)
    series = column_series(timed, table, column, quantity, options)
    flags = [] if options.flag_column else flag_columns(table, column)
    return finished(replace(series, undeclared=()), table, options, flags)


def finished(
    series: GaugeSeries,
    table: Table,
    options: SeriesOptions,
    flags: Iterable[str] = (),
    used: Iterable[str | None] = (),
) -> GaugeSeries:
    """Apply the columns of flags and the user's own, and list the columns that were not used."""
    flags = [*flags, *([table.require(options.flag_column)] if options.flag_column else [])]
    for column in flags:
        bad, doubts = read_flags(table, column, options.bad_flags)
        series = replace(series.without(bad), warnings=(*series.warnings, *doubts))
    read = {*series.columns, *flags, *filter(None, used)}
    return replace(series, notes=(*series.notes, *unused_note(table, read)))


def column_series(
    timed: GaugeSeries,
    table: Table,
    column: str,
    quantity: Quantity,
    options: SeriesOptions,
    blanks: Iterable[str] = (),
) -> GaugeSeries:
    """The times with a column's values. `blanks` are the words that stand in for a gap."""
    said = _stated(table, column, quantity, options)
    traces = ("T", "trace") if quantity is RAIN else ()
    values = table.numbers(column, True, missing=("M", "missing", *traces, *blanks))
    if traces and np.isnan(values).any():
        values[table.where(column, "(?i:t|trace)")] = 0.0
    values[np.isin(values, said.missing)] = np.nan
    covers_h, running = rain_period(column)
    return replace(
        timed,
        values=values,
        source=f"column '{column}'",
        columns=(*timed.columns, column, *said.columns),
        unit=said.unit,
        datum=said.datum,
        covers_h=timed.covers_h or covers_h,
        running=running,
    )


def _stated(table: Table, column: str, quantity: Quantity, options: SeriesOptions) -> Stated:
    try:
        return stated(table, column, quantity.convert, any_datum=options.settles_datum)
    except InputError as error:
        if not (quantity.convert is RIVER.convert and unit_in(column)):
            raise
        if quantity.or_level:
            return replace(stated(table, column, any_datum=True), unit=None, datum=None)
        raise _not_that(table, column, "water level", quantity) from error


def value_column(
    table: Table, quantity: Quantity, options: SeriesOptions, stamps: Iterable[str]
) -> str:
    """The column that the user names, or the only one that could hold the quantity."""
    if options.column:
        return table.require(options.column)
    others = [column for column in table.columns if column not in stamps]
    fits = columns_named(table, (*quantity.names, "value"))
    if not fits:
        fits = others if len(others) == 1 else [c for c in others if table.is_numeric(c)]
        flags = {flag for column in fits for flag in flag_columns(table, column)}
        fits = [column for column in fits if column not in flags] or fits
        if len(fits) > 1:
            fits = [column for column in fits if _mentions(column, quantity)] or fits
    if len(fits) != 1:
        how_many = "several columns could hold" if fits else "no column holds"
        raise InputError(
            table.path,
            f"{how_many} the {quantity.label}: {listing(fits or table.columns)}",
            'Name one with column = "..."',
        )
    _refuse_other_quantities(table, fits[0], quantity)
    return table.require(fits[0])


def _mentions(column: str, quantity: Quantity) -> bool:
    name = bare_name(column)
    named = any(word in name for word in quantity.names if len(word) > 3)
    return named and not re.search(_NOT_READINGS, name)


def _refuse_other_quantities(table: Table, column: str, quantity: Quantity) -> None:
    name = bare_name(column)
    if name.startswith("predict"):
        cause = f"'{column}' holds predicted tides, which have no surges in them"
        raise InputError(table.path, cause, "Download the observed water levels")
    if name in _LEVELS and quantity is not SEA_LEVEL and not quantity.or_level:
        raise _not_that(table, column, "water level", quantity)
    for other in (RAIN, RIVER):
        if name in other.names and len(name) > 3 and other.convert is not quantity.convert:
            raise _not_that(table, column, other.label, quantity)


def _not_that(table: Table, column: str, held: str, quantity: Quantity) -> InputError:
    remedy = f"Give a record of the {quantity.label}"
    if quantity is RIVER and held == "water level":
        remedy += ": the gauge's rating curve turns a stage into a flow"
    return InputError(table.path, f"'{column}' holds a {held}, not a {quantity.label}", remedy)


def require_one(table: Table, column: str | None, what: str) -> str:
    """The one value of a column such as a station's id; empty if there is no such column."""
    values = [text for text in table.distinct(column) if text] if column else []
    if len(values) > 1:
        cause = f"this file holds several {what}s: {listing(sorted(values))}"
        raise InputError(table.path, cause, f"Download one {what} to a file")
    return "".join(values)
