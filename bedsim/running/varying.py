"""What a study needs to know of a case before it solves anything."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from bedsim.errors import InputError, collect_warnings
from bedsim.model.casefile.case import Case, domain_of, flows_of, present_value, value_of
from bedsim.model.casefile.loading import CaseFile, locate_user_errors, sibling_imports
from bedsim.model.equations.problem import Problem
from bedsim.model.inputs.parameters import is_number
from bedsim.postprocess.quantities import units
from bedsim.results.labels import INPUT_GROUPS
from bedsim.running.evaluator import Evaluator, Point
from bedsim.running.run import chosen_solver, make_scheme
from bedsim.support.quantities.units import split

ROUGH_RUNAWAY = 0.02
"""The tolerance of a runaway among a study's many runs. Its thin front could take minutes."""


def give_way(file: CaseFile, options: dict[str, Any]) -> dict[str, Any]:
    """Remove and return those of a study's `options` that name the case's own parameters."""
    taken = {name: options.pop(name) for name in options.keys() & file.case._own}
    return {name: value for name, value in taken.items() if value is not None}


def names_in(key: Any) -> list[str]:
    """The names in a key of `vary`: one, or several in a tuple or between commas."""
    names = key if isinstance(key, tuple) and key else str(key).split(",")
    return [str(name).strip() for name in names]


def check_numeric(file: CaseFile, names: Iterable[str]) -> None:
    """Refuse a name that is no parameter, does not take any number, or comes twice."""
    names = list(names)
    for name in names:
        if domain_of(file.case, name) is None:
            raise InputError(f"{name} is not a number that can vary. Sweep its choices instead.")
        if names.count(name) > 1:
            raise InputError(f"{name} is varied twice. Keep one of the two.")


def checked_range(file: CaseFile, name: str, ends: Any) -> tuple[float, float]:
    """Two rising, finite values of a parameter, each in SI units or with its own."""
    if isinstance(ends, str) or not hasattr(ends, "__len__") or len(ends) != 2:
        raise InputError(f"Give the range of {name} as two values, such as (0.5, 2).")
    low, high = (float(value_of(file.case, name, end)) for end in sharing_a_unit(*ends))
    if not low < high < math.inf:
        raise InputError(
            f"The range of {name} is from {low:g} to {high:g}. "
            "Give the lower end first, and then a higher, finite one."
        )
    return low, high


def sharing_a_unit(*values: Any) -> list[Any]:
    """In "20 to 50 mm" and "50 mm ± 1", the text with no unit takes that of the other."""
    texts = [value for value in values if isinstance(value, str)]
    stated = [parts[1] for text in texts if not is_number(text) and (parts := split(text))]
    return [
        f"{x} {stated[0]}" if stated and isinstance(x, str) and is_number(x) else x for x in values
    ]


def displaced(
    file: CaseFile, parameters: Mapping[str, Any], names: Collection[str]
) -> dict[str, Any]:
    """The parameters without these names, and without any flow if one of the names sets it."""
    flows = flows_of(file.case)
    gone = {*names, *(flows if set(flows) & set(names) else ())}
    return {name: value for name, value in parameters.items() if name not in gone}


def present_values(evaluator: Evaluator, names: Iterable[str], point: Point) -> dict[str, float]:
    """The values that these parameters have at a point, whether given or from a correlation."""
    file, found = evaluator.file, {}
    for name in names:
        with collect_warnings(), locate_user_errors(file), sibling_imports(file):
            parameters, _ = chosen_solver(file, {**evaluator.parameters, **point})
            value = present_value(file.case(**parameters), name)
        if not (isinstance(value, float | int) and math.isfinite(value)):
            raise InputError(f"{name} has no single value to start from. Set it to a number.")
        found[name] = float(value)
    return found


def declared(evaluator: Evaluator, point: Point) -> tuple[Case, Problem]:
    """The case at a point and its equations, with nothing solved."""
    file = evaluator.file
    with collect_warnings(), locate_user_errors(file), sibling_imports(file):
        # Unlike the choice of a marching scheme, that of a direct one solves nothing.
        case, scheme = make_scheme(file, {**evaluator.parameters, **point}, 0.1, method="direct")
    return case, scheme.problem


def result_units(evaluator: Evaluator, point: Point) -> dict[str, str]:
    """The unit of each result that the case may give."""
    return dict.fromkeys(INPUT_GROUPS, "") | units(declared(evaluator, point)[1])
