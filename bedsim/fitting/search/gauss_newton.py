"""Minimise χ² by Gauss–Newton steps in a trust region, from several starting points.

Where a model misses its readings, Gauss–Newton steps alone overshoot, and then creep. The
curvature that they neglect is therefore built up from the Jacobians along the way, as in NL2SOL
(Dennis, Gay and Welsch, 1981). SciPy's bounded linear least squares gives each step.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import lsq_linear

from bedsim.fitting.search.objective import Objective

_MOST_ITERATIONS = 100
_SMALLEST_STEP = 1e-6
"""A step below this, in the coordinates, is lost in the solvers' noise."""
_DAMPING = 1e-8
"""A unit step must gain this share of χ², so that a parameter without effect stays where it is."""
_SAME_MINIMUM = 0.02
"""Minima whose coordinates differ by less than this are one and the same."""
_ROUGH, _FINE = 1e-3, 1e-4
"""The gain in χ², over its mean for one reading, below which a step is the last. These are steps
of 3 % and 1 % of a standard error, and what remains after them is far less."""
_NEGLIGIBLE = 0.01
"""A short step that promises less than this share of such a gain is not worth its solves."""
_EXHAUSTIVE = 1e-8
"""The least gain as a share of χ², for a descent that must show its minimum to be distinct."""
_FAST_FALL = 0.8
"""While each step cuts χ² to less than this share, plain Gauss–Newton steps are the better."""
_WILD = 2
"""A start that misses a reading by this many times their range is moved toward the first."""
START_FACTOR = 5
"""The other starting points are within this factor of the first."""


class Minimum(NamedTuple):
    """Where a descent ended."""

    x: np.ndarray
    chi_square: float
    curvature: np.ndarray
    """The estimate of Σ rᵢ ∇²rᵢ in compact coordinates, from which a later descent can start."""
    converged: bool = True


def minimise(
    objective: Objective,
    x: np.ndarray,
    *,
    held: Sequence[int] = (),
    curvature: np.ndarray | None = None,
    least_gain: float | None = None,
    known: Sequence[Minimum] = (),
) -> Minimum:
    """The minimum downhill of x, with the coordinates `held` left as they are.

    The last step is the first that promises to lower χ² by less than `least_gain`. A descent that
    heads for one of the `known` minima ends there at once.
    """
    x, moving = x.clip(objective.lower, objective.upper), np.delete(np.arange(len(x)), held)
    curvature = np.zeros((len(x), len(x))) if curvature is None else curvature.copy()
    block, value = np.ix_(moving, moving), objective.chi_square(x)
    if not (moving.size and 0 < value < np.inf):
        return Minimum(x, value, curvature)
    radius, previous = 1.0, None
    for _ in range(_MOST_ITERATIONS):
        u, residuals = objective.compact(x), objective.residuals(x)
        jacobian = objective.compact_jacobian(x, moving.tolist())
        here = _Iterate(u[moving], residuals, jacobian)
        if previous is not None:
            is_falling_fast = value < _FAST_FALL * (previous.residuals @ previous.residuals)
            updated = _secant_update(curvature[block], previous, here)
            curvature[block] = 0.0 if is_falling_fast else updated
        matrix, target = _quadratic_model(here, curvature[block], objective.stretch(x)[moving])
        enough = least_gain or (_ROUGH if known else _FINE) * value / len(residuals)
        previous, is_accepted = here, False
        while not is_accepted:
            trial, promised = _step(objective, x, moving, matrix, target, radius)
            for minimum in known:
                if _heads_for(objective, x, trial, minimum.x):
                    return minimum
            if promised < _NEGLIGIBLE * enough and np.abs(trial - x).max() < objective.step:
                return Minimum(x, value, curvature)
            length, gain = np.abs(trial - x).max(), value - objective.chi_square(trial)
            is_cut_short, is_poor = length > 0.999 * radius, not gain > 0.25 * promised
            if gain == -np.inf and length < objective.step:
                # The others go on without what is refused.
                steps = objective.step * np.sign(trial - x)
                refused = [i for i in moving.tolist() if objective.shifted(x, i, steps[i]) is None]
                held = [*held, *(refused or moving)]
                return minimise(objective, x, held=held, least_gain=least_gain, known=known)
            if is_accepted := gain > 0:
                x, value = trial, objective.chi_square(trial)
            is_last = promised < enough and (is_poor or not is_cut_short)
            if is_last or length < _SMALLEST_STEP or not value:
                return Minimum(x, value, curvature)
            if is_poor:
                radius = length / 3
            elif is_cut_short and gain > 0.6 * promised:
                radius *= 3
    return Minimum(x, value, curvature, converged=False)


