"""Radial conductivities that do not depend on r."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bedsim.closures import _mechanisms as parts
from bedsim.closures._closure import SEEN, WIDE_ENOUGH, Values, number, published
from bedsim.closures._constants import FromBed, on
from bedsim.closures.particles import PACKINGS

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

_RADIATION = "λ₀* + (1 − √(1−ε)) k_R + √(1−ε)/(1/k_R + 1/k_p)"
_K_R = "k_R = 2.27e-7 e/(2 − e) T³ d_p/λ_g"
_BAUER = "Bauer and Schlünder (1978)"
_BAUER_RANGES = (WIDE_ENOUGH, parts.KNOWN_MIXING_LENGTH)
_X_F = "x_F is recalled, not confirmed"


@published(
    "conductivity",
    "Zehner and Schlünder (1970)",
    "λ₀* = 1 − √(1−ε) + √(1−ε) (2/M) [B (k_p−1)/(M² k_p) ln(k_p/B) − (B+1)/2 − (B−1)/M]; "
    "M = 1 − B/k_p; B = C ((1−ε)/ε)^m",
    "as in Dixon (1997), eqs 13, 15 and 16",
    shares=parts.stagnant,
)
def zehner_schlunder(bed: Bed, **constants: float) -> Values:
    """The stagnant bed, in W/(m K).

    C is 1.25 for spheres, 2.5 for cylinders and 2.5 (1 + (d_i/d_o)²) for rings. Other shapes
    are taken as rings with the same share of holes.
    """
    return bed.gas_conductivity * parts.stagnant(bed, **constants)


@published(
    "conductivity",
    "Zehner, Bauer and Schlünder, as in the VDI Heat Atlas",
    "λ₀* = (1 − √(1−ε)) (1 + ε k_R) + √(1−ε) [phi k_p + (1 − phi) k_c]; "
    "k_c = (2/M) [B (k_p+k_R−1)/(M² k_p) ln((k_p+k_R)/B) + (B+1) (k_R−B)/(2B) − (B−1)/M]; "
    f"M = 1 + (k_R − B)/k_p; B = C ((1−ε)/ε)^m; {_K_R}",
    "from two independent transcriptions of the original",
    radiates=True,
    shares=parts.stagnant_with_contact,
)
def zehner_bauer_schlunder(bed: Bed, **constants: float) -> Values:
    """The stagnant bed with radiation and contact between the particles, in W/(m K).

    `phi` is the share of the unit cell's core that the flattened contacts take. It depends on the
    material and the load, and matters most for metals: fit it where you can. Radiation is at the
    bed's `gas_temperature`. Rarefaction of the gas, which matters in powders, is left out.
    """
    return bed.gas_conductivity * parts.stagnant_with_contact(bed, **constants)


_STAGNANT_WITH_RADIATION = published(
    "conductivity",
    _BAUER,
    f"λ* = {_RADIATION}; {_K_R}",
    "as in Dixon (1997), eqs 13 and 14",
    radiates=True,
    shares=parts.stagnant,
)


@_STAGNANT_WITH_RADIATION
def zehner_schlunder_radiation(bed: Bed, **constants: float) -> Values:
    """The stagnant bed with radiation at the bed's `gas_temperature`, in W/(m K)."""
    return zehner_schlunder_local_radiation(bed, bed.gas_temperature, **constants)


@_STAGNANT_WITH_RADIATION
def zehner_schlunder_local_radiation(bed: Bed, T: Values, **constants: float) -> Values:
    """The stagnant bed with radiation at the local temperature T, in W/(m K)."""
    return bed.gas_conductivity * (parts.stagnant(bed, **constants) + parts.radiation(bed, T))


@published(
    "conductivity",
    _BAUER,
    f"λ* = λ₀* + {parts.MIXING}",
    f"as in Dixon (1997), eq 12; {_X_F}",
    *_BAUER_RANGES,
    shares=parts.bauer_schlunder_peclet,
)
def bauer_schlunder(bed: Bed, **constants: float) -> Values:
    """The default: the stagnant bed plus mixing by the flow, in W/(m K)."""
    return bed.gas_conductivity * parts.stagnant(bed) + parts.mixing(bed, **constants)


_WITH_RADIATION = published(
    "conductivity",
    _BAUER,
    f"λ* = {_RADIATION} + {parts.MIXING}",
    f"as in Dixon (1997), eqs 12 to 14; {_X_F}",
    *_BAUER_RANGES,
    shares=parts.bauer_schlunder_peclet,
    radiates=True,
)


@_WITH_RADIATION
def bauer_schlunder_radiation(bed: Bed, **constants: float) -> Values:
    """`bauer_schlunder` with radiation at the bed's `gas_temperature`, in W/(m K)."""
    return zehner_schlunder_radiation(bed) + parts.mixing(bed, **constants)


