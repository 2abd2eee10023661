"""Turn what users write for a coefficient into a `Field`.

A function may name an unknown that is declared further down, and a FiPy variable may be set after
it is used. Each therefore becomes a `Given`, which `resolving.resolve_names` replaces once the
case is declared. Importing this module teaches `fields.as_field` these forms.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from bedsim.errors import InputError, warn
from bedsim.model.coefficients import fields, sampled
from bedsim.model.coefficients.arguments import Scope, read_arguments
from bedsim.model.coefficients.fields import POSITION, TEMPERATURE, Field, Pair, Points
from bedsim.model.coefficients.fipy_access import Variable
from bedsim.support.functions import binding
from bedsim.support.functions.interpolators import by_points, is_interpolator
from bedsim.support.functions.pointwise import Pointwise
from bedsim.support.functions.profile import Profile
from bedsim.support.quantities import units

Variables = Callable[[str], Field]


def variable_field(name: str) -> Field:
    """The field of a coordinate, or of the unknown of this name."""
    coordinate = {"r": fields.RADIUS, "z": fields.DEPTH, "t": fields.TIME}.get(name)
    return coordinate if coordinate is not None else fields.unknown_value(name)


class Given(Field):
    """A function or a FiPy variable as the user gave it. `along` is the axis to assume for it."""

    def __init__(self, given: Any, along: str) -> None:
        names = () if isinstance(given, Variable) else binding.required_arguments(given)
        on_state = any(binding.meaning(name) == "T" for name in names)
        depends = POSITION | {TEMPERATURE} if on_state else POSITION
        super().__init__(self._alone_at, depends, opaque=True)
        self.given, self.along = given, along

    def read(self, scope: Scope, variables: Variables = variable_field, side: str = "") -> Field:
        """The field that it stands for in this scope, in the bed or on that side of it."""
        if isinstance(self.given, Variable):
            return sampled.scalar(self.given, side)
        function, names = read_arguments(self.given, self.along, scope)
        return function_field(function, *map(variables, names), name=binding.label(self.given))

    @cached_property
    def _alone(self) -> Field:
        """The reading outside a case, as on a plain FiPy mesh."""
        return self.read(Scope())

    def _alone_at(self, points: Points) -> Any:
        return self._alone.at(points)


class ProfileField(Field):
    """A `Profile` on its axes."""

    def __init__(self, profile: Profile) -> None:
        axes = [variable_field(TEMPERATURE if axis == "T" else axis) for axis in profile.along]
        super().__init__(
            lambda points: profile(*[axis.at(points) for axis in axes]),
            frozenset().union(*[axis.depends for axis in axes]),
            (profile,),
            opaque=not profile.source and profile._is_users,
        )
        self.profile = profile
        if self.nonlinear:
            self.function, self.operands = profile, tuple(axes)


def function_field(function: Any, *arguments: Any, name: str = "") -> Field:
    """The field `function(*arguments)`, for a function that may not take arrays.

    Arguments that are plain values, such as a reaction's order, reach the function unchanged.
    """
    if isinstance(function, np.ufunc):
        return fields.apply(function, *arguments)
    if not callable(function) or isinstance(function, Variable):
        raise InputError("With arguments, grid.field takes a function first: grid.field(f, T).")
    name = name or binding.label(function)
    _check_order(function, arguments, name)
    if is_interpolator(function):
        function = _naming_faults(by_points(function), name)
    varying = [i for i, x in enumerate(arguments) if callable(x) or isinstance(x, Variable)]
    if not varying:
        return fields.as_field(function(*arguments))

    def with_constants(*values: Any) -> Any:
        given = dict(zip(varying, values, strict=True))
        return function(*[given.get(i, x) for i, x in enumerate(arguments)])

    inner = function if len(varying) == len(arguments) else with_constants
    return fields.apply(Pointwise(inner, name), *[arguments[i] for i in varying])


def _check_order(function: Callable[..., Any], arguments: tuple[Any, ...], name: str) -> None:
    """Point out `grid.field(lambda X, T: ..., T, X)`, whose names say the opposite of its order."""
    if len(arguments) < 2:
        return
    words = list(binding.arguments(function))
    senses = [binding.meaning(word) for word in words]
    given = [
        min(x.depends) if isinstance(x, Field) and len(x.depends) == 1 and not x.operands else None
        for x in arguments
    ]
    for word, sense, fed in zip(words, senses, given, strict=False):
        meant = TEMPERATURE if sense == "T" else sense
        if sense and fed and fed != meant and meant in given and senses.count(sense) == 1:
            warn(
                f"In {name}, {word} is given {fed}, as grid.field passes its arguments in order. "
                "Swap them, or leave them out to have them bound by name."
            )
            return


def _naming_faults(interpolator: Callable[..., Any], name: str) -> Callable[..., Any]:
    """An interpolator's own error has no line in the case file, so this one names it."""

    def interpolate(*values: Any) -> Any:
        try:
            return interpolator(*values)
        except ValueError as error:
            raise InputError(f"{name} cannot be evaluated: {error} Extend its table.") from None

    return interpolate


@fields.convert.register
def _any(value: object, along: str) -> Field:
    if callable(value):
        return Given(value, along)
    if units.has_unit(value) and units.has_offset(value):
        raise InputError(
            f"In a formula, {value} could be a temperature or a difference. Give it in K."
        )
    value = units.converted("A coefficient", value)
    if isinstance(value, float | np.generic | np.ndarray) and np.ndim(value) == 0:
        return fields.constant(float(value))
    raise InputError(
        f"A coefficient is a number, a function of r, z or T, or a Profile, not a "
        f"{type(value).__name__}. For a table, use Profile.table(positions, values)."
    )


@fields.convert.register
def _pair(value: Pair, along: str) -> Field:
    raise InputError(f"A grid.{value.kind}(...) stands where a scalar is needed.")


@fields.convert.register
def _profile(value: Profile, along: str) -> Field:
    return ProfileField(value._turned() if along == "z" and not value._is_stated else value)


@fields.convert.register
def _variable(value: Variable, along: str) -> Field:
    if value.shape == ():
        return fields.constant(float(value))
    sampled.check_mesh(value)
    return Given(value, along)
