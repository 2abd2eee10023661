"""Gather the moments of a run in time into its fields and histories."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bedsim.errors import collect_warnings
from bedsim.postprocess.measuring import Quantity, measure
from bedsim.postprocess.quantities import units
from bedsim.postprocess.transient import TransientSolution
from bedsim.results.fields import FieldData, History, Variable, collect_fields
from bedsim.schemes.initial import initial_nodes
from bedsim.schemes.refinement import Outcome, estimates_of

_SMEAR = 9
"""The nodes over which the limiter spreads a jump. Its true place may be anywhere among them."""


def collect_history(outcome: Outcome) -> FieldData:
    """The fields at the end of the run, with those of every moment in their `history`."""
    runs: Any = outcome.solutions
    finest: TransientSolution = runs[-1]
    moments, known_units = finest.times, units(finest.problem)
    count = len(moments.t)
    variables: dict[str, Variable] = {}
    results: dict[str, Variable] = {}

    def keep(kept: dict[str, Variable], name: str, moment: int, values: Any, unit: str) -> None:
        if name not in kept:
            kept[name] = Variable(np.full((count, *np.shape(values)), np.nan), unit)
        kept[name].values[moment] = values

    with collect_warnings(), np.errstate(all="ignore"):  # The solve has given them already.
        for moment in reversed(range(count)):
            then = _outcome_at(outcome, moment)
            data = collect_fields(then)
            for name, (values, unit) in data.variables.items():
                if not _is_balance(name, finest):
                    keep(variables, name, moment, values, unit)
            for name, estimate in then.estimates.items():
                if not _is_balance(name, finest):
                    keep(results, name, moment, estimate.value, known_units[name])
                    keep(results, f"{name}_error", moment, estimate.error, known_units[name])
    _start_as_given(variables, finest, data)
    _blur_fronts(variables, results, moments.sharp)
    bounds = {e.name: e.unknown.limits for e in finest.problem.equations}
    for name in (*variables, *results):
        if _is_bed_temperature(name, finest):
            bounds[name] = finest.inputs.bounds
    for kept in (variables, results):
        for name in bounds.keys() & kept.keys():
            values, errors = kept[name].values, kept[f"{name}_error"].values
            errors += np.abs(values - values.clip(*bounds[name]))
            values[:] = values.clip(*bounds[name])
    history = History(*moments, variables, results, bounds)
    return replace(data, variables=history.moment(-1), history=history)


def _outcome_at(outcome: Outcome, moment: int) -> Outcome:
    runs: Any = outcome.solutions
    finest = runs[-1]
    solutions = tuple(run.at(moment) for run in runs)
    measured = [measure(solution)[0] for solution in solutions]
    for quantities, run in zip(measured, runs, strict=True):
        for name, quantity in quantities.items():
            if name.endswith("temperature"):  # The steps' errors scale with the run's whole range.
                quantities[name] = quantity._replace(noise=run.precision * outcome.span)
        if stored := outcome.estimates.get("stored_energy"):
            value = run.total("stored", run.problem.energy, moment)
            scale = stored.error / stored.relative if stored.relative else 0.0
            quantities["stored_energy"] = Quantity(value, scale, run.precision * scale)
    is_last = moment == len(finest.times.t) - 1
    estimates = estimates_of(measured, outcome.plan.level, finest)
    if is_last:
        estimates = {
            n: x if n in finest.record.peaks.best else outcome.estimates[n]
            for n, x in estimates.items()
        }
    is_resolved = not finest.times.sharp[moment]
    return replace(outcome, solutions=solutions, estimates=estimates, is_resolved=is_resolved)


def _is_balance(name: str, run: TransientSolution) -> bool:
    """A moment's balance along z is open by what is being stored, so only the run's is given."""
    name = name.removesuffix("_error")
    return name.endswith("_imbalance") and name not in run.problem.grid.results


def _is_bed_temperature(name: str, run: TransientSolution) -> bool:
    heats = [run.problem.names[index] for index in run.problem.temperatures]
    names = [f"mean_cup_{heat}" for heat in heats] + ["centre_temperature", "mean_temperature"]
    return name in (*heats, *names, "hot_spot_temperature", "highest_mean_temperature")


def _start_as_given(
    variables: dict[str, Variable], run: TransientSolution, data: FieldData
) -> None:
    """At t = 0 the inlet and the wall have not yet acted, and nothing is lost to the grid."""
    problem = run.problem
    for index, values in initial_nodes(problem, data.r, problem.place(data.z)[:, None]).items():
        name, equation = problem.names[index], problem.equations[index]
        if equation.stores and name in variables and variables[name].values.ndim == 3:
            variables[name].values[0], variables[f"{name}_error"].values[0] = values, 0.0


def _blur_fronts(
    variables: dict[str, Variable], results: dict[str, Variable], sharp: np.ndarray
) -> None:
    """Three grids that all smear a front agree more than any of them is right."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    for kept, axis in ((variables, 1), (results, 0)):
        for name, (values, _) in kept.items() if sharp.any() else ():
            if f"{name}_error" in kept and name != "stored_energy":
                size = _SMEAR if axis else 3
                spread = maximum_filter1d(values, size, axis) - minimum_filter1d(values, size, axis)
                bend = np.abs(np.gradient(spread, axis=axis))
                is_front = maximum_filter1d(bend, size, axis) > 0.05 * spread
                inner = sharp if axis else sharp & (np.arange(len(sharp)) < len(sharp) - 1)
                kept[f"{name}_error"].values[inner] += (spread * is_front)[inner]
