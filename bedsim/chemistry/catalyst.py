"""The reactions' sources, with or without the gas film and the pores of the pellets.

A *progress* is as in `Stoichiometry`. Across the film, the flux of a species is k_c Δp/(R_g T).
Inside a pellet it is −D_e ∇c. The heat that is released there is conducted out along the same path,
so the temperature follows from the composition, by Prater's (1958) relation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bedsim.chemistry.kinetics import Kinetics, Packing
from bedsim.chemistry.rows import Affine, Rows, dot, stacked
from bedsim.chemistry.species import GAS_CONSTANT
from bedsim.chemistry.stoichiometry import Stoichiometry
from bedsim.symbolic import Value

_FIRST_PROGRESS = 1e-3
"""The search for a pellet's state starts this far on, since a pure feed may be singular."""
_NUDGE = 1e-5
"""The relative change by which the criteria find how a rate responds."""
_HIGHEST_ORDER = 3
"""A rate that falls faster with its reactant than this order's is nearing an equilibrium."""


class Transfer(NamedTuple):
    """Coefficients per volume of undiluted bed."""

    heat: Value
    """h a, in W/(m³ K)."""
    mass: Value
    """k_c a, in 1/s."""
    pores: Value
    """(1 − ε) D_e (S_p/V_p)², in 1/s."""
    prater: Value
    """D_e/λ_p, in m³ K/J. It is zero for an isothermal pellet."""


class State(NamedTuple):
    """The gas and a pellet in it."""

    T: Value
    per_amount: Value
    """The pressure over the gas's moles per kg."""
    local: Rows
    """The `Packing`, and the kinetics' `arguments`."""
    in_gas: Rows
    transfer: Transfer
    pellet: Value
    """The temperature of the pellet's surface."""
    surface: Rows
    """The progress there."""
    inside: Rows
    """The rows that describe the pores."""

    @property
    def density(self) -> Value:
        return self.per_amount / (GAS_CONSTANT * self.T)

    @property
    def pore_density(self) -> Value:
        return self.per_amount / (GAS_CONSTANT * self.pellet)


