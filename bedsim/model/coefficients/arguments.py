"""Decide what each argument of a user's function stands for, from its name alone."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from itertools import combinations
from typing import Any, NamedTuple

from bedsim.errors import InputError, warn
from bedsim.model.inputs.bed import BED_PARAMETERS
from bedsim.support.functions import binding
from bedsim.support.functions.interpolators import Span, is_interpolator, knot_spans

_COORDINATES = ("r", "z", "t")
_TEMPERATURE = "temperature"
_LOOKS_LIKE_STATE = re.compile(
    r"T[_a-z0-9].*|[cCpP](_?[A-Z].*|_[a-z])|(?i:.*(temp|celsius|conc|conversion|fraction|pressure).*|time|bed|self)"
)
"""Names that are evidence against a position: a temperature, a composition, the time or the bed."""
_SYMBOLS = {"X": "conversion", "c": "concentration", "C": "concentration"}
_SYMBOLS |= dict.fromkeys("pP", "pressure")
_SHORT_NAME = 2
"""A constant such as `a=0.5` may share a name of up to this length with an unknown by chance."""
FAR_BEYOND = 4.0
"""Knots that span this many radii or lengths were meant for another axis or unit."""


class Scope(NamedTuple):
    """What a name can refer to. `spans` holds the tube's extent along r and z, if known."""

    unknowns: Collection[str] = ()
    spans: Mapping[str, Span] = {}
    transient: bool = False


def read_arguments(
    function: Callable[..., Any], along: str, scope: Scope
) -> tuple[Callable[..., Any], tuple[str, ...]]:
    """Return the function, ready for positional arguments, and the variable that each one takes.

    A variable is "r", "z", "t" or an unknown's name. One argument without a meaning is read as
    `along` and two as r and z, with a warning. Evidence against that reading is a refusal.
    """
    if is_interpolator(function):
        return function, _interpolated(function, along, scope)
    signature = binding.arguments(function)
    required = [name for name, is_required in signature.items() if is_required]
    bound = {name: _variable(name, scope) for name in required}
    if all(bound.values()):
        _check_distinct(function, bound)
        bound |= _defaulted(function, signature, bound, scope)
        if bound:
            return binding.taking(function, list(bound)), tuple(map(str, bound.values()))
    names = required or list(signature)[:1]
    variables = _assumed(function, names, along, scope)
    return (binding.taking(function, names) if names else function), variables


def _check_distinct(function: Callable[..., Any], bound: Mapping[str, str | None]) -> None:
    """In `f(r, R)`, one of the two is a constant, or something else than it seems."""
    for first, second in combinations(bound, 2):
        if bound[first] == bound[second]:
            raise InputError(
                f"In {binding.label(function)}, {first} and {second} would both be the local "
                f"{_in_words(str(bound[first]))}. Give a constant its value, as in R=bed.radius."
            )


def _variable(name: str, scope: Scope) -> str | None:
    """An unknown's own name wins over a synonym, and a synonym over a change of case."""
    if name in scope.unknowns:
        return name
    sense = binding.meaning(name)
    if sense == "t":
        return sense if scope.transient else None
    if sense:
        return _TEMPERATURE if sense == "T" else sense
    alike = [unknown for unknown in scope.unknowns if unknown.lower() == name.lower()]
    if not alike and _SYMBOLS.get(name) in scope.unknowns:
        return _SYMBOLS[name]
    return alike[0] if len(alike) == 1 and name not in ("x", "y") else None


