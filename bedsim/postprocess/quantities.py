"""Post-processing: what engineers read off a solved field. It knows no case and no solver."""

from __future__ import annotations

import numpy as np

from bedsim.errors import InputError
from bedsim.model.boundary.boundaries import Boundary
from bedsim.model.coefficients.fields import Field, Points
from bedsim.model.equations.problem import Problem, Transport, evaluate
from bedsim.postprocess.solution import BalanceTerms, Sample, Solution
from bedsim.support.functions.interpolation import along_first

UNITS = {
    "ntu": "",
    "mean_cup_temperature": "K",
    "centre_temperature": "K",
    "overall_coefficient": "W/(m² K)",
    "wall_nusselt": "",
    "layer_nusselt": "",
    "heat_duty": "W",
    "energy_imbalance": "",
    "hot_spot_temperature": "K",
    "hot_spot_position": "m",
    "highest_mean_temperature": "K",
    "mean_temperature": "K",
    "wall_temperature": "K",
    "wall_flux": "W/m²",
}
OF_WHOLE_RUN = {
    "highest_temperature_position": "m",
    "highest_temperature_radius": "m",
    "highest_temperature_time": "s",
    "stop_time": "s",
}
IN_TIME = {"stored_energy": "J", "highest_temperature": "K"} | OF_WHOLE_RUN
"""The results that only a run in time has."""
ALONG_ONLY = ("mean_temperature", "wall_temperature", "wall_flux")


def further_unknowns(problem: Problem) -> list[tuple[int, Transport]]:
    """The unknowns that are results under their own names, which the temperature is not."""
    equations = list(enumerate(problem.equations))[problem.has_temperature :]
    return [(index, equation) for index, equation in equations if equation.unknown.is_reported]


def _centre_name(name: str) -> str:
    return f"{name.removesuffix('_temperature')}_centre_temperature"


def energy_name(stage: str) -> str:
    return f"{stage}d_energy" if stage in ("charge", "discharge") else f"{stage}_energy"


def _of_stages(stages: tuple[str, ...]) -> dict[str, str]:
    names = {"lost_energy": "J", "round_trip_efficiency": ""} if stages else {}
    for stage in stages:
        if energy_name(stage) in names | IN_TIME:
            raise InputError(f"There is already a result {energy_name(stage)}. Rename {stage}.")
        names |= {energy_name(stage): "J", f"{stage}_duration": "s"}
    return names


def units(problem: Problem) -> dict[str, str]:
    names, further = dict(UNITS), [equation for _, equation in further_unknowns(problem)]
    extra = [(e.name, e.unknown.units) for e in further]
    extra += [(f"{e.name}_imbalance", "") for e in further if e.unknown.conserved]
    extra += [(name, report.unit) for name, report in problem.grid.results.items()]
    for name, unit in extra:
        if name in names and (0 in problem.energy or name != "heat_duty"):
            raise InputError(f"There is already a result named {name}. Choose another name.")
        names[name] = unit
    centres = {_centre_name(e.name): "K" for e in further if e.unknown.conserved == "energy"}
    optional = {
        "inner_heat_duty": "W",
        "cold_spot_temperature": "K",
        "cold_spot_position": "m",
        "peak_heat_flux": "W/m²",
    }
    optional |= dict.fromkeys(problem.outside_stores, "J")
    return optional | IN_TIME | _of_stages(problem.stages) | centres | names  # Its own names win.


def along(solution: Solution, z: np.ndarray, sample: Sample, span: float) -> dict[str, np.ndarray]:
    """Each quantity at each z, NaN where it is undefined. `span` is the temperature range."""
    problem, balance = solution.problem, solution.balance_terms(z)
    with np.errstate(all="ignore"):
        fading = np.exp(-sample.decay)
        values = _thermal(solution, z, sample, balance, solution.floor * span)
        for index, equation in further_unknowns(problem):
            name, unknown = equation.name, equation.unknown
            values[name] = problem.references[index] + fading * sample.cup[index]
            if unknown.conserved == "energy" and unknown.domain != "particle":
                centre = problem.references[index] + fading * _innermost(sample.nodes[index])
                values.setdefault(_centre_name(name), centre)
            if unknown.conserved:
                values[f"{name}_imbalance"] = _imbalance(problem, balance, [index])
        reports = {n: x for n, x in problem.grid.results.items() if x.place in ("exit", "along")}
        if reports:
            points = at_mean_cups(solution, z, sample)
            values |= {name: reported(x.expression, points) for name, x in reports.items()}
    return values


def at_mean_cups(solution: Solution, z: np.ndarray, sample: Sample) -> Points:
    """The unknowns are held within their limits, which they may pass by the solver's error."""
    problem = solution.problem
    cups = problem.state(np.exp(-sample.decay) * sample.cup)
    state = {e.name: cups[e.name].clip(*e.unknown.limits) for e in problem.equations}
    return solution.points(np.nan, problem.upstream_of(z), state)


def reported(expression: Field, points: Points) -> np.ndarray:
    """A result of the case's own at each z."""
    with np.errstate(all="ignore"):
        value = expression.at(points) + 0 * points.z
    return np.where(np.isfinite(value), value, np.nan)


