"""A reacting gas whose feed, flow or pressure follows the time, against closed forms."""

import math

import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm, TransientTerm
from scipy.integrate import solve_ivp

import bedsim
from bedsim import BedsimWarning, InputError, Profile, adiabatic, closures, danckwerts, parameter
from bedsim.chemistry import GAS_CONSTANT, Reaction, ReactorCase
from tests.chemistry.beds import ALIKE, CONCENTRATION, LENGTH, MOLAR_FLUX, MOLAR_MASS, reactor

slow = pytest.mark.slow
FIRST = Reaction("A -> B", lambda c_A: 0.3 * c_A, heat=0)
SECOND = Reaction("A -> B", lambda c_A: 0.01 * c_A**2, heat=0)
DAMKOHLER = 0.3 * CONCENTRATION * LENGTH / MOLAR_FLUX
AREA = math.pi / 4 * 0.05**2


def run(*reactions, tolerance=1e-3, given=None, moments=10, **attributes):
    case = reactor(*reactions, duration=parameter(400.0, "s"), moments=moments, **attributes)
    return bedsim.run(case, tolerance=tolerance, **(given or {}))


def assert_history(result, name, exact, start=0.0):
    history = result.history.sel(t=slice(start, None))
    expected = exact(history.t.values)
    miss = np.abs(history[name].values - expected)
    assert miss.max() < 1e-3 * np.abs(expected).max()
    assert miss[-1] <= result.errors[name]


def rising(t):
    return 0.5 + t / 400


TABLE = Profile.table([0, 400], [0.5, 1.5], along="t")
FLOWS = {
    "function": {"mass_flux": rising},
    "method": {"mass_flux": lambda self, t: 0.5 + t / self.duration},
    "method of no time": {"mass_flux": lambda self: TABLE},
    "expression": {"options": {"mass_flux": 0.5 + bedsim.model.equations.grid.Grid.t / 400}},
    "function of r and t": {"options": {"mass_flux": lambda r, t: rising(t) + 0 * r}},
    "override": {"given": {"mass_flow": lambda t: f"{3600 * AREA * rising(t)} kg/h"}},
    "reversed": {"options": {"mass_flux": lambda t: -rising(t)}},
}


@slow
@pytest.mark.parametrize("spelling", FLOWS)
def test_the_flow_follows_the_time(spelling):
    result = run(FIRST, **FLOWS[spelling])
    assert_history(result, "conversion", lambda t: 1 - np.exp(-DAMKOHLER / rising(t)))
    made = 3600 * AREA * 1.5 * result["conversion"]
    assert result["B_production"] == pytest.approx(made, rel=1e-4)


FEEDS = {
    "dict": {"feed": {"A": lambda t: t / 800, "I": "balance"}},
    "method": {"feed": lambda self, t: {"A": t, "I": 800 - t}},
    "text": {"given": {"feed": lambda t: f"A:{t}, I:{800 - t}" if t > 0 else "I"}},
    "make_gas": {
        "feed": ...,
        "options": {"feed": {"A": (t := bedsim.model.equations.grid.Grid.t), "I": 800 - t}},
    },
}


@slow
@pytest.mark.parametrize("spelling", FEEDS)
def test_a_feed_that_starts_with_no_reactant(spelling):
    def conversion(t):
        damkohler = 0.01 * CONCENTRATION**2 * t / 800 * LENGTH / MOLAR_FLUX
        return damkohler / (1 + damkohler)

    result = run(SECOND, **FEEDS[spelling])
    assert np.isnan(result.history.conversion[0])
    assert_history(result, "conversion", conversion, start=20)
    assert_history(result, "B_fraction", lambda t: t / 800 * conversion(t))
    assert result["B_yield"] == pytest.approx(result["conversion"])


@slow
@pytest.mark.parametrize("flow", ["velocity", "mass_flux", "normal_flow"])
def test_a_flow_holds_in_the_form_given_as_the_feed_changes(flow):
    heavy = bedsim.chemistry.Species("H", molar_mass=3 * MOLAR_MASS, heat_capacity=50)
    result = run(
        FIRST,
        moments=20,
        species=[*ALIKE, heavy],
        feed=lambda t: {"A": 1, "H": t / 400},
        pressure=lambda t: 5e5 * rising(t),
        inlet_temperature=lambda t: 400 + t / 2,
        given={flow: {"velocity": 0.2, "mass_flux": 1.0, "normal_flow": 1e-3}[flow]},
    )

    def conversion(t):
        moles = 5e5 * rising(t) / (GAS_CONSTANT * (400 + t / 2))
        molar_mass = MOLAR_MASS * (1 + 3 * t / 400) / (1 + t / 400)
        normal = 1e-3 / AREA * 101325 / (GAS_CONSTANT * 273.15)
        molar_flux = {"velocity": 0.2 * moles, "mass_flux": 1 / molar_mass, "normal_flow": normal}
        return 1 - np.exp(-0.3 * moles * LENGTH / molar_flux[flow])

    assert_history(result, "conversion", conversion)


