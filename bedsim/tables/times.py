"""A column of times: numbers with a unit, or a logger's clock."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bedsim.errors import warn
from bedsim.support.quantities.units import conversion
from bedsim.tables.clocks import reading_of, times_of
from bedsim.tables.columns import Column
from bedsim.tables.numbers import THOUSANDS_OR_DECIMAL, number_and_unit, plain_number
from bedsim.tables.table import Table, quoted

TIME = Column(
    "t",
    "text",
    ("time", "elapsed time", "elapsed", "x_value", "clock time", "timestamp", "date time", "zeit"),
    required=False,
    unit="s",
    empty="keep",
)
"""The column of times. It may hold a clock's readings, so it is text until `with_seconds`."""
DATE = Column("date", "text", ("datum",), required=False, empty="allow")
"""The dates of a clock's readings, if they have a column of their own."""

_UNIX = (1e9, 1e10)
"""s. No run lasts thirty years, so such times are a clock's, counted from 1970."""
_SERIAL = (36526, 73050)
"""A spreadsheet's numbers for the days of the years 2000 to 2099."""


def with_seconds(table: Table) -> Table:
    """The table with `t` in s. A clock counts from the earliest row. Other text is left out."""
    columns = dict(table.columns)
    dates = columns.pop(DATE.name, None)
    table = replace(table, columns=columns)
    if "t" not in table:
        return table
    texts, places = np.unique(table["t"], return_inverse=True)
    unit = table.units["t"] or "s"
    is_filled = np.array([plain_number(text) != "" for text in texts])
    elapsed = np.array([_elapsed(text, unit) for text in texts.tolist()])
    commas = [text for text in texts.tolist() if "," in text]
    if commas and all(map(THOUSANDS_OR_DECIMAL.fullmatch, commas)):
        return _without_times(table, f"{quoted(commas[0])} may have a thousands separator")
    if np.isnan(elapsed[is_filled]).any():
        return _with_clock(table, np.flatnonzero(is_filled[places]), dates)
    if dates is not None:
        warn(f"{table.source}: ignored the column of dates, since the times are numbers.")
    if not table.units["t"] and any(is_filled) and _are_serial_dates(elapsed[is_filled]):
        warn(
            f"{table.source}: the times are taken in s, but look like a spreadsheet's dates. If "
            "they are, write [days] in their heading; if not, write [s]."
        )
    is_unix = any(is_filled) and _UNIX[0] < np.nanmin(elapsed) < _UNIX[1]
    elapsed = (elapsed - np.nanmin(elapsed)).round(6) if is_unix else elapsed
    return replace(table, columns={**table.columns, "t": elapsed[places]}, has_clock=is_unix)


def _are_serial_dates(values: np.ndarray) -> bool:
    in_range = _SERIAL[0] < values.min() and values.max() < _SERIAL[1]
    return bool(in_range and np.ptp(values) < 366 and (values % 1).any())


def _with_clock(table: Table, rows: np.ndarray, dates: np.ndarray | None) -> Table:
    """`rows` are those that have a time."""
    readings, day = [], ""
    for row in rows:
        text = str(table["t"][row])
        if dates is not None and dates[row]:  # A logger may give the date only when it changes.
            day = str(dates[row]).removesuffix(" 00:00:00")
        reading = reading_of(text)
        if day and not (reading and reading.day):
            reading = reading_of(f"{day} {text}")
        if reading is None:
            unit = table.units["t"] or "s"
            what = text if conversion(unit, "s") else unit
            return _without_times(table, f"{quoted(what)} is not read")
        readings.append(reading)
    times = times_of(readings)
    if times.doubt:
        warn(f"{table.source}: {times.doubt}")
    seconds = np.full(len(table), np.nan)
    seconds[rows] = times.seconds.round(6)
    return replace(table, columns={**table.columns, "t": seconds}, has_clock=times.is_clock)


def _without_times(table: Table, reason: str) -> Table:
    warn(f"{table.source}: ignored the column of times, since {reason}.")
    columns = {name: values for name, values in table.columns.items() if name != "t"}
    return replace(table, columns=columns, unread_times=reason)


def _elapsed(text: str, unit: str) -> float:
    """A number in s, from its own unit or else the column's. NaN if the text is no such time."""
    value, own = number_and_unit(text) or (np.nan, "")
    to_seconds = conversion(own or unit, "s")
    return to_seconds(value) if to_seconds and np.isfinite(value) else np.nan
