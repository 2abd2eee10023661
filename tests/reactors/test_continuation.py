"""Several steady states: the continuation, and steady_state="ignited"."""

import json

import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm, TransientTerm
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

import bedsim
from bedsim import BedsimWarning, Case, InputError, adiabatic, danckwerts, first_kind, third_kind
from bedsim.reactors import continuation

MIXED = {"wall_coefficient": 0, "axial_dispersion": 3.3699115, "axial_conductivity": 3861.312}
"""An adiabatic bed with Péclet numbers of 5. Its reference values are from shooting backward."""
HOT = "hot_spot_temperature"


@pytest.fixture(scope="module")
def branch():
    return continuation("reactor", "inlet_temperature", (400, "226.85 °C"), **MIXED)


@pytest.mark.slow
def test_ignition_and_extinction_lie_within_their_errors(branch):
    misses = np.subtract(branch.turning_points, [426.4450, 468.2531])
    assert (np.abs(misses) < np.add(branch.errors, 1e-4)).all() and max(branch.errors) < 0.05
    assert branch.kinds == ["extinction", "ignition"]


@pytest.mark.slow
def test_every_state_at_a_value(branch):
    cool, middle, hot = branch.at(450)
    assert cool["conversion"] == pytest.approx(0.0386689, abs=1e-6)
    assert middle["conversion"] == pytest.approx(0.573443, abs=1e-5)
    assert hot["conversion"] > 0.9998
    assert ["UNSTABLE" in str(state) for state in (cool, middle, hot)] == [False, True, False]
    assert [len(branch.at(value)) for value in (426.4, 426.5, 470)] == [1, 3, 1]
    with pytest.raises(InputError, match="outside the continuation's range"):
        branch.at(350)


@pytest.mark.slow
def test_the_plot_dashes_the_unstable_part_between_the_turning_points(branch, tmp_path):
    (ax,) = branch.plot("conversion").axes
    (dashed,) = (line for line in ax.lines if line.get_linestyle() == "--")
    assert sorted(dashed.get_xdata()[[0, -1]]) == branch.turning_points
    saved = json.loads(branch.save(tmp_path).read_text())
    assert saved["turning_points"] == branch.turning_points and not all(saved["curve"]["stable"])


@pytest.mark.slow
def test_a_range_inside_the_loop_still_has_all_three_states(bedsim_command):
    settings = [word for name, x in MIXED.items() for word in ("--set", f"{name}={x}")]
    vary = ("--vary", "inlet_temperature=435,465", "--at", 450, "--json")
    found = json.loads(bedsim_command("continuation", "reactor", *settings, *vary).out)
    assert found["turning_points"] == []
    assert [state["stable"] for state in found["states"]] == [True, False, True]
    assert found["states"][1]["results"]["conversion"] == pytest.approx(0.573443, abs=1e-5)


class Cylinder(Case):
    """Frank-Kamenetskii's problem: ∇²θ + δ exp θ = 0, with θ = 0 at the wall and no flow."""

    length, delta = 0.01, 1.0

    def declare(self, make_grid):
        grid = make_grid()
        T = grid.unknown("temperature", inlet=adiabatic(), wall=first_kind(300))
        source = self.delta / (self.tube_diameter / 2) ** 2 * np.exp(T - 300)
        return DiffusionTerm(grid.tensor(radial=1, axial=1), var=T) + source == 0


@pytest.mark.slow
def test_frank_kamenetskiis_cylinder_ignites_at_two():
    found = continuation(Cylinder, "delta", (1, 3), tolerance=1e-3)
    assert abs(found.turning_points[0] - 2) < found.errors[0] < 2e-3 and found.kinds == ["ignition"]
    roots = sorted(np.roots([1, 2 - 8 / 1.5, 1]))  # θ(0) = 2 ln(1 + B), with δ (1 + B)² = 8 B.
    axis = [state["centre_temperature"] - 300 for state in found.at(1.5)]
    assert axis == pytest.approx(2 * np.log1p(roots), rel=1e-3)
    assert found.at(2.5) == []


