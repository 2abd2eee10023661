"""Winterberg's model: toward the wall, the porosity and the flow rise and the conductivity falls.

Winterberg et al. (2000), with Giese's porosity and Brinkman flow. The bed touches the wall at the
wall's temperature.
"""

from fipy import ConvectionTerm, DiffusionTerm

from bedsim import Case, Equation, GridMaker, closures, first_kind, parameter


class Winterberg(Case):
    porosity_profile = parameter(closures.porosity.giese)
    velocity_profile = parameter(closures.velocity.brinkman)
    conductivity = parameter(closures.conductivity.winterberg)

    def declare(self, make_grid: GridMaker) -> Equation:
        grid = make_grid()
        T = grid.unknown(
            "temperature",
            inlet=first_kind(self.inlet_temperature),
            wall=first_kind(self.wall_temperature),
        )
        u = grid.flow(axial=self.velocity_profile)
        k = grid.tensor(radial=self.conductivity)

        return ConvectionTerm(self.bed.rho_cp * u, var=T) == DiffusionTerm(k, var=T)
