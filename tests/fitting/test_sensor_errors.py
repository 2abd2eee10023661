"""Errors that readings share. The truth is the exact series, read at misplaced positions."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bedsim import BedsimWarning, InputError, fit
from bedsim.errors import collect_warnings
from bedsim.fitting import fit_depths, fit_runs
from tests.fitting.synthetic import BOTH, DEPTHS, TRUTH, campaign, places, series

CROSS = places(np.linspace(0.002, 0.022, 6), DEPTHS[:4], 4)
"""24 thermocouples, read at four depths."""
ERRORS = {"position_error": 5e-4, "depth_error": 2e-3, "sensor_error": 0.2}


def rig(seed, where=CROSS, **errors):
    return campaign([500], lambda _: TRUTH, where, seed, 0.1, **errors)


def test_the_covariance_is_that_of_generalised_least_squares():
    data = rig(0, **ERRORS)
    found = fit("one_region", data, BOTH, sigma=0.1, starts=1, **ERRORS | {"depth_error": "2 mm"})
    (r, z), (k, h), step = CROSS, found.results.values(), 1e-6
    T = series(r, z, k, h)
    jacobian = np.transpose([series(r, z, k + step, h) - T, series(r, z, k, h + step) - T]) / step
    by_r, by_z = (series(r + step, z, k, h) - T) / step, (series(r, z + step, k, h) - T) / step
    same_sensor = np.equal.outer(*[np.arange(96) % 24] * 2)
    covariance = 0.1**2 * np.eye(96) + same_sensor * (0.2**2 + 5e-4**2 * np.outer(by_r, by_r))
    covariance += np.equal.outer(z, z) * 2e-3**2 * np.outer(by_z, by_z)
    weighted, misses = np.linalg.solve(covariance, jacobian), data["T"].to_numpy() - T
    expected = np.linalg.inv(jacobian.T @ weighted)
    assert found.covariance.to_numpy() == pytest.approx(expected, rel=0.01)
    assert (np.abs(expected @ weighted.T @ misses) < 0.02 * np.sqrt(np.diag(expected))).all()
    chi_square = misses @ np.linalg.solve(covariance, misses)
    assert found.statistics["chi_square"] == pytest.approx(chi_square, rel=0.005)
    assert "0.5 mm; 24 errors, each shared by the readings at one radius and angle" in str(found)


@pytest.mark.slow
def test_once_the_errors_are_stated_the_limits_hold():
    """Every other fit has no sigma, and must estimate it."""
    held = []
    for seed in range(80):
        options = ERRORS | TRUTH | {"sigma": 0.1 if seed % 2 else None, "starts": 1}
        with collect_warnings():
            found = fit("one_region", rig(seed, **ERRORS), BOTH, **options)
        held.append([low < TRUTH[name] < high for name, (low, high) in found.limits.items()])
    assert np.min(np.sum(held, axis=0)) >= 72 and np.mean(held) < 0.99


@pytest.mark.parametrize(
    ("error", "size"), [("position_error", 5e-4), ("depth_error", 5e-3), ("sensor_error", 0.3)]
)
def test_an_error_that_is_not_stated_shows_in_the_residuals(error, size):
    with pytest.warns(BedsimWarning) as caught:
        fit("one_region", rig(1, **{error: size}), BOTH, starts=1)
    assert any(f"state it as {error}" in str(each.message) for each in caught)


def test_sensors_that_are_fixed_at_each_depth_are_recognised_or_can_be_named():
    r, z = CROSS
    moved = r + 5e-4 * np.random.default_rng(0).normal(size=96)
    data = pd.concat([rig(seed).assign(run=seed) for seed in range(2)], ignore_index=True)
    data["T"] += np.tile(series(np.abs(moved), z) - series(r, z), 2)
    options = {"sigma": 0.1, "position_error": 5e-4, "starts": 1}
    inferred = fit("one_region", data, BOTH, **options)
    named = fit("one_region", data.assign(sensor=np.tile(range(96), 2)), BOTH, **options)
    assert inferred.errors == pytest.approx(named.errors)
    assert "96 errors" in str(named) and "as the residuals show" in str(inferred)


@pytest.mark.slow
def test_uncertain_depths_give_no_false_length_effect():
    where = places(np.linspace(0.002, 0.022, 6), [0.04, 0.08, 0.16], 4)

    def chances(seed, **stated):
        options = TRUTH | stated | {"sigma": 0.1, "starts": 1, "jobs": 1}
        table = fit_depths("one_region", rig(seed, where, depth_error=2e-3), BOTH, **options)
        return table.statistics["conductivity"]["probability"]

    assert max(chances(seed) for seed in range(2)) < 0.01
    stated = [chances(seed, depth_error=2e-3) for seed in range(20)]
    assert stats.kstest(stated, "uniform").pvalue > 0.05 and sum(p < 0.01 for p in stated) <= 1


def test_runs_with_the_same_sensors_do_not_average_their_errors_away():
    options = {"sigma": 0.01, "position_error": 5e-4, "starts": 1, "jobs": 1, "hold": {"a": 0}}
    data = campaign([500] * 3, lambda _: TRUTH, places(np.linspace(0.002, 0.022, 6), [0.2]))
    table = fit_runs("one_region", data, "wall_coefficient", conductivity=1.2, **options)
    assert table.errors["A"] == pytest.approx(table[0].errors["wall_coefficient"] / 5.4, rel=0.01)


def test_an_error_that_cannot_apply_is_reported():
    with pytest.raises(InputError, match="position_error must"):
        fit("one_region", rig(0), BOTH, position_error="-1 mm")
    data = {"heat_duty": [160, 161, 162]}
    with pytest.warns(BedsimWarning, match="sensor_error has no effect"):
        fit("one_region", data, "conductivity", sigma=1, sensor_error=0.2, starts=1)
