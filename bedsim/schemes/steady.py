"""Choose the solver from the structure of the equation, and give its solution on each grid."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from bedsim.discretise.axial import AxialFaces
from bedsim.discretise.cells import Axis, Rings
from bedsim.discretise.layout import MOST_CELLS, Counts, Layout, subdivide
from bedsim.discretise.sections import feed_table, sections_of
from bedsim.discretise.shells import inner_rows, shells_of
from bedsim.discretise.space import SteadyEquations
from bedsim.discretise.unfolding import unfolded
from bedsim.discretise.upwind import UpwindFaces
from bedsim.discretise.volumes import FiniteVolumes, MakeFaces
from bedsim.errors import ConvergenceError, ImpossibleState, InputError, collect_warnings
from bedsim.model.equations.grid import Grid, cylindrical_mesh
from bedsim.model.equations.mirror import Declare
from bedsim.model.equations.problem import Problem
from bedsim.postprocess.slabs import Direct
from bedsim.postprocess.solution import Solution
from bedsim.schemes.direct import Guess, ignite, solve_near, solve_steady
from bedsim.schemes.modes import Balances, Modes, assemble

METHODS = ("eigenmodes", "marching", "direct", "fipy")
"""Solvers, from the least general to the most."""
MOST_FRONT_CELLS = 50_000
"""In a counter-current reactor at a tolerance of 1e-4. A finer grid would take minutes."""
MOST_MARCHING_CELLS = 1500
"""Radial cells. The steps of a finer grid would not fit in memory."""
MOST_SHELLS = 300
"""Times the unknowns inside a particle. The work of a band solver grows as their cube."""
_SAME_STATE = 0.05
"""Two temperature profiles that differ by less than this share of their size are of one state."""


class Scheme(Protocol):
    """A problem and its grids. Level 0 is the coarsest, and each level halves the cell size."""

    problem: Problem
    counts: Counts

    def cap(self, level: int) -> str | None:
        """The limit on cells that this level would pass, in words, or None."""

    def solve(self, level: int) -> Solution: ...


def survey_mesh(grid: Grid) -> Any:
    """The mesh on which a case that uses FiPy's own variables is first looked at."""
    r = np.union1d(
        np.linspace(grid.inner_radius, grid.radius, 25),
        [r for r in grid.radial_breaks if r > grid.inner_radius],
    )
    inside = [z for z in grid.axial_breaks if grid.start < z < grid.length]
    return cylindrical_mesh(r, np.union1d(np.linspace(grid.start, grid.length, 257), inside))


