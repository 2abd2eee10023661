"""A function's arguments are bound by their meaning, or bedsim says what it assumed."""

import functools
import math

import fipy
import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm, ImplicitSourceTerm
from scipy import interpolate
from scipy.integrate import quad, solve_ivp

import bedsim
from bedsim import BedsimWarning, InputError, Profile, adiabatic, danckwerts, first_kind, third_kind
from tests.models import FLOW, VELOCITY, R, case_of, transport

# By Kirchhoff's transform, λ = T/300 and a source S give T² = T_w² + 150 S R² on the axis.
SOURCE = 4e5
HOT_AXIS = math.sqrt(283**2 + 150 * SOURCE * R**2)
# With λ = 1 + 40 r in its place, the rise is the integral of S r / (2 λ).
GRADED_AXIS = 283 + quad(lambda r: SOURCE * r / (2 + 80 * r), 0, R)[0]
KELVINS, RADII, DEPTHS = np.linspace(200, 500, 7), np.linspace(0, R, 6), np.linspace(0, 0.5, 6)


def axis_temperature(k):
    case = case_of(transport(k=k, source=lambda grid, T: SOURCE), wall=first_kind(283))
    return bedsim.run(case, length=20)["centre_temperature"]


def default(T=300):
    return T / 300


def keyword_only(*, T):
    return T / 300


def positional_only(T, /):
    return T / 300


def with_constants(T, R=300, scale=1.0):
    return scale * T / R


def constant_first(R=300, T=400):
    return T / R


def second_default(r, T=300):
    return T / 300


def scaled(scale, temp):
    return temp / scale


def in_place(T):
    T /= 300
    return T


def looping(T):
    return [T[i] / 300 for i in range(len(T))]


def branching(T):
    if T < 100:
        return 0
    return math.exp(math.log(T / 300))


def decorated(function):
    @functools.wraps(function)
    def wrapper(*arguments):
        return function(*arguments)

    return wrapper


class Gas:
    def conductivity(self, temperature):
        return temperature / 300

    def __call__(self, T_K):
        return T_K / 300

    @decorated
    def logged(self, T):
        return T / 300


@pytest.mark.slow
@pytest.mark.parametrize(
    "k",
    [
        lambda temperature: temperature / 300,
        lambda TEMP: TEMP / 300,
        lambda T, z, r: T / 300,
        lambda depth, T_gas: T_gas / 300,
        default,
        keyword_only,
        positional_only,
        with_constants,
        constant_first,
        second_default,
        functools.partial(scaled, 300),
        functools.partial(scaled, scale=300),
        in_place,
        looping,
        branching,
        np.vectorize(branching),
        functools.cache(branching),
        decorated(default),
        Gas(),
        Gas().conductivity,
        Gas().logged,
        lambda T: interpolate.CubicSpline(KELVINS, KELVINS / 300)(T),
        Profile.table(KELVINS, KELVINS / 300, along="T"),
        Profile(lambda temperature: temperature / 300),
    ],
)
def test_a_function_of_temperature(k):
    assert axis_temperature(k) == pytest.approx(HOT_AXIS, abs=6e-3)


def graded(r, T):
    return 1 + r * T / 10


@pytest.mark.parametrize(
    "k",
    [
        lambda radius: 1 + 40 * radius,
        lambda R: 1 + 40 * R,
        lambda z, r: 1 + 40 * r,
        lambda r=0.0: 1 + 40 * r,
        lambda r, radius=R: 1 + r / radius,
        functools.partial(graded, T=400),
        np.vectorize(lambda r: 1 if r < 1e-5 else 1 + 40 * r),
        Profile(lambda x: 1 + 40 * math.fabs(x), along="r"),
    ],
)
def test_a_function_of_radius(k):
    assert axis_temperature(k) == pytest.approx(GRADED_AXIS, abs=6e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "k",
    [
        lambda x: 1 + 40 * x,
        lambda t: 1 + 40 * t,
        lambda x, y: 1 + 40 * x,
        lambda r, y: 1 + 40 * r,
        lambda *position: 1 + 40 * position[0],
        np.poly1d([40, 1]),
        Profile(lambda x: 1 + 40 * x),
        np.polynomial.Polynomial.fit(RADII, 1 + 40 * RADII, 1),
        functools.partial(np.interp, xp=RADII, fp=1 + 40 * RADII),
        interpolate.interp1d(RADII, 1 + 40 * RADII),
        interpolate.CubicSpline(RADII, 1 + 40 * RADII),
        interpolate.make_interp_spline(RADII, 1 + 40 * RADII),
        interpolate.UnivariateSpline(RADII, 1 + 40 * RADII),
        interpolate.RectBivariateSpline(
            RADII, 40 * DEPTHS, np.add.outer(1 + 40 * RADII, 0 * DEPTHS)
        ),
        interpolate.RegularGridInterpolator(
            (RADII, 40 * DEPTHS), np.add.outer(1 + 40 * RADII, 0 * DEPTHS)
        ),
    ],
)
def test_what_is_assumed_is_said(k):
    with pytest.warns(BedsimWarning, match="assumed to be a function of radius r.*lambda r"):
        assert axis_temperature(k) == pytest.approx(GRADED_AXIS, abs=6e-3)


