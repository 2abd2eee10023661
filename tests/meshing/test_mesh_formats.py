"""Boundary names survive every format that has them, and other formats are named."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import meshio
import numpy as np
import pytest

import bedsim

# A tube whose inlet is on top, and whose thermowell enters from below.
POINTS = np.array(
    [[3, 0], [25, 0], [25, 250], [3, 250], [0, 250], [0, 500], [3, 500], [25, 500]], dtype=float
)
QUADS = np.array([[0, 1, 2, 3], [3, 2, 7, 6], [4, 3, 6, 5]])
LINES = np.array([[5, 6], [6, 7], [1, 2], [2, 7]])
CELLS = [("line", LINES), ("quad", QUADS)]
IN_SPACE = np.column_stack((POINTS, np.zeros(8)))


def rows(table, before="", first=None, gap=" "):
    numbers = [[] if first is None else [first + i] for i in range(len(table))]
    return "".join(
        before + gap.join(map(str, [*number, *row])) + "\n"
        for number, row in zip(numbers, table, strict=True)
    )


def su2(path):
    markers = "".join(
        f"MARKER_TAG= {name}\nMARKER_ELEMS= 2\n{rows(lines, '3 ')}"
        for name, lines in (("WALL", LINES[2:]), ("Inlet", LINES[:2]))
    )
    path.write_text(
        f"% Schüttung\nNDIME= 2\nNELEM= 3\n{rows(QUADS, '9 ')}NPOIN= 8\n{rows(POINTS)}"
        f"NMARK= 2\n{markers}",
        encoding="cp1252",
    )


def abaqus_with(names, kind="DCAX4"):
    def write(path):
        (path.parent / "more nodes.txt").write_text(f"*NODE\n{rows(POINTS[4:], '', 5, ', ')}")
        path.write_text(
            f"*Heading\n** A comment\n*Part, name=Bed\n*Node\n{rows(POINTS[:4], '', 1, ', ')}"
            f"*Include, input=more nodes.txt\n*Element, type={kind}\n{rows(QUADS + 1, '', 1, ',')}"
            "*End Part\n*Assembly, name=A\n*Instance, name=Bed-1, part=Bed\n*End Instance\n"
            f"*Node\n1, 9., 9., 0.\n{names}\n*End Assembly\n"
        )

    return write


def med(path):
    pytest.importorskip("h5py")
    mesh = meshio.Mesh(POINTS, CELLS, cell_data={"cell_tags": [[-1, -1, -2, -2], [0, 0, 0]]})
    mesh.cell_tags = {-1: ["ends", "inlet"], -2: ["wall"]}
    mesh.write(path)


def netgen(path):
    data = {"netgen:index": [[1, 1, 2, 2], [1, 1, 1]]}
    names = {"inlet": [1, 1], "wall": [2, 1]}
    meshio.Mesh(POINTS, CELLS, cell_data=data, field_data=names).write(path)


def exodus(path):
    netcdf = pytest.importorskip("netCDF4")
    meshio.Mesh(POINTS, CELLS[1:]).write(path)
    with netcdf.Dataset(path, "a") as file:
        file.createDimension("num_side_sets", 1), file.createDimension("num_side_ss1", 2)
        names = file.createVariable("ss_names", "S1", ("num_side_sets", "len_string"))
        names[0] = list("inlet".ljust(names.shape[1], "\0"))
        file.createVariable("elem_ss1", "i4", "num_side_ss1")[:] = [2, 3]
        file.createVariable("side_ss1", "i4", "num_side_ss1")[:] = [3, 3]


def sets_as_a_field(path):
    meshio.Mesh(IN_SPACE, CELLS, cell_data={"inlet-wall": [[0, 0, 1, 1], [-1] * 3]}).write(path)


def named_blocks(path):
    pytest.importorskip("vtkmodules")
    meshio.Mesh(IN_SPACE, CELLS[1:]).write(path.with_name("bed.vtu"))
    meshio.Mesh(IN_SPACE, [("line", LINES[:2])]).write(path.with_name("top.vtu"))
    path.write_text(
        '<VTKFile type="vtkMultiBlockDataSet" version="1.0"><vtkMultiBlockDataSet>'
        '<DataSet name="internal" file="bed.vtu"/><Block name="boundary">'
        '<DataSet name="inlet" file="top.vtu"/></Block></vtkMultiBlockDataSet></VTKFile>'
    )


SURFACE = "*Elset, elset=_top_S3, internal, instance=Bed-1, generate\n2, 3, 1\n"
SURFACE += "*Surface, type=ELEMENT, name=INLET\n_top_S3, S3"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ending", "write"),
    [
        ("su2", su2),
        ("inp", abaqus_with(SURFACE)),
        ("inp", abaqus_with("*Nset, nset=inlet, instance=Bed-1\n6, 7, 8,", "CAX4RT")),
        ("med", med),
        ("vol", netgen),
        ("exo", exodus),
        ("vtu", sets_as_a_field),
        ("vtm", named_blocks),
    ],
)
def test_the_inlet_keeps_its_name(tmp_path, capfd, ending, write):
    write(path := tmp_path / f"tube.{ending}")
    capfd.readouterr()
    # With the inlet below, the flow would come out of the well's tip, and be refused.
    with pytest.warns(bedsim.BedsimWarning, match="1.4 % of it ends on the insert"):
        bedsim.run("one_region", mesh=path, tolerance=0.05)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.msh", '(0 "grid")\n(2 2)\n(13 (0 1 7 0))\n', "Fluent .*ParaView"),
        ("a.cas.h5", "HDF", "Fluent .*ParaView"),
        ("a.UNV", "    -1\n  2411\n", "UNV.*gmsh"),
        ("a.cgns", "HDF", "CGNS.*ParaView"),
        ("a.mphtxt", "0 1\n", "COMSOL.*NASTRAN"),
        ("a.dat", "VARIABLES = X Y\nZONE N=3\nZONE N=3\n", "Tecplot .*several zones"),
        ("a.inp", "*Part, name=A\n*End Part\n*Part, name=B\n", "several parts"),
        ("a.inp", "*Include, input=a.inp\n", "includes itself"),
        ("a.su2", "NDIME= 2\nNELEM= 2\n5 0 1 2\n", "cut short"),
        ("a.nas", "BEGIN BULK\n", "cut short"),
    ],
)
def test_a_refusal_names_the_true_cause(write_file, name, content, message):
    with pytest.raises(bedsim.InputError, match=message):
        bedsim.read_mesh(write_file(name, content))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "a.bdf",
            "$ Created by Gmsh\nGRID,1,0,0.,0.,0.\nGRID,2,0,25.,0.,0.\nGRID,3,0,25.,500.,0.\n"
            "GRID,4,0,0.,500.,0.\nCQUAD4,1,1,1,2,3,4\nENDDATA",
        ),
        (
            "a.inp",
            "*NODE\n1,0,0\n2,25,0\n3,25,500\n4,0,500\n*ELEMENT, type=CPS4, ELSET=Surface1\n"
            "1,1,2,3,4\n*ELSET,ELSET=bed\n1,\n",
        ),
    ],
)
def test_other_formats_as_gmsh_writes_them(write_file, name, content):
    result = bedsim.run("one_region", mesh=write_file(name, content))
    assert result["ntu"] == pytest.approx(bedsim.run("one_region")["ntu"], rel=1e-4)


def test_threads_leave_the_streams_and_the_warning_filters_alone(shipped, monkeypatch):
    path, read, seen = shipped / "wall_graded.msh", meshio.gmsh.read, []
    bedsim.run("one_region", mesh=path)  # Libraries add filters as they are imported.

    def state():
        return sys.stdout, sys.stderr, list(warnings.filters)

    monkeypatch.setattr(meshio.gmsh, "read", lambda path: seen.append(state()) or read(path))
    before = state()
    with ThreadPoolExecutor(4) as pool:
        ntu = set(pool.map(lambda _: bedsim.run("one_region", mesh=path)["ntu"], range(8)))
    assert len(ntu) == 1 and [*seen, state()] == [before] * 9
