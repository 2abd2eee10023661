"""What a case's reactions produce, at any composition that a solver may try."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple, Protocol

import numpy as np

from bedsim.chemistry.mixture import mixture_of
from bedsim.chemistry.rate_laws import TRIAL_SHARES, Argument, RateLaw
from bedsim.chemistry.reactions import (
    PER_GAS_VOLUME,
    PER_MASS,
    PER_PARTICLE_VOLUME,
    PER_SURFACE,
    PER_VOLUME,
    Reaction,
)
from bedsim.chemistry.rows import Affine, Rows
from bedsim.chemistry.species import Species, doubt_enthalpy
from bedsim.chemistry.stoichiometry import Stoichiometry, check_balance
from bedsim.chemistry.thermo import STANDARD_TEMPERATURE
from bedsim.errors import InputError, warn
from bedsim.model.inputs.plausibility import COLDEST, is_bare, warn_of_likely_unit
from bedsim.symbolic import Value

LAST_OF_REACTANT = 1e-7
"""Below this share of its feed, a reactant is consumed in proportion to what is left of it.

That is exact for first order, and lets a lower order run out. A narrower band would be lost in
the solvers' absolute tolerance."""
LAST_IN_PELLETS = 1e-5
"""The same with a film or pores, where a reactant may stay in the band all along the bed."""
LEAST_PRODUCT = 1e-12
"""A rate never sees less of a product than this share of the scarcest reactant's feed.

A rate that divides by a product then starts from a pure feed, and so does one that goes as its
root, with an error of a millionth."""


class Packing(NamedTuple):
    """How much there is, in a m³ of bed, of each thing that a rate may be per."""

    active: Value
    """The share of the particles that are not inert."""
    catalyst: Value
    """In kg or m², were they all active."""
    particles: Value
    """Their volume, without any holes."""
    voids: Value

    def per_bed(self, basis: str) -> Value:
        """The factor that turns a rate on this basis into one per volume of bed."""
        if basis == PER_GAS_VOLUME:
            return self.voids
        undiluted = {PER_VOLUME: 1.0, PER_PARTICLE_VOLUME: self.particles}
        return self.active * undiluted.get(basis, self.catalyst)


class Kinetics(Protocol):
    """Reactions written as text, or a Cantera mechanism."""

    directions: np.ndarray
    """A column for each way in which the composition can change."""
    reactants: list[int]
    """The species whose conversion may be reported, the likeliest first."""
    products: list[int]
    """The species whose yields are reported, unless the case names others."""
    heats: list[tuple[str, np.ndarray, float | None]]
    needs_catalyst: bool
    in_gas: bool
    """Whether any reaction takes place in the voids."""
    arguments: list[Argument]
    """What else the rates read at each point, beside the gas's state."""
    is_traceable: bool
    trace: float
    """The size of a species that is not fed, as a share of the scarcest reactant's."""

    def prepare(self, stoichiometry: Stoichiometry, T: float, P: float, pellets: bool) -> None:
        """Get ready for states near this feed."""

    def sources(self, T: Value, progress: Rows, per_amount: Value, local: Rows) -> Rows:
        """Of each progress, in kg/(m³ s).

        The partial pressures are the amounts times `per_amount`. `local` has the rows of the
        `Packing`, and then one for each of the `arguments`.
        """


