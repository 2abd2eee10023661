"""The film, the pores and the criteria, against closed forms."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_bvp
from scipy.linalg import expm, funm
from scipy.special import i0, i1

import bedsim
from bedsim.chemistry import Reaction, effectiveness_factor
from bedsim.chemistry.shells import shells
from tests.chemistry.beds import CONCENTRATION, LENGTH, MOLAR_FLUX, TEMPERATURE, reactor

VELOCITY, SURFACE, DEPTH = MOLAR_FLUX / CONCENTRATION, 720.0, 0.005 / 6
FORMULAS = {
    "sphere": lambda x: (3 * x / np.tanh(3 * x) - 1) / (3 * x**2),
    "cylinder": lambda x: i1(2 * x) / (x * i0(2 * x)),
    "slab": lambda x: np.tanh(x) / x,
}


def on_shells(geometry, rate, modulus):
    """The effectiveness factor, by substitution of the rate's secant."""
    (volumes, exchange), inside = shells(geometry), np.full(10, 1e-12)
    for _ in range(400):
        sink = np.diag(modulus**2 * rate(inside) / inside)
        inside = np.maximum(np.linalg.solve(exchange[:, 1:] - sink, -exchange[:, 0]), 1e-200)
    return volumes @ rate(np.append(1, inside))


@pytest.mark.parametrize(
    ("geometry", "at_one"), [("sphere", 0.6716), ("cylinder", 0.6978), ("slab", 0.7616)]
)
def test_first_order_in_each_geometry(geometry, at_one):
    assert effectiveness_factor(1, geometry) == pytest.approx(at_one, abs=5e-5)
    assert effectiveness_factor(0, geometry) == pytest.approx(1)
    moduli = np.geomspace(0.01, 60, 9)
    exact = FORMULAS[geometry](moduli)
    assert effectiveness_factor(moduli, geometry) == pytest.approx(exact, rel=1e-9)
    assert [on_shells(geometry, lambda c: c, x) for x in moduli] == pytest.approx(exact, rel=2e-5)
    assert on_shells(geometry, lambda c: c, 1000) == pytest.approx(1e-3, rel=1.1e-3)


@pytest.mark.parametrize(("order", "error"), [(2, 5e-3), (0.5, 5e-3), (0, 5e-2)])
def test_other_orders_against_ariss_asymptote(order, error):
    for modulus in (8, 30, 100):
        found = on_shells("slab", lambda c: c / (c + 1e-9) ** (1 - order), modulus)
        assert found == pytest.approx(math.sqrt(2 / (order + 1)) / modulus, rel=error)


@pytest.mark.slow
@pytest.mark.parametrize(("film", "pores"), [(True, False), (False, True), (True, True)])
def test_resistances_in_series(film, pores):
    k, k_c, diffusivity = 2.0, 1e-3, 2e-7
    case = reactor(Reaction("A -> B", lambda c_A: k * c_A, heat=0), film=film, pores=pores)
    result = bedsim.run(
        case, mass_transfer_coefficient=k_c, pellet_diffusivity=diffusivity, dilution=0.5
    )
    eta = FORMULAS["sphere"](DEPTH * math.sqrt(k / 0.6 / diffusivity)) if pores else 1
    overall = 0.5 / (1 / (eta * k) + film / (k_c * SURFACE))
    assert result["conversion"] == pytest.approx(
        1 - math.exp(-overall * LENGTH / VELOCITY), rel=1e-4
    )
    assert result.results.get("effectiveness_factor", 1) == pytest.approx(eta, rel=1e-4)
    assert ("mears_mass" in result.results) != film
    assert ("weisz_prater" in result.results) != pores


def test_the_pores_spoil_the_selectivity_of_an_intermediate():
    """Wheeler's problem. The effectiveness factor of a linear network is a matrix."""
    steps = Reaction(["A -> B", "B -> C"], lambda c_A, c_B: (2 * c_A, 0.5 * c_B))
    result = bedsim.run(reactor(steps, pores=True), pellet_diffusivity=1e-7)
    constants = np.array([[2, 0], [-2, 0.5]])
    eta = funm(constants, lambda k: FORMULAS["sphere"](DEPTH * np.sqrt(k / 0.6 / 1e-7)))
    A, B = expm(-eta @ constants * LENGTH / VELOCITY)[:, 0]
    assert result["conversion"] == pytest.approx(1 - A, rel=1e-4)
    assert result["B_yield"] == pytest.approx(B, rel=1e-4)


def test_a_dead_core():
    """Of order one half, where η = √(4/3)/Λ and so the bed's order is three quarters."""
    k, diffusivity = 1000.0, 1e-7
    case = reactor(Reaction("A -> B", lambda y_A: k * y_A**0.5), pores=True, pellet_geometry="slab")
    observed = math.sqrt(4 / 3 * k * 0.6 * diffusivity * CONCENTRATION) / DEPTH
    exact = 1 - (1 - observed * 0.2 / MOLAR_FLUX / 4) ** 4
    result = bedsim.run(case, pellet_diffusivity=diffusivity, length=0.2, tolerance=1e-3)
    assert result["conversion"] == pytest.approx(exact, rel=5e-3)


def test_the_surface_is_hotter_by_the_heat_over_the_film():
    case = reactor(Reaction("A -> B", lambda y_A: 30 * y_A, heat=-1e5), film=True)
    result = bedsim.run(case, particle_coefficient=200, mass_transfer_coefficient=1e3)
    rise = 30 * 1e5 / (200 * SURFACE)
    assert result["hot_spot_temperature"] == pytest.approx(TEMPERATURE + rise, abs=0.01)
    assert result["surface_temperature"] == pytest.approx(
        TEMPERATURE + rise * math.exp(-0.75), abs=0.01
    )


