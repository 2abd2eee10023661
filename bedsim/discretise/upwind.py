"""Values on the faces between slabs for a bed in time, where fronts travel along z.

Central values leave ripples behind a front. These are of fifth order and lean upstream, which damps
what the grid cannot carry. A front too sharp for that is kept monotone by the limiter of Suresh
and Huynh (1997), which leaves smooth peaks alone.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bedsim.discretise.assembly import Reader, Stencil
from bedsim.discretise.axial import AxialFaces
from bedsim.discretise.cells import Axis, Rings, Span
from bedsim.model.equations.problem import Problem
from bedsim.symbolic import Value

UPSTREAM, DOWNSTREAM = 3, 2
"""The cells on each side of a face that make its value."""
_STEEPEST = 2.0
"""How many times the rise into a cell may be added on its far face. The authors take 4, which
keeps a front a little sharper but makes an implicit step harder to solve."""
_BLEND = 0.3
"""The share of the way from the cell's own value to the one of fifth order. In trials on a step,
Newton's iteration was quickest near this."""
_SLACK = 1e-6
"""The share of its scale by which a value may pass the limiter's bounds. Without it, a flat profile
would lie on the limiter's kinks, where it has no derivative."""


class Polynomials(NamedTuple):
    """For each face, the cells that make its value, and their weights."""

    cells: np.ndarray
    weights: np.ndarray

    def of(self, values: np.ndarray) -> np.ndarray:
        """From the cells' means, which lie along the last axis but one."""
        return np.einsum("...fkr,fk->...fr", values.take(self.cells, axis=-2), self.weights)


def polynomials(widths: np.ndarray, upstream: int, downstream: int, leans: bool) -> Polynomials:
    """The polynomial with the means of the cells around each face, at that face.

    Near the inlet, one that `leans` has no more cells downstream than keep it stable.
    """
    count, size = len(widths), upstream + downstream
    face, z = np.arange(count + 1), np.concatenate(([0.0], np.cumsum(widths)))
    before = np.minimum(face, upstream)
    after = np.where(leans, np.clip(before - 1, 1, downstream), np.maximum(downstream, 3 - before))
    before = np.minimum(face, before + (face == count))
    after = np.minimum(count - face, after)
    powers = np.arange(size)
    used = powers < (before + after)[:, None]
    cells = np.minimum((face - before)[:, None] + powers, (face + after - 1)[:, None])
    extent = (z[face + after] - z[face - before])[:, None]
    low, high = (((z[cells + end] - z[:, None]) / extent)[..., None] for end in (0, 1))
    means = (high ** (powers + 1) - low ** (powers + 1)) / ((powers + 1) * (high - low))
    means = np.where(used[:, :, None] & used[:, None, :], means, np.eye(size))
    return Polynomials(cells, np.linalg.inv(means)[:, 0])


