"""Catch a column that is not in SI although its header gives no unit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bedsim.errors import warn
from bedsim.support.quantities.units import ZERO_CELSIUS
from bedsim.tables.table import Table

_ROUNDING = 0.005  # a radius written with three digits may lie this far beyond the wall
_HOTTEST = 1e4  # K. Loggers write far more than this for a broken thermocouple.


def checked_radii(table: Table, radius: ArrayLike, *, column: str = "r") -> np.ndarray:
    """The distances from the axis, refused if they lie outside the tube.

    Parameters
    ----------
    table : Table
        What `read_table` returned.
    radius : array_like
        The tube's radius in m, or one for each row.
    column : str
        The column of radii.

    Returns
    -------
    numpy.ndarray
        The radii in m. Those on the far side of the axis are folded over.

    Examples
    --------
    >>> from bedsim.tables import Column, checked_radii, read_table
    >>> table = read_table({"r [mm]": [-10, 20]}, [Column("r", "length")])
    >>> checked_radii(table, radius=0.025)
    array([0.01, 0.02])
    """
    r, limit = np.broadcast_arrays(abs(table[column]), np.asarray(radius, dtype=float))
    outside = r > limit * (1 + _ROUNDING)
    if outside.any():
        index = int(np.argmax(outside))
        fix = "Check the unit, and tube_diameter."
        if not table.has_unit(column) and np.nanmax(r / limit) > 2.5:
            fix = f"If the radii are in millimetres, write {column} [mm] in the header."
        raise table.error(
            f"{r[index]:g} m is outside the tube, whose radius is {limit[index]:g} m. {fix}",
            column=column,
            index=index,
        )
    return np.minimum(r, limit)


def check_axial_positions(table: Table, length: float, *, column: str = "z") -> None:
    """Refuse positions without a unit that reach far beyond the bed.

    Parameters
    ----------
    table : Table
        What `read_table` returned.
    length : float
        The length of the bed, in m.
    column : str
        The column of positions.

    Examples
    --------
    >>> from bedsim.tables import Column, check_axial_positions, read_table
    >>> table = read_table({"z": [100, 400]}, [Column("z", "length")])
    >>> check_axial_positions(table, length=0.5)
    Traceback (most recent call last):
    bedsim.errors.InputError: ... 400 m is far outside a bed of length 0.5 m. ...
    """
    z = abs(table[column])
    if not table.has_unit(column) and np.nanmax(z) > max(20 * length, 5.0):
        index = int(np.nanargmax(z))
        raise table.error(
            f"{table[column][index]:g} m is far outside a bed of length {length:g} m. If these are "
            f"millimetres, write {column} [mm] in the header; if metres, {column} [m].",
            column=column,
            index=index,
        )


def check_temperatures(table: Table, expected: Sequence[float], *, column: str = "T") -> None:
    """Refuse temperatures that look like Celsius without a unit, or lie below absolute zero.

    Parameters
    ----------
    table : Table
        What `read_table` returned. A heading that gives a unit is believed.
    expected : sequence of float
        Temperatures in K that the readings should be near, such as the inlet's and the wall's.
    column : str
        The column of temperatures.

    Examples
    --------
    >>> from bedsim.tables import Column, check_temperatures, read_table
    >>> table = read_table({"T": [20, 45]}, [Column("T", "temperature")])
    >>> check_temperatures(table, expected=[283, 333])
    Traceback (most recent call last):
    bedsim.errors.InputError: ... If they are Celsius, write T [°C] in the header; ...
    """
    values = table[column]
    if not table.has_unit(column) and _is_celsius(values, expected):
        raise table.error(
            f"temperatures around {np.nanmedian(values):.4g} K are far from the bed's "
            f"{min(expected):.4g} to {max(expected):.4g} K. If they are Celsius, write {column} "
            f"[°C] in the header; if kelvin, {column} [K].",
            column=column,
        )
    fix = "If the sensor failed, empty the cell."
    table.require(column, ~(values <= 0), f"{{value}} K is not above absolute zero. {fix}")
    table.require(column, ~(values > _HOTTEST), f"{{value}} K is no temperature of a bed. {fix}")


def in_kelvin(table: Table, expected: Sequence[float]) -> Table:
    """Convert a matrix's temperatures that have no unit and are plainly Celsius, with a warning."""
    if not table.is_stacked or table.has_unit("T") or not _is_celsius(table["T"], expected):
        return table
    warn(
        f"{table.source}: the temperatures have no unit, and are taken as °C. To state the unit, "
        "put a row T [°C] or T [K] above the header."
    )
    columns = {**table.columns, "T": table["T"] + ZERO_CELSIUS}
    return replace(table, columns=columns, units={**table.units, "T": "°C"})


def _is_celsius(values: np.ndarray, expected: Sequence[float]) -> bool:
    low, high, middle = min(expected), max(expected), float(np.nanmedian(values))

    def distance(kelvin: float) -> float:
        return max(low - kelvin, kelvin - high, 0.0)

    return distance(middle + ZERO_CELSIUS) < distance(middle) or middle < min(150.0, low / 2)
