"""One region in a real tube, with a coolant that warms as it flows along the outside.

The coolant enters at `wall_temperature`, and follows ±W dT_c/dz = 2πR q.
"""

from fipy import ConvectionTerm, DiffusionTerm

from bedsim import (
    Case,
    Equation,
    GridMaker,
    closures,
    coolant,
    first_kind,
    parameter,
    third_kind,
    tube_wall,
)


class Jacketed(Case):
    conductivity = parameter(closures.conductivity.bauer_schlunder)
    wall_coefficient = parameter(closures.wall.martin_nilles)
    tube_thickness = parameter(0.002, "m", "of the tube's wall", domain="non-negative")
    tube_conductivity = parameter(16.0, "W/(m K)", "of the tube's material", domain="positive")
    tube_axial_conduction = parameter(False, doc="the tube's wall also conducts along z")
    coolant_coefficient = parameter(
        1000.0, "W/(m² K)", "of the film outside the tube", domain="non-negative or inf"
    )
    coolant_capacity_rate = parameter(
        10.0, "W/K", "mass flow times c_p; inf if it boils", domain="non-negative or inf"
    )
    counter_current = parameter(False, doc="the coolant enters at the bed's exit")

    def declare(self, make_grid: GridMaker) -> Equation:
        grid = make_grid()
        jacket = coolant(
            self.wall_temperature,
            capacity_rate=self.coolant_capacity_rate,
            coefficient=self.coolant_coefficient,
            counter_current=self.counter_current,
        )
        tube = tube_wall(
            jacket,
            thickness=self.tube_thickness,
            conductivity=self.tube_conductivity,
            axial_conduction=self.tube_axial_conduction,
        )
        T = grid.unknown(
            "temperature",
            inlet=first_kind(self.inlet_temperature),
            wall=third_kind(self.wall_coefficient, tube),
        )
        u = grid.flow(axial=self.bed.velocity)
        k = grid.tensor(radial=self.conductivity)

        return ConvectionTerm(self.bed.rho_cp * u, var=T) == DiffusionTerm(k, var=T)
