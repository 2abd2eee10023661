"""The results of one grid, each with the scale that the tolerance is relative to."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bedsim.model.equations.problem import Problem
from bedsim.postprocess.bounds import Breach, find_breach
from bedsim.postprocess.hot_spot import Spot, find_spot, highest_mean, peak, state_at
from bedsim.postprocess.quantities import (
    ALONG_ONLY,
    UNITS,
    along,
    at_mean_cups,
    further_unknowns,
    reported,
)
from bedsim.postprocess.solution import Sample, Solution

_SMALL_YIELD = 0.01
"""A result with no unit may be all but zero. Below this its tolerance is absolute."""
_LEAST_SPAN = 1e-3
"""As a share of the temperatures' scale. Two that ought to be equal part by the solver's noise."""
_ROUND_OFF = 1e-13
"""A range of temperatures below this share of their size is no range at all."""
_NEGLIGIBLE_DUTY = 1e-7
"""As a share of the heat that the flow could give up. Below it, a duty's tolerance is absolute."""
_USUAL_ERROR = 1 / 6
"""Of an unknown's value, as a share of the solver's precision, which is a bound."""
_DIVISOR_ERROR = 1 / 25
"""The same for a small difference at the exit, as a share of the range. Where a coefficient varies
with z, the error can reach the bound itself."""
_MOST_MAGNIFIED = 4
"""The most by which that, or the same in a duty, multiplies a result's noise. Random beds needed up
to 3, and without a limit the bound alone would call for finer grids."""
_RATIOS = ("ntu", "overall_coefficient", "wall_nusselt", "layer_nusselt")
_NEAR_INLET = {"hot_spot_position": 0.01, "cold_spot_position": 0.1}
"""Within these shares of the length, a position's tolerance is absolute. A cold spot is a shallow
dip in a wide range of temperatures, and is seldom wanted as closely."""
_TEMPERATURES = ("_centre_temperature", "_spot_temperature")


class Quantity(NamedTuple):
    value: float
    scale: float
    """What the tolerance is relative to. Infinite if the tolerance does not apply."""
    noise: float
    divisor: float | None = None
    """The temperature difference, in K, by which it is divided, if it is such a ratio."""


