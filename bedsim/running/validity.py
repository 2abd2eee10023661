"""Warnings that a solved bed has passed a limit of its physical model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bedsim.errors import InputError, RangeWarning, warn
from bedsim.model.casefile.case import Case, chosen_closures
from bedsim.model.coefficients.fields import TEMPERATURE, Points
from bedsim.model.equations.problem import Problem, own_slope, radii
from bedsim.running.held_values import check_held_values

if TYPE_CHECKING:
    from bedsim.schemes.refinement import Outcome

UNIFORM_BIOT = 1.0
"""Above this h r_p/λ_s, conduction inside is over a fifth of the film's resistance."""
SETTLED_FOURIER = 5.0
"""Jeffreson's correction holds for changes that take this many of a particle's r_p²/a."""
_POSITIONS_CHECKED = 40


def check_validity(case: Case, outcome: Outcome) -> None:
    finest = outcome.solutions[-1]
    if set(finest.problem.particles) & set(finest.problem.energy):
        _check_film(case)
    if finest.problem.duration:
        _check_particles(case, finest.problem)
    if (check_gas := getattr(case, "_check_gas", None)) is not None:
        solutions, problem = _through_time(outcome.solutions[0], finest), finest.problem
        states = [_state(solution) for solution in solutions]
        whole = {name: np.concatenate([state[name] for state in states]) for name in states[0]}
        t = np.repeat([each.t for each in solutions], [len(s[TEMPERATURE]) for s in states])
        feeds = [_feed_temperature(solution) for solution in solutions]
        check_gas(Points(np.nan, np.nan, whole, t), feeds, problem.duration)
        _check_direction(case, problem)
        if problem.duration:
            check_held_values(case, problem)


def _through_time(coarsest: Any, finest: Any) -> list[Any]:
    """The bed all through a run, with its peaks and its end from the finest grid."""
    if not finest.problem.duration:
        return [finest]
    found = [bed for run in coarsest.stages for bed in run.survey.values()]
    for run in finest.stages:
        found += [run.between(t) for t in {peak.t for peak, _ in run.record.peaks.best.values()}]
        found.append(run.final)
    return found


def _state(solution: Any) -> dict[str, np.ndarray]:
    """Each unknown at points all over the bed, with its ends, its wall and its hottest section."""
    sample = solution.sample(z := solution.stations())
    excesses = sample.nodes * np.exp(-sample.decay)[:, None]
    chosen = np.linspace(0, len(z) - 1, _POSITIONS_CHECKED).round().astype(int)
    hottest = np.fmax.reduce(excesses[0], axis=1).argmax()
    excesses = excesses[:, np.unique([*chosen, hottest])]
    return solution.problem.state(excesses[:, np.isfinite(excesses).all(axis=0)])


def _check_film(case: Case) -> None:
    for name, chosen in chosen_closures(case).items():
        if "jeffreson" in chosen.closure.name:
            warn(
                f"{name} includes conduction inside the particles, by Jeffreson's correction, and "
                "they are resolved, so that is counted twice. Use the film's alone: wakao_kaguei."
            )


def _feed_temperature(solution: Any) -> float:
    problem = solution.problem
    unknown = problem.unknown(TEMPERATURE)
    given = unknown.inlet.value if unknown.inlet.has_value else unknown.guess
    if given is None:
        return float(problem.feed[TEMPERATURE])
    at_inlet = Points(radii(problem.grid, 0.7), problem.grid.start, problem.feed, solution.t)
    return float(given.at(at_inlet))


def _check_direction(case: Case, problem: Problem) -> None:
    """The case writes the heat's flow itself, and so may turn that alone."""
    gas = vars(case).get("_gas")
    carried = [e for e in problem.equations if gas and e.name in {u.name for u in gas._progress}]
    if carried and problem.heat.flows and carried[0].backward != problem.heat.backward:
        raise InputError(
            "The heat is carried against the gas. To reverse the flow, give make_gas a negative "
            "mass_flux, and write ConvectionTerm(gas.heat_capacity * gas.flow, var=T)."
        )


def _check_particles(case: Case, problem: Problem) -> None:
    """A second temperature that stores heat stands for particles that are each uniform."""
    bed, gas = problem.grid.bed, problem.heat
    for solid in (problem.equations[index] for index in problem.energy[1:]):
        if not solid.stores or solid.unknown.domain != "bed" or not problem.has_temperature:
            continue
        exchange = own_slope(solid.reaction, TEMPERATURE, problem.grid, problem.feed)
        surface, conductivity = bed.particle.specific_surface, bed.solid_conductivity
        radius, solids = 3 / surface, 1 - bed.porosity
        biot = exchange / (solids * surface) * radius / conductivity if conductivity else 0.0
        is_corrected = any("jeffreson" in x.closure.name for x in chosen_closures(case).values())
        is_known = is_corrected or "solid_conductivity" in bed._given
        if biot <= (UNIFORM_BIOT if is_known else 2 * UNIFORM_BIOT):  # The default may be too low.
            continue
        capacity, flow = problem.typical(solid.capacity), problem.typical(gas.flow.axial)
        time = min(problem.duration, capacity * bed.length / flow) if flow else problem.duration
        fourier = conductivity * solids / capacity * time / radius**2
        if is_corrected and fourier > SETTLED_FOURIER:
            continue
        advice = (
            "Jeffreson's correction is too coarse for so short a time."
            if is_corrected
            else "Unless h includes conduction inside, add that: 1/h = 1/h_film + d_p/(10 λ_s)."
        )
        warn(
            f"The particles are taken as uniform in temperature, but their Biot number h r_p/λ_s "
            f"is {biot:.2g}, with solid_conductivity = {conductivity:g} W/(m K). {advice} "
            "latent_store.py shows how to resolve them.",
            RangeWarning,
        )
