"""Uncertainty: against quadrature, against functions with known answers, and its refusals."""

import json

import numpy as np
import pandas as pd
import pytest
from fipy import ConvectionTerm, DiffusionTerm
from scipy import stats

import bedsim
from bedsim import BedsimWarning, Case, InputError, first_kind, parameter, third_kind

HOT = "hot_spot_temperature"


class Formula(Case):
    """A cheap bed whose result `y` is a + 2 b + a b, plus a `jump` where a is over 1."""

    a = parameter(0.0, domain="real")
    b = parameter(0.0, domain="real")
    jump = parameter(0.0)
    gap = parameter(1.0, "m")

    def declare(self, make_grid):
        grid = make_grid()
        T = grid.unknown("temperature", inlet=first_kind(333), wall=third_kind(180, 283))
        y = self.a + 2 * self.b + self.a * self.b + self.jump * (self.a > 1) + 0 * self.gap
        grid.result("y", y + 0 * T)
        flow = self.bed.rho_cp * grid.flow(axial=self.velocity)
        return ConvectionTerm(flow, var=T) == DiffusionTerm(grid.tensor(radial=1.2), var=T)


def study(vary, **options):
    return bedsim.uncertainty(Formula, vary, **{"jobs": 1, "samples": 16} | options)


@pytest.fixture(scope="module")
def product():
    return study({"a": stats.norm(), "b": stats.Normal()}, probability="y > 0")


@pytest.mark.slow
def test_the_reactor_agrees_with_gauss_hermite_quadrature():
    vary = {"wall_coefficient": stats.norm(280, 20), "damkohler": "0.8 ± 5 %"}
    found = bedsim.uncertainty("reactor", vary=vary, jobs=1)
    errors = found.errors[HOT]
    assert abs(found.mean[HOT] - 581.4833) < 3 * errors["mean"] < 0.03
    assert abs(found.std[HOT] - 2.8548) < 3 * errors["std"] < 0.03
    assert list(found.sobol[HOT].values()) == pytest.approx([0.2816, 0.7150], abs=0.005)
    assert found.probability(f"{HOT} > {found.limits[HOT][1]}") == pytest.approx(0.025, abs=1e-3)


def test_sobol_indices_of_a_known_function(product):
    """The variance is 1 from a, 4 from b, and 1 from their product."""
    assert product.std["y"] == pytest.approx(6**0.5, rel=3e-3)
    assert product.sobol["y"] == pytest.approx({"a": 1 / 6, "b": 4 / 6}, abs=0.01)
    assert product.total_sobol["y"] == pytest.approx({"a": 2 / 6, "b": 5 / 6}, abs=0.01)
    assert product.sobol["ntu"] == {"a": 0, "b": 0}


def test_limits_and_probabilities_of_a_normal_result():
    found = study({"b": "3 ± 0.5"})
    assert found.limits["y"] == pytest.approx((6 - 1.96, 6 + 1.96), abs=0.01)
    assert found.probability("y > 7") == pytest.approx(stats.norm.sf(1), abs=1e-3)
    assert found.probability(lambda r: r["y"] - r["b"] > 3) == pytest.approx(0.5, abs=1e-3)


def test_the_seed_decides_the_samples():
    first, again, other = (study({"a": "0 to 1"}, samples=8, seed=s).to_pandas() for s in (1, 1, 2))
    assert first.equals(again) and not first.a.equals(other.a)


@pytest.mark.slow
def test_a_jump_defeats_the_surrogate_and_the_stated_error_holds():
    found = study({"a": "0 ± 1"}, jump=50, samples=64)
    assert "y" not in found.to_dict()["surrogate_errors"]
    assert abs(found.mean["y"] - 50 * stats.norm.sf(1)) < 3 * found.errors["y"]["mean"] < 10
    assert abs(found.probability("y > 25") - stats.norm.sf(1)) < 3 * found.probability_error("y>25")


def test_failed_samples_are_counted_and_told():
    with pytest.warns(BedsimWarning, match="8 of 16 samples failed.*gap must be positive"):
        found = study({"gap": stats.uniform(-1, 2 + 1e-9)})
    assert found.failed == 8 == (found.to_pandas().failure != "").sum()
    with pytest.warns(BedsimWarning, match="may lie from 0.5 to 1"):
        assert found.probability("gap > 0") == 1


