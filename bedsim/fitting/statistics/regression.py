"""Fit a curve through the values that separate fits have given for one parameter."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import optimize, special

from bedsim.errors import warn
from bedsim.fitting.statistics.goodness import Noise

if TYPE_CHECKING:
    from bedsim.fitting.result import Fit

_KNOWN_EXACTLY = 1e6
"""The degrees of freedom that stand for a sigma that was given."""
Curve = Callable[[np.ndarray], np.ndarray]
"""Gives the values at some points, from the constants."""


@dataclass
class Findings:
    """The results that a table of fits draws from them all."""

    results: dict[str, float] = field(default_factory=dict)
    errors: dict[str, float | None] = field(default_factory=dict)
    limits: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    conclusions: list[str] = field(default_factory=list)
    statistics: dict[str, dict[str, Any]] = field(default_factory=dict)
    _laws: list[dict[str, Any]] = field(default_factory=list)

    def add(self, name: str, found: Regression, index: int, is_logarithm: bool = False) -> None:
        """Record one of a regression's constants."""
        value = float(found.constants[index])
        error, half_width = (
            float(x[0]) for x in found.spread(np.eye(len(found.constants))[[index]])
        )
        low, high = value - half_width, value + half_width
        if is_logarithm:
            value, low, high = np.exp(np.clip([value, low, high], -700, 700)).tolist()
            error *= value
        self.results[name], self.errors[name], self.limits[name] = value, error, (low, high)


class Points:
    """One parameter's values from those of some fits that determine it.

    Attributes
    ----------
    errors : ndarray
        The standard errors, with the numerical ones.
    correlations : list of ndarray
        The correlation matrices that the values may have. Fits that state the same sensors'
        errors are correlated, unless the sensors were in fact others or had been moved.
    freedom : float
        The degrees of freedom on which the errors rest.
    """

    def __init__(self, fits: Sequence[Fit], name: str) -> None:
        self.fits = [fit for fit in fits if fit.errors[name] is not None and fit.converged]
        if len(self.fits) < len(fits):
            warn(f"The trend in {name} leaves out the fits that do not determine it.")
        rows = [[fit[name], fit.errors[name], fit.numerical_errors[name]] for fit in self.fits]
        self.values, statistical, numerical = np.array(rows, dtype=float).reshape(-1, 3).T
        self.errors = np.maximum(np.hypot(statistical, numerical), 1e-100)
        self.correlations = [np.eye(len(self.fits))]
        shifts = [fit._shared_errors.get(name, {}) for fit in self.fits]
        if sources := sorted({source for each in shifts for source in each}):
            table = np.array([[each.get(source, 0.0) for source in sources] for each in shifts])
            shared = (table @ table.T) / np.outer(self.errors, self.errors)
            np.fill_diagonal(shared, 1.0)
            self.correlations.append(shared)
        self.freedom = float(sum(fit.statistics["degrees_of_freedom"] for fit in self.fits))
        if all(fit.statistics["weights"] == "sigma" for fit in self.fits):
            self.freedom = _KNOWN_EXACTLY

    def __len__(self) -> int:
        return len(self.fits)


class Regression:
    """Weighted least squares of `y`, which is a function of the points' values, with `errors`.

    The constants' errors follow from those of the points or from their scatter about the curve,
    whichever gives the larger: repacking a bed changes it by more than one fit's error shows. Of
    the points' possible correlations, the one that claims the least is used.
    """

    def __init__(
        self,
        curve: Curve,
        start: Sequence[float],
        y: np.ndarray,
        errors: np.ndarray,
        points: Points,
    ) -> None:
        def residuals(constants: np.ndarray) -> np.ndarray:
            return (curve(constants) - y) / errors

        self.constants, self.converged = np.array(start, dtype=float), True
        if len(start):
            with np.errstate(all="ignore"):
                found = optimize.least_squares(
                    residuals, start, "3-point", x_scale="jac", xtol=1e-13, ftol=1e-13, gtol=None
                )
            self.constants, self.converged = found.x, bool(found.success)
        design, misses = self.gradient(curve) / errors[:, None], residuals(self.constants)
        norms = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        self.is_determined = not len(start) or np.linalg.matrix_rank(design / norms, 1e-7) == len(
            start
        )
        gain = np.linalg.pinv(design / norms) / norms[:, None]
        self._covariances = [gain @ matrix @ gain.T for matrix in points.correlations]
        self.chi_square = min(
            _least_squares(design / norms, misses, c) for c in points.correlations
        )
        self.freedom, self.probability = len(y) - len(start), None
        self._noises = [Noise(1.0, points.freedom)]
        if self.freedom:
            variance = self.chi_square / self.freedom
            self._noises.append(Noise(variance, self.freedom))
            self.probability = float(special.fdtrc(self.freedom, points.freedom, variance))

    def gradient(self, curve: Curve) -> np.ndarray:
        """A curve's derivatives by the constants, with a row for each of its points."""
        steps = 1e-5 * np.where(np.abs(self.constants) > 1e-6, np.abs(self.constants), 1.0)
        slopes = np.empty((len(curve(self.constants)), len(steps)))
        for i, step in enumerate(np.diag(steps)):
            slopes[:, i] = (curve(self.constants + step) - curve(self.constants - step)) / (
                2 * steps[i]
            )
        return slopes

    def spread(self, gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The standard errors of what has this gradient, and the half-widths of its 95 % limits."""
        variances = [np.sum(gradient @ matrix * gradient, axis=1) for matrix in self._covariances]
        unit = np.sqrt(np.max(variances, axis=0).clip(0))
        error = max(noise.variance for noise in self._noises) ** 0.5
        return unit * error, unit * max(each.factor * each.variance**0.5 for each in self._noises)


def _least_squares(design: np.ndarray, misses: np.ndarray, correlation: np.ndarray) -> float:
    """The least χ² of a linearised fit to points that have this correlation."""
    variances, axes = np.linalg.eigh(correlation)
    whitening = axes.T / np.sqrt(variances.clip(1e-12))[:, None]
    design, misses = whitening @ design, whitening @ misses
    return float(np.sum((misses - design @ (np.linalg.pinv(design) @ misses)) ** 2))
