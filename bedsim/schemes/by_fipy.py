"""Solve a grid whose equations FiPy assembles."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from functools import reduce

import numpy as np

from bedsim.discretise.derivatives import Entries, joined, steps_for
from bedsim.discretise.fipy_terms import FipyTerms
from bedsim.discretise.system import System, pseudo_capacities
from bedsim.model.fields import Pair
from bedsim.model.fipy_access import assemble, assemble_all
from bedsim.schemes.direct import Direct, Guess, first_guess, settle_bed

PER_RADIAN = 2 * np.pi
"""FiPy's cylindrical grid is one radian of the tube."""


class _Assembled:
    """FiPy's matrix and residual, for Newton's method. The vector is by slab, ring and unknown."""

    def __init__(self, terms: FipyTerms) -> None:
        self.problem, self._terms = terms.problem, terms
        count, volumes = len(terms.variables), terms.system.volumes
        self.owners = np.arange(count)
        self.capacities = volumes[..., None] * pseudo_capacities(self.problem) / PER_RADIAN
        self._places = np.arange(count * volumes.size).reshape(-1, count).T.ravel()
        self._last: np.ndarray | None = None
        has_fipy_only = any(equation.fipy_only for equation in self.problem.equations)
        self._is_fixed = not (self.problem.nonlinear or has_fipy_only or any(self.problem.lines))

    def residual(self, vector: np.ndarray) -> np.ndarray:
        terms = self._terms
        terms.table = _unpack(vector)
        if self._last is None or not self._is_fixed:
            equation = reduce(operator.and_, terms.equations())  # Afresh, so that nothing is stale.
            self._matrix, self._right = assemble_all(equation, terms.variables)
        self._last = vector
        values = np.concatenate([variable.value for variable in terms.variables])
        return _pack((self._matrix @ values - self._right).reshape(_unpack(vector).shape))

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
        places, steps = self._places.reshape(len(table), -1), steps_for(self.problem, table, False)
        for index, equation in enumerate(self.problem.equations):
            for term in equation.fipy_only:
                if isinstance(term.coefficient, Pair):
                    continue
                for name in term.coefficient.unknowns | {term.variable}:
                    other, gains = self.problem.names.index(name), []
                    variable = terms.variables[self.problem.names.index(term.variable)]
                    for step in (steps[other], 0.0):
                        terms.table = table + step * (self.owners == other)[:, None, None]
                        matrix, right = assemble(terms.fipy_only(term), variable)
                        gains.append(matrix @ variable.value - right)
                    assembled = matrix @ np.ones(len(right)) * (name == term.variable)
                    slopes = (gains[0] - gains[1]) / steps[other]
                    yield Entries(places[index], places[other], assembled - slopes)


def _pack(table: np.ndarray) -> np.ndarray:
    return table.transpose(1, 2, 0)


def _unpack(vector: np.ndarray) -> np.ndarray:
    return vector.transpose(2, 0, 1)


def solve_by_fipy(
    system: System, first: float, guess: Guess | None, persist: bool = True
) -> Direct:
    terms = FipyTerms(system, first_guess(system, guess), mixing=1e3)
    terms.table = settle_bed(_Assembled(terms), _pack, _unpack, terms.table, persist)
    return read_variables(terms, first)


def read_variables(terms: FipyTerms, first: float) -> Direct:
    """The solution that FiPy's variables now hold."""
    table, added = terms.table, np.zeros(terms.table.shape)
    for index, variable in enumerate(terms.variables):
        for term in terms.foreign_terms(index):
            with np.errstate(all="ignore"):
                matrix, right = assemble(term, variable)
            added[index] += PER_RADIAN * (matrix @ variable.value - right).reshape(table.shape[1:])
    solution = Direct(terms.system, table, first, added)
    # FiPy holds absolute temperatures, so a small difference from the wall's has fewer digits.
    solution.method, solution.floor, solution.precision = "fipy", 1e-7, 1e-9
    return solution
