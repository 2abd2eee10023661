"""Fields made from FiPy variables that hold numbers on a mesh."""

from __future__ import annotations

from typing import Any

import numpy as np

from bedsim.errors import InputError, warn
from bedsim.model.coefficients.fields import DEPTH, POSITION, RADIUS, Field, Pair, Points
from bedsim.model.coefficients.fipy_access import CellToFaceVariable, fipy

_MANY = 10_000
"""From this size on, cutting off the decimals changes a value by less than the usual tolerance."""


def scalar(variable: Any, side: str = "") -> Field:
    """A cell or face variable of rank 0, in the bed or on the boundary of that name."""
    variable = _on_cells_if_possible(variable)
    if variable.rank != 0:
        raise InputError("A FiPy vector stands where a scalar is needed.")
    values, mesh = np.asarray(variable.value, dtype=float), variable.mesh
    on_faces = isinstance(variable, fipy.FaceVariable)
    # As a coordinate, mesh.x keeps a comparison that is made later from snapping to a face.
    for coordinate, centres in zip(
        (RADIUS, DEPTH), mesh.faceCenters.value if on_faces else mesh.cellCenters.value, strict=True
    ):
        if np.array_equal(values, centres):
            return coordinate
    if on_faces and side:
        return _on_boundary(mesh, values, side)
    return _lookup(mesh, _from_faces(mesh, values) if on_faces else values, None)


def _on_boundary(mesh: Any, values: np.ndarray, side: str) -> Field:
    """The values of that boundary's own faces, as those of `where=mesh.facesRight` are."""
    if not hasattr(mesh, "lines"):
        outside = np.asarray(mesh.exteriorFaces)
        return _nearest(np.asarray(mesh.faceCenters)[:, outside], values[outside])
    rings, slabs = (len(faces) - 1 for faces in mesh.lines)
    axial, radial = np.split(values, [rings * (slabs + 1)])
    end = [-1 if side in ("wall", "outlet") else 0]
    is_wall = side.endswith("wall")
    edge = radial.reshape(slabs, -1)[:, end] if is_wall else axial.reshape(-1, rings)[end]
    return _lookup(mesh, np.broadcast_to(edge, (slabs, rings)).ravel(), None)


def pair(variable: Any, kind: str) -> Pair:
    """A convection term's vector, or a diffusion term's scalar or diagonal tensor."""
    variable = _on_cells_if_possible(variable)
    mesh = variable.mesh
    parts = components(np.asarray(variable.value, dtype=float), variable.rank, kind)
    sides: tuple[str | None, ...] = (None, None)
    if isinstance(variable, fipy.FaceVariable):
        in_cells = [_from_faces(mesh, part) for part in parts]
        if kind == "flow":  # Each face keeps its own flux, so that the flow conserves mass.
            sides = ("radial", "axial")
            for values in in_cells:
                _note(mesh, values)
        else:
            parts = in_cells[0], in_cells[1]
    return Pair(_lookup(mesh, parts[0], sides[0]), _lookup(mesh, parts[1], sides[1]), kind)


def _from_faces(mesh: Any, values: np.ndarray) -> np.ndarray:
    """Each cell's median over its faces. A face that lies on a step may hold either value."""
    faces = mesh.cellFaceIDs
    if not np.ma.is_masked(faces):
        return np.median(values[np.asarray(faces)], axis=0)
    around = np.ma.array(values[faces.filled(0)], mask=np.ma.getmaskarray(faces))
    return np.ma.median(around, axis=0).filled(0.0)


def _note(mesh: Any, values: np.ndarray) -> None:
    """Show the cells' values to the search for steps, if this is one of its meshes."""
    if hasattr(mesh, "sampled"):
        mesh.sampled.append(values.reshape(len(mesh.lines[1]) - 1, -1))


