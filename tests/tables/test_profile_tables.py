"""Profiles from tables, against the functions that the tables were made from."""

import numpy as np
import pytest

from bedsim.errors import BedsimWarning, InputError
from bedsim.model.inputs.bed import Bed
from bedsim.tables import read_profiles, read_radial_velocity, read_wall_temperature

BED = Bed()
R = np.linspace(0, 0.025, 6)


def profiles(r=R, **changes):
    columns = {
        "r": r,
        "axial_velocity": BED.velocity * (0.5 + 30 * abs(r)),  # its area mean is the bed's
        "conductivity": 1.2 - 20 * abs(r),
    }
    return {name: x for name, x in (columns | changes).items() if x is not None}


@pytest.mark.parametrize("r", [R, R[::-1], -R, np.append(-R, R), R * [1, -1, 1, -1, -1, 1]])
def test_profiles_in_any_order_and_on_either_side(r):
    velocity, conductivity = read_profiles(profiles(r), BED)
    assert velocity([0, 0.012]) == pytest.approx(BED.velocity * np.array([0.5, 0.86]))
    assert conductivity([0.012, 0.025]) == pytest.approx([0.96, 0.7])
    assert len(conductivity.radial_breaks) == 0


def test_signs_do_not_change_a_curved_profile():
    table = profiles(R * [1, -1, 1, -1, -1, 1], conductivity=[1, 3, 1, 4, 1, 5])
    assert read_profiles(table, BED)[1](R) == pytest.approx([1, 3, 1, 4, 1, 5])


@pytest.mark.parametrize(
    "rows", [[0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1], [7, 6, 5, 4, 0, 1, 2, 3]]
)
def test_a_radius_given_twice_is_a_step(rows):
    r = np.array([0, 0.02, 0.02, 0.025, 0, -0.02, -0.02, -0.025])[rows]
    table = profiles(r, conductivity=np.array([2, 2, 0.5, 0.5] * 2)[rows])
    conductivity = read_profiles(table, BED)[1]
    assert conductivity([0.0199, 0.0201]) == pytest.approx([2, 0.5])
    assert list(conductivity.radial_breaks) == [0.02]


def test_porosity_becomes_conductivity(tmp_path):
    path = tmp_path / "bed.csv"
    path.write_text("r [mm],axial_velocity,porosity [%]\n0,1.685,40\n25,1.685,100\n")
    velocity, conductivity = read_profiles(path, BED)
    assert conductivity([0, 0.025]) == pytest.approx([0.027 * 0.4 + 0.6, 0.027])
    assert "bed.csv" in velocity.source and "bed.csv" in conductivity.source


def test_another_mean_velocity_is_used_as_given():
    with pytest.warns(BedsimWarning, match="mean velocity is 1.73 m/s"):
        assert read_profiles(profiles(axial_velocity=1.73), BED)[0](0.01) == 1.73


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (profiles() | {"r": R * 1000}, "row 2, column r: .*millimetres"),
        (profiles(R / 10), "Cover the radius"),
        (profiles(axial_velocity=-1), "column axial_velocity"),
        (profiles(axial_velocity=0), "zero everywhere"),
        (profiles(conductivity=[1, 1, 0, 1, 1, 1]), "row 3, column conductivity"),
        (profiles(conductivity=None), "conductivity or porosity"),
        (profiles(conductivity=None, porosity=40, axial_velocity=1.685), "per cent"),
    ],
)
def test_bad_profiles(table, message):
    with pytest.raises(InputError, match=message):
        read_profiles(table, BED)


def grid(z, r=R):
    r, z = (np.random.default_rng(0).permutation(x.ravel()) for x in np.meshgrid(r, z))
    return {"r": r, "z": z, "radial_velocity": abs(r) * (1 + 100 * z)}


@pytest.mark.parametrize("r", [R, R[1:], np.append(-R, R)])
def test_radial_velocity_is_bilinear_and_repeats(r):
    profile, _ = read_radial_velocity(grid([0, 0.01, 0.04], r), BED)
    at_r, at_z = np.array([[0.001, 0.012]]), np.array([[-0.01], [0.025], [0.04], [0.105]])
    assert profile(at_r, at_z) == pytest.approx(at_r * [[0], [3.5], [5], [3.5]])
    assert (profile.along, profile.period, profile.axial_breaks) == ("rz", 0.04, (0,))


def test_bin_centres_stay_in_place_and_other_starts_move_to_zero():
    profile, _ = read_radial_velocity(grid([0.005, 0.015, 0.025, 0.035]), BED)
    assert profile.period == pytest.approx(0.04)
    assert profile(0.01, [0, 0.015, 0.055]) == pytest.approx([0.03, 0.025, 0.025])
    with pytest.warns(BedsimWarning, match="first z"):
        assert read_radial_velocity(grid([0.1, 0.14]), BED)[0](0.01, 0.01) == pytest.approx(0.12)


