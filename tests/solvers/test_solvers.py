"""Order of accuracy, agreement between solvers, and models that reduce to each other."""

import numpy as np
import pytest
from fipy import ImplicitSourceTerm
from scipy.integrate import quad

import bedsim
from bedsim import Profile, closures, danckwerts, exact, first_kind, given_flux, third_kind
from bedsim.model.casefile.loading import load_case
from bedsim.running.run import solve
from bedsim.schemes.refinement import Plan
from tests.models import FLOW, UNIT_BED, R, case_of, run_by, scale_of, transport

COMMON = ("ntu", "mean_cup_temperature", "centre_temperature", "overall_coefficient", "heat_duty")
GIVEN = {"conductivity": 1.2, "wall_coefficient": 180}


def assert_agree(one, other, names=COMMON):
    for name in names:
        assert abs(one[name] - other[name]) <= one.errors[name] + other.errors[name], name
        assert one[name] == pytest.approx(other[name], abs=1e-4 * scale_of(name, other[name]))


def manufactured(r, z):
    return 300 + np.cos(2 * r) * np.cos(np.pi * z) + r**2


def manufactured_case(inlet_kind):
    """Radial and axial flow, both conductivities, a sink, a source and a nonlinear source."""

    def slopes(r, z):
        return -2 * np.sin(2 * r) * np.cos(np.pi * z) + 2 * r, -np.pi * np.cos(2 * r) * np.sin(
            np.pi * z
        )

    def u_z(r, z):
        return 2 - r**2 + 0.3 * z

    def u_r(r, z):
        return np.sin(np.pi * r) * np.cos(3 * z)

    def k_r(r, z):
        return 1 + r**2 / 2 + z / 4

    def k_z(r, z):
        return 0.5 + 0.2 * z + 0.1 * r**2

    def source(r, z):
        by_r, by_z = slopes(r, z)
        by_rr = -4 * np.cos(2 * r) * np.cos(np.pi * z) + 2
        by_zz = -(np.pi**2) * np.cos(2 * r) * np.cos(np.pi * z)
        conduction = k_r(r, z) * (by_rr + by_r / r) + r * by_r + k_z(r, z) * by_zz + 0.2 * by_z
        excess = manufactured(r, z) - 300
        return u_r(r, z) * by_r + u_z(r, z) * by_z - conduction + (1 + z) * excess + excess**3 / 5

    def sources(grid, T):
        sink = ImplicitSourceTerm(1 + grid.z, var=T)
        return grid.field(source) + 300 * (1 + grid.z) - (T - 300) ** 3 / 5 - sink

    def outside(z):
        return manufactured(1, z) + k_r(1, z) * slopes(1, z)[0] / (3 + z)

    return case_of(
        transport(u_z, k_r, k_z, u_r, sources),
        inlet=inlet_kind(lambda r: manufactured(r, 0)),  # It has no slope there, so both hold.
        wall=third_kind(lambda z: 3 + z, outside),
    )


@pytest.mark.parametrize("inlet", [first_kind, danckwerts])
def test_second_order_on_a_manufactured_solution(inlet):
    _, outcome = solve(load_case(manufactured_case(inlet)), UNIT_BED, 1e-4, plan=Plan({}, 3))
    errors = []
    for solution in outcome.solutions:
        z = solution.stations()
        nodes = solution.sample(z).nodes[0] + solution.problem.references[0]
        errors.append(np.abs(nodes - manufactured(solution.r, z[:, None])).max())
    assert np.log2(np.array(errors[:-1]) / errors[1:]) == pytest.approx(2, abs=0.15)
    assert errors[-1] < 1e-3


@pytest.mark.parametrize("case", ["one_region", "two_region", "near_wall", "winterberg"])
@pytest.mark.parametrize("method", ["marching", "direct"])
def test_the_solvers_agree(case, method):
    result = run_by(method, case)
    assert_agree(result, run_by("eigenmodes", case, tolerance=1e-7))
    assert abs(result["energy_imbalance"]) < 1e-8


@pytest.mark.parametrize("method", ["marching", "direct"])
def test_the_solvers_agree_with_sources_and_a_flux(method):
    def sources(grid, T):
        return 4e4 * (1 + grid.r / R) - ImplicitSourceTerm(100.0, var=T)

    case = case_of(
        transport(source=sources),
        wall=given_flux(900),
        inlet=first_kind(lambda r: 333 - 2e4 * r**2),
    )
    result = run_by(method, case)
    assert_agree(result, run_by("eigenmodes", case, tolerance=1e-7), COMMON[1:])
    assert abs(result["energy_imbalance"]) < 1e-8


