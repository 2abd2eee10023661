"""The steady states of a case against one parameter, on grids that follow the reaction front."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bedsim.discretise.cells import Axis, Rings
from bedsim.discretise.layout import Counts, Layout, subdivide
from bedsim.discretise.particles import solved_inside
from bedsim.discretise.shells import shells_of
from bedsim.discretise.space import SteadyEquations
from bedsim.discretise.volumes import FiniteVolumes
from bedsim.errors import ConvergenceError, InputError
from bedsim.model.equations.grid import cylindrical_mesh
from bedsim.model.equations.problem import Problem, own_slope
from bedsim.postprocess.rings import RingSolution
from bedsim.postprocess.slabs import Direct
from bedsim.schemes.steady import Declare, faces_for, survey_mesh
from bedsim.solvers.arclength import Curve, Point, origins
from bedsim.solvers.newton import newton
from bedsim.solvers.richardson import extrapolate

MOST_UNKNOWNS = 250_000
"""On the finest grid, where a turning point or a state needs some tens of factorisations."""
THIN_FRONT = 'Its front is too thin to follow. A run with steady_state="ignited" may solve it.'
_FRONT_FINENESS = 4
"""A branch is followed on one coarse grid, with this many times a run's slabs in the front.
With fewer, a front that travels catches on the cells."""
_LEAST_RANGE, _E_FOLDS = 0.2, 3.0
"""A temperature's changes are measured against at least this share of its absolute value, or the
rise in which the heat released grows by so many factors of e, if that is less."""


@dataclass(frozen=True)
class Family:
    """A case at any value of a parameter, and the range of that parameter which is of interest."""

    declare_at: Callable[[float], Declare]
    low: float
    high: float

    def problem(self, value: float) -> Problem:
        return self.declare_at(value)(survey_mesh)

    @cached_property
    def is_flat(self) -> bool:
        """Whether one ring is enough at all values."""
        values = (self.low, (self.low + self.high) / 2, self.high)
        return all(self.problem(value).is_flat for value in values)

    def scale(self, value: float) -> float:
        """The size of a large change in the parameter: its range, or its value if that is less."""
        width = self.high - self.low
        return min(width, max(abs(value), self.low, width / 30))


@dataclass(frozen=True)
class FrozenGrid:
    """A grid whose counts of cells are fixed, so that the equations are smooth in the parameter.

    `guide` is the running count of further slabs that a front needs, against z/L.
    """

    family: Family
    guide: tuple[np.ndarray, np.ndarray]
    level: int = 0
    counts: Counts = field(default_factory=dict)
    _spaces: dict[float, tuple[FiniteVolumes, float]] = field(default_factory=dict, init=False)

    @classmethod
    def around(cls, family: Family, solution: RingSolution) -> FrozenGrid:
        shares = solution.stations() / solution.problem.grid.length
        return cls(family, (shares, _FRONT_FINENESS * solution.slabs_wanted()))

    def space(self, value: float) -> FiniteVolumes:
        return self._laid_out(value)[0]

    def equations(self, value: float) -> SteadyEquations:
        return SteadyEquations.of(self.space(value))

    def solution(self, point: Point) -> Direct:
        space, first = self._laid_out(point.parameter)
        references = np.array(space.problem.references)[space.owners]
        return Direct(space, point.state[:-1] - references, first)

    def _laid_out(self, value: float) -> tuple[FiniteVolumes, float]:
        if value not in self._spaces:
            problem = self.family.problem(value)
            layout = Layout(problem, self.counts)
            layout.follow(self.guide[0] * problem.grid.length, self.guide[1], self.counts)
            r = layout.r[[0, -1]] if self.family.is_flat else subdivide(layout.r, self.level)
            slabs = Axis(subdivide(layout.z, self.level), layout.axial)
            rings = Rings(r, layout.radial, shells_of(problem, layout.counts, self.level))
            if self.counts and layout.counts != self.counts:
                raise InputError("A step in a coefficient passes another, or an end of the bed.")
            self.counts.update(layout.counts)
            if problem.grid.uses_mesh:
                problem = self.family.declare_at(value)(lambda _: cylindrical_mesh(r, slabs.faces))
            self._spaces[value] = (
                FiniteVolumes(problem, rings, slabs, faces_for(layout)),
                layout.first,
            )
        return self._spaces[value]


class State(NamedTuple):
    """A point of a branch, with its grid. `ranges` has the scale of each unknown's changes."""

    grid: FrozenGrid
    point: Point
    ranges: np.ndarray

    @property
    def curve(self) -> Curve:
        grid, value = self.grid, self.point.parameter
        scales = np.append(self.ranges[grid.space(value).owners], grid.family.scale(value))
        return Curve(grid.equations, scales)

    @property
    def solution(self) -> Direct:
        return self.grid.solution(self.point)

    def on(self, grid: FrozenGrid) -> State:
        """This state, interpolated onto another grid. It is not yet a solution there."""
        old, new = (each.space(self.point.parameter) for each in (self.grid, grid))

        def moved(vector: np.ndarray) -> np.ndarray:
            return np.append(new.interpolated(old, vector), vector[-1])

        return State(grid, Point(*map(moved, self.point)), self.ranges)

    def finer(self) -> State:
        return self.on(replace(self.grid, level=self.grid.level + 1))

    def has_room(self, levels: int) -> bool:
        """Whether the grid can be refined so many more times."""
        has_shells = bool(self.grid.space(self.point.parameter).problem.particles)
        growth = (2 if self.grid.family.is_flat else 4) * (1 + has_shells)
        return self.point.state.size * growth**levels <= MOST_UNKNOWNS


