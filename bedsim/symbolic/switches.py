"""Find where a traced function of one value switches from one expression to another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bedsim.symbolic.expression import COMPARISONS
from bedsim.symbolic.operations import PiecewisePolynomial
from bedsim.symbolic.tape import Tape

_DIFFERENCES = (*COMPARISONS, np.subtract, np.maximum, np.minimum)
_SECTIONS, _PASSES = 64, 9
"""Each pass narrows a bracket by that many sections, which together reach the round-off."""
_MOST_ROOTS = 2000


def switching_points(tape: Tape, coefficients: Sequence[float], x: np.ndarray) -> np.ndarray:
    """Within the sorted samples x: the zeros of every difference and comparison in the tape, and
    the breaks of its tables.

    The zeros of the inner expressions join the samples of the outer ones. So both edges of
    `abs(x - a) < w` are found, however small w is.
    """
    found = np.empty(0)
    for number, (function, operands) in enumerate(tape.steps):
        is_table = isinstance(function, PiecewisePolynomial)
        if not (is_table or function in _DIFFERENCES or function is np.add):
            continue
        partial = replace(tape, steps=tape.steps[:number], outputs=operands)

        def side(
            at: np.ndarray, partial: Tape = partial, function: object = function
        ) -> np.ndarray:
            a, *b = (1.0 * value + 0.0 * at for value in partial.replay(at, *coefficients))
            if isinstance(function, PiecewisePolynomial):
                return function.breaks.searchsorted(a)
            return (a + b[0] if function is np.add else a - b[0]) > 0

        for _ in range(_MOST_ROOTS if is_table else 1):  # One interval may hold several breaks.
            samples = np.union1d(x, found)
            sides = side(samples)
            is_open = (sides[1:] != sides[:-1]) & (np.diff(samples) > 1e-13 * np.ptp(x))
            if not is_open.any() or found.size > _MOST_ROOTS:
                break
            low, high = samples[:-1][is_open], samples[1:][is_open]
            for _ in range(_PASSES):
                at = np.linspace(low, high, _SECTIONS + 1, axis=1)
                sides = side(at)
                change, row = (sides[:, 1:] != sides[:, :1]).argmax(axis=1), np.arange(len(at))
                low, high = at[row, change], at[row, change + 1]
            found = np.union1d(found, np.append(low, high))
    return found
