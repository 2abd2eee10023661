"""The cases of the rows in `nonlinear`, written as a user would write them."""

import numpy as np
from fipy import ConvectionTerm, DiffusionTerm, TransientTerm

import bedsim
from bedsim import Case, Profile, adiabatic, danckwerts, parameter, third_kind
from bedsim.chemistry import Mechanism, Reaction, ReactorCase, Species


class Platinum(ReactorCase):
    """Partial oxidation of methane on a surface mechanism, isothermal and in plug flow."""

    tube_diameter, length = 0.011284, 0.003
    particle_diameter, porosity = 0.0005, 0.3
    feed, inlet_temperature, velocity = "CH4:1, O2:1.5, AR:0.1", 1073, 0.4 / 60
    pressure_drop_method = "none"

    def declare(self, make_grid):
        grid = make_grid()
        grid.given_temperature(self.inlet_temperature)
        mechanism = Mechanism("methane_pox_on_pt.yaml", surface="Pt_surf")
        self.make_gas(grid, mechanism, catalyst=1e5)
        return []


class RockStore(Case):
    """Hot air charges rock for 8 h. Both heat capacities and the air's density follow T."""

    tube_diameter, length = 2.0, 4.0
    particle_diameter, porosity = 0.03, 0.38
    mass_flux, inlet_temperature, wall_temperature = 0.15, 823.0, 293.0
    duration = parameter(8 * 3600, "s")

    def declare(self, make_grid):
        grid, cold = make_grid(), self.wall_temperature
        feed = danckwerts(self.inlet_temperature)
        T = grid.unknown("temperature", inlet=feed, wall=adiabatic(), initial=cold)
        rock = grid.unknown(
            "solid_temperature", unit="K", wall=third_kind(0.36, cold), initial=cold
        )
        of_air, of_rock = 1005 + 0.19 * (T - cold), 800 + 0.6 * (rock - cold)
        to_air = 700 * (self.mass_flux / self.particle_diameter) ** 0.76 * (rock - T)
        carried = ConvectionTerm(of_air * grid.flow(axial=self.mass_flux), var=T)
        conducted = DiffusionTerm(grid.tensor(radial=0.5, axial=0.5), var=rock)
        return [
            TransientTerm(0.38 * (353 / T) * of_air, var=T) + carried == to_air,
            TransientTerm(0.62 * 2650 * of_rock, var=rock) == conducted - to_air,
        ]


class Capsules(Case):
    """Hot water melts lumped capsules. The latent heat is a peak in their heat capacity."""

    tube_diameter, length = 0.1, 1.0
    particle_diameter, porosity = 0.02, 0.4
    density, heat_capacity, viscosity, gas_conductivity = 990, 4180, 5e-4, 0.64
    mass_flow, inlet_temperature, wall_temperature = 0.01, 353.15, 293.15
    duration = parameter(1800.0, "s")
    melting_range = parameter(2.0, "K", "the width of the peak, a difference")

    def declare(self, make_grid):
        grid, cold, rho_cp = make_grid(), self.wall_temperature, self.bed.rho_cp
        feed = danckwerts(self.inlet_temperature)
        T = grid.unknown("temperature", inlet=feed, wall=adiabatic(), initial=cold)
        solid = grid.unknown("solid", unit="K", initial=cold)

        def capacity(solid):
            melting = abs(solid - 330.15) < self.melting_range / 2
            return 0.6 * 1280 * (3000 + np.where(melting, 240e3 / self.melting_range, 0))

        to_water = 200 * 72 * (solid - T)
        carried = ConvectionTerm(rho_cp * grid.flow(axial=self.bed.velocity), var=T)
        conducted = DiffusionTerm(grid.tensor(radial=1, axial=5), var=T)
        return [
            TransientTerm(0.4 * rho_cp, var=T) + carried == conducted + to_water,
            TransientTerm(capacity, var=solid) == -to_water,
        ]


def _oxidation_rates(T, p_OX, p_PA, p_O2):
    return (
        np.exp(19.837 - 13636 / T) * p_OX * p_O2,
        np.exp(20.86 - 15859 / T) * p_PA * p_O2,
        np.exp(18.97 - 14444 / T) * p_OX * p_O2,
    )


OXIDATION = Reaction(
    ["OX + 3 O2 -> PA + 3 H2O", "PA + 7.5 O2 -> 8 CO2 + 2 H2O", "OX + 10.5 O2 -> 8 CO2 + 5 H2O"],
    _oxidation_rates,
    unit="kmol/(kg h)",
    pressure_unit="atm",
)


