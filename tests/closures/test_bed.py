import json
import pickle
import sys
from math import pi

import numpy as np
import pytest
from pytest import approx

from bedsim.closures import gas, particles, pressure_drop
from bedsim.errors import BedsimWarning, InputError
from bedsim.model.inputs.bed import BED_PARAMETERS, Bed


def test_default_bed():
    bed = Bed()
    assert (bed.radius, bed.tube_ratio, bed.gas_temperature) == (0.025, 10, 308)
    assert bed.velocity == approx(500 * 19.04e-6 / (1.13 * 0.005))
    assert bed.peclet == approx(1.13 * 1014 * bed.velocity * 0.005 / 0.027)
    assert bed.rho_cp == approx(1145.82)
    assert bed.hydraulic_diameter == approx(4 * 0.4 / (1200 * 0.6))


@pytest.mark.parametrize("flow", ["reynolds", "velocity", "mass_flux"])
def test_any_one_flow_gives_the_others(flow):
    flows = {"reynolds": 1000, "velocity": 2, "mass_flux": 4}
    bed = Bed(density=2, viscosity=2e-5, **{flow: flows[flow]})
    assert {name: getattr(bed, name) for name in flows} == approx(flows)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"reynolds": 5, "velocity": 1}, "only one of reynolds and velocity"),
        ({"particle_diameter": 5}, "less than tube_diameter"),
        ({"particle_diameter": [0.005, 0.05]}, "less than tube_diameter"),
        ({"shape": "smirnov_wheel", "tube_diameter": 0.01}, "less than tube_diameter"),
        ({"porosity": 1}, "between 0 and 1"),
        ({"reynolds": 0}, "positive"),
        ({"length": np.nan}, "positive"),
        ({"length": True}, "a number"),
        ({"density": "heavy"}, "a number"),
        ({"emissivity": 1.5}, "from 0 to 1"),
        ({"reynold": 3}, "Did you mean reynolds"),
        ({"shape": "cilinder"}, "Did you mean cylinder"),
        ({"gas": 3}, "a fluid's name"),
        ({"reynolds": [1, 2], "length": [1, 2, 3]}, "do not broadcast"),
    ],
)
def test_bad_beds_are_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        Bed(**parameters)


def test_a_bed_cannot_change():
    flows = np.array([10.0, 20.0])
    bed = Bed(reynolds=flows)
    flows[0] = -1
    assert bed.reynolds[0] == 10
    with pytest.raises(ValueError, match="read-only"):
        bed.reynolds[0] = 1
    with pytest.raises(AttributeError, match="replace"):
        bed.length = 2


def test_replace_holds_what_was_given_and_derives_the_rest():
    bed = Bed(velocity=1).replace(particle_diameter=0.01, wall_temperature=333)
    assert (bed.velocity, bed.gas_temperature) == (1, 333)
    assert bed.reynolds == approx(1.13 * 0.01 / 19.04e-6)
    assert bed.replace(reynolds=7).reynolds == 7
    assert bed.replace(velocity=None).reynolds == 500


def test_a_users_choice_displaces_its_rivals():
    case = {"mass_flux": 1.3, "particle_diameter": 0.003, "porosity": 0.5}
    assert Bed.layered(case, {}).mass_flux == 1.3
    assert Bed.layered(case, {"reynolds": 20}).reynolds == 20
    assert Bed.layered(case, {"shape": "ring"}).particle_diameter == 0.003
    ball = Bed.layered(case, {"shape": particles.Sphere(diameter=0.008)})
    assert (ball.particle_diameter, ball.porosity) == (0.008, 0.5)
    assert Bed.layered(case, {"shape": "smirnov_wheel"}).porosity == 0.42
    wheel = Bed.layered({"shape": "Smirnov-wheel"}, {"particle_diameter": 0.004, "porosity": 0.3})
    assert (wheel.particle.volume_diameter, wheel.porosity) == approx((0.004, 0.3))


def test_parameters_are_json_and_a_bed_can_go_to_another_process():
    bed = Bed(shape=particles.Cylinder(diameter=0.004, length=0.006), length=np.array([1, 2]))
    values = json.loads(json.dumps(bed.parameters(), allow_nan=False))
    assert list(values) == list(BED_PARAMETERS)
    assert values["shape"] == "Cylinder(diameter=0.004, length=0.006)"
    assert pickle.loads(pickle.dumps(bed)).parameters() == values


