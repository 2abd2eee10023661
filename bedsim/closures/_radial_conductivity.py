"""Radial conductivities that fall toward the wall."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from bedsim.closures import _mechanisms as parts
from bedsim.closures import layer, porosity, velocity, wall
from bedsim.closures._closure import (
    SEEN,
    SPHERES,
    Radial,
    between,
    inside,
    number,
    published,
    radial,
    require_single,
)
from bedsim.closures._uniform_conductivity import given_or_default
from bedsim.support.functions.profile import Profile

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

_CORE_RINGS = 2000
"""Rings of equal area for a mean velocity. A wide core has dozens of peaks."""


@dataclass(frozen=True, eq=False)
class RadialConductivity(Profile):
    """A conductivity against r that says whether it already holds the wall's resistance.

    Parameters
    ----------
    wall_layer : float or None
        The depth in m over which it falls toward the wall to hold that resistance, so that it
        goes with a wall of the first kind. None if it needs a wall coefficient. The other
        parameters are those of `Profile`.

    Examples
    --------
    >>> from bedsim import Bed
    >>> from bedsim.closures.conductivity import step
    >>> step(Bed(particle_diameter=0.005)).wall_layer
    0.0025
    """

    wall_layer: float | None = None


@published(
    "conductivity",
    "Smirnov et al.",
    "λ = λ_g + (λ_core − λ_g) min(1, (R − r)/δ)",
    "eqs 1 to 3 of the paper",
)
def smirnov(
    bed: Bed, conductivity: float | None = None, wall_layer: float | None = None
) -> Profile:
    """Linear from λ_g at the wall to the core's value, in W/(m K). For a first-kind wall.

    The defaults are `bauer_schlunder` for the core and `layer.hydraulic_diameter` for δ.
    """
    require_single("conductivity.smirnov", bed, conductivity, wall_layer)
    core, depth = given_or_default(bed, conductivity), layer.given_or_default(bed, wall_layer)
    radii, values = (bed.radius - depth, bed.radius), (core, bed.gas_conductivity)
    return RadialConductivity(
        lambda r: np.interp(r, radii, values), radial_breaks=radii[:1], wall_layer=depth
    )


def _core_velocity(bed: Bed, voids: Profile, speed: Profile) -> float:
    """Winterberg's velocity on the axis, which stands for that of the core.

    The axis of a real packing may run through solid or through voids. There the mean is taken
    over the core, which ends one particle from the wall, or at half the radius in a narrow tube.
    """
    r = np.zeros(1)
    if isinstance(voids, porosity.PackingPorosity):
        edge = max(bed.radius - bed.particle_diameter, bed.radius / 2)
        r = edge * np.sqrt((np.arange(_CORE_RINGS) + 0.5) / _CORE_RINGS)
    return number("velocity_profile on the axis", speed(r).mean(), "non-negative")


def _winterberg(
    bed: Bed,
    porosity_profile: Radial,
    velocity_profile: Radial,
    radiates: bool,
    *,
    K1: float = 1 / 8,
    n: float = 2,
    C1: float = 0.44,
    C2: float = 4,
    C3: float = 70,
) -> RadialConductivity:
    require_single("conductivity.winterberg", bed)
    voids = porosity.given_or_default(bed, porosity_profile)
    if velocity_profile is None:
        velocity_profile = velocity.brinkman(bed, voids)
    in_core = _core_velocity(bed, voids, radial("velocity_profile", velocity_profile))
    mixing = K1 * bed.peclet * in_core / bed.velocity
    depth = number("K2", C1 + C2 * np.exp(-bed.reynolds / C3)) * bed.particle_diameter

    def conductivity(r: np.ndarray) -> np.ndarray:
        damping = np.minimum(1, (abs(bed.radius - r) / depth) ** n)
        still = parts.stagnant(bed, voids(r))
        if radiates:
            still = still + parts.radiation(bed, bed.gas_temperature, voids(r))
        return bed.gas_conductivity * (still + mixing * damping)

    breaks = inside(bed, bed.radius - depth, *voids.radial_breaks)
    return RadialConductivity(
        conductivity, radial_breaks=breaks, radial_knots=voids.radial_knots, wall_layer=float(depth)
    )


_WINTERBERG = "λ* = λ₀*(ε(r)) + K1 Pe (u_axis/u₀) min(1, (y/K2)^n); K2 = C1 + C2 exp(−Re/C3)"
_WINTERBERG_STATUS = (
    f"{SEEN}; the local ε is recalled, not confirmed; the limit on Re is where it falls far "
    "below the other models"
)
_WINTERBERG_RANGES = (between("reynolds", high=1000), SPHERES)


@published(
    "conductivity",
    "Winterberg et al. (2000)",
    _WINTERBERG,
    _WINTERBERG_STATUS,
    *_WINTERBERG_RANGES,
    shares=_winterberg,
)
def winterberg(
    bed: Bed, porosity_profile: Radial = None, velocity_profile: Radial = None, **constants: float
) -> Profile:
    """Mixing damped quadratically toward the wall, in W/(m K). For a first-kind wall.

    The defaults are `porosity.giese` and `velocity.brinkman` for that porosity. With a packing's
    porosity, from `cfd.porosity_of_spheres`, u_axis is the mean velocity of the core.
    """
    return _winterberg(bed, porosity_profile, velocity_profile, radiates=False, **constants)


@published(
    "conductivity",
    "Winterberg et al. (2000)",
    f"{_WINTERBERG}; λ₀* as in zehner_schlunder_radiation",
    _WINTERBERG_STATUS,
    *_WINTERBERG_RANGES,
    shares=_winterberg,
    radiates=True,
)
def winterberg_radiation(
    bed: Bed, porosity_profile: Radial = None, velocity_profile: Radial = None, **constants: float
) -> Profile:
    """`winterberg` with radiation at the bed's `gas_temperature`, in W/(m K).

    Near the wall, where little else conducts, radiation matters even in a cold bed.
    """
    return _winterberg(bed, porosity_profile, velocity_profile, radiates=True, **constants)


@published(
    "conductivity",
    "Winterberg et al. (2000), less the sublayer",
    "λ = λ_winterberg + c max(0, 1 − (y/K2)²), where c lowers ∫ R/(r λ) dr by 1/α_w",
    "bedsim's own, from winterberg",
    *_WINTERBERG_RANGES,
    shares=_winterberg,
)
def winterberg_sublayer(
    bed: Bed,
    porosity_profile: Radial = None,
    velocity_profile: Radial = None,
    wall_coefficient: float | None = None,
    **constants: float,
) -> Profile:
    """`winterberg` less the viscous sublayer's resistance, in W/(m K). For a third-kind wall.

    With the sublayer's `wall_coefficient`, by default `wall.tsotsas_schlunder`, the resistance is
    Winterberg's in all. A lower coefficient than that default adds to it.
    """
    whole = _winterberg(bed, porosity_profile, velocity_profile, radiates=False, **constants)
    depth, sublayer = min(whole.wall_layer or 0.0, bed.radius), wall.tsotsas_schlunder(bed)
    given = sublayer if wall_coefficient is None else wall_coefficient
    given = 0.0 if callable(given) else number("wall_coefficient", given, "non-negative or inf")

    def fading(r: np.ndarray) -> np.ndarray:
        return np.maximum(0, 1 - ((bed.radius - r) / depth) ** 2)

    nodes, weights = np.polynomial.legendre.leggauss(48)
    r = bed.radius - depth * (nodes + 1) / 2
    values, shape, weights = whole(r), fading(r), weights * depth / 2 * bed.radius / r
    held, removed = weights @ (1 / values), 1 / max(given, sublayer)
    is_all_removed = given >= sublayer and removed <= held / 2
    removed, c = min(removed, held / 2), 0.0  # In slow flow the sublayer fills the whole layer.
    for _ in range(30):  # The resistance is convex in c, so Newton's steps never overshoot.
        raised = values + c * shape
        c += (weights @ (1 / raised) - held + removed) / (weights @ (shape / raised**2))
    return replace(
        whole,
        function=lambda r: whole(r) + c * fading(r),
        wall_layer=None if is_all_removed else depth,
    )


@published(
    "conductivity",
    "Botterill and Denloye (1978)",
    "λ = λ_core for y > C, else λ_wall; by default 1/λ_wall = 1/λ_core + 1/(C α_w d_p)",
    "the step as Smirnov et al. describe it; the default λ_wall is bedsim's own",
)
def step(
    bed: Bed,
    conductivity: float | None = None,
    wall_region_conductivity: float | None = None,
    *,
    C: float = 0.5,
) -> Profile:
    """A step half a particle from the wall, in W/(m K). For a first-kind wall.

    The core's default is `bauer_schlunder`. The wall region's default spreads the resistance of
    `wall.martin_nilles` over that half particle.
    """
    require_single("conductivity.step", bed, conductivity, wall_region_conductivity)
    core, depth = given_or_default(bed, conductivity), number("C", C) * bed.particle_diameter
    if wall_region_conductivity is None:
        wall_region_conductivity = 1 / (1 / core + 1 / (wall.martin_nilles(bed) * depth))
    outer = number("wall_region_conductivity", wall_region_conductivity)
    jump = Profile.step(bed.radius - depth, core, outer)
    return RadialConductivity(jump.function, radial_breaks=jump.radial_breaks, wall_layer=depth)


@published("conductivity", "Leising (2005)", "λ = λ_g ε(r) + λ_p (1 − ε(r))", "eq 45 of the thesis")
def porosity_weighted(bed: Bed, porosity_profile: Radial = None) -> Profile:
    """Gas and solid side by side, in W/(m K), by default for `porosity.giese`.

    It has no mixing by the flow: Leising's model carries that by a radial velocity.
    """
    require_single("conductivity.porosity_weighted", bed)
    voids = porosity.given_or_default(bed, porosity_profile)
    solid, gas = bed.solid_conductivity, bed.gas_conductivity
    return RadialConductivity(
        lambda r: solid + (gas - solid) * voids(r),
        radial_breaks=voids.radial_breaks,
        radial_knots=voids.radial_knots,
    )
