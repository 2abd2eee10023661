"""Coolants, tube walls, radiation, annuli and two phases, against values from outside bedsim.

The tables' rows were computed independently of bedsim, as those in `tests/reference.py` were.
"""

import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm
from scipy.integrate import solve_bvp, solve_ivp
from scipy.optimize import brentq

import bedsim
from bedsim import coolant, danckwerts, first_kind, radiation, third_kind, tube_wall
from tests.cases import transforms
from tests.models import FLOW, R, case_of, transport

BED = {"conductivity": 1.2, "wall_coefficient": 180}
PHASES = {
    "gas_radial_conductivity": 1,
    "solid_radial_conductivity": 0.2,
    "particle_coefficient": 200,
    "gas_wall_coefficient": 150,
    "solid_wall_coefficient": 60,
}
GAS = FLOW * np.pi * R**2
"""The gas's capacity rate, in W/K."""
SIGMA = 5.670374419e-8


def assert_covered(result, names, values, span=50, digits=1e-9):
    """Within 1e-4, within the estimate, and with a closed balance. `digits` is the values' own."""
    for name, value in zip(names.split(), values, strict=True):
        wrong = abs(result[name] - value)
        assert wrong <= 1e-4 * (span if name.endswith("temperature") else abs(value)), name
        assert wrong <= result.errors[name] + digits * abs(value), name
    assert abs(result["energy_imbalance"]) < 1e-8


@pytest.mark.parametrize(
    ("rate", "counter", "values"),
    [
        (10, False, (300.35169, 303.37406, 295.37643, 123.76434)),
        (10, True, (294.95122, 301.03621, 297.42366, 144.23662)),
        (2, False, (315.96351, 316.53067, 315.29125, 64.58251)),
        (2, True, (309.13928, 318.578, 328.22601, 90.45202)),
    ],
)
def test_jacketed_references(rate, counter, values):
    result = bedsim.run("jacketed", **BED, coolant_capacity_rate=rate, counter_current=counter)
    names = "mean_cup_temperature centre_temperature coolant_exit_temperature heat_duty"
    assert_covered(result, names, values, digits=5e-8)
    assert result["ntu"] is None
    along = result.fields.coolant_temperature.values[:: -1 if counter else 1]
    assert along[[0, -1]] == pytest.approx([283, values[2]], abs=2e-3)


@pytest.mark.parametrize(
    ("diameter", "coefficient", "values"),
    [
        (0.016, 120, (311.73684, 225.90226, -153.55109)),
        (0.006, 0, (290.34214, 159.38028, 0)),
        (0.04, 300, (345.7508, 632.73198, -650.133)),
    ],
)
def test_annulus_references(diameter, coefficient, values):
    inner = {"inner_diameter": diameter, "inner_wall_coefficient": coefficient}
    result = bedsim.run("annulus", **BED, **inner, inner_wall_temperature=400)
    assert_covered(result, "mean_cup_temperature heat_duty inner_heat_duty", values, digits=5e-8)
    with pytest.raises(bedsim.InputError, match="outside the bed"):
        result.temperature(0, 0.1)


@pytest.mark.parametrize(
    ("feed", "furnace", "values"),
    [(600, 1200, (1057.2245, 992.54909, 1168.0026)), (900, 300, (698.30409, 736.61183, 625.51852))],
)
def test_radiating_references(feed, furnace, values):
    wall = third_kind(180, radiation(furnace, emissivity=0.8))
    result = bedsim.run(case_of(transport(), inlet=first_kind(feed), wall=wall))
    names = "mean_cup_temperature centre_temperature tube_temperature"
    assert_covered(result, names, values, span=600, digits=5e-8)
    if feed > furnace:  # The tube is hottest where it meets the feed.
        hottest = brentq(lambda T: 180 * (feed - T) - 0.8 * SIGMA * (T**4 - furnace**4), 300, 900)
        assert_covered(result, "highest_tube_temperature", [hottest], span=600)


