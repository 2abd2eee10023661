"""The kinds of column, and the SI unit into which each is converted."""

from __future__ import annotations

from typing import Literal

from bedsim.support.quantities import spelling, units

Kind = Literal[
    "length",
    "velocity",
    "temperature",
    "temperature difference",
    "conductivity",
    "volume",
    "angle",
    "dimensionless",
    "text",
    "si",
]

_SI = {
    "length": "m",
    "velocity": "m/s",
    "temperature": "K",
    "temperature difference": "K",
    "conductivity": "W/(m K)",
    "volume": "m³",
    "angle": "rad",
    "dimensionless": "",
}


def target(kind: Kind, si_unit: str) -> str:
    """The unit in which a column of this kind is returned."""
    return _SI.get(kind, si_unit)


def conversion(unit: str, kind: Kind, si_unit: str) -> units.Conversion | None:
    """The scale and offset to SI, or None if this is no unit of the kind."""
    if not unit.strip("[]() "):
        return units.Conversion(1.0)
    if not spelling.tidy(unit) and target(kind, si_unit):
        return None  # A dash says that the column has no dimension.
    return units.conversion(unit, target(kind, si_unit), kind == "temperature difference")
