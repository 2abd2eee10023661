"""Studies, the one-dimensional model and the search, with a coolant, an annulus and two phases.

The expected values are the textbook's ε–NTU formulas, and the reactor's equations written out here.
"""

import math

import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

import bedsim
from bedsim import Case, coolant, danckwerts, parameter, reactors, third_kind

pytestmark = pytest.mark.filterwarnings("ignore:Runaway")
CARRIED = 1014 * 500 * 19.04e-6 / 0.005
"""G c_p of the default bed, in W/(m² K)."""
CASES = {
    "jacketed": "coolant_exit_temperature",
    "annulus": "inner_heat_duty",
    "two_phase": "solid_centre_temperature",
}


@pytest.mark.slow
@pytest.mark.parametrize(("case", "name"), CASES.items())
def test_every_study_has_the_case_s_own_result(case, name, tmp_path):
    alone = bedsim.run(case)[name]
    data = bedsim.sweep(case, {"reynolds": [250, 500]})
    assert data[name].sel(reynolds=500) == alone != data[name].sel(reynolds=250)
    both = bedsim.compare("one_region", case)
    assert both.to_pandas().value[name, case] == alone and name in str(both)
    found = bedsim.spread(case)
    assert found[name][0] <= alone <= found[name][1] and np.ptp(found[name]) > 0.5
    assert bedsim.run(case, **found.ends[name][1])[name] == found[name][1]
    assert len(found.plot().axes) >= 2
    if case == "annulus":
        table = found.to_pandas()
        assert (table.wall_coefficient == table.inner_wall_coefficient).all()


@pytest.mark.parametrize("counter", [False, True])
def test_one_dimension_with_a_jacket_is_a_heat_exchanger(counter):
    result = reactors.one_dimensional("jacketed", overall=80, counter_current=counter)
    gas = CARRIED * math.pi * 0.025**2
    resistance = 1 / (80 * 0.025) + math.log(27 / 25) / 16 + 1 / (1000 * 0.027)
    ntu, ratio = 2 * math.pi * 0.5 / resistance / gas, gas / 10
    left = math.exp(-ntu * (1 - ratio if counter else 1 + ratio))
    effectiveness = (1 - left) / (1 - ratio * left if counter else 1 + ratio)
    assert result["heat_duty"] == pytest.approx(effectiveness * gas * 50, rel=1e-4)


@pytest.mark.parametrize(("inner", "perimeter"), [(100, 0.008), (0, 0)])
def test_one_dimension_in_an_annulus_leaves_a_thermowell_insulated(inner, perimeter):
    result = reactors.one_dimensional("annulus", overall=90, inner_wall_coefficient=inner)
    far = (283 * 0.025 + 400 * perimeter) / (0.025 + perimeter)
    ntu = 2 * 90 * (0.025 + perimeter) * 0.5 / (CARRIED * (0.025**2 - 0.008**2))
    assert result["mean_cup_temperature"] == pytest.approx(
        far + (333 - far) * math.exp(-ntu), abs=5e-3
    )


def test_one_dimension_with_two_phases_shares_the_wall():
    walls = {"gas_wall_coefficient": 200, "solid_wall_coefficient": 100}
    result = reactors.one_dimensional("two_phase", overall=90, particle_coefficient=50, **walls)
    gas, solid, exchange = 60 * 80, 30 * 80, 50 * 6 * 0.6 / 0.005  # W/(m³ K)
    assert result["ntu"] == pytest.approx(
        (gas + 1 / (1 / solid + 1 / exchange)) * 0.5 / CARRIED, rel=1e-4
    )


class Cooled(Case):
    length, reynolds, inlet_temperature, wall_temperature = 5.0, 1000, 550.0, 550.0
    damkohler = parameter(0.8)
    capacity_rate = parameter(200.0, "W/K", domain="non-negative or inf")
    counter_current = parameter(False)
    inner_radius = parameter(0.0, "m")

    def declare(self, make_grid):
        bed, grid = self.bed, make_grid(inner_radius=self.inner_radius)
        salt = coolant(550, capacity_rate=self.capacity_rate, counter_current=self.counter_current)
        T = grid.unknown("temperature", inlet=danckwerts(550), wall=third_kind(280, salt))
        X = grid.unknown("conversion", inlet=danckwerts(0), limits=(0, 1))
        rate = self.damkohler * bed.velocity / 5 * (1 - X) * np.exp(15 * (1 - 550 / T))
        u, k, D = grid.flow(axial=bed.velocity), grid.tensor(radial=2.5), grid.tensor(radial=0.0017)
        return [
            ConvectionTerm(bed.rho_cp * u, var=T)
            == DiffusionTerm(k, var=T) + 330 * bed.rho_cp * rate,
            ConvectionTerm(u, var=X) == DiffusionTerm(D, var=X) + rate,
        ]


def plug_flow_peak(damkohler, counter):
    """The one-dimensional hot spot of `Cooled`, with U = 150."""

    def slopes(z, y):
        rate = damkohler / 5 * (1 - y[1]) * math.exp(15 * (1 - 550 / y[0]))
        flux = 150 * (y[0] - y[2])
        warming = 2 * math.pi * 0.025 * flux / 200
        return 330 * rate - flux / (0.025 * CARRIED), rate, -warming if counter else warming

    def path(start):
        options = {"rtol": 1e-10, "atol": 1e-11, "events": lambda z, y: slopes(z, y)[0]}
        return solve_ivp(slopes, (0, 5), (550, 0, start), "DOP853", **options)

    start = brentq(lambda x: path(x).y[2, -1] - 550, 550, 570) if counter else 550
    return path(start).y_events[0][:, 0].max()


@pytest.mark.slow
@pytest.mark.parametrize("counter", [False, True])
def test_the_search_with_a_coolant(counter):
    settings = {"overall": 150, "counter_current": counter}
    search = reactors.find_runaway(Cooled, "damkohler", (1, 2), tolerance=0.05, **settings)
    lumped = search.one_dimensional
    assert lumped.hot_spot_temperature == pytest.approx(plug_flow_peak(0.8, counter), abs=0.01)

    def fall(damkohler):
        return plug_flow_peak(damkohler - 1e-3, counter) - plug_flow_peak(damkohler + 1e-3, counter)

    exact = minimize_scalar(fall, bounds=(1, 2), options={"xatol": 2e-3}).x
    assert abs(lumped.critical_value - exact) <= lumped.error
    assert 1 < search.two_dimensional.critical_value < lumped.critical_value


def test_westerinks_profile_with_a_coolant_and_not_in_an_annulus():
    vast, usual = (reactors.compare_dimensions(Cooled, capacity_rate=rate) for rate in (1e8, 200))
    plain = reactors.compare_dimensions("reactor").axis_temperature
    assert vast.axis_temperature == pytest.approx(plain, abs=0.01)
    assert usual.axis_temperature > plain + 1
    assert reactors.compare_dimensions(Cooled, inner_radius=0.005).axis_temperature is None
