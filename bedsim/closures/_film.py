"""The gas film on a particle. With Sc in the place of Pr, each Nusselt number is Sherwood's."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bedsim.closures._closure import SPHERES, Range, Values, between

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

WAKAO = "C1 + C2 Pr^⅓ Re^n"
GUNN = "(A0 − A1 ε + A2 ε²)(1 + C Re^m Pr^⅓) + (B0 − B1 ε + B2 ε²) Re^n Pr^⅓"
GNIELINSKI = (
    "(1 + C (1−ε)) (2 + √(A² + B²)); A = 0.664 Re′^½ Pr^⅓; "
    "B = 0.037 Re′^0.8 Pr/(1 + 2.443 Re′^−0.1 (Pr^⅔ − 1)); Re′ = Re/ε"
)
WAKAO_RANGES: tuple[Range, ...] = (between("reynolds", 3, 3000),)
GUNN_RANGES = (between("reynolds", high=1e5), between("porosity", 0.35))
GNIELINSKI_RANGES = (between("reynolds", 0.1, 1000), SPHERES)


def gunn(
    bed: Bed,
    prandtl: Values,
    *,
    A0: float = 7,
    A1: float = 10,
    A2: float = 5,
    C: float = 0.7,
    m: float = 0.2,
    B0: float = 1.33,
    B1: float = 2.4,
    B2: float = 1.2,
    n: float = 0.7,
) -> Values:
    voids, reynolds, third = bed.porosity, bed.reynolds, prandtl ** (1 / 3)
    slow = (A0 - A1 * voids + A2 * voids**2) * (1 + C * reynolds**m * third)
    return slow + (B0 - B1 * voids + B2 * voids**2) * reynolds**n * third


def gnielinski(bed: Bed, prandtl: Values, *, C: float = 1.5) -> Values:
    from ht import Nu_packed_bed_Gnielinski

    flow = bed.particle_diameter, bed.porosity, bed.velocity, bed.density, bed.viscosity
    prandtl = np.asarray(prandtl)
    return Nu_packed_bed_Gnielinski(*flow, prandtl, fa=1 + C * (1 - bed.porosity))
