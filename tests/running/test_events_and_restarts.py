"""Runs in time that end on a condition, start from an earlier result, or are stopped early."""

import json

import numpy as np
import pytest
from scipy.optimize import brentq

import bedsim
from bedsim.model.casefile.loading import load_case
from bedsim.running.evaluator import Evaluator
from bedsim.schemes import work
from bedsim.solvers.runge_kutta import Integrator
from tests.solvers.stores import ADIABATIC, BY_LAPLACE_TRANSFORM, STORE, one_phase, schumann

pytestmark = pytest.mark.slow
VOLUME = np.pi * 0.025**2 * 0.5
LOOSE = ADIABATIC | {"tolerance": 1e-2}


def exit_temperature(t):
    return 283 + 50 * schumann(0.5, t)


def assert_within(result, name, exact, slack=0.0):
    assert abs(result[name] - exact) <= result.errors[name] + slack


@pytest.mark.parametrize(
    ("condition", "level", "duration"),
    [
        ("mean_cup_temperature > 30 °C", 303.15, 600),
        (lambda now: now["mean_cup_temperature"] > 330, 330, 1e6),
    ],
)
def test_a_run_stops_when_schumann_says(condition, level, duration):
    result = bedsim.run("thermal_storage", stop_when=condition, duration=duration, **ADIABATIC)
    exact = brentq(lambda t: exit_temperature(t) - level, 100, 600)
    assert abs(result["stop_time"] - exact) <= result.errors["stop_time"] <= 1e-4 * exact
    assert result["mean_cup_temperature"] == pytest.approx(level, abs=1e-4)
    t = result.history.t.values
    assert t[-1] == result["stop_time"] and len(t) > 40
    assert result.history.mean_cup_temperature.values == pytest.approx(
        exit_temperature(t), abs=5e-3
    )


def test_a_condition_that_holds_only_briefly_is_met():
    condition = "300 < mean_cup_temperature < 301 or stored_energy > 1 MJ"
    result = bedsim.run("thermal_storage", stop_when=condition, duration=600, **LOOSE)
    assert_within(result, "stop_time", brentq(lambda t: exit_temperature(t) - 300, 100, 600))


def test_a_condition_that_is_never_met_is_reported():
    with pytest.warns(bedsim.BedsimWarning, match="not met within the duration of 330 s"):
        result = bedsim.run("thermal_storage", stop_when="stored_energy > 1 MJ", **LOOSE)
    assert result["stop_time"] is None
    assert_within(result, "mean_cup_temperature", exit_temperature(330))


@pytest.mark.parametrize(
    ("case", "given", "message"),
    [
        ("thermal_storage", {"stop_when": "mean_cup_temperature < 300"}, "true at t = 0"),
        ("thermal_storage", {"stop_when": "stored_enrgy > 1"}, "Did you mean stored_energy"),
        ("thermal_storage", {"stop_when": "stop_time > 1"}, "names no result stop_time"),
        ("thermal_storage", {"stop_when": lambda now: now["ntuu"] > 1}, "Did you mean ntu"),
        ("one_region", {"stop_when": "ntu > 1"}, "stop_when is for a run in time"),
        ("thermal_storage", {"initial": 300}, "must be an earlier result"),
        ("thermal_storage", {"initial": "no such folder"}, "no saved result"),
    ],
)
def test_bad_options_are_refused(case, given, message):
    with pytest.raises(bedsim.InputError, match=message):
        bedsim.run(case, **given)


def test_a_run_split_in_two_equals_the_whole(tmp_path):
    duration, gas, solid, cup, centre, stored = BY_LAPLACE_TRANSFORM[2]
    given = STORE | {"gas_wall_coefficient": gas, "solid_wall_coefficient": solid}
    first = bedsim.run("thermal_storage", duration=200, tolerance=1e-3, **given)
    second = bedsim.run(
        "thermal_storage", duration=duration - 200, initial=first, tolerance=1e-3, **given
    )
    assert_within(second, "mean_cup_temperature", cup)
    assert_within(second, "centre_temperature", centre)
    assert_within(second, "stored_energy", stored - first["stored_energy"])
    assert second.errors["mean_cup_temperature"] < 0.1
    with pytest.raises(bedsim.InputError, match="Give both the same size"):
        bedsim.run("thermal_storage", initial=first, length=1)


def test_a_saved_state_keeps_its_latent_heat_and_its_hidden_unknowns(tmp_path):
    """Half melted and then charged in full, the bed and its tube hold what their tables say."""
    from bedsim.results.saving import write_netcdf

    def capacity(T):
        return 1.2e6 + 3e7 / 0.1 * (np.abs(T - 310) < 0.05)

    steel = {"thickness": 0.002, "conductivity": 16, "density": 7900, "heat_capacity": 500}
    tube = bedsim.tube_wall(bedsim.coolant(283, coefficient=0), **steel)
    case = one_phase(capacity, k_axial=100, wall=bedsim.third_kind(20, tube))
    first = bedsim.run(case, duration=200, tolerance=0.05)
    write_netcdf(first, tmp_path / "result.nc")
    rest = bedsim.run(case, duration=3e4, initial=tmp_path, tolerance=0.05)
    full = {
        "stored_energy": VOLUME * (1.2e6 * 50 + 3e7),
        "tube_stored_energy": np.pi * 0.002 * 0.052 * 0.5 * 7900 * 500 * 50,
    }
    for name, heat in full.items():
        assert 0.05 * heat < first[name] < 0.6 * heat
        assert first[name] + rest[name] == pytest.approx(heat, rel=2e-4)


