"""Trace a function that was written for arrays or for numbers, if it can be traced."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bedsim.symbolic.expression import Path, Symbol, Untraceable, Value, current_path
from bedsim.symbolic.operations import Opaque
from bedsim.symbolic.tape import Recording, Tape

_MOST_PATHS = 32
"""Through a function's branches. Every one of them is evaluated at every point."""


class Traceable:
    """An element-wise function that also takes symbols.

    On numbers it is `on_arrays`. On symbols it is the trace of `function`, with each `if` as a
    choice between its branches. A function that needs numbers, as `math.exp` does, becomes an
    `Opaque` node. It returns one value, or else a list of `count`.

    >>> ramp = Traceable(lambda x: 2 * x if x > 0 else 0)
    >>> Tape.record([ramp(Symbol.input("x"))]).tape.steps[-1][0].__name__
    'where'
    """

    def __init__(
        self,
        function: Callable[..., Any],
        on_arrays: Callable[..., Any] | None = None,
        count: int | None = None,
        sizes: Sequence[float] = (),
    ) -> None:
        self._function, self._count = function, count
        self._opaque = Opaque(on_arrays or function, count, tuple(sizes))
        self._traces: dict[int, Recording | None] = {}

    def __call__(self, *arguments: Value) -> Value:
        if not any(type(argument) is Symbol for argument in arguments):
            return self._opaque.function(*arguments)
        if (trace := self.trace(len(arguments))) is None:
            return self._opaque(*arguments)
        outputs = trace.tape.replay(*arguments, *trace.coefficients)
        return outputs[0] if self._count is None else outputs

    def trace(self, argument_count: int) -> Recording | None:
        if argument_count not in self._traces:
            self._traces[argument_count] = self._trace(argument_count)
        return self._traces[argument_count]

    def _trace(self, argument_count: int) -> Recording | None:
        inputs = [Symbol.input(position) for position in range(argument_count)]
        try:
            outputs = self._explore(inputs, (), iter(range(_MOST_PATHS)))
        except Exception:  # A real fault comes back when the function is given numbers.
            return None
        trace = Tape.record(outputs, inputs)
        return trace if all(map(_is_scalar, trace.coefficients)) else None

    def _explore(self, inputs: list[Symbol], answers: tuple[bool, ...], budget: Any) -> list[Value]:
        """The outputs of all the paths that begin with these answers, joined by `np.where`."""
        next(budget)
        path = Path(answers)
        token = current_path.set(path)
        try:
            returned = self._function(*inputs)
        finally:
            current_path.reset(token)
        outputs = [returned] if self._count is None else list(returned)
        is_inconsistent = len(path.conditions) < len(answers)
        if (
            path.is_refused
            or is_inconsistent
            or len(outputs) != (1 if self._count is None else self._count)
        ):
            raise Untraceable
        for depth in reversed(range(len(answers), len(path.conditions))):
            turned = (*answers, *[True] * (depth - len(answers)), False)
            others = self._explore(inputs, turned, budget)
            pairs = zip(outputs, others, strict=True)
            outputs = [np.where(path.conditions[depth], *pair) for pair in pairs]
        return outputs


def _is_scalar(value: object) -> bool:
    is_array = isinstance(value, np.ndarray) and value.shape == () and value.dtype != object
    return is_array or isinstance(value, float | int | np.number | np.bool_)
