"""Warnings about numbers, tables and results that do not fit the bed that they belong to."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from bedsim.errors import warn
from bedsim.model.casefile.case import Case, parameters_of
from bedsim.model.coefficients.arguments import FAR_BEYOND
from bedsim.model.coefficients.fields import DEPTH, RADIUS, Field
from bedsim.model.coefficients.wrapping import ProfileField
from bedsim.model.equations.problem import Problem
from bedsim.model.equations.resolving import WELL_BEYOND
from bedsim.model.inputs import plausibility
from bedsim.postprocess.bounds import LEAST_SLACK
from bedsim.schemes.refinement import Outcome
from bedsim.support.functions.interpolators import Span, knot_spans

LONGEST_TUBE = 15.0
"""In m. A reformer's tubes are 10 to 14 m long, so a longer table is in cm or mm."""
_NEVER_NEGATIVE = re.compile(r"conc|pressure", re.IGNORECASE)
_OF_AN_AMOUNT = re.compile(r"(k|m)?mol ?/ ?(m\^?[3³]|l)|kg/m\^?[3³]|[km]?pa|bar|atm", re.IGNORECASE)
_AT_MOST_ONE = re.compile(r"fraction|conversion", re.IGNORECASE)


def check_builders(case: Case, problem: Problem) -> None:
    """Warn of a bare number in a builder that is far more plausible in another unit."""
    grid = problem.grid
    plausibility.check_builders(
        grid.builder_numbers, grid.bed, lambda: parameters_of(case)[0].values()
    )


def check_tables(problem: Problem) -> None:
    """A table holds its end values beyond its rows, so one in the wrong unit acts as a constant."""
    _check_unstated_axes(problem)
    for axis, (low, high) in dict.fromkeys(_tables(problem)):
        if axis == "T":
            coldest = min(problem.feed[problem.names[0]], problem.references[0])
            if problem.has_temperature and high < coldest:
                warn(
                    f"A table of the temperature ends at {high:g}, below the feed and the wall, so "
                    "its last value is used there. Give it in kelvin, and over the bed's range."
                )
            continue
        grid = problem.grid
        start, end = (grid.inner_radius, grid.radius) if axis == "r" else (grid.start, grid.length)
        longest = LONGEST_TUBE if axis == "z" and not problem.duration else 0.0
        if low > end or high > max(FAR_BEYOND * end, longest):
            in_time = ' For a table in time, give along="t".' if problem.duration else ""
            warn(
                f"A table along {axis} runs from {low:g} to {high:g}, but the tube from {start:g} "
                f"to {end:g} m. Its positions are assumed to be in m; if they are, cut it short."
                + in_time
            )


def _check_unstated_axes(problem: Problem) -> None:
    """A step or a table inside the radius may as well be meant along the first part of the bed.

    In a flow or a conductivity it is radial by convention, and on the inlet it can only be radial.
    """
    radial = {
        profile
        for e in problem.equations
        for pair in (e.flow, e.conductivity)
        for field in (pair.radial, pair.axial, *e.unknown.inlet.fields, *e.unknown.outlet.fields)
        for profile in field.profiles
    }
    in_bed = (field for e in problem.equations for field in (*e.interior, e.capacity))
    for profile in dict.fromkeys(profile for field in in_bed for profile in field.profiles):
        is_open = not profile._is_stated and profile.source in ("", "table")
        if is_open and profile._span and profile not in radial:
            low, high = profile._span
            if high <= WELL_BEYOND * problem.grid.radius:  # Beyond it, there is a warning already.
                what = f"step at {low:g}" if low == high else f"table from {low:g} to {high:g}"
                warn(
                    f'A {what} m is assumed to lie along r. Give it along="r" to say so, or '
                    'along="z" if it lies along the bed.'
                )


def _tables(problem: Problem) -> Iterator[tuple[str, Span]]:
    """The axis and extent of each table in the case. Files' and closures' check their own."""
    waiting, seen = list(problem.fields()), set[Field]()
    while waiting:
        field = waiting.pop()
        if field in seen:
            continue
        seen.add(field)
        waiting += field.operands
        if isinstance(field, ProfileField):
            profile = field.profile
            is_own = profile.source == "table" and profile._is_stated and not profile.period
            if profile._span and (profile.along == "T" or is_own and profile.along in ("r", "z")):
                yield profile.along, profile._span
        elif len(field.operands) == 1 and (spans := knot_spans(field.function)):
            (x,) = field.operands
            if x is RADIUS or x is DEPTH:
                yield "r" if x is RADIUS else "z", spans[0]
            elif getattr(x, "is_temperature", False):
                yield "T", spans[0]


def check_unlimited(outcome: Outcome) -> None:
    """With no limits declared, only its name and unit say that a value cannot be."""
    problem = outcome.solutions[-1].problem
    built = {e.name for e in problem.grid.equations}  # A gas may make more of its reactant.
    for index, equation in enumerate(problem.equations):
        unknown, estimate = equation.unknown, outcome.estimates.get(equation.name)
        if estimate is None or unknown.name in built or any(map(math.isfinite, unknown.limits)):
            continue
        name, unit = unknown.name, unknown.units.strip()
        slack = estimate.error + LEAST_SLACK * problem.scales[index]
        is_share = bool(_AT_MOST_ONE.search(name)) and not unit and problem.feed[name] <= 1
        is_fed = problem.feed[name] > 0  # A change of pressure starts from zero, and may fall.
        is_amount = (
            is_share or is_fed and (_NEVER_NEGATIVE.search(name) or _OF_AN_AMOUNT.fullmatch(unit))
        )
        if (is_amount and estimate.value < -slack) or (is_share and estimate.value > 1 + slack):
            warn(
                f"{name} is {estimate.value:.3g} at the exit, which hardly can be. Make its rate "
                f"vanish as it runs out, and give it limits=(0, {1 if is_share else 'np.inf'})."
            )
