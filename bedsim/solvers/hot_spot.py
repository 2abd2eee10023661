"""Locate the highest temperature between the grid's points."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bedsim.solvers.solution import Sample, Solution


def hot_spot(solution: Solution, z: np.ndarray, sample: Sample, noise: float) -> dict[str, float]:
    """`sample` is the solution at the stations z. Differences below `noise` do not count."""

    def hottest(sample: Sample) -> np.ndarray:
        return _across(solution, sample.nodes[0]) * np.exp(-sample.decay)

    def mean(sample: Sample) -> np.ndarray:
        return sample.mean[0] * np.exp(-sample.decay)

    position, highest = _peak(lambda at: hottest(solution.sample(at)), z, hottest(sample), noise)
    _, highest_mean = _peak(lambda at: mean(solution.sample(at)), z, mean(sample), noise)
    reference = solution.problem.references[0]
    return {
        "hot_spot_temperature": reference + highest,
        "hot_spot_position": position,
        "highest_mean_temperature": reference + highest_mean,
    }


def _peak(
    curve: Callable[[np.ndarray], np.ndarray], z: np.ndarray, values: np.ndarray, noise: float
) -> tuple[float, float]:
    """Position and height. A plateau that reaches an end of the bed peaks at that end."""
    for end in (0, -1):
        if values[end] >= values.max() - noise:
            return float(z[end]), float(values[end])
    best = int(values.argmax())
    z = np.linspace(z[best - 1], z[best + 1], 65)
    values = curve(z)
    best = int(values.argmax().clip(1, 63))
    position, height = _vertex(z[best - 1 : best + 2], values[best - 1 : best + 2])
    return float(position), float(height)


def _across(solution: Solution, nodes: np.ndarray) -> np.ndarray:
    """The highest value on each cross-section."""
    best = np.nanargmax(nodes, axis=1)
    highest = nodes[np.arange(len(nodes)), best]
    rows = np.flatnonzero((best > 0) & (best < nodes.shape[1] - 1))
    if rows.size:
        around = best[rows] + np.array([[-1], [0], [1]])
        highest[rows] = np.fmax(highest[rows], _vertex(solution.r[around], nodes[rows, around])[1])
    return highest


def _vertex(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The top of the parabola through three points, kept between them."""
    rise, fall = (y[1] - y[0]) / (x[1] - x[0]), (y[2] - y[1]) / (x[2] - x[1])
    bend = np.minimum((fall - rise) / (x[2] - x[0]), -1e-200)
    top = np.clip((x[0] + x[1]) / 2 - rise / (2 * bend), x[0], x[2])
    return top, y[0] + (top - x[0]) * (rise + bend * (top - x[1]))
