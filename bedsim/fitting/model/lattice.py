"""A lattice of points that stands in for very many readings in the trial solves of a fit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from bedsim.support.functions.interpolation import locate

MOST_NODES = (96, 96, 300)
"""The most nodes along r, z and t. Straight lines between them are then good to about 1e-4 of the
range, even for a front that passes in a tenth of the time."""


class Lattice:
    """Nodes that span some points, with linear interpolation from the nodes to those points.

    Attributes
    ----------
    nodes : tuple of ndarray
        The coordinates of every node, as one flat array for each axis.
    representatives : ndarray
        The index of one point in each cell that holds any.
    """

    def __init__(self, points: Sequence[np.ndarray], fineness: int = 1) -> None:
        from scipy.sparse import csr_array

        axes = [_nodes_along(x, fineness * n) for x, n in zip(points, MOST_NODES, strict=False)]
        self.nodes = tuple(each.ravel() for each in np.meshgrid(*axes, indexing="ij"))
        shape = [len(axis) for axis in axes]
        sides = [_neighbours(axis, values) for axis, values in zip(axes, points, strict=True)]
        corners, weights = [], []
        for corner in product(*sides):
            corners.append(np.ravel_multi_index([index for index, _ in corner], shape))
            weights.append(math.prod(weight for _, weight in corner))
        rows = np.tile(np.arange(len(points[0])), len(corners))
        self._weights = csr_array(
            (np.concatenate(weights), (rows, np.concatenate(corners))),
            shape=(len(points[0]), math.prod(shape)),
        )
        nearest = np.choose(np.array(weights).argmax(axis=0), corners)
        self.representatives = np.unique(nearest, return_index=True)[1]

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        """The values at the points, from those at the nodes."""
        return self._weights @ values


def _nodes_along(values: np.ndarray, most: int) -> np.ndarray:
    """The distinct values if they are few. Otherwise half of the nodes follow their density."""
    distinct = np.unique(values)
    if len(distinct) <= most:
        return distinct
    marks = np.linspace(0, 1, len(distinct)) + (distinct - distinct[0]) / np.ptp(distinct)
    return np.interp(np.linspace(0, 2, most), marks, distinct)


def _neighbours(nodes: np.ndarray, values: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The index and the weight of the node on each side of each value."""
    if len(nodes) == 1:
        return [(np.zeros(len(values), dtype=int), np.ones(len(values)))]
    below, share = locate(nodes, values)
    return [(below, 1 - share), (below + 1, share)]