@pytest.mark.parametrize(
    ("settings", "values"),
    [
        ({}, (289.91029, 294.521, 294.42589, 163.34595)),
        ({"particle_coefficient": 10}, (290.52014, 295.33675, 293.57475, 161.0341)),
        ({"power": 1e6}, (395.08494, 452.00246, 457.95584, 746.39398)),
    ],
)
def test_two_phase_references(settings, values):
    result = bedsim.run("two_phase", **PHASES | settings)
    names = "mean_cup_temperature centre_temperature solid_centre_temperature heat_duty"
    assert_covered(result, names, values, digits=5e-8)
    assert result["hot_spot_temperature"] == pytest.approx(max(333, values[2]), abs=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [0.3, 1.0, 2.5])
@pytest.mark.parametrize("counter", [False, True])
def test_a_flat_profile_gives_the_effectiveness_formulas(ratio, counter):
    wall = third_kind(60, coolant(283, capacity_rate=GAS / ratio, counter_current=counter))
    result = bedsim.run(case_of(transport(k=1e6), wall=wall))
    ntu = 60 * 2 * np.pi * R * 0.5 / GAS
    if not counter:
        effectiveness = -np.expm1(-ntu * (1 + ratio)) / (1 + ratio)
    elif ratio == 1:
        effectiveness = ntu / (1 + ntu)
    else:
        effectiveness = -np.expm1(-ntu * (1 - ratio)) / (1 - ratio * np.exp(-ntu * (1 - ratio)))
    assert result["heat_duty"] == pytest.approx(50 * GAS * effectiveness, rel=1e-4)


def test_a_boiling_coolant_is_a_wall_at_one_temperature():
    plain = bedsim.run(case_of(transport()))
    boiling = bedsim.run(case_of(transport(), wall=third_kind(180, coolant(283))))
    assert {name: boiling[name] for name in plain.results} == plain.results
    in_series = 1 / (1 / 180 + R * np.log(1.08) / 16 + 1 / (1.08 * 1000))
    jacketed = bedsim.run("jacketed", **BED, coolant_capacity_rate=np.inf)
    same = bedsim.run("one_region", conductivity=1.2, wall_coefficient=in_series, tolerance=1e-8)
    assert_covered(jacketed, "ntu overall_coefficient", [same["ntu"], same["overall_coefficient"]])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:At the exit the bed is too close")
@pytest.mark.parametrize("counter", [False, True])
def test_a_trickle_of_coolant_leaves_as_hot_as_the_bed(counter):
    result = bedsim.run("jacketed", coolant_capacity_rate=1e-3, counter_current=counter)
    leaves = 333 if counter else 333 - 50 * 1e-3 / (GAS + 1e-3)
    assert_covered(result, "coolant_exit_temperature heat_duty", [leaves, 1e-3 * (leaves - 283)])


def log_uniform(seed, *ranges):
    return np.exp(np.random.default_rng(seed).uniform(*np.log(ranges).T))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_random_jackets(seed):
    k, h, film, steel, rate, length = log_uniform(
        seed, (0.3, 8), (30, 600), (100, 5000), (1, 50), (4, 100), (0.03, 0.6)
    )
    result = bedsim.run(
        "jacketed",
        conductivity=k,
        wall_coefficient=h,
        coolant_coefficient=film,
        length=length,
        tube_conductivity=steel,
        coolant_capacity_rate=rate,
        counter_current=bool(seed % 2),
    )
    h = 1 / (1 / h + R * np.log(1.08) / steel + 1 / (1.08 * film))
    exact = transforms.jacketed(FLOW, k, h, R, length, rate * (-1) ** seed, -50)
    names = "mean_cup_temperature centre_temperature coolant_exit_temperature"
    assert_covered(result, names, 333 + np.array(exact))


