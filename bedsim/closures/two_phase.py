"""Dixon and Cresswell's coefficients for a bed whose gas and solid each have a temperature.

Each is on the whole cross-section or the whole wall, so the two phases' fluxes add. With
`particle.wakao_jeffreson` they are what `conductivity.dixon_cresswell` and `wall.dixon_cresswell`
match to one phase.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from bedsim.closures import _mechanisms as parts
from bedsim.closures._closure import SPHERES, WIDE_ENOUGH, Values, published

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

__all__ = [
    "gas_conductivity",
    "solid_conductivity",
    "gas_wall_coefficient",
    "colledge_paterson",
    "solid_wall_coefficient",
    "martin_nilles",
]

_SOURCE = "Dixon and Cresswell (1979)"
_RANGES = (parts.DIXON_CRESSWELL_RANGE, WIDE_ENOUGH)


@published(
    "gas_radial",
    _SOURCE,
    f"λ_gas* = {parts.MIXING}",
    "as in Dixon (1997), eq 12; x_F is recalled, not confirmed",
    *_RANGES,
    parts.KNOWN_MIXING_LENGTH,
    shares=parts.bauer_schlunder_peclet,
)
def gas_conductivity(bed: Bed, **constants: float) -> Values:
    """Mixing by the flow, by Bauer and Schlünder, in W/(m K)."""
    return parts.mixing(bed, **constants)


@published(
    "solid_radial",
    _SOURCE,
    "λ_solid* = λ₀*",
    "as in Dixon (1997), eqs 13, 15 and 16",
    shares=parts.stagnant,
)
def solid_conductivity(bed: Bed, **constants: float) -> Values:
    """The stagnant bed, by Zehner and Schlünder, in W/(m K)."""
    return bed.gas_conductivity * parts.stagnant(bed, **constants)


@published(
    "gas_wall",
    "Dixon and LaBua (1985)",
    parts.FLUID_WALL,
    "as in Dixon (1997), eq 18",
    *_RANGES,
    shares=parts.dixon_labua_nusselt,
)
def gas_wall_coefficient(bed: Bed, **constants: float) -> Values:
    """The default between the gas and the wall, in W/(m² K)."""
    return parts.coefficient(bed, parts.dixon_labua_nusselt(bed, **constants))


@published(
    "gas_wall",
    "Colledge and Paterson (1984)",
    parts.FLUID_WALL,
    "as in Dixon (1997), eq 17",
    *_RANGES,
    SPHERES,
    shares=parts.colledge_paterson_nusselt,
)
def colledge_paterson(bed: Bed, **constants: float) -> Values:
    """Between the gas and the wall, with a steeper rise with the flow, in W/(m² K)."""
    return parts.coefficient(bed, parts.colledge_paterson_nusselt(bed, **constants))


@published(
    "solid_wall",
    "Dixon (1988)",
    parts.SOLID_WALL,
    "as in Dixon (1997), eq 20",
    WIDE_ENOUGH,
    shares=parts.dixon_solid_nusselt,
)
def solid_wall_coefficient(bed: Bed, **constants: float) -> Values:
    """The default between the solid and the wall, in W/(m² K)."""
    return parts.coefficient(bed, parts.dixon_solid_nusselt(bed, **constants))


@published(
    "solid_wall",
    "Martin and Nilles (1993)",
    "Nu_w = (C1 + C2/N) λ₀*",
    "as in Dixon (1997), eq 19",
    shares=parts.martin_nilles_nusselt,
)
def martin_nilles(bed: Bed, **constants: float) -> Values:
    """The stagnant term of `wall.martin_nilles`, in W/(m² K)."""
    return parts.coefficient(
        bed, parts.martin_nilles_nusselt(bed, parts.stagnant(bed), **constants)
    )
