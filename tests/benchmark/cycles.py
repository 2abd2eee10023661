"""The rows for cycles: the periodic state against one charge, and the memory of many cycles."""

import sys
from functools import partial

import bedsim
from tests.benchmark.measuring import best_of, python
from tests.benchmark.table import Row, megabytes
from tests.running.test_cycles import BY_MATRIX_EXPONENTIALS

CHARGES_ALLOWED = 20
_PEAK = """
import bedsim
from tests.benchmark.measuring import process_peak_bytes
bedsim.run("regenerator", **{given}).fields
print(process_peak_bytes())
"""


def periodic():
    """The leaking regenerator's periodic state, against single charges of the same bed."""
    given, charged, discharged = BY_MATRIX_EXPONENTIALS[-1]
    cycle = partial(bedsim.run, "regenerator", **given)
    charge = partial(cycle, stages=[bedsim.Stage("charge", 300)], cycles=1)
    result = cycle()
    misses = result["charged_energy"] / charged - 1, result["discharged_energy"] / discharged - 1
    ours, one = best_of(2, [cycle, charge])
    work, against = "regenerator, periodic state", f"{CHARGES_ALLOWED} single charges"
    yield Row(work, against, ours, CHARGES_ALLOWED * one, 1, max(map(abs, misses)))
    if sys.platform == "linux":
        peak = int(python("-c", _PEAK.format(given=given | {"cycles": 1000})))
        work = "regenerator, 1000 cycles: the whole process's memory, with its fields"
        yield Row(work, "the aim", peak, 500e6, 1, unit=megabytes)
