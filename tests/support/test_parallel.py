import io
import os
import subprocess
import sys
import time
import warnings

import pytest

from bedsim.errors import ConvergenceError, InputError, warn
from bedsim.support.workers import cores, progress
from bedsim.support.workers.parallel import parallel_map


def test_values_and_warnings_come_in_the_order_of_the_items():
    def work(number):
        time.sleep(0.05 * (number == 0))
        warn(f"about {number}")
        return parallel_map(lambda _: (number, os.getpid()), [1, 2], jobs=2)[0], os.getpid()

    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        found = parallel_map(work, range(6), jobs=2)
    assert [str(each.message) for each in given] == [f"about {n}" for n in range(6)]
    assert [inner for inner, _ in found] == [(n, outer) for n, (_, outer) in enumerate(found)]
    assert os.getpid() not in {outer for _, outer in found}


def test_workers_follow_the_working_folder(tmp_path, monkeypatch):
    parallel_map(abs, [1, 2], jobs=2)
    monkeypatch.chdir(tmp_path)
    assert parallel_map(lambda _: os.getcwd(), [1, 2], jobs=2) == [os.getcwd()] * 2


@pytest.mark.slow
def test_an_error_is_raised_as_it_would_be_without_workers():
    def work(number):
        raise InputError(f"bad {number % 1}")

    with pytest.raises(InputError, match="bad 0"):
        parallel_map(work, [1, 2], jobs=2)
    with pytest.raises(ConvergenceError, match="worker died"):
        parallel_map(os._exit, [1], jobs=2)


@pytest.mark.slow
def test_other_cores_join_in_while_this_process_is_busy(tmp_path, monkeypatch):
    def work(first):
        if not first:
            (tmp_path / "done").touch()
        for _ in range(3000):
            if (tmp_path / "done").exists():
                return os.getpid()
            time.sleep(0.02)

    monkeypatch.setattr(cores, "START_UP", 0.01)
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    here, there = parallel_map(work, [True, False])
    assert here == os.getpid() != there


@pytest.mark.slow
def test_workers_end_when_their_parent_is_killed():
    script = (
        "import time; from bedsim.support.workers.parallel import parallel_map\n"
        "parallel_map(lambda _: print('at work', flush=True) or time.sleep(100), [1], jobs=2)"
    )
    parent = subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE)
    assert parent.stderr.readline().strip() == b"at work"
    parent.kill()
    parent.communicate(timeout=60)  # The pipe stays open while any worker lives, busy or idle.


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_progress_waits_and_then_shows_one_line(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(progress, "DELAY", 1e3)
    parallel_map(abs, [1, 2], jobs=1)
    assert sys.stderr.getvalue() == ""

    def work(_):
        with progress.progress("inner", "solves") as count:
            count()
            for _ in range(3000):  # The clock runs on, though nothing has finished.
                if sys.stderr.getvalue().count("0/1") > 1:
                    return True
                time.sleep(0.02)

    monkeypatch.setattr(progress, "DELAY", 1e-3)
    monkeypatch.setattr(progress, "_REFRESH", 0.01)
    assert parallel_map(work, [1], jobs=1, label="outer") == [True]
    assert "outer" in sys.stderr.getvalue() and "inner" not in sys.stderr.getvalue()
