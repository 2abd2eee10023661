"""Statistics of samples, with their sampling errors, and Sobol indices."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.interpolate import BSpline

from bedsim.uncertain.inputs import POPULATION, REPLICATES, Input, values_at

LIMITS = (0.025, 0.975)
MOST_FOR_INDICES = 4096
"""Samples from which `first_order_indices` are estimated: enough for an error of about 0.003."""
_MOST_KNOTS = 30
"""Of the line that follows a conditional mean. More would gain under 0.001 in an index."""


def with_sampling_error(
    statistic: Callable[[np.ndarray], ArrayLike], rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A statistic of some rows of the samples, and its standard error.

    The error is the jackknife's, with one replicate left out at a time.
    """
    value, replicates = np.asarray(statistic(rows), dtype=float), rows % REPLICATES
    present = np.unique(replicates)
    if len(present) < 3:
        return value, np.full_like(value, np.nan)
    partial = np.array([statistic(rows[replicates != each]) for each in present])
    return value, np.sqrt((len(present) - 1) * partial.var(axis=0))


def moments_and_limits(values: np.ndarray) -> list[float]:
    """The mean, the standard deviation, and the lower and upper limits."""
    deviation = (values - values[0]).std(ddof=1) if len(values) > 1 else np.nan
    return [values.mean(), deviation, *np.quantile(values, LIMITS, method="median_unbiased")]


def sobol_indices(
    model: Callable[[np.ndarray], np.ndarray], inputs: Sequence[Input], rng: np.random.Generator
) -> np.ndarray:
    """Of a cheap model of independent inputs, by replicate, order (first, total), result, input."""

    def outputs(probabilities: np.ndarray) -> np.ndarray:
        values = model(values_at(inputs, probabilities.T)).T
        return np.vstack([values, values[:1]])  # SciPy fails on one result of one input.

    found = [
        stats.sobol_indices(
            func=outputs, n=POPULATION // REPLICATES, dists=[stats.uniform()] * len(inputs), rng=rng
        )
        for _ in range(REPLICATES)
    ]
    indices = np.array([[each.first_order, each.total_order] for each in found])
    return indices.reshape(REPLICATES, 2, -1, len(inputs))[:, :, :-1]


def first_order_indices(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Var(E[y | x]) / Var(y) for each column of x, from any samples, correlated or not.

    The conditional mean is a broken line, fitted by least squares. The share of the variance that
    it explains is adjusted for its degrees of freedom.
    """
    count, indices = len(y), []
    if count < REPLICATES:
        return np.full(x.shape[1], np.nan)
    shares = np.linspace(0, 1, min(round(count ** (1 / 3)), _MOST_KNOTS) + 1)
    for column in x.T:
        knots = np.unique(np.quantile(column, shares))
        if len(knots) == 1 or not np.ptp(y):
            indices.append(0.0)
            continue
        hats = BSpline.design_matrix(column, np.r_[knots[0], knots, knots[-1]], 1)
        change = y - y.mean()
        residuals = change - hats @ np.linalg.lstsq((hats.T @ hats).toarray(), hats.T @ change)[0]
        unexplained = residuals @ residuals / (count - len(knots))
        indices.append(1 - unexplained / y.var(ddof=1))
    return np.array(indices)
