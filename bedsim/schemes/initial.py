"""The state from which a run in time starts, and the entries that follow the others at once."""

from __future__ import annotations

from typing import Any

import numpy as np

from bedsim.discretise.breaks import Breaks, find_breaks, scan
from bedsim.discretise.cells import Axis, Rings
from bedsim.discretise.derivatives import Entries
from bedsim.discretise.evolution import Evolution, UpwindSystem
from bedsim.discretise.schedule import Schedule
from bedsim.errors import ConvergenceError, InputError
from bedsim.model import timing
from bedsim.model.fields import Field, Points
from bedsim.model.problem import Problem, evaluate, radii
from bedsim.schemes.direct import Guess, first_guess
from bedsim.solvers.newton import newton


def given_initials(problem: Problem) -> dict[int, Field]:
    """The initial values that count, which are those of the unknowns that store something.

    Those that depend on other unknowns come last.
    """
    given = {i: e.unknown.initial for i, e in enumerate(problem.equations)}
    fields = {i: field for i, field in given.items() if isinstance(field, Field)}
    return dict(sorted(fields.items(), key=lambda item: item[1].nonlinear))


def initial_marks(problem: Problem, axis: str) -> tuple[np.ndarray, np.ndarray]:
    """Along one axis, where the initial values are not smooth, and where among those they jump."""
    grid, fields = problem.grid, [f for f in given_initials(problem).values() if axis in f.depends]
    if not fields:
        return np.empty(0), np.empty(0)
    low, high = (grid.inner_radius, grid.radius) if axis == "r" else (grid.start, grid.length)
    found = find_breaks(problem, axis, low, high, fields)
    marks, margin = np.union1d(found.edges[1:-1], found.knots), 1e-9 * (high - low)
    jumps = np.zeros(marks.size, dtype=bool)
    for field in fields if marks.size else ():
        before, after = (scan(problem, field, axis, marks + side * margin) for side in (-1, 1))
        jumps |= np.abs(after - before).max(axis=0) > 1e-5 * np.abs([before, after]).max()
    return marks, marks[jumps]


def given_jumps(problem: Problem, index: int, schedule: Schedule) -> np.ndarray:
    """The heights of an unknown's jumps: in its feed, in its initial value, and between the two."""
    grid, unknown = problem.grid, problem.equations[index].unknown
    r, feed = radii(grid, np.linspace(0.02, 0.98, 9))[:, None], unknown.inlet.value
    initial, sides = unknown.initial, []

    def values(field: Field, z: Any, t: Any = 0.0) -> np.ndarray:
        with np.errstate(all="ignore"):
            return field.at(Points(r, z, problem.feed, t)) + 0 * (r + z + t)

    if unknown.inlet.has_value:
        t = schedule.jumps
        before, after = (values(feed, grid.start, t + s * schedule.margin) for s in (-1, 1))
        if isinstance(initial, Field):
            before[:, :1] = values(initial, grid.start)
        sides.append(after - before)
    if isinstance(initial, Field):
        z, margin = initial_marks(problem, "z")[1], 1e-9 * (grid.length - grid.start)
        sides.append(values(initial, z + margin) - values(initial, z - margin))
    return np.abs(np.hstack([0 * r, *sides])).max(axis=0)


def initial_nodes(problem: Problem, r: np.ndarray, z: np.ndarray) -> dict[int, np.ndarray]:
    """The given initial values, by z and r."""
    found: dict[int, np.ndarray] = {}
    for index, field in given_initials(problem).items():
        equation = problem.equations[index]
        state = {problem.names[i]: values for i, values in found.items()}
        points = Points(r, z[:, None], state if field.nonlinear else None)
        values = evaluate(field, points, f"The initial {equation.unknown.label}", equation.domain)
        found[index] = values + np.zeros((len(z), len(r)))
        low, high = equation.unknown.limits
        if found[index].min() < low or found[index].max() > high:
            raise InputError(
                f"The initial {equation.unknown.label} must lie within its limits, from {low:g} "
                f"to {high:g}."
            )
    return found


def initial_table(
    system: Evolution, marks: tuple[np.ndarray, np.ndarray], guess: Guess | None
) -> np.ndarray:
    """The cells' means of the given values. The others are steady, with those held.

    `marks` are the radii and depths at which the given values are not smooth.
    """
    problem = system.timeless
    table = first_guess(system, None)
    r, z = system.rings.faces, system.slabs.faces
    rings, slabs = Rings(r, Breaks(r[[0, -1]], marks[0])), Axis(z, Breaks(z[[0, -1]], marks[1]))
    wants_steady = [isinstance(e.unknown.initial, str) for e in problem.equations]
    before = timing.before_start(problem) if any(wants_steady) else problem
    shift = np.subtract(before.references, problem.references)[:, None, None]
    if guess is not None and any(wants_steady):
        table = first_guess(system, guess) + shift
    is_free = np.ones(len(table), dtype=bool)
    for index, values in initial_nodes(problem, rings.points, slabs.points).items():
        weighted = slabs.mean(values) * (2 * np.pi * rings.points * rings.weights)
        totals = np.add.reduceat(weighted, rings.starts[::2], axis=-1)
        means = totals / rings.areas
        if problem.lines[index]:
            means = totals.sum(axis=1, keepdims=True) / rings.areas.sum()
        table[index] = means - problem.references[index]
        is_free[index] = problem.equations[index].capacity.is_zero
    if not any(wants_steady):
        return table
    held = UpwindSystem(before, system.rings, system.slabs, limited=False)
    vector = held.packing.vector(table - shift)
    try:
        vector = settle(held, vector, is_free[held.owners] & np.ones(vector.shape, dtype=bool))
    except (ConvergenceError, InputError) as error:
        raise type(error)(f"The initial steady state was not found. {error}") from None
    return held.packing.table(vector) + shift


def steady_before(problem: Problem) -> Problem | None:
    """The problem whose steady state the run starts from, if it does."""
    if not any(isinstance(e.unknown.initial, str) for e in problem.equations):
        return None
    return timing.steady(timing.before_start(problem))


class _Part:
    """The equations of the free entries of a system's vector, with the others held."""

    def __init__(self, system: UpwindSystem, vector: np.ndarray, is_free: np.ndarray) -> None:
        self.problem, self._system, self.vector = system.problem, system, vector.copy()
        self._is_free = is_free
        self.owners = np.broadcast_to(system.owners, vector.shape)[is_free]
        self.capacities = system.capacities[is_free]
        self._numbers = np.where(is_free.ravel(), is_free.cumsum() - 1, -1)

    def residual(self, vector: np.ndarray) -> np.ndarray:
        self.vector[self._is_free] = vector
        return self._system.residual(self.vector)[self._is_free]

    def jacobian(self, vector: np.ndarray) -> Entries:
        self.vector[self._is_free] = vector
        rows, columns, values = self._system.jacobian(self.vector)
        rows, columns = self._numbers[rows], self._numbers[columns]
        kept = (rows >= 0) & (columns >= 0)
        return Entries(rows[kept], columns[kept], values[kept])


def settle(system: UpwindSystem, vector: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """The vector with its free entries solved for, so that their cells gain nothing."""
    part, settled = _Part(system, vector, is_free), vector.copy()
    settled[is_free] = newton(part, vector[is_free])
    return settled
