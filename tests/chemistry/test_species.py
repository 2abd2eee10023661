"""Which substance a name means, the ways to give its data, and what a yield is counted on."""

import math

import pytest

import bedsim
from bedsim import BedsimWarning, InputError
from bedsim.chemistry import Mechanism, Reaction, Species
from bedsim.chemistry.cantera_files import phases
from bedsim.chemistry.library import Library
from bedsim.closures._mixtures import mole_fractions
from bedsim.errors import UnitWarning
from tests.chemistry.beds import LENGTH, MOLAR_FLUX, reactor


@pytest.fixture
def library(tmp_path):
    pytest.importorskip("cantera")
    return Library((), tmp_path)


def test_a_formula_with_isomers(library):
    with pytest.raises(InputError, match="Cantera's is propylene oxide. For acetone"):
        library.find("C3H6O", "the feed")
    with pytest.warns(BedsimWarning, match="Cantera's is ethylbenzene"):
        library.find("C8H10", "the feed")
    assert library.find("carbon_monoxide", "") is library.find("CO", "")


@pytest.mark.slow
def test_common_names(library):
    """The values are from the NIST WebBook."""
    pytest.importorskip("chemicals")
    for acetone in (library.find("Acetone", ""), Species("C3H6O", substance="acetone")):
        assert acetone.enthalpy == pytest.approx(-217.1e3, abs=1.5e3)
        assert acetone.heat_capacity(500) == pytest.approx(108.1, rel=0.01)
    with pytest.warns(BedsimWarning, match="xylene is taken as o-xylene"):
        library.find("xylene", "")
    for name, culprit in (("MA", "is unknown"), ("carbon", "no solids")):
        with pytest.raises(InputError, match=culprit):
            library.find(name, "")
    with pytest.raises(InputError, match="not a formula"):
        Species("X", substance="C3H6O")
    result = bedsim.run(reactor(species=(), feed="acetone:1, N2:9"))
    assert "acetone from chemicals; N2 (nitrogen) from gri30.yaml" in str(result.summary())


@pytest.mark.parametrize(
    ("file", "name"),
    [("graphite.yaml", "C(gr)"), ("nasa_condensed.yaml", "H2O(L)"), ("ptcombust.yaml", "PT(S)")],
)
def test_what_is_not_a_gas(library, tmp_path, file, name):
    with pytest.raises(InputError, match="no solids or liquids"):
        Library([file], tmp_path).find(name, "the feed")


def test_a_mechanism_with_numbered_names(tmp_path):
    cantera = pytest.importorskip("cantera")
    records = []
    for number, name in enumerate(["H2", "O2", "H2O", "N2"], 1):
        data = cantera.Solution("h2o2.yaml").species(name).input_data
        records.append(cantera.Species.from_dict(dict(data, name=f"{name}({number})")))
    gas = cantera.Solution(thermo="ideal-gas", kinetics="gas", species=records, name="gas")
    rate = cantera.ArrheniusRate(1e6, 0, 0)
    gas.add_reaction(cantera.Reaction(equation="2 H2(1) + O2(2) => 2 H2O(3)", rate=rate))
    gas.write_yaml(tmp_path / "numbered.yaml")
    case = reactor(Mechanism(tmp_path / "numbered.yaml"), species=(), options={"products": "H2O"})
    plain, numbered = (
        bedsim.run(case, feed=feed, tolerance=1e-2)["H2O_yield"]
        for feed in ("hydrogen:1, O2:1, N2:998", "H2(1):1, O2(2):1, N2(4):998")
    )
    assert plain == numbered > 1e-3


def test_a_surface_that_is_forgotten(library):
    case = reactor(Mechanism("ptcombust.yaml"), species=(), feed="H2:1, AR:99")
    with pytest.warns(BedsimWarning, match='surface="Pt_surf", or surface=False'):
        bedsim.run(case, tolerance=1e-2)


def test_a_mechanism_borrows_transport_data(library):
    platinum = Mechanism("methane_pox_on_pt.yaml", surface="Pt_surf")
    given = {"species": (), "feed": "H2", "viscosity": None, "pressure_drop_method": "ergun"}
    cases = reactor(platinum, options={"catalyst": 0}, **given), reactor(**given)
    borrowed, own = (bedsim.run(case, mass_flux=0.01)["pressure_drop"] for case in cases)
    assert borrowed == pytest.approx(own, rel=1e-3)


@pytest.mark.parametrize(
    ("feed", "expected"),
    [
        ("A:500 ppm, B:3, C:1", [5e-4, 0.75 * 0.9995, 0.25 * 0.9995]),
        ("A:500ppm, B:10%, C:balance", [5e-4, 0.1, 0.8995]),
        ({"A": "20 ppb", "B": "21 %", "C": "79 %"}, [2e-8, 0.21, 0.79]),
    ],
)
def test_traces_in_a_feed(feed, expected):
    assert [*mole_fractions(feed).values()] == pytest.approx(expected)


