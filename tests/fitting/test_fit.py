"""One case and one run: the values, the statistics, and what the data leave undecided."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fipy import ConvectionTerm, DiffusionTerm
from scipy import optimize, stats

import bedsim
from bedsim import BedsimWarning, ConvergenceError, InputError, fit
from tests.fitting.synthetic import BOTH, RADII, TRUTH, places, readings, series

THREE = [*BOTH, "wall_region_conductivity"]


def warned(pattern, *arguments, **options):
    with pytest.warns(BedsimWarning):
        found = fit(*arguments, **options)
    assert any(pattern in text for text in found.warnings), found.warnings
    return found


@pytest.mark.slow
@pytest.mark.parametrize(("case", "regions"), [("one_region", 1), ("two_region", 2)])
@pytest.mark.parametrize(
    ("truth", "bed"),
    [
        (TRUTH, {}),
        ({"conductivity": 0.4, "wall_coefficient": 300}, {"reynolds": 120}),
        ({"conductivity": 6, "wall_coefficient": 90}, {"reynolds": 1500, "wall_temperature": 400}),
    ],
)
def test_noise_free_fields_give_their_parameters_back(case, regions, truth, bed):
    found = fit(case, readings(regions=regions, **truth, **bed), BOTH, **bed)
    assert found.results == pytest.approx(truth, rel=1e-4)
    for name, value in truth.items():
        assert abs(found[name] - value) <= found.numerical_errors[name]
        assert found.limits[name][0] < value < found.limits[name][1]
        assert found.parameters[name] == found[name]


@pytest.mark.slow
@pytest.mark.parametrize("start", [(0.01, 1), (100, 1e5), (300, 0.1)])
def test_a_poor_start_finds_the_same_fit(start):
    found = fit("one_region", readings(), BOTH, **dict(zip(BOTH, start, strict=True)))
    assert found.results == pytest.approx(TRUTH, rel=1e-4)


@pytest.mark.parametrize("sigma", [None, np.linspace(0.2, 0.5, 30)])
def test_values_and_errors_match_scipy_on_the_series(sigma):
    data = readings(noise=0.3 if sigma is None else sigma)
    values, covariance = optimize.curve_fit(
        lambda _, *p: series(data["r"], data["z"], *p),
        None,
        data["T"],
        (1, 100),
        sigma,
        absolute_sigma=sigma is not None,
    )
    errors = np.sqrt(np.diag(covariance))
    found = fit("one_region", data if sigma is None else data | {"sigma": sigma}, BOTH)
    table = found.to_pandas()
    assert list(table.value) == pytest.approx(values, rel=1e-4)
    assert list(table.error) == pytest.approx(errors, rel=2e-3)
    factor = stats.t.ppf(0.975, 28) if sigma is None else 1.96
    assert list(table.upper - table.lower) == pytest.approx(2 * factor * errors, rel=3e-3)
    correlation = found.correlations["conductivity"]["wall_coefficient"]
    assert correlation == pytest.approx(covariance[0, 1] / errors.prod(), abs=1e-3)
    assert (found.statistics["goodness_of_fit"] is None) == (sigma is None)


def test_statistics_follow_their_definitions():
    data = readings(places(replicates=3), noise=0.3)
    found = fit("one_region", data, BOTH, sigma=0.3)
    residuals = data["T"] - series(data["r"], data["z"], **found.results)
    squares = np.sum(residuals**2)
    pure = np.sum((data["T"].reshape(30, 3).T - data["T"].reshape(30, 3).mean(axis=1)) ** 2)
    ratio = (squares - pure) / 28 / (pure / 60)
    expected = {
        "chi_square": squares / 0.09,
        "degrees_of_freedom": 88,
        "goodness_of_fit": stats.chi2.sf(squares / 0.09, 88),
        "mean_absolute_error": np.abs(residuals).mean(),
        "mean_error_percent": 100 * np.abs(residuals / 50).sum() / np.sum((data["T"] - 283) / 50),
    }
    assert {name: found.statistics[name] for name in expected} == pytest.approx(expected, rel=2e-3)
    test = found.statistics["lack_of_fit"]
    assert test["f"] == pytest.approx(ratio, rel=2e-3)
    assert test["f_critical"] == pytest.approx(stats.f.ppf(0.95, 28, 60))
    assert test["probability"] == pytest.approx(stats.f.sf(ratio, 28, 60), rel=1e-2)
    assert list(found.readings.residual) == pytest.approx(residuals, abs=2e-3)


def test_sigma_comes_from_replicates_on_both_sides_of_the_axis():
    data = readings(places(replicates=4), noise=0.4)
    found = fit("one_region", data | {"r": data["r"] * np.tile([1, -1], 60)}, BOTH)
    assert found.statistics["weights"] == "replicates"
    assert found.readings.sigma.mean() == pytest.approx(0.4, rel=0.15)
    assert fit("one_region", data, BOTH, weights="none").statistics["weights"] == "none"


def test_a_wrong_model_fails_the_lack_of_fit_test():
    data = readings(places(np.linspace(0, 0.023, 6), replicates=4), noise=0.1, regions=2)
    test = warned("more than their replicates", "one_region", data, BOTH).statistics["lack_of_fit"]
    assert test["f"] > 5 * test["f_critical"]


def test_too_small_a_sigma_does_not_give_tight_limits():
    data = readings(noise=0.3)
    found = warned("sigma is too small", "one_region", data, BOTH, sigma=0.01)
    assert found.errors == pytest.approx(fit("one_region", data, BOTH).errors, rel=1e-3)


@pytest.mark.slow
def test_three_parameters_and_six_radii_are_not_told_apart():
    data = readings(noise=0.3, seed=2, regions=2)
    pattern = "cannot tell wall_coefficient and wall_region_conductivity apart"
    found = warned(pattern, "two_region", data, THREE, sigma=0.3, starts=1)
    for limit in found.limits["wall_coefficient"]:  # χ² has risen by 3.84 there.
        held = optimize.least_squares(
            lambda p, h=limit: series(*places(), p[0], h, ring=p[1], regions=2) - data["T"],
            (1.2, 1),
            bounds=(0.1, 9),
        )
        assert 2 * held.cost / 0.09 - found.statistics["chi_square"] == pytest.approx(3.84, abs=0.2)


@pytest.mark.slow
def test_parameters_that_enter_only_as_ratios_have_no_errors():
    found = warned("cannot tell", "one_region", readings(noise=0.1), [*BOTH, "reynolds"])
    assert set(found.errors.values()) == {None}
    assert found["wall_coefficient"] / found["conductivity"] == pytest.approx(150, rel=0.02)


@pytest.mark.slow
def test_a_parameter_without_effect_is_named_and_spoils_nothing():
    data = readings(noise=0.1)
    found = warned("do not depend on emissivity", "one_region", data, [*BOTH, "emissivity"])
    assert found.errors.pop("emissivity") is None and found["emissivity"] == 0.8
    assert found.errors == pytest.approx(fit("one_region", data, BOTH).errors, rel=1e-3)


def test_a_wall_without_resistance_runs_to_a_limit():
    data = readings(noise=0.3, wall_coefficient=np.inf)
    found = warned("wall_coefficient runs to a limit", "one_region", data, BOTH)
    low, high = found.limits["wall_coefficient"]
    assert found.errors["wall_coefficient"] is None and high is None and low > 1000
    assert found.limits["conductivity"][0] < 1.2 < found.limits["conductivity"][1]


@pytest.mark.slow
def test_a_limit_that_the_case_sets_is_not_a_crash():
    data = readings(wall_coefficient=5)
    found = warned("wall_layer runs to a limit", "near_wall", data, "wall_layer", conductivity=1)
    assert found["wall_layer"] == pytest.approx(0.025, rel=0.01)


def test_a_faulty_reading_and_a_wrong_bed_are_pointed_out():
    data = readings(noise=0.1)
    warned("Check that inlet_temperature", "one_region", data, "conductivity", wall_temperature=310)
    data["T"][16] += 6
    warned("Row 17 is", "one_region", data, BOTH)


def test_readings_near_the_wall_can_be_left_out():
    data = readings(places([*RADII, 0.024]))
    data["T"][data["r"] > 0.021] -= 3
    found = fit("one_region", data, BOTH, wall_distance=0.005)
    assert found.results == pytest.approx(TRUTH, rel=1e-4)
    assert found.to_dict()["rows_left_out"] == [7, 14, 21, 28, 35]


@pytest.mark.parametrize(("case", "regions"), [("one_region", 1), ("two_region", 2)])
def test_a_measured_inlet_needs_neither_the_feed_nor_the_origin(case, regions):
    data = readings(regions=regions)
    data["z"] = data["z"] - 0.07
    found = fit(case, data, BOTH, measured_inlet=True, inlet_temperature=350, starts=1)
    assert found.results == pytest.approx(TRUTH, rel=2e-4)


def test_readings_at_the_inlet_and_beyond_the_default_length():
    data = readings(places(np.linspace(0, 0.025, 6), [0, 0.2, 0.8]))
    found = warned("length is raised", "one_region", data, BOTH)
    assert found.results == pytest.approx(TRUTH, rel=1e-4)
    assert found.parameters["length"] == 0.8


def test_the_beds_own_parameters_can_be_free():
    truth = {"inlet_temperature": 340, "wall_temperature": 280, "conductivity": 1.2}
    found = fit("one_region", readings(**truth), list(truth), wall_coefficient=180)
    assert found.results == pytest.approx(truth, rel=1e-5)


def test_a_users_own_parameter_that_starts_at_zero_and_is_negative():
    class Heated(bedsim.Case):
        source = bedsim.parameter(0.0, "W/m³", domain="real")

        def declare(self, make_grid):
            grid = make_grid()
            T = grid.unknown(inlet=bedsim.first_kind(333), wall=bedsim.third_kind(180, 283))
            u, k = grid.flow(axial=self.bed.rho_cp * self.bed.velocity), grid.tensor(radial=1.2)
            return ConvectionTerm(u, var=T) == DiffusionTerm(k, var=T) + self.source

    r = RADII  # Far downstream the profile is a parabola.
    T = 283 - 4e4 * ((0.025**2 - r**2) / (4 * 1.2) + 0.025 / (2 * 180))
    found = fit(Heated, {"r": r, "z": 5, "T": T}, "source", length=5)
    assert found["source"] == pytest.approx(-4e4, rel=1e-4)


@pytest.mark.slow
def test_a_tolerance_that_is_not_reached_is_raised_with_the_fit():
    with pytest.warns(BedsimWarning), pytest.raises(ConvergenceError) as caught:
        fit("one_region", readings(noise=0.3), BOTH, tolerance=1e-15, starts=1)
    assert not caught.value.result.converged
    assert caught.value.result.results == pytest.approx(TRUTH, rel=0.05)


@pytest.mark.parametrize(
    ("options", "columns", "message"),
    [
        ({"free": "conductivty"}, {}, "Did you mean conductivity"),
        ({"free": []}, {}, "Name a parameter"),
        ({"free": "conductivity=1"}, {}, "names only"),
        ({"free": "shape"}, {}, "cannot be fitted"),
        ({"wall_coefficient": np.inf}, {}, "number to start from"),
        ({"length": 0.45}, {}, "row 25, column z: 0.5 m is beyond"),
        ({"weights": "sigma"}, {}, "No sigma"),
        ({"weights": "replicates"}, {}, "same r and z"),
        ({"weights": "none", "sigma": 1}, {}, "one or the other"),
        ({"sigma": 0}, {}, "sigma must be positive"),
        ({"starts": 1.5}, {}, "whole number"),
        ({"wall_distance": 5}, {}, "in metres"),
        ({"measured_inlet": True}, {"z": 0.1}, "two depths"),
        ({"measured_inlet": True}, {"r": 0.01}, "three radii"),
        ({"reynolds": 100}, {"reynolds": 200}, "also set"),
        ({}, {"z": 0.0}, "at the inlet"),
        ({}, {"z": -0.1}, "the bed starts at 0 m"),
        ({}, {"r": 12.0}, "millimetres"),
        ({}, {"T": 35.0}, "Celsius"),
        ({}, {"sigma": 0.0}, "column sigma"),
        ({}, {"run": "a", "reynolds": range(100, 130)}, "row 2, column reynolds"),
        ({}, {"r": [0, 0.01], "z": 0.1, "T": 320}, "at least 3 readings"),
    ],
)
def test_bad_input_names_its_cause(options, columns, message):
    with pytest.raises(InputError, match=message):
        fit("one_region", pd.DataFrame(readings() | columns), **{"free": BOTH} | options)


def test_a_reading_in_a_hole_of_the_mesh_is_refused():
    mesh = Path(__file__).parents[2] / "meshes" / "thermowell.msh"
    with pytest.raises(InputError, match=r"Row \d+ is outside the mesh"):
        fit("one_region", readings(), BOTH, mesh=mesh)


def test_a_profile_is_not_one_number():
    with pytest.raises(InputError, match="conductivity varies with position"):
        fit("winterberg", readings(), "conductivity")