@slow
@pytest.mark.parametrize("sign", [1, -1])
def test_the_pressure_drop_follows_the_flow_and_the_pressure(sign):
    result = run(
        pressure=Profile.step(200, 1e5, 2e5, along="t"),
        options={"mass_flux": lambda t: sign * 4 * rising(t)},
        pressure_drop_method="ergun",
    )

    def drop(t):
        G, P = 4 * rising(t), np.where(t <= 200, 1e5, 2e5)
        friction = G / 0.005 * 0.6 / 0.4**3 * (150 * 0.6 * 2e-5 / 0.005 + 1.75 * G)
        return P - np.sqrt(P**2 - 2 * friction * GAS_CONSTANT * 500 / MOLAR_MASS * LENGTH)

    assert_history(result, "pressure_drop", drop)


class Poisoned(ReactorCase):
    """The reactant itself poisons the catalyst: Bohart and Adams's (1920) problem."""

    species, feed, mass_flux, pressure, inlet_temperature = ALIKE, "A", 1.0, 5e5, 500
    viscosity, gas_conductivity, pressure_drop_method = 2e-5, 0.03, "none"
    duration = parameter(400.0, "s")

    def declare(self, make_grid):
        grid = make_grid()
        gas = self.make_gas(grid, Reaction("A -> B", lambda c_A, activity: activity * c_A))
        grid.given_temperature(500)
        activity = grid.unknown("activity", initial=1.0)
        return TransientTerm(1.0, var=activity) == -0.01 * gas.mole_fractions["A"] * activity


@slow
def test_a_rate_reads_an_activity_that_has_its_own_equation():
    result, units = bedsim.run(Poisoned), CONCENTRATION * LENGTH / MOLAR_FLUX
    assert_history(result, "A_fraction", lambda t: 1 / (1 + np.expm1(units) * np.exp(-0.01 * t)))
    fresh = bedsim.run(reactor(Reaction("A -> B", lambda c_A: c_A)))
    for name in ("weisz_prater", "mears_mass"):  # The verdict is that on the fresh catalyst.
        assert result[name] == pytest.approx(fresh[name], rel=1e-2)
        assert result.history[name].sel(t=300, method="nearest") < result[name] / 2


class StartUp(ReactorCase):
    """An adiabatic bed, mixed so well by conduction that it has one temperature."""

    species, pressure, viscosity, gas_conductivity = ALIKE, 5e5, 2e-5, 0.03
    pressure_drop_method, duration = "none", parameter(600.0, "s")
    inlet_temperature = Profile.table([0, 200], [450, 500], along="t")
    mass_flux = Profile.table([0, 100], [0, 1], along="t")
    feed = {"A": Profile.table([100, 300], [0, 0.25], along="t"), "I": 1}

    def declare(self, make_grid):
        grid = make_grid(moments=20)
        gas = self.make_gas(grid, Reaction("A -> B", lambda y_A: 40 * y_A, heat=-5e4))
        T = grid.unknown(inlet=danckwerts(self.inlet_temperature), wall=adiabatic(), initial=450)
        carried = ConvectionTerm(gas.heat_capacity * gas.flow, var=T)
        conducted = DiffusionTerm(grid.tensor(radial=1, axial=1e7), var=T)
        return TransientTerm(1e6, var=T) + carried == conducted + gas.heat_release


@slow
def test_a_start_up_from_rest_that_ramps_everything():
    def warming(t, T):
        G, ratio = max(min(t / 100, 1), 1e-9), np.interp(t, [100, 300], [0, 0.25])
        made = G * MOLAR_FLUX * ratio / (1 + ratio) * -np.expm1(-40 * LENGTH / (G * MOLAR_FLUX))
        return (2000 * G * (np.interp(t, [0, 200], [450, 500]) - T) + 5e4 * made) / (1e6 * LENGTH)

    exact = solve_ivp(warming, (0, 600), [450], rtol=1e-9, dense_output=True).sol
    result = bedsim.run(StartUp, tolerance=1e-3)
    history = result.history.mean_cup_temperature
    assert history.values == pytest.approx(exact(history.t.values)[0], abs=0.02)
    assert "the bed is shown at t = 600 s" in str(result.summary())
    steady = bedsim.run(StartUp, duration=math.inf)
    assert steady["mean_cup_temperature"] == pytest.approx(500 - 100 * math.expm1(-1), abs=0.01)


