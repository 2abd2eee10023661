"""Turn a run's columns into readings in SI units, checked against its bed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bedsim import tables
from bedsim.errors import warn
from bedsim.fitting.readings.arrays import THETA, Readings, group_numbers
from bedsim.fitting.readings.columns import sigma_name
from bedsim.model.inputs.bed import Bed
from bedsim.tables import Table
from bedsim.tables.checks import in_kelvin
from bedsim.tables.positions import in_metres
from bedsim.tables.profiles import sizes_of

_FRACTIONS = ("conversion", "_fraction", "_yield", "_selectivity")
_LARGEST_FRACTION = 1.5
"""Noise can carry a measured fraction a little past 1. Beyond this it is a percentage."""


def checked_readings(table: Table, bed: Bed) -> Readings:
    """The temperatures, sorted so that the order of the rows is immaterial."""
    expected = bed.inlet_temperature, bed.wall_temperature
    table = in_metres(table, sizes_of(bed))
    table = _from_theta(table, bed) if THETA in table else in_kelvin(table, expected)
    r = tables.checked_radii(table, bed.radius)
    tables.check_axial_positions(table, bed.length)
    tables.check_temperatures(table, expected)
    r, z = np.minimum(r.round(12), bed.radius), table["z"].round(12)
    given = {name: table[name] for name in ("sigma", "t", "sensor") if name in table}
    direction = np.where(table["r"] < 0, "-", "")
    if "angle" in table:
        direction = np.char.add(direction, table["angle"])
    readings = Readings.of(table["T"], table.rows, r=r, z=z, direction=direction, **given)
    return readings[np.lexsort((readings.value, r, z))]


def _from_theta(table: Table, bed: Bed) -> Table:
    difference = bed.inlet_temperature - bed.wall_temperature
    if not difference:
        raise table.error(
            "θ = (T − T_wall)/(T_inlet − T_wall) is undefined, as the inlet and the wall are at "
            "the same temperature. Give T instead.",
            column=THETA,
        )
    theta = table[THETA]
    spread = [x - x.mean() for x in (np.abs(table["r"]), table["z"]) if np.ptp(x)]
    if spread and all(x @ theta > 0 for x in spread):
        warn(
            f"{table.source}: theta rises toward the wall or along the bed. It is taken as "
            "(T − T_wall)/(T_inlet − T_wall), which is 1 at the inlet. If yours is 0 there, give "
            "1 − θ."
        )
    columns = {**table.columns, "T": bed.wall_temperature + difference * theta}
    if "sigma" in table:
        columns["sigma"] = abs(difference) * table["sigma"]
    return replace(table, columns=columns, units={**table.units, "T": "K"})


def checked_results(
    table: Table, name: str, unit: str, bed: Bed, shared_rows: np.ndarray
) -> Readings:
    """The filled cells of one result's column. The `shared_rows` also hold temperatures."""
    table = in_metres(table, sizes_of(bed))
    is_filled = ~np.isnan(table[name])
    sources = {"z": "z", "t": "t", "sigma": sigma_name(name)}
    given = {key: table[column] for key, column in sources.items() if column in table}
    readings = Readings.of(table[name], table.rows, quantity=name, **given)[is_filled]
    if not len(readings):
        return readings
    if not np.isnan(readings.z).all():
        tables.check_axial_positions(table, bed.length)
    if unit == "K" and name.endswith("temperature"):
        tables.check_temperatures(table, (bed.inlet_temperature, bed.wall_temperature), column=name)
    elif name.endswith(_FRACTIONS) and not unit and not table.has_unit(name):
        fix = f"If these are percentages, write {name} [%] in the header."
        table.require(name, ~(table[name] > _LARGEST_FRACTION), f"{{value}} is above 1. {fix}")
    readings = replace(readings, z=readings.z.round(12))
    if np.isin(readings.rows, shared_rows).all():
        readings = _without_copies(table, name, readings)
    return readings[np.lexsort((readings.value, readings.z))]


def _without_copies(table: Table, name: str, readings: Readings) -> Readings:
    """A spreadsheet often repeats one measurement beside each of a run's temperatures."""
    is_filled_down = len(readings) == len(table) and not np.ptp(readings.value)
    if is_filled_down and len(np.unique(readings.z)) > 1:
        warn(
            f"{table.source}: {name} has one value on all the rows of a run, so it is taken as one "
            "reading at the exit. To say so, give it once, on a row with no z."
        )
        return replace(readings, z=np.full(len(readings), np.nan))[np.array([0])]
    copies = group_numbers([readings.z, readings.t, readings.value], len(readings))
    if copies.max() + 1 == len(readings):
        return readings
    warn(f"{table.source}: {name} is repeated beside several temperatures, and is counted once.")
    return readings[np.unique(copies, return_index=True)[1]]
