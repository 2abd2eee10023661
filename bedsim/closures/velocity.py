"""Superficial axial velocity u(r), in m/s. Each correlation's mean is the bed's `velocity`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bedsim.closures import _brinkman, porosity
from bedsim.closures._closure import (
    SEEN,
    SPHERES,
    Radial,
    Values,
    between,
    check_ranges,
    inside,
    number,
    published,
    require_single,
)
from bedsim.errors import InputError, RangeWarning, collect_warnings, warn
from bedsim.support.functions.profile import Profile

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

__all__ = [
    "plug",
    "vortmeyer_schuster",
    "vortmeyer_schuster_step",
    "brinkman",
    "table",
    "two_regions",
    "TwoRegions",
]

_SOURCE = "Vortmeyer and Schuster (1983)"
_RANGES = (between("reynolds", 1), SPHERES)


@dataclass(frozen=True, eq=False)
class VelocityProfile(Profile):
    """A velocity against r, with the porosity that causes it, so that plots can show both."""

    porosity: Profile | None = None


@published("velocity", "plug flow", "u = u₀", "a definition")
def plug(bed: Bed) -> Values:
    """The same velocity at every radius, in m/s."""
    return bed.velocity


def _constants(bed: Bed) -> tuple[Values, Values, Values]:
    """A, B, and the area mean of the bump (Ax − 1) exp(Bx), where x = 1 − r/R.

    The fit for A has no meaning far below Re = 1 (B has a pole near 0.03), so it stops at 1.
    """
    x = np.log(np.maximum(bed.reynolds, 1.0)) + 4
    fitted = -1803 + 201.62 * x - 3737 * x**0.5 + 5399 * x ** (1 / 3)
    n = np.where(bed.reynolds > 1000, 27.0, fitted)[()]
    N = bed.tube_ratio
    A = N * n / 2
    B = 2 * N * A / (2 * N - A)
    return A, B, _ring_integral(-1, A, B, 1.0)


def _ring_integral(constant: float, slope: Values, B: Values, depth: Values) -> Values:
    """The integral of (constant + slope x) exp(Bx) over 2 (1 − x) dx, from 0 to `depth`."""
    edge = np.exp(B * depth)
    zeroth = (edge - 1) / B
    first = (depth * edge - zeroth) / B
    second = (depth**2 * edge - 2 * first) / B
    return 2 * (constant * zeroth + (slope - constant) * first - slope * second)


@published(
    "velocity",
    _SOURCE,
    "u/u₀ = C {1 − [1 − A (1 − r/R)] exp[B (1 − r/R)]}, with A and B from N and Re",
    "as in Borkink and Westerterp (1994), eqs A2 to A4; C by integration",
    *_RANGES,
)
def vortmeyer_schuster(bed: Bed) -> Profile:
    """No slip, and a peak a quarter particle from the wall, in m/s.

    Below Re = 1 it keeps the shape that it has there.
    """
    require_single("velocity.vortmeyer_schuster", bed)
    A, B, bump = _constants(bed)
    scale, radius = bed.velocity / (1 + bump), bed.radius

    def speed(r: np.ndarray) -> np.ndarray:
        x = np.maximum(1 - r / radius, 0)
        return scale * (A * x * np.exp(B * x) - np.expm1(B * x))

    with collect_warnings():  # Its range is the velocity's.
        return VelocityProfile(speed, porosity=porosity.vortmeyer_schuster(bed))


@dataclass(frozen=True)
class TwoRegions:
    """A slow core, and a fast ring along the wall. `two_regions` gives a bed's.

    Parameters
    ----------
    core_radius : float
        Where the core ends, in m.
    core_velocity, wall_velocity : float
        The superficial velocities in the core and in the ring, in m/s.
    core_porosity, wall_porosity, mean_porosity : float
        The void fractions of the core, of the ring and of the whole cross-section.

    Examples
    --------
    >>> from bedsim import Bed
    >>> from bedsim.closures.velocity import two_regions
    >>> regions = two_regions(Bed())
    >>> bool(regions.wall_velocity > regions.core_velocity)
    True
    """

    core_radius: float
    core_velocity: float
    wall_velocity: float
    core_porosity: float
    wall_porosity: float
    mean_porosity: float

    @property
    def velocity(self) -> Profile:
        """The step in velocity."""
        speed = self.step(self.core_velocity, self.wall_velocity)
        voids = self.step(self.core_porosity, self.wall_porosity)
        return VelocityProfile(
            speed.function, "r", speed.radial_breaks, source=_SOURCE, porosity=voids
        )

    def step(self, core: float, wall: float) -> Profile:
        """Any quantity that has one value in the core and another in the ring.

        Parameters
        ----------
        core, wall : float
            Its values in the core and in the ring, in any one unit.

        Returns
        -------
        Profile
            The step, against r in m.

        Examples
        --------
        >>> from bedsim import Bed
        >>> from bedsim.closures.velocity import two_regions
        >>> two_regions(Bed()).step(1.2, 0.6)([0, 0.025])
        array([1.2, 0.6])
        """
        core = number("the core's value", core, "real")
        wall = number("the wall region's value", wall, "real")
        require_single("TwoRegions.step", self.core_radius, core, wall)
        return Profile.step(self.core_radius, core, wall, along="r")


def two_regions(bed: Bed) -> TwoRegions:
    """Vortmeyer and Schuster's profiles, each averaged over a core and a ring.

    The core ends at the smallest radius where u = u₀: Borkink and Westerterp (1994), Appendix B.
    The porosities are those of `porosity.vortmeyer_schuster`.

    Parameters
    ----------
    bed : Bed
        The tube, its packing, the gas and the flow.

    Returns
    -------
    TwoRegions
        The core's radius in m, and each region's velocity in m/s and porosity.

    Examples
    --------
    >>> from bedsim import Bed
    >>> from bedsim.closures.velocity import two_regions
    >>> round(float(two_regions(Bed()).core_radius), 3)
    0.021
    """
    check_ranges("velocity.vortmeyer_schuster_step", bed, _RANGES)
    A, B, bump = _constants(bed)
    if (np.log((A - 1) / bump) + B >= 0).any():
        raise InputError(
            f"At a tube_ratio of {np.min(bed.tube_ratio):.4g} the gas is not slow on the axis, so "
            "there is no core region. Use smaller particles, or one region."
        )
    depth = 1.0
    for _ in range(50):  # the bump's logarithm is concave, so Newton's steps never overshoot
        change = (np.log((A * depth - 1) / bump) + B * depth) / (A / (A * depth - 1) + B)
        depth = depth - change
        if (abs(change) < 1e-9 * depth).all():
            break
    core_area, ring_area = (1 - depth) ** 2, depth * (2 - depth)
    ring_bump = _ring_integral(-1, A, B, depth)
    voids, ring_voids = (_ring_integral(1, 0, -bed.tube_ratio, x) for x in (1.0, depth))
    values = (
        bed.radius * (1 - depth),
        bed.velocity * (1 + (bump - ring_bump) / core_area) / (1 + bump),
        bed.velocity * (1 + ring_bump / ring_area) / (1 + bump),
        0.4 * (1 + (voids - ring_voids) / core_area),
        0.4 * (1 + ring_voids / ring_area),
        0.4 * (1 + voids),
    )
    return TwoRegions(
        *(x + np.zeros(bed.array_shape) if bed.array_shape else float(x) for x in values)
    )


@published(
    "velocity",
    "Borkink and Westerterp (1994)",
    "the means of vortmeyer_schuster on each side of the smallest r where u = u₀",
    "Appendix B of the paper",
    *_RANGES,
)
def vortmeyer_schuster_step(bed: Bed) -> Profile:
    """The two-region model's step, in m/s. `two_regions` gives its numbers."""
    return two_regions(bed).velocity


