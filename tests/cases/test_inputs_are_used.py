"""Each number that a shipped case takes moves one of its results, or is reported as unused."""

import math
from dataclasses import replace

import pytest

from bedsim.errors import collect_warnings
from bedsim.model.casefile.case import domain_of, parameter_names, present_value, unused_overrides
from bedsim.model.casefile.loading import load_case, shipped_cases
from bedsim.running.evaluator import Evaluator

NUDGE = 1.01
ROUND_OFF = 1e-9


def numeric_inputs(case):
    """The parameters whose value in use is a number that a factor changes."""
    with collect_warnings():
        names = [name for name in parameter_names(type(case)) if domain_of(case, name)]
        values = {name: present_value(case, name) for name in names}
    return {n: x for n, x in values.items() if isinstance(x, float) and 0 < abs(x) < math.inf}


def is_reported(evaluator, evaluation, name):
    with collect_warnings() as warnings:
        evaluator.file.case(**evaluation.point)
    return name in unused_overrides(evaluation.case) or any(name in str(w) for w in warnings)


@pytest.mark.slow
@pytest.mark.parametrize("shipped", shipped_cases())
def test_no_number_is_ignored_in_silence(shipped):
    evaluator = Evaluator(load_case(shipped), tolerance=0.5)
    coarsest = evaluator.solve({}).outcome.plan._replace(level=0)
    evaluator = replace(evaluator, plan=coarsest)
    base = evaluator.solve({})
    watched = {name: x for name, x in base.results.items() if "imbalance" not in name}
    silent = []
    for name, value in numeric_inputs(base.case).items():
        nudged = evaluator.solve({name: NUDGE * value})
        moves = any(abs(nudged.results[n] - x) > ROUND_OFF * abs(x) for n, x in watched.items())
        # At a given mass flux, the density shows only in the velocity, which the run reports.
        moves |= name == "density" and nudged.case.bed.velocity != base.case.bed.velocity
        # In an insulated bed nothing varies with r, and this shows only in conductivity_ratio.
        moves |= "radial_conductivity" in name and base.outcome.solutions[-1].problem.is_flat
        if not (moves or is_reported(evaluator, nudged, name)):
            silent.append(name)
    assert silent == []
