"""Read a quantity against r and z into one row for each value, however the file is laid out."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bedsim.errors import InputError, warn
from bedsim.support.quantities import units
from bedsim.tables.columns import Column, ColumnMatch, R, Z, frame_in, name_key
from bedsim.tables.headings import SensorPosition, axis_named, unit_in
from bedsim.tables.reader import MAX_MEGABYTES, read_layout, read_table
from bedsim.tables.table import PositionFrame, Table, listed, quoted
from bedsim.tables.times import with_seconds
from bedsim.tables.units import conversion
from bedsim.tables.wide import AXES, FieldLayout, Sensor, sensor_key, sensors_of

NO_OPTION: Any = object()
"""The value of `positions` for a table whose reader offers the user no such option."""
_SENSOR = Column("sensor", "text", ("name", "thermocouple", "channel", "column", "tc"), False)
_POSITIONS = (_SENSOR, replace(R, required=False), replace(Z, required=False))


def read_field(
    path: Any, quantity: Column, others: Sequence[Column] = (), positions: Any = NO_OPTION
) -> Table:
    """A tidy table, a matrix or a logger's file, as the columns r, z, the quantity and `others`.

    `positions` is a table of r, z or both for what the file does not say: one row for all the
    values, or one for each sensor. Where it can be given, a column of times is kept as `t`.
    """
    given = None if positions is None or positions is NO_OPTION else _read_positions(positions)
    layout = FieldLayout(
        (R, Z, quantity, *others),
        frozenset(axis for axis in "rz" if given and axis in given),
        frozenset(map(sensor_key, given["sensor"]) if given and "sensor" in given else ()),
        has_options=positions is not NO_OPTION,
    )
    table, matches, title = read_layout(path, layout, MAX_MEGABYTES)
    table = with_seconds(table)
    sensors = sensors_of(matches)
    known = _from_headings(table, sensors, matches, title)
    if given:
        for axis in layout.given & {*known.columns, *table.columns}:
            raise table.error(f"it gives {axis} itself. Leave {axis} out of the positions.")
        known = _joined(known, _for_sensors(given, table, sensors))
    if not sensors:
        columns = {axis: np.full(len(table), known[axis][0]) for axis in known.columns}
        return _joined(table, replace(known, columns=columns))
    return _stacked(table, quantity, sensors, known, title)


def _read_positions(positions: Any) -> Table:
    if isinstance(positions, Mapping) and positions:
        is_by_name = all(isinstance(x, tuple | list) and len(x) == 2 for x in positions.values())
        if is_by_name and not any(axis_named(str(name), AXES) for name in positions):
            r, z = zip(*positions.values(), strict=True)
            positions = {"sensor": list(positions), "r": r, "z": z}
    is_file = isinstance(positions, str | os.PathLike)
    try:
        table = read_table(positions, _POSITIONS, max_megabytes=MAX_MEGABYTES)
    except InputError as error:
        fix = "Give r, z or both, and optionally sensor."
        raise InputError(str(error) if is_file else f"positions: {error} {fix}") from None
    if "r" not in table and "z" not in table:
        raise table.error("the positions need a column r or z.")
    return table if is_file else replace(table, source="positions")


def _for_sensors(given: Table, table: Table, sensors: list[Sensor]) -> Table:
    """The positions with a row for each sensor, or with one row if the table is tidy."""
    count = len(sensors) or 1
    if "sensor" in given:
        keys = [sensor_key(name) for name in given["sensor"]]
        is_first = [keys.index(name) == i for i, name in enumerate(keys)]
        given.require("sensor", is_first, "{value} is listed twice. Give each sensor one row.")
        found = [
            sensor_key(s.name) if name_key(s.name) not in keys else name_key(s.name)
            for s in sensors
        ]
        if not set(found) <= set(keys):
            raise table.error("two columns have the same sensor's name. Rename one.")
        given.require("sensor", np.isin(keys, found), f"{table.source} has no column {{value}}.")
        order = [keys.index(name) for name in found]
    elif len(given) in (1, count):
        order = [i % len(given) for i in range(count)]
        numbers = [re.findall(r"\d+", sensor_key(sensor.name)) for sensor in sensors]
        last = [int(found[-1]) for found in numbers if found]
        if len(given) > 1 and len(last) == count and last != sorted(last):
            shown = ", ".join(quoted(sensor.name) for sensor in sensors)
            warn(f"{table.source}: the positions are taken in the order of the columns: {shown}.")
    else:
        names = [quoted(sensor.name) for sensor in sensors]
        has = f"the {listed('sensor', names)}" if names else "one column of values"
        raise table.error(
            f"it has {has}, but {len(given)} positions are given. Give one for each, or name the "
            "sensors that are meant, as in --positions sensor=T1,T2."
        )
    return replace(given, columns={axis: given[axis][order] for axis in "rz" if axis in given})


def _from_headings(
    table: Table, sensors: list[Sensor], matches: list[ColumnMatch], title: list[str]
) -> Table:
    """The positions that the sensors' headings give, with a row for each sensor."""
    places = [list(sensor.places) for sensor in sensors]
    if sensors and sensors[0].across is not None:
        across = _matrix_column_axis(table, sensors, matches[0], title)
        places = [
            [
                SensorPosition(
                    across._replace(unit=sensor.across_unit or across.unit), sensor.across or 0.0
                )
            ]
            for sensor in sensors
        ]
    columns, given = {}, {}
    frames: dict[str, PositionFrame] = {}
    for axis in {place.match.column.name for each in places for place in each}:
        along = [place for each in places for place in each if place.match.column.name == axis]
        column = along[0].match.column
        stated = {bool(place.match.unit) for place in along if place.value}
        is_alike = len(stated) < 2 and all(place.match.column == column for place in along)
        if len(along) < len(sensors) or not is_alike or axis in table:
            raise table.error(f"give {axis} once for each column of values, and in the same way.")
        values = []
        for match, value in along:
            if (change := conversion(match.unit, column.kind, "")) is None:
                raise table.error(f"{quoted(match.unit)} is not a unit of {axis}.")
            values.append(change(value))
        columns[axis], given[axis] = np.array(values), max(place.match.unit for place in along)
        if frame := frame_in(column):
            frames[axis] = frame
    return Table(table.source, columns, np.arange(len(sensors)), given, frames=frames)


