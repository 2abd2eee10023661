"""Local polynomial interpolation that never reaches across a break."""

from __future__ import annotations

import numpy as np

WIDTH = 6
GAUSS_POINTS = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
GAUSS_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18
"""Gauss's rule of three points, from 0 to 1."""


def stencil(
    nodes: np.ndarray, breaks: np.ndarray, x: np.ndarray, width: int = WIDTH
) -> tuple[np.ndarray, np.ndarray]:
    """Indices and Lagrange weights, both (len(x), width), of the nodes around each x.

    `breaks` are among the nodes. A short segment between two of them gets a lower degree.
    """
    last = len(nodes) - 1
    ends = np.concatenate(([0], np.searchsorted(nodes, breaks).clip(0, last), [last]))
    cell = (np.searchsorted(nodes, x) - 1).clip(0, last - 1)
    segment = np.searchsorted(ends, cell, side="right")
    low, high = ends[segment - 1], ends[segment]
    first = np.maximum(np.minimum(cell - width // 2 + 1, high - width + 1), low)
    index = first[:, None] + np.arange(width)
    used = index <= high[:, None]
    index = np.minimum(index, high[:, None])
    at = nodes[index]
    weights = used.astype(float)
    for k in range(width):
        counts = used & used[:, k, None]
        counts[:, k] = False
        gap = np.where(counts, at - at[:, k, None], 1.0)
        weights *= np.where(counts, (x - at[:, k])[:, None] / gap, 1.0)
    return index, weights


def along_first(
    nodes: np.ndarray, breaks: np.ndarray, values: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """`values`, whose first axis lies along the nodes, at x."""
    nearest = nodes[:-1].searchsorted(x)
    if (nodes[nearest] == x).all():
        return values[nearest]
    index, weights = stencil(nodes, breaks, x)
    shape = (len(x),) + (1,) * (values.ndim - 1)
    return sum(weights[:, k].reshape(shape) * values[index[:, k]] for k in range(WIDTH))  # type: ignore[return-value]


def in_rows(
    nodes: np.ndarray,
    breaks: np.ndarray,
    table: np.ndarray,
    rows: np.ndarray,
    x: np.ndarray,
    width: int = WIDTH,
) -> np.ndarray:
    """For each point, its own row of the table, at its own x."""
    index, weights = stencil(nodes, breaks, x, width)
    return (table[rows[:, None], index] * weights).sum(axis=1)


def locate(nodes: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The interval that holds x, and the fraction of the way through it."""
    i = np.clip(np.searchsorted(nodes, x, side="right") - 1, 0, nodes.size - 2)
    return i, np.clip((x - nodes[i]) / (nodes[i + 1] - nodes[i]), 0, 1)
