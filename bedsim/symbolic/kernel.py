"""Evaluate a tape many times on the same buffers, by NumPy or compiled by CasADi.

NumPy costs about 400 ns for each operation, however few the points. CasADi's scalar graphs (SX)
cost 3 ns for each operation at each point, and are built once for any number of points. Its matrix
graphs (MX) cost 20 ns for each operation and 0.5 ns more at each point, but are built for each
number of points. The choice depends on the sizes alone, so that a result does not depend on what
was run before it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from bedsim.symbolic.expression import Value, first
from bedsim.symbolic.operations import PiecewisePolynomial
from bedsim.symbolic.tape import Tape

_FEWEST_CALLS = 40
"""Of NumPy. A shorter tape would not repay the time that it takes to import CasADi."""
_MOST_POINTS = 200
"""From about here on NumPy is the quicker."""
_FEWEST_FOR_MATRICES = 16
"""Points. On fewer, the scalar graph is as quick."""
_MOST_PIECES = 24
"""The virtual machine cannot look up a table, and tries each piece in turn."""
_CODES = {
    np.add: "ADD",
    np.subtract: "SUB",
    np.multiply: "MUL",
    np.divide: "DIV",
    np.power: "POW",
    np.hypot: "HYPOT",
    np.maximum: "FMAX",
    np.minimum: "FMIN",
    np.fmax: "FMAX",
    np.fmin: "FMIN",
    np.less: "LT",
    np.less_equal: "LE",
    np.equal: "EQ",
    np.not_equal: "NE",
    np.logical_and: "AND",
    np.logical_or: "OR",
    np.logical_not: "NOT",
    np.negative: "NEG",
    np.reciprocal: "INV",
    np.square: "SQ",
    np.abs: "FABS",
    np.arctan: "ATAN",
    np.sqrt: "SQRT",
    np.exp: "EXP",
    np.expm1: "EXPM1",
    np.log: "LOG",
    np.log1p: "LOG1P",
    np.sin: "SIN",
    np.cos: "COS",
    np.sinh: "SINH",
    np.cosh: "COSH",
    np.tanh: "TANH",
    np.sign: "SIGN",
    np.floor: "FLOOR",
    np.ceil: "CEIL",
}
_SWAPPED = {np.greater: np.less, np.greater_equal: np.less_equal}


class Kernel:
    """Call it with the independent variable, to fill the `outputs` from the `inputs`.

    Both are contiguous arrays of one shape, against which the coefficients broadcast. A kernel that
    `is_rare`, as a Jacobian's is, does not repay a graph for its own number of points.
    """

    def __init__(
        self,
        tape: Tape,
        inputs: list[np.ndarray],
        coefficients: Sequence[Value],
        outputs: list[np.ndarray],
        is_rare: bool = False,
    ) -> None:
        shape, points = outputs[0].shape, outputs[0].size
        is_worth_compiling = _numpy_calls(tape) >= _FEWEST_CALLS and points <= _MOST_POINTS
        by_matrices = points >= _FEWEST_FOR_MATRICES and not is_rare
        compiled = _compiled(tape, len(inputs), points, by_matrices) if is_worth_compiling else None
        values = [np.empty(shape) if callable(c) else np.asarray(c) for c in coefficients]
        if compiled is None:
            self._evaluate = tape.evaluator([*inputs, *values], outputs)
        else:
            table = np.empty((len(values), *shape) if by_matrices else (*shape, len(values)))
            columns = list(table if by_matrices else np.moveaxis(table, -1, 0))
            for column, value in zip(columns, values, strict=True):
                column[...] = value
            values = columns
            self._buffer, self._evaluate = compiled.buffer()
            self._arrays = inputs, table, outputs  # The buffer does not keep them alive.
            for position, array in enumerate((*inputs, table)):
                self._buffer.set_arg(position, array.reshape(-1).data)
            for position, array in enumerate(outputs):
                self._buffer.set_res(position, array.reshape(-1).data)
        pairs = zip(coefficients, values, strict=True)
        self._varying = [(function, value) for function, value in pairs if callable(function)]
        self._time: float | None = None

    def __call__(self, t: float) -> None:
        if self._varying and t != self._time:
            self._time = None
            for function, value in self._varying:
                value[...] = function(t)
            self._time = t
        self._evaluate()


def _numpy_calls(tape: Tape) -> int:
    tables = [f for f, _ in tape.steps if isinstance(f, PiecewisePolynomial)]
    return len(tape.steps) + sum(3 * table.coefficients.shape[1] for table in tables)


@lru_cache(maxsize=128)
def _compiled(tape: Tape, input_count: int, points: int, by_matrices: bool) -> Any:
    if not all(_is_supported(function) for function, _ in tape.steps):
        return None
    return (
        _graph(tape, input_count, points)
        if by_matrices
        else _graph(tape, input_count, 1).map(points)
    )


@lru_cache(maxsize=64)
def _graph(tape: Tape, input_count: int, points: int) -> Any:
    """CasADi's function of the inputs and of one vector that holds all the rest."""
    import casadi

    kind, others = (
        casadi.SX if points == 1 else casadi.MX,
        tape.input_count + tape.coefficient_count - input_count,
    )
    inputs: list[Any] = [kind.sym("input", points) for _ in range(input_count)]
    rest: Any = kind.sym("coefficient", others * points)
    values = [*inputs, *casadi.vertsplit(rest, points)]
    for function, operands in tape.steps:
        values.append(_translated(casadi, kind, function, [values[slot] for slot in operands]))
    outputs: list[Any] = [casadi.densify(values[slot]) for slot in tape.outputs]
    return casadi.Function("law", [*inputs, rest], outputs)


def _is_supported(function: Callable[..., Any]) -> bool:
    if isinstance(function, PiecewisePolynomial):
        return len(function.coefficients) <= _MOST_PIECES
    return function in _CODES or function in _SWAPPED or function in (np.where, first)


def _translated(casadi: Any, kind: Any, function: Any, operands: list[Any]) -> Any:
    if function in _SWAPPED:
        function, operands = _SWAPPED[function], operands[::-1]
    if function in _CODES:
        make = kind.unary if len(operands) == 1 else kind.binary
        return make(getattr(casadi, f"OP_{_CODES[function]}"), *operands)
    if function is first:
        return operands[0]
    if function is np.where:
        return casadi.if_else(*operands)
    (x,), chosen = operands, None
    for piece, row in enumerate(function.coefficients):
        value = casadi.polyval(
            kind(np.trim_zeros(row[::-1], "f") if row.any() else 0.0), x - function.origins[piece]
        )
        chosen = casadi.if_else(x < function.breaks[piece - 1], chosen, value) if piece else value
    return chosen
