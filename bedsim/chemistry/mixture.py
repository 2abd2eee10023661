"""The properties of a mixture of ideal gases.

`amounts` are in mol/kg, with the species along the last axis.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bedsim.chemistry.cantera_files import import_cantera, with_transport
from bedsim.chemistry.species import GAS_CONSTANT, Species, look_up
from bedsim.closures._mixtures import wilke_weights
from bedsim.closures.mass_transfer import USUAL_SCHMIDT

_POWERS = np.arange(5)


class Mixture:
    """Pure gases follow Cantera's kinetic theory. One that has no transport data is like air."""

    def __init__(self, species: Sequence[Species]) -> None:
        self.species = tuple(species)
        self.masses = np.array([each.molar_mass for each in species])
        self.has_transport = np.array([with_transport(each) is not None for each in species])

    @cached_property
    def tables(self) -> np.ndarray:
        """Each species' table, along a last axis."""
        return np.stack([each.table for each in self.species], axis=-1)

    def amounts(self, fractions: np.ndarray) -> np.ndarray:
        return fractions / (fractions @ self.masses)

    def heat_capacity(self, T: float, amounts: np.ndarray) -> float:
        return float(look_up(self.tables @ amounts, T)[0])

    def viscosity_and_conductivity(self, T: np.ndarray, amounts: np.ndarray) -> tuple[Any, Any]:
        """By Wilke's rule, and by Wassiljewa's with the same weights."""
        T = T[..., None]
        viscous, conductive = _fits(self.species)[:2]
        powers = np.log(T) ** _POWERS
        viscosities, conductivities = (
            T**0.5 * (powers @ viscous) ** 2,
            T**0.5 * (powers @ conductive),
        )
        weights = wilke_weights(np.maximum(amounts, 0), viscosities, self.masses)
        return (weights * viscosities).sum(axis=-1), (weights * conductivities).sum(axis=-1)

    def diffusivity(self, index: int, T: float, P: float, amounts: np.ndarray) -> float | None:
        """Of one species in the others, in m²/s, or None if there are no data for it."""
        others = np.where(np.arange(len(amounts)) == index, 0.0, amounts)
        others = (others if others.any() else amounts) * self.has_transport
        if not (self.has_transport[index] and others.any()):
            return None
        binary = T**1.5 * (_fits(self.species)[2][index] @ np.log(T) ** _POWERS) / P
        return float(others.sum() / (others[others > 0] / binary[others > 0]).sum())


def density(T: Any, P: Any, moles: Any) -> Any:
    """In kg/m³, from the moles in a kilogram."""
    return P / (GAS_CONSTANT * T * moles)


def usual_diffusivity(viscosity: float, gas_density: float) -> float:
    return viscosity / gas_density / USUAL_SCHMIDT


@lru_cache(maxsize=32)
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


def _air() -> tuple[np.ndarray, np.ndarray]:
    """The same polynomials for air, from Sutherland's law with its usual constants."""
    T = np.geomspace(150, 4000, 20)

    def over_root(at_freezing: float, constant: float) -> np.ndarray:
        return at_freezing * (T / 273.15) ** 1.5 * (273.15 + constant) / (T + constant) / T**0.5

    fit = np.polynomial.polynomial.polyfit
    return fit(np.log(T), over_root(1.716e-5, 110.4) ** 0.5, 4), fit(
        np.log(T), over_root(0.0241, 194.0), 4
    )