def _imbalance(problem: Problem, balance: BalanceTerms, indices: list[int]) -> np.ndarray:
    """What the balance of these unknowns leaves open, as a share of its largest part."""
    entered, axial_flux, generated, lost, lost_inward = parts = np.array(balance)[:, indices].sum(
        axis=1
    )
    least, first = 1e-300, problem.equations[indices[0]]
    exchanging = [index for index in indices if index in problem.particles]
    exchanging += indices[:1] if not (first.flows or first.reaction.is_zero) else []
    for index in exchanging:  # Its gains and losses cancel in `generated`.
        volume = problem.grid.area * (problem.grid.length - problem.grid.start)
        damping = problem.damping(problem.equations[index])
        least = max(least, damping * problem.scales[index] * volume)
    if first.flow.conservative:  # It carries the reference too.
        carried = problem.typical(first.flow.axial) * problem.grid.area
        least = max(least, carried * abs(problem.references[indices[0]]))
    if first.unknown.conserved == "species":  # If none is made, its parts are others' round-off.
        carried = problem.typical(first.flow.axial) * problem.grid.area
        least = max(least, 1e-6 * carried * problem.scales[indices[0]])
    largest = np.maximum(np.abs(parts).max(axis=0), least)
    return (entered - axial_flux + generated - lost - lost_inward) / largest


def _thermal(
    solution: Solution, z: np.ndarray, sample: Sample, balance: BalanceTerms, noise: float
) -> dict[str, np.ndarray]:
    problem, undefined = solution.problem, np.nan * z
    names = ("ntu", "mean_cup_temperature", "centre_temperature", "overall_coefficient")
    values = dict.fromkeys((*names, "wall_nusselt", "heat_duty", "energy_imbalance"), undefined)
    if not problem.has_temperature:
        return values
    grid, unknown, reference = problem.grid, problem.heat.unknown, problem.references[0]
    wall, at, fading = unknown.wall, problem.upstream_of(z), np.exp(-sample.decay)
    nodes, cup, flux = sample.nodes[0], sample.cup[0], sample.wall_flux[problem.energy].sum(axis=0)
    face = beyond = nodes[:, -1]
    if wall.has_value:
        face = beyond = _on_wall(solution, wall.value, at, sample)
        if wall.fluid is not None:
            beyond = _on_wall(solution, wall.fluid, at, sample)
    values["mean_cup_temperature"] = reference + fading * cup
    values["centre_temperature"] = reference + fading * _innermost(nodes)
    if problem.energy:

        def per_difference(difference: np.ndarray) -> np.ndarray:
            return np.where(np.abs(difference) > noise, flux / difference, np.nan)

        if has_one_wall_temperature(problem):
            share = np.where(
                np.abs(cup - beyond) > noise, (cup - beyond) / (solution.feed - beyond), np.nan
            )
            values["ntu"] = ntu = sample.decay - np.log(share)
            ntu[np.isinf(ntu)] = np.nan
            ntu[np.abs(ntu) < min(solution.precision, 1e-11)] = 0.0
        surface = nodes[:, -1] if wall.layer is None else _core_at_wall(solution, at, sample)
        nusselt = per_difference(surface - face) / grid.bed.gas_conductivity
        if wall.layer is None and wall.coefficient.constant == np.inf:
            nusselt = undefined
        values["overall_coefficient"] = per_difference(cup - beyond)
        values["wall_nusselt"] = nusselt * grid.bed.particle_diameter
        del values["heat_duty"], values["energy_imbalance"]
        if wall.layer is not None:
            values["layer_nusselt"] = nusselt * wall.layer
        lost = balance.lost[problem.energy].sum(axis=0)
        values["heat_duty"] = undefined if problem.infinite_duty else lost
        if grid.inner_radius:
            values["inner_heat_duty"] = balance.lost_inward[problem.energy].sum(axis=0)
        values["energy_imbalance"] = _imbalance(problem, balance, problem.energy)
    values["mean_temperature"] = reference + fading * sample.mean[0]
    values["wall_temperature"] = reference + fading * beyond
    values["wall_flux"] = fading * flux
    return values


def has_one_wall_temperature(problem: Problem) -> bool:
    """Whether the bed tends to one given temperature, as the NTU supposes."""
    wall = problem.heat.unknown.wall
    if not wall.has_value or wall.beyond.nonlinear:
        return False

    def is_same(other: Boundary) -> bool:
        if other.is_closed or other.beyond is wall.beyond:
            return True
        return other.has_value and other.beyond.constant == wall.beyond.constant is not None

    return is_same(problem.heat.unknown.inner_wall)


def _on_wall(solution: Solution, value: Field, z: np.ndarray, sample: Sample) -> np.ndarray:
    """A temperature beyond the wall, as an excess."""
    problem = solution.problem
    if value.is_line:
        return sample.mean[problem.names.index(value.name)]
    state = problem.state(sample.nodes[..., -1]) if value.nonlinear else None
    given = evaluate(value, solution.points(problem.grid.radius, z, state), "The wall")
    return given - problem.references[0] + 0 * z


def _innermost(nodes: np.ndarray) -> np.ndarray:
    """On the axis, or on a thermowell that lies along it."""
    return nodes[np.arange(len(nodes)), np.isnan(nodes).argmin(axis=1)]


def _core_at_wall(solution: Solution, z: np.ndarray, sample: Sample) -> np.ndarray:
    """The core's profile carried across the wall layer (Smirnov et al., eq 6)."""
    problem = solution.problem
    layer, radius = problem.heat.unknown.wall.layer, problem.grid.radius
    assert layer is not None
    edge, nodes = np.array([radius - layer]), sample.nodes.transpose(2, 0, 1)
    inner = along_first(solution.r, solution.radial_breaks, nodes, edge)[0]
    points = solution.points(edge - 1e-12 * radius, z, problem.state(inner * np.exp(-sample.decay)))
    core = evaluate(problem.heat.conductivity.radial, points, "The radial conductivity")
    return inner[0] - sample.wall_flux[0] * layer / core
