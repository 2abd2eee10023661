"""What the figures show, and what they say about themselves."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import bedsim
from bedsim import InputError, closures
from bedsim.model.casefile.loading import load_case
from bedsim.reactors import Margin, RunawaySearch, one_dimensional
from bedsim.results.plots import add_legend
from bedsim.results.saving import write_netcdf
from bedsim.running.run import attempt


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def xylene():
    return bedsim.run("o_xylene")


def lines(figure):
    return {line.get_label(): line for ax in figure.axes for line in ax.lines}


def covered_points(ax):
    ax.figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    drawn = [line for line in ax.lines if line.get_transform() is ax.transData]
    return sum(box.count_contains(ax.transData.transform(line.get_xydata())) for line in drawn)


def test_a_reactor_shows_its_hot_spot_conversion_and_yields_in_words(xylene):
    figure = xylene.plot(celsius=True)
    drawn = lines(figure)
    (spot,) = [line for label, line in drawn.items() if label.startswith("hot spot, ")]
    peak = [xylene["hot_spot_position"], xylene["hot_spot_temperature"] - 273.15]
    assert spot.get_xydata()[0] == pytest.approx(peak)
    for name in ("conversion", "anhydride_yield", "carbon_oxides_yield"):
        assert drawn[name.replace("_", " ")].get_ydata()[-1] == pytest.approx(xylene[name], 1e-3)
    assert not any("_" in ax.get_xlabel() + ax.get_ylabel() for ax in figure.axes)
    assert "Tube diameter 25 mm" in figure.get_supxlabel()
    assert "inlet temperature 357 °C" in figure.get_supxlabel()


def test_any_unknown_or_curve_can_be_drawn(xylene):
    (ax,) = xylene.plot("radial", variable="anhydride_yield").axes
    assert ax.lines[-1].get_ydata().mean() == pytest.approx(xylene["anhydride_yield"], abs=0.01)
    (ax,) = xylene.plot("heat_duty").axes
    assert ax.get_ylabel() == "Heat duty (W)"
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(xylene["heat_duty"], 1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "convertion"}, "Did you mean conversion"),
        ({"kind": "field", "variable": "selectivity"}, "along z alone"),
        ({"kind": "ntu"}, "not defined"),
        ({"kind": "profiles", "variable": "conversion"}, "takes no variable"),
    ],
)
def test_what_cannot_be_drawn_is_refused(xylene, arguments, message):
    with pytest.raises(InputError, match=message):
        xylene.plot(**arguments)


def test_the_profiles_are_those_of_the_equation_and_survive_saving(tmp_path):
    result = bedsim.run("two_region", conductivity=1.2, wall_region_conductivity=0.4)
    write_netcdf(result, tmp_path / "result.nc")
    regions = closures.velocity.two_regions(bedsim.Bed())
    velocity, _, conductivity = bedsim.load(tmp_path).plot("profiles").axes
    r, u = velocity.lines[0].get_data()
    in_core = r < 1e3 * regions.core_radius
    assert u == pytest.approx(np.where(in_core, regions.core_velocity, regions.wall_velocity))
    assert conductivity.lines[0].get_ydata() == pytest.approx(np.where(in_core, 1.2, 0.4))
    assert velocity.lines[1].get_xdata()[0] == pytest.approx(1e3 * regions.core_radius)


def test_a_porosity_profile_and_a_conductivity_of_temperature():
    result = bedsim.run("winterberg", conductivity=lambda T: T / 300)
    _, porosity, conductivity = result.plot("profiles").axes
    r, voids = porosity.lines[0].get_data()
    assert voids == pytest.approx(0.4 * (1 + 1.36 * np.exp(-(25 - r))))  # Giese, with d_p = 5 mm
    assert conductivity.lines[0].get_ydata() == pytest.approx(333 / 300)
    assert conductivity.lines[0].get_label() == "as fed"


def test_the_one_dimensional_model_has_no_profiles():
    with pytest.raises(InputError, match="one-dimensional"):
        one_dimensional("two_region").plot("profiles")


@pytest.mark.slow
def test_doubts_are_marked_on_the_figure_and_on_the_users_axes(xylene):
    assert xylene.plot("axial").get_suptitle() == "o_xylene"
    short = attempt(load_case("near_wall"), {}, 1e-15)
    assert "NOT RESOLVED" in short.plot("axial").get_suptitle()
    made_up, ax = attempt(load_case("full_profile"), {}, 0.05), Figure().subplots()
    made_up.plot("axial", ax=ax)
    assert [text.get_text() for text in ax.texts] == ["synthetic flow"]
    assert "full_profile (synthetic flow)" in lines(bedsim.compare(made_up, xylene).plot("axial"))


def test_a_legend_makes_room_for_itself_without_going_below_zero():
    ax = Figure(figsize=(4, 3), layout="constrained").subplots()
    for level in np.linspace(0, 1, 9):
        ax.plot(np.linspace(0, 1, 50), np.full(50, level), label=f"level {level}")
    add_legend(ax)
    assert covered_points(ax) == 0 and ax.get_ylim()[0] > -0.1


def test_a_fit_hides_no_reading_and_shows_residuals_along_the_bed():
    readings = bedsim.data_file("synthetic_readings.csv")
    found = bedsim.fit("two_region", readings, "conductivity,wall_coefficient", starts=1)
    data, _, _, along = found.plot().axes
    assert covered_points(data) == 0
    drawn = sorted(tuple(point) for line in along.lines[1:] for point in line.get_xydata())
    assert drawn == sorted(zip(found.readings.z, found.readings.residual, strict=True))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("critical", [3.5, None])
def test_the_cool_branch_of_a_runaway_stays_readable(sign, critical):
    peaks = (640, 650, 670, 2000, 2100, 2200)[::sign]
    margin = Margin(critical, 0.1, 1.0, sign * 1e3, True, 650, (1, 2, 3, 4, 5, 6), peaks)
    search = RunawaySearch("made up", ("load",), "", 2, (1, 6), margin, margin, "given", {}, [])
    figure = search.plot()
    low, high = figure.axes[0].get_ylim()
    assert low < 640 and 670 < high < 750
    assert len(lines(figure)["2-D, off the scale, to 2200 K"].get_xdata()) == 3


def test_a_sweep_draws_what_matters_for_its_case():
    with pytest.warns(bedsim.BedsimWarning, match="Runaway"):
        data = bedsim.sweep("reactor", {"damkohler": [0.8, 2]}, jobs=1)
    figure = bedsim.plot_sweep(data, celsius=True)
    peak, conversion, _ = figure.axes
    assert (peak.get_ylabel(), conversion.get_ylabel()) == (
        "Hot-spot temperature (°C)",
        "Conversion",
    )
    assert peak.lines[0].get_ydata() == pytest.approx(data.hot_spot_temperature.values - 273.15)
    assert list(lines(figure)["runaway"].get_xdata()) == [2]


@pytest.mark.slow
def test_show_chooses_the_plot(bedsim_command, tmp_path):
    done = bedsim_command("two_region", "--show", "profiles", "--plot", tmp_path / "p.svg")
    assert done.status == 0 and "Porosity" in (tmp_path / "p.svg").read_text("utf-8")
    assert (
        bedsim_command("two_region", "--show", "colour", "--plot", tmp_path / "p.svg").status == 2
    )


def test_a_parameter_that_was_varied_by_closure_is_drawn_as_its_values():
    walls = {"root": lambda bed: 8 * bed.reynolds**0.5, "fixed": 100.0}
    data = bedsim.sweep("one_region", {"reynolds": [100, 400], "wall_coefficient": walls})
    (ax,) = bedsim.plot_sweep(data, "wall_coefficient").axes
    assert ax.get_ylabel() == "Wall coefficient (W/(m² K))"
    assert [list(line.get_ydata()) for line in ax.lines[:2]] == [[80, 160], [100, 100]]


def test_a_legend_keeps_clear_of_a_band():
    _, ax = plt.subplots()
    ax.plot([0, 1], [0, 0.5], label="as given")
    ax.fill_between([0, 1], [0, 0.4], [0, 1], label="band")
    add_legend(ax)
    ax.figure.draw_without_rendering()
    corners = ax.transData.inverted().transform(ax.get_legend().get_window_extent().corners())
    assert all(y > x for x, y in corners)


@pytest.mark.slow
def test_the_runaway_plot_states_the_coefficients_that_are_held():
    search = bedsim.reactors.find_runaway(
        "reactor", "damkohler", (1, 2.5), tolerance=0.1, wall_coefficient=300
    )
    caption = search.plot().get_supxlabel()
    assert "wall coefficient 300 W/(m² K)" in caption and "Damköhler" not in caption
    assert not any(key.startswith("_") for key in search.to_dict())


def test_the_rows_of_a_table_are_not_drawn_as_regions():
    table = bedsim.Profile.table([i * 0.0025 for i in range(11)], [1.2, 1.0] * 5 + [1.2])
    assert "region boundary" not in lines(
        bedsim.run("one_region", conductivity=table).plot("radial")
    )
