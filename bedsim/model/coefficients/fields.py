"""Coefficients that FiPy's terms accept, and that a solver can evaluate on any grid.

A FiPy variable holds numbers on one mesh. A `Field` holds the recipe instead, so an equation is
declared once and then discretised on as many grids as the tolerance needs.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from functools import cached_property, partial, singledispatch
from typing import Any, NoReturn

import numpy as np

from bedsim.errors import InputError
from bedsim.model.coefficients.fipy_access import (
    VARIABLE_ATTRIBUTES,
    CellVariable,
    DeferredVariable,
    Term,
)
from bedsim.model.coefficients.fipy_advice import advice
from bedsim.support.functions.pointwise import Pointwise
from bedsim.support.functions.profile import Profile
from bedsim.symbolic import Opaque, PiecewisePolynomial, Row, Traceable

TEMPERATURE = "temperature"
POSITION = frozenset("rz")
IN_TIME = "(t)"
"""Stands for the time among what a field depends on. No unknown can have this name."""
COORDINATES = POSITION | {IN_TIME}
_TAKE_SYMBOLS = (np.ufunc, Traceable, Opaque, PiecewisePolynomial, Row)


class Points:
    """Where fields are evaluated: r, z, the unknowns' values and t, as arrays that broadcast."""

    __slots__ = ("r", "z", "state", "t", "known")

    def __init__(
        self, r: Any, z: Any, state: Mapping[str, Any] | None = None, t: Any = 0.0
    ) -> None:
        self.r, self.z, self.t = r, z, t
        self.state: dict[str, Any] = dict(state or {})
        self.known: dict[Field, Any] = {}


class Recipe(DeferredVariable):
    """A FiPy variable with no numbers of its own."""

    shape = ()
    name = ""
    __hash__ = object.__hash__

    def __init__(self) -> None:
        """FiPy's book-keeping is skipped: it is most of the cost of a plain FiPy solve."""

    def __getitem__(self, index: Any) -> Recipe:
        if index == (Ellipsis, None):  # FiPy, lining up shapes
            return self
        self._refuse()

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise InputError(advice())

    __array__ = _refuse

    def __setitem__(self, index: Any, value: Any) -> NoReturn:
        raise InputError(advice("setValue"))

    def __repr__(self) -> str:
        return self.name or type(self).__name__

    __str__ = __repr__


def _unsupported(name: str) -> property:
    """Stands for an attribute of FiPy's variables, and says what to write in its place."""

    def refuse(self: Recipe, *value: Any) -> NoReturn:
        raise InputError(advice("setValue" if value else name))

    return property(refuse, refuse)


for _name in VARIABLE_ATTRIBUTES - vars(Recipe).keys():
    setattr(Recipe, _name, _unsupported(_name))


def _binary(function: Callable[..., Any], swap: bool = False) -> Callable[[Field, Any], Any]:
    def method(self: Field, other: Any) -> Any:
        if isinstance(other, Term | Pair):
            return NotImplemented
        return apply(function, other, self) if swap else apply(function, self, other)

    return method


