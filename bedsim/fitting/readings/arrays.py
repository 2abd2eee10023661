"""The readings of one or more runs, as flat arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

TEMPERATURE = "T"
"""The quantity that a thermocouple reads. Any other quantity is a result of the case."""
THETA = "theta"
"""The same as (T − T_wall)/(T_inlet − T_wall). It is converted to T when a table is read."""


@dataclass(frozen=True, eq=False)
class Readings:
    """One entry for each measured value, in SI units. What an entry lacks is NaN.

    A result has no radius, and a result at the exit has no z either. The times matter only if the
    readings are `in_time`, and not of a steady state.
    """

    r: np.ndarray
    z: np.ndarray
    value: np.ndarray
    rows: np.ndarray
    """The rows of the file."""
    sigma: np.ndarray
    t: np.ndarray
    quantity: np.ndarray
    sensor: np.ndarray
    """The sensor's name, or "" if the table gives none."""
    direction: np.ndarray
    """Text that tells apart sensors at one radius: their angle, and their side of the axis."""
    run: np.ndarray
    """The run's index in a joint fit."""
    in_time: bool = False

    @classmethod
    def of(cls, value: np.ndarray, rows: np.ndarray, **given: np.ndarray | str) -> Readings:
        """Temperatures, unless `quantity` says otherwise. A single value stands for all rows."""
        defaults: dict[str, Any] = dict.fromkeys(("r", "z", "sigma", "t"), np.nan)
        columns: dict[str, Any] = defaults | {
            "quantity": TEMPERATURE,
            "sensor": "",
            "direction": "",
            "run": 0,
        }
        arrays = {name: np.broadcast_to(x, rows.shape) for name, x in (columns | given).items()}
        return cls(value=value, rows=rows, in_time=False, **arrays)

    @classmethod
    def joined(cls, parts: Sequence[Readings]) -> Readings:
        """The entries of all the parts, in their order."""
        arrays = {name: np.concatenate([getattr(x, name) for x in parts]) for name in _ARRAYS}
        return cls(**arrays, in_time=any(part.in_time for part in parts))

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, kept: np.ndarray) -> Readings:
        return replace(self, **{name: getattr(self, name)[kept] for name in _ARRAYS})

    @cached_property
    def is_temperature(self) -> np.ndarray:
        return self.quantity == TEMPERATURE

    @property
    def T(self) -> np.ndarray:
        """The temperatures among the values."""
        return self.value[self.is_temperature]

    @cached_property
    def quantities(self) -> list[str]:
        """What was measured, in the order of the entries."""
        return list(dict.fromkeys(self.quantity.tolist()))

    @property
    def has_times(self) -> bool:
        return not np.isnan(self.t).all()

    @property
    def points(self) -> tuple[np.ndarray, ...]:
        """Where the model is to be read: at r and z, and for a run in time at t."""
        return (self.r, self.z, self.t) if self.in_time else (self.r, self.z)

    @cached_property
    def positions(self) -> np.ndarray:
        """An index that replicates share: the same run, quantity and `points`, at any angle."""
        quantity = [self.quantity] if self.quantities[1:] else []
        return group_numbers([self.run, *quantity, *self.points[::-1]], len(self))


_ARRAYS = ("r", "z", "value", "rows", "sigma", "t", "quantity", "sensor", "direction", "run")


def group_numbers(keys: Sequence[np.ndarray], size: int) -> np.ndarray:
    """A number for each row, counted from 0, which rows share if they share all their keys."""
    group = np.zeros(size, dtype=int)
    for values in keys:
        if (values != values[:1]).any():
            codes = np.unique(values, return_inverse=True)[1]
            group = np.unique(group * size + codes, return_inverse=True)[1]
    return group
