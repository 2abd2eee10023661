"""Users' closures and constants in sweeps, fits and saved files. The readings are synthetic."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bedsim
from bedsim import InputError
from bedsim.closures import closure
from bedsim.fitting import rank

pytestmark = pytest.mark.slow
LAB = "def smith(bed, a=0.3):\n    return a * bed.reynolds\n"


def readings(case, **parameters):
    r, z = (x.ravel() for x in np.meshgrid(np.linspace(0, 0.024, 7), [0.1, 0.25, 0.5]))
    noise = np.random.default_rng(1).normal(0, 0.05, r.size)
    T = bedsim.run(case, **parameters).temperature(r, z) + noise
    return pd.DataFrame({"r": r, "z": z, "T": T, "sigma": 0.05})


def test_workers_know_a_name_that_was_registered_here():
    @closure("wall", "a test")
    def linear_in_re(bed, a=0.3):
        return a * bed.reynolds

    vary = {"wall_coefficient.a": [0.2, 0.4], "tube_ratio": [8, 12]}
    swept = bedsim.sweep("one_region", vary, wall_coefficient="linear_in_re", jobs=2)
    assert swept.wall_coefficient.values == approx(np.array([[100, 100], [200, 200]]))


def test_a_resumed_sweep_sees_an_edit_to_the_closure(write_file, tmp_path):
    def swept():
        options = {"wall_coefficient": f"{lab}:smith", "out": tmp_path / "sweep", "jobs": 1}
        return bedsim.sweep("one_region", {"reynolds": [200, 400]}, **options)

    lab = write_file("mylab.py", LAB)
    assert swept().wall_coefficient.values == approx([60, 120])
    lab.write_text(LAB.replace("a *", "2 * a *"))
    assert swept().wall_coefficient.values == approx([120, 240])


def test_winterberg_is_fitted_and_ranked_by_its_own_constant():
    data = readings("winterberg", **{"conductivity.K1": 0.15})
    found = bedsim.fit("winterberg", data, free=["conductivity.K1"], starts=1)
    assert found["conductivity.K1"] == approx(0.15, rel=0.01)
    again = bedsim.run("winterberg", **found.parameters)
    assert np.std(again.temperature(data.r, data.z) - data["T"]) < 0.07
    models = {
        "near_wall": {"case": "near_wall", "free": ["conductivity.x_F"]},
        "winterberg": {"case": "winterberg", "free": ["conductivity.K1"]},
    }
    with pytest.warns(bedsim.BedsimWarning, match="near_wall"):
        assert rank(models, data, starts=1)[0].case == "winterberg"


def test_no_table_or_saved_file_runs_code(write_file, tmp_path):
    trap = write_file("trap.py", f"open({str(tmp_path / 'ran')!r}, 'w').close()\n{LAB}")
    data, name = readings("one_region"), f"{trap}:smith"
    for column in ("wall_coefficient", "porosity"):
        with pytest.raises(InputError):
            bedsim.fit("one_region", data.assign(**{column: name}), free="conductivity")

    result = bedsim.run("one_region")
    result.parameters["wall_coefficient"] = name
    with pytest.raises(InputError, match="would run code"):
        bedsim.run("one_region", **bedsim.load(result.save(tmp_path / "run")).parameters)

    given = {"wall_coefficient": "martin_nilles", "starts": 1}
    bedsim.fit("one_region", data, free="conductivity", **given).save(tmp_path / "fit")
    saved = tmp_path / "fit" / "fit.json"
    assert '"martin_nilles"' in saved.read_text("utf-8")
    text = saved.read_text("utf-8").replace('"martin_nilles"', json.dumps(name))
    saved.write_text(text, "utf-8")
    with pytest.raises(InputError, match="would run code"):
        bedsim.fitting.load(tmp_path / "fit").predict(length=1)
    assert not (tmp_path / "ran").exists()
