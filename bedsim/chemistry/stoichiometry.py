"""Which compositions a feed can reach, and the few unknowns that describe them.

Every species is carried and dispersed alike, so only as many are solved for as there are
independent reactions. The others follow from them, and an inert costs nothing.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bedsim.chemistry.mixture import Mixture
from bedsim.chemistry.reactions import Equation
from bedsim.chemistry.rows import Affine
from bedsim.chemistry.species import Species
from bedsim.chemistry.thermo import Polynomials
from bedsim.errors import InputError

_ROUNDED_MASS = 2e-3
"""The share by which a reaction's masses may differ, as when 58 becomes 42 and 16.04."""
_ROUNDED_HEAT = 1e-2
"""The share of the largest heat by which published heats may miss Hess's law."""


def atoms(species: Sequence[Species]) -> dict[str, np.ndarray]:
    """For each element, its atoms in each species. One with no formula has none."""
    formulas = [each.elements or {} for each in species]
    elements = dict.fromkeys(element for formula in formulas for element in formula)
    return {e: np.array([formula.get(e, 0.0) for formula in formulas]) for e in elements}


def check_balance(equation: Equation, column: np.ndarray, species: Sequence[Species]) -> None:
    """Refuse a reaction that makes or destroys an element, or mass."""
    if not column.any():
        raise InputError(f'The reaction "{equation.text}" changes nothing. Correct it.')
    sides = np.array([np.maximum(-column, 0), np.maximum(column, 0)])
    counts = atoms(species)
    if any(each.elements is None for each, moles in zip(species, column, strict=True) if moles):
        counts = {}
    gaps = [
        f"{element} is {left:.9g} on the left and {right:.9g} on the right"
        for element, (left, right) in ((e, sides @ count) for e, count in counts.items())
        if abs(left - right) > 1e-9 * left
    ]
    left, right = sides @ [1000 * each.molar_mass for each in species]
    if gaps:
        found = "; ".join(gaps)
    elif abs(left - right) > _ROUNDED_MASS * left:
        found = f"its mass is {left:.5g} g on the left and {right:.5g} g on the right"
    else:
        return
    raise InputError(f'The reaction "{equation.text}" does not balance: {found}. Correct it.')


def _basis(directions: np.ndarray) -> np.ndarray:
    if not directions.size:
        return directions
    return np.linalg.svd(directions)[0][:, : np.linalg.matrix_rank(directions)]


def _independent(span: np.ndarray, order: Sequence[int]) -> list[int]:
    """The species, taken in this order, whose changes do not follow from those before them."""
    keys = []
    for index in order:
        if (size := np.linalg.norm(row := span[index])) > 1e-6:
            keys.append(index)
            span = span - np.outer(span @ row, row) / size**2
    return keys


