"""Particle shapes. Lengths are in m.

`volume`, `surface` and what follows from them are those of the *envelope*, the particle with its
holes filled, just as a bed's porosity counts only the voids between particles. `solid_volume`
and `wetted_surface` take the holes into account.

>>> ring = Ring(diameter=0.008, length=0.008, hole_diameter=0.004)
>>> round(ring.volume_diameter, 6), round(ring.surface_diameter, 6), ring.hole_fraction
(0.009158, 0.008, 0.25)
"""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from math import asin, pi, sin, sqrt, tan
from typing import Any, NamedTuple, Self

import numpy as np

from bedsim.errors import InputError, suggest
from bedsim.support.quantities.domains import check

__all__ = [
    "PACKINGS",
    "SHAPES",
    "Cylinder",
    "MultiHole",
    "Packing",
    "Particle",
    "Ring",
    "Sphere",
    "Trilobe",
    "Wheel",
]

_NOT_LENGTHS = ("holes", "spokes", "square")


@dataclass(frozen=True, kw_only=True)
class Particle:
    """What all shapes have in common. Use one of its subclasses as a bed's ``shape``.

    Parameters
    ----------
    diameter : float
        The outer diameter, in m.

    Examples
    --------
    >>> from bedsim.closures.particles import Particle, Sphere
    >>> isinstance(Sphere(diameter=0.005), Particle)
    True
    """

    diameter: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            may_be_zero = name in ("hole_diameter", "square")
            label = f"{type(self).__name__}'s {name}"
            check(label, value, "non-negative" if may_be_zero else "positive")
            if name in ("holes", "spokes") and value != int(value):
                raise InputError(f"{name} must be a whole number, not {value!r}.")
        if not np.all(self._holes_fit()):
            raise InputError(f"{self} cannot be made: its holes or spokes do not fit.")

    def _holes_fit(self) -> Any:
        return self.hole_fraction < 1

    @property
    def volume(self) -> float:
        raise InputError("Particle has no shape. Use Sphere, Cylinder, Ring or another shape.")

    @property
    def surface(self) -> float:
        raise NotImplementedError

    @property
    def hole_fraction(self) -> float:
        """The share of the envelope that the holes take."""
        return 0.0

    @property
    def solid_volume(self) -> float:
        return self.volume * (1 - self.hole_fraction)

    @property
    def wetted_surface(self) -> float:
        return self.surface

    @property
    def volume_diameter(self) -> float:
        """The diameter of the sphere of equal volume: a bed's `particle_diameter`."""
        return (6 * self.volume / pi) ** (1 / 3)

    @property
    def surface_diameter(self) -> float:
        """6V/A, the diameter of the sphere of equal specific surface."""
        return 6 / self.specific_surface

    @property
    def specific_surface(self) -> float:
        """a₀ = A/V, in 1/m."""
        return self.surface / self.volume

    @property
    def sphericity(self) -> float:
        return self.surface_diameter / self.volume_diameter

    def scaled_to(self, volume_diameter: float) -> Self:
        """The same proportions at another size.

        Parameters
        ----------
        volume_diameter : float
            The diameter of the sphere of equal volume, in m.

        Returns
        -------
        Particle
            A particle of the same shape.

        Examples
        --------
        >>> from bedsim.closures.particles import Cylinder
        >>> round(Cylinder(diameter=1, length=1).scaled_to(0.005).length, 5)
        0.00437
        """
        factor = volume_diameter / self.volume_diameter
        lengths = {name: x * factor for name, x in vars(self).items() if name not in _NOT_LENGTHS}
        return replace(self, **lengths)


@dataclass(frozen=True, kw_only=True)
class Sphere(Particle):
    """A solid sphere.

    Parameters
    ----------
    diameter : float
        Its diameter, in m.

    Examples
    --------
    >>> from bedsim.closures.particles import Sphere
    >>> round(Sphere(diameter=0.005).specific_surface)
    1200
    """

    @property
    def volume(self) -> float:
        return pi * self.diameter**3 / 6

    @property
    def surface(self) -> float:
        return pi * self.diameter**2

    @property
    def volume_diameter(self) -> float:
        return self.diameter


