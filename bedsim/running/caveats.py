"""Warnings that follow from a solved case."""

from __future__ import annotations

import math
from contextlib import suppress
from itertools import zip_longest
from typing import TYPE_CHECKING, cast

import numpy as np

from bedsim.closures import pressure_drop
from bedsim.closures._pressure import ERGUN, PIPE, is_empty
from bedsim.errors import RunawayWarning, collect_warnings, warn
from bedsim.model.casefile.case import Case
from bedsim.model.coefficients.fields import TEMPERATURE
from bedsim.model.equations.problem import Problem, Transport, typical_values
from bedsim.model.equations.timing import depends_on_time
from bedsim.postprocess.ignition import runs_away
from bedsim.running.audit import audit
from bedsim.running.couplings import check_couplings
from bedsim.running.double_counting import check_wall_pairing
from bedsim.running.inputs import check_inputs
from bedsim.running.misfits import check_builders, check_tables, check_unlimited
from bedsim.running.validity import check_validity
from bedsim.schemes.refinement import Outcome

if TYPE_CHECKING:
    from bedsim.postprocess.transient import TransientSolution

OPEN = 1e-6
"""An imbalance above this is no round-off."""
RESCALED = 0.03
"""By how much the heat that a flow carries may differ from the bed's. A table of velocities is
seldom normalised better."""
OWN_HEAT_CAPACITY = 1.25
"""The same as a factor, where the flow follows the composition or the pressure."""
ROOM = 293.15
"""In K. Handbooks give their one value of c_p here."""
HELD_PRESSURE = 0.1
"""The share of the pressure that a bed may lose before holding it constant is a poor model."""
STEPS_PER_MOMENT = 3
"""With more steps than this between moments, a wave in time may slip through them."""
LIT = 1.2
"""A bed is ignited if it reaches this multiple of its feed's and its wall's temperatures."""
BEYOND_ANY_BED = 1e4
"""A range of temperatures, in K. It is well past the boiling point of any packing."""
_STATE_THE_FORM = (
    "For FiPy's ∇·(uc), give grid.flow conservative=True; to keep this form, conservative=False."
)


def add_caveats(case: Case, outcome: Outcome) -> None:
    check_inputs(case)
    check_wall_pairing(case, outcome.solutions[-1].problem)
    check_couplings(outcome.solutions[-1].problem)
    check_tables(outcome.solutions[-1].problem)
    check_builders(case, outcome.solutions[-1].problem)
    check_unlimited(outcome)
    audit(outcome.solutions[-1])
    _check_runaway(outcome)
    check_validity(case, outcome)
    _check_other_states(outcome)
    _check_balances(outcome)
    _check_carried_heat(outcome)
    _check_held_pressure(outcome.solutions[-1].problem)
    if outcome.solutions[-1].problem.is_unfolded:
        warn(
            "On triangles and in FiPy the pellets are not refined, so their error is not in the ±. "
            "A run on the built-in grid with bedsim's own solver includes it."
        )
    if outcome.solutions[-1].problem.infinite_duty:
        warn(
            "The heat duty is infinite: the inlet and the wall are held at different temperatures "
            "where they meet. Add a calming section, or use a Danckwerts inlet."
        )
    if outcome.solutions[-1].problem.duration:
        run = cast("TransientSolution", outcome.solutions[-1])
        for stage, name in zip_longest(run.stages, run.problem.stages[: len(run.stages)]):
            _check_moments(stage, f"In the stage {name}: " if name else "")
        _check_reversal(run)
    else:
        _check_lost_digits(outcome)


def _check_moments(run: TransientSolution, prefix: str) -> None:
    t, sharp = run.times.t, run.times.sharp
    if sharp.any():
        first, last = t[max(int(sharp.argmax()) - 1, 0)], t[sharp][-1]
        warn(
            f"{prefix}From t = {first:.3g} to {last:.3g} s a front is too sharp to resolve, and is "
            f"spread over up to {5 * max(np.diff(run.stations())):.2g} m of bed. Read the fields "
            "and histories there with their errors. Axial conduction or dispersion would smooth it."
        )
    elif depends_on_time(run.problem) and run.record.steps > STEPS_PER_MOMENT * len(t):
        warn(
            f"{prefix}The run took {run.record.steps} steps, and its {len(t)} output times may "
            "miss what happened between them. The results stand. For the histories, give make_grid "
            "more moments."
        )


