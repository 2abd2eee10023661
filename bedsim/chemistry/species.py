"""A species of ideal gas, and the checks of its data."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from bedsim.chemistry import substances
from bedsim.chemistry.thermo import NASA_DEGREE, STANDARD_TEMPERATURE, Pieces, find_pieces
from bedsim.errors import InputError, UnitWarning, warn
from bedsim.model.inputs.parameters import number
from bedsim.model.inputs.plausibility import is_bare, warn_of_likely_unit
from bedsim.support.functions.pointwise import Pointwise
from bedsim.support.quantities import units

GAS_CONSTANT = 8.31446261815324
"""R_g, in J/(mol K)."""

_TABLE_INTERVAL, _TABLE_LENGTH = 50.0, 120
"""The released layout of `Species.table`. The solvers use `thermo.Polynomials`."""
_HEAVIEST = 1.5
"""In kg/mol. No gas is this heavy, and hydrogen in g/mol is heavier."""
_ROUNDED_MASS = 0.02
"""The share by which a molar mass may differ from its formula's, as when 2.016 is given as 2."""
_LEAST_ENTHALPY = 2000.0
"""In J/mol. Heats of reaction and of formation are above this, and in kJ/mol most are below it."""
_LEAST_HEAT_CAPACITY = 20.0
"""In J/(mol K). No ideal gas is below 5 R/2."""
_MOST_HEAT_CAPACITY = 8000.0
"""In J/(kg K). Methane, which has more atoms per kg than any heavier gas, tends to 6700."""


