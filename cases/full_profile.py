"""Full profile: radial profiles of velocity and conductivity, radial flow and axial conduction.

Leising (2005), eq 47. The wall coefficient stands for the viscous sublayer alone, so the default
conductivity is Winterberg's with that much resistance taken out. The default radial flow is
synthetic, and a table of either kind takes its place.
"""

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


def unless_packed(porosity_profile: object) -> float:
    """A real packing has almost stagnant rings, in which synthetic eddies would turn the flow."""
    return 0.0 if isinstance(porosity_profile, closures.porosity.PackingPorosity) else 0.1


class FullProfile(Case):
    wall_coefficient = parameter(closures.wall.tsotsas_schlunder)
    axial_conductivity = parameter(closures.axial.dixon)
    calming_length = parameter(0.05, "m", "bed upstream of z = 0", domain="non-negative")
    profile_file = parameter(doc="table of r, axial_velocity, and conductivity or porosity")
    radial_velocity_file = parameter(doc="table of r, z, radial_velocity, for one period")
    porosity_profile = parameter(closures.porosity.giese)
    velocity_profile = parameter(closures.velocity.brinkman)
    conductivity = parameter(closures.conductivity.winterberg_sublayer)
    cross_flow = parameter(
        unless_packed, doc="synthetic u_r/u₀, usually 0.1", domain="non-negative"
    )

    def declare(self, make_grid: GridMaker) -> Equation:
        grid = make_grid(start=-self.calming_length)
        wall = Profile.step(0, self.inlet_temperature, self.wall_temperature, along="z")
        T = grid.unknown(
            "temperature",
            inlet=first_kind(self.inlet_temperature),
            wall=third_kind(self.wall_coefficient, wall),
        )
        if self.profile_file:
            u_z, k_r = tables.read_profiles(self.profile_file, self.bed)
        else:
            u_z, k_r = self.velocity_profile, self.conductivity
        u = grid.flow(axial=u_z)
        if self.radial_velocity_file:
            u_r, eddies = tables.read_radial_velocity(self.radial_velocity_file, self.bed)
            u += grid.flow(axial=eddies, radial=u_r)
        elif not self.profile_file and self.cross_flow:
            u_r, eddies = closures.synthetic_cross_flow(self.bed, self.cross_flow)
            u += grid.flow(axial=eddies, radial=u_r)
        k = grid.tensor(radial=k_r, axial=self.axial_conductivity)

        return ConvectionTerm(self.bed.rho_cp * u, var=T) == DiffusionTerm(k, var=T)
