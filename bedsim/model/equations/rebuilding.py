"""Derive a problem from another by changing how its fields read one coordinate."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bedsim.model.boundary.boundaries import Boundary
from bedsim.model.coefficients.fields import Field, Pair, apply
from bedsim.model.equations.problem import Problem


def rebuilt(problem: Problem, coordinate: str, change: Callable[[Field], Field]) -> Problem:
    """The problem with `change` applied to the smallest parts that depend on the coordinate.

    The rest of each expression keeps its form, so what was linear is still seen to be.
    """
    made: dict[Field, Field] = {}

    def field(old: Field) -> Field:
        if coordinate not in old.depends:
            return old
        if old not in made:
            if old.function is None or old.depends == {coordinate}:
                made[old] = change(old)
            else:
                made[old] = apply(old.function, *map(field, old.operands))
        return made[old]

    def parts(whole: object) -> dict[str, Any]:
        kinds = Field | Pair | Boundary
        return {name: part(x) for name, x in vars(whole).items() if isinstance(x, kinds)}

    def part(old: Field | Pair | Boundary) -> Any:
        if isinstance(old, Pair):
            return old.with_parts(field(old.radial), field(old.axial))
        return replace(old, **parts(old)) if isinstance(old, Boundary) else field(old)

    grid = copy.copy(problem.grid)
    grid.results = {n: r._replace(expression=field(r.expression)) for n, r in grid.results.items()}
    equations = tuple(
        replace(
            e,
            **parts(e) | {"unknown": e.unknown.replaced(**parts(e.unknown))},
            fipy_only=tuple(t._replace(coefficient=part(t.coefficient)) for t in e.fipy_only),
        )
        for e in problem.equations
    )
    return replace(problem, grid=grid, equations=equations)
