"""A store of large particles, which conduct inside and may melt.

Each sphere follows ρ_s ∂h/∂t = ∇·(λ_s ∇T_s), with the enthalpy h = c_s T_s + latent_heat · f. The
melted fraction f rises linearly over the melting range. The gas gains what the spheres lose through
their film. With `latent_heat=0` they are stones. Everything starts at `wall_temperature`.
"""

from fipy import ConvectionTerm, DiffusionTerm, TransientTerm

from bedsim import Case, Equation, GridMaker, closures, danckwerts, melting, parameter, third_kind


class LatentStore(Case):
    tube_diameter, particle_diameter, reynolds, solid_conductivity = 0.3, 0.03, 1500, 0.3
    inlet_temperature, wall_temperature = 353, 300
    default_tolerance = 1e-3  # A front of melting makes each further digit costly.

    gas_radial_conductivity = parameter(closures.two_phase.gas_conductivity)
    gas_wall_coefficient = parameter(
        0.0, "W/(m² K)", "0 is an insulated tank", domain="non-negative or inf"
    )
    axial_conductivity = parameter(0.0, family="axial", doc="of the gas")
    particle_coefficient = parameter(closures.particle.wakao_kaguei, doc="of the film alone")
    solid_density = parameter(800.0, "kg/m³", "of a particle", domain="positive")
    solid_heat_capacity = parameter(2000.0, "J/(kg K)", "of a particle", domain="positive")
    latent_heat = parameter(2e5, "J/kg", "of melting", domain="non-negative")
    melting_temperature = parameter(333.0, "K", "the middle of the range", domain="positive")
    melting_range = parameter(2.0, "K", "may be 0", domain="non-negative", difference=True)
    duration = parameter(3000.0, "s", "of the run; inf for the steady state")

    def declare(self, make_grid: GridMaker) -> Equation:
        bed, grid, T_0 = self.bed, make_grid(), self.wall_temperature
        wall = third_kind(self.gas_wall_coefficient, self.wall_temperature)
        inlet = danckwerts(self.inlet_temperature)
        T = grid.unknown("temperature", inlet=inlet, wall=wall, initial=T_0)
        film = third_kind(self.particle_coefficient, T)
        T_s = grid.particle("solid_temperature", surface=film, unit="K", initial=T_0)
        u = grid.flow(axial=bed.velocity)
        k = grid.tensor(radial=self.gas_radial_conductivity, axial=self.axial_conductivity)
        melted, slope = melting(T_s, self.melting_temperature, self.melting_range)
        solid = self.solid_density * (self.solid_heat_capacity + self.latent_heat * slope)
        if self.latent_heat:
            grid.result("melted_fraction", melted, at="mean", scale=1)

        return [
            TransientTerm(bed.porosity * bed.rho_cp, var=T) + ConvectionTerm(bed.rho_cp * u, var=T)
            == DiffusionTerm(k, var=T),
            TransientTerm(solid, var=T_s) == DiffusionTerm(bed.solid_conductivity, var=T_s),
        ]
