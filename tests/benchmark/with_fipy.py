"""Plain FiPy: upwind convection on a cylindrical grid, and one direct solve."""

import numpy as np
from fipy import (
    CellVariable,
    CylindricalGrid2D,
    DiffusionTerm,
    FaceVariable,
    ImplicitSourceTerm,
    LinearLUSolver,
    UpwindConvectionTerm,
)

from tests.benchmark.beds import RHO_CP, exit_results, on_axis


def two_region(bed, radial, axial):
    faces = bed.regions.faces(radial)
    widths, centres = np.diff(faces), (faces[1:] + faces[:-1]) / 2
    mesh = CylindricalGrid2D(dr=widths, dz=np.full(axial, bed.length / axial))
    theta = CellVariable(mesh=mesh, value=0.0)

    r = mesh.faceCenters.value[0]
    flow = FaceVariable(mesh=mesh, rank=1, value=[0 * r, RHO_CP * bed.regions.velocity(r)])
    is_radial = np.abs(mesh.faceNormals[0]) > 0.5
    conductivity = FaceVariable(mesh=mesh, value=bed.conductivity * np.where(is_radial, 1, 1e-12))
    wall = 1 / (1 / bed.wall_coefficient + widths[-1] / 2 / bed.conductivity)
    losses = (mesh.facesRight * wall * mesh.faceNormals + mesh.facesTop * flow).divergence
    feed = -(mesh.facesBottom * flow).divergence

    equation = UpwindConvectionTerm(flow) + ImplicitSourceTerm(losses) == (
        DiffusionTerm(conductivity) + feed
    )
    with np.errstate(invalid="ignore"):  # FiPy divides by the area of the axis
        equation.solve(theta, solver=LinearLUSolver())

    last = theta.value[-radial:]
    weights = bed.regions.velocity(centres) * centres * widths
    return exit_results(np.average(last, weights=weights), on_axis(centres, last))
