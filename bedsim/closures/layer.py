"""The thickness of a wall layer or of the viscous sublayer, in m."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bedsim.closures._closure import Values, number, published
from bedsim.errors import InputError

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

__all__ = ["hydraulic_diameter", "tsotsas_schlunder", "tobis_ziolkowski"]


@published("layer", "Smirnov et al.", "δ = C ε/(a₀ (1 − ε))", "eq 3 of the paper")
def hydraulic_diameter(bed: Bed, *, C: float = 4) -> Values:
    """The depth over which the conductivity falls to the gas's, in m.

    Like ε, the specific surface a₀ is taken for particles with their holes filled.
    """
    return C / 4 * bed.hydraulic_diameter


@published(
    "layer",
    "Tsotsas and Schlünder (1990)",
    "δ = d_p/√(C Re (1 − ε)/ε³)",
    "as in Leising (2005), eqs 41 to 43; his Table 1.1 has 4/3 of this",
)
def tsotsas_schlunder(bed: Bed, *, C: float = 1.75) -> Values:
    """The unmixed sublayer, from the inertial term of Ergun's equation, in m.

    At Re = 1000 it gives the d_p/δ = 128.1 that Leising uses in his model. The thicknesses in
    his Table 1.1, 0.264 and 0.302 mm, are both 4/3 of what his equations give for his data.
    """
    inertia = C * (1 - bed.porosity) / bed.porosity**3
    return bed.particle_diameter / (inertia * bed.reynolds) ** 0.5


@published(
    "layer",
    "Tobis and Ziolkowski (1988)",
    "(d_p/δ)² = C (0.48²/0.52³) [(1+θ) ln(1+θ)/θ² − 1/θ] (150 + 1.75 Re′); Re′ = Re/0.3; "
    "θ = Re′ (5e-7 Pa s)/μ",
    "from Leising (2005), eq 39, amended to give his Table 1.1; not confirmed in the original",
)
def tobis_ziolkowski(bed: Bed, *, C: float = 0.26) -> Values:
    """The distance from the wall to the fastest gas, in m.

    Leising prints 0.52², which gives neither of his results. Ergun's cube gives both, 2.42 and
    2.77 mm, though for spheres and cylinders in the other order than his table has them.
    """
    theta = eddy_viscosity_ratio(bed)
    large = np.maximum(theta, 1e-4)
    closed = ((1 + large) * np.log1p(large) - large) / large**2
    damping = np.where(theta < 1e-4, 1 / 2 - theta / 6 + theta**2 / 12, closed)
    drag = C * 0.48**2 / 0.52**3 * (150 + 1.75 * bed.reynolds / 0.3)
    return bed.particle_diameter / np.sqrt(drag * damping)


def eddy_viscosity_ratio(bed: Bed) -> Values:
    """Tobis and Ziolkowski's θ."""
    return 5e-7 / bed.viscosity * bed.reynolds / 0.3


def given_or_default(bed: Bed, wall_layer: Values) -> Values:
    """The `wall_layer` argument of another closure."""
    depth = bed.hydraulic_diameter if wall_layer is None else number("wall_layer", wall_layer)
    if np.any(depth >= bed.radius):
        raise InputError(
            f"wall_layer ({np.max(depth):g} m) must be thinner than the tube's radius "
            f"({np.min(bed.radius):g} m). Set a smaller wall_layer, in metres."
        )
    return depth
