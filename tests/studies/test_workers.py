import contextlib
import os
import sys
import threading

import joblib
import pytest

from bedsim import BedsimWarning, run, spread, sweep
from bedsim.model.casefile.loading import SHIPPED, load_case
from bedsim.reactors import find_runaway
from bedsim.support.workers import cores

VARY = {"reynolds": [100, 200, 300, 400]}


def processes(calls):
    return {process for process, _ in calls()}


def test_a_small_sweep_starts_no_worker(project, calls, monkeypatch):
    monkeypatch.setattr(cores, "START_UP", 1e3)
    sweep(project, VARY)
    assert processes(calls) == {os.getpid()}


@pytest.mark.parametrize(
    ("times", "here"),
    [([0.003] * 1000, 1000), ([1.5] + [0.003] * 999, 1000), ([0.06] * 1000, 3), ([9] * 4, 1)],
)
def test_workers_start_only_when_they_save_time(times, here):
    pace, spent = cores.Pace(), []
    while len(spent) < len(times) and not pace.workers_pay(len(times) - len(spent)):
        spent.append(times[len(spent)])
        pace.add(spent[-1])
    assert len(spent) == here


def test_workers_give_the_serial_points_and_see_edits(project, calls, tmp_path):
    for factor in (1, 2):
        project.with_name("late.py").write_text(f"FACTOR = {factor}")
        options = {"given_file": "my cases/given.txt", "wall_coefficient": lambda bed: 90.0}
        serial = sweep(project, VARY, jobs=1, **options)
        calls()
        assert sweep(project, VARY, jobs=2, **options).identical(serial)
        used = processes(calls)
        assert used and os.getpid() not in used


@pytest.mark.slow
def test_a_point_that_kills_its_worker_fails_alone():
    def wall(bed):
        return os._exit(1) if bed.reynolds == 100 else 180.0

    with pytest.warns(BedsimWarning, match="1 of 3 points failed.*worker died"):
        data = sweep("one_region", {"reynolds": [100, 200, 300]}, jobs=2, wall_coefficient=wall)
    assert data.ntu.notnull().values.tolist() == [False, True, True]


@pytest.mark.slow
def test_what_workers_cannot_do_is_done_here():
    lock, home = threading.Lock(), os.getpid()
    for wall, message in (
        (lambda bed: 180.0 + lock.locked(), "cannot be sent"),
        (lambda bed: 180.0 / (os.getpid() == home), "4 points failed on workers"),
    ):
        with pytest.warns(BedsimWarning, match=message):
            data = sweep("one_region", VARY, jobs=2, wall_coefficient=wall)
        assert data.ntu[0] == run("one_region", reynolds=100, wall_coefficient=180)["ntu"]


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        yield cluster


@pytest.mark.slow
@pytest.mark.parametrize("through_joblib", [False, True])
def test_dask_workers_need_none_of_the_files(
    cluster, project, write_file, tmp_path, tmp_path_factory, monkeypatch, through_joblib
):
    log = tmp_path_factory.mktemp("log") / "calls.txt"

    def hide(folder):
        def refuse(event, arguments):
            is_read = event in ("open", "os.listdir", "os.scandir", "os.chdir")
            if is_read and str(arguments[0]).startswith(folder):
                raise FileNotFoundError(arguments[0])

        os.environ["CALLS"] = str(log)
        sys.addaudithook(refuse)
        with pytest.raises(FileNotFoundError):
            project.read_text()
        return os.getpid()

    write_file("own_walls.py", "SCALE = 0.9\ndef wall(bed): return SCALE * bed.reynolds\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "own_walls", raising=False)
    import own_walls

    project.with_name("given.txt").write_text("1.5")
    options = {"given_file": "my cases/given.txt", "wall_coefficient": own_walls.wall}
    table = write_file("u.csv", "r,axial_velocity,conductivity\n0,1.685,1.2\n0.025,1.685,0.5\n")
    flat = {"profile_file": table, "axial_conductivity": 0, "wall_coefficient": 180}
    copy = write_file("full.py", (SHIPPED / "full_profile.py").read_text(encoding="utf-8"))
    serial = sweep(project, VARY, **options), sweep(copy, {"length": [0.1, 0.2]}, **flat)

    with cluster.get_client() as client:
        (worker,) = client.run(hide, str(tmp_path)).values()
        with joblib.parallel_config(backend="dask") if through_joblib else contextlib.nullcontext():
            assert sweep(project, VARY, out="out", **options).identical(serial[0])
            assert sweep(copy, {"length": [0.1, 0.2]}, **flat).identical(serial[1])
    ran = {tuple(line.split()) for line in log.read_text().splitlines()}
    assert ran == {(str(worker), f"{reynolds}.0") for reynolds in VARY["reynolds"]}

    project.with_name("calls.txt").unlink()
    sweep(project, VARY, out="out", **options)
    assert not project.with_name("calls.txt").exists()
    project.with_name("shape_sphere.txt").write_text("2")
    assert (sweep(project, VARY, out="out", **options).ntu > serial[0].ntu).all()


@pytest.mark.slow
def test_a_spread_and_a_search_run_on_the_cluster(cluster, tmp_path_factory):
    log = tmp_path_factory.mktemp("log") / "calls.txt"

    class Logged(load_case("reactor").case):
        def declare(self, make_grid):
            with log.open("a") as calls:
                print(os.getpid(), file=calls)
            return super().declare(make_grid)

    fixed = {"conductivity": 2.5, "wall_coefficient": 280}
    for study in (
        lambda: spread(Logged, **fixed).to_dict(),
        lambda: find_runaway(Logged, "damkohler", (1, 2.5), tolerance=0.1).to_dict(),
    ):
        serial = study()
        with cluster.get_client() as client:
            assert study() == serial
            (worker,) = client.run(os.getpid).values()
        assert str(worker) in log.read_text().split()
        log.unlink()


@pytest.mark.slow
def test_a_point_that_kills_its_dask_worker_fails_alone():
    distributed, home = pytest.importorskip("distributed"), os.getpid()
    import dask

    def wall(bed):
        assert os.getpid() != home
        return os._exit(1) if bed.reynolds == 200 else 180.0

    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.Client(n_workers=1, threads_per_worker=1, **options),
        pytest.warns(BedsimWarning, match="1 of 2 points failed.*worker died"),
    ):
        data = sweep("one_region", {"reynolds": [200, 300]}, wall_coefficient=wall)
    assert data.ntu.notnull().values.tolist() == [False, True]
