"""Which names a case's own code reads, in any branch. The rest of its attributes have no effect."""

from __future__ import annotations

import dis
import inspect
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType

from bedsim.model.parameters import Parameter
from bedsim.support import binding

_READS = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_NAME")


def names_read(case: type) -> set[str]:
    """The attributes that the class reads, and the arguments that its functions take by name.

    Call it while the class is being made, when the code of its body is still at hand.
    """
    names = {name for code in _bodies(case) for name in _names_in(code)}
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
                names.update(binding.arguments(value), _names_in(value.__code__))
    return names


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
