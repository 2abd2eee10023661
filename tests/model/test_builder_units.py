"""A builder takes a number with its unit, and a step whose axis has two readings says so."""

import numpy as np
import pint
import pytest
from fipy import CellVariable, ConvectionTerm, CylindricalGrid2D, DiffusionTerm, TransientTerm

import bedsim
from bedsim import (
    BedsimWarning,
    InputError,
    Profile,
    coolant,
    danckwerts,
    first_kind,
    given_flux,
    radiation,
    third_kind,
    tube_wall,
)
from tests.models import case_of, transport

Q = pint.get_application_registry().Quantity


def results(equation=None, grid=None, **boundaries):
    boundaries = {"inlet": danckwerts(333.15)} | boundaries
    return bedsim.run(case_of(equation or transport(), grid, **boundaries), tolerance=1e-2).results


def jacket(temperature, rate, film, thickness, conductivity, against):
    fluid = coolant(temperature, capacity_rate=rate, coefficient=film, counter_current=against)
    return third_kind(180, tube_wall(fluid, thickness=thickness, conductivity=conductivity))


@pytest.mark.parametrize(
    ("make", "with_units", "in_si"),
    [
        (third_kind, ("0.18 kW/m2K", "10 °C"), (180, 283.15)),
        (third_kind, (Q(0.18, "kW/m**2/K"), Q(50, "degF")), (180, 283.15)),
        (given_flux, ("0.1 W/cm2",), (1000,)),
        (
            jacket,
            ("10 °C", "36 kJ/(h K)", "1 kW/(m2 °C)", "2 mm", "0.16 W/(cm K)", "false"),
            (283.15, 10, 1000, 0.002, 16, False),
        ),
        (
            lambda T, e: third_kind(180, radiation(T, emissivity=e)),
            ("500 °C", "80 %"),
            (773.15, 0.8),
        ),
        (
            lambda *step: third_kind(180, Profile.step(*step)),
            ("20 cm", "10 °C", Q(20, "degC")),
            (0.2, 283.15, 293.15),
        ),
        (
            lambda *rows: third_kind(180, Profile.table(*rows)),
            (Q(np.array([0, 500]), "mm"), ["10 °C", "20 °C"]),
            ([0, 0.5], [283.15, 293.15]),
        ),
    ],
)
def test_a_wall_with_units_is_the_wall_in_si(make, with_units, in_si):
    assert results(wall=make(*with_units)) == results(wall=make(*in_si))


def test_a_grid_and_its_coefficients_with_units():
    stated = {"inner_radius": "5 mm", "start": "-1 cm", "radial_breaks": ["2 cm"]}
    stated |= {"axial_breaks": "100 mm", "unbounded": "false"}
    bare = {"inner_radius": 0.005, "start": -0.01, "radial_breaks": [0.02], "axial_breaks": [0.1]}
    heated = transport(k="1 kcal/(m h K)", source=lambda grid, T: grid.field("2 kW/m3"))
    in_si = transport(k=1.163, source=lambda grid, T: 2000)
    assert results(heated, stated, inlet=danckwerts("60 °C")) == results(in_si, bare)


def test_values_are_converted_to_their_unknowns_unit():
    class Filling(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid(duration="1 min")
            feed = first_kind(Profile.step("0.5 min", 0.5, 2))
            c = grid.unknown("c", inlet=feed, unit="mol/l", initial="500 mol/m3")
            d = grid.unknown("d", inlet=first_kind("3000 mol/m3"), unit="mol/l", initial=3)
            u = grid.flow(axial="50 cm/s")
            return [TransientTerm(var=x) + ConvectionTerm(u, var=x) == 0 for x in (c, d)]

    problem = bedsim.running.run.declaring(Filling())(None)
    c, d = problem.grid.unknowns.values()
    assert (problem.duration, c.initial.constant, d.inlet.value.constant) == (60, 0.5, 3)
    assert list(c.inlet.value.profiles[0].time_breaks) == [30]


def test_a_boundary_with_units_on_a_plain_mesh():
    mesh = CylindricalGrid2D(dr=0.1, dz=1.0, nr=10, nz=1)
    T = CellVariable(mesh=mesh, value=0.0)
    wall = third_kind("0.005 kW/m2K", "0 °C").term(T, mesh.facesRight, conductivity=1.0)
    bedsim.solve_direct(DiffusionTerm(1.0, var=T) + 4.0 + wall == 0, T)
    assert T.value.max() == pytest.approx(273.15 + 1.4)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: coolant(283, counter_current="perhaps"), "True or False"),
        (lambda: coolant(283, capacity_rate="1 kg/s"), "unit like W/K"),
        (lambda: coolant("10,000 K"), "decimal comma"),
        (lambda: results(wall=third_kind("180 W/mK", 283)), r"unit like W/\(m² K\)"),
        (lambda: results(wall=third_kind("-1 W/m2K", 283)), "zero, positive or inf"),
        (lambda: results(grid={"inner_radius": "5 s"}), "unit like m"),
        (lambda: results(grid={"moments": 10**6}), "limit of 5000"),
        (lambda: results(transport(source=lambda grid, T: T - "20 °C")), "or a difference"),
        (lambda: Profile.step("2 cm", 1, 0, along="t"), "unit like s"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


@pytest.mark.parametrize(
    "profile",
    [
        lambda **axis: Profile.step(0.02, 0, 1e4, **axis),
        lambda **axis: Profile.table([0, 0.02], [0, 1e4], **axis),
    ],
)
def test_a_source_that_fits_either_axis_must_state_one(profile):
    def heated(**axis):
        return results(transport(source=lambda grid, T: grid.field(profile(**axis))))

    with pytest.warns(BedsimWarning, match="assumed to lie along r"):
        assumed = heated()
    assert assumed == heated(along="r") != heated(along="z")


def test_a_bare_number_in_a_builder_is_doubted_as_a_parameter_is():
    with pytest.warns(BedsimWarning) as caught:
        results(wall=jacket(10, 10, 1000, 2, 16, False))
    advice = [str(each.message).split('"')[1] for each in caught]
    assert advice == ["10 °C", "2 mm"]
    with pytest.warns(BedsimWarning, match='"20 °C"'):
        results(wall=third_kind(180, 20))


def test_a_stated_or_scaled_number_in_a_builder_is_not_doubted():
    results(wall=jacket("77 K", 10, 1000, "2 m", 16, False))
    results(inlet=danckwerts(100), wall=third_kind(180, 0))

    class Cryogenic(bedsim.Case):
        nitrogen_temperature = bedsim.parameter("77 K")

        def declare(self, make_grid):
            grid, wall = make_grid(), third_kind(180, coolant(self.nitrogen_temperature))
            return transport()(grid, grid.unknown(inlet=danckwerts(300), wall=wall))

    assert not bedsim.run(Cryogenic).warnings
