"""Beds in time against exact solutions and values that were computed independently."""

import numpy as np
import pytest
from fipy import DiffusionTerm, TransientTerm
from scipy.optimize import brentq
from scipy.special import j0, j1, jn_zeros

import bedsim
from tests.models import FLOW
from tests.solvers.collocation import leaking_store
from tests.solvers.stores import (
    ADIABATIC,
    BY_LAPLACE_TRANSFORM,
    CAPACITY,
    STORE,
    one_phase,
    schumann,
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("duration", "gas", "solid", "cup", "centre", "stored"), BY_LAPLACE_TRANSFORM
)
def test_the_store_meets_its_references(duration, gas, solid, cup, centre, stored):
    walls = {"gas_wall_coefficient": gas, "solid_wall_coefficient": solid}
    result = bedsim.run("thermal_storage", duration=duration, **STORE, **walls)
    expected = {"mean_cup_temperature": cup, "centre_temperature": centre, "stored_energy": stored}
    for name, value in expected.items():
        scale = value if name == "stored_energy" else 50
        assert abs(result[name] - value) <= result.errors[name] <= 1e-4 * scale
    assert abs(result["energy_imbalance"]) < 1e-9
    assert result["highest_temperature"] == pytest.approx(333, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_random_adiabatic_stores_follow_schumann(seed):
    random = np.random.default_rng(seed)
    h, length, reynolds, density = np.exp(
        random.uniform(*np.log([[20, 0.1, 50, 500], [500, 2, 2000, 8000]]))
    )
    given = {"length": length, "reynolds": reynolds, "porosity": random.uniform(0.3, 0.5)}
    bed, feed = bedsim.Bed(**given), random.uniform(250, 600)
    solid, flow = (1 - bed.porosity) * density * 800, bed.rho_cp * bed.velocity
    duration = random.uniform(0.6, 1.4) * solid * length / flow
    given |= {"particle_coefficient": h, "solid_density": density, "inlet_temperature": feed}
    result = bedsim.run("thermal_storage", duration=duration, **ADIABATIC | given)
    exchange = h * 6 * (1 - bed.porosity) / 0.005
    share = schumann(length, duration, exchange, flow, solid, bed.porosity * bed.rho_cp)
    miss = abs(result["mean_cup_temperature"] - 283 - (feed - 283) * share)
    assert miss <= result.errors["mean_cup_temperature"] <= 1e-4 * abs(feed - 283)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 5, 15])
def test_random_leaking_stores_follow_their_transforms_at_any_moment(seed):
    random = np.random.default_rng(seed)
    ranges = {
        "gas_radial_conductivity": (0.3, 3),
        "solid_radial_conductivity": (0.05, 1),
        "gas_wall_coefficient": (3, 500),
        "solid_wall_coefficient": (1, 200),
        "particle_coefficient": (20, 600),
        "length": (0.1, 1.5),
        "duration": (0.3, 2.5),
    }
    given = {name: np.exp(random.uniform(*np.log(ends))) for name, ends in ranges.items()}
    given["duration"] *= CAPACITY * given["length"] / FLOW
    k, k_s, wall, wall_s, h, length, duration = given.values()
    result = bedsim.run("thermal_storage", **given)
    for z, t in random.uniform(0.02, 1, (4, 2)) * [length, duration]:
        _, on_axis = leaking_store(z, t, (k, wall), (k_s, wall_s), 720 * h, CAPACITY)
        miss = abs(result.temperature(0, z, t) - 283 - 50 * on_axis)
        assert miss <= result.temperature_error(0, z, t) < 0.05


def test_a_cylinder_with_no_flow_cools_as_the_bessel_series_says():
    class Cooling(bedsim.Case):
        duration = bedsim.parameter(3, "min")

        def declare(self, make_grid):
            T = make_grid().unknown(wall=bedsim.third_kind(180, 283), initial=333)
            return DiffusionTerm(1.2, var=T) == TransientTerm(CAPACITY, var=T)

    biot, fourier = 180 * 0.025 / 1.2, 1.2 * 180 / CAPACITY / 0.025**2
    brackets = zip([0, *jn_zeros(1, 9)], jn_zeros(0, 10), strict=True)
    roots = np.array([brentq(lambda x: x * j1(x) - biot * j0(x), *ends) for ends in brackets])
    terms = 2 * biot / (roots**2 + biot**2) / j0(roots) * np.exp(-(roots**2) * fourier)
    stored = CAPACITY * np.pi * 0.025**2 * 0.5 * 50 * (terms @ (2 * j1(roots) / roots) - 1)
    result = bedsim.run(Cooling)
    for name, value in (("centre_temperature", 283 + 50 * terms.sum()), ("stored_energy", stored)):
        assert abs(result[name] - value) <= result.errors[name]
    assert (result["highest_temperature"], result["highest_temperature_time"]) == (333, 0)


@pytest.mark.slow
def test_a_store_that_is_discharged_is_hottest_ahead_of_the_front(tmp_path):
    (table := tmp_path / "start.csv").write_text("z,T\n0,400\n0.5,400\n")
    given = ADIABATIC | {"inlet_temperature": 283, "initial_temperature_file": table}
    result, z = bedsim.run("thermal_storage", duration=150, **given), np.linspace(0, 0.5, 21)
    for t in (40, 150):
        assert result.temperature(0, z, t) == pytest.approx(400 - 117 * schumann(z, t), abs=0.01)
    assert result["mean_cup_temperature"] < result["hot_spot_temperature"] < 400
    assert result.temperature(0, z, 0) == pytest.approx(400, abs=1e-9)


