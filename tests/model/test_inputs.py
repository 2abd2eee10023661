"""Whatever a case is given is used as it was declared, or is reported."""

import json
import pickle
from math import pi

import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm
from pytest import approx

import bedsim
from bedsim import Bed, Case, InputError, closures, danckwerts, parameter, third_kind
from bedsim.errors import BedsimWarning
from bedsim.model.casefile.loading import load_case

OneRegion = load_case("one_region").case
AREA = pi * 0.025**2
GIVEN = {"conductivity": 1.2, "wall_coefficient": 180}


def warnings_of(case, **parameters):
    with pytest.warns(BedsimWarning) as caught:
        bedsim.run(case, **parameters)
    return " ".join(str(each.message) for each in caught)


def test_a_bare_flow_or_ratio_sets_the_bed():
    class Metered(OneRegion):
        mass_flow, tube_ratio = 0.002, 8

    class Faster(Metered):
        peclet = 300

    assert (Metered().mass_flux, Metered().particle_diameter) == approx((0.002 / AREA, 0.00625))
    assert Faster().bed.peclet == approx(300)
    assert Metered(particle_diameter=0.005, reynolds=100).bed.tube_ratio == 10


def test_a_bare_name_that_the_case_reads_stays_its_own():
    class Own(Case):
        peclet, tube_ratio, mass_flow = 7, 3, 0.004
        mass_flux = mass_flow / 0.002

        def declare(self, make_grid):
            return self.peclet, self.bed.tube_ratio

    assert (Own(peclet=9).peclet, Own().mass_flux, Own().bed.tube_ratio) == (9, 2, 3)
    assert Own(peclet=9).bed.peclet == Bed(mass_flux=2, tube_ratio=3).peclet


def test_a_mixin_and_a_numpy_integer_set_the_bed():
    class Rig:
        length = 2

    class Mine(Rig, OneRegion):
        reynolds = np.int64(200)

    assert (Mine().bed.length, Mine().bed.reynolds) == (2, 200)


def test_attributes_that_nothing_reads_are_reported():
    class Mine(OneRegion):
        lenght = 2.0
        mass_flow = parameter(0.002, "kg/s")
        radius = 0.02
        tube_diameter = 2 * radius

        @property
        def wall_temperature(self):
            return 300.0

    text = warnings_of(Mine)
    assert "lenght, but never reads it. Did you mean length?" in text and "radius" not in text
    assert "mass_flow is the case's own" in text and "wall_temperature is not one value" in text


@pytest.mark.parametrize(
    ("setting", "uses_it"),
    [
        ({"emissivity": 0.3}, {"conductivity": "bauer_schlunder_radiation"}),
        ({"gas_temperature": 500}, {"conductivity": "bauer_schlunder_radiation"}),
        ({"porosity": 0.45}, {"wall_coefficient": lambda porosity: 400 * porosity}),
        ({"solid_conductivity": 9}, {"wall_coefficient": "specchia"}),
        ({"viscosity": 3e-5, "mass_flux": 2}, {"wall_coefficient": "li_finlayson"}),
    ],
)
def test_a_beds_value_that_nothing_reads_is_reported(setting, uses_it):
    assert warnings_of("one_region", **GIVEN, **setting).startswith(f"{[*setting][0]} was set")
    assert not bedsim.run("one_region", **GIVEN | uses_it, **setting).warnings


class Bored(Case):
    mass_flow = "12 kg/h"
    bore = parameter("16 mm")
    conductivity = parameter(closures.conductivity.bauer_schlunder)

    def declare(self, make_grid):
        bed, conductivity = self.bed, self.conductivity  # Both are read before the grid is made.
        grid = make_grid(inner_radius=self.bore / 2)
        T = grid.unknown(inlet=danckwerts(333), wall=third_kind(180, 283))
        u, k = grid.flow(axial=bed.velocity), grid.tensor(radial=conductivity)
        return ConvectionTerm(bed.rho_cp * u, var=T) == DiffusionTerm(k, var=T)


@pytest.mark.parametrize("bore", [0.016, 0.03])
def test_the_flow_is_spread_over_the_grids_cross_section(bore):
    result = bedsim.run(Bored, bore=bore)
    flux = 12 / 3600 / (AREA - pi / 4 * bore**2)
    assert result.parameters["mass_flux"] == approx(flux)
    assert result.parameters["conductivity"] == approx(OneRegion(mass_flux=flux).conductivity)
    assert result["heat_duty"] == approx(12 / 3600 * 1014 * (333 - result["mean_cup_temperature"]))


def test_an_inner_diameter_that_is_no_core_leaves_the_flow_alone():
    class Rings(OneRegion):
        inner_diameter = parameter(0.02, "m", "of a ring's hole")
        conductivity = parameter(lambda inner_diameter: 60 * inner_diameter)

    assert bedsim.run(Rings, mass_flow=0.002).parameters["mass_flux"] == approx(0.002 / AREA)


