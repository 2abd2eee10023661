"""Stages, cycles and the periodic state."""

import math

import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm, TransientTerm
from scipy.optimize import brentq
from scipy.special import j0, j1

import bedsim
from bedsim import Stage
from bedsim.schemes import cycles
from bedsim.solvers.fixed_point import Anderson
from tests.models import FLOW
from tests.solvers.stores import ADIABATIC, CAPACITY, STORE, one_phase, schumann

pytestmark = pytest.mark.slow
LEAKING = STORE | {"gas_wall_coefficient": 150, "solid_wall_coefficient": 60}
BY_MATRIX_EXPONENTIALS = [
    (ADIABATIC | {"cycles": math.inf}, 49451.55, 49451.55),
    (LEAKING | {"cycles": 2}, 52674.62, 43944.00),
    (LEAKING | {"cycles": math.inf}, 50627.79, 45171.85),
]
"""The regenerator's parameters, and the heat charged and discharged in the last cycle."""
TIME_CONSTANT = CAPACITY * 0.5 / FLOW
HEAT_CAPACITY = CAPACITY * 0.5 * np.pi * 0.025**2


class Mixed(bedsim.Case):
    """It conducts so well that it has one temperature, which relaxes toward the feed's."""

    power = bedsim.parameter(0.0, "W/m³")
    throttle = bedsim.parameter(1.0, domain="non-negative")

    def declare(self, make_grid):
        grid = make_grid()
        feed = bedsim.danckwerts(self.inlet_temperature)
        T = grid.unknown(inlet=feed, wall=bedsim.adiabatic(), initial=283)
        flow = self.bed.rho_cp * grid.flow(axial=self.velocity * self.throttle)
        gained = DiffusionTerm(grid.tensor(radial=1, axial=1e9), var=T) + self.power
        return TransientTerm(CAPACITY, var=T) + ConvectionTerm(flow, var=T) == gained


def assert_within(result, name, exact, slack=0.0):
    assert abs(result[name] - exact) <= result.errors[name] + slack


@pytest.mark.parametrize(
    ("row", "tolerance"), [*zip(BY_MATRIX_EXPONENTIALS, (1e-4, 1e-2, 1e-4), strict=True)]
)
def test_the_regenerator_meets_its_references(row, tolerance):
    given, charged, discharged = row
    result = bedsim.run("regenerator", tolerance=tolerance, **given)
    exact = {"charged_energy": charged, "discharged_energy": discharged}
    for name, value in (exact | {"round_trip_efficiency": discharged / charged}).items():
        assert_within(result, name, value, slack=1e-7 * value)
        assert result[name] == pytest.approx(value, rel=1e-4)
    if given["cycles"] == math.inf:  # The periodic state's balance closes.
        left = result["charged_energy"] - result["discharged_energy"]
        assert left == pytest.approx(result["lost_energy"], abs=1e-4 * charged)
        assert_within(result, "stored_energy", 0.0)
    assert result.temperature(0, [0, 0.5], [150, 450]) == pytest.approx([333, 283], abs=0.1)


def test_stages_in_one_direction_add_up_as_steps_in_the_feed():
    stages = [Stage("hot", 120), Stage("cold", 240, inlet_temperature=283)]
    result = bedsim.run("thermal_storage", stages=stages, tolerance=1e-3, **ADIABATIC)
    z, t = np.linspace(0.05, 0.5, 7)[:, None], np.array([60, 119, 150, 240, 360])
    exact = 283 + 50 * (schumann(z, t) - schumann(z, t - 120))
    assert (np.abs(result.temperature(0, z, t) - exact) <= result.temperature_error(0, z, t)).all()
    assert result.temperature_error(0, z, t).max() < 0.1
    assert (result["highest_temperature"], result["highest_temperature_time"]) == (333, 0)
    assert_within(result, "stored_energy", result["hot_energy"] + result["cold_energy"])
    figure = result.plot("times")
    assert "360 s, cold" in [line.get_label() for line in figure.axes[0].lines]


@pytest.mark.parametrize("count", [math.inf, 12])
def test_a_slow_store_reaches_its_exact_cycle(count):
    """Waiting for the periodic state would take some three hundred cycles."""
    stages = [Stage("charge", 5), Stage("discharge", 5, reverse=True, inlet_temperature=283)]
    result = bedsim.run(Mixed, stages=stages, cycles=count, tolerance=1e-3)
    kept = np.exp(-5 / TIME_CONSTANT)
    lowest = 50 * kept / (1 + kept) * (1 - kept ** (2 * count))
    assert_within(result, "mean_cup_temperature", 283 + lowest, slack=1e-4)
    assert_within(result, "discharged_energy", HEAT_CAPACITY * lowest * (1 / kept - 1), slack=0.01)
    assert_within(result, "stored_energy", HEAT_CAPACITY * lowest * (count < math.inf), slack=0.1)


