"""Plug flow with axial conduction past a step in wall temperature, in an unbounded tube."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import i0e, i1e

from bedsim.exact.modes import DECAY, Section, radii, sum_terms
from bedsim.support.quantities.domains import check


class WallStep:
    """The series θ = Σ cₙ J₀(βₙρ) fₙ(x) past a step in the wall's temperature.

    With a = λ_a/λ_r and s = √(Pe² + 4aβ²), f = ½ (1 + Pe/s) exp[−2β²x/(s + Pe)] downstream, and
    1 − f = ½ (1 − Pe/s) exp[(s + Pe) x/(2a)] upstream, so that f and f' are continuous.

    See Also
    --------
    wall_step : Makes one. It is not made directly.

    Examples
    --------
    >>> from bedsim import exact
    >>> step = exact.wall_step(biot=3, peclet=4, conductivity_ratio=2)
    >>> bool(step.mean_cup(-0.5) < 1)  # The gas is cooled before it reaches the step.
    True
    """

    def __init__(self, biot: float, peclet: float, conductivity_ratio: float) -> None:
        self._section, self._peclet, self._ratio = Section(biot), peclet, conductivity_ratio
        self._modes = self._section.modes(24)

    def temperature(self, rho: ArrayLike, x: ArrayLike) -> Any:
        """The temperature at any points.

        Parameters
        ----------
        rho, x : array_like
            The radius ρ = r/R, and the distance x = z/R past the step. They broadcast together.

        Returns
        -------
        float or numpy.ndarray
            θ, which is 1 far upstream and 0 far downstream.

        Examples
        --------
        >>> from bedsim import exact
        >>> step = exact.wall_step(biot=3, peclet=4, conductivity_ratio=2)
        >>> step.temperature(0, [-50, 50]).round(6)
        array([1., 0.])
        """
        check("x", x, "real")
        rho, x = np.broadcast_arrays(radii(rho), np.asarray(x, dtype=float))
        return self._evaluate(rho.ravel(), x.ravel()).reshape(x.shape)[()]

    def mean_cup(self, x: ArrayLike) -> Any:
        """The temperature averaged over the cross-section.

        Parameters
        ----------
        x : array_like
            The distance x = z/R past the step. It may be negative.

        Returns
        -------
        float or numpy.ndarray
            The mean of θ.

        Examples
        --------
        >>> from bedsim import exact
        >>> step = exact.wall_step(biot=3, peclet=4, conductivity_ratio=2)
        >>> step.mean_cup([-50, 50]).round(6)
        array([1., 0.])
        """
        check("x", x, "real")
        x = np.asarray(x, dtype=float)
        return self._evaluate(None, x.ravel()).reshape(x.shape)[()]

    def _evaluate(self, rho: np.ndarray | None, x: np.ndarray) -> np.ndarray:
        theta = np.ones(x.size)
        if self._section.biot == 0:
            return theta
        at_step = abs(x) < 1e-14  # zero but for rounding, as np.linspace gives it
        after, before = ~at_step & (x > 0), ~at_step & (x < 0)
        theta[after] = self._side(None if rho is None else rho[after], x[after], +1)
        if self._ratio > 0:
            theta[before] -= self._side(None if rho is None else rho[before], -x[before], -1)
            theta[at_step] = self._at_step(None if rho is None else rho[at_step])
        return theta

    def _side(self, rho: np.ndarray | None, distance: np.ndarray, side: int) -> np.ndarray:
        """θ downstream (side = +1), or 1 − θ upstream (side = −1)."""
        peclet, ratio, modes = self._peclet, self._ratio, self._modes
        rate = DECAY / distance  # a mode that decays at this rate has β² = a rate² ± Pe rate
        reach = np.sqrt(np.maximum(ratio * rate**2 + side * peclet * rate, 0)) + modes.beta[0]
        terms = self._section.terms_below(reach, "x")
        if terms.max(initial=0) > modes.beta.size:
            modes = self._modes = self._section.modes(terms.max())

        def term(points: np.ndarray, which: slice) -> np.ndarray:
            square = modes.beta[which] ** 2
            s = np.sqrt(peclet**2 + 4 * ratio * square)
            if side > 0:
                size, decay = (s + peclet) / (2 * s), 2 * square / (s + peclet)
            else:
                size, decay = 2 * ratio * square / (s * (s + peclet)), (s + peclet) / (2 * ratio)
            axial = size * np.exp(-np.outer(distance[points], decay))
            if rho is None:
                return axial * modes.weight[which]
            distinct, row = np.unique(rho[points], return_inverse=True)
            shapes = self._section.shapes(modes, distinct, which) * modes.coefficient[which]
            return axial * shapes[row]

        return sum_terms(term, terms)

    def _at_step(self, rho: np.ndarray | None) -> np.ndarray:
        """θ at x = 0, where the series converges too slowly and is summed as an integral.

        θ = 1 − (1/π) ∫₀^∞ g(p)/cosh u du with p = Pe cosh u/(2√a), where
        g = I₀(pρ)/[I₀(p) + p I₁(p)/Bi]. The trapezoidal rule converges on it exponentially.
        """
        step = 0.125
        cosh = np.cosh(np.arange(step / 2, DECAY, step))
        p = self._peclet * cosh / (2 * self._ratio**0.5)
        if rho is None:
            inside = 2 * i1e(p) / p
        else:
            inside = i0e(np.outer(rho, p)) * np.exp(np.outer(rho - 1, p))
        g = inside / (i0e(p) + p * i1e(p) / self._section.biot)
        return 1 - g @ (step / np.pi / cosh)


def wall_step(biot: float, peclet: float, conductivity_ratio: float) -> WallStep:
    """Dixon's (1997) model: Pe ∂θ/∂x = ∇²θ + (λ_a/λ_r) ∂²θ/∂x², for x = z/R of either sign.

    The wall is at θ = 1 upstream of x = 0, and at θ = 0 downstream.

    Parameters
    ----------
    biot : float
        α_w R/λ_r, the same on both sides of the step. It may be infinite.
    peclet : float
        Pe = ρ_g c_p u₀ R/λ_r.
    conductivity_ratio : float
        λ_a/λ_r, which may be 0.

    Returns
    -------
    WallStep
        The solution.

    Examples
    --------
    >>> from bedsim.exact import wall_step
    >>> print(f"{wall_step(biot=3, peclet=4, conductivity_ratio=0).mean_cup(2):.6f}")
    0.186296
    """
    check("biot", biot, "non-negative or inf")
    check("peclet", peclet, "positive")
    check("conductivity_ratio", conductivity_ratio, "non-negative")
    return WallStep(float(biot), float(peclet), float(conductivity_ratio))