def test_bad_radial_velocity():
    table = grid([0, 0.04], np.append(-R[1:], R))
    keep = (abs(table["r"]) != R[2]) | (table["z"] == 0)
    clash = {name: np.append(x, x[0] + (name == "radial_velocity")) for name, x in table.items()}
    for bad, message in [
        ({name: x[keep] for name, x in table.items()}, "no row for r = 0.01 m, z = 0.04 m"),
        (clash, "row 1 has the same r and z"),
        (table | {"radial_velocity": table["r"]}, "opposite signs"),
        (grid([0.0]), "at least two"),
        (grid([0.0, 40.0]), "millimetres"),
    ]:
        with pytest.raises(InputError, match=message):
            read_radial_velocity(bad, BED)


def test_the_wall_spline_gives_back_a_cubic_and_holds_its_ends():
    cubic = np.polynomial.Polynomial([320, -60, 20, -100])
    z = np.array([0.2, -0.1, 0, 0.5, 0.3])
    wall = read_wall_temperature({"z": z, "T": cubic(z)}, BED)
    at = np.linspace(-3, 3, 61)
    assert wall(at) == pytest.approx(cubic(np.clip(at, -0.1, 0.5)), rel=1e-13)
    assert list(wall.axial_breaks) == [-0.1, 0.5]
    assert list(wall.axial_knots) == sorted(z)


def test_a_z_given_twice_splits_the_spline():
    wall = read_wall_temperature({"z": [-0.1, 0, 0, 0.5], "T [°C]": [60, 50, 20, 10]}, BED)
    assert wall([-0.05, 0, 0.25]) == pytest.approx([328.15, 293.15, 288.15])
    assert list(wall.axial_breaks) == [-0.1, 0, 0.5]
    step = read_wall_temperature({"z": [0, 0], "T": [333, 283]}, BED)
    assert step([-1, 0, 1]).tolist() == [333, 283, 283]


def test_wall_temperature_caveats():
    with pytest.warns(BedsimWarning, match="overshoots"):
        wall = read_wall_temperature({"z": [-0.1, 0, 0.001, 0.5], "T": [333, 333, 283, 283]}, BED)
    assert wall([-0.05, 0.0005, 0.25]) == pytest.approx([333, 308, 283])
    for z, temperature, message in [
        ([0, 0.5], [60, 10], "Celsius"),
        ([0, 500], [333, 283], "millimetres"),
        ([0, 0, 0], [333, 300, 283], "three or more"),
    ]:
        with pytest.raises(InputError, match=message):
            read_wall_temperature({"z": z, "T": temperature}, BED)


def eddy(r, z):
    """A stream function, with its u_r and u_z."""
    s, wave, size = (r / 0.025) ** 2, 2 * np.pi / 0.04, 1e-4
    radial = size * r / 0.025**2 * (1 - s) * wave * np.sin(wave * z) / (2 * np.pi)
    axial = size * (1 - 2 * s) / 0.025**2 * np.cos(wave * z) / np.pi
    return size * s * (1 - s) * np.cos(wave * z), radial, axial


def eddy_table(end=0.04):
    r, z = (x.ravel() for x in np.meshgrid(np.linspace(0, 0.025, 6), np.linspace(0, end, 33)))
    stream, radial, _ = eddy(r, z)
    return {"r": r, "z": z, "radial_velocity": radial, "stream_function [m3/s]": stream}


def test_a_stream_function_gives_both_velocities():
    radial, axial = read_radial_velocity(eddy_table(), BED)
    r, z = np.array([0, 0.003, 0.017, 0.025]), np.array([[0.007], [0.033], [0.131]])
    assert radial(r, z) == pytest.approx(eddy(r, z)[1], abs=1e-5)
    assert axial(r, z) == pytest.approx(eddy(r, z)[2], abs=1e-5)
    assert radial(0.01, -0.013) == 0
    assert axial(r, -0.013) == pytest.approx(eddy(r, 0)[2])


def test_a_stream_function_must_close_and_match():
    table, name = eddy_table(), "stream_function [m3/s]"
    with pytest.raises(InputError, match="one whole period"):
        read_radial_velocity(eddy_table(end=0.03), BED)
    with pytest.raises(InputError, match="zero on the axis and the wall"):
        read_radial_velocity(table | {name: table[name] + table["r"] ** 2}, BED)
    with pytest.warns(BedsimWarning, match="used in its place"):
        read_radial_velocity(table | {name: -table[name]}, BED)
