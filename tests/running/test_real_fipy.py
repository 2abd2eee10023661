"""A case as plain FiPy objects, FiPy as a second solver, and the post-processing of FiPy's work."""

import fipy
import numpy as np
import pytest
from scipy.special import j0, jn_zeros

import bedsim
from bedsim import danckwerts, first_kind, given_flux, outflow, third_kind
from tests.models import FLOW, RHO_CP, R, case_of, transport

BED = {"conductivity": 1.2, "wall_coefficient": 180}
NTU = 1.8660688
"""Of one region with those coefficients, from the exact series."""


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", ["one_region", "two_region", "near_wall", "full_profile", "annulus", "two_phase"]
)
def test_fipy_agrees_with_the_default_solver(case):
    ours, theirs = bedsim.run(case), bedsim.run(case, solver="fipy")
    assert theirs.method == "fipy"
    assert theirs.results.keys() == ours.results.keys()
    for name, value in ours.results.items():
        if value is not None:
            allowed = ours.errors[name] + theirs.errors[name] + 1e-9
            assert abs(theirs[name] - value) <= allowed, name


def test_the_solver_on_the_command_line(bedsim_command):
    assert "cells (fipy)" in bedsim_command("one_region", "--solver", "fipy").out
    status, _, error = bedsim_command("one_region", "--solver", "fippy")
    assert status == 2
    assert "Did you mean fipy?" in error


def test_fipy_solves_at_second_order():
    found = []
    for cells in ((20, 40), (40, 80)):
        model = bedsim.to_fipy("one_region", cells=cells, **BED)
        T = model.variables["temperature"]
        assert isinstance(T, fipy.CellVariable)
        assert (model.mesh.nx, model.mesh.ny) == cells
        model.equation.solve(var=T, solver=fipy.LinearLUSolver())
        found.append(model.results()["ntu"] - NTU)
    assert found[0] / found[1] == pytest.approx(4, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("solver", [None, fipy.LinearLUSolver()], ids=["default", "given"])
def test_a_first_guess_is_never_accepted(solver):
    """A rise of 4 K on 600 K, which FiPy's own criterion takes for no rise at all."""
    rod = case_of(
        lambda grid, T: fipy.DiffusionTerm(grid.tensor(radial=1.0)) + 1e5 == 0,
        inlet=None,
        wall=first_kind(600),
    )
    model = bedsim.to_fipy(rod, cells=(100, 3), tube_diameter=0.025)
    model.equation.solve(var=model.variables["temperature"], solver=solver)
    assert model.results()["centre_temperature"] == pytest.approx(603.90625, abs=2e-3)


def test_a_term_can_be_added_and_changed():
    """Far down the bed, a uniform source raises the axis by q R (1/(2α) + R/(4λ))."""
    model = bedsim.to_fipy("one_region", cells=(30, 40), length=10, **BED)
    T, power = model.variables["temperature"], fipy.Variable(0.0)
    equation = model.equation == power
    for watts in (1e5, 3e5):
        power.value = watts
        equation.solve(var=T)
        with pytest.warns(bedsim.BedsimWarning, match="right if you have added a term"):
            rise = model.results()["centre_temperature"] - 283
        assert rise == pytest.approx(watts * R * (1 / 360 + R / 4.8), rel=2e-3)


def test_fipy_steps_in_time():
    """A long cylinder with no flow cools as its first Bessel mode does."""
    rod = case_of(
        lambda grid, T: fipy.DiffusionTerm(grid.tensor(radial=1.0)) == 0,
        inlet=None,
        wall=first_kind(300),
    )
    model, root = bedsim.to_fipy(rod, cells=(40, 3)), jn_zeros(0, 1)[0]
    T = model.variables["temperature"]
    T.value = 300 + j0(root * model.mesh.x.value / R)
    equation = fipy.TransientTerm(RHO_CP, var=T) + model.equation
    for _ in range(3):
        equation.solve(var=T, dt=0.1)
    assert T.value.max() - 300 == pytest.approx(
        (1 + 0.1 * (root / R) ** 2 / RHO_CP) ** -3, rel=3e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "settings", "name"),
    [
        ("reactor", {}, "hot_spot_temperature"),
        ("jacketed", {"counter_current": True}, "coolant_exit_temperature"),
        (
            case_of(
                transport(k=lambda T: T / 250), wall=given_flux(lambda T: 5e-7 * (T**4 - 250**4))
            ),
            {},
            "centre_temperature",
        ),
    ],
)
def test_sweeps_reach_the_solution(case, settings, name):
    model = bedsim.to_fipy(case, cells=(16, 60), **settings)
    with pytest.warns(bedsim.BedsimWarning, match="first guess"):
        model.results()
    for _ in range(6):
        model.equation.sweep()
    results = model.results()
    assert results[name] == pytest.approx(bedsim.run(case, **settings)[name], abs=0.1)
    assert abs(results["energy_imbalance"]) < 1e-6


