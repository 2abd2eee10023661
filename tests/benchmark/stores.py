"""The rows in time: a store of heat against a SciPy script, and ten times the moments kept."""

import math
import sys
from functools import partial
from itertools import product

import bedsim
from bedsim.model.casefile.loading import load_case
from tests.benchmark import ladders, with_scipy_store
from tests.benchmark.measuring import best_of, python
from tests.benchmark.races import ACCURACY
from tests.benchmark.scaling import _growth
from tests.benchmark.table import Row, megabytes, power
from tests.solvers.stores import BY_LAPLACE_TRANSFORM, STORE

_GRIDS = sorted(product((4, 6, 8, 12, 16, 24, 32, 48), (32, 48, 64, 96, 128, 192)), key=math.prod)
_PEAK = """
import bedsim
from tests.benchmark.measuring import process_peak_bytes
bedsim.run("thermal_storage", **{given}).fields
print(process_peak_bytes())
"""


def store():
    """Two reference rows of a leaking store, against finite volumes with SciPy's BDF."""
    for duration, gas, solid, *exact in BY_LAPLACE_TRANSFORM[1:3]:
        ours = partial(bedsim.run, "thermal_storage", **_given(duration, gas, solid))
        theirs = partial(with_scipy_store.solve, duration, gas, solid)
        settings = [_cheapest(theirs, exact, rtol) for rtol in (ACCURACY / 3, ACCURACY / 10)]
        settings = list(filter(None, settings))
        works = [partial(theirs, *each) for each in (*settings, *map(ladders.finer, settings))]
        time, *times = best_of(3, [ours, *works])
        told, setting = min(zip(times, settings, strict=False))
        checked = min(map(sum, zip(times, times[len(settings) :], strict=False)))
        against = f"SciPy, {setting[0]} × {setting[1]}, BDF at {power(setting[2])}"
        errors = _error(ours().results, exact), _error(theirs(*setting), exact)
        work = f"thermal storage at {duration} s, gas wall coefficient {gas}"
        yield Row(work, against, time, told, 1, *errors, checked=checked)
    if sys.platform == "linux":
        peak = int(python("-c", _PEAK.format(given=_given(330, 15, 6))))
        work = "thermal storage at 330 s: the whole process's memory, with its fields"
        yield Row(work, "the aim", peak, 300e6, 1, unit=megabytes)


def moments():
    """Ten times the moments kept by a run in time, with their fields."""
    shipped = load_case("thermal_storage").case

    def solve(count):
        class Keeping(shipped):
            def declare(self, make_grid):
                return super().declare(partial(make_grid, moments=count))

        return bedsim.run(Keeping, **_given(330, 15, 6)).fields

    names = "thermal storage, 400 moments", "40 moments"
    yield from _growth(*names, partial(solve, 400), partial(solve, 40))


def _given(duration, gas, solid):
    walls = {"gas_wall_coefficient": gas, "solid_wall_coefficient": solid}
    return STORE | walls | {"duration": duration}


def _error(results, exact):
    names = ("mean_cup_temperature", "centre_temperature", "stored_energy")
    scales = (50, 50, exact[2])
    return max(abs(results[n] - x) / s for n, x, s in zip(names, exact, scales, strict=True))


def _cheapest(solve, exact, rtol):
    """The smallest grid that meets the error, or None."""
    meeting = (grid for grid in _GRIDS if _error(solve(*grid, rtol), exact) <= ACCURACY)
    return next(((*grid, rtol) for grid in meeting), None)
