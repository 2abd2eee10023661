"""The results of a reacting gas: its composition, its yields and the balance of its elements."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bedsim.chemistry.names import row_of
from bedsim.chemistry.rows import Rows, dot, joint_fields, stacked
from bedsim.chemistry.species import Species
from bedsim.chemistry.stoichiometry import Stoichiometry, atoms
from bedsim.errors import InputError
from bedsim.model.coefficients.fields import Field, apply
from bedsim.model.equations.grid import Grid

_ELEMENTS = {"carbon": "C", "sulfur": "S", "sulphur": "S"}
_HOUR = 3600.0
_SMALL_YIELD = 1e-2
"""Below this yield, the tolerance of a production is relative to what that yield would make."""
_LEAST_CONVERSION = 1e-6
"""A selectivity is not defined below this, where it would be a ratio of two errors."""
_LEAST_FED = 1e-3
"""Nor is a conversion, while the feed has less than this share of its usual reactant."""


class Basis(NamedTuple):
    """What a conversion and its yields count, if that is not one reactant's moles."""

    reactants: np.ndarray
    """For each species, 1 or its atoms of the element if it is among the reactants, and else 0."""
    products: np.ndarray
    """For each species, 1 or its atoms of the element."""


def read_reactant(
    written: str,
    species: Sequence[Species],
    names: Mapping[str, int],
    reactants: Sequence[int],
    can_react: np.ndarray,
) -> tuple[int, Basis | None]:
    """The row of the reactant, or of the first among several, and what is then counted."""
    is_species, weights = written.lower() in map(str.lower, names), np.ones(len(species))
    element = _ELEMENTS.get(written.lower(), written)
    if not is_species and element in atoms(species):
        if lacking := [each.name for each in species if each.elements is None]:
            raise InputError(f"To count {element}, give {lacking[0]} its formula=.")
        weights = atoms(species)[element]
        rows = [row for row in reactants if weights[row] and can_react[row]]
    else:
        parts = [written] if is_species else re.split(r"\s*[+,]\s*", written)
        rows = [row_of(part, names, "reactant") for part in parts]
    if not rows or not can_react[rows].all():
        raise InputError(
            f"The reactant {written} must be in the feed, and take part in a reaction. Change the "
            "feed, or set another reactant."
        )
    basis = Basis(weights * np.isin(range(len(species)), rows), weights)
    return rows[0], None if is_species else basis


def report_yields(
    grid: Grid,
    stoichiometry: Stoichiometry,
    conversion: Field,
    feed: Sequence[Any],
    made: Sequence[Field],
    products: Mapping[str, int],
    basis: Basis | None,
) -> None:
    """`made` holds the mol/kg of each species, less its `feed`, which may follow the time."""
    counted, weights = basis or (np.eye(len(made))[stoichiometry.reactant], np.ones(len(made)))
    fed = dot(feed, counted.tolist())
    if isinstance(fed, Field):
        fed = apply(np.where, fed > _LEAST_FED * (counted @ stoichiometry.feed), fed, np.nan)
    if conversion.name != "conversion":
        conversion = -dot(made, counted.tolist()) / fed
        grid.result("conversion", conversion)
    is_defined = abs(conversion) > _LEAST_CONVERSION * stoichiometry.reach
    for label, row in products.items():
        if weights[row]:
            share = made[row] / (fed / weights[row])
            grid.result(f"{label}_yield", share)
            selectivity = apply(np.where, is_defined, share / conversion, np.nan)
            grid.result(f"{label}_selectivity", selectivity)


def report_production(
    grid: Grid,
    stoichiometry: Stoichiometry,
    mass_flux: Field,
    made: Sequence[Field],
    products: Mapping[str, int],
) -> None:
    """What one tube makes of each product, and that per volume of bed."""
    for label, row in products.items():
        factor = stoichiometry.mixture.masses[row] * _HOUR
        least = _SMALL_YIELD * stoichiometry.feed[stoichiometry.reactant] * grid.bed.mass_flux
        for name, unit, size in (
            (f"{label}_production", "kg/h", factor * grid.area),
            (f"{label}_space_time_yield", "kg/(m³ h)", factor / grid.length),
        ):
            grid.result(name, made[row] * mass_flux * size, unit=unit, at="end")
            grid.results[name] = grid.results[name]._replace(scale=least * size)


def report_elements(grid: Grid, stoichiometry: Stoichiometry, progress: Sequence[Field]) -> None:
    """The largest share of an element that is lost or gained, if every species has a formula.

    `progress` is counted from the inlet.
    """
    species, feed = stoichiometry.mixture.species, stoichiometry.feed
    if any(each.elements is None for each in species):
        return
    counts = np.array([count / (count @ feed) for count in atoms(species).values() if count @ feed])

    def imbalance(rows: Rows) -> Rows:
        shares = stacked(stoichiometry.amounts(rows)).T @ counts.T
        return [np.abs(shares.T - 1).max(axis=0)]

    grid.result("element_imbalance", joint_fields(imbalance, 1, progress)[0], at="end")