@pytest.mark.slow
def test_air_by_name_is_leisings_at_400_kelvin():
    pytest.importorskip("CoolProp")
    bed = Bed.layered({"density": 9}, {"gas": "air", "gas_temperature": 400})
    found = bed.density, bed.heat_capacity, bed.viscosity, bed.gas_conductivity
    assert found == approx((0.875, 1013, 2.267e-5, 0.0333), rel=0.02)
    assert bed.replace(viscosity=3e-5).viscosity == 3e-5
    assert bed.replace(pressure=[1e5, 5e5]).density == approx([0.871, 4.35], rel=0.002)


def test_gas_faults_are_named():
    pytest.importorskip("CoolProp")
    with pytest.raises(InputError, match="Did you mean nitrogen"):
        Bed(gas="nitrogn")
    with pytest.raises(InputError, match="gas_temperature"):
        Bed(gas="air", gas_temperature=25)
    with pytest.warns(BedsimWarning, match="liquid"):
        Bed(gas="water")


def test_missing_coolprop_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "CoolProp", None)
    gas._fluid.cache_clear()
    with pytest.raises(InputError, match=r'pip install "\.\[gas\]"'):
        Bed(gas="air")


def test_pressure_without_a_gas_is_not_silently_ignored():
    with pytest.warns(BedsimWarning, match="unless gas is set"):
        Bed(pressure=5e5)


def test_leisings_inch_cylinder_has_his_equivalent_diameter():
    cylinder = particles.Cylinder(diameter=0.0254, length=0.0254)
    assert cylinder.volume_diameter == approx(0.029, abs=1e-4)
    assert cylinder.surface_diameter == approx(0.0254)
    assert cylinder.sphericity == approx(0.874, abs=5e-4)


def test_holes():
    ring = particles.Ring(diameter=4, length=3, hole_diameter=2)
    assert (ring.solid_volume, ring.wetted_surface) == approx((9 * pi, 24 * pi))
    pellet = particles.PACKINGS["smirnov_52_hole"].particle
    assert pellet.hole_fraction == approx(52 * 1.5**2 / (pi * 9.5**2))


def test_wheel_and_trilobe_against_counted_pixels():
    x, y = np.meshgrid(*[np.linspace(-10, 10, 1201)] * 2)
    pixel = (20 / 1200) ** 2
    solid = np.hypot(x, y) > 7
    for angle in np.arange(6) * pi / 3 + 0.1:
        solid |= abs(x * np.sin(angle) - y * np.cos(angle)) < 1
    wheel = particles.Wheel(diameter=18, length=1, spokes=6, thickness=2)
    assert wheel.solid_volume == approx((solid & (np.hypot(x, y) < 9)).sum() * pixel, rel=1e-3)

    solid = np.hypot(x, y) < 3.75 / 3**0.5  # out to where the lobes touch
    for angle in np.arange(3) * 2 * pi / 3:
        solid |= abs(x + 1j * y - 7.5 / 3**0.5 * np.exp(1j * angle)) < 3.75
    assert particles.Trilobe(diameter=7.5, length=1).volume == approx(solid.sum() * pixel, rel=1e-3)


@pytest.mark.parametrize("shape", particles.NAMES)
def test_every_shape_scales_to_the_beds_particle_diameter(shape):
    sizes = np.array([0.002, 0.006])
    bed = Bed(shape=shape, particle_diameter=sizes)
    assert bed.particle.volume == approx(pi * sizes**3 / 6)
    surface = bed.particle.specific_surface * (1 - bed.porosity)
    assert bed.hydraulic_diameter == approx(4 * bed.porosity / surface)


@pytest.mark.parametrize(
    ("shape", "sizes"),
    [
        (particles.Ring, {"hole_diameter": 1}),
        (particles.Ring, {"hole_diameter": -0.1}),
        (particles.MultiHole, {"hole_diameter": 0.4, "holes": 7}),
        (particles.MultiHole, {"hole_diameter": 0.1, "holes": 2.5}),
        (particles.Wheel, {"thickness": 0.3, "spokes": 6}),
        (particles.Trilobe, {"hole_diameter": 1.01}),
    ],
)
def test_impossible_particles_are_refused(shape, sizes):
    with pytest.raises(InputError):
        shape(diameter=1, length=1, **sizes)


def test_pressure_drop_is_erguns():
    u = np.array([0.1, 2.0])
    gradient = (150 * 19.04e-6 * 0.6 / 0.005 + 1.75 * 1.13 * u) * 0.6 * u / (0.4**3 * 0.005)
    assert pressure_drop(Bed(velocity=u)) == approx(0.5 * gradient)
    with pytest.raises(InputError, match="Did you mean ergun"):
        pressure_drop(Bed(), method="Ergan")