def _matrix_column_axis(
    table: Table, sensors: list[Sensor], down: ColumnMatch, title: list[str]
) -> ColumnMatch:
    """What the numbers over a matrix are, if its corner names only the rows."""
    other = Z if down.column.name == "r" else R
    for text in reversed(title):
        if match := axis_named(text, (other,)):
            return match
    if any(sensor.across_unit for sensor in sensors):
        return ColumnMatch(0, other, "", True)
    unit = table.units[down.column.name] if down.column.kind == "length" else ""
    warn(
        f"{table.source}: the numbers in the header are taken as {other.name} in {unit or 'm'}. To "
        f"be sure, write the corner as in {down.column.name} [mm] \\ {other.name} [mm]."
    )
    return ColumnMatch(0, other, unit, True)


def _joined(table: Table, more: Table) -> Table:
    return replace(
        table,
        columns={**table.columns, **more.columns},
        units={**table.units, **{name: more.units[name] for name in more.columns}},
        frames={**table.frames, **more.frames},
    )


def _stacked(
    table: Table, quantity: Column, sensors: list[Sensor], places: Table, title: list[str]
) -> Table:
    """One row for each cell that has a value."""
    names = [sensor.name for sensor in sensors]
    live = [i for i, name in enumerate(names) if name in table]
    if not live:
        raise table.error(f"there are no values of {quantity.name}.")
    values = np.column_stack([table[names[i]] for i in live])
    stated = [table.units[names[i]] for i in live]
    if any(stated) and not all(stated):
        raise table.error("it has no unit, but others have.", column=names[live[stated.index("")]])
    if not (unit := stated[0]) and (unit := unit_in(reversed(title), quantity)):
        values = (conversion(unit, quantity.kind, quantity.unit) or units.Conversion(1))(values)
    row, column = np.nonzero(~np.isnan(values))
    shared = {name: x[row] for name, x in table.columns.items() if name not in names}
    stacked = replace(
        table,
        columns={**shared, quantity.name: values[row, column]},
        rows=table.rows[row],
        units={**table.units, quantity.name: unit},
        is_stacked=True,
    )
    at = {axis: x[live][column] for axis, x in places.columns.items()}
    return _joined(stacked, replace(places, columns=at))
