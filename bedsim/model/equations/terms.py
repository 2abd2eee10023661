"""Read FiPy's terms into a `Problem`. No term is dropped: it is honoured, or refused."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bedsim.errors import InputError, warn
from bedsim.model.coefficients import sampled
from bedsim.model.coefficients.fields import (
    IN_TIME,
    TEMPERATURE,
    ZERO,
    Field,
    Pair,
    Recipe,
    affine_part,
    as_field,
)
from bedsim.model.coefficients.fipy_access import (
    AnyConvectionTerm,
    AnyDiffusionTerm,
    CellTerm,
    ExplicitSourceTerm,
    Term,
    fipy,
    summands,
    uncoupled,
)
from bedsim.model.coefficients.frames import UnreadableSource
from bedsim.model.equations.grid import Grid, Unknown
from bedsim.model.equations.particles import per_volume_of_bed
from bedsim.model.equations.problem import (
    FipyOnlyTerm,
    Problem,
    Transport,
    own_slope,
    typical_feed,
    typical_values,
)
from bedsim.model.equations.resolving import resolve_names
from bedsim.model.equations.timing import steady, with_duration

_CARRIERS = (AnyConvectionTerm, AnyDiffusionTerm)


def read_problem(
    declared: Any, grid: Grid, usual_duration: Callable[[], float | None] = lambda: None
) -> Problem:
    """`declared` is an equation, a list of them, or several joined with `&`.

    `usual_duration` is asked only if something stores, and the grid has no duration.
    """
    if not grid.unknowns:
        raise InputError('The case has no unknown. Declare grid.unknown("temperature", ...).')
    for name, unknown in grid.unknowns.items():
        if unknown.name != name:
            raise InputError(f"{name} cannot be renamed. Give its name to grid.unknown alone.")
    written = resolve_names(list(_equations(declared)), grid)
    is_transient = any(isinstance(term, fipy.TransientTerm) for each in written for term in each)
    stores_outside = any(equation.stores for equation in grid.equations)
    if (is_transient or stores_outside) and grid.duration is None:
        grid.duration = usual_duration()
    is_transient |= stores_outside and grid.duration is not None
    equations = {equation.name: _directed(equation) for equation in grid.equations}
    for terms, unknown in zip(written, _owners(written, grid), strict=True):
        equation = _read_equation(terms, unknown, grid)
        is_inside = unknown.domain == "particle"
        equations[unknown.name] = per_volume_of_bed(equation) if is_inside else equation
    for name in grid.unknowns.keys() - equations.keys():
        raise InputError(f"The unknown {name} has no equation. Return one for each unknown.")
    problem = Problem(grid, tuple(sorted(equations.values(), key=_rank)))
    for field in (*problem.fields(), *(report.expression for report in grid.results.values())):
        _check_unknowns(field, grid)
    if not is_transient and stores_outside:
        warn("The heat capacity beyond the wall has no effect, as the case has no duration.")
        problem = steady(problem)
    grid.outside.start_as_the_bed(problem)
    problem = with_duration(_with_the_gas(problem), is_transient)
    grid.outside.warn_of_thick_layers(problem)
    for equation in problem.equations:
        _check_boundaries(equation, problem)
        _check_temperature(equation, problem)
    return problem


def _rank(equation: Transport) -> tuple[bool, ...]:
    """The temperature comes first, or else an unknown that flows, and the lines last."""
    is_idle = TEMPERATURE not in equation.unknown.grid.unknowns and not equation.flows
    return (
        equation.name != TEMPERATURE,
        equation.unknown.is_line,
        is_idle,
        bool(equation.unknown.shows),
    )


def _equations(declared: Any) -> Iterator[list[Any]]:
    """The terms of each equation, which add up to zero. An algebraic one may be a single field."""
    if isinstance(declared, list | tuple):
        for item in declared:
            yield from _equations(item)
    elif isinstance(declared, Term):
        if any(isinstance(t, fipy.ResidualTerm) for e in uncoupled(declared) for t in summands(e)):
            raise InputError(
                "bedsim applies Newton's method itself, so it cannot honour a ResidualTerm. Write "
                "the terms that it holds directly in the equation, and mind their sign."
            )
        yield from (list(summands(equation)) for equation in uncoupled(declared))
    elif isinstance(declared, Field) and declared.function is np.equal:
        yield [declared.operands[0] - declared.operands[1]]
    else:
        raise InputError(
            f"declare returned {type(declared).__name__}. It must return a FiPy equation, such "
            "as ConvectionTerm(...) == DiffusionTerm(...), or a list of them."
        )


def _owners(written: list[list[Any]], grid: Grid) -> list[Unknown]:
    """The unknown that each equation balances: what it carries, or else what it is solved for."""
    wanted = [_candidates(terms, grid) for terms in written]
    taken: dict[str, int | None] = {equation.name: None for equation in grid.equations}

    def assign(index: int, tried: set[str]) -> bool:
        """Take a free unknown, or one whose equation can take another (Kuhn's matching)."""
        for name in sorted(wanted[index], key=lambda name: name in taken):
            if name not in tried:
                tried.add(name)
                if name not in taken or (taken[name] is not None and assign(taken[name], tried)):  # type: ignore[arg-type]
                    taken[name] = index
                    return True
        return False

    for index in sorted(range(len(wanted)), key=lambda index: len(wanted[index])):
        if not wanted[index]:
            raise InputError(f"Equation {index + 1} has no unknown in it. Remove it.")
        if not assign(index, set()):
            raise InputError(f"Two equations transport {wanted[index][0]}. Give each unknown one.")
    names = {index: name for name, index in taken.items()}
    return [grid.unknowns[names[index]] for index in range(len(written))]


def _candidates(terms: list[Any], grid: Grid) -> list[str]:
    """The unknowns that the equation could be solved for, the likeliest first."""
    for kind in (*_CARRIERS, fipy.TransientTerm, fipy.ImplicitSourceTerm):
        named = [_variable(term, grid).name for term in terms if isinstance(term, kind)]
        if named and kind is not fipy.ImplicitSourceTerm:
            return list(dict.fromkeys(named))
    gains = [term if isinstance(term, Field) else term.coeff for term in terms]
    used = {name for gain in gains if isinstance(gain, Field) for name in gain.unknowns}
    in_order = [name for name in grid.unknowns if name in used]
    linear = [
        n
        for n in in_order
        if any(isinstance(g, Field) and n in affine_part(g).depends for g in gains)
    ]
    return list(dict.fromkeys([*named, *linear, *in_order]))


def _is_fipy(term: Term, base: type) -> bool:
    """A subclass that the user wrote may assemble anything, so it does not count."""
    return isinstance(term, base) and type(term).__module__.startswith("fipy.")


def _variable(term: Term, grid: Grid) -> Unknown:
    if term.var is None:
        written = {equation.name for equation in grid.equations}
        if len(own := [u for name, u in grid.unknowns.items() if name not in written]) == 1:
            return own[0]
    if not isinstance(term.var, Unknown) or term.var.grid is not grid:
        raise InputError(f"{type(term).__name__} needs var= an unknown from grid.unknown(...).")
    return term.var


def _read_equation(terms: list[Any], unknown: Unknown, grid: Grid) -> Transport:
    """The terms add up to zero. Which side is which follows from the conductivity's sign."""
    flow, diffusion = Pair(ZERO, ZERO, "flow"), Pair(ZERO, ZERO, "tensor")
    capacity = linear = fixed = nonlinear = ZERO
    fipy_only: list[FipyOnlyTerm] = []
    for term in terms:
        if isinstance(term, AnyDiffusionTerm) and term.order != 2:
            raise InputError(
                "FiPy reads DiffusionTerm((k_r, k_z)) as a fourth-order term. For two "
                "conductivities, write DiffusionTerm(grid.tensor(radial=k_r, axial=k_z))."
            )
        if isinstance(term, Field) or _is_fipy(term, ExplicitSourceTerm):
            gain = term if isinstance(term, Field) else _scalar(term.coeff)
            if gain.nonlinear:
                nonlinear += gain
            else:
                fixed += gain
        elif _is_fipy(term, fipy.ImplicitSourceTerm):
            coefficient, variable = _scalar(term.coeff), _variable(term, grid)
            if variable is unknown and not coefficient.nonlinear:
                linear += coefficient
            else:
                nonlinear += coefficient * variable
        elif isinstance(term, fipy.TransientTerm):
            capacity += _capacity(term, unknown, grid)
        elif isinstance(term, _CARRIERS):
            is_flow, variable = isinstance(term, AnyConvectionTerm), _variable(term, grid)
            pair = _pair(term.coeff, "flow") if is_flow else _pair(term.coeff[0], "tensor")
            is_own = variable is unknown
            if is_own and is_flow:
                flow += pair
            elif is_own:
                diffusion += pair
            if not (is_own and _is_fipy(term, Term)):
                fipy_only.append(FipyOnlyTerm(type(term), pair, variable.name, is_own))
        elif isinstance(term, CellTerm):
            coefficient = _scalar(term.coeff)
            fipy_only.append(FipyOnlyTerm(type(term), coefficient, _variable(term, grid).name))
        else:
            raise InputError(
                f"bedsim cannot honour a {type(term).__name__}. Use FiPy's own convection and "
                "diffusion terms, and write the rest as a source."
            )
    gain = linear * unknown + nonlinear
    sign, backward = _orientation(terms, unknown, capacity, flow, diffusion, gain)
    if sign > 0:
        linear, capacity = -linear, -capacity
    else:
        diffusion, fixed, nonlinear = -diffusion, -fixed, -nonlinear
    flow = -flow if sign > 0 else flow
    flow = flow.with_parts(flow.radial, -flow.axial) if backward else flow
    signed = tuple(term._replace(sign=sign) for term in fipy_only)
    return Transport(unknown, flow, diffusion, linear, fixed, nonlinear, signed, backward, capacity)


def _capacity(term: Term, unknown: Unknown, grid: Grid) -> Field:
    if not _is_fipy(term, fipy.TransientTerm):
        raise InputError(
            f"bedsim takes its own steps in time, so it cannot honour a {type(term).__name__}. "
            "Use FiPy's TransientTerm."
        )
    if (other := _variable(term, grid)) is not unknown:
        raise InputError(
            f"The equation of {unknown.label} has a TransientTerm of {other.label}. Write the "
            f"other side of {other.label}'s own equation in its place."
        )
    return _scalar(term.coeff)


def _orientation(
    terms: list[Any], unknown: Unknown, capacity: Field, flow: Pair, diffusion: Pair, gain: Field
) -> tuple[float, bool]:
    """+1 if the terms add up to conduction + sources − convection, and −1 if to its negative;
    and whether the flow then runs backwards."""
    grid, feed = unknown.grid, {}
    signed = (capacity, flow.axial, diffusion.radial, diffusion.axial)
    if any(field.nonlinear for field in signed):
        feed = _feed(grid, *signed)

    def sign_of(field: Field) -> float:
        if field.constant is not None:
            return field.constant
        return float(_balance_of_signs(typical_values(field, grid, feed)))

    def direction_of(flow: Field) -> float:
        return _direction(flow, grid, feed)

    carried, conducted = (
        direction_of(flow.axial),
        sign_of(diffusion.radial) or sign_of(diffusion.axial),
    )
    if (stored := sign_of(capacity)) * conducted > 0:
        raise InputError(
            f"The capacity or the conductivity of {unknown.label} is negative. Check them, and put "
            "the TransientTerm and the DiffusionTerm on opposite sides."
        )
    if stored:
        sign = -math.copysign(1.0, stored)
    elif conducted:
        sign = math.copysign(1.0, conducted)
    elif carried:
        sign = _side_of_convection(terms, unknown, carried)
    else:  # An algebraic unknown is drawn toward its solution, as a solid is by its film.
        feed = _feed(grid, gain)
        slopes = (own_slope(part, unknown.name, grid, feed) for part in (affine_part(gain), gain))
        sign = -math.copysign(1.0, next(filter(None, slopes), -1.0))
    backward = carried * sign > 0
    if backward and not unknown.is_line and not _is_written_backward(terms, direction_of):
        raise InputError(
            f"The conductivity of {unknown.label} is negative, or its flow runs backwards. Put the "
            "ConvectionTerm and the DiffusionTerm on opposite sides, and check the coefficients. "
            "To reverse the flow, give grid.flow a negative axial velocity."
        )
    return sign, backward


def _direction(flow: Field, grid: Grid, feed: dict[str, float]) -> float:
    """The sign of an axial flow. One that follows the time has that of its last motion."""
    if flow.constant is not None:
        return flow.constant
    if not (IN_TIME in flow.depends and 0 < (grid.duration or 0) < math.inf):
        return float(_balance_of_signs(typical_values(flow, grid, feed)))
    t = np.linspace(0, (grid.duration or 0) * (1 - 1e-9), 257)[:, None, None]
    totals = _balance_of_signs(np.atleast_3d(typical_values(flow, grid, feed, t)), axis=(1, 2))
    return float(totals[totals != 0][-1]) if totals.any() else 0.0


def _balance_of_signs(values: np.ndarray, axis: tuple[int, ...] | None = None) -> Any:
    """How many more of the values are positive than negative."""
    return np.count_nonzero(values > 0, axis) - np.count_nonzero(values < 0, axis)


def _is_written_backward(terms: list[Any], direction_of: Callable[[Field], float]) -> bool:
    """Whether the flow is negative as the case wrote it, on whichever side its term stands."""
    flows = (term.coeff for term in terms if isinstance(term, AnyConvectionTerm))
    return any(isinstance(f, Pair) and (direction_of(f.axial) < 0) != f.moved for f in flows)


def _with_the_gas(problem: Problem) -> Problem:
    """A coolant has its direction relative to the gas's."""
    if not problem.is_reversed:
        return problem
    equations = (
        replace(e, backward=not e.backward) if e.unknown.is_outside and e.flows else e
        for e in problem.equations
    )
    return replace(problem, equations=tuple(equations))


def _directed(equation: Transport) -> Transport:
    """A builder's equation, with the size of its flow, which may have been given as negative."""
    flow, grid = equation.flow, equation.unknown.grid
    if _direction(flow.axial, grid, _feed(grid, flow.axial) if flow.axial.nonlinear else {}) >= 0:
        return equation
    return replace(equation, flow=flow.with_parts(flow.radial, -flow.axial), backward=True)


def _side_of_convection(terms: list[Any], unknown: Unknown, carried: float) -> float:
    """With no conduction to go by, the side on which the ConvectionTerm was written decides."""
    first = next(term.coeff for term in terms if isinstance(term, AnyConvectionTerm))
    if isinstance(first, Pair):
        return 1.0 if first.moved else -1.0
    if carried < 0:
        warn(
            f"The ConvectionTerm of {unknown.label} is negative, and was taken to stand on the "
            "other side of the equation, with the flow forward. Use grid.flow(axial=...) to say."
        )
    return 1.0 if carried < 0 else -1.0


def _feed(grid: Grid, *fields: Field) -> dict[str, float]:
    boundaries = (side for unknown in grid.unknowns.values() for side in unknown.boundaries)
    for field in (*fields, *(side.value for side in boundaries)):
        _check_unknowns(field, grid)
    return typical_feed(grid, list(grid.unknowns.values()))


def _check_unknowns(field: Field, grid: Grid) -> None:
    for name in field.unknowns - grid.unknowns.keys():
        fix = " Declare it, or call grid.given_temperature." if name == TEMPERATURE else ""
        raise InputError(f"A coefficient depends on {name}, which is no unknown of this grid.{fix}")


def _check_boundaries(equation: Transport, problem: Problem) -> None:
    """Refuse an inlet or outlet that the equation cannot honour."""
    unknown = equation.unknown
    inlet, outlet, conducts = unknown.inlet, unknown.outlet, not equation.conductivity.axial.is_zero
    if equation.flows and inlet.kind not in ("first_kind", "danckwerts"):
        raise InputError(
            f"The feed's {unknown.label} is not given. Use inlet=first_kind(...) or "
            "inlet=danckwerts(...)."
        )
    if not (equation.flows or equation.flow.radial.is_zero) and inlet.kind == "danckwerts":
        raise InputError(
            f"{unknown.label} has a feed, but flows only along r. A ConvectionTerm's vector is "
            "(radial, axial): write grid.flow(axial=...)."
        )
    for side in unknown.boundaries:
        if side.kind in ("first_kind", "danckwerts") and unknown.name in side.value.depends:
            raise InputError(
                f"{side.kind} gives {unknown.label} its value, so that cannot depend on "
                f"{unknown.label} itself. Use third_kind or given_flux."
            )
    if not conducts and (outlet.has_value or not outlet.flux.is_zero):
        raise InputError(
            f"Without axial conduction, the outlet cannot be {outlet.kind}. Leave it out."
        )
    if equation.conductivity.radial.is_zero and not all(w.flux.is_zero for w in unknown.walls):
        raise InputError(
            f"A flux of {unknown.label} passes through the wall, but nothing conducts it there. "
            "Give it a DiffusionTerm."
        )
    sides = (*unknown.walls, *((inlet, outlet) if conducts else ()))
    walls = (wall for other in problem.equations for wall in other.unknown.walls)
    sides += (unknown.surface,)
    is_held = any(not side.coefficient.is_zero or side.flux.nonlinear for side in sides)
    is_held |= bool(unknown.shows) or problem.names.index(unknown.name) in problem.receivers
    if (
        not (equation.flows or is_held or equation.fipy_only)
        and equation.capacity.is_zero
        and equation.sink.is_zero
        and equation.reaction.is_zero
        and not any(wall.value is unknown and not wall.is_closed for wall in walls)
    ):
        raise InputError(
            f"Nothing sets the level of {unknown.label}: there is no flow, and no boundary "
            "has a value. Give the wall as first_kind or third_kind."
        )


def _check_temperature(equation: Transport, problem: Problem) -> None:
    """Refuse a temperature that would be taken for another one."""
    unknown = equation.unknown
    if unknown.conserved == "energy" and not problem.has_temperature:
        raise InputError(
            f'{unknown.label} is in kelvin, but no unknown is called "temperature". Give that name '
            "to the gas's, or the bed's, as the thermal results are of that one."
        )
    if unknown.is_outside:
        for name in sorted(equation.reaction.unknowns | equation.capacity.unknowns):
            if not problem.unknown(name).is_line:
                raise InputError(
                    f"A property of the tube, the coolant or the furnace depends on the bed's "
                    f"{name}. Give a number or a function of z; or write a law of the wall's "
                    "own temperature, as in given_flux(lambda T: ...)."
                )


def _scalar(coefficient: Any) -> Field:
    if not isinstance(coefficient, Recipe) and coefficient.dtype == object:
        raise UnreadableSource(
            "FiPy cannot read this source. Put grid.field(...) around a function or a "
            "profile, and make an array a CellVariable on grid.mesh."
        )
    return as_field(coefficient)


def _pair(coefficient: Any, kind: str) -> Pair:
    if isinstance(coefficient, Pair):
        if coefficient.kind != kind:
            raise InputError(f"This term needs grid.{kind}(...), not grid.{coefficient.kind}(...).")
        return coefficient
    if isinstance(coefficient, fipy.CellVariable | fipy.FaceVariable):
        return sampled.pair(coefficient, kind)
    if isinstance(coefficient, Field) and kind == "tensor":
        return Pair(coefficient, coefficient, kind)
    if callable(coefficient) and not isinstance(coefficient, fipy.Variable):
        raise InputError(f"Put grid.{kind}(...) or grid.field(...) around a function or a profile.")
    values = np.squeeze(np.asarray(coefficient, dtype=float))
    radial, axial = sampled.components(values, values.ndim, kind)
    return Pair(as_field(float(radial)), as_field(float(axial)), kind)
