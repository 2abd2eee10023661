"""The properties of a mixture of ideal gases.

`amounts` are in mol/kg, by species.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from bedsim.chemistry.cantera_files import import_cantera, with_transport
from bedsim.chemistry.rows import Rows, dot, stacked
from bedsim.chemistry.species import GAS_CONSTANT, Species
from bedsim.chemistry.thermo import Polynomials
from bedsim.closures._mixtures import wilke_weights
from bedsim.closures.mass_transfer import USUAL_SCHMIDT
from bedsim.symbolic import Opaque, Traceable, Value

_POWERS = np.arange(5)
MOST_TRACED = 8
"""With more species than this, sums over them are quicker as matrices than as a compiled trace."""


class Mixture:
    """Pure gases follow Cantera's kinetic theory. One that has no transport data is like air."""

    def __init__(self, species: Sequence[Species]) -> None:
        self.species = tuple(species)
        self.masses = np.array([each.molar_mass for each in species])
        self.has_transport = np.array([with_transport(each) is not None for each in species])

    @cached_property
    def heat_capacities(self) -> Polynomials:
        """Each species', in J/(mol K)."""
        functions = [each._heat_capacities for each in self.species]
        return Polynomials.through(functions, [each._pieces for each in self.species])

    @cached_property
    def warming(self) -> Polynomials:
        """What each species' enthalpy has gained since the standard temperature, in J/mol."""
        return self.heat_capacities.integrated()

    def amounts(self, fractions: np.ndarray) -> np.ndarray:
        return fractions / (fractions @ self.masses)

    def heat_capacity(self, T: float, amounts: np.ndarray) -> float:
        return float(amounts @ self.heat_capacities(T))

    @cached_property
    def transport(self) -> Callable[..., Rows]:
        """The viscosity and the conductivity, as a function of T and each amount.

        They follow Wilke's rule, and Wassiljewa's with the same weights.
        """
        if len(self.species) > MOST_TRACED:
            return Opaque(self._transport_of_arrays, 2)
        return Traceable(self._transport_of_rows, self._transport_of_arrays, 2)

    def _transport_of_arrays(self, *rows: Value) -> np.ndarray:
        table = np.moveaxis(stacked(rows), 0, -1)
        T, amounts = table[..., :1], np.maximum(table[..., 1:], 0)
        powers, (viscous, conductive, _) = np.log(T) ** _POWERS, self._fits
        pure = np.sqrt(T) * np.array([(powers @ viscous) ** 2, powers @ conductive])
        return (wilke_weights(amounts, pure[0], self.masses) * pure).sum(axis=-1)

    def _transport_of_rows(self, T: Value, *amounts: Value) -> Rows:
        """The same in few operations, with φ_ij = c_ij (a_i + a_j)²/a_j², where a² ∝ μ/√M."""
        roots, conductivities = (
            [np.polyval(column, np.log(T)) for column in fit[::-1].T.tolist()]
            for fit in self._fits[:2]
        )
        a = [root * mass**-0.25 for root, mass in zip(roots, self.masses.tolist(), strict=True)]
        c = ((8 * (1 + self.masses[:, None] / self.masses)) ** -0.5).tolist()
        x, rows = [np.maximum(amount, 0.0) for amount in amounts], range(len(amounts))
        scaled = [x[j] / a[j] ** 2 for j in rows]
        weights = []
        for i in rows:  # Each pair's sum is written in one order, so that it is computed once.
            others = (
                c[i][j] * scaled[j] * (a[min(i, j)] + a[max(i, j)]) ** 2 for j in rows if j != i
            )
            weights.append(x[i] / sum(others, x[i]))
        viscosities = [root**2 for root in roots]
        return [np.sqrt(T) * dot(weights, pure) for pure in (viscosities, conductivities)]

    @cached_property
    def _fits(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return _fits(self.species)

    def diffusivity(self, index: int, T: float, P: float, amounts: np.ndarray) -> float | None:
        """Of one species in the others, in m²/s, or None if there are no data for it."""
        others = np.where(np.arange(len(amounts)) == index, 0.0, amounts)
        others = (others if others.any() else amounts) * self.has_transport
        if not (self.has_transport[index] and others.any()):
            return None
        binary = T**1.5 * (self._fits[2][index] @ np.log(T) ** _POWERS) / P
        return float(others.sum() / (others[others > 0] / binary[others > 0]).sum())


@lru_cache(maxsize=32)
def mixture_of(*species: Species) -> Mixture:
    """Runs with the same species share their polynomials."""
    return Mixture(species)


def density(T: Any, P: Any, moles: Any) -> Any:
    """In kg/m³, from the moles in a kilogram."""
    return P / (GAS_CONSTANT * T * moles)


def usual_diffusivity(viscosity: float, gas_density: float) -> float:
    return viscosity / gas_density / USUAL_SCHMIDT


def _fits(species: tuple[Species, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cantera's polynomials in ln T, of √(μ/√T), λ/√T and each pair's D P/T^1.5."""
    viscous, conductive = (np.tile(fit[:, None], len(species)) for fit in _air())
    binary = np.zeros((len(species), len(species), len(_POWERS)))
    records = {index: with_transport(each) for index, each in enumerate(species)}
    known = [index for index, record in records.items() if record is not None]
    if known:
        distinct = {records[index].name: records[index] for index in known}
        gas = import_cantera("Transport").Solution(
            thermo="ideal-gas", species=[*distinct.values()], transport_model="mixture-averaged"
        )
        rows = [gas.species_index(records[index].name) for index in known]
        for k, index in zip(rows, known, strict=True):
            viscous[:, index] = gas.get_viscosity_polynomial(k)
            conductive[:, index] = gas.get_thermal_conductivity_polynomial(k)
            binary[index, known] = [gas.get_binary_diff_coeffs_polynomial(k, j) for j in rows]
    return viscous, conductive, binary


@cache
def _air() -> tuple[np.ndarray, np.ndarray]:
    """The same polynomials for air, from Sutherland's law with its usual constants."""
    T = np.geomspace(150, 4000, 20)

    def over_root(at_freezing: float, constant: float) -> np.ndarray:
        return at_freezing * (T / 273.15) ** 1.5 * (273.15 + constant) / (T + constant) / T**0.5

    fit = np.polynomial.polynomial.polyfit
    return fit(np.log(T), over_root(1.716e-5, 110.4) ** 0.5, 4), fit(
        np.log(T), over_root(0.0241, 194.0), 4
    )
