"""Heat transfer coefficient h between the gas and the particles, in W/(m² K) of their surface.

Nu = h d_p/λ_g. A bed exchanges h a (T_s − T) per volume, where a is its `specific_surface`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from bedsim.closures import _film
from bedsim.closures import _mechanisms as parts
from bedsim.closures._closure import SEEN, Values, published

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

__all__ = [
    "wakao_kaguei",
    "gunn",
    "gnielinski",
    "wakao_jeffreson",
    "gunn_jeffreson",
    "gnielinski_jeffreson",
    "specific_surface",
]

_HT = "from the ht package"
_JEFFRESON = "1/h = 1/h_film + d_p/(J λ_p), with h_film from "


@published(
    "particle",
    "Wakao and Kaguei (1982)",
    f"Nu = {_film.WAKAO}",
    "as in the ht package",
    *_film.WAKAO_RANGES,
    shares=parts.wakao,
)
def wakao_kaguei(bed: Bed, **constants: float) -> Values:
    """The gas film alone, in W/(m² K)."""
    return parts.coefficient(bed, parts.wakao(bed, bed.prandtl, **constants))


@published(
    "particle", "Gunn (1978)", f"Nu = {_film.GUNN}", SEEN, *_film.GUNN_RANGES, shares=_film.gunn
)
def gunn(bed: Bed, **constants: float) -> Values:
    """The gas film alone, from packed beds to single particles, in W/(m² K)."""
    return parts.coefficient(bed, _film.gunn(bed, bed.prandtl, **constants))


@published(
    "particle",
    "Gnielinski (1981)",
    f"Nu = {_film.GNIELINSKI}",
    _HT,
    *_film.GNIELINSKI_RANGES,
    shares=_film.gnielinski,
)
def gnielinski(bed: Bed, **constants: float) -> Values:
    """The gas film alone, as a multiple of a single sphere's, in W/(m² K)."""
    return parts.coefficient(bed, _film.gnielinski(bed, bed.prandtl, **constants))


def _with_conduction(bed: Bed, J: float, film_nusselt: Values) -> Values:
    return parts.coefficient(bed, parts.jeffreson(bed, film_nusselt, J))


@published(
    "particle",
    "Wakao and Kaguei (1982), with Jeffreson (1972)",
    _JEFFRESON + "wakao_kaguei",
    SEEN,
    *_film.WAKAO_RANGES,
    shares=parts.wakao,
)
def wakao_jeffreson(bed: Bed, *, J: float = parts.SPHERE_CONDUCTION, **constants: float) -> Values:
    """The film and conduction in the particle, for the solid's mean temperature, in W/(m² K)."""
    return _with_conduction(bed, J, parts.wakao(bed, bed.prandtl, **constants))


@published(
    "particle",
    "Gunn (1978), with Jeffreson (1972)",
    _JEFFRESON + "gunn",
    SEEN,
    *_film.GUNN_RANGES,
    shares=_film.gunn,
)
def gunn_jeffreson(bed: Bed, *, J: float = parts.SPHERE_CONDUCTION, **constants: float) -> Values:
    """The film and conduction in the particle, for the solid's mean temperature, in W/(m² K)."""
    return _with_conduction(bed, J, _film.gunn(bed, bed.prandtl, **constants))


@published(
    "particle",
    "Gnielinski (1981), with Jeffreson (1972)",
    _JEFFRESON + "gnielinski",
    SEEN,
    *_film.GNIELINSKI_RANGES,
    shares=_film.gnielinski,
)
def gnielinski_jeffreson(
    bed: Bed, *, J: float = parts.SPHERE_CONDUCTION, **constants: float
) -> Values:
    """The film and conduction in the particle, for the solid's mean temperature, in W/(m² K)."""
    return _with_conduction(bed, J, _film.gnielinski(bed, bed.prandtl, **constants))


def specific_surface(bed: Bed) -> Values:
    """The particles' outer surface per volume of bed, which is 6 (1 − ε)/d_p for spheres.

    Parameters
    ----------
    bed : Bed
        The tube and its packing. Holes in the particles do not count.

    Returns
    -------
    float or array
        The surface a, in m²/m³.

    Examples
    --------
    >>> from bedsim import Bed
    >>> from bedsim.closures.particle import specific_surface
    >>> round(specific_surface(Bed(particle_diameter=0.005, porosity=0.4)))
    720
    """
    return (1 - bed.porosity) * bed.particle.specific_surface
