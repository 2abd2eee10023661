"""Warnings about unknowns whose equations solve, but hardly as their author meant."""

from __future__ import annotations

import re
from itertools import combinations

from bedsim.errors import warn
from bedsim.model.coefficients.fields import TEMPERATURE, affine_part
from bedsim.model.equations.problem import Problem, Transport, own_slope
from bedsim.support.functions.binding import meaning

MISMATCH = 0.03
"""By how much two sides of one exchange may differ, as for the heat that a flow carries."""
_TEMPERATURE_UNIT = re.compile(r"(°|deg(rees?)?)[ _]?[cfr].*|c|celsius|fahrenheit", re.IGNORECASE)
_ENERGY_UNIT = re.compile(r"\W*([kMG]?(J|Wh)|k?cal|(?i:btu))\b")


def check_couplings(problem: Problem) -> None:
    if problem.lumped:  # The case's own equations have been checked.
        return
    for index, equation in enumerate(problem.equations):
        unknown = equation.unknown
        if unknown.is_outside or unknown.shows:
            continue
        if unknown.is_line:
            _check_stream(problem, index)
            continue
        if not unknown.is_temperature:
            _check_unit(problem, equation)
            _check_enthalpy(problem, equation)
        has_wall = any(not wall.coefficient.is_zero for wall in unknown.walls)
        if has_wall and equation.conductivity.radial.is_zero and not equation.fipy_only:
            warn(
                f"Nothing conducts {unknown.label} to the wall, so the wall has no effect on it. "
                "Give it a radial DiffusionTerm, or declare it with grid.line."
            )
    for index, receiver in zip(problem.particles, problem.receivers, strict=True):
        _check_particle(problem, problem.equations[index], receiver)
    for first, second in combinations([problem.equations[i] for i in problem.energy], 2):
        _check_exchange(problem, first, second)


def _slope(problem: Problem, equation: Transport, name: str) -> float:
    """Of the equation's linear sources, by that unknown."""
    return own_slope(affine_part(equation.reaction), name, problem.grid, problem.feed)


def _check_unit(problem: Problem, equation: Transport) -> None:
    """A temperature that is not declared in kelvin is solved as a species."""
    name, unit = equation.name, equation.unknown.units.strip()
    is_temperature = bool(_TEMPERATURE_UNIT.fullmatch(unit))
    if not unit:
        is_temperature = meaning(name) == "T" or TEMPERATURE in name.lower()
    if not unit and problem.has_temperature:  # It is drawn toward the temperature, as a solid is.
        toward = _slope(problem, equation, TEMPERATURE)
        back = problem.typical(equation.sink) - _slope(problem, equation, name)
        is_temperature |= toward > 0 and abs(back / toward - 1) < MISMATCH
    if is_temperature and equation.unknown.is_reported:
        fix = 'in kelvin, with unit="K"' if problem.has_temperature else 'as "temperature"'
        warn(
            f"{name} looks like a temperature, but counts in no duty, energy balance or hot spot. "
            f"Declare it {fix}."
        )


def _check_enthalpy(problem: Problem, equation: Transport) -> None:
    """An unknown in joules, or one that gains just what a temperature loses, holds heat."""
    if not (equation.stores and problem.energy):
        return
    holds_heat = bool(_ENERGY_UNIT.match(equation.unknown.units))
    for heat in (problem.equations[index] for index in problem.energy):
        gained, own = (
            own_slope(e.reaction, heat.name, problem.grid, problem.feed) for e in (equation, heat)
        )
        holds_heat |= gained > 0 and abs((problem.typical(heat.sink) - own) / gained - 1) < MISMATCH
    if holds_heat:
        warn(
            f"{equation.unknown.label} stores heat, but stored_energy leaves it out, as it counts "
            'only unknowns with unit="K". To count it, solve for the temperature, with the slope '
            "of the enthalpy as its capacity: no latent heat is lost that way."
        )


def _check_particle(problem: Problem, inside: Transport, receiver: int | None) -> None:
    name = inside.unknown.label
    if receiver is not None and inside.name in problem.equations[receiver].reaction.depends:
        warn(
            f"{problem.equations[receiver].unknown.label} already gains what passes the surface of "
            f"the particles. Its source depends on {name} too, and may count that twice."
        )
    for field in (inside.capacity, inside.internal_conductance):
        if inside.unknown.is_temperature and field.unknowns == {TEMPERATURE}:
            warn(
                f"A property of the particles follows the gas's temperature, and not {name}. Give "
                "the function its argument, as in grid.field(function, T_s)."
            )


def _check_exchange(problem: Problem, first: Transport, second: Transport) -> None:
    """What one phase loses, the other must gain, or the duty adds up unlike things."""
    if any(e.is_algebraic and e.conductivity.radial.is_zero for e in (first, second)):
        return  # Such an equation means the same at any scale.
    given, taken = _slope(problem, first, second.name), _slope(problem, second, first.name)
    if given and taken and abs(taken / given - 1) > MISMATCH:
        warn(
            f"The exchange between {first.unknown.label} and {second.unknown.label} makes or loses "
            f"heat: its coefficient is {given:.3g} in one equation and {taken:.3g} in the other. "
            "Write both in W/m³ of bed, with opposite signs."
        )


def _check_stream(problem: Problem, index: int) -> None:
    """A line gains what a wall lets through only if it is, itself, that wall's value."""
    line = problem.equations[index]
    name = line.unknown.label
    for equation in problem.equations:
        is_written = equation.name in line.reaction.depends
        for wall in equation.unknown.walls if equation is not line else ():
            receives = problem.receiver(wall) == index
            if receives and is_written:
                warn(
                    f"{name} is the wall's value, so it already gains what the bed loses there. "
                    f"Its source depends on {equation.unknown.label} too, and may count that twice."
                )
            is_read = any(line.name in field.depends for field in (wall.value, wall.flux))
            is_alike = line.unknown.is_temperature and equation.unknown.is_temperature
            if is_read and is_alike and not (receives or is_written):
                warn(
                    f"The wall depends on {name}, but {name} does not gain what the bed loses "
                    f"there. For that, make it the wall's value itself: third_kind(h, {name})."
                )
