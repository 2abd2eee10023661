"""Sources that depend on the local state, made fit for an implicit method at a species' limits."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bedsim.errors import InputError
from bedsim.model.coefficients.fields import Points
from bedsim.model.equations.problem import Problem, radii
from bedsim.physics.site import Site
from bedsim.symbolic import Value

_NEAR = 1e-6
"""The distance from a limit, as a share of the scale, at which a rate's behaviour is judged."""
_PROPORTIONAL = 1.9
"""A rate that changes less than this many times over twice that distance is of order below one."""
_DIVERGING = 1.2
"""A rate that is this many times faster at half the distance is singular at the limit."""


class Taper(NamedTuple):
    """The band of excesses beside a limit, across which the rates blend into those at `spent`."""

    unknown: int
    limit: float
    edge: float
    spent: float


class Rates:
    """The reaction of each unknown that has one, per volume.

    A rate of order below one has no finite slope where its reactant runs out, which no implicit
    method can follow. It is tapered over the last `band` of the species' scale. `barriers` are the
    limits toward which a rate drives its unknown ever faster.
    """

    def __init__(self, problem: Problem, band: float = 1e-6) -> None:
        self.problem = problem
        self._active = {i: e for i, e in enumerate(problem.equations) if not e.reaction.is_zero}
        self.barriers: list[tuple[int, float]] = []
        self.tapers: list[Taper] = []
        self._needs_holding = False
        """Whether a rate has no value beyond a limit, as a root of what is left has none."""
        if not all(equation.is_coupled_linearly for equation in self._active.values()):
            self._examine_limits(band)

    def at(self, site: Site) -> dict[int, Value]:
        held, blends = dict[int, Value](), []
        for index, limit, edge, spent in self.tapers:
            share = (site.state(index) - edge) / (limit - edge)
            own: Value = held.get(index, site.state(index))
            held[index] = np.where(share > 0, edge, own)
            blend = np.where(share < 1, np.maximum(share, 0.0) ** 2, 2 * share - 1)
            blends.append((index, share, spent, blend))
        rates = at_edge = self._plain(site.where(held) if held else site)
        for index, share, spent, blend in blends:
            at_limit = self._plain(
                site.where(held | {index: np.where(share > 0, spent, held[index])})
            )
            rates = {i: rate + blend * (at_limit[i] - at_edge[i]) for i, rate in rates.items()}
        return rates

    def _plain(self, site: Site) -> dict[int, Value]:
        def read(site: Site) -> dict[int, Value]:
            return {
                index: site(equation.reaction, f"The source of {equation.unknown.label}")
                for index, equation in self._active.items()
            }

        if not self._needs_holding:
            with suppress(InputError):  # A step may pass a limit by a little.
                return read(site)
        return read(site.within_limits())

    def _examine_limits(self, band: float) -> None:
        """Find the limits at which a rate is singular, or changes less than in proportion."""
        problem, grid = self.problem, self.problem.grid
        unknowns = [equation.unknown for equation in problem.equations]
        ends = [
            (index, limit, side * problem.scales[index])
            for index, unknown in enumerate(unknowns)
            for limit, side in zip(unknown.limits, (1, -1), strict=True)
            if math.isfinite(limit) and not (unknown.is_temperature or unknown.failure)
        ]
        if not ends:
            return
        along = np.linspace(0.02, 0.98, 9)
        values = np.empty((len(unknowns), len(ends), 4, len(along)))
        for index, unknown in enumerate(unknowns):  # Some of every species.
            (low, high), fed = unknown.limits, problem.feed[unknown.name]
            margin = min(problem.scales[index], high - low) / 4
            values[index] = min(max(fed, low + margin), high - margin)
        for row, (index, limit, inward) in enumerate(ends):
            values[index, row] = limit + inward * _NEAR * np.array([[0], [1], [2], [0]])
            values[index, row, 0] = np.nextafter(limit, limit - inward)
        r, z = radii(grid, along[::-1]), grid.start + (grid.length - grid.start) * along
        points = Points(r, z, dict(zip(problem.names, values, strict=True)))
        rates = np.zeros(values.shape)
        with np.errstate(all="ignore"):
            for index, equation in self._active.items():
                rates[index] = equation.reaction.at(points)
            has_value = np.asarray(np.isfinite(rates[:, :, 0]).all(axis=(0, 2)))
            spent = np.where(has_value[:, None], rates[:, :, 0], rates[:, :, 3])
            near, far = (np.abs(rates[:, :, k] - spent) for k in (1, 2))
            abrupt = (far < _PROPORTIONAL * near) & (near > 1e-10 * np.abs(spent))
        for row, (index, limit, inward) in enumerate(ends):
            nearer, further = rates[index, row, 1:3] * -inward
            if ((nearer > _DIVERGING * further) & (further > 0)).any():
                self.barriers.append((index, limit))
            elif abrupt[:, row].any():
                end = limit - problem.references[index]
                beyond = end - has_value[row] * 1e-15 * math.copysign(abs(limit) or 1e-285, inward)
                self.tapers.append(Taper(index, end, end + band * inward, beyond))
                continue
            self._needs_holding |= not has_value[row]
