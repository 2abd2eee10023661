"""Summaries and plots of beds with a coolant, an inner wall, two phases or no temperature."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm

import bedsim


class Decay(bedsim.Case):
    """c = exp(-2z), with no temperature."""

    velocity = 1.0
    dispersion = bedsim.parameter(bedsim.closures.dispersion.constant_peclet)

    def declare(self, make_grid):
        grid = make_grid()
        c = grid.unknown("tracer", inlet=bedsim.danckwerts(1.0), unit="mol/m³")
        u, D = grid.flow(axial=1.0), grid.tensor(radial=self.dispersion)
        return ConvectionTerm(u, var=c) == DiffusionTerm(D, var=c) - 2 * c


class CounterCurrent(bedsim.Case):
    def declare(self, make_grid):
        grid = make_grid()
        water = bedsim.coolant(283, capacity_rate=20, counter_current=True)
        T = grid.unknown(inlet=bedsim.first_kind(333), wall=bedsim.third_kind(150, water))
        u, k = grid.flow(axial=self.bed.rho_cp * self.bed.velocity), grid.tensor(radial=1.2)
        heat = 5e4 * np.exp((T - 333) / 50)
        return ConvectionTerm(u, var=T) == DiffusionTerm(k, var=T) + heat


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def lines(figure):
    return {line.get_label(): line for ax in figure.axes for line in ax.lines}


def listed_results(result):
    rows = str(result).split("Results\n")[1].splitlines()
    return [row.split()[0] for row in rows if "±" in row and row.startswith(" ")]


def test_a_jacket_leads_with_both_exits_and_draws_the_coolant_and_the_tube():
    result = bedsim.run("jacketed", counter_current=True)
    assert listed_results(result)[:2] == ["mean_cup_temperature", "coolant_exit_temperature"]
    drawn = lines(result.plot("axial"))
    assert list(drawn) == ["mean cup", "centre", "coolant", "tube"]
    ends = [result["coolant_exit_temperature"], 283]
    assert drawn["coolant"].get_ydata()[[0, -1]] == pytest.approx(ends, abs=0.01)


def test_a_sweep_of_a_jacket_shows_both_exits():
    data = bedsim.sweep("jacketed", {"coolant_capacity_rate": [5, 10]}, jobs=1)
    shown = [ax.get_ylabel() for ax in bedsim.plot_sweep(data).axes[:2]]
    assert shown == ["Mean-cup temperature (K)", "Coolant exit temperature (K)"]


def test_an_annulus_has_its_duties_together_and_no_centre_line():
    result = bedsim.run("annulus")
    assert listed_results(result)[-2:] == ["heat_duty", "inner_heat_duty"]
    figure = result.plot()
    assert {"bed at the inner wall", "outer wall"} <= set(lines(figure))
    assert "centre" not in lines(figure)
    assert [text.get_text() for text in figure.axes[0].texts] == ["inner tube"]


def test_both_phases_are_listed_in_pairs_and_drawn():
    result = bedsim.run("two_phase")
    assert listed_results(result)[1:5] == [
        "mean_cup_temperature",
        "solid_temperature",
        "centre_temperature",
        "solid_centre_temperature",
    ]
    drawn = lines(result.plot())
    assert {"solid", "solid, mean"} <= set(drawn)
    assert drawn["solid, centre"].get_ydata()[-1] == pytest.approx(
        result["solid_centre_temperature"], abs=0.01
    )


def test_which_steady_state_is_a_sentence_and_no_coefficient():
    (line,) = [row for row in str(bedsim.run(CounterCurrent)).splitlines() if "steady" in row]
    assert line.startswith("  The steady state is the one ")


@pytest.mark.slow
def test_a_case_with_no_temperature_shows_its_own_unknown(tmp_path):
    result = bedsim.run(Decay)
    assert "no heat balance" in str(result) and "333" not in str(result)
    figure = bedsim.load(result.save(tmp_path)).plot()
    z, tracer = lines(figure)["mean cup"].get_data()
    assert tracer == pytest.approx(np.exp(-2 * z), abs=1e-3)
    assert "temperature" not in figure.get_supxlabel()
    assert [ax.get_ylabel() for ax in result.plot("profiles").axes] == ["Porosity"]
    with pytest.raises(bedsim.InputError, match="no temperature"):
        result.temperature(0, 0.1)


@pytest.mark.parametrize(
    "study",
    [
        bedsim.spread,
        bedsim.reactors.compare_dimensions,
        lambda case: bedsim.compare(case, bedsim.run(case, length=1)),
    ],
)
def test_and_so_do_its_studies(study):
    assert {ax.get_ylabel() for ax in study(Decay).plot().axes} == {"Tracer (mol/m³)"}


def test_a_hot_spot_leads_and_is_marked_only_if_it_is_more_than_the_feed(bedsim_command):
    cooled, heated = bedsim.run("two_phase"), bedsim.run("two_phase", power=5e5)
    assert listed_results(heated)[0] == listed_results(cooled)[-3] == "hot_spot_temperature"
    marked = [
        any("hot spot" in label for label in lines(r.plot("axial"))) for r in (cooled, heated)
    ]
    assert marked == [False, True]
    table = bedsim_command("sweep", "two_phase", "--vary", "reynolds=300,500", "--jobs", "1").out
    assert table.split()[1] == "mean_cup_temperature"


def test_a_reformer_shows_its_cold_spot_conversion_yields_and_pressure():
    pytest.importorskip("cantera")
    result = bedsim.run("steam_reformer", tolerance=1e-2)
    assert listed_results(result)[:3] == [
        "cold_spot_temperature",
        "cold_spot_position",
        "conversion",
    ]
    figure = result.plot()
    by_label = {ax.get_ylabel(): ax for ax in figure.axes}
    assert {"Mean-cup conversion", "Yield", "Mole fraction"} <= set(by_label)
    pressure = by_label["Pressure (bar)"].lines[0].get_ydata()
    assert pressure[[0, -1]] == pytest.approx([29, result["exit_pressure"] / 1e5], rel=1e-3)
    assert [label[:10] for label in lines(figure) if "spot," in label] == ["cold spot,"]
    caption = figure.get_supxlabel()
    assert "pressure 29 bar" in caption and "pellet" not in caption
