"""Where a problem's coefficients are not smooth: as declared, and as found by a search."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from bedsim.model.coefficients.fields import DEPTH, POSITION, RADIUS, TEMPERATURE, Field, Points
from bedsim.model.equations.problem import Problem, radii, typical_times, typical_values

FEW_KNOTS = 24
"""A table with no more rows than this gets a face on each."""
FEW_ROUGH_KNOTS = {"r": 64, "z": 400}
"""The same for a table whose rows stray from the line through their neighbours."""
MOST_KNOTS = 40_000
_ACROSS = np.array([0.03, 0.21, 0.43, 0.62, 0.81, 0.93, 0.995])[:, None]
_NONE = np.empty(0)
State = dict[str, float]


@dataclass(frozen=True)
class Breaks:
    """Along one axis: `edges` must be faces (the two ends are among them); `knots` need not."""

    edges: np.ndarray
    knots: np.ndarray
    rough: bool = False
    """Whether a rough table's knots lie inside cells, so that convergence is erratic."""
    calm_until: float = -np.inf
    """The end of a calming section, in which nothing but conduction from downstream acts."""


def scan(
    problem: Problem, field: Field, axis: str, x: np.ndarray, state: State | None = None
) -> np.ndarray:
    """The field at x along the axis, on a few lines across it: shape (lines, len(x)).

    The unknowns have the feed's values, unless a `state` is given."""
    grid, state = problem.grid, state or problem.feed
    if axis == "r":
        points = Points(x[None], grid.start + (grid.length - grid.start) * _ACROSS, state)
    else:
        points = Points(radii(grid, _ACROSS), x[None], state)
    points.t = typical_times(grid)
    with np.errstate(all="ignore"):
        values = np.atleast_2d(np.asarray(field.at(points), dtype=float))
    if values.shape[1] != len(x):
        values = np.broadcast_to(values, (len(values), len(x)))
    return values if np.isfinite(values).all() else np.nan_to_num(values, posinf=1e30, neginf=0)


def scan_size(problem: Problem, axis: str, span: float) -> int:
    return 512 if axis == "r" else int(np.clip(32 * span / problem.grid.radius, 4096, 131072))


def find_breaks(
    problem: Problem, axis: str, low: float, high: float, among: list[Field] | None = None
) -> Breaks:
    """Those of the problem's coefficients, or else those `among` other fields."""
    grid, side = problem.grid, "radial" if axis == "r" else "axial"
    fields = [field for field in among or problem.fields() if axis in field.depends]
    hard = list(
        grid.radial_breaks if axis == "r" else [*grid.axial_breaks, grid.start, grid.length]
    )
    tables = []
    for profile in {profile for field in fields for profile in field.profiles}:
        period = profile.period if axis == "z" else None
        hard.extend(getattr(profile, f"{side}_breaks"))
        rows = np.asarray(getattr(profile, f"{side}_knots"), dtype=float)
        if period and rows.size * high / period < MOST_KNOTS:
            rows = np.union1d(rows, getattr(profile, f"{side}_breaks"))
            rows = (rows + period * np.arange(np.ceil(high / period))[:, None]).ravel()
        tables.append(rows)
    for field in _with_positional_parts(fields, axis):
        if field.opaque:
            x = np.linspace(low, high, scan_size(problem, axis, high - low) + 1)
            known = np.concatenate([hard, *tables])
            found = _NONE
            for state in _states(problem, field):
                values_at = partial(scan, problem, field, axis, state=state)
                found = np.append(found, search(values_at, x, np.append(known, found)))
            tables.append(found)
    few: list[float] = []
    rough = False
    for rows in tables:
        rows = np.unique(rows[(rows >= low) & (rows <= high)]) if rows.size else rows
        strays = rows.size > FEW_KNOTS and any(_strays(problem, f, axis, rows) for f in fields)
        if rows.size <= (FEW_ROUGH_KNOTS[axis] if strays else FEW_KNOTS):
            few.extend(rows)
        else:
            rough |= strays
    edges = [low, high]
    for candidates, gap in ((hard, 1e-9), (few, 1e-4)):  # A sliver of a cell costs digits.
        for at in sorted(candidates):
            if low < at < high and min(abs(at - edge) for edge in edges) > gap * (high - low):
                edges.append(at)
    knots = np.concatenate([_NONE, *tables])
    return Breaks(np.sort(edges), knots[(knots > low) & (knots < high)], rough)


