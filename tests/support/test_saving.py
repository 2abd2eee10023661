import itertools
import os
import signal
import subprocess
import sys

import pytest

from bedsim.errors import InputError
from bedsim.support.disk.files import staged
from bedsim.support.disk.scratch import clear_abandoned

NAMES = ("a.txt", "b.txt", "sub/c.txt")
KILLED = """
import os, sys
from bedsim.support.disk.files import staged
moves, replace = iter(range(int(sys.argv[2]))), os.replace
os.replace = lambda *paths: os._exit(9) if next(moves, None) is None else replace(*paths)
with staged(sys.argv[1]) as scratch:
    (scratch / "sub").mkdir()
    for name in ("a.txt", "added.txt", "b.txt", "sub/c.txt"):
        (scratch / name).write_text("killed")
    sys.argv[2] == "0" and os._exit(9)
"""


def save(folder, text, names=NAMES):
    with staged(folder) as scratch:
        for name in names:
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_text(text)


def contents(folder):
    paths = folder.rglob("*")
    return {str(p.relative_to(folder)): p.is_dir() or p.read_text() for p in paths}


@pytest.mark.parametrize("locked", NAMES)
def test_a_file_that_is_open_elsewhere_rolls_the_save_back(tmp_path, monkeypatch, locked):
    def replace(source, target, real=os.replace):
        if tmp_path / locked in (source, target):
            raise PermissionError(13, "Permission denied")
        real(source, target)

    save(tmp_path, "old")
    before = contents(tmp_path)
    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(InputError, match=f"{os.path.basename(locked)}.*Close any program"):
        save(tmp_path, "new", (*NAMES, "added.txt", "more/d.txt"))
    assert contents(tmp_path) == before


def test_an_interrupt_at_any_step_rolls_the_save_back(tmp_path, monkeypatch):
    save(tmp_path, "old")
    before, real = contents(tmp_path), os.replace
    for last in range(10):
        steps = itertools.count()

        def replace(*paths, steps=steps, last=last):
            if next(steps) == last:
                raise KeyboardInterrupt
            real(*paths)

        monkeypatch.setattr(os, "replace", replace)
        with pytest.raises(KeyboardInterrupt):
            save(tmp_path, "new", (*NAMES, "added.txt", "more/d.txt"))
        assert contents(tmp_path) == before


@pytest.mark.parametrize("moves", [0, 1, 4, 6, 7])
def test_a_killed_save_never_mixes_runs_and_is_undone_later(tmp_path, moves):
    save(tmp_path, "old")
    before = contents(tmp_path)
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path, str(moves)]).returncode == 9
    shown = {text for name, text in contents(tmp_path).items() if not name.startswith(".")}
    assert not {"old", "killed"} <= shown
    save(tmp_path, "other", ["other.txt"])
    assert contents(tmp_path) == before | {"other.txt": "other"}


def test_a_killed_save_of_a_new_folder_is_cleared_but_a_live_one_is_not(tmp_path):
    subprocess.run([sys.executable, "-c", KILLED, tmp_path / "new", "0"])
    assert [name[:8] for name in os.listdir(tmp_path)] == [".bedsim-"]
    with staged(tmp_path / "new") as scratch:
        (scratch / "a.txt").write_text("live")
        clear_abandoned(tmp_path)
        assert subprocess.run([sys.executable, "-c", KILLED, tmp_path / "b", "9"]).returncode == 0
    assert sorted(os.listdir(tmp_path)) == ["b", "new"]
    assert contents(tmp_path / "new") == {"a.txt": "live"}


def test_a_command_that_is_told_to_end_leaves_nothing(bedsim_command, tmp_path, monkeypatch):
    def terminated(*arguments):
        assert callable(signal.getsignal(signal.SIGTERM))
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr("bedsim.results.exports.write_vtu", terminated)
    assert bedsim_command("one_region", "--out", tmp_path / "out").status == 143
    assert not os.listdir(tmp_path) and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


IN_TIME = ("result.nc", "field.pvd", "history.csv", "moments/0000.vtu", "moments/0001.vtu")


@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        (IN_TIME, ["result.nc"]),
        (IN_TIME, IN_TIME[:-1]),
        (["result.nc", "spread.json", "spread.csv", "spread.png"], ["result.nc"]),
        (["result.nc", "one_dimensional/result.nc", "one_dimensional/plot.png"], IN_TIME),
        (["comparison.nc", "1-a.nc", "2-b.nc"], ["comparison.nc", "1-b.nc"]),
    ],
)
def test_a_folder_holds_one_runs_files(tmp_path, earlier, later):
    save(tmp_path / "used", "old", earlier)
    for folder in ("used", "fresh"):
        save(tmp_path / folder, "new", later)
    assert contents(tmp_path / "used") == contents(tmp_path / "fresh")


def test_the_users_files_are_not_taken_for_an_earlier_runs(tmp_path):
    (tmp_path / "history.csv").write_text("measured")
    save(tmp_path, "steady", ["result.nc"])
    save(tmp_path, "spread", ["result.nc", "spread.json", "spread.csv"])
    edited = (tmp_path / "spread.json").stat().st_mtime + 3600
    os.utime(tmp_path / "spread.csv", (edited, edited))
    save(tmp_path, "steady", ["result.nc"])
    assert contents(tmp_path).keys() == {"history.csv", "result.nc", "spread.csv"}


def test_a_failed_save_keeps_the_earlier_runs_extra_files(tmp_path, monkeypatch):
    def replace(source, target, real=os.replace):
        if source.parent.name == "new":
            raise PermissionError(13, "Permission denied")
        real(source, target)

    save(tmp_path, "old", IN_TIME)
    before = contents(tmp_path)
    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(InputError, match="Nothing was changed"):
        save(tmp_path, "new", ["result.nc"])
    assert contents(tmp_path) == before
