"""Rates from a Cantera mechanism, in the gas and on a catalyst's surface."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from bedsim.chemistry.cantera_files import (
    explaining,
    from_cantera,
    import_cantera,
    locate,
    phases,
    unnumbered,
)
from bedsim.chemistry.kinetics import Packing
from bedsim.chemistry.rate_laws import Argument
from bedsim.chemistry.rows import Rows, opaque, stacked
from bedsim.chemistry.species import Species
from bedsim.chemistry.stoichiometry import Stoichiometry, atoms
from bedsim.errors import InputError, suggest, warn
from bedsim.symbolic import Value

_RADICALS = 1e-4
"""Their typical share of the fuel. An ignition's delay hangs on far less."""
_TRACE = 1e-16
"""The least mole fraction that a surface sees. With none at all, its coverages are not unique."""
_SETTLING_TIMES = (1.0, 1e3, 1e6)
"""In s. How long a surface is left to settle, in turn, if its steady state is not found at once."""


@dataclass(frozen=True)
class Mechanism:
    """A Cantera mechanism, to give to `make_gas` in place of reactions.

    The species and their data are the mechanism's. Rates in the gas count in the bed's voids.
    Those on a surface are at steady coverages, and `catalyst` is then that surface, in m² per m³
    of bed.

    Parameters
    ----------
    file : str or path
        A YAML file beside the case, or among Cantera's data.
    surface : str, optional
        The name of the catalyst's surface phase. False leaves out a surface that the file has.
    phase : str, optional
        The name of the gas phase. By default it is the surface's neighbour, or the first phase.
    gas_reactions : bool
        Whether the reactions in the gas count.

    Examples
    --------
    >>> Mechanism("ptcombust.yaml", surface="Pt_surf", gas_reactions=False).surface
    'Pt_surf'
    """

    file: str | os.PathLike[str]
    _: KW_ONLY
    surface: str | Literal[False] | None = None
    phase: str | None = None
    gas_reactions: bool = True


