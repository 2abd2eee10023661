"""Finite volumes along one axis, and the quadrature within them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import accumulate
from typing import Any, Self

import numpy as np

from bedsim.discretise.breaks import Breaks
from bedsim.discretise.shells import Shells
from bedsim.model.boundary.face_law import FaceLaw
from bedsim.model.coefficients.fields import Field
from bedsim.physics.site import Sampler
from bedsim.support.functions.interpolation import GAUSS_POINTS, GAUSS_WEIGHTS
from bedsim.symbolic import Value

Span = tuple[int | None, int | None]
"""The bounds of a slice of the cells."""
_NO_KNOTS = np.empty(0)


class Axis:
    """Cells between `faces`, with Gauss points in each half cell, split at a table's knots."""

    def __init__(self, faces: np.ndarray, breaks: Breaks) -> None:
        self.faces, self.breaks, self.size = faces, breaks.edges[1:-1], len(faces) - 1
        self.rough, self.calm_until = breaks.rough, breaks.calm_until
        self.has_knots = bool(breaks.knots.size)
        self.widths = faces[1:] - faces[:-1]
        self.centres = faces[:-1] + self.widths / 2
        halves = np.empty(2 * self.size + 1)
        halves[::2], halves[1::2] = faces, self.centres
        pieces = np.union1d(halves, breaks.knots) if breaks.knots.size else halves
        lengths = (pieces[1:] - pieces[:-1])[:, None]
        self.points = (pieces[:-1, None] + lengths * GAUSS_POINTS).ravel()
        self.weights = (lengths * GAUSS_WEIGHTS).ravel()
        self.starts = 3 * pieces.searchsorted(halves[:-1])

    @classmethod
    def between(cls, faces: np.ndarray, knots: np.ndarray = _NO_KNOTS) -> Self:
        """Cells with no breaks among their faces."""
        return cls(faces, Breaks(faces[[0, -1]], knots))

    def mean(self, values: Value) -> Value:
        """Cell means of values whose first axis lies along the Gauss points."""
        if np.ndim(values) < 2 or len(values) == 1:
            return values
        totals = np.add.reduceat(values * self.weights[:, None], self.starts[::2])
        return totals / self.widths[:, None]


class Rings(Axis):
    """The radial cells. Totals are over the whole circumference; z is a number or a column.

    If the particles are resolved, each ring holds one with these `shells`.
    """

    def __init__(self, faces: np.ndarray, breaks: Breaks, shells: Shells | None = None) -> None:
        super().__init__(faces, breaks)
        self.shells, self.is_one_ring = shells, self.size == 1
        self.radii = faces[:-1], faces[1:]
        """Of each ring's inner and outer face."""
        self.perimeters = 2 * np.pi * faces
        self.areas = 2 * np.pi * self.centres * self.widths
        self.known: dict[Hashable, Any] = {}

    def pick(self, span: Span) -> slice | np.ndarray:
        """The index of those rings."""
        return slice(*span)

    def kept(self, key: Hashable, fields: Iterable[Field], compute: Callable[[], Any]) -> Any:
        """What follows from these fields. If they depend on r alone, it is computed only once."""
        if key in self.known:
            return self.known[key]
        found = compute()
        if all(field.depends <= {"r"} for field in fields):
            self.known[key] = found
        return found

    def totals(self, values: np.ndarray) -> np.ndarray:
        """The integral over each ring of values whose last axis lies along the Gauss points."""
        weighted = values * (2 * np.pi * self.points * self.weights)
        return np.add.reduceat(weighted, self.starts[::2], axis=-1)

    def average(self, sample: Sampler, z: Value, depends: frozenset[str]) -> np.ndarray:
        """A known function's mean over each ring."""
        if "r" not in depends:
            return sample(self.centres[0], z)
        return self.totals(sample(self.points, z)) / self.areas


class JoinedRings(Rings):
    """The rings of several grids end to end, with no flux from one grid to the next.

    On so few cells, the cost of applying a law is all but independent of their number.
    """

    def __init__(self, grids: Sequence[Rings]) -> None:
        self.grids, self.shells, self.known = grids, None, {}
        self.is_one_ring, self.has_knots = grids[0].is_one_ring, grids[0].has_knots
        *self._firsts, self.size = accumulate((grid.size for grid in grids), initial=0)
        self.widths, self.centres, self.areas, self.points, self.weights, inner, outer = map(
            np.concatenate,
            zip(
                *((g.widths, g.centres, g.areas, g.points, g.weights, *g.radii) for g in grids),
                strict=True,
            ),
        )
        self.radii = inner, outer
        offsets = accumulate((grid.points.size for grid in grids), initial=0)
        self.starts = np.concatenate([g.starts + at for g, at in zip(grids, offsets, strict=False)])
        self._picks: dict[Span, np.ndarray] = {}

    def pick(self, span: Span) -> slice | np.ndarray:
        """The index of those rings in each of the grids."""
        if span == (None, None):
            return slice(None)
        if span not in self._picks:
            pairs = zip(self._firsts, self.grids, strict=True)
            own = (range(first, first + grid.size)[slice(*span)] for first, grid in pairs)
            self._picks[span] = np.array([ring for some in own for ring in some], dtype=np.intp)
        return self._picks[span]

    def kept(self, key: Hashable, fields: Iterable[Field], compute: Callable[[], Any]) -> Any:
        """Each grid keeps its own share too: of an array along the rings, or of a wall's law."""
        is_new, found = key not in self.known, super().kept(key, fields, compute)
        for n, grid in enumerate(self.grids if is_new and key in self.known else ()):
            if isinstance(found, FaceLaw):
                grid.known[key] = FaceLaw(*[x[n] if getattr(x, "ndim", 0) else x for x in found])
            else:
                grid.known[key] = found[..., self._firsts[n] : self._firsts[n] + grid.size]
        return found


def join(grids: Sequence[Rings]) -> Rings:
    return grids[0] if len(grids) == 1 else JoinedRings(grids)
