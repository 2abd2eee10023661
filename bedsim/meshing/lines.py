"""Discontinuous Galerkin elements along z, for the unknowns that depend on z alone."""

from __future__ import annotations

import numpy as np

from bedsim.meshing.elements import LINE_POINTS, LINE_WEIGHTS

_COUNT = len(LINE_POINTS)
_POWERS = np.arange(_COUNT)
_LAGRANGE = np.linalg.inv(LINE_POINTS[:, None] ** _POWERS)
"""The coefficients of the polynomials that are one at one Gauss point and zero at the others."""
_SLOPES = (_POWERS * LINE_POINTS[:, None] ** (_POWERS - 1)) @ _LAGRANGE
"""Their slopes, by Gauss point and polynomial."""
_START, _END = _LAGRANGE[0], _LAGRANGE.sum(axis=0)
"""Their values at the two ends of an interval."""


class LineSpace:
    """The functions of z that are quadratic between `edges`, and may jump at them.

    Their nodes are the Gauss points, so an algebraic equation simply holds at each node. `z` and
    `lengths` are the nodes' positions and quadrature weights.
    """

    def __init__(self, edges: np.ndarray) -> None:
        self.edges, self.widths = edges, np.diff(edges)
        self.z = (edges[:-1, None] + self.widths[:, None] * LINE_POINTS).ravel()
        self.lengths = np.outer(self.widths, LINE_WEIGHTS).ravel()

    def interval(self, z: np.ndarray) -> np.ndarray:
        """Give the interval of each z. An edge belongs to the one below it."""
        return (np.searchsorted(self.edges, z) - 1).clip(0, len(self.widths) - 1)

    def basis(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the nodes that count at each z, and their weights. Both have the nodes first."""
        i = self.interval(z)
        share = (z - self.edges[i]) / self.widths[i]
        weights = share[..., None] ** _POWERS @ _LAGRANGE
        return np.add.outer(_POWERS, _COUNT * i), np.moveaxis(weights, -1, 0)

    def derivative(self, z: np.ndarray, backward: bool) -> tuple[np.ndarray, np.ndarray]:
        """Give the same for the derivative, which includes the jump from the interval upstream.

        Convection with this derivative has the upwind flux. Conduction with it is the local
        discontinuous Galerkin method (Cockburn and Shu, 1998), which needs no penalty on the jumps.
        """
        (nodes, shapes), i = self.basis(z), self.interval(z)
        side, near, far = (1, _END, _START) if backward else (-1, _START, _END)
        neighbour = (i + side).clip(0, len(self.widths) - 1)
        lift = (neighbour - i) * np.tensordot(near / LINE_WEIGHTS, shapes, 1)
        own = np.tensordot(_SLOPES.T, shapes, 1) - np.multiply.outer(near, lift)
        weights = np.concatenate((own, np.multiply.outer(far, lift))) / self.widths[i]
        return np.concatenate((nodes, nodes + _COUNT * (neighbour - i))), weights

    def integral(self, amounts: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Sum the nodes' amounts below each z, with each spread evenly over its interval."""
        return np.interp(z, self.edges, np.append(0, amounts.cumsum()[_COUNT - 1 :: _COUNT]))