def cooled(conductivity, inlet=lambda case: case.inlet_temperature):
    class Cooled(ReactorCase):
        species, feed, pressure, viscosity, gas_conductivity = ALIKE, "A", 5e5, 2e-5, 0.03
        inlet_temperature, wall_temperature, pressure_drop_method = 500, 450, "none"
        duration, mass_flux = parameter(1000.0, "s"), Profile.step(10, 2, 1, along="t")
        mixing = parameter(closures.conductivity.bauer_schlunder)

        def declare(self, make_grid):
            grid = make_grid(moments=10)
            gas = self.make_gas(grid)
            wall = bedsim.third_kind(200, self.wall_temperature)
            T = grid.unknown(inlet=danckwerts(inlet(self)), wall=wall, initial=500)
            k = grid.tensor(radial=conductivity(self, gas), axial=5)
            carried = ConvectionTerm(gas.heat_capacity * gas.flow, var=T)
            return TransientTerm(1e5, var=T) + carried == DiffusionTerm(k, var=T)

    return Cooled


@slow
def test_a_correlation_follows_the_flow_or_the_run_says_so():
    following = cooled(lambda case, gas: gas.local("mixing"))
    late = bedsim.run(following, tolerance=1e-2)
    steady = bedsim.run(following, mass_flux=1, duration=math.inf)
    assert late["heat_duty"] == pytest.approx(steady["heat_duty"], rel=2e-3)
    with pytest.warns(BedsimWarning, match=r'radial conductivity of.*Write gas.local\("mixing"\)'):
        bedsim.run(cooled(lambda case, gas: case.mixing), tolerance=1e-2)
    held = cooled(
        lambda case, gas: gas.local("mixing"), inlet=lambda case: case.bed.inlet_temperature
    )
    with pytest.warns(BedsimWarning, match="do not follow it: the inlet's temperature"):
        bedsim.run(held, inlet_temperature=lambda t: 500 + t / 100, tolerance=1e-2)


@slow
def test_the_checks_cover_the_whole_run():
    water = bedsim.chemistry.Species("W", substance="water")
    pulse = Profile.table([0, 170, 175, 180], [500, 500, 350, 500], along="t")
    with pytest.warns(BedsimWarning, match="below its dew point"):
        run(species=[water], feed="W", inlet_temperature=pulse)
    with pytest.warns(BedsimWarning, match="takes about 1.2 s to cross.*hold-up is not counted"):
        run(FIRST, pressure=lambda t: 5e5 + t, given={"duration": 5})


@slow
def test_a_results_parameters_give_the_same_run():
    case = reactor(FIRST, duration=parameter(400.0, "s"), moments=10)
    first = bedsim.run(case, velocity=TABLE, feed={"A": TABLE, "I": 1}, tolerance=1e-2)
    again = bedsim.run(case, tolerance=1e-2, **first.parameters)
    assert again.history.B_fraction.values == pytest.approx(first.history.B_fraction.values)


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"mass_flux": lambda t: 1 - t / 200}, "mass_flux is -.* at t = 200 s.*To reverse"),
        ({"pressure": lambda t: 0 * t}, "pressure is 0 at t = 0 s. It must be positive"),
        ({"feed": {"A": lambda t: 100 - t, "I": 500}}, "feed's A is -"),
        ({"feed": {"A": lambda t: t}}, "sum of the feed's amounts is 0 at t = 0"),
        ({"feed": TABLE}, "needs its species"),
        ({"velocity": lambda z: z, "mass_flux": ...}, "given for velocity takes z"),
        ({"pressure": Profile.step(0.2, 1e5, 2e5, along="z")}, "with the time alone"),
        ({"options": {"mass_flux": 0}}, "mass_flux of make_gas is zero"),
    ],
)
def test_what_cannot_be_is_refused(attributes, message):
    with pytest.raises(InputError, match=message):
        run(FIRST, **attributes)


def test_an_input_in_time_needs_a_duration():
    with pytest.raises(InputError, match="mass_flux follows the time, but the case has no dur"):
        bedsim.run(reactor(FIRST, mass_flux=rising))


@slow
@pytest.mark.filterwarnings("ignore:The gas takes")
def test_a_reactor_that_stands_idle_cools_through_its_wall():
    """It conducts so well across the tube that it cools as one lump."""
    case = cooled(lambda case, gas: 1e5 + case.mixing)
    result = bedsim.run(case, stages=[bedsim.Stage("idle", 5, mass_flux=0)], tolerance=1e-3)
    exact = 450 + 50 * math.exp(-200 * 4 / 0.05 * 5 / 1e5)
    assert result["centre_temperature"] == pytest.approx(exact, abs=0.02)


@slow
def test_the_audit_takes_the_feed_of_the_moment():
    """The heat capacity of the feed rises by half, which is no fault of the solution."""

    class Enriched(cooled(lambda case, gas: gas.local("mixing"))):
        species = [ALIKE[0], bedsim.chemistry.Species("N", molar_mass=0.05, heat_capacity=50)]
        mass_flux = 1

    late = bedsim.run(Enriched, feed=lambda t: {"A": min(t / 100, 1), "N": 1}, tolerance=1e-2)
    steady = bedsim.run(Enriched, feed="A:1, N:1", duration=math.inf)
    assert late["heat_duty"] == pytest.approx(steady["heat_duty"], rel=2e-3)
