"""The results of a reacting gas: its composition, its yields and the balance of its elements."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from bedsim.chemistry.rate_laws import identifier
from bedsim.chemistry.rows import Rows, joint_fields, stacked
from bedsim.chemistry.stoichiometry import Stoichiometry, atoms
from bedsim.model.fields import Field, apply
from bedsim.model.grid import Grid

_LEAST_CONVERSION = 1e-6
"""A selectivity is not defined below this, where it would be a ratio of two errors."""


def labels(names: Mapping[str, int]) -> list[str]:
    """Each species' first name, as it begins the names of results."""
    first = {row: identifier(name) for name, row in reversed([*names.items()])}
    found = [
        first[row] if first[row][0].isalpha() else f"species_{first[row]}" for row in sorted(first)
    ]
    return [f"{name}_{row}" if name in found[:row] else name for row, name in enumerate(found)]


def report_yields(
    grid: Grid, stoichiometry: Stoichiometry, progress: Sequence[Field], made: Mapping[str, Field]
) -> None:
    """`made` holds the mol/kg of each product, less its feed."""
    conversion, fed = progress[0], stoichiometry.feed[stoichiometry.reactant]
    is_defined = abs(conversion) > _LEAST_CONVERSION * stoichiometry.reach
    for label, amount in made.items():
        grid.result(f"{label}_yield", amount / fed)
        selectivity = apply(np.where, is_defined, amount / fed / conversion, np.nan)
        grid.result(f"{label}_selectivity", selectivity)


def report_elements(grid: Grid, stoichiometry: Stoichiometry, progress: Sequence[Field]) -> None:
    """The largest share of an element that is lost or gained, if every species has a formula."""
    species, feed = stoichiometry.mixture.species, stoichiometry.feed
    if any(each.elements is None for each in species):
        return
    counts = np.array([count / (count @ feed) for count in atoms(species).values() if count @ feed])

    def imbalance(rows: Rows) -> Rows:
        shares = stacked(stoichiometry.amounts(rows)).T @ counts.T
        return [np.abs(shares.T - 1).max(axis=0)]

    grid.result("element_imbalance", joint_fields(imbalance, 1, progress)[0], at="end")
