"""The reactions' sources, with or without the gas film and the pores of the pellets.

A *progress* is as in `Stoichiometry`. Across the film, the flux of a species is k_c Δp/(R_g T).
Inside a pellet, which has one temperature, it is −D_e ∇c.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bedsim.chemistry.kinetics import Kinetics, Packing
from bedsim.chemistry.shells import Shells
from bedsim.chemistry.species import GAS_CONSTANT, look_up
from bedsim.chemistry.stoichiometry import Stoichiometry

_FIRST_PROGRESS = 1e-3
"""The search for a pellet's state starts this far on, since a pure feed may be singular."""
_NUDGE = 1e-5
"""The relative change by which the criteria find how a rate responds."""
_HIGHEST_ORDER = 3
"""A rate that falls faster with its reactant than this order's is nearing an equilibrium."""


class Transfer(NamedTuple):
    """Coefficients per volume of undiluted bed."""

    heat: Any
    """h a, in W/(m³ K)."""
    mass: Any
    """k_c a, in 1/s."""
    pores: Any
    """(1 − ε) D_e (S_p/V_p)², in 1/s."""


_TRANSFER = len(Transfer._fields)


class Catalyst:
    """Functions of a matrix whose columns are points, for `joint_fields`.

    The matrix holds the temperature, the pressure, the `Packing`, the kinetics' `arguments` and the
    gas's progress. With pellets, it goes on with the `Transfer`, the surface's temperature and
    composition if there is a `film`, and the composition in each of the `shells`, if any. These
    compositions are not a progress but what there is of the scarce keys, as shares of their scales.
    That keeps its digits where a reactant all but runs out.

    The functions neither assign into arrays nor branch on their values, so they can be traced.
    """

    def __init__(
        self, kinetics: Kinetics, stoichiometry: Stoichiometry, film: bool, shells: Shells | None
    ) -> None:
        self.kinetics, self.stoichiometry = kinetics, stoichiometry
        self.film, self.shells, self.count = film, shells, len(stoichiometry.keys)
        self._table = stoichiometry.thermal_table(kinetics.heats)
        start = 2 + len(Packing._fields) + len(kinetics.arguments)
        self._local, self._progress = slice(2, start), slice(start, start + self.count)
        self._transfer = slice(self._progress.stop, self._progress.stop + _TRANSFER)
        scales = stoichiometry.scales[stoichiometry.scarce_keys]
        self._fed = stoichiometry.feed[stoichiometry.scarce_keys] / scales
        self._to_shares = stoichiometry.changes[stoichiometry.scarce_keys] / scales[:, None]
        self._to_progress = np.linalg.inv(self._to_shares)
        self.first_guess = self._fed + _FIRST_PROGRESS * self._to_shares @ stoichiometry.onward

    def thermal(self, T: np.ndarray, progress: np.ndarray) -> np.ndarray:
        """The gas's c_p, and then the heat that each progress releases."""
        rows, count = look_up(self._table, T), self.count
        heat_capacity = rows[count] + (rows[:count] * progress).sum(axis=0)
        return np.concatenate((heat_capacity[None], rows[count + 1 :]))

    def in_gas(self, matrix: np.ndarray) -> np.ndarray:
        """With no pellets: the moles per kg, and then the sources."""
        amounts = self.stoichiometry.amounts(matrix[self._progress])
        per_amount = matrix[1] / amounts[-1]
        sources = self.kinetics.sources(matrix[0], amounts[:-1], per_amount, matrix[self._local])
        return np.concatenate((amounts[-1:], sources))

    def _released(self, T: np.ndarray, sources: np.ndarray) -> np.ndarray:
        return (look_up(self._table, T)[self.count + 1 :] * sources).sum(axis=0)

    def _places(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gas's progress, the pellet's temperature, and its progress by place and key."""
        in_gas, own = matrix[self._progress], matrix[self._transfer.stop :]
        shares = own[int(self.film) :].reshape(-1, *in_gas.shape)
        inside = self._to_progress @ (shares - self._fed[:, None])
        if self.film:
            return in_gas, own[0], inside
        return in_gas, matrix[0], np.concatenate((in_gas[None], inside))

    def _at_places(
        self, T: np.ndarray, progress: np.ndarray, per_amount: np.ndarray, local: np.ndarray
    ) -> np.ndarray:
        """The sources by place, key and point."""
        places, keys, points = progress.shape
        amounts = self.stoichiometry.amounts(progress.transpose(1, 0, 2).reshape(keys, -1))
        shared = np.concatenate((T[None], per_amount[None], local))
        shared = np.concatenate([shared] * places, axis=1)
        sources = self.kinetics.sources(shared[0], amounts[:-1], shared[1], shared[2:])
        return sources.reshape(keys, places, points).transpose(1, 0, 2)

    def _mean(self, sources: np.ndarray) -> np.ndarray:
        if self.shells is None:
            return sources[0]
        return (self.shells.volumes[:, None, None] * sources).sum(axis=0)

    def in_pellets(self, matrix: np.ndarray) -> np.ndarray:
        """The same, and then what each of the pellet's own unknowns gains."""
        T, P, transfer = matrix[0], matrix[1], Transfer(*matrix[self._transfer])
        in_gas, pellet, inside = self._places(matrix)
        moles = self.stoichiometry.amounts(in_gas)[-1]
        at_places = self._at_places(pellet, inside, P / moles, matrix[self._local])
        sources, density = self._mean(at_places), P / (GAS_CONSTANT * T * moles)
        rows = [moles[None], sources]
        if self.film:
            rows.append((self._released(T, sources) - transfer.heat * (pellet - T))[None])
            supplied = transfer.mass * density * (inside[0] - in_gas)
            rows.append(self._to_shares @ (sources - supplied))
        if self.shells is not None:
            below_surface = (inside[1:] - inside[0]).reshape(len(self.shells.exchange), -1)
            diffused = (self.shells.exchange[:, 1:] @ below_surface).reshape(at_places[1:].shape)
            gains = at_places[1:] + transfer.pores * density * T / pellet * diffused
            rows.append((self._to_shares @ gains).reshape(-1, T.shape[0]))
        return np.concatenate(rows)

    def criteria(self, matrix: np.ndarray) -> np.ndarray:
        """Mears's two criteria, Weisz and Prater's, and the effectiveness factor.

        The order and the activation energy in Mears's are read from the rates themselves. For a
        sphere r_p = 3 V_p/S_p, which brings in the factors 3 and 9. Near an equilibrium, Weisz and
        Prater's ℛ/C passes into ℛ/(C − C_eq), which does not vanish with the rate.
        """
        T, P, transfer = matrix[0], matrix[1], Transfer(*matrix[self._transfer])
        packing = matrix[self._local]
        in_gas, pellet, inside = self._places(matrix)
        per_amount = P / self.stoichiometry.amounts(in_gas)[-1]
        density = per_amount / (GAS_CONSTANT * T)
        local = self._at_places(pellet, inside, per_amount, packing)
        sources, changes = self._mean(local), self.stoichiometry.changes

        def size(of: np.ndarray) -> np.ndarray:
            """In moles, so that it is the same whichever species are the keys."""
            return np.abs(changes @ of).max(axis=0) + 1e-300

        def response(warmer: Any, further: Any) -> np.ndarray:
            moved = self._at_places(pellet + warmer, inside[:1] + further, per_amount, packing)
            return moved[0] - local[0]

        scales = self.stoichiometry.scales[:, None]
        at_surface = np.maximum(self.stoichiometry.amounts(inside[0])[:-1], _NUDGE * scales)
        made = changes @ sources
        turnover = (np.abs(made) / at_surface).max(axis=0) + 1e-300
        by_heat = np.abs(self._released(T, response(_NUDGE * pellet, 0.0))) / (_NUDGE * pellet)
        by_heat *= size(sources) / size(local[0])
        by_mass = size(response(0.0, _NUDGE * sources / turnover)) / size(local[0])
        by_mass *= turnover / _NUDGE
        used = (np.maximum(-made, 0) / at_surface).max(axis=0)
        by_pores = np.maximum(used, by_mass - (_HIGHEST_ORDER - 1) * turnover)
        mears_heat = 3 * by_heat / transfer.heat
        mears_mass = 3 * by_mass / (transfer.mass * density)
        weisz_prater = 9 * by_pores / (transfer.pores * density)
        effectiveness = np.abs(sources).max(axis=0) / (np.abs(local[0]).max(axis=0) + 1e-300)
        return np.stack((mears_heat, mears_mass, weisz_prater, effectiveness))