@dataclass(frozen=True, kw_only=True)
class Cylinder(Particle):
    """A solid cylinder. The other extruded shapes change its outline or add holes.

    Parameters
    ----------
    diameter, length : float
        Its size, in m.

    Examples
    --------
    >>> from bedsim.closures.particles import Cylinder
    >>> round(Cylinder(diameter=0.005, length=0.005).sphericity, 3)
    0.874
    """

    length: float

    def _outline(self) -> tuple[float, float]:
        """Area and perimeter of the cross-section."""
        return _circle(self.diameter)

    def _holes(self) -> tuple[float, float]:
        """Area and perimeter of all the holes in the cross-section."""
        return 0.0, 0.0

    @property
    def volume(self) -> float:
        return self._outline()[0] * self.length

    @property
    def surface(self) -> float:
        area, perimeter = self._outline()
        return 2 * area + perimeter * self.length

    @property
    def hole_fraction(self) -> float:
        return self._holes()[0] / self._outline()[0]

    @property
    def wetted_surface(self) -> float:
        area, perimeter = self._holes()
        return self.surface - 2 * area + perimeter * self.length


@dataclass(frozen=True, kw_only=True)
class Ring(Cylinder):
    """A cylinder with one hole along its axis.

    Parameters
    ----------
    diameter, length : float
        Its outer size, in m.
    hole_diameter : float
        The diameter of the hole, in m.

    Examples
    --------
    >>> from bedsim.closures.particles import Ring
    >>> Ring(diameter=0.008, length=0.008, hole_diameter=0.004).hole_fraction
    0.25
    """

    hole_diameter: float

    def _holes(self) -> tuple[float, float]:
        return _circle(self.hole_diameter)


@dataclass(frozen=True, kw_only=True)
class MultiHole(Cylinder):
    """A cylinder with several holes along it.

    Parameters
    ----------
    diameter, length : float
        Its outer size, in m.
    holes : int
        The number of holes.
    hole_diameter : float
        The diameter of each, or the side of a square one, in m.
    square : bool
        Whether the holes are square.

    Examples
    --------
    >>> from bedsim.closures.particles import MultiHole
    >>> MultiHole(diameter=0.016, length=0.016, holes=4, hole_diameter=0.004).hole_fraction
    0.25
    """

    holes: int
    hole_diameter: float
    square: bool = False

    def _holes(self) -> tuple[float, float]:
        width = self.hole_diameter
        area, perimeter = (width**2, 4 * width) if self.square else _circle(width)
        return self.holes * area, self.holes * perimeter


@dataclass(frozen=True, kw_only=True)
class Wheel(Cylinder):
    """A rim, and spokes that meet on the axis.

    Parameters
    ----------
    diameter, length : float
        Its outer size, in m.
    spokes : int
        The number of spokes, three or more.
    thickness : float
        The thickness of the rim and of each spoke, in m.

    Examples
    --------
    >>> from bedsim.closures.particles import Wheel
    >>> round(Wheel(diameter=0.018, length=0.016, spokes=6, thickness=0.002).hole_fraction, 1)
    0.3
    """

    spokes: int
    thickness: float

    def _holes_fit(self) -> Any:
        inner = self.diameter - 2 * self.thickness
        return self.spokes >= 3 and inner * sin(pi / self.spokes) > self.thickness

    def _holes(self) -> tuple[float, float]:
        # Each opening is a triangle between two spokes, and a circular segment on its base.
        inner, angle = self.diameter / 2 - self.thickness, 2 * pi / self.spokes
        half = float(np.mean(self.thickness / 2 / inner))
        side = inner * (sqrt(1 - half**2) - half / tan(angle / 2))
        arc = angle - 2 * asin(half)
        area = (side**2 * sin(angle) + inner**2 * (arc - sin(arc))) / 2
        return self.spokes * area, self.spokes * (2 * side + inner * arc)


@dataclass(frozen=True, kw_only=True)
class Trilobe(Cylinder):
    """Three touching lobes, filled between.

    Parameters
    ----------
    diameter : float
        The diameter of one lobe, in m.
    length : float
        Its length, in m.
    hole_diameter : float
        The diameter of a hole in each lobe, in m. It is 0 for solid lobes.

    Examples
    --------
    >>> from bedsim.closures.particles import Trilobe
    >>> round(Trilobe(diameter=0.001, length=0.004).volume_diameter, 4)
    0.0026
    """

    hole_diameter: float = 0.0

    def _holes_fit(self) -> Any:
        return self.hole_diameter < self.diameter

    def _outline(self) -> tuple[float, float]:
        area, perimeter = _circle(self.diameter)
        return 2.5 * area + sqrt(3) / 4 * self.diameter**2, 2.5 * perimeter

    def _holes(self) -> tuple[float, float]:
        area, perimeter = _circle(self.hole_diameter)
        return 3 * area, 3 * perimeter


