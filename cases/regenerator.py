"""A store of heat in a steel tube, charged from z = 0 and discharged from z = L, again and again.

The gas and the solid are those of thermal_storage.py. The tube stores heat too, and loses some to
the room, which is at `wall_temperature`. Everything starts at that temperature.
"""

from math import inf

from fipy import ConvectionTerm, DiffusionTerm, TransientTerm

from bedsim import (
    Case,
    Equation,
    GridMaker,
    Stage,
    closures,
    coolant,
    danckwerts,
    parameter,
    third_kind,
    tube_wall,
)


class Regenerator(Case):
    gas_radial_conductivity = parameter(closures.two_phase.gas_conductivity)
    solid_radial_conductivity = parameter(closures.two_phase.solid_conductivity)
    gas_wall_coefficient = parameter(closures.two_phase.gas_wall_coefficient)
    solid_wall_coefficient = parameter(closures.two_phase.solid_wall_coefficient)
    particle_coefficient = parameter(closures.particle.wakao_jeffreson)
    axial_conductivity = parameter(0.0, family="axial", doc="of the gas")
    solid_density = parameter(2500.0, "kg/m³", "of a particle", domain="positive")
    solid_heat_capacity = parameter(800.0, "J/(kg K)", "of a particle", domain="positive")
    charge_time = parameter(300.0, "s", "with the feed at inlet_temperature", domain="positive")
    discharge_time = parameter(300.0, "s", "with the flow reversed", domain="positive")
    discharge_temperature = parameter(283.0, "K", "of the feed during a discharge")
    cycles = parameter(inf, doc="inf for the periodic state", domain="non-negative or inf")
    tube_thickness = parameter(0.002, "m", "of the tube's wall", domain="non-negative")
    tube_conductivity = parameter(16.0, "W/(m K)", "of the tube's material", domain="positive")
    tube_density = parameter(7900.0, "kg/m³", "of the tube's material", domain="non-negative")
    tube_heat_capacity = parameter(500.0, "J/(kg K)", "of the same", domain="non-negative")
    outer_coefficient = parameter(5.0, "W/(m² K)", "to the room", domain="non-negative or inf")

    def stages(self) -> list[Stage]:
        cold = self.discharge_temperature
        return [
            Stage("charge", self.charge_time),
            Stage("discharge", self.discharge_time, reverse=True, inlet_temperature=cold),
        ]

    def declare(self, make_grid: GridMaker) -> Equation:
        bed, grid, room = self.bed, make_grid(), self.wall_temperature
        tube = tube_wall(
            coolant(room, coefficient=self.outer_coefficient),
            thickness=self.tube_thickness,
            conductivity=self.tube_conductivity,
            density=self.tube_density,
            heat_capacity=self.tube_heat_capacity,
        )
        gas_wall = third_kind(self.gas_wall_coefficient, tube)
        solid_wall = third_kind(self.solid_wall_coefficient, tube)
        inlet = danckwerts(self.inlet_temperature)
        T = grid.unknown("temperature", inlet=inlet, wall=gas_wall, initial=room)
        T_s = grid.unknown("solid_temperature", wall=solid_wall, unit="K", initial=room)
        u = grid.flow(axial=bed.velocity)
        k = grid.tensor(radial=self.gas_radial_conductivity, axial=self.axial_conductivity)
        k_s = grid.tensor(radial=self.solid_radial_conductivity)
        gas = bed.porosity * bed.rho_cp
        solid = (1 - bed.porosity) * self.solid_density * self.solid_heat_capacity
        exchange = self.particle_coefficient * closures.particle.specific_surface(bed) * (T_s - T)

        return [
            TransientTerm(gas, var=T) + ConvectionTerm(bed.rho_cp * u, var=T)
            == DiffusionTerm(k, var=T) + exchange,
            TransientTerm(solid, var=T_s) == DiffusionTerm(k_s, var=T_s) - exchange,
        ]
