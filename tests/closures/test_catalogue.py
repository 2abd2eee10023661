"""What holds for every closure. Run this file as a script to rewrite the manual's tables."""

import inspect
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from bedsim.closures import catalogue, conductivity, overall, velocity, wall
from bedsim.errors import InputError, RangeWarning
from bedsim.model.inputs.bed import Bed
from bedsim.support.functions.profile import Profile
from bedsim.support.quantities.domains import check

ROOT = Path(__file__).parents[2]
MANUAL = ROOT / "docs" / "closures.md"
MARK = "<!-- The rest is written by: python tests/closures/test_catalogue.py -->\n\n"
ALL = [f for family in catalogue.FAMILIES for f in catalogue.members(family).values()]


def call(function, bed):
    local = "T" in inspect.signature(function).parameters
    return function(bed, 500.0) if local else function(bed)


@pytest.mark.filterwarnings("ignore:.*gnielinski.*outside")
@pytest.mark.parametrize("function", ALL, ids=lambda f: f"{f.closure.family}.{f.closure.name}")
def test_each_closure_needs_only_a_bed_and_is_vectorised(function):
    record = function.closure
    assert catalogue.find(record.family, record.name) is function
    assert record.formula in function.__doc__
    value = call(function, Bed())
    if isinstance(value, Profile):
        assert value.source == record.source
        assert value(np.full((2, 3), 0.02)) == approx(np.full((2, 3), value(0.02)))
        return
    assert type(value) is float
    flows, sizes = [150, 900, 3000], [0.002, 0.007]
    beds = Bed(reynolds=flows, particle_diameter=np.c_[sizes])
    each = [[call(function, Bed(reynolds=x, particle_diameter=d)) for x in flows] for d in sizes]
    assert call(function, beds) == approx(np.array(each), rel=1e-12)


@pytest.mark.parametrize(
    "packing",
    [
        {},
        {"porosity": 0.05, "solid_conductivity": 0, "shape": "ring"},
        {"porosity": 0.95, "solid_conductivity": 400, "shape": "wheel"},
    ],
)
def test_extreme_beds_give_a_possible_value_or_a_reason(packing):
    for N, reynolds in product([1.01, 3, 2000], [1e-9, 0.03, 1e6]):
        bed = Bed(particle_diameter=0.05 / N, reynolds=reynolds, **packing)
        for row in catalogue.survey(bed):
            if row.value is None:
                assert row.notes
                continue
            check(row.name, row.value, catalogue.FAMILIES[row.family].domain)
            if row.family == "porosity":
                assert np.max(row.value) <= 1
            if row.family == "velocity" and row.name != "plug":
                assert row.value.mean == approx(bed.velocity, rel=1e-8, abs=0)


def test_survey():
    rows = {(row.family, row.name): row for row in catalogue.survey(Bed(reynolds=50))}
    assert len(rows) == len(ALL)
    assert rows["porosity", "vortmeyer_schuster"].value == approx((0.400018, 0.47200036, 0.8))
    assert rows["wall", "dixon_labua"].notes == ["reynolds is 50, outside Re ≥ 100."]
    assert rows["wall", "martin_nilles"].notes == []


def test_find():
    assert catalogue.find("conductivity", " Bauer–Schlünder") is conductivity.bauer_schlunder
    with pytest.raises(InputError, match="Did you mean specchia"):
        catalogue.find("wall", "spechia")
    with pytest.raises(InputError, match="Choose from: plug"):
        catalogue.find("velocity", "two_regions")
    with pytest.raises(InputError, match="Did you mean wall"):
        catalogue.find("walls", "specchia")


@pytest.mark.parametrize(
    ("function", "parameters", "message"),
    [
        (wall.dixon_labua, {"reynolds": [5, 50, 500]}, "wall.dixon_labua: reynolds is 5, outside"),
        (wall.dixon_labua, {"reynolds": 5, "tube_diameter": 0.015}, "Re ≥ 100; tube_ratio is 3"),
        (velocity.vortmeyer_schuster_step, {"shape": "ring"}, "shape is ring"),
        (conductivity.bauer_schlunder, {"shape": "ring"}, "cylinder's mixing length"),
        (overall.beek, {"tube_diameter": 0.015}, "bauer_schlunder: tube_ratio is 3, outside N ≥ 4"),
    ],
)
def test_out_of_range_warns_once_at_the_callers_line(function, parameters, message):
    with pytest.warns(RangeWarning, match=message) as caught:
        function(Bed(**parameters))
    assert [warning.filename for warning in caught] == [__file__]


def test_closures_import_no_heavy_library():
    script = (
        "import sys; from bedsim import closures; from bedsim.model.inputs.bed import Bed;"
        "closures.overall.crider_foss(Bed()); closures.velocity.two_regions(Bed());"
        "print(*sorted({'scipy', 'fipy', 'fluids', 'CoolProp'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT).strip() == b""


def test_the_manuals_tables_are_current():
    tables = MANUAL.read_text(encoding="utf-8").split(MARK)[1]
    assert tables == catalogue.markdown(), "Run: python tests/closures/test_catalogue.py"


if __name__ == "__main__":
    prose = MANUAL.read_text(encoding="utf-8").split(MARK)[0]
    MANUAL.write_text(prose + MARK + catalogue.markdown(), encoding="utf-8")
