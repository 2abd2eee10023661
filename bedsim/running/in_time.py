"""The options of a run in time: what it starts from, its stages and cycles, and what ends it."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bedsim.discretise.layout import Counts
from bedsim.errors import InputError, warn
from bedsim.model.casefile.case import Case, flows_of, unused_overrides
from bedsim.model.casefile.stages import Stage, checked_cycles, stages_of
from bedsim.model.equations.problem import Problem
from bedsim.model.equations.timing import depends_on_time
from bedsim.model.inputs.bed import BED_PARAMETERS, STANDSTILL
from bedsim.model.inputs.parameters import number
from bedsim.postprocess.events import read_condition
from bedsim.postprocess.transient import TransientSolution
from bedsim.results.result import Result
from bedsim.results.states import state_of
from bedsim.results.storage import load
from bedsim.schemes.cycles import StagedScheme, counts_of_stage
from bedsim.schemes.refinement import Outcome
from bedsim.schemes.steady import Scheme
from bedsim.schemes.transient import TransientScheme
from bedsim.schemes.transient_rings import RingsInTime
from bedsim.support.quantities.units import Stated

MakeScheme = Callable[[Case, Counts | None, Stage | None, tuple[str, ...]], Scheme]
"""Gives the scheme of a case, on the grids of these counts, as one of the stages so named."""
_SAME_SIZE = 1e-9


def scheme_with_options(
    case: Case,
    parameters: Mapping[str, Any],
    options: Mapping[str, Any],
    counts: Counts | None,
    make: MakeScheme,
) -> Scheme:
    """`parameters` are those from which the case was made."""
    stages = stages_of(case, options.get("stages"))
    if not stages and "cycles" in options:
        stages = [Stage("cycle")]
    if not stages:
        scheme = make(case, counts, None, ())
        if "stop_when" in options:
            until = options["stop_when"]
            _in_time(scheme, "stop_when").until = read_condition(until, scheme.problem)
        if "initial" in options:
            _restart(_in_time(scheme, "initial"), options["initial"])
        return scheme
    if "stop_when" in options:
        raise InputError("stop_when is for a run without stages. Give a Stage the condition until.")
    cycles = checked_cycles(case.cycles if "cycles" in case._own else options.get("cycles"))
    names, schemes, variants = tuple(stage.name for stage in stages), [], []
    for stage in stages:
        variants.append(_case_of_stage(case, parameters, stage))
        made = make(variants[-1], counts_of_stage(counts, stage), stage, names)
        schemes.append(_in_time(made, "A stage"))
        if stage.until is not None:
            schemes[-1].until = read_condition(stage.until, made.problem)
            if stage.duration is None and depends_on_time(made.problem):
                raise InputError(f"The stage {stage.name} depends on t, so give it a duration too.")
        if not np.allclose(_extent(made.problem), _extent(schemes[0].problem), _SAME_SIZE, 0):
            raise InputError(f"The stage {stage.name} changes the size of the bed. It must stay.")
    if case not in variants:  # The result records the run's own parameters, as declared.
        make(case, None, stages[0], names)
    _note_use(case, stages, variants)
    for name in parameters if "stages" in options else ():
        if all(name in stage.parameters for stage in stages):
            warn(f"{name} was set, but is not used, since every stage sets its own.")
    if "initial" in options:
        _restart(schemes[0], options["initial"])
    return StagedScheme(stages, schemes, cycles)


def _in_time(scheme: Scheme, option: str) -> TransientScheme:
    if not isinstance(scheme, TransientScheme):
        raise InputError(
            f"{option} is for a run in time. The case needs a TransientTerm and a finite duration."
        )
    return scheme


def _case_of_stage(case: Case, parameters: Mapping[str, Any], stage: Stage) -> Case:
    """A flow that the stage gives replaces the run's, in whichever form that was given. The gas
    keeps its properties when its feed is hotter or colder, and so keeps its mass flux.

    A flow of zero stands still, but a reacting gas needs a trickle to have a composition.
    """
    if not stage.parameters:
        return case
    flows = flows_of(type(case))
    gone = flows if stage.parameters.keys() & flows else ()
    kept = {name: value for name, value in parameters.items() if name not in gone}
    follows_feed = type(case)._make_bed is not Case._make_bed  # As a reacting gas does.
    if stage.parameters.keys() & {"inlet_temperature", "wall_temperature"} and not follows_feed:
        kept["gas_temperature"] = vars(case.bed)["gas_temperature"]
    given = dict(stage.parameters)
    for name in (name for name in gone if _is_zero(name, given.get(name))):
        given[name] = STANDSTILL
        if follows_feed:
            from bedsim.chemistry.supply import LEAST_FLOW

            given[name] = Stated(LEAST_FLOW * getattr(case.bed, name))
    try:
        return type(case)(**kept | given)
    except InputError as error:
        raise InputError(f"In the stage {stage.name}: {error}") from None


def _is_zero(flow: str, value: Any) -> bool:
    try:
        return not number(flow, value, "real", BED_PARAMETERS[flow].unit)
    except InputError:  # It is no plain number, and the case will judge it.
        return False


def _note_use(case: Case, stages: list[Stage], variants: list[Case]) -> None:
    """What a stage has read of the run's own parameters counts as used by the run."""
    for stage, variant in zip(stages, variants, strict=True):
        case._read |= variant._read - stage.parameters.keys()
        for name in [name for name in variant._origins if name in case._own]:
            if name not in stage.parameters:
                getattr(case, name)
        for name in stage.parameters.keys() & unused_overrides(variant):
            warn(f"The stage {stage.name} sets {name}, but the case does not use it there.")


