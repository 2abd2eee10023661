"""A cooled reactor with one first-order reaction, in one region or two.

Borkink and Westerterp (1994). With two regions, the ring along the wall has faster gas and less
catalyst; `velocity_step` and `catalyst_step` turn each effect off.
"""

import numpy as np
from fipy import ConvectionTerm, DiffusionTerm

from bedsim import Case, Equation, GridMaker, closures, danckwerts, parameter, third_kind


class Reactor(Case):
    length = 5.0
    reynolds = 1000.0
    inlet_temperature = 550.0
    wall_temperature = 550.0
    conductivity = parameter(2.5, family="conductivity")
    wall_coefficient = parameter(280.0, family="wall")
    dispersion = parameter(0.0017, family="dispersion")
    damkohler = parameter(0.8, doc="k L/u₀ at the wall's temperature", domain="non-negative")
    activation = parameter(15.0, doc="E/(R T_w)", domain="non-negative")
    adiabatic_rise = parameter(0.6, doc="as a fraction of T_w; below 0: endothermic", domain="real")
    regions = parameter(1, doc="1, or 2 for a core and a ring", choices=(1, 2))
    velocity_step = parameter(True, doc="with two regions, the gas is faster in the ring")
    catalyst_step = parameter(True, doc="with two regions, the catalyst follows the porosity")
    axial_conductivity = parameter(0.0, family="axial")
    axial_dispersion = parameter(0.0, "m²/s", "axial mass dispersion coefficient")

    def declare(self, make_grid: GridMaker) -> Equation:
        bed, T_w = self.bed, self.wall_temperature
        grid = make_grid()
        wall = third_kind(self.wall_coefficient, T_w)
        T = grid.unknown("temperature", inlet=danckwerts(self.inlet_temperature), wall=wall)
        X = grid.unknown("conversion", inlet=danckwerts(0), limits=(0, 1))

        velocity, share = bed.velocity, 1.0
        if self.regions == 2:
            two = closures.velocity.two_regions(bed)
            if self.velocity_step:
                velocity = two.velocity
            if self.catalyst_step:
                porosity = grid.field(two.step(two.core_porosity, two.wall_porosity))
                share = (1 - porosity) / (1 - two.mean_porosity)
        u = grid.flow(axial=velocity)
        k = grid.tensor(radial=self.conductivity, axial=self.axial_conductivity)
        D = grid.tensor(radial=self.dispersion, axial=self.axial_dispersion)

        k_w = self.damkohler * bed.velocity / bed.length
        rate = k_w * share * (1 - X) * np.exp(self.activation * (1 - T_w / T))
        heat = bed.rho_cp * self.adiabatic_rise * T_w
        return [
            ConvectionTerm(bed.rho_cp * u, var=T) == DiffusionTerm(k, var=T) + heat * rate,
            ConvectionTerm(u, var=X) == DiffusionTerm(D, var=X) + rate,
        ]
