"""θ against r/R, figures for print, and the porosity behind a velocity."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text
from pytest import approx

import bedsim
from bedsim import Bed, InputError, closures

GIVEN = {"conductivity": 1.2, "wall_coefficient": 180}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_theta_against_the_dimensionless_radius():
    result = bedsim.run("one_region", **GIVEN)
    (ax,) = result.plot("radial", dimensionless=True).axes
    rho, theta = ax.lines[-1].get_xydata().T
    assert (rho[0], rho[-1], theta[0]) == approx((0, 1, (295.52188 - 283) / 50), abs=1e-4)
    assert "r/R" in ax.get_xlabel() and "theta" in ax.get_ylabel()
    both = bedsim.compare(result, bedsim.run("one_region", **GIVEN, inlet_temperature=400))
    one, other = both.plot("radial", z=0.5, dimensionless=True).axes[0].lines
    assert one.get_ydata()[0] == approx(other.get_ydata()[0])


def test_what_cannot_be_drawn_is_refused():
    result = bedsim.run("two_phase", power=1e4, inlet_temperature=283)
    for options, cause in [
        ({"dimensionless": True}, "θ is undefined"),
        ({"dimensionless": True, "celsius": True}, "Choose one"),
        ({"width": 85}, "85 mm"),
    ]:
        with pytest.raises(InputError, match=cause):
            result.plot("axial", **options)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["radial", "all"])
def test_a_figure_for_a_column_is_legible(kind):
    figure = bedsim.run("two_region").plot(kind, dimensionless=True, width="85 mm")
    figure.canvas.draw()
    assert figure.get_figwidth() == approx(85 / 25.4)
    assert min(t.get_fontsize() for t in figure.findobj(Text) if t.get_text()) >= 7
    drawn = figure.get_tightbbox()
    assert drawn.x0 >= 0 and drawn.x1 <= figure.get_figwidth()


@pytest.mark.parametrize(
    ("case", "given"), [("two_region", {}), ("reactor", {"regions": 2, "damkohler": 0.1})]
)
def test_the_porosity_steps_with_the_velocity(case, given):
    result = bedsim.run(case, **given, tolerance=1e-2)
    regions = closures.velocity.two_regions(Bed(reynolds=result.parameters["reynolds"]))
    r, voids = result.plot("profiles").axes[1].lines[0].get_xydata().T
    in_core = r < 1e3 * regions.core_radius
    assert voids == approx(np.where(in_core, regions.core_porosity, regions.wall_porosity))