class PumpTrip(ReactorCase):
    """The salt stops flowing around a phthalic anhydride tube, which runs away after 5 min."""

    species = [
        Species("OX", formula="C8H10", molar_mass=0.106168, heat_capacity=230, enthalpy=19e3),
        Species("PA", formula="C8H4O3", molar_mass=0.148117, heat_capacity=230, enthalpy=-371e3),
    ]
    tube_diameter, length, particle_diameter = 0.025, 3.0, 0.005
    feed, pressure, mass_flux = "OX:0.924, air:99.076", 1.4e5, 1.3
    inlet_temperature = wall_temperature = 620.0
    dilution = parameter(lambda z: np.where(z < 0.8, 0.4, 0))
    duration = parameter(600, "s")

    def declare(self, make_grid):
        grid = make_grid()
        gas = self.make_gas(grid, OXIDATION, catalyst=1300, products=["PA"])
        film = Profile.step(0, 1500, 30, along="t")
        salt = bedsim.coolant(self.wall_temperature, coefficient=film)
        wall = third_kind(156, bedsim.tube_wall(salt, thickness=0.002, conductivity=45))
        feed = danckwerts(self.inlet_temperature)
        T = grid.unknown("temperature", inlet=feed, wall=wall, initial="steady")
        carried = ConvectionTerm(gas.heat_capacity * gas.flow, var=T)
        conducted = DiffusionTerm(grid.tensor(radial=0.78, axial=3.0), var=T)
        return TransientTerm(1300 * 900, var=T) + carried == conducted + gas.heat_release


TORR, BENZENE, THIOPHENE = 749.0, 0.033, 0.01136
"""The pressure, the mole fraction of benzene, and the thiophene per benzene."""
MOLAR_FLUX = 1551.5 / 60 / 22410 / (np.pi * 0.00822**2)
HEAT_FLOW = MOLAR_FLUX * 4.184 * (6.935 * (1 - BENZENE) + 23.15 * BENZENE)


class Poisoning(Case):
    """Benzene is hydrogenated on nickel. From 1500 s, thiophene drives the hot spot downstream."""

    tube_diameter, length, particle_diameter = 0.01644, 0.32, 1.2e-3
    inlet_temperature, wall_temperature = 327.55, 302.15
    density, heat_capacity, velocity = 1.0, 1000.0, HEAT_FLOW / 1000
    duration = parameter(8700, "s")

    def declare(self, make_grid):
        grid, inlet = make_grid(), self.inlet_temperature
        T = grid.unknown(
            inlet=bedsim.first_kind(inlet),
            wall=third_kind(10.88, self.wall_temperature),
            initial=lambda z: inlet + 110 * np.exp(-(((z - 0.16) / 0.03) ** 2)),
        )
        X = grid.unknown("conversion", inlet=danckwerts(0), limits=(0, 1), initial=0.0)
        poison = grid.unknown("poison", inlet=danckwerts(Profile.step(1500, 0, 1, along="t")))
        activity = grid.unknown("activity", initial=1.0)

        def arrhenius(factor, calories):
            return factor * np.exp(-calories / 1.987 / T)

        catalyst = np.where(abs(grid.z - 0.1875) < 0.0475, 354.0, 0.0)
        adsorbed = arrhenius(4.22e-11, -16470) * TORR * BENZENE * (1 - X)
        coverage = adsorbed / (1 + abs(adsorbed))
        rate = activity * catalyst * arrhenius(4220, 13770) * coverage * TORR * (1 - BENZENE)
        decay = arrhenius(0.024, 1080) * TORR * BENZENE * THIOPHENE * poison * activity

        holdup = 0.6 * TORR * BENZENE * 133.32 / (8.314 * inlet)
        flow, heat_flow = grid.flow(axial=MOLAR_FLUX * BENZENE), grid.flow(axial=HEAT_FLOW)
        dispersion = grid.tensor(radial=2e-3 * holdup, axial=4e-5 * holdup)
        conductivity = grid.tensor(radial=1.4, axial=1.4 + 0.8 * HEAT_FLOW * 1.2e-3)
        return [
            TransientTerm(175 * 4184.0, var=T) + ConvectionTerm(heat_flow, var=T)
            == DiffusionTerm(conductivity, var=T) + 212084 * rate,
            TransientTerm(holdup, var=X) + ConvectionTerm(flow, var=X)
            == DiffusionTerm(dispersion, var=X) + rate,
            ConvectionTerm(flow, var=poison)
            == DiffusionTerm(dispersion, var=poison) - 0.412 / THIOPHENE * catalyst * decay,
            TransientTerm(1.0, var=activity) == -decay,
        ]
