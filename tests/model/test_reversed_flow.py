"""A bed whose flow is reversed gives the mirror image of its results."""

import numpy as np
import pytest
from fipy import CellVariable, ConvectionTerm, DiffusionTerm, ImplicitSourceTerm, TransientTerm

import bedsim
from bedsim import Profile, coolant, danckwerts, third_kind
from tests.models import FLOW, R
from tests.solvers.stores import CAPACITY, one_phase


def bed(sign, kind):
    """`x` is the distance from the inlet, wherever that is."""

    class Model(bedsim.Case):
        duration = bedsim.parameter(100.0, "s")

        def declare(self, make_grid):
            grid = make_grid()
            x = grid.z if sign > 0 else 0.5 - grid.z
            steps = (0.2, 310, 283) if sign > 0 else (0.3, 283, 310)
            outside = 283 if kind == "plain" else Profile.step(*steps, along="z")
            if kind.endswith("current"):
                outside = coolant(283, capacity_rate=5, counter_current=kind == "counter-current")
            start = {"initial": 300 + 20 * x} if kind == "in time" else {}
            T = grid.unknown(inlet=danckwerts(333), wall=third_kind(180, outside), **start)
            u = grid.flow(axial=sign * FLOW)
            k = grid.tensor(radial=1.2, axial=10 * (kind in ("conducting", "in time")))
            gained = DiffusionTerm(k, var=T)
            if kind == "reacting":
                gained += 1e6 * np.exp((T - 333) / 100 - 8 * x)
            if kind == "on a mesh":
                z = grid.mesh.y if sign > 0 else 0.5 - grid.mesh.y
                gained += CellVariable(mesh=grid.mesh, value=1e5 * z)
            if kind == "in time":
                gained -= TransientTerm(CAPACITY, var=T)
            return gained == ConvectionTerm(u, var=T)

    return Model


KINDS = ["plain", "stepped", "conducting", "reacting", "co-current", "counter-current", "on a mesh"]


@pytest.mark.parametrize("kind", [*KINDS, pytest.param("in time", marks=pytest.mark.slow)])
def test_the_results_and_fields_are_mirrored(kind):
    forward, backward = (bedsim.run(bed(sign, kind), tolerance=1e-3) for sign in (1, -1))
    for name, value in forward.results.items():
        if value is not None and not name.endswith("imbalance"):
            value = 0.5 - value if name.endswith("position") else value
            allowed = forward.errors[name] + backward.errors[name] + 1e-9
            assert backward[name] == pytest.approx(value, abs=allowed), name
    z = np.linspace(0.01, 0.49, 7)
    assert backward.temperature(R / 2, 0.5 - z) == pytest.approx(
        forward.temperature(R / 2, z), abs=0.02
    )


def test_fipy_gets_the_reversed_flow_in_the_users_coordinates():
    models = [bedsim.to_fipy(bed(sign, "conducting"), cells=(8, 30)) for sign in (1, -1)]
    for model in models:
        model.equation.solve(var=model.variables["temperature"])
    forward, backward = (m.variables["temperature"].value.reshape(30, 8) for m in models)
    assert backward[::-1] == pytest.approx(forward, abs=1e-6)
    assert models[1].results()["heat_duty"] == pytest.approx(models[0].results()["heat_duty"])


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("negated", ["velocity", "flow"])
def test_the_direction_of_a_bare_flow_does_not_depend_on_its_side(side, negated):
    class Decay(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid()
            c = grid.unknown("c", inlet=danckwerts(1.0))
            u = grid.flow(axial=-0.5) if negated == "velocity" else -grid.flow(axial=0.5)
            carried, gained = ConvectionTerm(u, var=c), -ImplicitSourceTerm(1.0, var=c)
            return carried == gained if side == "left" else gained == carried

    result = bedsim.run(Decay)
    assert result["c"] == pytest.approx(np.exp(-1), rel=1e-4)
    assert float(result.fields.c.sel(z=0).mean()) == pytest.approx(np.exp(-1), rel=1e-4)


def test_two_streams_in_the_bed_make_a_counter_current_exchanger():
    class Exchanger(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid()
            T = grid.unknown(inlet=danckwerts(400), wall=bedsim.adiabatic())
            S = grid.unknown("solid", inlet=danckwerts(300), unit="K")
            return [
                ConvectionTerm(grid.flow(axial=FLOW), var=T) == 4 * FLOW * (S - T),
                ConvectionTerm(grid.flow(axial=-FLOW), var=S) == 4 * FLOW * (T - S),
            ]

    result, effectiveness = bedsim.run(Exchanger), 2 / (1 + 2)
    assert result["mean_cup_temperature"] == pytest.approx(400 - 100 * effectiveness, abs=0.01)
    assert result["solid"] == pytest.approx(300 + 100 * effectiveness, abs=0.01)


@pytest.mark.slow
def test_a_flow_that_reverses_in_time_is_fed_at_each_end_in_turn():
    """Neither front reaches the far end, and what the first stored leaves with the second."""
    speed = FLOW / (1.13 * 1014)
    feed = danckwerts(lambda t: np.where(t < 80, 333, 283))
    case = one_phase(k_axial=10, u=lambda t: np.where(t < 80, speed, -speed), inlet=feed)
    with pytest.warns(bedsim.BedsimWarning, match="flow reverses"):
        result = bedsim.run(case, duration=500, tolerance=1e-3)
    charge = FLOW * np.pi * R**2 * 50 * 80
    assert float(result.history.stored_energy.max()) == pytest.approx(charge, rel=1e-4)
    assert abs(result["stored_energy"]) < 1e-3 * charge
    assert result.temperature(0, 0.01, 79) > 332 > 284 > result.temperature(0, 0.49, 79)
