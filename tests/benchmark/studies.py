"""The rows for studies of many solves."""

import time
import warnings
from functools import partial

import numpy as np

import bedsim
from tests.benchmark.measuring import best_of
from tests.benchmark.table import Row

RUNS_ALLOWED = 300
"""What each design study may cost, in single runs of `reactor`."""
SERIAL_SECONDS = 24
"""About how long the work takes on one core. The aim is for 20 s or more, and this is a guess."""


def cores():
    """A long sweep on all cores, with the start of its workers. Times are by the clock."""
    from joblib import cpu_count

    def seconds(points, jobs):
        vary = {"damkohler": np.linspace(0.2, 1.3, points).tolist()}
        start = time.perf_counter()
        bedsim.sweep("reactor", vary, jobs=jobs)
        return time.perf_counter() - start

    seconds(2, 1)
    points = round(SERIAL_SECONDS * 50 / seconds(50, 1))
    one = seconds(points, 1)
    yield Row(
        f"sweep of {points} reactors, {cpu_count()} cores",
        "one core",
        seconds(points, None),
        one,
        1 / 1.7,
    )


def runaway():
    """The search on o_xylene in both models, against runs at its two-dimensional points."""
    names = ["inlet_temperature", "wall_temperature"]
    search = partial(bedsim.reactors.find_runaway, "o_xylene", names, (620, 645), jobs=1)
    values = search().two_dimensional.values

    def run_each():
        for value in values:
            bedsim.run("o_xylene", tolerance=0.1, **dict.fromkeys(names, value))

    with warnings.catch_warnings(action="ignore", category=bedsim.BedsimWarning):
        times = best_of(2, [search, run_each])
    yield Row("runaway search, o_xylene", f"{len(values)} runs at 1e-1", *times, 1 / 3)


def design():
    """The reference studies of `reactor`, each against 300 single runs of it."""
    uncertain = {"wall_coefficient": "280 ± 20", "damkohler": "0.8 ± 0.04"}
    bounds = {"damkohler": (0.3, 2), "inlet_temperature": (450, 600)}
    limit = "hot_spot_temperature <= 600"

    def optimum():
        best = bedsim.optimise(
            "reactor", maximise="conversion", vary=bounds, subject_to=limit, jobs=1
        )
        return best.value / 0.823150 - 1

    def uncertainty():
        found = bedsim.uncertainty("reactor", uncertain, jobs=1)
        return found.std["hot_spot_temperature"] / 2.8548 - 1

    def continuation():
        mixed = {
            "wall_coefficient": 0,
            "axial_dispersion": 3.3699115,
            "axial_conductivity": 3861.312,
        }
        found = bedsim.reactors.continuation("reactor", "inlet_temperature", (400, 500), **mixed)
        found.at(450)
        return np.abs(np.divide(found.turning_points, [426.4450, 468.2531]) - 1).max()

    single = partial(bedsim.run, "reactor")
    for study, accuracy in ((optimum, 1e-4), (uncertainty, 1e-3), (continuation, 1e-4)):
        error = abs(study())
        ours, one = best_of(3, [study, single])
        name, against = f"{study.__name__}, reactor", f"{RUNS_ALLOWED} single runs"
        yield Row(name, against, ours, RUNS_ALLOWED * one, 1, error, accuracy=accuracy)
