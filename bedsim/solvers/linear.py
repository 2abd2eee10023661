"""Solve the stencils' equations directly. No iteration can stop early, at its first guess."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgbsv

from bedsim.errors import InputError
from bedsim.solvers.stencil import Stencil

WIDEST_BAND = 200
LARGEST_BAND = 40_000_000
"""Entries. A wider or larger band is left to sparse LU, which needs less time and memory."""


def diagonals(stencils: Sequence[Stencil], local: np.ndarray | None) -> dict[int, np.ndarray]:
    """The matrix by offset, each indexed by row, with cells in FiPy's order and unknowns within.

    `local[k, l]` adds to the derivative of unknown k's equation by unknown l in the same cell.
    """
    m, n = len(stencils), stencils[0].rings.size
    parts = {0: "centre", -m: "inner", m: "outer", -m * n: "upstream", m * n: "downstream"}
    matrix = {
        k: np.stack([getattr(s, part) for s in stencils], axis=-1) for k, part in parts.items()
    }
    if local is not None:
        for row, column in np.ndindex(m, m):
            entries = matrix.setdefault(column - row, np.zeros_like(matrix[0]))
            entries[..., row] += local[row, column]
    return {offset: entries.ravel() for offset, entries in matrix.items()}


def to_sparse(matrix: dict[int, np.ndarray]) -> Any:
    from scipy.sparse import diags_array

    size = len(matrix[0])
    entries = [e[max(0, -k) : size - max(0, k)] for k, e in matrix.items()]
    return diags_array(entries, offsets=list(matrix), format="csc")


def solve(matrix: dict[int, np.ndarray], right: np.ndarray, extra: Any = None) -> np.ndarray:
    """`extra` is a sparse matrix to add. Rows are scaled first, since their units differ."""
    size, width = len(right), max(matrix)
    scale = 1 / np.maximum(sum(np.abs(entries) for entries in matrix.values()), 1e-300)
    if extra is None and width <= WIDEST_BAND and size * 3 * width <= LARGEST_BAND:
        band = np.zeros((3 * width + 1, size), order="F")
        for k, entries in matrix.items():
            rows = slice(max(0, -k), size - max(0, k))
            band[2 * width - k, max(0, k) : size + min(0, k)] = (scale * entries)[rows]
        *_, solution, singular = dgbsv(width, width, band, scale * right, overwrite_ab=True)
    else:
        from scipy.sparse.linalg import splu

        whole = to_sparse(matrix) if extra is None else to_sparse(matrix) + extra
        try:
            scaled = (whole * scale[:, None]).tocsc()
            factors = splu(scaled, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-3)
            solution, singular = factors.solve(scale * right), False
            solution += factors.solve(scale * right - scaled @ solution)
        except RuntimeError:
            singular = True
    if singular:
        raise InputError("The equation has no single solution. Check its flow and boundaries.")
    return solution
