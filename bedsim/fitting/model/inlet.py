"""Start any case at the first measured profile.

The profile is a polynomial in r², or in r in an annulus, as it must be carried to the walls. Its
coefficients are fitted along with the parameters, to its own readings and to those downstream, so
the confidence limits include the noise of the inlet.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Legendre

from bedsim.errors import InputError
from bedsim.fitting.readings import Readings
from bedsim.fitting.solver_access import Extent, upstream_conduction_length
from bedsim.model.boundary.boundaries import first_kind
from bedsim.model.equations.problem import Problem
from bedsim.running.evaluator import Point
from bedsim.support.functions.profile import Profile

MOST_TERMS = 5
"""A polynomial with more terms swings wildly between the last thermocouple and the wall."""


@dataclass(frozen=True)
class MeasuredInlet:
    """A transform for the evaluator. The polynomial's coefficients are among a point's values."""

    depth: float
    extent: Extent
    first_guess: dict[str, float]
    """The coefficients of the best two terms for the first profile, and zeros for the others."""

    @classmethod
    def of(cls, temperatures: Readings, extent: Extent) -> MeasuredInlet:
        if len(np.unique(temperatures.z)) < 2:
            raise InputError("A measured inlet needs temperatures at two depths or more.")
        first = temperatures[temperatures.z == temperatures.z.min()]
        depth, radii = float(first.z[0]), len(np.unique(first.r))
        if radii < 3:
            raise InputError(
                f"A measured inlet needs three radii or more at the first depth, z = {depth:g} m. "
                f"There are {radii}: remove that depth, or fit from the case's own inlet."
            )
        lowest = Legendre.fit(_abscissa(first.r, extent), first.value, 1, domain=(0, 1)).coef
        terms = np.pad(lowest, (0, min(radii, MOST_TERMS) - 2)).tolist()
        return cls(depth, extent, {f"inlet term {i}": term for i, term in enumerate(terms)})

    def temperature(self, r: np.ndarray, point: Point) -> np.ndarray:
        polynomial = Legendre([point[name] for name in self.first_guess], domain=(0, 1))
        return polynomial(_abscissa(r, self.extent))

    def __call__(self, problem: Problem, point: Point) -> Problem:
        """The same equations from `depth` on, where the temperature is the polynomial.

        Any other unknown must need no value there, like a solid that does not conduct along z or
        a coolant that enters at the exit.
        """
        for other in problem.equations[1:]:
            if not (other.is_algebraic or other.backward):
                raise InputError(
                    "A measured inlet gives the temperature only, and this case needs "
                    f"{other.unknown.label} there too. Fit it from its own inlet."
                )
        grid = copy.copy(problem.grid)
        if grid.unbounded:  # It now has a start, but the exit must still be out of reach.
            grid.unbounded = False
            grid.length += 20 * upstream_conduction_length(problem)
        grid.start = self.depth
        profile = Profile(lambda r: self.temperature(r, point), source="the first profile")
        unknowns = [equation.unknown.replaced(grid=grid) for equation in problem.equations]
        unknowns[0] = unknowns[0].replaced(inlet=first_kind(profile).along("r"))
        grid.unknowns = grid.unknowns | {unknown.name: unknown for unknown in unknowns}
        pairs = zip(problem.equations, unknowns, strict=True)
        return Problem(grid, tuple(replace(each, unknown=unknown) for each, unknown in pairs))


def _abscissa(r: np.ndarray, extent: Extent) -> np.ndarray:
    """The polynomial's variable, from 0 to 1. In an annulus no symmetry calls for a square."""
    share = (r - extent.inner_radius) / (extent.radius - extent.inner_radius)
    return share if extent.inner_radius else share**2
