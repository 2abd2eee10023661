"""Decide whether the rows of a table are moments of a run in time, or replicates."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bedsim.errors import InputError, warn
from bedsim.fitting.readings.arrays import Readings
from bedsim.fitting.readings.experiments import Experiment
from bedsim.fitting.solver_access import describe
from bedsim.model.casefile.loading import CaseFile
from bedsim.support.quantities import units
from bedsim.tables.table import listed, located

_LATE = 0.9
"""Bare times that all lie beyond this share of the last are hardly counted from a run's start."""


def with_times(
    file: CaseFile, experiment: Experiment, parameters: dict[str, Any], readings: Readings
) -> tuple[dict[str, Any], Readings]:
    """The parameters and the readings, made ready for a run in time if the case is one.

    As with the bed's length, a `duration` that the user has not set is raised to the last reading.
    """
    source, spec, times = experiment.rows.source, file.case._own.get("duration"), readings.t
    if not readings.has_times:
        if experiment.rows.unread_times and _duration(file, parameters):
            raise InputError(
                f"{source}: the case runs in time, but {experiment.rows.unread_times}. "
                "Give the times as numbers under a heading such as t [s], or as in 14:05:30."
            )
        return parameters, readings
    if experiment.rows.has_clock:
        times = times - np.nanmin(times)
    last, covering = float(np.nanmax(times)), parameters
    if spec is not None and "duration" not in parameters and last > 0:
        from_seconds = units.conversion("s", spec.unit or "s") or units.Conversion(1.0)
        covering = parameters | {"duration": units.Stated(from_seconds(last))}
    is_unset = spec is not None and spec.default is None
    duration = _duration(file, covering if is_unset else parameters)
    if not duration:
        if last > np.nanmin(times):
            warn(
                "The case is steady, so readings from different times are treated as replicates. "
                "Keep only rows from after the bed had settled."
            )
        return parameters, readings

    if experiment.changing:
        raise InputError(
            f"{source}: {experiment.changing} changes as time goes on, but a parameter has one "
            "value. Remove the column and give the case a Profile along t, or add a column run."
        )
    if (lacks_time := np.isnan(times) & readings.is_temperature).any():
        row = readings.rows[lacks_time].min()
        raise located(source, "no value. Fill it in, or delete the row.", row, "t")
    if last <= 0:
        raise InputError(f"{source}: no reading is later than t = 0, when the run starts.")
    if experiment.rows.has_clock:
        warn(f"{source}: the run is taken to start at the clock's time in its first row.")
    if (is_early := times < 0).any():
        rows = listed("row", np.unique(readings.rows[is_early]))
        warn(f"{source}: left out {rows}, from before the run starts at t = 0.")
    if last > duration * (1 + 1e-9):
        if covering is parameters or not math.isclose(_duration(file, covering), last):
            message = f"{last:g} s is beyond the run's duration, {duration:g} s. Raise duration."
            raise located(source, message, readings.rows[np.nanargmax(times)], "t")
        if np.nanmin(times) > _LATE * last and not experiment.rows.units.get("t"):
            raise InputError(
                f"{source}: the times start at {times.min():g}, long after the run's end at "
                f"{duration:g} s. If they are dates or a clock's, count them from the run's start. "
                "If they are right, set duration."
            )
        warn(f"duration is raised from {duration:g} s to the last reading, {last:g} s.")
    is_covered = last <= duration * (1 + 1e-9) and not is_unset
    timed = replace(readings, t=times, in_time=True)[~is_early]
    timed = timed[np.lexsort((timed.t, timed.r, timed.z, ~timed.is_temperature))]
    return parameters if is_covered else covering, timed


def _duration(file: CaseFile, parameters: dict[str, Any]) -> float:
    """How long the case runs, in s. It is zero for a steady case."""
    return describe(file, parameters).duration
