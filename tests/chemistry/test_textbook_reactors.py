"""Reactors from textbooks and papers, written as a user would. The precise values are SciPy's."""

import math

import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm, TransientTerm

import bedsim
from bedsim import adiabatic, coolant, first_kind, parameter, third_kind
from bedsim.chemistry import GAS_CONSTANT, Mechanism, Reaction, ReactorCase, Species
from bedsim.errors import BedsimWarning
from bedsim.model.casefile.loading import load_case
from bedsim.reactors import one_dimensional

ATM = 101325.0


def heat_equation(grid, gas, wall, **options):
    T = grid.unknown(
        "temperature", inlet=first_kind(grid.bed.inlet_temperature), wall=wall, **options
    )
    grid.result("gas_peak", T, unit="K", at="highest")
    flow, k = gas.heat_capacity * gas.flow, grid.tensor(radial=1.0)
    return ConvectionTerm(flow, var=T) == DiffusionTerm(k, var=T) + gas.heat_release


class LongPipe(ReactorCase):
    """Fogler's example 4-4."""

    length, particle_diameter, porosity = 18.288, 0.00635, 0.45
    inlet_temperature, pressure, mass_flux, viscosity = 533.15, 10 * ATM, 10.0244, 2.787e-5
    species = [
        Species("air", molar_mass=6.6027 * GAS_CONSTANT * 533.15 / pressure, heat_capacity=30)
    ]
    feed = "air"

    def declare(self, make_grid):
        grid = make_grid()
        return heat_equation(grid, self.make_gas(grid), adiabatic())


def test_the_gas_expands_as_its_pressure_falls():
    result = bedsim.run(LongPipe)
    assert result["exit_pressure"] / ATM == pytest.approx(2.594, abs=5e-4)
    at_constant_density = bedsim.closures.pressure_drop(LongPipe().bed)
    assert 10 - at_constant_density / ATM == pytest.approx(5.34, abs=5e-3)
    exact = 10 * ATM * math.sqrt(1 - 2 * at_constant_density / (10 * ATM))
    assert abs(result["exit_pressure"] - exact) <= result.errors["exit_pressure"] < 1e-4 * exact


def test_the_pressure_by_eisfeld_and_schnitzlein():
    drop = bedsim.closures.pressure_drop(LongPipe().bed, method="Eisfeld & Schnitzlein")
    result = bedsim.run(LongPipe, pressure_drop_method="eisfeld_schnitzlein")
    exact = 10 * ATM * math.sqrt(1 - 2 * drop / (10 * ATM))
    assert result["exit_pressure"] == pytest.approx(exact, rel=1e-4)


def test_a_bed_that_runs_out_of_pressure_says_where():
    where = 18.288 / (1 - 0.2594**2)
    with pytest.raises(bedsim.ConvergenceError, match=f"runs out of pressure at z = {where:.1f} m"):
        bedsim.run(LongPipe, length=25)


def test_a_pressure_that_is_held_is_doubted():
    with pytest.warns(BedsimWarning, match="pressure is held .* at least 47 %"):
        assert bedsim.run(LongPipe, pressure_drop_method="none")["exit_pressure"] == 10 * ATM
    bedsim.run(LongPipe, pressure_drop_method="none", length=3)
    with pytest.warns(BedsimWarning, match="pressure is held"):
        bedsim.run("one_region", pressure=1e5, density=1.13, length=2)
    bedsim.run("one_region", length=2)


class AcetoneCracker(ReactorCase):
    """Fogler's example 12-2."""

    tube_diameter = 4 / 150
    length = 1e-3 / (math.pi / 4 * tube_diameter**2)
    porosity, pressure_drop_method = 0.99, "none"
    inlet_temperature, pressure = 1035.0, "162 kPa"
    mass_flow = f"{0.0376 * 0.058} kg/s"
    counter_current = parameter(False)
    feed = {"A": 1}
    species = [
        Species("A", molar_mass=0.058, heat_capacity=163),
        Species("B", molar_mass=0.042, heat_capacity=83),
        Species("C", molar_mass="16 g/mol", heat_capacity=71),
    ]

    def declare(self, make_grid):
        grid = make_grid()
        cracking = Reaction(
            "A -> B + C", lambda T, c_A: 8.2e14 * np.exp(-34222 / T) * c_A, heat=80770
        )
        heating = coolant(1250, capacity_rate=3.8295, counter_current=self.counter_current)
        return heat_equation(grid, self.make_gas(grid, cracking), third_kind(110, heating))


@pytest.mark.parametrize(
    ("counter_current", "conversion", "leaves_at"),
    [(False, 0.45633, 984.779), (True, 0.35136, 1034.439)],
)
def test_a_heating_gas(counter_current, conversion, leaves_at):
    result = one_dimensional(AcetoneCracker, overall=110, counter_current=counter_current)
    assert result["conversion"] == pytest.approx(conversion, rel=1e-4)
    assert result["mean_cup_temperature"] == pytest.approx(leaves_at, abs=0.01)
    assert result["B_fraction"] == pytest.approx(conversion / (1 + conversion), rel=1e-4)


