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
from bedsim.chemistry.shells import Shells
from bedsim.chemistry.species import GAS_CONSTANT
from bedsim.chemistry.stoichiometry import Stoichiometry
from bedsim.symbolic import Symbol, Value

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
    inside: list[Rows]
    """The progress at the pellet's surface, and then in each shell."""

    @property
    def density(self) -> Value:
        return self.per_amount / (GAS_CONSTANT * self.T)


class Catalyst:
    """Functions of a list of rows, for `joint_fields`.

    The rows are the temperature, the pressure, the `Packing`, the kinetics' `arguments` and the
    gas's progress. With pellets, they go on with the `Transfer`, the surface's temperature and
    composition if there is a `film`, and the composition in each of the `shells`, if any. These
    compositions are not a progress but what there is of the scarce keys, as shares of their scales.
    That keeps its digits where a reactant all but runs out.
    """

    def __init__(
        self, kinetics: Kinetics, stoichiometry: Stoichiometry, film: bool, shells: Shells | None
    ) -> None:
        self.kinetics, self.stoichiometry = kinetics, stoichiometry
        self.film, self.shells, self.count = film, shells, len(stoichiometry.keys)
        self._heats = stoichiometry.heats_released(kinetics.heats)
        start = 2 + len(Packing._fields) + len(kinetics.arguments)
        self._local, self._progress = slice(2, start), slice(start, start + self.count)
        scales = stoichiometry.scales[stoichiometry.scarce_keys]
        fed = stoichiometry.feed[stoichiometry.scarce_keys] / scales
        to_shares = stoichiometry.changes[stoichiometry.scarce_keys] / scales[:, None]
        to_progress = np.linalg.inv(to_shares)
        self._to_shares, self._to_progress = Affine(to_shares), Affine(to_progress)
        self._fed = fed.tolist()
        self.first_guess = fed + _FIRST_PROGRESS * to_shares @ stoichiometry.onward
        if shells is not None:
            self._mean_of, self._diffusion = (
                Affine(shells.volumes[None]),
                Affine(shells.exchange[:, 1:]),
            )

    def in_gas(self, rows: Rows) -> Rows:
        """With no pellets: the heat released, and then the source of each progress."""
        T, progress = rows[0], rows[self._progress]
        per_amount = rows[1] / self.stoichiometry.moles(progress)[0]
        sources = self.kinetics.sources(T, progress, per_amount, rows[self._local])
        return [dot(self._heats(T), sources), *sources]

    def state(self, rows: Rows) -> State:
        T, in_gas, first = (
            rows[0],
            rows[self._progress],
            self._progress.stop + len(Transfer._fields),
        )
        inside = [] if self.film else [in_gas]
        for start in range(first + self.film, len(rows), self.count):
            shares = zip(rows[start : start + self.count], self._fed, strict=True)
            inside.append(self._to_progress([share - fed for share, fed in shares]))
        per_amount = rows[1] / self.stoichiometry.moles(in_gas)[0]
        transfer = Transfer(*rows[self._progress.stop : first])
        pellet = rows[first] if self.film else T
        return State(T, per_amount, rows[self._local], in_gas, transfer, pellet, inside)

    def sources(self, state: State, progress: Rows) -> Rows:
        """At a place in the pellet that has this progress."""
        T, per_amount = self.temperature(state, progress), state.per_amount
        if T is not state.pellet:  # The same concentrations have a higher pressure.
            per_amount = per_amount * T / state.pellet
        return self.kinetics.sources(T, progress, per_amount, state.local)

    def temperature(self, state: State, progress: Rows) -> Value:
        prater = state.transfer.prater
        if type(prater) is not Symbol and not np.any(prater):
            return state.pellet
        further = [own - surface for own, surface in zip(progress, state.inside[0], strict=True)]
        density = state.per_amount / (GAS_CONSTANT * state.pellet)
        return state.pellet + prater * density * dot(self._heats(state.T), further)

    def _mean(self, by_place: list[Rows]) -> Rows:
        if self.shells is None:
            return by_place[0]
        return [self._mean_of(by_key)[0] for by_key in zip(*by_place, strict=True)]

    def in_pellets(self, rows: Rows) -> Rows:
        """As `in_gas`, and then what each of the pellet's own unknowns gains."""
        state = self.state(rows)
        transfer, (surface, *in_shells) = state.transfer, state.inside
        by_place = [self.sources(state, progress) for progress in state.inside]
        sources = self._mean(by_place)
        released = dot(self._heats(state.T), sources)
        outputs = [released, *sources]
        if self.film:
            outputs.append(released - transfer.heat * (state.pellet - state.T))
            conductance = transfer.mass * state.density
            across = zip(sources, surface, state.in_gas, strict=True)
            outputs += self._to_shares([s - conductance * (a - b) for s, a, b in across])
        if self.shells is not None:
            conductance = transfer.pores * state.per_amount / (GAS_CONSTANT * state.pellet)
            diffused = [
                self._diffusion([shell[key] - surface[key] for shell in in_shells])
                for key in range(self.count)
            ]
            for made, *gained in zip(by_place[1:], *diffused, strict=True):
                gains = [s + conductance * d for s, d in zip(made, gained, strict=True)]
                outputs += self._to_shares(gains)
        return outputs

    def criteria(self, rows: Rows) -> Rows:
        """Mears's two criteria, Weisz and Prater's, the effectiveness factor, and the pellet's
        mean temperature.

        The order and the activation energy in Mears's are read from the rates themselves. For a
        sphere r_p = 3 V_p/S_p, which brings in the factors 3 and 9. Near an equilibrium, Weisz and
        Prater's ℛ/C passes into ℛ/(C − C_eq), which does not vanish with the rate.
        """
        table = stacked(rows)
        state = self.state(list(table.reshape(len(table), table[0].size)))
        T, transfer, pellet, density = state.T, state.transfer, state.pellet, state.density

        def as_array(some: Rows) -> np.ndarray:
            return stacked([*some, T])[:-1]

        by_place = [self.sources(state, progress) for progress in state.inside]
        sources, outermost = as_array(self._mean(by_place)), as_array(by_place[0])
        surface, changes = as_array(state.inside[0]), self.stoichiometry.changes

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
        (mean,) = self._mean([[self.temperature(state, progress)] for progress in state.inside])
        return [
            x.reshape(table.shape[1:])
            for x in (mears_heat, mears_mass, weisz_prater, effectiveness, mean)
        ]
