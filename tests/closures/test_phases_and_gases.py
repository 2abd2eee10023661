"""Particle films, two phases, mixtures and pressure drop, against published examples."""

import numpy as np
import pytest
from pytest import approx

from bedsim import Bed, closures
from bedsim.closures import mass_transfer, particle, pressure_drop, two_phase, wall
from bedsim.errors import BedsimWarning, InputError, RangeWarning

BED = Bed()
FILM = BED.gas_conductivity / BED.particle_diameter


@pytest.mark.parametrize(
    ("function", "scale", "expected"),
    [
        (particle.wakao_kaguei, FILM, 42.947),
        (particle.gunn, FILM, 50.990),
        (particle.wakao_jeffreson, 1, 207.8),
        (particle.gunn_jeffreson, 1, 1 / (1 / (50.990 * 5.4) + 0.0005)),
        (two_phase.gas_conductivity, 0.027, 37.79),
        (two_phase.solid_conductivity, 0.027, 6.370),
        (two_phase.gas_wall_coefficient, FILM, 35.65),
        (two_phase.solid_wall_coefficient, 6.370 * 0.027 / 0.025, 15.05),
        (two_phase.martin_nilles, FILM, 1.8 * 6.370),
        (wall.li_finlayson, FILM, 23.05),
    ],
)
def test_examples_in_the_default_bed(function, scale, expected):
    assert function(BED) / scale == approx(expected, rel=3e-4)


def test_gnielinski_gives_the_example_of_the_ht_package():
    water = {"density": 1e3, "viscosity": 1e-3, "heat_capacity": 700, "gas_conductivity": 1}
    bed = Bed(particle_diameter=8e-4, velocity=1, **water)
    assert particle.gnielinski(bed) * 8e-4 == approx(61.378232)


@pytest.mark.parametrize("name", ["wakao_kaguei", "gunn", "gnielinski"])
def test_mass_transfer_is_heat_transfer_at_a_lewis_number_of_one(name):
    found = getattr(mass_transfer, name)(BED, BED.gas_conductivity / BED.rho_cp)
    assert found == approx(getattr(particle, name)(BED) / BED.rho_cp)


def test_martin_and_nilles_with_radiation():
    hot = Bed(gas_temperature=700)
    assert wall.martin_nilles_radiation(hot) > 1.3 * wall.martin_nilles(hot)
    extra = closures.conductivity.zehner_schlunder_radiation(hot) / 0.027 - 6.370
    assert (wall.martin_nilles_radiation(hot) - wall.martin_nilles(hot)) / FILM == approx(
        1.8 * extra, rel=1e-3
    )


def test_winterberg_with_radiation_and_its_range():
    family = closures.conductivity
    extra = family.winterberg_radiation(BED, 0.4)(0.01) - family.winterberg(BED, 0.4)(0.01)
    assert extra == approx(family.zehner_schlunder_radiation(BED) - family.zehner_schlunder(BED))
    with pytest.warns(RangeWarning, match="reynolds is 1500, outside Re ≤ 1000"):
        family.winterberg(Bed(reynolds=1500))


def test_eisfeld_and_schnitzlein():
    for spelling in ("Eisfeld & Schnitzlein", "eisfeld_schnitzlein", "Eisfeld and Schnitzlein"):
        assert pressure_drop(BED, method=spelling) == approx(4987, abs=0.5)


@pytest.mark.parametrize(
    ("method", "bed", "culprit"),
    [
        ("Guo, Sun, Zhang, Ding & Liu", {}, "N is 10"),
        ("Jones & Krier", {"reynolds": [5, 1000]}, "Re is 5"),
        ("eisfeld", {"particle_diameter": 1e-4}, "N is 500"),
    ],
)
def test_a_pressure_drop_is_refused_outside_its_range(method, bed, culprit):
    with pytest.raises(InputError, match=culprit):
        pressure_drop(Bed(**bed), method=method)


def test_guos_example():
    sizes = {"particle_diameter": 0.0142, "tube_diameter": 0.0409, "length": 1, "porosity": 0.492}
    bed = Bed(velocity=0.6, density=1e3, viscosity=1e-3, **sizes)
    assert pressure_drop(bed, method="guo") == approx(42019.53)


def four(gas, **state):
    pytest.importorskip("CoolProp")
    bed = Bed(gas=gas, **state)
    return np.array([bed.density, bed.heat_capacity, bed.viscosity, bed.gas_conductivity])


@pytest.mark.slow
def test_mixtures_follow_the_rules_for_gases():
    assert four("H2[0.5]&CO2[0.5]")[3] == approx(0.070, abs=1e-3)
    for spelling in ("N2:78.1, O2:21, Ar:0.9", {"nitrogen": 0.79, "O2": 0.21}, "Air.mix"):
        assert four(spelling) == approx(four("air"), rel=0.02)


def test_fractions_that_miss_one_are_scaled_with_a_warning():
    expected = four("N2:7, O2:2")
    with pytest.warns(BedsimWarning, match="add up to 0.9"):
        assert four("N2[0.7]&O2[0.2]") == approx(expected)


def test_a_syngas_agrees_with_cantera():
    cantera = pytest.importorskip("cantera")
    mixture, gas = "CO:1, H2:2, H2O:1, CH4:0.5", cantera.Solution("gri30.yaml")
    gas.TPX = 600, 5e5, mixture
    pytest.importorskip("CoolProp")
    with pytest.warns(BedsimWarning, match="CarbonMonoxide"):
        found = four(mixture, gas_temperature=600, pressure=5e5)
    assert found[:3] == approx([gas.density, gas.cp, gas.viscosity], rel=0.03)
    assert found[3] == approx(gas.thermal_conductivity, rel=0.1)


def test_a_vapour_that_would_condense_is_pointed_out():
    pytest.importorskip("CoolProp")
    with pytest.warns(BedsimWarning, match="Water would condense"):
        assert four("N2:1, H2O:1")[0] == approx(101325 * 0.023 / (8.314 * 308), rel=0.01)


@pytest.mark.parametrize(
    ("gas", "message"),
    [
        ("steam", "Did you mean water"),
        ("N2[1.2]&O2[-0.2]", "-0.2 of O2"),
        ("N2&O2", "each species with its moles"),
        ("N2:1, oxygn:1", "Did you mean oxygen"),
        ("N2:0", "empty"),
    ],
)
def test_bad_gases_are_named(gas, message):
    with pytest.raises(InputError, match=message):
        four(gas)
