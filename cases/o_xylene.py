"""The oxidation of o-xylene (A) to phthalic anhydride (B) and to carbon oxides (C).

Froment (1967), with his data turned into SI: A → B, B → C and A → C, each of first order. The
unknowns are fractions of the o-xylene fed. Froment has the feed and the coolant at one temperature:
to follow him, set `inlet_temperature` and `wall_temperature` together.
"""

import numpy as np
from fipy import ConvectionTerm, DiffusionTerm

from bedsim import Case, Equation, GridMaker, closures, first_kind, parameter, third_kind

KCAL, HOUR = 4186.8, 3600.0


class OXylene(Case):
    tube_diameter, particle_diameter, length = 0.025, 0.003, 3.0
    mass_flux = 4684 / HOUR
    inlet_temperature = wall_temperature = 630.15
    heat_capacity = 0.25 * KCAL
    density, viscosity, gas_conductivity = 0.57, 3.2e-5, 0.048  # Air; for correlations alone.
    conductivity = parameter(0.67 * KCAL / HOUR, family="conductivity")
    wall_coefficient = parameter(134 * KCAL / HOUR, family="wall")
    dispersion = parameter(closures.dispersion.constant_peclet)
    catalyst_density = parameter(1300.0, "kg/m³", "catalyst per volume of bed")
    xylene_fraction = parameter(0.00924, doc="mole fraction in the feed", domain="fraction")
    oxygen_fraction = parameter(0.208, doc="mole fraction throughout", domain="fraction")

    def declare(self, make_grid: GridMaker) -> Equation:
        bed, grid = self.bed, make_grid()
        wall = third_kind(self.wall_coefficient, self.wall_temperature)
        T = grid.unknown("temperature", inlet=first_kind(self.inlet_temperature), wall=wall)
        X = grid.unknown("conversion", inlet=first_kind(0), limits=(0, 1))
        B = grid.unknown("anhydride_yield", inlet=first_kind(0), limits=(0, 1), scale=1)
        grid.result("carbon_oxides_yield", X - B)
        grid.result("selectivity", B / X)

        gas = bed.density / 29.48  # kmol/m³
        per_second = self.catalyst_density * self.oxygen_fraction / (gas * HOUR)
        a_to_b = per_second * np.exp(19.837 - 27000 / 1.98 / T) * (1 - X)
        b_to_c = per_second * np.exp(20.86 - 31400 / 1.98 / T) * B
        a_to_c = per_second * np.exp(18.97 - 28600 / 1.98 / T) * (1 - X)
        kcal_per_mol = 1000 * KCAL * gas * self.xylene_fraction
        heat = kcal_per_mol * (307 * a_to_b + (1090 - 307) * b_to_c + 1090 * a_to_c)

        u = grid.flow(axial=bed.velocity)
        k, D = grid.tensor(radial=self.conductivity), grid.tensor(radial=self.dispersion)
        return [
            ConvectionTerm(bed.rho_cp * u, var=T) == DiffusionTerm(k, var=T) + heat,
            ConvectionTerm(u, var=X) == DiffusionTerm(D, var=X) + (a_to_b + a_to_c),
            ConvectionTerm(u, var=B) == DiffusionTerm(D, var=B) + (a_to_b - b_to_c),
        ]
