"""Lines along z, and flows toward falling z, on irregular triangles."""

import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm

import bedsim
from bedsim import adiabatic, danckwerts, exact, first_kind, third_kind
from tests.meshing.beds import CARRIED, assert_covered, case_of, heat


def wehner_wilhelm(peclet, damkohler):
    """The share of its feed that a first-order reactor with Danckwerts's ends leaves."""
    a = np.sqrt(1 + 4 * damkohler / peclet)
    ends = (1 + a) ** 2 * np.exp(a * peclet / 2) - (1 - a) ** 2 * np.exp(-a * peclet / 2)
    return 4 * a * np.exp(peclet / 2) / ends


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("conservative", [False, True])
@pytest.mark.parametrize("kind", ["line", "unknown"])
def test_a_dispersed_stream_in_either_direction(tube, kind, conservative, sign):
    def equations(grid):
        T = grid.unknown(inlet=danckwerts(333), wall=adiabatic())
        c = getattr(grid, kind)("c", inlet=danckwerts(2.0))
        flow = grid.flow(axial=sign * 1.5, conservative=conservative)
        return [heat(grid, T), ConvectionTerm(flow, var=c) == DiffusionTerm(0.1, var=c) - 6 * c]

    result = bedsim.run(case_of(equations), mesh=tube)
    assert_covered(result, c=2 * wehner_wilhelm(7.5, 2))
    assert kind == "line" or abs(result["c_imbalance"]) < 1e-9


def test_a_line_that_only_conducts_is_a_fin_of_two_metals(tube):
    """Its base is held, its tip is insulated, and its conductivity steps at z = 0.2."""

    def equations(grid):
        T = grid.unknown(inlet=danckwerts(300), wall=adiabatic())
        fin = grid.line("fin", inlet=first_kind(1.0))
        k = grid.tensor(radial=0, axial=np.where(grid.z < 0.2, 1.0, 4.0))
        return [heat(grid, T), DiffusionTerm(k, var=fin) - 16 * fin == 0]

    tip = 1 / (np.cosh(0.6) * np.cosh(0.8) + 2 * np.sinh(0.6) * np.sinh(0.8))
    result = bedsim.run(case_of(equations), mesh=tube)
    assert_covered(result, fin=tip)
    assert result.errors["fin"] < 1e-6


@pytest.mark.slow
def test_a_tube_that_conducts_along_its_length_agrees_with_the_finite_volumes(tube):
    def equations(grid):
        metal = grid.line("metal", unit="K")
        T = grid.unknown(inlet=danckwerts(333), wall=third_kind(180, metal))
        return [heat(grid, T), DiffusionTerm(60.0, var=metal) - 8000 * (metal - 283) == 0]

    built_in = bedsim.run(case_of(equations), tolerance=1e-5)
    result = bedsim.run(case_of(equations), mesh=tube)
    for name in ("metal", "mean_cup_temperature", "heat_duty"):
        assert abs(result[name] - built_in[name]) <= result.errors[name] + built_in.errors[name]


def test_a_line_with_a_conservative_flow_keeps_its_flux(tube):
    def equations(grid):
        T = grid.unknown(inlet=danckwerts(333), wall=adiabatic())
        n = grid.line("n", inlet=danckwerts(3.0))
        flow = grid.flow(axial=1 + 4 * grid.z + 0 * grid.r, conservative=True)
        return [heat(grid, T), ConvectionTerm(flow, var=n) == -2 * n]

    assert_covered(bedsim.run(case_of(equations), mesh=tube), n=3 * 3**-1.5)


@pytest.mark.parametrize("axial", [0, 200])
def test_a_bed_whose_temperature_is_a_line(tube, axial):
    def equations(grid):
        T = grid.line("temperature", inlet=danckwerts(333))
        return heat(grid, T, radial=0, axial=axial) + 4000 * (T - 283)

    ntu = 4000 * 0.5 / CARRIED
    left = wehner_wilhelm(CARRIED * 0.5 / axial, ntu) if axial else np.exp(-ntu)
    assert_covered(bedsim.run(case_of(equations), mesh=tube), mean_cup_temperature=283 + 50 * left)


def test_a_moving_solid_is_a_counter_current_exchanger(tube):
    def equations(grid):
        T = grid.unknown(inlet=danckwerts(333), wall=adiabatic())
        solid = grid.unknown("solid_temperature", inlet=danckwerts(283), wall=adiabatic(), unit="K")
        falling, exchange = grid.flow(axial=-2 * CARRIED), 8000 * (solid - T)
        return [heat(grid, T) - exchange, ConvectionTerm(falling, var=solid) == -exchange]

    decay = np.exp(-8000 * 0.5 / CARRIED / 2)
    effectiveness = (1 - decay) / (1 - decay / 2)
    assert_covered(
        bedsim.run(case_of(equations), mesh=tube),
        mean_cup_temperature=333 - 50 * effectiveness,
        solid_temperature=283 + 25 * effectiveness,
    )


@pytest.mark.parametrize("split", [False, True])
def test_a_reversed_bed_mirrors_its_mesh(lattice, split):
    """The thermowell enters from z = 0, where the gas now leaves."""

    def equations(grid):
        T = grid.unknown(inlet=danckwerts(333), wall=third_kind(180, 283))
        return heat(grid, T, capacity=-1)

    radii = [0, 0.003, 0.01, 0.018, 0.025]
    mesh = lattice(radii, split=split, without=lambda r, z: (r < 0.003) & (z < 0.2))
    with pytest.warns(bedsim.BedsimWarning, match="1.4 % of it ends"):
        result = bedsim.run(case_of(equations), mesh=mesh)
    series = exact.one_region(180 * 0.025 / 1.2, CARRIED * 0.025**2 / (1.2 * 0.5))
    upstream = 283 + 50 * series.temperature(0, 0.3)
    assert result.temperature(0, 0.35) == pytest.approx(upstream, abs=0.01)
    assert np.isnan(result.temperature(0.001, 0.1))
    with pytest.raises(bedsim.InputError, match="come out of the mesh's insert at z = 0.3 m"):
        bedsim.run(
            case_of(equations), mesh=lattice(radii, without=lambda r, z: (r < 0.003) & (z > 0.3))
        )
