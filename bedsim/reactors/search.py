"""The runaway search: where the hot spot is most sensitive to a parameter."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from bedsim.errors import (
    BedsimWarning,
    ConvergenceError,
    InputError,
    collect_warnings,
    warn,
)
from bedsim.model.casefile.alternatives import Choice, find_alternatives
from bedsim.model.casefile.case import domain_of, unit_of, value_of
from bedsim.model.casefile.loading import (
    CaseFile,
    CaseLike,
    load_case,
    locate_user_errors,
    sibling_imports,
)
from bedsim.reactors.critical import Critical, HotSpot, ParameterRange, Point, locate
from bedsim.reactors.lumping import DEFAULT_OVERALL, Lumping, Overall, attempt_lumped
from bedsim.reactors.margins import Margin, RunawaySearch
from bedsim.results.conditions import stated_units
from bedsim.results.ranges import Ranges, describe_choice
from bedsim.results.result import Result
from bedsim.running.evaluator import Evaluator, Failure
from bedsim.running.run import DEFAULT_TOLERANCE, attempt, checked_tolerance, chosen_solver
from bedsim.running.varying import displaced, present_values
from bedsim.support.workers.parallel import Workers, checked_jobs
from bedsim.support.workers.progress import progress

SEARCH_TOLERANCE = 1e-2


def find_runaway(
    case: CaseLike | CaseFile,
    parameter: str | Sequence[str],
    between: tuple[float, float],
    /,
    *,
    overall: Overall = DEFAULT_OVERALL,
    tolerance: float = SEARCH_TOLERANCE,
    spread: bool | None = None,
    jobs: int | None = None,
    **parameters: Any,
) -> RunawaySearch:
    """Find where a reactor's hot spot changes fastest with a parameter, in two dimensions and one.

    Parameters
    ----------
    case : str, path or Case subclass
        A case file, a shipped case's name, or the class.
    parameter : str or sequence of str
        What to vary. Several names, such as the inlet's and the wall's temperature, move together:
        the range is that of the first, and the others keep their distance from it.
    between : pair of numbers
        The ends of the range, in SI units or with their own.
    overall : float, str or callable
        The one-dimensional model's overall coefficient, as for `one_dimensional`.
    tolerance : float
        The error allowed in the critical value, as a share of the range.
    spread : bool, optional
        Also search the two-dimensional model with each correlation that is in range, as
        `bedsim.spread` runs it.
    jobs : int, optional
        The number of workers, as for `bedsim.sweep`.
    **parameters
        The present state, from which the margin is measured.

    Returns
    -------
    RunawaySearch
        Each model's critical value and margin, in the parameter's SI unit.

    Examples
    --------
    >>> from bedsim.reactors import find_runaway
    >>> search = find_runaway("reactor", "damkohler", (1, 2.5))
    >>> round(search.two_dimensional.margin, 1)
    0.8
    """
    file, options = load_case(case), {"spread": spread, "jobs": jobs}
    for name in options.keys() & file.case._own:  # A case's own parameter wins.
        parameters[name] = options.pop(name)
    names = [parameter] if isinstance(parameter, str) else parameter
    return run_search(file, names, between, parameters, overall, tolerance, **options)


def run_search(
    file: CaseFile,
    names: Sequence[str],
    between: Any,
    parameters: Mapping[str, Any],
    overall: Overall,
    tolerance: Any,
    spread: Any = False,
    jobs: Any = None,
) -> RunawaySearch:
    """Like `find_runaway`, but the case's parameters may have any name."""
    names, tolerance = list(dict.fromkeys(names)), checked_tolerance(tolerance)
    between, lumping, jobs = _range(file, names, between), Lumping(overall), checked_jobs(jobs)
    evaluator = Evaluator(file, displaced(file, parameters, names))
    ranges, lacking = None, list[str]()

    with collect_warnings() as caveats:
        with progress(f"{file.name}, runaway", "solves") as count:
            now = attempt(file, parameters)
            span = ParameterRange(_present(file, parameters, now, names), between, tolerance)
            lumped_now = attempt_lumped(file, parameters, DEFAULT_TOLERANCE, lumping)
            with evaluator.workers(span, jobs) as workers:
                solve_all = partial(_solve_all, workers, count)
                two = _margin(locate(span, solve_all, {}), span, now)
                one = _margin(locate(span, solve_all, {}, overall), span, lumped_now)
        if spread:
            ranges, lacking = _spread(evaluator, span, now, two, jobs)

    doubts = map(BedsimWarning, [*now.warnings, *_doubts(two, one, span), *lacking])
    notes = {str(note): note for note in (*doubts, *now._caveats, *_one_of_each(caveats))}
    for text, note in notes.items():
        warn(text, type(note))
    return RunawaySearch(
        file.name,
        tuple(names),
        unit_of(file.case, span.name),
        span.present[span.name],
        between,
        two,
        one,
        lumping.origin,
        now.to_dict()["parameters"],
        list(notes),
        ranges,
        stated_units(now),
    )