class UpwindFaces(AxialFaces):
    """The faces between slabs with upwind values, which may be `limited`.

    An unknown that stores nothing carries no front of its own, and is never limited. The values
    of one that does not flow are only for reading, and always are.
    """

    _calm = None

    def __init__(
        self, problem: Problem, rings: Rings, slabs: Axis, places: np.ndarray, limited: bool = False
    ) -> None:
        super().__init__(problem, rings, slabs, places)
        self.limited = limited
        self._rules: dict[tuple[bool, bool, int], Polynomials] = {}
        self._upwind: dict[tuple[int, Span, bool], Stencil] = {}
        self._last_limited: dict[tuple[int, bool], tuple[tuple[float, bytes], np.ndarray]] = {}

    def _polynomials(self, index: int, backward: bool, fewer: int = 0) -> Polynomials:
        """For the faces in the order in which the flow meets them."""
        leans = self.problem.equations[index].flows
        if (key := (leans, backward, fewer)) not in self._rules:
            widths = self.slabs.widths[:: -1 if backward else 1]
            self._rules[key] = polynomials(widths, UPSTREAM - fewer, DOWNSTREAM - fewer, leans)
        return self._rules[key]

    def reconstruct(self, read: Reader, index: int, faces: Span, backward: bool) -> Value:
        if (index, faces, backward) not in self._upwind:
            self._upwind[index, faces, backward] = self._stencil(index, faces, backward)
        return read(self._upwind[index, faces, backward])

    def _stencil(self, index: int, faces: Span, backward: bool) -> Stencil:
        equation, order = self.problem.equations[index], slice(None, None, -1 if backward else 1)
        places, (cells, weights) = self.places[index, order], self._polynomials(index, backward)
        some, is_limited = slice(*faces), (self.limited and equation.stores) or not equation.flows
        if is_limited:  # The limiter's own slopes change from one trial to the next.
            upstream = (cells == np.arange(-1, len(places))[:, None]) & (weights != 0)
            weights = _BLEND * weights + (1 - _BLEND) * upstream
        index_, weights = places[cells[order][some].T], weights[order][some].T[..., None]
        if not is_limited:
            return Stencil(index_, weights)

        return _Limited(
            index_, weights, lambda t, vector: self._limited(t, vector, index, backward)[some]
        )

    def _limited(self, t: float, vector: np.ndarray, index: int, backward: bool) -> np.ndarray:
        """On every face. The last values are kept, since the ends ask for them again."""
        equation, order = self.problem.equations[index], slice(None, None, -1 if backward else 1)
        means = vector.take(self.places[index, order])
        given, values = self._last_limited.get((index, backward), (None, means))
        if given != (key := (t, means.tobytes())):
            values = self._polynomials(index, backward).of(means)
            entering = values[:1]
            if equation.flows and equation.conductivity.axial.is_zero:
                entering = self.feed_at(float(self.z[order][0, 0]), t)[index]
            values[1:] = _limited(values[1:], means, entering, _SLACK * self.problem.scales[index])
            self._last_limited[index, backward] = key, values
        return values[order]

    def roughness(self, index: int, vector: np.ndarray) -> np.ndarray:
        """On each face, how far a value of third order lies from the one of fifth."""
        backward = self.problem.equations[index].backward
        order = slice(None, None, -1 if backward else 1)
        means = vector.take(self.places[index, order])
        higher, lower = (self._polynomials(index, backward, fewer).of(means) for fewer in (0, 1))
        return np.abs(higher - lower).max(axis=1)[order]


class _Limited(Stencil):
    """Values that are limited, with the slopes of a linear rule that lies amid the limiter's."""

    is_linear = False

    def __init__(
        self,
        index: np.ndarray,
        weights: np.ndarray,
        read: Callable[[float, np.ndarray], np.ndarray],
    ) -> None:
        super().__init__(index, weights)
        self.read = read  # type: ignore[method-assign, assignment]


def _limited(values: np.ndarray, cells: np.ndarray, fed: np.ndarray, slack: float) -> np.ndarray:
    """The value on the far face of each cell. Beyond the exit, the rises go on dying away."""
    entering, rise = 2 * (cells[:1] - fed), cells[1:] - cells[:-1]
    last = rise[..., -1:, :]
    before_last = rise[..., -2:-1, :] if rise.shape[-2] > 1 else last
    decay = np.clip(last * before_last / (before_last**2 + slack**2), 0, 1)
    rises = np.concatenate((entering, entering, rise, decay * last, decay**2 * last), axis=-2)
    behind, ahead, bends = rises[..., 1:-2, :], rises[..., 2:-1, :], np.diff(rises, axis=-2)
    a, b = bends[..., :-1, :], bends[..., 1:, :]
    bend = _least(4 * a - b, 4 * b - a, a, b)
    near = (ahead, (ahead - bend[..., 1:, :]) / 2)
    far = (_STEEPEST * behind, behind / 2 + 4 / 3 * bend[..., :-1, :])
    low = np.minimum(np.maximum(np.minimum(*near), np.minimum(*far)), 0)
    high = np.maximum(np.minimum(np.maximum(*near), np.maximum(*far)), 0)
    return values.clip(cells + low - slack, cells + high + slack)


def _least(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    """The one nearest to zero if all have the same sign, and otherwise zero."""
    lowest = np.minimum(np.minimum(a, b), np.minimum(c, d))
    highest = np.maximum(np.maximum(a, b), np.maximum(c, d))
    return np.maximum(lowest, 0) + np.minimum(highest, 0)
