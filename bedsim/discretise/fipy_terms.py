"""A space's balances as FiPy's own terms on a FiPy mesh, for FiPy to assemble.

The coefficients follow the variables. The sources and boundary laws are linearised about their
present values, so each of FiPy's sweeps is a step of Newton's method with the conductivities and
flows lagged. A line is a variable like any other, which a large conductivity keeps flat.
"""

from __future__ import annotations

import operator
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from bedsim.discretise.assembly import Reader, System
from bedsim.discretise.volumes import FiniteVolumes
from bedsim.model.coefficients.fields import Pair
from bedsim.model.coefficients.fipy_access import (
    AnyConvectionTerm,
    Balance,
    LinearSourceTerm,
    SteppedVariable,
    fipy,
    following,
)
from bedsim.model.equations.grid import cylindrical_mesh
from bedsim.model.equations.problem import FipyOnlyTerm
from bedsim.physics import laws
from bedsim.physics.rates import Rates


class _Coefficients(NamedTuple):
    """Of one unknown, by FiPy's faces or cells."""

    flow: np.ndarray
    conductivity: np.ndarray
    sinks: np.ndarray
    """By each unknown."""
    source: np.ndarray


class FipyTerms:
    """`variables` are FiPy's, in the order of the problem's unknowns, and start at the table.

    A line mixes across the tube `mixing` times faster than anything else acts. Each solve leaves
    it flatter by that factor, and magnifies the round-off by as much. In a case in time the
    equations have a `TransientTerm`, and their coefficients follow the variable `time`.
    """

    def __init__(self, space: FiniteVolumes, table: np.ndarray, mixing: float = 1e5) -> None:
        self.space, self.problem, self._mixing = space, space.problem, mixing
        grid, rings, slabs = self.problem.grid, space.rings, space.slabs
        self.mesh = (
            grid.mesh
            if grid.uses_mesh and not self.problem.mirrored
            else cylindrical_mesh(rings.faces, slabs.faces)
        )
        self.spread = spread = FiniteVolumes(self.problem, rings, slabs, spread=True)
        spread.faces.extrapolates = False  # That is not local, and is added as a flow.
        local = spread.sections.local_terms(Rates(self.problem)) + spread.faces.end_terms()
        self._local, self._volumes = (
            System(local, (spread.owners.size,) * 2),
            spread.sections.volumes,
        )
        self._in_time = bool(self.problem.duration)
        kind = partial(SteppedVariable, hasOld=True) if self._in_time else fipy.CellVariable
        self.variables = [kind(mesh=self.mesh, name=name, value=0.0) for name in self.problem.names]
        self.time = fipy.Variable(0.0, name="time")
        self._read = [*self.variables, self.time]
        self._references = np.array(self.problem.references)[:, None, None]
        self._known: tuple[float, np.ndarray, list[_Coefficients]] | None = None
        self.table = table
        for variable in self.variables if self._in_time else ():
            variable.old.value = variable.value

    @property
    def t(self) -> float:
        """Just before the model's time, so that a step at that time is yet to come."""
        return float(self.time) * (1 - 1e-11)

    def _reader(self) -> Reader:
        return Reader(self.t, self.table.transpose(1, 2, 0).ravel())

    def capacities(self, table: np.ndarray) -> np.ndarray:
        """Per volume, at the state of this table."""
        site = self.spread.sections.in_cells(Reader(self.t, table.transpose(1, 2, 0).ravel()))
        each = (laws.accumulation(site, e, e.capacity, 1.0) for e in self.problem.equations)
        return np.array([capacity + 0 * self._volumes for capacity in each])

    @property
    def table(self) -> np.ndarray:
        values = np.array([variable.value for variable in self.variables])
        return values.reshape(-1, *self._volumes.shape) - self._references

    @table.setter
    def table(self, table: np.ndarray) -> None:
        for variable, values in zip(self.variables, table + self._references, strict=True):
            variable.value = values.ravel()

    def equations(self) -> list[Any]:
        """For each unknown, convection − conduction − sources, with its boundaries."""
        return [self._equation(index) for index in range(len(self.variables))]

    def _equation(self, index: int) -> Any:
        problem, own = self.problem, self.variables[index]
        equation = problem.equations[index]

        def coefficient(kind: type, name: str, part: Any = ..., **options: Any) -> Any:
            def compute() -> np.ndarray:
                return getattr(self._coefficients()[index], name)[part]

            return following(kind, compute, self._read, **options)

        kinds = {
            issubclass(t.kind, AnyConvectionTerm): t.kind for t in equation.fipy_only if t.replaces
        }
        convection = kinds.get(True, fipy.CentralDifferenceConvectionTerm)
        terms = [
            -kinds.get(False, fipy.DiffusionTerm)(
                coefficient(fipy.FaceVariable, "conductivity"), var=own
            )
        ]
        if equation.flows or not equation.flow.radial.is_zero:
            terms.append(convection(coefficient(fipy.FaceVariable, "flow", rank=1), var=own))
        for other in sorted(self._read_by(index)):
            sink = coefficient(fipy.CellVariable, "sinks", other)
            terms.append(LinearSourceTerm(sink, var=self.variables[other]))
        terms += [-term for term in self.foreign_terms(index)]
        if self._in_time and equation.stores:
            terms.append(fipy.TransientTerm(self._capacity(index), var=own))
        source = coefficient(fipy.CellVariable, "source")
        return reduce(operator.add, terms[1:], Balance(terms[0], -source))

    def _capacity(self, index: int) -> Any:
        """It has no old value, so FiPy takes the term as capacity × ∂u/∂t, as bedsim does."""

        def compute() -> np.ndarray:
            return self.capacities(self.table)[index].ravel()

        return following(fipy.CellVariable, compute, self._read)

    def _read_by(self, index: int) -> set[int]:
        """The unknowns on which the sources and boundaries of this one depend."""
        problem, equation = self.problem, self.problem.equations[index]
        fields = [
            equation.reaction,
            *(f for side in equation.unknown.boundaries for f in side.fields),
        ]
        names = {name for field in fields for name in field.unknowns}
        for other in problem.equations:
            if any(problem.receiver(wall) == index for wall in other.unknown.walls):
                names.add(other.name)
        return {index, *map(problem.names.index, names)}

    def foreign_terms(self, index: int) -> list[Any]:
        """What this unknown gains by the user's own classes of term, or by cross-diffusion."""
        terms = [t for t in self.problem.equations[index].fipy_only if not t.replaces]
        return [self.fipy_only(term) for term in terms]

    def fipy_only(self, term: FipyOnlyTerm) -> Any:
        variable = self.variables[self.problem.names.index(term.variable)]

        def in_cells(field: Any) -> Any:
            def compute() -> np.ndarray:
                site = self.spread.sections.in_cells(self._reader())
                return np.ravel(site(field, "A term's coefficient") + 0 * self._volumes)

            return following(fipy.CellVariable, compute, self._read)

        if not isinstance(term.coefficient, Pair):
            made = term.kind(coeff=in_cells(term.coefficient), var=variable)
            return made if term.sign > 0 else -made
        pair, normals = (
            term.coefficient,
            np.abs(self.mesh.faceNormals) * np.asarray(self.mesh.interiorFaces),
        )
        radial, axial = (term.sign * in_cells(f).faceValue for f in (pair.radial, pair.axial))
        if pair.kind == "tensor":
            return term.kind(radial * normals[0] + axial * normals[1], var=variable)
        flow = fipy.FaceVariable(mesh=self.mesh, value=normals * [[1], [0]]) * radial
        flow += fipy.FaceVariable(mesh=self.mesh, value=normals * [[0], [1]]) * axial
        central = fipy.CentralDifferenceConvectionTerm(flow, var=variable)
        return central - LinearSourceTerm(flow.divergence, var=variable)

    def _coefficients(self) -> list[_Coefficients]:
        table, now, places = self.table, self.t, self.spread.places
        if not (self._known and self._known[0] == now and np.array_equal(self._known[1], table)):
            vector, count = table.transpose(1, 2, 0).ravel(), len(table)
            with np.errstate(all="ignore"):
                gains = -self._local.residual(now, vector).take(places)
                rows, columns, values = self._local.jacobian(now, vector)
                by_unknown = np.bincount(
                    self.spread.owners[columns] * vector.size + rows, values, count * vector.size
                )
                sinks = by_unknown.reshape(count, -1).take(places, axis=1)
                found = [self._of(i, table, gains[i], sinks[:, i].copy()) for i in range(count)]
            self._known = now, table, found
        return self._known[2]

    def _of(
        self, index: int, table: np.ndarray, gain: np.ndarray, sinks: np.ndarray
    ) -> _Coefficients:
        """From what each cell gains by its sources and boundaries, and the slopes of that loss.

        FiPy's central term takes the plain mean on a face. The rest of the weight that second
        order needs on a graded grid has the form of conduction, and is added to it."""
        problem, equation, read = self.problem, self.problem.equations[index], self._reader()
        rings, slabs, faces = self.space.rings, self.space.slabs, self.spread.faces
        weighs = not any(
            t.replaces and issubclass(t.kind, AnyConvectionTerm) for t in equation.fipy_only
        )
        outward, across = np.zeros((2, slabs.size, rings.size + 1))
        onward, along = np.zeros((2, slabs.size + 1, rings.size))
        if problem.lines[index]:
            gain = gain.sum(axis=1, keepdims=True) * rings.areas / rings.areas.sum()
            pull = max(
                np.abs(sinks[index]).sum() / self._volumes.sum(), problem.pseudo_capacities[index]
            )
            across[:, 1:-1] = self._mixing * pull * problem.grid.area * rings.size
        else:
            face = self.spread.sections.radial_face(read, index)
            outward[:, 1:-1] = face.flow
            across[:, 1:-1] = face.conductance - weighs * face.flow * (face.toward_outer - 0.5)
        source = gain + (sinks * (table + self._references)).sum(axis=0)
        flow, conductance = faces.inner_coefficients(read, faces.inner_site(read), index)
        shift = weighs * flow * (faces.calm_weights(flow, conductance) - 0.5)
        onward[1:-1], along[1:-1] = flow, conductance + laws.NO_CONDUCTION - shift
        extrapolating, last = (
            np.zeros(onward.shape),
            slice(1, 2) if equation.backward else slice(-2, -1),
        )
        extrapolating[last] = faces.extrapolating_flow(read, index)
        sinks[index] -= np.diff(extrapolating, axis=0)
        if not equation.flow.conservative:
            sinks[index] -= (
                np.diff(onward, axis=0) + np.diff(outward, axis=1) * slabs.widths[:, None]
            )
        along = (along + weighs * np.abs(extrapolating) / 2) / rings.areas
        along[1:-1] *= np.diff(slabs.centres)[:, None]
        outward[:, 1:] /= rings.perimeters[1:]
        across[:, 1:-1] *= np.diff(rings.centres) / rings.perimeters[1:-1]
        return _Coefficients(
            _vectors(outward, (onward + extrapolating) / rings.areas),
            np.concatenate((along.ravel(), across.ravel())),
            (sinks / self._volumes).reshape(len(table), -1),
            (source / self._volumes).ravel(),
        )


def _vectors(radial: np.ndarray, axial: np.ndarray) -> np.ndarray:
    """FiPy lists the faces between slabs first, and then those between rings."""
    vectors = np.zeros((2, axial.size + radial.size))
    vectors[1, : axial.size], vectors[0, axial.size :] = axial.ravel(), radial.ravel()
    return vectors
