"""A run says when its gas or its particles leave the range of their model."""

import math
import warnings

import numpy as np
import pytest

import bedsim
from bedsim import BedsimWarning, RangeWarning
from bedsim.chemistry import Reaction, ReactorCase, real_gas, substances
from tests.chemistry.beds import ALIKE, reactor


def gas(feed, T, P, **settings):
    pytest.importorskip("cantera")
    case = reactor(species=(), viscosity=None, gas_conductivity=None)
    with warnings.catch_warnings(action="ignore"):
        return bedsim.run(case, feed=feed, inlet_temperature=T, pressure=P, **settings).warnings


@pytest.mark.parametrize(
    ("feed", "T", "P", "said"),
    [
        ("H2O", 320, 1e5, "below its dew point"),
        ("H2O:1, N2:9", 315, 1e5, "H2O would condense"),
        ("H2O:1, N2:9", 323, 1e5, None),  # The dew point is 319 K.
        ("H2:70, CO:15, CO2:10, CH3OH:5", 500, 70e5, "taken as ideal"),
        ("H2:3, N2:1", 700, 10e5, None),
        ("N2", "120 K", 1e5, "viscosity and conductivity of N2"),
        ("CO2", 4000, 1e5, "has the range"),
        ("N2", 500, "10 mbar", "held at"),
    ],
)
def test_each_limit_has_one_warning(feed, T, P, said):
    found = gas(feed, T, P, mass_flux=0.1)
    assert len(found) == (said is not None)
    assert all(said in warning for warning in found)


def test_a_cold_wall_condenses_what_the_feed_does_not():
    pytest.importorskip("cantera")
    case = reactor(species=(), feed="H2O:1, N2:1", wall=500, pressure=1e5, mass_flux=0.5)
    with pytest.warns(RangeWarning, match="dew point"):
        bedsim.run(case, wall_temperature=300, length=0.1, tolerance=1e-2)


def test_the_estimates_against_steam_tables_and_virial_coefficients():
    water, nitrogen = substances.critical("water"), substances.critical("nitrogen")
    T = np.array([300.0, 350, 450, 550])
    assert real_gas.vapour_pressure(water, T) == pytest.approx(
        [3537, 41682, 9.322e5, 6.117e6], rel=0.1
    )
    T, P = np.array([200.0, 500]), np.array([1e6, 1e6])
    (logarithms,) = real_gas.log_fugacity_coefficients([nitrogen], T, P, np.ones((1, 2)))
    assert 1e6 * logarithms * 8.314 * T / P == pytest.approx([-35.2, 16.9], abs=2)  # cm³/mol


def test_a_velocity_at_another_temperature_than_the_feeds():
    class Hot(ReactorCase):
        species, feed, viscosity, pressure_drop_method = ALIKE, "A", 2e-5, "none"

        def declare(self, make_grid):
            grid = make_grid()
            grid.given_temperature(700)
            self.make_gas(grid, Reaction("A -> B", lambda c_A: 2 * c_A))
            return []

    with pytest.warns(BedsimWarning, match="enters at 700 K.* 333 K for the velocity"):
        bedsim.run(Hot, velocity=1, inlet_temperature=333)
    for stated in ({"inlet_temperature": 700}, {}):
        result = bedsim.run(Hot, velocity=1, **stated)
        assert result["conversion"] == pytest.approx(1 - 1 / math.e, rel=1e-4)
    bedsim.run(Hot, mass_flux=1)


@pytest.mark.slow
def test_large_stones_are_not_uniform():
    stones = {"tube_diameter": 1, "particle_diameter": 0.1, "length": 1, "duration": 2000}
    with pytest.warns(RangeWarning, match="taken as uniform.* is 2.6"):
        bedsim.run("thermal_storage", **stones, particle_coefficient=52, tolerance=3e-2)
    bedsim.run("thermal_storage", **stones, particle_coefficient=10, tolerance=3e-2)
