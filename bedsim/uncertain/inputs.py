"""The uncertain inputs of a study, and quasi-random samples of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from bedsim.errors import InputError

REPLICATES = 8
"""Independently scrambled Sobol' sequences. Their disagreement gives the sampling error."""
POPULATION = 2**14
"""The samples at which the surrogate is read: enough for 95 % limits to 0.01 standard deviation."""
_EDGE = 1e-12
"""Keeps a probability from 0 and 1, where a quantile may be infinite."""


@dataclass(frozen=True)
class Input:
    """One or more uncertain parameters that are independent of all other inputs.

    `quantiles` maps probabilities, with a row for each sample and `dimensions` columns, to values,
    with a column for each name.
    """

    names: tuple[str, ...]
    description: str
    quantiles: Callable[[np.ndarray], np.ndarray]
    dimensions: int = 1
    followers: tuple[str, ...] = ()
    """Those of the names that only keep their offset from the first."""
    uses_present_values: bool = False
    rows: np.ndarray | None = None
    """The samples themselves, if they were given."""

    @property
    def is_joint(self) -> bool:
        return len(self.names) - len(self.followers) > 1


def correlated(names: Sequence[str], means: ArrayLike, covariance: ArrayLike) -> Input:
    """Parameters with a multivariate normal distribution, such as those of a fit."""
    centre, matrix = np.atleast_1d(means).astype(float), np.atleast_2d(covariance).astype(float)
    listed = ", ".join(names)
    if centre.shape != (len(names),) or matrix.shape != (len(names),) * 2:
        raise InputError(f"The distribution of {listed} must have {len(names)} dimensions.")
    if not np.isfinite([centre, *matrix]).all():
        raise InputError(f"The covariance of {listed} is undefined. Fit fewer parameters.")
    deviations = np.sqrt(np.diag(matrix))
    scales = np.where(deviations > 0, deviations, 1.0)
    variances, axes = np.linalg.eigh(matrix / np.outer(scales, scales))
    factor = scales[:, None] * axes * np.sqrt(variances.clip(0))
    description = "normal, correlated" if len(names) > 1 else "normal"
    return from_normal(names, description, lambda z: centre + z @ factor[:, ::-1].T, len(names))


def from_normal(
    names: Sequence[str],
    description: str,
    transform: Callable[[np.ndarray], np.ndarray],
    dimensions: int,
) -> Input:
    """Parameters that are a function of independent standard normal variables.

    `transform` is given a row of those for each sample, and returns a row of values for each.
    """
    return Input(tuple(names), description, lambda u: transform(stats.norm.ppf(u)), dimensions)


def tabulated(names: Sequence[str], rows: np.ndarray) -> Input:
    """Parameters whose joint samples are given. Each row is as likely as any other."""
    ordered = rows[np.argsort(rows[:, 0], kind="stable")]
    return Input(
        tuple(names),
        f"{len(rows)} samples",
        lambda u: ordered[(u[:, 0] * len(rows)).astype(int)],
        rows=rows,
    )


def values_at(inputs: Sequence[Input], probabilities: np.ndarray) -> np.ndarray:
    """All the parameters' values at points of the unit cube, with a row for each point."""
    ends = np.cumsum([each.dimensions for each in inputs])[:-1]
    parts = np.split(probabilities.clip(_EDGE, 1 - _EDGE), ends, axis=1)
    return np.hstack([each.quantiles(u) for each, u in zip(inputs, parts, strict=True)])


def population(inputs: Sequence[Input], least: int, rng: np.random.Generator) -> np.ndarray:
    """Samples of all the parameters, of which any leading part is a fair sample too.

    Row i belongs to replicate i % REPLICATES. A table that is the only input is used as it is.
    """
    if len(inputs) == 1 and inputs[0].rows is not None:
        return rng.permutation(inputs[0].rows)
    dimensions = sum(each.dimensions for each in inputs)
    power = int(np.ceil(np.log2(max(least, POPULATION) / REPLICATES)))
    sequences = [
        stats.qmc.Sobol(dimensions, rng=rng).random_base2(power) for _ in range(REPLICATES)
    ]
    return values_at(inputs, np.stack(sequences, axis=1).reshape(-1, dimensions))
