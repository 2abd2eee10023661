"""Files that bedsim 0.1.0 wrote. A new format version adds a folder, and none is ever rewritten.

compare one_region near_wall --set conductivity=1.2 --set wall_coefficient=180 --tolerance 1e-2
sweep one_region --vary length=0.5,-1 --vary wall_coefficient=specchia,180 --set conductivity=1.2
sweep reactor --vary damkohler=0.8,2 --tolerance 1e-2
fit two_region synthetic_readings.csv --free conductivity,wall_coefficient --starts 1
fit one_region synthetic_runs.csv --free conductivity,wall_coefficient --starts 1

Version 2 of a result has a time axis. Its files are two adiabatic runs of thermal_storage, with
ten moments and a tolerance of 1e-2.

Version 3 adds the stages and the state for a restart. Its file is the periodic state of regenerator
with particle_coefficient=200, an adiabatic wall, ten moments and a tolerance of 1e-2.

The values are those that it printed.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from scipy.integrate import trapezoid

import bedsim
from bedsim.fitting import saving as fits
from bedsim.results import storage as results
from bedsim.studies.comparing import comparison
from bedsim.studies.sweeping import dataset

SAVED = Path(__file__).parent / "saved"
FIRST = SAVED / "format_1"


@pytest.mark.parametrize(
    ("kind", "module"),
    [("comparison", results), ("comparison", comparison), ("sweep", dataset), ("fit", fits)],
)
def test_every_format_version_is_kept(kind, module):
    for version in range(1, module.FORMAT_VERSION + 1):
        assert (SAVED / f"format_{version}" / kind).is_dir()


def test_a_result_of_format_2_opens_with_its_history():
    result = bedsim.load(SAVED / "format_2" / "comparison" / "1-fast.nc")
    assert result["stored_energy"] == pytest.approx(55034, abs=1)
    assert result.history.stored_energy.values[[0, -1]].tolist() == [0, result["stored_energy"]]
    assert result.temperature(0, 0.5, [0, 330]) == pytest.approx([283, 314.24], abs=0.01)


@pytest.mark.slow
def test_results_of_formats_2_and_3_can_be_restarted_from():
    """A bed that is then charged in full gains what it lacked."""
    full = np.pi * 0.025**2 * 0.5 * 50 * (0.6 * 2500 * 800 + 0.4 * bedsim.Bed().rho_cp)
    charge = {"gas_wall_coefficient": 0, "solid_wall_coefficient": 0, "duration": 3000}
    older = SAVED / "format_2" / "comparison" / "1-fast.nc"
    rest = bedsim.run("thermal_storage", initial=older, tolerance=1e-2, **charge)
    assert rest["stored_energy"] == pytest.approx(full - 55034.5, abs=10)

    cycle = bedsim.load(SAVED / "format_3" / "comparison" / "1-periodic.nc")
    assert cycle["charged_energy"] == pytest.approx(49451.55, abs=5)
    assert cycle._data.history.stages == {"charge": 300, "discharge": 600}
    left = trapezoid(cycle.fields.mean_cup_solid_temperature[-1] - 283, cycle.fields.z) / 25
    rest = bedsim.run("thermal_storage", initial=cycle, tolerance=1e-2, **charge)
    assert rest["stored_energy"] == pytest.approx(full * (1 - left), rel=1e-3)


def test_a_sweep_of_format_1_opens_whole():
    data = bedsim.load_sweep(FIRST / "sweep")
    assert data.wall_coefficient.values.tolist() == ["specchia", "180"]
    assert data.ntu.sel(length=0.5).values == pytest.approx([1.79344, 1.86607], abs=1e-5)
    assert "must be positive" in data.failure.sel(length=-1, wall_coefficient="180").item()
    assert data.overall_coefficient.units == "W/(m² K)" and "class OneRegion" in data.source
    plt.close(bedsim.plot_sweep(data))


@pytest.mark.slow
def test_files_that_tell_of_a_runaway_only_in_words(tmp_path):
    data = bedsim.load_sweep(FIRST / "runaway_sweep")
    assert data.runs_away.values.tolist() == [False, True] and data.resolved.all()

    with pytest.warns(bedsim.BedsimWarning, match="Runaway"):
        file = bedsim.run("reactor", damkohler=2, tolerance=1e-2).save(tmp_path)
    assert bedsim.load(file).runs_away
    earlier = xr.load_dataset(file, engine="scipy")
    del earlier.attrs["runs_away"], earlier.attrs["resolved"]
    earlier.to_netcdf(file, engine="scipy")
    assert bedsim.load(file).runs_away and bedsim.load(file).resolved


def test_a_comparison_of_format_1_opens_whole():
    table = xr.load_dataset(FIRST / "comparison" / "comparison.nc", engine="scipy")
    again = bedsim.compare(*sorted((FIRST / "comparison").glob("[12]-*.nc")))
    assert again.to_xarray().ntu_difference.values == pytest.approx([0, 0.05666], abs=1e-5)
    assert table.ntu.values == pytest.approx(again.to_xarray().ntu.values)
    assert "wall_layer" in str(again)
    plt.close(again.plot())


def test_fits_of_format_1_open_whole():
    fit, runs = bedsim.fitting.load(FIRST / "fit"), bedsim.fitting.load(FIRST / "runs")
    assert fit.limits["conductivity"] == pytest.approx((1.1888, 1.2128), abs=1e-4)
    assert fit.statistics["chi_square"] == pytest.approx(101.2, abs=0.1)
    assert runs["K"] == pytest.approx(0.1002, abs=1e-4)
    assert [round(each["wall_coefficient"]) for each in runs] == [112, 149, 188, 234, 289]
    assert "96 readings" in str(fit) and "run E" in str(runs)
    plt.close(fit.plot())
    plt.close(runs.plot())


@pytest.mark.parametrize("old", ['"tube_diameter": 0.05', '"format_version": 1'])
def test_a_fit_with_text_for_a_number_is_called_damaged(tmp_path, old):
    text = (SAVED / "format_1/fit/fit.json").read_text(encoding="utf-8")
    edited = text.replace(old, old.partition(":")[0] + ': "n/a"')
    (tmp_path / "fit.json").write_text(edited, encoding="utf-8")
    with pytest.raises(bedsim.InputError, match="damaged"):
        bedsim.fitting.load(tmp_path)
