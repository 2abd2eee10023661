"""Synthetic exports in VTK's formats and OpenFOAM's, which are read whole or not at all."""

import json
import shutil
import sys
from collections import defaultdict
from importlib.util import find_spec

import numpy as np
import pytest

from bedsim import BedsimWarning, InputError, cfd

R, L, SIDES = 0.01, 0.04, 24
POROUS = {"velocity": "superficial", "porosity": 0.4}
FACES = [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]
needs_vtk = pytest.mark.skipif(not find_spec("vtkmodules"), reason="needs the extra vtk")


def tube(low=0.0, high=L):
    """Points and hexahedra, with a hole on the axis that is too small to matter."""
    lines = np.linspace(low, high, 5), np.arange(SIDES) * 2 * np.pi / SIDES, [1e-7, R / 3, R / 2, R]
    z, angle, r = np.meshgrid(*lines, indexing="ij")
    ids = np.arange(z.size).reshape(z.shape)
    turned = np.roll(ids, -1, axis=1)
    quads = np.stack((ids[..., :-1], ids[..., 1:], turned[..., 1:], turned[..., :-1]), axis=-1)
    points = np.stack((r * np.cos(angle), r * np.sin(angle), z), axis=-1).reshape(-1, 3)
    return points, np.concatenate((quads[:-1], quads[1:]), axis=-1).reshape(-1, 8)


def array(name, values, kind="Int64", width=1):
    words = " ".join(map(str, np.ravel(values)))
    attributes = f'type="{kind}" Name="{name}" NumberOfComponents="{width}" format="ascii"'
    return f"<DataArray {attributes}>{words}</DataArray>"


def piece(low, high, speed, polyhedra=False, ghost=0):
    """As foamToVTK writes it, every third cell is a polyhedron."""
    points, cells = tube(low, high)
    special = (np.arange(len(cells)) % 3 == 0) & polyhedra
    lists = array("connectivity", cells) + array("offsets", 8 * np.arange(1, len(cells) + 1))
    lists += array("types", np.where(special, 42, 12), "UInt8")
    if polyhedra:
        faces = [[6, *np.insert(cell[np.array(FACES)], 0, 4, 1).ravel()] for cell in cells[special]]
        lists += array("faces", faces)
        lists += array("faceoffsets", np.where(special, 31 * special.cumsum(), -1))
    values = array("U", [[0, 0, speed]] * len(cells), "Float64", 3)
    values += array("vtkGhostType", [ghost] * len(cells), "UInt8")
    return (
        f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(cells)}">'
        f"<Points>{array('P', points, 'Float64', 3)}</Points><Cells>{lists}</Cells>"
        f"<CellData>{values}</CellData></Piece>"
    )


def write(path, content, kind="UnstructuredGrid"):
    path.write_text(f'<VTKFile type="{kind}" version="1.0"><{kind}>{content}</{kind}></VTKFile>')
    return path


def blocks(folder):
    write(folder / "a.vtu", piece(0, L / 4, 1, polyhedra=True))
    write(folder / "b.vtu", piece(L / 4, L, 3))
    inner = '<Block index="1" name="more"><DataSet index="0" file="b.vtu"/></Block>'
    content = f'<DataSet index="0" name="internal" file="a.vtu"/>{inner}'
    return write(folder / "all.vtm", content, "vtkMultiBlockDataSet")


def pieces(folder):
    return write(folder / "a.vtu", piece(0, L / 4, 1) + piece(L / 4, L, 3))


def with_ghosts(folder):
    content = piece(0, L / 4, 1) + piece(L / 4, L / 2, 9, ghost=1) + piece(L / 4, L, 3)
    return write(folder / "a.vtu", content)


def mixed(folder):
    return write(folder / "a.vtu", piece(0, L, 2.5, polyhedra=True))