def _solve_all(
    workers: Workers[Point, HotSpot | Failure], count: Callable[[], None], points: list[Point]
) -> list[HotSpot]:
    spots = []
    for found in workers.map(points, lambda place, value: count()):
        if isinstance(found, Failure):
            raise (InputError if found.refused else ConvergenceError)(found.message)
        spots.append(found)
    return spots


def _one_of_each(caveats: Sequence[BedsimWarning]) -> list[BedsimWarning]:
    """A correlation that is out of range says so at every point, each time with other numbers."""
    return list({str(caveat).partition(":")[0]: caveat for caveat in caveats}.values())


def _range(file: CaseFile, names: list[str], between: Any) -> tuple[float, float]:
    domains = [domain_of(file.case, name) for name in names]
    if not names or None in domains:
        name = names[domains.index(None)] if names else "Nothing"
        raise InputError(f"{name} is not a number that can vary. Choose one such as damkohler.")
    if isinstance(between, str) or not hasattr(between, "__len__") or len(between) != 2:
        raise InputError(f"Give the range of {names[0]} as two values, such as (0.5, 2).")
    low, high = sorted(value_of(file.case, names[0], end) for end in between)
    if not low < high < math.inf:
        raise InputError(f"The range of {names[0]} needs two different, finite ends.")
    return low, high


def _present(
    file: CaseFile, parameters: Mapping[str, Any], now: Result, names: list[str]
) -> dict[str, float]:
    """The values from which the margin is measured."""
    if "hot_spot_temperature" not in now.results:
        raise InputError(f"{now.case} has no reaction, so it cannot run away. Try reactor.")
    return present_values(Evaluator(file, parameters), names, {})


def _margin(critical: Critical, span: ParameterRange, now: Result) -> Margin:
    found = critical.steepest
    return Margin(
        critical_value=found.at,
        error=None if found.at is None else found.error + critical.shift,
        margin=None if found.at is None else found.at - span.present[span.name],
        sensitivity=found.slope,
        runs_away=critical.runs_away,
        hot_spot_temperature=now["hot_spot_temperature"],
        values=tuple(critical.hot_spots),
        hot_spot_temperatures=tuple(critical.hot_spots.values()),
    )


def _doubts(two: Margin, one: Margin, span: ParameterRange) -> list[str]:
    notes, name = [], span.name
    for label, margin in (("two dimensions", two), ("one dimension", one)):
        if margin.error is None:
            notes.append(
                f"In {label}, the sensitivity to {name} has no peak inside the range"
                f"{', though the bed runs away in it' * margin.runs_away}. Widen the range"
                f"{', if the bed can run away at all' * (not margin.runs_away)}."
            )
        elif margin.error > span.wanted_error:
            notes.append(f"In {label}, the critical {name} is good only to {margin.error:.1g}.")
    return notes


def _spread(
    evaluator: Evaluator, span: ParameterRange, now: Result, own: Margin, jobs: int | None
) -> tuple[Ranges, list[str]]:
    """The critical value's range over the correlations, and a warning if it lacks any of them."""
    file = evaluator.file
    with locate_user_errors(file), sibling_imports(file):
        settings, _ = chosen_solver(file, {**evaluator.parameters, **span.present})
        alternatives = find_alternatives(file.case, settings, now.origins)
    for name in alternatives.kept.keys() & span.present:
        alternatives.kept[name] = "as the search varies it"
    others = alternatives.choices[1:]
    with (
        progress(f"{file.name}, spread", "searches", len(others)) as count,
        evaluator.workers(partial(_critical_value, span), jobs) as workers,
    ):
        found = workers.map(others, lambda place, value: count())
    runs = [
        {"critical_value": x, "margin": x - span.present[span.name]} if isinstance(x, float) else {}
        for x in (own.critical_value, *found)
    ]
    units = dict.fromkeys(("critical_value", "margin"), unit_of(file.case, span.name))
    lost = [
        (choice, why) for choice, why in zip(others, found, strict=True) if isinstance(why, Failure)
    ]
    return Ranges.of(alternatives, runs, units), [
        f"The spread lacks {len(lost)} of {len(runs)} searches, so it may be too narrow. "
        f"With {describe_choice(choice)}: {why.message}"
        for choice, why in lost[:1]
    ]


def _critical_value(span: ParameterRange, evaluator: Evaluator, correlations: Choice) -> float:
    """The two-dimensional model's, with these correlations."""
    found = locate(span, lambda points: [span(evaluator, each) for each in points], correlations)
    if found.steepest.at is None:
        raise ConvergenceError("The sensitivity has no peak inside the range. Widen it.")
    return found.steepest.at
