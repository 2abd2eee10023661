"""Rates in many forms, against their integrals."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import bedsim
from bedsim import Profile, parameter
from bedsim.chemistry import GAS_CONSTANT, Mechanism, Reaction, Species
from tests.chemistry.beds import CONCENTRATION, LENGTH, MOLAR_FLUX, PRESSURE, reactor

K = 30.0
"""In mol/(m³ s), at a mole fraction of 1."""
DAMKOHLER = K * LENGTH / MOLAR_FLUX


def check(result, exact, name="conversion"):
    assert abs(result[name] - exact) <= result.errors[name] + 2e-6 * exact
    assert result.errors[name] <= 1e-4


@pytest.mark.parametrize(
    ("reaction", "options"),
    [
        (Reaction("A -> B", lambda y_A: K * y_A), {}),
        (Reaction("A=>B", lambda c: K * c["A"] / CONCENTRATION), {}),
        (Reaction("2A → 2 B", lambda pA, P: K / 2 * pA / P), {}),
        (Reaction("1/2 A = 0.5 B", lambda p, temperature: 2 * K * p["A"] / PRESSURE), {}),
        (Reaction("A + B -> 2 B", lambda x_a: K * x_a if x_a > 0 else 0), {}),
        (Reaction("A -> B", lambda y: K * math.exp(math.log(y["A"]))), {}),
        (Reaction("A -> B", lambda y_A: K * np.max(y_A)), {}),
        (Reaction("A -> B", lambda p_A: K * p_A / 5, pressure_unit="bar"), {}),
        (Reaction("A -> B", lambda y_A, length: 2 * length * K * y_A), {}),
        (Reaction("A -> B", lambda y_A: 3.6 * y_A, unit="kmol/(kg h)"), {"catalyst": K}),
        (Reaction("A -> B", lambda y_A: 60 * y_A, unit="mmol/(g_cat min)"), {"catalyst": K}),
        (Reaction("A -> B", lambda y_A: y_A, unit="mol/m2/s"), {"catalyst": lambda z: 4 * K * z}),
        (Reaction(["A -> B", "A -> B"], lambda y_A: (K * y_A / 3, 2 * K * y_A / 3)), {}),
    ],
)
def test_spellings_of_first_order(reaction, options):
    check(bedsim.run(reactor(reaction, options=options)), 1 - math.exp(-DAMKOHLER))


def test_the_gas_expands_with_its_moles():
    """Levenspiel's integral for A → 2 B, in which ε = 1."""
    halves = [
        Species("A", molar_mass=0.05, heat_capacity=100),
        Species("B", molar_mass=0.025, heat_capacity=50),
    ]
    result = bedsim.run(reactor(Reaction("A -> 2 B", lambda y_A: K * y_A), species=halves))
    exact = brentq(lambda X: -2 * math.log(1 - X) - X - DAMKOHLER, 0, 0.99)
    check(result, exact)
    check(result, 2 * exact / (1 + exact), "B_fraction")
    assert result["B_selectivity"] == pytest.approx(2)


def test_consecutive_reactions():
    steps = Reaction("A -> B", lambda y_A: K * y_A), Reaction("B -> C", lambda y_B: 3 * K * y_B)
    result = bedsim.run(reactor(*steps, feed="A:1, I:3"))
    made = (math.exp(-DAMKOHLER) - math.exp(-3 * DAMKOHLER)) / 2
    check(result, made, "B_yield")
    check(result, made / (1 - math.exp(-DAMKOHLER)), "B_selectivity")
    check(result, 0.75, "I_fraction")


@pytest.mark.parametrize("order", [0, 0.5])
def test_a_reactant_runs_out_at_any_order(order):
    case = reactor(Reaction("A -> B", lambda y_A: K * y_A**order))
    ends_at = LENGTH / DAMKOHLER / (1 - order)
    check(bedsim.run(case, length=ends_at / 2), 1 - 0.5 ** (1 / (1 - order)))
    check(bedsim.run(case, length=2 * ends_at), 1)


def test_a_reactant_that_the_rate_ignores_still_runs_out():
    case = reactor(Reaction("B + A -> 2 C", lambda y_B: 20 * K * y_B), feed="A:1, B:3")
    check(bedsim.run(case), 1 / 3)
    check(bedsim.run(case, reactant="a"), 1)


def test_a_trace_is_as_accurate_as_a_main_reactant():
    case = reactor(Reaction("A + B -> 2 C", lambda y_A: K * y_A), feed={"A": 1e-9, "B": 1})
    check(bedsim.run(case), 1 - math.exp(-DAMKOHLER))


@pytest.mark.parametrize("order", [-2, -1, -0.5, 0.5])
def test_a_rate_that_is_singular_in_a_pure_feed(order):
    result = bedsim.run(reactor(Reaction("A -> B", lambda y_B: K / 10 * y_B**order)))
    exact = ((1 - order) * DAMKOHLER / 10) ** (1 / (1 - order))
    check(result, exact)


@pytest.mark.parametrize("speed", [1e4, 1e10])
def test_an_adiabatic_equilibrium(speed):
    def rate(T, y_A, y_B):
        return speed * (y_A - y_B / np.exp(2500 / T - 4))

    result = bedsim.run(reactor(Reaction("A <-> B", rate, heat=-2e4), wall=0))
    exact = brentq(lambda X: X / (1 - X) - math.exp(2500 / (500 + 200 * X) - 4), 0, 0.99)
    check(result, exact)
    assert result["mean_cup_temperature"] == pytest.approx(500 + 200 * exact, abs=0.01)