def test_stages_end_on_their_conditions():
    stages = [
        Stage("charge", until="mean_cup_temperature > 323"),
        Stage("discharge", until="mean_cup_temperature < 293", reverse=True, inlet_temperature=283),
    ]
    result = bedsim.run(Mixed, stages=stages, cycles=1000, tolerance=1e-3)
    for name in ("charge_duration", "discharge_duration"):
        assert_within(result, name, TIME_CONSTANT * np.log(40 / 10), slack=1e-3)
    assert_within(result, "charged_energy", 30 * HEAT_CAPACITY, slack=0.1)
    assert result.history.t[-1] == pytest.approx(2 * result["charge_duration"], rel=1e-3)


def test_the_highest_temperature_may_be_in_an_earlier_cycle():
    hot = bedsim.run(Mixed, stages=[Stage("fill", 5000)], tolerance=1e-2)
    stages = [Stage("heat", 100, power=3e5), Stage("cool", 200)]
    given = {"initial": hot, "inlet_temperature": 283, "tolerance": 1e-3}
    result = bedsim.run(Mixed, stages=stages, cycles=3, **given)
    rise = 3e5 * 0.5 / FLOW
    exact = 283 + rise + (50 - rise) * np.exp(-100 / TIME_CONSTANT)
    assert_within(result, "highest_temperature", exact, slack=1e-3)
    assert result["highest_temperature_time"] == pytest.approx(100 - 2 * 300)


def test_a_stage_that_never_ends_stops_at_its_limit():
    stages = [Stage("charge", until="mean_cup_temperature > 400")]
    with pytest.raises(bedsim.ConvergenceError, match="still not true at the limit") as caught:
        bedsim.run(Mixed, stages=stages, tolerance=1e-2)
    assert caught.value.result.history.mean_cup_temperature[-1] == pytest.approx(333, abs=0.01)


def test_a_bed_with_no_periodic_state_stops_at_the_limit(monkeypatch):
    monkeypatch.setattr(cycles, "MOST_ITERATIONS", 12)
    stages = [Stage("heat", 100, power=1e5), Stage("rest", 100)]
    with pytest.raises(bedsim.ConvergenceError, match="No periodic state .* 12 cycles") as caught:
        bedsim.run(Mixed, stages=stages, throttle=0, cycles=math.inf, tolerance=1e-2)
    stored = caught.value.result.history.stored_energy
    assert stored[-1] == pytest.approx(1e5 * 100 * HEAT_CAPACITY / CAPACITY, rel=1e-6)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"stages": [Stage("a", 1)], "cycles": 2.5}, "whole number from 1 to 1000"),
        ({"stages": [Stage("a", 1)], "cycles": 1e6}, "whole number from 1 to 1000"),
        ({"stages": [Stage("a", 1), Stage("a", 2)]}, "same name"),
        ({"stages": [("a", 1)]}, "must be a list such as"),
        ({"stages": [Stage("a")]}, "The stage a never ends"),
        ({"stages": [Stage("a", 1, pwer=1)]}, "In the stage a: .* Did you mean power"),
        ({"stages": [Stage("a", 1), Stage("b", 1, length=2)]}, "changes the size of the bed"),
        ({"stages": [Stage("stored", 1)]}, "already a result stored_energy"),
        ({"stages": [Stage("a", 1)], "stop_when": "t > 1"}, "Give a Stage the condition until"),
    ],
)
def test_bad_stages_are_refused(given, message):
    with pytest.raises(bedsim.InputError, match=message):
        bedsim.run(Mixed, **given)


def test_the_regenerator_can_be_swept():
    given = ADIABATIC | {"tolerance": 1e-2}
    swept = bedsim.sweep("regenerator", {"cycles": [1, math.inf]}, jobs=1, **given)
    assert swept.charged_energy.values[1] == pytest.approx(49451.55, rel=1e-3)


def test_the_regenerator_can_be_fitted():
    z, t = (x.ravel() for x in np.meshgrid([0.1, 0.25, 0.4], np.linspace(40, 280, 5)))
    readings = {"r": 0 * z, "z": z, "t": t, "T": 283 + 50 * schumann(z, t)}
    given = ADIABATIC | {"particle_coefficient": 190, "cycles": 1, "tolerance": 1e-2}
    fit = bedsim.fit(
        "regenerator", readings, free=["particle_coefficient"], starts=1, sigma=0.05, **given
    )
    assert fit["particle_coefficient"] == pytest.approx(200, rel=0.01)


