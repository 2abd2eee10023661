"""Particles for the spaces that have none of their own: triangles, and FiPy's mesh."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from bedsim.discretise.shells import shells_of
from bedsim.model.coefficients.fields import ZERO, Field, apply
from bedsim.model.equations.grid import Unknown
from bedsim.model.equations.problem import Problem

_NODES = 9
"""Below the surface, on every grid. They give most pellets to 1e-4, and a dead core to a few %."""


def unfolded(problem: Problem) -> Problem:
    """The problem with an unknown of the bed for each node below the particles' surface.

    That suits only unknowns like a reactor's pores, which nothing but sources can read, and which
    have their surface's value given. A problem with others is returned as it is.
    """
    inside = [problem.equations[index] for index in problem.particles]
    shells = shells_of(problem, {"shells": (_NODES,)}, 0)
    if shells is None or any(e.unknown.conserved for e in inside):
        return problem
    equations = []
    values: dict[str, list[Any]] = {
        e.name: [*(_at_node(e.unknown, n) for n in range(_NODES)), e.unknown.surface.value]
        for e in inside
    }
    at_nodes = [_reading({name: u[n] for name, u in values.items()}) for n in range(_NODES + 1)]
    for equation, varies in zip(problem.equations, problem.varies_inside, strict=True):
        if equation not in inside:
            parts = zip(at_nodes, shells.volumes, strict=True)
            mean = sum((read(equation.reaction) * share for read, share in parts), ZERO)
            equations.append(replace(equation, reaction=mean) if varies else equation)
            continue
        u, gained = values[equation.name], [ZERO] * (_NODES + 1)
        for inner, outer, conductance in zip(*shells.pairs, shells.conductances, strict=True):
            inward = (u[outer] - u[inner]) * conductance
            gained[inner], gained[outer] = gained[inner] + inward, gained[outer] - inward
        for n, read in enumerate(at_nodes[:-1]):
            gain = gained[n] * equation.internal_conductance / shells.volumes[n]
            gain += read(equation.reaction)
            equations.append(
                replace(equation, unknown=u[n], reaction=gain, internal_conductance=ZERO)
            )
    return replace(problem, equations=tuple(equations), is_unfolded=True)


def _at_node(inside: Unknown, node: int) -> Unknown:
    name = f"{inside.name}_at_{node}"
    own = Unknown(inside.grid, name, inside.boundaries, inside.units, inside.limits, inside.scale)
    own.conserved, own.guess = None, inside.guess
    return own


def _reading(values: Mapping[str, Field]) -> Callable[[Field], Field]:
    """Puts these values in the place of their unknowns, and keeps what fields have in common."""
    made: dict[Field, Field] = {}

    def read(field: Field) -> Field:
        if not field.depends & values.keys():
            return field
        if field.function is None:
            return values[field.name]
        if field not in made:
            made[field] = apply(field.function, *map(read, field.operands))
        return made[field]

    return read
