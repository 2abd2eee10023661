"""The dimensionless groups in which papers give a bed's coefficients: λ*, Nu_w, Bi and Pe_r."""

from __future__ import annotations

import math

import numpy as np

from bedsim.errors import collect_warnings
from bedsim.model.coefficients.fields import Field, Points
from bedsim.model.equations.problem import Problem

GROUPS = ("conductivity_ratio", "wall_nusselt", "biot", "radial_peclet")
_INSET = 1e-9
"""How far inside an edge a coefficient is read, as a share of the radius or of the length."""


def dimensionless_groups(problem: Problem, wall_nusselt: float) -> dict[str, float]:
    """The `GROUPS` at the exit, from the wall Nusselt number of the solved field. NaN if undefined.

    λ* = λ/λ_g and Pe_r = Pe/λ* take λ on the axis, or midway across an annulus. Bi = α_w R/λ takes
    it beside the wall, or beside a wall layer. With several phases, λ is the sum of theirs. Where
    it depends on the unknowns it is that of the feed, as are the bed's own properties.
    """
    if not (problem.has_temperature and problem.energy):
        return dict.fromkeys(GROUPS, math.nan)
    grid, bed = problem.grid, problem.grid.bed
    middle = (grid.inner_radius + grid.radius) / 2 if grid.inner_radius else _INSET * grid.radius
    edge = (1 - _INSET) * grid.radius - (problem.heat.unknown.wall.layer or 0.0)
    phases = [problem.equations[index].conductivity.radial for index in problem.energy]
    radii = np.array([middle, edge])
    core, outer = sum((_at_exit(problem, field, radii) for field in phases), 0 * radii).tolist()
    ratio, outer_ratio = (
        x / bed.gas_conductivity if 0 < x < math.inf else math.nan for x in (core, outer)
    )
    values = (
        ratio,
        wall_nusselt,
        wall_nusselt * bed.tube_ratio / 2 / outer_ratio,
        bed.peclet / ratio,
    )
    return {name: float(value) for name, value in zip(GROUPS, values, strict=True)}


def groups_with_errors(
    problem: Problem, wall_nusselt: float, error: float
) -> dict[str, tuple[float, float]]:
    """Each group's value and numerical error. λ is an input, so only Nu_w and Bi have one."""
    groups = dimensionless_groups(problem, wall_nusselt)
    shares = dict.fromkeys(("wall_nusselt", "biot"), error / wall_nusselt if wall_nusselt else 0.0)
    return {name: (value, abs(value * shares.get(name, 0.0))) for name, value in groups.items()}


def _at_exit(problem: Problem, field: Field, r: np.ndarray) -> np.ndarray:
    if field.constant is not None:
        return field.constant + 0 * r
    z = (1 - _INSET) * problem.grid.length + 0 * r
    with np.errstate(all="ignore"), collect_warnings():
        return field.at(Points(r, z, problem.feed if field.nonlinear else None)) + 0 * r
