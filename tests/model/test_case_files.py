"""Case files that users write, outside the project."""

import importlib
import math
import sys

import numpy as np
import pytest
from fipy import CellVariable, ConvectionTerm, DiffusionTerm, ImplicitSourceTerm
from fipy.tools import numerix
from scipy.interpolate import CubicSpline
from scipy.special import i0, i1

import bedsim
from bedsim import InputError, adiabatic, closures, danckwerts, parameter
from bedsim.model.casefile.loading import SHIPPED, load_case
from tests.models import FLOW, R, case_of, transport

HEATED_BED = '''
    """A bed heated from within, which loses heat to a grid of cooling wires."""

    from fipy import ConvectionTerm, DiffusionTerm, ImplicitSourceTerm
    from my_closures import wired

    from bedsim import Case, first_kind, parameter, third_kind


    class Heated(Case):
        length = 30
        conductivity = parameter(wired, "W/(m K)")
        wires = parameter(4e3, "W/(m³ K)")
        power = 1.3e6

        def declare(self, make_grid):
            grid = make_grid()
            T = grid.unknown("temperature", inlet=first_kind(333), wall=third_kind(200, 283))
            convection = ConvectionTerm(self.bed.rho_cp * grid.flow(axial=self.velocity), var=T)
            conduction = DiffusionTerm(grid.tensor(radial=self.conductivity), var=T)
            return convection == conduction + self.power - ImplicitSourceTerm(self.wires, var=T)
'''


def heated_centre(k, wires=4e3):
    """Far downstream: T = S/a + C I₀(r √(a/λ))."""
    m, level = math.sqrt(wires / k), 1.3e6 / wires
    return level + 200 * (283 - level) / (k * m * i1(m * R) + 200 * i0(m * R))


def test_a_new_closure_and_source_give_their_exact_answer(write_file):
    write_file("my folder/my_closures.py", "def wired(bed):\n    return 0.5 + bed.peclet / 400")
    result = bedsim.run(write_file("my folder/heated bed.py", HEATED_BED), tolerance=1e-8)
    k = 0.5 + bedsim.Bed().peclet / 400
    assert result.parameters["conductivity"] == k
    assert result["centre_temperature"] == pytest.approx(heated_centre(k), abs=1e-6)
    assert result.method == "eigenmodes"
    assert list(result.modules) == ["my_closures.py"]


def test_edits_to_a_case_or_its_sibling_are_picked_up(write_file):
    write_file("my_closures.py", "def wired(bed):\n    return 1.0")
    case = write_file("heated.py", HEATED_BED)
    assert bedsim.run(case)["centre_temperature"] == pytest.approx(heated_centre(1), abs=5e-3)
    write_file("my_closures.py", "def wired(bed):\n    return 2.0")
    assert bedsim.run(case)["centre_temperature"] == pytest.approx(heated_centre(2), abs=5e-3)
    write_file("heated.py", HEATED_BED.replace("4e3", "5e3"))
    assert bedsim.run(case)["centre_temperature"] == pytest.approx(heated_centre(2, 5e3), abs=5e-3)


def test_edits_are_seen_even_if_the_user_imported_the_sibling(write_file, tmp_path, monkeypatch):
    write_file("my_closures.py", "def wired(bed):\n    return 1.0")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setitem(sys.modules, "my_closures", None)  # So that it is removed afterwards.
    del sys.modules["my_closures"]
    theirs = importlib.import_module("my_closures")
    write_file("my_closures.py", "def wired(bed):\n    return 2.0")
    assert bedsim.run(write_file("heated.py", HEATED_BED)).parameters["conductivity"] == 2
    assert sys.modules["my_closures"] is theirs


def test_a_file_that_a_case_reads_as_it_loads_is_read_again(write_file):
    reader = "import pathlib\nk = float(pathlib.Path(__file__).with_name('k.txt').read_text())\n"
    write_file("my_closures.py", reader + "def wired(bed):\n    return k")
    case = write_file("heated.py", HEATED_BED)
    for k in (1, 2):
        write_file("k.txt", str(k))
        assert bedsim.run(case).parameters["conductivity"] == k


class Heater(ImplicitSourceTerm):
    """A term that only FiPy knows: a gain of coeff · (400 K − T)."""

    def _getWeight(self, var, transientGeomCoeff=None, diffusionGeomCoeff=None):
        return {"diagonal": -1, "b vector": -400, "old value": 0, "new value": 0}


def on_mesh(grid, value):
    return CellVariable(mesh=grid.mesh, value=value)


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        lambda g, T: 2e3 * 400 - ImplicitSourceTerm(2e3, var=T),
        lambda g, T: 2e3 * (400 - T),
        lambda g, T: g.field(lambda T: 2e3 * (400 - T)),
        lambda g, T: on_mesh(g, 2e3) * (400 - T),
        lambda g, T: (400 - T) * on_mesh(g, 2e3),
        lambda g, T: ImplicitSourceTerm(on_mesh(g, -2e3), var=T) + np.full(g.mesh.x.shape, 8e5),
        lambda g, T: 8e3 * g.z * 400 - ImplicitSourceTerm(8e3 * g.z, var=T),
        lambda g, T: 8e3 * T.mesh.cellCenters[1] * (400 - T),
        lambda g, T: numerix.exp(numerix.log(2e3 * (400 - T))),
        lambda g, T: g.field(lambda z: 1e3 * math.pi * math.sin(2 * math.pi * z)) * (400 - T),
        lambda g, T: g.field(lambda z: 4e3 if z < 0.25 else 0) * (400 - T),
        lambda g, T: Heater(2e3, var=T),
    ],
)
def test_a_source_however_it_is_written(source):
    """Each has a coefficient whose mean along the bed is 2000 W/(m³ K)."""
    result = bedsim.run(case_of(transport(source=source), wall=adiabatic()))
    truth = 400 - 67 * math.exp(-2e3 * 0.5 / FLOW)
    assert abs(result["mean_cup_temperature"] - truth) <= result.errors["mean_cup_temperature"]
    assert abs(result["energy_imbalance"]) < 1e-8


