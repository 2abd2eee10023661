"""Wall heat transfer coefficient α_w, in W/(m² K)."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from bedsim.closures import _mechanisms as parts
from bedsim.closures import _uniform_conductivity, layer
from bedsim.closures._closure import (
    SEEN,
    SPHERES,
    WIDE_ENOUGH,
    Range,
    Values,
    between,
    number,
    published,
)
from bedsim.closures._constants import Constant, by_shape, on
from bedsim.closures._mechanisms import solid_biot
from bedsim.errors import InputError

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

__all__ = [
    "martin_nilles",
    "martin_nilles_radiation",
    "li_finlayson",
    "specchia",
    "dixon_cresswell",
    "dixon_cresswell_colledge_paterson",
    "dixon_labua",
    "colledge_paterson",
    "dixon_solid",
    "yagi_kunii",
    "smirnov",
    "smirnov_approximate",
    "tsotsas_schlunder",
    "tobis_ziolkowski",
    "solid_biot",
]

_DIXON_RANGES = (parts.DIXON_CRESSWELL_RANGE, WIDE_ENOUGH)
_FULL = "Nu_w = 8β/N + Nu_wf (1 + β Pe_∞/Pe)"
_FILM = "the film coefficient in β is recalled, not confirmed"
_MARTIN_NILLES = "Nu_w = (C1 + C2/N) λ₀* + C3 Re^n Pr^⅓"
_MARTIN_NILLES_FACTOR, _MARTIN_NILLES_EXPONENT = 0.19, 0.75
_LI_FINLAYSON_FACTOR, _LI_FINLAYSON_EXPONENT = by_shape(0.17, 0.16), by_shape(0.79, 0.93)


def _martin_nilles(
    bed: Bed, stagnant_ratio: Values, C3: float, n: float, **constants: float
) -> Values:
    flow = C3 * bed.reynolds**n * bed.prandtl ** (1 / 3)
    return parts.coefficient(
        bed, parts.martin_nilles_nusselt(bed, stagnant_ratio, **constants) + flow
    )


@published(
    "wall", "Martin and Nilles (1993)", _MARTIN_NILLES, SEEN, shares=parts.martin_nilles_nusselt
)
def martin_nilles(
    bed: Bed,
    *,
    C3: float = _MARTIN_NILLES_FACTOR,
    n: float = _MARTIN_NILLES_EXPONENT,
    **constants: float,
) -> Values:
    """The default, in W/(m² K). λ₀* is Zehner and Schlünder's."""
    return _martin_nilles(bed, parts.stagnant(bed), C3, n, **constants)


@published(
    "wall",
    "Martin and Nilles (1993)",
    f"{_MARTIN_NILLES}, with λ₀* from conductivity.zehner_schlunder_radiation",
    SEEN,
    radiates=True,
    shares=parts.martin_nilles_nusselt,
)
def martin_nilles_radiation(
    bed: Bed,
    *,
    C3: float = _MARTIN_NILLES_FACTOR,
    n: float = _MARTIN_NILLES_EXPONENT,
    **constants: float,
) -> Values:
    """For a conductivity with radiation, at the bed's `gas_temperature`, in W/(m² K)."""
    stagnant_ratio = parts.stagnant(bed) + parts.radiation(bed, bed.gas_temperature)
    return _martin_nilles(bed, stagnant_ratio, C3, n, **constants)


def _li_finlayson_breach(bed: Bed) -> str:
    return between("reynolds", 20, 7600 if bed.spherical else 800).breach(bed)


@published(
    "wall",
    "Li and Finlayson (1977)",
    "Nu_w = C Re^n",
    f"{SEEN}; the range for cylinders is recalled, not confirmed",
    Range("20 ≤ Re ≤ 7600 (cylinders: to 800)", _li_finlayson_breach),
)
def li_finlayson(
    bed: Bed, *, C: Constant = _LI_FINLAYSON_FACTOR, n: Constant = _LI_FINLAYSON_EXPONENT
) -> Values:
    """A fit to data in air that are free of length effects, in W/(m² K)."""
    return parts.coefficient(bed, on(bed, C) * bed.reynolds ** on(bed, n))