@pytest.mark.parametrize("name", ["temperature_after_step", "temperature_lift", "melting_range"])
def test_a_temperature_or_a_difference(name):
    def make(**options):
        return type("Mine", (Case,), {name: parameter("20 °C", **options)})

    assert getattr(make(difference=True)(), name) == 20
    assert getattr(make(difference=False)(**{name: "68 °F"}), name) == approx(293.15)
    assert getattr(make()(**{name: "20 K"}), name) == 20
    with pytest.warns(BedsimWarning, match="taken as a temperature, 293.15 K.*difference=True"):
        getattr(make()(), name)


def test_a_name_that_suggests_a_difference_keeps_that_reading_with_a_warning():
    class Mine(Case):
        feed_step = parameter(5.0, "K")

    with pytest.warns(BedsimWarning, match="taken as a difference, 250 K"):
        assert Mine(feed_step="250 °C").feed_step == 250


def test_tube_ratio_and_peclet():
    reynolds = 300 * 0.027 / (19.04e-6 * 1014)
    result = bedsim.run("reactor", tube_ratio=8, peclet=300, damkohler=0.2)
    plain = bedsim.run("reactor", particle_diameter=0.00625, reynolds=reynolds, damkohler=0.2)
    assert result["conversion"] == approx(plain["conversion"], rel=1e-7)
    assert Bed(tube_ratio=[5, 10], peclet=300).particle_diameter == approx([0.01, 0.005])
    for bad, cause in [
        ({"tube_ratio": 8, "particle_diameter": 0.005}, "only one of particle_diameter and"),
        ({"peclet": 300, "reynolds": 100}, "only one of reynolds and peclet"),
        ({"tube_ratio": 0.125}, "must be above 1"),
    ]:
        with pytest.raises(InputError, match=cause):
            OneRegion(**bad)


def test_porosity_from_a_closure():
    result = bedsim.run("one_region", tube_ratio=4, porosity="benyahia_oneil")
    assert result.parameters["porosity"] == approx(0.390 + 1.740 / 5.14**2)
    assert "Benyahia" in result.summary()
    assert "at N = 4, 0.456 is usual" in warnings_of("one_region", tube_ratio=4)
    assert not bedsim.run("one_region", tube_ratio=4, porosity=0.4).warnings
    assert not bedsim.run("one_region", tube_ratio=4, **GIVEN).warnings
    assert OneRegion(porosity="benyahia_oneil", **{"porosity.B": 0}).porosity == 0.39
    with pytest.raises(InputError, match="porosity_profile"):
        OneRegion(porosity="giese")


CYLINDER = closures.particles.Cylinder(diameter=0.004, length=0.006)


@pytest.mark.parametrize(
    ("case", "given"),
    [
        ("two_region", {"reynolds": 1000, "particle_diameter": 0.0037}),
        ("two_region", {"conductivity": "smirnov", "wall_coefficient": "inf"}),
        ("one_region", {"conductivity": "specchia", "conductivity.A": 7, "shape": CYLINDER}),
        ("one_region", {"tube_ratio": 4, "peclet": 200, "porosity": "benyahia_oneil"}),
        ("winterberg", {"conductivity.K1": 0.1, "normal_flow": "100 Nl/min"}),
        (Bored, {}),
        pytest.param(
            "one_region",
            {"gas": "air", "pressure": 5e5, "space_velocity": 2.5},
            marks=pytest.mark.slow,
        ),
        ("reactor", {}),
        pytest.param("leising", {}, marks=pytest.mark.slow),
        pytest.param(
            "methanation",
            {"dispersion": "fahien_smith", "dispersion.B": 30, "film": True, "length": 0.3},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_results_parameters_give_it_again(case, given):
    if case == "methanation":
        pytest.importorskip("cantera")
    if "gas" in given:
        pytest.importorskip("CoolProp")
    result = bedsim.run(case, tolerance=1e-2, **given)
    as_saved = json.loads(json.dumps(result.to_dict()["parameters"]))
    again = bedsim.run(case, tolerance=1e-2, **as_saved)
    defined = {name: value for name, value in result.results.items() if value is not None}
    assert {name: again[name] for name in defined} == approx(defined, rel=1e-7, abs=1e-9)
    assert again.warnings == result.warnings


def test_a_results_parameters_carry_a_users_function_and_can_be_changed():
    result = bedsim.run("one_region", conductivity=lambda r: 1.2 - 20 * r)
    assert bedsim.run("one_region", **result.parameters)["ntu"] == approx(result["ntu"])
    assert pickle.loads(pickle.dumps(result)).parameters["conductivity"] == "your function"
    changed = OneRegion(**result.parameters | {"solid_conductivity": 9})
    assert changed.wall_coefficient == result.parameters["wall_coefficient"]
    with pytest.raises(InputError, match="only one of reynolds"):
        OneRegion(**result.parameters | {"reynolds": 100})
    with pytest.raises(InputError, match="mass_flow is 0.01"):
        bedsim.run(Bored, **bedsim.run(Bored).parameters | {"mass_flow": 0.01})