class RingScheme:
    """The built-in grid. `method` asks for a more general solver than the equation needs.

    With `until_ignition`, a march raises `Runaway` once the bed has exploded.
    """

    def __init__(
        self,
        declare: Declare,
        tolerance: float,
        counts: Counts | None = None,
        method: str = METHODS[0],
        layout: Callable[[Problem, Counts | None], Layout] = Layout,
        until_ignition: bool = False,
    ) -> None:
        self.declare, self.tolerance = declare, tolerance
        self.problem = declare(survey_mesh)
        is_for_fipy = method == "fipy" or any(e.fipy_only for e in self.problem.equations)
        if is_for_fipy and self.problem.particles:
            self.declare, self.problem = (
                lambda mesh: unfolded(declare(mesh)),
                unfolded(self.problem),
            )
        self.layout = layout(self.problem, counts)
        self.counts, self._given_counts = self.layout.counts, counts
        self._kept: dict[int, Rings] = {}
        self._balances: dict[int, Balances] = {}
        self._is_flat = False
        self.method = max(method, simplest_method(self.problem, self._rings(2)), key=METHODS.index)
        if self.method == "fipy" and self.problem.particles:
            raise InputError(
                "FiPy cannot assemble resolved particles. Use bedsim's own solver and terms, or "
                "declare the particles' unknown with grid.unknown."
            )
        if self.problem.is_flat and self.method in ("marching", "direct"):
            self._is_flat, self._kept = True, {}
        self.guess: Guess | None = None
        self._near: dict[int, Solution] = {}
        """By level, the solutions for parameters close by."""
        self._guided = False
        self._last: Direct | None = None
        self._impossible: ImpossibleState | None = None
        self._marcher = self._make_marcher(until_ignition) if self.method == "marching" else None

    def _make_marcher(self, until_ignition: bool) -> Any:
        """None, with the method changed, for a counter-current stream that cannot be shot at."""
        from bedsim.schemes.marching import Marcher

        if not any(equation.backward for equation in self.problem.equations):
            return Marcher(self.layout, self._rings, self.tolerance, until_ignition=until_ignition)
        from bedsim.schemes.shooting import Shooting

        shooting = Shooting(self.problem, self._rings(0), self.layout)
        if shooting.finds_start():
            return Marcher(self.layout, self._rings, self.tolerance, shooting.integrate)
        self.method = "direct"
        return None

    @property
    def _has_slabs(self) -> bool:
        return self.method in ("direct", "fipy")

    def _rings(self, level: int) -> Rings:
        if level not in self._kept:
            faces = self.layout.r[[0, -1]] if self._is_flat else subdivide(self.layout.r, level)
            shells = shells_of(self.problem, self.counts, level)
            self._kept[level] = Rings(faces, self.layout.radial, shells)
        return self._kept[level]

    def cap(self, level: int) -> str | None:
        cells = (len(self.layout.r) - 1) * 2**level
        inner = len(inner_rows(self.problem, shells_of(self.problem, self.counts, level)))
        if inner > MOST_SHELLS and level > 2:
            return f"{MOST_SHELLS} values inside a particle"
        if self._has_slabs:
            cells = 1 if self._is_flat else cells
            self.guide()
            cells *= (len(self.layout.z) - 1) * 2**level
            most = MOST_CELLS // (len(self.problem.equations) + inner)
            if (
                any(e.backward for e in self.problem.equations)
                and self.problem.nonlinear
                and self.problem.reacts
            ):
                wanted = MOST_FRONT_CELLS * (1e-4 / min(self.tolerance, 1e-4)) ** 0.5
                most = min(most, int(wanted)) if level > 2 else most
            return f"{most} cells" if cells > most else None
        if self._marcher is not None and self._marcher.is_spent(level):
            return f"{cells // 2} radial cells in a runaway"
        most = Modes.most_cells if self.method == "eigenmodes" else MOST_MARCHING_CELLS
        return f"{most} radial cells" if cells > most else None

    def expect(self, levels: Sequence[int], near: Sequence[Solution]) -> None:
        """Only these levels will be solved. `near` holds any for parameters close by."""
        self._near = dict(zip(levels, near, strict=False))
        if self._marcher is not None and len(levels) == 2:
            self._marcher.pair = list(levels)

    def solve(self, level: int) -> Solution:
        problem, layout, rings = self.problem, self.layout, self._rings(level)
        if problem.grid.uses_mesh:
            z = subdivide(layout.z, level if self._has_slabs else min(level, 2))
            problem = self.declare(lambda grid: cylindrical_mesh(rings.faces, z))
            if not self._has_slabs and simplest_method(problem, rings) == "direct":
                raise InputError(
                    "A FiPy variable changes along z on some grids and not on others. Give its "
                    "edges to make_grid as axial_breaks, or write it with grid.field."
                )
        if self.method == "eigenmodes":
            return Modes(problem, rings, self._assembled(problem, level), self.tolerance)
        if self._marcher is not None:
            return self._marcher.solve(problem, level)
        self.guide()
        space = self._space(problem, level)
        near = self._near.get(level) if self.method == "direct" else None
        try:
            found = solve_near(space, self.layout.first, near) if isinstance(near, Direct) else None
            self._last = found or self._solve_on(space)
        except (ConvergenceError, InputError) as error:
            raise self._impossible or error from None
        self._impossible = None
        if problem.feeds_back and acts_upstream(problem):
            self._last.steady_state = self._which_state
            # With no axial conduction, an ignited front is too thin to check for on a coarse grid.
            if not problem.heat.conductivity.axial.is_zero:
                self._last.other_states = partial(self._other_states, self._last)
            elif not problem.ignited:
                self._last.steady_state += "; no others were sought"
        return self._last

    def _assembled(self, problem: Problem, level: int) -> Balances:
        """For the eigenmodes. The first three levels are assembled together."""
        if level not in self._balances:
            levels = [level, *range(level + 1, 0 if problem.grid.uses_mesh else 3)]
            found = assemble(problem, [self._rings(each) for each in levels])
            self._balances = dict(zip(levels, found, strict=True))
        return self._balances[level]

    def _space(self, problem: Problem, level: int) -> FiniteVolumes:
        slabs = Axis(subdivide(self.layout.z, level), self.layout.axial)
        faces = faces_for(self.layout) if self.method == "direct" else AxialFaces
        return FiniteVolumes(problem, self._rings(level), slabs, faces)

    def _solve_on(self, space: FiniteVolumes) -> Direct:
        """From the last grid's solution. A coarse grid may ignite where a fine one need not, so
        a solution far hotter than the first guess is no reason to give that guess up."""
        solve: Callable[..., Direct] = solve_steady
        last = self._last
        if self.method == "fipy":
            from bedsim.schemes.by_fipy import solve_by_fipy as solve
        if last is None:
            return solve(space, self.layout.first, self.guess)
        if self.guess is not None and last.problem.has_temperature:
            z, scale = last.stations()[:, None], last.problem.scales[0]
            guessed, found = (g(last.rings.centres, z)[0].max() for g in (self.guess, last.guess))
            if found > 2 * max(guessed, scale):
                with suppress(ConvergenceError, InputError):
                    return solve(space, self.layout.first, self.guess, persist=False)
        if last.problem.particles:
            return solve_steady(space, self.layout.first, None, coarser=last)
        return solve(space, self.layout.first, last.guess)

    @property
    def _which_state(self) -> str:
        if self.problem.ignited:
            return "the one that a lit bed settles to"
        if _is_guessed(self.problem):
            return "the one that the case's guess leads to"
        is_counter_current = any(equation.backward for equation in self.problem.equations)
        plain = "co-current bed" if is_counter_current else "bed with no axial conduction"
        return f"the one nearest to the {plain}"

    def _other_states(self, solution: Direct) -> list[str]:
        """The ignited state, if this is another; or the usual one, if this is the ignited one."""
        ignited = not self.problem.ignited
        other: Solution = solution
        with suppress(ConvergenceError, InputError), collect_warnings():
            lit = self._lit() if ignited else None
            if lit and is_same_state(solution, lit):
                return []
            # The coarsest grid may ignite where the bed does not, so finer ones must agree.
            scheme = in_state(self.declare, self.tolerance, ignited)
            if lit:
                scheme._guided = True
                scheme._follow(lit)
            other = [scheme.solve(level) for level in (0, 1)][-1]
        if is_same_state(solution, other):
            return []
        hottest = np.max(other.sample(other.stations()).nodes[0]) + other.problem.references[0]
        return [f"the bed {'ignites, and ' * ignited}reaches about {hottest:.0f} K"]

    def _lit(self) -> Direct:
        problem, faces = self.problem, (self._rings(0).faces, self.layout.z)
        if problem.grid.uses_mesh:
            problem = self.declare(lambda grid: cylindrical_mesh(*faces))
        space = self._space(problem, 0)
        return Direct(space, ignite(SteadyEquations.of(space), space), self.layout.first)

    def space_with(self, rings: int, slabs: int) -> FiniteVolumes:
        """On one grid with just these numbers of cells, graded as the usual ones are."""
        self.guide()
        layout, problem = self.layout, self.problem
        r, z = layout.with_cells(rings, slabs)
        if problem.grid.uses_mesh:
            problem = self.declare(lambda grid: cylindrical_mesh(r, z))
        return FiniteVolumes(problem, Rings(r, layout.radial), Axis(z, layout.axial))

    def guide(self) -> Guess | None:
        """Lay out the slabs, if that has not been done. It gives Newton's first guess."""
        if not self._guided:
            self._guided = True
            self._guide()
        return self.guess

    def _guide(self) -> None:
        """With reaction, the bed without axial conduction and with every stream co-current shows
        where cells are needed, and is Newton's first guess. A lit bed, or the case's own guess,
        takes its place."""
        problem = self.problem
        is_lit = problem.ignited and problem.feeds_back
        if is_lit or (problem.nonlinear and _is_guessed(problem)):
            self._follow(self._lit() if is_lit else self.solve(0))
            self._follow(self.solve(0))
            self._last = None
            return
        reacts = not all(e.is_coupled_linearly for e in problem.equations) or (
            len(problem.energy) == 1 and not problem.heat.reaction.is_zero
        )
        if not reacts or not _can_march(problem, self._rings(0)):
            return
        from bedsim.schemes.marching import march

        forward = tuple(replace(e, backward=False) for e in problem.equations)
        try:
            (plug,) = march(
                replace(problem, equations=forward), [self._rings(0)], self.layout, 1e-5
            )
        except ConvergenceError as error:
            self._impossible = error if isinstance(error, ImpossibleState) else None
            return
        self._follow(plug)
        if any(equation.backward for equation in problem.equations):
            self.solve(0)  # The heat that the stream brings back moves the hot spot.
            self._follow(self.solve(1))
            self._last = None

    def _follow(self, solution: Any) -> None:
        z = solution.stations()
        self.layout.follow(z, solution.slabs_wanted(), self._given_counts)
        self.guess = lambda r, at: solution.guess(r, at.clip(z[0], z[-1]))


