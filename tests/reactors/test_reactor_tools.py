"""The one-dimensional model, Westerink's profile and the runaway search."""

import json
import math

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import minimize_scalar

from bedsim import BedsimWarning, InputError, load, reactors, run

CARRIED = 1014 * 1000 * 19.04e-6 / 0.005
CRIDER_FOSS = 1 / (1 / 280 + 0.025 / (3.06 * 2.5))


def plug_flow(damkohler, overall=CRIDER_FOSS):
    """The one-dimensional reactor, written out: hot spot, its position, and conversion."""

    def slopes(z, y):
        rate = damkohler / 5 * (1 - y[1]) * math.exp(15 * (1 - 550 / y[0]))
        return 330 * rate - 2 * overall * (y[0] - 550) / (0.025 * CARRIED), rate

    path = solve_ivp(
        slopes,
        (0, 5),
        (550, 0),
        "DOP853",
        rtol=1e-11,
        atol=1e-12,
        events=lambda z, y: slopes(z, y)[0],
    )
    return path.y_events[0][0, 0], path.t_events[0][0], path.y[1, -1]


@pytest.mark.parametrize("regions", [1, 2])
@pytest.mark.parametrize(
    ("damkohler", "overall", "value"),
    [
        (0.8, "crider_foss", CRIDER_FOSS),
        (1.5, "beek", 1 / (1 / 280 + 0.025 / 10)),
        (1.2, 150, 150),
        (0.8, lambda wall_coefficient: wall_coefficient / 2, 140),
    ],
)
def test_one_dimension_is_the_plug_flow_reactor(regions, damkohler, overall, value):
    result = reactors.one_dimensional(
        "reactor", overall=overall, damkohler=damkohler, regions=regions
    )
    keys = ("hot_spot_temperature", "hot_spot_position", "conversion")
    for key, expected in zip(keys, plug_flow(damkohler, value), strict=True):
        assert abs(result[key] - expected) <= result.errors[key] < 1.01e-4 * expected
    assert result.parameters["overall"] == pytest.approx(value)
    assert result["overall_coefficient"] == pytest.approx(value, rel=1e-5)


def test_one_dimension_without_reaction():
    result = reactors.one_dimensional("two_region", overall=90)
    assert result["ntu"] == pytest.approx(2 * 90 * 0.5 / (0.025 * CARRIED / 2), rel=1e-7)


def test_one_dimension_counts_a_wall_layer():
    bed = {"conductivity": 1.2, "wall_layer": 0.0022}
    lumped = reactors.one_dimensional("near_wall", overall="dixon", **bed)
    assert lumped["overall_coefficient"] == pytest.approx(87.132565, rel=0.1)


def test_one_dimension_with_axial_conduction():
    result = reactors.one_dimensional("reactor", axial_conductivity=1e-3)
    assert result["hot_spot_temperature"] == pytest.approx(plug_flow(0.8)[0], abs=3e-3)


def test_westerinks_axis_is_close_to_the_two_dimensional_one():
    both = reactors.compare_dimensions("reactor")
    assert both.axis_temperature == pytest.approx(581.27676 + 2.5, abs=3)
    assert both.to_pandas().loc["conversion", ("1-D", "value")] == pytest.approx(
        plug_flow(0.8)[2], rel=1e-5
    )
    assert "1-D" in both._repr_html_()


@pytest.mark.slow
def test_both_models_from_the_command_line(bedsim_command, tmp_path):
    status, out, _ = bedsim_command("reactor", "--one-dimensional", "--plot", tmp_path / "a.png")
    assert status == 0 and "581.27" in out and f"{plug_flow(0.8)[0]:.3f}"[:-1] in out
    _, out, _ = bedsim_command("reactor", "--overall", 150, "--json", "--out", tmp_path)
    lumped = json.loads(out)["one_dimensional"]
    assert lumped["results"]["conversion"] == pytest.approx(plug_flow(0.8, 150)[2], rel=1e-5)
    assert load(tmp_path / "one_dimensional").results == lumped["results"]
    status, _, err = bedsim_command("reactor", "--overall", "crider")
    assert status == 2 and "crider_foss" in err


def test_westerinks_roots():
    profiles = reactors.hot_spot_profiles(0.9, 2.77)
    assert [p.constant for p in profiles] == pytest.approx([0.72557400, 0.30532076], abs=1e-8)
    assert reactors.hot_spot_profiles(1.1, 2.77) == ()


