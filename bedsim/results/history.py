"""Gather the output times of a run in time into its fields and histories."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from bedsim.errors import collect_warnings
from bedsim.postprocess.measuring import Quantity, measure
from bedsim.postprocess.quantities import units
from bedsim.postprocess.recorder import OutputTimes
from bedsim.postprocess.transient import TransientSolution
from bedsim.results.fields import FieldData, History, Variable, collect_fields
from bedsim.results.joining import joined
from bedsim.schemes.refinement import Outcome, estimates_of
from bedsim.schemes.transient import extrapolated_state

_SMEAR = 9
"""The nodes over which the limiter spreads a jump. Its true place may be anywhere among them."""
_SHORTEST_LAST = 0.3
"""The last interval between output times, as a share of the one before. With a shorter one, the
polynomial through them would magnify their errors."""
Stored = dict[str, Quantity]
"""On one grid, by the result that counts it, the heat that was stored before a stage began."""


def collect_history(outcome: Outcome) -> FieldData:
    """The fields at the end of the run, with those of every output time in their `history`."""
    runs = cast(Sequence[TransientSolution], outcome.solutions)
    parts: list[FieldData] = []
    with collect_warnings(), np.errstate(all="ignore"):  # The solve has given them already.
        stored = [{n: measure(run)[0][n] for n in run.problem.stores} for run in runs]
        for stage in reversed(list(zip(*(run.stages for run in runs), strict=True))):
            for before, run in zip(stored, stage, strict=True):
                for name, total in before.items():
                    gain = run.total("stored", run.problem.stores.get(name, []))
                    before[name] = total._replace(value=total.value - gain)
            parts.insert(0, _of_stage(outcome, stage, stored, is_last=not parts))
        data = joined(runs[-1].problem.stages, parts) if runs[-1].problem.stages else parts[0]
        data = replace(data, state=extrapolated_state(runs))
    assert data.history is not None
    for kept in (data.history.variables, data.history.results):
        _widen_errors(kept, outcome)
    return replace(data, variables=data.history.moment(-1))


def _of_stage(
    outcome: Outcome, runs: Sequence[TransientSolution], stored: list[Stored], is_last: bool
) -> FieldData:
    finest = runs[-1]
    times, known_units = _shared_times(runs, outcome.plan.level), units(finest.problem)
    count = len(times.t)
    variables: dict[str, Variable] = {}
    results: dict[str, Variable] = {}

    def keep(kept: dict[str, Variable], name: str, index: int, values: object, unit: str) -> None:
        if name not in kept:
            kept[name] = Variable(np.full((count, *np.shape(np.asarray(values))), np.nan), unit)
        kept[name].values[index] = values

    for index in (-1, *range(count - 1)):
        then = _outcome_at(outcome, runs, stored, index)
        if is_last and index == -1:
            whole = {
                n: x for n, x in outcome.estimates.items() if n not in finest.record.peaks.best
            }
            then = replace(then, estimates={n: whole.get(n, x) for n, x in then.estimates.items()})
        data = collect_fields(then)
        for name, (values, unit) in data.variables.items():
            if not _is_balance(name, finest):
                keep(variables, name, index, values, unit)
        for name, estimate in then.estimates.items():
            if not _is_balance(name, finest):
                keep(results, name, index, estimate.value, known_units[name])
                keep(results, f"{name}_error", index, estimate.error, known_units[name])
    _start_as_given(variables, finest)
    _blur_fronts(variables, results, times.sharp)
    bounds = {e.name: e.unknown.limits for e in finest.problem.equations}
    for name in (*variables, *results):
        if _is_bed_temperature(name, finest):
            bounds[name] = finest.inputs.bounds
    for kept in (variables, results):
        for name in bounds.keys() & kept.keys():
            values, errors = kept[name].values, kept[f"{name}_error"].values
            errors += np.abs(values - values.clip(*bounds[name]))
            values[:] = values.clip(*bounds[name])
    return replace(data, history=History(*times, variables, results, bounds))


def _shared_times(runs: Sequence[TransientSolution], level: int) -> OutputTimes:
    """Each grid meets an event at a time of its own. The output times before all of those are
    shared, and the last is the extrapolated time of the event."""
    times, (coarse, middle, fine) = runs[-1].times, (run.end for run in runs)
    if coarse == middle == fine:
        return times
    end = runs[-1].extrapolate(coarse, middle, fine, level)[0]
    t = times.t[times.t < min(coarse, middle, fine, end) * (1 - 1e-6)]
    if len(t) > 2 and end - t[-1] < _SHORTEST_LAST * (t[-1] - t[-2]):
        t = t[:-1]
    breaks, jumps = (each[np.isin(each, t)] for each in (times.breaks, times.jumps))
    return OutputTimes(np.append(t, end), breaks, jumps, times.sharp[[*range(len(t)), -1]])


def _outcome_at(
    outcome: Outcome, runs: Sequence[TransientSolution], stored: list[Stored], index: int
) -> Outcome:
    finest = runs[-1]
    solutions = tuple(run.at(index) for run in runs)
    measured = [measure(solution)[0] for solution in solutions]
    for quantities, run, before in zip(measured, runs, stored, strict=True):
        for name, quantity in quantities.items():
            if name.endswith("temperature"):  # The steps' errors scale with the run's whole range.
                quantities[name] = quantity._replace(noise=run.precision * outcome.span)
        for name, total in before.items():
            gain = run.total("stored", run.problem.stores.get(name, []), index)
            quantities[name] = total._replace(value=total.value + gain)
    estimates = estimates_of(measured, outcome.plan.level, finest)
    is_resolved = not finest.times.sharp[index]
    return replace(outcome, solutions=solutions, estimates=estimates, is_resolved=is_resolved)


def _widen_errors(kept: dict[str, Variable], outcome: Outcome) -> None:
    """By the error of the state at the start. With a single grid they are unknown."""
    finest = cast(TransientSolution, outcome.solutions[-1])
    share = finest.start_error + finest.inputs.inherited_error
    share = np.nan if outcome.solutions[0] is finest else share
    for name, (values, _) in kept.items() if share else ():
        if f"{name}_error" in kept and (known := values[np.isfinite(values)]).size:
            size = outcome.span if name.endswith("temperature") else np.ptp(known)
            kept[f"{name}_error"].values[:] += share * size


def _is_balance(name: str, run: TransientSolution) -> bool:
    """A moment's balance along z is open by what is being stored, so only the run's is given."""
    name = name.removesuffix("_error")
    return name.endswith("_imbalance") and name not in run.problem.grid.results


def _is_bed_temperature(name: str, run: TransientSolution) -> bool:
    heats = [run.problem.names[index] for index in run.problem.temperatures]
    names = [f"mean_cup_{heat}" for heat in heats] + ["centre_temperature", "mean_temperature"]
    return name in (*heats, *names, "hot_spot_temperature", "highest_mean_temperature")


def _start_as_given(variables: dict[str, Variable], run: TransientSolution) -> None:
    """At t = 0 the inlet and the wall have not yet acted, and nothing is lost to the grid."""
    problem = run.problem
    for index, values in run.declared_start.items():
        values = values[::-1] if problem.mirrored else values
        name, equation = problem.names[index], problem.equations[index]
        if equation.stores and name in variables and variables[name].values.ndim == 3:
            zero = 0 * variables[name].values[0]  # It is NaN inside an insert.
            variables[name].values[0], variables[f"{name}_error"].values[0] = values + zero, zero


def _blur_fronts(
    variables: dict[str, Variable], results: dict[str, Variable], sharp: np.ndarray
) -> None:
    """Three grids that all smear a front agree more than any of them is right."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    for kept, axis in ((variables, 1), (results, 0)):
        for name, (values, _) in kept.items() if sharp.any() else ():
            if f"{name}_error" in kept and not name.endswith("stored_energy"):
                size = _SMEAR if axis else 3
                spread = maximum_filter1d(values, size, axis) - minimum_filter1d(values, size, axis)
                bend = np.abs(np.gradient(spread, axis=axis))
                is_front = maximum_filter1d(bend, size, axis) > 0.05 * spread
                inner = sharp if axis else sharp & (np.arange(len(sharp)) < len(sharp) - 1)
                kept[f"{name}_error"].values[inner] += (spread * is_front)[inner]