@published(
    "wall",
    "Specchia, Baldi and Sicardi (1980)",
    "Nu_w = A ε + (1−ε)/(B N^m + G/k_p) + C1 Re^n1; above Re = 1200 the last term is C2 Re^n2",
    SEEN,
)
def specchia(
    bed: Bed,
    *,
    A: float = 2,
    B: float = 0.0024,
    m: float = 1.58,
    G: float = 1 / 3,
    C1: float = 0.0835,
    n1: float = 0.91,
    C2: float = 1.23,
    n2: float = 0.53,
) -> Values:
    """The companion of `conductivity.specchia`, in W/(m² K)."""
    contact = B * bed.tube_ratio**m + G / parts.solid_ratio(bed)
    flow = np.where(bed.reynolds > 1200, C2 * bed.reynolds**n2, C1 * bed.reynolds**n1)
    return parts.coefficient(bed, A * bed.porosity + (1 - bed.porosity) / contact + flow)


@published(
    "wall",
    "Dixon and Cresswell (1979)",
    f"{_FULL}; {parts.FLUID_WALL}",
    f"as in Dixon (1997), eqs 8 and 18; {_FILM}",
    *_DIXON_RANGES,
    parts.KNOWN_MIXING_LENGTH,
    shares=parts.dixon_labua_nusselt,
)
def dixon_cresswell(bed: Bed, **constants: float) -> Values:
    """The full form, in W/(m² K). β and Pe_∞ are those of `conductivity.dixon_cresswell`."""
    fluid = parts.dixon_labua_nusselt(bed, **constants)
    return parts.coefficient(bed, parts.dixon_cresswell(bed, fluid)[1])


@published(
    "wall",
    "Dixon and Cresswell (1979)",
    f"{_FULL}; {parts.FLUID_WALL}",
    f"as in Dixon (1997), eqs 8 and 17; {_FILM}",
    *_DIXON_RANGES,
    SPHERES,
    shares=parts.colledge_paterson_nusselt,
)
def dixon_cresswell_colledge_paterson(bed: Bed, **constants: float) -> Values:
    """The full form with Colledge and Paterson's fluid coefficient, in W/(m² K)."""
    fluid = parts.colledge_paterson_nusselt(bed, **constants)
    return parts.coefficient(bed, parts.dixon_cresswell(bed, fluid)[1])


@published(
    "wall",
    "Dixon and LaBua (1985)",
    f"Nu_w = 2 Bi_s λ₀*/N + Nu_wf; {parts.SOLID_BIOT}; {parts.FLUID_WALL}",
    "as in Dixon (1997), eqs 10, 18 and 20",
    *_DIXON_RANGES,
    shares=parts.dixon_labua_nusselt,
)
def dixon_labua(
    bed: Bed,
    *,
    B1: Constant = parts.SOLID_BIOT_INTERCEPT,
    B2: Constant = parts.SOLID_BIOT_SLOPE,
    **constants: float,
) -> Values:
    """Dixon and Cresswell's short form, the sum of the two phases, in W/(m² K)."""
    solid = parts.dixon_solid_nusselt(bed, B1=B1, B2=B2)
    return parts.coefficient(bed, solid + parts.dixon_labua_nusselt(bed, **constants))


@published(
    "wall",
    "Colledge and Paterson (1984)",
    f"Nu_w = 2 Bi_s λ₀*/N + Nu_wf; {parts.SOLID_BIOT}; {parts.FLUID_WALL}",
    "as in Dixon (1997), eqs 10, 17 and 20",
    *_DIXON_RANGES,
    SPHERES,
    shares=parts.colledge_paterson_nusselt,
)
def colledge_paterson(
    bed: Bed,
    *,
    B1: Constant = parts.SOLID_BIOT_INTERCEPT,
    B2: Constant = parts.SOLID_BIOT_SLOPE,
    **constants: float,
) -> Values:
    """Dixon and Cresswell's short form, the sum of the two phases, in W/(m² K)."""
    solid = parts.dixon_solid_nusselt(bed, B1=B1, B2=B2)
    return parts.coefficient(bed, solid + parts.colledge_paterson_nusselt(bed, **constants))


@published(
    "wall",
    "Dixon (1988)",
    parts.SOLID_WALL,
    "as in Dixon (1997), eq 20",
    WIDE_ENOUGH,
    shares=parts.dixon_solid_nusselt,
)
def dixon_solid(bed: Bed, **constants: float) -> Values:
    """The solid's part alone, which is all that is left without flow, in W/(m² K)."""
    return parts.coefficient(bed, parts.dixon_solid_nusselt(bed, **constants))


