"""scikit-fem: quadratic triangles or quadrilaterals on a graded mesh, and one direct solve."""

import numpy as np
from skfem import (
    Basis,
    BilinearForm,
    ElementQuad2,
    ElementTriP2,
    LinearForm,
    MeshQuad,
    MeshTri,
    condense,
    solve,
)

from tests.benchmark.beds import RADIUS, RHO_CP, exit_results


def two_region(bed, radial, axial, shape):
    @BilinearForm
    def transport(t, v, w):
        r = w.x[0]
        convection = RHO_CP * w.velocity * t.grad[1] * v
        return (convection + bed.conductivity * t.grad[0] * v.grad[0]) * r

    z = bed.length * np.linspace(0, 1, axial + 1) ** 2
    basis = _basis(bed.regions.faces(radial), z, shape)
    velocity = bed.regions.velocity(basis.global_coordinates()[0])
    return _solve(basis, transport.assemble(basis, velocity=velocity), bed, bed.regions.velocity)


def full_profile(bed, radial, axial, shape):
    """Graded toward the wall, and from both sides toward the step in its temperature."""

    @BilinearForm
    def transport(t, v, w):
        convection = (w.flow_r * t.grad[0] + w.flow_z * t.grad[1]) * v
        return convection + w.k_r * t.grad[0] * v.grad[0] + w.k_z * t.grad[1] * v.grad[1]

    upstream = -bed.calming_length * np.linspace(1, 0, max(3, axial // 4), endpoint=False) ** 3
    even = np.linspace(0, 1, axial + 1)
    downstream = bed.length * 1.1 * even**2 / (even + 0.1)
    faces = RADIUS * (1 - np.linspace(1, 0, radial + 1) ** 1.5)
    basis = _basis(faces, np.append(upstream, downstream), shape)
    r, z = basis.global_coordinates()
    matrix = transport.assemble(
        basis,
        flow_r=RHO_CP * bed.radial_velocity(r, z) * r,
        flow_z=RHO_CP * bed.axial_velocity(r) * r,
        k_r=bed.conductivity(r) * r,
        k_z=bed.axial_conductivity * r,
    )
    return _solve(basis, matrix, bed, bed.axial_velocity)


def _basis(r, z, shape):
    if shape == "triangles":
        return Basis(MeshTri.init_tensor(r, z), ElementTriP2(), intorder=4)
    return Basis(MeshQuad.init_tensor(r, z), ElementQuad2(), intorder=5)


def _solve(basis, matrix, bed, velocity):
    """Add the wall, which is cold from z = 0 on, fix the inlet, and read the exit."""
    wall = basis.boundary(lambda x: np.isclose(x[0], RADIUS), intorder=5)
    transfer = bed.wall_coefficient * RADIUS
    matrix += BilinearForm(lambda t, v, w: transfer * t * v).assemble(wall)
    load = LinearForm(lambda v, w: transfer * (w.x[1] < 0) * v).assemble(wall)
    r, z = basis.doflocs
    inlet = np.flatnonzero(np.isclose(z, z.min()))
    theta = solve(*condense(matrix, load, x=basis.ones(), D=inlet))

    outlet = basis.boundary(lambda x: np.isclose(x[1], bed.length), intorder=5)
    weights = LinearForm(lambda v, w: velocity(w.x[0]) * w.x[0] * v).assemble(outlet)
    centre = np.argmin(np.hypot(r, z - bed.length))
    return exit_results(weights @ theta / weights.sum(), theta[centre])