class Xylene(ReactorCase):
    """Van Welsenaere and Froment's tube. Its constants are per metre, for 1 mol/(m² s) of gas."""

    length, tube_diameter, particle_diameter, porosity = 3.0, 0.025, 0.003, 0.4
    inlet_temperature, pressure, pressure_drop_method = 625.15, ATM, "none"
    mass_flux, viscosity, gas_conductivity = 0.03, 3e-5, 0.05
    species = [Species(name, molar_mass=0.03, heat_capacity=30) for name in ("A", "B", "air")]
    feed = {"A": 0.0208296, "air": 1 - 0.0208296}
    film = pores = True
    particle_coefficient = 229.186 * 30 / 1200
    mass_transfer_coefficient = parameter(lambda T: 95.6875 / 1200 * GAS_CONSTANT * T / ATM)
    pellet_diffusivity = parameter(lambda T: 0.504415e-6 / 0.6 * GAS_CONSTANT * T / ATM)

    duration = parameter(math.inf, "s")

    def declare(self, make_grid):
        def rate(T, p_A):
            return 1.71251 * math.exp(19.837 - 13636 / T) * p_A

        grid = make_grid()
        gas = self.make_gas(grid, Reaction("A -> B", rate, pressure_unit="atm", heat=-41687.6 * 30))
        wall = third_kind(100, self.inlet_temperature)
        if self.duration == math.inf:
            return heat_equation(grid, gas, wall)
        steady = heat_equation(grid, gas, wall, initial="steady")
        return TransientTerm(1e3, var=grid.unknowns["temperature"]) + steady


XYLENE_COOLING = 11.37943 * 30 * 0.025 / 4


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Runaway")
def test_film_and_pellet():
    result = one_dimensional(Xylene, overall=XYLENE_COOLING)
    assert result["gas_peak"] == pytest.approx(688.322, abs=0.01)
    assert result["hot_spot_temperature"] > result["gas_peak"] + 1
    assert 0.5 < result["effectiveness_factor"] < 0.9


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Runaway")
def test_film_and_pellet_keep_their_state_in_time():
    result = one_dimensional(Xylene, overall=XYLENE_COOLING, duration=600, tolerance=1e-3)
    assert float(result.fields.temperature.isel(t=-1).max()) == pytest.approx(688.322, abs=0.05)


@pytest.mark.filterwarnings("ignore:At the exit the bed is too close")
def test_without_them_it_runs_away_and_the_criteria_say_why():
    with pytest.warns(BedsimWarning, match="Runaway"):
        result = one_dimensional(Xylene, overall=XYLENE_COOLING, film=False, pores=False)
    assert result["gas_peak"] > 1200
    assert result["weisz_prater"] > 1
    assert result["mears_heat"] > 0.15


def test_xu_and_froments_laboratory_reformer():
    pytest.importorskip("cantera")
    reforming = load_case("steam_reformer").case.declare.__globals__["REFORMING"]

    class Laboratory(ReactorCase):
        feed, pressure, pressure_drop_method = "CH4:1, H2O:3, H2:1.25", "10 bar", "none"
        inlet_temperature, length, mass_flux = 848.0, 0.01, 1.0

        def declare(self, make_grid):
            grid = make_grid()
            grid.given_temperature(self.inlet_temperature)
            methane = self.mass_flux / (0.016043 + 3 * 0.018015 + 1.25 * 0.002016)  # mol/(m² s)
            self.make_gas(grid, reforming, catalyst=0.2816 * 3.6 * methane / self.length)
            return []

    assert bedsim.run(Laboratory)["conversion"] == pytest.approx(0.13748, rel=1e-4)


def test_canteras_packed_bed():
    pytest.importorskip("cantera")
    ammonia = Mechanism("example_data/ammonia-Ru-Ba-YSZ-CSM-2019.yaml", surface="Ru_surface")

    class Cracker(ReactorCase):
        length, tube_diameter, particle_diameter, porosity = 0.05, 0.01, 3.37e-4, 0.5
        feed, inlet_temperature, pressure, velocity = "NH3:99, Ar:1", 673.0, 5e5, 1e-3

        def declare(self, make_grid):
            grid = make_grid()
            gas = self.make_gas(grid, ammonia, catalyst=3.5e6, products=["H2"])
            return heat_equation(grid, gas, third_kind(3.1416, 723))

    result = one_dimensional(Cracker, overall=3.1416)
    assert result["conversion"] == pytest.approx(0.51184, rel=1e-4)
    assert result["mean_cup_temperature"] == pytest.approx(685.053, abs=0.01)
    assert result["H2_selectivity"] == pytest.approx(1.5)
    assert result["element_imbalance"] < 1e-8
