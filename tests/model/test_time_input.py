"""What a case in time must be given, and FiPy's own steps through it."""

from xml.etree import ElementTree

import numpy as np
import pytest
from fipy import LinearLUSolver
from scipy.special import roots_genlaguerre

import bedsim
from tests.models import FLOW, R
from tests.solvers.collocation import leaking_store
from tests.solvers.stores import ADIABATIC, CAPACITY, STORE, one_phase, schumann

CASE = """
from fipy import DiffusionTerm, TransientTerm
from bedsim import Case, parameter, third_kind

class Cooling(Case):
    {duration}
    def declare(self, make_grid):
        T = make_grid().unknown(wall=third_kind(180, 283), {initial})
        return TransientTerm(1e6, var=T) == DiffusionTerm(1.2, var=T)
"""
DURATION, INITIAL = 'duration = parameter(60, "s")', "initial=333"


@pytest.mark.parametrize(
    ("duration", "initial", "advice"),
    [
        (DURATION, "", ["add initial="]),
        ("", INITIAL, ["add duration = parameter("]),
        ("", "", ["add initial=", "add duration = parameter("]),
        ('duration = parameter(0, "s")', INITIAL, ["above 0"]),
        ('duration = parameter(60, "m")', INITIAL, ["must be a time"]),
        (DURATION, 'initial="cold"', ['"steady"']),
    ],
)
def test_a_missing_start_or_end_says_what_to_add(
    duration, initial, advice, tmp_path, bedsim_command
):
    (path := tmp_path / "cooling.py").write_text(CASE.format(duration=duration, initial=initial))
    done = bedsim_command(str(path))
    assert done.status == 2
    assert [words for words in advice if words not in done.err] == []


def test_fipys_own_steps_are_eulers_steps_of_the_exact_solution():
    """n implicit steps give the exact solution's mean over a gamma distribution of times."""
    steps, dt = 8, 40.0
    given = STORE | {"gas_wall_coefficient": 15, "solid_wall_coefficient": 6}
    model = bedsim.to_fipy("thermal_storage", cells=(8, 80), **given)
    for _ in range(steps):
        model.equation.solve(dt=dt, solver=LinearLUSolver())
    times, weights = roots_genlaguerre(24, steps - 1)
    shares = [leaking_store(0.5, dt * t, (1, 15), (0.2, 6), 144e3, CAPACITY, 6) for t in times]
    expected = 283 + 50 * np.average(shares, axis=0, weights=weights)
    results = model.results()
    found = [results["mean_cup_temperature"], results["centre_temperature"]]
    assert found == pytest.approx(expected, abs=0.03)


def test_fipys_own_steps_read_the_models_time():
    """An adiabatic bed stores the sum of what its source gives at the end of each step."""
    case = one_phase(u=0, inlet=bedsim.adiabatic(), source=lambda t: 1e3 * t)
    model = bedsim.to_fipy(case, cells=(3, 4))
    for t in (10, 20, 30):
        model.time.value = t
        model.equation.solve(var=model.variables["temperature"], dt=10)
    assert model.results()["centre_temperature"] == pytest.approx(283 + 6e5 / CAPACITY, abs=1e-6)


def cold_then_hot(t):
    return 283 if t < 50 else 333


@pytest.mark.slow
@pytest.mark.parametrize(
    "feed",
    [
        cold_then_hot,
        bedsim.Profile(cold_then_hot),
        bedsim.Profile.table([0, 50, 50], [283, 283, 333], along="t"),
    ],
)
def test_a_step_in_time_is_found_however_it_is_written(feed):
    """The front does not reach the exit, so the bed stores all that is fed."""
    result = bedsim.run(one_phase(inlet=bedsim.danckwerts(feed)))
    assert result["stored_energy"] == pytest.approx(FLOW * np.pi * R**2 * 50 * 100, rel=1e-6)


def test_a_bed_in_which_nothing_happens_meets_the_tolerance():
    result = bedsim.run(one_phase(inlet=bedsim.danckwerts(lambda r: 283 + 0 * r)))
    assert result["stored_energy"] == pytest.approx(0, abs=1e-6)


def test_a_start_that_looks_like_celsius_is_pointed_out():
    with pytest.warns(bedsim.errors.UnitWarning, match="initial temperature"):
        bedsim.run(one_phase(initial=20))


@pytest.mark.slow
def test_a_saved_run_keeps_its_moments_and_a_series_for_paraview(tmp_path):
    import meshio

    bedsim.run("thermal_storage", **ADIABATIC).save(tmp_path)
    loaded = bedsim.load(tmp_path)
    expected = 283 + 50 * schumann(0.3, 200)
    assert loaded.temperature(0, 0.3, 200) == pytest.approx(expected, abs=5e-3)
    moment = ElementTree.parse(tmp_path / "field.pvd").findall(".//DataSet")[40]
    mesh, t = meshio.read(tmp_path / moment.get("file")), float(moment.get("timestep"))
    expected = 283 + 50 * schumann(mesh.points[:, 1], t)
    assert mesh.point_data["temperature"] == pytest.approx(expected, abs=5e-3)
