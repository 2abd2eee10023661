"""Find what a table has measured: temperatures, results of the case, or both."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from bedsim.errors import ConvergenceError, InputError, collect_warnings, suggest, warn
from bedsim.fitting.readings.arrays import TEMPERATURE, THETA
from bedsim.tables import Column, Table, read_table
from bedsim.tables.columns import R, Z, match_header
from bedsim.tables.field import read_field
from bedsim.tables.header import MissingColumns
from bedsim.tables.reader import MAX_MEGABYTES
from bedsim.tables.table import quoted
from bedsim.tables.times import TIME, with_seconds

SENSOR_COLUMNS = (
    Column("angle", "text", required=False, empty="keep"),
    Column("sensor", "text", required=False),
)
_FIELDS = {
    TEMPERATURE: Column(TEMPERATURE, "temperature", ("temperature",), empty="drop"),
    THETA: Column(THETA, "dimensionless", ("θ",), empty="drop"),
}
_SMALL_T = re.compile(r"t(?![a-zA-Z0-9])")
_SIGMA = ("sigma", "σ", "std")

ResultUnits = Callable[[Table | None], Mapping[str, str]]
"""Gives the unit of each result of the case, at the conditions in a table's first row."""


class Measurements(NamedTuple):
    """The two views of a table. Either may be missing."""

    temperatures: Table | None
    """A row for each temperature, with its r and z."""
    results: Table | None = None
    """All the rows of the file, with a column for each result that was measured."""
    units: Mapping[str, str] = {}
    """The units of those results, by name."""


def sigma_name(quantity: str) -> str:
    """The heading of the column that holds a quantity's standard deviations."""
    return f"sigma_{quantity}"


def read_measurements(
    data: Any,
    conditions: Sequence[Column],
    positions: Any,
    measured: Sequence[str] | None,
    has_sigma: Collection[str],
    result_units: ResultUnits,
) -> Measurements:
    """Read the quantities in `measured`, or by default all that the table has.

    `conditions` are the columns that describe a run, and `has_sigma` names the quantities whose
    standard deviation is given outside the table.
    """
    fields = [name for name in _FIELDS if measured is None or name in measured]
    named = [name for name in measured or () if name not in _FIELDS]
    if named:
        known = result_units(_first_look(data, conditions))
        for name in (name for name in named if name not in known):
            hint = suggest(name, [*_FIELDS, *known])
            raise InputError(f"measured names {name}, which is no result of this case. {hint}")
        units = {name: known[name] for name in named}
        return _read_both(data, conditions, positions, fields, units)

    # Most tables hold only temperatures. Learning the results' names takes a solve, so it is put
    # off until a column turns up that is not understood.
    temperatures, failure = None, None
    with collect_warnings() as notes:
        try:
            temperatures = _read_temperatures(data, conditions, positions, fields)
        except InputError as error:
            failure = error
    if measured is None and (temperatures is None or temperatures.unused):
        known = {}
        look = _first_look(data, conditions)
        if hasattr(data, "items") or os.path.isfile(os.path.expanduser(str(data))):
            with suppress(InputError, ConvergenceError):  # The fit itself will report it.
                known = result_units(look)
        if found := _look_for_results(data, conditions, positions, known, has_sigma):
            return found
        if isinstance(failure, MissingColumns) and look is not None and known:
            raise InputError(f"{failure} {_advice_on_results(look, known)}".strip())
    if failure:
        raise failure
    for note in notes:
        warn(str(note), type(note))
    return Measurements(temperatures)


def _look_for_results(
    data: Any,
    conditions: Sequence[Column],
    positions: Any,
    known: Mapping[str, str],
    has_sigma: Collection[str],
) -> Measurements | None:
    """The table with the results that its headings name, or None if they name none."""
    taken = {column.name for column in conditions}
    known = {name: unit for name, unit in known.items() if name not in taken}
    headings = [Column(name, "text", required=False, empty="allow") for name in known]
    headings += [_as_text(column) for column in _sigma_columns(known)]
    look = _first_look(data, [*headings, *map(_as_text, conditions)])
    if look is None or not (units := {name: known[name] for name in known if name in look}):
        return None
    with collect_warnings():
        try:
            _read_temperatures(data, [*conditions, *headings], positions, list(_FIELDS))
        except MissingColumns:
            if positions is not None or _fields_among(look.unused):
                raise
            has_temperatures = False
        else:
            has_temperatures = True
    if not has_temperatures:
        return _read_both(data, conditions, positions, [], units)
    if not any(name in has_sigma or sigma_name(name) in look for name in units):
        warn(
            f"{look.source}: ignored {', '.join(units)}. To fit a result along with the "
            f"temperatures, give each its sigma, as in a column {sigma_name(next(iter(units)))}."
        )
        others = [*conditions, *(column for column in headings if column.name in units)]
        return Measurements(_read_temperatures(data, others, positions, list(_FIELDS)))
    return _read_both(data, conditions, positions, list(_FIELDS), units)


