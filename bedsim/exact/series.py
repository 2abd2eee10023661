"""Bessel series for a bed of one or two regions, without axial conduction."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bedsim.errors import InputError
from bedsim.exact.modes import DECAY, Modes, Section, radii, sum_terms
from bedsim.support.quantities.domains import check

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)


class Series:
    """The Bessel series θ = Σ cₙ φₙ(ρ) exp(−βₙ² ω/Bo).

    Each method takes numbers or arrays, and sums as many terms as the ω asked for needs.

    See Also
    --------
    one_region, two_region : Make one. It is not made directly.

    Examples
    --------
    >>> from bedsim import exact
    >>> series = exact.one_region(biot=3, bodenstein=2)
    >>> series.eigenvalues[:2].round(4)
    array([1.7887, 4.4634])
    """

    def __init__(self, section: Section, bodenstein: float) -> None:
        self._section, self._bodenstein = section, bodenstein
        self._modes = section.modes(24)

    @property
    def eigenvalues(self) -> np.ndarray:
        """βₙ in rising order: all that matter at ω = 1, and at least twenty."""
        _, terms, modes = self._prepare(np.ones(1))
        return modes.beta[: max(20, terms[0])].copy()

    def temperature(self, rho: ArrayLike, omega: ArrayLike) -> Any:
        """The temperature at any points.

        Parameters
        ----------
        rho, omega : array_like
            The radius ρ = r/R and the depth ω = z/L. They broadcast together.

        Returns
        -------
        float or numpy.ndarray
            θ = (T − T_w)/(T_in − T_w).

        Examples
        --------
        >>> from bedsim import exact
        >>> series = exact.one_region(biot=3, bodenstein=2)
        >>> series.temperature([0, 1], 1).round(3)
        array([0.287, 0.099])
        """
        rho, omega = np.broadcast_arrays(radii(rho), np.asarray(omega, dtype=float))
        time, terms, modes = self._prepare(omega)
        if self._section.biot == 0:
            return np.ones(omega.shape)[()]
        distinct, place = np.unique(rho.ravel(), return_inverse=True)

        def term(points: np.ndarray, which: slice) -> np.ndarray:
            needed, row = np.unique(place[points], return_inverse=True)
            shapes = self._section.shapes(modes, distinct[needed], which) * modes.coefficient[which]
            return shapes[row] * np.exp(-np.outer(time[points], modes.beta[which] ** 2))

        return np.where(time > 0, sum_terms(term, terms), 1.0).reshape(omega.shape)[()]

    def mean_cup(self, omega: ArrayLike = 1.0) -> Any:
        """The temperature weighted by the flow.

        Parameters
        ----------
        omega : array_like
            The depth ω = z/L, from 0. It may pass 1.

        Returns
        -------
        float or numpy.ndarray
            The mean-cup value of θ.

        Examples
        --------
        >>> from bedsim import exact
        >>> series = exact.one_region(biot=3, bodenstein=2)
        >>> print(f"{series.mean_cup():.4f}")
        0.1863
        """
        return np.exp(-self.ntu(omega))

    def ntu(self, omega: ArrayLike = 1.0) -> Any:
        """The number of transfer units, with all its digits however small or large it is.

        Parameters
        ----------
        omega : array_like
            The depth ω = z/L, from 0. It may pass 1.

        Returns
        -------
        float or numpy.ndarray
            −ln of the mean-cup value of θ.

        Examples
        --------
        >>> from bedsim import exact
        >>> series = exact.one_region(biot=3, bodenstein=2)
        >>> print(f"{series.ntu():.4f}")
        1.6804
        """
        time, terms, modes = self._prepare(omega)
        later = _later_modes(modes, modes.weight, time, terms)
        # The weights add up to 1, so this sum is 1 less (1 − first weight − later).
        ntu = modes.beta[0] ** 2 * time
        if self._later_weight < 0.5:
            ntu -= np.log1p(later - self._later_weight)
        else:
            ntu -= np.log(modes.weight[0] + later)
        return np.where(time > 0, ntu, 0.0).reshape(np.shape(omega))[()]

    def overall_biot(self, omega: ArrayLike = 1.0) -> Any:
        """The local overall coefficient U: the wall's heat flux over the mean cup.

        Parameters
        ----------
        omega : array_like
            The depth ω = z/L, from 0. It may pass 1.

        Returns
        -------
        float or numpy.ndarray
            U R/λ, with the λ of the Biot number.

        Examples
        --------
        >>> from bedsim import exact
        >>> series = exact.one_region(biot=3, bodenstein=2)
        >>> print(f"{series.overall_biot(10):.4f}")  # Half the first eigenvalue's square.
        1.5996
        """
        time, terms, modes = self._prepare(omega)
        fluxes = modes.weight * modes.beta**2 * self._section.flow / 2
        flux = fluxes[0] + _later_modes(modes, fluxes, time, terms)
        cup = modes.weight[0] + _later_modes(modes, modes.weight, time, terms)
        return np.where(time > 0, flux / cup, self._section.biot).reshape(np.shape(omega))[()]

    def _prepare(self, omega: ArrayLike) -> tuple[np.ndarray, np.ndarray, Modes]:
        """ω/Bo as a flat array, the number of terms for each, and that many modes."""
        check("omega", omega, "non-negative")
        time = np.ravel(omega) / self._bodenstein
        modes = self._modes
        reach = np.sqrt(modes.beta[0] ** 2 + DECAY / np.maximum(time, 1e-100))
        terms = self._section.terms_below(np.where(time > 0, reach, 0.0), "omega")
        if terms.max(initial=0) > modes.beta.size:
            modes = self._modes = self._section.modes(terms.max())
        return time, terms, modes

    @cached_property
    def _later_weight(self) -> float:
        """1 less the first weight, from the first mode's variance so that nothing cancels."""
        section = self._section
        if section.biot == 0:
            return 0.0
        edge, unit = section.core_radius, (_NODES + 1) / 2
        core, ring = edge * unit, edge**unit  # Y₀ is smooth in ln ρ
        flow = np.append(
            section.core_velocity * _WEIGHTS * core * edge,
            section.wall_velocity * _WEIGHTS * ring**2 * -np.log(edge),
        )
        shape = section.shapes(self._modes, np.append(core, ring), slice(1))[:, 0]
        return float(flow @ (shape - np.average(shape, weights=flow)) ** 2 / (flow @ shape**2))