@pytest.mark.parametrize("seed", range(16))
def test_random_annuli(seed):
    k, inner, outer, bore, length, hot = log_uniform(
        seed, (0.3, 8), (10, 5000), (10, 5000), (0.001, 0.04), (0.02, 2), (340, 500)
    )
    result = bedsim.run(
        "annulus",
        conductivity=k,
        wall_coefficient=outer,
        inner_wall_coefficient=inner,
        inner_diameter=bore,
        length=length,
        inner_wall_temperature=hot,
    )
    exact = transforms.annulus(FLOW, k, (bore / 2, R), (inner, outer), (hot - 333, -50), length)
    names = "mean_cup_temperature inner_heat_duty heat_duty"
    assert_covered(result, names, exact + np.array([333, 0, 0]), span=hot - 283)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_random_beds_of_two_phases(seed):
    *values, length = log_uniform(
        seed, (0.2, 4), (0.05, 2), (2, 2000), (20, 2000), (5, 500), (0.02, 1)
    )
    result = bedsim.run("two_phase", **dict(zip(PHASES, values, strict=True)), length=length)
    exact = transforms.two_phase(FLOW, values[:2], values[3:], 720 * values[2], R, length, -50)
    names = "mean_cup_temperature centre_temperature solid_centre_temperature"
    assert_covered(result, names, 333 + exact)


@pytest.mark.parametrize("seed", range(6))
def test_random_heated_beds_in_a_room(seed):
    """Far down a heated bed, all the heat passes the film, the tube and its surface in turn."""
    k, h, steel, power, emissivity, outside = log_uniform(
        seed, (0.5, 5), (50, 500), (1, 30), (2e5, 2e6), (0.3, 1), (5, 50)
    )
    room = radiation(300, emissivity=emissivity, coefficient=outside)
    wall = third_kind(h, tube_wall(room, thickness=0.005, conductivity=steel))
    case = case_of(transport(k=k, source=lambda grid, T: power), wall=wall)
    flux = power * R / 2
    skin = brentq(
        lambda T: emissivity * SIGMA * (T**4 - 300**4) + outside * (T - 300) - flux / 1.2, 300, 3000
    )
    tube = skin + flux * R * np.log(1.2) / steel
    centre = tube + flux / h + power * R**2 / (4 * k)
    names = "highest_tube_temperature centre_temperature"
    assert_covered(bedsim.run(case, length=150), names, [tube, centre], span=centre - 300)


def test_a_coolant_in_the_inner_tube_takes_the_inner_duty():
    bore = coolant(283, capacity_rate=3, coefficient=900, counter_current=True)
    inner = third_kind(150, tube_wall(bore, thickness=0.001, conductivity=16))
    case = case_of(
        transport(k=1e6), {"inner_radius": 0.01}, wall=bedsim.adiabatic(), inner_wall=inner
    )
    conductance = 2 * np.pi * 0.5 / (1 / 1.5 + np.log(10 / 9) / 16 + 1 / (900 * 0.009))
    ratio = FLOW * np.pi * (R**2 - 0.01**2) / 3
    decay = np.exp(-conductance / (3 * ratio) * (1 - ratio))
    duty = 50 * 3 * ratio * (1 - decay) / (1 - ratio * decay)
    result = bedsim.run(case)
    assert result["inner_heat_duty"] == pytest.approx(duty, rel=1e-4)
    assert result["inner_coolant_exit_temperature"] == pytest.approx(283 + duty / 3, abs=5e-3)


def test_two_phases_become_one_region_as_their_exchange_grows():
    """Both phases have the same Biot number, so no layer parts them at the wall."""
    phases = PHASES | {"solid_wall_coefficient": 30}
    gaps = [
        abs(bedsim.run("two_phase", **phases | {"particle_coefficient": h})["ntu"] - 1.8660688)
        for h in (1, 30, 1e6)
    ]
    assert gaps[0] > 10 * gaps[1] > 1e-2
    assert gaps[2] < 2e-5


