"""Trace every branch of steady states that reaches an end of a parameter's range."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import groupby, pairwise, product
from typing import Any, NamedTuple

import numpy as np

from bedsim.errors import ConvergenceError, InputError, warn
from bedsim.postprocess.measuring import measure
from bedsim.postprocess.rings import RingSolution
from bedsim.postprocess.slabs import Direct
from bedsim.schemes.branches import (
    THIN_FRONT,
    Family,
    FrozenGrid,
    State,
    ranges_of,
    start_at,
    turning_point,
)
from bedsim.schemes.steady import in_state, is_same_state
from bedsim.solvers.arclength import Curve, Point

MOST_STEPS = 400
"""Along one branch. A thin front takes a few steps for each of its widths that it travels."""
MOST_WORK = 4e5
"""Steps times unknowns, along one branch. It is reached only if the front is like a flame's."""
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.03, 0.12, 1e-4
"""In the scaled arclength, in which the parameter's range is about 1."""
_AIMED_TURN = 0.2
"""In radians: how far the tangent should turn in a step. Three times this is refused."""
_PRECISION = 1e-4
_REACH = 0.15
"""A branch is followed outside the range for the range's width, or this share of the end's value
if that is more, in case it turns back."""
_MOST_STEPS_OUTSIDE = 30
_NARROWEST = 1e-3
"""The share of its scale by which the parameter may wander as the grid follows a front."""
_GRID_SHIFT = 0.03
"""The share of its scale by which finer grids might move a turning point into the range."""


class Node(NamedTuple):
    """A state that was traced, on the coarsest grid. `heat` is released in the bed, in W."""

    state: State
    results: dict[str, float]
    heat: float
    is_stable: bool

    @property
    def value(self) -> float:
        return self.state.point.parameter


class Turn(NamedTuple):
    """A turning point, at the end of the `segment` of that number."""

    value: float
    error: float
    is_ignition: bool
    results: dict[str, float]
    segment: int = 0


class Segment(NamedTuple):
    """A part of a branch along which the parameter only rises or only falls, between two `ends`."""

    nodes: list[Node]
    ends: tuple[float, float]

    @property
    def is_stable(self) -> bool:
        return self.nodes[0].is_stable

    def nearest(self, value: float) -> State:
        """The state from which to find the one at this value. It is not next to a turning point."""
        inner = self.nodes[1:-1] or self.nodes
        return min(inner, key=lambda node: abs(node.value - value)).state


def trace(
    family: Family, tolerance: float, tick: Callable[[], None]
) -> tuple[list[Segment], list[Turn]]:
    """Start from the cool and the ignited state at each end, unless a branch has ended there.

    The sign of the Jacobian's determinant changes at each turning point. So a state is unstable
    if an odd number of them lie between it and a stable start.
    """
    starts, faults = _starts(family, tolerance)
    branches: list[tuple[list[Node], Iterator[Node]]] = []
    while starts:
        branches.append((nodes := list[Node](), steps := _branch(starts.pop(0))))
        _extend(nodes, steps, tick)
        if (last := nodes[-1]).is_stable:
            starts = [each for each in starts if not _is_at(each, last.value, last.state.solution)]
    for nodes, steps in branches:  # Stable and unstable states alternate. A gap may close outside.
        end = nodes[-1].value
        stable = [node.is_stable for each, _ in branches for node in each if node.value == end]
        if end in (family.low, family.high) and 2 * sum(stable) != len(stable) + 1:
            _extend(nodes, steps, tick)
    segments: list[Segment] = []
    turns: list[Turn] = []
    for nodes, _ in branches:
        parts, found = _split(nodes, tolerance)
        ends = [nodes[0].value, *(turn.value for turn in found), nodes[-1].value]
        found = [turn._replace(segment=n) for n, turn in enumerate(found, len(segments))]
        segments += map(Segment, parts, pairwise(ends))
        turns += [turn for turn in found if family.low <= turn.value <= family.high]
    # The ignited state's failure to converge may only mean that there is none, as in an explosion.
    if faults and (len(segments) == 1 or any(THIN_FRONT in fault for fault in faults)):
        warn(f"A branch may be missing. {faults[-1]}")
    return segments, sorted(turns, key=lambda turn: turn.value)


def _starts(family: Family, tolerance: float) -> tuple[list[State], list[str]]:
    """The distinct stable states at the two ends, and why any others were not found."""
    starts, faults = list[State](), []
    for (value, inward), ignited in product(((family.low, 1), (family.high, -1)), (False, True)):
        try:
            scheme = in_state(family.declare_at(value), tolerance, ignited, "marching")
            solution = [scheme.solve(level) for level in (0, 1)][-1]
            assert isinstance(solution, RingSolution)
            if not any(_is_at(start, value, solution) for start in starts):
                starts.append(start_at(family, value, solution, inward))
        except (ConvergenceError, InputError) as error:
            faults.append(f"The {'ignited' if ignited else 'cool'} state at {value:g}: {error}")
    if not starts:
        raise ConvergenceError(f"No state was found at either end of the range. {faults[0]}")
    return starts, faults


def _is_at(state: State, value: float, solution: RingSolution) -> bool:
    return state.point.parameter == value and is_same_state(state.solution, solution)


