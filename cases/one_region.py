"""One region: plug flow, a constant conductivity and a wall coefficient.

Borkink and Westerterp (1994), eqs 1 to 3.
"""

from fipy import ConvectionTerm, DiffusionTerm

from bedsim import Case, Equation, GridMaker, closures, first_kind, parameter, third_kind


class OneRegion(Case):
    conductivity = parameter(closures.conductivity.bauer_schlunder)
    wall_coefficient = parameter(closures.wall.martin_nilles)

    def declare(self, make_grid: GridMaker) -> Equation:
        grid = make_grid()
        T = grid.unknown(
            "temperature",
            inlet=first_kind(self.inlet_temperature),
            wall=third_kind(self.wall_coefficient, self.wall_temperature),
        )
        u = grid.flow(axial=self.bed.velocity)
        k = grid.tensor(radial=self.conductivity)

        return ConvectionTerm(self.bed.rho_cp * u, var=T) == DiffusionTerm(k, var=T)