@pytest.mark.parametrize(
    ("case", "settings", "simpler", "its_settings"),
    [
        (
            "near_wall",
            {"conductivity": 0.027},
            "one_region",
            {"conductivity": 0.027, "wall_coefficient": np.inf},
        ),
        (
            "winterberg",
            {"conductivity": 1.2, "velocity_profile": "plug"},
            "one_region",
            GIVEN | {"wall_coefficient": "inf"},
        ),
        ("one_region", {"conductivity": "smirnov", "wall_coefficient": np.inf}, "near_wall", {}),
        (
            "full_profile",
            GIVEN | {"velocity_profile": "plug", "cross_flow": 0, "axial_conductivity": 0},
            "one_region",
            GIVEN,
        ),
        (
            "full_profile",
            GIVEN
            | {
                "velocity_profile": "vortmeyer_schuster_step",
                "cross_flow": 0,
                "axial_conductivity": 1e-6,
            },
            "two_region",
            GIVEN,
        ),
        (
            "full_profile",
            {
                "wall_coefficient": np.inf,
                "cross_flow": 0,
                "axial_conductivity": 0,
                "calming_length": 0,
            },
            "winterberg",
            {},
        ),
    ],
)
def test_models_reduce_to_each_other(case, settings, simpler, its_settings):
    assert_agree(bedsim.run(case, **settings), bedsim.run(simpler, **its_settings))


def test_two_regions_become_one_among_small_particles():
    fine = GIVEN | {"particle_diameter": 5e-6, "reynolds": 50, "length": 50}
    assert bedsim.run("two_region", **fine)["ntu"] == pytest.approx(
        bedsim.run("one_region", **fine)["ntu"], rel=1e-3
    )


@pytest.mark.slow
def test_a_wall_that_varies_follows_duhamel():
    series = exact.one_region(180 * R / 1.2, FLOW * R**2 / (1.2 * 0.5))
    wall = Profile.table([0, 0.2, 0.3, 0.3, 0.5], [333, 293, 293, 283, 283], along="z")
    ramp = quad(lambda z: 200 * series.mean_cup((0.5 - z) / 0.5), 0, 0.2)[0]
    truth = 283 + ramp + 10 * series.mean_cup(0.4)
    for method in ("marching", "direct"):
        result = run_by(method, case_of(transport(), wall=third_kind(180, wall)))
        assert abs(result["mean_cup_temperature"] - truth) <= result.errors["mean_cup_temperature"]


@pytest.mark.parametrize("k_axial", [0, 1])
def test_a_conductivity_that_depends_on_temperature_follows_kirchhoff(k_axial):
    """Far down a bed with a uniform source, ∫λ dT from the wall is S (R² − r²)/4."""

    def k(T):
        return 0.5 + 2e-8 * T**3

    def potential(T):
        return 0.5 * T + 2e-8 * T**4 / 4

    case = case_of(
        transport(k=k, k_axial=k_axial, source=lambda grid, T: 3e6),
        wall=first_kind(283),
        inlet=danckwerts(283),
    )
    result = bedsim.run(case, length=6)
    r = np.linspace(0, R, 7)
    rise = potential(result.temperature(r, 6)) - potential(283)
    assert rise == pytest.approx(3e6 * (R**2 - r**2) / 4, abs=1e-4 * 3e6 * R**2 / 4)
    assert abs(result["energy_imbalance"]) < 1e-8


def test_local_radiation_lies_between_its_hot_and_cold_values():
    hot = {"inlet_temperature": 1100, "wall_temperature": 600, "reynolds": 50, "length": 0.02}
    bed = bedsim.Bed(**hot)
    hot["wall_coefficient"] = "martin_nilles_radiation"
    local = closures.conductivity.bauer_schlunder_local_radiation
    bounds = [
        bedsim.run("two_region", conductivity=float(local(bed, T)), **hot)["ntu"]
        for T in (600, 1100)
    ]
    assert (
        bounds[0] < bedsim.run("two_region", conductivity=local.__name__, **hot)["ntu"] < bounds[1]
    )


def test_a_uniform_temperature_stays_uniform_in_a_flow_that_loses_mass():
    equation = transport(lambda r, z: 2 - z, k_axial=2, u_radial=lambda r, z: 20 * r * (1 - r / R))
    with pytest.warns(bedsim.BedsimWarning, match="does not conserve mass"):
        result = bedsim.run(case_of(equation, wall=third_kind(0, 283)))
    assert result.fields.temperature.values == pytest.approx(333, abs=1e-8)
