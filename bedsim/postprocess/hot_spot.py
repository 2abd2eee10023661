"""Locate the highest or lowest temperature between the grid's points."""

from __future__ import annotations

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from bedsim.model.coefficients.fields import Points
from bedsim.postprocess.solution import Sample, Solution

_REACH = 3
"""Stations on each side of the highest, through which a polynomial is laid."""
_SHARES = np.linspace(0, 1, 257)


class Spot(NamedTuple):
    """The hottest or the coldest place in the bed."""

    temperature: float
    position: float
    blur: float
    """How far noise and interpolation can move the position."""
    plateau: float
    """Its length if the top is too flat to have a position, and otherwise zero."""


def find_spot(solution: Solution, z: np.ndarray, sample: Sample, noise: float, sign: int) -> Spot:
    """The hot spot, or with a `sign` of −1 the cold one.

    `sample` is the solution at the stations z. Differences below `noise` do not count.
    """
    problem, breaks = solution.problem, solution.axial_breaks
    tops = [across(solution.r, sign * sample.nodes[i]) for i in problem.temperatures]
    hottest = reduce(np.maximum, tops) * np.exp(-sample.decay)
    is_at_inlet = sign > 0 and solution.is_hottest_at_inlet
    highest, top = (hottest[0], z[0]) if is_at_inlet else peak(z, breaks, hottest)
    temperature = problem.references[0] + sign * highest
    flat = z[hottest >= highest - max(noise, 1e-7 * (hottest.max() - hottest.min()))]
    plateau = float(max([top, *flat[-1:]]) - min([top, *flat[:1]]))
    if ends := [float(z[end]) for end in (0, -1) if hottest[end] >= highest - noise]:
        # A plateau that reaches an end of the bed peaks there.
        return Spot(temperature, ends[0], 0.0, 2 * plateau if flat.size < 2 else plateau)
    blur = _blur(z, hottest, top, noise) + 2 * abs(peak(z, breaks, hottest, _REACH + 1)[1] - top)
    is_flat = flat.size > 1 and plateau > 0.05 * (top - z[0])
    return Spot(temperature, top, blur, plateau if is_flat else 0.0)


def highest_mean(solution: Solution, z: np.ndarray, sample: Sample) -> float:
    """The highest temperature of a whole cross-section."""
    means = sample.mean[solution.problem.temperatures].max(axis=0) * np.exp(-sample.decay)
    return solution.problem.references[0] + peak(z, solution.axial_breaks, means)[0]


def state_at(solution: Solution, z: np.ndarray, sign: int) -> Points:
    """At each z, on the radius at which the first z is hottest, or with a `sign` of −1 coldest."""
    problem, sample = solution.problem, solution.sample(z)
    best = np.nanargmax((sign * sample.nodes[problem.temperatures, 0]).max(axis=0))
    state = problem.state(sample.nodes[..., best] * np.exp(-sample.decay))
    return solution.points(solution.r[best] + 0 * z, problem.upstream_of(z), state)


def _blur(z: np.ndarray, values: np.ndarray, position: float, noise: float) -> float:
    """Noise gathered over a third of the way tilts the top, and a flat one then moves far."""
    first = min(max(int(values.argmax()) - 1, 0), len(z) - 3)
    (a, b, c), (low, middle, high) = z[first : first + 3], values[first : first + 3]
    bend = 2 * ((middle - low) / (b - a) - (high - middle) / (c - b)) / (c - a)
    return min(3 * noise / (position - z[0]) / bend, c - a) if bend > 0 else c - a


def peak(
    z: np.ndarray, breaks: np.ndarray, values: np.ndarray, reach: int = _REACH
) -> tuple[float, float]:
    """The height and position of the highest point of a curve, which may have kinks at breaks."""
    best, last = int(values.argmax()), len(z) - 1
    ends = sorted({0, last, *[min(at, last) for at in z.searchsorted(breaks).tolist()]})
    return max(
        _top(z[low : high + 1], values[low : high + 1], best - low, reach)
        for low, high in zip(ends[:-1], ends[1:], strict=True)
        if low <= best <= high
    )


def _top(z: np.ndarray, values: np.ndarray, best: int, reach: int) -> tuple[float, float]:
    """Height and position of a smooth curve's top, which lies beside the station `best`."""
    low, high = z[max(best - 1, 0)], z[min(best + 1, len(z) - 1)]
    first = max(min(best - reach, len(z) - 2 * reach - 1), 0)
    around = slice(first, first + 2 * reach + 1)
    x, differences = ((z[around] - low) / (high - low)).tolist(), values[around].tolist()
    spread = max(differences) - min(differences)
    for order in range(1, len(x)):  # Newton's divided differences.
        for i in range(len(x) - 1, order - 1, -1):
            differences[i] = (differences[i] - differences[i - 1]) / (x[i] - x[i - order])
    curve: Any = differences[-1]
    for node, difference in zip(x[-2::-1], differences[-2::-1], strict=True):
        curve = curve * (_SHARES - node) + difference
    top = int(curve.argmax())
    if not 0 < top < _SHARES.size - 1:
        top = min(max(top, 1), _SHARES.size - 2)
        if not curve[top - 1] + curve[top + 1] < 2 * curve[top]:
            return float(values[best]), float(z[best])
    share, height = _vertex(_SHARES[top - 1 : top + 2], curve[top - 1 : top + 2])
    if not 0 <= height - values[best] <= spread / 4:  # A jump, not a curve.
        return float(values[best]), float(z[best])
    return float(height), float(low + share * (high - low))


def across(r: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The highest value on each cross-section."""
    best = np.fmax(nodes, -np.inf).argmax(axis=1)
    highest = nodes[np.arange(len(nodes)), best]
    rows = np.flatnonzero((best > 0) & (best < nodes.shape[1] - 1))
    if rows.size:
        around = best[rows] + np.array([[-1], [0], [1]])
        highest[rows] = np.fmax(highest[rows], _vertex(r[around], nodes[rows, around])[1])
    return highest


def _vertex(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The top of the parabola through three points, kept between them."""
    rise, fall = (y[1] - y[0]) / (x[1] - x[0]), (y[2] - y[1]) / (x[2] - x[1])
    bend = np.minimum((fall - rise) / (x[2] - x[0]), -1e-200)
    top = np.minimum(np.maximum((x[0] + x[1]) / 2 - rise / (2 * bend), x[0]), x[2])
    return top, y[0] + (top - x[0]) * (rise + bend * (top - x[1]))
