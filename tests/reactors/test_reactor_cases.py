"""The shipped reactors, against spectral elements, Froment's paper and exact limits."""

import json
import math

import numpy as np
import pytest

from bedsim import BedsimWarning, run
from bedsim.model.casefile.loading import load_case
from bedsim.running.run import attempt

BED = {
    "length": 5,
    "reynolds": 1000,
    "inlet_temperature": 550,
    "wall_temperature": 550,
    "conductivity": 2.5,
    "wall_coefficient": 280,
    "dispersion": 0.0017,
    "activation": 15,
    "adiabatic_rise": 0.6,
}
KEYS = ("hot_spot_temperature", "hot_spot_position", "conversion", "mean_cup_temperature")
ROWS = [
    (1, 0.8, (581.27676, 1.154286, 0.6825757, 556.3809)),
    (2, 0.8, (586.04569, 1.0529345, 0.69354356, 555.80875)),
    (1, 1.2, (615.79603, 1.0730954, 0.86697898, 553.81333)),
    (2, 1.2, (642.16722, 0.99813475, 0.89066169, 552.87491)),
    (1, 2, (781.76944, 0.63442819, 0.99676181, 550.144)),
]
VELOCITY = 1000 * 19.04e-6 / (0.005 * 1.13)


def solved(case="reactor", tolerance=1e-4, **parameters):
    result = attempt(load_case(case), parameters, tolerance)
    assert result.converged
    return result


def ran_away(result):
    return any(warning.startswith("Runaway") for warning in result.warnings)


@pytest.mark.parametrize(("regions", "damkohler", "expected"), ROWS)
def test_reference_rows(regions, damkohler, expected):
    result = solved(**BED, regions=regions, damkohler=damkohler)
    for key, value in zip(KEYS, expected, strict=True):
        scale = expected[0] - 550 if "temperature" in key else value
        assert abs(result[key] - value) <= result.errors[key] <= 1.001e-4 * scale
    assert abs(result["energy_imbalance"]) < 1e-10 > abs(result["conversion_imbalance"])
    assert ran_away(result) == (damkohler == 2)


def test_the_defaults_show_a_hot_spot_and_no_warning():
    result = run("reactor")
    assert result["hot_spot_temperature"] > result["highest_mean_temperature"] > 570


def test_the_switches_separate_velocity_from_catalyst():
    def peak(velocity, catalyst):
        return run("reactor", regions=2, velocity_step=velocity, catalyst_step=catalyst)[KEYS[0]]

    assert peak(False, False) == pytest.approx(581.27676, abs=3e-3)
    assert peak(True, False) < peak(True, True) > 586
    assert peak(False, True) > 583  # More catalyst in the core.


@pytest.mark.parametrize(
    ("celsius", "change", "mean", "axis"),
    [
        (357, {}, 29.5, 43.5),
        (360, {"conductivity": 0.75 * 1.163}, 35.5, None),
        (360, {"wall_coefficient": 150 * 1.163}, 34.3, None),
    ],
)
def test_froments_rises(celsius, change, mean, axis):
    T = celsius + 273.15
    result = run("o_xylene", inlet_temperature=T, wall_temperature=T, **change)
    assert result["highest_mean_temperature"] - T == pytest.approx(mean, abs=0.2)
    if axis:
        assert result["hot_spot_temperature"] - T == pytest.approx(axis, abs=0.2)
    B, C = result["anhydride_yield"], result["carbon_oxides_yield"]
    flow = 4684 / 3600 * math.pi * 0.0125**2
    released = flow / 29.48 * 0.00924 * 4186.8e3 * (307 * B + 1090 * C)
    carried = flow * 1046.7 * (result["mean_cup_temperature"] - T)
    assert result["heat_duty"] + carried == pytest.approx(released, rel=1e-5)


@pytest.mark.parametrize("regions", [1, 2])
@pytest.mark.parametrize(("damkohler", "rise"), [(0.05, 0.6), (0.8, 0.6), (2, -0.3)])
def test_an_adiabatic_bed_rises_by_its_conversion(regions, damkohler, rise):
    result = solved(wall_coefficient=0, regions=regions, damkohler=damkohler, adiabatic_rise=rise)
    expected = rise * 550 * result["conversion"]
    assert result["mean_cup_temperature"] - 550 == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("damkohler", [0, 0.01, 0.8, 5, 50])
def test_an_isothermal_bed(damkohler):
    result = run("reactor", adiabatic_rise=0, damkohler=damkohler)
    assert abs(result["conversion"] + math.expm1(-damkohler)) <= result.errors["conversion"] < 1e-4
    assert result["hot_spot_temperature"] == 550


