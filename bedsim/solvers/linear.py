"""Factorise a Jacobian. The solves are direct, so none can stop early at its first guess."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg.blas import dtbsv
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse import csc_array

from bedsim.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse.linalg import SuperLU

WIDEST_BAND = 200
LARGEST_BAND = 40_000_000
"""Entries. A wider or larger band is left to sparse LU, which needs less time and memory."""
WIDEST_REUSED_BAND, LARGEST_REUSED_BAND = 100, 6_000_000
"""The same for factors that serve many solves, each of which costs more with a band."""
_GRADING = 1e-200
"""Across the width of a band. It leaves the entries a hundred decades before they overflow."""
SMALLEST_PIVOT = 0.01
"""The share of its row that each diagonal entry needs, to be used without a search for a pivot."""
_FEWEST_TO_HALVE = 2000
"""Unknowns. A smaller five-point system is not worth reducing."""
SINGULAR = "The equation has no single solution. Check its flow and boundaries."

Solve = Callable[[np.ndarray], np.ndarray]
Diagonals = dict[int, np.ndarray]
"""A five-point matrix by offset, each indexed by row."""


class Entries(NamedTuple):
    """A sparse matrix. Entries in the same place add up."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    def where(self, is_kept: np.ndarray) -> Entries:
        return Entries(self.rows[is_kept], self.columns[is_kept], self.values[is_kept])

    def diagonal(self, size: int) -> np.ndarray:
        on = self.rows == self.columns
        return np.bincount(self.rows[on], self.values[on], size)

    def shifted(self, diagonal: np.ndarray) -> Entries:
        places = np.arange(len(diagonal))
        return joined([self, Entries(places, places, diagonal)])

    def summed(self) -> Entries:
        """With one entry in each place."""
        sparse = csc_array((self.values, (self.rows, self.columns))).tocoo()
        return Entries(sparse.row.astype(np.intp), sparse.col.astype(np.intp), sparse.data)

    def to_sparse(self, size: int) -> csc_array:
        return csc_array((self.values, (self.rows, self.columns)), shape=(size, size))


Factorise = Callable[[Entries, int], Solve]


class Singular(InputError):
    """The matrix has no inverse."""


def joined(parts: list[Entries]) -> Entries:
    return Entries(*map(np.concatenate, zip(*parts, strict=True)))


def factorise(matrix: Entries, size: int) -> Solve:
    """The solver for a matrix of any pattern. The rows are scaled first, as their units differ."""
    scaled, scale = _with_scaled_rows(matrix, size)
    band = _Band(matrix, size)
    if band.is_within(WIDEST_BAND, LARGEST_BAND):
        solve = _by_band(band.filled(scaled.values), band.lower, band.upper)
    else:
        solve = _by_sparse_lu(scaled.to_sparse(size))
    return lambda right: solve(scale * right)


class _Band:
    """The places of a pattern's entries in LAPACK's storage for a band and its factors."""

    def __init__(self, matrix: Entries, size: int) -> None:
        self._columns, self._size = matrix.columns, size
        self._below = matrix.rows - matrix.columns
        self.lower, self.upper = int(self._below.max(initial=1)), int(-self._below.min(initial=-1))
        self._height = 2 * self.lower + self.upper + 1

    def is_within(self, widest: int, largest: int) -> bool:
        return max(self.lower, self.upper) <= widest and self._size * self._height <= largest

    @cached_property
    def _places(self) -> np.ndarray:
        return self._columns * self._height + self._below + (self.lower + self.upper)

    def filled(self, values: np.ndarray) -> np.ndarray:
        return (
            np.bincount(self._places, values, self._size * self._height).reshape(self._size, -1).T
        )

    @cached_property
    def _grades(self) -> tuple[np.ndarray, np.ndarray]:
        """Of each entry, and the inverse of each diagonal's."""
        grades = _GRADING ** (np.arange(-self.upper, self.lower + 1) / max(self.lower, self.upper))
        return grades.take(self._below + self.upper), 1 / grades[:, None]

    def on_diagonal(self, values: np.ndarray) -> Solve:
        """Factors with no exchange of rows are two narrow triangles, and solve twice as fast.

        LAPACK always searches for pivots. It is therefore given D A D⁻¹, where D falls steeply
        along the diagonal, whose factors are D L D⁻¹ and D U D⁻¹.
        """
        (grades, inverses), lower, upper = self._grades, self.lower, self.upper
        factors, pivots, singular = dgbtrf(
            self.filled(values * grades), lower, upper, overwrite_ab=True
        )
        if singular or (pivots != np.arange(self._size)).any():
            return _by_band(self.filled(values), lower, upper)
        left = np.multiply(factors[lower + upper :], inverses[upper:], order="F")
        right = np.multiply(factors[lower : lower + upper + 1], inverses[: upper + 1], order="F")
        return lambda x: dtbsv(upper, right, dtbsv(lower, left, x, lower=1, diag=1), overwrite_x=1)