def test_a_steady_result_is_a_start_too():
    steady = bedsim.run("one_region", conductivity=1.2, wall_coefficient=180)
    case = one_phase(k_axial=0, wall=bedsim.third_kind(180, 283))
    later = bedsim.run(case, initial=steady, duration=20, tolerance=1e-2)
    assert_within(later, "mean_cup_temperature", 290.73654)
    assert abs(later["stored_energy"]) < 1e-4 * 1.2e6 * 50 * VOLUME


def test_a_restart_says_that_its_clock_starts_again():
    case = one_phase(inlet=bedsim.danckwerts(lambda t: 283 + t / 3))
    first = bedsim.run(case, tolerance=0.05)
    with pytest.warns(bedsim.BedsimWarning, match="starts again at t = 0"):
        bedsim.run(case, initial=first, tolerance=0.05)


def test_results_along_the_bed_are_read_at_any_time():
    solved = Evaluator(load_case("thermal_storage"), ADIABATIC, 1e-3).solve({})
    z, t = np.array([0.1, 0.25, 0.5]), np.array([60.0, 150.0, 300.0])
    exact = 283 + 50 * schumann(z, t)
    assert solved.along(z, t)["mean_cup_temperature"] == pytest.approx(exact, abs=0.05)


@pytest.fixture
def interrupt(monkeypatch):
    """Press Ctrl-C in the n-th run of the integrator, once it is past 200 s."""

    def at(number):
        steps, runs = Integrator.steps, []

        def interrupted(self, *span):
            runs.append(self)
            for step in steps(self, *span):
                yield step
                if number(runs) and step.end > 200:
                    raise KeyboardInterrupt

        monkeypatch.setattr(Integrator, "steps", interrupted)

    return at


def on_finest_grid(runs):
    return len(runs) > 2 and runs[-1]._size == 2 * runs[-2]._size == 4 * runs[-3]._size


@pytest.mark.parametrize(("when", "has_errors"), [(on_finest_grid, True), (len, False)])
def test_an_interrupted_run_keeps_its_history(interrupt, when, has_errors):
    interrupt(when)
    with pytest.raises(bedsim.Interrupted, match="The results are those at t = ") as caught:
        bedsim.run("thermal_storage", **LOOSE)
    result, history = caught.value.result, caught.value.result.history
    assert not result.converged and 190 < result["stop_time"] == history.t[-1] < 330
    assert history.mean_cup_temperature.values == pytest.approx(
        exit_temperature(history.t), abs=0.5
    )
    if has_errors:
        assert_within(result, "mean_cup_temperature", exit_temperature(result["stop_time"]))
    else:
        assert result.errors["stored_energy"] is None and history.stored_energy_error.isnull().all()


def test_an_interrupt_still_stops_a_study(interrupt):
    interrupt(len)
    with pytest.raises(KeyboardInterrupt):
        bedsim.sweep("thermal_storage", {"length": [0.4, 0.5]}, jobs=1, **LOOSE)


def test_the_command_saves_an_interrupted_run_and_goes_on_from_it(
    interrupt, bedsim_command, tmp_path, monkeypatch
):
    words = ["thermal_storage", "--json", *(f"--set={n}={x}" for n, x in ADIABATIC.items())]
    interrupt(on_finest_grid)
    first = bedsim_command(*words, "--tolerance=1e-2", "--out", tmp_path)
    assert first.status == 130 and "The run was interrupted" in first.err
    monkeypatch.undo()
    level = f"mean_cup_temperature > {exit_temperature(330)}"
    second = bedsim_command(*words, "--tolerance=1e-2", "--initial", tmp_path, "--stop-when", level)
    times = [json.loads(each.out)["results"]["stop_time"] for each in (first, second)]
    assert second.status == 0 and sum(times) == pytest.approx(330, abs=0.2)


@pytest.mark.filterwarnings("ignore:From t = .* a front is too sharp")  # It gets no more slabs.
def test_a_run_that_meets_the_cap_on_work_says_where_it_stopped(monkeypatch):
    monkeypatch.setattr(work, "BUDGET", 1e4)
    with pytest.raises(bedsim.ConvergenceError, match="cap on work") as caught:
        bedsim.run("thermal_storage", **ADIABATIC)
    result = caught.value.result
    assert 0 < result["stop_time"] < 330 and f"t = {result['stop_time']:.6g} s" in str(caught.value)
    assert_within(
        result,
        "stored_energy",
        bedsim.Bed().rho_cp * bedsim.Bed().velocity * 50 * result["stop_time"] * VOLUME / 0.5,
        1.0,
    )
    with pytest.raises(bedsim.ConvergenceError, match="cap on work"):  # No study may use it.
        Evaluator(load_case("thermal_storage"), ADIABATIC).solve({})


def test_a_blow_up_keeps_the_history_before_it():
    """y′ = y² from 1 gives 1/(1 − t)."""
    from fipy import TransientTerm

    class BlowUp(bedsim.Case):
        duration = bedsim.parameter(2.0, "s")

        def declare(self, make_grid):
            y = make_grid().unknown("y", initial=1.0)
            return TransientTerm(var=y) == y**2

    with pytest.raises(bedsim.ConvergenceError, match="shrink to nothing|blow") as caught:
        bedsim.run(BlowUp, tolerance=1e-2)
    result = caught.value.result
    assert 0.9 < result["stop_time"] < 1
    assert_within(result, "y", 1 / (1 - result["stop_time"]))