def _later_modes(
    modes: Modes, sizes: np.ndarray, time: np.ndarray, terms: np.ndarray
) -> np.ndarray:
    """The sum over all modes but the first, with the first one's decay taken out."""
    rates, sizes = modes.beta[1:] ** 2 - modes.beta[0] ** 2, sizes[1:]
    return sum_terms(
        lambda points, which: sizes[which] * np.exp(-np.outer(time[points], rates[which])),
        terms - 1,
    )


def one_region(biot: float, bodenstein: float) -> Series:
    """Plug flow and a constant conductivity: Bo ∂θ/∂ω = ∇²θ, and −∂θ/∂ρ = Bi θ at the wall.

    Parameters
    ----------
    biot : float
        Bi = α_w R/λ, from 0 to infinity.
    bodenstein : float
        Bo = ρ_g c_p u₀ R²/(λ L).

    Returns
    -------
    Series
        The solution, for θ = 1 at the inlet.

    Examples
    --------
    >>> from bedsim.exact import one_region
    >>> print(f"{one_region(biot=3, bodenstein=2).ntu():.9f}")
    1.680420899
    """
    return two_region(biot, bodenstein, core_radius=1.0, core_velocity=1.0, wall_velocity=1.0)


def two_region(
    biot: float,
    bodenstein: float,
    *,
    core_radius: float,
    core_velocity: float,
    wall_velocity: float,
    conductivity_ratio: float = 1.0,
) -> Series:
    """A core and a ring along the wall, each with its own velocity and conductivity.

    This is the model of Borkink and Westerterp (1994).

    Parameters
    ----------
    biot, bodenstein : float
        As in `one_region`, both with the ring's λ.
    core_radius : float
        Where the core ends, as a fraction of R.
    core_velocity, wall_velocity : float
        The velocities in the core and the ring, as multiples of the mean u₀.
    conductivity_ratio : float
        The core's λ over the ring's.

    Returns
    -------
    Series
        The solution, for θ = 1 at the inlet.

    Examples
    --------
    >>> from bedsim.exact import one_region, two_region
    >>> bed = two_region(3, 2, core_radius=0.8, core_velocity=0.775, wall_velocity=1.4)
    >>> bool(bed.ntu() > one_region(3, 2).ntu())
    True
    """
    check("biot", biot, "non-negative or inf")
    check("bodenstein", bodenstein, "positive")
    check("core_velocity", core_velocity, "positive")
    check("wall_velocity", wall_velocity, "positive")
    check("conductivity_ratio", conductivity_ratio, "positive")
    if core_radius != 1:
        check("core_radius (a fraction of the tube's radius)", core_radius, "fraction")
    numbers = (biot, core_radius, core_velocity, wall_velocity, conductivity_ratio)
    section = Section(*map(float, numbers))
    if abs(section.flow - 1) > 0.01:
        raise InputError(
            "core_velocity and wall_velocity are multiples of the mean velocity, so their area "
            f"mean must be 1, not {section.flow:.4g}."
        )
    return Series(section, float(bodenstein))
