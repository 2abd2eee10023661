"""The errors and warnings that bedsim gives."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the cause and the fix in one or two lines.

    Examples
    --------
    >>> import bedsim
    >>> try:
    ...     bedsim.Bed(lenght=2)
    ... except bedsim.InputError as error:
    ...     print(error)
    A bed has no parameter 'lenght'. Did you mean length?
    """


class ConvergenceError(RuntimeError):
    """The tolerance was not reached.

    Parameters
    ----------
    message : str
        What fell short.
    result : Result or Fit, optional
        What was reached, with its error estimates. It is kept in the attribute `result`.

    Examples
    --------
    >>> import bedsim
    >>> try:
    ...     result = bedsim.run("one_region")
    ... except bedsim.ConvergenceError as error:
    ...     result = error.result
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class ImpossibleState(ConvergenceError):
    """An unknown fell below 0 K, left its limits or blew up. The message says which, and where."""


class Runaway(ConvergenceError):
    """A study stopped a solve as the bed exploded. Its first peak is at `temperature`, in K."""

    def __init__(self, message: str, temperature: float = float("nan")) -> None:
        super().__init__(message)
        self.temperature = temperature


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run in time. The attribute `result` holds its history so far.

    Parameters
    ----------
    result : Result
        What was reached. Its last warning says where the run stopped.

    Examples
    --------
    >>> import bedsim
    >>> try:
    ...     result = bedsim.run("thermal_storage", tolerance=1e-2)
    ... except bedsim.Interrupted as interrupt:
    ...     result = interrupt.result
    """

    def __init__(self, result: Any) -> None:
        super().__init__(result.warnings[-1])
        self.result = result

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return KeyboardInterrupt, ()


class BedsimWarning(UserWarning):
    """A result stands, but needs a caveat. Its text is also in the result's `warnings`.

    Examples
    --------
    >>> import warnings
    >>> import bedsim
    >>> with warnings.catch_warnings(action="error", category=bedsim.BedsimWarning):
    ...     result = bedsim.run("one_region")  # Any caveat would stop it.
    """


class RangeWarning(BedsimWarning):
    """A correlation was used outside its stated range.

    Examples
    --------
    >>> import warnings
    >>> import bedsim
    >>> with warnings.catch_warnings(action="ignore", category=bedsim.RangeWarning):
    ...     result = bedsim.run("one_region", reynolds=5, wall_coefficient="li_finlayson")
    >>> len(result.warnings) > 0
    True
    """


class RunawayWarning(BedsimWarning):
    """The reaction outruns the cooling."""


class UnitWarning(BedsimWarning):
    """A bare number is far more plausible in another unit."""


_collected: ContextVar[list[BedsimWarning] | None] = ContextVar("warnings", default=None)


def warn(message: str, category: type[BedsimWarning] = BedsimWarning) -> None:
    """Give a warning to the innermost `collect_warnings`, or else to Python."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, category, stacklevel=3)
    elif all(str(earlier) != message for earlier in collected):
        collected.append(category(message))


@contextmanager
def collect_warnings() -> Iterator[list[BedsimWarning]]:
    """Gather warnings, each once, in place of showing them. Safe across threads.

    A failure drops them, except a doubt about a unit: that is its likely cause, and joins its text.
    """
    collected: list[BedsimWarning] = []
    token = _collected.set(collected)
    try:
        yield collected
    except (InputError, ConvergenceError) as error:
        doubts = [str(each) for each in collected if isinstance(each, UnitWarning)]
        error.args = (" ".join([str(error), *(each for each in doubts if each not in str(error))]),)
        raise
    finally:
        _collected.reset(token)


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(name.lower(), names, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(names)}."


def message_of(error: BaseException) -> str:
    """One line on any error, with its type unless it is one of bedsim's own."""
    if isinstance(error, InputError | ConvergenceError) and str(error):
        return str(error)
    first_line = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {first_line}".removesuffix(": ")