def _check_reversal(run: TransientSolution) -> None:
    problem, t = run.problem, run.times.t[:, None, None]
    flows = [e.flow.axial for e in problem.equations if e.may_reverse and not e.unknown.is_line]
    flows += [problem.heat.flow.axial] if problem.heat.may_reverse else []
    if any((typical_values(flow, problem.grid, problem.feed, t) < 0).any() for flow in flows):
        warn(
            "The flow reverses during the run. Results at the exit, and their histories, are read "
            f"at z = {problem.place(problem.grid.length):g} m, where the gas last leaves."
        )


def _check_runaway(outcome: Outcome) -> None:
    if runs_away(outcome.solutions[-1]):
        peak, place = (
            outcome.estimates[f"hot_spot_{x}"].value for x in ("temperature", "position")
        )
        warn(
            f"Runaway: the reaction outruns the cooling, and the bed reaches {peak:.0f} K "
            f"at z = {place:.3g} m.",
            RunawayWarning,
        )
    elif outcome.span > BEYOND_ANY_BED:
        warn(
            f"The temperatures span {outcome.span:.3g} K, which no bed survives. Check the "
            "sources' units, and that what feeds them runs out."
        )


def _check_other_states(outcome: Outcome) -> None:
    solution = outcome.solutions[-1]
    problem, search = solution.problem, solution.other_states
    if problem.ignited and problem.duration:
        if not any(isinstance(each.unknown.initial, str) for each in problem.equations):
            warn('steady_state was set, but this run in time does not start from initial="steady".')
    elif problem.ignited:
        if not (_is_lit(outcome) or (search and search())):
            warn("No ignited state was found, so the results are for the usual steady state.")
    elif search and not _is_lit(outcome) and (others := search()):
        warn(
            "This bed has more than one steady state. The results are for "
            f"{solution.steady_state}. In another, {others[0]}. "
            'Set steady_state="ignited" for that one.'
        )


def _is_lit(outcome: Outcome) -> bool:
    solution, hottest = outcome.solutions[-1], outcome.estimates.get("hot_spot_temperature")
    fed = solution.problem.references[0] + max(solution.feed, 0.0)
    return bool(hottest and hottest.value > LIT * fed) or runs_away(solution)


def _check_balances(outcome: Outcome) -> None:
    """A flow with a divergence opens the balance of what it carries, and so can round-off."""
    problem = outcome.solutions[-1].problem
    for index, equation in enumerate(problem.equations):
        is_heat, flow = index in problem.energy, equation.flow
        estimate = outcome.estimates.get(f"{'energy' if is_heat else equation.name}_imbalance")
        if estimate is None:
            _check_line_flow(equation)
            continue
        balance = "The energy balance" if is_heat else f"The balance of {equation.name}"
        group = [problem.equations[i] for i in (problem.energy if is_heat else [index])]
        if not any(map(_may_diverge, group)):
            by_steps = outcome.solutions[-1].floor if problem.duration else 0.0
            if abs(estimate.value) > max(OPEN, estimate.error, by_steps):
                warn(
                    f"{balance} is open by {estimate.value:.1e}. Round-off may have spoilt the "
                    "result."
                )
        elif _may_diverge(equation) and flow.conservative is None and abs(estimate.value) > OPEN:
            warn(
                f"{balance} is open by {estimate.value:.1e}, because the flow does not conserve "
                f"mass. The {'temperatures' if is_heat else 'values'} do solve the advective "
                f"equation, with u·∇c. {_STATE_THE_FORM}"
            )


def _check_line_flow(equation: Transport) -> None:
    """A line has no balance that would show the divergence of its flow."""
    if _may_diverge(equation) and equation.flow.conservative is None:
        warn(
            f"The flow of {equation.unknown.label} changes along the bed, and its term was read as "
            f"u·∇c. {_STATE_THE_FORM}"
        )