def test_a_default_that_may_capture_a_number_is_pointed_out():
    with pytest.warns(BedsimWarning, match="T is assumed to be the local temperature"):
        assert axis_temperature(lambda r, T=400: T / 300) == pytest.approx(HOT_AXIS, abs=6e-3)


def test_a_default_that_is_named_like_a_coordinate_is_pointed_out():
    with pytest.warns(BedsimWarning, match="depth is assumed to keep its default"):
        found = axis_temperature(lambda r, depth=40: 1 + depth * r)
    assert found == pytest.approx(GRADED_AXIS, abs=6e-3)


def test_arguments_in_another_order_than_their_names_are_pointed_out():
    case = case_of(transport(source=lambda g, T: g.field(lambda z, r: 1e5 * z, g.r, g.z)))
    with pytest.warns(BedsimWarning, match="z is given r"):
        bedsim.run(case)


@pytest.mark.parametrize(
    ("k", "cause"),
    [
        (interpolate.CubicSpline(KELVINS, KELVINS / 300), "knots of CubicSpline run from 200"),
        (interpolate.interp1d(KELVINS - 200, KELVINS / 300), "knots of interp1d"),
        (interpolate.PchipInterpolator(DEPTHS, 1 + DEPTHS), r"lambda z: f\(z\)"),
        (interpolate.make_interp_spline(1000 * RADII, 1 + RADII), "from 0 to 25"),
        (np.polynomial.Polynomial.fit(KELVINS, KELVINS / 300, 1), "knots of Polynomial"),
        (lambda x, T: T / 300, "takes x"),
        (lambda r, R: 2 - r / R, "r and R would both be the local radius"),
        (lambda c_A, c_B: 1 + c_A, "takes c_A"),
        (Profile(lambda T: T / 300, along="r"), "its Profile lies along r"),
        (lambda T: np.ravel(T)[0] / 300, "depends on the other points"),
        (lambda T: 0.9 if np.any(T < 310) else 1.2, "depends on the other points"),
        (lambda z, x: 1 + x, "takes x"),
        (lambda T_celsius: 1 + T_celsius / 300, "takes T_celsius"),
        (lambda concentration: 1 + concentration, "takes concentration"),
        (lambda time: 1 + time, "TransientTerm"),
        (lambda bed, r: 1 + r, "make it a parameter"),
        (lambda porosity: 1 + porosity, "make it a parameter"),
        (lambda r: 2 - r / r.max(), "depends on the other points"),
        (lambda r: 1.2 if r < 0.02 else None, "returns nothing at 0.02"),
        (lambda r: np.ones(11), "returns 11 values"),
    ],
)
def test_evidence_against_the_assumption_is_a_refusal(k, cause):
    with pytest.raises(InputError, match=cause):
        axis_temperature(k)


def late_heater(z):
    if np.all(z < 0.25):
        return 0.0
    return np.where(z < 0.25, 0.0, 2e5)


def masked_heater(r, z):
    power = np.zeros_like(r)
    power[z >= 0.25] = 2e5
    return power


@pytest.mark.parametrize(
    "heater",
    [
        late_heater,
        masked_heater,
        lambda depth: 4e5 * depth,
        lambda Z: 2e5 if 0.1 < Z < 0.35 else 0,
        lambda r, z: 1e5,
        lambda r, z: 2e5 * (r / R) ** 2,
        Profile(lambda z: np.where(z < 0.25, 0, 2e5)),
        Profile(lambda x: np.where(x < 0.25, 0, 2e5), axial_breaks=[0.25]),
    ],
)
@pytest.mark.parametrize("bare", [False, True])
def test_a_heater_whose_mean_power_is_known(heater, bare):
    source = transport(source=lambda grid, T: heater if bare else grid.field(heater))
    result = bedsim.run(case_of(source, wall=adiabatic()))
    assert result["mean_cup_temperature"] == pytest.approx(333 + 1e5 * 0.5 / FLOW, abs=1e-3)


def conduction(grid, T, k=1.2):
    return DiffusionTerm(grid.tensor(radial=k), var=T)


@pytest.mark.parametrize(
    "equation",
    [
        lambda g, T, carried: carried == conduction(g, T) - (lambda T: 2e3 * (T - 400)),
        lambda g, T, carried: carried - conduction(g, T) == (lambda T: 2e3 * (400 - T)),
        lambda g, T, carried: carried == (lambda T: 2e3 * (400 - T)) + conduction(g, T),
        lambda g, T, carried: (
            carried == conduction(g, T) + 8e5 - ImplicitSourceTerm(lambda r: 2e3 + 0 * r, var=T)
        ),
        lambda g, T, carried: (
            carried == fipy.DiffusionTerm(coeff=lambda T: 1e-6, var=T) + 2e3 * (400 - T)
        ),
        lambda g, T, carried: (
            carried == 2 * DiffusionTerm([Profile.step(0.01, 1e-6, 2e-6)], var=T) + 2e3 * (400 - T)
        ),
    ],
)
def test_a_function_stands_directly_in_a_term(equation):
    def declared(grid, T):
        return equation(grid, T, ConvectionTerm(grid.flow(axial=FLOW), var=T))

    result = bedsim.run(case_of(declared, wall=adiabatic()))
    assert result["mean_cup_temperature"] == pytest.approx(
        400 - 67 * math.exp(-1e3 / FLOW), abs=5e-3
    )