@pytest.mark.slow
def test_runaways_are_counted_and_kept():
    with pytest.warns(BedsimWarning, match="runs away in"):
        found = bedsim.uncertainty("reactor", {"damkohler": "0.8 to 2"}, samples=8, jobs=1)
    table = found.to_pandas()
    assert found.ran_away == table.runs_away.sum() > 0 and found.limits[HOT][1] > 700
    assert found.probability(lambda r: r.runs_away) == found.ran_away / 8


def test_a_table_is_solved_row_by_row_in_its_own_units(tmp_path):
    (tmp_path / "s.csv").write_text("b;Gap [mm]\n1,5;10\n2;20\n4;60\n")
    found = bedsim.uncertainty(Formula, tmp_path / "s.csv", jobs=1)
    assert (found.runs, found.mean["y"]) == (3, pytest.approx(5))
    assert sorted(found.to_pandas().gap) == [0.01, 0.02, 0.06]


def test_a_fit_brings_its_covariance_and_its_conditions():
    class Fitted(dict):
        covariance = pd.DataFrame([[4e-6, -1.6e-6], [-1.6e-6, 1e-6]], ["a", "b"], ["a", "b"])
        parameters = {"a": 0.0, "b": 0.0, "reynolds": 123.0, "length": 0.3}

    found = study(Fitted(a=0.0, b=0.0), length=0.2)
    assert found.std["y"] == pytest.approx((4e-6 + 4e-6 - 4 * 1.6e-6) ** 0.5, rel=0.01)
    assert found.sobol["y"]["a"] == pytest.approx(0.1, abs=0.01)  # The squared correlation.
    assert [found.result.parameters[name] for name in ("reynolds", "length")] == [123, 0.2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text", "mean", "deviation"),
    [
        ("gap", "50 ± 1 mm", 0.05, 0.001),
        ("gap", "5 cm +/- 2 mm", 0.05, 0.002),
        ("gap", "± 10 %", 1, 0.1),
        ("gap", "1 to 4 cm", 0.025, 0.03 / 12**0.5),
        ("inlet_temperature", "60 °C +- 2", 333.15, 2),
    ],
)
def test_text_is_read_with_its_units(name, text, mean, deviation):
    values = study({name: text}, samples=8)._values[name]
    assert (values.mean(), values.std()) == pytest.approx((mean, deviation), rel=2e-3)


def test_names_move_together():
    table = study({("a", "b"): "± 1"}, a=1, b=4, samples=8).to_pandas()
    assert np.allclose(table.b - table.a, 3) and table.a.std() > 0.3


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({}, {}, "Say what is uncertain"),
        ({"gapp": "± 1"}, {}, "Did you mean gap"),
        ({"shape": "± 1"}, {}, "not a number"),
        ({"gap": (1, 2)}, {}, "two readings"),
        ({"gap": 1.0}, {}, "Give gap a distribution"),
        ({"gap": "2 to 1"}, {}, "lower end first"),
        ({"gap": "1 ± -1"}, {}, "must be positive"),
        ({"gap": stats.norm(1, -1)}, {}, "no single median"),
        ({"a": "± 5 %"}, {}, "no range"),
        ({"inlet_temperature": "60 °C ± 5 %"}, {}, "two readings"),
        ({"gap": "1 ± 0.1"}, {"gap": 2}, "both varied and set"),
        ({"gap": "± 0.1"}, {"samples": 10**7}, "from 8 to 100000"),
        ({"gap": "± 0.1"}, {"probability": "x > 1"}, "names no result"),
    ],
)
def test_bad_input_is_refused_before_any_solve(vary, options, message, monkeypatch):
    monkeypatch.setattr("bedsim.running.evaluator.Evaluator.result", None)
    with pytest.raises(InputError, match=message):
        study(vary, **options)


@pytest.mark.slow
def test_it_saves_its_numbers_and_ranks_the_parameters(product, tmp_path):
    saved = json.loads(product.save(tmp_path).read_text())
    assert saved["mean"]["y"] == product.mean["y"] and list(saved["probabilities"]) == ["y > 0"]
    assert len(pd.read_csv(tmp_path / "uncertainty.csv")) == 16
    (ranking,) = product.plot("ranking").axes
    assert [label.get_text() for label in ranking.get_yticklabels()] == ["a", "b"]


def test_a_closure_has_uncertain_constants():
    found = bedsim.uncertainty("winterberg", {"conductivity.K1": "± 1 %"}, samples=8, jobs=1)
    step = [bedsim.run("winterberg", **{"conductivity.K1": 0.125 * x})["ntu"] for x in (0.99, 1.01)]
    assert found.std["ntu"] == pytest.approx((step[1] - step[0]) / 2, rel=0.02)
