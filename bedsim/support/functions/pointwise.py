"""Call a user's function on arrays, whether it was written for arrays or for single numbers."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from bedsim.errors import InputError
from bedsim.support.functions.binding import label

_CHECKED_CALLS = 3
"""How many calls are repeated in two parts. The first few cover both axes and a varying state.
Later ones are repeated ever more seldom, as the state may at first be all but uniform."""
_AGREEMENT = 1e-5
"""The parts' relative agreement with the whole. It leaves room for an iteration inside."""
_LARGE = 2000
"""Points, from which a function's own work outweighs that of a check."""
_SCATTER = np.arange(1, 90) * (np.sqrt(5) - 1) / 2 % 1
"""Shares of a table, spaced by the golden ratio so that they fall in step with none of its rows."""


class Pointwise:
    """A function of local values, which takes any arrays that broadcast.

    The function's values are those for flat copies of equal length, so it may index, loop over or
    overwrite them.
    If it fails on arrays, as `math.exp` and `if` do, it is called once for each point.
    """

    def __init__(self, function: Callable[..., Any], name: str = "") -> None:
        # np.vectorize takes its type from the first value, so a first 0 would truncate the rest.
        self._one_by_one = isinstance(function, np.vectorize)
        self.function = function.pyfunc if isinstance(function, np.vectorize) else function
        self._name, self._checks_left = name, _CHECKED_CALLS
        self._broadcasts, self._calls = not self._one_by_one, 0
        self._refusal: InputError | None = None

    def __call__(self, *values: Any) -> Any:
        if self._refusal:  # A solver takes the first for a bad trial state, and steps back.
            raise self._refusal
        shape = np.broadcast(*values).shape
        if self._broadcasts and (result := self._unspread(values, shape)) is not None:
            return result
        flat = self._flat(values, shape)
        if self._one_by_one:
            return self._each(flat).reshape(shape)
        try:
            result = self._whole(flat)
        except InputError:
            raise
        except Exception:  # A real fault comes back when the function is given one point.
            result = None
        if result is None:
            result = self._each(self._flat(values, shape))
            self._one_by_one = True
        elif math.prod(shape) > 3 and self._is_due():
            self._check(self._flat(values, shape), result)
        return result.reshape(() if result.size == 1 else shape)

    def _is_due(self) -> bool:
        self._calls += 1
        return self._checks_left > 0 or (self._calls >= 16 and self._calls.bit_count() == 1)

    def _unspread(self, values: tuple[Any, ...], shape: tuple[int, ...]) -> np.ndarray | None:
        """The values from arguments that are not spread over a large table, as a row of r and a
        column of z are not. That saves most of the work, and is checked on scattered points."""
        size = math.prod(shape)
        if size < _LARGE or any(np.size(x) == size for x in values):
            return None
        at = np.unravel_index((_SCATTER * size).astype(int), shape)
        with suppress(Exception):  # Whatever is wrong comes back on flat arguments.
            result = np.asarray(self.function(*map(np.array, values)), dtype=float)
            whole = np.broadcast_to(result, shape)
            some = self._whole([np.broadcast_to(x, shape)[at] for x in values])
            if some is not None and np.abs(whole[at] - some).max() <= 1e-12 * np.abs(some).max():
                return whole.copy() if result.shape != shape else result
        self._broadcasts = False
        return None

    @staticmethod
    def _flat(values: tuple[Any, ...], shape: tuple[int, ...]) -> list[np.ndarray]:
        return [
            x.flatten() if getattr(x, "shape", None) == shape else np.full(shape, x).ravel()
            for x in values
        ]

    def _whole(self, flat: list[np.ndarray]) -> np.ndarray | None:
        """The values from one call, or None if there is neither one for each point nor just one."""
        result = np.asarray(self.function(*flat), dtype=float).ravel()
        return result if result.size in (1, flat[0].size) else None

    def _each(self, flat: list[np.ndarray]) -> np.ndarray:
        """What `math` refuses becomes inf or nan, as in NumPy, so that a solver can step back."""
        result = np.empty(flat[0].size)
        for index, point in enumerate(zip(*flat, strict=True)):
            try:
                value = self.function(*point)
            except OverflowError:
                value = np.inf
            except ValueError as error:
                if not str(error).startswith(("math domain error", "expected a ")):
                    raise
                value = np.nan
            if not isinstance(value, float | int):
                if value is None or np.size(value) != 1:
                    given = "nothing" if value is None else f"{np.size(value)} values"
                    at = ", ".join(f"{x:.6g}" for x in point)
                    raise InputError(
                        f"{self._label} returns {given} at {at}. It must return one number for "
                        "each point."
                    )
                value = np.asarray(value, dtype=float).item()
            result[index] = value
        return result

    def _check(self, flat: list[np.ndarray], whole: np.ndarray) -> None:
        """Refuse a function, such as `r / r.max()`, whose values depend on the other points."""
        if all(x.min() == x.max() for x in flat) or not np.isfinite(whole).all():
            return
        whole = np.broadcast_to(whole, flat[0].shape)
        for some in (slice(len(whole) // 3), slice(len(whole) // 3, None)):
            part = self._whole([x[some] for x in flat])
            if part is None or np.abs(part - whole[some]).max() > _AGREEMENT * np.abs(whole).max():
                self._refusal = InputError(
                    f"The value of {self._label} at one point depends on the other points that it "
                    "is given, which bedsim chooses. Leave out max, mean, any and indexing over "
                    "its arguments: use bed.radius, bed.length and np.where."
                )
                raise self._refusal
        self._checks_left -= 1

    @property
    def _label(self) -> str:
        return self._name or label(self.function)
