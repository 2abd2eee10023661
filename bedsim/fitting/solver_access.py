"""All that fitting reads from inside a declared or solved case, beyond the evaluator."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bedsim.discretise.breaks import scan
from bedsim.errors import collect_warnings
from bedsim.model.casefile.case import Case
from bedsim.model.casefile.loading import CaseFile, locate_user_errors, sibling_imports
from bedsim.model.coefficients.fields import TEMPERATURE
from bedsim.model.equations.problem import Problem
from bedsim.results.groups import dimensionless_groups
from bedsim.running.declaring import declaring
from bedsim.running.evaluator import Evaluation, Evaluator
from bedsim.running.run import chosen_solver
from bedsim.schemes.steady import survey_mesh

_ROUGH_TOLERANCE = 0.5
"""For a solve that only has to show which results there are."""


class Extent(NamedTuple):
    """Where the bed lies, in m."""

    inner_radius: float
    radius: float
    start: float
    length: float


class Description(NamedTuple):
    """What a fit must know of a case before it solves it."""

    case: Case
    extent: Extent
    duration: float
    """In s. It is zero for a steady case."""
    feed_temperature: float | None
    """None if the case has no temperature."""
    has_given_inlet: bool
    """Whether the temperature at the start of the bed is prescribed."""
    is_reversed: bool
    """Whether the gas flows toward falling z."""


def describe(file: CaseFile, parameters: Mapping[str, Any], mesh: Any = None) -> Description:
    """Declare the case. On a mesh it is also solved, since the mesh decides its extent."""
    if mesh is not None:
        evaluation = Evaluator(file, parameters, _ROUGH_TOLERANCE, mesh).solve({})
        case, problem = evaluation.case, problem_of(evaluation)
    else:
        with locate_user_errors(file), sibling_imports(file), collect_warnings():
            case = file.case(**chosen_solver(file, parameters)[0])
            problem = declaring(case)(survey_mesh)
    feed = float(problem.feed[TEMPERATURE]) if problem.has_temperature else None
    is_given = problem.heat.unknown.inlet.kind == "first_kind" and not problem.grid.unbounded
    return Description(case, _extent(problem), problem.duration, feed, is_given, problem.mirrored)


def result_units(file: CaseFile, parameters: Mapping[str, Any]) -> dict[str, str]:
    """The unit of each result that can be measured, at the exit or along the bed."""
    result = Evaluator(file, parameters, _ROUGH_TOLERANCE).result({})
    units = {name: result.units[name] for name in result.results}
    for name, (values, unit) in result._data.variables.items():
        is_twin = name.endswith("_error") or name.startswith("mean_cup_")
        if values.ndim == 1 and not is_twin:
            units.setdefault(name, "" if unit == "1" else unit)
    return {name: unit for name, unit in units.items() if not name.endswith("_imbalance")}


def problem_of(evaluation: Evaluation) -> Problem:
    return evaluation.outcome.solutions[-1].problem


def extent_of(evaluation: Evaluation) -> Extent:
    return _extent(problem_of(evaluation))


def _extent(problem: Problem) -> Extent:
    grid = problem.grid
    return Extent(grid.inner_radius, grid.radius, grid.start, grid.length)


def groups_of(evaluation: Evaluation) -> dict[str, float]:
    """λ*, Nu_w, Bi and the radial Péclet number. Any that is undefined is NaN."""
    nusselt = evaluation.results.get("wall_nusselt", np.nan)
    return dimensionless_groups(problem_of(evaluation), nusselt)


def radii_of(evaluation: Evaluation) -> tuple[float, float]:
    """The least and the greatest radius that were solved for. A mesh may leave out the axis."""
    radii = evaluation.outcome.solutions[-1].r
    return float(radii[0]), float(radii[-1])


def cells_of(evaluation: Evaluation) -> int:
    """The number of cells in the finest grid."""
    return evaluation.outcome.solutions[-1].cells


def level_of(evaluation: Evaluation) -> int:
    """How many times the coarsest grid was halved to give the finest."""
    return evaluation.outcome.plan.level


def upstream_conduction_length(problem: Problem) -> float:
    """How far conduction reaches against the flow, in m."""
    heat, radius = problem.heat, problem.grid.radius
    conducted, carried = (
        float(np.abs(scan(problem, field, "r", radius * np.linspace(0.1, 0.9, 5))).mean())
        for field in (heat.conductivity.axial, heat.flow.axial)
    )
    return min(conducted / max(carried, 1e-300), 100 * radius)
