import json

import pytest

import bedsim
from bedsim.model.casefile.loading import SHIPPED, shipped_cases

GIVEN = ("--set", "conductivity=1.2", "--set", "wall_coefficient=180")


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.slow
@pytest.mark.parametrize("case", shipped_cases())
def test_every_case_runs_with_no_arguments_and_writes_nothing(
    bedsim_command, case, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    assert bedsim_command("new", "mine", "--from", case).status == 0
    done = bedsim_command("mine.py")
    assert done.status == 0
    assert "mean_cup_temperature" in done.out
    assert [path.name for path in tmp_path.iterdir()] == ["mine.py"]
    assert "tube_diameter" in bedsim_command(case, "--help").out


def test_new_copies_a_sample(bedsim_command, tmp_path):
    assert bedsim_command("new", tmp_path / "mine", "--from", "synthetic_readings.csv").status == 0
    sample = bedsim.data_file("synthetic_readings.csv")
    assert (tmp_path / "mine.csv").read_bytes() == sample.read_bytes()


def test_the_summary_names_origins_units_and_errors(bedsim_command):
    done = bedsim_command(SHIPPED / "two_region.py", "--set", "conductivity=1.2")
    lines = {line.split()[0]: line for line in done.out.splitlines() if line}
    assert done.err == ""
    assert lines["conductivity"].split() == ["conductivity", "1.2", "W/(m", "K)", "given"]
    assert "Martin and Nilles" in lines["wall_coefficient"]
    assert "±" in lines["heat_duty"] and lines["heat_duty"].endswith(" W")


def test_json(bedsim_command):
    data = strict_json(bedsim_command("two_region", *GIVEN, "--json", "--tolerance", "1e-8").out)
    assert list(data) == ["case", "parameters", "results", "errors", "warnings"]
    assert data["results"]["ntu"] == pytest.approx(2.1645897, rel=1e-7)
    assert data["errors"].keys() == data["results"].keys()
    assert data["parameters"]["wall_region_conductivity"] == 1.2


def test_json_stays_strict_and_alone_on_stdout(bedsim_command, write_file):
    noisy = write_file(
        "noisy.py", (SHIPPED / "one_region.py").read_text("utf-8") + "print('hello')"
    )
    done = bedsim_command(noisy, "--set", "wall_coefficient=inf", "--json")
    data = strict_json(done.out)
    assert (data["parameters"]["wall_coefficient"], data["results"]["wall_nusselt"]) == (
        "inf",
        None,
    )
    assert done.err == "hello\n"


@pytest.mark.parametrize("flow", ["velocity=1.684955752", "mass_flux=1.904"])
def test_other_ways_to_give_the_flow(bedsim_command, flow):
    data = strict_json(bedsim_command("one_region", *GIVEN, "--set", flow, "--json").out)
    assert data["results"]["ntu"] == pytest.approx(1.8660688, rel=1e-5)


@pytest.mark.slow
def test_a_tolerance_that_is_not_reached_exits_1_with_what_was(bedsim_command):
    done = bedsim_command("one_region", *GIVEN, "--tolerance", "1e-15", "--json")
    assert done.status == 1
    assert "not reached within the cap" in done.err
    assert strict_json(done.out)["results"]["ntu"] == pytest.approx(1.8660688, rel=1e-7)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("two_regoin", "Did you mean two_region?"),
        ("two_region --set reynold=5", "Did you mean reynolds?"),
        ("two_region --set length=-1", "length must be positive"),
        ("two_region --set length=nan", "length must be positive and finite"),
        ("two_region --set length=0,5", "decimal point"),
        ("two_region --set length", "NAME=VALUE"),
        ("two_region --set conductivity=0", "conductivity must be positive"),
        ("two_region --set conductivity=inf", "finite"),
        ("two_region --set wall_coefficient=-3", "wall_coefficient must be zero, positive or inf"),
        ("two_region --set wall_coefficient=nan", "wall_coefficient"),
        ("two_region --set wall_coefficient=spechia", "Did you mean specchia?"),
        ("two_region --set particle_diameter=0.06", "less than tube_diameter"),
        ("two_region --set porosity=1.2", "between 0 and 1"),
        ("two_region --set velocity=1 --set reynolds=3", "only one of"),
        ("two_region --set tolerance=1e-3", "--tolerance"),
        ("two_region --tolerance 0", "tolerance must be positive"),
        ("two_region --tolerance fine", "tolerance must be one number"),
        ("two_region --jsn", "unrecognized"),
        ("two_region --out taken/results", "a file is in the way"),
        ("two_region --out taken", "a file is in the way"),
        ("two_region --plot picture.xyz", "picture format"),
        ("near_wall --set wall_layer=0.03", "thinner than"),
        ("full_profile --set profile_file=absent.csv", "absent.csv"),
        ("full_profile --set calming_length=-1", "calming_length"),
        ("new taken.py", "exists already"),
        ("new fresh.py --from nothing", "no case file"),
    ],
)
def test_bad_input_exits_2_with_its_cause(bedsim_command, words, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("taken", "taken.py"):
        (tmp_path / name).write_text("mine")
    done = bedsim_command(*words.split())
    assert (done.status, done.out) == (2, "")
    assert cause in done.err
    assert len(done.err.splitlines()) == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine", "mine"]


@pytest.mark.slow
def test_a_plot_goes_to_its_file_or_to_a_new_one(bedsim_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "one_region.png").write_text("mine")
    assert bedsim_command("one_region", "--plot", "figures/bed.svg").status == 0
    assert "<svg" in (tmp_path / "figures/bed.svg").read_text("utf-8")
    assert "one_region-2.png" in bedsim_command("one_region", "--plot").err
    assert (tmp_path / "one_region-2.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "one_region.png").read_text() == "mine"


def test_closures_shows_values_and_ranges(bedsim_command):
    rows = strict_json(bedsim_command("closures", "--set", "reynolds=0.5", "--json").out)
    rows = {(row["family"], row["name"]): row for row in rows}
    assert rows["wall", "specchia"]["value"] == bedsim.closures.wall.specchia(
        bedsim.Bed(reynolds=0.5)
    )
    note = rows["velocity", "vortmeyer_schuster"]["notes"][0]
    assert note in bedsim_command("closures", "two_region", "--set", "reynolds=0.5").out
