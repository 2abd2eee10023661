"""Choose the solver for an imported mesh, and give its solution on each refinement."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bedsim.discretise.layout import Counts, Layout, subdivide
from bedsim.discretise.space import Nodes, SteadyEquations
from bedsim.errors import ConvergenceError, InputError
from bedsim.meshing.cutting import fitted
from bedsim.meshing.elements import FunctionSpace
from bedsim.meshing.limits import check_fipy_variables, check_inserts, check_kinds
from bedsim.meshing.mixed_space import MixedSpace
from bedsim.meshing.placing import place, sides_of
from bedsim.meshing.reading import SAME, Mesh, read_mesh
from bedsim.meshing.rectangular import MeshLayout
from bedsim.meshing.solution import ElementSolution
from bedsim.meshing.space import FiniteElements
from bedsim.meshing.triangles import Triangles
from bedsim.model.grid import cylindrical_mesh
from bedsim.model.problem import Problem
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
    if lines is None and problem.duration:
        raise InputError(
            "A TransientTerm needs a rectangular grid, and this mesh is not one. Leave out the "
            "mesh, or set duration=inf for the steady state."
        )

    def on_mesh(build_mesh: Any) -> Problem:
        return _with_section(declare(build_mesh), triangles.points[:, 0].min())

    if lines is None:
        return TriangleScheme(triangles, on_mesh)
    return ring_scheme(
        on_mesh, tolerance, counts, layout=partial(MeshLayout, r=lines["r"], z=lines["z"])
    )


class TriangleScheme:
    """Finite elements: linear at level 0, then quadratic on the mesh and on each refinement."""

    def __init__(self, mesh: Triangles, declare: Declare) -> None:
        inner = mesh.points[:, 0].min()
        self._rings = RingScheme(declare, 1e-3, layout=partial(Layout, inner=inner))
        self.declare, self.problem, self.counts = declare, self._rings.problem, self._rings.counts
        check_kinds(self.problem)
        needs_guide = self.problem.nonlinear or self.problem.reacts
        self._guide = self._rings.solve(1) if needs_guide else None
        self._is_hottest_at_inlet = _is_hottest_at_inlet(self._guide, mesh)
        layout = self._rings.layout
        self._lines = self._report_grid(mesh, layout)
        if self.problem.grid.uses_mesh:
            check_fipy_variables(declare, self._lines)
        self._most = int(MOST_TRIANGLES / self.problem.lines.count(False) ** 1.5)
        self._meshes = [fitted(mesh, layout, self._most // 4)]
        if self.cap(2):
            raise InputError(
                f"The mesh has {self._meshes[0].size} triangles, once cut to fit the case, and "
                f"bedsim can refine at most {self._most // 4}. Use a coarser mesh, or rectangles."
            )
        self._last: ElementSolution | None = None
        check_inserts(self.problem, FunctionSpace(self._meshes[0], 1))

    def _report_grid(self, mesh: Triangles, layout: Layout) -> Nodes:
        """Give the built-in grid's lines, and those on which an insert's faces lie."""
        ends = mesh.points[mesh.sides[sides_of(mesh)["inner"]]]
        lines, breaks = [], []
        for axis, (faces, given) in enumerate(
            ((layout.r, layout.radial), (layout.z, layout.axial))
        ):
            x, slack = ends[..., axis], 1e-6 * np.ptp(mesh.points[:, axis])
            level = np.sort(x[np.ptp(x, axis=1) < slack, 0])
            level = level[np.diff(level, prepend=-np.inf) > slack]
            level = level[np.abs(level[:, None] - faces).min(axis=1, initial=np.inf) > slack]
            lines.append(np.union1d(faces, level))
            breaks.append(np.union1d(given.edges[1:-1], level))
        return Nodes(*lines, *breaks)

    def cap(self, level: int) -> str | None:
        too_many = self._meshes[0].size * 4 ** (level - 1) > self._most
        return f"{self._most} triangles" if too_many else None

    def solve(self, level: int) -> ElementSolution:
        while len(self._meshes) < level:
            self._meshes.append(self._meshes[-1].refined())
        problem = self.problem
        space = (
            FunctionSpace(self._meshes[level - 1], 2)
            if level
            else FunctionSpace(self._meshes[0], 1)
        )
        r, z = subdivide(self._lines.r, level), subdivide(self._lines.z, level)
        if problem.grid.uses_mesh:  # FiPy's variables live on a grid that is refined in step.
            problem = self.declare(lambda grid: cylindrical_mesh(subdivide(r, 2), z))
        z = z[(z >= self._rings.layout.first) & (z <= problem.grid.length)]
        elements = FiniteElements(problem, space, self._lines._replace(r=r, z=z))
        try:
            with np.errstate(all="ignore"):
                vector = newton(SteadyEquations.of(elements), self._guess(elements.mixed))
        except ConvergenceError:
            raise ConvergenceError(
                f"Newton's method did not settle on {space.mesh.size} triangles. Use a mesh "
                "that is finer where the temperature changes fast, or the built-in grid."
            ) from None
        self._last = solution = ElementSolution(elements, vector)
        solution.is_hottest_at_inlet = self._is_hottest_at_inlet
        if self._guide is not None:  # Newton's method stays on the branch that it starts from.
            solution.steady_state = self._guide.steady_state
            solution.other_states = self._guide.other_states
        return solution

    def _guess(self, mixed: MixedSpace) -> np.ndarray:
        """Start Newton's method from the last mesh's solution, or else from the built-in grid's."""
        guide, last, space = self._guide, self._last, mixed.bed
        if guide is None:
            return np.zeros(mixed.size)
        if last is not None and 4 * last.cells == space.mesh.size:
            on_lines = last.sample(mixed.line.z).mean if any(self.problem.lines) else np.empty(0)
            parts = zip(last.space.mixed.split(last.vector), self.problem.lines, strict=True)
            return np.concatenate([
                on_lines[i] if is_line else space.from_coarser(last.space.bed, values)
                for i, (values, is_line) in enumerate(parts)
            ])  # fmt: skip
        from scipy.interpolate import interpn

        z = guide.stations()
        at = space.positions()[::-1].T.clip([z[0], guide.r[0]], [z[-1], guide.r[-1]])
        return np.concatenate([
            np.interp(mixed.line.z, z, table[:, 0]) if is_line else interpn((z, guide.r), table, at)
            for table, is_line in zip(guide.sample(z).nodes, self.problem.lines, strict=True)
        ])  # fmt: skip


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
