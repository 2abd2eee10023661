"""The methanation tube and the reformer, against collocation with GRI-Mech's thermodynamics."""

import json

import numpy as np
import pytest

import bedsim
from bedsim import Bed, closures
from bedsim.model.casefile.loading import load_case

cantera = pytest.importorskip("cantera")

KEYS = (
    "conversion",
    "exit_pressure",
    "heat_duty",
    "centre_temperature",
    "hot_spot_temperature",
    "hot_spot_position",
)


def at(temperature):
    return {"inlet_temperature": temperature, "wall_temperature": temperature}


REFERENCE = [
    (
        "methanation",
        at(500),
        6.7,
        (0.24137162, 475648.82, 250.747, 505.76576, 506.67984, 0.30918196),
    ),
    ("methanation", {}, 42, (0.7015112, 477485.32, 739.23957, 533.41996, 566.56214, 0.40047842)),
    ("steam_reformer", {}, 381, (0.85014641, 2809939.1, -176822.18, 1147.7848)),
    ("steam_reformer", {"length": 3}, 381, (0.64961587, 2880465, -133338.37, 1054.3309)),
]


def state(result, where):
    """Cantera's own gas, as fed or as it leaves."""
    names = [
        name.removesuffix("_fraction") for name in result.results if name.endswith("_fraction")
    ]
    gas = cantera.Solution("gri30.yaml", transport_model=None)
    if where == "feed":
        gas.TPX = [result.parameters[name] for name in ("inlet_temperature", "pressure", "feed")]
    else:
        fractions = {name: result[f"{name}_fraction"] for name in names}
        gas.TPX = result["mean_cup_temperature"], result["exit_pressure"], fractions
    return gas


@pytest.mark.parametrize(("case", "settings", "span", "values"), REFERENCE)
def test_the_reference_values(case, settings, span, values):
    result = bedsim.run(case, **settings)
    for name, true in zip(KEYS, values, strict=False):
        scale = span if name.endswith("temperature") else abs(true)
        assert abs(result[name] - true) <= result.errors[name] + 1e-7 * abs(true), name
        assert result.errors[name] <= 1e-4 * scale, name
    assert result["element_imbalance"] < 1e-8
    assert abs(result["energy_imbalance"]) < 1e-8
    assert ("cold_spot_temperature" in result.results) == (case == "steam_reformer")


@pytest.mark.parametrize("case", ["methanation", "steam_reformer"])
def test_cantera_finds_the_elements_and_the_enthalpy_balanced(case):
    result = bedsim.run(case)
    fed, leaving = state(result, "feed"), state(result, "exit")
    for element in "CHON":
        share = fed.elemental_mass_fraction(element)
        assert leaving.elemental_mass_fraction(element) == pytest.approx(share, rel=1e-8)
    flow = result.parameters["mass_flux"] * np.pi / 4 * result.parameters["tube_diameter"] ** 2
    assert flow * (fed.h - leaving.h) == pytest.approx(result["heat_duty"], rel=1e-3)


def test_ignition():
    """The front is hottest near the wall. That value is from a SciPy script on 400 rings."""
    with pytest.warns(bedsim.BedsimWarning, match="Runaway"):
        result = bedsim.run("methanation", tolerance=1e-2, **at(550))
    assert result["conversion"] == pytest.approx(0.96196, abs=1e-5)
    assert result.temperature(0, 0.083) == pytest.approx(998.2, abs=0.1)
    assert abs(result["hot_spot_temperature"] - 1016.12) < result.errors["hot_spot_temperature"] < 5


def test_the_cold_spot():
    """From a SciPy script on 192 and 384 rings."""
    result = bedsim.run("steam_reformer")
    assert result["cold_spot_temperature"] == pytest.approx(768.674, abs=0.01)
    assert (
        abs(result["cold_spot_position"] - 0.1181246) < result.errors["cold_spot_position"] < 2e-4
    )


@pytest.mark.slow
def test_a_feed_without_hydrogen_is_the_limit_of_feeds_with_little():
    pure, seeded = (bedsim.run("steam_reformer", feed=f"CH4:1, H2O:3, H2:{x}") for x in (0, 1e-5))
    assert pure["conversion"] == pytest.approx(seeded["conversion"], abs=3e-5)
    assert pure["cold_spot_temperature"] == pytest.approx(seeded["cold_spot_temperature"], abs=0.02)


