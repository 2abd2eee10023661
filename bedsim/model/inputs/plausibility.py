"""Warnings of bare numbers that are far more plausible in another unit than in SI."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

from bedsim.errors import UnitWarning, warn
from bedsim.support.quantities import spelling
from bedsim.support.quantities.units import ZERO_CELSIUS, Stated

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed
    from bedsim.model.inputs.parameters import Parameter

COLDEST = 200.0
"""K. Few beds run colder, and many run below 200 °C."""
DENSEST_GAS = 100.0
"""kg/m³. A denser fluid may have the viscosity or the conductivity of a liquid."""
FASTEST = 30.0
"""m/s. A superficial velocity that no packing would let through."""
_NEAR = 50.0
"""K. A reactor is seldom run further than this from the temperature that it was written for."""
_ROOM = (273.0, 310.0)
"""K. A hot reactor may well be fed at room temperature."""
_ALIKE = 5.0
"""The factor within which most materials and reactions resemble a case's default."""
_THOUSANDS = {
    "kg/m³": "g/cm³",
    "J/(kg K)": "kJ/(kg K)",
    "J/(m³ K)": "kJ/(m³ K)",
    "J/kg": "kJ/kg",
    "J/mol": "kJ/mol",
}
"""Handbooks give these in a unit that is a thousand times SI's."""
_FLOW_UNITS = {
    "mass_flux": "kg/(m² h)",
    "mass_flow": "kg/h",
    "normal_flow": "Nl/min",
    "space_velocity": "1/h",
}


class BuilderNumber(NamedTuple):
    """An argument of a builder such as `coolant`, and the unit that a bare number is taken in."""

    name: str
    value: Any
    unit: str


def is_bare(value: Any) -> bool:
    """Whether this is one number that came without a unit."""
    return isinstance(value, float) and not isinstance(value, Stated)


def warn_of_likely_unit(name: str, value: float, unit: str, likely: str) -> None:
    """Name the likely unit, and the way to say that the number is right as it is."""
    warn(
        f"{name} = {value:g} is taken as {value:g} {unit}. If you mean {likely}, write "
        f'"{value:g} {likely.split(" or ")[0]}". If {unit} is right, write "{value:g} {unit}".',
        UnitWarning,
    )


def likely_bed_units(bed: Bed, given: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """The names among those `given` whose numbers are implausible in SI, with the likely unit."""
    properties = bed.density, bed.heat_capacity, bed.viscosity, bed.gas_conductivity
    if bed.array_shape or properties.count(1) > 1:  # Several ones mark a bed in scaled variables.
        return
    is_gas = bed.density < DENSEST_GAS
    for name, x in given.items():
        if not is_bare(x):
            continue
        match name:
            case "inlet_temperature" | "wall_temperature" | "gas_temperature" if x <= COLDEST:
                yield name, "°C"
            case "tube_diameter" if x >= 10 or x > 1 and "length" not in given:
                yield name, "mm" if x > 6 else "cm or in"
            case "particle_diameter" if x >= 0.5:
                yield name, "mm"
            case "length" if 200 < x <= 2e4:  # Others are how one asks for a bed without end.
                yield name, "mm"
            case "pressure" if x < 2000:
                yield name, "bar" if x < 90 else "kPa or bar" if x < 900 else "mbar or kPa"
            case "heat_capacity" if x < 20:
                yield name, "kJ/(kg K)"
            case "viscosity" if is_gas and x > 2e-3:
                yield name, "µPa s" if x > 2 else "cP"
            case "gas_conductivity" if is_gas and x > 5:
                yield name, "mW/(m K)"
            case _ if name in _FLOW_UNITS and is_gas and bed.velocity > FASTEST:
                yield name, _FLOW_UNITS[name]


def is_like_celsius(name: str, value: float, default: Any) -> bool:
    """Whether a temperature is far below a hot case's own, and near it if read in °C."""
    is_cold_feed = name == "inlet_temperature" and _ROOM[0] <= value <= _ROOM[1]
    if is_cold_feed or not isinstance(default, float | int):
        return False
    return COLDEST < value < 2 / 3 * default and abs(value + ZERO_CELSIUS - default) <= _NEAR


def likely_own_unit(spec: Parameter, value: float, bed: Bed) -> str | None:
    """The likely unit of a case's own parameter, judged by the bed or by the default."""
    default = spec.default if isinstance(spec.default, float | int) else None
    if spec.unit == "K" and spec.is_difference is False:
        is_cold = value <= COLDEST and (default is None or default > COLDEST)
        return "°C" if is_cold or is_like_celsius(spec.name, value, default) else None
    if spec.unit == "m":
        return "mm" if _is_like_millimetres(spec.name, value, bed) else None
    if default and value and 1 / _ALIKE < value / default * 1000 < _ALIKE:
        unit = spelling.words(spec.unit)
        return next((big for si, big in _THOUSANDS.items() if spelling.words(si) == unit), None)
    return None


def check_builders(
    given: Sequence[BuilderNumber], bed: Bed, judged: Callable[[], Collection[float]]
) -> None:
    """Warn of bare numbers in builders. `judged` gives the parameters, which have their own.

    A low temperature is doubted only beside a high one, since a model may be in scaled variables.
    """
    numbers = [each for each in given if isinstance(each.value, Real)]
    is_in_kelvin = any(unit == "K" and value > COLDEST for _, value, unit in numbers)
    for name, value, unit in numbers:
        is_cold = unit == "K" and is_in_kelvin and value <= COLDEST
        is_long = unit == "m" and _is_like_millimetres(name, value, bed)
        if (is_cold or is_long) and not (isinstance(value, Stated) or value in judged()):
            warn_of_likely_unit(name, value, unit, "°C" if is_cold else "mm")


def _is_like_millimetres(name: str, value: float, bed: Bed) -> bool:
    """Whether a length in m is out of all proportion to the bed, across it or along it."""
    is_across = re.search("diameter|radius|thickness|layer", name)
    largest = max(bed.tube_diameter, 0.1) if is_across else max(20 * bed.length, 10)
    return bool(largest < value < float("inf"))
