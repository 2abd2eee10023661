import io
import json
import sys

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from bedsim import BedsimWarning, InputError, RangeWarning, compare, run, spread, sweep
from bedsim.model.casefile.loading import SHIPPED
from bedsim.studies import load_sweep, plot_sweep
from bedsim.studies.sweeping.axes import parse_values

ONE_REGION = (SHIPPED / "one_region.py").read_text(encoding="utf-8")


def test_each_point_equals_a_single_run():
    vary = {"reynolds": [800, 100, 800], "conductivity": np.array([0.5, 1.2])}
    data = sweep("two_region", vary)
    assert data.ntu.dims == tuple(vary)
    for i, j in np.ndindex(3, 2):
        alone = run("two_region", reynolds=vary["reynolds"][i], conductivity=[0.5, 1.2][j])
        for name, value in alone.results.items():
            assert (data[name][i, j], data[f"{name}_error"][i, j]) == (value, alone.errors[name])
        assert data.wall_coefficient[i, j] == alone.parameters["wall_coefficient"]
    assert (data.heat_duty.units, data.conductivity.units) == ("W", "W/(m K)")
    assert json.loads(data.parameters)["length"] == 0.5


def test_names_numbers_and_functions_share_an_axis():
    walls = ["martin_nilles", 180, lambda bed: 0.36 * bed.reynolds, lambda bed: 90.0, None]
    data = sweep("one_region", {"wall_coefficient": walls}, conductivity=1.2)
    assert data.wall_coefficient.values.tolist() == [
        "martin_nilles",
        "180",
        "your function",
        "your function (2)",
        "default",
    ]
    assert data.wall_coefficient_value[1:4].values.tolist() == [180, 180, 90]
    assert data.ntu[1:3].values == pytest.approx(1.8661, abs=1e-4)
    named = sweep("one_region", {"wall_coefficient": {"low": 90, "bare": np.inf}})
    assert (
        named.ntu.sel(wall_coefficient="bare") == run("one_region", wall_coefficient="inf")["ntu"]
    )


def test_the_command_prints_single_runs_in_order(bedsim_command):
    done = bedsim_command(
        "sweep",
        "one_region",
        "--vary",
        "reynolds=100:400:3:log",
        "--vary",
        "wall_coefficient=inf,martin_nilles",
        "--set",
        "length=0.2",
        "--json",
    )
    assert (done.status, done.err) == (0, "")
    assert json.loads(done.out) == [
        run("one_region", reynolds=reynolds, wall_coefficient=wall, length=0.2).to_dict()
        for reynolds in (100, 200, 400)
        for wall in ("inf", "martin_nilles")
    ]