class Catalyst:
    """Functions of a list of rows, for `joint_fields`.

    The rows are the temperature, the pressure, the `Packing`, the kinetics' `arguments` and the
    gas's progress. With pellets, they go on with the `Transfer`, the surface's temperature and
    composition if there is a `film`, and a row for each key if there are `pores`. A composition of
    the pellet is not a progress but what there is of the scarce keys, as shares of their scales.
    That keeps its digits where a reactant all but runs out.
    """

    def __init__(
        self, kinetics: Kinetics, stoichiometry: Stoichiometry, film: bool, pores: bool
    ) -> None:
        self.kinetics, self.stoichiometry = kinetics, stoichiometry
        self.film, self.pores, self.count = film, pores, len(stoichiometry.keys)
        self._heats = stoichiometry.heats_released(kinetics.heats)
        start = 2 + len(Packing._fields) + len(kinetics.arguments)
        self._local, self._progress = slice(2, start), slice(start, start + self.count)
        scales = stoichiometry.scales[stoichiometry.scarce_keys]
        fed = stoichiometry.feed[stoichiometry.scarce_keys] / scales
        to_shares = stoichiometry.changes[stoichiometry.scarce_keys] / scales[:, None]
        to_progress = np.linalg.inv(to_shares)
        self._to_shares, self._to_progress = Affine(to_shares), Affine(to_progress)
        self.shares = Affine(to_shares, fed)
        """The composition that has a progress."""
        self._fed = fed.tolist()
        self.first_guess = fed + _FIRST_PROGRESS * to_shares @ stoichiometry.onward

    def in_gas(self, rows: Rows) -> Rows:
        """With no pellets: the heat released, and then the source of each progress."""
        T, progress = rows[0], rows[self._progress]
        per_amount = rows[1] / self.stoichiometry.moles(progress)[0]
        sources = self.kinetics.sources(T, progress, per_amount, rows[self._local])
        return [dot(self._heats(T), sources), *sources]

    def state(self, rows: Rows) -> State:
        T, in_gas = rows[0], rows[self._progress]
        first = self._progress.stop + len(Transfer._fields)
        transfer, own = Transfer(*rows[self._progress.stop : first]), rows[first:]
        pellet, surface = T, in_gas
        if self.film:
            pellet, surface = own[0], self._progress_of(own[1 : 1 + self.count])
            own = own[1 + self.count :]
        per_amount = rows[1] / self.stoichiometry.moles(in_gas)[0]
        return State(T, per_amount, rows[self._local], in_gas, transfer, pellet, surface, own)

    def _progress_of(self, shares: Rows) -> Rows:
        return self._to_progress([x - fed for x, fed in zip(shares, self._fed, strict=True)])

    def sources(self, state: State, progress: Rows, warmer: Value = 0.0) -> Rows:
        """At a place in the pellet that has this progress, and is `warmer` than the surface."""
        per_amount = state.per_amount * (1 + warmer / state.pellet)  # At the same concentrations.
        return self.kinetics.sources(state.pellet + warmer, progress, per_amount, state.local)

    def in_pores(self, rows: Rows) -> Rows:
        """From the composition at a place in the pellet: how much warmer than the surface it is,
        and what each share gains there, over the pores' conductance."""
        state = self.state(rows)
        progress = self._progress_of(state.inside)
        further = [own - surface for own, surface in zip(progress, state.surface, strict=True)]
        warmer = state.transfer.prater * state.pore_density * dot(self._heats(state.T), further)
        gains = self._to_shares(self.sources(state, progress, warmer))
        return [warmer, *(gain / (state.transfer.pores * state.pore_density) for gain in gains)]

    def _mean_sources(self, state: State) -> Rows:
        """Of the whole pellet, where the rows of the pores are the means of those gains."""
        if not self.pores:
            return self.sources(state, state.surface)
        conductance = state.transfer.pores * state.pore_density
        return [conductance * gain for gain in self._to_progress(state.inside)]

    def in_pellets(self, rows: Rows) -> Rows:
        """As `in_gas`, and then what each unknown of the surface gains."""
        state = self.state(rows)
        sources = self._mean_sources(state)
        released = dot(self._heats(state.T), sources)
        outputs = [released, *sources]
        if self.film:
            outputs.append(released - state.transfer.heat * (state.pellet - state.T))
            conductance = state.transfer.mass * state.density
            across = zip(sources, state.surface, state.in_gas, strict=True)
            outputs += self._to_shares([s - conductance * (a - b) for s, a, b in across])
        return outputs

    def criteria(self, rows: Rows) -> Rows:
        """Mears's two criteria, Weisz and Prater's, and the effectiveness factor.

        The order and the activation energy in Mears's are read from the rates themselves. For a
        sphere r_p = 3 V_p/S_p, which brings in the factors 3 and 9. Near an equilibrium, Weisz and
        Prater's ℛ/C passes into ℛ/(C − C_eq), which does not vanish with the rate.
        """
        table = stacked(rows)
        state = self.state(list(table.reshape(len(table), table[0].size)))
        T, transfer, pellet, density = state.T, state.transfer, state.pellet, state.density

        def as_array(some: Rows) -> np.ndarray:
            return stacked([*some, T])[:-1]

        outermost = as_array(self.sources(state, state.surface))
        sources = as_array(self._mean_sources(state))
        surface, changes = as_array(state.surface), self.stoichiometry.changes

        def size(of: np.ndarray) -> np.ndarray:
            """In moles, so that it is the same whichever species are the keys."""
            return np.abs(changes @ of).max(axis=0) + 1e-300

        def response(warmer: Value, further: Value) -> np.ndarray:
            moved = self.kinetics.sources(
                pellet + warmer, list(surface + further), state.per_amount, state.local
            )
            return as_array(moved) - outermost

        scales = self.stoichiometry.scales[:, None]
        at_surface = np.maximum(
            as_array(self.stoichiometry.amounts(list(surface))), _NUDGE * scales
        )
        made = changes @ sources
        turnover = (np.abs(made) / at_surface).max(axis=0) + 1e-300
        by_heat = np.abs(dot(self._heats(T), list(response(_NUDGE * pellet, 0.0)))) / (
            _NUDGE * pellet
        )
        by_heat *= size(sources) / size(outermost)
        by_mass = size(response(0.0, _NUDGE * sources / turnover)) / size(outermost)
        by_mass *= turnover / _NUDGE
        used = (np.maximum(-made, 0) / at_surface).max(axis=0)
        by_pores = np.maximum(used, by_mass - (_HIGHEST_ORDER - 1) * turnover)
        mears_heat = 3 * by_heat / transfer.heat
        mears_mass = 3 * by_mass / (transfer.mass * density)
        weisz_prater = 9 * by_pores / (transfer.pores * density)
        effectiveness = np.abs(sources).max(axis=0) / (np.abs(outermost).max(axis=0) + 1e-300)
        return [
            x.reshape(table.shape[1:])
            for x in (mears_heat, mears_mass, weisz_prater, effectiveness)
        ]
