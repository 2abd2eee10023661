"""Where plain FiPy gives a wrong answer in silence, bedsim gives the right one, or refuses."""

import json
import os
import subprocess
import sys

import fipy
import numpy as np
import pytest
from fipy import CellVariable, ConvectionTerm, CylindricalGrid2D, DiffusionTerm

import bedsim
from bedsim import InputError, adiabatic, danckwerts, first_kind, given_flux, outflow, third_kind
from tests.models import FLOW, UNIT_BED, R, case_of, transport


def rod(wall, k=1.0, source=4.0, **bed):
    """Conduction alone, with a uniform source."""
    case = case_of(
        lambda grid, T: DiffusionTerm(grid.tensor(radial=k), var=T) + source == 0,
        inlet=adiabatic(),
        wall=wall,
    )
    return bedsim.run(case, **(UNIT_BED | bed))


def plain_rod(wall, radius=1.0, cells=100, source=4.0, guess=0.0):
    mesh = CylindricalGrid2D(dr=radius / cells, dz=1.0, nr=cells, nz=2)
    T = CellVariable(mesh=mesh, value=guess)
    bedsim.solve_direct(
        DiffusionTerm(1.0, var=T) + source + wall.term(T, mesh.facesRight, conductivity=1.0) == 0, T
    )
    return T.value


def test_1_a_small_rise_on_a_high_temperature():
    assert rod(first_kind(600), source=1e5, tube_diameter=0.025)[
        "centre_temperature"
    ] == pytest.approx(603.90625, abs=1e-6)
    assert plain_rod(first_kind(600), 0.0125, source=1e5, guess=600.0).max() == pytest.approx(
        603.90625, abs=1e-6
    )


def test_2_nothing_is_left_over_from_an_earlier_solve():
    for k, reynolds in [(1.2, 500), (0.2, 500), (0.2, 50), (1.2, 500)]:
        result = bedsim.run("one_region", conductivity=k, wall_coefficient=180, reynolds=reynolds)
        series = bedsim.exact.one_region(180 * R / k, FLOW * reynolds / 500 * R**2 / (k * 0.5))
        assert result["ntu"] == pytest.approx(series.ntu(), rel=1e-4)


def test_3_a_uniform_temperature_has_no_flux():
    fields = bedsim.run("full_profile", inlet_temperature=300, wall_temperature=300).fields
    assert not fields.wall_flux.any()
    with pytest.raises(InputError, match="gradients are wrong on a cylindrical grid"):
        bedsim.run(case_of(transport(source=lambda grid, T: T.grad[0])))


def test_4_two_regions_are_one_cylinder():
    assert rod(first_kind(0), k=bedsim.Profile.step(0.5, 1, 1))[
        "centre_temperature"
    ] == pytest.approx(1)
    core = CylindricalGrid2D(dr=0.1, dz=1.0, nr=5, nz=1)
    joined = core + (CylindricalGrid2D(dr=0.05, dz=1.0, nr=10, nz=1) + ((0.5,), (0,)))
    with pytest.raises(InputError, match="flat"):
        first_kind(0).term(CellVariable(mesh=joined, value=0.0), joined.facesRight, conductivity=1)


def test_6_totals_are_over_the_whole_tube():
    assert rod(first_kind(0))["heat_duty"] == pytest.approx(4 * np.pi, rel=1e-10)


def test_7_a_third_kind_wall():
    assert rod(third_kind(5, 0))["centre_temperature"] == pytest.approx(1.4, rel=1e-9)
    assert plain_rod(third_kind(5, 0), cells=10).max() == pytest.approx(1.4, rel=1e-9)


def test_8_heat_leaves_at_the_outlet():
    case = case_of(
        transport(k_axial=2, source=lambda grid, T: 1e4), inlet=danckwerts(333), wall=adiabatic()
    )
    assert bedsim.run(case)["mean_cup_temperature"] == pytest.approx(
        333 + 1e4 * 0.5 / FLOW, rel=1e-10
    )


@pytest.mark.slow
@pytest.mark.parametrize("face_value", [None, "faceValue", "harmonicFaceValue"])
def test_9_conductivities_meet_in_a_harmonic_mean(face_value):
    assert rod(first_kind(0), k=lambda r: np.where(r > 0.9, 0.1, 10))[
        "centre_temperature"
    ] == pytest.approx(1.981)

    def equation(grid, T):
        k = CellVariable(mesh=grid.mesh, value=np.where(grid.mesh.x.value > 0.9, 0.1, 10.0))
        return DiffusionTerm(getattr(k, face_value) if face_value else k, var=T) + 4.0

    case = case_of(equation, {"radial_breaks": [0.9]}, inlet=adiabatic(), wall=first_kind(0))
    assert bedsim.run(case, **UNIT_BED)["centre_temperature"] == pytest.approx(1.981)


