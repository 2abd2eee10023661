"""A result in a notebook, and on disk."""

import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import meshio
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bedsim
from bedsim import InputError, exact
from bedsim.model.casefile.loading import SHIPPED
from bedsim.results import exports
from tests.models import FLOW, R

SERIES = exact.one_region(180 * R / 1.2, FLOW * R**2 / (1.2 * 0.5))


@pytest.fixture(scope="module")
def result():
    return bedsim.run("one_region", conductivity=1.2, wall_coefficient=180)


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    return result.save(tmp_path_factory.mktemp("saved") / "a run").parent


def test_fields_carry_units_errors_and_the_results_along_z(result):
    fields = result.fields.sel(z=slice(0.005, None))
    assert (fields.temperature.dims, fields.temperature.units, fields.r.units) == (
        ("z", "r"),
        "K",
        "m",
    )
    omega = fields.z.values / 0.5
    for name, truth in {
        "ntu": SERIES.ntu(omega),
        "mean_cup_temperature": 283 + 50 * SERIES.mean_cup(omega),
        "overall_coefficient": SERIES.overall_biot(omega) * 1.2 / R,
        "heat_duty": FLOW * np.pi * R**2 * 50 * (1 - SERIES.mean_cup(omega)),
    }.items():
        assert (np.abs(fields[name] - truth) <= fields[f"{name}_error"]).all(), name


def test_temperature_broadcasts_and_refuses_points_outside(result):
    assert result.temperature(0, 0.5) == pytest.approx(295.52188, abs=1e-4)
    assert result.temperature([[0], [R]], [0.1, 0.2, 0.3]).shape == (2, 3)
    for point in [(12.5, 0.1), (0, 0.6), (np.nan, 0.1)]:
        with pytest.raises(InputError, match="outside the bed"):
            result.temperature(*point)


def test_fields_are_those_of_the_run_even_if_a_function_changes_later():
    k = 1.2
    result = bedsim.run("one_region", conductivity=lambda T: k + 0 * T, wall_coefficient=180)
    k = 0.01
    assert result.temperature(R, 0.5) == pytest.approx(
        283 + 50 * SERIES.temperature(1, 1), abs=1e-3
    )


def test_conversions(result):
    assert result.to_pandas().loc["heat_duty"].tolist() == [
        result["heat_duty"],
        result.errors["heat_duty"],
        "W",
    ]
    assert result.to_xarray().attrs["conductivity"] == 1.2
    assert pickle.loads(pickle.dumps(result)).fields.identical(result.fields)


def test_plots_on_the_users_axes(result):
    figure, ax = plt.subplots()
    assert result.plot("axial", ax=ax) is figure
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(290.73654, abs=1e-3)
    plt.close(figure)


@pytest.mark.slow
def test_a_saved_result_loads_whole(result, saved):
    for path in (saved, saved / "result.nc"):
        loaded = bedsim.load(path)
        assert loaded.to_dict() == result.to_dict()
        assert loaded.fields.identical(result.fields)
        assert str(loaded) == str(result)
        assert loaded.source == (SHIPPED / "one_region.py").read_text("utf-8")
        assert loaded.temperature(0.0123, 0.321) == result.temperature(0.0123, 0.321)


def test_format_version_1_still_opens():
    stored = bedsim.load(Path(__file__).parent / "saved" / "format_1.nc")
    assert stored["ntu"] == pytest.approx(2.1645897, rel=1e-4)
    assert stored.temperature(0, 0.5) == pytest.approx(292.58684, abs=5e-3)
    assert "class TwoRegion" in stored.source


def test_the_other_files_open_in_other_programs(saved):
    radial = pd.read_csv(saved / "radial_profiles.csv")
    truth = 283 + 50 * SERIES.temperature(np.minimum(radial["r [m]"] / R, 1), radial["z [m]"] / 0.5)
    assert (np.abs(radial["T [K]"] - truth) <= radial["T_error [K]"] + 1e-9).all()
    assert pd.read_csv(saved / "axial_profiles.csv")["ntu"].iloc[-1] == pytest.approx(
        1.8660688, rel=1e-5
    )
    mesh = meshio.read(saved / "field.vtu")
    on_axis_at_exit = (mesh.points[:, 0] == 0) & (mesh.points[:, 1] == 0.5)
    assert mesh.point_data["temperature"][on_axis_at_exit] == pytest.approx(295.52188, abs=1e-4)
    assert plt.imread(saved / "plot.png").std() > 0.1


def test_a_save_that_fails_changes_nothing(result, tmp_path, monkeypatch):
    def disk_full(*arguments):
        raise OSError(28, "No space left on device")

    (tmp_path / "result.nc").write_text("earlier")
    monkeypatch.setattr(exports, "write_vtu", disk_full)
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(InputError, match="No space left"):
            result.save(folder)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_files_that_are_no_result_are_refused(saved, tmp_path):
    whole = xr.load_dataset(saved / "result.nc", engine="scipy")
    whole.assign_attrs(format_version=99).to_netcdf(tmp_path / "newer.nc", engine="scipy")
    whole.drop_vars("temperature").to_netcdf(tmp_path / "part.nc", engine="scipy")
    (tmp_path / "cut.nc").write_bytes((saved / "result.nc").read_bytes()[:9000])
    for name, cause in [
        ("newer.nc", "Upgrade"),
        ("part.nc", "damaged"),
        ("cut.nc", "damaged"),
        ("", "no saved"),
    ]:
        with pytest.raises(InputError, match=cause):
            bedsim.load(tmp_path / name)


def test_a_users_text_stays_text(write_file, tmp_path):
    name = r"<b>$\broken{$ & é"
    result = bedsim.run(write_file(f"{name}.py", (SHIPPED / "one_region.py").read_text("utf-8")))
    assert "&lt;b&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()
    assert bedsim.load(result.save(tmp_path / "out")).case == name
