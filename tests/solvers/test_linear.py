"""The factorisation with diagonal pivots, against dense solves."""

import numpy as np
import pytest

from bedsim.solvers import linear
from bedsim.solvers.linear import DiagonalPivots, Entries, Singular


def banded(size, lower, upper, seed):
    """Its diagonal is often not the largest entry of its column, and its rows differ in size."""
    random = np.random.default_rng(seed)
    matrix = np.triu(np.tril(random.uniform(-1, 1, (size, size)), upper), -lower)
    matrix[np.diag_indices(size)] = 0.6 * np.abs(matrix).sum(axis=1) + 0.1
    return matrix * 10 ** random.uniform(-6, 6, (size, 1)) * 10 ** random.uniform(-1, 1, size)


def entries(matrix):
    rows, columns = matrix.nonzero()
    halves = Entries(rows, columns, matrix[rows, columns] / 2)
    return linear.joined([halves, halves])


def test_one_factoriser_follows_a_pattern_that_changes_between_band_and_sparse():
    factorise, wide = DiagonalPivots(), linear.WIDEST_REUSED_BAND + 1
    shapes = [(1, 1), (9, 6), (9, 6), (wide, 4), (wide, 4), (4, wide), (wide - 1, 60)]
    solvers = []
    for seed, (lower, upper) in enumerate(shapes):
        matrix = banded(250, lower, upper, seed)
        solvers.append((matrix, factorise(entries(matrix), 250)))
    exact = np.cos(np.arange(250))
    for matrix, solve in solvers:
        assert solve(matrix @ exact) == pytest.approx(exact, abs=1e-9)


def test_a_band_with_a_zero_on_its_diagonal_exchanges_rows():
    matrix = np.array([[0.0, 2, 0], [3, 0, 1], [0, 1, 4]])
    solve = DiagonalPivots()(entries(matrix), 3)
    assert solve(matrix @ [1, 2, 3]) == pytest.approx([1, 2, 3])


def test_a_singular_band_is_refused():
    with pytest.raises(Singular):
        DiagonalPivots()(entries(np.ones((2, 2))), 2)