def test_a_pellet_that_conducts_poorly_is_hotter_inside():
    """Weisz and Hicks's problem at the inlet, with γ = 20, β = 0.1 and a modulus of 2 on r_p."""

    def speed(T):
        return np.exp(20 * (1 - TEMPERATURE / T))

    exact = solve_bvp(
        lambda x, y: np.array([y[1], 4 * y[0] * speed(550 - 50 * y[0])]),
        lambda centre, surface: [centre[1], surface[0] - 1],
        np.linspace(0, 1, 50),
        np.array([[0.2], [0]]).repeat(50, axis=1),
        S=np.diag([0, -2.0]),
        tol=1e-7,
    )
    k = 0.6 * 4 * 1e-6 / 0.0025**2
    case = reactor(Reaction("A -> B", lambda c_A, T: k * c_A * speed(T), heat=-1e5), pores=True)
    conductivity = 1e5 * 1e-6 * CONCENTRATION / 50
    result = bedsim.run(
        case, pellet_diffusivity=1e-6, pellet_conductivity=conductivity, length=1e-6
    )
    assert result["effectiveness_factor"] == pytest.approx(0.75 * exact.y[1, -1], rel=5e-3)
    mean = 550 - 50 * quad(lambda x: 3 * x**2 * exact.sol(x)[0], 0, 1)[0]
    assert result["mean_pellet_temperature"] == pytest.approx(mean, abs=0.1)


def test_the_criteria_are_the_textbooks():
    def rate(T, y_A):
        return 30 * np.exp(9000 * (1 / 500 - 1 / T)) * y_A**2

    given = {
        "particle_coefficient": 200,
        "mass_transfer_coefficient": 0.05,
        "pellet_diffusivity": 1e-6,
    }
    result = bedsim.run(
        reactor(Reaction("A -> B", rate, heat=-5e3), wall=100, feed="A:1, I:1"), **given
    )
    T, z = result["hot_spot_temperature"], result["hot_spot_position"]
    y = 0.5 * (1 - float(result.to_xarray()["conversion"].interp(z=z).isel(r=0)))
    per_pellet, c, radius = rate(T, y) / 0.6, y * CONCENTRATION * 500 / T, 0.0025
    assert result["mears_heat"] == pytest.approx(
        9000 / T * 5e3 * per_pellet * radius / (200 * T), rel=2e-3
    )
    assert result["mears_mass"] == pytest.approx(2 * per_pellet * radius / (c * 0.05), rel=2e-3)
    assert result["weisz_prater"] == pytest.approx(per_pellet * radius**2 / (c * 1e-6), rel=2e-3)


def test_a_bed_that_ends_at_equilibrium_is_not_cleared_of_its_pores():
    """The hot spot is at the exit, where ℛ = 0 but ℛ/(C − C_eq) is the two rate constants' sum."""
    reaction = Reaction("A <-> B", lambda c_A, c_B: 30 * c_A - 10 * c_B, heat=-5e3)
    result = bedsim.run(reactor(reaction, wall=0), pellet_diffusivity=1e-6)
    assert result["weisz_prater"] == pytest.approx(40 / 0.6 * 0.0025**2 / 1e-6, rel=1e-3)


def test_mears_reads_the_heat_of_all_reactions():
    """A slow reaction's steep rate, which releases nothing, does not count."""
    steady = Reaction("A -> B", lambda T, y_A: 30 * np.exp(0.01 * (T - 500)) * y_A, heat=-5e3)
    steep = Reaction("I -> C", lambda T, y_I: 2 * np.exp(0.1 * (T - 500)) * y_I, heat=0)
    given = {"wall": 100, "feed": "A:1, I:1", "particle_coefficient": 200}
    alone, both = (bedsim.run(reactor(*some, **given)) for some in ([steady], [steady, steep]))
    assert both["mears_heat"] == pytest.approx(alone["mears_heat"], rel=1e-3)


def test_a_diffusivity_that_is_assumed_is_said():
    with pytest.warns(bedsim.BedsimWarning, match="pellet_diffusivity is assumed"):
        bedsim.run(reactor(Reaction("A -> B", lambda y_A: y_A), pores=True), tolerance=1e-2)


@pytest.mark.slow
def test_the_shells_error_is_in_the_results():
    """First order at Λ = 1.1e4, and zero order at Λ = 13, whose observed order is one half."""
    fast = reactor(Reaction("A -> B", lambda c_A: 1e4 * c_A), pores=True, pellet_diffusivity=1e-10)
    eta = FORMULAS["sphere"](DEPTH * math.sqrt(1e4 / 0.6 / 1e-10))
    exact = 1 - math.exp(-eta * 1e4 * 0.1 / VELOCITY)
    with pytest.warns(bedsim.BedsimWarning, match="10 shells are too few"):
        result = bedsim.run(fast, length=0.1)
    assert abs(result["conversion"] - exact) < result.errors["conversion"]
    assert not result.resolved
    assert "NOT reached" in str(result.summary())
    result = bedsim.run(fast, length=0.1, pellet_shells=20)
    assert abs(result["conversion"] - exact) < result.errors["conversion"] < 1e-3

    flat = reactor(Reaction("A -> B", lambda: 200.0), pores=True, pellet_geometry="slab")
    observed = math.sqrt(2 * 200 * 0.6 * 1e-8 * CONCENTRATION) / DEPTH
    exact = 1 - (1 - observed * 0.2 / MOLAR_FLUX / 2) ** 2
    with pytest.warns(bedsim.BedsimWarning, match="shells are too few"):
        result = bedsim.run(flat, pellet_diffusivity=1e-8, length=0.2, tolerance=1e-3)
    assert abs(result["conversion"] - exact) < result.errors["conversion"] < 0.1 * exact