def test_a_users_own_variable_is_post_processed():
    mesh = fipy.CylindricalGrid2D(dr=R / 32, nr=32, dz=np.diff(0.5 * np.linspace(0, 1, 65) ** 2))
    T, flow = fipy.CellVariable(mesh=mesh, value=333.0), (0.0, FLOW)
    ends = {"inlet": danckwerts(333), "wall": third_kind(180, 283)}
    gains = ends["wall"].term(T, mesh.facesRight, conductivity=1.2)
    gains += ends["inlet"].term(T, mesh.facesBottom, flow=flow)
    gains += outflow().term(T, mesh.facesTop, flow=flow)
    conduction = fipy.DiffusionTerm([np.diag([1.2, 0])], var=T)
    bedsim.solve_direct(fipy.CentralDifferenceConvectionTerm(flow, var=T) == conduction + gains, T)
    results = bedsim.fipy_results(T, flow=FLOW, conductivity=1.2, **ends, bed=bedsim.Bed())
    assert results["ntu"] == pytest.approx(NTU, rel=1e-3)
    assert results["heat_duty"] == pytest.approx(
        FLOW * np.pi * R**2 * 50 * -np.expm1(-NTU), rel=1e-3
    )
    assert results["wall_nusselt"] == pytest.approx(180 * 0.005 / 0.027)
    assert abs(results["energy_imbalance"]) < 1e-10


@pytest.mark.slow
def test_cross_diffusion_goes_to_fipy_by_itself():
    """With no radial flux of c, the Soret effect leaves c + 0.02 T flat. A heated bed's profile
    far down is a parabola, whose axis is q R²/(8λ) above its mean."""

    def equations(grid, T):
        c, D = grid.unknown("c", inlet=danckwerts(1.0)), grid.tensor(radial=1e-2)
        soret = fipy.DiffusionTerm(D, var=c) + fipy.DiffusionTerm(0.02 * D, var=T)
        heat = transport(source=lambda grid, T: 1e5)(grid, T)
        return [heat, fipy.ConvectionTerm(grid.flow(axial=1.0), var=c) == soret]

    result = bedsim.run(case_of(equations), length=4, tolerance=1e-3)
    assert result.method == "fipy"
    assert result["c"] == pytest.approx(1, abs=1e-8)
    assert result.fields.c[-1, 0] == pytest.approx(1 - 0.02 * 1e5 * R**2 / 9.6, abs=2e-4)


@pytest.mark.parametrize("cells", [(40,), (0, 10), (10.5, 10), 40])
def test_bad_cells_are_refused(cells):
    with pytest.raises(bedsim.InputError, match="cells must be two whole numbers"):
        bedsim.to_fipy("one_region", cells=cells)


def test_to_fipy_says_that_it_leaves_out_the_stages():
    with pytest.warns(bedsim.BedsimWarning, match="leaves out its stages"):
        bedsim.to_fipy("regenerator", cells=(4, 10))