class CounterCurrent(Case):
    """A bed that conducts so well that it is flat across the tube, in a counter-current coolant."""

    length, inlet_temperature, wall_temperature = 2.0, 550, 550
    density, heat_capacity, velocity = 1.0, 1000.0, 1.0

    def declare(self, make_grid):
        grid = make_grid()
        oil = bedsim.coolant(self.wall_temperature, capacity_rate=4, counter_current=True)
        T = grid.unknown("temperature", inlet=danckwerts(550), wall=third_kind(100, oil))
        X = grid.unknown("conversion", inlet=danckwerts(0), limits=(0, 1))
        made, u = 0.025 * (1 - X) * np.exp(18 * (1 - 550 / T)), grid.flow(axial=1)
        return [
            ConvectionTerm(1000 * u, var=T)
            == DiffusionTerm(grid.tensor(radial=1e5), var=T) + 3e5 * made,
            ConvectionTerm(u, var=X) == DiffusionTerm(grid.tensor(radial=100), var=X) + made,
        ]


def coolant_enters_at(leaving):
    """The same in one dimension, shot from the coolant's exit."""

    def slopes(z, y):
        made = 0.025 * (1 - y[1]) * np.exp(18 * (1 - 550 / y[0]))
        lost = 100 * np.pi * 0.05 * (y[0] - y[2])
        return 300 * made - lost / (1000 * np.pi * 0.025**2), made, -lost / 4

    return solve_ivp(slopes, (0, 2), [550, 0, leaving], "LSODA", rtol=1e-9, atol=1e-10).y[2, -1]


@pytest.mark.slow
def test_a_counter_current_coolant_ignites_where_shooting_says():
    highest = minimize_scalar(lambda T: -coolant_enters_at(T), bounds=(580, 620))
    found = continuation(CounterCurrent, "wall_temperature", (565, 575), tolerance=1e-3)
    assert found.kinds == ["ignition"]
    assert found.turning_points[0] == pytest.approx(-highest.fun, abs=0.02)


@pytest.mark.slow
def test_the_ignited_state_of_a_counter_current_coolant():
    result = bedsim.run(CounterCurrent, steady_state="ignited")
    leaving = brentq(lambda T: coolant_enters_at(T) - 550, 675, 720)
    assert result["coolant_exit_temperature"] == pytest.approx(leaving, abs=0.02)


def test_a_run_tells_of_the_ignited_state_and_gives_it_when_asked():
    with pytest.warns(BedsimWarning, match='reaches about 780 K. Set steady_state="ignited"'):
        cool = bedsim.run("reactor", inlet_temperature=450, **MIXED)
    hot = bedsim.run("reactor", inlet_temperature=450, steady_state="ignited", **MIXED)
    assert cool["conversion"] == pytest.approx(0.0386689, abs=1e-5)
    assert hot[HOT] == pytest.approx(450 + 330, abs=0.1)


def test_below_extinction_the_bed_does_not_stay_lit():
    with pytest.warns(BedsimWarning, match="No ignited state was found"):
        result = bedsim.run("reactor", inlet_temperature=424, steady_state="ignited", **MIXED)
    assert result["conversion"] < 0.02


@pytest.mark.slow
def test_studies_pass_the_choice_on():
    lit = {"steady_state": "ignited", "jobs": 1, **MIXED}
    swept = bedsim.sweep("reactor", {"inlet_temperature": [440, 460]}, **lit)
    assert swept[HOT].values == pytest.approx([770, 790], abs=0.1)
    found = bedsim.uncertainty("reactor", {"inlet_temperature": "450 ± 2"}, samples=8, **lit)
    assert (found.mean[HOT], found.std[HOT]) == pytest.approx((780, 2), abs=0.1)


