"""What the solvers see of a discrete problem."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from bedsim.solvers import linear
from bedsim.solvers.linear import Entries, Factorise


@dataclass(frozen=True)
class Variables:
    """The entries of a vector, which fall into groups. `owners` gives each entry's group.

    By group: `scales` is the usual size of a change, and an entry is counted from its group's
    `origins`. A linearisation holds for no more than `longest_steps` times the value so counted.
    """

    owners: np.ndarray
    scales: np.ndarray
    origins: np.ndarray
    longest_steps: np.ndarray

    def ranges(self, vector: np.ndarray) -> np.ndarray:
        """For each entry, the largest size in its group, or the group's scale if that is more."""
        ranges = self.scales.copy()
        np.maximum.at(ranges, self.owners, np.abs(vector))
        return ranges[self.owners]

    def reach(self, vector: np.ndarray, step: np.ndarray) -> float:
        """The length of a step, as a share of the longest over which a linearisation holds."""
        limited, origins, scales, shares = self._limited
        sizes = np.maximum(np.abs(vector[limited] + origins), scales)
        return float((np.abs(step[limited]) / (shares * sizes)).max(initial=0.0))

    @cached_property
    def _limited(self) -> tuple[np.ndarray, ...]:
        (limited,) = np.isfinite(self.longest_steps)[self.owners].nonzero()
        groups = self.owners[limited]
        return limited, self.origins[groups], self.scales[groups], self.longest_steps[groups]


class Equations(Protocol):
    """F(y) = 0, as the steady state of  pseudo_mass · y′ + F(y) = 0."""

    @property
    def variables(self) -> Variables: ...

    @property
    def factorise(self) -> Factorise: ...

    @property
    def pseudo_mass(self) -> np.ndarray: ...

    def residual(self, vector: np.ndarray) -> np.ndarray: ...

    def jacobian(self, vector: np.ndarray) -> Entries: ...


class Restricted:
    """The equations of the entries that are `free`, with the others held as in `vector`."""

    def __init__(self, equations: Equations, vector: np.ndarray, free: np.ndarray) -> None:
        self._equations, self._vector, self._free = equations, vector.copy(), free
        self._numbers = np.where(free, free.cumsum() - 1, -1)
        self.variables = replace(equations.variables, owners=equations.variables.owners[free])
        self.factorise: Factorise = linear.factorise

    @cached_property
    def pseudo_mass(self) -> np.ndarray:
        return self._equations.pseudo_mass[self._free]

    def whole(self, part: np.ndarray) -> np.ndarray:
        whole = self._vector.copy()
        whole[self._free] = part
        return whole

    def residual(self, vector: np.ndarray) -> np.ndarray:
        return self._equations.residual(self.whole(vector))[self._free]

    def jacobian(self, vector: np.ndarray) -> Entries:
        rows, columns, values = self._equations.jacobian(self.whole(vector))
        rows, columns = self._numbers[rows], self._numbers[columns]
        return Entries(rows, columns, values).where((rows >= 0) & (columns >= 0))


class Stalled(Exception):
    """An integration cannot get past t, where its state is `vector`.

    `fault` is the error that the equations kept raising there, if any.
    """

    def __init__(self, t: float, vector: np.ndarray, fault: BaseException | None = None) -> None:
        super().__init__(f"The integration cannot get past {t:g}.")
        self.t, self.vector, self.fault = t, vector, fault