def scans(problem: Problem, field: Field, axis: str, x: np.ndarray) -> list[np.ndarray]:
    """The field's scan in each state that is needed to show its shape."""
    return [scan(problem, field, axis, x, state) for state in _states(problem, field)]


def _states(problem: Problem, field: Field) -> list[State]:
    """The feed's state, one in which no two unknowns have moved alike from it, and the wall's.

    The rate of an intermediate, or an exchange between phases, is zero in the feed, and so would
    hide its steps."""
    if not field.nonlinear:
        return [problem.feed]
    state = {}
    for index, (equation, scale) in enumerate(zip(problem.equations, problem.scales, strict=True)):
        (low, high), fed = equation.unknown.limits, problem.feed[equation.name]
        step = min(scale, high - low) / (10 + index)
        state[equation.name] = fed + step if fed + step < high else fed - step
    others, states = [state], [problem.feed]
    if TEMPERATURE in field.depends and problem.references[0] != problem.feed[TEMPERATURE]:
        others.append(state | {TEMPERATURE: problem.references[0]})
    for other in others:
        with suppress(ValueError):  # A table of the state may end at the feed.
            typical_values(field, problem.grid, other)
            states.append(other)
    return states


def _with_positional_parts(fields: list[Field], axis: str) -> list[Field]:
    """The fields, and the largest parts of them that depend on position alone. A source that sets
    in only at some state or time shows its steps in these."""
    found, waiting, seen = (
        dict.fromkeys(fields),
        [f for f in fields if f.depends - POSITION],
        set[Field](),
    )
    while waiting:
        for part in waiting.pop().parts:
            if part.opaque and axis in part.depends and part not in seen:
                seen.add(part)
                if part.depends - POSITION:
                    waiting.append(part)
                elif part is not RADIUS and part is not DEPTH:
                    found[part] = None
    return list(found)


def _strays(problem: Problem, field: Field, axis: str, x: np.ndarray) -> bool:
    """Whether more than a few values are off the line through their neighbours by 0.1 %."""
    if not (field.opaque or any(len(p.radial_knots) + len(p.axial_knots) for p in field.profiles)):
        return False
    values = scan(problem, field, axis, x)
    share = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    off = values[:, 1:-1] - values[:, :-2] - share * (values[:, 2:] - values[:, :-2])
    return int((np.abs(off).max(axis=0) > 1e-3 * np.abs(values).max()).sum()) > 3


def search(
    values_at: Callable[[np.ndarray], np.ndarray], x: np.ndarray, known: np.ndarray
) -> np.ndarray:
    """Jumps and kinks: a fourth difference far above its neighbours, closed in on to round-off."""

    def roughness(at: np.ndarray) -> tuple[np.ndarray, float]:
        values = values_at(at)
        return np.abs(np.diff(values, 4)).max(axis=0), np.abs(values).max()

    rough, size = roughness(x)
    padded = np.concatenate((np.full(6, np.inf), rough, np.full(6, np.inf)))
    beside = np.maximum(padded[:-2], padded[2:])  # One alone may be near a zero of a smooth wave.
    stands_out = rough > 30 * np.minimum(beside[:-10], beside[10:]) + 1e-10 * size
    found: list[float] = []
    for i in sorted(np.flatnonzero(stands_out), key=lambda i: -rough[i])[:2000]:
        low, high = x[i], x[i + 4]
        if ((known >= low) & (known <= high)).any() or any(low <= f <= high for f in found):
            continue
        for _ in range(11):
            at = np.linspace(low, high, 65)
            peak = roughness(at)[0].argmax()
            low, high = at[peak], at[peak + 4]
        found.append((low + high) / 2)
    return np.array(found)
