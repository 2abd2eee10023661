"""Walls, coolants, phases and flows that follow the state, on irregular triangles."""

import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm, ImplicitSourceTerm
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import bedsim
from bedsim import adiabatic, danckwerts, first_kind, given_flux, third_kind
from tests.meshing.beds import CARRIED, assert_covered, case_of, heat

GIVEN = {"conductivity": 1.2, "wall_coefficient": 180}


# The figures in the next four tests were computed without bedsim, on a plain tube or annulus.
@pytest.mark.parametrize(
    ("rate", "counter", "cup", "coolant", "duty"),
    [(10, False, 300.35169, 295.37643, 123.76434), (2, True, 309.13928, 328.22601, 90.45202)],
)
def test_a_coolant_behind_a_tube_wall(tube, rate, counter, cup, coolant, duty):
    settings = GIVEN | {"coolant_capacity_rate": rate, "counter_current": counter}
    result = bedsim.run("jacketed", mesh=tube, **settings)
    assert_covered(
        result, mean_cup_temperature=cup, coolant_exit_temperature=coolant, heat_duty=duty
    )


def test_a_radiating_tube(tube):
    def equations(grid):
        wall = third_kind(180, bedsim.radiation(300, emissivity=0.8))
        return heat(grid, grid.unknown(inlet=first_kind(900), wall=wall))

    def left_over(T):
        return 180 * (900 - T) - 0.8 * 5.670374419e-8 * (T**4 - 300**4)

    assert_covered(
        bedsim.run(case_of(equations), mesh=tube),
        mean_cup_temperature=698.30409,
        tube_temperature=625.51852,
        highest_tube_temperature=brentq(left_over, 300, 900),
    )


def test_an_annulus(lattice):
    mesh = lattice(np.linspace(0.008, 0.025, 4), split=True, skew=0.3)
    assert_covered(
        bedsim.run("annulus", mesh=mesh, inner_wall_coefficient=120, **GIVEN),
        mean_cup_temperature=311.73684,
        heat_duty=225.90226,
        inner_heat_duty=-153.55109,
    )


def test_two_phases_that_are_hottest_at_the_inlet(tube):
    result = bedsim.run(
        "two_phase",
        mesh=tube,
        tolerance=3e-3,
        gas_radial_conductivity=1,
        particle_coefficient=200,
        solid_radial_conductivity=0.2,
        gas_wall_coefficient=150,
        solid_wall_coefficient=60,
    )
    assert_covered(
        result,
        mean_cup_temperature=289.91029,
        solid_centre_temperature=294.42589,
        heat_duty=163.34595,
        hot_spot_temperature=333,
        hot_spot_position=0,
    )


def test_a_wall_flux_that_follows_the_temperature(lattice):
    """A heated rod: its wall radiates what is released, and its profile is a parabola."""

    def equations(grid):
        T = grid.unknown(inlet=adiabatic(), wall=given_flux(lambda T: 5e-8 * (T**4 - 300**4)))
        return DiffusionTerm(1.2, var=T) + 1e6

    result = bedsim.run(case_of(equations), mesh=lattice(split=True, skew=0.3))
    wall = (300**4 + 1e6 * 0.025 / 2 / 5e-8) ** 0.25
    assert_covered(result, centre_temperature=wall + 1e6 * 0.025**2 / (4 * 1.2))


@pytest.mark.parametrize("axial", [0, 60])
def test_a_heat_capacity_that_follows_the_temperature(tube, axial):
    """With c_p in proportion to T the enthalpy is T²/2, and it gains what is released."""

    def equations(grid):
        T = grid.unknown(inlet=danckwerts(300), wall=adiabatic())
        return heat(grid, T, capacity=T / 300, axial=axial) - 1e6

    cup = np.sqrt(300**2 + 2 * 300 * 1e6 * 0.5 / CARRIED)
    assert_covered(bedsim.run(case_of(equations), mesh=tube), mean_cup_temperature=cup)


def test_a_pressure_line_and_a_conservative_flow(tube):
    def equations(grid):
        T = grid.unknown(inlet=danckwerts(300), wall=adiabatic())
        P = grid.line("p", inlet=first_kind(2.0), limits=(0, np.inf))
        A = grid.unknown("a", inlet=danckwerts(lambda p: p / 2), limits=(0, np.inf))
        expanding = grid.flow(axial=2 / P, conservative=True)
        return [
            heat(grid, T),
            ConvectionTerm(grid.flow(axial=1), var=P) == -3 / P,
            ConvectionTerm(expanding, var=A) == DiffusionTerm(grid.tensor(radial=1e-3), var=A) - A,
        ]

    # p² = 4 − 6z, and the molar flow is 2a/p.
    flow = solve_ivp(lambda z, n: -n * np.sqrt(4 - 6 * z) / 2, (0, 0.5), [1], rtol=1e-11, atol=0)
    result = bedsim.run(case_of(equations), mesh=tube)
    assert_covered(result, p=1, a=flow.y[0, -1] / 2)
    assert abs(result["a_imbalance"]) < 1e-9


@pytest.mark.parametrize("split", [False, True])
def test_a_thermowell_leaves_the_coolant_its_capacity_rate(lattice, split):
    mesh = lattice(np.linspace(0.004, 0.025, 4), split=split)
    result = bedsim.run("jacketed", mesh=mesh, coolant_capacity_rate=2, **GIVEN)
    warming = result["coolant_exit_temperature"] - 283
    assert result["heat_duty"] == pytest.approx(2 * warming, rel=1e-6)


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("inner", [0, 0.01])
def test_a_mesh_must_end_on_the_inner_wall(lattice, inner, split):
    mesh = lattice(np.linspace(inner, 0.025, 4), split=split)
    with pytest.raises(bedsim.InputError, match=f"starts at r = {inner} m, .* at r = 0.008 m"):
        bedsim.run("annulus", mesh=mesh)


def test_a_mesh_that_would_be_cut_too_finely_gets_fewer_cuts(tube, monkeypatch):
    monkeypatch.setattr("bedsim.meshing.scheme.MOST_TRIANGLES", 2400)
    result = bedsim.run("near_wall", mesh=tube, tolerance=0.2)
    assert_covered(result, ntu=bedsim.run("near_wall", tolerance=1e-6)["ntu"])


def wall_as_a_source(grid):
    T = grid.unknown(inlet=danckwerts(333), wall=adiabatic())
    wall = 180 * (grid.mesh.facesRight * grid.mesh.faceNormals).divergence
    return heat(grid, T) + ImplicitSourceTerm(wall, var=T) - 283 * wall


def test_what_the_elements_cannot_solve_is_refused_with_its_cause(tube):
    with pytest.raises(bedsim.InputError, match="grows as FiPy's cells shrink"):
        bedsim.run(case_of(wall_as_a_source), mesh=tube)
