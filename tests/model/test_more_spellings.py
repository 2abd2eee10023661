"""A random reactor, coolant and run in time, spelt in equivalent ways, give exact results."""

import math

import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm, ImplicitSourceTerm, TransientTerm
from scipy.constants import gas_constant

import bedsim
from bedsim import Profile, adiabatic, coolant, danckwerts, first_kind, third_kind, tube_wall
from bedsim.chemistry import Reaction, ReactorCase, Species

SEEDS = range(6)


class Spelling:
    """Random numbers, and choices that go through all of up to six options as the seed does."""

    def __init__(self, seed):
        self.uniform = np.random.default_rng(seed).uniform
        self._seed, self._orders = seed, np.random.default_rng(0)

    def __call__(self, *options):
        return options[self._orders.permutation(len(SEEDS))[self._seed] % len(options)]

    def kelvin(self, T):
        return self(T, f"{T} K", f"{T - 273.15} °C", f"{1.8 * T - 459.67} degF")

    def metres(self, x):
        return self(x, f"{1000 * x} mm", f"{x / 0.0254} in")


def assert_within_its_error(result, name, exact, scale):
    assert abs(result[name] - exact) <= result.errors[name] + 1e-6 * scale <= 2e-3 * scale
    assert not result.warnings


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_first_order_reaction_behind_an_inert_entry(seed):
    pick = Spelling(seed)
    T, P, u, k, D, L, entry = pick.uniform(
        [500, 1e5, 0.3, 0.5, 0.03, 0.4, 0.01], [700, 5e5, 1, 2, 0.06, 0.8, 0.1]
    ).tolist()
    molar_mass, total, area = 0.03, P / (gas_constant * T), math.pi / 4 * D**2
    normal = u * area * P / 101325 * 273.15 / T
    flow = pick(
        {"mass_flux": u * total * molar_mass},
        {"mass_flux": f"{3600 * u * total * molar_mass} kg/m2 h"},
        {"mass_flow": f"{3600 * u * total * molar_mass * area / 0.45359237} lb/h"},
        {"normal_flow": f"{3600 * normal} nm3/h"},
        {"normal_flow": f"{6e4 * normal} slpm"},
        {"space_velocity": f"{3600 * normal / (area * L)} 1/h"},
    )
    per_pascal, bulk = k / (gas_constant * T), 800
    rate, units, catalyst = pick(
        (lambda c_A: k * c_A, {}, {}),
        (lambda c: 3.6 * k * c["A"], {"unit": "kgmol/(m3 h)"}, {}),
        (lambda y_A, P, T: k * y_A * P / (gas_constant * T), {}, {}),
        (lambda p_A: per_pascal * 1e5 * p_A, {"pressure_unit": "bar"}, {}),
        (lambda c_A: k * c_A / bulk, {"unit": "mol/(kg_cat s)"}, {"catalyst": bulk}),
        (lambda c_A: 3.6 * k * c_A / bulk, {"unit": "lbmol/(lb h)"}, {"catalyst": bulk}),
    )
    reaction = Reaction(pick("A -> B", "A => B", "1 A -> 1 B"), rate, heat=0, **units)
    given = pick.kelvin(T)

    class Spelt(ReactorCase):
        species = [Species(name, molar_mass=molar_mass, heat_capacity=30) for name in "ABI"]
        viscosity, gas_conductivity, pressure_drop_method = 3e-5, 0.04, "none"

        def declare(self, make_grid):
            grid = make_grid()
            grid.given_temperature(given)
            self.make_gas(grid, reaction, **catalyst)
            return []

    result = bedsim.run(
        Spelt,
        tolerance=1e-3,
        feed=pick("A:1, I:9", "A:0.1, I:0.9", "I: 90 %, A: 10 %", {"A": 0.1, "I": 0.9}),
        pressure=pick(P, f"{P / 1e5} bar (a)", f"{P / 1e3} kPa"),
        dilution=pick(
            Profile.step(pick.metres(entry), 1, 0, along="z"),
            Profile.table([entry, entry], [1, 0], along="z"),
            lambda z: 1.0 if z < entry else 0.0,
        ),
        inlet_temperature=pick.kelvin(T),
        tube_diameter=pick.metres(D),
        length=pick.metres(L),
        **flow,
    )
    assert_within_its_error(result, "conversion", 1 - math.exp(-k * (L - entry) / u), 1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("against", [False, True])
def test_a_well_mixed_bed_and_its_coolant_are_a_heat_exchanger(seed, against):
    pick = Spelling(seed)
    hot, cold, W, h, film, wall, steel = pick.uniform(
        [350, 280, 2, 50, 200, 0.001, 1], [500, 320, 10, 150, 900, 0.004, 20]
    ).tolist()
    R, L, gas, conductivity = 0.025, 0.5, 1000 * math.pi * 0.025**2, 1e3
    beyond = R * math.log(1 + wall / R) / steel + R / (R + wall) / film
    U = 1 / (1 / h + beyond)

    def fluid(coefficient=math.inf):
        return coolant(
            pick.kelvin(cold),
            capacity_rate=pick(W, f"{W / 1000} kW/K", f"{3.6 * W} kJ/(h °C)"),
            coefficient=coefficient,
            counter_current=pick(against, int(against), str(against).lower()),
        )

    tube = {"thickness": pick.metres(wall), "conductivity": pick(steel, f"{steel} W/mK")}
    boundary = pick(
        third_kind(h, tube_wall(fluid(film), **tube)),
        third_kind(f"{h} W/m2K", tube_wall(fluid(lambda z: film), **tube)),
        third_kind(h, fluid(f"{1 / beyond} W/(m² K)")),
        third_kind(U, fluid()),
        first_kind(fluid(U)),
        None,
    )
    inlet = pick(first_kind, danckwerts)(pick.kelvin(hot))

    class Spelt(bedsim.Case):
        density, heat_capacity, velocity = 1, 1000, 1

        def declare(self, make_grid):
            grid, equations, side = make_grid(), [], boundary
            if side is None:
                line = grid.line("jacket", unit="K", inlet=first_kind(pick.kelvin(cold)))
                flow = grid.flow(axial=(-W if against else W) / grid.area)
                equations, side = [ConvectionTerm(flow, var=line) == 0], third_kind(U, line)
            T = grid.unknown(inlet=inlet, wall=side)
            conduction = DiffusionTerm(grid.tensor(radial=conductivity), var=T)
            return [ConvectionTerm(grid.flow(axial=1000), var=T) == conduction, *equations]

    overall = 1 / (1 / U + R / (4 * conductivity))  # Exact as the Biot number goes to zero.
    ntu, ratio = overall * 2 * math.pi * R * L / gas, gas / W
    if against:
        decay = math.exp(-ntu * (1 - ratio))
        effectiveness = (1 - decay) / (1 - ratio * decay)
    else:
        effectiveness = (1 - math.exp(-ntu * (1 + ratio))) / (1 + ratio)
    exact = hot - effectiveness * (hot - cold)
    result = bedsim.run(Spelt, tolerance=1e-3)
    assert_within_its_error(result, "mean_cup_temperature", exact, hot - cold)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_stirred_solid_follows_a_step_in_its_surroundings(seed):
    pick = Spelling(seed)
    start, end, at, duration, lag = pick.uniform(
        [280, 400, 20, 150, 60], [320, 600, 80, 300, 200]
    ).tolist()
    capacity = 1e6
    exchange = capacity / lag
    surroundings = pick(
        lambda grid: Profile.step(at, start, end, along="t"),
        lambda grid: Profile.step(f"{at / 60} min", pick.kelvin(start), pick.kelvin(end)),
        lambda grid: Profile.table([at, at], [start, end], along="time"),
        lambda grid: np.where(grid.t < at, start, end),
        lambda grid: lambda t: start if t < at else end,
        lambda grid: lambda time: start + (end - start) * (time >= at),
    )
    gain = pick(
        lambda T, outside: exchange * (outside - T),
        lambda T, outside: exchange * outside - ImplicitSourceTerm(exchange, var=T),
    )
    join = pick(lambda a, b: a == b, lambda a, b: b == a, lambda a, b: a - b == 0)
    initial = pick(pick.kelvin(start), lambda z: start, Profile.table([0, 0.5], [start, start]))
    length_of_run = pick(duration, f"{duration / 60} min", f"{duration / 3600} h")

    class Spelt(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid(duration=length_of_run)
            T = grid.unknown(wall=adiabatic(), initial=initial)
            gained = DiffusionTerm(1.0, var=T) + gain(T, grid.field(surroundings(grid)))
            return join(TransientTerm(capacity, var=T), gained)

    exact = end - (end - start) * math.exp(-(duration - at) / lag)
    result = bedsim.run(Spelt, tolerance=1e-3)
    assert_within_its_error(result, "centre_temperature", exact, end - start)