class Field(Recipe):
    """A scalar that depends on position and on the local state.

    `depends` holds "r", "z", `IN_TIME` and the names of unknowns. `profiles` are the `Profile`s
    inside, which know their breaks. An `opaque` field may have others, which must be searched for.
    """

    function: Callable[..., Any] | None = None
    operands: tuple[Field, ...] = ()
    """What `apply` made it from, if it did."""
    is_line = False
    """Whether it is an unknown that depends on z alone."""

    def __init__(
        self,
        compute: Callable[[Points], Any],
        depends: frozenset[str] = frozenset(),
        profiles: tuple[Profile, ...] = (),
        opaque: bool = False,
        constant: float | None = None,
    ) -> None:
        self.compute, self.depends, self.profiles = compute, depends, profiles
        self.opaque, self.constant = opaque, constant
        self.nonlinear = not depends <= COORDINATES
        self.is_zero = constant == 0

    @cached_property
    def on_symbols(self) -> Callable[..., Any]:
        """Its `function`, fit to be called on the symbols of its operands."""
        function: Any = self.function
        if isinstance(function, _TAKE_SYMBOLS) or getattr(function, "takes_symbols", False):
            return function
        if function in (np.where, np.clip):
            return function
        is_wrapped = isinstance(function, Pointwise | Profile)
        return Traceable(function.function if is_wrapped else function, function)

    @cached_property
    def calls_user(self) -> bool:
        """Whether evaluating it may call a function that the user wrote."""
        function: Any = self.function
        if function is None:
            is_coordinate = any(self is each for each in (RADIUS, DEPTH, TIME))
            return not is_coordinate and (
                self.opaque or self.nonlinear and self.name not in self.depends
            )
        is_plain = isinstance(function, np.ufunc | Row) or function in (np.where, np.clip)
        return getattr(function, "calls_user", not is_plain) or any(
            f.calls_user for f in self.operands
        )

    @cached_property
    def parts(self) -> tuple[Field, ...]:
        """The fields that it is made of. A user's function shows them if it can be traced."""
        if isinstance(self.function, Row):
            return self.operands[0].operands
        if not isinstance(self.function, Pointwise):
            return self.operands
        trace = self.on_symbols.trace(len(self.operands))  # type: ignore[attr-defined]
        if trace is None or not trace.tape.is_transparent:
            return self.operands
        return (as_field(trace.tape.replay(*self.operands, *trace.coefficients, call=apply)[0]),)

    @property
    def unknowns(self) -> frozenset[str]:
        """The names of the unknowns that it depends on."""
        return self.depends - COORDINATES

    def at(self, points: Points) -> Any:
        """Values that broadcast against the points. A shared subexpression is computed once."""
        if self.constant is not None:
            return self.constant
        value = points.known.get(self)
        if value is None:
            value = points.known[self] = self.compute(points)
        return value

    __add__, __radd__ = _binary(np.add), _binary(np.add, swap=True)
    __sub__, __rsub__ = _binary(np.subtract), _binary(np.subtract, swap=True)
    __mul__, __rmul__ = _binary(np.multiply), _binary(np.multiply, swap=True)
    __truediv__, __rtruediv__ = _binary(np.divide), _binary(np.divide, swap=True)
    __pow__, __rpow__ = _binary(np.power), _binary(np.power, swap=True)
    __mod__ = _binary(np.mod)
    __lt__, __le__ = _binary(np.less), _binary(np.less_equal)
    __gt__, __ge__ = _binary(np.greater), _binary(np.greater_equal)
    __eq__, __ne__ = _binary(np.equal), _binary(np.not_equal)
    __and__ = __rand__ = _binary(np.logical_and)
    __or__ = __ror__ = _binary(np.logical_or)
    __hash__ = object.__hash__

    def __neg__(self) -> Field:
        return apply(np.multiply, -1.0, self) if self.constant is None else constant(-self.constant)

    def __abs__(self) -> Field:
        return apply(np.abs, self)

    def __invert__(self) -> Field:
        return apply(np.logical_not, self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc.signature or ufunc.nout != 1:
            self._refuse()
        return apply(ufunc, *inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function in (np.where, np.clip) and len(args) == 3 and not options:
            return apply(function, *args)
        if function is np.polyval and not options:
            return apply(partial(np.polyval, args[0]), args[1])
        if function is np.interp:
            table = dict(zip(("xp", "fp", "left", "right", "period"), args[1:], strict=False))
            table |= options
            if table.get("period") is None and (np.diff(table["xp"]) < 0).any():
                raise InputError(
                    "np.interp needs rising positions. Sort them, or use Profile.table."
                )
            return apply(partial(np.interp, **table), args[0])
        self._refuse()

    @property
    def faceValue(self) -> Field:
        """The field itself: the solvers take the right mean on each face."""
        return self

    arithmeticFaceValue = harmonicFaceValue = faceValue


class Pair(Recipe):
    """A radial and an axial field: a flow, or the diagonal of a conductivity tensor.

    A flow is `conservative` if the case says whether it is, and None otherwise. Once it `is_held`
    by a term, a change of its sign has `moved` that term to the other side of its equation. That
    tells such a term from one whose flow runs backwards.
    """

    is_held = moved = False

    def __init__(
        self, radial: Field, axial: Field, kind: str, conservative: bool | None = None
    ) -> None:
        self.radial, self.axial, self.kind, self.conservative = radial, axial, kind, conservative

    def with_parts(self, radial: Field, axial: Field, negated: bool = False) -> Pair:
        twin: Pair = object.__new__(type(self))
        twin.__dict__.update(vars(self), radial=radial, axial=axial)
        twin.moved ^= negated and self.is_held
        return twin

    def _scaled(self, function: Callable[..., Any], factor: Any) -> Pair:
        factor = as_field(factor)
        radial, axial = (f if f.is_zero else function(f, factor) for f in (self.radial, self.axial))
        return self.with_parts(radial, axial, negated=(factor.constant or 0) < 0)

    def __mul__(self, factor: Any) -> Pair:
        return self._scaled(operator.mul, factor)

    __rmul__ = __mul__

    def __truediv__(self, factor: Any) -> Pair:
        return self._scaled(operator.truediv, factor)

    def __neg__(self) -> Pair:
        return self.with_parts(-self.radial, -self.axial, negated=True)

    def __add__(self, other: Any) -> Pair:
        if not isinstance(other, Pair) or other.kind != self.kind:
            raise InputError(f"Only another grid.{self.kind}(...) can be added to this one.")
        forms = {self.conservative, other.conservative} - {None}
        if len(forms) > 1:
            raise InputError("An unknown's flows must all be conservative, or none of them.")
        total = self.with_parts(self.radial + other.radial, self.axial + other.axial)
        total.conservative = next(iter(forms), None)
        return total

    def __sub__(self, other: Any) -> Pair:
        return self + -other

    __array_ufunc__ = None


class Flow(Pair, CellVariable):
    """A flow as a case makes it. To FiPy it is a vector in the cells, and so a `ConvectionTerm`
    holds its value on the faces."""

    rank = 1

    @property
    def arithmeticFaceValue(self) -> Pair:
        held = Pair(self.radial, self.axial, self.kind, self.conservative)
        held.is_held = True
        return held


def constant(value: float) -> Field:
    return Field(lambda points: value, constant=value)


ZERO = constant(0.0)
RADIUS = Field(lambda points: points.r, frozenset("r"), opaque=True)
DEPTH = Field(lambda points: points.z, frozenset("z"), opaque=True)
TIME = Field(lambda points: points.t, frozenset([IN_TIME]), opaque=True)


def unknown_value(name: str) -> Field:
    field = Field(lambda points: points.state[name], frozenset([name]))
    field.name = name
    return field


def as_field(value: Any, along: str = "r") -> Field:
    """A number, a function, a profile or a FiPy variable, as a field."""
    if isinstance(value, Field):
        return value
    if isinstance(value, float | int):
        return constant(float(value))
    return convert(value, along)


@singledispatch
def convert(value: Any, along: str) -> Field:
    """The field for any other form of coefficient. `wrapping` registers the forms."""
    raise NotImplementedError


def apply(function: Callable[..., Any], *operands: Any) -> Field:
    """The field `function(*operands)`, taken point by point."""
    fields = [as_field(operand) for operand in operands]
    if function is np.add and (fields[0].is_zero or fields[1].is_zero):
        return fields[1] if fields[0].is_zero else fields[0]
    if all(field.constant is not None for field in fields):
        with np.errstate(all="ignore"):
            return constant(float(function(*[field.constant for field in fields])))
    if len(fields) == 2:
        a, b = fields
        if function is np.multiply and (a.is_zero or b.is_zero):
            return ZERO
        made = Field(
            lambda points: function(a.at(points), b.at(points)),
            a.depends | b.depends,
            a.profiles + tuple(p for p in b.profiles if p not in a.profiles),
            a.opaque or b.opaque,
        )
    elif function is np.where and fields[1].constant == fields[2].constant is not None:
        return fields[1]
    else:
        made = Field(
            lambda points: function(*[field.at(points) for field in fields]),
            frozenset().union(*[field.depends for field in fields]),
            tuple(dict.fromkeys(profile for field in fields for profile in field.profiles)),
            any(field.opaque for field in fields),
        )
    made.function, made.operands = function, tuple(fields)
    return made


def is_affine(field: Field) -> bool:
    """Whether the expression is of at most first degree in the unknowns, as it is written."""
    if not field.nonlinear or field.name in field.depends:
        return True
    varying = [operand for operand in field.operands if operand.nonlinear]
    keeps_degree = (
        field.function in (np.add, np.subtract, np.negative)
        or (field.function is np.multiply and len(varying) == 1)
        or (field.function is np.divide and not field.operands[1].nonlinear)
    )
    return keeps_degree and all(map(is_affine, varying))


def affine_part(field: Field) -> Field:
    """The sum of those terms of the expression that are of at most first degree."""
    if is_affine(field):
        return field
    factors = field.function is np.multiply and not all(f.nonlinear for f in field.operands)
    if field.function is not None and (factors or field.function in (np.add, np.subtract)):
        return apply(field.function, *map(affine_part, field.operands))
    return ZERO
