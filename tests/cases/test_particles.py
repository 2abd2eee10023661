"""Unknowns inside the particles, against transforms, closed forms and other solvers."""

import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm, TransientTerm
from scipy.integrate import solve_bvp
from scipy.special import ive

import bedsim
from bedsim import adiabatic, danckwerts, first_kind, given_flux, third_kind
from bedsim.model.equations.particles import GEOMETRIES
from bedsim.reactors import one_dimensional
from tests.cases.test_real_tubes import assert_covered, log_uniform
from tests.models import FLOW, RHO_CP, R

TANK = {"tube_diameter": 0.3, "reynolds": 1500, "wall_temperature": 300, "gas_wall_coefficient": 0}
ROCK = TANK | {
    "length": 1,
    "particle_diameter": 0.05,
    "inlet_temperature": 600,
    "particle_coefficient": 100,
    "solid_conductivity": 1,
    "solid_density": 2500,
    "solid_heat_capacity": 800,
    "latent_heat": 0,
    "duration": 1800,
}
DEPTH, SOLID = 0.005 / 6, 0.6
"""The default particles' volume over their surface, and their share of the bed."""


def test_the_rock_store():
    result = bedsim.run("latent_store", **ROCK)
    names = "mean_cup_temperature stored_energy"
    assert_covered(result, names, (432.96450, 18832143), span=300, digits=5e-8)


@pytest.mark.slow
def test_the_wax_store_with_its_plot_and_its_file(tmp_path):
    result = bedsim.run("latent_store", particle_coefficient=80)
    for name, value, scale in (
        ("mean_cup_temperature", 340.136, 53),
        ("stored_energy", 4.4236e6, 4.4236e6),
        ("melted_fraction", 0.8639, 0.8639),
    ):
        assert abs(result[name] - value) < min(1e-3 * scale, result.errors[name] + 2e-4 * scale)
    inside = result.fields.inside_solid_temperature.isel(z=-1)
    assert inside.r_particle[-1] == pytest.approx(0.015)
    ends = result["core_solid_temperature"], result["solid_temperature"]
    assert inside.values[[0, -1]] == pytest.approx(ends, abs=0.3)
    bedsim.results.saving.write_netcdf(result, tmp_path / "result.nc")
    loaded = bedsim.load(tmp_path)
    assert loaded.fields.inside_solid_temperature.equals(result.fields.inside_solid_temperature)
    assert loaded.plot("particle").axes[0].get_lines()[-1].get_ydata() == pytest.approx(inside)


def inverse_laplace(transform, t, terms=32):
    """By Talbot's contour, as Abate and Valkó (2004) fix it."""
    angle, rate = np.arange(1, terms) * np.pi / terms, 2 * terms / (5 * t)
    s = rate * np.append(1, angle * (1 / np.tan(angle) + 1j))
    turn = np.append(0.5, 1 + 1j * (angle + (angle / np.tan(angle) - 1) / np.tan(angle)))
    return rate / terms * (np.exp(t * s) * transform(s) * turn).real.sum(axis=-1)