def _extend(nodes: list[Node], steps: Iterator[Node], tick: Callable[[], None]) -> None:
    """Add to a branch until it next leaves the range, or has gone too far outside it."""
    outside = 0
    try:
        for node in steps:
            nodes.append(node)
            tick()
            family = node.state.grid.family
            low, high = family.low, family.high
            reach = max(high - low, _REACH * abs(low), _REACH * abs(high))
            outside += not low <= node.value <= high
            if node.value == (high if node.state.point.slope > 0 else low):
                return
            if outside > _MOST_STEPS_OUTSIDE or not low - reach < node.value < high + reach:
                return
            work = sum(each.state.point.state.size for each in nodes)
            if len(nodes) > MOST_STEPS or work > MOST_WORK:
                raise ConvergenceError("Its front is too thin to follow any further.")
    except (ConvergenceError, InputError) as error:
        if not nodes:
            raise
        if low <= (last := nodes[-1].value) <= high:
            warn(f"A branch ends at {last:.6g}, so some states may be missing. {error}")


def _branch(first: State) -> Iterator[Node]:
    """The nodes from a stable state on."""
    for state, solution in _follow(first):
        problem, is_stable = solution.problem, state.point.slope * first.point.slope > 0
        heat = (
            solution.balance_terms(np.array([problem.grid.length])).summed(problem.energy).generated
        )
        yield Node(state, _results(solution), float(heat[0]), is_stable)


def _follow(state: State) -> Iterator[tuple[State, Direct]]:
    """The states along a branch. Each is solved on a grid that is graded for the one before it."""
    family, length, solution = state.grid.family, _FIRST_STEP, state.solution
    while True:
        yield state, solution
        state = state._replace(ranges=np.maximum(state.ranges, ranges_of(solution)))
        start = state.on(FrozenGrid.around(family, solution))
        while True:
            try:
                point, turn = _step(start.curve, start.point, length, family)
                break
            except (ConvergenceError, InputError):
                length /= 3
                if length < _SHORTEST_STEP:
                    raise
                if length < _FIRST_STEP / 10:  # The change of grid may itself be the obstacle.
                    start = state
        length = min(length * np.clip(_AIMED_TURN / max(turn, 1e-9), 0.5, 2), _LONGEST_STEP)
        state = start._replace(point=point)
        solution = state.solution


def _step(curve: Curve, start: Point, length: float, family: Family) -> tuple[Point, float]:
    """The next point, and the angle by which the branch turns. It stops at an end of the range."""
    start = Point(start.state, start.tangent / curve.norm(start.tangent))

    def ends_before(value: float) -> list[float]:
        ends = [end for end in (family.low, family.high) if end != start.parameter]
        return [end for end in ends if (end - start.parameter) * (end - value) <= 0]

    if not (met := ends_before(start.parameter + length * start.slope)):
        point = curve.step(start, length, _PRECISION)
        met = ends_before(point.parameter)
    if met:
        point = curve.at_parameter(start, met[0], start.slope, _PRECISION)
    turn = float(np.arccos(np.clip(curve.dot(point.tangent, start.tangent), -1, 1)))
    if turn > 3 * _AIMED_TURN:
        raise ConvergenceError("The branch turns too sharply.")
    return point, turn


def _split(nodes: list[Node], tolerance: float) -> tuple[list[list[Node]], list[Turn]]:
    """A branch's monotonic parts, and the turning points between them.

    A thin front can catch on the coarse grid's cells, which makes a small false loop. Its pair of
    turning points is dropped, since finer grids do not find them or do not tell them apart.
    """
    family = nodes[0].state.grid.family
    parts = [list(part) for _, part in groupby(nodes, lambda node: node.is_stable)]
    coarse = [(after[0].value, _NARROWEST * family.scale(after[0].value)) for after in parts[1:]]
    _drop_loops(parts, coarse, family)  # Locating each of many false turns would take long.
    turns = [_turn(before[-1], after[0], tolerance) for before, after in pairwise(parts)]
    _drop_loops(parts, turns, family)
    for value, error, *_ in turns:
        if np.isnan(error):
            warn(f"The turning point near {value:.4g} is not on finer grids, and may be false.")
        elif np.inf > error > 2 * _wanted_error(family, value, tolerance):
            warn(f"The turning point at {value:.6g} is good only to {error:.1g}.")
    return parts, turns


def _drop_loops(parts: list[list[Node]], turns: list[Any], family: Family) -> None:
    """Remove each pair of turns that lie within their errors. A turn begins (value, error)."""
    while len(turns) > 1:
        gaps = np.abs(np.diff([turn[0] for turn in turns]))
        index = int(gaps.argmin())
        (value, error, *_), (_, other_error, *_) = turns[index : index + 2]
        if gaps[index] > np.fmin(error + other_error, _GRID_SHIFT * family.scale(value)):
            return
        if family.low <= value <= family.high:
            warn(f"A loop of states near {value:.4g} is too narrow to resolve, or is false.")
        del turns[index : index + 2]
        parts[index : index + 3] = [parts[index] + parts[index + 2]]


def _wanted_error(family: Family, value: float, tolerance: float) -> float:
    return tolerance * max(abs(value), family.scale(value) / 100)


def _turn(before: Node, after: Node, tolerance: float) -> Turn:
    """The turning point between two nodes. One well outside the range is left on their grid."""
    near = min(before, after, key=lambda node: abs(node.state.point.slope))
    family, is_ignition = near.state.grid.family, before.is_stable == (after.heat > before.heat)
    scale = family.scale(near.value)
    if not family.low - _GRID_SHIFT * scale < near.value < family.high + _GRID_SHIFT * scale:
        return Turn(near.value, np.inf, is_ignition, near.results)
    state, wanted = near.state, _wanted_error(family, near.value, tolerance)
    try:
        state = state._replace(point=state.curve.turning_point(state.point, wanted / 100))
        return Turn(*turning_point(state, wanted), is_ignition, _results(state.solution))
    except (ConvergenceError, InputError):
        return Turn(near.value, np.nan, is_ignition, near.results)


def _results(solution: Direct) -> dict[str, float]:
    return {name: each.value for name, each in measure(solution, values_only=True)[0].items()}
