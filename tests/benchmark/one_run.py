"""The new process of a row in `nonlinear`, whose peak memory is then that of one case."""

import json
import resource
import sys
import time
import warnings

import bedsim
from tests.benchmark import nonlinear_beds
from tests.benchmark.measuring import process_peak_bytes

MOST_SECONDS = 120
"""Of CPU time. The system then ends the process, so that a run with no answer fails its row."""
REPEAT_WITHIN = 10.0
"""Seconds. A run that is quicker than this is timed again, warm, as its peer is."""


def main(case, parameters):
    resource.setrlimit(resource.RLIMIT_CPU, (MOST_SECONDS, MOST_SECONDS))
    warnings.simplefilter("ignore", bedsim.BedsimWarning)

    def timed():
        start = time.process_time()
        try:
            result = bedsim.run(getattr(nonlinear_beds, case), **parameters)
        except bedsim.ConvergenceError as error:  # A run that meets its cap keeps its history.
            if error.result is None:
                raise
            result = error.result
        return time.process_time() - start, result

    seconds, result = timed()
    memory = process_peak_bytes()
    if seconds < REPEAT_WITHIN:
        seconds = min(seconds, timed()[0])
    end = float(result.history.t[-1]) if "duration" in result.parameters else None
    remark = "" if result.converged else " (misses its tolerance)"
    if end is not None and end < result.parameters["duration"] * (1 - 1e-9):
        remark = f" (stopped at {end:.0f} s)"
    outcome = {"seconds": seconds, "memory": memory, "results": result.results, "remark": remark}
    print(json.dumps(outcome))


if __name__ == "__main__":
    main(**json.load(sys.stdin))