def openfoam_case(folder):
    points, cells = tube()
    sharing = defaultdict(list)
    for i, cell in enumerate(cells):
        for face in cell[np.array(FACES)]:
            sharing[frozenset(face)].append((i, face))
    faces = sorted(sharing.values(), key=len, reverse=True)
    inner = sum(len(face) == 2 for face in faces)

    def listed(items):
        items = list(items)
        return f"{len(items)}\n(\n" + "\n".join(map(str, items)) + "\n)"

    def field(speed):
        wall = "boundaryField { walls { type zeroGradient; } }"
        return f"dimensions [0 1 -1 0 0 0 0]; internalField uniform (0 0 {speed}); {wall}"

    patch = f"walls {{ type wall; nFaces {len(faces) - inner}; startFace {inner}; }}"
    files = {
        "points": ("vectorField", listed("({} {} {})".format(*point) for point in points)),
        "faces": ("faceList", listed("4({} {} {} {})".format(*face[0][1]) for face in faces)),
        "owner": ("labelList", listed(face[0][0] for face in faces)),
        "neighbour": ("labelList", listed(face[1][0] for face in faces[:inner])),
        "boundary": ("polyBoundaryMesh", listed([patch])),
    }
    files = {f"constant/polyMesh/{name}": each for name, each in files.items()}
    files |= {f"{t}/U": ("volVectorField", field(u)) for t, u in ((0, 1), (50, 2), (100, 2.5))}
    for name, (kind, content) in files.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        header = f"FoamFile {{ version 2.0; format ascii; class {kind}; object {path.name}; }}"
        path.write_text(f"{header}\n{content}\n")
    (folder / "case.foam").touch()
    return folder / "case.foam"


def parallel_run(folder):
    """The case itself has only time 0, and is given as a folder without a .foam file."""
    for each in (folder, folder / "processor0"):
        openfoam_case(each).unlink()
    for time in ("50", "100"):
        shutil.rmtree(folder / time)
    (folder / "system").mkdir()
    (folder / "system/controlDict").write_text("FoamFile { format ascii; class dictionary; }")
    return folder


def series(folder):
    files = [{"name": f"{time}.vtu", "time": time} for time in (5, 100, 20)]
    for file in files:
        write(folder / file["name"], piece(0, L, file["time"] / 40))
    (folder / "case.vtu.series").write_text(json.dumps({"files": files}))
    return folder


@needs_vtk
def test_openfoams_first_guess_is_pointed_out(tmp_path):
    path = openfoam_case(tmp_path)
    for time in ("50", "100"):
        shutil.rmtree(tmp_path / time)
    with pytest.warns(BedsimWarning, match="those of time 0"):
        assert cfd.reduce_export(path, **POROUS).results["velocity"] == pytest.approx(1)


@pytest.mark.slow
@needs_vtk
@pytest.mark.parametrize(
    ("make", "count"),
    [
        (pieces, 576),
        (with_ghosts, 576),
        (mixed, 288),
        (blocks, 576),
        (openfoam_case, 288),
        (parallel_run, 288),
        (series, 288),
    ],
)
def test_every_cell_is_read_once(tmp_path, capfd, make, count):
    tables = cfd.reduce_export(make(tmp_path), **POROUS)
    assert tables.reading["points"] == count
    found = [tables.results[name] for name in ("tube_diameter", "length", "velocity")]
    assert found == pytest.approx([2 * R, L, 2.5], rel=1e-5)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("make", [pieces, mixed, blocks])
def test_without_vtk_what_meshio_would_lose_is_refused(tmp_path, monkeypatch, make):
    monkeypatch.setitem(sys.modules, "vtkmodules", None)
    with pytest.raises(InputError, match=r"pip install \"bedsim\[vtk\]\""):
        cfd.reduce_export(make(tmp_path), **POROUS)
    plain = write(tmp_path / "plain.vtu", piece(0, L, 2.5))
    assert cfd.reduce_export(plain, **POROUS).results["velocity"] == pytest.approx(2.5)


@needs_vtk
def test_a_missing_block_is_refused(tmp_path, capfd):
    path = blocks(tmp_path)
    (tmp_path / "b.vtu").unlink()
    with pytest.raises(InputError, match="can read whole.*b.vtu"):
        cfd.reduce_export(path, **POROUS)
    assert capfd.readouterr() == ("", "")
