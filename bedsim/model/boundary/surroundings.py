"""What lies beyond a wall: a tube, a film, and a coolant or a furnace.

Each builder's result takes the place of a wall's temperature, as in
`third_kind(wall_coefficient, coolant(283, capacity_rate=10))`. The temperatures that it needs
become unknowns along z, with balances like any other. Any number may come with its unit, as in
`coolant("10 °C", capacity_rate="2 kW/K")`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from bedsim.errors import InputError, warn
from bedsim.model.inputs.parameters import is_number, number
from bedsim.support.quantities.domains import Domain, flag
from bedsim.support.quantities.units import converted


class Layer(NamedTuple):
    """A shell of one material around the bed, or within its inner wall."""

    thickness: float
    conductivity: Any
    density: Any = 0.0
    heat_capacity: Any = 0.0
    conducts_axially: bool = False
    initial: Any = None

    @property
    def stores(self) -> bool:
        return all(callable(part) or part > 0 for part in (self.density, self.heat_capacity))

    @property
    def has_own_temperature(self) -> bool:
        return self.stores or self.conducts_axially


@dataclass(frozen=True, eq=False)
class Surroundings:
    """A tube's layers, an outside film and radiation in series, up to a fluid at `temperature`."""

    temperature: Any
    coefficient: Any = math.inf
    emissivity: float = 0.0
    capacity_rate: float = math.inf
    counter_current: bool = False
    is_coolant: bool = False
    hold_up: float = 0.0
    initial: Any = None
    layers: tuple[Layer, ...] = ()
    """The one that touches the bed comes first."""
    stream: object = field(default_factory=object)
    """Identifies the coolant, whatever tubes are put in front of it."""

    @property
    def thickness(self) -> float:
        return sum(layer.thickness for layer in self.layers)


def coolant(
    temperature: Any,
    *,
    capacity_rate: float | str = math.inf,
    coefficient: Any = math.inf,
    counter_current: bool = False,
    hold_up: float | str = 0.0,
    initial: Any = None,
) -> Surroundings:
    """A fluid that flows along the wall, and is heated or cooled by the bed.

    It follows ±W dT_c/dz = 2πR q. The run gains the result `coolant_exit_temperature` and the
    curve `coolant_temperature`. One coolant that is given to both walls of an annulus is one
    stream, which takes the heat of both.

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
    hold_up : float
        The mass of coolant beside the bed times its heat capacity, in J/K. A run in time then
        gains the result `coolant_stored_energy`. Without it, the coolant follows the bed at once.
    initial : float, function of z or "steady", optional
        The temperature of the hold-up at t = 0. By default it starts as the bed does at the wall.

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
    capacity_rate = float(number(name, capacity_rate, _OR_INF, "W/K"))
    hold_up = float(number("The coolant's hold-up", hold_up, "non-negative", "J/K"))
    if hold_up and capacity_rate == math.inf:
        warn("The hold_up of a coolant with no capacity_rate has no effect: it cannot warm up.")
    if initial is not None and not hold_up:
        warn("The coolant's initial temperature has no effect, since it has no hold_up.")
    return Surroundings(
        _number_or_function("The coolant's temperature", temperature, "non-negative", "K"),
        _number_or_function("The coolant's film coefficient", coefficient, _OR_INF, "W/(m² K)"),
        capacity_rate=capacity_rate,
        counter_current=flag("counter_current", counter_current),
        is_coolant=True,
        hold_up=hold_up,
        initial=_initial("The coolant's initial temperature", initial),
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


def tube_wall(
    outside: Any,
    *,
    thickness: float | str,
    conductivity: Any,
    density: Any = None,
    heat_capacity: Any = None,
    axial_conduction: bool = False,
    initial: Any = None,
) -> Surroundings:
    """The tube's own wall, which conducts between the bed and what is `outside`.

    The run gains the results `tube_temperature`, of the face that touches the bed, and
    `highest_tube_temperature`, anywhere in the wall. A layer that stores heat or conducts along z
    has one temperature at each z, at the point that halves its radial resistance.

    Parameters
    ----------
    outside : Surroundings, float or function of z
        A `coolant`, `radiation`, the next layer's `tube_wall`, or the temperature of the tube's
        far face in K.
    thickness : float
        In m.
    conductivity : float or function of z
        Of the tube's material, in W/(m K).
    density, heat_capacity : float or function of z, optional
        In kg/m³ and J/(kg K). With both, the tube stores heat, and a run in time gains the result
        `tube_stored_energy`.
    axial_conduction : bool
        Whether it also conducts along z. Its ends are insulated.
    initial : float, function of z or "steady", optional
        Its temperature at t = 0. By default it starts as the bed does at the wall.

    Returns
    -------
    Surroundings
        To give to `third_kind` or `first_kind` in place of a temperature.

    Examples
    --------
    >>> from bedsim import third_kind
    >>> jacket = coolant(283, capacity_rate=10, coefficient=1000)
    >>> wall = third_kind(180, tube_wall(jacket, thickness=0.002, conductivity=16))

    Steel that stores heat, inside insulation:

    >>> wool = tube_wall(coolant(293, coefficient=8), thickness="5 cm", conductivity=0.04)
    >>> steel = tube_wall(wool, thickness=0.002, conductivity=16, density=7900, heat_capacity=500)
    """
    if (density is None) != (heat_capacity is None):
        raise InputError("A tube that stores heat needs both density and heat_capacity.")
    if density is None:
        density = heat_capacity = 0.0
        if initial is not None:
            warn("The tube's initial temperature has no effect without density and heat_capacity.")
    layer = Layer(
        number("The tube's thickness", thickness, "non-negative", "m"),
        _number_or_function("The tube's conductivity", conductivity, _OR_INF, "W/(m K)"),
        _number_or_function("The tube's density", density, "non-negative", "kg/m³"),
        _number_or_function("The tube's heat capacity", heat_capacity, "non-negative", "J/(kg K)"),
        flag("axial_conduction", axial_conduction),
        _initial("The tube's initial temperature", initial),
    )
    if (
        layer.conducts_axially
        and not callable(layer.conductivity)
        and layer.conductivity == math.inf
    ):
        raise InputError("A tube that conducts along z needs a finite conductivity.")
    if not isinstance(outside, Surroundings):
        name = "The temperature outside the tube"
        outside = Surroundings(_number_or_function(name, outside, "non-negative", "K"))
    return replace(outside, layers=(layer, *outside.layers)) if layer.thickness else outside


_OR_INF: Domain = "non-negative or inf"


def _number_or_function(name: str, value: Any, domain: Domain, unit: str) -> Any:
    """A number is converted and checked now, and a function's values when it is evaluated."""
    return value if callable(value) else number(name, value, domain, unit)


def _initial(name: str, value: Any) -> Any:
    if value is None or (isinstance(value, str) and value == "steady"):
        return value
    return _number_or_function(name, value, "non-negative", "K")