def _defaulted(
    function: Callable[..., Any],
    signature: Mapping[str, bool],
    bound: Mapping[str, str | None],
    scope: Scope,
) -> dict[str, str]:
    """The arguments that have a default and are given a variable all the same."""
    found: dict[str, str] = {}
    for index, (name, is_required) in enumerate(signature.items()):
        taken = {*bound.values(), *found.values()}
        variable = None if is_required else _variable(name, scope)
        if variable is None or variable in taken:
            continue
        is_first, label = index == 0 and not bound, binding.label(function)
        # In `k(R=8.314, T=300)`, the argument that plainly varies shows that the first does not.
        leads = is_first and not any(binding.varies(other, False) for other in signature)
        if not (name in scope.unknowns or name == "t" or binding.varies(name, leads)):
            if variable in ("r", "z") and name != "R":
                warn(
                    f"In {label}, {name} is assumed to keep its default. For the local "
                    f"{_in_words(variable)}, remove the default; for a constant, rename it."
                )
            continue
        by_chance = name not in binding.LOCAL_NAMES and len(name) <= _SHORT_NAME and not is_first
        if by_chance and variable != "t" and taken <= {*_COORDINATES}:
            warn(
                f"In {label}, {name} is assumed to keep its default. For the unknown {name}, "
                "remove the default; for a constant, rename it."
            )
            continue
        if by_chance or (bound and label.startswith("lambda")):  # `T=T0` may capture a number.
            warn(
                f"In {label}, {name} is assumed to be the local {_in_words(variable)}, not its "
                "default. To say so, remove the default; for a constant, rename it."
            )
        found[name] = variable
    return found


def _assumed(
    function: Callable[..., Any], names: list[str], along: str, scope: Scope
) -> tuple[str, ...]:
    """The positions that stand in for arguments whose names do not all have a meaning."""
    label = binding.label(function)
    variables = ("r", "z") if len(names) == 2 else (along,)
    unclear = [name for name in names if _variable(name, scope) is None]
    given_for = getattr(function, "parameter", "")
    contradicted = len(names) > 2 or any(
        _variable(name, scope) not in (None, variable)
        for name, variable in zip(names, variables, strict=False)
    )
    if contradicted or any(_is_no_position(name, bool(given_for)) for name in unclear):
        known = ", ".join(["r", "z", "T", *(n for n in scope.unknowns if n != _TEMPERATURE)])
        if given_for:
            raise InputError(
                f"The function given for {given_for} takes {unclear[0]}. Its arguments are filled "
                f"by name: call them bed, {known}, or after a parameter."
            )
        fix = "give the arguments, as in grid.field(function, T, ...)"
        if unclear[0] == "bed" or unclear[0] in BED_PARAMETERS:
            fix = "call it first, or make it a parameter"
        elif unclear[0].lower() == "time":
            fix = "add a TransientTerm, without which there is no time"
        raise InputError(
            f"{label} takes {unclear[0]}, but a coefficient is a function of {known}. Use these "
            f"names, or {fix}."
        )
    if names != ["_"]:
        say_assumed(label, variables, scope, "name its arguments")
    return variables


def _is_no_position(name: str, is_parameter: bool) -> bool:
    """A parameter's function has more names to choose from, so a long odd one is a misspelling."""
    if is_parameter and len(name) > _SHORT_NAME:
        return True
    return bool(_LOOKS_LIKE_STATE.fullmatch(name)) or (name in BED_PARAMETERS and name != "length")


def _interpolated(function: Any, along: str, scope: Scope) -> tuple[str, ...]:
    spans, label = knot_spans(function), binding.label(function)
    variables = ("r", "z") if len(spans) == 2 else (along,)
    for axis, (low, high) in zip(variables, spans, strict=False):
        if axis not in scope.spans:
            continue
        start, end = scope.spans[axis]
        if low >= end or high <= start or high - low > FAR_BEYOND * (end - start):
            raise InputError(
                f"The knots of {label} run from {low:g} to {high:g}, but it would be read along "
                f"{axis}, from {start:g} to {end:g} m. Say what it takes, as in "
                "lambda T: f(T) or lambda z: f(z), in K or m."
            )
    say_assumed(label, variables, scope, "wrap it")
    return variables


def say_assumed(label: str, variables: tuple[str, ...], scope: Scope, how: str) -> None:
    names = ", ".join(variables)
    others = [n for n in ("r", "z", "T", *scope.unknowns) if n not in (*variables, _TEMPERATURE)]
    warn(
        f"{label} is assumed to be a function of {' and '.join(map(_in_words, variables))}, in m. "
        f"To say so, {how}, as in lambda {names}: f({names}); or else use {', '.join(others)}."
    )


def _in_words(variable: str) -> str:
    return {"r": "radius r", "z": "depth z", "t": "time t"}.get(variable, variable)