def _read_both(
    data: Any,
    conditions: Sequence[Column],
    positions: Any,
    fields: Sequence[str],
    units: Mapping[str, str],
) -> Measurements:
    columns = [_result_column(name, unit) for name, unit in units.items()]
    columns += _sigma_columns(units, is_alone=not fields and len(units) == 1)
    temperatures = None
    if fields:
        temperatures = _read_temperatures(data, [*conditions, *columns], positions, fields, True)
    elif positions is not None:
        raise InputError("positions places thermocouples, but no temperatures are being fitted.")
    depth = replace(Z, required=False, empty="allow")
    # Letter case is ignored in headings, so a column named t would also take the temperatures.
    look = _first_look(data, [*map(_as_text, columns)])
    has_small_t = look is not None and any(map(_SMALL_T.match, look.unused))
    time = replace(TIME, name="t" if has_small_t else "time", empty="allow")
    times = [time] if temperatures is None or "t" in temperatures else []
    results = read_table(
        data,
        [depth, *times, *conditions, *columns],
        max_megabytes=MAX_MEGABYTES,
        warn_unused=temperatures is None,
    )
    for name in (name for name in units if name not in results):
        raise results.error(f"there are no values of {name}. Add that column, or do not fit it.")
    if time.name in results:
        renamed = {**results.columns, "t": results[time.name]}
        results = replace(
            results, columns=renamed, units={**results.units, "t": results.units[time.name]}
        )
    is_stacked = temperatures is not None and temperatures.is_stacked
    return Measurements(temperatures, replace(with_seconds(results), is_stacked=is_stacked), units)


def _read_temperatures(
    data: Any,
    others: Sequence[Column],
    positions: Any,
    fields: Sequence[str],
    rows_may_lack_them: bool = False,
) -> Table:
    """The first of the `fields` that the table has, against r and z."""
    missing = []
    for name in fields:
        field = replace(_FIELDS[name], empty="skip" if rows_may_lack_them else "drop")
        sigma = Column(
            "sigma",
            "dimensionless" if name == THETA else "temperature difference",
            (*_SIGMA[1:], sigma_name(name), f"{name}_sigma"),
            required=False,
            domain="positive",
        )
        try:
            return read_field(data, field, [sigma, *SENSOR_COLUMNS, *others], positions)
        except MissingColumns as error:
            missing.append(error)
    look = _first_look(data, [])
    raise missing[-1 if look and _fields_among(look.unused) == [THETA] else 0]


def _fields_among(headings: Sequence[str]) -> list[str]:
    """Which of T and theta these headings name. A small t is a time."""
    others = [heading for heading in headings if not _SMALL_T.match(heading)]
    return [match.column.name for match in match_header(others, tuple(_FIELDS.values()))]


def _result_column(name: str, unit: str) -> Column:
    if unit == "K" and name.endswith("temperature"):
        return Column(name, "temperature", required=False, empty="allow")
    return Column(name, "si", required=False, unit=unit, empty="allow")


def _sigma_columns(units: Mapping[str, str], is_alone: bool = False) -> list[Column]:
    """A plain heading `sigma` belongs to a result only if nothing else is measured."""
    return [
        Column(
            sigma_name(name),
            "temperature difference" if unit == "K" else "si",
            (f"{name}_sigma", *(_SIGMA if is_alone else ())),
            required=False,
            unit=unit,
            empty="allow",
            domain="positive",
        )
        for name, unit in units.items()
    ]


def _as_text(column: Column) -> Column:
    return replace(column, kind="text", required=False, empty="allow")


def _first_look(data: Any, columns: Sequence[Column]) -> Table | None:
    """Those of the columns that the table has, or None. Faults are left to the later reading."""
    places = [Column(axis.name, "text", axis.aliases, False, empty="allow") for axis in (R, Z)]
    with collect_warnings(), suppress(InputError):
        return read_table(data, [*columns, *places], max_megabytes=MAX_MEGABYTES)
    return None


def _advice_on_results(look: Table, known: Mapping[str, str]) -> str:
    """For a table with neither temperatures nor results: what its other columns might be."""
    for heading in look.unused:
        if near := difflib.get_close_matches(heading, known, n=1, cutoff=0.7):
            return f"The column {quoted(heading)} names no result either. Did you mean {near[0]}?"
    if "r" in look or not look.unused:
        return ""
    return (
        f"The column {quoted(look.unused[0])} names no result either. These do: {', '.join(known)}."
    )
