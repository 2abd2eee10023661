"""Inputs that once gave a wrong number in silence, a needless failure or a false alarm."""

import math

import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm, TransientTerm

import bedsim
from bedsim import InputError, Profile, adiabatic, coolant, danckwerts, third_kind, tube_wall
from bedsim.chemistry import Reaction, ReactorCase
from tests.chemistry.beds import CONCENTRATION, LENGTH, MOLAR_FLUX, reactor
from tests.models import R, case_of, transport
from tests.solvers.stores import CAPACITY, one_phase

slow = pytest.mark.slow
LATENT = 1e8
FEW = {"moments": 10}


@pytest.mark.parametrize("k_axial", [0, 5])
def test_a_guess_does_not_replace_the_inlet(k_axial):
    case = case_of(transport(k_axial=k_axial), inlet=danckwerts(300), wall=adiabatic(), guess=630)
    assert bedsim.run(case)["mean_cup_temperature"] == pytest.approx(300, abs=1e-6)


def gaussian(exp, width):
    return lambda T: 1e6 + LATENT / width / math.pi**0.5 * exp(-(((T - 308) / width) ** 2))


def with_if(width):
    return lambda T: 1e6 + LATENT / width if 308 < T < 308 + width else 1e6


MELTING = {
    "table": lambda width: Profile.table(
        [250, 308 - width, 308, 308 + width, 600],
        [1e6, 1e6, 1e6 + LATENT / width, 1e6, 1e6],
        along="T",
    ),
    "where": lambda width: lambda T: 1e6 + np.where(abs(T - 308) < width / 2, LATENT / width, 0),
    "if": with_if,
    "gaussian": lambda width: gaussian(np.exp, width),
    "math": lambda width: gaussian(math.exp, width),
}


def heated(capacity, k_axial=10.0):
    """A bed at rest gains 2e8 J/m³, of which the latent heat takes half."""
    case = one_phase(capacity, k_axial, u=0, source=1e6, options=FEW, inlet=danckwerts(283))
    return bedsim.run(case, duration=200, tolerance=1e-3)


@slow
@pytest.mark.parametrize(
    ("spelling", "width"), [("table", 5), ("gaussian", 5), *((name, 1e-3) for name in MELTING)]
)
def test_no_step_passes_over_a_latent_heat(spelling, width):
    assert heated(MELTING[spelling](width))["centre_temperature"] == pytest.approx(383, abs=0.02)


@slow
def test_two_zones_melt_at_different_temperatures():
    def capacity(z, T):
        return 1e6 + np.where(abs(T - np.where(z < 0.2, 308, 600)) < 0.05, LATENT / 0.1, 0)

    result = heated(capacity, k_axial=0)
    assert result.temperature(0, [0.1, 0.4]) == pytest.approx([383, 483], abs=0.02)


@slow
def test_a_latent_heat_that_has_no_table_is_not_lost_in_silence():
    with pytest.warns(bedsim.BedsimWarning, match="has a peak.*lose that heat"):
        heated(lambda r, z, T: 1e6 + np.where(abs(T - 308 - 40 * z - 99 * r) < 0.05, 1e9, 0), 0)


PULSES = {
    "expression": np.where(
        (abs((at := bedsim.model.equations.grid.Grid).z - 0.32) < 0.01) & (abs(at.t - 2510) < 10),
        5e6,
        0,
    ),
    "function": lambda z, t: np.where((abs(z - 0.32) < 0.01) & (abs(t - 2510) < 10), 5e6, 0),
    "if": lambda z, t: 5e6 if 0.31 < z < 0.33 and 2500 < t < 2520 else 0,
}


@slow
@pytest.mark.parametrize("spelling", PULSES)
def test_a_short_pulse_in_a_short_zone_is_found(spelling):
    result = bedsim.run(
        one_phase(u=0, source=PULSES[spelling], options=FEW), duration=3600, tolerance=1e-2
    )
    assert result["stored_energy"] == pytest.approx(5e6 * 20 * 0.02 * math.pi * R**2, rel=1e-3)
    t = np.linspace(1e-6, 20, 2001)
    at_centre = np.vectorize(math.erf)(0.01 / np.sqrt(4 * 10 / CAPACITY * t)).mean()
    assert result["highest_temperature"] == pytest.approx(283 + 1e8 / CAPACITY * at_centre, abs=0.3)
    assert result["highest_temperature_time"] == pytest.approx(2520, abs=0.1)


