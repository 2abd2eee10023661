"""The row of resolved particles: a store of melting wax, against an enthalpy script."""

import math
import sys
from functools import partial
from itertools import product

import bedsim
from tests.benchmark import ladders, with_scipy_wax
from tests.benchmark.measuring import best_of, python
from tests.benchmark.stores import _PEAK
from tests.benchmark.table import Row, megabytes, power

ACCURACY = 1e-3
WAX = {"particle_coefficient": 80, "tolerance": ACCURACY}
REFERENCE = {
    "mean_cup_temperature": (340.136, 53),
    "stored_energy": (4.4236e6, 4.4236e6),
    "melted_fraction": (0.8639, 0.8639),
}
"""Each value, which is good to 2e-4, and what its error is relative to."""
_GRIDS = sorted(product((8, 12, 16, 24, 32), (12, 16, 24, 32, 48)), key=math.prod)


def wax():
    """The reference row of melting wax at 1e-3, against the enthalpy method on SciPy's BDF."""
    ours, theirs = partial(bedsim.run, "latent_store", **WAX), with_scipy_wax.solve
    settings = ((*grid, ACCURACY / 10) for grid in _GRIDS)
    setting = next(each for each in settings if _error(theirs(*each)) <= ACCURACY)
    works = [ours, partial(theirs, *setting), partial(theirs, *ladders.finer(setting))]
    time, told, finer = best_of(2, works)
    against = f"SciPy, {setting[0]} shells × {setting[1]}, BDF at {power(setting[2])}"
    errors = _error(ours().results), _error(theirs(*setting))
    yield Row("a store of melting wax", against, time, told, 1, *errors, ACCURACY, told + finer)
    if sys.platform == "linux":
        script = _PEAK.replace("thermal_storage", "latent_store").format(given=WAX)
        work = "a store of melting wax: the whole process's memory, with its fields"
        yield Row(work, "the aim", int(python("-c", script)), 500e6, 1, unit=megabytes)


def _error(results):
    return max(abs(results[name] - value) / scale for name, (value, scale) in REFERENCE.items())