def rate(T, a):
    return 2 * np.exp(4000 * (1 / 333 - 1 / T)) * a


def scalar_rate(T, c, order):
    assert isinstance(order, int)
    return 2 * math.exp(4000 * (1 / 333 - 1 / T)) * max(c, 0) ** order


def reactor(spell):
    """An adiabatic bed. `spell` may be called before the species is declared."""

    class Reactor(bedsim.Case):
        kinetics = bedsim.parameter(lambda bed, a, T: rate(T, a))

        def declare(self, make_grid):
            grid = make_grid()
            early = spell(self, grid) if spell.__code__.co_argcount == 2 else None
            T = grid.unknown("temperature", inlet=danckwerts(333), wall=adiabatic())
            A = grid.unknown("a", inlet=danckwerts(1.0))
            used = spell(grid, T, A) if early is None else early
            u = grid.flow(axial=VELOCITY)
            return [
                ConvectionTerm(FLOW / VELOCITY * u, var=T) == 20 * FLOW / VELOCITY * used,
                ConvectionTerm(u, var=A) == -used,
            ]

    return Reactor


@pytest.mark.parametrize(
    "spell",
    [
        lambda case, grid: grid.field(rate),
        lambda case, grid: grid.field(lambda A, temperature: rate(temperature, A)),
        lambda case, grid: grid.field(case.kinetics),
        lambda grid, T, A: grid.field(scalar_rate, T, A, 1),
    ],
)
@pytest.mark.filterwarnings("ignore:The case sets kinetics")
def test_a_rate_takes_the_unknowns_by_name(spell):
    plug = solve_ivp(lambda z, a: -rate(353 - 20 * a, a) / VELOCITY, (0, 0.5), [1.0], rtol=1e-9)
    assert bedsim.run(reactor(spell))["a"] == pytest.approx(plug.y[0, -1], rel=1e-4)


def test_a_rate_that_names_no_unknown_is_refused():
    with pytest.raises(InputError, match="takes c, but a coefficient is a function of r, z, T, a"):
        bedsim.run(reactor(lambda case, grid: grid.field(lambda T, c: rate(T, c))))


class Rod(bedsim.Case):
    length = 20
    scale = 300.0

    def conductivity(temperature, scale):
        return temperature / scale

    def declare(self, make_grid):
        grid = make_grid()
        T = grid.unknown("temperature", inlet=first_kind(333), wall=first_kind(283))
        return transport(k=self.conductivity, source=lambda grid, T: SOURCE)(grid, T)


@pytest.mark.parametrize(
    "k", [None, default, second_default, scaled, Gas(), lambda bed, temp=300: temp / 300]
)
def test_a_function_given_as_a_parameter(k):
    result = bedsim.run(Rod, conductivity=k)
    assert result["centre_temperature"] == pytest.approx(HOT_AXIS, abs=6e-3)


def test_a_parameter_is_held_to_the_same_rules():
    for k in (lambda x: 1 + 40 * x, interpolate.interp1d(RADII, 1 + 40 * RADII)):
        with pytest.warns(BedsimWarning, match="assumed"):
            result = bedsim.run(Rod, conductivity=k)
        assert result["centre_temperature"] == pytest.approx(GRADED_AXIS, abs=6e-3)
    with pytest.raises(InputError, match="knots"):
        bedsim.run(Rod, conductivity=interpolate.CubicSpline(KELVINS, KELVINS / 300))
    with pytest.raises(InputError, match="given for conductivity takes reynold"):
        bedsim.run(Rod, conductivity=lambda reynold: reynold / 400)
    with pytest.raises(InputError, match="function of r alone"):
        bedsim.run("full_profile", porosity_profile=lambda T: T / 800)


def test_an_unnamed_argument_is_z_on_the_wall_and_r_at_the_inlet():
    named = case_of(
        transport(),
        inlet=first_kind(lambda radius: 333 - 400 * radius),
        wall=third_kind(180, lambda depth: 283 + 40 * depth),
    )
    unnamed = case_of(
        transport(),
        inlet=first_kind(lambda x: 333 - 400 * x),
        wall=third_kind(180, interpolate.CubicSpline(DEPTHS, 283 + 40 * DEPTHS)),
    )
    with pytest.warns(BedsimWarning) as caught:
        assumed = bedsim.run(unnamed)["mean_cup_temperature"]
    assert assumed == pytest.approx(bedsim.run(named)["mean_cup_temperature"], abs=1e-3)
    assert "lambda x is assumed to be a function of radius r" in str(caught[0].message)
    assert "CubicSpline is assumed to be a function of depth z" in str(caught[1].message)
