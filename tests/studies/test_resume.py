import functools
import json
import os
import shutil
import subprocess
import sys
import threading

import meshio
import numpy as np
import pytest

import bedsim
from bedsim import BedsimWarning, run, sweep
from bedsim.support.disk.fingerprints import Fingerprinter

VARY = {"reynolds": [100, 200]}


@pytest.fixture(autouse=True)
def _no_plot(monkeypatch):
    monkeypatch.setattr("bedsim.studies.sweeping.sweep_plot.main_results", lambda data: [])


def solved(calls):
    return sorted(reynolds for _, reynolds in calls())


def exact(conductivity, reynolds=(100, 200)):
    given = {"conductivity": conductivity, "wall_coefficient": 180}
    return [run("one_region", reynolds=each, **given)["ntu"] for each in reynolds]


def test_an_interrupted_sweep_resumes(project, calls, bedsim_command, monkeypatch, tmp_path):
    words = ["sweep", project, "--vary", "reynolds=100:500:5", "--out", "out", "--json"]
    monkeypatch.setenv("INTERRUPT_AT", "400.0")
    assert bedsim_command(*words).status == 130
    monkeypatch.delenv("INTERRUPT_AT")
    journal = tmp_path / "out/points.jsonl"
    journal.write_bytes(journal.read_bytes()[:-40])
    calls()
    done = bedsim_command(*words)
    assert solved(calls) == [300, 400, 500] and "Reused 2 of 5" in done.err
    ntu = [each["results"]["ntu"] for each in json.loads(done.out)]
    assert ntu == exact(1.2, range(100, 501, 100))
    assert bedsim_command(*words).out == done.out and not calls()
    sweep(project, {"reynolds": [600, 300]}, out="out")
    assert solved(calls) == [600]


