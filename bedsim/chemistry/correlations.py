"""Evaluate a correlation on the local gas, in place of the feed."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bedsim.errors import InputError, collect_warnings, suggest, warn
from bedsim.model.casefile.case import Case, formula_of, parameter_names
from bedsim.model.coefficients.fields import Field
from bedsim.model.coefficients.wrapping import function_field
from bedsim.model.inputs.bed import BED_PARAMETERS, Bed
from bedsim.model.inputs.parameters import parameter
from bedsim.support.functions import binding
from bedsim.support.functions.profile import Profile
from bedsim.symbolic import Symbol

_DIFFUSION_EXPONENT = 1.75
"""A gas's diffusivity goes as this power of T, over P (Fuller, Schettler and Giddings, 1966)."""
_COLDEST = 1.0
"""In K. A solver may try a temperature below zero, which a correlation would refuse."""


def named_value(case: Case, name: str) -> Any:
    """The bed or a parameter, for a function that takes it by name. None if there is no such."""
    if name != "bed" and name not in parameter_names(type(case)):
        return None
    value = getattr(case, name)
    return getattr(case.bed, name) if isinstance(value, Field) and name not in case._own else value


def follow(case: Case, coefficient: Any, local: Mapping[str, Field]) -> Any:
    """The coefficient as a field of the `local` values of the bed's attributes, if it reads any.

    It is a parameter's name, or any form of coefficient.
    """
    function, at_feed = _source(case, coefficient)
    T = local["gas_temperature"]
    if not callable(function) or isinstance(function, Field | Profile):
        return at_feed
    wanted = binding.arguments(function)
    if not {"bed", "diffusivity", *BED_PARAMETERS} & {*wanted}:
        return function_field(at_feed, T) if _takes_temperature(at_feed) else at_feed
    if at_feed is function:
        at_feed = case._call(parameter(), function)
    if callable(at_feed) and not (isinstance(at_feed, Field) or _takes_temperature(at_feed)):
        warn(f"{binding.label(function)} gives a profile, which is that of the feed throughout.")
        return at_feed
    known = {name: named_value(case, name) for name in wanted if name != coefficient}
    fixed = {name: value for name, value in known.items() if value is not None}
    temperatures = [name for name in wanted if binding.meaning(name) == "T"]

    def on_local_gas(*values: Any) -> Any:
        bed = _with_gas(case.bed, dict(zip(local, values, strict=True)))
        given = fixed | {name: vars(bed)[name] for name in wanted if name in vars(bed)}
        given |= dict.fromkeys(temperatures, bed.gas_temperature)
        if "bed" in wanted:
            given["bed"] = bed
        if "diffusivity" in fixed:
            warming = (bed.gas_temperature / case.bed.gas_temperature) ** _DIFFUSION_EXPONENT
            given["diffusivity"] = fixed["diffusivity"] * warming * case.bed.pressure / bed.pressure
        with collect_warnings():  # Its ranges were checked on the feed.
            return function(**given)

    return function_field(on_local_gas, *local.values(), name=binding.label(function))


def _source(case: Case, coefficient: Any) -> tuple[Callable[..., Any] | Any, Any]:
    """What a parameter was given as, and its value for the feed."""
    if not isinstance(coefficient, str):
        return coefficient, coefficient
    if coefficient not in case._own:
        raise InputError(
            f"This case has no parameter {coefficient}. {suggest(coefficient, case._own)}"
        )
    at_feed = getattr(case, coefficient)  # Reading it first turns a method into a given value.
    return formula_of(case, coefficient), at_feed


def _with_gas(bed: Bed, values: dict[str, Any]) -> Bed:
    """A copy with the local gas. `Bed.replace` would check it all again, at every step."""
    here, is_traced = copy.copy(bed), type(values["density"]) is Symbol
    vars(here).update(
        values,
        gas_temperature=np.fmax(values["gas_temperature"], _COLDEST),
        array_shape=None if is_traced else np.shape(values["density"]),
    )
    return here


def _takes_temperature(value: Any) -> bool:
    """Whether this is a function of the temperature alone."""
    if not callable(value) or isinstance(value, Profile):
        return False
    return [binding.meaning(name) for name in binding.required_arguments(value)] == ["T"]