def stones(geometry, film, conductivity, duration, velocity=1):
    class Stones(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid(duration=duration, particle_geometry=geometry)
            T = grid.unknown(inlet=danckwerts(333), wall=adiabatic(), initial=283)
            T_s = grid.particle("solid", surface=third_kind(film, T), unit="K", initial="9.85 °C")
            flow = ConvectionTerm(grid.flow(axial=velocity * FLOW), var=T)
            return [
                TransientTerm(0.4 * RHO_CP, var=T) + flow == 0,
                DiffusionTerm(conductivity, var=T_s) == TransientTerm(2e6, var=T_s),
            ]

    return Stones


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(9))
def test_random_particles_against_the_laplace_transform(seed):
    geometry = ["sphere", "cylinder", "slab"][max(seed % 5 - 2, 0)]
    film, k, diameter, duration = log_uniform(seed, (20, 300), (0.1, 5), (0.01, 0.024), (100, 900))
    size, surface = GEOMETRIES[geometry], 6 * SOLID / diameter
    radius = size * diameter / 6

    def transforms(s):
        q = np.sqrt(2e6 * s / k)
        inward = k * q * ive(size / 2, q * radius) / ive(size / 2 - 1, q * radius)
        gas = 50 / s * np.exp(-0.5 * surface / FLOW / (1 / film + 1 / inward))
        skin = gas * film / (film + inward)
        return np.array([gas, skin, skin * inward * size / (radius * 2e6 * s)])

    exact = inverse_laplace(transforms, duration - 0.5 * 0.4 * RHO_CP / FLOW)
    case = stones(geometry, film, k, duration, velocity=(-1) ** seed)
    result = bedsim.run(
        case, particle_diameter=diameter, porosity=0.4, tube_diameter=0.3, velocity=FLOW / RHO_CP
    )
    for name, value in zip(("mean_cup_temperature", "solid", "mean_solid"), exact, strict=True):
        assert abs(result[name] - 283 - value) <= result.errors[name] <= 50e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("width", "start", "feed"), [(0, 300, 353), (1e-3, 353, 300), (30, 300, 353)]
)
def test_a_full_store_holds_its_enthalpy_for_any_melting_range(width, start, feed):
    result = bedsim.run(
        "latent_store",
        melting_range=width,
        wall_temperature=start,
        inlet_temperature=feed,
        length=0.05,
        duration=3e4,
        tolerance=0.1,
    )
    per_volume = 0.6 * 800 * (2000 * 53 + 2e5) + 0.4 * RHO_CP * 53
    held = np.sign(feed - start) * per_volume * np.pi * 0.15**2 * 0.05
    assert result["stored_energy"] == pytest.approx(held, rel=1e-5)
    assert result["melted_fraction"] == pytest.approx(float(feed > start), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("store", [ROCK, {"melting_range": 5, "length": 0.05, "duration": 500}])
def test_a_restart_keeps_what_is_inside_the_particles(store):
    half = store | {"duration": store["duration"] / 2, "tolerance": 1e-2}
    whole, first = (bedsim.run("latent_store", **x | {"tolerance": 1e-2}) for x in (store, half))
    second = bedsim.run("latent_store", **half, initial=first)
    for name in ("mean_cup_temperature", "core_solid_temperature"):
        assert abs(second[name] - whole[name]) <= second.errors[name] + whole.errors[name] < 1
    stored = first["stored_energy"] + second["stored_energy"]
    assert stored == pytest.approx(whole["stored_energy"], rel=1e-3)


def pores(rate, surface=first_kind, diffusivity=1e-7, dispersion=0.0, geometry="sphere"):
    class Pores(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid(particle_geometry=geometry)
            c = grid.unknown("c", inlet=danckwerts(1.0))
            inside = grid.particle("inside", surface=surface(c), limits=(0, np.inf))
            grid.result("mean_rate", SOLID * rate(inside), at="mean")
            mixing = DiffusionTerm(grid.tensor(radial=0, axial=dispersion), var=c)
            return [
                ConvectionTerm(grid.flow(axial=0.5), var=c) == mixing,
                DiffusionTerm(diffusivity, var=inside) - rate(inside) == 0,
            ]

    return Pores


@pytest.mark.parametrize(("modulus", "dispersion"), [(0.3, 0), (8, 0), (1e4, 0), (8, 0.05)])
def test_first_order_in_the_pores(modulus, dispersion):
    k, eta = 2.0 * modulus, (3 * modulus / np.tanh(3 * modulus) - 1) / (3 * modulus**2)
    case = pores(
        lambda c: k * c, lambda c: third_kind(4e-3, c), k * (DEPTH / modulus) ** 2, dispersion
    )
    number = 1 / (1 / (SOLID * eta * k) + 1 / (720 * 4e-3))
    left = np.exp(-number)
    if dispersion:  # Wehner and Wilhelm's solution.
        peclet = 0.25 / dispersion
        a = np.sqrt(1 + 4 * number / peclet)
        ends = [side * (1 + side * a) ** 2 * np.exp(side * a * peclet / 2) for side in (1, -1)]
        left = 4 * a * np.exp(peclet / 2) / sum(ends)
    result = bedsim.run(case)
    assert abs(result["c"] - left) <= result.errors["c"] <= 1e-4
    assert result["mean_rate"] == pytest.approx(1 - left, rel=2e-4)
    assert abs(result["c_imbalance"]) < 1e-8


def test_a_pellet_is_hotter_inside():
    """Weisz and Hicks's problem, with γ = 20, β = 0.1 and a modulus of 2 on the radius."""

    def rate(c, T):
        return 4 * c * np.exp(20 * (1 - 500 / T))

    class Pellet(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid()
            grid.unknown(inlet=danckwerts(500), wall=adiabatic())
            c = grid.particle("c", surface=first_kind(1.0))
            T_s = grid.particle("solid_temperature", surface=first_kind(500), unit="K")
            grid.result("rate", rate(c, T_s), at="mean")
            return [
                ConvectionTerm(grid.flow(axial=FLOW), var=grid.unknowns["temperature"]) == 0,
                DiffusionTerm(0.0025**2, var=c) == rate(c, T_s),
                DiffusionTerm(0.0025**2 / 50, var=T_s) + rate(c, T_s) == 0,
            ]

    exact = solve_bvp(
        lambda x, y: np.array([y[1], rate(y[0], 550 - 50 * y[0])]),
        lambda centre, surface: [centre[1], surface[0] - 1],
        np.linspace(0, 1, 50),
        np.array([[0.2], [0]]).repeat(50, axis=1),
        S=np.diag([0, -2.0]),
        tol=1e-7,
    )
    result = bedsim.run(Pellet)
    assert abs(result["rate"] - 3 * exact.y[1, -1]) <= result.errors["rate"]
    assert result["hot_spot_temperature"] == pytest.approx(550 - 50 * exact.y[0, 0], abs=5e-3)


class Heated(bedsim.Case):
    """Each particle releases heat, which leaves through its film and the cooled tube."""

    def declare(self, make_grid):
        grid = make_grid()
        T = grid.unknown(inlet=danckwerts(283), wall=third_kind(180, 283))
        film = given_flux(lambda solid, T: 200 * (solid - T))
        T_s = grid.particle("solid", surface=film, unit="K")
        return [
            ConvectionTerm(grid.flow(axial=FLOW), var=T)
            == DiffusionTerm(grid.tensor(radial=1.2), var=T),
            DiffusionTerm(T_s / 1000, var=T_s) + 1e6 == 0,
        ]


@pytest.mark.slow
def test_heated_particles_in_a_cooled_tube():
    skin = 283 + SOLID * 1e6 * (R / 360 + R**2 / 4.8) + 1e6 * DEPTH / 200
    core = np.sqrt(skin**2 + 2000 * 1e6 * 0.0025**2 / 6)
    assert_covered(bedsim.run(Heated, length=5), "hot_spot_temperature", [core], span=core - 283)
    lumped = one_dimensional(Heated, length=5, overall=100)
    assert lumped["solid"] == pytest.approx(
        283 + SOLID * 1e6 * R / 200 + 1e6 * DEPTH / 200, abs=0.01
    )


def test_what_cannot_be_solved_or_counts_twice_is_reported():
    with pytest.raises(bedsim.InputError, match="needs DiffusionTerm"):
        bedsim.run(pores(lambda c: c, diffusivity=0))
    with pytest.raises(bedsim.InputError, match="particle_geometry"):
        bedsim.run(pores(lambda c: c, geometry="cube"))
    with pytest.raises(bedsim.InputError, match="FiPy cannot assemble resolved particles"):
        bedsim.run(pores(lambda c: c), solver="fipy")
    with pytest.raises(bedsim.InputError, match="FiPy cannot assemble resolved particles"):
        bedsim.to_fipy("latent_store")
    with pytest.raises(bedsim.InputError, match="need a rectangular grid"):
        bedsim.run(Heated, mesh="meshes/triangles.msh")
    with pytest.warns(bedsim.BedsimWarning, match="counted twice"):
        bedsim.run("latent_store", **ROCK | {"particle_coefficient": "wakao_jeffreson"})