def faces_for(layout: Layout) -> MakeFaces:
    """Central values ripple upstream of a step if nothing conducts along the bed."""
    in_bed = [e for e in layout.problem.equations if not e.unknown.is_line]
    conducts = any(not e.conductivity.axial.is_zero for e in in_bed)
    ripples = layout.steps and not conducts and layout.axial.calm_until == -np.inf
    return UpwindFaces if ripples else AxialFaces


def in_state(
    declare: Declare, tolerance: float, ignited: bool, method: str = "direct"
) -> RingScheme:
    """The scheme for the ignited state, or for the usual one."""
    return RingScheme(lambda mesh: replace(declare(mesh), ignited=ignited), tolerance, None, method)


def acts_upstream(problem: Problem) -> bool:
    """Whether anything passes back toward the inlet. If not, there is only one steady state."""
    return any(e.backward or not e.conductivity.axial.is_zero for e in problem.equations)


def is_same_state(first: Solution, second: Solution) -> bool:
    """Whether two solutions of one bed differ by no more than their grids could explain."""
    stations = first.stations()
    z = np.linspace(stations[0], stations[-1], 50)
    one, other = (each.sample(z).mean[0] - each.feed for each in (first, second))
    sizes = np.abs(one).mean(), np.abs(other).mean(), 1e-3 * first.problem.scales[0]
    return bool(np.abs(one - other).mean() <= _SAME_STATE * max(sizes))