class Species:
    """An ideal gas, from a few constants or a substance's name. List it in a case's `species`.

    Each number may be text with its unit, such as "58 g/mol".

    Parameters
    ----------
    name : str
        As it is written in the reactions and the feed.
    substance : str, optional
        A common name or CAS number, such as "propylene oxide". The `chemicals` package then
        supplies whatever is not given below.
    molar_mass : float, optional
        In kg/mol. By default it follows from the formula.
    heat_capacity : float or function of T
        c_p, in J/(mol K). Text may give it per mass, as in "2.1 kJ/(kg K)".
    enthalpy : float, optional
        Of formation at 298.15 K, in J/mol. Without it, its reactions must give their `heat`.
    formula : str, optional
        Such as "C3H6O". Without it, its reactions are balanced by mass and not by element.

    Examples
    --------
    >>> acetone = Species("acetone", formula="C3H6O", heat_capacity=163)
    >>> acetone.elements, round(acetone.molar_mass, 5)
    ({'C': 3.0, 'H': 6.0, 'O': 1.0}, 0.05808)
    """

    in_cantera: Any = None
    """Cantera's own record, if it came from there."""
    origin = "your data"
    """Where its heat capacity is from."""
    temperatures = (0.0, np.inf)
    """The range of its heat capacity's fit, in K."""

    def __init__(
        self,
        name: str,
        *,
        substance: str | None = None,
        molar_mass: float | str | None = None,
        heat_capacity: float | str | Callable[[Any], Any] | None = None,
        enthalpy: float | str | None = None,
        formula: str | None = None,
    ) -> None:
        if not isinstance(name, str) or not re.fullmatch(r"[^\s:+&\[\]]+", name):
            raise InputError(f"A species needs a name of one word, not {name!r}.")
        self.name = name
        self.elements = None if formula is None else substances.elements_of(name, formula)
        self.substance: str | None = None
        if substance is not None:
            known = self._identify(substance)
            molar_mass = known.molar_mass if molar_mass is None else molar_mass
            if enthalpy is None and known.enthalpy is not None:
                enthalpy = units.Stated(known.enthalpy)
            if heat_capacity is None and known.heat_capacity is not None:
                heat_capacity = known.heat_capacity
                self.origin, self.temperatures = "chemicals", known.temperatures
        self.molar_mass = self._molar_mass(molar_mass)
        self.heat_capacity = self._heat_capacity(heat_capacity)
        if enthalpy is not None:
            enthalpy = number(f"The enthalpy of {name}", enthalpy, "real", "J/mol")
        self.enthalpy = enthalpy
        usual = substances.formula_of(name) or name
        if self.substance is None and (common := substances.behind(usual)):
            formula = substances.formula_of(common)
            mass = formula and substances.molar_mass_of(substances.elements_of(name, formula))
            self.substance = common if mass and self._weighs(mass) else None

    def _identify(self, substance: str) -> substances.Substance:
        substances.require_chemicals(substance)
        if (known := substances.find(str(substance))) is None:
            raise InputError(
                f"The substance {substance!r} of {self.name} is unknown. Give a common name or a "
                "CAS number, not a formula; or else give its formula= and heat_capacity=."
            )
        if self.elements not in (None, known.elements):
            raise InputError(f"The formula of {self.name} is not that of {known.name}. Correct it.")
        self.substance, self.elements = known.name, known.elements
        return known

    def _molar_mass(self, given: float | str | None) -> float:
        of_formula = substances.molar_mass_of(self.elements) if self.elements else None
        if given is None and of_formula is None:
            raise InputError(
                f"Give {self.name} its molar_mass=, or a formula= of the usual elements of a gas."
            )
        what = f"The molar_mass of {self.name}"
        mass = number(what, of_formula if given is None else given, "positive", "kg/mol")
        if mass > _HEAVIEST:
            raise InputError(
                f'{what} is {mass:g} kg/mol. If you mean grams, write {mass / 1000:g} or "{mass:g} '
                'g/mol".'
            )
        return mass

    def _heat_capacity(self, given: Any) -> float | Callable[[Any], Any]:
        what = f"The heat_capacity of {self.name}"
        if given is None:
            raise InputError(f"{what} is not known. Give it, in J/(mol K).")
        if callable(given):
            return given
        with suppress(InputError):
            if units.has_unit(given):
                return units.Stated(number(what, given, "positive", "J/(kg K)") * self.molar_mass)
        return number(what, given, "positive", "J/(mol K)")

    def _weighs(self, molar_mass: float) -> bool:
        return abs(self.molar_mass / molar_mass - 1) <= _ROUNDED_MASS

    def _doubt(self, T: float) -> None:
        """Warn of data that are far more plausible in another unit, judged at this T."""
        doubt_enthalpy(f"The enthalpy of {self.name}", self.enthalpy)
        if (mass := substances.molar_mass_of(self.elements or {})) and not self._weighs(mass):
            warn(
                f"The molar_mass of {self.name} is {self.molar_mass:g} kg/mol, but its formula "
                f"weighs {mass:.4g}. Correct one, or leave molar_mass out."
            )
        if isinstance(self.heat_capacity, units.Stated):
            return
        value = float(self._heat_capacities(np.array([T]))[0])
        highest = 2 * _LEAST_HEAT_CAPACITY + _MOST_HEAT_CAPACITY * self.molar_mass
        if not _LEAST_HEAT_CAPACITY <= value <= highest:
            likely = "J/(kg K)" if value > highest else "kJ/(kg K) or cal/(mol K)"
            what = f"The heat_capacity of {self.name}"
            if callable(self.heat_capacity):
                warn(
                    f"{what} is {value:.4g} J/(mol K) at {T:g} K, which no such gas has. If its "
                    f"function gives {likely}, convert that.",
                    UnitWarning,
                )
            else:
                warn_of_likely_unit(what, self.heat_capacity, "J/(mol K)", likely)

    def __repr__(self) -> str:
        return f"Species({self.name!r})"

    @cached_property
    def table(self) -> np.ndarray:
        """c_p and the enthalpy, as polynomials on each 50 K up to 6000 K.

        The axes are the power of the share of the interval, the two properties, and the interval.
        An enthalpy that is not known is counted from zero at the standard temperature.
        """
        width, powers = _TABLE_INTERVAL, np.arange(NASA_DEGREE + 2.0)
        shares = (1 + np.polynomial.legendre.leggauss(NASA_DEGREE + 1)[0]) / 2
        values = self._heat_capacities(width * (np.arange(_TABLE_LENGTH) + shares[:, None]))
        table = np.zeros((len(powers), 2, _TABLE_LENGTH))
        table[:-1, 0] = np.linalg.solve(shares[:, None] ** powers[:-1], values)
        table[1:, 1] = width * table[:-1, 0] / powers[1:, None]
        table[0, 1, 1:] = np.nan_to_num(table[:, 1].sum(axis=0), posinf=0, neginf=0).cumsum()[:-1]
        interval, share = divmod(STANDARD_TEMPERATURE / width, 1)
        table[0, 1] += (self.enthalpy or 0.0) - share**powers @ table[:, 1, int(interval)]
        return table

    def _heat_capacities(self, T: np.ndarray) -> np.ndarray:
        given = self.heat_capacity
        with np.errstate(all="ignore"):
            return (Pointwise(given)(T) if callable(given) else given) + np.zeros(T.shape)

    @cached_property
    def _pieces(self) -> Pieces:
        """On which polynomials fit its heat capacity."""
        return find_pieces(self._heat_capacities) if callable(self.heat_capacity) else Pieces((), 0)


def doubt_enthalpy(what: str, value: float | None) -> None:
    """Warn of a bare number that is in kJ/mol, as handbooks have it."""
    if value and is_bare(value) and abs(value) < _LEAST_ENTHALPY:
        warn_of_likely_unit(what, value, "J/mol", "kJ/mol")
