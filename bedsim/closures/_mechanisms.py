"""The parts that several correlations share, as ratios to λ_g or as Nusselt numbers."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bedsim.closures._closure import Range, Values, between, number
from bedsim.closures._constants import Constant, FromBed, by_shape, on
from bedsim.closures.particles import Cylinder

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

_TINY = 1e-30  # stands for zero where a formula has a finite limit there

KNOWN_MIXING_LENGTH = Range(
    "spheres, solid cylinders",
    lambda bed: (
        ""
        if bed.spherical or type(bed.particle) is Cylinder
        else f"shape is {bed.shape}, for which the solid cylinder's mixing length is used"
    ),
)
FAHIEN_SMITH_RANGE = between("tube_ratio", 6)
DIXON_CRESSWELL_RANGE = between("reynolds", 100)
FLUID_WALL = "Nu_wf = C (1 − 1/N) Pr^⅓ Re^n"
SOLID_BIOT = "Bi_s = B1 + B2 (N−1)²"
SOLID_WALL = f"Nu_w = 2 Bi_s λ₀*/N; {SOLID_BIOT}"
MIXING = "x_F Pe/[K (2 − (1 − 2/N)²)]"

SHAPE_FACTOR = FromBed(
    "1.25 for spheres, else 2.5 (1 + the holes' share of the particle)",
    lambda bed: 1.25 if bed.spherical else 2.5 * (1 + bed.particle.hole_fraction),
)
POROSITY_EXPONENT = 10 / 9
MIXING_LENGTH = by_shape(1.15, 1.75)
WIDE_TUBE_PECLET = by_shape(10, 5)
SOLID_BIOT_INTERCEPT, SOLID_BIOT_SLOPE = by_shape(2.41, 0.48), by_shape(0.156, 0.192)
SPHERE_CONDUCTION = 10
"""Jeffreson's factor: conduction in a sphere has the resistance d_p/(10 λ_p)."""


def coefficient(bed: Bed, nusselt: Values) -> Values:
    """The heat transfer coefficient for a Nusselt number on the particle diameter."""
    return nusselt * bed.gas_conductivity / bed.particle_diameter


def solid_ratio(bed: Bed) -> Values:
    """k_p."""
    return bed.solid_conductivity / bed.gas_conductivity + _TINY


def stagnant(
    bed: Bed, porosity: Values = None, *, C: Constant = SHAPE_FACTOR, m: float = POROSITY_EXPONENT
) -> Values:
    """Zehner and Schlünder's λ₀*, at the bed's porosity or at another."""
    porosity = bed.porosity if porosity is None else porosity
    root = (1 - porosity) ** 0.5
    return 1 - root + root * _core(_deformation(porosity, on(bed, C), m), solid_ratio(bed))


def stagnant_with_contact(
    bed: Bed, *, phi: float = 0.0077, C: Constant = SHAPE_FACTOR, m: float = POROSITY_EXPONENT
) -> Values:
    """Zehner, Bauer and Schlünder's λ₀*, with radiation and flattened contacts.

    Their k_c, for a gas that is not rarefied, is rearranged here into `_core` at k_p + k_R.
    """
    B = _deformation(bed.porosity, on(bed, C), m)
    k_p, k_R = solid_ratio(bed), _radiative_ratio(bed, bed.gas_temperature)
    share = k_p / (k_p + k_R)
    core = share**2 * _core(B, k_p + k_R) + share * k_R * (B + 1) / B
    root = (1 - bed.porosity) ** 0.5
    return (1 - root) * (1 + bed.porosity * k_R) + root * (phi * k_p + (1 - phi) * core)


def _deformation(porosity: Values, C: float, m: float) -> Values:
    """B, which gives the particle in the unit cell its shape."""
    return C * ((1 - porosity) / (porosity + _TINY)) ** m + _TINY


def _core(B: Values, k_p: Values) -> Values:
    """The conductivity of the unit cell's core, over the gas's.

    With S = Σ Mʲ/(j + 3), it is 1 + 2 (B − 1 + M) S. This is the printed formula without its
    removable singularity at M = 0.
    """
    ratio = B / k_p
    M = 1 - ratio
    near = abs(M) < 0.1
    small, large = M * near, M + near  # each is harmless where the other is used
    series = 0.0
    for j in range(15, -1, -1):
        series = series * small + 1 / (j + 3)
    closed = (-np.log(ratio) - M - M * M / 2) / large**3
    return 1 + 2 * (B - ratio) * (series * near + closed * (1 - near))


def _radiative_ratio(bed: Bed, T: Values) -> Values:
    """k_R: Dixon (1997), eq 14. The number is four times the Stefan–Boltzmann constant."""
    exchange = 2.27e-7 * bed.emissivity / (2 - bed.emissivity)
    return exchange * number("T", T) ** 3 * bed.particle_diameter / bed.gas_conductivity


