"""The state from which a run in time starts, and the entries that follow the others at once."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from bedsim.discretise.breaks import find_breaks, scan
from bedsim.discretise.particles import solved_inside
from bedsim.discretise.schedule import Schedule
from bedsim.discretise.space import Space, SteadyEquations
from bedsim.discretise.volumes import FiniteVolumes
from bedsim.errors import ConvergenceError, InputError, UnitWarning, warn
from bedsim.model.coefficients.fields import Field, Points
from bedsim.model.equations import timing
from bedsim.model.equations.problem import Problem, evaluate, radii
from bedsim.model.inputs.plausibility import COLDEST
from bedsim.postprocess.peaks import Peak
from bedsim.postprocess.recorder import RunInputs
from bedsim.schemes.direct import Guess, first_guess
from bedsim.schemes.steady import RingScheme
from bedsim.solvers.newton import solve_free

Marks = tuple[np.ndarray, np.ndarray]
"""The radii and the depths at which the given initial values are not smooth."""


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
    """The given initial values, at points that broadcast."""
    found: dict[int, np.ndarray] = {}
    for index, field in given_initials(problem).items():
        equation = problem.equations[index]
        state = {problem.names[i]: values for i, values in found.items()}
        points = Points(r, z, state if field.nonlinear else None)
        values = evaluate(field, points, f"The initial {equation.unknown.label}", equation.domain)
        found[index] = values + 0 * (r + z)
        low, high = equation.unknown.limits
        if found[index].min() < low or found[index].max() > high:
            raise InputError(
                f"The initial {equation.unknown.label} must lie within its limits, from {low:g} "
                f"to {high:g}."
            )
    return found


def mark_initial_steps(problem: Problem) -> Marks:
    """Give the grid a break on each jump in an initial value."""
    (r_marks, r_jumps), (z_marks, z_jumps) = (initial_marks(problem, axis) for axis in "rz")
    problem.grid.radial_breaks += list(r_jumps)
    problem.grid.axial_breaks += list(z_jumps)
    return r_marks, z_marks


def given_values(
    problem: Problem, schedule: Schedule, marks: Marks
) -> tuple[np.ndarray, RunInputs]:
    """The lowest and the highest excess that each unknown is given, and what follows from them."""
    grid = problem.grid
    r = np.union1d(np.linspace(grid.inner_radius, grid.radius, 33), marks[0])
    z = np.union1d(np.linspace(grid.start, grid.length, 1025), marks[1])
    if all(field.constant is not None for field in given_initials(problem).values()):
        r, z = r[:1], z[:1]
    given = initial_nodes(problem, r, z[:, None])
    given = {index: values for index, values in given.items() if problem.equations[index].stores}
    ranges = np.array([schedule.given_range(index) for index in range(len(problem.names))])
    around = ranges[problem.temperatures].ravel()
    is_warm = np.isfinite(around).any() and around[np.isfinite(around)].min() > COLDEST
    for index, values in given.items():
        if index in problem.temperatures and is_warm and values.max() <= COLDEST:
            warn(
                f"The initial {problem.equations[index].unknown.label} is at most "
                f"{values.max():g} K, far below the boundaries'. If that is in °C, add 273.15.",
                UnitWarning,
            )
        ranges[index] = min(ranges[index, 0], values.min()), max(ranges[index, 1], values.max())
    heats = [i for i, e in enumerate(problem.equations) if e.unknown.is_temperature]
    low, high = ranges[heats, 0].min(initial=np.inf), ranges[heats, 1].max(initial=-np.inf)
    ranges[heats] = low, high
    is_steady = _starts_steady(problem)
    bounds = (low, high) if schedule.is_passive and not is_steady else (-np.inf, np.inf)
    tops = [
        Peak(float(values.max()), z[place[0]], r[place[1]], 0.0)
        for index, values in given.items()
        if index in problem.temperatures and not is_steady
        for place in [np.unravel_index(values.argmax(), values.shape)]
    ]
    sizes = np.maximum(ranges[:, 1] - ranges[:, 0], 0)
    inputs = RunInputs(sizes, bounds, max(tops, default=None), schedule.margin)
    excesses = ranges - np.array(problem.references)[:, None]
    return np.where(np.isfinite(ranges), excesses, np.array(problem.feed_excesses)[:, None]), inputs


def _starts_steady(problem: Problem) -> bool:
    return any(isinstance(equation.unknown.initial, str) for equation in problem.equations)


def steady_guess(problem: Problem) -> Guess | None:
    """A reactor's initial steady state is sought from the same guess as in a steady run."""
    if not (_starts_steady(problem) and problem.nonlinear):
        return None
    before = timing.steady(timing.at_time(problem, timing.time_before_start(problem)))
    guess = RingScheme(lambda _: before, 1e-4, method="direct").guide()
    shift = np.subtract(before.references, problem.references)[:, None, None]
    return None if guess is None else lambda r, z: guess(r, z) + shift


def at_feed(space: Space) -> np.ndarray:
    return np.array(space.problem.feed_excesses)[space.owners]


def guessed(space: FiniteVolumes, guess: Guess | None) -> np.ndarray:
    return space.vector(first_guess(space, guess))


def initial_vector(
    space: Space,
    marks: Marks,
    guess: Callable[[Space], np.ndarray],
    start: float,
    known: np.ndarray | None = None,
) -> np.ndarray:
    """The given values, with the others steady. What stores nothing follows at the time `start`.

    What is `known` from an earlier state replaces the given values, wherever it is not NaN.
    """
    problem = space.problem

    def excesses(r: np.ndarray, z: np.ndarray) -> dict[int, np.ndarray]:
        return {i: x - problem.references[i] for i, x in initial_nodes(problem, r, z).items()}

    given = np.full(space.owners.size, np.nan) if known is None else known
    if np.isnan(given).any():
        given = np.where(np.isnan(given), space.project(excesses, marks), given)
    vector = np.where(np.isnan(given), guess(space), given) if np.isnan(given).any() else given
    is_algebraic = np.array([not equation.stores for equation in problem.equations])[space.owners]
    is_steady = _starts_steady(problem) and (known is None or np.isnan(given[~is_algebraic]).any())
    if not (is_steady or is_algebraic.any()):
        return vector
    equations = SteadyEquations.of(space)
    vector = solved_inside(problem, equations.at(start), vector)
    if is_steady:
        before = equations.at(timing.time_before_start(problem))
        try:
            vector = solve_free(before, vector, np.isnan(given) | is_algebraic)
        except (ConvergenceError, InputError) as error:
            raise type(error)(f"The initial steady state was not found. {error}") from None
    with suppress(ConvergenceError):  # The first steps will find them.
        vector = (
            solve_free(equations.at(start), vector, is_algebraic) if is_algebraic.any() else vector
        )
    return vector
