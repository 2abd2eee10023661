"""Conditions on results, such as "hot_spot_temperature <= 320 °C". Text is parsed, never run."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from bedsim.errors import InputError, message_of, suggest
from bedsim.support.quantities import units as unit_text

ConditionLike = str | Callable[[Any], Any]
"""Text, or a function of the result."""

LONGEST_TEXT = 1000
DIFFERENCE_WORDS = frozenset(
    {"activation", "approach", "change", "delta", "difference", "excess", "rise", "step"}
)
"""A quantity in kelvin with one of these in its name is a difference, so that 1 °C is 1 K."""

_EXAMPLE = '"hot_spot_temperature <= 320 °C"'
_OPERATOR = re.compile(r"\s*(<=|>=|[<>≤≥])\s*")


@dataclass(frozen=True)
class Comparison:
    """`lower` <= `upper`, or < if it is `strict`. Each side is a name, or a number in `unit`."""

    text: str
    lower: str | float
    upper: str | float
    strict: bool
    unit: str

    @property
    def names(self) -> list[str]:
        return [side for side in (self.lower, self.upper) if isinstance(side, str)]

    def margin(self, result: Any) -> float:
        lower, upper = (_value(result, side) for side in (self.lower, self.upper))
        return upper - lower

    def holds(self, result: Any) -> bool:
        return self.margin(result) > 0 if self.strict else self.margin(result) >= 0


@dataclass(frozen=True)
class Condition:
    """A test of anything that gives `result[name]`, such as a `Result` or a dictionary.

    Text holds if all the comparisons of any one of its `alternatives` do.
    """

    text: str
    alternatives: tuple[tuple[Comparison, ...], ...] = ()
    function: Callable[[Any], Any] | None = None

    @property
    def names(self) -> list[str]:
        """The names that the text reads. Those that a function reads are not known."""
        found = (name for group in self.alternatives for each in group for name in each.names)
        return list(dict.fromkeys(found))

    @property
    def unit(self) -> str:
        """Of the margin, if all the comparisons agree on it."""
        units = {each.unit for group in self.alternatives for each in group}
        return units.pop() if len(units) == 1 else ""

    def parts(self) -> list[Condition]:
        """Conditions that all hold where this one does, each as simple as it can be."""
        if len(self.alternatives) != 1:
            return [self]
        return [Condition(each.text, ((each,),)) for each in self.alternatives[0]]

    def margin(self, result: Any) -> float:
        """Positive where the condition holds, negative where it fails, and zero at its limit.

        It is in the unit of the result, and is NaN if that is undefined. A function's number is
        its margin. If it answers True or False, the margin is +inf or -inf: only the sign is known.
        """
        if self.function is not None:
            return self._margin_of_function(self.function, result)
        margins = [np.min([each.margin(result) for each in group]) for group in self.alternatives]
        return float(np.fmax.reduce(margins))

    def holds(self, result: Any) -> bool:
        """Whether it is true. A comparison of an undefined result is false."""
        if self.function is not None:
            return self.margin(result) >= 0
        return any(all(each.holds(result) for each in group) for group in self.alternatives)

    def _margin_of_function(self, function: Callable[[Any], Any], result: Any) -> float:
        try:
            answer = function(result)
        except KeyError as error:
            raise InputError(f"The condition {self.text}: {error.args[0]}") from None
        except (TypeError, AttributeError, NameError) as error:
            raise InputError(f"The condition {self.text} failed. {message_of(error)}") from error
        answer = answer.item() if getattr(answer, "size", None) == 1 else answer
        if isinstance(answer, bool):
            return math.inf if answer else -math.inf
        if not isinstance(answer, numbers.Real):
            raise InputError(
                f"The condition {self.text} must return True or False, or a number that is "
                f"positive where it holds, not {answer!r}."
            )
        return float(answer)


def parse_condition(condition: ConditionLike, units: Mapping[str, str]) -> Condition:
    """Read a condition. `units` has the unit of each name that it may use.

    Text compares a name with a number or with another name, by <, <=, > or >=. A number may have a
    unit. Comparisons can be chained, as in "0.9 < conversion < 0.95", and joined by "and" or "or".

    >>> condition = parse_condition("peak_temperature <= 320 °C", {"peak_temperature": "K"})
    >>> round(condition.margin({"peak_temperature": 590.0}), 2)
    3.15
    """
    if callable(condition):
        name = getattr(condition, "__name__", "<")
        return Condition("your function" if name.startswith("<") else name, function=condition)
    if not isinstance(condition, str):
        raise InputError(
            f"A condition is text such as {_EXAMPLE}, or a function of the result, "
            f"not {condition!r}."
        )
    if len(condition) > LONGEST_TEXT:
        raise InputError(f"A condition may have {LONGEST_TEXT} characters. Write a function.")
    text = " ".join(condition.split())
    alternatives = (
        tuple(each for chain in group.split(" and ") for each in _comparisons(chain, units))
        for group in text.split(" or ")
    )
    return Condition(text, tuple(alternatives))


def parse_conditions(
    conditions: ConditionLike | Iterable[ConditionLike] | None, units: Mapping[str, str]
) -> list[Condition]:
    """Read none, one or several."""
    if isinstance(conditions, str) or not isinstance(conditions, Iterable):
        return [] if conditions is None else [parse_condition(conditions, units)]
    return [parse_condition(each, units) for each in conditions]


def _comparisons(chain: str, units: Mapping[str, str]) -> list[Comparison]:
    parts = _OPERATOR.split(chain)
    sides, operators = parts[::2], parts[1::2]
    if not operators or not all(sides) or "=" in "".join(sides):
        raise InputError(
            f"The condition {chain!r} must compare a result by <, <=, > or >=, as in {_EXAMPLE}."
        )
    found = []
    for (left, right), operator in zip(pairwise(sides), operators, strict=True):
        lower, upper = (left, right) if operator[0] in "<≤" else (right, left)
        name = _subject(left, right, chain, units)
        lower_side, upper_side = (_side(side, name, chain, units) for side in (lower, upper))
        text = f"{left} {operator} {right}"
        found.append(Comparison(text, lower_side, upper_side, operator in "<>", units[name]))
    return found


def _subject(left: str, right: str, chain: str, units: Mapping[str, str]) -> str:
    """The name that a comparison is about."""
    for side in (left, right):
        if side in units or _is_number(side) or unit_text.has_decimal_comma(side):
            continue
        if re.search(r"[\s*/+]", side):
            raise InputError(
                f"In the condition {chain!r}, {side!r} is neither one name nor one number. "
                "For arithmetic, give a function of the result."
            )
        raise InputError(f"The condition {chain!r} names no result {side}. {suggest(side, units)}")
    names = [side for side in (left, right) if side in units]
    if not names:
        raise InputError(f"The condition {chain!r} names no result. Write one such as {_EXAMPLE}.")
    if len({units[name] for name in names}) > 1:
        raise InputError(f"The condition {chain!r} compares results that have different units.")
    return names[0]


def _side(side: str, name: str, chain: str, units: Mapping[str, str]) -> str | float:
    """A name as it is, or a number in the unit of `name`."""
    if side in units:
        return side
    if unit_text.has_decimal_comma(side):
        raise InputError(f"In the condition {chain!r}, write {side} with no comma.")
    if _is_bare_number(side):
        return float(side.replace("−", "-"))
    words = set(name.lower().split("_"))
    is_difference = not DIFFERENCE_WORDS.isdisjoint(words)
    is_in_doubt = not is_difference and words.isdisjoint({"temperature", "t"})
    if units[name] == "K" and is_in_doubt and unit_text.has_offset(side):
        raise InputError(
            f"In the condition {chain!r}, {side} may be a temperature or a difference. "
            "Give it in K."
        )
    return float(unit_text.convert(name, side, units[name], difference=is_difference))


def _is_number(text: str) -> bool:
    return _is_bare_number(text) or unit_text.has_unit(text)


def _is_bare_number(text: str) -> bool:
    try:
        return math.isfinite(float(text.replace("−", "-")))
    except ValueError:
        return False


def _value(result: Any, side: str | float) -> float:
    value = result[side] if isinstance(side, str) else side
    return math.nan if value is None else float(value)
