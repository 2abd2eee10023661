"""The criteria of Mears and of Weisz and Prater, as the highest of a whole run in time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from bedsim.postprocess.measuring import Quantity, measure
from bedsim.results.labels import CRITERIA
from bedsim.schemes.refinement import Outcome, estimates_of


def with_worst_criteria(outcome: Outcome) -> Outcome:
    """The coarsest grid finds the worst output time of each, and all three give its value then.

    Its change to the output times on either side is added to its error.
    """
    names = [name for limits in CRITERIA.values() for name in limits if name in outcome.estimates]
    solutions: Any = outcome.solutions
    if not (names and solutions[-1].problem.duration) or outcome.stopped_by is not None:
        return outcome
    estimates = dict(outcome.estimates)

    @cache
    def measured(run: Any, index: int) -> dict[str, Quantity]:
        known = vars(run).get("survey", {}) | {len(run.times.t) - 1: run.final}
        return measure(known[index] if index in known else run.at(index))[0]

    for runs in zip(*(solution.stages for solution in solutions), strict=True):
        count = min(len(run.times.t) for run in runs)
        for name in names:
            worst, change = _worst_time(runs[0], count, name, measured)
            then = [{name: measured(run, worst)[name]} for run in runs]
            found = estimates_of(then, outcome.plan.level, runs[-1])[name]
            found = found._replace(error=found.error + change)
            if found.value > np.nan_to_num(estimates[name].value):
                estimates[name] = found
    return replace(outcome, estimates=estimates)


def _worst_time(
    run: Any, count: int, name: str, measured: Callable[[Any, int], dict[str, Quantity]]
) -> tuple[int, float]:
    """Climb from the worst time of the survey, among the first `count` output times. It gives the
    top, and the criterion's change to either side of it."""

    def value(index: int) -> float:
        return float(np.nan_to_num(measured(run, index)[name].value))

    worst = max((index for index in run.survey if index < count), key=value)
    while True:
        around = range(max(worst - 1, 0), min(worst + 2, count))
        if (top := max(around, key=value)) == worst:
            return worst, value(worst) - min(map(value, around)) if len(around) == 3 else 0.0
        worst = top
