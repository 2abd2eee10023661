"""Refine a run in time, and keep its history so far if it is interrupted or cannot go on."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import reduce

import numpy as np

from bedsim.errors import ConvergenceError, collect_warnings
from bedsim.postprocess.measuring import measure
from bedsim.postprocess.transient import TransientSolution
from bedsim.schemes.cycles import StagedScheme
from bedsim.schemes.refinement import Outcome, Plan, Probes, estimates_of, on_plan, refine
from bedsim.schemes.steady import Scheme
from bedsim.schemes.transient import TransientScheme, Unfinished

SchemeInTime = TransientScheme | StagedScheme
_NO_ESTIMATE = "Only one grid got this far, so the errors are unknown."


class _Watched:
    """A scheme that remembers its last three `runs`, and gives up where the finest meets an
    obstacle. The coarser ones have then met it too, or have gone further."""

    def __init__(self, scheme: SchemeInTime) -> None:
        self._scheme, self.problem = scheme, scheme.problem
        self.counts: dict[str, tuple[int, ...]] = {}
        self.runs: list[TransientSolution] = []
        self.level = -1

    def cap(self, level: int) -> str | None:
        return self._scheme.cap(level)

    def solve(self, level: int) -> TransientSolution:
        run = self._scheme.solve(level)
        if run.obstacle and level > 2:
            raise Unfinished("A finer grid would pass the cap on work. Loosen the tolerance.")
        self.runs, self.level, self.counts = [*self.runs[-2:], run], level, self._scheme.counts
        if level == 2 and (obstacles := [each.obstacle for each in self.runs if each.obstacle]):
            raise Unfinished(obstacles[-1])
        return run


def refine_in_time(
    scheme: Scheme, tolerance: float, probes: Probes | None, plan: Plan | None
) -> Outcome:
    """As `refine` or `on_plan`. See `Outcome.stopped_by` for a run that is not over."""
    assert isinstance(scheme, SchemeInTime)
    if probes is not None and len(probes) > 2:
        scheme.keep(probes[2])
    if plan is not None:
        outcome = on_plan(scheme, plan)
        for obstacle in filter(None, (vars(run).get("obstacle") for run in outcome.solutions)):
            raise ConvergenceError(obstacle)
        return outcome
    watched = _Watched(scheme)
    try:
        return refine(watched, tolerance, probes)
    except (KeyboardInterrupt, Unfinished) as stop:
        with collect_warnings():
            if (salvaged := _salvaged(scheme, watched, stop)) is None:
                raise
        return salvaged


def _salvaged(scheme: SchemeInTime, watched: _Watched, stop: BaseException) -> Outcome | None:
    """Three grids up to the last output time that all have passed, or else a single grid."""
    is_interrupt, runs = isinstance(stop, KeyboardInterrupt), watched.runs
    if len(runs) == 3 and not any(run.obstacle for run in runs):
        cause = "The run was interrupted." if is_interrupt else stop
        shortfall = f"The tolerance was not reached, but the history is whole. {cause}"
        return replace(
            _outcome(scheme, runs, watched.level, shortfall),
            stopped_by=stop if is_interrupt else None,
        )
    if len(runs) < 3 and (partial := scheme.so_far()) is not None:
        runs = [*runs, partial]
    if not runs:
        return None
    shared = len(reduce(np.intersect1d, (run.times.t for run in runs)))
    if len(runs) == 3 and shared > 1 and isinstance(scheme, TransientScheme):
        runs, doubt = [run.cut(shared) for run in runs], ""
    else:
        runs, doubt = (
            [watched.runs[-1] if watched.runs and is_interrupt else runs[-1]] * 3,
            _NO_ESTIMATE,
        )
    reached = f"t = {sum(stage.end for stage in runs[-1].stages):.6g} s"
    if is_interrupt:
        shortfall = f"The run was interrupted. The results are those at {reached}. {doubt}"
    else:
        shortfall = f"The run stopped early, and the results are those at {reached}. {stop} {doubt}"
    shortfall = shortfall.strip()
    stopped_by = stop if is_interrupt else ConvergenceError(shortfall)
    return replace(_outcome(scheme, runs, 2, shortfall), stopped_by=stopped_by)


def _outcome(
    scheme: SchemeInTime, runs: list[TransientSolution], level: int, shortfall: str
) -> Outcome:
    with np.errstate(all="ignore"):
        measured = [measure(run) for run in runs]
    estimates = estimates_of([each[0] for each in measured], level, runs[-1])
    if runs[0] is runs[-1]:
        estimates = {name: x._replace(error=math.nan) for name, x in estimates.items()}
    plan = Plan(scheme.counts, level)
    return Outcome(tuple(runs), estimates, measured[-1][1], plan, shortfall, is_resolved=False)