class MechanismKinetics:
    """The rates of a `Mechanism`, among the species that the feed's elements can make.

    `feed` has the mole fraction of each species, and `found` the data that the case's bed took for
    it, before the mechanism was known.
    """

    is_traceable = False

    def __init__(
        self,
        mechanism: Mechanism,
        folder: Path,
        feed: Mapping[str, float],
        found: Mapping[str, Species],
    ) -> None:
        self._load(mechanism, folder)
        gas, surface = self._gas, self._surface
        self.arguments: list[Argument] = []
        self.in_gas = mechanism.gas_reactions and gas.n_reactions > 0
        self.trace = _RADICALS if self.in_gas else 1.0
        self.needs_catalyst = surface is not None
        active = [*([gas] if self.in_gas else []), *([surface] if surface else [])]
        if not active:
            raise InputError(f"{mechanism.file} has no reactions in the gas. Name its surface=.")
        fed = {name: self._own_name(name, found[name], mechanism) for name in feed}
        present = {e for n, own in fed.items() if feed[n] for e in gas.species(own).composition}
        reacting = {n for p in active for r in p.reactions() for n in (*r.reactants, *r.products)}
        reacting = {
            s.name for s in gas.species() if s.name in reacting and {*s.composition} <= present
        }
        names = [name for name in gas.species_names if name in reacting or name in fed.values()]
        self.species = [from_cantera(gas.species(name), str(mechanism.file)) for name in names]
        plain = [unnumbered(name) for name in names]
        self.indices = {name: row for row, name in enumerate(plain) if plain.count(name) == 1}
        self.indices |= {name: row for row, name in enumerate(names)}
        self.indices |= {name: self.indices[own] for name, own in fed.items()}
        self._rows = [gas.species_index(name) for name in names]
        is_inert = np.array([name not in reacting for name in names])
        self.directions = _null_space(
            [*atoms(self.species).values(), *np.eye(len(names))[is_inert]]
        )
        self.reactants = [self.indices[name] for name, own in fed.items() if own in reacting]
        self.products: list[int] = []
        self.heats: list[tuple[str, np.ndarray, float | None]] = []

    def _load(self, mechanism: Mechanism, folder: Path) -> None:
        cantera, path = import_cantera("A Mechanism"), locate(mechanism.file, folder)
        self._failure = cantera.CanteraError
        self._surface: Any = None
        with explaining(f"Cantera cannot read {mechanism.file}"):
            if mechanism.surface and not mechanism.phase:
                self._surface = cantera.Interface(path, mechanism.surface)
                neighbours = list(self._surface.adjacent.values())
            else:
                neighbours = [cantera.Solution(path, mechanism.phase or "", transport_model=None)]
                if mechanism.surface:
                    self._surface = cantera.Interface(path, mechanism.surface, neighbours)
        if [phase.thermo_model for phase in neighbours] != ["ideal-gas"]:
            found = ", ".join(f"{phase.name} ({phase.thermo_model})" for phase in neighbours)
            raise InputError(
                f"A mechanism needs one ideal gas and no solid, but {mechanism.file} gives "
                f"{found or 'no gas'}. Name the gas with phase=, and the catalyst with surface=."
            )
        self._gas = neighbours[0]
        if mechanism.surface is None and self._gas.n_reactions:
            surfaces = [name for name, model in phases(path).items() if model.endswith("surface")]
            if surfaces:
                warn(
                    f"{mechanism.file} has a surface, whose reactions are left out. Give the "
                    f'Mechanism surface="{surfaces[0]}", or surface=False for the gas alone.'
                )

    def _own_name(self, name: str, found: Species, mechanism: Mechanism) -> str:
        """The mechanism's name for a species of the feed, which must be the same substance."""
        known = self._gas.species_names
        alike = [name] if name in known else [n for n in known if n.lower() == name.lower()]
        for spelling in (name, found.name):
            alike = alike or [n for n in known if unnumbered(n).lower() == spelling.lower()]
        if not alike:
            hint = suggest(name, known)
            raise InputError(f"The species {name} in the feed is not in {mechanism.file}. {hint}")
        if len(alike) > 1:
            raise InputError(f"The species {name} could be {' or '.join(alike)}. Write which.")
        mass = self._gas.species(alike[0]).molecular_weight / 1000
        if not found._weighs(mass):
            raise InputError(
                f"{name} weighs {mass:.4g} kg/mol in {mechanism.file}, but {found.molar_mass:.4g} "
                f'in {found.origin}. Give the case species = ["{mechanism.file}"].'
            )
        return str(alike[0])

    def prepare(self, stoichiometry: Stoichiometry, T: float, P: float, pellets: bool) -> None:
        self._to_sources = np.zeros((len(stoichiometry.keys), self._gas.n_species))
        self._to_sources[:, self._rows] = 1000 * stoichiometry.to_progress  # Cantera counts kmol.
        self._settled: np.ndarray | None = None
        self._stoichiometry = stoichiometry
        sizes = (T, P / stoichiometry.feed.sum(), 1, 1, 1, 1, *stoichiometry.sizes(self.trace))
        self._sources = opaque(self._on_arrays, len(stoichiometry.keys), sizes)

    def sources(self, T: Value, progress: Rows, per_amount: Value, local: Rows) -> Rows:
        return self._sources([T, per_amount, *local, *progress])

    def _on_arrays(self, rows: Rows) -> Rows:
        table, first = stacked(rows), 2 + len(Packing._fields)
        flat = table.reshape(len(table), table[0].size)
        T, per_amount, packing = flat[0], flat[1], Packing(*flat[2:first])
        amounts = self._stoichiometry.changes @ flat[first:] + self._stoichiometry.feed[:, None]
        gas, total = self._gas, amounts.sum(axis=0)
        fractions = np.zeros((len(T), gas.n_species))
        fractions[:, self._rows] = (amounts / total).T
        in_gas, on_surface = np.zeros((2, *fractions.shape))
        for point, state in enumerate(zip(T.tolist(), (total * per_amount).tolist(), strict=True)):
            try:
                if self.in_gas:  # A little below zero, mass action draws a species back smoothly.
                    gas.set_unnormalized_mole_fractions(fractions[point])
                    gas.TP = state
                    in_gas[point] = gas.net_production_rates
                if self._surface:
                    on_surface[point] = self._on_surface(state, fractions[point])
            except self._failure:
                in_gas[point] = np.nan  # The solver then steps back, or says where.
        surface = packing.active * packing.catalyst
        sources = self._to_sources @ (packing.voids * in_gas.T + surface * on_surface.T)
        return list(sources.reshape(len(sources), *table.shape[1:]))

    def _on_surface(self, state: tuple[float, float], fractions: np.ndarray) -> np.ndarray:
        """The search for the coverages starts from the last ones found."""
        gas, surface = self._gas, self._surface
        fractions[self._rows] = np.maximum(fractions[self._rows], _TRACE)
        gas.set_unnormalized_mole_fractions(fractions)
        gas.TP = surface.TP = state
        start = surface.coverages if self._settled is None else self._settled
        for time in (*(() if self._settled is None else (0.0,)), *_SETTLING_TIMES):
            try:
                if time:
                    surface.coverages = start
                    surface.advance_coverages(time)
                surface.advance_coverages_to_steady_state()
                break
            except self._failure:
                if time == _SETTLING_TIMES[-1]:
                    surface.coverages = start
                    raise
        self._settled = surface.coverages
        return surface.get_net_production_rates(gas)


def _null_space(rows: list[np.ndarray]) -> np.ndarray:
    """The changes that keep each row's total. Each comes in both senses, as any may be consumed."""
    _, sizes, vectors = np.linalg.svd(rows)
    basis = vectors[(sizes > 1e-9).sum() :].T.round(14)
    return np.hstack((basis, -basis))