@pytest.mark.parametrize(
    "feed", [lambda t: 283 + 50 * (t % 100 < 50), lambda t: 300 + np.sin(t), lambda t: 300 + t]
)
def test_a_feed_that_never_settles_has_no_steady_state(feed):
    with pytest.raises(InputError, match="does not settle"):
        bedsim.run(one_phase(inlet=danckwerts(feed)), duration=math.inf)


@slow
def test_the_tubes_highest_temperature_covers_the_run():
    tube = tube_wall(
        coolant(Profile.step(50, 400, 283, along="t")), thickness=2e-3, conductivity=16
    )
    result = bedsim.run(one_phase(wall=third_kind(180, tube)), tolerance=1e-2)
    assert result["highest_tube_temperature"] == pytest.approx(400, abs=1e-6)


@slow
def test_an_insulated_calming_section_before_a_counter_current_jacket():
    water = coolant(283, capacity_rate=10, coefficient=1000, counter_current=True)
    tube = tube_wall(water, thickness=0.002, conductivity=16)
    plain = bedsim.run(case_of(transport(), wall=third_kind(180, tube)))
    wall = third_kind(Profile.step(0, 0, 180), tube)
    calmed = bedsim.run(case_of(transport(), {"start": -0.1}, wall=wall))
    for name in ("mean_cup_temperature", "heat_duty", "overall_coefficient"):
        assert calmed[name] == pytest.approx(
            plain[name], abs=calmed.errors[name] + plain.errors[name]
        )


def test_a_wall_at_its_coolants_temperature_has_no_nusselt_number():
    wall = bedsim.first_kind(coolant(283, capacity_rate=10))
    result = bedsim.run(case_of(transport(), wall=wall), tolerance=1e-3)
    assert result.results["wall_nusselt"] is None
    assert result["heat_duty"] == pytest.approx(
        10 * (result["coolant_exit_temperature"] - 283), rel=1e-3
    )


class Column(bedsim.Case):
    tube_diameter, length, particle_diameter, velocity = 0.025, 0.3, 0.002, 0.1
    duration = bedsim.parameter(1500.0, "s")

    def declare(self, make_grid):
        grid = make_grid()
        c = grid.unknown("concentration", inlet=danckwerts(2.0), initial=0.0, limits=(0, np.inf))
        q = grid.unknown("loading", initial=0.0, limits=(0, 2.858))
        T = grid.unknown(inlet=danckwerts(300), wall=adiabatic(), initial=300)
        rate, u = 0.05 * (2.858 * c / (2 + c) - q), grid.flow(axial=0.1)
        D, k = grid.tensor(radial=2e-5, axial=1e-4), grid.tensor(radial=0.3, axial=0.3)
        return [
            TransientTerm(0.4, var=c) + ConvectionTerm(u, var=c)
            == DiffusionTerm(D, var=c) - 700 * rate,
            TransientTerm(1.0, var=q) == rate,
            TransientTerm(6e5, var=T) + ConvectionTerm(self.bed.rho_cp * u, var=T)
            == DiffusionTerm(k, var=T),
        ]


@slow
def test_a_breakthrough_is_within_its_estimate_beside_an_idle_temperature():
    result = bedsim.run(Column)
    for name, by_fine_grid in {"concentration": 1.04902, "loading": 0.794843}.items():
        assert abs(result[name] - by_fine_grid) < result.errors[name] < 2e-4
    assert abs(result["heat_duty"]) <= result.errors["heat_duty"] < 1e-6


@pytest.mark.parametrize("units", [8, 12.4, 16])
def test_the_last_trace_of_a_reactant_is_within_its_estimate(units):
    k = units * MOLAR_FLUX / (CONCENTRATION * LENGTH)
    result = bedsim.run(reactor(Reaction("A -> B", lambda c_A: k * c_A)), tolerance=1e-3)
    assert abs(result["A_fraction"] - math.exp(-units)) <= result.errors["A_fraction"] < 1e-4


