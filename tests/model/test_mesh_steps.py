"""Steps in FiPy's cell and face variables are found, as those in functions are."""

import numpy as np
import pytest
from fipy import CellVariable, ConvectionTerm, DiffusionTerm, FaceVariable, ImplicitSourceTerm

import bedsim
from bedsim import InputError, adiabatic
from bedsim.model.equations.grid import Grid
from bedsim.model.equations.mesh_steps import finding_steps
from bedsim.model.equations.terms import read_problem
from bedsim.schemes.steady import survey_mesh
from tests.models import FLOW, R, case_of, transport

EDGE = 0.02137


def stepped(kind, mesh, outside, inside, where):
    variable = kind(mesh=mesh, value=outside)
    variable.setValue(
        inside, where=where(*(mesh.cellCenters if kind is CellVariable else mesh.faceCenters))
    )
    return variable


def set_afterwards(grid):
    k = CellVariable(mesh=grid.mesh, value=1.2)
    field = 1.0 * grid.field(k)
    k.setValue(0.3, where=grid.mesh.x > EDGE)
    return field


@pytest.mark.slow
@pytest.mark.parametrize(
    "k",
    [
        lambda g: stepped(CellVariable, g.mesh, 1.2, 0.3, lambda r, z: r > EDGE),
        lambda g: stepped(CellVariable, g.mesh, 1.2, 0.3, lambda r, z: r > EDGE).faceValue,
        lambda g: stepped(FaceVariable, g.mesh, 1.2, 0.3, lambda r, z: r > EDGE),
        lambda g: stepped(FaceVariable, g.mesh, 1.2, 0.3, lambda r, z: r >= EDGE),
        lambda g: 1.2 - 0.9 * (g.mesh.x > EDGE),
        lambda g: np.where(g.field(g.mesh.x) > EDGE, 0.3, 1.2),
        set_afterwards,
    ],
)
def test_a_step_in_the_conductivity(k):
    result = bedsim.run(case_of(lambda grid, T: transport(k=k(grid))(grid, T)))
    series = bedsim.exact.two_region(
        180 * R / 0.3,
        FLOW * R**2 / 0.15,
        core_radius=EDGE / R,
        core_velocity=1,
        wall_velocity=1,
        conductivity_ratio=4,
    )
    assert abs(result["ntu"] - series.ntu()) <= result.errors["ntu"] < 2e-4


def test_a_step_in_a_flow_on_faces():
    core = 0.8
    ring = (1 - core * (EDGE / R) ** 2) / (1 - (EDGE / R) ** 2)

    def equation(grid, T):
        speed = stepped(FaceVariable, grid.mesh, core, ring, lambda r, z: r > EDGE)
        return ConvectionTerm(FLOW * speed * [[0], [1]]) == DiffusionTerm(grid.tensor(radial=1.2))

    series = bedsim.exact.two_region(
        180 * R / 1.2,
        FLOW * R**2 / 0.6,
        core_radius=EDGE / R,
        core_velocity=core,
        wall_velocity=ring,
    )
    assert bedsim.run(case_of(equation))["ntu"] == pytest.approx(series.ntu(), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("where", "volume"),
    [
        (lambda r, z: (z > 0.3) & (z < 0.3004), 4e-4),
        (lambda r, z: (z > 0.1234) & (z < 0.2) & (r < 0.003), 0.0766 * (0.003 / R) ** 2),
    ],
)
def test_a_heater_gives_its_power(where, volume):
    def source(grid, T):
        return stepped(CellVariable, grid.mesh, 0.0, 1e4 / volume, where)

    result = bedsim.run(case_of(transport(source=source), wall=adiabatic()), tolerance=1e-3)
    assert result["mean_cup_temperature"] == pytest.approx(333 + 1e4 / FLOW, abs=1e-5)


def breaks_of(values):
    def declare(build_mesh):
        grid = Grid(bedsim.Bed(), build_mesh)
        T = grid.unknown(inlet=bedsim.first_kind(333), wall=adiabatic())
        q = CellVariable(mesh=grid.mesh, value=1.0 * values(*grid.mesh.cellCenters.value))
        return read_problem(transport(source=lambda grid, T: q)(grid, T), grid)

    grid = finding_steps(declare)(survey_mesh).grid
    return grid.radial_breaks, grid.axial_breaks


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "radial", "axial"),
    [
        (lambda r, z: np.exp(-r / R) * np.sin(40 * z) + np.tanh((z - 0.2) / 1e-3), [], []),
        (lambda r, z: np.sqrt(z) + 1 / r, [], []),
        (lambda r, z: np.exp(r / R) + 0.01 * (r > R - 6e-5), [R - 6e-5], []),
        (lambda r, z: np.maximum(r - 0.0123, 0), [0.0123], []),
        (lambda r, z: (z > 0.2) & (z < 0.2002), [], [0.2, 0.2002]),
        (
            lambda r, z: (z > 0.2) & (z < 0.201) & (r > 0.01) & (r < 0.02),
            [0.01, 0.02],
            [0.2, 0.201],
        ),
        (lambda r, z: np.floor(z / 0.012) % 2, [], 0.012 * np.arange(1, 42)),
    ],
)
def test_the_steps_that_are_found(values, radial, axial):
    found = breaks_of(values)
    assert found[0] == pytest.approx(radial, abs=1e-8)
    assert found[1] == pytest.approx(axial, abs=1e-8)


def test_a_step_set_by_the_cells_numbers_is_refused():
    with pytest.raises(InputError, match="moves with the cells"):
        breaks_of(lambda r, z: np.arange(z.size) > 0.3 * z.size)


@pytest.mark.parametrize(
    "where", [lambda r, z: r == r.max(), lambda r, z: z == z.min(), lambda r, z: z == z.max()]
)
def test_a_source_in_the_cells_along_a_boundary_is_refused(where):
    with pytest.raises(InputError, match="singles out the cells"):
        breaks_of(where)


def test_a_variable_of_integers_is_pointed_out():
    def equation(grid, T):
        k = CellVariable(mesh=grid.mesh, value=2)
        k.setValue(1.5, where=grid.mesh.x > 0.02)
        return transport(k=1.0 * k)(grid, T)

    with pytest.warns(bedsim.BedsimWarning, match="lost its decimals"):
        bedsim.run(case_of(equation))


def test_a_wall_written_as_a_source_cools_as_the_boundary_does():
    def equation(grid, T):
        area = (grid.mesh.facesRight * grid.mesh.faceNormals).divergence
        return transport(source=lambda *_: 180 * 283 * area - ImplicitSourceTerm(180 * area, T))(
            grid, T
        )

    with pytest.warns(bedsim.BedsimWarning, match="counts in no duty"):
        result = bedsim.run(case_of(equation, wall=bedsim.adiabatic()))
    series = bedsim.exact.one_region(180 * R / 1.2, FLOW * R**2 / 0.6)
    miss = abs(result["mean_cup_temperature"] - 283 - 50 * series.mean_cup(1))
    assert miss <= result.errors["mean_cup_temperature"] < 5e-3


def test_a_film_on_the_wall_adds_its_resistance():
    def equation(grid, T):
        k = CellVariable(mesh=grid.mesh, value=1.2)
        k.setValue(0.1, where=grid.mesh.x > R - 1e-5)
        return transport(k=k)(grid, T)

    h = 1 / (1 / 180 + 1e-5 * (1 / 0.1 - 1 / 1.2))
    series = bedsim.exact.one_region(h * R / 1.2, FLOW * R**2 / 0.6)
    assert bedsim.run(case_of(equation))["ntu"] == pytest.approx(series.ntu(), 1e-4)
