"""Runs in time on irregular triangles, against exact solutions."""

import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm, TransientTerm
from scipy.optimize import brentq

import bedsim
from tests.meshing.beds import CARRIED
from tests.solvers.collocation import leaking_store
from tests.solvers.stores import (
    ADIABATIC,
    BY_LAPLACE_TRANSFORM,
    CAPACITY,
    STORE,
    Reactor,
    one_phase,
    schumann,
)

pytestmark = pytest.mark.slow
VOLUME = np.pi * 0.025**2 * 0.5


def assert_covered(result, **expected):
    assert abs(result["energy_imbalance"]) < 1e-9
    for name, value in expected.items():
        assert abs(result[name] - value) <= result.errors[name], name


def test_a_store_that_loses_heat_at_its_wall(tube):
    duration, gas, solid, cup, centre, stored = BY_LAPLACE_TRANSFORM[3]
    walls = {"gas_wall_coefficient": gas, "solid_wall_coefficient": solid}
    result = bedsim.run("thermal_storage", mesh=tube, duration=duration, **STORE, **walls)
    assert_covered(
        result,
        mean_cup_temperature=cup,
        centre_temperature=centre,
        stored_energy=stored,
        hot_spot_temperature=333,
    )
    for z, t in ((0.05, 30), (0.2, 150), (0.4, 400)):
        _, on_axis = leaking_store(z, t, (1, gas), (0.2, solid), 720 * 200, CAPACITY)
        miss = abs(result.temperature(0, z, t) - 283 - 50 * on_axis)
        assert miss <= result.temperature_error(0, z, t) < 1


def test_a_store_that_starts_with_a_step_is_schumanns_from_there_on(tube, tmp_path):
    (table := tmp_path / "start.csv").write_text("z,T\n0,333\n0.2,333\n0.2,283\n0.5,283\n")
    given = ADIABATIC | {"duration": 200, "initial_temperature_file": table}
    result = bedsim.run("thermal_storage", mesh=tube, **given)
    cup = 283 + 50 * schumann(0.3, 200)
    assert_covered(result, mean_cup_temperature=cup, highest_mean_temperature=333)


def test_a_capacity_that_follows_the_temperature_fills_the_bed_around_a_thermowell(lattice):
    mesh = lattice(
        [0, 0.005, 0.015, 0.025],
        np.linspace(0, 0.5, 6),
        without=lambda r, z: (r < 0.005) & (z > 0.3),
    )
    case = one_phase(lambda T: CAPACITY * (1 + (T - 283) / 100))
    with pytest.warns(bedsim.BedsimWarning, match="4 % of it ends") as caught:
        result = bedsim.run(case, mesh=mesh, duration=2000)
    assert len(caught) == 1
    assert_covered(result, stored_energy=CAPACITY * VOLUME * (1 - 0.04 * 0.4) * 62.5)
    assert result.fields.temperature.sel(r=0, z=0.45, method="nearest").isnull().all()


@pytest.mark.filterwarnings("ignore:The flow reverses")
@pytest.mark.parametrize("kind", ["unknown", "line"])
def test_a_pulse_comes_back_when_the_flow_reverses(lattice, kind):
    """It never reaches an end, so it only spreads, as the heat kernel does."""

    class ThereAndBack(bedsim.Case):
        duration = bedsim.parameter(80.0, "s")

        def declare(self, make_grid):
            grid = make_grid()
            start = 283 + 50 * np.exp(-(((grid.z - 0.22) / 0.04) ** 2))
            wall = {"wall": bedsim.adiabatic()} if kind == "unknown" else {}
            T = getattr(grid, kind)(
                "temperature", inlet=bedsim.danckwerts(283), initial=start, **wall
            )
            flow = grid.flow(axial=CARRIED * np.where(grid.t < 40, 1, -1))
            stored = TransientTerm(CAPACITY, var=T)
            return stored + ConvectionTerm(flow, var=T) == DiffusionTerm(3.0, var=T)

    result = bedsim.run(ThereAndBack, mesh=lattice([0, 0.012, 0.025], split=True, skew=0.2))
    z, width = np.linspace(0.15, 0.3, 7), np.sqrt(0.04**2 + 4 * 3 / CAPACITY * 80)
    exact = 283 + 50 * 0.04 / width * np.exp(-(((z - 0.22) / width) ** 2))
    miss = np.abs(result.temperature(0, z) - exact)
    assert (miss <= result.temperature_error(0, z)).all() and miss.max() < 0.2


def test_a_reactor_that_starts_steady_and_is_left_alone_stays_there(tube):
    steady = bedsim.run(Reactor, change=0, duration=np.inf)
    result = bedsim.run(Reactor, mesh=tube, change=0, duration=20)
    for name in ("conversion", "hot_spot_temperature", "heat_duty"):
        assert abs(result[name] - steady[name]) <= result.errors[name] + steady.errors[name], name


def test_a_run_stops_at_its_event_and_goes_on_from_there(tube):
    first = bedsim.run(
        "thermal_storage", mesh=tube, stop_when="mean_cup_temperature > 290", **ADIABATIC
    )
    assert_covered(first, stop_time=brentq(lambda t: 50 * schumann(0.5, t) - 7, 1, 330))
    rest = 330 - first["stop_time"]
    second = bedsim.run("thermal_storage", mesh=tube, initial=first, duration=rest, **ADIABATIC)
    assert_covered(second, mean_cup_temperature=283 + 50 * schumann(0.5, 330))
    assert second["mean_cup_temperature"] == pytest.approx(283 + 50 * schumann(0.5, 330), abs=0.05)


def test_a_store_that_is_discharged_backward_agrees_with_the_finite_volumes(tube):
    stages = [
        bedsim.Stage("charge", 200),
        bedsim.Stage("discharge", 200, reverse=True, inlet_temperature=283),
    ]
    given = STORE | {"gas_wall_coefficient": 15, "solid_wall_coefficient": 6, "stages": stages}
    built_in = bedsim.run("thermal_storage", **given)
    result = bedsim.run("thermal_storage", mesh=tube, tolerance=3e-3, **given)
    for name in ("round_trip_efficiency", "mean_cup_temperature"):
        assert abs(result[name] - built_in[name]) <= result.errors[name] + built_in.errors[name]
