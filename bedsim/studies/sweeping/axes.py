"""What a sweep varies, checked before anything runs."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bedsim.errors import InputError, collect_warnings
from bedsim.model.casefile.case import (
    Case,
    check_value,
    domain_of,
    flows_of,
    present_value,
    unit_of,
)
from bedsim.model.casefile.loading import CaseFile, locate_user_errors, sibling_imports
from bedsim.model.inputs.bed import Bed
from bedsim.model.inputs.parameters import is_number
from bedsim.results.text import plain
from bedsim.studies.runs import as_plain_data, distinct
from bedsim.studies.sweeping.values import MOST_POINTS
from bedsim.studies.sweeping.values import parse_values as parse_values
from bedsim.support.quantities import units


class SweepAxis(NamedTuple):
    """A parameter that a sweep varies, with its values."""

    name: str
    values: list[Any]
    labels: list[Any]
    """What the dataset calls the values. They are all numbers, or all text."""
    unit: str
    followers: tuple[SweepAxis, ...] = ()
    """The parameters that move with this one, each with as many values."""

    @property
    def members(self) -> tuple[SweepAxis, ...]:
        return (self, *self.followers)


def names_in(key: Any) -> list[str]:
    """The names in a key of `vary`: one, or several in a tuple or between commas."""
    names = key if isinstance(key, tuple) and key else str(key).split(",")
    return [str(name).strip() for name in names]


def checked_axes(
    file: CaseFile, vary: Any, fixed: Mapping[str, Any]
) -> tuple[list[SweepAxis], dict[str, Any]]:
    """Check what a sweep was given, and return its axes and the values that stay fixed.

    A wrong name or word stops the sweep. A number out of range only fails its points.
    """
    case = file.case
    if not isinstance(vary, Mapping) or not vary:
        raise InputError('Say what to vary, as in vary={"reynolds": [100, 200, 400]}.')
    varied = [name for key in vary for name in names_in(key)]
    for name in (*varied, *fixed):
        if not name:
            raise InputError("A name to vary is missing. Remove the spare comma.")
        domain_of(case, name)
        if varied.count(name) > 1:
            raise InputError(f"{name} is varied twice. Give all its values in one list.")
    given = {name for name, value in fixed.items() if value is not None}
    for name in given - set(varied):
        check_value(case, name, fixed[name])
    axes = [_group(file, names_in(key), values, fixed) for key, values in vary.items()]
    if (count := math.prod(len(axis.values) for axis in axes)) > MOST_POINTS:
        raise InputError(f"The sweep has {count} points. Split it: the limit is {MOST_POINTS}.")
    given |= {
        each.name
        for axis in axes
        for each in axis.members
        if all(x is not None for x in each.values)
    }
    Bed(**dict.fromkeys(given & set(flows_of(case)), units.Stated(1)))  # Refuses two flows.
    return axes, {name: as_value(case, name, x) for name, x in fixed.items() if name not in varied}


def _group(file: CaseFile, names: list[str], given: Any, fixed: Mapping[str, Any]) -> SweepAxis:
    """The axis of names that move together.

    The others keep their distance from the first name's numbers, and share its correlations.
    """
    first = _axis(file.case, names[0], given)
    has_distances = len(names) > 1 and any(isinstance(value, float) for value in first.values)
    for name in () if has_distances else fixed.keys() & names:
        raise InputError(f"{name} is both varied and set. Keep one of the two.")
    present = _present(file, names, fixed) if has_distances else {}

    def follower(name: str) -> SweepAxis:
        distance = present[name] - present[first.name] if present else 0.0
        values = [x + distance if isinstance(x, float) else x for x in first.values]
        return _axis(file.case, name, values)

    return first._replace(followers=tuple(map(follower, names[1:])))


def _present(file: CaseFile, names: list[str], fixed: Mapping[str, Any]) -> dict[str, float]:
    with (
        collect_warnings(),
        locate_user_errors(file),
        sibling_imports(file),
    ):  # The points will give any warnings.
        case = file.case(**fixed)
        values = {name: present_value(case, name) for name in names}
    for name, value in values.items():
        if not (domain_of(file.case, name) and isinstance(value, float) and math.isfinite(value)):
            raise InputError(
                f"{' and '.join(names)} move together by keeping their distance, but {name} has "
                "no single number now. Set it to one, or vary them apart."
            )
    return values


def _axis(case: type[Case], name: str, given: Any) -> SweepAxis:
    is_list = isinstance(given, Iterable) and getattr(given, "ndim", 1) == 1
    if not is_list or isinstance(given, str | bytes):
        raise InputError(f"Give {name} a list of values to vary over, not {given!r}.")
    given = getattr(given, "values", given) if hasattr(given, "ndim") else given
    values = [
        as_value(case, name, value)
        for value in (given.values() if isinstance(given, Mapping) else given)
    ]
    if not values:
        raise InputError(f"{name} has no values to vary over. Give at least one.")
    are_numbers = [isinstance(x, numbers.Real) and not isinstance(x, bool) for x in values]
    for value, is_a_number in zip(values, are_numbers, strict=True):
        if value is not None and not is_a_number:
            check_value(case, name, value)
    labels: list[Any]
    if isinstance(given, Mapping):
        labels = distinct(map(str, given))
    elif all(are_numbers):
        labels = [float(value) for value in values]
    else:
        labels = distinct("default" if x is None else plain(as_plain_data(x)) for x in values)
    return SweepAxis(name, values, labels, unit_of(case, name))


def as_value(case: type[Case], name: str, value: Any) -> Any:
    """Turn a number into a float in SI units, however it was given. Other values pass through."""
    if units.has_unit(value) and domain_of(case, name):
        return _converted(case, name, value)
    value = value.item() if isinstance(value, np.generic) else value
    choices = case._own[name].choices if name in case._own else None
    takes_numbers = domain_of(case, name) or choices and all(is_number(str(c)) for c in choices)
    is_numeric = type(value) is int or isinstance(value, str) and is_number(value)
    return float(value) if takes_numbers and is_numeric else value


def _converted(case: type[Case], name: str, value: Any) -> float:
    """Convert a value with a unit. One out of range is let through, to fail only its points."""
    if name in case._own:
        return replace(case._own[name], domain="real").accept(value)
    return units.convert(name, value, unit_of(case, name))
