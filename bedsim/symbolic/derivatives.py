"""Forward-mode differentiation of symbols. This is the source of every Jacobian in bedsim."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from bedsim.symbolic.expression import (
    COMPARISONS,
    CONSTANT,
    LOGICAL,
    Symbol,
    Value,
    apply,
    first,
    is_number,
)
from bedsim.symbolic.operations import DifferenceQuotients, Opaque, PiecewisePolynomial, Row

Gradient = dict[Hashable, Value]
"""Derivatives by the keys of the inputs. Those that are zero are left out."""

_PARTIALS: dict[Callable[..., Any], tuple[Callable[..., Value], ...]] = {
    np.add: (lambda y, a, b: 1.0, lambda y, a, b: 1.0),
    np.subtract: (lambda y, a, b: 1.0, lambda y, a, b: -1.0),
    np.multiply: (lambda y, a, b: b, lambda y, a, b: a),
    np.divide: (lambda y, a, b: np.divide(1.0, b), lambda y, a, b: -y / b),
    np.power: (lambda y, a, b: b * a ** (b - 1.0), lambda y, a, b: y * np.log(a)),
    np.hypot: (lambda y, a, b: a / y, lambda y, a, b: b / y),
    np.mod: (lambda y, a, b: 1.0, lambda y, a, b: -np.floor(a / b)),
    first: (lambda y, a, b: 0.0, lambda y, a, b: 1.0),
    np.negative: (lambda y, a: -1.0,),
    np.reciprocal: (lambda y, a: -y * y,),
    np.square: (lambda y, a: 2.0 * a,),
    np.sqrt: (lambda y, a: 0.5 / y,),
    np.cbrt: (lambda y, a: y / (3.0 * a),),
    np.abs: (lambda y, a: np.sign(a),),
    np.exp: (lambda y, a: y,),
    np.expm1: (lambda y, a: y + 1.0,),
    np.log: (lambda y, a: 1.0 / a,),
    np.log10: (lambda y, a: float(np.log10(np.e)) / a,),
    np.log1p: (lambda y, a: 1.0 / (1.0 + a),),
    np.sin: (lambda y, a: np.cos(a),),
    np.cos: (lambda y, a: -np.sin(a),),
    np.sinh: (lambda y, a: np.cosh(a),),
    np.cosh: (lambda y, a: np.sinh(a),),
    np.tanh: (lambda y, a: 1.0 - y * y,),
    np.arctan: (lambda y, a: 1.0 / (1.0 + a * a),),
}
"""For each operation, its partial derivatives from its result y and its operands."""
_PIECEWISE_CONSTANT = (*COMPARISONS, *LOGICAL, np.sign, np.floor, np.ceil, np.rint, np.heaviside)
_CHOOSES_FIRST = {
    np.maximum: np.greater_equal,
    np.fmax: np.greater_equal,
    np.minimum: np.less_equal,
    np.fmin: np.less_equal,
}


def in_order(outputs: Sequence[Value]) -> list[Symbol]:
    """The symbols behind these values, each after its operands."""
    found, waiting = dict[int, Symbol](), list(outputs)
    for value in waiting:
        if type(value) is Symbol and value.number not in found:
            found[value.number] = value
            waiting += value.operands
    return [found[number] for number in sorted(found)]


def gradients(outputs: Sequence[Value]) -> list[Gradient]:
    """Each output's derivatives. Those of an affine expression come out as plain arrays.

    >>> x = Symbol.input("x")
    >>> gradients([3 * x + np.array([1.0, 2.0]) * (x - 1)])
    [{'x': array([4., 5.])}]
    """
    known: dict[int, Gradient] = {}
    for symbol in in_order(outputs):
        if symbol.degree == CONSTANT or symbol.function in _PIECEWISE_CONSTANT:
            continue
        if symbol.function is None:
            known[symbol.number] = {symbol.key: 1.0}
        else:
            known[symbol.number] = _chain(symbol, _looked_up(known, symbol.operands))
    return _looked_up(known, outputs)


def _looked_up(known: dict[int, Gradient], values: Sequence[Value]) -> list[Gradient]:
    return [known.get(x.number, {}) if type(x) is Symbol else {} for x in values]


def affine_parts(outputs: Sequence[Value]) -> list[Gradient]:
    """The slopes of affine expressions with fixed coefficients, and under None their constants.

    >>> affine_parts([3 * (Symbol.input("x") + 2.0)])
    [{'x': 3.0, None: 6.0}]
    """
    known: dict[int, Gradient] = {}

    def forms_of(values: Sequence[Value]) -> list[Gradient]:
        return [known[x.number] if type(x) is Symbol else {None: x} for x in values]

    for symbol in in_order(outputs):
        function, operands = symbol.function, symbol.operands
        forms = forms_of(operands)
        if function is None:
            form: Gradient = {symbol.key: 1.0}
        elif function is np.where:
            form = _selected(operands[0], forms[1], forms[2])
        elif function is np.negative:
            form = {key: -part for key, part in forms[0].items()}
        elif function is np.divide:
            form = {key: np.divide(part, operands[1]) for key, part in forms[0].items()}
        elif function is np.multiply:
            varied = type(operands[1]) is Symbol
            form = {key: part * operands[not varied] for key, part in forms[varied].items()}
        else:
            form = forms[0].copy()
            for key, part in forms[1].items():
                is_copied = function is np.add and key not in form
                form[key] = part if is_copied else function(form.get(key, 0.0), part, dtype=float)
        known[symbol.number] = form
    return forms_of(outputs)


def _chain(symbol: Symbol, inner: list[Gradient]) -> Gradient:
    function, operands = symbol.function, symbol.operands
    if function is np.where:
        return _selected(operands[0], inner[1], inner[2])
    if function in _CHOOSES_FIRST:
        return _selected(_CHOOSES_FIRST[function](*operands), *inner)
    if isinstance(function, Row):
        return {key: function(slope) for key, slope in inner[0].items()}
    total: Gradient = {}
    varied = tuple(position for position, gradient in enumerate(inner) if gradient)
    for position, partial in zip(varied, _partials(symbol, varied), strict=True):
        for key, slope in () if is_number(partial, 0) else inner[position].items():
            part = partial if is_number(slope, 1) else _times(partial, slope)
            total[key] = total[key] + part if key in total else part
    return total


def _times(partial: Value, slope: Value) -> Value:
    return slope if is_number(partial, 1) else partial * slope


def _selected(condition: Value, if_true: Gradient, if_false: Gradient) -> Gradient:
    """A branch that is not taken adds nothing, even where its slope is not finite."""
    return {
        key: apply(np.where, condition, if_true.get(key, 0.0), if_false.get(key, 0.0))
        for key in if_true | if_false
    }


def _partials(symbol: Symbol, varied: tuple[int, ...]) -> list[Value]:
    function, operands = symbol.function, symbol.operands
    assert function is not None
    if function in _PARTIALS:
        # The factor turns truth values, which would add up as `or` does, into numbers.
        return [1.0 * _PARTIALS[function][position](symbol, *operands) for position in varied]
    if isinstance(function, PiecewisePolynomial):
        return [function.derivative(*operands)]
    owner = getattr(function, "__self__", None)
    opaque = owner if isinstance(owner, Opaque) else Opaque(function)
    slopes = apply(DifferenceQuotients(opaque, varied), *operands)
    return [Row(number)(slopes) for number in range(len(varied))]
