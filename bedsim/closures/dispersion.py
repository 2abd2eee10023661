"""Radial mass dispersion D_r on the superficial velocity, in m²/s. Diffusion is left out."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bedsim.closures import _mechanisms as parts
from bedsim.closures._closure import Values, number, published

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

__all__ = ["constant_peclet", "fahien_smith"]


@published(
    "dispersion",
    "Westerink, Koster and Westerterp (1990)",
    "D_r = u₀ d_p/radial_peclet",
    "the usual value, as the paper gives it",
)
def constant_peclet(bed: Bed, radial_peclet: Values = 10) -> Values:
    """Mixing by the flow in a wide tube, in m²/s."""
    peclet = 10 if radial_peclet is None else number("radial_peclet", radial_peclet)
    return bed.velocity * bed.particle_diameter / peclet


@published(
    "dispersion",
    "Fahien and Smith (1955)",
    "D_r = u₀ d_p/[A (1 + B/N²)]",
    "as in Dixon (1997), eq 11",
    parts.FAHIEN_SMITH_RANGE,
    shares=parts.fahien_smith_peclet,
)
def fahien_smith(bed: Bed, **constants: float) -> Values:
    """Mixing by the flow, lessened by the wall, in m²/s."""
    return bed.velocity * bed.particle_diameter / parts.fahien_smith_peclet(bed, **constants)