class DiagonalPivots:
    """Factorises with the pivots on the diagonal, which keeps the factors sparse.

    It is for a pattern that is all but symmetric, within an iteration that removes the round-off
    which this lets in. The ordering is found once, for as long as the pattern stays the same.
    """

    def __init__(self) -> None:
        self._pattern = (np.empty(0, np.intp), np.empty(0, np.intp))
        self._band: _Band | None = None
        self._order: np.ndarray | None = None
        self._layout: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def __call__(self, matrix: Entries, size: int) -> Solve:
        scaled, scale = _with_scaled_rows(matrix, size)
        pairs = zip(self._pattern, matrix, strict=False)
        if not all(known is given or np.array_equal(known, given) for known, given in pairs):
            band = _Band(matrix, size)
            self._band = band if band.is_within(WIDEST_REUSED_BAND, LARGEST_REUSED_BAND) else None
            self._order = self._layout = None
            del band
        self._pattern = matrix[:2]
        if self._band is not None:
            solve = self._band.on_diagonal(scaled.values)
            return lambda right: solve(scale * right)
        if self._order is not None:
            order, factors = self._order, _on_diagonal(self._ordered(scaled, size), "NATURAL")
        else:
            from scipy.sparse.csgraph import reverse_cuthill_mckee

            # Minimum degree is many times slower when it starts from the order of a refined mesh.
            sparse = scaled.to_sparse(size)
            order = reverse_cuthill_mckee(sparse)
            del scaled  # The factors need the room.
            sparse = sparse[order][:, order].tocsc()
            factors = _on_diagonal(sparse, "MMD_AT_PLUS_A")
            self._order = order[np.argsort(factors.perm_c)]
        back, scale = np.argsort(order), scale[order]
        return lambda right: factors.solve(scale * right.take(order)).take(back)

    def _ordered(self, matrix: Entries, size: int) -> csc_array:
        if self._layout is None:
            assert self._order is not None
            rank = np.argsort(self._order)
            keys, places = np.unique(
                rank[matrix.columns] * size + rank[matrix.rows], return_inverse=True
            )
            starts = keys.searchsorted(size * np.arange(size + 1))
            self._layout = places, (keys % size).astype(np.int32), starts.astype(np.int32)
        places, rows, starts = self._layout
        return csc_array((np.bincount(places, matrix.values), rows, starts), shape=(size, size))


def _on_diagonal(matrix: csc_array, ordering: str) -> SuperLU:
    from scipy.sparse.linalg import splu

    options = {"SymmetricMode": True}
    try:
        return splu(matrix, ordering, diag_pivot_thresh=0.0, relax=4, panel_size=4, options=options)
    except RuntimeError:
        raise Singular(SINGULAR) from None


