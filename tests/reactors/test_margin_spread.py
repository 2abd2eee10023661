"""The runaway search with other correlations, and on workers."""

import json

import numpy as np
import pytest

from bedsim import BedsimWarning, parameter
from bedsim.model.casefile.loading import load_case
from bedsim.reactors import find_runaway

SET = {"conductivity": 2.5, "wall_coefficient": 280, "tolerance": 0.03}


@pytest.mark.slow
def test_the_ends_of_the_margin_are_those_of_single_searches():
    search = find_runaway("reactor", "damkohler", (1, 2.5), spread=True, **SET)
    low, high = search.spread["margin"]
    assert low <= search.two_dimensional.margin <= high and low < high
    for margin, end in zip(
        (low, high), search.to_dict()["spread_correlations"]["margin"], strict=True
    ):
        alone = find_runaway("reactor", "damkohler", (1, 2.5), **SET, **end)
        assert alone.two_dimensional.margin == margin and "spread" not in alone.to_dict()
    band = search.plot().axes[0].patches[0].get_bbox()
    assert (band.x0, band.x1) == pytest.approx((low + 0.8, high + 0.8))


@pytest.mark.slow
def test_the_parameter_that_is_searched_takes_no_correlation(bedsim_command):
    words = ["runaway", "reactor", "--vary", "wall_coefficient=30,400", "--tolerance", "0.05"]
    words += ["--set", "damkohler=1", "--set", "conductivity=2.5", "--spread"]
    assert "as the search varies it: wall_coefficient" in bedsim_command(*words).out
    printed = json.loads(bedsim_command(*words, "--json").out)
    critical = printed["spread"]["critical_value"]
    assert printed["spread"]["margin"] == pytest.approx([x - 280 for x in critical])


@pytest.mark.slow
def test_searches_that_find_no_peak_are_told_of():
    with pytest.warns(BedsimWarning) as given:
        search = find_runaway("reactor", "damkohler", (0.2, 0.6), spread=True, **SET)
    assert any("too narrow" in str(each.message) for each in given) and not search.spread


@pytest.mark.slow
def test_workers_find_the_same_margin():
    alone, shared = (find_runaway("reactor", "damkohler", (1, 2.5), jobs=n, **SET) for n in (1, 2))
    assert shared == alone


@pytest.mark.slow
def test_a_case_keeps_its_own_parameter_named_spread():
    class Spreading(load_case("reactor").case):
        spread = parameter(1.0)

        def declare(self, make_grid):
            vars(self).setdefault("_base", self.damkohler)
            self.damkohler = self._base * self.spread
            return super().declare(make_grid)

    search = find_runaway(Spreading, "damkohler", (0.5, 1.2), spread=2, **SET)
    assert search.two_dimensional.critical_value == pytest.approx(1.6 / 2, abs=0.03)
    assert not search.spread


@pytest.mark.slow
def test_a_hot_spot_that_only_follows_the_wall_has_no_limit():
    class Mild(load_case("reactor").case):
        bend = parameter(0.0, domain="real")

        def declare(self, make_grid):
            self.inlet_temperature = 600 + 50 * self.bend + np.tanh(self.bend)
            return super().declare(make_grid)

    with pytest.warns(BedsimWarning, match="no peak.*if the bed can run away at all"):
        search = find_runaway(Mild, "bend", (-0.9, 2), adiabatic_rise=-0.1)
    assert search.two_dimensional.margin is search.one_dimensional.margin is None
