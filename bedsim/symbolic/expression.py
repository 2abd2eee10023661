"""A symbol stands for an array in element-wise code, and records what is done with it."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NoReturn, TypeAlias

import numpy as np

Value: TypeAlias = Any
"""A number, an array or a `Symbol`. Code that is written on values runs on each of them."""
CONSTANT, AFFINE, NONLINEAR = range(3)
"""The degree of an expression in its inputs."""
_LINEAR = (np.add, np.subtract, np.negative)
_SCALARS = float | int
_NUMBERS = count()
_ARRAY_FUNCTIONS: dict[Callable[..., Any], Callable[..., Value]] = {}


class Untraceable(TypeError):
    """A function has asked a symbol for its numbers."""


@dataclass
class Path:
    """One run of a function that may branch on symbols.

    Each condition that it tests gets the next of the `answers`, and True once they run out.
    """

    answers: tuple[bool, ...]
    conditions: list[Symbol] = field(default_factory=list)
    is_refused: bool = False
    """Whether it asked for numbers, even if it then caught the error."""


current_path: ContextVar[Path | None] = ContextVar("path", default=None)
MOST_CONDITIONS = 12
"""On one path. A function that tests more is probably iterating to convergence."""


def _operator(function: Callable[..., Any], swap: bool = False) -> Callable[[Symbol, Value], Value]:
    if swap:
        return lambda self, other: apply(function, other, self)
    return lambda self, other: apply(function, self, other)


class Symbol:
    """The result of `function(*operands)`. A leaf has no function, and its `key` says what it is.

    An input's key is any label. A leaf that `varies` stands for a known function of the
    independent variable, and that function is its key. Symbols are numbered as they are made.
    """

    __slots__ = ("function", "operands", "key", "degree", "varies", "number")

    def __init__(
        self,
        function: Callable[..., Any] | None,
        operands: tuple[Value, ...],
        degree: int,
        varies: bool = False,
        key: Hashable = None,
    ) -> None:
        self.function, self.operands, self.key = function, operands, key
        self.degree, self.varies, self.number = degree, varies, next(_NUMBERS)

    @staticmethod
    def input(key: Hashable) -> Symbol:
        return Symbol(None, (), AFFINE, key=key)

    @staticmethod
    def coefficient(function_of_time: Callable[[float], Value] | None = None) -> Symbol:
        return Symbol(None, (), CONSTANT, True, function_of_time)

    __add__, __radd__ = _operator(np.add), _operator(np.add, swap=True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, swap=True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, swap=True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, swap=True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, swap=True)
    __mod__, __rmod__ = _operator(np.mod), _operator(np.mod, swap=True)
    __lt__, __le__ = _operator(np.less), _operator(np.less_equal)
    __gt__, __ge__ = _operator(np.greater), _operator(np.greater_equal)
    __eq__, __ne__ = _operator(np.equal), _operator(np.not_equal)
    __and__ = __rand__ = _operator(np.logical_and)
    __or__ = __ror__ = _operator(np.logical_or)
    __hash__ = None  # type: ignore[assignment]
    """A function that caches its values must not take one path's result for another's."""

    def __neg__(self) -> Value:
        return apply(np.negative, self)

    def __pos__(self) -> Value:
        return self

    def __abs__(self) -> Value:
        return apply(np.abs, self)

    def __invert__(self) -> Value:
        return apply(np.logical_not, self)

    def clip(self, low: Value, high: Value) -> Value:
        return _clip(self, low, high)

    def __bool__(self) -> bool:
        path = current_path.get()
        if path is None or len(path.conditions) >= MOST_CONDITIONS:
            self._refuse()
        path.conditions.append(self)
        return all(path.answers[len(path.conditions) - 1 : len(path.conditions)])

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        if (path := current_path.get()) is not None:
            path.is_refused = True
        raise Untraceable("A symbol has no numbers.")

    __array__ = __float__ = __int__ = __index__ = __len__ = __iter__ = __getitem__ = _refuse

    def __getattr__(self, name: str) -> NoReturn:
        if not name.startswith("__") and (path := current_path.get()) is not None:
            path.is_refused = True
        raise AttributeError(name)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Value, **options: Any
    ) -> Value:
        if method != "__call__" or options or ufunc.signature or ufunc.nout != 1:
            self._refuse()
        return apply(ufunc, *inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Value:
        if function not in _ARRAY_FUNCTIONS:
            self._refuse()
        return _ARRAY_FUNCTIONS[function](*args, **options)


def apply(function: Callable[..., Any], *operands: Value) -> Value:
    """`function(*operands)`, computed at once unless an operand is a symbol."""
    degree, varies, symbols, dependent, has_number = CONSTANT, False, 0, 0, False
    for operand in operands:
        if type(operand) is Symbol:
            symbols += 1
            dependent += operand.degree > CONSTANT
            degree = operand.degree if operand.degree > degree else degree
            varies = varies or operand.varies
        elif type(operand) is not np.ndarray:
            has_number = True
    if not symbols:
        return function(*operands)
    if has_number and (simpler := _simplified(function, *operands)) is not None:
        return simpler
    if degree == AFFINE and not (
        function in _LINEAR
        or (function is np.multiply and dependent == 1)
        or (function is np.divide and degree_of(operands[1]) == CONSTANT)
        or (function is np.where and degree_of(operands[0]) == CONSTANT)
    ):
        degree = NONLINEAR
    return Symbol(function, operands, degree, varies)


def degree_of(value: Value) -> int:
    return value.degree if type(value) is Symbol else CONSTANT


def is_number(value: Value, number: float) -> bool:
    return isinstance(value, _SCALARS) and value == number


def _simplified(function: Callable[..., Any], a: Value, b: Value = None, *more: Value) -> Value:
    """What an operation with a neutral or absorbing number comes to, or None."""
    number, other = (b, a) if type(a) is Symbol else (a, b)
    if function is np.where:
        return (b if a else more[0]) if isinstance(a, bool | np.bool_ | float) else None
    if not isinstance(number, _SCALARS):
        return None
    if function is np.multiply:
        return 0.0 if number == 0 else other if number == 1 and not is_boolean(other) else None
    if number == 0 and (function is np.add or (function is np.subtract and other is a)):
        return None if is_boolean(other) else other
    if function is np.power and other is a:
        return _power(a, number)
    return a if function is np.divide and other is a and number == 1 else None


def _power(base: Symbol, exponent: float) -> Value:
    """The usual powers as products and roots, which are many times quicker."""
    if exponent in (0, 1):
        return base if exponent else 1.0
    if exponent in (2, 3, 4):
        return np.square(base**2) if exponent == 4 else base * base ** (exponent - 1)
    return np.sqrt(base) if exponent == 0.5 else None


COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)
LOGICAL = (np.logical_and, np.logical_or, np.logical_not, np.isfinite, np.isnan, np.isinf)


def is_boolean(symbol: Symbol) -> bool:
    return symbol.function in COMPARISONS or symbol.function in LOGICAL


def first(value: Value, approximation: Value) -> Value:
    return value


def approximating(value: Value, approximation: Value) -> Value:
    """`value`, with the derivatives of an `approximation` that suits Newton's method better."""
    return apply(first, value, approximation)


def handles(function: Callable[..., Any]) -> Callable[[Callable[..., Value]], Callable[..., Value]]:
    """Register what one of NumPy's functions does with symbols."""
    return lambda rule: _ARRAY_FUNCTIONS.setdefault(function, rule)


@handles(np.where)
def _where(condition: Value, if_true: Value, if_false: Value) -> Value:
    return apply(np.where, condition, if_true, if_false)


@handles(np.clip)
def _clip(value: Value, low: Value, high: Value) -> Value:
    if not (low is None or is_number(low, -np.inf)):
        value = np.maximum(value, low)
    return value if high is None or is_number(high, np.inf) else np.minimum(value, high)


@handles(np.polyval)
def _polyval(coefficients: Any, x: Value) -> Value:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


handles(np.zeros_like)(lambda value, dtype=float: 0.0)
handles(np.ones_like)(lambda value, dtype=float: 1.0)
handles(np.full_like)(lambda value, fill_value, dtype=float: fill_value)
