"""The same tube, however its mesh was saved, and the causes for which a mesh is refused."""

import pickle
from pathlib import Path

import meshio
import numpy as np
import pytest
from fipy import DiffusionTerm
from fipy.terms.cellTerm import CellTerm

import bedsim
from bedsim.meshing.files import read_any
from bedsim.meshing.names import cell_names

GIVEN = {"conductivity": 1.2, "wall_coefficient": 180}
NTU = 1.8660688
FROM_GMSH = Path(__file__).parent / "gmsh"


def run(mesh, **settings):
    return bedsim.run("one_region", mesh=mesh, **{"tolerance": 1e-2, **GIVEN, **settings})


def moved(mesh, function):
    mesh.points = np.column_stack(function(*mesh.points.T))
    return mesh


@pytest.fixture
def tube(generate):
    return generate.triangles(0.025, 0, 0.5, across=2)


@pytest.mark.parametrize("name", ["all_elements_41", "all_elements_41_binary", "quadratic_22"])
def test_files_that_gmsh_wrote(name, capsys):
    path = FROM_GMSH / f"{name}.msh"
    groups = cell_names(read_any(path))
    assert set(groups) == {"Inlet", "WALL", "outlet", "axis", "bed"}
    assert all(sum(map(len, parts)) for parts in groups.values())
    assert run(path)["ntu"] == pytest.approx(NTU, rel=1e-4)
    assert capsys.readouterr() == ("", "")


def test_a_gmsh_file_with_spaces_at_the_ends_of_its_lines(tmp_path):
    content = (FROM_GMSH / "all_elements_41.msh").read_bytes().replace(b"\n", b" \n")
    (path := tmp_path / "tube.msh").write_bytes(content)
    assert run(path)["ntu"] == pytest.approx(NTU, rel=1e-4)
    path.write_bytes(content[:-40])
    with pytest.raises(bedsim.InputError, match="cut short"):
        run(path)


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["vtu", "vtk", "inp", "mesh"])
def test_other_formats(lattice, tmp_path, ending):
    meshio.write(tmp_path / f"a tube.{ending}", lattice(split=True))
    assert run(tmp_path / f"a tube.{ending}")["ntu"] == pytest.approx(NTU, rel=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_that_went_through_an_editor(shipped, tmp_path, encoding):
    text = (shipped / "wall_graded.msh").read_text().replace('"bed"', '"Schüttung"')
    (tmp_path / "TUBE.MSH").write_text(f"\n{text}", encoding=encoding, newline="\r\n")
    assert run(tmp_path / "TUBE.MSH")["ntu"] == run(shipped / "wall_graded.msh")["ntu"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        lambda x, y, z: (1e3 * x, 1e3 * y, z),
        lambda x, y, z: (100 * y, 100 * x, z),
        lambda x, y, z: (z, -x, y + 2),
        lambda x, y, z: (0.025 - x, 0.5 - y),
        lambda x, y, z: (x.astype("f4"), y.astype("f4")),
    ],
)
def test_units_and_directions_are_told(tube, change):
    expected = run(tube)["ntu"]
    assert run(moved(tube, change))["ntu"] == pytest.approx(expected, rel=1e-6)


def test_the_names_tell_which_end_is_the_inlet(lattice):
    mesh = lattice(without=lambda r, z: (r < 0.006) & (z < 0.2))
    with pytest.raises(bedsim.InputError, match="would come out of the mesh's insert at z = 0.2"):
        run(mesh)
    top = np.column_stack((np.arange(100, 104), np.arange(101, 105)))
    mesh = meshio.Mesh(
        mesh.points, [("line", top), *mesh.cells], cell_sets={"INLET": [range(4), []]}
    )
    with pytest.warns(bedsim.BedsimWarning, match="ends on the insert"):
        result = run(mesh)
    assert np.isnan(result.temperature(0, [0.29, 0.31])).tolist() == [False, True]


@pytest.mark.slow
def test_options_settle_what_cannot_be_told(lattice, tmp_path, bedsim_command):
    lines = np.linspace(0, 1, 5)
    mesh = lattice(lines, lines, without=lambda x, y: (x < 0.25) & (y > 0.5))
    meshio.write(tmp_path / "notch.vtu", mesh)
    words = ["one_region", "--mesh", tmp_path / "notch.vtu", "--tolerance", "0.1"]
    words += ["--set", "tube_diameter=2", "--set", "length=1"]
    assert "along both x and y" in bedsim_command(*words).err
    assert bedsim_command(*words, "--mesh-axis", "y").status == 0
    assert "read in mm" in bedsim_command(*words, "--mesh-unit", "mm").err
    assert "cannot be z" in bedsim_command(*words, "--mesh-axis", "z").err


def test_a_rectangular_grid_in_any_order_is_recognised(lattice):
    mesh, random = lattice(), np.random.default_rng(0)
    order = random.permutation(len(mesh.points))
    cells = random.permuted(random.permutation(np.argsort(order)[mesh.cells[0].data]), axis=1)
    noise = random.normal(0, 1e-13, mesh.points.shape)
    result = run(meshio.Mesh(mesh.points[order] + noise, [("quad", cells)]), tolerance=1e-6)
    assert (result.method, result["ntu"]) == ("eigenmodes", pytest.approx(NTU, rel=1e-6))