@pytest.mark.parametrize(("ratio", "reynolds", "nusselt"), [(10, 500, 18.376), (4, 100, 10.424)])
def test_dixon_and_cresswells_match(ratio, reynolds, nusselt):
    bed = {"tube_diameter": 0.005 * ratio, "reynolds": reynolds, "length": 2, "porosity": 0.4}
    two = bedsim.run("two_phase", **bed)
    one = bedsim.run("one_region", **bed, **dict.fromkeys(BED, "dixon_cresswell"))
    assert two["overall_coefficient"] * 0.005 / 0.027 == pytest.approx(nusselt, rel=1e-4)
    assert one["overall_coefficient"] == pytest.approx(two["overall_coefficient"], rel=0.015)


@pytest.mark.parametrize(
    ("case", "setting", "cause"),
    [
        ("jacketed", "coolant_capacity_rate=-2", "coolant_capacity_rate must be"),
        ("jacketed", "coolant_capacity_rate=0", "capacity rate must be positive"),
        ("annulus", "inner_diameter=0.06", "inner tube is 0.06 m across"),
    ],
)
def test_bad_input_exits_2(bedsim_command, case, setting, cause):
    status, _, error = bedsim_command(case, "--set", setting)
    assert status == 2
    assert cause in error


def cooled_reactor(rate, conductivity=2.5):
    """A first-order reaction, with a counter-current coolant that enters at the feed's 550 K."""

    class Reactor(bedsim.Case):
        length, density, heat_capacity, velocity = 2.0, 1.0, 1000.0, 1.0

        def declare(self, make_grid):
            grid = make_grid()
            jacket = coolant(550, capacity_rate=rate, counter_current=True)
            T = grid.unknown(inlet=danckwerts(550), wall=third_kind(100, jacket))
            X = grid.unknown("conversion", inlet=danckwerts(0), limits=(0, 1))
            made, u = 0.02 * (1 - X) * np.exp(18 * (1 - 550 / T)), grid.flow(axial=1)
            k = grid.tensor(radial=conductivity)
            return [
                ConvectionTerm(1000 * u, var=T) == DiffusionTerm(k, var=T) + 4e5 * made,
                ConvectionTerm(u, var=X) == DiffusionTerm(k / 1000, var=X) + made,
            ]

    return Reactor


def flat_reactor(rate, guess):
    """The coolant's exit temperature with no radial gradients, by collocation in z."""

    def slopes(z, y):
        made = 0.02 * (1 - y[1]) * np.exp(18 * (1 - 550 / y[0]))
        lost = 100 * 2 * np.pi * R * (y[0] - y[2])
        return np.array([400 * made - lost / (1000 * np.pi * R**2), made, -lost / rate])

    if guess > 600:  # Collocation would find the unstable state between the two.

        def entering(leaving):
            return solve_ivp(slopes, (0, 2), [550, 0, leaving], "LSODA", rtol=1e-8).y[2, -1] - 550

        return brentq(entering, guess - 50, guess + 50)
    z, start = np.linspace(0, 2, 200), np.array([[guess], [0], [guess]]).repeat(200, axis=1)
    found = solve_bvp(
        slopes, lambda a, b: [a[0] - 550, a[1], b[2] - 550], z, start, tol=1e-7, max_nodes=10**4
    )
    assert found.success
    return found.y[2, 0]


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "method"), [(40, "marching"), (0.5, "direct")])
def test_a_counter_current_reactor(rate, method):
    result = bedsim.run(cooled_reactor(rate, conductivity=1e6))
    assert result.method == method
    assert result["coolant_exit_temperature"] == pytest.approx(flat_reactor(rate, 551), abs=1e-3)
    assert abs(result["energy_imbalance"]) < 1e-8
    assert "steady state" in str(result)


def test_another_steady_state_is_told_of():
    with pytest.warns(bedsim.BedsimWarning, match="more than one steady state") as caught:
        result = bedsim.run(cooled_reactor(4, conductivity=1e6))
    assert result["coolant_exit_temperature"] == pytest.approx(flat_reactor(4, 551), abs=1e-3)
    other = float(str(caught[0].message).split("leaves near ")[1].split()[0])
    assert other == pytest.approx(flat_reactor(4, 740), abs=2)