@published(
    "wall",
    "Yagi and Kunii (1961), with the stagnant term of Martin and Nilles (1993)",
    "Nu_w = (C1 + C2/N) λ₀* + 1/(1/Nu_m + 1/Nu*); Nu_m = C3 Pe; Nu* = C4 Pr^⅓ Re^n",
    "the form as in Leising (2005), eq 38, and the first term as in Dixon (1997), eq 19; "
    "Nu_m and Nu* are recalled, not confirmed",
    shares=parts.martin_nilles_nusselt,
)
def yagi_kunii(
    bed: Bed,
    *,
    mixing_nusselt: Values = None,
    film_nusselt: Values = None,
    C3: float = 0.054,
    C4: float = 0.3,
    n: float = 0.75,
    **constants: float,
) -> Values:
    """Damped mixing and the film in series, beside Martin and Nilles's solid, in W/(m² K)."""
    if mixing_nusselt is None:
        mixing_nusselt = C3 * bed.peclet
    if film_nusselt is None:
        film_nusselt = C4 * bed.prandtl ** (1 / 3) * bed.reynolds**n
    mixing, film = number("mixing_nusselt", mixing_nusselt), number("film_nusselt", film_nusselt)
    still = parts.martin_nilles_nusselt(bed, parts.stagnant(bed), **constants)
    return parts.coefficient(bed, still + 1 / (1 / mixing + 1 / film))


def _core_ratio(bed: Bed, conductivity: Values, least: float, name: str) -> Values:
    ratio = _uniform_conductivity.given_or_default(bed, conductivity) / bed.gas_conductivity
    if np.any(ratio <= least):
        raise InputError(
            f"wall.{name} needs a conductivity above {least:.4g} times the gas's, not "
            f"{np.min(ratio):.4g} times. Raise conductivity, or choose another correlation."
        )
    return ratio


@published("wall", "Smirnov et al.", "α_w δ/λ_g = 1/(ln λ*/(λ* − 1) − 1/λ*)", "eq 10 of the paper")
def smirnov(bed: Bed, conductivity: Values = None, wall_layer: Values = None) -> Values:
    """The extra resistance of the layer in `conductivity.smirnov`, as a coefficient in W/(m² K)."""
    ratio = _core_ratio(bed, conductivity, 1, "smirnov")
    resistance = np.log(ratio) / (ratio - 1) - 1 / ratio
    return bed.gas_conductivity / (layer.given_or_default(bed, wall_layer) * resistance)


@published("wall", "Smirnov et al.", "α_w δ/λ_g = λ*/(ln λ* − 1)", "eq 11 of the paper")
def smirnov_approximate(bed: Bed, conductivity: Values = None, wall_layer: Values = None) -> Values:
    """`smirnov` for λ* ≫ 1, in W/(m² K). It is 20 % above it at λ* = 10, and 4 % at 40."""
    ratio = _core_ratio(bed, conductivity, math.e, "smirnov_approximate")
    nusselt = ratio / (np.log(ratio) - 1)
    return nusselt * bed.gas_conductivity / layer.given_or_default(bed, wall_layer)


@published(
    "wall",
    "Tsotsas and Schlünder (1990)",
    "α_w = λ_g/δ, with δ from layer.tsotsas_schlunder",
    "as in Leising (2005), eqs 41 to 43",
    shares=layer.tsotsas_schlunder,
)
def tsotsas_schlunder(bed: Bed, **constants: float) -> Values:
    """The viscous sublayer alone, for models that resolve the rest, in W/(m² K)."""
    return bed.gas_conductivity / layer.tsotsas_schlunder(bed, **constants)


@published(
    "wall",
    "Tobis and Ziolkowski (1988)",
    "α_w = (λ_g/δ) θ Pr/ln(1 + θ Pr), with δ and θ from layer.tobis_ziolkowski",
    "as in Leising (2005), eq 40; δ is not confirmed in the original",
    shares=layer.tobis_ziolkowski,
)
def tobis_ziolkowski(bed: Bed, **constants: float) -> Values:
    """The viscous sublayer alone, for models that resolve the rest, in W/(m² K)."""
    eddies = layer.eddy_viscosity_ratio(bed) * bed.prandtl
    return (
        bed.gas_conductivity / layer.tobis_ziolkowski(bed, **constants) * eddies / np.log1p(eddies)
    )
