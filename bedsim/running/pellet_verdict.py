"""The criteria of Mears and of Weisz and Prater, as the highest of a whole run in time."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bedsim.postprocess.measuring import measure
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
    for runs in zip(*(solution.stages for solution in solutions), strict=True):
        count = min(len(run.times.t) for run in runs)
        times = [index for index in runs[0].survey if index < count]
        searched = [measure(runs[0].survey[index])[0] for index in times]
        for name in names:
            curve = np.nan_to_num([each[name].value for each in searched])
            worst = int(curve.argmax())
            then = [{name: measure(run.at(times[worst]))[0][name]} for run in runs]
            found = estimates_of(then, outcome.plan.level, runs[-1])[name]
            if 0 < worst < len(curve) - 1:
                found = found._replace(error=found.error + np.ptp(curve[worst - 1 : worst + 2]))
            if found.value > np.nan_to_num(estimates[name].value):
                estimates[name] = found
    return replace(outcome, estimates=estimates)