def measure(
    solution: Solution, values_only: bool = False
) -> tuple[dict[str, Quantity], float, Breach | None]:
    """The results, the temperature range in the bed, and any unknown that is out of bounds.

    With `values_only`, as for a coarse grid, a steady bed's results have no scale or noise.
    """
    problem, precision = solution.problem, solution.precision
    grid, wall, reference = problem.grid, problem.heat.unknown.wall, problem.references[0]
    z = np.array([grid.length])
    reads_inside = problem.reacts or problem.has_bounds_to_check or len(problem.names) > 1
    reads_inside |= any(report.place != "exit" for report in grid.results.values())
    is_plain, breach = not (reads_inside or problem.varying or grid.inner_radius), None
    stations = z if is_plain else solution.stations()
    inside = sample = solution.sample(stations if reads_inside else z)
    if reads_inside:
        sample = inside.last() if stations[-1] == grid.length else solution.sample(z)
    seen = [sample.nodes[0, 0] * np.exp(-sample.decay), [solution.feed, 0.0]]
    if not is_plain and wall.has_value and not wall.beyond.nonlinear:
        seen.append(np.ravel(wall.beyond.at(solution.points(grid.radius, stations))) - reference)
    if reads_inside:
        table = inside.nodes * np.exp(-inside.decay)[:, None]
        seen.append(table[[e.unknown.is_temperature for e in problem.equations]].ravel())
        if problem.has_bounds_to_check:
            breach = find_breach(problem, stations, table, precision)
    excesses = np.concatenate(seen)
    span = float(np.fmax.reduce(excesses) - np.fmin.reduce(excesses)) * problem.has_temperature
    is_trace = problem.reacts and span < _ROUND_OFF * abs(reference)  # Too little heat to show.
    is_given = problem.has_temperature and not problem.energy and span
    if is_given or (problem.nonlinear and len(problem.temperatures) > 1):
        span = max(span, _LEAST_SPAN * problem.scales[0])
    values = {name: float(v[0]) for name, v in along(solution, z, sample, span).items()}
    if is_trace:
        values |= {name: np.nan for name in _RATIOS if name in values}
    if reads_inside:
        values |= _along_the_bed(solution, stations, inside)
    spots: dict[str, Spot] = {}
    at_spot: dict[str, tuple[float, float]] = {}
    if problem.reacts and problem.has_temperature:
        kinds = {"hot_spot": 1, "cold_spot": -1} if problem.is_endothermic else {"hot_spot": 1}
        for kind, sign in kinds.items():
            spot = find_spot(solution, stations, inside, precision * span, sign)
            if not {f"{kind}_temperature", f"{kind}_position"} & {*values}:  # The case's own win.
                spots[f"{kind}_position"] = spot
                values[f"{kind}_temperature"], values[f"{kind}_position"] = spot[:2]
        values["highest_mean_temperature"] = highest_mean(solution, stations, inside)
        if problem.energy and not wall.is_closed and "peak_heat_flux" not in values:
            values["peak_heat_flux"] = _peak_flux(solution, stations, inside)
        at_spot = _at_spot(solution, spot, sign)
        values |= {name: value for name, (value, _) in at_spot.items()}
    is_along = {*ALONG_ONLY, *(n for n, report in grid.results.items() if report.place == "along")}
    if values_only and not problem.duration:
        bare = {n: Quantity(x, np.inf, 0.0) for n, x in values.items() if n not in is_along}
        return solution.amend(bare, 0.0 if is_trace else span, breach)

    carried = span * solution.carried_in[problem.energy].sum()
    negligible = _NEGLIGIBLE_DUTY * carried
    report_noise = _report_noise(solution, z, sample)
    further = {equation.name: equation.unknown for _, equation in further_unknowns(problem)}
    quantities, divisors = {}, _divisors(solution, sample, values)
    for name, value in values.items():
        scale, noise, report = abs(value), precision * abs(value), grid.results.get(name)
        if name in is_along:
            continue
        if name in further:
            unknown = further[name]
            is_kelvin = unknown.is_temperature and not unknown.scale and problem.has_temperature
            fed = problem.feed[name]
            scale = max(unknown.scale, abs(value - fed)) if unknown.scale else max(scale, abs(fed))
        elif report:
            is_kelvin = report.unit == "K" and 0 < span < scale
            scale = max(scale, report.scale, 0.0 if report.unit else _SMALL_YIELD)
        else:
            is_kelvin = UNITS.get(name) == "K" or name.endswith(_TEMPERATURES)
        if report and report.place == "hot_spot":
            scale, noise = np.inf, noise + at_spot.get(name, (value, 0.0))[1]
        elif (is_trace and name.endswith(("heat_duty", "_spot_position"))) or (
            name == "peak_heat_flux" and not report
        ):
            scale = np.inf
        elif is_kelvin:
            scale, noise = span, precision * span + (2e-16 * abs(reference) if span else 0.0)
            scale = np.inf if is_trace and span else scale
        elif name.endswith("_imbalance"):
            scale, noise = np.inf, 1e-15
        elif name == "ntu" and value:
            noise += min(precision, 1e-14)
        elif name in spots and spots[name].plateau:
            scale, noise = np.inf, spots[name].plateau
        elif name in spots:
            scale, noise = max(scale, _NEAR_INLET[name] * grid.length), max(noise, spots[name].blur)
        elif name in ("heat_duty", "inner_heat_duty") and not (is_plain or report):
            totals = solution.balance_terms(stations).summed(
                problem.energy
            )  # Gains and losses may cancel.
            scale = max(scale, np.abs(totals.lost).max(), np.abs(totals.lost_inward).max())
            scale = max(scale, negligible)
            noise = precision * min(max(scale, carried), _MOST_MAGNIFIED * scale)
        elif name == "overall_coefficient" and not is_plain and span:
            scale = max(scale, negligible / (span * 2 * np.pi * grid.radius * grid.length))
        elif report:
            noise += report_noise.get(name, 0.0)
        divisor = None if report else divisors.get(name)
        if divisor and solution.floor:
            share = (1.0 if problem.varying else _DIVISOR_ERROR) * precision * span / divisor
            added = share if name == "ntu" else share * abs(value)
            noise = min(_MOST_MAGNIFIED * noise, noise + added)
        quantities[name] = Quantity(value, scale, noise, divisor)
    return solution.amend(quantities, 0.0 if is_trace else span, breach)