def radiation(bed: Bed, T: Values, porosity: Values = None) -> Values:
    """What radiation at T adds to λ₀*: Dixon (1997), eq 13."""
    k_p, k_R = solid_ratio(bed), _radiative_ratio(bed, T)
    root = (1 - (bed.porosity if porosity is None else porosity)) ** 0.5
    return (1 - root) * k_R + root * k_R * k_p / (k_R + k_p)


def bauer_schlunder_peclet(bed: Bed, *, x_F: Constant = MIXING_LENGTH, K: float = 8) -> Values:
    """The radial Péclet number at high flow: Dixon (1997), eq 12."""
    return K / on(bed, x_F) * (2 - (1 - 2 / bed.tube_ratio) ** 2)


def mixing(bed: Bed, **constants: float) -> Values:
    """What the flow adds to the radial conductivity by Bauer and Schlünder, in W/(m K)."""
    return bed.gas_conductivity * bed.peclet / bauer_schlunder_peclet(bed, **constants)


def fahien_smith_peclet(bed: Bed, *, A: Constant = WIDE_TUBE_PECLET, B: float = 19.4) -> Values:
    """The radial Péclet number at high flow: Dixon (1997), eq 11."""
    return on(bed, A) * (1 + B / bed.tube_ratio**2)


def colledge_paterson_nusselt(bed: Bed, *, C: float = 0.523, n: float = 0.738) -> Values:
    """Nu_wf: Dixon (1997), eq 17."""
    return dixon_labua_nusselt(bed, C=C, n=n)


def dixon_labua_nusselt(bed: Bed, *, C: float = 1, n: float = 0.61) -> Values:
    """Nu_wf: Dixon (1997), eq 18."""
    return C * (1 - 1 / bed.tube_ratio) * bed.prandtl ** (1 / 3) * bed.reynolds**n


def solid_biot(bed: Bed) -> Values:
    """The solid's Biot number at the wall: Dixon (1988), as in Dixon (1997), eq 20.

    Parameters
    ----------
    bed : Bed
        The tube and its packing.

    Returns
    -------
    float or array
        Bi_s = α_ws R/λ_rs, on the solid phase's wall coefficient and conductivity.

    Examples
    --------
    >>> from bedsim import Bed
    >>> from bedsim.closures.wall import solid_biot
    >>> round(solid_biot(Bed()), 2)
    15.05
    """
    return _solid_biot(bed, SOLID_BIOT_INTERCEPT, SOLID_BIOT_SLOPE)


def _solid_biot(bed: Bed, intercept: Constant, slope: Constant) -> Values:
    return on(bed, intercept) + on(bed, slope) * (bed.tube_ratio - 1) ** 2


def dixon_solid_nusselt(
    bed: Bed, *, B1: Constant = SOLID_BIOT_INTERCEPT, B2: Constant = SOLID_BIOT_SLOPE
) -> Values:
    """The solid's part of Nu_w: Dixon (1997), eq 20."""
    return 2 / bed.tube_ratio * _solid_biot(bed, B1, B2) * stagnant(bed)


def martin_nilles_nusselt(
    bed: Bed, stagnant_ratio: Values, *, C1: float = 1.3, C2: float = 5
) -> Values:
    """The solid's part of Nu_w for a given λ₀*: Dixon (1997), eq 19."""
    return (C1 + C2 / bed.tube_ratio) * stagnant_ratio


def wakao(bed: Bed, prandtl: Values, *, C1: float = 2, C2: float = 1.1, n: float = 0.6) -> Values:
    """The Nusselt number of a particle's film."""
    return C1 + C2 * prandtl ** (1 / 3) * bed.reynolds**n


def jeffreson(bed: Bed, film_nusselt: Values, J: float = SPHERE_CONDUCTION) -> Values:
    """The Nusselt number of the film in series with conduction in a sphere."""
    return 1 / (1 / film_nusselt + 1 / (J * solid_ratio(bed)))


def dixon_cresswell(bed: Bed, fluid_nusselt: Values, **constants: float) -> tuple[Values, Values]:
    """λ* and Nu_w from the two phases' own coefficients: Dixon (1997), eqs 7 and 8.

    Eq 7 is read with (Bi_f + 4)/Bi_f, which gives Bi = Bi_f when it is put with eq 8.
    """
    N, solid = bed.tube_ratio, stagnant(bed)
    fluid = bed.peclet / bauer_schlunder_peclet(bed, **constants)
    interphase = jeffreson(bed, wakao(bed, bed.prandtl))
    N_s = 1.5 * (1 - bed.porosity) / bed.particle.sphericity * N**2 * interphase / solid
    share = solid / (8 / N_s + 1 + 4 / solid_biot(bed))
    fluid_biot = fluid_nusselt * N / (2 * fluid)
    return fluid + share * (1 + 4 / fluid_biot), 8 * share / N + fluid_nusselt * (1 + share / fluid)
