"""Turn z round, so that a bed whose gas runs toward falling z is solved as any other.

The spaces take a flow of either sign. The choice of solver, the grading of the grid and the
meaning of "exit" suppose that the gas runs toward rising z. `Problem.place` maps positions back.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bedsim.model.coefficients.fields import Field, Pair, Points
from bedsim.model.equations.grid import Grid, cylindrical_mesh
from bedsim.model.equations.problem import Problem, Transport
from bedsim.model.equations.rebuilding import rebuilt
from bedsim.support.functions.profile import Profile

Declare = Callable[[Callable[[Grid], Any]], Problem]
"""Runs a case's `declare`, given what builds the FiPy mesh should the case ask for it."""


def mirrored(problem: Problem) -> Problem:
    """The same problem, with z counted from the other end."""
    grid = problem.grid
    ends = grid.start + grid.length

    def turned(field: Field) -> Field:
        def compute(points: Points) -> Any:
            return field.at(Points(points.r, ends - points.z, points.state, points.t))

        profiles = tuple(_turned_marks(profile, grid) for profile in field.profiles)
        return Field(compute, field.depends, profiles, field.opaque)

    def reversed_(equation: Transport) -> Transport:
        foreign = tuple(
            term._replace(coefficient=pair.with_parts(pair.radial, -pair.axial))
            if isinstance(pair := term.coefficient, Pair) and pair.kind == "flow"
            else term
            for term in equation.fipy_only
        )
        return replace(
            equation, backward=equation.flows and not equation.backward, fipy_only=foreign
        )

    other = rebuilt(problem, "z", turned)
    other.grid.axial_breaks = [ends - z for z in grid.axial_breaks]
    equations = tuple(map(reversed_, other.equations))
    return replace(other, equations=equations, mirrored=not problem.mirrored)


def _turned_marks(profile: Profile, grid: Grid) -> Profile:
    """A copy that only tells where the mirrored profile is not smooth."""
    twin, period = copy.copy(profile), profile.period
    repeats = period * np.arange(np.ceil(grid.length / period))[:, None] if period else 0.0
    for name in ("axial_breaks", "axial_knots"):
        marks = np.ravel(np.asarray(getattr(profile, name), dtype=float) + repeats)
        object.__setattr__(twin, name, grid.start + grid.length - marks)
    object.__setattr__(twin, "period", None)
    return twin


def facing_forward(declare: Declare) -> Declare:
    """Wrap the declaring of a case, so that it is mirrored if its gas runs toward falling z."""
    is_reversed = False

    def forward(build_mesh: Callable[[Grid], Any]) -> Problem:
        nonlocal is_reversed

        def turned_mesh(grid: Grid) -> Any:
            r, z = build_mesh(grid).lines
            return cylindrical_mesh(r, grid.start + grid.length - z[::-1])

        problem = declare(turned_mesh if is_reversed else build_mesh)
        is_reversed = problem.is_reversed
        return mirrored(problem) if is_reversed else problem

    return forward
