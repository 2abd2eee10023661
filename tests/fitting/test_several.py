"""Several runs, depths and cases."""

import numpy as np
import pandas as pd
import pytest

from bedsim import BedsimWarning, InputError, data_file
from bedsim.fitting import fit_depths, fit_runs, rank
from tests.fitting.synthetic import BOTH, DEPTHS, TRUTH, places, readings, run_truth, runs

LAW = {"lambda_0": 8, "K": 0.1, "A": 1.5, "a": 0.53}


def test_runs_give_a_row_each_and_their_correlations():
    table = fit_runs("one_region", runs().sample(frac=1, random_state=0), BOTH, starts=1)
    assert sorted(table.to_pandas().run) == list("ABCDE")
    for fit in table:
        assert fit.results == pytest.approx(run_truth(fit.parameters["reynolds"]), rel=1e-4)
    assert table.results == pytest.approx(LAW, rel=1e-4)
    assert "reynolds" not in table.parameters and table.parameters["porosity"] == 0.4


def test_correlations_match_a_weighted_line():
    table = fit_runs("one_region", data_file("synthetic_runs.csv"), BOTH, starts=1)
    rows = table.to_pandas()
    weights = 0.027 / rows.conductivity_error
    line = np.polyfit(rows.peclet, rows.conductivity / 0.027, 1, w=weights, cov=True)
    assert [table["K"], table["lambda_0"]] == pytest.approx(line[0], rel=1e-4)
    errors = [table.errors["K"], table.errors["lambda_0"]]
    assert errors == pytest.approx(np.sqrt(np.diag(line[1])), rel=1e-3)
    assert table.limits["K"][1] - table["K"] == pytest.approx(3.182 * errors[0], rel=1e-3)
    for name, value in LAW.items():
        assert table.limits[name][0] < value < table.limits[name][1]


def test_parameter_columns_define_runs_and_take_units():
    tables = [
        pd.DataFrame(readings(wall_temperature=wall) | {"wall temperature (°C)": wall - 273.15})
        for wall in (283.15, 373.15)
    ]
    table = fit_runs("one_region", pd.concat(tables), BOTH, starts=1)
    assert [fit.results for fit in table] == [pytest.approx(TRUTH, rel=1e-4)] * 2
    assert table.results == {} and "two flows" in table.conclusions[0]


def test_a_run_that_fails_is_listed_and_the_others_stand():
    with pytest.warns(BedsimWarning, match="run D was not fitted"):
        table = fit_runs("one_region", runs((200, 400, 800, 900))[:56], BOTH, starts=1)
    assert len(table) == 3 and table.failures[0]["run"] == "D" and not table.converged
    assert table.results == pytest.approx(LAW, rel=1e-4)


@pytest.mark.parametrize("measured_inlet", [False, True])
def test_a_true_model_shows_no_length_effect(measured_inlet):
    data = readings(places(depths=DEPTHS[:4]), noise=0.05)
    options = {"sigma": 0.05, "starts": 1, "measured_inlet": measured_inlet}
    table = fit_depths("one_region", data, "conductivity", wall_coefficient=180, **options)
    assert [fit.depth for fit in table] == list(DEPTHS[int(measured_inlet) : 4])
    assert "no clear length effect" in table.conclusions[0]
    assert table.limits["conductivity_exponent"][0] < 0 < table.limits["conductivity_exponent"][1]


def test_depths_are_taken_run_by_run():
    table = fit_depths("one_region", runs((400, 800)), BOTH, starts=1)
    assert [(fit.run, fit.depth) for fit in table] == [(n, z) for n in "AB" for z in DEPTHS[:3]]
    assert table["conductivity_exponent in run B"] == pytest.approx(0, abs=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bedsim.errors.BedsimWarning")
@pytest.mark.parametrize(("regions", "winner"), [(1, "one_region"), (2, "two_region")])
def test_the_case_that_made_the_data_ranks_first(regions, winner):
    data = readings(places(np.linspace(0, 0.024, 6)), noise=0.1, regions=regions)
    cases = ["near_wall", "one_region", "two_region"]
    table = rank(cases, data, [*BOTH, "wall_layer"], starts=1, wall_layer=0.002)
    assert table.case == table[0].case == winner and table[winner] == 0
    assert list(table.results) == [fit.case for fit in table]
    assert table[table[1].case] > 10
    assert {fit.case: list(fit.results) for fit in table}["near_wall"][1] == "wall_layer"


def test_a_tie_is_called_one():
    table = rank(["one_region", "one_region"], readings(noise=0.1), BOTH, starts=1)
    assert "cannot tell it from one_region (2)" in table.conclusions[0]


def test_ranking_refuses_what_no_case_can_use():
    with pytest.raises(InputError, match="None of the cases has a parameter wall_layer"):
        rank(["one_region", "two_region"], readings(), ["conductivity", "wall_layer"])
    with pytest.raises(InputError, match="near_wall has none"):
        rank(["one_region", "near_wall"], readings(), "wall_coefficient")
    with pytest.raises(InputError, match="list of cases"):
        rank("one_region", readings(), BOTH)