def test_without_dispersion_each_region_converts_alone():
    core, slow, fast = 0.82408582, 0.76120255, 1.5053921  # N = 10, Re = 500
    shares = [(1 - porosity) / (1 - 0.47200036) for porosity in (0.41468809, 0.59329634)]
    left = core**2 * slow * math.exp(-shares[0] / slow)
    left += (1 - core**2) * fast * math.exp(-shares[1] / fast)
    result = run("reactor", regions=2, reynolds=500, dispersion=0, adiabatic_rise=0, damkohler=1)
    assert result["conversion"] == pytest.approx(1 - left, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "parameters",
    [{"damkohler": 3}, {"damkohler": 20}, {"damkohler": 100}, {"damkohler": 2, "activation": 25}],
)
def test_a_runaway_is_a_result(parameters):
    result = solved(**parameters)
    conversion = result._data.variables["conversion"].values
    assert ran_away(result) and conversion.min() >= 0 and conversion.max() <= 1
    assert 800 < result["hot_spot_temperature"] < 881
    assert result["heat_duty"] == pytest.approx(
        1.13 * 1014 * VELOCITY * math.pi * 0.025**2 * 330, rel=2e-4
    )


@pytest.mark.slow
def test_a_front_too_thin_for_the_tolerance_is_still_a_result(bedsim_command):
    hot = ("--set", "inlet_temperature=638.15", "--set", "wall_temperature=638.15")
    status, out, err = bedsim_command("o_xylene", *hot)
    assert status == 0 and "Runaway" in out and "NOT reached" in out and "too sharp" in err


def test_the_runaway_notice_reaches_python_and_json(bedsim_command):
    with pytest.warns(BedsimWarning, match="Runaway.*782 K"):
        run("reactor", damkohler=2)
    status, out, _ = bedsim_command("reactor", "--set", "damkohler=2", "--json")
    assert status == 0 and json.loads(out)["warnings"][0].startswith("Runaway")


@pytest.mark.parametrize(
    "parameters",
    [
        {"inlet_temperature": 300},
        {"inlet_temperature": 600, "damkohler": 0.3},
        {"adiabatic_rise": -0.6},
        {"damkohler": 1e4, "adiabatic_rise": 0.01},
    ],
)
def test_a_steep_bed_is_not_a_runaway(parameters):
    assert not ran_away(solved(**parameters))


@pytest.mark.parametrize(("peclet", "damkohler"), [(2, 1), (30, 3)])
def test_danckwerts_first_order_solution(peclet, damkohler):
    a = math.sqrt(1 + 4 * damkohler / peclet)
    left = 4 * a * math.exp(peclet / 2)
    left /= (1 + a) ** 2 * math.exp(a * peclet / 2) - (1 - a) ** 2 * math.exp(-a * peclet / 2)
    result = run(
        "reactor", adiabatic_rise=0, damkohler=damkohler, axial_dispersion=5 * VELOCITY / peclet
    )
    assert result.method == "direct"
    assert abs(result["conversion"] - (1 - left)) <= result.errors["conversion"] < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(("regions", "damkohler", "expected"), [ROWS[1], ROWS[4]])
def test_newton_meets_marching_as_axial_conduction_vanishes(regions, damkohler, expected):
    result = solved(tolerance=1e-3, regions=regions, damkohler=damkohler, axial_conductivity=1e-4)
    assert result.method == "direct"
    for key, value in zip(KEYS, expected, strict=True):
        assert abs(result[key] - value) <= result.errors[key] + 1e-7 * value


def test_a_front_that_moves_upstream_is_followed():
    mixing = {"axial_conductivity": 100, "axial_dispersion": 0.087}
    result = solved(tolerance=1e-2, damkohler=5, **mixing)
    assert ran_away(result) and result["hot_spot_position"] < 0.188 / 2  # That of plug flow.
    assert abs(result["energy_imbalance"]) < 1e-8


def test_a_front_that_reaches_the_inlet_is_a_runaway():
    mixing = {"axial_conductivity": 50, "axial_dispersion": 0.04}
    result = solved(tolerance=0.1, damkohler=1, activation=30, **mixing)
    assert ran_away(result) and result["hot_spot_position"] < 0.02
    assert result["hot_spot_temperature"] == pytest.approx(880, abs=3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_error_estimates_hold_where_the_steps_make_most_of_the_error(seed):
    draw = np.random.default_rng(seed).uniform
    parameters = {
        "damkohler": draw(0.3, 3),
        "adiabatic_rise": draw(0.1, 0.8),
        "conductivity": 300,
        "dispersion": 0.1,
        "wall_coefficient": draw(200, 900),
        "inlet_temperature": draw(520, 545),
    }
    usual, exact = solved(**parameters), solved(tolerance=1e-7, **parameters)
    for key in (*KEYS, "ntu", "heat_duty"):
        if exact[key] is not None:
            assert abs(usual[key] - exact[key]) <= usual.errors[key]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_error_estimates_hold(seed):
    draw = np.random.default_rng(seed).uniform
    parameters = {
        "damkohler": draw(0.5, 2),
        "activation": draw(10, 18),
        "regions": 1 + seed % 2,
        "conductivity": draw(1.5, 5),
        "wall_coefficient": draw(150, 600),
        "dispersion": draw(0, 0.003),
        "inlet_temperature": draw(520, 560),
        "length": draw(3, 6),
    }
    usual, exact = solved(**parameters), solved(tolerance=1e-6, **parameters)
    for key in (*KEYS, "highest_mean_temperature", "heat_duty"):
        assert abs(usual[key] - exact[key]) <= usual.errors[key]
