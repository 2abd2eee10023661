"""Fields that are computed together, from a matrix with a row for each operand."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from bedsim.model.fields import Field, apply, as_field


class Joint:
    """`function(matrix)`, which has `count` rows, as a function of operands that broadcast.

    The matrix has a row for each operand, and a column for each point.
    """

    def __init__(self, function: Callable[[np.ndarray], np.ndarray], count: int) -> None:
        self.function, self.count = function, count

    def __call__(self, *values: Any) -> np.ndarray:
        shapes = {getattr(value, "shape", ()) for value in values} - {()}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        if 0 in shape:
            return np.empty((self.count, *shape))
        matrix = np.empty((len(values), *shape))
        for row, value in enumerate(values):
            matrix[row] = value
        return self.function(matrix.reshape(len(values), -1)).reshape(self.count, *shape)


def joint_fields(
    function: Callable[[np.ndarray], np.ndarray], count: int, operands: Sequence[Any]
) -> list[Field]:
    """The `count` rows of `function(matrix)`, whose columns are the points.

    A solver calls the function once for them all, however many species there are.
    """
    whole = apply(Joint(function, count), *map(as_field, operands))
    return [apply(itemgetter(row), whole) for row in range(count)]
