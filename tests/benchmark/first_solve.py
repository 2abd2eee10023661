"""The new process of `measuring.first_solve`. It imports one contender and nothing else."""

import gc
import json
import sys
import time
from functools import partial
from importlib import import_module

from tests.benchmark.beds import Regions, TwoRegionBed


def main(contender, setting, case, parameters, bed):
    module = import_module(f"tests.benchmark.with_{contender}")
    if contender == "bedsim":
        solve = partial(module.solve, case, parameters)
    else:
        solve = partial(module.two_region, TwoRegionBed(Regions(*bed[0]), *bed[1:]))
    gc.collect()  # or one contender pays by chance for collecting what the imports left
    start = time.process_time()
    results = solve(*setting)
    print(json.dumps([time.process_time() - start, results]))


if __name__ == "__main__":
    main(**json.load(sys.stdin))
