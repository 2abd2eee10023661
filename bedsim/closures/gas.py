"""A fluid's properties from CoolProp, which is an optional extra."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from bedsim.closures import _mixtures
from bedsim.errors import InputError, suggest, warn
from bedsim.support.quantities.domains import check

__all__ = ["properties"]

PROPERTIES = {"density": "D", "heat_capacity": "C", "viscosity": "V", "gas_conductivity": "L"}
_SYNONYMS = dict.fromkeys(("steam", "water vapor", "water vapour"), "water")
_LIQUID = ("liquid", "supercritical_liquid", "twophase")
_GAS_CONSTANT = 8.314462618
Mixture = tuple[tuple[str, float], ...]


def properties(
    name: str | Mapping[str, float],
    temperature: Any,
    pressure: Any = 101325.0,
    wanted: Iterable[str] = tuple(PROPERTIES),
) -> dict[str, Any]:
    """The properties that a `Bed` needs, for a pure fluid or a mixture of gases.

    A mixture's viscosity follows Wilke's rule, and its conductivity Wassiljewa's with Mason and
    Saxena's coefficients, from the pure gases at their partial pressures.

    Parameters
    ----------
    name : str or dict
        A CoolProp fluid in any letter case, or a mixture by moles: "N2:79, O2:21",
        "N2[0.79]&O2[0.21]" or {"N2": 79, "O2": 21}.
    temperature : float or array
        In K.
    pressure : float or array, optional
        In Pa.
    wanted : iterable of str, optional
        The properties to look up. By default, all four.

    Returns
    -------
    dict
        `density` in kg/m³, `heat_capacity` in J/(kg K), `viscosity` in Pa s and
        `gas_conductivity` in W/(m K).

    Examples
    --------
    >>> from bedsim.closures.gas import properties
    >>> round(properties("H2:1, CO2:1", 308)["gas_conductivity"], 3)  # doctest: +SKIP
    0.07
    >>> from bedsim.closures.gas import PROPERTIES
    >>> list(PROPERTIES)
    ['density', 'heat_capacity', 'viscosity', 'gas_conductivity']
    """
    if not isinstance(name, str | Mapping):
        raise InputError(f"gas must be a fluid's name, such as air, not {name!r}.")
    check("temperature", temperature, "positive")
    check("pressure", pressure, "positive")
    mixture = _components(name)
    states = np.broadcast(temperature, pressure)
    points = [(float(T), float(p)) for T, p in states]
    found = {}
    for quantity in wanted:
        values = [_of_mixture(mixture, quantity, T, p) for T, p in points]
        found[quantity] = np.reshape(values, states.shape) if states.shape else values[0]
    for caveat in {_caveat(mixture, T, p) for T, p in points} - {""}:
        warn(caveat)
    return found


def _coolprop() -> Any:
    try:
        from CoolProp import CoolProp
    except ImportError:
        raise InputError(
            'A gas given by name needs CoolProp: pip install ".[gas]". '
            "Or give density, heat_capacity, viscosity and gas_conductivity."
        ) from None
    return CoolProp


def _components(gas: str | Mapping[str, float]) -> Mixture:
    """CoolProp's name and the mole fraction of each fluid."""
    if isinstance(gas, str):
        gas = gas.strip().removeprefix("HEOS::")
        if gas.lower().endswith(".mix"):
            with suppress(ValueError):
                state = _coolprop().AbstractState("HEOS", gas)
                return tuple(zip(state.fluid_names(), state.get_mole_fractions(), strict=True))
        if "::" in gas or not _mixtures.is_mixture(gas):
            return ((_fluid(gas), 1.0),)
    fractions: dict[str, float] = {}
    for name, fraction in _mixtures.mole_fractions(gas).items():
        fractions[_fluid(name)] = fractions.get(_fluid(name), 0.0) + fraction
    return tuple((fluid, fraction) for fluid, fraction in fractions.items() if fraction > 0)


@lru_cache(maxsize=64)
def _fluid(name: str) -> str:
    library = _coolprop()
    if "::" in name:
        return name
    known = {}
    for fluid in library.FluidsList():
        for alias in (fluid, *library.get_aliases(fluid)):
            known[alias.lower()] = fluid
    if name.lower() in _SYNONYMS:
        raise InputError(f"CoolProp has no gas {name!r}. Did you mean {_SYNONYMS[name.lower()]}?")
    if name.lower() not in known:
        hint = suggest(name, known)
        hint = hint if hint.startswith("Did") else "Try air, nitrogen, methane or CO2."
        raise InputError(f"CoolProp has no gas {name!r}. {hint}")
    return known[name.lower()]