@pytest.mark.parametrize(("release", "biot"), [(0.9, 2.77), (1e-3, 0.1), (1.9, 200)])
def test_a_profile_solves_its_equation(release, biot):
    for profile in reactors.hot_spot_profiles(release, biot):
        A = profile.constant
        assert profile(0.6) == pytest.approx(-2 * math.log(A + release * 0.36 / (8 * A)))
        assert profile.mean == pytest.approx(quad(lambda x, p=profile: 2 * x * p(x), 0, 1)[0])
        rate = quad(lambda x, p=profile: 2 * x * math.exp(p(x)), 0, 1)[0]
        assert profile.mean_rate == pytest.approx(rate)
        assert release * rate / 2 == pytest.approx(biot * profile(1))  # The heat balance.


def test_the_locus_turns_at_the_runaway_limit():
    locus, limit = reactors.locus_of_maxima(2.77, points=401), reactors.runaway_limit(2.77)
    assert locus.heat_release.max() == pytest.approx(limit, rel=1e-4)
    assert abs(locus.heat_release.idxmax() - locus.stable.sum()) <= 1
    assert len(reactors.hot_spot_profiles(limit, 2.77)) == 2
    assert reactors.runaway_limit(1e-6) == pytest.approx(2e-6 / math.e, rel=1e-5)  # Semenov
    on_locus = np.interp(-2 * math.log(0.725574), locus.axis, locus.heat_release)
    assert on_locus == pytest.approx(0.9, rel=1e-4)


def test_the_axis_from_the_mean():
    bed = {"wall_temperature": 550, "activation": 11, "biot": 2.77}
    mean = 550 + 50 * reactors.hot_spot_profiles(0.9, 2.77)[0].mean
    assert reactors.axis_temperature(mean, **bed) == pytest.approx(550 - 100 * math.log(0.725574))
    for impossible, message in ((300, "colder than the wall"), (900, "run away")):
        with pytest.raises(InputError, match=message):
            reactors.axis_temperature(impossible, **bed)


@pytest.mark.slow
def test_the_search_finds_the_steepest_point(tmp_path):
    search = reactors.find_runaway("reactor", "damkohler", (0.5, 3))
    lumped, full = search.one_dimensional, search.two_dimensional

    def fall(damkohler):
        return plug_flow(damkohler - 1e-3)[0] - plug_flow(damkohler + 1e-3)[0]

    exact = minimize_scalar(fall, bounds=(1, 2.5), options={"xatol": 1e-4}).x
    assert abs(lumped.critical_value - exact) <= lumped.error <= 0.025
    assert lumped.margin == pytest.approx(lumped.critical_value - 0.8)
    near = full.critical_value + np.array([-0.06, -0.02, 0.02, 0.06])
    rises = np.diff([run("reactor", damkohler=x)["hot_spot_temperature"] for x in near])
    assert rises.argmax() == 1 and full.sensitivity == pytest.approx(rises[1] / 0.04, rel=0.02)
    assert json.loads(search.save(tmp_path).read_text())["format_version"] == 1
    plt.close(search.plot())


def test_a_range_with_no_peak_says_so():
    with pytest.warns(BedsimWarning, match="no peak inside the range"):
        search = reactors.find_runaway("reactor", "damkohler", (0.2, 0.9))
    assert search.two_dimensional.margin is None and not search.two_dimensional.runs_away
    assert "none in the range" in repr(search)


@pytest.mark.slow
def test_the_search_from_the_command_line(bedsim_command):
    vary = "wall_temperature,inlet_temperature=540,560"
    words = ("runaway", "o_xylene", "--vary", vary, "--json")
    status, out, err = bedsim_command(*words)
    assert status == 0 and json.loads(out)["two_dimensional"]["margin"] is None and "Widen" in err
    status, out, _ = bedsim_command(
        "runaway", "reactor", "--vary", "wall_coefficient=30,400", "--set", "damkohler=1"
    )
    assert status == 0 and "cool" in out and "(-" in out


@pytest.mark.parametrize(
    ("case", "vary", "message"),
    [
        ("reactor", "damkoler=1,2", "damkohler"),
        ("reactor", "damkohler=1", "two ends"),
        ("reactor", "damkohler=1,1", "different"),
        ("reactor", "damkohler=-1,1", "damkohler"),
        ("reactor", "regions=1,2", "not a number"),
        ("one_region", "reynolds=100,200", "no reaction"),
    ],
)
def test_bad_searches(bedsim_command, case, vary, message):
    status, _, err = bedsim_command("runaway", case, "--vary", vary)
    assert status == 2 and message in err


def test_the_axis_is_still_estimated_past_westerinks_limit():
    assert not reactors.compare_dimensions("reactor").axis_is_rough
    both = reactors.compare_dimensions("reactor", damkohler=1.2)
    assert both.axis_is_rough and "rough guide" in repr(both)
    assert both.axis_temperature - 550 == pytest.approx(615.79603 - 550, rel=0.25)
