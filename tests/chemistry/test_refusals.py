"""Bad chemistry is refused with its culprit."""

import re
import sys

import pytest

import bedsim
from bedsim import BedsimWarning, InputError
from bedsim.chemistry import Mechanism, Reaction, Species
from bedsim.chemistry.library import Library
from bedsim.model.casefile.loading import SHIPPED
from tests.chemistry.beds import reactor


def first_order(y_A):
    return y_A


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "culprit"),
    [
        ("CO2 + 4 H2 <->", "CO2 + 3 H2 <->", "H is 6 on the left and 8 on the right"),
        ('CH4 + 2 H2O"', 'CH4 + 2 H20"', "species H20 in .* Did you mean H2O"),
        ("H2:4, CO2:1", "H2:4, Unobtainium:1", "species Unobtainium in the feed"),
        ("H2:4, CO2:1", "H2:4, CO2:-1", "has -1 of CO2"),
        ("p_CH4", "p_CO", "takes p_CO, but the gas has only"),
        (", catalyst=self.catalyst_density", "", "Give make_gas its catalyst="),
        ('unit="mol/(kg s)", ', "", "every rate is per volume of bed"),
    ],
)
def test_an_edited_case_exits_2(bedsim_command, write_file, old, new, culprit):
    pytest.importorskip("cantera")
    source = (SHIPPED / "methanation.py").read_text("utf-8")
    assert old in source
    done = bedsim_command(write_file("edited.py", source.replace(old, new)))
    assert done.status == 2
    assert re.search(culprit, done.err)


@pytest.mark.parametrize(
    ("make", "culprit"),
    [
        (lambda: Reaction("A B", first_order), "Cannot read the reaction 'A B'"),
        (lambda: Reaction("A -> B -> C", first_order), "Cannot read"),
        (lambda: Reaction("A + -> B", first_order), "Cannot read"),
        (lambda: Reaction("A -> B", 3.0), "must be a function"),
        (lambda: Reaction("A -> B", first_order, unit="1/s"), "cannot be in 1/s"),
        (lambda: Reaction("A -> B", first_order, pressure_unit="K"), "not 'K'"),
        (lambda: Reaction(["A -> B", "B -> C"], first_order, heat=1e3), "one heat for each"),
        (lambda: Species("A", molar_mass=58, heat_capacity=100), '"58 g/mol"'),
        (lambda: Species("A", molar_mass=0.05, heat_capacity=-1), "heat_capacity of A"),
        (lambda: Species("A", molar_mass=0.05, heat_capacity=1, formula="(CH3)2"), "brackets"),
    ],
)
def test_what_is_refused_as_it_is_made(make, culprit):
    with pytest.raises(InputError, match=culprit):
        make()


CYCLE = ["A -> B", "B -> C", "A -> C"]


@pytest.mark.parametrize(
    ("reaction", "settings", "culprit"),
    [
        (Reaction("A -> 2 B", first_order), {}, "50 g on the left and 100 g on the right"),
        (Reaction("A -> A", first_order), {}, "changes nothing"),
        (Reaction("A -> B", first_order), {}, 'heat of "A -> B" is not known'),
        (Reaction("A -> B", lambda k, y_A: k * y_A), {}, "takes k. Its arguments are filled"),
        (Reaction("A -> B", lambda y: y["Z"]), {}, "asks for Z, but the gas has only A, B"),
        (Reaction("A -> B", lambda y_A: None), {}, "one number for each equation: 1, not 0"),
        (Reaction(CYCLE, first_order), {}, "one number for each equation: 3, not 1"),
        (Reaction(CYCLE, lambda y_A: [y_A] * 3, heat=[1e4, 1e4, 3e4]), {}, "Hess's law"),
        (Reaction("A -> B", first_order, heat=0), {"feed": "I"}, "Nothing in the feed reacts"),
        (Reaction("A -> B", first_order, heat=0), {"feed": "A:0"}, "feed is empty"),
        (Reaction("A -> B", first_order, heat=0), {"reactant": "B"}, "B must be in the feed"),
        (Reaction("A -> B", first_order, heat=0), {"dilution": 30}, "from 0 to 1, not 30"),
        (Reaction("A -> B", first_order, heat=0), {"dilution": lambda z: 3 * z}, "from 0 to 1"),
        (Reaction("A -> B", first_order, heat=0), {"gas": "air"}, "gas is its feed"),
        ("A -> B", {}, "make_gas takes reactions"),
    ],
)
def test_what_is_refused_in_a_run(reaction, settings, culprit):
    with pytest.raises(InputError, match=culprit):
        bedsim.run(reactor(reaction, wall=100), **settings)


@pytest.mark.parametrize(
    ("mechanism", "settings", "culprit"),
    [
        (Mechanism("missing.yaml"), {}, "no file missing.yaml"),
        (Mechanism("methane_pox_on_pt.yaml"), {}, "no reactions in the gas"),
        (Mechanism("methane_pox_on_pt.yaml", surface="Pd"), {}, "Cantera cannot read .*Pd"),
        (Mechanism("h2o2.yaml"), {"feed": "CH4:1, O2:2"}, "CH4 in the feed is not in h2o2.yaml"),
        (Mechanism("h2o2.yaml"), {"film": True}, "gas_reactions=False"),
        (Mechanism("diamond.yaml", surface="diamond_100"), {}, "one ideal gas and no solid"),
    ],
)
def test_what_is_refused_of_a_mechanism(mechanism, settings, culprit):
    pytest.importorskip("cantera")
    with pytest.raises(InputError, match=culprit) as refusal:
        bedsim.run(reactor(mechanism, species=(), feed="H2:1, O2:1"), **settings)
    assert "\n" not in str(refusal.value)


def test_species_by_their_other_names(tmp_path):
    pytest.importorskip("cantera")
    library = Library((), tmp_path)
    assert library.find("Ar", "") is library.find("AR", "") is library.find("argon", "")
    assert library.find("n-butane", "").elements == {"C": 4, "H": 10}
    assert library.find("toluene", "").elements == {"C": 7, "H": 8}
    with pytest.raises(InputError, match="C4H10,isobutane or C4H10,n-butane"):
        library.find("C4H10", "")
    with pytest.raises(InputError, match="no solids"):
        library.find("C", "")


def test_without_cantera_own_species_work_and_others_say_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "cantera", None)
    assert bedsim.run(reactor(Reaction("A -> B", first_order)))["conversion"] > 0
    with pytest.raises(InputError, match=r'pip install "\.\[chemistry\]"'):
        bedsim.run("methanation")


@pytest.mark.parametrize(
    ("equation", "attributes", "doubt"),
    [
        ("A <-> B", {}, "its rate reads no product"),
        ("A -> B", {"heat_capacity": 1000.0}, "heat_capacity was set, but is not used"),
        ("A -> B", {"viscosity": None, "pressure_drop_method": "ergun"}, "air's .* Set viscosity"),
    ],
)
def test_what_is_doubted(equation, attributes, doubt):
    with pytest.warns(BedsimWarning, match=doubt):
        bedsim.run(reactor(Reaction(equation, first_order), **attributes))
