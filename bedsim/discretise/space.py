"""What a space gives the rest of bedsim, and its steady equations as Newton's method sees them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from bedsim.discretise.assembly import System, Term
from bedsim.model.coefficients.fields import Field
from bedsim.model.equations.problem import Problem
from bedsim.physics.rates import Rates
from bedsim.solvers import linear
from bedsim.solvers.linear import Entries, Factorise
from bedsim.solvers.system import Variables

LONGEST_STEP = 0.15
"""As a share of the absolute temperature. A rate changes too much over more to be linearised."""


class Nodes(NamedTuple):
    """The lines on which a space reports its fields."""

    r: np.ndarray
    z: np.ndarray
    radial_breaks: np.ndarray
    axial_breaks: np.ndarray


class Space(Protocol):
    """A problem's unknowns as one vector of excesses, and the terms of their balances.

    Each entry's residual is what it loses less what it gains, in W for heat.
    """

    problem: Problem
    owners: np.ndarray
    """The index of each entry's unknown."""
    factorise: Factorise

    @property
    def volumes(self) -> np.ndarray:
        """The share of the bed that each entry stands for, in m³."""

    @property
    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """The r and z of each entry."""

    @property
    def nodes(self) -> Nodes: ...

    def terms(self, rates: Rates) -> list[Term]:
        """All but the accumulation. What passes the two ends toward rising z is observed, under
        the tags "start_flux" and "end_flux"."""

    def accumulation(self, capacities: Mapping[int, Field]) -> list[Term]:
        """For the unknowns of these indices. The vector is then followed by its rate of change."""

    def on_nodes(self, t: float, vector: np.ndarray, indices: Sequence[int]) -> np.ndarray:
        """Those unknowns by z and r. They are NaN where there is no bed."""

    def project(self, values: InitialValues, marks: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """The vector of some unknowns' given values, which are not smooth at the `marks` along r
        and z. It is NaN for the other unknowns."""


class InitialValues(Protocol):
    def __call__(self, r: np.ndarray, z: np.ndarray) -> dict[int, np.ndarray]:
        """The excesses of some unknowns, by their indices, at points that broadcast."""


def variables_of(problem: Problem, owners: np.ndarray) -> Variables:
    rates = [e.reaction for e in problem.equations if not e.is_coupled_linearly]
    is_limited = [
        e.unknown.is_temperature and any(e.name in rate.depends for rate in rates)
        for e in problem.equations
    ]
    longest = np.where(is_limited, LONGEST_STEP, np.inf)
    return Variables(owners, np.array(problem.scales), np.array(problem.references), longest)


class SteadyEquations:
    """These terms with nothing stored. `volumes` set the pace of any steps in pseudo-time."""

    def __init__(
        self,
        problem: Problem,
        terms: Sequence[Term],
        owners: np.ndarray,
        volumes: np.ndarray,
        factorise: Factorise = linear.factorise,
    ) -> None:
        self._problem, self._volumes, self._t = problem, volumes, 0.0
        self.system = System(terms, (len(owners), len(owners)))
        self.variables, self.factorise = variables_of(problem, owners), factorise

    @classmethod
    def of(cls, space: Space) -> SteadyEquations:
        terms = space.terms(Rates(space.problem))
        return cls(space.problem, terms, space.owners, space.volumes, space.factorise)

    def at(self, t: float) -> SteadyEquations:
        """The same, with the coefficients read at another time than zero."""
        other = copy(self)
        other._t = t
        return other

    @cached_property
    def pseudo_mass(self) -> np.ndarray:
        return self._problem.pseudo_capacities[self.variables.owners] * self._volumes

    def residual(self, vector: np.ndarray) -> np.ndarray:
        return self.system.residual(self._t, vector)

    def jacobian(self, vector: np.ndarray) -> Entries:
        return self.system.jacobian(self._t, vector)
