"""An expression as a flat list of operations, which depends on its structure and not its numbers.

Runs that differ only in their parameters or grids therefore share a tape, and with it the work of
differentiating and compiling it.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from bedsim.symbolic.derivatives import gradients, in_order
from bedsim.symbolic.expression import CONSTANT, Symbol, Value, apply
from bedsim.symbolic.operations import Opaque

_SCALARS = float | int | np.generic
Step = tuple[Callable[..., Any], tuple[int, ...]]
"""An operation and the slots of its operands."""


class Recording(NamedTuple):
    """A tape, with the keys of its inputs and the values of its coefficients.

    A coefficient is a number, an array, or a function of the independent variable.
    """

    tape: Tape
    inputs: list[Hashable]
    coefficients: list[Value]


@dataclass(frozen=True)
class Tape:
    """The slots are numbered through the inputs, the coefficients and the steps' results."""

    input_count: int
    coefficient_count: int
    steps: tuple[Step, ...]
    outputs: tuple[int, ...]

    @staticmethod
    def record(outputs: Sequence[Value], leaves: Sequence[Symbol] | None = None) -> Recording:
        """Repeated operations are recorded once. `leaves` fixes the order of the inputs."""
        order = in_order(outputs)
        if leaves is None:
            leaves = [each for each in order if each.function is None and each.degree > CONSTANT]
        slots: dict[Hashable, int] = {id(leaf): slot for slot, leaf in enumerate(leaves)}
        coefficients: list[Value] = []
        operations = [symbol for symbol in order if symbol.function is not None]
        for value in (*(x for symbol in operations for x in symbol.operands), *outputs):
            if (type(value) is not Symbol or value.function is None) and _key(value) not in slots:
                slots[_key(value)] = len(leaves) + len(coefficients)
                coefficients.append(value.key if type(value) is Symbol else value)
        first, steps = len(slots), dict[Any, int]()
        for symbol in operations:
            step = symbol.function, tuple([slots[_key(x)] for x in symbol.operands])
            slots[id(symbol)] = steps.setdefault(step, first + len(steps))
        places = tuple(slots[_key(value)] for value in outputs)
        tape = _shared(Tape(len(leaves), len(coefficients), tuple(steps), places))
        return Recording(tape, [leaf.key for leaf in leaves], coefficients)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.steps, self.outputs))

    @property
    def is_transparent(self) -> bool:
        """Whether every operation in it was traced."""
        return not any(isinstance(getattr(f, "__self__", None), Opaque) for f, _ in self.steps)

    def replay(self, *leaves: Value, call: Callable[..., Value] = apply) -> list[Value]:
        """The outputs for these inputs and coefficients, any of which may be symbols."""
        values = list(leaves)
        for function, operands in self.steps:
            values.append(call(function, *[values[slot] for slot in operands]))
        return [values[slot] for slot in self.outputs]

    @cached_property
    def jacobian(self) -> tuple[list[tuple[int, int]], Recording]:
        """The pairs of an output and an input whose derivative is not zero, and the tape of those
        derivatives. Its inputs are this tape's inputs and coefficients."""
        leaves = [Symbol.input(slot) for slot in range(self.input_count)]
        leaves += [Symbol.coefficient() for _ in range(self.coefficient_count)]
        found: list[Any] = gradients(self.replay(*leaves))
        pairs = [(row, column) for row, gradient in enumerate(found) for column in gradient]
        return pairs, Tape.record([found[row][column] for row, column in pairs], leaves)

    @cached_property
    def _program(self) -> tuple[list[tuple[Callable[..., Any], Any, bool, int]], list[int]]:
        """The steps with their slots reused, so that large arrays are freed as soon as they can."""
        first = self.input_count + self.coefficient_count
        last_use = {slot: n for n, (_, operands) in enumerate(self.steps) for slot in operands}
        last_use |= dict.fromkeys(self.outputs, len(self.steps))
        places, free, program = list(range(first)), list[int](), []
        for n, (function, operands) in enumerate(self.steps):
            read = itemgetter(*[places[slot] for slot in operands])
            free += [places[s] for s in set(operands) if s >= first and last_use[s] == n]
            places.append(free.pop() if free else first + n)
            program.append((function, read, len(operands) > 1, places[-1]))
        return program, [places[slot] for slot in self.outputs]

    def evaluator(self, leaves: list[np.ndarray], outputs: list[np.ndarray]) -> Callable[[], None]:
        """What fills the `outputs` from the `leaves`, as they are when it is called."""
        program, places = self._program
        start: list[Any] = [*leaves, *[None] * len(program)]
        targets = list(zip(outputs, places, strict=True))

        def evaluate() -> None:
            values = start.copy()
            for function, read, several, place in program:
                values[place] = function(*read(values)) if several else function(read(values))
            for output, place in targets:
                output[...] = values[place]

        return evaluate


def _key(value: Value) -> Hashable:
    return (value,) if isinstance(value, _SCALARS) else id(value)


@lru_cache(maxsize=128)
def _shared(tape: Tape) -> Tape:
    """The first tape that was equal to this one, which may have its Jacobian already."""
    return tape
