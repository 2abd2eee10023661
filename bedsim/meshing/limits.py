"""The cases that finite elements cannot solve, each refused with its cause."""

from __future__ import annotations

import numpy as np

from bedsim.discretise.layout import subdivide
from bedsim.discretise.space import Nodes
from bedsim.errors import InputError, warn
from bedsim.meshing.boundary import BoundaryPoints
from bedsim.meshing.elements import FunctionSpace
from bedsim.meshing.placing import sides_of
from bedsim.model.coefficients.fields import Points
from bedsim.model.equations.grid import cylindrical_mesh
from bedsim.model.equations.problem import Problem, Transport, typical_times
from bedsim.physics import laws
from bedsim.physics.site import Site
from bedsim.schemes.steady import Declare


def check_kinds(problem: Problem) -> None:
    """Refuse what the finite elements do not solve."""
    if problem.particles:
        raise InputError(
            "Resolved particles need a rectangular grid, and this mesh is not one. Mesh the tube "
            "in rectangles, or leave out the mesh."
        )
    if any(equation.fipy_only for equation in problem.equations):
        raise InputError(
            "A term class of your own, or cross-diffusion, needs a rectangular grid, and this mesh "
            "is not one. Mesh the tube in rectangles, or leave out the mesh."
        )


def check_fipy_variables(declare: Declare, lines: Nodes) -> None:
    """Refuse a source in one layer of FiPy's cells, which the quadrature would always miss."""
    peaks = []
    for level in (0, 2):
        r, z = subdivide(lines.r, level), subdivide(lines.z, level)
        problem = declare(lambda grid, r=r, z=z: cylindrical_mesh(r, z))  # type: ignore[misc]
        state = {name: 1.01 * value + 0.01 for name, value in problem.feed.items()}  # Not at rest.
        centres = Points((r[1:] + r[:-1]) / 2, (z[1:] + z[:-1])[:, None] / 2, state)
        with np.errstate(all="ignore"):
            sources = (f for e in problem.equations for f in (e.sink, e.source, e.reaction))
            peaks.append(np.array([np.abs(source.at(centres)).max() for source in sources]))
    if ((peaks[1] > 3 * peaks[0]) & (peaks[0] > 0)).any():  # Such a source grows fourfold.
        raise InputError(
            "A source grows as FiPy's cells shrink, as one on a boundary's faces does, and needs a "
            "rectangular grid. Write it as a boundary, such as third_kind, or leave out the mesh."
        )


def check_inserts(problem: Problem, space: FunctionSpace) -> None:
    """Warn or refuse where the case's flow, which does not go round an insert, meets one."""
    sides = sides_of(space.mesh)
    inner, inlet = (BoundaryPoints(space, part, sides[part]) for part in ("inner", "inlet"))

    def outflow(edge: BoundaryPoints, equation: Transport, t: float) -> np.ndarray:
        r, z = np.moveaxis(edge.within, -1, 0)
        site = Site(problem, r, z, t, problem.feed_excesses.__getitem__)
        return laws.flow(site, equation, "axial") * edge.areas * edge.normal[..., 1]

    for equation in (e for e in problem.equations if not e.unknown.is_line):
        times = typical_times(problem.grid).ravel() if equation.may_reverse else [0.0]
        fed = max(np.abs(outflow(inlet, equation, t)).sum() for t in times)
        outs = np.array([outflow(inner, equation, t) for t in times])
        least, most = outs.min(axis=0), outs.max(axis=0)
        if -least[least < 0].sum() > 1e-6 * fed:
            raise InputError(
                f"The case's flow would come out of the mesh's insert at z = "
                f"{problem.place(inner.z[least < 0].min()):.4g} m, where its {equation.name} is "
                "unknown. Let the insert reach the outlet."
            )
        if equation is problem.heat and most.sum() > 1e-6 * fed:
            warn(
                "The case's flow does not go round the mesh's insert: "
                f"{100 * most.sum() / fed:.2g} % of it ends on the insert's face."
            )
