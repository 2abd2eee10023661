"""A reaction as a case writes it: its equation as text, and its rate as a function."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from bedsim.chemistry.thermo import STANDARD_TEMPERATURE
from bedsim.errors import InputError
from bedsim.model.inputs.parameters import number
from bedsim.support.quantities import units

_ARROW = re.compile(r"<-+>|<=+>|[⇌⇄↔]|-+>|=+>|[→⟶]|=")
_TERM = re.compile(r"(?:(\d+\.?\d*|\.\d+)(?:/([1-9]\d*))?(?:\s*\*\s*|\s+|(?=[^\W\d]|\()))?(\S+)")
_SUBSCRIPTS = str.maketrans({"½": "0.5 ", **dict(zip("₀₁₂₃₄₅₆₇₈₉", "0123456789", strict=True))})

PER_VOLUME, PER_MASS, PER_SURFACE = "mol/(m³ s)", "mol/(kg s)", "mol/(m² s)"
PER_PARTICLE_VOLUME, PER_GAS_VOLUME = "mol/(m³_cat s)", "mol/(m³_gas s)"
_OF_CATALYST = {PER_VOLUME: PER_PARTICLE_VOLUME, PER_MASS: PER_MASS, PER_SURFACE: PER_SURFACE}
_SUFFIXES = {
    **dict.fromkeys(("cat", "catalyst", "pellet", "particle", "solid"), _OF_CATALYST),
    **dict.fromkeys(("bed", "reactor"), {PER_VOLUME: PER_VOLUME}),
    **dict.fromkeys(("gas", "fluid", "void"), {PER_VOLUME: PER_GAS_VOLUME}),
}
"""For each word that may follow a unit, as in m³_cat, the basis that it makes of each plain one."""
_WORD = f"({'|'.join(_SUFFIXES)})s?"
_SUFFIX = re.compile(rf"(?i)[\s_-]*(?:[({{]{_WORD}\.?[)}}]|(?:of\s+)?{_WORD}\b\.?)")
_RATE_UNITS = {
    **{basis: (basis, 1.0) for basis in (PER_VOLUME, PER_MASS, PER_SURFACE)},
    "kmol/(kg h)": (PER_MASS, 1 / 3.6),
}
_PRESSURE_UNITS = {"Pa": 1.0, "kPa": 1e3, "bar": 1e5, "atm": units.ATMOSPHERE, "MPa": 1e6}
"""The commonest units are known here, which spares loading Pint."""


class Equation(NamedTuple):
    """The moles of each species on the two sides."""

    text: str
    reactants: dict[str, float]
    products: dict[str, float]
    is_reversible: bool


class Reaction:
    """One reaction, or several whose rates come from one function.

    Parameters
    ----------
    equation : str or list of str
        Such as "CO2 + 4 H2 -> CH4 + 2 H2O". It must balance.
    rate : function
        The net rate of the reaction as it is written, or one for each equation. Its arguments are
        filled by name: `T` in K; the total pressure `P`; for a species such as H2, its partial
        pressure `p_H2`, concentration `c_H2` in mol/m³ or mole fraction `y_H2`; `p`, `c` or `y`
        for a dict of them all; the local `density` and other properties of the gas; `r`, `z`, `t`
        and any other unknown; and any parameter of the case.
    unit : str
        Of the rate, such as "kmol/(kg h)": per volume of bed, or per mass or surface of catalyst.
        "mol/(m3_cat s)" is per volume of the particles, and "mol/(m3_gas s)" of the voids.
    pressure_unit : str
        In which the function gets its pressures.
    heat : float or list, optional
        ΔH in J/mol, negative if exothermic. By default it follows from the species.
    heat_temperature : float
        The temperature at which `heat` is given, in K.

    Examples
    --------
    >>> import numpy as np
    >>> def rate(T, p_CO, p_H2O):
    ...     return 2e3 * np.exp(-6000 / T) * p_CO * p_H2O
    >>> Reaction("CO + H2O -> CO2 + H2", rate, unit="mol/(kg s)", pressure_unit="bar")
    Reaction('CO + H2O -> CO2 + H2')
    """

    def __init__(
        self,
        equation: str | Sequence[str],
        rate: Callable[..., Any],
        *,
        unit: str = PER_VOLUME,
        pressure_unit: str = "Pa",
        heat: Any = None,
        heat_temperature: float | str = STANDARD_TEMPERATURE,
    ) -> None:
        texts = list(equation) if isinstance(equation, list | tuple) else [equation]
        self.equations = [parse(text) for text in texts or [""]]
        if not callable(rate):
            raise InputError(
                f'The rate of "{texts[0]}" must be a function, such as lambda T, c_A: ...'
            )
        self.rate = rate
        self.basis, self.to_si = _rate_unit(unit)
        self.pascals = _PRESSURE_UNITS.get(pressure_unit) or _pressure_unit(pressure_unit)
        heats = list(heat) if isinstance(heat, list | tuple) else [heat]
        if heat is not None and len(heats) != len(texts):
            raise InputError(f"Give one heat for each of the {len(texts)} equations, or none.")
        self.heat_temperature = number("heat_temperature", heat_temperature, "positive", "K")
        if heat is None and self.heat_temperature != STANDARD_TEMPERATURE:
            raise InputError("heat_temperature says where heat= holds. Give both, or neither.")
        self.heats = [
            None if given is None else number(f'The heat of "{text}"', given, "real", "J/mol")
            for text, given in zip(texts, heats * len(texts), strict=False)
        ]

    def __repr__(self) -> str:
        return f"Reaction({', '.join(repr(equation.text) for equation in self.equations)})"


def parse(text: Any) -> Equation:
    plain = text.translate(_SUBSCRIPTS) if isinstance(text, str) else ""
    arrows, sides = _ARROW.findall(plain), _ARROW.split(plain)
    terms = [[_TERM.fullmatch(term.strip()) for term in side.split("+")] for side in sides]
    if len(arrows) != 1 or not all(terms[0] + terms[1]):
        raise InputError(f'Cannot read the reaction {text!r}. Write it as in "2 CO + O2 -> 2 CO2".')
    moles: list[dict[str, float]] = [{}, {}]
    for side, found in zip(moles, terms, strict=True):
        for term in filter(None, found):
            side[term[3]] = side.get(term[3], 0.0) + float(term[1] or 1) / float(term[2] or 1)
    return Equation(text.strip(), moles[0], moles[1], arrows[0][0] in "<⇌⇄↔")


def _rate_unit(unit: str) -> tuple[str, float]:
    if unit in _RATE_UNITS:
        return _RATE_UNITS[unit]
    suffix = _SUFFIX.search(str(unit))
    word = suffix and (suffix[1] or suffix[2]).lower()
    plain = _SUFFIX.sub(" ", str(unit), count=1)
    for basis in (PER_VOLUME, PER_MASS, PER_SURFACE):
        if conversion := units.conversion(plain, basis):
            if word and basis not in _SUFFIXES[word]:
                raise InputError(
                    f"A rate cannot be in {unit}: only a volume can be of the {word}. A mass or a "
                    "surface is the catalyst's, as in mol/(kg_cat s)."
                )
            return _SUFFIXES[word][basis] if word else basis, conversion.scale
    raise InputError(
        f"A rate cannot be in {unit}. Give a unit like {PER_VOLUME}, {PER_MASS} or {PER_SURFACE}. "
        "A volume is the bed's, unless it is written as m³_cat or m³_gas."
    )


def _pressure_unit(unit: str) -> float:
    if conversion := units.conversion(str(unit), "Pa"):
        return conversion.scale
    raise InputError(f"pressure_unit must be a unit such as Pa, bar or atm, not {unit!r}.")