def test_ranges_give_round_numbers_and_paths_are_no_ranges():
    assert parse_values("length", "0.1:0.5:5") == [0.1, 0.2, 0.3, 0.4, 0.5]
    assert parse_values("profile_file", "1:2.csv,C:\\a.csv") == ["1:2.csv", "C:\\a.csv"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--vary reynold=1,2", "Did you mean reynolds"),
        ("--vary wall_coefficient=180,martin_niles", "martin_nilles"),
        ("--vary shape=sphere,cube", "no shape"),
        ("--vary reynolds=100,fast", "must be one number"),
        ("--vary reynolds=100,,200", "empty value"),
        ("--vary reynolds=100:200", "START:STOP:COUNT"),
        ("--vary reynolds=100..200", "START:STOP:COUNT"),
        ("--vary length=0.1:1:0.1", "whole number"),
        ("--vary reynolds=0:10:3:log", "must be positive"),
        ("--vary reynolds=1:2:2000 --vary length=1:2:2000", "4000000 points"),
        ("--vary reynolds=1 --vary reynolds=2", "varied twice"),
        ("--vary reynolds=1,2 --set reynolds=3", "both varied and set"),
        ("--vary reynolds=1,2 --set velocity=3", "only one of"),
        ("--vary reynolds=1,2 --set length=-3", "length must be positive"),
        ("--vary reynolds=1,2 --set particle_diameter=3", "less than tube_diameter"),
        ("--vary reynolds=1,2 --set jobs=3", "no parameter jobs"),
        ("--vary reynolds=1,2 --jobs 0", "whole number of workers"),
        ("--vary reynolds=1,2 --mesh nowhere.msh", "nowhere.msh"),
        ("--vary tolerance=1e-3,1e-4", "cannot be varied"),
        ("", "--vary"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(bedsim_command, tmp_path, words, message):
    done = bedsim_command("sweep", "one_region", *words.split(), "--out", tmp_path / "out")
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("vary", [{}, ["reynolds"], {"reynolds": 5}, {"reynolds": []}])
def test_vary_must_give_lists_by_name(vary):
    with pytest.raises(InputError, match="vary"):
        sweep("one_region", vary)


@pytest.mark.parametrize("fault", ["make_grid(", "make_grid(unknown)"])
def test_a_broken_case_exits_2(bedsim_command, write_file, fault):
    case = write_file("bad.py", ONE_REGION.replace("make_grid()", fault))
    done = bedsim_command("sweep", case, "--vary", "reynolds=-1,100,200")
    assert (done.status, done.out) == (2, "")
    assert "bad.py, line" in done.err


def test_a_failed_point_is_recorded_and_the_rest_go_on(bedsim_command, write_file):
    fault = "print('hello', 1 / (self.reynolds - 500))\n        grid ="
    case = write_file("odd.py", ONE_REGION.replace("grid =", fault))
    done = bedsim_command("sweep", case, "--vary", "reynolds=500,-1,nan,200", "--json")
    first, second, third, last = json.loads(done.out)
    assert done.status == 1 and "3 of 4 points failed" in done.err
    assert "ZeroDivisionError" in first["failure"] and "results" not in first
    assert "positive" in second["failure"] and second["parameters"] == {"reynolds": -1}
    assert "failure" in third and "failure" not in last
    assert last["results"] == run("one_region", reynolds=200).results


@pytest.mark.slow
def test_unconverged_points_have_no_numbers(tmp_path):
    with pytest.warns(BedsimWarning, match="1 of 1 points failed"):
        data = sweep("one_region", {"reynolds": [200]}, tolerance=1e-15, out=tmp_path)
    assert "ntu" not in data and "olerance" in data.failure.item()


def test_warnings_stay_with_their_points_and_few_are_shown():
    with pytest.warns(BedsimWarning) as shown:
        data = sweep("one_region", {"particle_diameter": [0.005, *np.linspace(0.03, 0.04, 9)]})
    assert [each.category for each in shown] == [RangeWarning] * 6
    assert [bool(text) for text in data.warnings.values] == [False] + [True] * 9


def test_fields_are_never_computed(monkeypatch):
    monkeypatch.setattr("bedsim.running.run.collect_fields", lambda outcome: 1 / 0)
    assert sweep("two_region", {"reynolds": [100, 200]}).ntu.notnull().all()


def test_progress_shows_on_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr("bedsim.support.workers.progress.DELAY", 0)
    monkeypatch.setattr(sys, "stderr", Terminal())
    sweep("one_region", {"reynolds": [100, 200]})
    assert "2/2" in sys.stderr.getvalue()


def test_the_saved_dataset_loads_again(tmp_path):
    with pytest.warns(BedsimWarning, match="2 of 4 points failed"):
        data = sweep(
            "one_region",
            {"length": [-1, 1], "wall_coefficient": {"$\\x λ": 90, "=b": 180}},
            out=tmp_path,
        )
    loaded = load_sweep(tmp_path)
    xr.testing.assert_identical(loaded, data)
    assert list(loaded) == list(data) and loaded.format_version == 1
    rows = (tmp_path / "sweep.csv").read_text(encoding="utf-8").splitlines()
    assert rows[4].startswith(f"1,'=b,{data.ntu.values[1, 1]:.12g},")
    data.assign_attrs(format_version=2).to_netcdf(tmp_path / "new.nc", engine="scipy")
    with pytest.raises(InputError, match="Upgrade"):
        load_sweep(tmp_path / "new.nc")


def test_the_plot_has_a_curve_for_each_value_of_the_other_parameter(bedsim_command, tmp_path):
    data = sweep("one_region", {"length": [0.1, 0.2], "reynolds": [1000, 100, 300]})
    ax = Figure().subplots()
    assert plot_sweep(data, "heat_duty", ax=ax) is ax.figure
    assert (ax.get_xscale(), ax.get_ylabel()) == ("log", "Heat duty (W)")
    assert [line.get_ydata().tolist() for line in ax.lines] == (
        data.heat_duty.sortby("reynolds").values.tolist()
    )
    assert len(plot_sweep(data.sel(length=0.1)).axes) == 3
    with pytest.raises(InputError, match="Did you mean ntu"):
        plot_sweep(data, "nut")
    bedsim_command("sweep", "one_region", "--vary", "length=1,2", "--plot", tmp_path / "p.svg")
    assert "Mean-cup temperature (K)" in (tmp_path / "p.svg").read_text(encoding="utf-8")


def test_runaways_are_counted_once_and_marked_in_the_table(bedsim_command):
    done = bedsim_command("sweep", "reactor", "--vary", "damkohler=0.8,2,2.2")
    assert done.status == 0 and done.err.count("Runaway") == 1 and "2 of 3 points" in done.err
    assert [line.endswith("runaway") for line in done.out.splitlines()[2:]] == [False, True, True]
    assert "undefined" not in done.out


@pytest.mark.parametrize(
    ("fixed", "walls"), [({}, [300, 350]), ({"wall_temperature": "59.85 °C"}, [350, 400])]
)
def test_names_that_move_together_keep_their_distance(fixed, walls):
    vary = {("inlet_temperature", "wall_temperature"): [350, 400], "length": [0.2]}
    data = sweep("one_region", vary, **fixed)
    assert data.ntu.dims == ("inlet_temperature", "length")
    assert data.wall_temperature.values.ravel() == pytest.approx(walls)
    alone = run("one_region", inlet_temperature=400, wall_temperature=walls[1], length=0.2)
    assert data.mean_cup_temperature[1, 0] == pytest.approx(alone["mean_cup_temperature"])


@pytest.mark.slow
def test_names_move_together_on_the_command_line(bedsim_command, tmp_path):
    vary = ("--vary", "conductivity, wall_coefficient=specchia,dixon_cresswell")
    first, _ = json.loads(bedsim_command("sweep", "one_region", *vary, "--json").out)
    both = run("one_region", conductivity="specchia", wall_coefficient="specchia")
    assert first["results"] == both.results

    words = ("sweep", "one_region", "--vary", "wall_temperature,inlet_temperature=280:300:2")
    done = bedsim_command(*words, "--out", tmp_path)
    assert done.out.splitlines()[-1].split()[:2] == ["300", "350"]
    assert (
        "Reused"
        not in bedsim_command(*words, "--out", tmp_path, "--set", "inlet_temperature=340").err
    )


@pytest.mark.parametrize(
    ("case", "vary", "message"),
    [
        ("one_region", {"length,": [1]}, "spare comma"),
        ("one_region", {"length,porosity": [1], "porosity": [0.4]}, "varied twice"),
        ("one_region", {"reynolds,velocity": [100]}, "only one"),
        ("winterberg", {"length,conductivity": [1]}, "no single number"),
    ],
)
def test_names_that_cannot_move_together(case, vary, message):
    with pytest.raises(InputError, match=message):
        sweep(case, vary)


@pytest.mark.slow
def test_a_runaway_is_a_variable_of_the_dataset(tmp_path):
    for _ in ("solved", "resumed"):
        with pytest.warns(BedsimWarning, match="Runaway at 1 of 2"):
            data = sweep("reactor", {"damkohler": [0.8, 2]}, tolerance=1e-2, out=tmp_path)
        assert data.runs_away.values.tolist() == [False, True]
    assert load_sweep(tmp_path).identical(data)


@pytest.mark.slow
def test_studies_take_the_solver():
    fixed = {"solver": "fipy", "tolerance": 1e-2, "conductivity": 1.2}
    alone = run("one_region", **fixed)
    assert sweep("one_region", {"length": [0.5]}, **fixed).ntu.item() == alone["ntu"]
    both = compare("one_region", run("one_region", conductivity=1.2, tolerance=1e-2), **fixed)
    assert list(both.inputs["solver"].values()) == ["fipy", "auto"]
    assert spread("one_region", wall_coefficient=180, **fixed).result.method == alone.method


def test_a_mixture_keeps_its_commas(bedsim_command):
    feeds = "feed=H2:4,CO2:1; H2:3, CO2:1, N2:1"
    options = ("--set", "catalyst_density=20", "--tolerance", "1e-2", "--json")
    done = bedsim_command("sweep", "methanation", "--vary", feeds, *options)
    assert ["N2_fraction" in run["results"] for run in json.loads(done.out)] == [False, True]
    assert parse_values("feed", "H2:4, CO2:1") == ["H2:4, CO2:1"]
    assert parse_values("gas", "HEOS::N2,air") == ["HEOS::N2", "air"]
    with pytest.raises(InputError, match="semicolon"):
        parse_values("feed", "H2:4,CO2:1,H2:3,CO2:1")


def test_the_table_leads_with_what_changes(bedsim_command):
    done = bedsim_command("sweep", "one_region", "--vary", "inlet_temperature=350,400")
    assert done.out.split()[1] == "mean_cup_temperature"  # The problem is linear: NTU stays.


def test_a_feed_that_lacks_a_reactant_stays_as_it_is():
    with pytest.warns(BedsimWarning, match="has no H2"):
        point = sweep("methanation", {"feed": ["CO2:1"]}, pressure=8e5).squeeze()
    assert point.failure == "" and point.mean_cup_temperature == 525
    assert abs(point.heat_duty) < 1e-12


@pytest.mark.slow
def test_the_saved_plot_follows_celsius(bedsim_command, tmp_path):
    words = ["sweep", "one_region", "--vary", "wall_temperature=280,290", "--out"]
    bedsim_command(*words, tmp_path / "K")
    bedsim_command(*words, tmp_path / "C", "--celsius")
    for name, is_same in (("plot.png", False), ("sweep.csv", True)):
        in_kelvin, in_celsius = ((tmp_path / scale / name).read_bytes() for scale in "KC")
        assert (in_kelvin == in_celsius) == is_same
