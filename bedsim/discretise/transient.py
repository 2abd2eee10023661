"""A space's balances in time, as the integrator sees them: in the conserved variables."""

from __future__ import annotations

import numpy as np

from bedsim.discretise.assembly import System, Total
from bedsim.discretise.space import Space, variables_of
from bedsim.discretise.volumes import FiniteVolumes
from bedsim.physics.rates import Rates
from bedsim.physics.storage import Storage, Storages
from bedsim.solvers import linear
from bedsim.solvers.condensation import Condensation
from bedsim.solvers.linear import Entries

TOTALS = ("stored", "start_flux", "end_flux", "generated", "lost", "lost_inward", "axial")
"""The parts of each conserved unknown's residual that are added up over the time."""
_STALE = 0.3
"""The share by which an entry's own term in a stage's matrix may be off, before it is renewed."""


class Conversion:
    """Between one unknown's excesses and its conserved variable, at these `entries` of a vector.

    The tables of its classes are laid end to end, so that one look-up serves them all.
    """

    def __init__(self, storage: Storage, entries: np.ndarray) -> None:
        self.entries = entries
        self.has_latent_heat = any(table.has_latent_heat for table in storage.tables)
        self._rows, self._shifts = [], []
        for columns in zip(*storage.tables, strict=True):
            shifts = 2 * max(np.abs(each).max() for each in columns) * np.arange(len(columns))
            self._rows.append(np.concatenate([c + x for c, x in zip(columns, shifts, strict=True)]))
            self._shifts.append(shifts[storage.classes])
        self._slopes = np.diff(self._rows[0]) / np.maximum(np.diff(self._rows[1]), 1e-300)
        self.round_off = 1e-15 * np.abs(self._rows[0]).max()
        """Of an excess that is looked up."""

    def converted(self, vector: np.ndarray, to: int) -> np.ndarray:
        """To excesses (0), or to the conserved variable (1)."""
        given = vector.take(self.entries) + self._shifts[1 - to]
        return np.interp(given, self._rows[1 - to], self._rows[to]) - self._shifts[to]

    def slopes(self, conserved: np.ndarray) -> np.ndarray:
        row = self._rows[1].searchsorted(conserved.take(self.entries) + self._shifts[1]) - 1
        return self._slopes.take(row, mode="clip")


class LatentHeats:
    """The `Kinks` of the conversions. Where they are crossed, an excess is not what the Jacobian
    foretold, and its entry passes that error on at its `rates` of exchange, in 1/s."""

    def __init__(self, conversions: list[Conversion], are_alone: bool) -> None:
        self._conversions, self.are_alone = conversions, are_alone
        self.rates = self.slopes = np.empty(0)
        """By entry. The slopes are the conversions' in the last Jacobian."""

    def are_crossed(self, y: np.ndarray, weight: float) -> bool:
        for each in self._conversions:
            used, stiffness = self.slopes.take(each.entries), weight * self.rates.take(each.entries)
            if (np.abs(each.slopes(y) - used) * stiffness > _STALE * (1 + stiffness * used)).any():
                return True
        return False

    def remainder(self, y: np.ndarray, change: np.ndarray, weight: float) -> np.ndarray:
        missed, foretold, after = np.zeros(y.size), self.slopes[: y.size] * change, y + change
        for each in self._conversions:
            rise = each.converted(after, 0) - each.converted(y, 0)
            missed[each.entries] = np.abs(rise - foretold.take(each.entries)) - each.round_off
        return missed * (1 + weight * self.rates)


class TransientEquations:
    """accumulation(w′) + F(u(w), t) = 0, where w is each unknown's conserved variable."""

    def __init__(self, space: Space, storages: Storages) -> None:
        problem, owners, size = space.problem, space.owners, space.owners.size
        self.space, self.storages, count = space, storages, len(problem.names)
        capacities, self._conversions = {}, []
        for index, equation in enumerate(problem.equations):
            if equation.stores:
                (entries,) = (owners == index).nonzero()
                storage = Storage(equation.capacity)
                if equation.name in equation.capacity.depends:
                    storage = storages.of(problem, index, *(x[entries] for x in space.positions))
                capacities[index] = storage.capacity
                self._conversions += [Conversion(storage, entries)] if storage.tables else []
        self.capacities, self.melting = capacities, storages.melting(problem)
        totals = []
        for number, tag in enumerate(TOTALS):
            is_kept = [
                (bool(e.unknown.conserved) and (tag != "axial" or e.carries_enthalpy))
                or (tag == "stored" and e.stores)
                for e in problem.equations
            ]
            rows = np.where(is_kept, size + number * count + np.arange(count), -1)
            totals.append(Total((tag,), rows[owners]))
        self.total_count = len(TOTALS) * count
        terms = space.terms(Rates(problem)) + space.accumulation(capacities)
        self._system = System(terms, (size + self.total_count, 2 * size), totals)
        self.has_constant_jacobian = self._system.has_constant_jacobian and not self._conversions
        self._constant: Entries | None = None
        """The Jacobian by the excesses, if only the kinks change it."""
        self.kinks: LatentHeats | None = None
        if any(conversion.has_latent_heat for conversion in self._conversions):
            self.kinks = LatentHeats(self._conversions, self._system.has_constant_jacobian)
        self.variables = variables_of(problem, owners)
        self.factorise: linear.Factorise = linear.DiagonalPivots()
        if isinstance(space, FiniteVolumes) and problem.particles:
            by_cell, count = space.entries.reshape(len(space.rows), -1).T, len(space.places)
            is_own = np.unique(by_cell[:, -1], return_index=True)[1]  # Lumped rings share theirs.
            self.factorise = Condensation(
                by_cell[is_own, count:], by_cell[is_own, :count], self.factorise
            )

    def excesses(self, conserved: np.ndarray) -> np.ndarray:
        return self._converted(conserved[: self.space.owners.size], 0)

    def conserved(self, excesses: np.ndarray) -> np.ndarray:
        return self._converted(excesses, 1)

    def _converted(self, vector: np.ndarray, to: int) -> np.ndarray:
        converted = vector.copy()
        for conversion in self._conversions:
            converted[conversion.entries] = conversion.converted(vector, to)
        return converted

    def residual(self, t: float, y: np.ndarray, rate: np.ndarray) -> np.ndarray:
        return self._system.residual(t, np.concatenate((self.excesses(y), rate)))

    def jacobian(self, t: float, y: np.ndarray, rate: np.ndarray) -> Entries:
        entries = self._constant or self._system.jacobian(t, np.append(self.excesses(y), rate))
        if not self._conversions:
            return entries
        slopes = np.ones(2 * y.size)
        for conversion in self._conversions:
            slopes[conversion.entries] = conversion.slopes(y)
        if kinks := self.kinks:
            kinks.slopes = slopes
            if self._constant is None:
                rows, columns, values = entries.where(entries.rows == entries.columns % y.size)
                own, masses = np.bincount(columns, values, 2 * y.size).reshape(2, -1)
                kinks.rates = np.divide(np.abs(own), masses, out=0 * own, where=masses > 0)
                if kinks.are_alone:
                    self._constant = entries = entries.summed()
        return entries._replace(values=entries.values * slopes.take(entries.columns))

    def masses(self, t: float, y: np.ndarray) -> np.ndarray:
        """What each entry stores per unit of its conserved variable, in J/K for heat."""
        rows, columns, values = self._system.jacobian(t, np.append(self.excesses(y), 0 * y))
        is_mass = (columns >= y.size) & (rows < y.size)
        return np.bincount(columns[is_mass] - y.size, values[is_mass], y.size)