def _is_guessed(problem: Problem) -> bool:
    unknowns = (equation.unknown for equation in problem.equations)
    return any(each.guess is not None and each.inlet.has_value for each in unknowns)


def simplest_method(problem: Problem, rings: Rings) -> str:
    equations = problem.equations
    if any(equation.fipy_only for equation in equations):
        return "fipy"
    needs_both_directions = any(
        not (e.conductivity.axial.is_zero and (e.flow.radial.is_zero or problem.lumped))
        or (e.flow.conservative and not e.flow.axial.depends <= {"r"})
        for e in equations
    )
    backward = [equation.unknown.is_line for equation in equations if equation.backward]
    may_shoot = problem.nonlinear and not problem.grid.uses_mesh and all(backward)
    cannot_shoot = len(backward) > may_shoot
    on_mesh_along_z = problem.grid.uses_mesh and problem.varying
    if needs_both_directions or cannot_shoot or on_mesh_along_z or not _can_march(problem, rings):
        return "direct"
    is_plain = problem.lines == [problem.lumped] and problem.heat.reaction.is_zero
    return "eigenmodes" if is_plain and not (problem.nonlinear or problem.varying) else "marching"


def _can_march(problem: Problem, rings: Rings) -> bool:
    """Whether something flows, and each flow passes through every ring all along the bed."""
    grid = problem.grid
    flowing = [i for i, equation in enumerate(problem.equations) if equation.flows]
    varying = [i for i in flowing if problem.equations[i].flow.axial.constant is None]
    if not varying:
        return bool(flowing)
    z = grid.start + (grid.length - grid.start) * np.array([[1e-9], [0.3], [0.7], [1 - 1e-9]])
    sections, read = sections_of(problem, rings, feed_table(problem, rings, z[0, 0]), z, 0.0)
    return all(sections.carried(read, index).all() for index in varying)
