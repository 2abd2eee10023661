import meshio
import numpy as np
import pytest

from bedsim import BedsimWarning, InputError, cfd
from bedsim.cfd.cells import from_mesh
from bedsim.cfd.rules import likeliest_path
from tests.cfd import clouds
from tests.cfd.clouds import U0, L, R

CLOUD = clouds.cloud()
GRID = {"rings": 20, "slices": 20}


def check(tables, factor=1.0, slack=1.0):
    """The nodes on the axis and the wall average one side only, and are left out."""
    r = tables.r[1:-1]
    assert tables.results["tube_diameter"] == pytest.approx(2 * R, rel=2e-3)
    assert tables.results["velocity"] == pytest.approx(U0, rel=3e-3 * slack)
    assert tables.porosity[1:-1] == pytest.approx(clouds.porosity(r), abs=0.015 * slack)
    assert tables.axial_velocity[1:-1] == pytest.approx(clouds.axial(r), rel=0.01 * slack)
    expected = factor * clouds.radial(r[:, None], tables.z)
    atol = 0.07 * slack * abs(expected).max()
    assert tables.radial_velocity[1:-1] == pytest.approx(expected, abs=atol)


def test_a_cloud_gives_its_known_averages():
    tables = cfd.reduce_export(CLOUD, **GRID)
    check(tables)
    r = tables.r[1:-1]
    gas = clouds.axial(r) / clouds.porosity(r)
    assert tables.interstitial_velocity[1:-1] == pytest.approx(gas, rel=0.03)
    assert cfd.mean_temperature(tables, r) == pytest.approx(300 + 25 * (r / R) ** 2, abs=0.2)
    # The stream function swings by 2 × 0.2/4 of the flow.
    assert tables.results["mass_imbalance"] == pytest.approx(0.1, rel=0.03)
    assert tables.results["net_mass_imbalance"] < 1e-3


def test_cells_are_weighted_by_volume():
    fast = CLOUD["w"] > np.median(CLOUD["w"])
    split = {name: np.concatenate([v, v[fast], v[fast]]) for name, v in CLOUD.items()}
    split["volume"] /= np.concatenate([1 + 2 * fast, np.full(2 * fast.sum(), 3)])
    check(cfd.reduce_export(split, **GRID))


@pytest.mark.parametrize("options", [{"unit": "mm"}, {"tube_diameter": 0.05}])
def test_a_shifted_tube_in_millimetres_with_the_flow_down_x(options):
    c = CLOUD
    moved = {
        "x": 500 - 1e3 * c["z"],
        "y": 1e3 * c["x"] + 70,
        "z": 1e3 * c["y"] - 3,
        "u": -c["w"],
        "v": c["u"],
        "w": c["v"],
        "volume": 1e9 * c["volume"],
    }
    tables = cfd.reduce_export(moved, **options, **GRID)
    check(tables)
    assert tables.reading["axis"] == "-x"
    assert tables.reading["centre"] == pytest.approx([0.07, -0.003], abs=1e-5)
    check(cfd.reduce_export(moved, centre=(0.07, -0.003), axis="x", **options, **GRID))
    with pytest.raises(InputError, match="--unit mm"):
        cfd.reduce_export(moved)


@pytest.mark.parametrize(("degrees", "shift"), [(120, 0), (120, 0.01), (45, 0), (270, 0.01)])
def test_a_sector(degrees, shift):
    data = clouds.cloud(sector=np.radians(degrees))
    tables = cfd.reduce_export(data | {"y": data["y"] + shift}, **GRID)
    check(tables)
    assert tables.reading["sector"] == pytest.approx(degrees, abs=0.2)


def test_a_range_and_a_period():
    tables = cfd.reduce_export(clouds.cloud(17, length=4 * L), z_range=(L, 3 * L), period=L, **GRID)
    check(tables)
    assert (tables.z[-1], tables.results["length"]) == pytest.approx((L, 2 * L))