class Stoichiometry:
    """The amounts in mol/kg are `feed + changes @ progress`.

    The first row of `progress` is the conversion of the `reactant`. Each other is the moles made
    of one of the `keys`, per mole of reactant fed. `directions` has a column for each way in which
    the composition can change by reaction, and `variations` for each in which the feed changes
    with time. Such a feed enters with some progress, counted from `feed` as a reference.
    """

    def __init__(
        self,
        mixture: Mixture,
        feed: np.ndarray,
        directions: np.ndarray,
        reactant: int | None,
        variations: np.ndarray,
    ) -> None:
        self.mixture, self.feed, self.reactant = mixture, feed, reactant
        is_used = directions.min(axis=1, initial=0) < 0
        span = _basis(np.hstack((directions, variations)))
        # What can run out comes first, since it is then not found as a small difference.
        order = sorted(range(len(feed)), key=lambda i: (not is_used[i], feed[i]))
        self.keys = _independent(span, sorted(order, key=lambda i: i != reactant))
        with np.errstate(divide="ignore"):
            lasts = np.where(is_used & (feed > 0), feed, np.inf) / np.abs(span).max(
                axis=1, initial=0
            )
        self.scarce_keys = _independent(span, [int(lasts.argmin()), *order])
        """Other keys, led by the limiting reactant."""
        self.per_progress = np.array([-1.0 if i == reactant else 1.0 for i in self.keys])
        self.per_progress *= feed.sum() if reactant is None else feed[reactant]
        """The mol/kg of each key that a unit of its progress makes."""
        moles = span @ np.linalg.inv(span[self.keys])
        whole = moles.round()
        self.changes = np.where(np.abs(moles - whole) < 1e-12, whole, moles) * self.per_progress
        self.amounts = Affine(self.changes, feed)
        """Of each species, from the rows of the progress."""
        self.moles = Affine(self.changes.sum(axis=0, keepdims=True), feed.sum())
        """Their total, as a single row."""
        self.to_progress = np.eye(len(feed))[self.keys] / self.per_progress[:, None]
        """Turns the species' production, in mol/(m³ s), into the sources of progress."""
        self._by_reaction = self.changes
        """The `changes`, without the part that only a change of the feed can bring."""
        if variations.size:
            reachable = self.to_progress @ directions
            self._by_reaction = self.changes @ reachable @ np.linalg.pinv(reachable)
        scarcest = feed[is_used & (feed > 0)].min(initial=feed.sum())
        self.scales = np.where(feed > 0, feed, scarcest)
        """A typical amount of each species."""
        self.reach = 1.0 if reactant is None else min(scarcest / feed[reactant], 1.0)
        """A typical progress."""
        onward = self.to_progress @ directions.sum(axis=1)
        self.onward = self.reach * onward / max(np.abs(onward).max(initial=0), 1e-6 / feed.sum())
        """Such a progress with every reaction running forward. A mechanism has none."""

    def sizes(self, trace: float) -> list[float]:
        """Typical of each progress. A key that is not fed comes to this share of its scale."""
        sizes = np.minimum(self.scales[self.keys] / np.abs(self.per_progress), self.reach)
        return [float(x) for x in np.where(self.feed[self.keys] > 0, sizes, trace * sizes)]

    def heat_capacities(self) -> Polynomials:
        """The feed's c_p, and then what each progress adds to it, in J/(kg K)."""
        return self.mixture.heat_capacities.combined(np.column_stack((self.feed, self.changes)))

    def heats_released(self, heats: Sequence[tuple[str, np.ndarray, float | None]]) -> Polynomials:
        """By each progress, in J/kg.

        `heats` has each reaction's text, its column, and its standard ΔH if that is given.
        """
        standard = (
            np.array([each.enthalpy or 0.0 for each in self.mixture.species]) @ self._by_reaction
        )
        if any(heat is not None for _, _, heat in heats):
            standard += self._corrections(heats)
        return self.mixture.warming.combined(-self._by_reaction, -standard)

    def lacks_heat(self, heats: Sequence[tuple[str, np.ndarray, float | None]]) -> str | None:
        """A reaction whose heat is neither given nor follows from the species or the others."""
        known = [column for _, column, heat in heats if self._is_known(column, heat)]
        rank = np.linalg.matrix_rank(known) if known else 0
        lacking = (text for text, c, _ in heats if np.linalg.matrix_rank([*known, c]) > rank)
        return next(lacking, None)

    def _is_known(self, column: np.ndarray, heat: float | None) -> bool:
        involved = (each for each, n in zip(self.mixture.species, column, strict=True) if n)
        return heat is not None or all(each.enthalpy is not None for each in involved)

    def _corrections(self, heats: Sequence[tuple[str, np.ndarray, float | None]]) -> np.ndarray:
        """What the given heats add to the enthalpy of each progress, in J/kg."""
        formation = np.array([each.enthalpy or 0.0 for each in self.mixture.species])
        known = [entry for entry in heats if self._is_known(*entry[1:])]
        columns = np.array([column for _, column, _ in known])
        wanted = np.array([c @ formation if heat is None else heat for _, c, heat in known])
        matrix, gaps = columns @ self.to_progress.T, wanted - columns @ formation
        corrections = np.linalg.lstsq(matrix, gaps)[0]
        misses = np.abs(matrix @ corrections - gaps)
        if misses.max() > _ROUNDED_HEAT * np.abs(wanted).max():
            texts = (
                text
                for (text, _, _), m in zip(known, misses, strict=True)
                if m > 1e-3 * misses.max()
            )
            raise InputError(
                f"The heats of {' and '.join(map(repr, texts))} contradict Hess's law. Correct "
                "them: each is ΔH per mole of the reaction as it is written."
            )
        return corrections
