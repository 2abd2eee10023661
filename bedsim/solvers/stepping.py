"""Step the radial equations along the bed, and keep every step."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.integrate import ode

from bedsim.errors import ConvergenceError, InputError
from bedsim.solvers.lines import Lines

MOST_STEPS = 200_000
MOST_VALUES = 40_000_000
"""Kept along the bed, of eight bytes each."""
MOST_FAULTS = 30
Function = Callable[[float, np.ndarray], np.ndarray]


class Path:
    """The steps taken so far, by VODE's backward differences."""

    def __init__(self, lines: Lines, start: float, rtol: float) -> None:
        self.lines, self.rtol, self.z, self.y = lines, rtol, [start], [lines.inlet]
        problem, heat = lines.problem, lines.problem.heat
        self._steps, self._most_kept = 0, MOST_VALUES // lines.inlet.size
        self._decays = not heat.has_sources and "z" not in heat.unknown.wall.value.depends
        self._scales = np.array(problem.scales)
        self._faults: list[BaseException] = []
        self._state, self._first_step = lines.inlet, 0.0

    def _guarded(self, function: Function, origin: float, fallback: np.ndarray) -> Function:
        """A trial step may reach a state that the bed does not. If a rate fails there, the step
        is shortened, and the fault is reported only if it keeps coming back."""

        def guarded(distance: float, y: np.ndarray) -> np.ndarray:
            try:
                return function(origin + distance, y)
            except BaseException as fault:  # It cannot pass through the integrator.
                if np.isfinite(y).all() or not isinstance(fault, InputError):
                    self._faults.append(fault)
                return fallback.copy()

        return guarded

    def _solver(self, origin: float, scales: np.ndarray, longest_step: float) -> ode:
        lines, size, width = self.lines, self._state.size, self.lines.width
        atol = np.full(size, 1e30)
        atol[lines.unknowns] = 1e-2 * self.rtol * scales[:, None]
        solver = ode(
            self._guarded(lines.slope, origin, np.full(size, np.nan)),
            self._guarded(lines.jacobian, origin, np.zeros((2 * width + 1, size))),
        )
        solver.set_integrator(
            "vode", method="bdf", rtol=self.rtol, atol=atol, lband=width, uband=width,
            max_step=longest_step, first_step=self._first_step,
        )  # fmt: skip
        return solver.set_initial_value(self._state.copy(), 0.0)

    def extend(self, end: float, longest_step: float) -> None:
        """Up to `end`, or until a fresh start is needed: for a smaller absolute tolerance as the
        temperature decays, or because an explosion's steps are too short to add to z."""
        lines, z, y, scales = self.lines, self.z, self.y, self._scales.copy()
        heat, origin, gone, step = lines.unknowns[0], z[-1], 0.0, self._first_step or longest_step
        left = np.abs(y[-1][heat]).max()
        rescale = self._decays and 1e-200 < left <= scales[0]
        if rescale:
            scales[0] = left
        solver, self._first_step = self._solver(origin, scales, longest_step), 0.0
        while z[-1] < end:
            state = solver.integrate(end - origin, step=True)
            self._steps += 1
            failed = not (solver.successful() and math.isfinite(state[0]))
            spent = self._steps > MOST_STEPS or len(z) > self._most_kept
            if failed or spent or self._faults:
                self._review(stuck=spent or (failed and step < 1e-100))
            if failed:
                self._first_step = step / 1e4
                return
            step, gone = solver.t - gone, solver.t
            if gone >= end - origin:
                if z[-1] > origin and end - z[-1] < (z[-1] - z[-2]) / 10:
                    del z[-1], y[-1]  # Stations so close together would spoil interpolation.
                self._state = solver.integrate(end - origin).copy()
                z.append(end)
                y.append(self._state)
                return
            self._state = state.copy()
            if origin + gone > z[-1] + 1e-13 * abs(z[-1]):
                z.append(min(origin + gone, end))
                y.append(self._state)
            if step < 1e-13 * gone:
                self._first_step = max(step, 1e-17 * gone)
                return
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