def _circle(diameter: float) -> tuple[float, float]:
    return pi * diameter**2 / 4, pi * diameter


class Packing(NamedTuple):
    """A measured packing, whose radial conductivity is λ/λ_g = stagnant + slope·Pe.

    Parameters
    ----------
    particle : Particle
        The particle, at its measured size.
    porosity : float
        The void fraction between the particles.
    slope, stagnant : float
        The two dimensionless constants of the conductivity.

    Examples
    --------
    >>> from bedsim.closures.particles import PACKINGS
    >>> PACKINGS["smirnov_wheel"].porosity
    0.42
    """

    particle: Particle
    porosity: float
    slope: float
    stagnant: float = 10.0


#: The ceramic packings of Smirnov et al., Table 1. The trilobe's lobes are taken to touch.
PACKINGS = {
    "smirnov_4_hole": Packing(
        MultiHole(diameter=0.014, length=0.017, holes=4, hole_diameter=0.004), 0.40, 0.20
    ),
    "smirnov_52_hole": Packing(
        MultiHole(diameter=0.019, length=0.017, holes=52, hole_diameter=0.0015, square=True),
        0.48,
        0.14,
    ),
    "smirnov_wheel": Packing(
        Wheel(diameter=0.018, length=0.016, spokes=6, thickness=0.002), 0.42, 0.17
    ),
    "smirnov_trilobe": Packing(
        Trilobe(diameter=0.0075, length=0.011, hole_diameter=0.0035), 0.38, 0.24
    ),
}

#: The proportions that a shape's name stands for. A bed scales them to its `particle_diameter`.
SHAPES: dict[str, Particle] = {
    "sphere": Sphere(diameter=1.0),
    "cylinder": Cylinder(diameter=1.0, length=1.0),
    "ring": Ring(diameter=1.0, length=1.0, hole_diameter=0.5),
    "multi_hole": MultiHole(diameter=1.0, length=1.0, holes=4, hole_diameter=0.25),
    "wheel": Wheel(diameter=1.0, length=1.0, spokes=6, thickness=0.1),
    "trilobe": Trilobe(diameter=1.0, length=2.0),
}

NAMES = (*SHAPES, *PACKINGS)


def _from_text(text: str) -> Particle | None:
    """The particle that a result records as "Cylinder(diameter=0.004, length=0.006)"."""
    kind, bracket, sizes = text.strip().removesuffix(")").partition("(")
    kinds = {type(each).__name__: type(each) for each in SHAPES.values()}
    if not bracket or kind not in kinds:
        return None
    try:
        pairs = (size.split("=") for size in sizes.split(","))
        values: dict[str, Any] = {name.strip(): json.loads(x.lower()) for name, x in pairs}
        return kinds[kind](**values)
    except InputError:
        raise
    except (TypeError, ValueError):
        example = next(each for each in SHAPES.values() if type(each) is kinds[kind])
        raise InputError(f"Cannot read the shape {text}. Write it as {example}, in m.") from None


def resolve(shape: object) -> tuple[str | Particle, Particle, dict[str, float]]:
    """A shape's tidy name, its particle at any size, and the bed parameters that it brings."""
    if isinstance(shape, Particle):
        if np.ndim(shape.volume_diameter):
            raise InputError("A bed takes one particle. For many sizes, vary particle_diameter.")
        return shape, shape, {"particle_diameter": float(shape.volume_diameter)}
    if written := _from_text(str(shape)):
        return resolve(written)
    name = str(shape).strip().lower().replace("-", "_").replace(" ", "_")
    if name in SHAPES:
        return name, SHAPES[name], {}
    if name in PACKINGS:
        particle, porosity = PACKINGS[name][:2]
        return name, particle, {"particle_diameter": particle.volume_diameter, "porosity": porosity}
    raise InputError(f"There is no shape {shape!r}. {suggest(name, NAMES)}")
