"""Read a declared case's functions, profiles and FiPy variables against its finished grid."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bedsim.errors import InputError, collect_warnings, warn
from bedsim.model.boundary.boundaries import Boundary
from bedsim.model.coefficients import fields, sampled
from bedsim.model.coefficients.arguments import FAR_BEYOND, Scope, say_assumed
from bedsim.model.coefficients.fields import Field, Pair
from bedsim.model.coefficients.fipy_access import CellTerm, Term, fipy
from bedsim.model.coefficients.wrapping import Given, ProfileField, variable_field
from bedsim.support.functions import binding
from bedsim.support.functions.interpolators import knot_spans
from bedsim.support.functions.profile import Profile

if TYPE_CHECKING:
    from bedsim.model.equations.grid import Grid

WELL_BEYOND = 1.5
"""A radial table that reaches this many radii may have been meant along z, or in diameters."""


def resolve_names(equations: list[list[Any]], grid: Grid) -> list[list[Any]]:
    """Replace each `Given` in the terms, the boundaries and the results, and check each `Profile`.

    `equations` holds the single terms of each equation, which are returned. FiPy's terms and the
    grid are changed in place.
    """
    terms = [term for equation in equations for term in equation if isinstance(term, Term)]
    is_transient = any(isinstance(term, fipy.TransientTerm) for term in terms)
    reader = _Reader(grid, is_transient or any(e.stores for e in grid.equations))
    for term in terms:
        is_source = isinstance(term, CellTerm)
        term.coeff = reader.coefficient(term.coeff, is_source)
    for unknown in grid.unknowns.values():
        for name, part in list(vars(unknown).items()):
            if isinstance(part, Boundary):
                setattr(unknown, name, reader.boundary(part, name))
        if unknown.guess is not None:
            unknown.guess = reader.field(unknown.guess)
        if isinstance(unknown.initial, Field):
            unknown.initial = reader.field(unknown.initial)
    for name, report in grid.results.items():
        grid.results[name] = report._replace(expression=reader.field(report.expression))
    grid.equations = [
        replace(
            e,
            flow=reader.coefficient(e.flow, False),
            conductivity=reader.coefficient(e.conductivity, False),
            reaction=reader.field(e.reaction),
            capacity=reader.field(e.capacity),
        )
        for e in grid.equations
    ]
    return [[reader.field(t) if isinstance(t, Field) else t for t in each] for each in equations]


def resolved(field: Field, grid: Grid) -> Field:
    """One field as it will be read, for a look at it once the unknowns are declared."""
    with collect_warnings():  # They come when the whole case is read.
        return _Reader(grid, transient=True).field(field)


class _Reader:
    """Rebuilds expressions with their leaves read. A shared subexpression stays shared."""

    def __init__(self, grid: Grid, transient: bool) -> None:
        self.grid = grid
        spans = {"r": (grid.inner_radius, grid.radius), "z": (grid.start, grid.length)}
        self.scope = Scope(grid.unknowns, spans, transient)
        self._read: dict[tuple[int, str], tuple[Field, Field]] = {}

    def coefficient(self, value: Any, is_source: bool) -> Any:
        if isinstance(value, list | tuple):
            return [self.coefficient(part, is_source) for part in value]
        if isinstance(value, Pair):
            return value.with_parts(self.field(value.radial), self.field(value.axial))
        if isinstance(value, Field):
            return self.field(value)
        if not is_source:
            return value
        if isinstance(value, fipy.CellVariable):
            return sampled.scalar(value)
        if self.grid.uses_mesh and value.shape == (self.grid.mesh.numberOfCells,):
            return sampled.scalar(fipy.CellVariable(mesh=self.grid.mesh, value=np.asarray(value)))
        return value

    def boundary(self, boundary: Boundary, side: str) -> Boundary:
        on_wall = side.endswith("wall")
        read = {
            name: self._whole_wall_value(part, side) if on_wall else self.field(part, side)
            for name, part in vars(boundary).items()
            if isinstance(part, Field) and part.constant is None
        }
        changes: dict[str, Any] = read
        return replace(boundary, **changes).along("z" if on_wall else "r") if read else boundary

    def field(self, field: Field, side: str = "") -> Field:
        """`side` names the boundary on which the field is read, if any."""
        if not (field.opaque or field.profiles):
            return field
        key = (id(field), side if side.endswith("wall") or self.grid.uses_mesh else "")
        if key not in self._read:
            self._read[key] = (field, self._rebuilt(field, side))
        return self._read[key][1]

    def _rebuilt(self, field: Field, side: str) -> Field:
        if isinstance(field, Given):
            return field.read(self.scope, self._variable, side)
        if isinstance(field, ProfileField):
            if side.endswith("wall") and not field.profile._is_stated:
                field = self._in_wall_expression(field)
            self._check(field.profile)
            if field.opaque:
                self._check_function(field.profile)
            return field
        operands = [self.field(operand, side) for operand in field.operands]
        if field.function is None or all(
            new is old for new, old in zip(operands, field.operands, strict=True)
        ):
            return field
        return fields.apply(field.function, *operands)

    def _variable(self, name: str) -> Field:
        unknowns = self.grid.unknowns
        return unknowns[name] if name in unknowns else variable_field(name)

    def _whole_wall_value(self, field: Field, side: str) -> Field:
        if isinstance(field, ProfileField) and not field.profile._is_stated:
            field = ProfileField(field.profile._turned())
        elif isinstance(field, ProfileField) and field.profile.along == "r":
            warn(
                "A Profile along r is given on the wall, so only its value at r = R is used. For "
                'a change along the wall, give along="z"; otherwise give that one number.'
            )
        return self.field(field, side)

    def _in_wall_expression(self, field: ProfileField) -> ProfileField:
        """In a formula such as λ(r)/δ, a radial profile has a use on the wall as well."""
        positions = _positions(field.profile, "r")
        if positions.size and not 0 < positions.max() <= self.grid.radius * (1 + 1e-9):
            return ProfileField(field.profile._turned())
        warn(
            "A Profile in a formula on the wall is assumed to lie along r, so only its value at "
            'r = R is used. Give it along="r" to say so, or else along="z".'
        )
        return field

    def _check_function(self, profile: Profile) -> None:
        """A user's function in a profile says no more of its argument than a bare one does."""
        label, names = binding.label(profile.function), binding.required_arguments(profile.function)
        if not profile._is_stated:
            say_assumed(label, ("r",), self.scope, 'give the Profile along="r", or wrap it')
        elif profile.along != "T" and "T" in map(binding.meaning, names):
            raise InputError(
                f"{label} takes the temperature, but its Profile lies along {profile.along}. Give "
                'along="T", or rename the argument.'
            )

    def _check(self, profile: Profile) -> None:
        """Refuse a profile whose positions do not fit the tube. Closures check their own."""
        axis, stated = str(profile.along), profile._is_stated
        if axis == "t" and not self.scope.transient:
            raise InputError(
                'A Profile along "t" needs a TransientTerm. For the temperature, give along="T".'
            )
        if axis not in self.scope.spans or (stated and profile.source not in ("", "table")):
            return
        positions = _positions(profile, axis)
        if not positions.size or (axis == "z" and (self.grid.unbounded or profile.period)):
            return
        (start, end), low, high = self.scope.spans[axis], positions.min(), positions.max()
        slack = 1e-9 * (end - start)
        misses = low > end + slack or high < start - slack
        if not misses and (stated or 0 < high <= WELL_BEYOND * end):
            return
        where = f"at {low:g}" if low == high else f"from {low:g} to {high:g}"
        tube = f"the tube runs from {axis} = {start:g} to {end:g} m"
        finding = f"A Profile has its positions {where}, but {tube}"
        if misses or high <= 0 or high > FAR_BEYOND * end:
            other = '"z", "t" or "T"' if axis == "r" else '"r", "t" or "T"'
            raise InputError(
                f"{finding}. Give positions in m inside the tube, or another axis: along={other}."
            )
        warn(f'{finding}. It is assumed to lie along r: give along="r" to say so, or along="z".')


def _positions(profile: Profile, axis: str) -> np.ndarray:
    """The profile's breaks and knots, or else those of the interpolator that it wraps."""
    positions = profile._positions(axis)
    return positions if positions.size else np.ravel(knot_spans(profile.function))
