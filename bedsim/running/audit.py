"""Audit a solution against its declaration, with quadrature that shares nothing with the solvers.

A failure means that the case has met a fault or a limit of bedsim's, so the warning says which
number not to trust.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from bedsim.errors import warn
from bedsim.model.coefficients.fields import POSITION, Field, Points
from bedsim.model.equations.problem import Transport
from bedsim.postprocess.solution import Solution

if TYPE_CHECKING:
    from bedsim.postprocess.transient import TransientSolution

_RADII = (np.arange(400) + 0.5) / 400
"""Shares of the cross-section's width, for the midpoint rule."""
_AGREEMENT = 0.03
"""Relative. It leaves room for the audit's own quadrature of a profile with steps."""
_STORED_AGREEMENT = 0.1
"""The same for the heat stored, whose fronts are sampled more coarsely."""
_DEPTHS, _RINGS, _LEVELS = 64, 8, 100
"""The points in z, r and temperature at which the capacity is summed."""


def audit(solution: Solution) -> None:
    with np.errstate(all="ignore"):
        _audit_feeds(solution)
        if solution.problem.duration:
            _audit_storage(cast("TransientSolution", solution))


def _audit_feeds(solution: Solution) -> None:
    """The flow that enters, and the value that it brings."""
    problem, inner = solution.problem, solution.r[0]
    r = inner + (problem.grid.radius - inner) * _RADII
    areas = 2 * np.pi * r * (problem.grid.radius - inner) / len(r)
    z = problem.grid.start + 1e-12 * (problem.grid.length - problem.grid.start)
    usual = Points(r, z, problem.feed, solution.t)
    inlets = {e.name: e.unknown.inlet for e in problem.equations if e.flows}
    now = {name: inlet.value.at(usual) for name, inlet in inlets.items()}  # A feed may follow t.
    points, entering = Points(r, z, problem.feed | now, solution.t), None
    for index, equation in enumerate(problem.equations):
        inlet, label = equation.unknown.inlet, equation.unknown.label
        if (
            not equation.flows
            or equation.backward
            or equation.unknown.is_line
            or problem.grid.unbounded
        ):
            continue
        if equation.flow.axial.nonlinear and inlet.value.constant is None:
            continue  # The flow then follows a feed that only the solver has mixed.
        flows = equation.flow.axial.at(points) * areas
        declared, found = flows.sum(), solution.carried_in[index]
        if abs(abs(declared) - found) > _AGREEMENT * found:
            _fail(f"the flow of {label} is {found:.4g}", declared)
        if inlet.value.nonlinear or not declared > 0:
            continue
        if entering is None:
            entering = solution.entering()
        values = inlet.value.at(points) + 0 * r
        fed, found = flows @ values / declared, entering[index] + problem.references[index]
        if abs(fed - found) > _AGREEMENT * max(
            problem.scales[index], values.max() - values.min(), abs(entering[index])
        ):
            _fail(f"{label} enters at {found:.6g}", fed)


def _audit_storage(run: TransientSolution) -> None:
    """The heat stored cannot be less than a lower sum of the capacity between the first state and
    the last."""
    problem, grid = run.problem, run.problem.grid
    audited = [i for i in problem.energy if _is_integrable(problem.equations[i])]
    if not audited:
        return
    z = grid.start + (grid.length - grid.start) * (np.arange(_DEPTHS) + 0.5) / _DEPTHS
    width = grid.radius - run.r[0]
    r = run.r[0] + width * (np.arange(_RINGS) + 0.5) / _RINGS
    volumes = 2 * np.pi * r * width / _RINGS * (grid.length - grid.start) / _DEPTHS
    states = [solution.sample(z).nodes for solution in (run.at(0), run)]
    for index in audited:
        equation = problem.equations[index]
        first, last = (
            problem.references[index] + np.array([np.interp(r, run.r, row) for row in nodes[index]])
            for nodes in states
        )
        heats = volumes * _lower_sum(equation.capacity, equation.name, r, z, first, last)
        least, stored = np.nansum(heats), run.total("stored", [index])
        is_one_way = abs(least) > (1 - _STORED_AGREEMENT / 2) * np.nansum(np.abs(heats))
        is_spread = np.nanmax(np.abs(heats)) < _STORED_AGREEMENT / 10 * abs(least)
        is_seen = (
            np.nanmean(np.abs(last - first)) > _STORED_AGREEMENT * run.inputs.sizes[index] + 1e-3
        )
        if is_one_way and is_spread and is_seen and stored / least < 1 - _STORED_AGREEMENT:
            _fail(f"{equation.unknown.label} has stored {stored:.4g} J", least)


def _is_integrable(equation: Transport) -> bool:
    """A constant capacity is conserved by construction, and one that follows the time or another
    unknown has no integral of its own. The nodes show only the surface of a resolved particle."""
    depends = equation.capacity.depends
    if equation.unknown.domain == "particle":
        return False
    return equation.name in depends and depends <= POSITION | {equation.name}


def _lower_sum(
    capacity: Field, name: str, r: np.ndarray, z: np.ndarray, first: np.ndarray, last: np.ndarray
) -> np.ndarray:
    levels = np.linspace(first, last, _LEVELS + 1)
    values = capacity.at(Points(r, z[:, None], {name: levels})) + 0 * levels
    return np.minimum(values[1:], values[:-1]).mean(axis=0) * (last - first)


def _fail(finding: str, declared: float) -> None:
    warn(
        f"The audit of the solution finds that {finding}, where the case declares {declared:.4g}. "
        "Do not trust these results."
    )
