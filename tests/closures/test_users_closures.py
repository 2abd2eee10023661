"""A user's closure works wherever a built-in one does, and its name never runs code from data."""

import sys

import pytest
from pytest import approx

import bedsim
from bedsim import Bed, InputError, RangeWarning
from bedsim.closures import catalogue, closure
from bedsim.errors import BedsimWarning

LAB = """
    from bedsim.closures import closure

    @closure("wall", "Smith (2031)", ranges={"reynolds": (100, 1000)}, formula="Nu_w = a Re^n")
    def smith(bed, a=0.2, n=0.75):
        return a * bed.reynolds**n * bed.gas_conductivity / bed.particle_diameter

    @closure("conductivity", "Smith (2032)")
    def parabola(bed, r, core=1.5):
        return core * (1 - (r / bed.radius) ** 2 / 2) if r > 0 else core  # It takes no arrays.

    def plain(reynolds, a=0.4):
        return a * reynolds
"""
SMITH = 0.2 * 500**0.75 * 0.027 / 0.005


@pytest.fixture
def lab(write_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_file("mylab.py", LAB)


@pytest.mark.parametrize("name", ["mylab.py:smith", "mylab:smith", "{lab}:smith"])
def test_a_closure_is_found_in_its_file_and_recorded(lab, name):
    result = bedsim.run("one_region", wall_coefficient=name.format(lab=lab))
    assert result.parameters["wall_coefficient"] == approx(SMITH)
    assert result.origins["wall_coefficient"] == "smith, Smith (2031)"
    assert result.modules == {"mylab.py": lab.read_text()}
    with pytest.warns(RangeWarning, match="wall.smith: reynolds is 50, outside 100 ≤ Re ≤ 1000"):
        bedsim.run("one_region", wall_coefficient="smith", reynolds=50)


def test_an_edit_to_the_file_is_seen(lab):
    given = {"wall_coefficient": "mylab.py:plain"}
    assert bedsim.run("one_region", **given).parameters["wall_coefficient"] == 200
    lab.write_text(lab.read_text().replace("a=0.4", "a=0.5"))
    assert bedsim.run("one_region", **given).parameters["wall_coefficient"] == 250


def test_a_case_file_names_a_file_beside_it(lab, write_file, monkeypatch, tmp_path):
    text = (bedsim.data_file("synthetic_runs.csv").parents[1] / "one_region.py").read_text()
    named = text.replace("closures.wall.martin_nilles", '"mylab.py:smith", family="wall"')
    case = write_file("mine.py", named)
    monkeypatch.chdir(tmp_path.parent)
    assert bedsim.run(case, **{"wall_coefficient.a": 0.4}).parameters["wall_coefficient"] == approx(
        2 * SMITH
    )


def test_the_command_line(lab, bedsim_command):
    done = bedsim_command("one_region", "--set", "conductivity=mylab.py:parabola")
    assert done.status == 0 and "parabola, Smith (2032)" in done.out
    for words in (["--load", "mylab.py"], ["--set", "wall_coefficient=mylab.py:smith"]):
        listed = bedsim_command("closures", *words, "--constants").out
        assert f"{SMITH:.4g}" in listed and "1.5 / 1.1" in listed and "a = 0.2; n = 0.75" in listed


def test_it_joins_the_spread_where_it_is_in_range(lab):
    from bedsim.model.casefile.alternatives import find_alternatives
    from bedsim.model.casefile.loading import load_case

    catalogue.find("wall", "mylab.py:smith")
    case = load_case("one_region").case
    inside = find_alternatives(case, {}, ["wall_coefficient"])
    assert {"wall_coefficient": "smith"} in inside.choices
    outside = find_alternatives(case, {"reynolds": 2000}, ["wall_coefficient"])
    assert "smith" in outside.out_of_range["wall_coefficient"]


def test_an_installed_package_offers_closures(write_file, tmp_path, monkeypatch):
    write_file("site/installed_lab.py", LAB)
    write_file("site/lab-1.dist-info/METADATA", "Name: lab\nVersion: 1\n")
    entries = "[bedsim.closures]\nlab = installed_lab\nbroken = no_such_module\n"
    write_file("site/lab-1.dist-info/entry_points.txt", entries)
    monkeypatch.syspath_prepend(tmp_path / "site")
    with pytest.raises(InputError, match="import its module first"):
        bedsim.run("one_region", **catalogue.from_file({"wall_coefficient": "smith"}))
    assert "installed_lab" not in sys.modules
    with pytest.warns(BedsimWarning, match="installed closure broken cannot be loaded"):
        assert catalogue.find("wall", "smith")(Bed()) == approx(SMITH)
    del sys.modules["installed_lab"]


@pytest.mark.parametrize("name", ["wall_coefficient", "porosity"])
def test_a_name_from_a_file_runs_nothing(write_file, tmp_path, name):
    trap = write_file("trap.py", f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    with pytest.raises(InputError, match="would run code"):
        bedsim.run("one_region", **catalogue.from_file({name: f"{trap}:smith"}))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("missing.py:smith", "Cannot read missing.py"),
        ("missing:smith", "No module named 'missing'"),
        ("mylab.py:smyth", "Did you mean smith"),
        ("mylab.py:parabola", "is a conductivity closure, not a wall one"),
        ("syntax.py:f", "syntax.py, line 2: SyntaxError"),
        ("faulty.py:smith", "faulty.py, line 5: AttributeError"),
    ],
)
def test_a_bad_name_is_refused_with_its_cause(lab, write_file, name, cause):
    write_file("syntax.py", "a = 1\ndef f(:\n")
    write_file("faulty.py", LAB.replace("bed.reynolds", "bed.Re"))
    with pytest.raises(InputError, match=cause):
        bedsim.run("one_region", wall_coefficient=name)


def test_a_bad_definition_is_refused():
    def specchia(bed):
        return 1.0

    for make, cause in [
        (lambda: closure("walls", "me"), "Did you mean wall"),
        (lambda: closure("wall", "me", ranges={"reynolds": 5}), r"\(lowest, highest\)"),
        (lambda: closure("wall", "me")(specchia), "built-in wall closure specchia"),
        (lambda: closure("wall", "me")(lambda reynolds: 1), "first argument is bed"),
        (lambda: closure("wall", "me")(lambda bed, T=300: 1), "local value or a constant"),
        (lambda: closure("wall", "me", ranges={"Re": (1, 9)})(lambda bed: 1)(Bed()), "reynolds"),
    ]:
        with pytest.raises(InputError, match=cause):
            make()