def _may_diverge(equation: Transport) -> bool:
    flow = equation.flow
    changes = not (flow.axial.depends <= {"r"} or equation.carries_enthalpy)
    return not flow.conservative and (changes or not flow.radial.is_zero)


def _check_carried_heat(outcome: Outcome) -> None:
    """The walls are in W/m², so an equation that was divided through would get the wrong ones."""
    solution = outcome.solutions[-1]
    problem = solution.problem
    grid, heats = problem.grid, [problem.equations[index] for index in problem.energy]
    if not any(equation.flows for equation in heats):
        return
    if any(equation.may_reverse for equation in problem.equations):
        return
    if (
        any(_may_diverge(e) and e.flow.conservative is None for e in heats)
        and abs(outcome.estimates["energy_imbalance"].value) > RESCALED
    ):
        return  # It has no one value, as its own warning says.
    shares = solution.carried_in[problem.energy] / (grid.bed.rho_cp * grid.bed.velocity * grid.area)
    # A second stream may be a part of the gas, or come on top of it, as a moving solid does.
    share = min([shares.sum(), *shares[shares > 0]], key=lambda share: abs(share - 1))
    low, high = _leeway(problem)
    if not low <= share <= high:
        warn(
            f"The flow carries {share:.3g} times the heat of the bed's ρ c_p u, on which the "
            "correlations rest. The heat equation must be in W/m³ of bed, as the walls are in "
            "W/m²: multiply the superficial velocity by bed.rho_cp, or set the bed's flow to match."
        )


def _leeway(problem: Problem) -> tuple[float, float]:
    """The least and the most heat that the feed may carry, as a share of the bed's."""
    low, high = 1 - RESCALED, 1 + RESCALED
    flows = [problem.equations[index].flow.axial for index in problem.energy]
    if not any(flow.nonlinear for flow in flows):
        return low, high
    if len(flows) == 1 and flows[0].unknowns == {TEMPERATURE}:
        # A c_p(T) of the case's own may meet the bed's at the feed, at the wall or in the room.
        with suppress(ValueError):  # Its table may end before that.
            fed, *others = (
                float(typical_values(flows[0], problem.grid, {TEMPERATURE: T}).mean())
                for T in (problem.feed[TEMPERATURE], problem.references[0], ROOM)
            )
            if all(value > 0 for value in others):
                return low * fed / max(fed, *others), high * fed / min(fed, *others)
    return 1 / OWN_HEAT_CAPACITY, OWN_HEAT_CAPACITY


def _check_held_pressure(problem: Problem) -> None:
    """A case that has been told no pressure may be of a liquid, or of no real fluid at all."""
    bed = problem.grid.bed
    if bed._given.get("pressure") is None or any(
        "pressure" in e.name.lower() or e.unknown.units.endswith(("Pa", "bar", "atm"))
        for e in problem.equations
        if e.unknown.is_line or e.name.lower() in ("p", "pressure")
    ):
        return
    method, law = (PIPE, "pipe friction") if is_empty(bed) else (ERGUN, "Ergun's equation")
    with collect_warnings():  # Only the drop's order of magnitude matters here.
        share = pressure_drop(bed, method=method) / bed.pressure
    if share > HELD_PRESSURE:
        warn(
            f"The pressure is held at {bed.pressure:g} Pa, but by {law} the bed loses "
            f"at least {100 * share:.0f} % of it. A ReactorCase of bedsim.chemistry solves for "
            "the pressure, unless pressure_drop_method is none."
        )


def _check_lost_digits(outcome: Outcome) -> None:
    solution = outcome.solutions[-1]
    if not (math.isnan(outcome.estimates["overall_coefficient"].value) and outcome.span):
        return
    if (
        solution.problem.energy
        and solution.problem.heat.unknown.wall.has_value
        and not math.isnan(solution.feed)
    ):
        warn(
            "At the exit the bed is too close to the wall's temperature to resolve the "
            "difference, so the results that divide by it are undefined."
        )
