"""Optimisation: against a reference optimum, and against problems with exact answers."""

import pytest
from fipy import ConvectionTerm, DiffusionTerm

import bedsim
from bedsim import BedsimWarning, Case, ConvergenceError, InputError, first_kind, third_kind

HOT = "hot_spot_temperature"
SQUARE = {"a": (0, 2), "b": (0, 2)}


class Formulas(Case):
    """A cheap bed with the results a + b and a² + b². It is refused where a is over `most`."""

    a, b, most = 0.5, 0.5, 10.0

    def declare(self, make_grid):
        if self.a > self.most:
            raise InputError("a is too high.")
        grid = make_grid()
        T = grid.unknown("temperature", inlet=first_kind(333), wall=third_kind(180, 283))
        grid.result("total", self.a + self.b + 0 * T)
        grid.result("squares", self.a**2 + self.b**2 + 0 * T)
        flow = self.bed.rho_cp * grid.flow(axial=self.velocity)
        return ConvectionTerm(flow, var=T) == DiffusionTerm(grid.tensor(radial=1.2), var=T)


def optimum(**options):
    return bedsim.optimise(Formulas, **{"maximise": "total", "vary": SQUARE, "jobs": 1} | options)


@pytest.mark.slow
def test_the_reactor_has_the_reference_optimum_and_meets_its_limit():
    vary = {"damkohler": (0.3, 2), "inlet_temperature": (450, 600)}
    best = bedsim.optimise(
        "reactor", maximise="conversion", vary=vary, subject_to=[f"{HOT} <= 600"], jobs=1
    )
    assert best.result["conversion"] == pytest.approx(0.823150, abs=3e-5)
    assert best.parameters == pytest.approx(
        {"damkohler": 1.137, "inlet_temperature": 512}, rel=4e-3
    )
    assert 599.99 < bedsim.run("reactor", **best.parameters)[HOT] <= 600
    assert best.ran_away > 0 and list(best.binding) == [f"{HOT} <= 600"]


def test_the_gain_of_a_limit_is_the_slope_of_the_optimum():
    """The highest a + b with a² + b² <= c is √(2c), whose slope at c = 2 is 1/2."""
    best = optimum(subject_to=["squares <= 2", "total >= 0.1"])
    assert best.parameters == pytest.approx({"a": 1, "b": 1}, abs=2e-3)
    assert best.binding == pytest.approx({"squares <= 2": 0.5}, rel=2e-3)
    assert best.margins["total >= 0.1"] == pytest.approx(1.9, abs=1e-3)


def test_a_bound_binds_and_a_logarithmic_range_has_the_same_gain():
    best = bedsim.optimize(Formulas, minimize="squares", vary={"a": (0.1, 10)}, jobs=1)
    assert best.parameters == {"a": 0.1}
    assert best.binding == pytest.approx({"a >= 0.1": 0.2}, rel=2e-3)


def test_a_parameter_can_be_the_objective_and_bounds_have_units():
    best = bedsim.optimise(
        "one_region",
        minimise="length",
        vary={"length": ("10 cm", "2 m")},
        subject_to="ntu >= 1.8660688",
        conductivity=1.2,
        wall_coefficient=180,
    )
    assert best.parameters["length"] == pytest.approx(0.5, rel=1e-4)


@pytest.mark.slow
def test_a_condition_holds_in_an_upset():
    """With a at +0.5, the limit is (a + 0.5)² + b² <= 2, so a = 0.5 and b = 1."""
    best = optimum(subject_to="squares <= 2", upset={"a": "+0.5"})
    assert best.parameters == pytest.approx({"a": 0.5, "b": 1}, abs=2e-3)
    assert list(best.binding) == ["squares <= 2, with a +0.5"]


def test_an_upset_may_be_a_share_and_have_its_own_conditions():
    """The highest a + b with (2a)² + b² <= 5 is at a = 1/2 and b = 2."""
    vary = {"a": (0, 3), "b": (0, 3)}
    best = optimum(vary=vary, upset={"a": "+100 %"}, during_upset="squares <= 5")
    assert best.parameters == pytest.approx({"a": 0.5, "b": 2}, abs=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize("limit", [lambda r: 2 - r["squares"], lambda r: r["squares"] <= 2])
def test_functions_of_the_result(limit):
    best = optimum(maximise=lambda r: r["a"] + r.parameters["b"], subject_to=limit)
    assert best.value == pytest.approx(2, abs=2e-3) and best.result["squares"] <= 2
    assert list(best.binding) == ["your function"]


def test_names_move_together():
    best = optimum(vary={("a", "b"): (0, 5)}, b=1.5, subject_to="squares <= 5")
    assert best.parameters == pytest.approx({"a": 1, "b": 2}, abs=1e-3)


def test_failed_designs_are_infeasible_and_told():
    with pytest.warns(BedsimWarning, match="designs failed.*a is too high"):
        best = optimum(vary={"a": (0, 2)}, most=1.3)
    assert 1.298 < best.parameters["a"] <= 1.3


@pytest.mark.slow
def test_a_runaway_is_infeasible_and_its_edge_is_told():
    with pytest.warns(BedsimWarning, match="very edge"):
        best = bedsim.optimise("reactor", maximise="conversion", vary={"damkohler": (1, 3)}, jobs=1)
    assert not best.result.runs_away and best.binding == {"no runaway": None}
    with pytest.warns(BedsimWarning, match="Runaway"):
        bedsim.run("reactor", damkohler=best.parameters["damkohler"] + 0.01)


def test_a_narrow_feasible_region_is_found():
    best = optimum(minimise="a", maximise=None, subject_to="squares <= 2 and total >= 1.99")
    assert best.parameters["a"] == pytest.approx(0.995 - (1 - 0.995**2) ** 0.5, abs=1e-3)


def test_with_nothing_feasible_the_nearest_design_is_kept():
    with pytest.raises(ConvergenceError, match="a=2, b=2, misses total >= 5 by 1") as caught:
        optimum(subject_to=["total >= 5", "a >= 0.1"])
    assert caught.value.result.missed == ["total >= 5"] and not caught.value.result.feasible


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maximise": "totl"}, "Did you mean total"),
        ({"minimise": "total"}, "one of maximise and minimise"),
        ({"vary": {"a": (2, 1)}}, "lower end first"),
        ({"vary": {"a": (0, 1, 2)}}, "two values"),
        ({"vary": {"shape": (0, 1)}}, "not a number"),
        ({"subject_to": "hot < 3"}, "names no result"),
        ({"upset": {"a": 5}}, "text with its sign"),
        ({"during_upset": "total < 3"}, "need one"),
    ],
)
def test_bad_input_is_refused_before_any_solve(options, message, monkeypatch):
    monkeypatch.setattr("bedsim.running.evaluator.Evaluator.solve", None)
    with pytest.raises(InputError, match=message):
        optimum(**options)
