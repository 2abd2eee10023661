"""Limits that make sense work, in every case."""

import numpy as np
import pytest

import bedsim
from bedsim import exact
from tests.models import FLOW, R, run_by

WITH_A_WALL_COEFFICIENT = ["one_region", "two_region", "full_profile"]
ALL = [*WITH_A_WALL_COEFFICIENT, "near_wall", "winterberg"]


@pytest.mark.parametrize("case", WITH_A_WALL_COEFFICIENT)
def test_an_adiabatic_wall(case):
    result = bedsim.run(case, wall_coefficient=0)
    assert result["mean_cup_temperature"] == pytest.approx(333, abs=1e-8)
    assert [result[name] for name in ("ntu", "heat_duty", "overall_coefficient")] == [0, 0, 0]


@pytest.mark.parametrize("case", WITH_A_WALL_COEFFICIENT)
def test_an_infinite_wall_coefficient(case):
    result = bedsim.run(case, wall_coefficient=np.inf)
    assert result["ntu"] == pytest.approx(bedsim.run(case, wall_coefficient=1e9)["ntu"], rel=1e-4)
    assert result["wall_nusselt"] is None
    assert result.temperature(R, 0.25) == pytest.approx(283)


@pytest.mark.parametrize("case", ALL)
def test_heating_mirrors_cooling(case):
    cooled, heated = bedsim.run(case), bedsim.run(case, inlet_temperature=283, wall_temperature=333)
    assert heated["ntu"] == pytest.approx(cooled["ntu"], rel=1e-9)
    assert heated["heat_duty"] == pytest.approx(-cooled["heat_duty"], rel=1e-9)


@pytest.mark.parametrize("case", ALL)
def test_equal_temperatures(case):
    result = bedsim.run(case, inlet_temperature=300, wall_temperature=300)
    assert (result["centre_temperature"], result["heat_duty"], result["ntu"]) == (300, 0, None)
    assert result["energy_imbalance"] == 0


@pytest.mark.parametrize("length", [1e-7, 1e-4, 200, 1e5])
def test_very_short_and_very_long_beds(length):
    result = bedsim.run("one_region", conductivity=1.2, wall_coefficient=180, length=length)
    series = exact.one_region(3.75, FLOW * R**2 / (1.2 * length))
    assert result["ntu"] == pytest.approx(series.ntu(), rel=1e-4)
    assert np.isfinite(result.fields.temperature).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["marching", "direct"])
def test_ntu_stays_accurate_where_the_gas_has_all_but_reached_the_wall(method):
    result = run_by(method, "one_region", conductivity=1.2, wall_coefficient=180, length=20)
    assert result["ntu"] == pytest.approx(70.596046, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("case", ALL)
@pytest.mark.parametrize("length", [1e-5, 20])
def test_every_case_takes_extreme_lengths(case, length):
    result = bedsim.run(case, length=length)
    carried = FLOW * np.pi * R**2 * (333 - result["mean_cup_temperature"])
    assert result["heat_duty"] == pytest.approx(carried, rel=2e-4)
    assert result["ntu"] > 40 if length == 20 else result["ntu"] < 1e-2


def test_no_calming_section():
    result = bedsim.run("full_profile", calming_length=0)
    assert abs(result["energy_imbalance"]) < 1e-8
    with pytest.warns(bedsim.BedsimWarning, match="heat duty is infinite"):
        touching = bedsim.run("full_profile", calming_length=0, wall_coefficient=np.inf)
    assert touching["heat_duty"] is None
    assert touching["ntu"] > result["ntu"]


@pytest.mark.slow
def test_a_bed_too_long_for_its_eddies_keeps_its_exit_resolved():
    """Far downstream U is the same at each eddy, so a short bed gives the right value."""
    short, long = (bedsim.run("full_profile", length=length) for length in (2, 50))
    assert long["overall_coefficient"] == pytest.approx(short["overall_coefficient"], rel=2e-4)