@pytest.mark.parametrize(
    "equation",
    [
        lambda g, T: ConvectionTerm((0, FLOW)) == DiffusionTerm([((1.2, 0), (0, 0))]),
        lambda g, T: DiffusionTerm(g.tensor(radial=1.2)) == ConvectionTerm(g.flow(axial=FLOW)),
        lambda g, T: ConvectionTerm(g.flow(axial=FLOW)) - 2 * DiffusionTerm(g.tensor(radial=0.6)),
        lambda g, T: (
            ConvectionTerm(g.flow(axial=FLOW)) == DiffusionTerm(g.tensor(radial=on_mesh(g, 1.2)))
        ),
    ],
)
def test_an_equation_however_it_is_written(equation):
    result = bedsim.run(case_of(equation))
    assert result["ntu"] == pytest.approx(1.8660688, rel=1e-5)
    assert result.method == "eigenmodes"


def test_a_scalar_conductivity_conducts_both_ways():
    def equation(grid, T):
        return ConvectionTerm((0, FLOW), var=T) == DiffusionTerm(9.0, var=T)

    both = bedsim.run(case_of(transport(k=9, k_axial=9), inlet=danckwerts(333)))
    assert bedsim.run(case_of(equation, inlet=danckwerts(333)))["ntu"] == pytest.approx(both["ntu"])


@pytest.mark.parametrize(
    "conductivity",
    [
        "1.2",
        np.float32(1.2),
        lambda bed: bed.tube_ratio * 0.12,
        lambda wall_coefficient, reynolds: wall_coefficient / reynolds / 0.3,
        lambda r: 1.2 + 0 * r,
        lambda bed, T: 1.2 + 0 * T,
        bedsim.Profile.table([0, R], [1.2, 1.2]),
        lambda radius: CubicSpline([0, R / 2, R], [1.2, 1.2, 1.2])(radius),
    ],
)
def test_a_coefficient_however_it_is_given(conductivity):
    result = bedsim.run("two_region", conductivity=conductivity, wall_coefficient=180)
    assert result["ntu"] == pytest.approx(2.1645897, rel=1e-5)


def test_a_correlation_by_name():
    result = bedsim.run("one_region", wall_coefficient="specchia", conductivity="specchia")
    assert result.parameters["wall_coefficient"] == closures.wall.specchia(bedsim.Bed())
    assert result.parameters["conductivity"] == closures.conductivity.specchia(bedsim.Bed())
    assert "Specchia" in result.origins["wall_coefficient"]


def test_a_subclass_changes_defaults_and_keeps_their_rules():
    class Fast(load_case("one_region").case):
        mass_flux = 4.0
        wall_coefficient = closures.wall.specchia
        wall_temperature = parameter(300)

    assert bedsim.run(Fast).parameters["mass_flux"] == 4
    assert bedsim.run(Fast, reynolds=100).parameters["reynolds"] == 100
    assert bedsim.run(Fast, wall_coefficient=0)["ntu"] == 0


def test_a_correlation_out_of_range_warns_once():
    with pytest.warns(bedsim.RangeWarning) as caught:
        result = bedsim.run("two_region", reynolds=0.5)
    assert len(caught) == len(result.warnings) == 1


def test_a_setting_that_has_no_effect_is_pointed_out(write_file):
    table = write_file("profiles.csv", "r,axial_velocity,conductivity\n0,1.685,1\n0.025,1.685,1")
    with pytest.warns(bedsim.BedsimWarning, match="conductivity was set"):
        bedsim.run("full_profile", profile_file=table, conductivity=2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("grid = make_grid()", "grid = make_grid(", "SyntaxError"),
        ("grid = make_grid()", "grid = make_grid(cells=40)", "TypeError.*cells"),
        ("grid = make_grid()", "grid = make_grid(radial_breaks=[0.8])", "outside the tube"),
        ("radial=self.conductivity", "radial=self.conductivty", "AttributeError.*conductivty"),
        ("radial=self.conductivity", "radial=lambda r: r + missing", "NameError.*missing"),
        ("from fipy import", "from fippy import", "ModuleNotFoundError"),
        ("grid = make_grid()", "raise SystemExit(3)", "SystemExit"),
    ],
)
def test_a_fault_is_reported_by_file_and_line(write_file, old, new, message):
    source = (SHIPPED / "one_region.py").read_text(encoding="utf-8")
    line = source[: source.index(old)].count("\n") + 1
    with pytest.raises(InputError, match=rf"^broken\.py, line {line}: .*{message}"):
        bedsim.run(write_file("broken.py", source.replace(old, new)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"", "must define one subclass"),
        (b"\xff\xfex\x00", "not Python text"),
        (b"x = 1\x00", "line 1"),
        (b"import bedsim\nclass A(bedsim.Case): pass", "needs a method declare"),
    ],
)
def test_a_file_that_is_no_case(tmp_path, text, message):
    (tmp_path / "odd.py").write_bytes(text)
    with pytest.raises(InputError, match=message):
        bedsim.run(tmp_path / "odd.py")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The wall's resistance is counted twice")
@pytest.mark.parametrize("name", closures.catalogue.members("conductivity"))
def test_every_conductivity_drops_into_a_case(name):
    result = bedsim.run("two_region", conductivity=name, tolerance=1e-3)
    assert 283 < result["mean_cup_temperature"] < result["centre_temperature"] < 333
