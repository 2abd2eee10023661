"""Answers on imported meshes, and their error estimates, against independent values."""

import json

import numpy as np
import pytest
from fipy import CellVariable, ConvectionTerm, DiffusionTerm, ImplicitSourceTerm
from scipy.optimize import brentq
from scipy.special import iv, j0, j1, y0, y1

import bedsim
from bedsim import adiabatic, danckwerts, exact, first_kind, given_flux, third_kind
from tests.reference import KEYS, PLUG_MODELS

GIVEN = {"conductivity": 1.2, "wall_coefficient": 180}
UNIT_BED = {"tube_diameter": 2, "length": 1}
CARRIED = 500 * 19.04e-6 / 0.005 * 1014
BIOT, BODENSTEIN = 180 * 0.025 / 1.2, CARRIED * 0.025**2 / (1.2 * 0.5)


def assert_covered(result, name, expected, digits=0.0):
    assert abs(result[name] - expected) <= result.errors[name] + digits * abs(expected), name


def case_of(equation, **ends):
    class Model(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid()
            return equation(grid, grid.unknown("temperature", **ends))

    return Model


@pytest.fixture
def square(lattice):
    return lattice(np.linspace(0, 1, 6), np.linspace(0, 1, 6), split=True, skew=0.25)


def test_ntu_on_the_shipped_triangles_is_that_of_the_series(shipped, bedsim_command):
    settings = ["--set", "conductivity=1.2", "--set", "wall_coefficient=180"]
    run = bedsim_command("one_region", "--mesh", shipped / "triangles.msh", *settings, "--json")
    assert (run.status, run.err) == (0, "")
    printed = json.loads(run.out)
    error = abs(printed["results"]["ntu"] - exact.one_region(BIOT, BODENSTEIN).ntu())
    assert error <= printed["errors"]["ntu"] < 1e-3


def test_a_tighter_tolerance_converges_on_skewed_quadrilaterals(lattice):
    series, errors = exact.one_region(BIOT, BODENSTEIN), []
    for tolerance in (1e-2, 1e-4):
        result = bedsim.run("one_region", mesh=lattice(skew=0.4), tolerance=tolerance, **GIVEN)
        assert (result.method, result.tolerance) == ("finite elements", tolerance)
        assert_covered(result, "ntu", series.ntu())
        errors.append(abs(result["ntu"] - series.ntu()))
    assert errors[1] < errors[0] / 8


def test_the_field_and_the_curves_along_the_tube(shipped):
    result = bedsim.run("one_region", mesh=shipped / "triangles.msh", **GIVEN)
    series = exact.one_region(BIOT, BODENSTEIN)
    r, z = np.linspace(0, 0.025, 12), np.linspace(0.02, 0.5, 14)[:, None]
    error = np.abs(result.temperature(r, z) - 283 - 50 * series.temperature(r / 0.025, z / 0.5))
    assert (error <= result.temperature_error(r, z)).all() and error.max() < 0.02
    curves = result.fields.sel(z=slice(0.02, None))
    duty = CARRIED * np.pi * 0.025**2 * 50 * (1 - series.mean_cup(curves.z.values / 0.5))
    assert curves.heat_duty.values == pytest.approx(duty, rel=1e-4)
    assert abs(result["energy_imbalance"]) < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize("name", ["triangles", "wall_graded"])
@pytest.mark.parametrize(
    ("case", "settings", "values"), [row for row in PLUG_MODELS if "length" not in row[1]]
)
def test_the_plug_flow_references(shipped, name, case, settings, values):
    result = bedsim.run(case, mesh=shipped / f"{name}.msh", **settings)
    assert result.tolerance == (1e-3 if name == "triangles" else 1e-4)
    assert result.method == ("finite elements" if name == "triangles" else "eigenmodes")
    for key, value in zip(KEYS, values, strict=True):
        assert_covered(result, key, value, digits=1e-7)


@pytest.mark.parametrize("split", [False, True])
def test_radial_flow_and_a_calming_section(lattice, split):
    def equation(grid, T):
        rho, z = grid.r / 0.025, grid.z
        across = np.where(z > 0, 0.6 * np.sin(np.pi * rho) * np.sin(2 * np.pi * z / 0.04), 0)
        flow = grid.flow(axial=CARRIED * (0.5 + rho**2), radial=1.13 * 1014 * across)
        k = grid.tensor(radial=1.2 * (1 - 0.7 * rho**4), axial=5)
        return ConvectionTerm(flow, var=T) == DiffusionTerm(k, var=T)

    class Model(bedsim.Case):
        def declare(self, make_grid):
            grid, wall = make_grid(start=-0.05), bedsim.Profile.step(0, 333, 283, along="z")
            return equation(grid, grid.unknown(inlet=first_kind(333), wall=third_kind(180, wall)))

    mesh = lattice(z=np.linspace(-0.05, 0.2, 22), split=split, skew=0.3 * split)
    with pytest.warns(bedsim.BedsimWarning, match="does not conserve mass"):
        result = bedsim.run(Model, mesh=mesh, length=0.2)
    for key, value in zip(KEYS, (0.77233897, 306.09657, 318.32388), strict=False):
        assert_covered(result, key, value, digits=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["triangles", "wall_graded"])
def test_an_unbounded_tube_goes_on_beyond_the_mesh(shipped, name):
    settings = GIVEN | {"axial_conductivity": 30}
    result = bedsim.run("calming_section", mesh=shipped / f"{name}.msh", **settings)
    built_in = bedsim.run("calming_section", tolerance=1e-6, **settings)
    for key in (*KEYS, "heat_duty"):
        assert_covered(result, key, built_in[key], digits=1e-6)
    assert result.temperature(0, -0.01) == pytest.approx(built_in.temperature(0, -0.01), abs=0.02)


@pytest.mark.slow
def test_a_reactor(generate):
    result = bedsim.run(
        "reactor",
        mesh=generate.triangles(0.025, 0, 5, across=2),
        length=5,
        reynolds=1000,
        inlet_temperature=550,
        wall_temperature=550,
        conductivity=2.5,
        wall_coefficient=280,
        dispersion=0.0017,
        activation=15,
        adiabatic_rise=0.6,
        regions=2,
        damkohler=1.2,
    )
    assert_covered(result, "hot_spot_temperature", 642.16722, digits=1e-7)
    assert_covered(result, "hot_spot_position", 0.99813475, digits=1e-6)
    assert_covered(result, "conversion", 0.89066169, digits=1e-7)
    assert abs(result["energy_imbalance"]) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("terms", "wall", "peak"),
    [
        # A mesh taken as flat would give 2.
        (lambda g, T: DiffusionTerm(1.0, var=T) + 4.0, first_kind(0), 1.0),
        (lambda g, T: DiffusionTerm(g.tensor(radial=1, axial=50)) + 4.0, third_kind(5, 0), 1.4),
        (lambda g, T: DiffusionTerm(np.where(g.r > 0.9, 0.1, 10)) + 4.0, first_kind(0), 1.981),
        # Kirchhoff's transform: T + T²/2 = 1 − r².
        (lambda g, T: DiffusionTerm(1 + T, var=T) + 4.0, first_kind(0), np.sqrt(3) - 1),
        (lambda g, T: DiffusionTerm(1.0) - ImplicitSourceTerm(1.0), given_flux(-1), 1 / iv(1, 1)),
        (
            lambda g, T: DiffusionTerm(1.0) + CellVariable(mesh=g.mesh, value=9 * g.mesh.x.value),
            first_kind(0),
            1.0,
        ),
    ],
)
def test_a_heated_rod_is_weighted_by_r(square, terms, wall, peak):
    result = bedsim.run(case_of(terms, inlet=adiabatic(), wall=wall), mesh=square, **UNIT_BED)
    assert_covered(result, "centre_temperature", peak, digits=1e-9)
    assert result["centre_temperature"] == pytest.approx(peak, rel=1e-3)


