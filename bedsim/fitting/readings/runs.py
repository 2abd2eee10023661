"""Make a run ready to be fitted: its parameters, and its readings with their sigma."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bedsim.errors import InputError, collect_warnings, warn
from bedsim.fitting.options import ANY_QUANTITY, Options
from bedsim.fitting.readings.arrays import TEMPERATURE, THETA, Readings
from bedsim.fitting.readings.checks import checked_readings, checked_results
from bedsim.fitting.readings.experiments import Experiment, with_columns
from bedsim.fitting.readings.times import with_times
from bedsim.model.casefile.loading import CaseFile, locate_user_errors
from bedsim.model.inputs.bed import Bed
from bedsim.model.inputs.parameters import number
from bedsim.running.run import chosen_solver
from bedsim.support.quantities.units import Stated, has_unit
from bedsim.tables.table import located


@dataclass(frozen=True, eq=False)
class Run:
    """Readings under one set of conditions."""

    name: str | None
    parameters: dict[str, Any]
    """Those that the user or the table has set."""
    readings: Readings
    left_out: Readings
    """The temperatures that are nearer to a wall than the user allows."""
    units: Mapping[str, str]
    """The unit of each measured quantity."""
    labels: Mapping[str, str]


def prepare(file: CaseFile, experiment: Experiment, options: Options) -> Run:
    """Check an experiment against its bed."""
    parameters = with_columns(file.case, experiment, options.parameters)
    with locate_user_errors(file), collect_warnings():
        bed = file.case(**chosen_solver(file, parameters)[0]).bed
    readings = _all_readings(experiment, bed, options)
    if (deepest := float(np.fmax.reduce(readings.z))) > bed.length:
        is_fixed = "length" in parameters or "space_velocity" in bed._given
        if is_fixed and deepest > bed.length * (1 + 1e-9):
            beyond = readings[readings.z > bed.length * (1 + 1e-9)]
            first = beyond.rows.argmin()
            message = f"is beyond the bed's length, {bed.length:g} m. Raise length."
            source = experiment.rows.source
            raise located(source, f"{beyond.z[first]:g} m {message}", beyond.rows[first], "z")
        if not is_fixed:
            warn(f"length is raised from {bed.length:g} m to the deepest reading, {deepest:g} m.")
        parameters["length"] = Stated(deepest)
    parameters, readings = with_times(file, experiment, parameters, readings)
    is_too_near = _wall_distances(readings, bed) < options.wall_distance * (1 - 1e-9)
    if is_too_near.any() and is_too_near.sum() == readings.is_temperature.sum():
        raise InputError(
            f"Every reading is within {options.wall_distance:g} m of the wall. "
            "Give the wall distance in metres."
        )
    units = {TEMPERATURE: "K", **experiment.units}
    used, left_out = readings[~is_too_near], readings[is_too_near]
    return Run(experiment.name, parameters, used, left_out, units, experiment.labels)


def _all_readings(experiment: Experiment, bed: Bed, options: Options) -> Readings:
    """The temperatures, and then each measured result."""
    parts, table = [], experiment.table
    if table is not None:
        kelvin_per_theta = abs(bed.inlet_temperature - bed.wall_temperature)
        sigma = _temperature_sigma(options.sigma, THETA in table, kelvin_per_theta)
        parts.append(_with_sigma(checked_readings(table, bed), sigma, "K"))
    shared_rows = np.array([]) if table is None else table.rows
    for name, unit in experiment.units.items():
        assert experiment.results is not None
        is_alone = table is None and len(experiment.units) == 1
        sigma = options.sigma.get(name, options.sigma.get(ANY_QUANTITY) if is_alone else None)
        if sigma is not None:
            sigma = number(f"The sigma of {name}", sigma, "positive", unit, difference=True)
        found = checked_results(experiment.results, name, unit, bed, shared_rows)
        parts.append(_with_sigma(found, sigma, unit))
    return Readings.joined(parts)


def _temperature_sigma(
    given: Mapping[str, Any], is_theta: bool, kelvin_per_theta: float
) -> float | None:
    """In K. A bare number is on the scale of the table's column."""
    plain = given.get(ANY_QUANTITY)
    is_plain_in_theta = is_theta and not (has_unit(plain) and "%" not in str(plain))
    if (theta := given.get(THETA, plain if is_plain_in_theta else None)) is not None:
        return kelvin_per_theta * number("sigma", theta, "positive")
    kelvin = given.get(TEMPERATURE, plain)
    return None if kelvin is None else number("sigma", kelvin, "positive", "K", difference=True)


def _with_sigma(readings: Readings, sigma: float | None, unit: str) -> Readings:
    if sigma is None:
        return readings
    if not np.isnan(readings.sigma).all():
        stated = f"{sigma:g} {unit}".strip()
        warn(f"The column sigma is not used, since sigma is set to {stated}.")
    return replace(readings, sigma=np.full(len(readings), sigma))


def _wall_distances(readings: Readings, bed: Bed) -> np.ndarray:
    """The distance from each reading to the nearer wall. It is NaN for a result."""
    distance = bed.radius - readings.r
    if bed.inner_diameter:
        distance = np.minimum(distance, np.abs(readings.r - bed.inner_diameter / 2))
    return distance