@lru_cache(maxsize=1024)
def _look_up(fluid: str, quantity: str, T: float, p: float) -> float:
    library = _coolprop()
    try:
        value = float(library.PropsSI(PROPERTIES[quantity], "T", T, "P", p, fluid))
        check(quantity, value, "positive")
    except ValueError as error:
        reason = str(error).split(" : PropsSI")[0].splitlines()[0][:120]
        raise InputError(
            f"CoolProp gives no {quantity} for {fluid} at {T:g} K and {p:g} Pa ({reason}).\n"
            f"Check gas_temperature and pressure, or give {quantity} yourself."
        ) from None
    return value


def _of_mixture(mixture: Mixture, quantity: str, T: float, p: float) -> float:
    """Density and heat capacity are CoolProp's own for the mixture, where it has them."""
    if len(mixture) == 1:
        return _look_up(mixture[0][0], quantity, T, p)
    is_transport = quantity in ("viscosity", "gas_conductivity")
    condensing = _condensing(mixture, T, p)
    if len(condensing) == len(mixture):
        return _look_up(_spelt(mixture), quantity, T, p)  # a liquid, for which no rule here holds
    if not (is_transport or condensing):
        with suppress(InputError):
            return _look_up(_spelt(mixture), quantity, T, p)
    x = np.array([fraction for _, fraction in mixture])
    masses = np.array([_constant(fluid, "M") for fluid, _ in mixture])
    # A vapour is taken just short of saturation, so that CoolProp gives the gas's properties.
    partial = [min(share * p, 0.99 * _vapour_pressure(fluid, T)) for fluid, share in mixture]

    def pure(name: str) -> np.ndarray:
        fluids = (fluid for fluid, _ in mixture)
        return np.array([_of_gas(f, name, T, p_i) for f, p_i in zip(fluids, partial, strict=True)])

    if is_transport:
        weights = _mixtures.wilke_weights(x, pure("viscosity"), masses)
    else:
        weights = x * p / partial if quantity == "density" else x * masses / (x @ masses)
    return float(weights @ pure(quantity))


def _of_gas(fluid: str, quantity: str, T: float, p: float) -> float:
    """CoolProp has no viscosity or conductivity for some gases, such as CO. They are estimated."""
    try:
        return _look_up(fluid, quantity, T, p)
    except InputError:
        heat_capacity = _look_up(fluid, "heat_capacity", T, p)  # raises if the state is at fault
    warn(
        f"CoolProp lacks transport data for {fluid}, so they are estimated from its critical "
        "point (Chung et al., 1984), to about 10 % if it is not polar."
    )
    mass, volume = _constant(fluid, "M"), 1e6 / _constant(fluid, "rhomolar_critical")  # cm³/mol
    collisions = _mixtures.collision_integral(1.2593 * T / _constant(fluid, "Tcrit"))
    shape = 1 - 0.2756 * _constant(fluid, "acentric")
    viscosity = 40.785e-7 * shape * (1e3 * mass * T) ** 0.5 / (volume ** (2 / 3) * collisions)
    eucken = heat_capacity + 1.25 * _GAS_CONSTANT / mass
    return float(viscosity if quantity == "viscosity" else viscosity * eucken)


def _spelt(mixture: Mixture) -> str:
    return "&".join(f"{fluid}[{fraction!r}]" for fluid, fraction in mixture)


@lru_cache(maxsize=256)
def _constant(fluid: str, name: str) -> float:
    return float(_coolprop().PropsSI(name, fluid))


@lru_cache(maxsize=256)
def _vapour_pressure(fluid: str, T: float) -> float:
    with suppress(ValueError):
        if _constant(fluid, "Tcrit") > T:
            return float(_coolprop().PropsSI("P", "T", T, "Q", 1, fluid))
    return np.inf


def _condensing(mixture: Mixture, T: float, p: float) -> list[str]:
    return [fluid for fluid, fraction in mixture if fraction * p > _vapour_pressure(fluid, T)]


@lru_cache(maxsize=256)
def _caveat(mixture: Mixture, T: float, p: float) -> str:
    if len(mixture) == 1:
        if _coolprop().PhaseSI("T", T, "P", p, mixture[0][0]) in _LIQUID:
            return f"{mixture[0][0]} is a liquid at this gas_temperature and pressure."
    elif condensing := _condensing(mixture, T, p):
        taken = "" if len(condensing) == len(mixture) else " It is taken as a vapour."
        return (
            f"{' and '.join(condensing)} would condense to a liquid at this gas_temperature and "
            f"pressure.{taken}"
        )
    for fluid, _ in mixture:
        with suppress(ValueError):
            if (highest := _constant(fluid, "Tmax")) < T:
                return f"CoolProp's data for {fluid} end at {highest:g} K."
    return ""