@pytest.mark.slow
def test_the_three_rules():
    lobed = clouds.cloud(17, lobes=1.0)
    check(cfd.reduce_export(lobed, **GRID))
    check(cfd.reduce_export(lobed, rule="largest", **GRID), factor=2, slack=2)
    # A channel that winds half way round, where u_r is 0.3. It is -2 in the slow gas.
    r, angle, z = clouds.positions(17)
    channel = np.cos(angle - np.pi * np.sin(np.pi * z / L) ** 2 / 4) > 0
    data = clouds.columns(r, angle, z, np.where(channel, 0.3, -2), np.where(channel, 4, 0.2))
    for rule, expected in (("path", 0.3), ("largest", -2), ("mean", -0.85)):
        tables = cfd.reduce_export(data, rule=rule, porosity=0.5, rings=5, slices=12)
        assert tables.radial_velocity[2:-1] == pytest.approx(0.5 * expected, abs=0.02)


def test_the_path_goes_round_a_particle_and_never_jumps():
    flow = np.array([[9, 1, 1, 1, 1], [0, 0, 1, 1, 1], [0, 0, 1, 1, 9], [9, 1, 1, 1, 1.0]])
    assert likeliest_path(flow, flow > 0, closed=True).tolist() == [0, 4, 4, 0]
    path = likeliest_path(flow, flow > 0, closed=False)
    assert abs(np.diff(path)).max() <= 1
    assert flow[range(4), path].prod() == 9


def test_without_volumes_the_porosity_is_given_or_said_to_be_assumed():
    bare = {name: CLOUD[name] for name in "xyzuvw"}
    r = np.linspace(0, R, 101)
    for given in (clouds.porosity, {"r": r, "porosity": clouds.porosity(r)}):
        check(cfd.reduce_export(bare, porosity=given, **GRID), slack=3)
    with pytest.warns(BedsimWarning, match="0.4 is assumed"):
        tables = cfd.reduce_export(bare, **GRID)
    gas = (clouds.axial(tables.r) / clouds.porosity(tables.r))[1:-1]
    assert tables.interstitial_velocity[1:-1] == pytest.approx(gas, rel=0.03)
    assert tables.axial_velocity[1:-1] == pytest.approx(0.4 * gas, rel=0.03)


def test_superficial_velocities_are_not_multiplied():
    voids = clouds.porosity(np.hypot(CLOUD["x"], CLOUD["y"]))
    data = CLOUD | {name: CLOUD[name] * voids for name in "uvw"}
    data["volume"] = CLOUD["volume"] / voids
    check(cfd.reduce_export(data, velocity="superficial", porosity=clouds.porosity, **GRID))
    check(cfd.reduce_export(data | {"porosity": voids}, velocity="superficial", **GRID))
    check(cfd.reduce_export(CLOUD | {"volume": data["volume"], "porosity": voids}, **GRID))


@pytest.mark.parametrize("kind", ["gas only", "with the solid", "count"])
def test_a_sphere_on_the_axis(kind):
    r, angle, z = clouds.positions(17)
    gas = np.hypot(r, z - L / 2) > 0.02
    data = clouds.columns(r, angle, z, 0 * r, 2.0 * gas)
    if kind != "count":
        data["volume"] = np.full(r.size, np.pi * R**2 * L / r.size)
    if kind == "gas only":
        data = {name: values[gas] for name, values in data.items()}
    tables = cfd.reduce_export(data, porosity="count" if kind == "count" else None, slices=4)
    assert tables.results["porosity"] == pytest.approx(1 - 4 / 3 * 0.02**3 / R**2 / L, abs=2e-3)
    inner = tables.r < 0.017
    chord = 2 * np.sqrt(0.02**2 - tables.r[inner] ** 2)
    assert tables.porosity[inner] == pytest.approx(1 - chord / L, abs=0.01)
    assert tables.axial_velocity == pytest.approx(2 * tables.porosity, abs=0.01)


