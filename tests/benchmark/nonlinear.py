"""The rows of hard nonlinear beds: a surface mechanism, and four runs in time."""

import json
from functools import partial
from typing import NamedTuple

from tests.benchmark import with_scipy_in_time as script
from tests.benchmark.measuring import best_of, python
from tests.benchmark.table import Row, megabytes
from tests.benchmark.tasks import worst_error

TOLERANCE = 1e-2
"""Of the runs in time. Their peers are about a hundred times more accurate, but unchecked."""
MOST_MEMORY = 500e6
SAME_PROBLEM = 3.0
"""Kelvins. Where no true value is known, bedsim and the simpler script must agree this well."""

ROCK_STORE = {"mean_cup_temperature": 353.96, "stored_energy": 7.4521e9}
MELTING = {
    20: {"mean_cup_temperature": 333.5072, "stored_energy": 2.636186e6},
    2: {"mean_cup_temperature": 333.2017, "stored_energy": 2.494265e6},
    0.1: {"mean_cup_temperature": 333.4388, "stored_energy": 2.472782e6},
    0.001: {"mean_cup_temperature": 333.4531, "stored_energy": 2.471627e6},
}
"""For each melting range in K, from the script on 400 slabs at 1e-7."""


class Run(NamedTuple):
    seconds: float
    memory: float | None
    results: dict
    remark: str
    """Empty, unless the run stopped early or says that it missed its tolerance."""


def surface():
    """A surface mechanism, against Cantera's FlowReactor. Both read the mechanism's file."""
    from tests.benchmark.with_cantera import conversion

    run, (theirs,) = _run("Platinum", tolerance=1e-4), best_of(3, [conversion])
    errors = (worst_error(each, {"conversion": 0.9764555}) for each in (run.results, conversion()))
    work = f"methane on platinum{run.remark}"
    yield Row(work, "Cantera's FlowReactor", run.seconds, theirs, 10, *errors)


def rock_store():
    """A rock store whose properties follow the temperature, against a SciPy script."""
    run, (theirs,) = _run("RockStore"), best_of(3, [script.rock_store])
    errors = (worst_error(each, ROCK_STORE, 530) for each in (run.results, script.rock_store()))
    yield from _rows("a rock store", "SciPy, 12 × 80", run, theirs, 3, *errors)


def melting():
    """Capsules with four melting ranges. The aim is the rock store's, in its script's time."""
    slowest = 0.0
    for width, truth in MELTING.items():
        peer = partial(script.melting, width)
        run, (theirs,) = _run("Capsules", melting_range=width), best_of(3, [peer])
        errors = (worst_error(each, truth, 60) for each in (run.results, peer()))
        work = f"capsules that melt over {width} K"
        yield from _rows(work, "SciPy, one dimension", run, theirs, None, *errors)
        slowest = max(slowest, run.seconds)
    (theirs,) = best_of(3, [script.rock_store])
    yield Row("capsules, the slowest range", "the rock store's script", slowest, theirs, 3)


def pump_trip():
    """The first 220 s after a coolant's pump trips, against a script with simpler properties."""
    run, (theirs,) = _run("PumpTrip", duration=220), best_of(3, [script.pump_trip])
    _check_agreement(run, script.pump_trip())
    yield from _rows("a pump trip, to 220 s", "SciPy, 5 × 150", run, theirs, 4)


def pump_runaway():
    """The whole pump trip, runaway included, which must end or stop within a minute."""
    yield from _rows("a pump trip, to 600 s", "the aim", _run("PumpTrip"), 60, 1)


def poisoning():
    """A poison drives a hot spot through a bed, against a SciPy script in one dimension."""
    run, (theirs,) = _run("Poisoning"), best_of(2, [script.poisoning])
    _check_agreement(run, script.poisoning())
    yield from _rows("a poisoned catalyst", "SciPy, one dimension", run, theirs, 5)


def _run(case, tolerance=TOLERANCE, **parameters):
    request = json.dumps({"case": case, "parameters": parameters | {"tolerance": tolerance}})
    return Run(**json.loads(python("-m", "tests.benchmark.one_run", feed=request)))


def _rows(work, against, run, theirs, limit, *errors):
    yield Row(work + run.remark, against, run.seconds, theirs, limit, *errors, accuracy=TOLERANCE)
    if run.memory:
        work += ": the whole process's memory"
        yield Row(work, "the aim", run.memory, MOST_MEMORY, 1, unit=megabytes)


def _check_agreement(run, theirs):
    for name, value in theirs.items():
        if not abs(run.results[name] - value) < SAME_PROBLEM:
            raise RuntimeError(
                f"{name} is {run.results[name]:.1f} K{run.remark}, and {value:.1f} K in the script."
            )