@pytest.mark.parametrize("feed", ["A:500 ppm", "A:60%, B:60%, C:balance", "A:bal, B:bal"])
def test_feeds_that_do_not_add_up(feed):
    with pytest.raises(InputError, match="balance"):
        mole_fractions(feed)


def test_data_in_other_forms():
    species = Species("A", formula="C3H6O", heat_capacity="2 kJ/(kg K)")
    assert (species.molar_mass, species.heat_capacity) == pytest.approx((0.05808, 116.16))


def test_a_heat_at_another_temperature():
    """At the temperature of its heat, a reaction releases just that."""
    species = [
        Species(name, molar_mass=0.05, heat_capacity=c) for name, c in (("A", 100), ("B", 60))
    ]
    reaction = Reaction("A -> B", lambda y_A: y_A, heat=-2e4, heat_temperature="226.85 °C")
    result = bedsim.run(reactor(reaction, wall=0, species=species))
    X = 1 - math.exp(-LENGTH / MOLAR_FLUX)
    assert result["mean_cup_temperature"] - 500 == pytest.approx(2e4 * X / (100 - 40 * X), rel=2e-4)


@pytest.mark.parametrize(
    ("heat", "data", "likely"),
    [
        (-60, {}, "kJ/mol"),
        (0, {"heat_capacity": 2100}, r"J/\(kg K\)"),
        (0, {"heat_capacity": 2.1}, r"kJ/\(kg K\)"),
        (0, {"heat_capacity": lambda T: 1500 + T}, r"J/\(kg K\)"),
        (0, {"enthalpy": -217.1}, "kJ/mol"),
    ],
)
def test_numbers_that_look_to_be_in_another_unit(heat, data, likely):
    species = [Species(name, molar_mass=0.05, **{"heat_capacity": 100} | data) for name in "AB"]
    case = reactor(Reaction("A -> B", lambda y_A: y_A, heat=heat), species=species)
    with pytest.warns(UnitWarning, match=likely):
        bedsim.run(case)
    bedsim.run(reactor(Reaction("A -> B", lambda y_A: y_A, heat="-60 J/mol")))


@pytest.mark.parametrize(("reactant", "atoms"), [("A + B", 1), (["A", "B"], 1), ("carbon", 2)])
def test_yields_on_several_reactants(reactant, atoms):
    """Two isomers dimerise at first order, in so much inert that the gas does not shrink."""
    formulas = {"A": "C2H4", "B": "C2H4", "D": "C4H8", "I": "CO2"}
    species = [Species(n, formula=formula, heat_capacity=50) for n, formula in formulas.items()]
    steps = Reaction(["2 A -> D", "2 B -> D"], lambda y_A, y_B: (10 * y_A, 30 * y_B))
    case = reactor(steps, species=species, feed="A:1 ppm, B:3 ppm, I:1", reactant=reactant)
    result, flux = bedsim.run(case), 1 / 0.044009
    X = 1 - (math.exp(-20 * LENGTH / flux) + 3 * math.exp(-60 * LENGTH / flux)) / 4
    assert result["conversion"] == pytest.approx(X, rel=1e-4)
    assert result["D_selectivity"] == pytest.approx(atoms / 2)
    assert result["D_yield"] == pytest.approx(X * atoms / 2, rel=1e-4)
    per_area = 4e-6 * flux * X / 2 * 0.056108 * 3600
    assert result["D_production"] == pytest.approx(per_area * math.pi * 0.025**2, rel=1e-4)
    assert result["D_space_time_yield"] == pytest.approx(per_area / LENGTH, rel=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "phases:\n- name: gas\n  thermo: ideal-gas\n- name: Pt\n  thermo: ideal-surface\nspecies:",
        "\ufeffphases:\r\n  - thermo: ideal-gas # name: old\r\n    name: 'gas'\r\n"
        '  - {thermo: ideal-surface, name: "Pt"}\r\n',
    ],
)
def test_the_phases_of_a_file(tmp_path, text):
    (tmp_path / "a.yaml").write_bytes(text.encode())
    assert phases(tmp_path / "a.yaml") == {"gas": "ideal-gas", "Pt": "ideal-surface"}


def test_the_table_holds_the_heat_capacity_and_its_integral():
    table = Species("A", molar_mass=0.05, heat_capacity=lambda T: 30 + T / 50, enthalpy=-5e4).table
    heat_capacity, enthalpy = table[:, :, 9].sum(axis=0)  # At the end of the tenth interval.
    assert heat_capacity == pytest.approx(40)
    assert enthalpy == pytest.approx(-5e4 + 30 * (500 - 298.15) + (500**2 - 298.15**2) / 100)