class Stirred(Case):
    """A mixed adiabatic bed in time, which starts from its steady state or from a guess at it."""

    length, inlet_temperature, wall_temperature, duration = 1.0, 450, 450, 0.5
    density, heat_capacity, velocity = 1.0, 1000.0, 1.0
    guess = bedsim.parameter(None, "K")

    def declare(self, make_grid):
        grid = make_grid()
        shared = {"wall": adiabatic(), "initial": "steady"}
        T = grid.unknown("temperature", inlet=danckwerts(450), guess=self.guess, **shared)
        X = grid.unknown("conversion", inlet=danckwerts(0), limits=(0, 1), **shared)
        made, u = 0.8 * (1 - X) * np.exp(15 * (1 - 550 / T)), grid.flow(axial=1)
        D = grid.tensor(radial=0.2, axial=0.2)
        return [
            TransientTerm(1000.0, var=T) + ConvectionTerm(1000 * u, var=T)
            == DiffusionTerm(1000 * D, var=T) + 3.3e5 * made,
            TransientTerm(1.0, var=X) + ConvectionTerm(u, var=X) == DiffusionTerm(D, var=X) + made,
        ]


@pytest.mark.slow
def test_a_run_in_time_starts_from_the_ignited_state():
    assert bedsim.run(Stirred, steady_state="ignited", tolerance=1e-2)["conversion"] > 0.999


def test_the_cases_own_guess_chooses_the_state():
    assert bedsim.run(Stirred, guess=800, duration=np.inf)["conversion"] > 0.9998


@pytest.mark.slow
def test_a_bed_with_no_feedback_has_one_state():
    found = continuation("reactor", "damkohler", (0.5, 1.2), jobs=1)
    (only,) = found.at(0.8)
    assert found.turning_points == [] and only[HOT] == pytest.approx(581.27676, abs=3e-3)


@pytest.mark.parametrize(
    ("case", "name", "between", "settings", "message"),
    [
        ("reactor", "damkohler", (2, 1), {}, "lower end first"),
        ("reactor", "regions", (1, 2), {}, "not a number"),
        ("reactor", "damkohler", (1, 2), {"steady_state": "ignited"}, "Leave out steady_state"),
        ("thermal_storage", "length", (1, 2), {}, "duration=inf"),
    ],
)
def test_bad_input_is_refused(case, name, between, settings, message):
    with pytest.raises(InputError, match=message):
        continuation(case, name, between, **settings)


def test_an_unknown_state_is_refused():
    with pytest.raises(InputError, match="Did you mean ignited"):
        bedsim.run("reactor", steady_state="ignite")


class Pellets(Case):
    """The mixed bed, with inert pellets, which change none of its steady states."""

    length, inlet_temperature, wall_temperature = 1.0, 450, 450
    density, heat_capacity, velocity = 1.0, 1000.0, 1.0

    def declare(self, make_grid):
        grid = make_grid()
        T = grid.unknown("temperature", inlet=danckwerts(self.inlet_temperature), wall=adiabatic())
        X = grid.unknown("conversion", inlet=danckwerts(0), limits=(0, 1))
        inside = grid.particle("solid_temperature", surface=third_kind(1e6, T), unit="K")
        made, u = 0.8 * (1 - X) * np.exp(15 * (1 - 550 / T)), grid.flow(axial=1)
        D = grid.tensor(radial=0.2, axial=0.2)
        return [
            ConvectionTerm(1000 * u, var=T) == DiffusionTerm(1000 * D, var=T) + 3.3e5 * made,
            ConvectionTerm(u, var=X) == DiffusionTerm(D, var=X) + made,
            DiffusionTerm(1.0, var=inside) == 0,
        ]


@pytest.mark.slow
def test_resolved_pellets_are_carried_along_the_branch():
    found = continuation(Pellets, "inlet_temperature", (465, 470), tolerance=1e-3)
    assert found.turning_points == pytest.approx([468.2531], abs=0.02)
