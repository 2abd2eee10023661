"""Calming section: axial conduction, and a wall temperature that varies along the tube.

Dixon (1997), eqs 1 to 6, in a tube that is unbounded both ways. A spline joins the measured wall
temperatures; without them the wall steps at z = 0. axial_conductivity=0 is his plug-flow form.
"""

import numpy as np
from fipy import ConvectionTerm, DiffusionTerm

from bedsim import (
    Case,
    Equation,
    GridMaker,
    Profile,
    closures,
    first_kind,
    parameter,
    tables,
    third_kind,
)


class CalmingSection(Case):
    conductivity = parameter(closures.conductivity.bauer_schlunder)
    wall_coefficient = parameter(closures.wall.martin_nilles)
    axial_conductivity = parameter(closures.axial.dixon)
    calming_length = parameter(0.15, "m", "bed shown upstream of z = 0", domain="non-negative")
    wall_temperature_file = parameter(doc="table of z and T along the wall")

    def declare(self, make_grid: GridMaker) -> Equation:
        grid = make_grid(start=-self.calming_length, unbounded=True)
        step = Profile.step(0, self.inlet_temperature, self.wall_temperature, along="z")
        wall = grid.field(step)
        if self.wall_temperature_file:
            spline = tables.read_wall_temperature(self.wall_temperature_file, self.bed)
            # Upstream of the first row and of z = 0, the wall is at the feed's temperature.
            upstream = grid.z < min(spline.axial_breaks[0], 0)
            wall = grid.field(np.where(upstream, self.inlet_temperature, grid.field(spline)))
        T = grid.unknown(
            "temperature",
            inlet=first_kind(self.inlet_temperature),
            wall=third_kind(self.wall_coefficient, wall),
        )
        u = grid.flow(axial=self.bed.velocity)
        k = grid.tensor(radial=self.conductivity, axial=self.axial_conductivity)

        return ConvectionTerm(self.bed.rho_cp * u, var=T) == DiffusionTerm(k, var=T)
