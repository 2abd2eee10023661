import json
import shlex

import numpy as np
import pytest

import bedsim
from bedsim import Bed, BedsimWarning, InputError, Profile, cfd, exact
from bedsim.cli import main
from bedsim.tables import read_profiles, read_radial_velocity
from tests.cfd import clouds
from tests.cfd.clouds import U0, L, R

BED = Bed(velocity=U0, length=L)
MODEL = {"wall_coefficient": 180, "axial_conductivity": 5, "tolerance": 1e-3}


def flow_of(parameters):
    bed = BED.replace(tube_diameter=parameters["tube_diameter"])
    profile = read_profiles(parameters["profile_file"], bed)[0]
    return profile, *read_radial_velocity(parameters["radial_velocity_file"], bed)


def test_the_projection_recovers_a_flow_that_conserves_mass(tmp_path):
    data = clouds.cloud()
    data["u"], data["v"] = data["u"] + 4 * data["x"], data["v"] + 4 * data["y"]  # a steady leak
    tables = cfd.reduce_export(data, project=True, rings=12, slices=24)
    assert tables.results["net_mass_imbalance"] > 0.1
    _, radial, added = flow_of(tables.save(tmp_path))
    r, z = np.linspace(0.1, 0.95, 9)[:, None] * R, np.linspace(0, 2 * L, 31)
    assert radial(r, z) == pytest.approx(clouds.radial(r, z), abs=0.01)
    assert added(r, z) == pytest.approx(clouds.eddy(r, z), abs=0.015)


def test_only_projected_tables_close_the_energy_balance(tmp_path):
    data = clouds.cloud(14, lobes=3.0)
    raw = cfd.reduce_export(data, rule="largest").save(tmp_path / "raw")
    del raw["porosity"]  # Only the correlations that MODEL replaces would read it.
    with pytest.warns(BedsimWarning, match="does not conserve mass"):
        assert abs(bedsim.run("full_profile", **raw, **MODEL)["energy_imbalance"]) > 1e-4
    closed = cfd.reduce_export(data, rule="largest", project=True).save(tmp_path / "closed")
    del closed["porosity"]
    assert abs(bedsim.run("full_profile", **closed, **MODEL)["energy_imbalance"]) < 1e-9


def test_the_projection_never_reverses_the_flow(tmp_path):
    tables = cfd.reduce_export(clouds.cloud(15, lobes=30.0), rule="largest", project=True)
    profile, _, added = flow_of(tables.save(tmp_path))
    r, z = np.linspace(0, tables.r[-1], 701)[:, None], np.linspace(0, L, 703)
    assert 0 < (1 + added(r, z) / profile(r)).min() < 0.15


def test_the_command_prints_a_command_that_runs(tmp_path, capsys):
    export = clouds.write_fluent(tmp_path / "export", clouds.cloud(13))
    assert main(["cfd", str(export), "--project", "--out", str(tmp_path / "my tables")]) == 0
    command = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert main([*command[3:], "--tolerance", "1e-3", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["warnings"] == []
    assert abs(report["results"]["energy_imbalance"]) < 1e-9
    assert report["parameters"]["velocity"] == pytest.approx(U0, rel=0.01)


@pytest.mark.slow
def test_a_model_beside_an_export_of_its_exact_solution(tmp_path, capsys):
    r, angle, z = clouds.positions(13)
    theta = exact.wall_step(3.0, BED.rho_cp * U0 * R / 2, 1.0).temperature(r / R, z / R + 1e-3)
    data = clouds.columns(r, angle, z, 0 * r, U0 / 0.5 + 0 * r)
    data |= {"volume": 0 * r + 0.5 * np.pi * R**2 * L / r.size, "T": 283 + 50 * theta}
    export = clouds.write_fluent(tmp_path / "export.csv", data)
    settings = ("solid_conductivity=3.973", "axial_conductivity=2", "wall_coefficient=240")
    arguments = [word for each in settings for word in ("--set", each)]
    arguments += ["--compare", "--stations", "200", "--json", "--plot", str(tmp_path / "a.png")]
    assert main(["cfd", str(export), "--rings", "16", "--slices", "4", *arguments]) == 0
    both = json.loads(capsys.readouterr().out)["mean_temperature"]
    assert both["model"][-1] < 320
    assert both["model"][:-1] == pytest.approx(both["cfd"][:-1], abs=0.3)
    assert (tmp_path / "a.png").stat().st_size > 10_000


def test_a_models_mean_is_that_of_ten_profiles():
    result = bedsim.run("one_region", conductivity=1.2, wall_coefficient=180)
    r = np.array([0, 0.01, 0.025])
    profiles = [result.temperature(r, 0.05 * i) for i in range(1, 11)]
    assert cfd.mean_temperature(result, r) == pytest.approx(np.mean(profiles, axis=0))
    with pytest.raises(InputError, match="no temperature"):
        data = {k: v for k, v in clouds.cloud(10).items() if k != "temperature"}
        cfd.plot_temperatures(result, cfd.reduce_export(data))


def test_leisings_bed():
    result = bedsim.run("leising", tolerance=1e-3)
    values = result.parameters
    assert values["wall_coefficient"] * 0.050292 / 0.0333 == pytest.approx(256.65)
    assert values["axial_conductivity"] / 0.0333 == pytest.approx(344.815, rel=1e-5)
    assert values["velocity"] == pytest.approx(1.031, abs=5e-4)  # his Appendix A
    assert abs(result["energy_imbalance"]) < 1e-8
    assert "synthetic" in result.profiles["radial velocity"]


def test_leisings_bed_with_flat_profiles_is_the_exact_wall_step():
    flat = {"velocity_profile": Profile(lambda r: 1 + 0 * r), "conductivity": 2, "cross_flow": 0}
    result = bedsim.run("leising", axial_conductivity=4, wall_coefficient=100, **flat)
    radius = 0.050292
    series = exact.wall_step(100 * radius / 2, 0.875 * 1013 * radius / 2, 2)
    expected = 400 - 100 * series.temperature(0.8, 1.0)
    assert result.temperature(0.8 * radius, radius) == pytest.approx(expected, abs=0.01)


def test_synthetic_eddies_in_plug_flow():
    radial, added = cfd.synthetic_eddies(BED, U0, amplitude=0.2, period=L)
    r, z = np.linspace(0, R, 7)[:, None], np.linspace(0, L, 9)
    assert radial(r, z) == pytest.approx(clouds.radial(r, z), abs=1e-9)
    assert added(r, z) == pytest.approx(clouds.eddy(r, z), abs=1e-9)
