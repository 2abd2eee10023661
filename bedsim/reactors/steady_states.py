"""`continuation`: a reactor's steady states, through ignition and extinction."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bedsim.errors import (
    ConvergenceError,
    InputError,
    collect_warnings,
    warn,
)
from bedsim.model.casefile.case import parameters_of, unit_of, unused_overrides, value_of
from bedsim.model.casefile.loading import (
    CaseFile,
    CaseLike,
    load_case,
    locate_user_errors,
    sibling_imports,
)
from bedsim.model.equations.mirror import facing_forward
from bedsim.reactors.branch import UNSTABLE, Branch, Row
from bedsim.results.conditions import shared_parameters
from bedsim.results.result import Result
from bedsim.running import varying
from bedsim.running.evaluator import Evaluator, Failure, Point
from bedsim.running.run import (
    DEFAULT_TOLERANCE,
    RUN_OPTIONS,
    attempt,
    checked_tolerance,
    declaring,
    warn_or_raise,
)
from bedsim.schemes.branches import Family, StateScheme
from bedsim.schemes.steady import Declare, acts_upstream
from bedsim.schemes.tracing import Segment, Turn, trace
from bedsim.support.quantities.units import Stated
from bedsim.support.workers.parallel import checked_jobs
from bedsim.support.workers.progress import progress

_SWEPT_POINTS, _SWEPT_TOLERANCE = 21, 1e-2
"""For the curve of a bed that has only one state."""
_MOST_FINER_STARTS = 2


def continuation(
    case: CaseLike | CaseFile,
    parameter: str | Sequence[str],
    between: tuple[Any, Any],
    /,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    jobs: int | None = None,
    **parameters: Any,
) -> Branch:
    """Follow a reactor's steady states as a parameter changes, through ignition and extinction.

    Axial conduction or a counter-current coolant carries heat back toward the inlet, and can give
    a bed several steady states. Their branches are followed by pseudo-arclength continuation, from
    the cool and the ignited state at each end of the range. Any other bed has one state, and its
    curve is found by ordinary runs.

    Parameters
    ----------
    case : str, path or Case subclass
        A case file, a shipped case's name, or the class.
    parameter : str or sequence of str
        What to vary. Several names move together: the range applies to the first, and the others
        keep their offset from it.
    between : pair of numbers
        The lower and upper ends of the range, in SI units or with their own.
    tolerance : float
        The relative accuracy of the turning points, and of the states that `Branch.at` gives.
    jobs : int, optional
        The number of workers for a bed that has one state. A branch is followed on one core.
    **parameters
        Values for the case's other parameters.

    Returns
    -------
    Branch
        The turning points with their errors, and every state at any value in the range.

    Examples
    --------
    >>> from bedsim.reactors import continuation
    >>> mixed = {"wall_coefficient": 0, "axial_dispersion": 3.37, "axial_conductivity": 3861}
    >>> branch = continuation("reactor", "inlet_temperature", (400, 500), **mixed)
    >>> [round(value) for value in branch.turning_points]
    [426, 468]
    """
    file, options = load_case(case), {"jobs": jobs}
    parameters |= varying.give_way(file, options)
    names = varying.names_in(parameter if isinstance(parameter, str) else tuple(parameter))
    return follow_states(Evaluator(file, parameters, tolerance), names, between, **options)


def follow_states(
    evaluator: Evaluator, names: list[str], between: Any, jobs: Any = None, at: Any = None
) -> Branch:
    """Like `continuation`, but the case's parameters may have any name.

    The summary also gives the states `at` one value, if that is given.
    """
    file, jobs = evaluator.file, checked_jobs(jobs)
    for name in (evaluator.parameters.keys() & RUN_OPTIONS) - file.case._own.keys():
        raise InputError(f"A continuation finds every state with its own solver. Leave out {name}.")
    varying.check_numeric(file, names)
    low, high = varying.checked_range(file, names[0], between)
    present = varying.present_values(evaluator, names, {}) if names[1:] else {names[0]: 0.0}
    fixed = varying.displaced(file, evaluator.parameters, names)
    evaluator = replace(
        evaluator, parameters=fixed, tolerance=checked_tolerance(evaluator.tolerance)
    )
    states = _States(evaluator, {n: x - present[names[0]] for n, x in present.items()}, low, high)
    value = None if at is None else states.checked(at)

    with collect_warnings() as caveats, progress(f"{file.name}, continuation", "states") as tick:
        with locate_user_errors(file), sibling_imports(file):
            if has_feedback := states.has_feedback():
                states.segments, turns = trace(states.family, evaluator.tolerance, tick)
        if has_feedback:
            rows = states.rows()
            states.check_completeness()
        else:
            rows, turns = states.swept(jobs, tick), list[Turn]()
    # A correlation that is out of range says so at every state, with other numbers after the colon.
    kinds = {str(caveat).partition(":")[0]: caveat for caveat in caveats}
    for caveat in kinds.values():
        warn(str(caveat), type(caveat))
    units = varying.result_units(evaluator, states.point(low)) | {
        names[0]: unit_of(file.case, names[0])
    }
    return Branch(
        file.name,
        tuple(names),
        (low, high),
        shared_parameters(
            parameters_of(varying.declared(evaluator, states.point(x))[0])[0] for x in (low, high)
        ),
        units,
        rows,
        turns,
        has_feedback,
        states.at,
        list(map(str, kinds.values())),
        () if value is None else tuple(states.at(value)),
    )


def _swept_row(evaluator: Evaluator, point: Point) -> dict[str, float]:
    return evaluator.solve(point).results


class _States:
    """The steady states of a case over a range. `offsets` are each name's from the first."""

    def __init__(
        self, evaluator: Evaluator, offsets: Mapping[str, float], low: float, high: float
    ) -> None:
        self._evaluator, self._offsets, self._name = evaluator, offsets, next(iter(offsets))
        self.family = Family(self._declare_at, low, high)
        self.segments: list[Segment] = []

    def point(self, value: float) -> dict[str, float]:
        return {name: Stated(value + offset) for name, offset in self._offsets.items()}

    def _declare_at(self, value: float) -> Declare:
        case = self._evaluator.file.case(**self._evaluator.parameters, **self.point(value))
        return facing_forward(declaring(case))

    def has_feedback(self) -> bool:
        """Whether the bed could have several states. It refuses a case that cannot be followed."""
        family = self.family
        case, highest = varying.declared(self._evaluator, self.point(family.high))
        problems = [family.problem(family.low), highest]
        if any(problem.duration for problem in problems):
            raise InputError("A continuation follows steady states. Set duration=inf.")
        for name in unused_overrides(case):
            if name in self._offsets:
                raise InputError(f"The case does not use {name} with these settings. Vary another.")
            warn(f"{name} was set, but the case does not use it with these settings.")
        equations = [equation for problem in problems for equation in problem.equations]
        if any(equation.fipy_only for equation in equations):
            raise InputError(
                "This case has a term that only FiPy can assemble, so its branches cannot be "
                "followed. Write that term as a source."
            )
        return any(p.nonlinear and (acts_upstream(p) or not p.heat.flows) for p in problems)

    def rows(self) -> list[Row]:
        low, high = self.family.low, self.family.high
        return [
            Row(number, node.value, node.is_stable, node.results)
            for number, segment in enumerate(self.segments)
            for node in segment.nodes
            if low <= node.value <= high
        ]

    def _through(self, value: float) -> list[Segment]:
        return [each for each in self.segments if min(each.ends) <= value <= max(each.ends)]

    def check_completeness(self) -> None:
        """Two stable states have an unstable one between them."""
        for end in (self.family.low, self.family.high):
            stable = [segment.is_stable for segment in self._through(end)]
            if 2 * sum(stable) > len(stable) + 1:
                warn(
                    f"At {self._name} = {end:g}, the unstable state between two stable ones was "
                    "not found. A wider range may reach it."
                )

    def swept(self, jobs: int | None, tick: Callable[[], None]) -> list[Row]:
        values = np.linspace(self.family.low, self.family.high, _SWEPT_POINTS).tolist()
        rough = replace(self._evaluator, tolerance=_SWEPT_TOLERANCE)
        with rough.workers(_swept_row, jobs) as workers:
            found = dict(
                zip(values, workers.map(map(self.point, values), lambda *_: tick()), strict=True)
            )
        rows = [Row(0, x, True, each) for x, each in found.items() if not isinstance(each, Failure)]
        for value, failure in [(x, f) for x, f in found.items() if isinstance(f, Failure)][:1]:
            text = f"{len(found) - len(rows)} runs failed. At {value:g}: {failure.message}"
            if not rows:
                raise (InputError if failure.refused else ConvergenceError)(text)
            warn(text)
        return rows

    def checked(self, given: Any) -> float:
        family, value = self.family, float(value_of(self._evaluator.file.case, self._name, given))
        if not family.low <= value <= family.high:
            raise InputError(
                f"{self._name} = {value:g} is outside the continuation's range, from "
                f"{family.low:g} to {family.high:g}. Widen the range."
            )
        return value

    def at(self, given: Any) -> list[Result]:
        value = self.checked(given)
        if not self.segments:
            return [warn_or_raise(self._evaluator.result(self.point(value)))]
        found = [self._state(segment, value) for segment in self._through(value)]
        results = [result for result in found if result is not None]
        return sorted(results, key=lambda r: r.results.get("hot_spot_temperature") or 0.0)

    def _state(self, segment: Segment, value: float) -> Result | None:
        """Close to a turning point, the coarsest grids may turn back before the value."""
        evaluator, near = self._evaluator, segment.nearest(value)
        parameters = {**evaluator.parameters, **self.point(value)}
        kind = "stable" if segment.is_stable else UNSTABLE
        text = f"one that a continuation in {self._name} found, and is {kind}"
        for _ in range(1 + _MOST_FINER_STARTS):
            try:
                with collect_warnings(), sibling_imports(evaluator.file):
                    scheme = StateScheme(near, value, text)
                result = attempt(evaluator.file, parameters, evaluator.tolerance, chosen=scheme)
            except ConvergenceError as error:
                fault = error
                if not near.has_room(3):
                    break
                with collect_warnings(), sibling_imports(evaluator.file):
                    near = near.finer()
            else:
                if not result.converged:
                    warn(f"Of the {kind.lower()} state at {value:g}: {result.warnings[-1]}")
                return result
        warn(f"One {kind.lower()} state at {value:g} was not refined, and is left out. {fault}")
        return None
