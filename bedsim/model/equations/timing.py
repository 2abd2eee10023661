"""Time in a problem: check what a run in time needs, and read the coefficients at one time."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bedsim.errors import InputError, warn
from bedsim.model.coefficients.fields import IN_TIME, ZERO, Field, Points, constant
from bedsim.model.equations.problem import Problem, Transport, typical_values
from bedsim.model.equations.rebuilding import rebuilt
from bedsim.support.quantities.domains import check

FEWEST_MOMENTS = 10
JUST_BEFORE = -1e-300
"""The time of the steady state from which a run starts, so that a step at t = 0 is yet to come."""
LATE = 1e13 * np.exp(np.linspace(0, 1, 2000))
"""Times, in s, by which a coefficient must be `_SETTLED`. They fall in step with no period."""
_SETTLED = 1e-3


def with_duration(problem: Problem, is_transient: bool) -> Problem:
    """The problem, checked, or its steady state if that is inf."""
    grid = problem.grid
    if not is_transient:
        if depends_on_time(problem) or grid.duration is not None:
            raise InputError(
                "The case has a duration or depends on the time, but has no TransientTerm. Add "
                "one, as in TransientTerm(capacity, var=T) + ConvectionTerm(...) == ..."
            )
        return problem
    duration = grid.duration
    lacking = [
        e.unknown.label
        for e in problem.equations
        if not e.capacity.is_zero and e.unknown.initial is None and duration != math.inf
    ]
    needs = [
        f"an initial value of {name}: add initial= to its grid.unknown(...), as a number, a "
        'function, a Profile or "steady"'
        for name in lacking[:1]
    ]
    if duration is None:
        needs.append('a duration: add duration = parameter(600, "s") to the case')
    if duration is None or lacking:
        raise InputError(f"A TransientTerm needs {'. It also needs '.join(needs)}.")
    check("The duration", duration, "non-negative or inf")
    if not duration:
        raise InputError("The duration must be above 0 s. For the steady state, give inf.")
    grid.duration = None if duration == math.inf else float(duration)
    if grid.duration is None:
        return _in_the_end(problem)
    if not problem.duration:
        raise InputError(
            "Every TransientTerm has a capacity of zero, so nothing is stored. Give one a "
            "capacity, or set duration=inf for the steady state."
        )
    if not FEWEST_MOMENTS <= grid.moments < math.inf:
        raise InputError(f"moments must be {FEWEST_MOMENTS} or more, not {grid.moments}.")
    for equation in problem.equations:
        _check(equation, problem)
    return problem


def _check(equation: Transport, problem: Problem) -> None:
    name, capacity, initial = equation.unknown.label, equation.capacity, equation.unknown.initial
    if isinstance(initial, Field):
        for other in initial.unknowns:
            given = problem.unknown(other).initial if other in problem.names else None
            if not isinstance(given, Field) or given.nonlinear:
                raise InputError(
                    f"The initial {name} depends on {other}, which has no given initial value. "
                    "Give it as a number, or as a function of r and z."
                )
    is_heat_capacity = equation.unknown.is_temperature and IN_TIME not in capacity.depends
    if (capacity.nonlinear or IN_TIME in capacity.depends) and not is_heat_capacity:
        warn(
            f"The capacity of {name} changes during the run. Its TransientTerm is taken as "
            "C ∂u/∂t, not as FiPy's ∂(Cu)/∂t. For that, give ∂(Cu)/∂u as the capacity, and take "
            "the rest of the derivative off the source."
        )


def _in_the_end(problem: Problem) -> Problem:
    grid, late = problem.grid, np.append(LATE, math.inf)[:, None, None]
    for field in _timed(problem):
        values = typical_values(field, grid, problem.feed, late)
        if not np.isfinite(typical_values(field, grid, problem.feed)).all():
            continue
        if not np.isfinite(values[-1]).all() or not np.allclose(
            values, values[-1], rtol=0, atol=_SETTLED * np.abs(values[-1]).max() + 1e-9
        ):
            raise InputError(
                "A coefficient or a boundary value does not settle as the time grows, so there "
                "is no steady state. Give a finite duration."
            )
    return steady(at_time(problem, math.inf))


def steady(problem: Problem) -> Problem:
    """The same balances with nothing stored."""
    return replace(problem, equations=tuple(replace(e, capacity=ZERO) for e in problem.equations))


def _timed(problem: Problem) -> list[Field]:
    read = (*problem.fields(), *(report.expression for report in problem.grid.results.values()))
    return [field for field in read if IN_TIME in field.depends]


def depends_on_time(problem: Problem) -> bool:
    return bool(_timed(problem))


def at_time(problem: Problem, t: float) -> Problem:
    """The problem with its coefficients held at their values at t, for a steady solve."""

    def held(field: Field) -> Field:
        def compute(points: Points) -> Any:
            return field.at(Points(points.r, points.z, points.state, np.float64(t)))

        if field.depends == {IN_TIME}:
            with np.errstate(all="ignore"):
                return constant(float(compute(Points(0.0, 0.0))))
        return Field(compute, field.depends - {IN_TIME}, field.profiles, field.opaque)

    return rebuilt(problem, IN_TIME, held) if depends_on_time(problem) else problem


def time_before_start(problem: Problem) -> float:
    """Just before t = 0, or else zero, if a coefficient has no value earlier."""
    earlier = (typical_values(f, problem.grid, problem.feed, JUST_BEFORE) for f in _timed(problem))
    return 0.0 if any(np.isnan(values).any() for values in earlier) else JUST_BEFORE
