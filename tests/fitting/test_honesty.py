"""The limits hold the truth as often as they claim, and the fits agree with the literature."""

import numpy as np
import pytest
from matplotlib.path import Path
from scipy.special import stdtrit

from bedsim import fit
from bedsim.errors import collect_warnings
from bedsim.fitting.noise.weights import choose_weights
from bedsim.fitting.options import Options
from bedsim.fitting.readings import Readings
from tests.fitting.synthetic import BOTH, DEPTHS, TRUTH, noisy, places, readings

# Borkink and Westerterp (1994), Table 2: interstitial Pe, then λ* and α* for one and two regions.
TABLE_2 = [
    (268.9, 16.69, 20.05, 13.64, 19.88),
    (392.9, 21.87, 23.24, 17.85, 22.97),
    (522.4, 25.16, 31.70, 19.52, 34.09),
    (691.0, 31.79, 36.31, 24.84, 39.55),
    (852.7, 40.93, 36.10, 33.36, 37.11),
    (991.0, 44.47, 39.31, 35.57, 40.91),
    (1160.0, 49.30, 42.81, 38.98, 45.14),
    (1313.6, 54.42, 44.74, 43.49, 46.85),
]


def noisy_fits(count, where, **options):
    clean = readings(where)
    with collect_warnings():  # One set in a thousand fails a test of fit by chance.
        return [
            fit(
                "one_region",
                clean | {"T": clean["T"] + noisy(len(clean["T"]), 0.3, seed)},
                BOTH,
                starts=1,
                **options,
            )
            for seed in range(count)
        ]


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"sigma": 0.3}, {}], ids=["sigma", "unweighted"])
def test_the_limits_hold_the_truth_over_200_noisy_sets(options):
    fits = noisy_fits(200, places(depths=DEPTHS[:3]), **options)
    for name, truth in TRUTH.items():
        assert 180 <= sum(f.limits[name][0] < truth < f.limits[name][1] for f in fits) <= 198
    outlines = (Path(np.transpose(list(f._regions[0].values()))) for f in fits)
    assert 180 <= sum(outline.contains_point(list(TRUTH.values())) for outline in outlines) <= 198


@pytest.mark.slow
def test_errors_with_a_measured_inlet_include_its_noise():
    """The scatter of the fitted values is the sum of what each reading's noise does to them."""
    data = readings(places(np.linspace(0, 0.022, 4), DEPTHS[:3]))
    options = {"sigma": 0.3, "measured_inlet": True, "starts": 1}
    base = fit("one_region", data, BOTH, **options)
    moves = [
        fit("one_region", data | {"T": data["T"] + nudge}, BOTH, **options).to_pandas().value
        - base.to_pandas().value
        for nudge in 0.3 * np.eye(12)
    ]
    assert np.linalg.norm(moves, axis=0) == pytest.approx(list(base.errors.values()), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("unevenness", [1, 10])
@pytest.mark.parametrize("replicates", [2, 4, 8])
def test_weights_from_few_replicates_give_honest_limits(replicates, unevenness):
    """Tried on the weighted mean, the simplest fit there is."""
    r, z = places(replicates=replicates)
    sigma, held = unevenness ** (r / r.max()), []
    for seed in range(400):
        T = noisy(len(r), sigma, seed)
        weights = choose_weights(Readings.of(T, np.arange(len(T)), r=r, z=z), Options("a"))
        total = np.sum(weights.sigma**-2)
        reach = stdtrit(weights.freedom, 0.975) * np.sqrt(weights.inflation / total)
        held.append(abs(np.sum(T / weights.sigma**2) / total) < reach)
    assert 0.91 < np.mean(held) < 0.99


@pytest.mark.slow
@pytest.mark.parametrize("row", TABLE_2)
def test_two_regions_fitted_to_one_give_borkinks_table_2(row):
    peclet, *stars = row
    reynolds = 0.39 * peclet * 0.027 / (19.04e-6 * 1014)
    bed = {"tube_diameter": 0.0499, "particle_diameter": 0.0072}
    one, two = np.reshape(stars, (2, 2)) * [0.027, 0.027 / 0.0072]
    where = places(np.linspace(0, 0.8 * 0.0499 / 2, 6))
    data = readings(where, conductivity=one[0], wall_coefficient=one[1], reynolds=reynolds, **bed)
    found = fit("two_region", data, BOTH, reynolds=reynolds, starts=1, **bed)
    assert list(found.results.values()) == pytest.approx(two, rel=0.15)
    assert found["conductivity"] < 0.85 * one[0]