class WrittenKinetics:
    """The rates of a list of `Reaction`s."""

    is_traceable, trace = True, 1.0

    def __init__(
        self,
        reactions: Sequence[Reaction],
        species: Sequence[Species],
        indices: Mapping[str, int],
        parameter: Callable[[str], Any],
    ) -> None:
        self._laws: list[RateLaw] = []
        self.heats: list[tuple[str, np.ndarray, float | None]] = []
        self.reactants: list[int] = []
        for reaction in reactions:
            law = RateLaw(reaction, indices, parameter)
            for equation, heat in zip(reaction.equations, reaction.heats, strict=True):
                column = np.zeros(len(species))
                for sign, side in ((-1, equation.reactants), (1, equation.products)):
                    np.add.at(column, [indices[n] for n in side], [sign * x for x in side.values()])
                check_balance(equation, column, species)
                if equation.is_reversible and all(column[row] <= 0 for row in law.used):
                    warn(
                        f'"{equation.text}" is written as reversible, but its rate reads no '
                        "product. bedsim adds no reverse rate: give the net rate, or write ->."
                    )
                doubt_enthalpy(f'The heat of "{equation.text}"', heat)
                if heat is not None and reaction.heat_temperature != STANDARD_TEMPERATURE:
                    heat -= column @ _warming(species, reaction.heat_temperature)
                self.heats.append((equation.text, column, heat))
                self.reactants += [indices[n] for n in equation.reactants if column[indices[n]] < 0]
            self._laws.append(law)
        self.directions = np.reshape([c for _, c, _ in self.heats], (-1, len(species))).T
        self.arguments = [argument for law in self._laws for argument in law.arguments]
        self.products = np.flatnonzero((self.directions > 0).any(axis=1)).tolist()
        bases = {reaction.basis for reaction in reactions}
        self.needs_catalyst = bool(bases & {PER_MASS, PER_SURFACE})
        self.in_gas = PER_GAS_VOLUME in bases
        if bases >= {PER_MASS, PER_SURFACE}:
            raise InputError(
                "Some rates are per mass of catalyst and some per surface. Give them one basis."
            )

    def prepare(self, stoichiometry: Stoichiometry, T: float, P: float, pellets: bool) -> None:
        is_reactant = (self.directions < 0).any(axis=1)
        shares = np.where(
            is_reactant, LAST_IN_PELLETS if pellets else LAST_OF_REACTANT, LEAST_PRODUCT
        )
        self._floors, self._amounts = (
            (shares * stoichiometry.scales).tolist(),
            stoichiometry.amounts,
        )
        to_si = [law.reaction.to_si for law in self._laws for _ in law.reaction.equations]
        to_sources = stoichiometry.to_progress @ self.directions * to_si
        self._to_sources = Affine(to_sources * self._can_start(stoichiometry))
        trial = TRIAL_SHARES
        amounts = np.outer(stoichiometry.feed, trial) + np.outer(stoichiometry.scales, 1.1 - trial)
        pressures = P * trial * amounts / amounts.sum(axis=0)
        for law in self._laws:
            law.prepare(T * (1.05 - 0.05 * trial), list(pressures / law.reaction.pascals), pellets)

    def _can_start(self, stoichiometry: Stoichiometry) -> bool:
        """Keep round-off from setting off reactions that the feed cannot start, either way."""
        lacking = self.directions * (stoichiometry.feed == 0)[:, None]
        if self.heats and ((lacking < 0).any(axis=0) & (lacking > 0).any(axis=0)).all():
            species = stoichiometry.mixture.species
            names = " or ".join(species[row].name for row in np.flatnonzero((lacking < 0).any(1)))
            warn(f"No reaction can start, as the feed has no {names}. Add some, if only a trace.")
            return False
        return True

    def sources(self, T: Value, progress: Rows, per_amount: Value, local: Rows) -> Rows:
        amounts = self._amounts(progress)
        seen = [np.hypot(np.maximum(n, 0.0), x) for n, x in zip(amounts, self._floors, strict=True)]
        left = [amount / floored for amount, floored in zip(amounts, seen, strict=True)]
        first = len(Packing._fields)
        packing, rates = Packing(*local[:first]), []
        for law in self._laws:
            own, first = local[first : first + len(law.arguments)], first + len(law.arguments)
            in_unit, per_bed = (
                per_amount / law.reaction.pascals,
                packing.per_bed(law.reaction.basis),
            )
            rates += [per_bed * rate for rate in law(T, [n * in_unit for n in seen], own)]
        pairs = zip(rates, self.directions.T, strict=True)
        return self._to_sources([_limited(rate, column, left) for rate, column in pairs])


def _warming(species: Sequence[Species], T: float) -> np.ndarray:
    """What each species' enthalpy gains from the standard temperature to this one, in J/mol."""
    if is_bare(T) and T <= COLDEST:
        warn_of_likely_unit("heat_temperature", T, "K", "°C")
    return np.array(mixture_of(*species).warming(T))


def _limited(rate: Value, column: np.ndarray, left: Rows) -> Value:
    """The rate, slowed in proportion to what is `left` of the scarcest species that it consumes."""
    forward, backward = (
        reduce(np.minimum, [left[row] for row in np.flatnonzero(side).tolist()] or [1.0])
        for side in (column < 0, column > 0)
    )
    return rate * np.where(rate > 0, forward, backward)
