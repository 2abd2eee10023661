"""Refine until every result meets the tolerance, or a cap on cells is reached."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from bedsim.discretise.layout import Counts
from bedsim.discretise.shells import may_have_dead_core
from bedsim.errors import ConvergenceError, warn
from bedsim.postprocess.bounds import Breach
from bedsim.postprocess.ignition import runs_away
from bedsim.postprocess.measuring import Quantity, as_reported, measure
from bedsim.postprocess.solution import Solution
from bedsim.schemes.steady import RingScheme, Scheme
from bedsim.solvers.richardson import extrapolate_first_order, extrapolate_nodes
from bedsim.support.functions.interpolation import in_rows

Probes = tuple[np.ndarray, ...]
"""Flat arrays of r and z, and for a run in time of t."""


_SMALL_DIFFERENCE = 0.02
"""As a share of the temperature range. A result that is divided by less cannot fail a run."""
_ERRATIC = 1.5
"""The error at a dead core, over the larger of the last two changes from grid to grid."""
_LAST_FOR_DEAD_CORE = {True: 7, False: 3}
"""The last level for particles with a dead core, by whether the bed is one ring. Its edge crosses
the nodes one at a time, so a further level would cost ten times as much, and halve the error."""


class Estimate(NamedTuple):
    """NaN where the quantity is undefined. `relative` is what the tolerance is compared with."""

    value: float
    error: float
    relative: float


class Plan(NamedTuple):
    """The grids of a solve. Solving by the same plan again is smooth in the parameters."""

    counts: Counts
    level: int
    grids: int = 3
    """How many are solved, up to that level. Two give a value, and three its error too."""


@dataclass(frozen=True)
class Outcome:
    solutions: tuple[Solution, ...]
    """On the three finest grids."""
    estimates: dict[str, Estimate]
    span: float
    """The temperature range in the bed."""
    plan: Plan
    shortfall: str | None
    """Why the tolerance was not reached, or None."""
    is_resolved: bool = True
    """False if the tolerance was not reached, even where a runaway excuses that."""
    stopped_by: BaseException | None = None
    """What ended a run in time before it was over. The results are then those at that time."""

    def temperature(self, *probes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and estimated errors at points r, z inside the bed, and at times t if given."""
        return _probe(self.solutions, probes, self.span)


def on_plan(scheme: Scheme, plan: Plan, near: Outcome | None = None) -> Outcome:
    """Solve on the plan's grids, and estimate nothing.

    `near` is a solve by the same plan at parameters close by, from which a scheme may start.
    """
    levels = range(max(plan.level + 1 - plan.grids, 0), plan.level + 1)
    if isinstance(scheme, RingScheme):
        scheme.expect(levels, near.solutions if near else ())
    solutions = tuple(scheme.solve(level) for level in levels)
    return Outcome(solutions, {}, 0.0, plan._replace(counts=scheme.counts), None)


def refine(
    scheme: Scheme, tolerance: float, probes: Probes | None = None, for_runaway: float = 0.0
) -> Outcome:
    """With `probes`, the temperatures there must meet the tolerance, in place of the results.

    A bed that runs away is refined only until its hot spot is good to `for_runaway`.
    """
    if cap := scheme.cap(2):
        raise ConvergenceError(
            f"This bed needs more than the cap of {cap} for a first error estimate. Shorten it."
        )
    solutions: list[Solution] = []
    measured: list[dict[str, Quantity]] = []
    level, earlier = 0, None
    while True:
        solutions = [*solutions[-2:], scheme.solve(level)]
        quantities, span, breach = measure(solutions[-1], values_only=level < 2)
        if level >= 2:
            _check_breach(earlier, breach)
        earlier = breach
        measured.append(quantities)
        if level >= 2:
            estimates = estimates_of(measured, level, solutions[-1])
            shortfalls = {name: estimate.relative for name, estimate in estimates.items()}
            if probes is not None:
                errors = _probe(tuple(solutions), probes, span)[1]
                shortfalls = {"the temperature at a reading": errors.max() / (span or 1.0)}
            worst = max(shortfalls, key=shortfalls.__getitem__)
            reached = shortfalls[worst] <= tolerance
            is_rough_enough = shortfalls.get("hot_spot_temperature", math.inf) < for_runaway
            accepted = reached or (is_rough_enough and all(map(runs_away, solutions[-2:])))
            cap = None if accepted else scheme.cap(level + 1)
            is_last = cap or level >= _LAST_FOR_DEAD_CORE[scheme.problem.is_flat]
            if is_last and not accepted and may_have_dead_core(scheme.problem):
                accepted = _warn_of("dead core in the particles", solutions[-1], worst, shortfalls)
            if accepted or cap:
                shortfall = (
                    None
                    if accepted
                    else (
                        f"The tolerance {tolerance:g} was not reached within the cap of {cap}: "
                        f"{worst} is good to {shortfalls[worst]:.1e}. Ask for a looser tolerance."
                    )
                )
                if shortfall and probes is None and _is_excused(solutions[-1], worst, shortfalls):
                    shortfall = None
                    _keep_to_the_field(estimates, quantities)
                short = [name for name, x in shortfalls.items() if not x <= tolerance]
                if shortfall and _ill_conditioned(quantities, span).issuperset(short):
                    shortfall, reached = None, True
                    _report_loose(estimates, short)
                return Outcome(
                    tuple(solutions),
                    estimates,
                    span,
                    Plan(scheme.counts, level),
                    shortfall,
                    reached,
                )
        level += 1


