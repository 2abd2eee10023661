"""Step responses of a store. The readings are Schumann's (1929) solution, and so synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from bedsim import BedsimWarning, InputError, fit, fitting
from bedsim.errors import collect_warnings
from bedsim.fitting.options import Options
from bedsim.fitting.readings import prepare, read_experiments
from bedsim.model.casefile.loading import load_case
from tests.fitting.synthetic import noisy, schumann

ADIABATIC = {"gas_wall_coefficient": 0, "solid_wall_coefficient": 0}


@pytest.mark.slow
def test_a_step_response_gives_the_particle_coefficient():
    t = np.linspace(100, 330, 12)
    data = {"r": 0, "z": 0.5, "t": t, "T": schumann(0.5, t, 120)}
    found = fit("thermal_storage", data, "particle_coefficient", starts=1, **ADIABATIC)
    error = found.numerical_errors["particle_coefficient"]
    assert abs(found["particle_coefficient"] - 120) <= error < 0.12
    assert found.statistics["lack_of_fit"] is None  # Readings at one place are not replicates.


@pytest.mark.slow
def test_a_loggers_rows_are_times(tmp_path):
    t, z = np.linspace(0, 420, 1051)[:, None], np.array([0.2, 0.4])
    T = schumann(z, t, 60) + noisy((len(t), 2), 0.2, 0)
    values, covariance = optimize.curve_fit(
        lambda _, h: schumann(z, t, h).ravel(), None, T.ravel(), [60]
    )
    log = pd.DataFrame(np.hstack([t / 60, T - 273.15]), columns=["t [min]", "T1 [C]", "T2 [C]"])
    log.to_csv(tmp_path / "log.csv", index=False)
    options = {"positions": {"r": 0, "z": z}, "starts": 1, "particle_coefficient": 55}
    options |= ADIABATIC
    with pytest.warns(BedsimWarning, match="duration is raised from 330 s .* 420 s"):
        found = fit("thermal_storage", tmp_path / "log.csv", "particle_coefficient", **options)
    assert found["particle_coefficient"] == pytest.approx(values[0], rel=5e-4)
    assert found.errors["particle_coefficient"] == pytest.approx(covariance[0, 0] ** 0.5, rel=0.02)

    ax = fitting.load(found.save(tmp_path / "saved")).plot("data").axes[0]
    (line,) = (line for line in ax.lines if line.get_label() == "r = 0 mm, z = 0.4 m")
    assert ax.get_xlabel() == "Time, t (s)"
    assert line.get_ydata() == pytest.approx(schumann(0.4, line.get_xdata(), values[0]), abs=0.02)


@pytest.mark.slow
def test_the_outlets_mean_cup_temperature_is_fitted_against_time():
    t = np.linspace(100, 330, 8)
    data = {"t": t, "mean_cup_temperature": schumann(0.5, t, 120)}
    found = fit("thermal_storage", data, "particle_coefficient", starts=1, **ADIABATIC)
    error = found.numerical_errors["particle_coefficient"]
    assert abs(found["particle_coefficient"] - 120) <= error < 1
    ax = found.plot("data").axes[0]
    assert ax.get_xlabel() == "Time, t (s)"
    assert ax.lines[-1].get_ydata() == pytest.approx(data["mean_cup_temperature"], abs=0.02)


def prepared(columns, **parameters):
    file, data = load_case("thermal_storage"), {"r": 0, "z": 0.5, "T": 300} | columns
    with collect_warnings() as warnings:
        found = prepare(file, read_experiments(data, [file])[-1], Options("a", parameters))
    return found.parameters, found.readings, " ".join(map(str, warnings))


def test_times_are_counted_from_the_start_of_each_run():
    clock = ["09:00:00", "09:00:30", "10:00:00", "10:00:20"]
    _, readings, warnings = prepared({"run": list("aabb"), "time": clock})
    assert readings.t.tolist() == [0, 20] and "start at the clock's time" in warnings
    _, readings, warnings = prepared({"timestamp": [1710417600.5, 1710417630], "T": [300, 290]})
    assert readings.t.tolist() == [0, 29.5] and "start at the clock's time" in warnings
    _, readings, warnings = prepared({"t": [-5, 0, 5]})
    assert readings.t.tolist() == [0, 5] and "left out row 1, from before" in warnings


def test_the_rows_of_a_steady_state_stay_replicates():
    parameters, readings, warnings = prepared({"t": [0, 900]}, duration=np.inf)
    assert parameters["duration"] == np.inf and readings.positions.tolist() == [0, 0]
    assert "treated as replicates" in warnings


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({}, {"duration": "1 min"}, "row 3, column t: 90 s is beyond the run's duration"),
        ({"t": [30, None, 90]}, {}, "row 2, column t: no value"),
        ({"t": ["0:30", "1:00", "1:30"]}, {}, "runs in time, but '0:30' is not read"),
        ({"t": [45365.541, 45365.542, 45365.543]}, {}, "If they are dates"),
        ({"t": 0}, {}, "no reading is later than t = 0"),
        ({"inlet_temperature": [300, 320, 333]}, {}, "inlet_temperature changes as time goes on"),
        ({}, {"measured_inlet": True}, "measured inlet is for a steady state"),
        ({}, {"free": "duration"}, "cannot be fitted"),
    ],
)
def test_bad_times_name_their_cause(columns, options, message):
    data = {"r": 0, "z": 0.5, "t": [30, 60, 90], "T": 300} | columns
    with pytest.raises(InputError, match=message), collect_warnings():
        fitting.fit_runs(
            "thermal_storage", data, **{"free": "particle_coefficient"} | ADIABATIC | options
        )