def test_a_store_that_starts_with_a_step_is_schumanns_from_there_on(tmp_path):
    (table := tmp_path / "start.csv").write_text("z,T\n0,333\n0.2,333\n0.2,283\n0.5,283\n")
    result = bedsim.run(
        "thermal_storage", duration=100, initial_temperature_file=table, **ADIABATIC
    )
    miss = abs(result["mean_cup_temperature"] - 283 - 50 * schumann(0.3, 100))
    assert miss <= result.errors["mean_cup_temperature"] <= 5e-3


@pytest.mark.slow
def test_a_step_that_nothing_smooths_says_so_and_does_not_ripple():
    with pytest.warns(bedsim.errors.BedsimWarning, match="too sharp"):
        result = bedsim.run(one_phase(k_axial=0), duration=600)
    assert result["stored_energy"] == pytest.approx(CAPACITY * np.pi * 0.025**2 * 25, rel=1e-5)
    kept = result.fields.temperature.values[..., 0]
    assert 283 <= kept.min() <= kept.max() <= 333
    assert (kept - np.minimum.accumulate(kept, axis=1)).max() < 0.02
    z = np.linspace(0, 0.5, 200)
    miss = np.abs(result.temperature(0, z, 100) - 283 - 50 * (z < 100 * FLOW / CAPACITY))
    assert (miss <= result.temperature_error(0, z, 100)).all()


def test_a_capacity_that_follows_the_temperature_stores_its_integral():
    result = bedsim.run(one_phase(lambda T: CAPACITY * (1 + (T - 283) / 100)), duration=2000)
    miss = abs(result["stored_energy"] - CAPACITY * np.pi * 0.025**2 * 0.5 * 62.5)
    assert miss <= result.errors["stored_energy"] < 1


@pytest.mark.slow
@pytest.mark.parametrize(("in_feed", "in_bed"), [(3, 0), (0, 1.5)])
def test_a_low_jump_beside_a_high_smooth_front_is_found(in_feed, in_bed):
    speed = FLOW / CAPACITY

    def fed(t):
        """Before t = 0, this is what the bed would have been fed to start as it does."""
        smooth = 25 * (1 - np.cos(np.pi * np.clip(t / 120, 0, 1)))
        return 283 + smooth + in_feed * (t > 130) - in_bed * (t < -0.1 / speed)

    case = one_phase(k_axial=0, inlet=bedsim.danckwerts(fed), initial=lambda z: fed(-z / speed))
    with pytest.warns(bedsim.errors.BedsimWarning, match="too sharp"):
        result = bedsim.run(case, duration=200)
    z = np.linspace(0, 0.5, 200)
    found = result.temperature(0, z, 200)
    assert (np.abs(found - fed(200 - z / speed)) <= result.temperature_error(0, z, 200)).all()
    assert (found - np.minimum.accumulate(found)).max() < 0.05


def test_a_bed_in_which_nothing_happens():
    result = bedsim.run(one_phase(inlet=bedsim.danckwerts(283), wall=bedsim.third_kind(100, 283)))
    assert (result["heat_duty"], result["stored_energy"]) == pytest.approx((0, 0), abs=1e-6)
    assert result["mean_cup_temperature"] == pytest.approx(283, abs=1e-9)


@pytest.mark.parametrize("coefficient", [1, 4])
def test_a_nearly_flat_profile_on_few_rings_is_within_its_errors(coefficient):
    """A cylinder at rest cools as its Bessel series says. Its Biot numbers are 0.02 and 0.08."""
    wall, biot = bedsim.third_kind(coefficient, 283), coefficient * 0.025 / 1.2
    case = one_phase(u=0, inlet=bedsim.adiabatic(), wall=wall, initial=333)
    result = bedsim.run(case, duration=3000, tolerance=1e-2)
    root = brentq(lambda x: x * j1(x) - biot * j0(x), 0.01, 2)
    on_axis = 100 * biot / ((root**2 + biot**2) * j0(root))
    on_axis *= np.exp(-(root**2) * 1.2 * 3000 / (CAPACITY * 0.025**2))
    r = np.linspace(0, 0.025, 7)
    miss = np.abs(result.temperature(r, 0.2) - 283 - on_axis * j0(root * r / 0.025))
    assert result.fields.r.size == 5
    assert (miss <= result.temperature_error(r, 0.2)).all() and miss.max() < 0.05
    duty = 2 * np.pi * 0.025 * 0.5 * coefficient * on_axis * j0(root)
    assert abs(result["heat_duty"] - duty) <= result.errors["heat_duty"]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_history_starts_from_what_the_initial_function_meant_during_the_run(sign):
    slope, u = [40.0], sign * bedsim.Bed().velocity
    result = bedsim.run(one_phase(u=u, initial=lambda z: 283 + slope[0] * z), tolerance=1e-2)
    slope[0] = 0.0
    start = result.fields.temperature.isel(t=0, r=0)
    assert start.values == pytest.approx(283 + 40 * start.z.values)