def test_repeated_cells_and_points_count_once(lattice):
    mesh = lattice(split=True)
    corners = mesh.points[np.tile(mesh.cells[0].data, (2, 1))].reshape(-1, 3)
    loose = meshio.Mesh(corners, [("triangle", np.arange(len(corners)).reshape(-1, 3))])
    assert run(loose)["ntu"] == pytest.approx(run(mesh)["ntu"], rel=1e-10)


def test_a_mesh_can_go_to_another_process(tube):
    mesh = bedsim.read_mesh(tube)
    assert run(pickle.loads(pickle.dumps(mesh)))["ntu"] == run(mesh)["ntu"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x, y, z: (2 * x, y), "does not fit(?s:.*)Set tube_diameter=0.1,"),
        (lambda x, y, z: (1e3 * x, 600 * y), "read in mm(?s:.*)Set length=0.3,"),
        (lambda x, y, z: (2 * x - 0.025, y), "crosses the axis: x runs from -0.025 to 0.025"),
        (lambda x, y, z: (x, y, x * y), "three-dimensional"),
        (lambda x, y, z: (x * (1 - y / 2), y), "not a straight wall"),
        (lambda x, y, z: (np.where((x == x[2]) & (y == y[50]), 0.024, x), y), "overlap"),
        (lambda x, y, z: (x, np.where(y == y[50], np.nan, y)), "points are missing"),
        (lambda x, y, z: (0 * x, y), "no area"),
    ],
)
def test_a_wrong_shape_is_refused_with_its_cause(lattice, change, cause):
    with pytest.raises(bedsim.InputError, match=cause):
        run(moved(lattice(split=True), change))


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([("tetra", [[0, 1, 2, 3]])], "three-dimensional"),
        ([("line", [[0, 1]])], "Physical Surface"),
        ([("polygon", [[0, 1, 6, 7, 5]])], "polygon cells"),
        ([("quad", [[0, 2, 102, 100], [2, 4, 24, 22], [22, 24, 104, 102]])], "without sharing"),
    ],
)
def test_wrong_cells_are_refused_with_their_cause(lattice, cells, cause):
    with pytest.raises(bedsim.InputError, match=cause):
        run(meshio.Mesh(lattice().points, cells))


def test_names_that_disagree_with_the_tube(generate):
    mesh = generate.thermowell(0.025, 0, 0.5, 0.003)
    mesh.field_data["Wall"] = mesh.field_data.pop("thermowell")
    with pytest.raises(bedsim.InputError, match="named wall at r = 0.003 m"):
        run(mesh)
    mesh = generate.wall_graded(0.025, 0, 0.5)
    mesh.cell_data["gmsh:physical"][1][:5] = 9
    with pytest.warns(bedsim.BedsimWarning, match="Only part of the mesh's wall"):
        run(mesh)


def test_a_calming_section_must_be_in_the_mesh(tube, generate):
    shorter = generate.triangles(0.025, -0.02, 0.5)
    with pytest.raises(bedsim.InputError, match="Set calming_length=0.02,"):
        bedsim.run("full_profile", mesh=shorter)
    unbounded = bedsim.run("calming_section")["ntu"]
    assert bedsim.run("calming_section", mesh=shorter)["ntu"] == pytest.approx(unbounded, rel=1e-4)
    with pytest.raises(bedsim.InputError, match="Set calming_length=0,"):
        bedsim.run("full_profile", mesh=tube)


def test_limits_of_the_finite_elements_are_named(tube, monkeypatch):
    class Own(CellTerm):
        pass

    class Model(bedsim.Case):
        def declare(self, make_grid):
            T = make_grid().unknown(inlet=bedsim.adiabatic(), wall=bedsim.first_kind(0))
            return DiffusionTerm(1.0, var=T) + Own(coeff=1.0, var=T)

    with pytest.raises(bedsim.InputError, match="needs a rectangular grid"):
        bedsim.run(Model, mesh=tube)
    monkeypatch.setattr("bedsim.meshing.scheme.MOST_TRIANGLES", 9000)
    with pytest.raises(bedsim.ConvergenceError, match="cap of 9000 triangles"):
        run(tube, tolerance=1e-8)
    monkeypatch.setattr("bedsim.meshing.scheme.MOST_TRIANGLES", 100)
    with pytest.raises(bedsim.InputError, match="Use a coarser mesh"):
        run(tube)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.msh", b"r,z,T\n0,0,300\n"),
        ("a.msh", b""),
        ("a.msh", b"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 4"),
        ("a.vtu", bytes(range(256))),
        ("a.csv", b"r,z,T\n"),
    ],
)
def test_a_file_that_is_no_mesh(tmp_path, bedsim_command, name, content):
    (tmp_path / name).write_bytes(content)
    finished = bedsim_command("one_region", "--mesh", tmp_path / name)
    assert (finished.status, finished.out) == (2, "")
    assert "is not a mesh" in finished.err and finished.err.count("\n") == 1


def test_the_shipped_meshes_are_what_the_script_writes(shipped, generate, tmp_path):
    generate.main([str(tmp_path)])
    assert len(list(tmp_path.iterdir())) == len(list(shipped.glob("*.msh"))) == 3
    for path in tmp_path.iterdir():
        new, old = read_any(path), read_any(shipped / path.name)
        assert new.points == pytest.approx(old.points, abs=1e-9)
        assert set(map(frozenset, new.cells[-1].data)) == set(map(frozenset, old.cells[-1].data))