def check_mesh(variable: Any) -> None:
    """Refuse a variable that is not on the case's own mesh."""
    if not isinstance(variable, fipy.CellVariable | fipy.FaceVariable):
        raise InputError("An array in an equation must be a CellVariable on grid.mesh.")
    if not getattr(variable.mesh, "from_bedsim", False):
        raise InputError("A FiPy variable in a case must be made on grid.mesh, not its own mesh.")


def components(values: np.ndarray, rank: int, kind: str) -> tuple[Any, Any]:
    if kind == "flow":
        if rank == 1 and len(values) == 2:
            return values[0], values[1]
        raise InputError("A ConvectionTerm needs a vector. Make it with grid.flow(axial=...).")
    if rank == 0:
        return values, values
    if rank == 2 and values.shape[:2] == (2, 2) and not (values[0, 1].any() or values[1, 0].any()):
        return values[0, 0], values[1, 1]
    raise InputError(
        "A DiffusionTerm needs a scalar or a diagonal tensor. "
        "Make it with grid.tensor(radial=..., axial=...)."
    )


def _on_cells_if_possible(variable: Any) -> Any:
    """Undo `.faceValue`, so that the solver can take the harmonic mean instead."""
    check_mesh(variable)
    _check_integers(variable)
    values = _cell_values(variable) if isinstance(variable, fipy.FaceVariable) else None
    return variable if values is None else fipy.CellVariable(mesh=variable.mesh, value=values)


def _check_integers(variable: Any) -> None:
    """FiPy takes a variable's type from its first value, and cuts what is set later to fit."""
    for part in variable.requiredVariables:
        _check_integers(part)
    if type(variable) in (fipy.CellVariable, fipy.FaceVariable):
        values = np.asarray(variable.value)
        if values.dtype.kind == "i" and np.abs(values).max() < _MANY:
            warn(
                "A FiPy variable holds integers, so any value set on it has lost its decimals. "
                "Start it from a float, as in value=1.0."
            )


def _cell_values(variable: Any) -> Any:
    """What a face variable was averaged from, also under a sign or a factor; or None."""
    if isinstance(variable, CellToFaceVariable):
        return variable.var.value
    if variable.shape == ():
        return variable.value
    if not hasattr(variable, "op") or variable.rank != 0:
        return None
    operands = [_cell_values(operand) for operand in variable.var]
    return None if any(operand is None for operand in operands) else variable.op(*operands)


def _lookup(mesh: Any, values: np.ndarray, side: str | None) -> Field:
    """The value of the cell that holds each point, or of its nearer face on that side."""
    if side is None:
        _note(mesh, values)
    if not values.any():
        return Field(lambda points: 0.0, constant=0.0)
    if not hasattr(mesh, "lines"):
        return _nearest(mesh.faceCenters if side else mesh.cellCenters, values)
    r, z = mesh.lines
    r_edges, z_edges = r[1:-1], z[1:-1]
    axial_faces = len(z) * (len(r) - 1)
    if side == "radial":
        values, r_edges = values[axial_faces:], (r[1:] + r[:-1]) / 2
    elif side == "axial":
        values, z_edges = values[:axial_faces], (z[1:] + z[:-1]) / 2
    table = values.reshape(len(z_edges) + 1, len(r_edges) + 1)
    along_z = not np.allclose(table, table[0], rtol=1e-9, atol=0)

    def compute(points: Points) -> Any:
        rows = [np.searchsorted(z_edges, points.z, s) if along_z else 0 for s in ("left", "right")]
        columns = [np.searchsorted(r_edges, points.r, s) for s in ("left", "right")]
        return (table[rows[0], columns[0]] + table[rows[1], columns[1]]) / 2

    return Field(compute, POSITION if along_z else frozenset("r"))


def _nearest(centres: Any, values: np.ndarray) -> Field:
    from scipy.spatial import KDTree

    tree = KDTree(np.asarray(centres).T)

    def compute(points: Points) -> Any:
        return values[tree.query(np.stack(np.broadcast_arrays(points.r, points.z), axis=-1))[1]]

    return Field(compute, POSITION)
