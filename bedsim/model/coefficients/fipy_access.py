"""The one module that imports FiPy, and the only one that uses FiPy's private names."""

from __future__ import annotations

import copy
import os
import sys
from collections.abc import Callable, Iterator
from functools import cache
from importlib import import_module
from typing import Any


def _import_fipy() -> Any:
    """Import FiPy with its SciPy suite, whatever the environment names.

    FiPy also reads options such as --petsc from the command line, which is the user's script's own.
    """
    saved = {name: os.environ.pop(name, None) for name in ("FIPY_SOLVERS", "FIPY_INLINE")}
    os.environ["FIPY_SOLVERS"] = "scipy"
    arguments, sys.argv = sys.argv, sys.argv[:1]
    try:
        return import_module("fipy")
    finally:
        sys.argv = arguments
        del os.environ["FIPY_SOLVERS"]
        os.environ.update({name: value for name, value in saved.items() if value is not None})


fipy = _import_fipy()

import numpy as np  # noqa: E402
from fipy import CellVariable as CellVariable  # noqa: E402
from fipy import Variable as Variable  # noqa: E402
from fipy.matrices.scipyMatrix import _ScipyMeshMatrix  # noqa: E402
from fipy.terms.abstractConvectionTerm import _AbstractConvectionTerm  # noqa: E402
from fipy.terms.abstractDiffusionTerm import _AbstractDiffusionTerm  # noqa: E402
from fipy.terms.binaryTerm import _BinaryTerm  # noqa: E402
from fipy.terms.cellTerm import CellTerm as CellTerm  # noqa: E402
from fipy.terms.coupledBinaryTerm import _CoupledBinaryTerm  # noqa: E402
from fipy.terms.explicitSourceTerm import _ExplicitSourceTerm  # noqa: E402
from fipy.terms.term import Term as Term  # noqa: E402
from fipy.variables.cellToFaceVariable import _CellToFaceVariable  # noqa: E402
from scipy.sparse import csr_matrix  # noqa: E402

AnyConvectionTerm = _AbstractConvectionTerm
AnyDiffusionTerm = _AbstractDiffusionTerm
ExplicitSourceTerm = _ExplicitSourceTerm
CellToFaceVariable = _CellToFaceVariable
VARIABLE_ATTRIBUTES = {"mesh"} | {
    name for name in (*dir(fipy.CellVariable), *dir(fipy.FaceVariable)) if name[0] != "_"
}
"""The public attributes and methods of FiPy's variables."""


class DeferredVariable(Variable):
    """A base for variables to which FiPy's own variables hand over any mixed arithmetic."""

    def _getArithmeticBaseClass(self, other: Any = None) -> type:
        return DeferredVariable


def uncoupled(equation: Term) -> list[Term]:
    """The equations that were joined with `&`, or the equation itself."""
    is_coupled = isinstance(equation, _CoupledBinaryTerm)
    return list(equation._uncoupledTerms) if is_coupled else [equation]


def summands(term: Term) -> Iterator[Term]:
    """The single terms of an equation, which add up to zero."""
    if isinstance(term, _BinaryTerm):
        yield from summands(term.term)
        yield from summands(term.other)
    else:
        yield term


def face_areas(mesh: Any) -> np.ndarray:
    """The area of each face. On a cylindrical grid it is that of one radian."""
    return np.asarray(mesh._faceAreas)


def assemble(term: Term, variable: Any) -> tuple[csr_matrix, np.ndarray]:
    """FiPy's own matrix and right-hand side, whichever solver suite it has loaded."""
    _, matrix, right = term._buildAndAddMatrices(
        variable,
        _ScipyMeshMatrix,
        transientGeomCoeff=term._getTransientGeomCoeff(variable),
        diffusionGeomCoeff=term._getDiffusionGeomCoeff(variable),
        buildExplicitIfOther=True,
    )
    return csr_matrix(matrix.matrix, copy=True), np.array(right, dtype=float)


def assemble_all(equation: Term, variables: list[Any]) -> tuple[csr_matrix, np.ndarray]:
    """The same for equations joined with `&`, with the columns in the order of `variables`."""
    if len(variables) == 1:
        return assemble(equation, variables[0])
    _, matrix, right = equation._buildAndAddMatrices(equation._verifyVar(None), _ScipyMeshMatrix)
    cells, order = variables[0].mesh.numberOfCells, [id(variable) for variable in equation._vars]
    blocks = np.array([order.index(id(variable)) for variable in variables])
    columns = (cells * blocks[:, None] + np.arange(cells)).ravel()
    return csr_matrix(matrix.matrix)[:, columns], np.array(right, dtype=float)


def following(
    kind: type, compute: Callable[[], np.ndarray], variables: list[Any], **options: Any
) -> Any:
    """A cell or face variable that is computed again whenever one of `variables` changes."""
    return _following_class(kind)(compute, variables, **options)


@cache
def _following_class(kind: type) -> type:
    class Following(kind):
        def __init__(self, compute: Callable[[], np.ndarray], variables: list[Any], **options: Any):
            super().__init__(mesh=variables[0].mesh, **options)
            self._calcValue = compute
            for variable in variables:
                self._requires(variable)

    return Following


class LinearSourceTerm(fipy.ImplicitSourceTerm):  # type: ignore[name-defined]
    """An `ImplicitSourceTerm` that is implicit whatever its sign. FiPy's own lags one sign."""

    def _getWeight(self, var: Any, *args: Any, **kwargs: Any) -> dict[str, np.ndarray]:
        weights = dict.fromkeys(("old value", "b vector", "new value"), np.zeros(var.shape))
        return weights | {"diagonal": np.ones(var.shape)}


class SteppedVariable(fipy.CellVariable):  # type: ignore[name-defined]
    """A variable with an old value. Until `updateOld` is first called, each `solve` calls it.

    Otherwise a plain loop of solves would take the first step again and again, with no error.
    """

    is_stepped_by_hand = False

    def updateOld(self) -> None:
        self.is_stepped_by_hand = True
        super().updateOld()


class _AlwaysSolving:
    """FiPy's solvers accept a first guess whose residual is small beside the right-hand side,
    which at 600 K hides several kelvin. Here they must reduce the first residual instead."""

    def getDefaultSolver(
        self, var: Any = None, solver: Any = None, *args: Any, **kwargs: Any
    ) -> Any:
        if solver is None:
            return fipy.LinearLUSolver(tolerance=1e-10, criterion="initial")
        if solver.criterion == "default":
            solver = copy.copy(solver)
            solver.criterion = "initial"
        return solver

    def solve(self, *args: Any, **kwargs: Any) -> Any:
        for variable in self._vars:  # type: ignore[attr-defined]
            if isinstance(variable, SteppedVariable) and not variable.is_stepped_by_hand:
                fipy.CellVariable.updateOld(variable)
        return super().solve(*args, **kwargs)  # type: ignore[misc]

    def __and__(self, other: Any) -> Any:
        return CoupledEquations(self, other)


class Balance(_AlwaysSolving, _BinaryTerm):
    """A sum of terms that stays one of this class as terms are added to it."""

    def __add__(self, other: Any) -> Any:
        return self if isinstance(other, int | float) and not other else Balance(self, other)

    __radd__ = __add__

    def __neg__(self) -> Any:
        return Balance(-self.term, -self.other)

    def _getDefaultSolver(self, var: Any, solver: Any, *args: Any, **kwargs: Any) -> Any:
        return self.getDefaultSolver(var, solver)


class CoupledEquations(_AlwaysSolving, _CoupledBinaryTerm):
    """Balances joined with `&`."""