def test_a_damaged_point_is_solved_again(project, calls, tmp_path):
    first = sweep(project, VARY, out="out")
    journal = tmp_path / "out/points.jsonl"
    text = journal.read_text().replace(repr(first.ntu.values.tolist()[0]), "7.0")
    journal.write_bytes(b"\xff\0\n[]\n" + text.encode())
    calls()
    assert sweep(project, VARY, out="out").identical(first) and solved(calls) == [100]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "mine.py",
        "helper.py",
        "late.py",
        "data/at_load.txt",
        "default.txt",
        "shape_sphere.txt",
        "given.txt",
    ],
)
def test_no_point_is_reused_after_an_edit(project, name):
    options = {"out": "out", "given_file": "my cases/given.txt"}
    assert sweep(project, VARY, **options).ntu.values.tolist() == exact(1.2)
    path = project.parent / name
    stamp, text = path.stat(), path.read_text(encoding="utf-8")
    path.write_text(text.replace("1.0", "2.0").replace("(1.2,", "(2.4,"), encoding="utf-8")
    os.utime(path, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert sweep(project, VARY, **options).ntu.values.tolist() == exact(2.4)


def test_a_copied_project_reads_its_own_tables(project, tmp_path):
    sweep(project, VARY, out="out")
    copy = shutil.copytree(project.parent, tmp_path / "copy")
    (copy / "shape_sphere.txt").write_text("2")
    assert sweep(copy / "mine.py", VARY, out="out").ntu.values.tolist() == exact(2.4)


def test_no_point_is_reused_with_other_settings(project, calls, monkeypatch):
    for options in ({}, {"length": 0.4}, {"tolerance": 1e-5}):
        sweep(project, VARY, out="out", **options)
        assert solved(calls) == [100, 200]
    monkeypatch.setattr(bedsim, "__version__", "99")
    sweep(project, VARY, out="out")
    assert solved(calls) == [100, 200]


@pytest.mark.slow
def test_no_point_is_reused_on_an_edited_mesh(project, calls):
    for rings, expected in ((4, [100]), (4, []), (5, [100])):
        z, r = np.meshgrid(np.linspace(0, 0.5, 5), np.linspace(0, 0.025, rings + 1), indexing="ij")
        i = np.arange(r.size).reshape(r.shape)
        quads = np.stack((i[:-1, :-1], i[:-1, 1:], i[1:, 1:], i[1:, :-1]), -1).reshape(-1, 4)
        points = np.column_stack((r.ravel(), z.ravel(), 0 * r.ravel()))
        meshio.write("tube.vtu", meshio.Mesh(points, [("quad", quads)]))
        sweep(project, {"reynolds": [100]}, out="out", mesh="tube.vtu")
        assert solved(calls) == expected


def test_a_function_counts_by_its_code_and_all_that_it_uses(project, calls):
    def made(body="return inner() * TABLE[0]", inner="1.2", table="1.0"):
        space = {"__name__": "__main__", "np": np}
        exec(f"TABLE = np.array([{table}])\ninner = lambda: {inner}\ndef k(bed): {body}", space)
        return space["k"]

    sweep(project, VARY, out="out", conductivity=made())
    calls()
    sweep(project, VARY, out="out", conductivity=made())
    assert not calls()
    for function in (made(body="return 2.4"), made(inner="2.4"), made(table="2.0")):
        data = sweep(project, VARY, out="out", conductivity=function)
        assert data.ntu.values.tolist() == exact(2.4)


def test_a_class_resumes_until_it_is_redefined(tmp_path):
    def defined(factor):
        class Mine(bedsim.model.casefile.loading.load_case("one_region").case):
            conductivity = 1.2 * factor
            wall_coefficient = 180.0

        return Mine

    for factor, lines in ((1, 2), (1, 2), (2, 4)):
        data = sweep(defined(factor), VARY, out=tmp_path)
        assert data.ntu.values.tolist() == exact(1.2 * factor)
        assert len((tmp_path / "points.jsonl").read_text().splitlines()) == lines


def test_an_edit_during_a_sweep_does_not_reach_it(project):
    def conductivity(bed):
        if bed.reynolds == 200:
            project.with_name("late.py").write_text("FACTOR = 22.0")
        return 1.2

    data = sweep(project, {"reynolds": [100, 200, 300]}, conductivity=conductivity)
    assert data.ntu[2] == exact(1.2, [300])[0]


def test_a_table_that_changes_under_a_sweep_is_reported(project):
    def conductivity(bed):
        if bed.reynolds == 200:
            project.with_name("new").write_text("2")
            project.with_name("new").replace(project.with_name("shape_sphere.txt"))
        return 1.2

    with pytest.warns(BedsimWarning, match="shape_sphere.txt changed while"):
        sweep(project, VARY, out="out", conductivity=conductivity)


def test_digests_tell_objects_apart():
    from scipy.interpolate import CubicSpline

    def kinds(x):
        return [
            lambda: x,
            lambda y=x: y,
            functools.partial(max, x),
            functools.cache(lambda: x),
            CubicSpline([0, 1, 2], [1, x, 1]),
            bedsim.Profile.table([0, 1], [1, x]),
            bedsim.closures.particles.Sphere(diameter=x),
        ]

    for one, same, other in zip(kinds(1.0), kinds(1.0), kinds(2.0), strict=True):
        assert Fingerprinter()(one) == Fingerprinter()(same) != Fingerprinter()(other)
    unreadable = threading.Lock()
    assert Fingerprinter()(unreadable) != Fingerprinter()(unreadable)


def test_a_digest_is_the_same_in_another_process():
    code = (
        "from bedsim.support.disk.fingerprints import Fingerprinter; import numpy as np\n"
        "def f(x): return np.exp(f(x)) if x in {'a', 'b', 'c', 'd'} else 1\n"
        "print(Fingerprinter()(f))"
    )
    seeded = [os.environ | {"PYTHONHASHSEED": seed} for seed in "12"]
    printed = {subprocess.check_output([sys.executable, "-c", code], env=env) for env in seeded}
    assert len(printed) == 1


def test_no_point_is_reused_after_a_mechanism_is_edited(write_file, tmp_path):
    pytest.importorskip("cantera")
    case = write_file(
        "first_order.py",
        """
        from bedsim.chemistry import Mechanism, ReactorCase

        class FirstOrder(ReactorCase):
            species = ["first_order.yaml"]
            feed, velocity, pressure_drop_method = "A", 0.2, "none"
            viscosity, gas_conductivity = 2e-5, 0.03

            def declare(self, make_grid):
                grid = make_grid()
                grid.given_temperature(self.inlet_temperature)
                self.make_gas(grid, Mechanism("first_order.yaml"))
                return []
        """,
    )
    mechanism = """
        phases: [{name: gas, thermo: ideal-gas, kinetics: gas}]
        species:
        - {name: A, composition: {N: 2}, thermo: {model: constant-cp, cp0: 3.0e4}}
        - {name: B, composition: {N: 2}, thermo: {model: constant-cp, cp0: 3.0e4}}
        reactions: [{equation: A => B, rate-constant: {A: RATE, b: 0, Ea: 0}}]
    """
    for rate in (1, 2):
        path = write_file("first_order.yaml", mechanism.replace("RATE", str(rate)))
        os.utime(path, (rate, rate))  # Cantera keeps a file until its time changes.
        data = sweep(case, {"length": [0.5]}, out=tmp_path / "out", tolerance=1e-3)
        assert data.conversion.item() == pytest.approx(1 - np.exp(-rate), rel=1e-3)


def test_no_point_is_reused_after_a_named_closure_is_edited(write_file, tmp_path):
    for h in (90, 180):
        lab = write_file("lab.py", f"def smith(bed):\n    return {h}.0\n")
        given = {"conductivity": 1.2, "wall_coefficient": f"{lab}:smith"}
        data = sweep("one_region", {"reynolds": [100]}, out=tmp_path / "out", **given)
    assert data.ntu.item() == exact(1.2, [100])[0]
