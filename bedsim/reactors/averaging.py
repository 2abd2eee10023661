"""Fields averaged over the cross-section."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from bedsim.discretise.breaks import find_breaks
from bedsim.model.coefficients.fields import Field, Points, constant
from bedsim.model.equations.problem import Problem, radii

_TOWARD_WALL = 1 - np.geomspace(1, 1e-4, 11)


class CrossSection:
    """Gauss points between the breaks in a problem's coefficients, closer toward the wall."""

    def __init__(self, problem: Problem) -> None:
        self.problem, grid = problem, problem.grid
        breaks = find_breaks(problem, "r", grid.inner_radius, grid.radius)
        graded = radii(grid, np.append(_TOWARD_WALL, [0.2, 0.4, 0.72]))
        edges = np.unique(np.concatenate((breaks.edges, breaks.knots, graded)))
        points, weights = np.polynomial.legendre.leggauss(3 if breaks.knots.size else 8)
        half = np.diff(edges)[:, None] / 2
        self.r = (edges[:-1, None] + half * (1 + points)).ravel()
        self.weights = (half * weights).ravel() * 2 * np.pi * self.r / grid.area

    def mean(self, field: Field) -> Field:
        """By area, with the unknowns uniform across the tube."""
        if "r" not in field.depends:
            return field

        def compute(points: Points) -> Any:
            state = {name: np.asarray(u)[..., None] for name, u in points.state.items()}
            across = Points(
                self.r, np.asarray(points.z)[..., None], state, np.asarray(points.t)[..., None]
            )
            return (field.at(across) * self.weights).sum(axis=-1)

        return _without(field, {"r"}, compute)

    def as_fed(self, field: Field) -> Field:
        """With the unknowns held at their values in the feed."""
        feed = self.problem.feed
        if not field.nonlinear:
            return field
        return _without(field, set(feed), lambda at: field.at(Points(at.r, at.z, feed, at.t)))

    def typical(self, field: Field) -> float:
        """Its mean over the whole bed, roughly."""
        grid = self.problem.grid
        z = grid.start + (grid.length - grid.start) * np.linspace(0.03, 0.97, 9)
        return float(np.mean(self.mean(self.as_fed(field)).at(Points(0.0, z))))


def _without(field: Field, names: set[str], compute: Callable[[Points], Any]) -> Field:
    if not field.depends - names:
        with np.errstate(all="ignore"):
            return constant(float(compute(Points(0.0, 0.0))))
    return Field(compute, field.depends - names, field.profiles, field.opaque)
