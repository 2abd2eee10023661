"""What a rate's arguments and its unit stand for, against the integrals of first order."""

import math

import numpy as np
import pytest
from fipy import ConvectionTerm, TransientTerm

import bedsim
from bedsim import BedsimWarning, InputError, Profile, first_kind, parameter
from bedsim.chemistry import GAS_CONSTANT, Reaction
from tests.chemistry.beds import LENGTH, MOLAR_FLUX, MOLAR_MASS, PRESSURE, reactor

K = 30.0
DAMKOHLER = K * LENGTH / MOLAR_FLUX


def converted(share=1.0):
    return pytest.approx(1 - math.exp(-share * DAMKOHLER), rel=1e-4)


@pytest.mark.parametrize(
    ("rate", "share"),
    [
        (lambda y_A, z: K * y_A * z / LENGTH, 0.5),
        (lambda depth, y_A, R=8.314: K * y_A * depth / LENGTH * R / 8.314, 0.5),
        (lambda y_A, z: K * y_A if z > 0.3 * LENGTH else 0.0, 0.7),
        (lambda y_A, z: K * y_A * np.where(abs(z - 0.2) < 0.005, 10, 0), 0.2),
        (lambda y_A, r: K * y_A * (r >= 0), 1),
        (lambda conversion: K * (1 - conversion), 1),
        (lambda y_A, t=0.5: K * y_A * t, 0.5),
    ],
)
def test_positions_and_unknowns(rate, share):
    assert bedsim.run(reactor(Reaction("A -> B", rate)))["conversion"] == converted(share)


def with_activity(rate, equation, **options):
    class Ageing(reactor()):
        duration = parameter(100, "s")

        def declare(self, make_grid):
            grid = make_grid()
            grid.given_temperature(lambda z: 500 + 400 * z)
            self.make_gas(grid, Reaction("A -> B", rate))
            return equation(grid, grid.unknown("activity", **options))

    return Ageing


def along_the_bed(grid, activity):
    return ConvectionTerm(grid.flow(axial=LENGTH), var=activity) == -activity


@pytest.mark.parametrize(
    ("rate", "share"),
    [
        (lambda y_A, activity: K * y_A * activity, 1 - 1 / math.e),
        (lambda y_A, T, density: K * y_A * density * GAS_CONSTANT * T / PRESSURE / MOLAR_MASS, 1),
        (lambda c_A, velocity: K * c_A * velocity / MOLAR_FLUX, 1),
    ],
)
def test_a_later_unknown_and_the_local_gas(rate, share):
    case = with_activity(rate, along_the_bed, inlet=first_kind(1.0))
    assert bedsim.run(case)["conversion"] == converted(share)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rate",
    [lambda y_A, activity: K * y_A * activity, lambda y_A, t: K * y_A * math.exp(-t / 100)],
)
def test_a_rate_that_decays(rate):
    case = with_activity(rate, lambda grid, a: TransientTerm(100.0, var=a) == -a, initial=1.0)
    exact = 1 - math.exp(-DAMKOHLER / math.e)
    assert bedsim.run(case, tolerance=1e-3)["conversion"] == pytest.approx(exact, rel=1e-3)


def test_each_place_in_a_pellet_gets_the_arguments():
    case = reactor(Reaction("A -> B", lambda y_A, z: K * y_A * z / LENGTH, heat=0), film=True)
    assert bedsim.run(case, mass_transfer_coefficient=1e3)["conversion"] == converted(0.5)


@pytest.mark.parametrize(
    ("rate", "settings", "culprit"),
    [
        (lambda y_A, t: y_A, {}, "takes t, but the case has no time"),
        (lambda y_A, R: y_A, {}, "takes R. Its arguments"),
        (lambda conversion: 1 - conversion, {"film": True}, "the gas's and not the pellet's"),
    ],
)
def test_arguments_that_are_refused(rate, settings, culprit):
    with pytest.raises(InputError, match=culprit):
        bedsim.run(reactor(Reaction("A -> B", rate, heat=0)), **settings)


@pytest.mark.parametrize(
    ("unit", "share"),
    [
        ("mol/(m3_cat s)", 0.6 * 0.5),
        ("mmol/(L cat. s)", 0.6 * 0.5),
        ("mol/s/m³(pellet)", 0.6 * 0.5),
        ("mol/(s m3 of catalyst)", 0.6 * 0.5),
        ("mol/m3cat/s", 0.6 * 0.5),
        ("mol/(m3_bed s)", 0.5),
        ("mol/(m³ reactor s)", 0.5),
        ("mol/(m3_gas s)", 0.4),
    ],
)
def test_the_volume_that_a_rate_is_per(unit, share):
    """The porosity is 0.4, and inert particles leave the voids as they are."""
    case = reactor(Reaction("A -> B", lambda y_A: K * y_A, unit=unit), dilution=0.5)
    assert bedsim.run(case)["conversion"] == converted(share)


def test_bases_that_are_refused():
    with pytest.raises(InputError, match="only a volume can be of the gas"):
        Reaction("A -> B", abs, unit="mol/(kg_gas s)")
    with pytest.raises(InputError, match="every reaction is in the pellets"):
        bedsim.run(reactor(Reaction("A -> B", lambda y_A: y_A, unit="mol/(m3_gas s)"), pores=True))


def test_a_parameter_that_is_a_method():
    def dilution(self):
        return Profile.step(self.zone, 1, 0, along="z")

    case = reactor(Reaction("A -> B", lambda y_A: K * y_A), zone=parameter(0.1), dilution=dilution)
    assert bedsim.run(case, zone=0.2)["conversion"] == converted(0.6)
    assert bedsim.run(case, dilution=0.5)["conversion"] == converted(0.5)


@pytest.mark.slow
def test_a_default_for_the_time_is_overridden_aloud():
    decay = lambda grid, a: TransientTerm(100.0, var=a) == -a  # noqa: E731
    case = with_activity(lambda y_A, t=0: K * y_A * t / 100, decay, initial=1.0)
    with pytest.warns(BedsimWarning, match="assumed to be the local time"):
        result = bedsim.run(case, tolerance=1e-2)
    assert result["conversion"] == pytest.approx(1 - math.exp(-DAMKOHLER), rel=1e-2)
