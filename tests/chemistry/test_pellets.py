"""The film, the pores and the criteria, against closed forms."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_bvp, solve_ivp
from scipy.interpolate import PchipInterpolator
from scipy.linalg import expm, funm
from scipy.special import i0e, i1e

import bedsim
from bedsim.chemistry import Reaction, effectiveness_factor
from tests.chemistry.beds import CONCENTRATION, LENGTH, MOLAR_FLUX, TEMPERATURE, reactor

VELOCITY, SURFACE, DEPTH = MOLAR_FLUX / CONCENTRATION, 720.0, 0.005 / 6
FORMULAS = {
    "sphere": lambda x: (3 * x / np.tanh(3 * x) - 1) / (3 * x**2),
    "cylinder": lambda x: i1e(2 * x) / (x * i0e(2 * x)),
    "slab": lambda x: np.tanh(x) / x,
}


def exact_effectiveness(geometry, order):
    """η(Λ) for a power law. Each profile is part of one of two solutions of u″ + (d − 1) u′/x = uⁿ,
    which start from the centre and from the edge of a dead core."""
    if order == 1:
        return FORMULAS[geometry]
    d = ["slab", "cylinder", "sphere"].index(geometry) + 1

    def branch(x, start):
        def slopes(x, y):
            return y[1], y[0] ** order - (d - 1) * y[1] / x

        def too_high(x, y):
            return y[0] - 1e12

        too_high.terminal = True
        steps = solve_ivp(
            slopes,
            (x, 1e4),
            start,
            "DOP853",
            rtol=1e-11,
            atol=0,
            events=too_high,
            dense_output=True,
        )
        x = np.interp(np.arange(50 * len(steps.t) - 50) / 50, range(len(steps.t)), steps.t)
        u, slope = steps.sol(x)
        return np.log([x * u ** ((order - 1) / 2) / d, d * slope / (x * u**order)])

    points = branch(1e-4, [1, 1e-4 / d])
    if order < 1:
        power, gap = 2 / (1 - order), 1e-7
        u = (gap**2 / (power * (power - 1))) ** (power / 2)
        points = np.hstack([points, branch(1 + gap, [u, power * u / gap])])
    moduli, first = np.unique(points[0].round(12), return_index=True)
    curve = PchipInterpolator(moduli, points[1, first])
    return lambda modulus: np.exp(curve(np.log(modulus)))


def power_law(geometry, order, modulus, k):
    return bedsim.run(
        reactor(Reaction("A -> B", lambda y_A: k * y_A**order), pores=True),
        pellet_geometry=geometry,
        pellet_diffusivity=k / (0.6 * CONCENTRATION) * (DEPTH / modulus) ** 2,
    )


def solved_effectiveness(geometry, order, modulus):
    """At the inlet of a bed that converts about a fifth of its feed, at the default tolerance."""
    k = 0.2 * max(modulus, 1) * MOLAR_FLUX / LENGTH
    return power_law(geometry, order, modulus, k)["effectiveness_factor"]


def assert_power_law_is_covered(geometry, order, modulus, number):
    """At the inlet, the rate would convert the feed `number` times within the bed."""
    eta = exact_effectiveness(geometry, order)
    k = number * MOLAR_FLUX / LENGTH / eta(modulus)

    def slope(share, y):
        return -number * y**order * eta(modulus * y ** ((order - 1) / 2)) / eta(modulus)

    exact = 1 - solve_ivp(slope, (0, 1), [1.0], rtol=1e-10, atol=1e-12).y[0, -1]
    result = power_law(geometry, order, modulus, k)
    assert abs(result["conversion"] - exact) <= result.errors["conversion"]
    assert (
        abs(result["effectiveness_factor"] - eta(modulus)) <= result.errors["effectiveness_factor"]
    )
    return result


@pytest.mark.parametrize(
    ("geometry", "at_one"), [("sphere", 0.6716), ("cylinder", 0.6978), ("slab", 0.7616)]
)
def test_first_order_in_each_geometry(geometry, at_one):
    assert effectiveness_factor(1, geometry) == pytest.approx(at_one, abs=5e-5)
    assert effectiveness_factor(0, geometry) == pytest.approx(1)
    moduli = np.geomspace(0.01, 60, 9)
    exact = FORMULAS[geometry](moduli)
    assert effectiveness_factor(moduli, geometry) == pytest.approx(exact, rel=1e-9)
    assert [solved_effectiveness(geometry, 1, x) for x in moduli] == pytest.approx(exact, rel=2e-5)
    assert solved_effectiveness(geometry, 1, 1000) == pytest.approx(1e-3, rel=1.1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The dead core")
@pytest.mark.parametrize(("order", "error"), [(2, 5e-3), (0.5, 5e-3), (0, 5e-2)])
def test_other_orders_against_ariss_asymptote(order, error):
    for modulus in (8, 30, 100):
        found = solved_effectiveness("slab", order, modulus)
        assert found == pytest.approx(math.sqrt(2 / (order + 1)) / modulus, rel=error)


@pytest.mark.parametrize("order", [1, 2, pytest.param(0.5, marks=pytest.mark.slow)])
@pytest.mark.parametrize("geometry", FORMULAS)
def test_random_pellets_are_within_their_estimates(geometry, order):
    random = np.random.default_rng([len(geometry), int(2 * order)])
    for modulus, number in zip(
        10 ** random.uniform(-1, 3, 2), random.uniform(0.1, 1, 2), strict=True
    ):
        assert assert_power_law_is_covered(geometry, order, modulus, number).resolved


def test_a_very_thin_active_layer():
    assert assert_power_law_is_covered("sphere", 1, 1.1e4, 0.6).resolved


@pytest.mark.slow
@pytest.mark.parametrize(("geometry", "modulus"), [("sphere", 8), ("slab", 13), ("cylinder", 100)])
def test_order_zero_stands_with_its_error(geometry, modulus):
    with pytest.warns(bedsim.BedsimWarning, match="dead core in the particles is too sharp"):
        result = assert_power_law_is_covered(geometry, 0, modulus, 0.2)
    assert result.errors["conversion"] < 1e-2 * result["conversion"]
    assert "NOT reached" in str(result.summary())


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
@pytest.mark.filterwarnings("ignore:The dead core")
def test_a_dead_core_that_moves_in_a_cooled_tube():
    """The rate is the same at any temperature, so the conversion is an isothermal bed's, but for
    the gas's density. That lowers the observed rate as 1/√T, and the wall keeps T within 0.1 K."""
    reaction = Reaction("A -> B", lambda: 200.0, heat="-10 J/mol")
    case = reactor(reaction, wall=200, pores=True, pellet_geometry="slab")
    result = bedsim.run(case, pellet_diffusivity=1e-8, tolerance=1e-2)
    observed = math.sqrt(2 * 200 * 0.6 * 1e-8 * CONCENTRATION) / DEPTH
    exact = 1 - (1 - observed * LENGTH / MOLAR_FLUX / 2) ** 2
    assert abs(result["conversion"] - exact) < result.errors["conversion"] < 0.1 * exact