def test_a_reaction_with_no_heat_in_a_bed_at_its_walls_temperature():
    k = MOLAR_FLUX / (CONCENTRATION * LENGTH)
    result = bedsim.run(reactor(Reaction("A -> B", lambda c_A: k * c_A, heat=0), wall=180))
    assert result["conversion"] == pytest.approx(1 - 1 / math.e, rel=1e-4)
    assert result["hot_spot_temperature"] == pytest.approx(500, abs=1e-9)
    assert abs(result["heat_duty"]) <= result.errors["heat_duty"] < 1e-6


@pytest.mark.parametrize("film", [False, True])
@pytest.mark.parametrize("is_given_first", [False, True])
def test_the_duty_that_holds_a_bed_at_its_temperature(is_given_first, film):
    def declare(self, make_grid):
        grid = make_grid()
        steps = [
            lambda: self.make_gas(grid, Reaction("A -> B", lambda y_A: 40 * y_A, heat=6e4)),
            lambda: grid.given_temperature(500),
        ]
        for step in steps[:: -1 if is_given_first else 1]:
            step()
        return []

    result = bedsim.run(reactor(declare=declare, film=film))
    converted = math.pi * R**2 * MOLAR_FLUX * result["conversion"]
    assert result["heat_duty"] == pytest.approx(-6e4 * converted, rel=1e-4)
    assert result["conversion"] == pytest.approx(1 - 1 / math.e, rel=1e-2 if film else 1e-4)


def test_a_reactant_that_another_reaction_makes_may_gain():
    paths = Reaction(["A -> B", "C -> A"], lambda y_A, y_C: (0 * y_A, 40 * y_C))
    result = bedsim.run(reactor(paths, feed="A:1, C:1"))
    assert result["conversion"] == pytest.approx(1 / math.e - 1, rel=1e-4)


def temkin(T, p_N2, p_H2, p_NH3):
    forward = 1.79e4 * np.exp(-87090 / 8.314 / T) * p_N2 * p_H2**1.5 / p_NH3
    return forward - 2.57e16 * np.exp(-198464 / 8.314 / T) * p_NH3 / p_H2**1.5


class Ammonia(ReactorCase):
    feed, pressure, inlet_temperature = "N2:21.75, H2:65.25, NH3:5, CH4:4, AR:4", "286 bar", 694
    tube_diameter, length, particle_diameter, mass_flux = 1.0, 5.0, 0.01, 9.0

    def declare(self, make_grid):
        grid = make_grid()
        synthesis = Reaction("N2 + 3 H2 <-> 2 NH3", temkin, unit="kmol/(m3 h)", pressure_unit="atm")
        gas = self.make_gas(grid, synthesis)
        T = grid.unknown(inlet=danckwerts(694), wall=adiabatic())
        flow, k = gas.heat_capacity * gas.flow, grid.tensor(radial=10)
        return ConvectionTerm(flow, var=T) == DiffusionTerm(k, var=T) + gas.heat_release


@slow
def test_an_adiabatic_bed_that_ends_at_equilibrium_is_no_runaway():
    with pytest.warns(bedsim.BedsimWarning, match="taken as ideal"):
        result = bedsim.run(Ammonia)
    assert len(result.warnings) == 1
    atmospheres = result["exit_pressure"] / 101325
    p = [atmospheres * result[f"{name}_fraction"] for name in ("N2", "H2", "NH3")]
    T = result["mean_cup_temperature"]
    assert temkin(T - 0.5, *p) > 0 > temkin(T + 0.5, *p)


@slow
@pytest.mark.parametrize(
    "command",
    [
        "jacketed --set coolant_coefficient=0",
        "jacketed --set counter_current=true --set length=4",
        "methanation --set inlet_temperature=300 --set wall_temperature=300",
    ],
)
def test_a_result_that_is_zero_or_flat_fails_no_run(bedsim_command, command):
    finished = bedsim_command(*command.split())
    assert finished.status == 0
    assert "Tolerance 0.0001 reached" in finished.out