def _extent(problem: Problem) -> list[float]:
    grid = problem.grid
    return [grid.start, grid.length, grid.inner_radius, grid.radius]


def _restart(scheme: TransientScheme, earlier: Any) -> None:
    earlier = load(earlier) if isinstance(earlier, str | os.PathLike) else earlier
    if not isinstance(earlier, Result):
        raise InputError(
            "initial must be an earlier result, or the folder in which one is saved. Give other "
            "initial values in the case, as grid.unknown(..., initial=...)."
        )
    problem, data = scheme.problem, earlier._data
    was, now = [*data.z[[0, -1]], *data.r[[0, -1]]], _extent(problem)
    if "mesh" in earlier.files and not isinstance(scheme, RingsInTime):
        was[2] = now[2]  # Both meshes may leave out a thermowell, of which the grid knows nothing.
    if problem.grid.unbounded or not np.allclose(was, now, 0, _SAME_SIZE * problem.grid.length):
        bed = "z = {:g} to {:g} m and r = {:g} to {:g} m"
        raise InputError(
            f"initial is of a bed from {bed.format(*was)}, and this one is "
            f"{'unbounded' if problem.grid.unbounded else f'from {bed.format(*now)}'}. "
            "Give both the same size."
        )
    state = state_of(data)
    stored = {e.name: e.unknown.label for e in problem.equations if e.stores}
    if not stored.keys() & state.cells.keys():
        raise InputError(f"initial has none of this case's unknowns: {', '.join(stored.values())}.")
    for name in sorted(stored.keys() - state.cells.keys()):
        warn(f"initial has no {stored[name]}, which therefore starts as the case declares.")
    if not earlier.resolved:
        warn("initial did not reach its tolerance. Its error is carried into these results.")
    if data.history and (len(scheme.schedule.edges) > 2 or not scheme.schedule.is_still(0.0)):
        warn(
            f"The case depends on the time, which starts again at t = 0, and not at the "
            f"{data.history.t[-1]:.6g} s at which initial ended. Shift its functions if need be."
        )
    scheme.start_from(
        replace(state, cells={n: x for n, x in state.cells.items() if n in problem.names})
    )


def with_inherited_error(outcome: Outcome) -> Outcome:
    """Add the error of a restart's initial state to each result's. No finer grid would lower it."""
    finest = outcome.solutions[-1]
    if not (isinstance(finest, TransientSolution) and finest.inputs.inherited_error):
        return outcome
    estimates = {
        name: x._replace(error=x.error + finest.inputs.inherited_error * x.error / x.relative)
        if 0 < x.relative < math.inf
        else x
        for name, x in outcome.estimates.items()
    }
    return replace(outcome, estimates=estimates)


def check_conditions(outcome: Outcome) -> None:
    """Warn of a condition that has not decided when its run or stage ended."""
    finest = outcome.solutions[-1]
    if not isinstance(finest, TransientSolution) or outcome.stopped_by:
        return
    if not finest.problem.stages and finest.has_condition and not finest.has_met_condition:
        warn(
            f"stop_when was not met within the duration of {finest.end:g} s, so stop_time is "
            "undefined, and the results are those at the end."
        )
    for name, run in zip(finest.problem.stages, finest.stages, strict=False):
        if run.has_met_condition and run.record.steps == 1:
            warn(f"The stage {name} ended at once, as its condition was true from its start.")


def described(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options as a result records them, among its parameters."""
    found = {}
    for name, value in options.items():
        if isinstance(value, Result):
            value = f"the result of {value.case}"
        elif name == "cycles":
            value = checked_cycles(value)
        elif callable(value):
            value = getattr(value, "__name__", "a function")
        found[name] = value if isinstance(value, float) else str(value)
    return found
