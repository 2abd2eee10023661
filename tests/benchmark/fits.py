"""The rows for fits."""

import io
import json
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import contextmanager
from functools import partial

import numpy as np

import bedsim
from bedsim.fitting import fit_runs
from bedsim.model.casefile.loading import load_case
from tests.benchmark import measuring
from tests.benchmark.measuring import ROOT
from tests.benchmark.scaling import _growth
from tests.benchmark.studies import SERIAL_SECONDS
from tests.benchmark.table import Row
from tests.fitting import synthetic

RELEASED, LAST_WITHOUT_JOINT_FITS = "16edcb5", "f7201aa"
_HARD_FIT = """
import time, warnings, bedsim, bedsim.fitting
warnings.simplefilter("ignore")
data, start = bedsim.data_file("synthetic_readings.csv"), time.process_time()
bedsim.fit("full_profile", data, "wall_coefficient,axial_conductivity")
print(time.process_time() - start)
"""
_LOOP = """
import json, sys, time, warnings
import numpy as np, pandas as pd, bedsim
from scipy.optimize import least_squares
warnings.simplefilter("ignore")
table, start, sigma = json.loads(input())
runs = list(pd.DataFrame(table).groupby("reynolds"))

def residuals(x):
    lambda_0, K, nusselt_0, A, a = x
    misses = []
    for reynolds, run in runs:
        peclet = reynolds * 19.04e-6 * 1014 / 0.027
        result = bedsim.run(
            "one_region", reynolds=reynolds, conductivity=0.027 * (lambda_0 + K * peclet),
            wall_coefficient=0.027 / 0.005 * (nusselt_0 + A * peclet**a),
        )
        misses.append((result.temperature(run.r.values, run.z.values) - run["T"].values) / sigma)
    return np.concatenate(misses)

residuals(start)
for _ in sys.stdin:  # One fit for each line, so that the contenders can take turns.
    started = time.process_time()
    found = least_squares(residuals, start, x_scale=start)
    print(json.dumps([time.process_time() - started, found.x.tolist()]), flush=True)
"""
_START = {"lambda_0": 6.0, "K": 0.125, "nusselt_0": 12.0, "A": 0.2, "a": 0.75}
_NOISE = 0.2


class FiveConstants(load_case("one_region").case):
    lambda_0, K, nusselt_0, A, a = map(bedsim.parameter, _START.values())
    conductivity = bedsim.parameter(
        lambda bed, lambda_0, K: bed.gas_conductivity * (lambda_0 + K * bed.peclet)
    )
    wall_coefficient = bedsim.parameter(
        lambda bed, nusselt_0, A, a: (
            bed.gas_conductivity / bed.particle_diameter * (nusselt_0 + A * bed.peclet**a)
        )
    )


@contextmanager
def _release(commit):
    """A folder with a released version, which git supplies."""
    archive = subprocess.check_output(["git", "archive", commit, "bedsim", "cases"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        yield folder


def joint_fit():
    """Five constants from one start, against SciPy around the released `run`; then more runs."""
    data = _campaign(16)
    request = json.dumps([data.to_dict("list"), list(_START.values()), _NOISE])
    found = _fit_together(data)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        _release(LAST_WITHOUT_JOINT_FITS) as folder,
        subprocess.Popen([sys.executable, "-c", _LOOP], cwd=folder, **pipes) as released,
    ):
        print(request, file=released.stdin, flush=True)

        def time_the_loop():
            print(file=released.stdin, flush=True)
            taken, constants = json.loads(released.stdout.readline())
            for name, value in zip(_START, constants, strict=True):
                assert abs(found[name] - value) < 0.1 * found.errors[name], "The two fits differ."
            return taken

        timers = [partial(measuring.seconds, partial(_fit_together, data)), time_the_loop]
        ours, loop = measuring.best_of(4, timers, clock=lambda timer: timer())
    yield Row("five constants from 16 runs", "least_squares around run", ours, loop, 1 / 3)
    many, few = (partial(_fit_together, _campaign(count)) for count in (160, 16))
    for row in _growth("five constants from 160 runs", "16 runs", many, few):
        yield row._replace(limit=10) if row.work.endswith("time") else row


def _fit_together(data):
    return bedsim.fit(FiveConstants, data, list(_START), sigma=_NOISE, starts=1, jobs=1)


def _campaign(count):
    def truth(reynolds):
        peclet = reynolds * 19.04e-6 * 1014 / 0.027
        nusselt = 10 + 0.3 * peclet**0.7
        return {"conductivity": 0.027 * (8 + 0.1 * peclet), "wall_coefficient": 5.4 * nusselt}

    flows = np.geomspace(100, 1500, count)
    return synthetic.campaign(flows, truth, synthetic.places(), noise=_NOISE)


def hard_fit():
    """A model that misses its readings, against the released version."""

    def seconds(folder):
        return float(subprocess.check_output([sys.executable, "-c", _HARD_FIT], cwd=folder))

    with _release(RELEASED) as folder:
        before = seconds(folder)
    now = min(seconds(ROOT) for _ in range(3))
    yield Row("fit full_profile to two-region readings", f"commit {RELEASED}", now, before, 0.1)


def fit_sizes():
    """Ten times the runs of a table of fits, and ten times the scattered readings of one."""
    many, few = (partial(_fit_runs, _runs(count), jobs=1) for count in (40, 4))
    yield from _growth("fits of 40 runs", "4 runs", many, few)
    many, few = (
        partial(bedsim.fit, "one_region", _scattered(count), synthetic.BOTH)
        for count in (200_000, 20_000)
    )
    yield from _growth("fit to 200 000 scattered readings", "20 000 readings", many, few)


def fit_cores():
    """Many runs on all cores, with the start of the workers. Times are by the clock."""
    from joblib import cpu_count

    def seconds(count, jobs):
        data, start = _runs(count), time.perf_counter()
        _fit_runs(data, jobs)
        return time.perf_counter() - start

    seconds(3, 1)
    count = round(SERIAL_SECONDS * 10 / seconds(10, 1))
    one, work = seconds(count, 1), f"fits of {count} runs, {cpu_count()} cores"
    yield Row(work, "one core", seconds(count, None), one, 1 / 1.7)


def _fit_runs(data, jobs):
    return fit_runs("one_region", data, synthetic.BOTH, jobs=jobs)


def _runs(count):
    flows = np.linspace(200, 1200, count)
    tables = [
        synthetic.readings(noise=0.2, seed=seed, reynolds=flow, **synthetic.run_truth(flow))
        for seed, flow in enumerate(flows)
    ]
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    return columns | {"reynolds": np.repeat(flows, len(tables[0]["T"]))}


def _scattered(count):
    r, z = np.random.default_rng(0).uniform((0, 0.02), (0.025, 0.5), (count, 2)).T
    parts = zip(np.array_split(r, 50), np.array_split(z, 50), strict=True)
    T = np.concatenate([synthetic.series(*part) for part in parts])
    return {"r": r, "z": z, "T": T + synthetic.noisy(count, 0.3, 1)}