def find_minima(objective: Objective, starts: int) -> list[Minimum]:
    """The distinct minima, the lowest first. The starting points are always the same."""
    model, origin = objective.model, np.zeros(len(objective.lower))
    free = range(model.free_count)
    # A parameter as strong as the wall's temperature is moved by less than the whole factor.
    strengths = model.relative_size(model.jacobian(origin, free))
    spread = np.log(START_FACTOR) / np.maximum(1, 2 * strengths)
    minima = [minimise(objective, origin)]
    random, direction = np.random.default_rng(0), np.zeros(len(free))
    for count in range(starts - 1):
        fresh = random.choice((-1, 1), len(free)) * random.uniform(0.5, 1, len(free))
        direction = -direction if count % 2 else fresh
        x = np.pad(spread * direction, (0, len(origin) - len(free)))
        x = x.clip(objective.lower, objective.upper)
        for _ in range(4):
            x = x if _is_sound_start(objective, x) else x / 2
        found = minimise(objective, x, known=minima)
        if all(found is not minimum for minimum in minima):
            minima.append(found)
    if minima[1:]:  # Descents may have stopped at different points of one flat valley.
        candidates, minima = sorted(minima, key=lambda each: each.chi_square), []
        for each in candidates:
            found = minimise(
                objective, each.x, least_gain=_EXHAUSTIVE * each.chi_square, known=minima
            )
            if all(found is not minimum for minimum in minima):
                minima.append(found)
    return sorted(minima, key=lambda each: each.chi_square)


def _is_sound_start(objective: Objective, x: np.ndarray) -> bool:
    """Whether the case accepts x, and stays near the readings there, as a runaway would not."""
    return bool(objective.model.relative_size(objective.misses(x)) < _WILD)


class _Iterate(NamedTuple):
    """A point of a descent, in the compact coordinates that move."""

    u: np.ndarray
    residuals: np.ndarray
    jacobian: np.ndarray


def _secant_update(curvature: np.ndarray, old: _Iterate, new: _Iterate) -> np.ndarray:
    """The curvature, made to agree with the change in the Jacobian over the last step."""
    step, wanted = new.u - old.u, (new.jacobian - old.jacobian).T @ new.residuals
    change = new.jacobian.T @ new.residuals - old.jacobian.T @ old.residuals
    if (along := change @ step) <= 0:
        return 0 * curvature
    if held := abs(step @ curvature @ step):  # It must shrink as the residuals do.
        curvature = curvature * min(1.0, abs(step @ wanted) / held)
    error, direction = wanted - curvature @ step, change / along
    cross = np.outer(error, direction)
    return curvature + cross + cross.T - (error @ step) * np.outer(direction, direction)


def _quadratic_model(
    at: _Iterate, curvature: np.ndarray, stretch: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A square matrix A and a vector b, such that a step s changes χ² by |A s − b|² − |b|²."""
    damping = np.diag(np.sqrt(_DAMPING * (at.residuals @ at.residuals)) / stretch)
    triangle = np.linalg.qr(np.vstack([at.jacobian, damping]), mode="r")
    inverse = solve_triangular(triangle, np.eye(len(triangle)))
    shares, axes = np.linalg.eigh(inverse.T @ curvature @ inverse)
    roots = np.sqrt(np.maximum(1 + shares, 0.25))  # The model must keep a minimum.
    gradient = axes.T @ inverse.T @ (at.jacobian.T @ at.residuals)
    return roots[:, None] * (axes.T @ triangle), -gradient / roots


def _step(
    objective: Objective,
    x: np.ndarray,
    moving: np.ndarray,
    matrix: np.ndarray,
    target: np.ndarray,
    radius: float,
) -> tuple[np.ndarray, float]:
    """The model's best point within `radius` of x in each coordinate, and its promised gain."""
    lowest = np.maximum(x - radius, objective.lower)
    highest = np.minimum(x + radius, objective.upper)
    u, norms = objective.compact(x), np.linalg.norm(matrix, axis=0)
    size = np.linalg.norm(target) or 1.0  # SciPy's tolerances are absolute.
    box = [(objective.compact(side) - u)[moving] * norms / size for side in (lowest, highest)]
    step = lsq_linear(matrix / norms, target / size, box, "bvls").x * size / norms
    u[moving] += step
    trial = x.copy()
    trial[moving] = objective.expanded(u).clip(lowest, highest)[moving]
    return trial, float(target @ target - np.sum((matrix @ step - target) ** 2))


def _heads_for(objective: Objective, x: np.ndarray, trial: np.ndarray, goal: np.ndarray) -> bool:
    """Whether a step ends at the goal, or covers nine tenths of the way there."""
    free = slice(objective.model.free_count)
    before, after = (np.abs(objective.compact(p) - objective.compact(goal)) for p in (x, trial))
    is_there = np.abs(trial - goal)[free].max() < _SAME_MINIMUM
    return bool(is_there or after[free].max() < 0.1 * before[free].max())
