"""Read a case's class: which attributes are settings, and which names its own code reads."""

from __future__ import annotations

import dis
import inspect
import numbers
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from types import CodeType
from typing import TYPE_CHECKING, Any, NamedTuple

from bedsim.model.inputs.bed import BED_PARAMETERS, STAND_INS
from bedsim.model.inputs.parameters import Parameter, states_quantity
from bedsim.support.functions import binding

if TYPE_CHECKING:
    from bedsim.model.casefile.case import Case

RESERVED = ("bed", "tolerance", "mesh", *binding.LOCAL_NAMES)
_READS = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_NAME")


def is_setting(case: type, name: str, value: Any) -> bool:
    """Methods, properties and constants such as lists are not parameters."""
    if name == "default_tolerance":
        return False
    if callable(value) and not isinstance(value, type | staticmethod):
        first = next(iter(binding.arguments(value)), None)
        is_defined_here = getattr(value, "__qualname__", "") == f"{case.__qualname__}.{name}"
        takes_values = first in RESERVED or binding.meaning(first or "") is not None
        return takes_values if is_defined_here else first != "self"
    is_shape = type(value).__module__.startswith("bedsim.closures")
    is_plain = isinstance(value, Parameter | float | int | str | Path | None)
    is_plain |= name in BED_PARAMETERS and isinstance(value, numbers.Real)
    return is_shape or is_plain or states_quantity(value)


def attributes(case: type[Case]) -> dict[str, Any]:
    """The class's public attributes, and those of the bed that it takes from a plain mixin."""
    found = {}
    for name in BED_PARAMETERS.keys() - STAND_INS:
        owner = next((base for base in case.__mro__ if name in vars(base)), case)
        if not hasattr(owner, "_own"):  # It is no case.
            found[name] = vars(owner)[name]
    return found | {name: x for name, x in vars(case).items() if not name.startswith("_")}


def is_own(case: type[Case], name: str, value: Any) -> bool:
    """Whether a `mass_flow` or its like is the case's own parameter, and does not set the bed.

    It is if it is declared as one, or if it has no unit and the case's code reads it.
    """
    if name not in STAND_INS:
        return False
    is_declared = name in case._own or isinstance(value, Parameter) or callable(value)
    return is_declared or (not states_quantity(value) and name in case._names_read)


class NamesRead(NamedTuple):
    """Some names, and those that some code reads. Few runs need to have that code looked at."""

    names: frozenset[str]
    codes: frozenset[CodeType] = frozenset()

    def __contains__(self, name: object) -> bool:
        return name in self.names or any(name in _names_in(code) for code in self.codes)


def names_read(case: type[Case]) -> NamesRead:
    """The attributes that the class reads, and the arguments that its functions take by name.

    Call it while the class is being made, when the code of its body is still at hand.
    """
    names, codes = set(case._names_read.names), {*case._names_read.codes, *_bodies(case)}
    for base in case.__mro__:
        if base.__module__.startswith("bedsim."):
            # A base class of bedsim's, such as ReactorCase, reads its parameters in other modules.
            names.update(name for name, x in vars(base).items() if isinstance(x, Parameter))
            continue
        tables = [value for value in vars(base).values() if isinstance(value, dict)]
        for value in (x for table in (vars(base), *tables) for x in table.values()):
            value = value.default if isinstance(value, Parameter) else value
            value = value.fget if isinstance(value, property) else value
            if inspect.isfunction(value):
                names.update(binding.arguments(value))
                codes.add(value.__code__)
    return NamesRead(frozenset(names), frozenset(codes))


def _bodies(case: type) -> Iterator[CodeType]:
    """The code of the class statement that is running, if the class is made by one."""
    frame = inspect.currentframe()
    while frame and (frame.f_globals is globals() or frame.f_code.co_name == "__init_subclass__"):
        frame = frame.f_back
    for constant in frame.f_code.co_consts if frame else ():
        if isinstance(constant, CodeType) and constant.co_name == case.__name__:
            yield constant


@lru_cache(maxsize=256)
def _names_in(code: CodeType) -> frozenset[str]:
    names, previous = set(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]), None
    for instruction in dis.get_instructions(code):
        if instruction.opname in _READS and previous != "bed":
            names.add(instruction.argval)
        previous = instruction.argval
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return frozenset(names.union(*inner))
