"""Correlations for packed tubes, one module for each family.

A closure is a plain function of a `Bed` that returns SI units: a number, an array if the bed
holds arrays, or a `Profile` of r. In the formulas N = D/d_p, Pe = Re Pr, y = (R − r)/d_p,
k_p = λ_p/λ_g, Nu_w = α_w d_p/λ_g, and a star marks a ratio to λ_g.
"""

from bedsim.closures import (
    axial,
    catalogue,
    conductivity,
    dispersion,
    gas,
    layer,
    mass_transfer,
    overall,
    particle,
    particles,
    porosity,
    two_phase,
    velocity,
    wall,
)
from bedsim.closures._pressure import pressure_drop
from bedsim.closures._registry import closure
from bedsim.closures.synthetic import synthetic_cross_flow

__all__ = [
    "axial",
    "catalogue",
    "closure",
    "conductivity",
    "dispersion",
    "gas",
    "layer",
    "mass_transfer",
    "overall",
    "particle",
    "particles",
    "porosity",
    "pressure_drop",
    "synthetic_cross_flow",
    "two_phase",
    "velocity",
    "wall",
]
