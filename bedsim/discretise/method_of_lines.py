"""The balances of one or more cross-sections, as a banded system of ordinary equations in z."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, get_args

import numpy as np

from bedsim.discretise.assembly import Part, Reader, Stencil, System, Term, Total
from bedsim.discretise.cells import Rings, join
from bedsim.discretise.packing import Location, locations, packing_of
from bedsim.discretise.particles import solved_inside
from bedsim.discretise.sections import Sections
from bedsim.discretise.shells import inner_rows, through_particles
from bedsim.discretise.space import variables_of
from bedsim.errors import ConvergenceError, InputError
from bedsim.model.equations.problem import Problem
from bedsim.physics.laws import Tag
from bedsim.physics.rates import Rates
from bedsim.solvers import linear
from bedsim.solvers.marching import Linearisation
from bedsim.solvers.newton import solve_free

ALGEBRAIC_RELAXATION_LENGTH = 1e-14
"""The share of the bed's length over which an unknown with no flow relaxes to its solution.

That is far below any tolerance, and lets a stiff integrator keep the algebraic equations. Unlike a
solver for those, it also follows a catalyst that ignites, where the solution jumps."""
JUMP_LENGTH = 1e-10
"""The share of the bed's length over which algebraic unknowns jump, at the inlet or a step."""


class Row(NamedTuple):
    """A row of the integrated table: an unknown's "value", or a running total of what it gains
    under one tag, or "in_all"."""

    kind: str
    unknown: int
    location: Location


def integrated_rows(problem: Problem) -> list[Row]:
    """The unknowns come first. With the totals, the integrator keeps the balances to round-off."""
    equations, home = list(enumerate(problem.equations)), locations(problem)
    is_shown = [e.unknown.is_reported or e.unknown.is_temperature for e in problem.equations]
    counted = [(i, e) for i, e in equations if e.unknown.conserved and is_shown[i]]
    inner: Location = "outer" if problem.lumped else "inner"
    gaining = [(i, e) for i, e in counted if e.has_sources or i in problem.receivers]
    return [
        *(Row("value", i, home[i]) for i, _ in equations),
        *(Row("generated", i, home[i]) for i, _ in gaining),
        *(Row("in_all", i, home[i]) for i, e in counted if e.carries_enthalpy),
        *(Row("lost", i, "outer") for i, e in counted if not e.unknown.wall.is_closed),
        *(Row("lost_inward", i, inner) for i, e in counted if not e.unknown.inner_wall.is_closed),
    ]