def factorise_five_point(matrix: Entries, size: int, width: int) -> Solve:
    """The same for a grid of this width, on which each unknown is tied to its four neighbours."""
    if size > _FEWEST_TO_HALVE and width <= WIDEST_BAND and size * 3 * width <= 2 * LARGEST_BAND:
        offsets = (matrix.columns - matrix.rows).clip(-2, 2)
        table = np.bincount((offsets + 2) * size + matrix.rows, matrix.values, 5 * size)
        table = table.reshape(5, size)
        scale = 1 / np.maximum(np.abs(table).sum(axis=0), 1e-300)
        table *= scale
        if np.abs(table[2]).min() > SMALLEST_PIVOT:
            solve = _by_chequerboard(dict(zip((-width, -1, 0, 1, width), table, strict=True)))
            return lambda right: solve(scale * right)
    return factorise(matrix, size)


def _with_scaled_rows(matrix: Entries, size: int) -> tuple[Entries, np.ndarray]:
    scale = 1 / np.maximum(np.bincount(matrix.rows, np.abs(matrix.values), size), 1e-300)
    return matrix._replace(values=matrix.values * scale.take(matrix.rows)), scale


def _by_chequerboard(matrix: Diagonals) -> Solve:
    """No two white cells of a chequerboard touch, so they are eliminated first, all at once.

    That leaves half the unknowns, in a band as wide. With an odd number of rings, which idle cells
    make up, the colour is the parity of a cell's number.
    """
    rings = max(matrix)
    width, slabs = rings | 1, len(matrix[0]) // rings
    offsets = {-rings: -width, -1: -1, 1: 1, rings: width}

    def padded(values: np.ndarray, idle: float = 0.0) -> np.ndarray:
        table = np.full((slabs + 4, width), idle)
        table[2:-2, :rings] = values.reshape(slabs, rings)
        return table.ravel()

    def black(values: np.ndarray, shift: int = 0) -> np.ndarray:
        return values[2 * width + shift : (slabs + 2) * width + shift : 2]

    centre = padded(matrix[0], 1.0)
    neighbours = {shift: padded(matrix[k]) for k, shift in offsets.items()}
    factors = {k: black(entries) / black(centre, k) for k, entries in neighbours.items()}
    reduced = {0: black(centre)}
    for first, factor in factors.items():
        for second, onward in neighbours.items():
            k = (first + second) // 2
            reduced[k] = reduced.get(k, 0.0) - factor * black(onward, first)
    solve_black = _by_band(_band_of(reduced), max(reduced), max(reduced))

    def solve(right: np.ndarray) -> np.ndarray:
        given, solution = padded(right), np.zeros(centre.size)
        left = black(given) - sum(factor * black(given, k) for k, factor in factors.items())
        black(solution)[:] = solve_black(left)
        known = sum(black(entries, 1) * black(solution, 1 + k) for k, entries in neighbours.items())
        black(solution, 1)[:] = (black(given, 1) - known) / black(centre, 1)
        return solution.reshape(-1, width)[2:-2, :rings].ravel()

    return solve


def _band_of(matrix: Diagonals) -> np.ndarray:
    size, width = len(matrix[0]), max(matrix)
    band = np.zeros((3 * width + 1, size), order="F")
    for k, entries in matrix.items():
        rows = slice(max(0, -k), size - max(0, k))
        band[2 * width - k, max(0, k) : size + min(0, k)] = entries[rows]
    return band


def _by_band(band: np.ndarray, lower: int, upper: int) -> Solve:
    factors, pivots, singular = dgbtrf(band, lower, upper, overwrite_ab=True)
    if singular:
        raise Singular(SINGULAR)
    return lambda right: dgbtrs(factors, lower, upper, right, pivots)[0]


def _by_sparse_lu(matrix: csc_array) -> Solve:
    from scipy.sparse.linalg import splu

    # Where pivots leave the diagonal, as with a flow alone, only COLAMD still bounds the fill.
    order = "MMD_AT_PLUS_A" if np.abs(matrix.diagonal()).min() > SMALLEST_PIVOT else "COLAMD"
    try:
        factors = splu(matrix, permc_spec=order, diag_pivot_thresh=1e-3)
    except RuntimeError:
        raise Singular(SINGULAR) from None

    def solve(right: np.ndarray) -> np.ndarray:
        solution = factors.solve(right)
        return solution + factors.solve(right - matrix @ solution)

    return solve
