"""The covariance of the readings: each one's standard deviation, and any errors that they share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bedsim.errors import InputError, warn
from bedsim.fitting.options import Options
from bedsim.fitting.readings import Readings

if TYPE_CHECKING:
    from scipy.sparse import csc_array


class SharedErrors:
    """The part U Uᵀ of the readings' covariance, where U has a column for each shared error.

    Attributes
    ----------
    effects : sparse array
        U: the change in each reading for one standard deviation of each error.
    sources : list of str
        A name for each column, which is the same in every fit that has that sensor or depth.
    stated : dict
        For each kind of error, its size and which readings share it.
    log_determinant : float
        ln det(I + V Vᵀ), where V is U over each reading's sigma.
    """

    def __init__(
        self, effects: csc_array, sigma: np.ndarray, sources: list[str], stated: dict[str, Any]
    ) -> None:
        self.effects, self.sources, self.stated = effects, sources, stated
        self._weighted = effects.multiply(1 / sigma[:, None]).tocsr()
        strengths, axes = np.linalg.eigh((self._weighted.T @ self._weighted).toarray())
        roots = np.sqrt(1 + strengths.clip(0))
        self._core = (axes / (roots * (1 + roots))) @ axes.T
        self.log_determinant = 2 * float(np.log(roots).sum())

    def decorrelate(self, values: np.ndarray) -> np.ndarray:
        """Multiply by (I + V Vᵀ)^(−1/2), which differs from I only in the span of V."""
        return values - self._weighted @ (self._core @ (self._weighted.T @ values))


@dataclass(frozen=True)
class Weights:
    """How the readings are weighted. The kind is "sigma", "replicates", "estimated" or "none"."""

    kind: str
    sigma: np.ndarray
    """Each reading's own standard deviation. It is 1 throughout for the kind "none"."""
    freedom: float = np.inf
    """The degrees of freedom behind an estimated sigma."""
    inflation: float = 1.0
    """The factor by which the parameters' variances grow, if the weights are only estimates."""
    copies: int = 0
    """The readings that only repeat another, and so say nothing about the noise."""
    shared: SharedErrors | None = None

    def whiten(self, values: np.ndarray) -> np.ndarray:
        """Transform residuals, or a Jacobian, so that the noise is independent with variance 1."""
        return self.decorrelate((values.T / self.sigma).T)

    def decorrelate(self, values: np.ndarray) -> np.ndarray:
        return values if self.shared is None else self.shared.decorrelate(values)

    @property
    def total_sigma(self) -> np.ndarray:
        """Each reading's standard deviation, with its share of the sensors' errors."""
        if self.shared is None:
            return self.sigma
        return np.sqrt(self.sigma**2 + np.ravel(self.shared.effects.power(2).sum(axis=1)))


def choose_weights(readings: Readings, options: Options) -> Weights:
    """The weights that were asked for, or else the best that the readings allow."""
    kind, ones = options.weights, np.ones(len(readings))
    lacks_sigma = np.isnan(readings.sigma)
    if kind in ("auto", "sigma") and not lacks_sigma.any():
        return Weights("sigma", readings.sigma)
    if readings.quantities[1:] and kind not in ("auto", "sigma"):
        raise InputError(f"Different quantities cannot have the weights {kind}. Give each a sigma.")
    if readings.quantities[1:] or (kind in ("auto", "sigma") and not lacks_sigma.all()):
        name, row = readings.quantity[lacks_sigma][0], readings.rows[lacks_sigma][0]
        raise InputError(
            f"Row {row} has no sigma for {name}, so it cannot be weighed against the other "
            f"readings. Give a column sigma_{name}, or --sigma {name}=VALUE (in Python, a dict)."
        )
    if kind == "sigma":
        raise InputError("No sigma is given. Add a column sigma, or set one sigma for all.")

    positions = readings.positions
    freedom = np.bincount(positions) - 1
    squares = np.bincount(positions, deviations_from_means(readings.value, positions, ones) ** 2)
    scatters = squares.max() > (1e-12 * np.abs(readings.value).max()) ** 2
    if kind == "replicates" and not scatters:
        raise InputError(
            "Weights from replicates need differing readings at the same r and z, and there are "
            "none. Give sigma, or fit unweighted."
        )
    if freedom.any() and not scatters:
        warn("Readings at the same r and z are identical. If they are copies, remove them.")
    are_enough = freedom.sum() >= max(len(freedom) / 2, 4)
    if kind == "replicates" or (kind == "auto" and scatters and are_enough):
        estimated = _moderated_weights(squares, freedom)
        return replace(estimated, sigma=estimated.sigma[positions])
    return Weights("none", ones, copies=0 if scatters else int(freedom.sum()))


def deviations_from_means(
    values: np.ndarray, positions: np.ndarray, sigma: np.ndarray
) -> np.ndarray:
    """Each value less the weighted mean of those at its position."""
    means = np.bincount(positions, values / sigma**2) / np.bincount(positions, 1 / sigma**2)
    return values - means[positions]


def _moderated_weights(squares: np.ndarray, freedom: np.ndarray) -> Weights:
    """Each position's sigma, drawn toward a common one as far as chance explains their spread.

    A few replicates that agree by luck would otherwise rule the fit. This is the moderated
    variance of Smyth (2004): the true variances are taken to follow a scaled inverse χ² law,
    whose degrees of freedom and scale are matched to the moments of ln s².
    """
    from scipy.optimize import brentq
    from scipy.special import digamma, polygamma

    pooled = squares.sum() / freedom.sum()
    has = freedom > 0
    half = freedom[has] / 2
    logs = np.log(np.maximum(squares[has] / freedom[has], 1e-3 * pooled) * half) - digamma(half)
    excess = logs.var(ddof=1) - polygamma(1, half).mean() if has.sum() > 4 else 0.0
    if excess < 0.01:
        return Weights("replicates", np.full(len(squares), pooled**0.5), freedom.sum())
    prior = max(2 * brentq(lambda x: polygamma(1, x) - excess, 1e-3, 1e3), 2.5)
    common = np.exp(logs.mean() + digamma(prior / 2)) / (prior / 2)
    total = prior + freedom
    behind = min(freedom.sum(), 2 * len(logs) / logs.var(ddof=1))  # As var(ln s²) = 2/freedom.
    sigma = np.sqrt((prior * common + squares) / total)
    return Weights("replicates", sigma, behind, float(np.mean(total / (total - 2))))