def test_the_accelerated_iteration_knows_its_error():
    random = np.random.default_rng(0)
    rates, exact = 0.99 ** np.arange(1, 41) ** 2, random.uniform(0, 1, 40)
    search, x = Anderson(np.full(40, 40**-0.5)), np.zeros(40)
    for _ in range(40):
        last, x = x, search.next(x, exact + rates * (x - exact))
        if search.error < 1e-5:
            break
    assert np.std(last - exact) < search.error < 1e-5


def test_a_sharp_front_is_reported_in_whichever_stage_it_lies():
    stages = [Stage("charge", 800), Stage("hold", 100)]  # The front leaves the bed in the first.
    with pytest.warns(bedsim.BedsimWarning, match="In the stage charge: .* too sharp"):
        bedsim.run(one_phase(k_axial=0), stages=stages, tolerance=0.01)


@pytest.mark.parametrize("flow", [{"reynolds": 0}, {"mass_flow": "0 kg/h"}])
def test_a_standing_bed_cools_as_a_cylinder(flow):
    """It starts in one mode, J₀(b r/R) cos(π z/L), beside the same mode that is uniform in z."""
    root = brentq(lambda b: b * j1(b) - 100 * 0.025 / 1.2 * j0(b), 0.1, 2.4)

    def exact(r, z, t=0.0):
        along = 1 + np.cos(np.pi * z / 0.5) * np.exp(-100 * (np.pi / 0.5) ** 2 * t / CAPACITY)
        return 283 + 25 * j0(root * r / 0.025) * along * np.exp(
            -1.2 * (root / 0.025) ** 2 * t / CAPACITY
        )

    case = one_phase(
        k_axial=100, wall=bedsim.third_kind(100, 283), initial=lambda r, z: exact(r, z)
    )
    result = bedsim.run(case, stages=[Stage("idle", 200, **flow)])
    assert_within(result, "centre_temperature", exact(0, 0.5, 200))
    assert result.temperature(0.01, 0.1, 200) == pytest.approx(exact(0.01, 0.1, 200), abs=5e-3)
    held = HEAT_CAPACITY * 25 * 2 * j1(root) / root
    assert_within(result, "lost_energy", held * (1 - (exact(0, 0.25, 200) - 283) / 25))
    assert result["idle_energy"] == 0
    assert result["mean_cup_temperature"] is None


@pytest.mark.filterwarnings("ignore:.*reynolds is 0")
def test_a_pause_leaves_an_insulated_store_as_it_was():
    """The gas cools to the solid's temperature, but it holds only 0.04 % of the heat."""
    stages = [Stage("first", 120), Stage("idle", "1 h", velocity=0), Stage("second", 180)]
    result = bedsim.run("thermal_storage", stages=stages, tolerance=1e-3, **ADIABATIC)
    exact = 283 + 50 * schumann(np.array(0.5), np.array(300.0))
    assert result["mean_cup_temperature"] == pytest.approx(exact, abs=0.05)


@pytest.mark.filterwarnings("ignore:.*reynolds is 0")
def test_a_cycle_with_a_pause_closes_its_balance():
    charge, discharge = (
        Stage("charge", 200),
        Stage("discharge", 200, reverse=True, inlet_temperature=283),
    )
    busy, pausing = (
        bedsim.run("regenerator", stages=stages, tolerance=1e-2)
        for stages in ([charge, discharge], [charge, Stage("idle", 600, reynolds=0), discharge])
    )
    left = pausing["charged_energy"] - pausing["discharged_energy"]
    assert left == pytest.approx(pausing["lost_energy"], rel=1e-3)
    assert pausing["lost_energy"] > 2 * busy["lost_energy"]


@pytest.mark.parametrize("direction", [1, -1])
def test_a_steady_result_restarts_with_its_steel(direction, tmp_path):
    """A steady state stays as it is, however long its tube would take to get there."""

    class Steel(bedsim.Case):
        duration = bedsim.parameter(30.0, "s")

        def declare(self, make_grid):
            grid, oil = make_grid(), bedsim.coolant(283, coefficient=20)
            tube = bedsim.tube_wall(
                oil, thickness=0.002, conductivity=16, density=7900, heat_capacity=500
            )
            wall = bedsim.third_kind(200, tube)
            T = grid.unknown(inlet=bedsim.danckwerts(400), wall=wall, initial=283)
            flow = self.bed.rho_cp * grid.flow(axial=direction * self.bed.velocity)
            conducted = DiffusionTerm(grid.tensor(radial=1.2, axial=5), var=T)
            return TransientTerm(1e5, var=T) + ConvectionTerm(flow, var=T) == conducted

    steady = bedsim.run(Steel, duration=np.inf)
    steady.save(tmp_path / "steady")
    later = bedsim.run(Steel, initial=tmp_path / "steady", tolerance=1e-3)
    for name in ("mean_cup_temperature", "tube_temperature"):
        assert later[name] == pytest.approx(steady[name], abs=0.02)
