"""Traced functions have the values of the plain ones, and the slopes of their differences."""

import functools
import math

import numpy as np
import pytest
from scipy.special import erf

from bedsim.symbolic import Opaque, PiecewisePolynomial, Symbol, Tape, Traceable
from bedsim.symbolic.kernel import Kernel


def swallowing(x, y):
    try:
        return math.exp(x) * y
    except TypeError:
        return 0.0


def long_sum(x, y):
    terms = (np.where(x > y, np.exp(-n * x), np.interp(y, [0.3, 1], [n, 2])) for n in range(20))
    return sum(terms) * np.maximum(x, y) ** 1.5


FUNCTIONS = {
    "arithmetic": lambda x, y: (x - 2 / y) ** 3 * y**-1.5 + 2**x + x**y + abs(x - 1) + x % 0.7,
    "transcendental": lambda x, y: np.tanh(x) * np.log10(y) + np.hypot(x, np.expm1(y)) + erf(x),
    "choices": lambda x, y: np.clip(x, 0.5, y) + (x > 1) * y + np.where(y < 1, np.sqrt(y), x),
    "branches": lambda x, y: max(x, y) ** 2 if 0.5 < x < 1.5 else min(y, 1.0),
    "tables": lambda x, y: np.interp(x * y, [0.2, 1, 1, 2], [1, 3, 5, 0]) + np.polyval([1, 2], x),
    "numbers only": lambda x, y: math.exp(x) * y,
    "a caught refusal": swallowing,
    "cached": functools.cache(lambda x, y: y if x < 1 else x * y),
    "long enough to compile": long_sum,
}


def evaluated(recording, inputs, coefficients=()):
    outputs = [np.empty(inputs[0].shape) for _ in recording.tape.outputs]
    Kernel(recording.tape, inputs, [*coefficients, *recording.coefficients], outputs)(0.0)
    return outputs


@pytest.mark.slow
@pytest.mark.parametrize("points", [5, 40, 400])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_values_and_slopes(name, points):
    plain, leaves = np.vectorize(FUNCTIONS[name], otypes="d"), [Symbol.input(k) for k in "xy"]
    x, y = np.random.default_rng(1).uniform(0.1, 2, (2, points))
    recording = Tape.record([Traceable(FUNCTIONS[name], plain)(*leaves)], leaves)
    assert evaluated(recording, [x, y])[0] == pytest.approx(plain(x, y), rel=1e-13)
    pairs, derivatives = recording.tape.jacobian
    slopes = dict(zip(pairs, evaluated(derivatives, [x, y], recording.coefficients), strict=True))
    for column, (dx, dy) in enumerate(1e-6 * np.eye(2)):
        expected = (plain(x + dx, y + dy) - plain(x - dx, y - dy)) / 2e-6
        assert slopes[0, column] == pytest.approx(expected, rel=1e-5, abs=1e-6)


def test_an_opaque_function_with_several_results():
    leaves = [Symbol.input(k) for k in "xy"]
    rows = Opaque(lambda x, y: np.array([x * y, np.sin(x) + 0 * y]), count=2)(*leaves)
    recording, (x, y) = Tape.record([rows[0] + 2 * rows[1]], leaves), np.array([[1.0, 2], [3, 4]])
    pairs, derivatives = recording.tape.jacobian
    slopes = dict(zip(pairs, evaluated(derivatives, [x, y], recording.coefficients), strict=True))
    assert slopes[0, 0] == pytest.approx(y + 2 * np.cos(x), rel=1e-6)
    assert slopes[0, 1] == pytest.approx(x, rel=1e-6)


def test_tapes_of_one_structure_are_one_tape():
    def tape(k):
        table = PiecewisePolynomial([1.0], [[0.0, 1.0], [1.0, 0.0]])
        return Tape.record([k * np.exp(table(Symbol.input("x")) / (k + 1))]).tape

    assert tape(2.0) is tape(3.5)
