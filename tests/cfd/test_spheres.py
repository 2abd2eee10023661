"""The porosity of a packing, against geometry that is worked out in other ways."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.spatial import KDTree

import bedsim
from bedsim import Bed, InputError, closures
from bedsim.cfd import porosity_of_spheres
from bedsim.errors import BedsimWarning


def rings(layers=20):
    """A synthetic packing at N = 3: six spheres around one, each layer turned by 30°."""
    angles = np.pi / 3 * np.arange(6) + np.pi / 6 * np.arange(layers)[:, None]
    z = np.arange(layers)[:, None] + 0 * angles
    outer = np.stack([np.cos(angles), np.sin(angles), z], axis=-1).reshape(-1, 3)
    return np.vstack([outer, [(0, 0, each) for each in range(layers)]])


CENTRES, RADII = rings(), [0.0, 0.3, 0.6, 1.0, 1.4, 1.5]
VOIDS = porosity_of_spheres(CENTRES, 1, 3)


def test_against_points_on_each_cylinder_when_the_ends_cut_spheres():
    profile = porosity_of_spheres(CENTRES, 1, 3, between=(2.2, 3.9))
    angle, z = np.meshgrid(
        (np.arange(500) + 0.5) * np.pi / 1500, 2.2 + (np.arange(400) + 0.5) * 1.7 / 400
    )
    for r in RADII[1:-1]:
        points = np.stack([r * np.cos(angle), r * np.sin(angle), z], axis=-1)
        counted = np.mean(KDTree(CENTRES).query(points)[0] > 0.5)
        assert profile(r) == approx(counted, abs=5e-4)


def test_the_mean_is_the_volume_that_the_spheres_leave_and_the_ends_are_left_out():
    assert VOIDS.between == (4, 15)
    assert VOIDS.mean == approx(1 - 7 * (np.pi / 6) / (np.pi * 1.5**2))
    assert VOIDS([0, 1.5]) == approx([0, 1], abs=1e-6)


def lines(form, centres=CENTRES):
    return "".join(form.format(*row, i) + "\n" for i, row in enumerate(centres))


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + lines("{},{},{}"),
        lines("{} {} {}"),
        lines("{}, {}, {}").replace("\n", "\r\n"),
        lines("{:.9f};{:.9f};{:.9f}").replace(".", ","),
        lines("{:.9f}\t{:.9f}\t{:.9f}").replace(".", ","),
        "id,Points:2,Points:0,Points:1,radius\n" + lines("{3},{2},{0},{1},0.5"),
        "ITEM: TIMESTEP\n0\nITEM: ATOMS id x y z radius\n1 0 0 90 0.5\n"
        "ITEM: TIMESTEP\n9\nITEM: ATOMS id x y z radius\n" + lines("{3} {0} {1} {2} 0.5"),
    ],
    ids=range(7),
)
def test_files_as_programs_write_them(tmp_path, text):
    (path := tmp_path / "bed.txt").write_bytes(text.encode())
    assert porosity_of_spheres(path, 1, 3)(RADII) == approx(VOIDS(RADII), abs=1e-4)


def test_units_and_other_axes():
    table = pd.DataFrame(5 * CENTRES + [20, -7, 0], columns=["y [mm]", "z [mm]", "x [mm]"])
    profile = porosity_of_spheres(table, "5 mm", "15 mm", axis="x", centre=("20 mm", "-7 mm"))
    assert profile(0.005 * np.array(RADII)) == approx(VOIDS(RADII), abs=1e-4)


@pytest.mark.parametrize(
    ("centres", "sizes", "options", "cause"),
    [
        (CENTRES, (1, 2.5), {}, "120 spheres reach outside the tube: they fill a tube 3 across"),
        (CENTRES, ("1 mm", "3 mm"), {}, "neighbours are 1 apart.*unit"),
        (CENTRES / 1000, (1, 3), {}, "neighbours are 0.001 apart.*unit"),
        (CENTRES, (0.5, 3), {}, "not the radius"),
        (CENTRES, (1, 300), {}, "fill a tube 3 across, but tube_diameter is 300"),
        (CENTRES + [1.5, 1.5, 0], (1, 3), {}, r"centre=\(1.5, 1.5\)"),
        (CENTRES[:, ::-1], (1, 3), {}, 'axis="x"'),
        (CENTRES, (1, 3), {"between": (40, 50)}, "no spheres between 40 and 50"),
        (np.vstack([CENTRES, CENTRES]), (1, 3), {}, "listed twice"),
        (CENTRES[:, :2], (1, 3), {}, "three finite numbers"),
        ({"x": [0, 0], "y": [0, 0], "z": [0, 2], "radius": [0.5, 1]}, (1, 3), {}, "must be equal"),
    ],
)
def test_a_packing_that_does_not_fit_is_refused(centres, sizes, options, cause):
    with pytest.raises(InputError, match=cause):
        porosity_of_spheres(centres, *sizes, **options)


def test_empty_tube_and_deep_overlaps_are_reported():
    with pytest.warns(BedsimWarning, match="a length of 5.5 is empty tube"):
        porosity_of_spheres(CENTRES, 1, 3, between=(10, 25))
    with pytest.warns(BedsimWarning, match="overlaps count twice"):
        porosity_of_spheres(CENTRES, 1.2, 3.2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bedsim.errors.RangeWarning")
@pytest.mark.parametrize("case", ["winterberg", "full_profile"])
def test_a_case_scales_the_profile_to_its_tube(case):
    in_metres = porosity_of_spheres(CENTRES * 0.05 / 3, 0.05 / 3, 0.05)
    given = {"tube_ratio": 3, "tolerance": 1e-2}
    one, other = (bedsim.run(case, porosity_profile=p, **given) for p in (VOIDS, in_metres))
    assert one["ntu"] == approx(other["ntu"], rel=1e-4)
    assert one["ntu"] != approx(bedsim.run(case, **given)["ntu"], rel=0.02)
    with pytest.raises(InputError, match="Set tube_ratio=3"):
        bedsim.run(case, porosity_profile=VOIDS)


def test_winterbergs_mixing_follows_the_core_and_not_a_blocked_axis():
    bed = Bed(tube_ratio=3)
    speed = bedsim.Profile.step(0.00125, 0, bed.velocity)  # It stops 1 % of the core.
    with_flow, still = (
        closures.conductivity.winterberg(bed, VOIDS, speed, K1=K1)(0.005) for K1 in (0.125, 0)
    )
    assert with_flow - still == approx(0.99 * 0.027 * bed.peclet / 8)
