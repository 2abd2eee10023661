"""Every unknown's flow, balance and range is checked, and what is amiss is said."""

import math

import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import bedsim
from bedsim import BedsimWarning, InputError, Profile, adiabatic, danckwerts, first_kind
from bedsim.errors import ImpossibleState
from tests.models import FLOW, VELOCITY, R, case_of, transport


def carried(gain, flow=lambda g, c: g.flow(axial=1), name="c", axial=0.0, feed=1.0, **options):
    """One unknown in a bed of 0.5 m, with `gain(c)` as its source and no temperature."""

    class Carried(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid()
            c = grid.unknown(name, inlet=danckwerts(feed), **options)
            dispersion = DiffusionTerm(grid.tensor(radial=1e-3, axial=axial), var=c)
            return ConvectionTerm(flow(grid, c), var=c) == dispersion + gain(c)

    return bedsim.run(Carried)


def speeding_up(conservative):
    return lambda g, c: g.flow(axial=1 + 2 * g.z, conservative=conservative)


@pytest.mark.parametrize(("conservative", "power"), [(False, -1.5), (True, -2.5)])
def test_a_flow_that_speeds_up_takes_the_form_that_is_stated(conservative, power):
    result = carried(lambda c: -3 * c, speeding_up(conservative))
    assert abs(result["c"] - 2**power) <= result.errors["c"] < 1e-4


def test_an_unstated_form_is_the_advective_one_and_says_so():
    with pytest.warns(BedsimWarning, match="balance of c is open.*conservative=True"):
        assert carried(lambda c: -3 * c, speeding_up(None))["c"] == pytest.approx(2**-1.5, 1e-4)


def test_a_line_whose_flow_changes_says_which_form_it_took():
    def equation(grid, T):
        c = grid.line("c", inlet=danckwerts(1.0))
        return [transport()(grid, T), ConvectionTerm(speeding_up(None)(grid, c), var=c) == -3 * c]

    with pytest.warns(BedsimWarning, match="flow of c changes along the bed"):
        assert bedsim.run(case_of(equation))["c"] == pytest.approx(2**-1.5, 1e-4)


@pytest.mark.parametrize(
    ("flow", "cause"),
    [
        (lambda g, c: g.flow(axial=1 - 5 * g.z), "axial flow is -"),
        (lambda g, c: g.flow(axial=1 - 2.5 * g.z), "axial flow is -0.25"),
        (lambda g, c: (1.0, 0.0), "flows only along r"),
        (
            lambda g, c: g.flow(axial=Profile.step(0.2, 1, 2, "z"), conservative=True),
            "steps at z = 0.2 m",
        ),
    ],
)
def test_a_flow_that_cannot_be_honoured(flow, cause):
    with pytest.raises(InputError, match=cause):
        carried(lambda c: -c, flow)


def scaled(factor, **form):
    def equation(grid, T):
        flow = grid.flow(axial=FLOW * factor(grid, T), **form)
        return ConvectionTerm(flow) == DiffusionTerm(grid.tensor(radial=1.2))

    return bedsim.run(case_of(equation))


@pytest.mark.parametrize(
    ("factor", "form", "share"),
    [
        (lambda g, T: 1 / g.bed.porosity, {}, "2.5"),
        (lambda g, T: 0.95, {}, "0.95"),
        (lambda g, T: 1 - (g.r / R) ** 2, {}, "0.5"),
        (lambda g, T: 1.1 + 1e-4 * (T - 333), {}, "1.1"),
        (lambda g, T: 2 + g.z, {"conservative": False}, "2"),
    ],
)
def test_a_rescaled_heat_equation_is_pointed_out(factor, form, share):
    with pytest.warns(BedsimWarning, match=f"carries {share} times"):
        scaled(factor, **form)


@pytest.mark.parametrize("factor", [lambda g, T: 1.02, lambda g, T: T / 290])
def test_a_heat_capacity_that_meets_the_beds_is_not(factor):
    assert not scaled(factor).warnings


@pytest.mark.parametrize("k_axial", [0.0, 0.01])
def test_a_bed_that_reaches_absolute_zero(k_axial):
    case = case_of(
        transport(k_axial=k_axial, source=lambda *_: -333 * FLOW / 0.3), wall=adiabatic()
    )
    with pytest.raises(ImpossibleState, match="below 0 K at z = 0.3 m"):
        bedsim.run(case)


def test_an_impossible_state_exits_1(bedsim_command):
    settings = ("adiabatic_rise=-2", "activation=0", "wall_coefficient=0")
    done = bedsim_command("reactor", *(word for each in settings for word in ("--set", each)))
    assert done.status == 1
    assert "below 0 K at z = " in done.err


@pytest.mark.parametrize(
    ("gain", "options", "cause"),
    [
        (lambda c: -4, {"limits": (0, 1)}, "limit of 0 at z = 0.25 m"),
        (lambda c: -4, {"limits": (0, 1), "axial": 1e-4}, "limit of 0 at z = 0.25 m"),
        (lambda c: 5, {"limits": (0, 2)}, "limit of 2 at z = 0.2 m"),
        (lambda c: -2 / c, {"limits": (0, 1)}, "runs out at z = 0.25 m"),
        (lambda c: 5 * c**2, {}, "blows up at z = 0.2 m"),
        (lambda c: 0, {"limits": (0, 0.5)}, "at z = 0 m. Check its limits"),
        (lambda c: 0, {"limits": (0, 1.5), "wall": first_kind(2)}, "Check its limits"),
    ],
)
def test_an_unknown_that_leaves_its_range(gain, options, cause):
    with pytest.raises(ImpossibleState, match=cause):
        carried(gain, **options)


@pytest.mark.parametrize(
    ("name", "unit", "feed", "gain", "cause"),
    [
        ("concentration", "", 1, -4, "is -1 at the exit"),
        ("a", "mol/m³", 1, -4, "is -1 at the exit"),
        ("conversion", "", 0, 3, r"is 1.5 at the exit.*limits=\(0, 1\)"),
    ],
)
def test_an_amount_with_no_limits_is_judged_by_its_name(name, unit, feed, gain, cause):
    with pytest.warns(BedsimWarning, match=cause):
        carried(lambda c: gain, name=name, unit=unit, feed=feed)


def test_a_change_of_pressure_may_be_negative():
    result = carried(lambda c: -4, name="pressure_change", unit="Pa", feed=0)
    assert result["pressure_change"] == pytest.approx(-2)


def test_temperatures_beyond_any_bed_are_pointed_out():
    with pytest.warns(BedsimWarning, match="no bed survives"):
        bedsim.run(case_of(transport(source=lambda *_: 2e8)))


@pytest.mark.slow
def test_an_unresolved_field_says_so_and_keeps_to_its_hot_spot():
    with pytest.warns(BedsimWarning):
        result = bedsim.run("o_xylene", inlet_temperature=636, wall_temperature=636)
    assert "NOT reached" in str(result)
    assert any("too sharp" in warning for warning in result.warnings)
    hottest = float(result.fields.temperature.max())
    assert hottest == pytest.approx(result["hot_spot_temperature"], abs=0.1)


@pytest.mark.parametrize("permeance", [0.01, 0.1])
def test_a_wall_flux_by_sieverts_law(permeance):
    """With a flat profile, the root of the value falls in a straight line, down to zero."""

    class Membrane(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid()
            wall = bedsim.given_flux(lambda h2: permeance * np.sqrt(h2))
            c = grid.unknown("h2", inlet=danckwerts(1.0), wall=wall, limits=(0, np.inf))
            return ConvectionTerm(grid.flow(axial=1), var=c) == DiffusionTerm(
                grid.tensor(radial=10), var=c
            )

    expected = max(1 - permeance * 0.5 / R, 0) ** 2
    assert bedsim.run(Membrane)["h2"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("as_function", [False, True])
def test_a_narrow_zone_is_found_though_its_rate_is_zero_in_the_feed(as_function):
    def rate(z, c):
        return np.where(abs(z - 0.3137) < 0.001, 500, 0) * c

    def gain(c):
        return 1 - (c.grid.field(rate) if as_function else rate(c.grid.z, c))

    past_the_zone = 1 / 500 + (0.3127 - 1 / 500) / math.e
    assert carried(gain, feed=0)["c"] == pytest.approx(past_the_zone + 0.5 - 0.3147, 1e-4)


def test_a_narrow_zone_is_found_though_its_rate_sets_in_late():
    def gain(c):
        return 1 - np.where(abs(c.grid.z - 0.3137) < 0.001, 500, 0) * np.maximum(c - 0.2, 0)

    past_the_zone = 0.202 + (0.3127 - 0.202) / math.e
    assert carried(gain, feed=0)["c"] == pytest.approx(past_the_zone + 0.5 - 0.3147, 1e-4)


def test_a_smooth_narrow_zone_is_resolved_too():
    """The reference is from central differences on 200 000 even cells."""

    def gain(c):
        return 1 - 500 * np.exp(-(((c.grid.z - 0.3137) / 0.002) ** 2)) * c

    result = carried(gain, lambda g, c: g.flow(axial=VELOCITY), axial=1e-4, feed=0)
    assert result["c"] == pytest.approx(0.1762446, abs=2e-5)


def test_a_species_on_a_measured_temperature():
    depths, kelvins = [0, 0.2, 0.5], [500, 650, 560]

    def constant(T):
        return 3 * np.exp(6000 * (1 / 600 - 1 / T))

    class Measured(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid()
            c = grid.unknown("concentration", inlet=danckwerts(1.0))
            grid.given_temperature(np.interp(grid.z, depths, kelvins))
            rate = grid.field(lambda c, T: constant(T) * c)
            return ConvectionTerm(grid.flow(axial=1), var=c) == -rate

    damkohler = quad(lambda z: constant(np.interp(z, depths, kelvins)), 0, 0.5, points=[0.2])[0]
    assert bedsim.run(Measured)["concentration"] == pytest.approx(math.exp(-damkohler), 1e-4)


def test_a_bed_near_ignition_gives_its_cool_state_and_tells_of_the_hot_one():
    """Shooting back from the exit must meet Danckwerts's condition at the inlet."""
    dispersion, rise = VELOCITY / 4, 350

    def rate(X, T):
        return 0.22 * np.exp(8000 * (1 / 550 - 1 / T)) * (1 - X)

    def equation(grid, T):
        X, u = (
            grid.unknown("conversion", inlet=danckwerts(0), limits=(0, 1)),
            grid.flow(axial=VELOCITY),
        )
        rho_cp = grid.bed.rho_cp
        heat = DiffusionTerm(rho_cp * dispersion, var=T) + rho_cp * rise * rate(X, T)
        return [
            ConvectionTerm(rho_cp * u, var=T) == heat,
            ConvectionTerm(u, var=X) == DiffusionTerm(dispersion, var=X) + rate(X, T),
        ]

    def slopes(z, y):
        return y[1], (VELOCITY * y[1] - rate(y[0], 550 + rise * y[0])) / dispersion

    def miss(at_exit):
        X, slope = solve_ivp(slopes, (0.5, 0), (at_exit, 0), rtol=1e-10, atol=1e-12).y[:, -1]
        return VELOCITY * X - dispersion * slope

    with pytest.warns(BedsimWarning, match="more than one steady state"):
        result = bedsim.run(case_of(equation, inlet=danckwerts(550), wall=adiabatic()))
    assert result["conversion"] == pytest.approx(brentq(miss, 0.18, 0.21), abs=1e-4)
