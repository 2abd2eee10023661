"""The error of the pellets' shells, which refining the bed's grid does not show."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from bedsim.errors import ConvergenceError, collect_warnings, warn
from bedsim.model.casefile.case import Case
from bedsim.postprocess.measuring import measure
from bedsim.results.summary import SHELLS
from bedsim.schemes.refinement import Outcome, Plan

SAFETY = 2.0
"""On the change from doubling the shells. At second order the error is 4/3 of that change."""
POOR = 1e-2
"""A relative error of the shells up to this only widens the ±. Above it, the run also warns."""


def with_pellet_error(
    case: Case,
    outcome: Outcome,
    tolerance: float,
    solve_again: Callable[[Mapping[str, Any], Plan], Outcome],
) -> Outcome:
    """Solve the coarsest grid again with twice the shells, and add the change to each error."""
    shells = vars(case).get("pellet_shells") if hasattr(case, "make_gas") else None
    if shells is None or not outcome.estimates:
        return outcome
    from bedsim.chemistry.shells import MOST_SHELLS

    other = 2 * shells if 2 * shells <= MOST_SHELLS else shells / 2
    coarsest = outcome.plan._replace(level=outcome.plan.level - len(outcome.solutions) + 1)
    try:
        with collect_warnings():  # The run itself has given them.
            finer = solve_again({"pellet_shells": other}, coarsest).solutions[-1]
            before, after = measure(outcome.solutions[0])[0], measure(finer)[0]
    except ConvergenceError:
        warn("The error of the pellets' shells is not in the ±, as finer ones did not solve.")
        return outcome
    estimates, relative = dict(outcome.estimates), {}
    for name in estimates.keys() & before.keys() & after.keys():
        error = SAFETY * abs(after[name].value - before[name].value)
        if math.isfinite(error):
            estimates[name] = estimates[name]._replace(error=estimates[name].error + error)
            relative[name] = error / (before[name].scale or math.inf)
    worst = max(sorted(relative), key=relative.__getitem__)
    if relative[worst] > tolerance:
        case._substances[SHELLS] = f"{worst} good to only {relative[worst]:.1g}"
    if is_poor := relative[worst] > max(POOR, tolerance):
        warn(
            f"The pellets' {shells:g} shells are too few for this reaction: {worst} is good to "
            f"only {100 * relative[worst]:.2g} %, which is in its ±. Raise pellet_shells."
        )
    return replace(outcome, estimates=estimates, is_resolved=outcome.is_resolved and not is_poor)
