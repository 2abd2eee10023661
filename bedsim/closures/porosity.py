"""Porosity ε: radial profiles, and the mean in a narrow tube."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bedsim.closures._closure import (
    SEEN,
    SPHERES,
    Radial,
    Range,
    Values,
    between,
    inside,
    number,
    published,
    radial,
    require_single,
)
from bedsim.closures._constants import Constant, FromBed, on
from bedsim.closures.particles import Cylinder
from bedsim.errors import InputError, RangeWarning, warn
from bedsim.support.functions.profile import Profile

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

__all__ = ["giese", "vortmeyer_schuster", "de_klerk", "benyahia_oneil", "table"]

_SAME_SIZE = 0.02
"""A packing and a bed whose sizes agree to this share are taken as the same."""
_LEAST_POROSITY = 1e-3
"""A file of spheres along the axis leaves no voids there, where Ergun's drag would be infinite."""


def _exponential(bed: Bed, name: str, bulk: float, rise: float, decay: float) -> Profile:
    """bulk (1 + rise exp(−decay y)), cut off where it would pass 1."""
    require_single(f"porosity.{name}", bed, bulk)
    radius, reach = bed.radius, bed.particle_diameter / number("B", decay)
    breaks: tuple[float, ...] = ()
    if bulk * (1 + rise) > 1:
        breaks = inside(bed, radius - reach * np.log(bulk * rise / (1 - bulk)))
        warn(
            f"porosity.{name}: porosity is {bulk:g}, above {1 / (1 + rise):.4g}, "
            "so the profile is cut off at 1 near the wall.",
            RangeWarning,
        )
    return Profile(
        lambda r: np.minimum(1, bulk * (1 + rise * np.exp((r - radius) / reach))),
        radial_breaks=breaks,
    )


@published(
    "porosity",
    "Giese, Rottschäfer and Vortmeyer (1998)",
    "ε = ε∞ (1 + A exp(−B y))",
    SEEN,
    SPHERES,
)
def giese(bed: Bed, *, A: float = 1.36, B: float = 5) -> Profile:
    """A steep, smooth rise toward the wall. ε∞ is the bed's `porosity`."""
    return _exponential(bed, "giese", bed.porosity, A, B)


@published(
    "porosity",
    "Vortmeyer and Schuster (1983)",
    "ε = bulk_porosity (1 + A exp(−B y))",
    "as in Borkink and Westerterp (1994), eq A1",
    SPHERES,
)
def vortmeyer_schuster(
    bed: Bed, *, bulk_porosity: float = 0.4, A: float = 1, B: float = 2
) -> Profile:
    """The profile behind `velocity.vortmeyer_schuster`.

    That velocity was fitted for a bulk porosity of 0.4, so the bed's `porosity` is not used.
    """
    bulk = number("bulk_porosity", bulk_porosity, "fraction")
    return _exponential(bed, "vortmeyer_schuster", bulk, A, B)


@published(
    "porosity",
    "de Klerk (2003)",
    "ε = A1 y² − A2 y + 1 up to y = y1, then ε∞ + B1 exp(−B2 y) cos(π B3 (y − y0)) + C1 exp(−C2 y)",
    SEEN,
    SPHERES,
)
def de_klerk(
    bed: Bed,
    *,
    A1: float = 2.14,
    A2: float = 2.53,
    y1: float = 0.637,
    B1: float = 0.29,
    B2: float = 0.6,
    B3: float = 2.3,
    y0: float = 0.16,
    C1: float = 0.15,
    C2: float = 0.9,
) -> Profile:
    """Layers of spheres, with a small jump between the two formulas. ε∞ is the bed's `porosity`."""
    require_single("porosity.de_klerk", bed)
    if not 0.12 <= bed.porosity <= 0.78:
        raise InputError(
            f"porosity.de_klerk leaves the range 0 to 1 at a porosity of {bed.porosity:g}. "
            "Give one from 0.12 to 0.78, or choose another profile."
        )
    jump = bed.radius - y1 * bed.particle_diameter

    def voids(r: np.ndarray) -> np.ndarray:
        y = np.maximum(bed.radius - r, 0) / bed.particle_diameter
        waves = B1 * np.exp(-B2 * y) * np.cos(B3 * np.pi * (y - y0))
        deep = bed.porosity + waves + C1 * np.exp(-C2 * y)
        return np.where(r >= jump, A1 * y**2 - A2 * y + 1, deep)

    return Profile(voids, radial_breaks=inside(bed, jump))


