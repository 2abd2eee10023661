"""No axial conduction: march the radial operators down the bed with a stiff integrator."""

from __future__ import annotations

import warnings

import numpy as np
from scipy.integrate import LSODA

from bedsim.equation.fields import Field
from bedsim.equation.problem import Problem
from bedsim.errors import ConvergenceError
from bedsim.interpolation import along_first
from bedsim.solvers.cells import Rings
from bedsim.solvers.layout import Layout
from bedsim.solvers.reactions import Reactions
from bedsim.solvers.solution import Ledger, RingSolution

MOST_STEPS = 200_000


class March(RingSolution):
    """The integrator's vector has a row for each ring: the unknowns, then what each has generated
    there so far. A last row holds what each has lost through the wall. The Jacobian is then
    banded, and the balances are sums that the integrator keeps to round-off."""

    method = "marching"

    def __init__(self, problem: Problem, rings: Rings, layout: Layout, rtol: float) -> None:
        super().__init__(problem, rings, layout.first)
        self.cells, self.precision = rings.size, 10 * rtol
        self._rtol, self._reactions = rtol, Reactions(problem)
        self._m, self._n = m, n = self.inlets.shape
        heat = problem.heat
        self._pure_decay = not heat.has_sources
        self.floor = 1e-5 if heat.has_sources or "z" in heat.unknown.wall.value.depends else 0.0
        self._varies = bool(problem.varying) or any(
            equation.conductivity.radial.nonlinear for equation in problem.equations
        )
        self._has_linear = any(not (e.sink.is_zero and e.source.is_zero) for e in problem.equations)
        self._flow, self._sink, self._source = np.zeros((3, m, n))
        self._faces, self._outside = np.zeros((m, n)), np.zeros((m, n + 1))
        self._given_flux, self._flux = np.zeros(m), np.zeros((m, n + 1))
        self._update(self.start, self.inlets, everything=True)

        edges = np.array([self.start, problem.grid.length])
        if problem.varying:
            edges = layout.axial.edges[layout.axial.edges <= problem.grid.length]
        self.axial_breaks = edges[1:-1]
        rows = np.zeros((n + 1, 2 * m))
        rows[:n, :m] = self.inlets.T
        self._z, self._y = [self.start], [rows.ravel()]
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "lsoda")  # Its failures are reported below.
            for low, high in zip(edges[:-1], edges[1:], strict=True):
                hair = 1e-12 * (high - low)
                self._segment = (low + hair, high - hair)
                longest = layout.shortest_change(low, high) if problem.varying else np.inf
                while self._z[-1] < high:
                    self._integrate(high, min(longest, (high - low) / 8))
        self.z, self.y = np.array(self._z), np.array(self._y).reshape(-1, n + 1, 2 * m)
        del self._z, self._y

    def _integrate(self, end: float, longest_step: float) -> None:
        """Up to `end`, or until a decaying temperature needs a smaller absolute tolerance."""
        m, n = self._m, self._n
        scales = np.array(self.problem.scales)
        heat = slice(0, 2 * m * n, 2 * m)
        left = np.abs(self._y[-1][heat]).max()
        rescale = self._pure_decay and not self._outside[0, -1] and 1e-200 < left <= scales[0]
        if rescale:
            scales[0] = left
        atol = np.full((n + 1, 2 * m), 1e30)
        atol[:n, :m] = 1e-2 * self._rtol * scales
        solver = LSODA(
            self._slope, self._z[-1], self._y[-1], end, rtol=self._rtol, atol=atol.ravel(),
            jac=self._jacobian, lband=2 * m, uband=2 * m, max_step=longest_step,
        )  # fmt: skip
        while solver.status == "running":
            solver.step()
            if (
                solver.status == "failed"
                or len(self._z) > MOST_STEPS
                or not np.isfinite(solver.y[0])
            ):
                hottest = self._y[-1][heat].max() + self.problem.references[0]
                raise ConvergenceError(
                    f"The integration cannot get past z = {self._z[-1]:.6g} m, where the bed "
                    f"reaches {hottest:.6g} K. Check that the sources stay bounded and continuous."
                )
            if solver.t > self._z[-1]:
                self._z.append(solver.t)
                self._y.append(solver.y)
            if rescale and np.abs(solver.y[heat]).max() < 1e-2 * left:
                return

    def _update(self, z: float, excess: np.ndarray, everything: bool = False) -> None:
        """The coefficients at z. `_faces` ends with the wall, and `_outside` with its value."""
        at = float(self.problem.upstream_of(z)) if everything else z

        def varies(*fields: Field) -> bool:
            return everything or any("z" in field.depends for field in fields)

        for i, equation in enumerate(self.problem.equations):
            conduction = self.conduction(i, at, excess)
            self._faces[i, :-1], self._faces[i, -1:] = conduction.between, conduction.wall
            self._outside[i, -1:], self._given_flux[i : i + 1] = conduction[3:5]
            if varies(equation.flow.axial):
                self._flow[i] = self.carried(i, at)
            if varies(equation.sink, equation.source):
                self._sink[i] = self.rings.total(equation.sink, at, "The implicit source")
                self._source[i] = self.rings.total(equation.source, at, "The source")
                self._source[i] -= self._sink[i] * self.problem.references[i]

    def _prepare(self, z: float, y: np.ndarray) -> tuple[float, np.ndarray]:
        z = min(max(z, self._segment[0]), self._segment[1])
        excess = self._outside[:, :-1]
        excess[:] = y.reshape(self._n + 1, -1)[:-1, : self._m].T
        if self._varies:
            self._update(z, excess)
        return z, excess

    def _slope(self, z: float, y: np.ndarray) -> np.ndarray:
        m, flux = self._m, self._flux
        z, excess = self._prepare(z, y)
        flux[:, 1:] = self._faces * (excess - self._outside[:, 1:])
        flux[:, -1] += self._given_flux
        gain = self._reactions.rates(self.rings.centres, z, excess) * self.rings.areas
        if self._has_linear:
            gain += self._source - self._sink * excess
        slope = np.zeros((self._n + 1, 2 * m))
        slope[:-1, :m] = ((gain + flux[:, :-1] - flux[:, 1:]) / self._flow).T
        slope[:-1, m:] = gain.T
        slope[-1, :m] = flux[:, -1]
        return slope.ravel()

    def _jacobian(self, z: float, y: np.ndarray) -> np.ndarray:
        """In LAPACK's band form. A conductivity's change with the state is left out."""
        m, n, faces, flow, r = self._m, self._n, self._faces, self._flow, self.rings.centres
        z, excess = self._prepare(z, y)
        rates = self._reactions.rates(r, z, excess)
        gains = self._reactions.derivatives(r, z, excess, rates) * self.rings.areas
        band = np.zeros((4 * m + 1, n + 1, 2 * m))
        for k in range(m):
            gains[k, k] -= self._sink[k]
            for column in range(m):
                band[2 * m + k - column, :n, column] = gains[k, column] / flow[k]
                band[3 * m + k - column, :n, column] = gains[k, column]
        band[2 * m, :n, :m] -= (faces / flow).T
        band[2 * m, 1:n, :m] -= (faces[:, :-1] / flow[:, 1:]).T
        band[0, 1:n, :m] = (faces[:, :-1] / flow[:, :-1]).T
        band[4 * m, : n - 1, :m] = (faces[:, :-1] / flow[:, 1:]).T
        band[4 * m, n - 1, :m] = faces[:, -1]
        return band.reshape(4 * m + 1, -1)

    def stations(self) -> np.ndarray:
        return self.z

    def excess(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cells = along_first(self.z, self.axial_breaks, self.y[:, :-1, : self._m], z)
        return cells.transpose(2, 0, 1), np.zeros(len(z))

    def ledger(self, z: np.ndarray) -> Ledger:
        m, rows = self._m, along_first(self.z, self.axial_breaks, self.y, z)
        at = self.problem.upstream_of(z)[:, None]
        passing = np.array([(rows[:, :-1, i] * self.carried(i, at)).sum(axis=-1) for i in range(m)])
        entered = (self.inflows * self.inlets).sum(axis=1)[:, None] + 0 * passing
        return Ledger(entered, passing, rows[:, :-1, m:].sum(axis=1).T, rows[:, -1, :m].T)