FIRST_ORDER = Reaction("A -> B", lambda c_A: 2 * c_A, heat="-1 kJ/mol")
ETA = FORMULAS["sphere"](DEPTH * math.sqrt(2 / 0.6 / 2e-7))


def test_the_heat_release_is_that_of_the_whole_pellet():
    class Reported(reactor(pores=True, pellet_diffusivity=2e-7)):
        def declare(self, make_grid):
            grid = make_grid()
            grid.given_temperature(TEMPERATURE)
            grid.result("heat", self.make_gas(grid, FIRST_ORDER).heat_release, at="highest")
            return []

    assert bedsim.run(Reported)["heat"] == pytest.approx(ETA * 2e3 * CONCENTRATION, rel=1e-4)


def test_pores_with_axial_dispersion():
    """Wehner and Wilhelm's solution."""
    case = reactor(FIRST_ORDER, pores=True, pellet_diffusivity=2e-7)
    peclet, number = VELOCITY * LENGTH / 0.01, 2 * ETA * LENGTH / VELOCITY
    a = math.sqrt(1 + 4 * number / peclet)
    ends = [side * (1 + side * a) ** 2 * math.exp(side * a * peclet / 2) for side in (1, -1)]
    result = bedsim.run(case, axial_dispersion=0.01)
    exact = 1 - 4 * a * math.exp(peclet / 2) / sum(ends)
    assert abs(result["conversion"] - exact) < result.errors["conversion"] < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("option", [{"mesh": "meshes/triangles.msh"}, {"solver": "fipy"}])
def test_pores_on_triangles_and_in_fipy(option):
    case = reactor(FIRST_ORDER, pores=True, pellet_diffusivity=2e-7)
    with pytest.warns(bedsim.BedsimWarning, match="the pellets are not refined"):
        result = bedsim.run(case, **option, tolerance=0.1)
    exact = 1 - math.exp(-2 * ETA * LENGTH / VELOCITY)
    assert result["conversion"] == pytest.approx(exact, rel=1e-4)


def test_the_pellets_and_the_particles_have_one_shape():
    class Slabs(reactor(FIRST_ORDER, pores=True)):
        def declare(self, make_grid):
            self.make_gas(make_grid(particle_geometry="slab"), FIRST_ORDER)

    with pytest.raises(bedsim.InputError, match="Set pellet_geometry=slab"):
        bedsim.run(Slabs)
