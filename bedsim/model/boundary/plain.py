"""The boundary builders and a direct solver for a FiPy mesh that the user made."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse.linalg import splu

from bedsim.errors import ConvergenceError, InputError
from bedsim.model.boundary.face_law import face_law
from bedsim.model.boundary.surroundings import Surroundings
from bedsim.model.coefficients.fields import Points, as_field
from bedsim.model.coefficients.fipy_access import Term, assemble, face_areas, fipy

if TYPE_CHECKING:
    from bedsim.model.boundary.boundaries import Boundary

SWEEPS = 200


def boundary_term(
    boundary: Boundary, variable: Any, faces: Any, conductivity: Any, flow: Any
) -> Term:
    mesh = cylindrical_mesh_of(variable)
    ids = np.flatnonzero(np.asarray(faces, dtype=bool))
    if ids.size == 0 or not np.asarray(mesh.exteriorFaces)[ids].all():
        raise InputError("Give exterior faces, such as mesh.facesRight for the wall.")
    cells = np.asarray(mesh.faceCellIDs[0])[ids]
    centres = np.asarray(mesh.faceCenters)[:, ids]
    outward = centres - np.asarray(mesh.cellCenters)[:, cells]
    distance = np.hypot(*outward)
    normal = outward / distance
    axis = "z" if np.abs(normal[0]).mean() > 0.5 else "r"
    points = Points(*centres)

    def on_faces(given: Any) -> Any:
        if np.shape(given)[-1:] == (mesh.numberOfCells,):
            return np.asarray(given)[..., cells]
        if np.shape(given)[-1:] == (mesh.numberOfFaces,):
            return np.asarray(given)[..., ids]
        return np.reshape(given, (2, 1)) if np.ndim(given) else as_field(given).at(points)

    k = on_faces(conductivity)
    leaving = 0.0 if flow is None else (on_faces(flow) * normal).sum(axis=0)
    parts = () if isinstance(boundary.value, Surroundings) else boundary.along(axis).fields
    if not parts or any(part.nonlinear for part in parts):
        raise InputError(
            "On your own FiPy grid, a boundary may depend on position alone. For one that "
            "depends on the unknowns, write a case and take bedsim.to_fipy of it."
        )
    value, coefficient, flux = (part.at(points) for part in parts)
    if flow is None and boundary.kind in ("danckwerts", "outflow"):
        raise InputError(f"{boundary.kind} needs flow=, the ConvectionTerm's coefficient.")
    if boundary.kind == "danckwerts":
        coefficient = np.abs(leaving)
    elif boundary.has_value and not np.any(k) and not np.any(leaving):
        raise InputError(f"{boundary.kind} needs conductivity=, for the half cell beside it.")
    with np.errstate(divide="ignore"):
        half_cell = distance / k
    conductance, _, _, share, offset = face_law(half_cell, coefficient, value, flux)
    weight = face_areas(mesh)[ids] / np.asarray(mesh.cellVolumes)[cells]

    def per_volume(values: Any) -> Any:
        totals = np.bincount(cells, weight * values, mesh.numberOfCells)
        return fipy.CellVariable(mesh=mesh, value=totals)

    sink = per_volume(-conductance - leaving * share)
    gain = per_volume(conductance * value - flux - leaving * offset)
    return fipy.ImplicitSourceTerm(sink, var=variable) + gain


def solve_direct(equation: Term, variable: Any) -> None:
    """Solve a steady equation on a plain FiPy mesh, in place.

    FiPy's default solver accepts a first guess whose residual is small beside the right-hand
    side, which at 600 K hides a rise of several kelvin. This one solves for the correction
    directly, and repeats until the solution stands still.

    Parameters
    ----------
    equation : fipy.Term
        With no `TransientTerm`.
    variable : fipy.CellVariable
        On a `CylindricalGrid2D`. Its value is the first guess, and becomes the solution.

    Examples
    --------
    >>> from fipy import CellVariable, CylindricalGrid2D, DiffusionTerm
    >>> from bedsim import third_kind
    >>> mesh = CylindricalGrid2D(dr=0.1, dz=1.0, nr=10, nz=1)
    >>> T = CellVariable(mesh=mesh, value=0.0)
    >>> wall = third_kind(5, 0).term(T, mesh.facesRight, conductivity=1.0)
    >>> solve_direct(DiffusionTerm(1.0, var=T) + 4.0 + wall == 0, T)
    >>> round(float(T.value.max()), 6)
    1.4
    """
    cylindrical_mesh_of(variable)
    for _ in range(SWEEPS):
        with np.errstate(divide="ignore", invalid="ignore"):  # Faces with no diffusion.
            matrix, right = assemble(equation, variable)
        try:
            step = splu(matrix.tocsc()).solve(right - matrix @ variable.value)
        except RuntimeError:
            raise InputError("The equation has no single solution. Check its boundaries.") from None
        variable.value = variable.value + step
        if np.abs(step).max() <= 1e-11 * np.abs(variable.value).max():
            return
    raise ConvergenceError(f"The solution still changes after {SWEEPS} sweeps.")


def cylindrical_mesh_of(variable: Any) -> Any:
    """The mesh of a user's own variable, once both are known to be fit for a tube."""
    if not isinstance(variable, fipy.CellVariable):
        raise InputError("This takes a FiPy CellVariable. In a case, use grid.unknown(wall=...).")
    if not np.issubdtype(variable.dtype, np.floating):
        raise InputError("The variable holds integers. Give it a float value, such as 300.0.")
    mesh = variable.mesh
    if mesh.dim != 2 or "Cylindrical" not in type(mesh).__name__:
        raise InputError(
            "The mesh is flat, as a Gmsh mesh or two grids joined with + are. "
            "Make one CylindricalGrid2D, with a list of widths for dr."
        )
    return mesh
