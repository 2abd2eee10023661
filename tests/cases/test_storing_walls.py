"""Walls that store heat and conduct along z, layers, and a coolant's hold-up."""

import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm, TransientTerm
from scipy.linalg import expm

import bedsim
from bedsim import coolant, danckwerts, radiation, third_kind, tube_wall
from tests.cases.test_real_tubes import BED, GAS, assert_covered
from tests.models import FLOW, R, case_of, transport

STEEL = {"thickness": 0.002, "conductivity": 16, "density": 7900, "heat_capacity": 500}
STEEL_PER_METRE = 7900 * 500 * np.pi * (0.027**2 - R**2)
"""In J/(m K)."""


def in_time(wall, duration, initial=283, flow=FLOW, k=1.2, capacity=1e6):
    class Store(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid(duration=duration)
            T = grid.unknown(inlet=danckwerts(333), wall=wall, initial=initial)
            carried = ConvectionTerm(grid.flow(axial=flow), var=T)
            stored = TransientTerm(capacity, var=T) if capacity else 0
            return stored + carried == DiffusionTerm(grid.tensor(radial=k), var=T)

    return Store


def test_a_copper_tube_conducts_along_z():
    result = bedsim.run(
        "jacketed",
        **BED,
        length=0.2,
        tube_thickness=0.004,
        tube_conductivity=390,
        coolant_coefficient=30,
        coolant_capacity_rate=np.inf,
        tube_axial_conduction=True,
    )
    names = "mean_cup_temperature centre_temperature heat_duty"
    assert_covered(result, names, (323.477347, 328.204575, 36.098799), digits=2e-8)


def test_layers_resist_in_series():
    wool = tube_wall(coolant(283, coefficient=8), thickness="1 cm", conductivity=0.2)
    wall = third_kind(180, tube_wall(wool, thickness=0.002, conductivity=16))
    resistance = 1 / 180 + R * (np.log(27 / 25) / 16 + np.log(37 / 27) / 0.2 + 1 / (0.037 * 8))
    result = bedsim.run(case_of(transport(k=1e6), wall=wall))
    assert result["ntu"] == pytest.approx(2 * np.pi * R * 0.5 / (resistance * GAS), rel=1e-5)


@pytest.mark.parametrize("counter", [False, True])
def test_one_coolant_on_both_walls_is_one_stream(counter):
    water = coolant(283, capacity_rate=4, coefficient=1000, counter_current=counter)
    outer = third_kind(180, tube_wall(water, thickness=1e-9, conductivity=16))
    sides = {"wall": outer, "inner_wall": third_kind(180, water)}
    result = bedsim.run(case_of(transport(), {"inner_radius": 0.008}, **sides))
    duty = result["heat_duty"] + result["inner_heat_duty"]
    assert result["coolant_exit_temperature"] == pytest.approx(283 + duty / 4, abs=1e-3)
    if not counter:
        found = result["mean_cup_temperature"], result["coolant_exit_temperature"]
        assert found == pytest.approx((306.05, 305.93), abs=0.006)


@pytest.mark.parametrize(("initial", "start"), [(None, 400), ("200 °C", 473.15)])
def test_a_bed_at_rest_and_its_tube_cool_as_two_lumps(initial, start):
    tube = tube_wall(coolant(300, coefficient=20), **STEEL, initial=initial)
    result = bedsim.run(in_time(third_kind(50, tube), 900, initial=400, flow=0, k=1e6))
    half = np.log(27 / 25) / (4 * np.pi * 16)
    inner, outer = (1 / (half + 1 / (2 * np.pi * x)) for x in (R * 50, 0.027 * 20))
    held = np.array([1e6 * np.pi * R**2, STEEL_PER_METRE])
    rates = np.array([[-inner, inner], [inner, -inner - outer]]) / held[:, None]
    first = np.array([100, start - 300])
    last = expm(900 * rates) @ first
    names = "centre_temperature stored_energy tube_stored_energy"
    assert_covered(result, names, [300 + last[0], *(0.5 * held * (last - first))], span=100)


@pytest.mark.slow
@pytest.mark.parametrize("counter", [False, True])
def test_everything_ends_at_the_temperature_of_the_coolant(counter):
    def warming(t):
        return 333 - 50 * np.exp(-t / 1000)

    water = coolant(
        warming, capacity_rate=5, coefficient=500, hold_up="2 kJ/K", counter_current=counter
    )
    tube = tube_wall(water, **STEEL, axial_conduction=True)
    result = bedsim.run(in_time(third_kind(180, tube), 2e4, flow=0), tolerance=1e-3)
    held = [result[f"{part}stored_energy"] / 50 for part in ("", "tube_", "coolant_")]
    assert held == pytest.approx([0.5e6 * np.pi * R**2, 0.5 * STEEL_PER_METRE, 2000], rel=1e-4)


@pytest.mark.slow
def test_a_tube_starts_steady_if_the_bed_does():
    wall = third_kind(180, tube_wall(radiation(300, emissivity=0.8, coefficient=50), **STEEL))
    result = bedsim.run(in_time(wall, 100, initial="steady"), tolerance=1e-3)
    assert result["tube_stored_energy"] == pytest.approx(0, abs=0.1)


@pytest.mark.slow
def test_a_tube_may_be_all_that_stores():
    wall = third_kind(180, tube_wall(coolant(283, coefficient=0), **STEEL))
    result = bedsim.run(in_time(wall, 2e4, capacity=0), tolerance=1e-3)
    assert result["tube_stored_energy"] == pytest.approx(25 * STEEL_PER_METRE, rel=1e-4)


def test_what_has_no_effect_or_is_too_thick_is_reported():
    with pytest.warns(bedsim.BedsimWarning, match="has no duration"):
        bedsim.run(case_of(transport(), wall=third_kind(180, tube_wall(283, **STEEL))))
    with pytest.warns(bedsim.BedsimWarning, match="no capacity_rate"):
        coolant(283, hold_up=100)
    with pytest.raises(bedsim.InputError, match="both density and heat_capacity"):
        tube_wall(283, thickness=0.002, conductivity=16, density=7900)
    brick = tube_wall(283, thickness=0.1, conductivity=1, density=2000, heat_capacity=900)
    with pytest.warns(bedsim.BedsimWarning, match="1.8e.04 s to cross"):
        bedsim.run(in_time(third_kind(50, brick), 600, initial=400, flow=0), tolerance=1e-2)


@pytest.mark.parametrize(("unit", "density"), [("kJ/kg", 1.0), ("", 1500.0)])
def test_an_enthalpy_is_said_to_be_left_out_of_the_stored_energy(unit, density):
    class Enthalpy(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid(duration=10)
            T = grid.unknown(wall=bedsim.adiabatic(), initial=333)
            H = grid.unknown("H", unit=unit, initial=0, scale=1e4)
            heat = 1e4 * (T - 283 - H / 800)
            gained = heat * density / 1500
            return [TransientTerm(1e6, var=T) == -heat, TransientTerm(density, var=H) == gained]

    with pytest.warns(bedsim.BedsimWarning, match="stored_energy leaves it out"):
        bedsim.run(Enthalpy)


def rig(start, unbounded=False):
    """A brass tube, insulated along its calming section and cooled from z = 0 on."""

    class Rig(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid(start=start, unbounded=unbounded)
            film = bedsim.Profile.step(0, 0, 3000, along="z")
            tube = tube_wall(
                coolant(283, coefficient=film),
                thickness=0.003,
                conductivity=110,
                axial_conduction=True,
            )
            return transport()(
                grid, grid.unknown(inlet=danckwerts(333), wall=third_kind(180, tube))
            )

    return Rig


@pytest.mark.slow
def test_a_conducting_tube_gives_a_length_effect_in_a_fit():
    """It cools the feed in the calming section, so a short bed seems to conduct better."""
    r, z = (x.ravel() for x in np.meshgrid(np.linspace(0, 0.02, 5), [0.05, 0.1, 0.2, 0.4]))
    T = bedsim.run(rig(-0.4), tolerance=1e-3).temperature(r, z)
    free = ["conductivity", "wall_coefficient"]
    table = bedsim.fitting.fit_depths("one_region", {"r": r, "z": z, "T": T}, free, starts=1)
    found = table.to_pandas()["conductivity"].to_numpy()
    assert (np.diff(found) < 0).all() and found[0] > 1.2 * found[-1] > 1.2 * 1.2
    assert ": a length effect" in table.conclusions[0]


@pytest.mark.slow
def test_an_unbounded_tube_conducts_from_beyond_the_grid():
    endless, long = (bedsim.run(case, tolerance=1e-3) for case in (rig(0, True), rig(-1.0)))
    assert endless.temperature(0, 0.1) == pytest.approx(long.temperature(0, 0.1), abs=0.02)
