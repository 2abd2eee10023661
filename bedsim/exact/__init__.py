"""Exact solutions, in dimensionless form. They share no code with the solvers that they check.

The temperature is θ = (T − T_w)/(T_in − T_w), at ρ = r/R and ω = z/L.
"""

from bedsim.exact.series import Series, one_region, two_region
from bedsim.exact.step import WallStep, wall_step

__all__ = ["Series", "WallStep", "one_region", "two_region", "wall_step"]
