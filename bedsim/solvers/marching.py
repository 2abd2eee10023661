"""No axial conduction: march the radial operators down the bed with a stiff integrator."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from scipy.integrate import ode

from bedsim.equation.problem import Problem
from bedsim.errors import ConvergenceError, InputError
from bedsim.interpolation import along_first
from bedsim.solvers.cells import Rings
from bedsim.solvers.layout import Layout
from bedsim.solvers.lines import Lines
from bedsim.solvers.reactions import Reactions
from bedsim.solvers.solution import Ledger, RingSolution

MOST_STEPS = 200_000
MOST_VALUES = 40_000_000
"""Kept along the bed, of eight bytes each."""
MOST_FAULTS = 30
Function = Callable[[float, np.ndarray], np.ndarray]


class March(RingSolution):
    """One grid's share of an integration. `y` holds its rows of `Lines` at each step, `z`."""

    method = "marching"
    z: np.ndarray
    y: np.ndarray

    def __init__(self, problem: Problem, rings: Rings, start: float, rtol: float) -> None:
        super().__init__(problem, rings, start)
        self.cells, self.precision, self._m = rings.size, 10 * rtol, len(problem.equations)
        heat = problem.heat
        self.floor = 1e-5 if heat.has_sources or "z" in heat.unknown.wall.value.depends else 0.0

    def stations(self) -> np.ndarray:
        return self.z

    def excess(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cells = self._at(z, self.y[:, :-1, : self._m])
        return cells.transpose(2, 0, 1), np.zeros(len(z))

    def _at(self, z: np.ndarray, values: np.ndarray) -> np.ndarray:
        return values if z is self.z else along_first(self.z, self.axial_breaks, values, z)

    def ledger(self, z: np.ndarray) -> Ledger:
        m, rows = self._m, self._at(z, self.y)
        at = self.problem.upstream_of(z)[:, None]
        passing = np.array([(rows[:, :-1, i] * self.carried(i, at)).sum(axis=-1) for i in range(m)])
        entered = (self.inflows * self.inlets).sum(axis=1)[:, None] + 0 * passing
        generated = np.array([rows[:, :-1, m + i].sum(axis=-1) for i in range(m)])
        return Ledger(entered, passing, generated, rows[:, -1, :m].T)


def march(problem: Problem, grids: Sequence[Rings], layout: Layout, rtol: float) -> list[March]:
    """The solutions on several grids, which take the same steps."""
    solutions = [March(problem, rings, layout.first, rtol) for rings in grids]
    edges = np.array([layout.first, problem.grid.length])
    if problem.varying:
        edges = layout.axial.edges[layout.axial.edges <= problem.grid.length]
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*vode")  # Its failures are reported below.
        lines = Lines(solutions, Reactions(problem, band=max(10 * rtol, 1e-11)))
        path = _Path(lines, layout.first, rtol)
        for low, high in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
            hair = 1e-12 * (high - low)
            lines.segment = (low + hair, high - hair)
            longest = layout.shortest_change(low, high) if problem.varying else np.inf
            while path.z[-1] < high:
                path.extend(high, min(longest, (high - low) / 8))
    z, y = np.array(path.z), np.array(path.y).reshape(-1, *lines.shape)
    for solution, block in zip(solutions, lines.blocks, strict=True):
        solution.z, solution.y, solution.axial_breaks = z, y[:, block], edges[1:-1]
    return solutions


class _Path:
    """The steps taken so far, by VODE's backward differences."""

    def __init__(self, lines: Lines, start: float, rtol: float) -> None:
        self.lines, self.rtol, self.z, self.y = lines, rtol, [start], [lines.inlet]
        problem, heat = lines.problem, lines.problem.heat
        self._steps, self._most_kept = 0, MOST_VALUES // lines.inlet.size
        self._decays = not heat.has_sources and "z" not in heat.unknown.wall.value.depends
        self._scales = np.array(problem.scales)
        self._faults: list[BaseException] = []

    def _guarded(self, function: Function, fallback: np.ndarray) -> Function:
        """A trial step may reach a state that the bed does not. If a rate fails there, the step
        is shortened, and the fault is reported only if it keeps coming back."""

        def guarded(z: float, y: np.ndarray) -> np.ndarray:
            try:
                return function(z, y)
            except BaseException as fault:  # It cannot pass through the integrator.
                if np.isfinite(y).all() or not isinstance(fault, InputError):
                    self._faults.append(fault)
                return fallback.copy()

        return guarded

    def extend(self, end: float, longest_step: float) -> None:
        """Up to `end`, or until a decaying temperature needs a smaller absolute tolerance."""
        lines, z, y, scales = self.lines, self.z, self.y, self._scales.copy()
        heat, size, width = lines.unknowns[0], lines.inlet.size, lines.width
        left = np.abs(y[-1][heat]).max()
        rescale = self._decays and 1e-200 < left <= scales[0]
        if rescale:
            scales[0] = left
        atol = np.full(size, 1e30)
        atol[lines.unknowns] = 1e-2 * self.rtol * scales[:, None]
        solver = ode(
            self._guarded(lines.slope, np.full(size, np.nan)),
            self._guarded(lines.jacobian, np.zeros((2 * width + 1, size))),
        )
        solver.set_integrator(
            "vode", method="bdf", rtol=self.rtol, atol=atol, lband=width, uband=width,
            max_step=longest_step,
        )  # fmt: skip
        solver.set_initial_value(y[-1], z[-1])
        while z[-1] < end:
            state = solver.integrate(end, step=True)
            self._steps += 1
            spent = self._steps > MOST_STEPS or len(z) > self._most_kept
            stuck = spent or not (solver.successful() and math.isfinite(state[0]))
            if stuck or self._faults:
                self._review(stuck)
            if solver.t >= end:
                if len(z) > 1 and end - z[-1] < (z[-1] - z[-2]) / 10 and z[-1] > lines.segment[0]:
                    del z[-1], y[-1]  # Stations so close together would spoil interpolation.
                z.append(end)
                y.append(solver.integrate(end).copy())
            elif solver.t > z[-1]:  # In an explosion, a step may be too short to change z.
                z.append(solver.t)
                y.append(state.copy())
            if rescale and np.abs(state[heat]).max() < 1e-2 * left:
                return

    def _review(self, stuck: bool) -> None:
        for fault in self._faults:
            if not isinstance(fault, InputError):
                raise fault
        if self._faults and (stuck or len(self._faults) > MOST_FAULTS):
            raise self._faults[-1]
        if stuck:
            hottest = self.y[-1][self.lines.unknowns[0]].max() + self.lines.problem.references[0]
            raise ConvergenceError(
                f"The integration cannot get past z = {self.z[-1]:.6g} m, where the bed reaches "
                f"{hottest:.6g} K. Check that the sources stay bounded and continuous."
            )
        if self._steps % 500 == 0:
            self._faults.clear()