def test_10_a_pair_of_conductivities_is_refused():
    with pytest.raises(InputError, match=r"fourth-order.*grid\.tensor"):
        bedsim.run(case_of(lambda grid, T: DiffusionTerm((1.2, 5.0), var=T)))


def test_11_integers_are_not_truncated():
    assert rod(first_kind(300), k=3, source=4)["centre_temperature"] == pytest.approx(300 + 1 / 3)
    with pytest.raises(InputError, match="integers"):
        plain_rod(first_kind(300), guess=300)


@pytest.mark.slow
def test_the_environment_does_not_change_a_result():
    command = [sys.executable, "-m", "bedsim", "one_region", "--json"]
    done = subprocess.run(
        command, env=os.environ | {"FIPY_SOLVERS": "petsc"}, capture_output=True, check=True
    )
    assert done.stderr == b""
    assert json.loads(done.stdout)["results"]["ntu"] == pytest.approx(
        bedsim.run("one_region")["ntu"], rel=1e-12
    )


@pytest.mark.parametrize("inlet", [first_kind, danckwerts])
def test_every_builder_on_a_plain_graded_fipy_grid(inlet):
    """u T' = T'' + 2 − 2q(z), and T'(1) = 0, for the area mean."""
    mesh = CylindricalGrid2D(dr=np.diff(np.linspace(0, 1, 9) ** 0.7), dz=[1 / 200] * 200)
    T, flow = CellVariable(mesh=mesh, value=0.0), (0.0, 3.0)
    gains = (
        inlet(lambda r: 1 + 0 * r).term(T, mesh.facesBottom, conductivity=1.0, flow=flow)
        + given_flux(lambda z: 0.5 + 0 * z).term(T, mesh.facesRight, conductivity=1.0)
        + adiabatic().term(T, mesh.facesLeft)
        + outflow().term(T, mesh.facesTop, flow=flow)
    )
    bedsim.solve_direct(
        fipy.CentralDifferenceConvectionTerm(flow, var=T)
        == DiffusionTerm(1.0, var=T) + 2.0 + gains,
        T,
    )
    volumes = np.reshape(mesh.cellVolumes, (200, 8))
    mean = (T.value.reshape(200, 8) * volumes).sum(axis=1) / volumes.sum(axis=1)
    z = mesh.y.value[::8]
    start = 1 + np.exp(-3) / 9 if inlet is first_kind else 1 + 1 / 9
    assert mean == pytest.approx(start + z / 3 - np.exp(3 * (z - 1)) / 9, abs=2e-5)


@pytest.mark.parametrize(
    ("equation", "cause"),
    [
        (lambda g, T: fipy.TransientTerm(var=T) == DiffusionTerm(1.0, var=T), "initial="),
        (lambda g, T: fipy.AdvectionTerm(1.0) == DiffusionTerm(1.0), "cannot honour"),
        (lambda g, T: T.constrain(283), "first_kind"),
        (
            lambda g, T: ConvectionTerm(g.flow(axial=2e3), var=T) + DiffusionTerm(1.0, var=T),
            "opposite sides",
        ),
        (lambda g, T: ConvectionTerm(g.tensor(radial=1), var=T), r"grid\.flow"),
        (lambda g, T: None, "must return a FiPy equation"),
        (transport(k=lambda r: 1 - 50 * r), r"radial conductivity is -.* at r = 0\.02"),
        (transport(u=lambda r: 2 - 90 * r), "axial flow is -"),
        (transport(source=lambda g, T: np.log(g.r - 0.01)), "source is nan"),
        (transport(source=lambda g, T: T.value), "no numbers"),
        (
            transport(
                source=lambda g, T: CellVariable(mesh=CylindricalGrid2D(nr=2, nz=2), value=1.0)
            ),
            "grid.mesh",
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused(equation, cause):
    with pytest.raises(InputError, match=cause):
        bedsim.run(case_of(equation))


def test_an_outlet_value_needs_axial_conduction():
    with pytest.raises(InputError, match="outlet cannot be first_kind"):
        bedsim.run(case_of(transport(), outlet=first_kind(300)))


def test_an_equation_that_is_not_in_watts_is_pointed_out():
    case = case_of(
        lambda g, T: (
            ConvectionTerm(g.flow(axial=1.7), var=T) == DiffusionTerm(g.tensor(radial=1e-3), var=T)
        )
    )
    with pytest.warns(bedsim.BedsimWarning, match="W/m³"):
        bedsim.run(case)
