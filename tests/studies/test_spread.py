import json

import numpy as np
import pandas as pd
import pytest

import bedsim
from bedsim import BedsimWarning, InputError, run, spread
from bedsim.closures import _kinship, catalogue
from bedsim.model.casefile.alternatives import find_alternatives
from bedsim.model.casefile.loading import load_case
from bedsim.running.run import attempt


def tried(case, *names, **parameters):
    case = load_case(case).case
    choices = find_alternatives(case, parameters, case._own).choices[1:]
    return {tuple(choice.get(name) for name in names) for choice in choices}


@pytest.fixture(scope="module")
def found():
    return spread("one_region")


def test_the_ends_are_those_of_single_runs(found):
    assert found.result.results == run("one_region").results
    table = found.to_pandas()
    for name in ("ntu", "centre_temperature"):
        assert found[name] == (table[name].min(), table[name].max())
        assert tuple(run("one_region", **end)[name] for end in found.ends[name]) == found[name]
    assert 3 < np.ptp(found["centre_temperature"]) < 20


def test_correlations_that_were_fitted_together_stay_together():
    pairs = tried("one_region", "conductivity", "wall_coefficient")
    assert {pair for pair in pairs if "specchia" in pair} == {("specchia", "specchia")}
    assert {wall for bed, wall in pairs if bed == "dixon_cresswell"} == {
        "dixon_cresswell",
        "dixon_cresswell_colledge_paterson",
    }
    assert all(("radiation" in bed) == ("radiation" in wall) for bed, wall in pairs)
    assert ("fahien_smith", "li_finlayson") in pairs
    assert tried("one_region", "wall_coefficient", conductivity="specchia") == {("specchia",)}


def test_like_replaces_only_like():
    used = {name for pair in tried("reactor", "conductivity", "wall_coefficient") for name in pair}
    parts = {"zehner_schlunder", "dixon_solid", "tsotsas_schlunder", "porosity_weighted"}
    assert used.isdisjoint({"winterberg", "step", *parts})
    assert {"smirnov", "step"} < {name for (name,) in tried("winterberg", "conductivity")}
    assert ("bauer_schlunder",) not in tried("winterberg", "conductivity")
    assert not tried("one_region", "wall_coefficient", conductivity="winterberg")
    assert tried("reactor", "axial_conductivity") == {(None,)}


def test_every_name_in_the_tables_is_a_closure():
    labels = [*sum(_kinship._SCOPES.values(), ()), *_kinship._RESTATEMENTS, *_kinship._PARTNERS]
    for partners in _kinship._PARTNERS.values():
        labels += [f"{family}.{name}" for family, names in partners.items() for name in names]
    for family, name in (label.split(".") for label in labels):
        assert name in catalogue.members(family)


def test_what_is_set_or_out_of_range_is_left_out():
    slow = spread("one_region", conductivity=1.2, reynolds=50)
    walls = set(slow.to_pandas().wall_coefficient)
    assert "yagi_kunii" in walls and walls.isdisjoint({"dixon_labua", "dixon_cresswell"})
    assert all(list(end) in ([], ["wall_coefficient"]) for end in slow.ends["ntu"])
    assert "as you set it: conductivity" in str(slow) and "Out of range" in str(slow)

    fixed = spread("one_region", conductivity=1.2, wall_coefficient=180)
    assert fixed["ntu"] == (fixed.result["ntu"],) * 2 and "No spread" in str(fixed)


def test_a_coefficient_without_a_family_is_named_as_left_out():
    class Scaled(load_case("one_region").case):
        film = bedsim.parameter(900, "W/(m² K)")

        def declare(self, make_grid):
            assert self.film == 900
            return super().declare(make_grid)

    assert "no family of correlations: film" in str(
        spread(Scaled, conductivity=1.2, wall_coefficient=180)
    )


@pytest.mark.slow
def test_runs_that_fail_or_run_away_are_told_of():
    class Fussy(load_case("one_region").case):
        def declare(self, make_grid):
            if self.wall_coefficient > 250:
                raise InputError("Too good a wall.")
            return super().declare(make_grid)

    with pytest.warns(BedsimWarning, match="lacks .* too narrow.*Too good a wall"):
        table = spread(Fussy, conductivity=1.2).to_pandas()
    assert table.ntu.isna().tolist() == (table.failure != "").tolist()

    settings = {"conductivity": 2.5, "dispersion": 0.0017, "damkohler": 1.6, "tolerance": 1e-2}
    with pytest.warns(BedsimWarning, match="runs away with"):
        figure = spread("reactor", **settings).plot()
    assert "runaway in" in figure.get_suptitle() and len(figure.axes) == 3


def test_the_band_reaches_the_ends_of_the_range(found):
    (ax,) = found.plot("axial", celsius=True).axes
    edge = ax.collections[0].get_paths()[0].vertices
    at_exit = edge[edge[:, 0] == 0.5, 1] + 273.15
    assert (at_exit.min(), at_exit.max()) == pytest.approx(found["centre_temperature"], abs=0.01)
    with pytest.raises(InputError, match="radial"):
        found.plot("radail")


@pytest.mark.slow
def test_the_command_line(bedsim_command, found, tmp_path):
    done = bedsim_command("one_region", "--spread", "--json", "--out", tmp_path)
    printed = json.loads(done.out)
    assert done.status == 0 and printed["results"] == found.result.results
    assert printed["spread"]["ntu"] == list(found["ntu"])
    assert pd.read_csv(tmp_path / "spread.csv").ntu.max() == pytest.approx(found["ntu"][1])
    assert bedsim.load(tmp_path)["ntu"] == found.result["ntu"]
    assert "spread" not in json.loads(bedsim_command("one_region", "--json").out)
    for words in (["--jobs", "2"], ["--spread", "--one-dimensional"], ["--spread", "--jobs", "x"]):
        assert bedsim_command("one_region", *words).status == 2


@pytest.mark.slow
def test_workers_give_the_same_spread(found):
    assert spread("one_region", jobs=2).to_pandas().equals(found.to_pandas())


def test_only_a_runaway_is_left_rough():
    file = load_case("reactor")
    hot, cool = (attempt(file, {"damkohler": x}, 1e-6, for_runaway=0.02) for x in (2.2, 0.8))
    assert cool.results == bedsim.run("reactor", damkohler=0.8, tolerance=1e-6).results
    assert hot.converged and not hot.resolved
    name, fine = "hot_spot_temperature", attempt(file, {"damkohler": 2.2})
    assert hot[name] == pytest.approx(fine[name], abs=hot.errors[name] + fine.errors[name])


def test_a_heated_reactor_is_shown_across_its_cold_spot():
    given = {"conductivity": 25, "wall_coefficient": 1200, "dispersion": 9e-4, "tolerance": 1e-2}
    found = spread("steam_reformer", **given)
    (ax,) = found.plot("radial").axes
    coldest = found.result["cold_spot_temperature"]
    assert ax.lines[0].get_ydata().min() == pytest.approx(coldest, abs=0.5)
