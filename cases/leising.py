"""Leising's bed: air is heated in six layers of spheres, in a tube four particles wide.

Leising (2005), eq 47, with the porosity of his Table C.1 and particles that do not conduct.
His velocity tables were not published. Brinkman flow through his porosity stands in for u_z, and
synthetic eddies for u_r, so this does not reproduce his figures. He gives no inlet temperature:
300 K is assumed.
"""

from fipy import ConvectionTerm, DiffusionTerm

import bedsim
from bedsim import Bed, Case, Equation, GridMaker, Profile, cfd, closures, parameter, tables


def table_c1(bed: Bed) -> Profile:
    """Stretched to the tube, if that is not his."""
    columns = [tables.Column("r", "length"), tables.Column("porosity", "dimensionless")]
    table = tables.read_table(bedsim.data_file("leising_porosity.csv"), columns)
    return Profile.table(table["r"] / table["r"][-1] * bed.radius, table["porosity"])


def leising_sublayer(bed: Bed) -> float:
    """His Bi = 256.65 on λ_g, carried to other flows and particles by his eqs 41 to 43."""
    nusselt = 256.65 * 0.025135 / 0.050292 * (bed.reynolds / 1000) ** 0.5
    return nusselt * bed.gas_conductivity / bed.particle_diameter


def axial_peclet_2(bed: Bed) -> float:
    return bed.gas_conductivity * bed.peclet / 2


class Leising(Case):
    tube_diameter, particle_diameter, length, porosity = 0.100584, 0.025135, 0.13, 0.46
    density, heat_capacity, viscosity, gas_conductivity = 0.875, 1013, 2.267e-5, 0.0333
    reynolds, inlet_temperature, wall_temperature, solid_conductivity = 1000, 300, 400, 0

    wall_coefficient = parameter(leising_sublayer, family="wall")
    axial_conductivity = parameter(axial_peclet_2, family="axial")
    calming_length = parameter(0.1, "m", "bed upstream of z = 0", domain="non-negative")
    profile_file = parameter(doc="table of r, axial_velocity, and conductivity or porosity")
    radial_velocity_file = parameter(doc="table of r, z, radial_velocity, for one period")
    porosity_profile = parameter(table_c1, family="porosity")
    velocity_profile = parameter(closures.velocity.brinkman)
    conductivity = parameter(closures.conductivity.porosity_weighted)
    cross_flow = parameter(0.5, doc="swing of u_z in the synthetic eddies", domain="non-negative")

    def declare(self, make_grid: GridMaker) -> Equation:
        grid = make_grid(start=-self.calming_length)
        wall = Profile.step(0, self.inlet_temperature, self.wall_temperature, along="z")
        T = grid.unknown(
            "temperature",
            inlet=bedsim.first_kind(self.inlet_temperature),
            wall=bedsim.third_kind(self.wall_coefficient, wall),
        )
        if self.profile_file:
            u_z, k_r = tables.read_profiles(self.profile_file, self.bed)
        else:
            u_z, k_r = self.velocity_profile, self.conductivity
        if self.radial_velocity_file:
            u_r, eddies = tables.read_radial_velocity(self.radial_velocity_file, self.bed)
        else:
            period = self.particle_diameter * 0.13 / 3 / 0.025135  # two layers of spheres
            u_r, eddies = cfd.synthetic_eddies(
                self.bed, u_z, amplitude=self.cross_flow, period=period
            )
        u = grid.flow(axial=u_z) + grid.flow(axial=eddies, radial=u_r)
        k = grid.tensor(radial=k_r, axial=self.axial_conductivity)

        return ConvectionTerm(self.bed.rho_cp * u, var=T) == DiffusionTerm(k, var=T)