@pytest.mark.parametrize("extra", ["volume", "vtkValidPointMask"])
def test_a_lattice_that_fills_a_box_around_the_tube(extra):
    line = (np.arange(60) - 29.5) * 1e-3
    x, y, z = (each.ravel() for each in np.meshgrid(line, line, line[10:50]))
    gas = (np.hypot(x, y) < R) & (x**2 + y**2 + z**2 > 0.018**2)
    data = {"x": x, "y": y, "z": z, "u": 0 * x, "v": 0 * x, "w": 2.0 * gas}
    data[extra] = 0 * x + 1e-9 if extra == "volume" else 1.0 * gas
    with pytest.warns(BedsimWarning, match="empty tube"):  # The sphere is shorter than the tube.
        tables = cfd.reduce_export(data)
    expected = 1 - 4 / 3 * 0.018**3 / R**2 / L
    assert tables.results["tube_diameter"] == pytest.approx(2 * R, rel=5e-3)
    assert tables.results["porosity"] == pytest.approx(expected, abs=0.005)
    assert tables.results["velocity"] == pytest.approx(2 * expected, abs=0.01)


def test_surfaces_of_constant_radius_become_the_rows():
    radii = R * np.array([0.05, 0.1, 0.15, 0.2, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.95, 1])
    _, angle, z = clouds.positions(14)
    r = np.random.default_rng(0).choice(radii, z.size)
    data = clouds.columns(r, angle, z, 0 * r, clouds.axial(r))
    tables = cfd.reduce_export(data, porosity=0.5)
    assert tables.r[1:] == pytest.approx(radii)
    assert tables.axial_velocity[1:] == pytest.approx(0.5 * clouds.axial(radii))


def test_the_cell_centres_of_a_cylindrical_grid():
    """They stop half a cell short of the wall and the ends, and are out of step with the rings."""
    cells = [(np.arange(n) + 0.5) / n * end for n, end in ((27, R), (24, 2 * np.pi), (30, L))]
    r, angle, z = (x.ravel() for x in np.meshgrid(*cells))
    voids = clouds.porosity(r)
    data = clouds.columns(r, angle, z, clouds.radial(r, z) / voids, clouds.axial(r) / voids)
    data["volume"] = voids * r * R / 27 * 2 * np.pi / 24 * L / 30
    tables = cfd.reduce_export(data, **GRID)
    check(tables)
    assert tables.results["length"] == pytest.approx(L)


def hexahedra():
    shape = (21, 97, 21)
    lines = (np.linspace(0, end, n) for n, end in zip(shape, (R, 2 * np.pi, L), strict=True))
    r, angle, z = (x.ravel() for x in np.meshgrid(*lines, indexing="ij"))
    ids = np.arange(r.size).reshape(shape)
    steps = [(i, j, k) for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
    cells = np.column_stack([ids[i : i + 20, j : j + 96, k : k + 20].ravel() for i, j, k in steps])
    voids = clouds.porosity(r)
    data = clouds.columns(r, angle, z, clouds.radial(r, z) / voids, clouds.axial(r) / voids)
    points, velocity = (np.column_stack([data[n] for n in names]) for names in ("xyz", "uvw"))
    return points, cells, {"U": velocity, "porosity": voids}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "on_cells"), [("a.vtu", True), ("a.vtk", False)])
def test_a_mesh_file(tmp_path, name, on_cells):
    points, cells, values = hexahedra()
    by_cell = {key: [each[cells].mean(axis=1)] for key, each in values.items()}
    data = {"cell_data": by_cell} if on_cells else {"point_data": values}
    meshio.write(tmp_path / name, meshio.Mesh(points, [("hexahedron", cells)], **data))
    check(cfd.reduce_export(tmp_path / name, **GRID), slack=2)