def _report_loose(estimates: dict[str, Estimate], names: list[str]) -> None:
    """Such a result stands with its error, or is undefined if that is as large as itself."""
    for name in names:
        if not estimates[name].relative < 1:
            estimates[name] = Estimate(math.nan, math.nan, 0.0)
        else:
            warn(
                f"{name} is good only to {estimates[name].relative:.1e}, as it rests on a very "
                "small difference in temperature. The other results meet the tolerance."
            )


def _keep_to_the_field(estimates: dict[str, Estimate], finest: dict[str, Quantity]) -> None:
    """An unresolved field is the finest grid's, so its hot spot is too, with a wider error."""
    (value, error, relative), found = (
        estimates["hot_spot_temperature"],
        finest["hot_spot_temperature"].value,
    )
    wider = error + abs(value - found)
    estimates["hot_spot_temperature"] = Estimate(found, wider, relative * wider / (error or 1.0))


def _check_breach(coarser: Breach | None, finer: Breach | None) -> None:
    """A ripple past a limit shrinks with the cells. What stays belongs to the equations."""
    if coarser and finer and abs(finer.depth - coarser.depth) < finer.depth / 10:
        raise finer.error


def _ill_conditioned(quantities: dict[str, Quantity], span: float) -> set[str]:
    """The results that a small error in the temperatures spoils: a ratio to a small difference,
    and the position of a peak."""
    return {
        name
        for name, quantity in quantities.items()
        if name.endswith("_spot_position")
        or (quantity.divisor is not None and not quantity.divisor > _SMALL_DIFFERENCE * span)
    }


def _is_excused(finest: Solution, worst: str, shortfalls: dict[str, float]) -> bool:
    """A runaway is a result, even if its front is too thin for the tolerance."""
    return runs_away(finest) and _warn_of("runaway", finest, worst, shortfalls)


def _warn_of(front: str, finest: Solution, worst: str, shortfalls: dict[str, float]) -> bool:
    """Let the results stand with a warning, unless the worst has no estimate at all."""
    if not math.isfinite(shortfalls[worst]):
        return False
    warn(
        f"The {front} is too sharp for the tolerance: {worst} is good to {shortfalls[worst]:.1e} "
        f"on {finest.cells} cells. Read each result with its error."
    )
    return True


def estimates_of(
    measured: list[dict[str, Quantity]], level: int, finest: Solution
) -> dict[str, Estimate]:
    limits = {e.name: e.unknown.limits for e in finest.problem.equations}
    estimates, duration = {}, finest.problem.duration
    is_erratic = may_have_dead_core(finest.problem)
    for name, (fine, scale, noise, _) in measured[-1].items():
        values = [each[name].value for each in measured[-4:]]
        # Ahead of a front, a ratio of all but zeros is defined on some grids and not on others.
        if name == "stop_time" and fine <= duration:  # Others may just miss it.
            values = list(np.nan_to_num(values, nan=duration))
        if math.isnan(sum(values[-3:]) if duration else fine):
            # A temperature is never undefined, unless there is no flow to weight it by.
            broken = name == "centre_temperature" and finest.problem.has_temperature
            estimates[name] = Estimate(math.nan, math.nan, math.inf if broken else 0.0)
            continue
        value, error = finest.extrapolate(values[-3], values[-2], fine, level)
        if len(values) == 4 and finest.may_be_first_order:
            value, error = extrapolate_first_order(values, level) or (value, error)
        if is_erratic:  # The order that was seen may be chance, and so may one small change.
            error = max(error, _ERRATIC * np.abs(np.diff(values[-3:])).max())
        if name in limits:
            within = min(max(value, limits[name][0]), limits[name][1])
            value, error = within, error + abs(value - within)
        error += noise
        exempt = not error or math.isinf(scale) or (name == "ntu" and not value and error < 1e-10)
        relative = 0.0 if exempt else error / scale if scale else math.inf
        estimates[name] = Estimate(as_reported(finest.problem, name, value), float(error), relative)
    return estimates


def nodal_fields(solutions: tuple[Solution, ...], z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The unknowns' extrapolated values and errors, by unknown, z and the finest grid's radii."""
    samples = [solution.sample(z) for solution in solutions]
    values, errors = extrapolate_nodes(*(s.nodes * np.exp(-s.decay)[:, None] for s in samples))
    return values + np.array(solutions[-1].problem.references)[:, None, None], errors


def _probe(
    solutions: tuple[Solution, ...], probes: Probes, span: float
) -> tuple[np.ndarray, np.ndarray]:
    finest, (r, z, *times) = solutions[-1], probes
    if finest.problem.duration:
        from bedsim.postprocess.transient import probe

        return probe(cast(Any, solutions), r, z, times[0] if times else np.inf + 0 * z, span)
    depths, rows = np.unique(finest.problem.place(z), return_inverse=True)
    values, errors = (table[0] for table in nodal_fields(solutions, depths))
    grid = (finest.r, finest.radial_breaks)
    value = in_rows(*grid, values, rows, r)
    between_nodes = np.abs(value - in_rows(*grid, values, rows, r, width=4))
    return value, in_rows(*grid, errors, rows, r, width=2) + between_nodes + finest.precision * span