_FOR_CYLINDERS, _FOR_OTHERS = between("tube_ratio", 1.7, 26.3), between("tube_ratio", 1.5, 50)


def _benyahia_breach(bed: Bed) -> str:
    is_cylinder = not bed.spherical and type(bed.particle) is Cylinder
    return (_FOR_CYLINDERS if is_cylinder else _FOR_OTHERS).breach(bed)


def _benyahia_constants(bed: Bed) -> tuple[float, float, float]:
    if bed.spherical:
        return 0.390, 1.740, 1.140
    if type(bed.particle) is Cylinder:
        return 0.373, 1.703, 0.611
    return 0.1504 + 0.2024 / bed.particle.sphericity, 1.0814, 0.1226


_A = FromBed(
    "0.390 for spheres, 0.373 for cylinders, else 0.1504 + 0.2024/sphericity",
    lambda bed: _benyahia_constants(bed)[0],
)
_B = FromBed("1.740, 1.703 or 1.0814", lambda bed: _benyahia_constants(bed)[1])
_C = FromBed("1.140, 0.611 or 0.1226", lambda bed: _benyahia_constants(bed)[2])


@published(
    "porosity",
    "Benyahia and O'Neill (2005)",
    "ε = A + B/(N + C)²",
    "as in the fluids package",
    Range("1.5 ≤ N ≤ 50 (cylinders: 1.7 to 26.3)", _benyahia_breach),
)
def benyahia_oneil(bed: Bed, *, A: Constant = _A, B: Constant = _B, C: Constant = _C) -> Values:
    """The mean porosity, one number for the tube, which can be given as the bed's `porosity`."""
    mean = on(bed, A) + on(bed, B) / (bed.tube_ratio + on(bed, C)) ** 2
    if np.count_nonzero(mean >= 1):
        raise InputError("porosity.benyahia_oneil passes 1 in so narrow a tube. Use a wider one.")
    return mean


def table(r: ArrayLike, values: ArrayLike) -> Profile:
    """A porosity profile from points, joined by straight lines.

    Parameters
    ----------
    r : array_like
        Radii, in m.
    values : array_like
        The void fraction at each, from 0 to 1.

    Returns
    -------
    Profile
        The porosity against r in m.

    Examples
    --------
    >>> from bedsim.closures.porosity import table
    >>> round(float(table([0, 0.02, 0.025], [0.4, 0.4, 1.0])(0.0225)), 3)
    0.7
    """
    radii = number("r", r, "non-negative")
    return Profile.table(radii, _fractions(number("porosity", values, "real")))


@dataclass(frozen=True, eq=False)
class PackingPorosity(Profile):
    """The porosity of a packing of spheres. It holds in any tube of the same `tube_ratio`."""

    tube_ratio: float = np.nan
    mean: float = np.nan
    between: tuple[float, float] = (np.nan, np.nan)

    def in_tube(self, bed: Bed) -> PackingPorosity:
        """The profile against r in m, in that bed's tube."""
        r = np.asarray(self.radial_knots)
        if abs(bed.tube_ratio / self.tube_ratio - 1) > _SAME_SIZE:
            mismatch = (
                f"The packing has N = {self.tube_ratio:.4g}, but the bed has N = "
                f"{bed.tube_ratio:.4g}. Set tube_ratio={self.tube_ratio:.4g}."
            )
            if abs(bed.radius / r[-1] - 1) > _SAME_SIZE:
                raise InputError(mismatch)
            warn(mismatch)
        voids = np.maximum(self(r), _LEAST_POROSITY)
        scaled = table(r / r[-1] * bed.radius, voids)
        return replace(
            self,
            function=scaled.function,
            radial_knots=scaled.radial_knots,
            tube_ratio=bed.tube_ratio,
        )


def _fractions(values: Values) -> Values:
    bad = np.extract(~((values >= 0) & (values <= 1)), values)
    if bad.size:
        raise InputError(f"A porosity must be from 0 to 1, not {bad[0]:g}.")
    return values


def given_or_default(bed: Bed, porosity_profile: Radial) -> Profile:
    """The `porosity_profile` argument of another closure. It refuses impossible values."""
    if porosity_profile is None:
        return giese(bed)
    if isinstance(porosity_profile, PackingPorosity):
        return porosity_profile.in_tube(bed)
    given = radial("porosity_profile", porosity_profile)
    checked = replace(given, function=lambda r: _fractions(given(r) + np.zeros_like(r)))
    checked([0.0, bed.radius])
    return checked