def test_a_mesh_with_other_names_and_a_stray_node():
    points, cells, values = hexahedra()
    points = np.vstack([points, [1, 1, 1]])
    values = {name: np.concatenate([each, each[:1]]) for name, each in values.items()}
    values["UMean"] = values.pop("U")
    mesh = meshio.Mesh(points, [("hexahedron", cells)], point_data=values)
    with pytest.raises(InputError, match="found no velocity.*UMean"):
        cfd.reduce_export(mesh)
    check(cfd.reduce_export(mesh, fields={"velocity": "UMean"}, **GRID), slack=2)


def test_the_volume_of_each_kind_of_cell():
    cube = [[x, y, z] for z in (0, 3) for x, y in ((0, 0), (1, 0), (1, 2), (0, 2))]
    faces = [
        [0, 1, 2, 3],
        [4, 5, 6, 7],
        [0, 1, 8, 5, 4],
        [1, 2, 6, 5, 8],
        [2, 3, 7, 6],
        [3, 0, 4, 7],
    ]
    blocks = [
        ("triangle", [[0, 1, 2]]),
        ("tetra", [[0, 1, 3, 4]]),
        ("pyramid", [[0, 1, 2, 3, 4]]),
        ("wedge", [[0, 1, 3, 4, 5, 7]]),
        ("hexahedron", [range(8)]),
        ("polyhedron9", [faces]),
    ]
    mesh = meshio.Mesh([*cube, [1, 0, 1]], blocks, point_data={"U": np.ones((9, 3))})
    assert from_mesh(mesh, "", {}).scalars["volume"] == pytest.approx([1, 2, 3, 6, 6])


@pytest.mark.parametrize(
    "header",
    [
        "Points:0,Points:1,Points:2,U:0,U:1,U:2,Volume",
        "X [ m ], Y [ m ], Z [ m ], Velocity u [ m s^-1 ], Velocity v [ m s^-1 ], "
        "Velocity w [ m s^-1 ], Volume [ m^3 ]",
        '"X (m)","Y (m)","Z (m)","Velocity[i] (m/s)","Velocity[j] (m/s)","Velocity[k] (m/s)",'
        '"Volume (m^3)"',
        "x,y,z,vx,vy,vz,V",
    ],
)
def test_the_headers_of_other_programs(tmp_path, header):
    data = clouds.cloud(10)
    rows = np.column_stack(list(data.values())[:7])
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header=header, comments="")
    fields = {"volume": "V"} if header.endswith("V") else None
    tables = cfd.reduce_export(tmp_path / "a.csv", fields=fields)
    assert tables.results == pytest.approx(cfd.reduce_export(data).results)


def test_empty_tube_is_pointed_out():
    gas = np.where(CLOUD["z"] < L / 3, 1, 0.4) * np.pi * R**2 * L / CLOUD["z"].size
    with pytest.warns(BedsimWarning, match="empty tube"):
        cfd.reduce_export(CLOUD | {"volume": gas})


BOX = dict(zip("xy", np.random.default_rng(0).uniform(-R, R, (2, 2**16)), strict=True))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (BOX, {}, "not round"),
        ({"x": CLOUD["x"] + 0.2 * CLOUD["z"]}, {}, "tilted"),
        ({"z": 0 * CLOUD["z"]}, {}, "one cross-section"),
        ({"u": CLOUD["w"]}, {}, "along no coordinate"),
        (dict.fromkeys("uvw", 0 * CLOUD["w"]), {"axis": "z"}, "no gas flows"),
        ({"volume": 6 * CLOUD["volume"]}, {}, "times the tube's volume"),
        ({"volume": -CLOUD["volume"]}, {}, "must be positive"),
        ({}, {"tube_diameter": 0.04}, "not 0.04 m"),
        ({}, {"z_range": (10, 30)}, "in metres"),
        ({}, {"period": 40}, "in metres"),
        ({}, {"porosity": 0.4}, "follows from cell volumes"),
        ({}, {"rule": "max"}, "mean, largest, path"),
        ({}, {"rings": 2.5}, "whole number"),
        ({}, {"centre": 0}, "two numbers"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(InputError, match=message):
        cfd.reduce_export(CLOUD | change, **options)
