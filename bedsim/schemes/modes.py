"""One linear unknown, no axial conduction, and nothing that varies with z: exact along the bed."""

from __future__ import annotations

import numpy as np

from bedsim.discretise.assembly import System, Total
from bedsim.discretise.cells import Rings
from bedsim.discretise.sections import Sections
from bedsim.model.equations.problem import Problem
from bedsim.physics.rates import Rates
from bedsim.postprocess.rings import RingSolution
from bedsim.postprocess.solution import BalanceTerms
from bedsim.solvers.modes import Eigenmodes

_TOTALLED = ("generated", "lost", "lost_inward")
_SIGNS = np.array([[-1.0], [1.0], [1.0]])
"""A residual counts losses, so what is generated enters it with a minus sign."""


class Modes(RingSolution):
    method = "eigenmodes"
    most_cells = 3000

    def __init__(self, problem: Problem, rings: Rings, tolerance: float) -> None:
        super().__init__(problem, rings, problem.grid.start)
        self.tolerance, self.cells, self.precision = tolerance, rings.size, 2e-14 * rings.size
        self._places = places = np.arange(rings.size) * (not problem.lumped)
        size = int(places[-1]) + 1
        terms = Sections(problem, rings, places[None], self.start).terms(Rates(problem))
        totals = [Total((tag,), np.full(size, size + n)) for n, tag in enumerate(_TOTALLED)]
        system, zero = System(terms, (size + len(totals), size), totals), np.zeros(size)
        offset, matrix = system.residual(0.0, zero), system.jacobian(0.0, zero)
        self._flow = flow = np.bincount(places, self.inflows[0])
        is_own = matrix.rows < size
        self._modes = Eigenmodes(flow, matrix.where(is_own), -offset[:size], self.inlets[0, :size])
        self.floor = 1e-8 if self._modes.is_forced else 0.0
        rows, columns, values = matrix.where(~is_own)
        slopes = np.bincount((rows - size) * size + columns, values, len(totals) * size)
        self._constants = _SIGNS * offset[size:, None]
        self._weights = _SIGNS * (slopes.reshape(-1, size) @ self._modes.shapes)
        """Of each mode in the totals."""

    def excess(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        amplitudes, decay = self._modes.amplitudes(z - self.start)
        return (amplitudes @ self._modes.shapes.T).take(self._places, axis=1)[None], decay

    def balance_terms(self, z: np.ndarray) -> BalanceTerms:
        run, totals = z - self.start, np.empty((len(BalanceTerms._fields), 1, len(z)))
        amplitudes, decay = self._modes.amplitudes(run)
        totals[0] = self.inflows[0] @ self.inlets[0]
        totals[1] = amplitudes @ (self._flow @ self._modes.shapes) * np.exp(-decay)
        totals[2:, 0] = self._constants * run + self._weights @ self._modes.integrals(run).T
        return BalanceTerms(*totals)

    def stations(self) -> np.ndarray:
        """Equal ratios of distance resolve each mode alike, and short steps follow the last."""
        length = self.problem.grid.length
        span = length - self.start
        first = span / (300 * max(1.0, span * self._modes.rates.min()))
        reach = np.log1p(span / first)
        count = int(24 * reach * np.clip(1e-4 / self.tolerance, 1, 1e4) ** (1 / 6))
        z = self.start + first * np.expm1(np.linspace(0, reach, count))
        z[-1] = length
        fading = np.minimum((z - self.start) * abs(self._modes.rates.min()), 40) * 4 + np.arange(
            count
        )
        return np.interp(np.linspace(0, fading[-1], int(fading[-1]) + 1), fading, z)
