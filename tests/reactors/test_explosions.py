"""Beds that ignite violently: what follows the front, and the search for where they do."""

import math

import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import bisect

from bedsim import BedsimWarning, reactors, run
from bedsim.reactors.critical import ParameterRange

pytestmark = pytest.mark.filterwarnings("ignore::bedsim.errors.BedsimWarning")
TOGETHER = ["inlet_temperature", "wall_temperature"]


def explodes(feed, overall=96.0):
    """Whether Froment's one-dimensional reactor, written out here, passes 900 K."""
    moles = 4684 / 3600 / 29.48  # kmol/(m² s)

    def slopes(z, y):
        T, X, B = y
        k1, k2, k3 = (
            1300 * 0.208 / 3600 / moles * math.exp(a - e / 1.98 / T)
            for a, e in ((19.837, 27000), (20.86, 31400), (18.97, 28600))
        )
        kcal = 1000 * moles * 0.00924 * ((307 * k1 + 1090 * k3) * (1 - X) + 783 * k2 * B)
        cooling = 4 * overall / 0.025 * (T - feed) / 4186.8
        return (kcal - cooling) / (0.25 * 4684 / 3600), (k1 + k3) * (1 - X), k1 * (1 - X) - k2 * B

    def hot(z, y):
        return y[0] - 900

    hot.terminal = True
    return solve_ivp(slopes, (0, 3), (feed, 0, 0), events=hot, rtol=1e-8, atol=1e-10).status == 1


@pytest.mark.slow
def test_the_search_finds_the_explosion_without_following_it(monkeypatch):
    spots, solve = [], ParameterRange.__call__
    monkeypatch.setattr(ParameterRange, "__call__", lambda *a: spots.append(solve(*a)) or spots[-1])
    search = reactors.find_runaway("o_xylene", TOGETHER, (620, 645), overall=96, jobs=1)
    exact = bisect(lambda feed: explodes(feed) - 0.5, 620, 645, xtol=1e-3)
    assert abs(search.one_dimensional.critical_value - exact) <= search.one_dimensional.error < 0.25
    assert all(spot.is_cut == (spot.temperature > 1500) for spot in spots)

    two = search.two_dimensional
    cool = dict.fromkeys(TOGETHER, two.critical_value - two.error)
    assert two.runs_away and two.error < 0.25
    assert run("o_xylene", tolerance=1e-2, **cool)["hot_spot_temperature"] < 800


@pytest.mark.slow
def test_a_range_that_explodes_throughout_has_no_margin():
    with pytest.warns(BedsimWarning, match="though the bed runs away in it"):
        search = reactors.find_runaway("o_xylene", TOGETHER, (640, 660), tolerance=0.1)
    assert search.two_dimensional.margin is None


@pytest.mark.parametrize(("wall", "tolerance"), [(50, 1e-4), (112.5, 1e-4), (96.875, 1e-2)])
def test_nothing_comes_back_as_a_burnt_out_bed_cools(wall, tolerance):
    result = reactors.one_dimensional("o_xylene", wall_coefficient=wall, tolerance=tolerance)
    assert result.runs_away and result["conversion"] == pytest.approx(1, abs=1e-7)
    assert result["anhydride_yield"] == pytest.approx(0, abs=1e-7)
