"""What a solver returns for one grid. The post-processing reads nothing else."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bedsim.errors import InputError
from bedsim.model.coefficients.fields import Field, Points
from bedsim.model.equations.problem import Problem
from bedsim.solvers.richardson import extrapolate
from bedsim.symbolic import Value


class Sample(NamedTuple):
    """The solution on cross-sections. The first axis is the unknown, and the second is z.

    Values are excesses over `Problem.references`, and are to be multiplied by exp(−decay): far
    down a long bed they would otherwise underflow. They are NaN where there is no bed.
    """

    nodes: np.ndarray
    """At the radii `Solution.r`."""
    cup: np.ndarray
    """Weighted by the flow, or by area for an unknown that has none."""
    mean: np.ndarray
    wall_flux: np.ndarray
    """Per m² of wall, out of the bed."""
    decay: np.ndarray

    def last(self) -> Sample:
        """At the last z alone."""
        nodes, cup, mean, flux, decay = self
        return Sample(nodes[:, -1:], cup[:, -1:], mean[:, -1:], flux[:, -1:], decay[-1:])


class BalanceTerms(NamedTuple):
    """Totals by unknown and z, in W for heat, each from its own fluxes."""

    entered: np.ndarray
    """Carried and conducted in at the inlet."""
    axial_flux: np.ndarray
    """Carried and conducted through the section at z."""
    generated: np.ndarray
    lost: np.ndarray
    """Through the wall upstream of z."""
    lost_inward: np.ndarray
    """Through the inner wall."""

    def summed(self, indices: list[int]) -> BalanceTerms:
        """The totals by z of those unknowns together."""
        return BalanceTerms(*np.array(self)[:, indices].sum(axis=1))


class Solution(ABC):
    problem: Problem
    method: str
    t = 0.0
    """The time at which its coefficients are read."""
    cells: int
    r: np.ndarray
    """Radii from the axis to the wall. Every other one is a radius of the next coarser grid."""
    radial_breaks: np.ndarray
    axial_breaks: np.ndarray
    feed: float
    """The inlet's mean-cup temperature, as an excess."""
    carried_in: np.ndarray
    """The whole flow of each unknown at the inlet, in W/K for heat."""
    precision: float
    """The relative error that refining the grid does not remove."""
    floor: float
    """The share of the temperature range below which a difference is noise."""
    steady_state = ""
    """Which one this is, where the bed may have several."""
    is_hottest_at_inlet = False
    """Whether that is known beforehand, so that any higher value downstream is a ripple."""
    may_be_first_order = False
    """Whether the grids are regular enough for an error of first order to be extrapolated."""
    other_states: Callable[[], list[str]] | None = None
    """Searches for other steady states and describes each, if the solver can."""
    extrapolate = staticmethod(extrapolate)
    """A result's best value and error, from its values on three grids."""

    @property
    def calls_back(self) -> bool:
        """Whether reading this solution may call a function of the user's again."""
        return True

    def entering(self) -> np.ndarray:
        """The excess with which each unknown is seen to enter, from the solution itself."""
        z = np.array([self.problem.grid.start])
        is_held = [e.unknown.inlet.kind == "first_kind" for e in self.problem.equations]
        if all(is_held):
            return self._cups_at_inlet()
        carried = self.balance_terms(z).axial_flux[:, 0] / self.carried_in
        return np.where(is_held, self._cups_at_inlet(), carried) if any(is_held) else carried

    def _cups_at_inlet(self) -> np.ndarray:
        return self.sample(np.array([self.problem.grid.start])).cup[:, 0]

    def points(self, r: Value, z: Value, state: Mapping[str, Value] | None = None) -> Points:
        return Points(r, z, state, self.t)

    def amend(self, quantities: Any, span: float, breach: Any) -> tuple[Any, float, Any]:
        """What `measure` found in this state, with whatever the way to it adds."""
        return quantities, span, breach

    def mean_over_bed(self, expression: Field) -> float:
        """Of the expression's local values, by volume."""
        raise InputError('A result at="mean" needs a rectangular grid. Leave out the mesh.')

    def particle_profiles(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Radii in a particle, and the cross-section's mean excesses by unknown, radius and z."""
        raise NotImplementedError

    @abstractmethod
    def stations(self) -> np.ndarray:
        """Positions that resolve the solution along z, up to the exit, with the axial breaks."""

    @abstractmethod
    def sample(self, z: np.ndarray) -> Sample: ...

    @abstractmethod
    def balance_terms(self, z: np.ndarray) -> BalanceTerms: ...
