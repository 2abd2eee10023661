import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import bedsim
from bedsim import BedsimWarning, InputError, compare, run
from bedsim.model.casefile.loading import SHIPPED

GIVEN = {"conductivity": 1.2, "wall_coefficient": 180}
ONE_REGION = (SHIPPED / "one_region.py").read_text(encoding="utf-8")


@pytest.mark.slow
def test_cases_results_and_saved_results_mix(tmp_path):
    two = run("two_region", **GIVEN)
    saved = two.save(tmp_path / "kept")
    table = compare("one_region", two, tmp_path / "kept", saved, **GIVEN).to_pandas().loc["ntu"]
    assert len(set(table.index)) == 4
    assert table.value.tolist() == pytest.approx([1.8661, 2.1646, 2.1646, 2.1646], abs=1e-4)
    assert table.difference.tolist() == pytest.approx([0, 0.2985, 0.2985, 0.2985], abs=1e-4)
    assert table.significant.tolist() == [False, True, True, True]


def test_a_setting_goes_to_each_case_that_has_it(bedsim_command):
    done = bedsim_command(
        "compare", "one_region", "near_wall", "--set", "wall_coefficient=90", "--json"
    )
    assert (done.status, done.err) == (0, "")
    assert json.loads(done.out) == [
        run("one_region", wall_coefficient=90).to_dict(),
        run("near_wall").to_dict(),
    ]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["one_region"], "two or more"),
        (["one_region", "nowhere.py"], "no case file"),
        (["one_region", "nowhere.nc"], "no saved result"),
        (["one_region", "near_wall", "--set", "wall_layr=1"], "Did you mean wall_layer"),
        (["one_region", "near_wall", "--set", "reynolds=-1"], "reynolds must be positive"),
        (["one_region", "near_wall", "--tolerance", "2"], "below 1"),
    ],
)
def test_bad_input_exits_2(bedsim_command, words, message):
    done = bedsim_command("compare", *words)
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_a_solved_result_cannot_be_overridden():
    near = run("near_wall")
    with pytest.raises(InputError, match="reynolds cannot be set"):
        compare(near, near, reynolds=100)
    with pytest.raises(InputError, match="wall_layer cannot be set"):
        compare("one_region", near, wall_layer=0.001)
    with pytest.raises(InputError, match="tolerance cannot change"):
        compare(near, near, tolerance=1e-6)
    with pytest.warns(BedsimWarning, match="near_wall is already solved"):
        both = compare("one_region", near, reynolds=100)
    assert both.inputs["reynolds"] == {"one_region": 100, "near_wall": 500}


def test_a_difference_within_the_summed_errors_is_marked():
    rough, fine = (run("one_region", tolerance=t, **GIVEN) for t in (1e-3, 1e-7))
    moved = run("one_region", tolerance=1e-7, conductivity=1.201, wall_coefficient=180)
    three = compare({"rough": rough, "fine": fine, "moved": moved})
    assert rough["ntu"] != fine["ntu"]
    assert three.to_xarray().ntu_significant.values.tolist() == [False, False, True]
    assert set(three.inputs) == {"conductivity", "tolerance"}
    (line,) = [line for line in repr(three).splitlines() if "ntu" in line and "±" not in line]
    assert line.count("~") == 1 and line.index("~") < line.index("%")


def test_an_edited_source_is_an_input_that_differs(write_file):
    path = write_file("mine.py", ONE_REGION)
    before = run(path)
    write_file("mine.py", ONE_REGION.replace("radial=self.cond", "radial=2 * self.cond"))
    both = compare(before, path)
    assert list(both.inputs) == ["case source"]
    assert "+ k = grid.tensor(radial=2 * self.conductivity)" in repr(both)


def test_an_edited_table_or_sibling_differs(project):
    first = run(project)
    project.with_name("default.txt").write_text("2")
    second = run(project)
    assert list(compare(first, second).inputs) == ["default_file content"]
    project.with_name("helper.py").write_text("FACTOR = 3.0")
    assert list(compare(second, project).inputs) == ["module helper.py"]


def test_an_unrecorded_change_is_pointed_out():
    both = [run("one_region", conductivity=lambda r, k=k: k + 0 * r) for k in (1, 2)]
    assert "No parameter differs, yet the results do" in repr(compare(both))


def test_names_that_repeat_get_distinct_labels(write_file):
    paths = [write_file(f"{folder}/case.py", ONE_REGION) for folder in "ab"]
    assert [Path(label).parts[0] for label in compare(paths).labels] == ["a", "b"]
    assert compare("one_region", "one_region").labels == ["one_region", "one_region (2)"]


@pytest.mark.slow
def test_a_failed_run_is_listed_and_the_rest_are_compared(bedsim_command, write_file, tmp_path):
    bad = write_file("bad.py", ONE_REGION.replace("make_grid()", "make_grid(1 / 0)"))
    words = ["compare", bad, "one_region", "two_region", "--out", tmp_path / "out"]
    done = bedsim_command(*words, "--json")
    failed, *solved = json.loads(done.out)
    assert done.status == 1 and "bad.py, line" in failed["failure"] and "results" not in failed
    assert [each["case"] for each in solved] == ["one_region", "two_region"]
    assert "Difference from one_region" in bedsim_command(*words).out
    with pytest.warns(BedsimWarning, match="bad failed"):
        assert np.isnan(compare(bad, "one_region").to_xarray().ntu.sel(case="bad"))
    assert bedsim_command("compare", bad, bad).status == 2


@pytest.mark.slow
def test_runs_short_of_the_tolerance_fail(bedsim_command, tmp_path):
    words = ["one_region", "two_region", "--tolerance", "1e-15", "--out", tmp_path]
    done = bedsim_command("compare", *words, "--json", "--plot", tmp_path / "p.png")
    assert done.status == 1
    assert all("failure" in each and "results" not in each for each in json.loads(done.out))


def test_profiles_are_drawn_on_the_users_axes_whatever_the_grids():
    short, wide = run("one_region", length=0.2), run("two_region", tube_diameter=0.08)
    both = compare(short, wide)
    ax = Figure().subplots()
    assert both.plot("radial", z=0.1, ax=ax) is ax.figure
    for line, result in zip(ax.lines, (short, wide), strict=True):
        r, temperature = line.get_data()
        assert r[-1] == pytest.approx(500 * result.parameters["tube_diameter"])
        assert temperature == pytest.approx(result.temperature(r / 1e3, 0.1))
    axial = both.plot().axes[1]
    assert axial.lines[2].get_ydata()[-1] == pytest.approx(wide["mean_cup_temperature"], abs=1e-2)
    with pytest.raises(InputError, match="not in every bed"):
        both.plot(z=0.3)


def test_labels_stay_text_and_saved_runs_load_again(tmp_path):
    labels = ["<b>$\\frac$", "=../λ"]
    both = compare(dict(zip(labels, ("one_region", "near_wall"), strict=True)))
    assert "<b>" not in both._repr_html_() and "&lt;b&gt;" in both._repr_html_()
    saved = xr.load_dataset(both.save(tmp_path / "out"))
    assert saved.case.values.tolist() == labels and saved.format_version == 1
    assert np.isnan(saved.layer_nusselt[0]) and saved.heat_duty.units == "W"
    assert ",'=../λ," in (tmp_path / "out/comparison.csv").read_text(encoding="utf-8")
    assert bedsim.load(tmp_path / "out/2-λ.nc").results == both[labels[1]].results