@pytest.mark.filterwarnings("ignore:The flow carries")  # The equation has no dimensions.
def test_danckwerts_ends(square):
    def equation(grid, T):
        flow = grid.flow(axial=4)
        return ConvectionTerm(flow) == DiffusionTerm(1.0) - ImplicitSourceTerm(3.0)

    case = case_of(equation, inlet=danckwerts(1), wall=adiabatic())
    a = np.sqrt(1 + 4 * 3 / 4**2)  # Wehner and Wilhelm's first-order reactor, at Pe = 4.
    left = 4 * a * np.exp(2) / ((1 + a) ** 2 * np.exp(2 * a) - (1 - a) ** 2 * np.exp(-2 * a))
    assert_covered(bedsim.run(case, mesh=square, **UNIT_BED), "mean_cup_temperature", left)


def annulus_ntu(well):
    """The Bessel series between an insulated well and a third-kind wall."""

    def shape(b):
        return j0(b) * y1(b * well) - y0(b) * j1(b * well)

    def slope(b):
        return j1(b) * y1(b * well) - y1(b) * j1(b * well)

    def gap(b):
        return b * slope(b) - BIOT * shape(b)

    x = np.linspace(0.1, 20, 400)
    b = np.array([brentq(gap, x[i], x[i + 1]) for i in np.flatnonzero(np.diff(np.sign(gap(x))))])
    norm = (shape(b) ** 2 + slope(b) ** 2 - (2 / (np.pi * b)) ** 2) / 2
    weights = (slope(b) / b) ** 2 / norm / ((1 - well**2) / 2)
    return -np.log(weights @ np.exp(-(b**2) / BODENSTEIN))


def test_a_thermowell_along_the_whole_axis(shipped, lattice):
    for mesh in (shipped / "thermowell.msh", lattice(np.linspace(0.003, 0.025, 5), skew=0.3)):
        assert_covered(bedsim.run("one_region", mesh=mesh, **GIVEN), "ntu", annulus_ntu(0.12))


@pytest.mark.slow
def test_a_thermowell_from_the_outlet(lattice, tmp_path):
    mesh = lattice([0, 0.003, 0.01, 0.018, 0.025], without=lambda r, z: (r < 0.003) & (z > 0.3))
    with pytest.warns(bedsim.BedsimWarning, match="1.4 % of it ends"):
        result = bedsim.run("one_region", mesh=mesh, **GIVEN)
    upstream = 283 + 50 * exact.one_region(BIOT, BODENSTEIN).temperature(0, 0.5)
    assert result.temperature(0, 0.25) == pytest.approx(upstream, abs=0.01)
    assert result["centre_temperature"] == pytest.approx(result.temperature(0.00301, 0.5), abs=0.01)
    assert abs(result["energy_imbalance"]) < 1e-10
    assert np.isnan(bedsim.load(result.save(tmp_path)).temperature(0.001, 0.4))


def test_a_very_fine_rectangular_grid_gets_the_built_in_accuracy(lattice):
    mesh = lattice(np.linspace(0, 0.025, 900), [0, 0.5])
    result = bedsim.run("one_region", mesh=mesh, tolerance=1e-7, **GIVEN)
    assert result["ntu"] == pytest.approx(exact.one_region(BIOT, BODENSTEIN).ntu(), rel=1e-7)
