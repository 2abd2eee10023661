"""A closure's constants are parameters like any other."""

import re

import numpy as np
import pytest
from pytest import approx

import bedsim
from bedsim import Bed, InputError, Profile, closures, parameter
from bedsim.cli.closures import constants_help
from bedsim.closures._constants import on
from bedsim.closures._families import FAMILIES, built_in
from bedsim.errors import BedsimWarning
from bedsim.model.casefile.case import constants_of, domain_of, present_value
from bedsim.model.casefile.loading import load_case
from bedsim.support.functions import binding

OneRegion, Winterberg = load_case("one_region").case, load_case("winterberg").case
ALL = [function for family in FAMILIES for function in built_in(family).values()]


def values(function, bed, **constants):
    local = {"T": 500.0} if "T" in binding.arguments(function) else {}
    value = function(bed, **local, **constants)
    return value(np.linspace(0, 0.0249, 60)) if isinstance(value, Profile) else value


@pytest.mark.filterwarnings("ignore::bedsim.errors.RangeWarning")
@pytest.mark.parametrize("function", ALL, ids=lambda f: f"{f.closure.family}.{f.closure.name}")
def test_each_constant_is_the_one_in_use_and_has_an_effect(function):
    for name, default in function.closure.constants.items():
        bed = Bed(reynolds=1500 if name in ("C2", "n2") and "Specchia" in function.__doc__ else 200)
        usual = values(function, bed)
        assert values(function, bed, **{name: on(bed, default)}) == approx(usual, rel=1e-14)
        assert values(function, bed, **{name: 0.9 * on(bed, default)}) != approx(usual, rel=1e-7)


def test_winterbergs_k1_is_the_slope_in_the_core():
    case = Winterberg(**{"conductivity.K1": "0.1"})
    mixing = case.bed.peclet * case.velocity_profile(0.0) / case.velocity
    assert Winterberg().conductivity(0.0) - case.conductivity(0.0) == approx(0.027 * 0.025 * mixing)
    assert (present_value(case, "conductivity.K1"), present_value(case, "conductivity.n")) == (
        0.1,
        2,
    )
    assert domain_of(case, "conductivity.K1") == "non-negative"
    assert "conductivity.K1=0.125" in constants_help(Winterberg, {})


def test_a_run_records_a_constant_that_was_given():
    result = bedsim.run(
        "one_region", wall_coefficient="li_finlayson", **{"wall_coefficient.n": 0.7}
    )
    assert result.parameters["wall_coefficient"] == approx(0.17 * 500**0.7 * 0.027 / 0.005)
    assert re.search(r"wall_coefficient\.n +0\.7 +given", str(result.summary()))


def test_a_cases_own_parameter_does_not_reach_a_constant():
    class Ordered(OneRegion):
        n, K, peclet_slope = 2.0, parameter(3.0), 0.2

    assert Ordered().wall_coefficient == OneRegion().wall_coefficient
    assert Ordered().conductivity == OneRegion().conductivity
    assert list(constants_of(Ordered(conductivity="linear"), "conductivity")) == [
        "conductivity.stagnant_ratio"
    ]


def test_a_plain_function_has_constants_too():
    case = OneRegion(conductivity=lambda T, a=1.0, b=0.002: a + b * T, **{"conductivity.a": 2})
    assert case.conductivity(500) == 3


def test_constants_reach_the_local_gas():
    pytest.importorskip("cantera")
    given = {"tolerance": 1e-2, "film": True, "length": 0.3, "inlet_temperature": 480}
    given["wall_temperature"] = 480
    thin = {f"particle_coefficient.{name}": 0 for name in ("C", "A1", "A2", "B0", "B1", "B2")}
    one = bedsim.run("methanation", **given, **thin)
    other = bedsim.run(
        "methanation", **given, particle_coefficient=lambda bed: 7 * bed.gas_conductivity / 0.002
    )
    assert one["hot_spot_temperature"] == approx(other["hot_spot_temperature"], rel=1e-7)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"conductivity.K1": 1}, "bauer_schlunder, which has no constant.*conductivity.x_F"),
        ({"length.a": 1}, "no parameter length.a"),
        ({"conductivity.x_F": "big"}, "must be one number"),
        ({"conductivity.x_F": 0}, "cannot be computed with conductivity.x_F = 0"),
        ({"conductivity.x_F": -9}, "conductivity from bauer_schlunder.* must be positive"),
    ],
)
def test_bad_constants_are_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        bedsim.run("one_region", **given)


def test_a_constant_beside_a_number_is_reported():
    with pytest.warns(BedsimWarning, match="conductivity is not given by a closure"):
        bedsim.run("one_region", conductivity=1.2, **{"conductivity.x_F": 1})


@pytest.mark.parametrize("k_p", [0.5, 40, 2000])
def test_zehner_bauer_schlunder_is_the_printed_formula(k_p):
    bed = Bed(solid_conductivity=0.027 * k_p, gas_temperature=700)
    B, root = 1.25 * 1.5 ** (10 / 9), 0.6**0.5
    k_R = 4 * 5.670374e-8 / (2 / 0.8 - 1) * 700**3 * 0.005 / 0.027
    N = 1 + (k_R - B) / k_p
    logarithm = B * (k_p + k_R - 1) / (N**2 * k_p) * np.log((k_p + k_R) / B)
    k_c = 2 / N * (logarithm + (B + 1) / (2 * B) * (k_R - B) - (B - 1) / N)
    printed = (1 - root) * 0.4 * (1 / 0.4 + k_R) + root * (0.0077 * k_p + 0.9923 * k_c)
    model = closures.conductivity.zehner_bauer_schlunder
    assert model(bed) == approx(0.027 * printed, rel=1e-3)  # Dixon's 4σ has three digits.
    assert model(bed.replace(emissivity=0), phi=0) == approx(
        closures.conductivity.zehner_schlunder(bed)
    )
