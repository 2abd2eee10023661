"""Two regions: a slow core, and a fast ring of gas along the wall.

Borkink and Westerterp (1994), eqs 4 and 5, with Vortmeyer and Schuster's profile as a step.
"""

import numpy as np
from fipy import ConvectionTerm, DiffusionTerm

from bedsim import Case, Equation, GridMaker, closures, first_kind, parameter, third_kind


class TwoRegion(Case):
    conductivity = parameter(closures.conductivity.bauer_schlunder)
    wall_coefficient = parameter(closures.wall.martin_nilles)
    wall_region_conductivity = parameter(same_as="conductivity", doc="conductivity of the ring")

    def declare(self, make_grid: GridMaker) -> Equation:
        regions = closures.velocity.two_regions(self.bed)

        grid = make_grid(radial_breaks=[regions.core_radius])
        T = grid.unknown(
            "temperature",
            inlet=first_kind(self.inlet_temperature),
            wall=third_kind(self.wall_coefficient, self.wall_temperature),
        )
        in_core = grid.r < regions.core_radius
        u = grid.flow(axial=regions.velocity)
        k = grid.tensor(radial=np.where(in_core, self.conductivity, self.wall_region_conductivity))

        return ConvectionTerm(self.bed.rho_cp * u, var=T) == DiffusionTerm(k, var=T)
