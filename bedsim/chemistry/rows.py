"""Quantities that are computed together, as lists of rows.

A row is a number, an array or a `Symbol`, and the rows of a list broadcast against each other. Code
that is written on rows therefore gives numbers, and can also be traced and compiled.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bedsim.model.coefficients.fields import Field, apply
from bedsim.symbolic import Opaque, Row, Symbol, Value

Rows = Sequence[Value]
_MANY_TERMS = 12
"""From here on, one product of matrices is quicker on arrays than a sum of the terms."""


def stacked(rows: Rows) -> np.ndarray:
    """Rows of numbers as one array, along its first axis."""
    table = np.empty((len(rows), *np.broadcast_shapes(*{getattr(x, "shape", ()) for x in rows})))
    for index, row in enumerate(rows):
        table[index] = row
    return table


def dot(first: Rows, second: Rows) -> Value:
    return sum(a * b for a, b in zip(first, second, strict=True))


class Affine:
    """`matrix @ rows + offsets`, without the terms that are zero."""

    def __init__(self, matrix: np.ndarray, offsets: np.ndarray | float = 0.0) -> None:
        self._matrix, self._offsets = matrix, offsets + np.zeros(len(matrix))
        self._terms = [[(j, x) for j, x in enumerate(row) if x] for row in matrix.tolist()]
        self._is_dense = np.count_nonzero(matrix) >= _MANY_TERMS

    def __call__(self, rows: Rows) -> Rows:
        if self._is_dense and not any(type(row) is Symbol for row in rows):
            return list((stacked(rows).T @ self._matrix.T + self._offsets).T)
        return [
            sum((factor * rows[column] for column, factor in terms), offset)
            for terms, offset in zip(self._terms, self._offsets.tolist(), strict=True)
        ]


class _Joint:
    takes_symbols = True

    def __init__(self, function: Callable[[Rows], Rows], calls_user: bool) -> None:
        self._function, self.calls_user = function, calls_user

    def __call__(self, *rows: Value) -> Rows:
        return self._function(rows)


def opaque(
    function: Callable[[Rows], Rows], count: int, sizes: Rows = ()
) -> Callable[[Rows], Rows]:
    """The function as one node of a trace. `sizes` are typical of its operands."""

    def on_arrays(*rows: Value) -> np.ndarray:
        table = stacked(rows)
        return stacked([*function(list(table)), table[0]])[:-1]

    node = Opaque(on_arrays, count, tuple(sizes))
    return lambda rows: node(*rows) if any(type(x) is Symbol for x in rows) else function(rows)


def joint_fields(
    function: Callable[[Rows], Rows], count: int, operands: Sequence[Any], calls_user: bool = True
) -> list[Field]:
    """The `count` rows of `function(operands)`. A solver calls it once for them all."""
    whole = apply(_Joint(function, calls_user), *operands)
    return [apply(Row(row), whole) for row in range(count)]
