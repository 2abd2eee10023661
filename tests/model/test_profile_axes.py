"""A Profile lies along the axis that its author meant, or is refused."""

import math

import numpy as np
import pytest
from fipy import FaceVariable, TransientTerm
from scipy.interpolate import CubicSpline

import bedsim
from bedsim import BedsimWarning, InputError, Profile, first_kind, given_flux, third_kind
from tests.models import FLOW, R, case_of, transport


def cooled_from(z):
    """The mean cup when the wall is at the feed's temperature up to z."""
    return 283 + 50 * bedsim.exact.one_region(180 * R / 1.2, FLOW * R**2 / 0.6).mean_cup(1 - 2 * z)


def mean_cup(wall):
    class Model(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid()
            return transport()(grid, grid.unknown(inlet=first_kind(333), wall=wall(grid)))

    return bedsim.run(Model)["mean_cup_temperature"]


@pytest.mark.parametrize("z", [0.0, 0.01, 0.1])
@pytest.mark.parametrize(
    "wall",
    [
        lambda g, z: third_kind(180, Profile.step(z, 333, 283)),
        lambda g, z: third_kind(Profile.step(z, 0, 180), 283),
        lambda g, z: third_kind(180, g.field(Profile.step(z, 333, 283))),
        lambda g, z: third_kind(180, Profile.table([z, z, 0.5], [333, 283, 283], source="mine")),
        lambda g, z: third_kind(180, Profile(lambda x: 333 if x < z else 283)),
        lambda g, z: third_kind(180, Profile.step(z, 333, 283, along="depth")),
    ],
)
def test_on_the_wall_it_lies_along_z(wall, z):
    assert mean_cup(lambda grid: wall(grid, z)) == pytest.approx(cooled_from(z), abs=5e-3)


def test_a_flux_on_the_wall():
    lost = 1e3 * 0.3 * 2 * math.pi * R / (FLOW * math.pi * R**2)
    assert mean_cup(lambda g: given_flux(Profile.step(0.2, 0, 1e3))) == pytest.approx(333 - lost)


def test_in_a_formula_on_the_wall_its_positions_decide():
    beyond = mean_cup(lambda g: third_kind(180, 283 + g.field(Profile.step(0.1, 50, 0))))
    assert beyond == pytest.approx(cooled_from(0.1), abs=5e-3)
    with pytest.warns(BedsimWarning, match="assumed to lie along r"):
        inside = mean_cup(lambda g: third_kind(g.field(Profile.step(0.02, 1, 1.8)) / 0.01, 283))
    stated = mean_cup(lambda g: third_kind(g.field(Profile.step(0.02, 1, 1.8, "r")) / 0.01, 283))
    assert inside == stated == pytest.approx(cooled_from(0), abs=5e-3)


def test_a_radial_profile_as_the_whole_wall_is_pointed_out():
    with pytest.warns(BedsimWarning, match="only its value at r = R"):
        mean_cup(lambda g: third_kind(180, Profile.step(0.01, 333, 283, along="r")))


@pytest.mark.parametrize(
    "profile",
    [
        Profile.step(0.1, 1, 2),
        Profile.step(0, 1, 2),
        Profile.step(0.1, 1, 2, along="r"),
        Profile.step(100, 1, 2, along="z"),
        Profile.table([0, 0.25, 0.5], [1, 2, 1]),
        Profile.table([0, 10, 25], [1, 2, 1]),
        Profile.table([280, 340], [1, 2]),
        Profile(CubicSpline([280, 300, 340], [1, 2, 3])),
    ],
)
def test_positions_outside_the_tube_are_refused(profile):
    with pytest.raises(InputError, match="but the tube runs from"):
        bedsim.run(case_of(transport(k=profile)))


def test_a_table_that_is_much_wider_than_the_tube_is_pointed_out():
    with pytest.warns(BedsimWarning, match="assumed to lie along r"):
        bedsim.run(case_of(transport(k=Profile.table([0, 2 * R], [1, 2]))))
    assert not bedsim.run(case_of(transport(k=Profile.table([0, 2 * R], [1, 2], "r")))).warnings


@pytest.mark.parametrize(
    ("k", "cause"),
    [
        (lambda g, T: Profile.table([0, 10, 25], [1, 2, 1], "r"), "along r runs from 0 to 25"),
        (lambda g, T: Profile.table([0, 500], [1, 2], "z"), "along z runs from 0 to 500"),
        (lambda g, T: np.interp(g.r, [0.2, 1], [1, 2]), "along r runs from 0.2 to 1"),
        (lambda g, T: Profile.table([0, 100], [1, 2], "T"), "ends at 100.*kelvin"),
        (lambda g, T: 2 * np.interp(T, xp=[20, 80], fp=[1, 2]), "ends at 80.*kelvin"),
    ],
)
def test_a_table_in_another_unit_is_pointed_out(k, cause):
    with pytest.warns(BedsimWarning, match=cause):
        bedsim.run(case_of(lambda g, T: transport(k=k(g, T))(g, T)))


def test_a_wall_that_is_measured_beyond_a_short_bed_needs_no_warning():
    wall = Profile.table([0, 6], [283, 283])
    assert mean_cup(lambda g: third_kind(180, wall)) == pytest.approx(cooled_from(0), abs=5e-3)


def test_interpolating_between_falling_positions_is_refused():
    with pytest.raises(InputError, match="rising positions"):
        mean_cup(lambda g: third_kind(180, np.interp(g.z, [0.5, 0], [283, 333])))


@pytest.mark.slow
@pytest.mark.parametrize(
    "wall",
    [
        lambda mesh, late: third_kind(180, FaceVariable(mesh=mesh, value=333.0 - 50 * late)),
        lambda mesh, late: third_kind(FaceVariable(mesh=mesh, value=180.0 * late), 283),
    ],
)
def test_a_face_variable_is_read_on_the_walls_own_faces(wall):
    found = mean_cup(lambda g: wall(g.mesh, g.mesh.facesRight & (g.mesh.faceCenters[1] > 0.1)))
    assert found == pytest.approx(cooled_from(0.1), abs=5e-3)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Profile.step(0.1, 1, 2, along="x"), "lies along"),
        (lambda: Profile(lambda z, r: r), "cannot tell the axes"),
        (lambda: Profile([0, 1], [1, 2]), "Profile.table"),
        (
            lambda: bedsim.run(case_of(transport(k=Profile.step(1, 1, 2, "t")))),
            "time|TransientTerm",
        ),
    ],
)
def test_a_profile_that_makes_no_sense(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_a_wall_table_that_may_be_of_the_time_is_pointed_out():
    class Ramped(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid(duration=10)
            wall = third_kind(180, Profile.table([0, 10], [333, 313]))
            T = grid.unknown(inlet=first_kind(333), wall=wall, initial=333)
            return TransientTerm(1e6, var=T) + transport()(grid, T)

    with pytest.warns(BedsimWarning, match='along z runs from 0 to 10.*along="t"'):
        bedsim.run(Ramped, tolerance=1e-2)


def test_arithmetic_on_a_bare_profile_names_the_remedy():
    switch = Profile.step(0.1, 0, 1)
    with pytest.raises(TypeError, match=r"grid\.field"):
        180 * switch
    found = mean_cup(lambda grid: third_kind(180 * grid.field(switch), 283))
    assert found == pytest.approx(cooled_from(0.1), abs=5e-3)
