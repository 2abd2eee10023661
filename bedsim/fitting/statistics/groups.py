"""The dimensionless groups of a fitted run, with the errors that the parameters give them."""

from __future__ import annotations

import math

import numpy as np

from bedsim.fitting.model.joint_model import JointModel
from bedsim.fitting.solver_access import groups_of
from bedsim.fitting.statistics.limits import ParameterErrors
from bedsim.running.evaluator import Evaluation

_NO_EFFECT = 1e-3
"""A group that changes by less than this share for a unit of a coordinate does not depend on it."""


def fitted_groups(
    model: JointModel, x: np.ndarray, solved: Evaluation, found: ParameterErrors
) -> dict[str, dict[str, float | None]]:
    """The value and standard error of each group that is defined, for one steady run."""
    if len(model.runs) > 1 or model.is_timed:
        return {}
    values = {name: value for name, value in groups_of(solved).items() if math.isfinite(value)}
    if not values:
        return {}
    point, free = model.points(x)[0], model.coordinates[: model.free_count]
    steps = {
        each.name: each.value(x[i] + model.inward_step(x, i)) - point[each.name]
        for i, each in enumerate(free)
    }
    slopes = model.runs[0].derivatives(
        point, steps, lambda evaluation: np.array([*map(groups_of(evaluation).get, values)])
    )
    # The fine solve may lie a hair's breadth from the final minimum.
    at_minimum = [*values.values()] + slopes @ [point[n] - solved.point[n] for n in steps]
    per_unit = slopes * [each.derivative(x[i]) for i, each in enumerate(free)]
    errors = np.array([found.errors[name] for name in steps], dtype=float)
    correlation = np.array([[found.correlations[a][b] or 0.0 for b in steps] for a in steps])
    groups: dict[str, dict[str, float | None]] = {}
    for name, value, slope, size in zip(values, at_minimum.tolist(), slopes, per_unit, strict=True):
        shifts = np.where(np.abs(size) > _NO_EFFECT * abs(value), slope * errors, 0.0)
        variance = float(shifts @ correlation @ shifts)
        error = None if math.isnan(variance) else math.sqrt(max(variance, 0.0))
        groups[name] = {"value": value, "error": error}
    return groups