def test_a_fast_equilibrium_beside_a_cooled_wall_needs_few_cells():
    def rate(T, y_A, y_B):
        return 1e10 * (y_A - y_B / np.exp(2500 / T - 4))

    result = bedsim.run(reactor(Reaction("A <-> B", rate, heat=-2e4), wall=200))
    cooled = (200 * result["conversion"] - (result["mean_cup_temperature"] - 500)) * 2000
    assert result["heat_duty"] == pytest.approx(cooled * np.pi * 0.025**2, rel=1e-4)
    assert result.cells < 200


@pytest.mark.parametrize("given", ["heat", "enthalpies"])
def test_the_heat_follows_the_temperature(given):
    """An adiabatic bed keeps its enthalpy."""
    formation = (1e4, -2e4) if given == "enthalpies" else (None, None)
    species = [
        Species("A", molar_mass=0.05, heat_capacity=100, enthalpy=formation[0]),
        Species("B", molar_mass=0.05, heat_capacity=lambda T: 20 + 0.1 * T, enthalpy=formation[1]),
    ]
    reaction = Reaction("A -> B", lambda y_A: K * y_A, heat=-3e4 if given == "heat" else None)
    result = bedsim.run(reactor(reaction, wall=0, species=species))
    X, T0 = 1 - math.exp(-DAMKOHLER), 298.15

    def enthalpy(T):
        return (1 - X) * 100 * (T - T0) + X * (20 * (T - T0) + 0.05 * (T**2 - T0**2) - 3e4)

    exact = brentq(lambda T: enthalpy(T) - 100 * (500 - T0), 500, 2000)
    assert result["mean_cup_temperature"] == pytest.approx(exact, abs=0.02)


def test_a_dilution_that_steps():
    dilution = Profile.step(0.2, 0.75, 0, along="z")
    result = bedsim.run(reactor(Reaction("A -> B", lambda y_A: K * y_A)), dilution=dilution)
    check(result, 1 - math.exp(-DAMKOHLER * 0.7))


def test_a_feed_that_follows_a_parameter():
    case = reactor(
        Reaction("A + B -> 2 C", lambda y_A, y_B: K * y_A * y_B),
        excess=parameter(1.0),
        feed=lambda self: {"A": 1, "B": self.excess},
    )
    check(bedsim.run(case), DAMKOHLER / (2 + DAMKOHLER))
    growth = math.exp(DAMKOHLER / 2)
    check(bedsim.run(case, excess=3), 3 * (growth - 1) / (3 * growth - 1))


def test_axial_dispersion():
    """Wehner and Wilhelm's solution, at a Péclet number of 5."""
    velocity, a = MOLAR_FLUX / CONCENTRATION, math.sqrt(1 + 4 * DAMKOHLER / 5)
    case = reactor(Reaction("A -> B", lambda y_A: K * y_A), axial_dispersion=velocity * LENGTH / 5)
    left = (
        4
        * a
        * math.exp(2.5)
        / ((1 + a) ** 2 * math.exp(2.5 * a) - (1 - a) ** 2 * math.exp(-2.5 * a))
    )
    check(bedsim.run(case), 1 - left)


def test_a_mechanism_in_the_gas_against_canteras_own_reactor():
    cantera = pytest.importorskip("cantera")
    feed, T, P = "H2:1, O2:1, N2:98", 1000.0, 1e5
    gas = cantera.Solution("h2o2.yaml")
    gas.TPX = T, P, feed
    shared = {} if cantera.__version__.startswith("3.1") else {"clone": False}
    fed, batch = (
        gas["H2"].Y[0],
        cantera.IdealGasConstPressureReactor(gas, energy="off", **shared),
    )
    network, z, times = cantera.ReactorNet([batch]), [0.0], np.linspace(0, 0.01, 2001)
    network.rtol, network.atol, conversions = 1e-10, 1e-20, [0.0]
    speed = 0.3 / (0.4 * gas.density)
    for time in times[1:]:
        network.advance(time)
        speed, earlier = 0.3 / (0.4 * gas.density), speed
        z.append(z[-1] + times[1] * (speed + earlier) / 2)
        conversions.append(1 - gas["H2"].Y[0] / fed)
    case = reactor(
        Mechanism("h2o2.yaml"),
        species=(),
        feed=feed,
        inlet_temperature=T,
        pressure=P,
        mass_flux=0.3,
        length=z[-1],
        options={"products": ["H2O"]},
    )
    result = bedsim.run(case)
    assert 0.1 < conversions[-1] < 0.99
    assert result["conversion"] == pytest.approx(conversions[-1], rel=1e-4)
    assert result["H2O_yield"] == pytest.approx(gas["H2O"].Y[0] / 18.015 / (fed / 2.016), rel=1e-4)
    assert result["element_imbalance"] < 1e-8


def test_the_viscosity_follows_the_gas():
    """Hot nitrogen through a fine bed, where the drop is all but proportional to the viscosity."""
    cantera = pytest.importorskip("cantera")
    gas = cantera.Solution("gri30.yaml")
    gas.TPX = 900, PRESSURE, "N2:3, H2:1"

    class Hot(reactor(species=(), feed="N2:3, H2:1", viscosity=None, pressure_drop_method="ergun")):
        particle_diameter, mass_flux = 3e-4, 0.1

        def declare(self, make_grid):
            grid = make_grid()
            grid.given_temperature(900)
            self.make_gas(grid)
            return []

    friction = 0.1 / 3e-4 * 0.6 / 0.4**3 * (150 * 0.6 * gas.viscosity / 3e-4 + 1.75 * 0.1)
    lost = 2 * friction * GAS_CONSTANT * 900 * 1000 / gas.mean_molecular_weight * LENGTH
    exact = PRESSURE - math.sqrt(PRESSURE**2 - lost)
    assert bedsim.run(Hot)["pressure_drop"] == pytest.approx(exact, rel=1e-3)
