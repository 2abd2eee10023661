"""Unknowns that are coupled as their author meant solve quietly. The others are pointed out."""

import math

import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm

import bedsim
from bedsim import BedsimWarning, InputError, adiabatic, danckwerts, first_kind, third_kind
from tests.models import FLOW, R, case_of, transport

VOLUME = math.pi * R**2 * 0.5


def two_phases(name="solid", unit="K", share=1.0, wall=adiabatic):
    """A solid that is heated by 1e5 W/m³, and hands that to the gas across 50 K."""

    def equation(grid, T):
        S = grid.unknown(name, unit=unit, wall=wall())
        exchange = 2e3 * (S - T)
        solid = DiffusionTerm(grid.tensor(radial=0.5), var=S) + 1e5 - exchange == 0
        return [transport(source=lambda *_: share * exchange)(grid, T), solid]

    return bedsim.run(case_of(equation, wall=wall()))


@pytest.mark.parametrize("unit", ["K", "[K]", "°K"])
def test_the_hot_spot_is_on_the_catalyst(unit):
    expected = 333 + 1e5 * 0.5 / FLOW + 50
    assert two_phases(unit=unit)["hot_spot_temperature"] == pytest.approx(expected, abs=5e-3)


def test_the_duty_counts_what_the_solid_loses():
    result = two_phases(wall=lambda: third_kind(60, 283))
    cooled = FLOW * math.pi * R**2 * (333 - result["mean_cup_temperature"])
    assert result["heat_duty"] == pytest.approx(cooled + 1e5 * VOLUME, 1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"unit": ""}, 'solid looks like a temperature.*unit="K"'),
        ({"unit": "°C"}, "solid looks like a temperature"),
        ({"share": 2.5}, "makes or loses heat"),
    ],
)
def test_a_second_phase_that_is_not_what_it_seems(options, cause):
    with pytest.warns(BedsimWarning, match=cause):
        two_phases(**options)


def test_a_wall_that_nothing_conducts_to():
    def equation(grid, T):
        c = grid.unknown("c", inlet=danckwerts(1.0), wall=third_kind(0.01, 0))
        return [transport()(grid, T), ConvectionTerm(grid.flow(axial=1), var=c) == -c]

    with pytest.warns(BedsimWarning, match="Nothing conducts c to the wall"):
        assert bedsim.run(case_of(equation))["c"] == pytest.approx(math.exp(-0.5), 1e-4)


def test_a_temperature_under_another_name_is_refused():
    class Renamed(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid()
            return transport()(grid, grid.unknown("gas", inlet=first_kind(333), unit="K"))

    with pytest.raises(InputError, match='no unknown is called "temperature"'):
        bedsim.run(Renamed)


@pytest.mark.parametrize(
    ("wall_value", "gain", "cause"),
    [
        (lambda oil: oil, lambda T, oil: 1e3 * (T - oil), "may count that twice"),
        (lambda oil: oil + 5, lambda T, oil: 0, "does not gain what the bed loses"),
    ],
)
def test_a_stream_that_gains_the_duty_twice_or_never(wall_value, gain, cause):
    class Jacket(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid()
            oil = grid.line("oil", inlet=danckwerts(283), unit="K")
            T = grid.unknown(inlet=first_kind(333), wall=third_kind(180, wall_value(oil)))
            stream = ConvectionTerm(grid.flow(axial=5e3), var=oil) == gain(T, oil)
            return [transport()(grid, T), stream]

    with pytest.warns(BedsimWarning, match=cause):
        bedsim.run(Jacket)


@pytest.mark.parametrize("dispersion", [0.0, 0.05])
def test_an_algebraic_unknown_jumps_with_its_rate(dispersion):
    """Behind a film, the surface has k_m / (k_m + k) of the gas's concentration."""

    class Film(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid()
            c, surface = grid.unknown("c", inlet=danckwerts(1.0)), grid.unknown("surface")
            film, k = 4 * (c - surface), np.where(grid.z < 0.2, 1.0, 12.0)
            grid.result("most", surface / c, at="highest")
            grid.result("least", surface / c, at="lowest")
            mixing = DiffusionTerm(grid.tensor(radial=1e-3, axial=dispersion), var=c)
            return [ConvectionTerm(grid.flow(axial=1), var=c) == mixing - film, film == k * surface]

    result = bedsim.run(Film)
    assert (result["most"], result["least"]) == pytest.approx((0.8, 0.25), abs=1e-4)
