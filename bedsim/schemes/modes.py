"""One linear unknown, no axial conduction, and nothing that varies with z: exact along the bed."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from bedsim.discretise.assembly import Reader, System, Total
from bedsim.discretise.cells import Rings, join
from bedsim.discretise.sections import Sections
from bedsim.model.equations.problem import Problem
from bedsim.physics.rates import Rates
from bedsim.postprocess.rings import RingSolution
from bedsim.postprocess.solution import BalanceTerms
from bedsim.solvers.modes import Eigenmodes

_TOTALLED = ("generated", "lost", "lost_inward")
_SIGNS = np.array([[-1.0], [1.0], [1.0]])
"""A residual counts losses, so what is generated enters it with a minus sign."""


class Balances(NamedTuple):
    """One grid's equations, as `Eigenmodes` takes them, and its totals as affine functions."""

    flow: np.ndarray
    coupling: np.ndarray
    loss: np.ndarray
    source: np.ndarray
    total_slopes: np.ndarray
    total_constants: np.ndarray


def assemble(problem: Problem, grids: Sequence[Rings]) -> list[Balances]:
    """Of several grids at once, which costs little more than one."""
    sizes = [1 if problem.lumped else rings.size for rings in grids]
    size, numbers = sum(sizes), np.arange(len(grids))
    places = numbers.repeat([g.size for g in grids]) if problem.lumped else np.arange(size)
    sections = Sections(problem, join(grids), places[None], problem.grid.start)
    first_totals, count = size + len(_TOTALLED) * numbers.repeat(sizes), len(_TOTALLED)
    totals = [Total((tag,), first_totals + n) for n, tag in enumerate(_TOTALLED)]
    system = System(sections.terms(Rates(problem)), (size + count * len(grids), size), totals)
    zero = np.zeros(size)
    offset, (rows, columns, values) = system.residual(0.0, zero), system.jacobian(0.0, zero)
    flow = np.bincount(places, np.abs(sections.carried(Reader(0.0, zero), 0)))
    coupling = -np.bincount(rows, values * (columns > rows), size)
    loss, is_total = np.bincount(rows, values, size), rows >= size
    slopes = np.bincount((rows - size) % count * size + columns, values * is_total, count * size)
    slopes = _SIGNS * slopes.reshape(count, size)
    constants = _SIGNS * offset[size:].reshape(-1, count, 1)
    return [
        Balances(flow[a:b], coupling[a : b - 1], loss[a:b], -offset[a:b], slopes[:, a:b], own)
        for (a, b), own in zip(pairwise(accumulate(sizes, initial=0)), constants, strict=True)
    ]


class Modes(RingSolution):
    method = "eigenmodes"
    most_cells = 3000

    def __init__(
        self, problem: Problem, rings: Rings, balances: Balances, tolerance: float
    ) -> None:
        super().__init__(problem, rings, problem.grid.start)
        self.tolerance, self.cells, self.precision = tolerance, rings.size, 2e-14 * rings.size
        flow, coupling, loss, source, slopes, self._constants = balances
        self._modes = modes = Eigenmodes(flow, coupling, loss, source, self.inlets[0, : len(flow)])
        self.floor = 1e-8 if modes.is_forced else 0.0
        self._shapes = modes.shapes.repeat(rings.size, axis=0) if problem.lumped else modes.shapes
        self._carried, self._weights = flow @ modes.shapes, slopes @ modes.shapes
        """Of each mode, in what the flow carries and in the totals."""

    def excess(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        amplitudes, decay = self._modes.amplitudes(z - self.start)
        return (amplitudes @ self._shapes.T)[None], decay

    def balance_terms(self, z: np.ndarray) -> BalanceTerms:
        run, totals = z - self.start, np.empty((len(BalanceTerms._fields), 1, len(z)))
        amplitudes, decay = self._modes.amplitudes(run)
        totals[0] = self.inflows[0] @ self.inlets[0]
        totals[1] = amplitudes @ self._carried * np.exp(-decay)
        totals[2:, 0] = self._constants * run + self._weights @ self._modes.integrals(run).T
        return BalanceTerms(*totals)

    def stations(self) -> np.ndarray:
        """Equal ratios of distance resolve each mode alike, and short steps follow the last."""
        length = self.problem.grid.length
        span = length - self.start
        first = span / (300 * max(1.0, span * self._modes.slowest))
        reach = np.log1p(span / first)
        count = int(24 * reach * np.clip(1e-4 / self.tolerance, 1, 1e4) ** (1 / 6))
        z = self.start + first * np.expm1(np.linspace(0, reach, count))
        z[-1] = length
        fading = np.minimum((z - self.start) * abs(self._modes.slowest), 40) * 4 + np.arange(count)
        return np.interp(np.linspace(0, fading[-1], int(fading[-1]) + 1), fading, z)
