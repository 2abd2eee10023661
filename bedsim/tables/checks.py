"""Catch a column that is not in SI although its header gives no unit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bedsim.tables.table import Table

_ROUNDING = 0.005  # a radius written with three digits may lie this far beyond the wall


def checked_radii(table: Table, radius: ArrayLike, *, column: str = "r") -> np.ndarray:
    """The distances from the axis, refused if they lie outside a tube of this radius, in m.

    Radii on both sides of the axis are folded. `radius` may have a value for each row.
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
    """Refuse positions without a unit that reach far beyond a bed of this length, in m."""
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

    `expected` has temperatures in kelvin that the readings should be near, such as those of
    the inlet and the wall. A header that gives a unit is believed.
    """
    values = table[column]
    if not table.has_unit(column):
        low, high, middle = min(expected), max(expected), float(np.nanmedian(values))

        def distance(kelvin: float) -> float:
            return max(low - kelvin, kelvin - high, 0.0)

        if distance(middle + 273.15) < distance(middle) or middle < min(150.0, low / 2):
            raise table.error(
                f"temperatures around {middle:.4g} K are far from the bed's {low:.4g} to "
                f"{high:.4g} K. If they are Celsius, write {column} [°C] in the header; if "
                f"kelvin, {column} [K].",
                column=column,
            )
    table.require(column, ~(values <= 0), "{value} K is not above absolute zero.")
