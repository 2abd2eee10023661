"""Find where an unknown takes a value that it cannot have, and say so."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bedsim.errors import ImpossibleState
from bedsim.model.coefficients.fields import Points
from bedsim.model.equations.problem import Problem
from bedsim.support.functions.interpolation import along_first

BLOW_UP = 1e12
"""An unknown this many times its own scale has no bound."""
LEAST_SLACK = 1e-4
"""The share of its scale by which an unknown may always pass a limit. That counts as error."""


class Breach(NamedTuple):
    """`depth` is how far the unknown goes past its bound, as a share of its scale."""

    depth: float
    error: ImpossibleState


def bounds(problem: Problem) -> np.ndarray:
    """The lowest and the highest value of each unknown, as two rows of excesses."""
    found = []
    for equation, reference, scale in zip(
        problem.equations, problem.references, problem.scales, strict=True
    ):
        (low, high), far = equation.unknown.limits, BLOW_UP * scale
        low = max(low, 0.0) if equation.unknown.is_temperature else low
        found.append((max(low - reference, -far), min(high - reference, far)))
    return np.array(found).T


def slacks(problem: Problem, precision: float) -> np.ndarray:
    """How far noise may take each unknown past a bound, as a share of its scale."""
    slack = max(LEAST_SLACK, 100 * precision)
    return np.array([0.0 if e.unknown.failure else slack for e in problem.equations])


def find_breach(
    problem: Problem, z: np.ndarray, table: np.ndarray, precision: float
) -> Breach | None:
    """The first place where a table, by unknown, z and r, is out of bounds by more than noise."""
    (low, high), scales = bounds(problem)[..., None], np.array(problem.scales)[:, None]
    below, above = low - np.fmin.reduce(table, axis=2), np.fmax.reduce(table, axis=2) - high
    depths = np.stack((below, above)) / scales
    is_out = depths > slacks(problem, precision)[:, None]
    if not is_out.any():
        return None
    station = int(is_out.any(axis=(0, 1)).argmax())
    side, index = np.argwhere(is_out[..., station])[0]
    curve, place = depths[side, index], z[station]
    if (inside := np.flatnonzero(curve[:station] <= 0)).size:
        between = np.linspace(z[inside[-1]], z[inside[-1] + 1], 200)
        place = between[(along_first(z, np.empty(0), curve, between) >= 0).argmax()]
    return Breach(float(np.nanmax(curve)), out_of_bounds(problem, index, side, place))


def without_ripples(
    problem: Problem, r: np.ndarray, z: np.ndarray, t: float, table: np.ndarray
) -> np.ndarray:
    """The table, with an unknown held within its limits if only a ripple can have taken it beyond.

    A front that no grid resolves ripples by as much on each. The equations themselves pass a limit
    only where a source or a boundary drives them on at that limit.
    """
    held = table.clip(*bounds(problem)[..., None, None])
    points, found = Points(r, z[:, None], problem.state(held), t), table.copy()
    for index, equation in enumerate(problem.equations):
        unknown, (low, high) = equation.unknown, equation.unknown.limits
        is_enclosed = all(side.is_closed for side in (*unknown.walls, unknown.outlet))
        is_carried = equation.flows and not equation.flow.conservative and unknown.inlet.has_value
        if not (is_enclosed and is_carried) or unknown.is_line or index in problem.receivers:
            continue
        with np.errstate(all="ignore"):
            gain = (equation.reaction + equation.source - equation.sink * unknown).at(points)
            fed = unknown.inlet.value.at(points)
        is_driven = ~(gain * (table[index] - held[index]) <= 0) & ~np.isnan(table[index])
        if not is_driven.any() and np.all((fed >= low) & (fed <= high)):
            found[index] = held[index]
    return found


def out_of_bounds(problem: Problem, index: int, side: int, z: float) -> ImpossibleState:
    """The error for an unknown that passes its lower bound (side 0) or its upper one."""
    equation = problem.equations[index]
    unknown, where = equation.unknown, f"at z = {problem.place(z):.3g} m"
    limit = unknown.limits[side]
    if unknown.failure and np.isfinite(limit):
        return ImpossibleState(unknown.failure.format(where=where))
    if unknown.is_temperature and not side and limit <= 0:
        return ImpossibleState(
            f"The {unknown.label} falls below 0 K {where}. A heat sink goes on with nothing left "
            "to take: check its size and sign, and let its rate fall with the temperature."
        )
    if not np.isfinite(limit) and equation.is_algebraic and not unknown.is_temperature:
        return ImpossibleState(
            f"The equation of {unknown.label} has no solution {where}, or none was found. Check "
            "its signs, and give the unknown a guess= and limits=."
        )
    if not np.isfinite(limit):
        return ImpossibleState(
            f"{unknown.label} blows up {where}: its source grows without bound. Check the "
            "source's sign, and that what feeds it runs out."
        )
    if not equation.has_sources or (problem.feed[unknown.name] - limit) * (2 * side - 1) > 0:
        return ImpossibleState(
            f"{unknown.label} goes past its limit of {limit:g} {where}. Check its limits against "
            "the values at the inlet and the wall."
        )
    return ImpossibleState(
        f"{unknown.label} goes past its limit of {limit:g} {where}, so there is no solution "
        "beyond. Make its rate vanish at the limit, as with np.where, or shorten the bed."
    )