class MethodOfLines:
    """flow · dy/dz + F(z, y) = 0, for the sections on several grids in one vector.

    Most of a step's cost does not depend on the number of rings, which is why grids share steps.
    """

    def __init__(self, problem: Problem, grids: Sequence[Rings], rates: Rates) -> None:
        self.problem, self.rows, count = problem, integrated_rows(problem), len(problem.names)
        by_grid = [  # The values inside the particles come after the totals.
            [*self.rows, *(self.rows[index] for index in inner_rows(problem, rings.shells))]
            for rings in grids
        ]
        self.packings = [
            packing_of(tuple(row.location for row in rows), rings.size)
            for rows, rings in zip(by_grid, grids, strict=True)
        ]
        self.starts = np.cumsum([0, *(packing.size for packing in self.packings)])
        self.size = size = int(self.starts[-1])
        tables = [p.places + at for p, at in zip(self.packings, self.starts, strict=False)]
        self.unknowns = np.concatenate([table[:count] for table in tables], axis=1)
        """Their places in the vector, by unknown and ring."""
        self.segment = (problem.grid.start, problem.grid.length)
        """The coefficients are taken inside it, so a step at its end is not seen."""
        places = [np.concatenate((table[:count], table[len(self.rows) :])) for table in tables]
        self._values, terms = [through_particles(problem, table) for table in places], []
        if not problem.particles:  # Those have more rows on each finer grid.
            grids, places = [join(grids)], [self.unknowns]
        for rings, table in zip(grids, places, strict=True):
            sections = Sections(problem, rings, table)
            terms += [*sections.terms(rates), Term(partial(self._flows, sections), (rings.size,))]
        self._system = System(terms, (2 * size, size), self._totals(tables))

        longest = max(by_grid, key=len)
        rows = np.concatenate([packing.owners for packing in self.packings])
        self.variables = variables_of(problem, np.array([row.unknown for row in longest])[rows])
        self._rings = np.concatenate([packing.rings for packing in self.packings])
        self.is_algebraic = np.array([not e.flows for e in problem.equations])[
            self.variables.owners
        ]
        is_total = (rows >= count) & (rows < len(self.rows))
        self.is_algebraic &= ~is_total
        self._other_masses = 1.0 * is_total
        self.has_algebraic_entries = bool(self.is_algebraic.any())
        self.is_linear = self._system.has_constant_jacobian
        shared = np.bincount(self.unknowns.ravel(), minlength=size)  # A line stands for all rings.
        self.weights = np.where(rows < len(self.rows), shared / shared[self.unknowns].min(), 1.0)
        heats = self.unknowns[[e.unknown.is_temperature for e in problem.equations]].ravel()
        self.decaying = heats[: heats.size * (problem.relaxes and bool(problem.energy))]
        self.sensitive = heats[: heats.size * problem.feeds_back]
        self._find_band()

    def _flows(self, sections: Sections, read: Reader) -> Iterator[Part]:
        """The mass matrix, which is diagonal, fills the second half of the system's rows."""
        for index, equation in enumerate(self.problem.equations):
            if equation.flows:
                rows = Stencil(sections.places[index] + self.size)
                yield Part(sections.carried(read, index), rows, "flow")

    def _totals(self, tables: list[np.ndarray]) -> list[Total]:
        totals: dict[str, Total] = {}
        for number, (kind, unknown, _) in enumerate(self.rows):
            if kind != "value":
                tags = get_args(Tag) if kind == "in_all" else (kind,)
                totals.setdefault(kind, Total(tags, np.full(self.size, -1)))
                for places, table in zip(self._values, tables, strict=True):
                    totals[kind].rows[places[unknown]] = table[number]
        return list(totals.values())

    def _find_band(self) -> None:
        """A line's ties to rings far from it are left out of the band. That slows the integrator's
        iteration a little, and changes neither its solution nor the balances."""
        rows, columns = self._system.pattern
        own, owners = rows % self.size, self.variables.owners
        is_near = np.abs(self._rings[own] - self._rings[columns]) <= 1
        is_near |= self.problem.lumped
        below = own - columns
        self.lower, self.upper = (
            int(below[is_near].max(initial=1)),
            int(-below[is_near].min(initial=-1)),
        )
        self._band_size = (self.lower + self.upper + 1) * self.size
        self._in_band = np.where(
            is_near, (self.upper + below) * self.size + columns, self._band_size
        )
        pulls = (owners[own] == owners[columns]) & (rows < self.size)
        pulls &= (self.weights > 0)[own] & ~self.is_algebraic[own]
        self._pulling = np.where(pulls, own, self.size)

    def _inside(self, z: float) -> float:
        low, high = self.segment
        return low if z < low else high if z > high else z

    def slope(self, z: float, y: np.ndarray) -> np.ndarray:
        found, size = self._system.residual(self._inside(z), y), self.size
        return found[:size] / (-self._other_masses - found[size:])

    def linearise(self, z: float, y: np.ndarray) -> Linearisation:
        z, size = self._inside(z), self.size
        found = self._system.residual(z, y)
        per_mass = -1 / (self._other_masses + found[size:])
        rows, _, values = self._system.jacobian(z, y)
        values = values * np.concatenate((per_mass, found[:size] * per_mass**2)).take(rows)
        band = np.bincount(self._in_band, values, self._band_size + 1)[:-1].reshape(-1, size)
        return Linearisation(band, np.bincount(self._pulling, values, size + 1)[:-1])

    def solve_algebraic(self, z: float, y: np.ndarray) -> np.ndarray:
        """y with its algebraic entries solved for. That also sets how fast they relax."""
        equations = SectionEquations(
            self.problem, self._system, self._inside(z), self.variables.owners, y
        )
        length = self.problem.grid.length - self.problem.grid.start
        masses = ALGEBRAIC_RELAXATION_LENGTH * length * equations.pseudo_mass
        self._other_masses[self.is_algebraic] = masses[self.is_algebraic]
        return equations.solve_algebraic(y, self.is_algebraic)

    def vector(self, tables: Sequence[np.ndarray]) -> np.ndarray:
        """From each section's table of unknowns, with every total at zero."""
        y = np.zeros(self.size)
        for places, table in zip(self._values, tables, strict=True):
            y[places] = table[:, None]
        return y


class SectionEquations:
    """The equations of a cross-section, at one value of the system's independent variable."""

    def __init__(
        self, problem: Problem, system: System, at: float, owners: np.ndarray, y: np.ndarray
    ) -> None:
        self._problem, self._system, self._at, self._size = problem, system, at, len(y)
        self.variables = variables_of(problem, owners)
        self.factorise: linear.Factorise = linear.factorise
        self.pseudo_mass = np.maximum(np.abs(self.jacobian(y).diagonal(len(y))), 1e-200)

    def residual(self, vector: np.ndarray) -> np.ndarray:
        return self._system.residual(self._at, vector)[: self._size]

    def jacobian(self, vector: np.ndarray) -> linear.Entries:
        entries = self._system.jacobian(self._at, vector)
        return entries.where(entries.rows < self._size)

    def solve_algebraic(self, y: np.ndarray, is_algebraic: np.ndarray) -> np.ndarray:
        """If Newton's method fails, the entries stay as they are, to relax from there."""
        with suppress(ConvergenceError):
            try:
                return solve_free(self, solved_inside(self._problem, self, y), is_algebraic)
            except linear.Singular:
                equations = self._problem.equations
                names = ", ".join(e.unknown.label for e in equations if e.is_algebraic)
                raise InputError(
                    f"The equations of {names} have no single solution near their first guess. "
                    "Check them, or give grid.unknown a guess=."
                ) from None
        return y.copy()


def at_inlet(
    problem: Problem, rings: Rings, z: float, table: np.ndarray, t: float = 0.0
) -> np.ndarray:
    """The table at the very inlet, where the feed touches the wall with no layer between them.

    A tube is hottest or coldest there, and no grid's first step would show by how much.
    """
    is_algebraic = np.array([equation.is_algebraic for equation in problem.equations])
    if not is_algebraic.any():
        return table
    rows, home = (
        np.array([*range(len(table)), *inner_rows(problem, rings.shells)]),
        locations(problem),
    )
    packing = packing_of(tuple(home[row] for row in rows), rings.size)
    y, owners = np.zeros(packing.size), rows[packing.owners]
    y[packing.places] = table[rows]
    with np.errstate(all="ignore"):
        terms = Sections(problem, rings, packing.places, z, entering=True).terms(Rates(problem))
        equations = SectionEquations(problem, System(terms, (y.size, y.size)), t, owners, y)
        return equations.solve_algebraic(y, is_algebraic[owners])[packing.places[: len(table)]]