def as_reported(problem: Problem, name: str, value: float) -> float:
    """A position is reported as the user counts it."""
    is_position = name.endswith("_position") and name not in (*problem.grid.results, *problem.names)
    return problem.place(value) if is_position else value


def _report_noise(solution: Solution, z: np.ndarray, sample: Sample) -> dict[str, float]:
    """What the solver's error in the unknowns does to the case's own results at the exit.

    The last trace of a reactant is a small difference, and has the error of the whole conversion.
    """
    problem = solution.problem
    reports = {n: r for n, r in problem.grid.results.items() if r.place == "exit" and not r.unit}
    if not reports:
        return {}
    moves = (
        _USUAL_ERROR * solution.precision * np.eye(len(problem.names), len(problem.names) + 1, 1)
    )
    cups = np.exp(-sample.decay) * sample.cup * (1 - moves)
    points = solution.points(np.nan, problem.upstream_of(z), problem.state(cups))
    with np.errstate(all="ignore"):
        moved = {
            name: report.expression.at(points) + 0 * cups[0] for name, report in reports.items()
        }
    return {name: float(np.nansum(np.abs(x[1:] - x[0]))) for name, x in moved.items()}


def _divisors(solution: Solution, sample: Sample, values: dict[str, float]) -> dict[str, float]:
    if not solution.problem.energy:
        return {}
    beyond = values["wall_temperature"] - solution.problem.references[0]
    fading = float(np.exp(-sample.decay[0]))
    cup, at_wall = (abs(fading * x - beyond) for x in (sample.cup[0, 0], sample.nodes[0, 0, -1]))
    if values["wall_nusselt"] and values["wall_flux"]:
        bed = solution.problem.grid.bed
        per_nusselt = values["wall_flux"] * bed.particle_diameter / bed.gas_conductivity
        at_wall = np.fmin(abs(per_nusselt / values["wall_nusselt"]), at_wall)
    return {
        "ntu": cup,
        "overall_coefficient": cup,
        "wall_nusselt": at_wall,
        "layer_nusselt": at_wall,
    }


def _peak_flux(solution: Solution, z: np.ndarray, sample: Sample) -> float:
    """The largest flux through the wall, either way. At a step in a wall of the first kind there
    is none, so the tolerance does not apply to it."""
    flux = np.abs(sample.wall_flux[solution.problem.energy].sum(axis=0)) * np.exp(-sample.decay)
    return peak(z, solution.axial_breaks, flux)[0]


def _at_spot(solution: Solution, spot: Spot, sign: int) -> dict[str, tuple[float, float]]:
    """The case's own results that are read at the hot spot, or at the cold one, and how much the
    blur of its position changes them."""
    reports = {n: r for n, r in solution.problem.grid.results.items() if r.place == "hot_spot"}
    if not reports:
        return {}
    z = np.unique([spot.position, min(spot.position + spot.blur, solution.problem.grid.length)])
    points = state_at(solution, z, sign)
    with np.errstate(all="ignore"):
        found = {name: report.expression.at(points) + 0 * z for name, report in reports.items()}
        changes = {name: abs(float(x[-1] - x[0])) for name, x in found.items()}
    return {n: (float(found[n][0]), x if math.isfinite(x) else 0.0) for n, x in changes.items()}


def _along_the_bed(solution: Solution, z: np.ndarray, sample: Sample) -> dict[str, float]:
    """The results that are not read at the bed's exit."""
    problem = solution.problem
    values = {
        equation.name: float(sample.cup[index, 0] + problem.references[index])
        for index, equation in further_unknowns(problem)
        if equation.backward
    }
    points = None
    for name, (expression, _, place, _) in problem.grid.results.items():
        if place in ("exit", "along"):
            continue
        if place == "mean":
            values[name] = solution.mean_over_bed(expression)
            continue
        if place == "hot_spot":
            values[name] = np.nan  # Until one is found.
            continue
        points = points or at_mean_cups(solution, z, sample)
        curve = reported(expression, points)
        if place in ("start", "end"):
            values[name] = float(curve[0 if place == "start" else -1])
        elif (known := np.isfinite(curve)).sum() < 2:
            values[name] = np.nan
        else:
            sign = 1 if place == "highest" else -1
            values[name] = sign * peak(z[known], solution.axial_breaks, sign * curve[known])[0]
    return values
