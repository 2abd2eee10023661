"""How a function and its items travel to a worker, and what comes back."""

from __future__ import annotations

import io
import os
import sys
import threading
from contextvars import ContextVar
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import bedsim
from bedsim.errors import BedsimWarning, InputError, collect_warnings, message_of
from bedsim.support.disk.fingerprints import is_library

_MOST_FUNCTIONS = 4
"""How many studies a worker of a shared cluster keeps unpacked."""

is_inside_map: ContextVar[bool] = ContextVar("is_inside_map", default=False)
_functions: dict[str, Any] = {}
_packing = threading.Lock()
_unpacking = threading.Lock()


class Answer(NamedTuple):
    """What a function gave for the item at `place`, or the `failure` that it raised."""

    place: int
    value: Any = None
    warnings: tuple[BedsimWarning, ...] = ()
    failure: str = ""
    is_remote: bool = False


def answer(function: Any, place: int, item: Any) -> Answer:
    """Call the function, and keep its warnings with its value."""
    token = is_inside_map.set(True)
    try:
        with collect_warnings() as warnings:
            value = function(item)
    finally:
        is_inside_map.reset(token)
    return Answer(place, value, tuple(warnings))


def pack(thing: Any) -> bytes:
    """Pickle with the user's own code included, as a worker may lack it or hold an old copy."""
    import cloudpickle

    seen, included = set(cloudpickle.list_registry_pickle_by_value()), []

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, obj: Any) -> Any:
            if isinstance(obj, type | FunctionType | ModuleType):
                name = obj.__name__ if isinstance(obj, ModuleType) else obj.__module__
                if name not in seen and name in sys.modules and not is_library(name):
                    included.append(sys.modules[name])
                    cloudpickle.register_pickle_by_value(included[-1])
                seen.add(name)
            return super().reducer_override(obj)

    with _packing, io.BytesIO() as stream:
        try:
            Pickler(stream).dump(thing)
        finally:
            for module in included:
                cloudpickle.unregister_pickle_by_value(module)
        return stream.getvalue()


def answer_packed(
    token: str, version: str, function: Any, items: dict[int, bytes], folder: str | None = None
) -> list[Answer] | None:
    """A worker's task. It gives None if `function` was left out and the worker does not have it."""
    import cloudpickle

    try:
        if version != bedsim.__version__:
            raise InputError(f"A worker has bedsim {bedsim.__version__}.")
        if folder:
            os.chdir(folder)
        with _unpacking:
            if token not in _functions:
                if function is None:
                    return None
                if len(_functions) == _MOST_FUNCTIONS:
                    del _functions[next(iter(_functions))]
                _functions[token] = cloudpickle.loads(bytes(function))
            function = _functions[token]
    except Exception as error:
        return [Answer(place, failure=message_of(error), is_remote=True) for place in items]
    answers = []
    for place, item in items.items():
        try:
            answers.append(
                answer(function, place, cloudpickle.loads(item))._replace(is_remote=True)
            )
        except (Exception, SystemExit) as error:
            answers.append(Answer(place, failure=message_of(error), is_remote=True))
    return answers
