"""Mass transfer coefficient k_c between the gas and the particles, in m/s.

Sh = k_c d_p/D and Sc = μ/(ρ_g D), where D is the molecular diffusivity. Each correlation is the
analogue of one in `particle`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from bedsim.closures import _film
from bedsim.closures import _mechanisms as parts
from bedsim.closures._closure import SEEN, Values, number, published

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

__all__ = ["wakao_kaguei", "gunn", "gnielinski"]

USUAL_SCHMIDT = 0.8  # Small molecules in air lie between about 0.6 and 1.


def _coefficient(
    bed: Bed, sherwood: Callable[..., Values], diffusivity: Values, **constants: float
) -> Values:
    kinematic = bed.viscosity / bed.density
    D = kinematic / USUAL_SCHMIDT if diffusivity is None else number("diffusivity", diffusivity)
    return sherwood(bed, kinematic / D, **constants) * D / bed.particle_diameter


def _formula(nusselt: str) -> str:
    return f"Sh = {nusselt.replace('Pr', 'Sc')}; Sc = {USUAL_SCHMIDT} unless D is given"


@published(
    "mass_transfer",
    "Wakao and Kaguei (1982)",
    _formula(_film.WAKAO),
    SEEN,
    *_film.WAKAO_RANGES,
    shares=parts.wakao,
)
def wakao_kaguei(bed: Bed, diffusivity: Values = None, **constants: float) -> Values:
    """The analogue of `particle.wakao_kaguei`, in m/s."""
    return _coefficient(bed, parts.wakao, diffusivity, **constants)


@published(
    "mass_transfer",
    "Gunn (1978)",
    _formula(_film.GUNN),
    SEEN,
    *_film.GUNN_RANGES,
    shares=_film.gunn,
)
def gunn(bed: Bed, diffusivity: Values = None, **constants: float) -> Values:
    """The analogue of `particle.gunn`, in m/s."""
    return _coefficient(bed, _film.gunn, diffusivity, **constants)


@published(
    "mass_transfer",
    "Gnielinski (1981)",
    _formula(_film.GNIELINSKI),
    "from the ht package",
    *_film.GNIELINSKI_RANGES,
    shares=_film.gnielinski,
)
def gnielinski(bed: Bed, diffusivity: Values = None, **constants: float) -> Values:
    """The analogue of `particle.gnielinski`, in m/s."""
    return _coefficient(bed, _film.gnielinski, diffusivity, **constants)
