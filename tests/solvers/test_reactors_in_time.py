"""Reactors in time, and the steady states that they leave and reach."""

import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm, TransientTerm

import bedsim
from tests.benchmark.nonlinear_beds import Poisoning
from tests.solvers.collocation import cooled_feed
from tests.solvers.stores import STORE, Reactor, first_order, one_phase


@pytest.mark.slow
def test_the_wrong_way_rise_is_that_of_an_independent_solve():
    result = bedsim.run(Reactor, duration=240)
    on_axis, highest = cooled_feed(first_order, feed=-30, duration=240)
    for ending, value in zip(
        ("", "_position", "_time"), highest + np.array([550, 0, 0]), strict=True
    ):
        name = f"highest_temperature{ending}"
        assert abs(result[name] - value) <= result.errors[name]
    assert result.errors["highest_temperature"] < 0.01
    before = on_axis(np.linspace(0, 0.5, 2001), 0).max()
    assert highest[0] > before + 9
    assert float(result.history.hot_spot_temperature[0]) == pytest.approx(550 + before, abs=0.01)
    z = np.linspace(0.05, 0.5, 10)
    for t in (0, 33, 111, 240):
        miss = np.abs(result.temperature(0, z, t) - 550 - on_axis(z, t))
        assert (miss <= result.temperature_error(0, z, t)).all()
        assert miss.max() < 0.01
    assert abs(result["energy_imbalance"]) < 1e-5


@pytest.mark.parametrize("duration", [5000, np.inf])
def test_a_long_run_ends_at_the_steady_state(duration):
    walls = {"gas_wall_coefficient": 150, "solid_wall_coefficient": 60}
    given = STORE | walls | {"particle_coefficient": 10}
    result = bedsim.run("thermal_storage", duration=duration, **given)
    by_eigenvalues = {
        "mean_cup_temperature": 290.52014,
        "centre_temperature": 295.33675,
        "solid_centre_temperature": 293.57475,
        "heat_duty": 161.0341,
    }
    for name, value in by_eigenvalues.items():
        assert abs(result[name] - value) <= result.errors[name] + 5e-5 < 0.02
    assert ("stored_energy" in result.results) == (duration < np.inf)


@pytest.mark.slow
def test_a_counter_current_coolant_that_steps_ends_at_its_steady_state():
    """A loose tolerance must not make the smooth front look sharp, which would warn."""
    water = bedsim.coolant(
        lambda t: 283 + 10 * (t > 100), capacity_rate=5, coefficient=1000, counter_current=True
    )
    case = one_phase(wall=bedsim.third_kind(60, water))
    late, steady = (
        bedsim.run(case, duration=3000, tolerance=1e-3),
        bedsim.run(case, duration=np.inf),
    )
    for name in ("mean_cup_temperature", "coolant_exit_temperature", "heat_duty"):
        assert abs(late[name] - steady[name]) <= late.errors[name] + steady.errors[name] < 0.05
    assert not late.warnings


@pytest.mark.slow
def test_a_ripple_past_a_limit_is_no_failure():
    """In the first second, a front that no grid resolves sweeps the bed."""
    result = bedsim.run(Poisoning, duration=400, tolerance=1e-2)
    tighter = bedsim.run(Poisoning, duration=400, tolerance=2e-3)
    name = "hot_spot_temperature"
    assert result[name] == pytest.approx(tighter[name], abs=result.errors[name])


class Driven(bedsim.Case):
    length, velocity = 1.0, 1.0
    duration = bedsim.parameter(5.0, "s")
    rate, fed = bedsim.parameter(0.0), bedsim.parameter(0.0)

    def declare(self, make_grid):
        grid = make_grid()
        X = grid.unknown("conversion", inlet=bedsim.danckwerts(self.fed), limits=(0, 1), initial=0)
        carried = ConvectionTerm(grid.flow(axial=1.0), var=X)
        dispersed = DiffusionTerm(grid.tensor(radial=1, axial=0.05), var=X)
        return TransientTerm(1.0, var=X) + carried == dispersed + self.rate


@pytest.mark.parametrize("given", [{"rate": 1.4}, {"fed": 1.3}], ids=str)
def test_what_drives_an_unknown_past_its_limit_is_a_failure(given):
    with pytest.raises(bedsim.ConvergenceError, match="conversion goes past its limit of 1"):
        bedsim.run(Driven, tolerance=1e-2, **given)
