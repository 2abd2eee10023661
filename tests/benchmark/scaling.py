"""The rows in which bedsim runs against itself, with ten times the work."""

from functools import partial

import numpy as np

import bedsim
from tests.benchmark import tasks
from tests.benchmark.beds import INLET, RADIUS, WALL
from tests.benchmark.measuring import best_of, peak_bytes
from tests.benchmark.table import Row, megabytes
from tests.benchmark.with_bedsim import ReferenceProfile


def cells():
    """Ten times the cells along z: a longer bed with a periodic radial flow."""

    def solve(length):
        return bedsim.run(ReferenceProfile, amplitude=0.2, length=length)

    # The cells near the inlet and the exit do not multiply, so the bed must grow more than tenfold.
    short, long = 0.2, 2.0
    few = solve(short).cells
    for _ in range(2):
        long = round(short + (long - short) * 9 * few / (solve(long).cells - few), 2)
    many = solve(long).cells
    names = f"full profile, {many} cells, {long:g} m", f"{few} cells, {short:g} m"
    yield from _growth(*names, partial(solve, long), partial(solve, short), many / few)


def sweep():
    """Ten times the points of a sweep."""

    def solve(points):
        vary = {"conductivity": np.linspace(0.8, 2, points).tolist()}
        return bedsim.sweep("two_region", vary=vary, wall_coefficient=180, jobs=1)

    yield from _growth("sweep of 200 points", "20 points", partial(solve, 200), partial(solve, 20))


def fit():
    """Ten times the readings of a fit."""

    def fit_to(depths):
        free = ["conductivity", "wall_coefficient"]
        return partial(bedsim.fit, "two_region", _synthetic_readings(10, depths), free=free)

    yield from _growth("fit to 2000 readings", "200 readings", fit_to(200), fit_to(20))


def _synthetic_readings(radii, depths):
    bed = tasks.two_region().bed
    rho, omega = np.meshgrid(np.linspace(0, 0.9, radii), np.linspace(0.2, 1, depths))
    theta = tasks.series(bed).temperature(rho, omega).ravel()
    noise = np.random.default_rng(0).normal(0, 0.1, theta.size)
    T = WALL + (INLET - WALL) * theta + noise
    return {"r": RADIUS * rho.ravel(), "z": bed.length * omega.ravel(), "T": T}


def _growth(work, against, large, small, factor=10):
    """Time and memory may grow a fifth more than the work does."""

    def ten_small():  # A short run alone is likelier than a long one to fall in a quiet moment.
        for _ in range(10):
            small()

    small()
    one, ten = best_of(3, [large, ten_small])
    yield Row(f"{work}: time", against, one, ten / 10, 1.2 * factor)
    peaks = peak_bytes(large), peak_bytes(small)
    yield Row(f"{work}: memory", against, *peaks, 1.2 * factor, unit=megabytes)