def start_at(family: Family, value: float, solution: RingSolution, direction: float) -> State:
    """A solution as the first state of a branch, along which the parameter moves that way."""
    grid = FrozenGrid.around(family, solution)
    space = grid.space(value)
    if 16 * space.owners.size > MOST_UNKNOWNS and not family.is_flat:  # Twice halved, each way.
        raise ConvergenceError(THIN_FRONT)
    vector = space.vector(solution.guess(space.rings.centres, space.slabs.centres[:, None]))
    equations = grid.equations(value)
    is_marched = not isinstance(solution, Direct)
    try:
        with np.errstate(all="ignore"):
            vector = solved_inside(space.problem, equations, vector)
            vector = newton(equations, vector, persist=not is_marched)
    except ConvergenceError:  # The state exists, so the grid is at fault.
        raise ConvergenceError(THIN_FRONT) from None
    point = Point(np.append(vector + origins(equations), value), np.append(0 * vector, direction))
    state = State(grid, point, ranges_of(grid.solution(point)))
    return state._replace(point=point._replace(tangent=state.curve.step(point, 0.0).tangent))


def ranges_of(solution: Direct) -> np.ndarray:
    """The largest size of each unknown's excess."""
    problem = solution.problem
    sizes = np.abs(solution.vector.take(solution.space.places)).max(axis=(1, 2))
    rise = _LEAST_RANGE * abs(problem.references[0])
    for equation in (problem.equations[index] for index in problem.energy):
        slope = own_slope(equation.reaction, equation.name, problem.grid, problem.feed)
        if slope > 0 and (released := problem.typical(equation.reaction)):
            rise = min(rise, _E_FOLDS * released / slope)
    is_temperature = [equation.unknown.is_temperature for equation in problem.equations]
    least = np.where(is_temperature, rise, problem.scales)
    return np.maximum(sizes, least)


def turning_point(near: State, wanted_error: float) -> tuple[float, float]:
    """Its value and its error, extrapolated from finer and finer grids."""
    state, values, accuracy = near, list[float](), wanted_error / 100
    value, error = np.nan, np.inf
    while error > wanted_error and (len(values) < 3 or state.has_room(1)):
        state = state.finer() if values else state
        try:
            state = state._replace(point=state.curve.turning_point(state.point, accuracy))
        except ConvergenceError:
            if len(values) < 3:
                raise
            break
        values.append(state.point.parameter)
        if len(values) >= 3:
            value, error = extrapolate(values[-3], values[-2], values[-1], len(values) - 1)
    return value, error + accuracy


class StateScheme:
    """The scheme that refines one steady state, stable or not, from a state `near` it."""

    def __init__(self, near: State, value: float, description: str) -> None:
        self.problem, self.counts = near.grid.family.problem(value), near.grid.counts
        self._near, self._value, self._description = near, value, description
        self._states: list[State] = []

    def cap(self, level: int) -> str | None:
        return None if level <= 2 or self._near.has_room(level) else f"{MOST_UNKNOWNS} unknowns"

    def solve(self, level: int) -> Direct:
        while len(self._states) <= level:
            state = self._states[-1].finer() if self._states else self._near
            point = state.curve.at_parameter(state.point, self._value, self._near.point.slope)
            self._states.append(state._replace(point=point))
        solution = self._states[level].solution
        solution.steady_state = self._description
        return solution
