"""Unknowns that live inside the particles: their shape, their balances, and melting."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bedsim.errors import InputError
from bedsim.model.coefficients.fields import ZERO, Field, Pair, as_field
from bedsim.model.equations.problem import Transport
from bedsim.model.inputs.parameters import number
from bedsim.support.quantities.units import converted

if TYPE_CHECKING:
    from bedsim.model.equations.grid import Grid, Unknown
    from bedsim.model.inputs.bed import Bed

GEOMETRIES = {"slab": 1, "cylinder": 2, "sphere": 3}
"""The number of directions in which each conducts. That is also its radius over its V/S."""
NARROWEST_MELTING = 1e-6
"""In K. It stands for a range of zero, so that a temperature still fixes the melted fraction."""


class Particles(NamedTuple):
    """Slabs, long cylinders or spheres, with the volume and the surface of the bed's particles."""

    dimension: int
    radius: float
    """In m. Of a slab, half its thickness."""
    fraction: float
    """Their share of the bed's volume."""

    @classmethod
    def of(cls, bed: Bed, geometry: str) -> Particles:
        particle, dimension = bed.particle, GEOMETRIES[geometry]
        radius = dimension * particle.solid_volume / particle.wetted_surface
        return cls(dimension, radius, (1 - bed.porosity) * (1 - particle.hole_fraction))

    @property
    def surface(self) -> float:
        """Per volume of bed, in 1/m."""
        return self.fraction * self.dimension / self.radius


def add_mean_and_core(grid: Grid, unknown: Unknown) -> None:
    """Declare the bed's unknowns that show a particle's mean value, and the one at its centre.

    Any source is averaged over the particle, which gives the mean. The shells supply the core's.
    """
    for part in ("mean", "core"):
        name = f"{part}_{unknown.name}" if unknown.is_reported else f"_{part}{unknown.name}"
        shown = grid.unknown(name, unit=unknown.units, scale=unknown.scale)
        shown.conserved, shown.shows = None, (part, unknown.name)
        gain = unknown - shown if part == "mean" else ZERO
        grid.equations.append(Transport.local(grid, shown, gain))


def per_volume_of_bed(equation: Transport) -> Transport:
    """A particle's equation is written per volume of particle, and its diffusion is inside it."""
    name, (radial, axial) = equation.unknown.label, equation.interior[2:4]
    if equation.flows or equation.fipy_only or not equation.flow.radial.is_zero:
        raise InputError(
            f"{name} lives inside the particles, where nothing flows. Its equation takes a "
            "TransientTerm, a DiffusionTerm of its own, and sources."
        )
    is_scalar = axial.is_zero or (axial.constant, axial.depends) == (
        radial.constant,
        radial.depends,
    )
    if radial.is_zero or not is_scalar:
        raise InputError(
            f"{name} lives inside the particles, so it needs DiffusionTerm(conductivity, var=...) "
            "with one conductivity above zero. For uniform particles, use grid.unknown."
        )
    _, radius, fraction = equation.unknown.grid.particles
    return replace(
        equation,
        conductivity=Pair(ZERO, ZERO, "tensor"),
        internal_conductance=radial * (fraction / radius**2),
        capacity=equation.capacity * fraction,
        sink=equation.sink * fraction,
        source=equation.source * fraction,
        reaction=equation.reaction * fraction,
    )


class Melting(NamedTuple):
    fraction: Field
    slope: Field


def melting(temperature: Field, melting_temperature: Any, melting_range: Any = 0.0) -> Melting:
    """The melted fraction f of a solid, which rises linearly from 0 to 1, and its slope df/dT.

    The latent heat times the slope, added to a heat capacity, makes the solid melt and freeze.
    bedsim integrates the enthalpy, so no latent heat is lost however narrow the range.

    Parameters
    ----------
    temperature : Unknown
        From `grid.particle` or `grid.unknown`.
    melting_temperature : float
        The middle of the range, in K.
    melting_range : float
        Its width in K, which may be zero.

    Returns
    -------
    fraction, slope : Field
        The slope is in 1/K.

    Examples
    --------
    >>> from bedsim import Bed, Grid, adiabatic
    >>> T = Grid(Bed(), print).unknown(wall=adiabatic(), initial=300)
    >>> melted, slope = melting(T, "60 °C", 2)
    >>> capacity = 800 * (2000 + 2e5 * slope)
    """
    middle = number("The melting temperature", melting_temperature, "positive", "K")
    width = converted("The melting range", melting_range, "K", difference=True)
    width = max(number("The melting range", width, "non-negative"), NARROWEST_MELTING)
    share = (as_field(temperature) - middle) / width + 0.5
    slope: Any = np.where((share > 0) & (share < 1), 1 / width, 0.0)
    return Melting(np.clip(share, 0.0, 1.0), slope)
