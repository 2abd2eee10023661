"""CPU time and peak memory. Contenders take turns, so that a busy machine slows them alike."""

import json
import os
import re
import resource
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

ROOT = Path(__file__).parents[2]


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def best_of(repeats, works, clock=seconds):
    """The least time of each work, over rounds in which each runs once."""
    rounds = [[clock(work) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def peak_bytes(work):
    """What Python and NumPy allocate. A C library's own memory, such as SuperLU's, is not seen."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def process_peak_bytes():
    """This process's peak on Linux, or None. That of `getrusage` would include its parent's."""
    if sys.platform != "linux":
        return None
    return 1024 * int(re.search(r"VmHWM:(.*)kB", Path("/proc/self/status").read_text())[1])


def python(*arguments, feed=None, folder=ROOT):
    """What a new Python process prints. It keeps its bytecode, as an installed package has."""
    done = subprocess.run(
        [sys.executable, *arguments],
        input=feed,
        cwd=folder,
        capture_output=True,
        encoding="utf-8",
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""},
    )
    if done.returncode:
        raise RuntimeError(f"python {' '.join(arguments)} failed:\n{done.stderr}")
    return done.stdout


def process_seconds(arguments, folder=ROOT):
    """The CPU time of a whole Python process, which imports the bedsim that is in `folder`."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    python(*arguments, folder=folder)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def first_solve(contender, task, setting):
    """Seconds and results of a two-region solve in a new process, after the imports."""
    request = {
        "contender": contender,
        "setting": setting,
        "case": task.case,
        "parameters": task.parameters,
        "bed": task.bed,
    }
    return json.loads(python("-m", "tests.benchmark.first_solve", feed=json.dumps(request)))
