"""The pressure of a gas with its own flow, and in an empty tube, where P² falls linearly."""

import math

import pytest

import bedsim
from bedsim import Bed, BedsimWarning, closures
from bedsim.chemistry import GAS_CONSTANT
from tests.chemistry.beds import LENGTH, MOLAR_MASS, PRESSURE, TEMPERATURE, reactor


def drop(friction, length=LENGTH):
    """For −dP/dz = friction/ρ."""
    lost = 2 * friction * GAS_CONSTANT * TEMPERATURE / MOLAR_MASS * length
    return PRESSURE - math.sqrt(PRESSURE**2 - lost)


@pytest.mark.parametrize("flux", [3.0, lambda r: 2 + 2 * (r / 0.025) ** 2])
def test_the_drop_follows_the_gas_s_own_flux(flux):
    result = bedsim.run(reactor(options={"mass_flux": flux}, pressure_drop_method="ergun"))
    ergun = 3 / 0.005 * 0.6 / 0.4**3 * (150 * 0.6 * 2e-5 / 0.005 + 1.75 * 3)
    assert result["pressure_drop"] == pytest.approx(drop(ergun), rel=1e-4)


@pytest.mark.parametrize(("reynolds", "darcy"), [(1000, 0.064), (1e5, 0.01799)])
def test_an_empty_tube_has_pipe_friction(reynolds, darcy):
    """Hagen and Poiseuille's factor, and the smooth pipe's of Moody's chart."""
    case, flux = reactor(porosity=0.9999, pressure_drop_method=...), reynolds * 2e-5 / 0.05
    result = bedsim.run(case, mass_flux=flux, length=50)
    assert result["pressure_drop"] == pytest.approx(drop(darcy / 0.1 * flux**2, 50), rel=5e-4)
    assert result.parameters["pressure_drop_method"] == "pipe"


def test_a_method_outside_its_porosities_warns():
    with pytest.warns(BedsimWarning, match="Ergun has the range .* empty tube"):
        bedsim.run(reactor(porosity=0.9999, pressure_drop_method="ergun"))
    with pytest.warns(BedsimWarning, match="Pipe friction is for an empty tube"):
        bedsim.run(reactor(pressure_drop_method="pipe"))
    for method in ("KTA", "Kuo", "Jones"):
        closures.pressure_drop(Bed(porosity=0.385, reynolds=1000), method=method)
        with pytest.warns(BedsimWarning, match="but ε is 0.6"):
            closures.pressure_drop(Bed(porosity=0.6, reynolds=1000), method=method)
