"""Solve a grid whose equations FiPy assembles."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from functools import reduce

import numpy as np

from bedsim.discretise.fipy_terms import FipyTerms
from bedsim.discretise.space import variables_of
from bedsim.discretise.volumes import FiniteVolumes
from bedsim.model.coefficients.fields import Pair
from bedsim.model.coefficients.fipy_access import assemble, assemble_all
from bedsim.postprocess.slabs import Direct
from bedsim.schemes.direct import Guess, first_guess, steady_vector
from bedsim.solvers import linear
from bedsim.solvers.linear import Entries, joined

PER_RADIAN = 2 * np.pi
"""FiPy's cylindrical grid is one radian of the tube."""
_STEP = 2.0**-26
"""Of a difference quotient, as a share of the unknown: the square root of the round-off."""


class _Assembled:
    """FiPy's matrix and residual, for Newton's method. The vector is by slab, ring and unknown."""

    def __init__(self, terms: FipyTerms) -> None:
        self.problem, self._terms = terms.problem, terms
        self._places = terms.spread.places.ravel()
        self.variables = variables_of(self.problem, terms.spread.owners)
        self.factorise: linear.Factorise = linear.factorise
        per_volume = self.problem.pseudo_capacities[terms.spread.owners]
        self.pseudo_mass = per_volume * terms.spread.volumes / PER_RADIAN
        self._last: np.ndarray | None = None
        has_fipy_only = any(equation.fipy_only for equation in self.problem.equations)
        self._is_fixed = not (self.problem.nonlinear or has_fipy_only or any(self.problem.lines))

    def residual(self, vector: np.ndarray) -> np.ndarray:
        terms = self._terms
        terms.table = vector.take(terms.spread.places)
        if self._last is None or not self._is_fixed:
            equation = reduce(operator.and_, terms.equations())  # Afresh, so that nothing is stale.
            self._matrix, self._right = assemble_all(equation, terms.variables)
        self._last = vector
        values = np.concatenate([variable.value for variable in terms.variables])
        return np.bincount(self._places, self._matrix @ values - self._right)

    def jacobian(self, vector: np.ndarray) -> Entries:
        if not np.array_equal(self._last, vector):  # type: ignore[arg-type]
            self.residual(vector)
        matrix = self._matrix.tocoo()
        matrix.eliminate_zeros()
        own = Entries(self._places[matrix.row], self._places[matrix.col], matrix.data)
        return joined([own, *self._lagged()])

    def _lagged(self) -> Iterator[Entries]:
        """The slopes that FiPy leaves out of a source term of the user's: it lags one sign of an
        implicit source, and any coefficient."""
        terms, table = self._terms, self._terms.table
        places, indices = self._places.reshape(len(table), -1), np.arange(len(table))
        sizes = np.abs(table).max(axis=(1, 2)) + np.abs(self.problem.references)
        steps = _STEP * 2.0 ** np.round(np.log2(sizes + 1e-2 * np.array(self.problem.scales)))
        for index, equation in enumerate(self.problem.equations):
            for term in equation.fipy_only:
                if isinstance(term.coefficient, Pair):
                    continue
                for name in term.coefficient.unknowns | {term.variable}:
                    other, gains = self.problem.names.index(name), []
                    variable = terms.variables[self.problem.names.index(term.variable)]
                    for step in (steps[other], 0.0):
                        terms.table = table + step * (indices == other)[:, None, None]
                        matrix, right = assemble(terms.fipy_only(term), variable)
                        gains.append(matrix @ variable.value - right)
                    assembled = matrix @ np.ones(len(right)) * (name == term.variable)
                    slopes = (gains[0] - gains[1]) / steps[other]
                    yield Entries(places[index], places[other], assembled - slopes)


def solve_by_fipy(
    space: FiniteVolumes, first: float, guess: Guess | None, persist: bool = True
) -> Direct:
    terms = FipyTerms(space, first_guess(space, guess), mixing=1e3)
    vector = steady_vector(
        _Assembled(terms), terms.spread, terms.spread.vector(terms.table), persist
    )
    terms.table = vector.take(terms.spread.places)
    return read_variables(terms, first)


def read_variables(terms: FipyTerms, first: float) -> Direct:
    """The solution that FiPy's variables now hold."""
    table, added = terms.table, np.zeros(terms.table.shape)
    for index, variable in enumerate(terms.variables):
        for term in terms.foreign_terms(index):
            with np.errstate(all="ignore"):
                matrix, right = assemble(term, variable)
            added[index] += PER_RADIAN * (matrix @ variable.value - right).reshape(table.shape[1:])
    space = terms.space
    if space.problem.is_reversed:
        (space, table), added = space.mirrored(table), added[:, ::-1]
    solution = Direct(space, space.vector(table), first, terms.t, added)
    # FiPy holds absolute temperatures, so a small difference from the wall's has fewer digits.
    solution.method, solution.floor, solution.precision = "fipy", 1e-7, 1e-9
    return solution