@published(
    "velocity",
    "Giese, Rottschäfer and Vortmeyer (1998)",
    "dp/dz = −f₁ u − f₂ u² + μ_eff ∇²u, with no slip; f₁ = A μ (1−ε)²/(ε³ d_p²); "
    "f₂ = B ρ_g (1−ε)/(ε³ d_p); μ_eff = C1 μ exp(C2 Re)",
    SEEN,
    SPHERES,
)
def brinkman(
    bed: Bed,
    porosity_profile: Radial = None,
    *,
    viscosity_ratio: float | None = None,
    A: float = 150,
    B: float = 1.75,
    C1: float = 2,
    C2: float = 0.002,
) -> Profile:
    """The extended Brinkman equation, solved for any porosity profile, in m/s.

    The default is `porosity.giese`. `viscosity_ratio` replaces Giese's μ_eff/μ, which grows
    without bound: there is a warning once it spreads the wall's drag beyond half a particle.
    """
    require_single("velocity.brinkman", bed, viscosity_ratio)
    voids = porosity.given_or_default(bed, porosity_profile)
    drag = number("A", A), number("B", B, "non-negative") * bed.reynolds
    if viscosity_ratio is None:
        viscosity_ratio = C1 * np.exp(min(C2 * bed.reynolds, 100))
        bulk = vars(bed)["porosity"]  # This check does not count as a use of it.
        viscous, inertial = _brinkman.ergun(bulk, *drag)
        if viscosity_ratio > (viscous + 2 * inertial) / 4:
            warn(
                f"velocity.brinkman: reynolds is {bed.reynolds:.4g}, where the effective viscosity "
                "is extrapolated so far that the wall's drag reaches beyond half a particle.",
                RangeWarning,
            )
    speed = _brinkman.solve(bed, voids, number("viscosity_ratio", viscosity_ratio), drag)
    breaks = inside(bed, *voids.radial_breaks)
    return VelocityProfile(
        speed, radial_breaks=breaks, radial_knots=voids.radial_knots, porosity=voids
    )


def table(r: ArrayLike, values: ArrayLike) -> Profile:
    """A velocity profile from points, joined by straight lines. It is not rescaled.

    Parameters
    ----------
    r : array_like
        Radii, in m.
    values : array_like
        The superficial velocity at each, in m/s.

    Returns
    -------
    Profile
        The velocity in m/s, against r in m.

    Examples
    --------
    >>> from bedsim.closures.velocity import table
    >>> round(float(table([0, 0.025], [1.0, 2.0])(0.0125)), 3)
    1.5
    """
    speeds = number("velocity", values, "non-negative")
    profile = Profile.table(number("r", r, "non-negative"), speeds)
    if not speeds.any():
        raise InputError("Every velocity in the table is zero. Give the flow in m/s.")
    return profile
