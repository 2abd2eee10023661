"""Turn the parameters that a result records back into the inputs that gave them.

A record also holds what was derived: every form of the flow, the gas's properties and the values of
the correlations. Given back as they are, those would conflict, or stop following the local gas.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from bedsim.closures import catalogue
from bedsim.errors import ConvergenceError, InputError, collect_warnings
from bedsim.model.inputs.bed import BED_PARAMETERS, FLOWS, TUBE_FLOWS

if TYPE_CHECKING:
    from bedsim.model.casefile.case import Case

_ALWAYS_RECORDED = ("mass_flux", "velocity", "reynolds")
_ROUND_OFF = 1e-9


def is_record(parameters: Mapping[str, Any]) -> bool:
    """Whether they give the flow three times over, as only a record does."""
    return all(parameters.get(name) is not None for name in _ALWAYS_RECORDED)


def inputs_of(
    case: type[Case], record: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, float]]:
    """The fewest inputs that give each recorded value, and the flows that are yet to be checked.

    Those are flows through the whole tube, whose cross-section is not known until it is declared.
    """
    record = {name: value for name, value in record.items() if value is not None}
    flows = [name for name in FLOWS if name in record and name not in case._own]
    has_ratio = "tube_ratio" in record and "tube_ratio" not in case._own
    repeats = [*flows, "particle_diameter"] if has_ratio else flows
    functions = [
        name
        for name, spec in case._own.items()
        if spec.is_numeric and isinstance(record.get(name), str)
    ]
    constants = {name: value for name, value in record.items() if "." in name}
    inputs = {n: x for n, x in record.items() if n not in (*repeats, *functions, *constants)}

    flow = _given_flow(case, inputs, {name: record[name] for name in flows})
    inputs[flow] = record[flow]
    with collect_warnings():
        bed = case(**inputs).bed
    for name in repeats:
        if name in record and name not in TUBE_FLOWS and name != flow:
            check_repeat(name, record[name], getattr(bed, name))
    for name in functions:
        if not _gives(case, inputs, {name: record[name]}):
            inputs[name] = record[name]

    inputs |= constants
    bed_values = bed._values(record.keys() & BED_PARAMETERS.keys() - {*case._own, *TUBE_FLOWS})
    for name in [name for name in inputs if name != flow and name not in (*functions, *constants)]:
        family = case._family_of(name)
        wanted = {name: record[name]} if name in case._own else bed_values
        for choice in (None, *(catalogue.members(family).values() if family else ())):
            if _gives(case, inputs | {name: choice}, wanted):
                inputs[name] = choice
                break
    return inputs, {name: record[name] for name in flows if name in TUBE_FLOWS and name != flow}


def check_repeat(name: str, recorded: Any, derived: float) -> None:
    if not _same(recorded, derived):
        rivals = "particle_diameter and tube_ratio"
        rivals = "reynolds, velocity and the other flows" if name in FLOWS else rivals
        raise InputError(
            f"Give only one of {rivals}: {name} is {recorded}, but the rest make it {derived:.6g}."
        )


def _given_flow(case: type[Case], inputs: Mapping[str, Any], flows: Mapping[str, Any]) -> str:
    """The flow from which the others follow to the last digit: a correlation may jump at its Re."""
    for name in sorted(flows, key=_ALWAYS_RECORDED.__contains__):
        with collect_warnings():
            bed = case(**inputs, **{name: flows[name]}).bed
        if all(getattr(bed, other) == flows[other] for other in _ALWAYS_RECORDED):
            return name
    return "mass_flux"


def _gives(case: type[Case], inputs: Mapping[str, Any], wanted: Mapping[str, Any]) -> bool:
    try:
        with collect_warnings():
            trial = case(**inputs)
            for name in wanted.keys() & case._own:
                getattr(trial, name)
    except (InputError, ConvergenceError):
        return False
    values = trial.bed._values(wanted.keys() - case._own) | trial._recorded()
    return all(_same(value, values[name]) for name, value in wanted.items())


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, float | int) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=_ROUND_OFF)
    return isinstance(one, str | int | None) and one == other
