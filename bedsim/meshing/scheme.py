"""Choose the solver for an imported mesh, and give its solution on each refinement."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bedsim.discretise.layout import Counts, Layout
from bedsim.discretise.space import Nodes, SteadyEquations
from bedsim.discretise.unfolding import unfolded
from bedsim.errors import ConvergenceError
from bedsim.meshing.levels import Levels, interpolated
from bedsim.meshing.limits import check_kinds
from bedsim.meshing.placing import place
from bedsim.meshing.reading import SAME, Mesh, read_mesh
from bedsim.meshing.rectangular import MeshLayout
from bedsim.meshing.solution import ElementSolution
from bedsim.meshing.space import FiniteElements
from bedsim.meshing.triangles import Triangles
from bedsim.model.equations.problem import Problem
from bedsim.postprocess.measuring import measure
from bedsim.postprocess.solution import Solution
from bedsim.schemes.choosing import ring_scheme
from bedsim.schemes.steady import Declare, RingScheme, Scheme, survey_mesh
from bedsim.solvers.newton import newton

TRIANGLE_TOLERANCE = 1e-3
"""The default. Beside a wall of the first kind, 1e-4 is at the edge of what the cap allows."""
MOST_TRIANGLES = 160_000
"""For one unknown. That many need about a gigabyte."""
_FLAT = 1e-5
"""The share of the temperature range by which a coarse grid of finite volumes may overshoot."""


def with_tolerance(mesh: Any, usual: float) -> tuple[Mesh, float]:
    """Read the mesh, and give it with the tolerance that it has when none is asked for."""
    mesh = _read(mesh)
    return mesh, TRIANGLE_TOLERANCE if mesh._lines is None else usual


def _read(mesh: Any) -> Mesh:
    return mesh if isinstance(mesh, Mesh) else read_mesh(mesh)


def mesh_scheme(
    mesh: Any, declare: Declare, tolerance: float, counts: Counts | None = None
) -> Scheme:
    """Lay the mesh in the case's tube, and choose finite volumes or elements to suit it."""
    problem = declare(survey_mesh)
    triangles, lines = place(_read(mesh), problem.grid, problem.mirrored)

    def on_mesh(build_mesh: Any) -> Problem:
        declared = _with_section(declare(build_mesh), triangles.points[:, 0].min())
        return unfolded(declared) if lines is None else declared

    if lines is not None:
        layout = partial(MeshLayout, r=lines["r"], z=lines["z"])
        return ring_scheme(on_mesh, tolerance, counts, layout=layout)
    check_kinds(unfolded(problem))
    if not problem.duration:
        return TriangleScheme(triangles, on_mesh)
    from bedsim.meshing.transient import TrianglesInTime

    return TrianglesInTime(triangles, on_mesh, tolerance, counts)


class _GuideLayout(Layout):
    """A mesh is cut along its rings, so it has none that only make a march quicker."""

    gas_rings = 0


class TriangleScheme:
    """The steady state by finite elements. A nonlinear case starts from the built-in grid's."""

    def __init__(self, mesh: Triangles, declare: Declare) -> None:
        rings = RingScheme(
            declare, 1e-3, layout=partial(_GuideLayout, inner=mesh.points[:, 0].min())
        )
        self.problem, self.counts, layout = rings.problem, rings.counts, rings.layout
        needs_guide = self.problem.nonlinear or self.problem.reacts
        self._guide = rings.solve(1) if needs_guide else None
        self._is_hottest_at_inlet = _is_hottest_at_inlet(self._guide, mesh)
        grid = Nodes(layout.r, layout.z, layout.radial.edges[1:-1], layout.axial.edges[1:-1])
        most = int(MOST_TRIANGLES / max(self.problem.lines.count(False), 1) ** 1.5)
        self._levels = Levels(mesh, self.problem, declare, grid, layout.first, most)
        self._last: ElementSolution | None = None

    def cap(self, level: int) -> str | None:
        return self._levels.cap(level)

    def solve(self, level: int) -> ElementSolution:
        space = self._levels.space(level)
        try:
            with np.errstate(all="ignore"):
                vector = newton(SteadyEquations.of(space), self._guess(space))
        except ConvergenceError:
            raise ConvergenceError(
                f"Newton's method did not converge on {space.bed.mesh.size} triangles. Use a mesh "
                "that is finer where the temperature changes fast, or the built-in grid."
            ) from None
        self._last = solution = ElementSolution(space, vector)
        solution.is_hottest_at_inlet = self._is_hottest_at_inlet
        if self._guide is not None:  # Newton's method stays on the branch that it starts from.
            solution.steady_state = self._guide.steady_state
            solution.other_states = self._guide.other_states
        return solution

    def _guess(self, space: FiniteElements) -> np.ndarray:
        """Start Newton's method from the last mesh's solution, or else from the built-in grid's."""
        guide, last = self._guide, self._last
        if guide is None:
            return np.zeros(space.owners.size)
        if last is not None and 4 * last.cells == space.bed.mesh.size:
            return space.mixed.from_coarser(last.space.mixed, last.vector)
        z = guide.stations()
        return interpolated(space, guide.r, z, guide.sample(z).nodes)


def _is_hottest_at_inlet(guide: Solution | None, mesh: Triangles) -> bool:
    """Tell whether the built-in grid has its hot spot at the inlet, and the mesh is the same bed.

    Elements overshoot a little behind the corner of the inlet and the wall, which would pass for a
    hot spot that never settles. Finite volumes hardly do.
    """
    if guide is None or mesh.areas.sum() < (1 - SAME) * np.ptp(mesh.points, axis=0).prod():
        return False
    (results, span, _), problem = measure(guide), guide.problem
    if "hot_spot_temperature" not in results:
        return False
    at_inlet = guide.sample(guide.stations()[:1]).nodes[problem.temperatures].max()
    return results["hot_spot_temperature"].value <= problem.references[0] + at_inlet + _FLAT * span


def _with_section(problem: Problem, inner_radius: float) -> Problem:
    """Spread the lines' equations over the section that the mesh leaves around a thermowell.

    They are per volume of the case's own bed, and a coolant must keep its capacity rate.
    """
    grid = problem.grid
    if inner_radius <= grid.inner_radius:
        return problem
    factor = grid.area / (np.pi * (grid.radius**2 - inner_radius**2))
    parts = ("capacity", "flow", "conductivity", "sink", "source", "reaction")
    equations = (
        replace(e, **{part: getattr(e, part) * factor for part in parts})
        if e.unknown.is_line
        else e
        for e in problem.equations
    )
    return replace(problem, equations=tuple(equations))