@pytest.mark.slow
def test_a_dry_feed_reforms_only_with_a_trace_to_start_it():
    with pytest.warns(bedsim.BedsimWarning, match="No reaction can start.* no H2O"):
        dry = bedsim.run("steam_reformer", feed="CH4:1, CO2:1", length=1)
    assert abs(dry["conversion"]) < 1e-15
    assert abs(dry["conversion_imbalance"]) < 1e-8
    steam, hydrogen = (
        bedsim.run("steam_reformer", feed=f"CH4:1, CO2:1, {trace}:1e-4", tolerance=1e-2, length=1)
        for trace in ("H2O", "H2")
    )
    assert steam["conversion"] == pytest.approx(hydrogen["conversion"], rel=2e-3)
    assert steam["conversion"] > 0.1


@pytest.mark.slow
def test_a_very_active_reformer_leaves_at_equilibrium():
    result = bedsim.run("steam_reformer", catalyst_density=1e5)
    y, T = (
        {n: result[f"{n}_fraction"] for n in ("CH4", "H2O", "H2", "CO")},
        result["mean_cup_temperature"],
    )
    quotient = y["CO"] * y["H2"] ** 3 / (y["CH4"] * y["H2O"]) * (result["exit_pressure"] / 1e5) ** 2
    assert quotient == pytest.approx(np.exp(30.114 - 26830 / T), rel=2e-4)


def test_the_bed_holds_the_feed():
    case = load_case("steam_reformer").case(space_velocity="3000/h", feed="CH4:1, H2O:3")
    gas = cantera.Solution("gri30.yaml")
    gas.TPX = 793.15, 29e5, "CH4:1, H2O:3"
    assert case.bed.density == pytest.approx(gas.density, rel=1e-9)
    assert case.bed.heat_capacity == pytest.approx(gas.cp, rel=1e-9)
    assert case.bed.gas_conductivity == pytest.approx(gas.thermal_conductivity, rel=0.02)
    gas.TP = 273.15, 101325
    assert case.bed.mass_flux == pytest.approx(3000 / 3600 * 11.12 * gas.density, rel=1e-9)


def test_a_correlation_follows_the_local_gas():
    """The wall's coefficient at the exit is that of the gas there, which is nearly uniform."""
    settings = {"length": 30, "tolerance": 1e-3, "wall_coefficient": "martin_nilles"}
    result = bedsim.run("steam_reformer", **settings)
    leaving = state(result, "exit")
    leaving.transport_model = "mixture-averaged"
    geometry = {n: result.parameters[n] for n in ("tube_diameter", "particle_diameter", "porosity")}
    weights = closures._mixtures.wilke_weights(
        leaving.X, leaving.species_viscosities, leaving.molecular_weights
    )
    pure = cantera.SolutionArray(cantera.Solution("gri30.yaml"), leaving.n_species)
    pure.TPX = leaving.T, leaving.P, np.eye(leaving.n_species)
    there = Bed(
        mass_flux=7,
        viscosity=3.2e-5,
        heat_capacity=leaving.cp,
        gas_conductivity=weights @ pure.thermal_conductivity,
        **geometry,
    )
    used = result["wall_nusselt"] * result.parameters["gas_conductivity"] / 0.01
    assert used == pytest.approx(closures.wall.martin_nilles(there), rel=2e-3)
    assert used > 1.5 * result.parameters["wall_coefficient"]


def test_the_summary_judges_the_pellets(bedsim_command):
    assert "film can be left out" in bedsim_command("methanation").out
    summary = bedsim_command("steam_reformer").out
    assert "weisz_prater is over 1. Try pores=true" in summary
    assert "feed CH4:0.2128" in summary


@pytest.mark.slow
def test_results_are_saved_and_opened(bedsim_command, tmp_path):
    done = bedsim_command(
        "methanation", "--set", "feed=H2:5,CO2:1", "--out", tmp_path / "run", "--json"
    )
    results = json.loads(done.out)["results"]
    assert results["CH4_yield"] == pytest.approx(results["conversion"])
    assert bedsim.load(tmp_path / "run")["CH4_fraction"] == results["CH4_fraction"]
