"""Dixon's model against the series for a wall step, and the length effect."""

import numpy as np
import pandas as pd
import pytest

from bedsim import Bed, BedsimWarning, closures, data_file, fit, run
from bedsim.fitting import fit_depths
from tests.fitting.synthetic import BOTH, DEPTHS, TRUTH, leaky_bed, places, readings, wall_step

WALL = data_file("synthetic_leak_wall.csv")
LEAKY = data_file("synthetic_leak_readings.csv")
SLOW = {"conductivity": 0.3, "wall_coefficient": 60, "length": 0.05}


@pytest.mark.slow
@pytest.mark.parametrize("calming_length", [0, 0.4])
@pytest.mark.parametrize(
    "bed",
    [
        TRUTH | {"axial_conductivity": 5, "length": 0.3},
        TRUTH | {"axial_conductivity": 0, "length": 0.3},
        SLOW | {"axial_conductivity": 2, "reynolds": 50},
        SLOW | {"axial_conductivity": 1, "reynolds": 4},
    ],
)
def test_a_wall_step_matches_the_series_wherever_the_grid_starts(bed, calming_length):
    result = run("calming_section", calming_length=calming_length, **bed)
    series, x = wall_step(**bed), bed["length"] / 0.025
    exact = {
        "mean_cup_temperature": 283 + 50 * series.mean_cup(x),
        "centre_temperature": 283 + 50 * series.temperature(0, x),
    }
    for name, value in exact.items():
        assert abs(result[name] - value) <= result.errors[name] <= 50e-4
    if calming_length:
        upstream = 283 + 50 * series.temperature(0.6, -0.4)
        assert result.temperature(0.015, -0.01) == pytest.approx(upstream, abs=0.02)


@pytest.mark.parametrize("axial_conductivity", [0, 5])
def test_a_spline_wall_matches_a_sum_of_steps(axial_conductivity):
    given = TRUTH | {"axial_conductivity": axial_conductivity, "wall_temperature_file": WALL}
    r, z = places()
    expected = leaky_bed(r, z, axial_conductivity)
    assert run("calming_section", **given).temperature(r, z) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("axial_conductivity", [0, 5])
def test_upstream_of_the_table_the_wall_is_at_the_feeds_temperature(axial_conductivity, write_file):
    """Were the first row's value held, a longer calming section would cool the feed more."""
    given = TRUTH | {"axial_conductivity": axial_conductivity}
    wall = write_file("wall.csv", "z,T\n-0.05,283\n0.5,283\n")
    exact = 283 + 50 * wall_step(**given).mean_cup(0.55 / 0.025)
    for length in (0, 1):
        result = run("calming_section", wall_temperature_file=wall, calming_length=length, **given)
        assert result["mean_cup_temperature"] == pytest.approx(exact, abs=5e-3)


@pytest.mark.slow
def test_noise_free_fields_give_the_three_coefficients_back():
    truth = {"conductivity": 0.5, "wall_coefficient": 60, "axial_conductivity": 1.5}
    r, z = places(depths=[-0.01, 0.02, 0.05, 0.1])
    T = 283 + 50 * wall_step(**truth, reynolds=80).temperature(r / 0.025, z / 0.025)
    found = fit("calming_section", {"r": r, "z": z, "T": T}, list(truth), reynolds=80, starts=1)
    assert found.results == pytest.approx(truth, rel=1e-4)


def test_the_plug_flow_form_can_be_fitted():
    data = readings(places(depths=DEPTHS[:2]))
    found = fit("calming_section", data, BOTH, axial_conductivity=0, length=0.2, starts=1)
    assert found.results == pytest.approx(TRUTH, rel=1e-4)


@pytest.mark.slow
def test_ignoring_the_leak_gives_a_length_effect():
    table = fit_depths("calming_section", LEAKY, BOTH, starts=1)
    for (name, truth), conclusion in zip(TRUTH.items(), table.conclusions, strict=True):
        values = table.to_pandas()[name]
        assert (np.diff(values) < 0).all() and values[0] > 1.25 * truth and values[3] > truth
        assert ": a length effect" in conclusion


@pytest.mark.slow
def test_the_measured_wall_removes_it(tmp_path):
    """The wall's table is named by a column, relative to the readings."""
    (tmp_path / "wall.csv").write_bytes(WALL.read_bytes())
    data = pd.read_csv(LEAKY, comment="#").assign(wall_temperature_file="wall.csv")
    data.to_csv(tmp_path / "data.csv", index=False)
    table = fit_depths("calming_section", tmp_path / "data.csv", BOTH, starts=1, tolerance=1e-3)
    assert [each.results for each in table] == [pytest.approx(TRUTH, rel=0.02)] * 4
    assert all("no clear length effect" in line for line in table.conclusions)


@pytest.mark.slow
def test_a_wall_table_that_skips_the_start_of_the_cooling_gets_the_right_advice(write_file):
    wall = write_file("wall.csv", "z [mm],T\n-150,332.7\n-60,327.6\n-6,300.3\n51,283\n500,283\n")
    with pytest.warns(BedsimWarning) as caught:
        fit("calming_section", LEAKY, BOTH, wall_temperature_file=wall, starts=1, tolerance=1e-2)
    told = " ".join(str(each.message) for each in caught)
    assert "Add a row at z = 0" in told and "overshoots" not in told


def test_a_measured_inlet_removes_it_too_and_the_exit_stays_open():
    r, z = places(depths=[0.1, 0.15, 0.2])
    data = {"r": r, "z": z, "T": leaky_bed(r, z, closures.axial.dixon(Bed()))}
    found = fit("calming_section", data, BOTH, measured_inlet=True, length=0.2, starts=1)
    assert found.results == pytest.approx(TRUTH, rel=2e-4)
