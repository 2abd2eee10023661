"""The one-dimensional model of any case.

It is the case's own problem with every unknown uniform across the tube, and an overall
coefficient on each wall. The same solvers and error estimates then serve, and no rate is
written twice.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from bedsim.closures import catalogue
from bedsim.errors import InputError
from bedsim.model.boundary.boundaries import Boundary
from bedsim.model.casefile.case import describe
from bedsim.model.casefile.loading import CaseFile, CaseLike, load_case
from bedsim.model.coefficients.fields import RADIUS, ZERO, Field, Points, apply, constant
from bedsim.model.equations.grid import Report
from bedsim.model.equations.problem import Problem, evaluate
from bedsim.model.inputs.parameters import is_numeric_text, number
from bedsim.reactors.averaging import CrossSection
from bedsim.results.result import Result
from bedsim.running.run import DEFAULT_TOLERANCE, attempt, checked_tolerance, warn_or_raise
from bedsim.support.functions import binding

Overall = float | str | Callable[..., Any]
DEFAULT_OVERALL = "crider_foss"


def one_dimensional(
    case: CaseLike | CaseFile,
    /,
    *,
    overall: Overall = DEFAULT_OVERALL,
    tolerance: float = DEFAULT_TOLERANCE,
    **parameters: Any,
) -> Result:
    """Solve a case with no radial gradients, and all resistance to heat at the wall.

    Parameters
    ----------
    case : str, path or Case subclass
        The case, as in `bedsim.run`.
    overall : float, str or function
        The overall coefficient U in W/(m² K), a name from `closures.overall`, or a function of any
        of ``bed``, ``conductivity`` and ``wall_coefficient``.
    tolerance : float
        The relative accuracy.
    **parameters
        The case's parameters, in SI units and kelvin.

    Returns
    -------
    Result
        The results, with fields that are flat across the tube.

    Examples
    --------
    >>> from bedsim.reactors import one_dimensional
    >>> round(one_dimensional("reactor", overall=150, adiabatic_rise=0)["conversion"], 4)
    0.5507
    """
    return warn_or_raise(attempt_lumped(load_case(case), parameters, tolerance, Lumping(overall)))


class Lumping:
    """Derives the one-dimensional problem, and remembers the last one that it was given."""

    original: Problem
    coefficient: Field
    conductivity: float
    wall_coefficient: float
    hidden: dict[str, float | None]
    """The unknowns that are not reported, at the hot spot."""

    def __init__(self, overall: Overall) -> None:
        if isinstance(overall, str) and not is_numeric_text(overall):
            overall = catalogue.find("overall", overall)
        if not callable(overall):
            overall = number("overall", overall, "non-negative", "W/(m² K)")
        self.overall = overall
        self.origin = describe(overall) if callable(overall) else "given"

    def __call__(self, problem: Problem) -> Problem:
        self.original, self.coefficient, section = problem, ZERO, CrossSection(problem)
        walls = {name: self._wall(problem, section, name) for name in ("inner_wall", "wall")}
        equations = [
            replace(
                e, unknown=e.unknown.replaced(**{name: sides[i] for name, sides in walls.items()})
            )
            for i, e in enumerate(problem.equations)
        ]
        return Problem(problem.grid, tuple(equations), lumped=True)

    def _wall(self, problem: Problem, section: CrossSection, name: str) -> list[Boundary]:
        """Each unknown's condition on one wall, with the bed's own resistance in it."""
        grid, sides = problem.grid, [getattr(e.unknown, name) for e in problem.equations]
        given = {
            i: section.mean(sides[i].coefficient) for i in problem.energy if sides[i].has_value
        }
        total = reduce(operator.add, given.values(), ZERO)
        # In an annulus, a number given for U is not meant for a wall that is insulated.
        if given and not (grid.inner_radius and total.is_zero):
            self.coefficient = self._overall(problem, section, total)
            infinite = sum(own.constant == math.inf for own in given.values())
            for index, own in given.items():  # The phases share it as they share the wall's.
                share = 1.0 if len(given) == 1 else apply(_share, own, total, infinite)
                sides[index] = replace(
                    sides[index], coefficient=self.coefficient * share, layer=None
                )
        for index, equation in enumerate(problem.equations):
            if sides[index].coefficient.constant == math.inf:
                conductivity = section.typical(equation.conductivity.radial)
                inside = constant(4 * conductivity / (grid.radius - grid.inner_radius))
                sides[index] = replace(sides[index], coefficient=inside)
        return sides

    def _overall(self, problem: Problem, section: CrossSection, coefficient: Field) -> Field:
        """A conductivity that falls toward the wall resists more than its mean does. That excess,
        as it is for a uniform heat source, is put in series with the wall coefficient. An annulus
        resists as a tube of its hydraulic diameter does."""
        grid, radius, bed = problem.grid, problem.grid.radius, problem.grid.bed
        local = section.as_fed(
            reduce(operator.add, (problem.equations[i].conductivity.radial for i in problem.energy))
        )
        mean = section.mean(local)
        if grid.inner_radius:
            mean = mean * radius / (radius - grid.inner_radius)
        elif "r" in local.depends:
            resisting = 1 / section.mean(2 * (RADIUS / radius) ** 2 / local)
            excess = radius / 4 * apply(np.maximum, 1 / resisting - 1 / mean, 0.0)
            mean = apply(np.maximum, mean, resisting)
            coefficient = apply(np.reciprocal, excess + 1 / coefficient)
        self.conductivity = section.typical(mean)
        self.wall_coefficient = section.typical(coefficient)
        function = self.overall
        if not callable(function):
            return constant(function)

        def overall(conductivity: Any, wall_coefficient: Any) -> Any:
            known = {"bed": bed, "conductivity": conductivity, "wall_coefficient": wall_coefficient}
            for name in set(binding.required_arguments(function)) - set(known):
                raise InputError(
                    f"The function given for overall takes {name}. Its arguments are filled by "
                    "name: call them bed, conductivity or wall_coefficient."
                )
            return function(**{n: known[n] for n in binding.arguments(function) if n in known})

        field = apply(overall, mean, coefficient)
        evaluate(field, Points(radius, grid.length, problem.feed), "overall", "non-negative")
        return field


def _share(own: Any, total: Any, infinite: float) -> Any:
    """Of a phase in the wall's coefficient, of which so many phases' are `infinite`."""
    return np.isinf(own) / infinite if infinite else own / np.maximum(total, 1e-300)


def attempt_lumped(
    file: CaseFile, parameters: Mapping[str, Any], tolerance: float, lumping: Lumping
) -> Result:
    """As `running.attempt`. Every temperature in the result is the cross-section's mean."""
    tolerance = checked_tolerance(tolerance)
    hidden: list[str] = []

    def lumped(problem: Problem) -> Problem:
        names = [e.name for e in problem.equations if not e.unknown.is_reported]
        hidden[:] = hidden or names  # The pellets' error is found on a second, finer problem.
        for name in names:
            problem.grid.results[name] = Report(problem.unknown(name), "", "hot_spot")
        return lumping(problem)

    result = attempt(file, parameters, tolerance, transform=lumped)
    lumping.hidden = {name: result.results.pop(name, None) for name in hidden}
    for name in hidden:
        del result.errors[name], result.units[name]
    result.case, result.method = f"{result.case} (1-D)", f"{result.method}, one-dimensional"
    for table in (result.results, result.errors, result._data.variables):
        for name in ("wall_nusselt", "wall_nusselt_error"):
            table.pop(name, None)
    if lumping.original.heat.unknown.wall.has_value:
        given = lumping.coefficient.constant
        result.parameters["overall"] = lumping.origin.split(", ")[0] if given is None else given
        result.origins["overall"], result.units["overall"] = lumping.origin, "W/(m² K)"
    result.profiles = {
        role: text for role, text in result.profiles.items() if "wall" in role or role == "species"
    }
    result._sampled = None
    return result
