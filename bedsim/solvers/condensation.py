"""Static condensation: eliminate many small banded blocks, and factorise only what is left."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dgttrf, dgttrs

from bedsim.solvers import linear
from bedsim.solvers.linear import Entries, Factorise, Singular, Solve


class Condensation:
    """A `Factorise` for matrices of one pattern.

    Each row of `blocks` lists the entries of one block, in an order that makes it banded. They are
    tied only to each other and to the entries in the same row of `ports`. `rest` factorises the
    Schur complement.
    """

    def __init__(self, blocks: np.ndarray, ports: np.ndarray, rest: Factorise) -> None:
        self._blocks, self._ports, self._rest = blocks, ports, rest
        self._is_planned = False

    def _plan(self, matrix: Entries, size: int) -> None:
        """Sort the matrix's entries by whether their row and their column lie in a block."""
        self._inner, length = self._blocks.ravel(), self._blocks.shape[1]
        is_inner = np.zeros(size, dtype=bool)
        is_inner[self._inner] = True
        (self._outer,) = (~is_inner).nonzero()
        numbers = np.empty(size, dtype=np.intp)
        numbers[self._inner] = np.arange(self._inner.size)
        numbers[self._outer] = np.arange(self._outer.size)
        kinds = 2 * is_inner[matrix.rows] + is_inner[matrix.columns]
        self._picks = outer, lower, upper, inner = [np.flatnonzero(kinds == k) for k in range(4)]
        rows, columns, ports = numbers[matrix.rows], numbers[matrix.columns], numbers[self._ports]

        def border(inside: np.ndarray, outside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """The ports that are used, and each entry's place in a table by port and block."""
            port = (ports[inside // length] == outside[:, None]).argmax(axis=1)
            used, port = np.unique(port, return_inverse=True)
            return ports.T[used], port * self._inner.size + inside

        self._reading, self._lower_places = border(columns[lower], rows[lower])
        self._feeding, self._upper_places = border(rows[upper], columns[upper])
        added = np.broadcast_arrays(self._reading[:, None], self._feeding[None])
        self._outer_places = [
            np.append(x[outer], y) for x, y in zip((rows, columns), added, strict=True)
        ]
        self._inner_places = rows[inner], columns[inner]
        below = rows[inner] - columns[inner]
        self._is_tridiagonal = np.abs(below).max() <= 1
        self._diagonal_places = (below + 1) * self._inner.size + rows[inner]
        self._is_planned = True

    def __call__(self, matrix: Entries, size: int) -> Solve:
        if not self._is_planned:
            self._plan(matrix, size)
        outer, lower, upper, inner = (matrix.values.take(pick) for pick in self._picks)
        shape, count = self._blocks.shape, self._inner.size
        solve_blocks = self._factorise_blocks(inner)
        reads = np.bincount(self._lower_places, lower, len(self._reading) * count)
        feeds = np.bincount(self._upper_places, upper, len(self._feeding) * count)
        reads = reads.reshape(-1, *shape)
        responses = np.reshape([solve_blocks(x) for x in feeds.reshape(-1, count)], (-1, *shape))
        through = np.einsum("abm,cbm->acb", reads, responses)
        rows, columns = self._outer_places
        complement = Entries(rows, columns, np.append(outer, -through))
        solve_rest = self._rest(complement, self._outer.size)

        def solve(right: np.ndarray) -> np.ndarray:
            alone = solve_blocks(right.take(self._inner)).reshape(shape)
            seen = np.einsum("abm,bm->ab", reads, alone).ravel()
            passed = np.bincount(self._reading.ravel(), seen, self._outer.size)
            solution = np.empty(size)
            solution[self._outer] = rest = solve_rest(right.take(self._outer) - passed)
            fed = np.einsum("cbm,cb->bm", responses, rest.take(self._feeding))
            solution[self._blocks] = alone - fed
            return solution

        return solve

    def _factorise_blocks(self, values: np.ndarray) -> Solve:
        count = self._inner.size
        if not self._is_tridiagonal:
            return linear.factorise(Entries(*self._inner_places, values), count)
        above, on, below = np.bincount(self._diagonal_places, values, 3 * count).reshape(3, count)
        *factors, is_singular = dgttrf(below[1:], on, above[:-1])
        if is_singular:
            raise Singular(linear.SINGULAR)
        return lambda right: dgttrs(*factors, right)[0]
