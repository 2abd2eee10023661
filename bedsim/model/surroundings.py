"""What lies beyond a wall: a tube, a film, and a coolant or a furnace.

Each builder's result takes the place of a wall's temperature, as in
`third_kind(wall_coefficient, coolant(283, capacity_rate=10))`. The temperatures that it needs
become unknowns along z, with balances like any other. Any number may come with its unit, as in
`coolant("10 °C", capacity_rate="2 kW/K")`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from bedsim.errors import InputError
from bedsim.model.parameters import is_number, number
from bedsim.support.domains import Domain, flag
from bedsim.support.units import converted


@dataclass(frozen=True, eq=False)
class Surroundings:
    """A tube wall, an outside film and radiation in series, up to a fluid at `temperature`."""

    temperature: Any
    coefficient: Any = math.inf
    emissivity: float = 0.0
    capacity_rate: float = math.inf
    counter_current: bool = False
    is_coolant: bool = False
    thickness: float = 0.0
    conductivity: Any = math.inf


def coolant(
    temperature: Any,
    *,
    capacity_rate: float | str = math.inf,
    coefficient: Any = math.inf,
    counter_current: bool = False,
) -> Surroundings:
    """A fluid that flows along the wall, and is heated or cooled by the bed.

    It follows ±W dT_c/dz = 2πR q. The run gains the result `coolant_exit_temperature` and the
    curve `coolant_temperature`.

    Parameters
    ----------
    temperature : float
        At which the coolant enters, in K. That of a boiling coolant may be a function of z.
    capacity_rate : float
        W, its mass flow times its heat capacity, in W/K. Infinite for a boiling coolant.
    coefficient : float or function of z
        Of its film on the outside of the tube, in W/(m² K).
    counter_current : bool
        Whether it enters at the bed's exit.

    Returns
    -------
    Surroundings
        To give to `third_kind`, `first_kind` or `tube_wall` in place of a temperature.

    Examples
    --------
    >>> from bedsim import third_kind
    >>> wall = third_kind(180, coolant(283, capacity_rate=10, counter_current=True))
    """
    name = "The coolant's capacity rate"
    capacity_rate = converted(name, capacity_rate, "W/K")
    if is_number(str(capacity_rate)) and not float(capacity_rate) > 0:
        raise InputError(
            f"{name} must be positive, not {float(capacity_rate):g} W/K. For a coolant that flows "
            "against the gas, set counter_current."
        )
    return Surroundings(
        _number_or_function("The coolant's temperature", temperature, "non-negative", "K"),
        _number_or_function("The coolant's film coefficient", coefficient, _OR_INF, "W/(m² K)"),
        capacity_rate=float(number(name, capacity_rate, _OR_INF, "W/K")),
        counter_current=flag("counter_current", counter_current),
        is_coolant=True,
    )


def radiation(temperature: Any, *, emissivity: float | str, coefficient: Any = 0.0) -> Surroundings:
    """A furnace or a room, to which the tube loses e σ (T_tube⁴ − T⁴) + α (T_tube − T).

    Parameters
    ----------
    temperature : float or function of z
        Of the furnace or the room, in K.
    emissivity : float
        Of the tube's outer face, from 0 to 1.
    coefficient : float or function of z
        α, for convection from that face, in W/(m² K).

    Returns
    -------
    Surroundings
        To give to `third_kind`, `first_kind` or `tube_wall` in place of a temperature.

    Examples
    --------
    >>> from bedsim import third_kind
    >>> wall = third_kind(180, radiation(1200, emissivity=0.8))
    """
    emissivity = float(number("The tube's emissivity", emissivity, "non-negative"))
    if emissivity > 1:
        raise InputError(f"The tube's emissivity must be from 0 to 1, not {emissivity:g}.")
    return Surroundings(
        _number_or_function(
            "The temperature of the surroundings", temperature, "non-negative", "K"
        ),
        _number_or_function("The outside coefficient", coefficient, "non-negative", "W/(m² K)"),
        emissivity,
    )


def tube_wall(outside: Any, *, thickness: float | str, conductivity: Any) -> Surroundings:
    """The tube's own wall, which conducts radially between the bed and what is `outside`.

    The run gains the results `tube_temperature`, of the face that touches the bed, and
    `highest_tube_temperature`, of either face anywhere.

    Parameters
    ----------
    outside : Surroundings, float or function of z
        A `coolant`, `radiation`, or the temperature of the tube's far face in K.
    thickness : float
        In m.
    conductivity : float
        Of the tube's material, in W/(m K).

    Returns
    -------
    Surroundings
        To give to `third_kind` or `first_kind` in place of a temperature.

    Examples
    --------
    >>> from bedsim import third_kind
    >>> jacket = coolant(283, capacity_rate=10, coefficient=1000)
    >>> wall = third_kind(180, tube_wall(jacket, thickness=0.002, conductivity=16))
    """
    thickness = number("The tube's thickness", thickness, "non-negative", "m")
    conductivity = _number_or_function("The tube's conductivity", conductivity, _OR_INF, "W/(m K)")
    if not isinstance(outside, Surroundings):
        name = "The temperature outside the tube"
        outside = Surroundings(_number_or_function(name, outside, "non-negative", "K"))
    if outside.thickness:
        raise InputError(
            "A wall takes one tube_wall. For two layers, give their total thickness and the "
            "conductivity that has their resistance in series."
        )
    return replace(outside, thickness=thickness, conductivity=conductivity)


_OR_INF: Domain = "non-negative or inf"


def _number_or_function(name: str, value: Any, domain: Domain, unit: str) -> Any:
    """A number is converted and checked now, and a function's values when it is evaluated."""
    return value if callable(value) else number(name, value, domain, unit)
