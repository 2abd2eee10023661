"""Near wall: the conductivity falls linearly to the gas's own in a layer along the wall.

Smirnov et al., eqs 1 to 3. The bed touches the wall at the wall's temperature, so there is no
wall coefficient: the wall Nusselt number is a result.
"""

import numpy as np
from fipy import ConvectionTerm, DiffusionTerm

from bedsim import Case, Equation, GridMaker, closures, first_kind, parameter


class NearWall(Case):
    conductivity = parameter(closures.conductivity.bauer_schlunder, doc="conductivity of the core")
    wall_layer = parameter(closures.layer.hydraulic_diameter, doc="depth δ of the layer")

    def declare(self, make_grid: GridMaker) -> Equation:
        grid = make_grid()
        T = grid.unknown(
            "temperature",
            inlet=first_kind(self.inlet_temperature),
            wall=first_kind(self.wall_temperature, layer=self.wall_layer),
        )
        gas, core = self.gas_conductivity, grid.field(self.conductivity)
        depth = np.minimum((self.bed.radius - grid.r) / self.wall_layer, 1)
        u = grid.flow(axial=self.bed.velocity)
        k = grid.tensor(radial=gas + (core - gas) * depth)

        return ConvectionTerm(self.bed.rho_cp * u, var=T) == DiffusionTerm(k, var=T)