@_WITH_RADIATION
def bauer_schlunder_local_radiation(bed: Bed, T: Values, **constants: float) -> Values:
    """`bauer_schlunder` with radiation at the local temperature T, in W/(m K)."""
    return zehner_schlunder_local_radiation(bed, T) + parts.mixing(bed, **constants)


@published(
    "conductivity",
    "Fahien and Smith (1955)",
    "λ* = λ₀* + Pe/[A (1 + B/N²)]",
    "as in Dixon (1997), eq 11",
    parts.FAHIEN_SMITH_RANGE,
    shares=parts.fahien_smith_peclet,
)
def fahien_smith(bed: Bed, **constants: float) -> Values:
    """The stagnant bed plus mixing measured by mass transfer, in W/(m K)."""
    mixing = bed.peclet / parts.fahien_smith_peclet(bed, **constants)
    return bed.gas_conductivity * (parts.stagnant(bed) + mixing)


@published(
    "conductivity",
    "Specchia, Baldi and Sicardi (1980)",
    "λ* = ε + (1−ε)/(C1 ε² + C2/k_p) + Pe/[A (1 + B/N²)]",
    SEEN,
)
def specchia(
    bed: Bed, *, C1: float = 0.22, C2: float = 2 / 3, A: float = 8.65, B: float = 19.4
) -> Values:
    """The companion of `wall.specchia`, in W/(m K)."""
    voids = bed.porosity
    still = voids + (1 - voids) / (C1 * voids**2 + C2 / parts.solid_ratio(bed))
    return bed.gas_conductivity * (still + bed.peclet / (A * (1 + B / bed.tube_ratio**2)))


@published(
    "conductivity",
    "Dixon and Cresswell (1979)",
    "λ* = Pe/Pe_∞ + β (Bi_f + 4)/Bi_f; β = λ₀*/(8/N_s + (Bi_s + 4)/Bi_s); "
    f"Pe/Pe_∞ = {parts.MIXING}",
    "as in Dixon (1997), eq 7, with Bi_f for its first Bi_s; the film coefficient in N_s is "
    "recalled, not confirmed",
    parts.DIXON_CRESSWELL_RANGE,
    *_BAUER_RANGES,
    shares=parts.bauer_schlunder_peclet,
)
def dixon_cresswell(bed: Bed, **constants: float) -> Values:
    """The two-phase model matched to one phase, in W/(m K). It goes with `wall.dixon_cresswell`.

    Pe_∞ is Bauer and Schlünder's, Bi_f is from Dixon and LaBua, and Bi_s is Dixon's.
    N_s = a D² h/(4 λ₀), where 1/h = d_p/(Nu λ_g) + d_p/(10 λ_p) and Nu = 2 + 1.1 Pr^⅓ Re^0.6.
    """
    ratio, _ = parts.dixon_cresswell(bed, parts.dixon_labua_nusselt(bed), **constants)
    return bed.gas_conductivity * ratio


@published(
    "conductivity",
    "Dixon and Cresswell (1979)",
    "λ* = λ₀* + Pe/limiting_peclet",
    "as in Dixon (1997), eq 9, with the wide-tube limit of eq 11",
    parts.DIXON_CRESSWELL_RANGE,
    WIDE_ENOUGH,
)
def dixon_cresswell_short(bed: Bed, *, limiting_peclet: Values = parts.WIDE_TUBE_PECLET) -> Values:
    """The sum of the two phases, in W/(m K). With eq 12 for Pe_∞ it is `bauer_schlunder`."""
    mixing = bed.peclet / number("limiting_peclet", on(bed, limiting_peclet))
    return bed.gas_conductivity * (parts.stagnant(bed) + mixing)


def _intercept(bed: Bed) -> Values:
    packing = PACKINGS.get(str(bed.shape))
    return packing.stagnant if packing else parts.stagnant(bed)


def _slope(bed: Bed) -> float:
    packing = PACKINGS.get(str(bed.shape))
    return packing.slope if packing else 0.1


_INTERCEPT = FromBed("the packing's, else λ₀*", _intercept)
_SLOPE = FromBed("the packing's, else 0.1", _slope)


@published(
    "conductivity",
    "Smirnov et al.",
    "λ* = stagnant_ratio + peclet_slope Pe",
    "eq 12 and Table 1 of the paper",
)
def linear(
    bed: Bed, *, stagnant_ratio: Values = _INTERCEPT, peclet_slope: Values = _SLOPE
) -> Values:
    """A straight line in Pe, in W/(m K), from your own λ₀* and K.

    Smirnov's packings bring their measured values. For other beds the defaults are Zehner and
    Schlünder's λ₀* and the round figure K = 0.1.
    """
    mixing = number("peclet_slope", on(bed, peclet_slope), "non-negative") * bed.peclet
    return bed.gas_conductivity * (number("stagnant_ratio", on(bed, stagnant_ratio)) + mixing)


def given_or_default(bed: Bed, conductivity: Values) -> Values:
    """The `conductivity` argument of another closure."""
    return bauer_schlunder(bed) if conductivity is None else number("conductivity", conductivity)
