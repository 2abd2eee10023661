"""Integrate a stiff banded system y′ = f(x, y) by VODE's backward differences."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from bedsim.errors import InputError
from bedsim.solvers.system import Stalled, Variables

if TYPE_CHECKING:
    from scipy.integrate import ode

MOST_STEPS = 200_000
MOST_VALUES = 40_000_000
"""Kept over all the steps, of eight bytes each."""
MOST_FAULTS = 30
PRECISION = 25
"""How many times the tolerance of each step the error of the whole integration may be."""
_EVENT_EVERY = 100
"""Steps between calls of the event, each of which costs as much as a few steps."""
_STALL_STEPS = 1000
"""If neither x nor any variable has moved in this many steps, the integration is stuck."""
_CROWDED = 0.03
"""A step this much shorter than the last comes from a fresh start, and not from VODE's control."""
_FALLEN = 0.9
"""The Jacobian is renewed once an entry that it is sensitive to has fallen to this share."""
_GROWTH = 4.0
"""Each time that the steps have grown by this factor, the Jacobian's age is looked at."""
_EXPLOSIVE, _FINER = 10.0, 1e-5
"""An entry may grow explosively from below its absolute tolerance, as a root does from zero. From
this rate, per longest step, that tolerance is made finer by this factor."""
_STIFF, _SOFTER = 1.0, 5.0
"""A Jacobian damps a step's corrections once their product passes the first. If it is too large
by the second, it hides most of the step's error."""


class Linearisation(NamedTuple):
    band: np.ndarray
    """The Jacobian of the slope, in LAPACK's band form."""
    growth: np.ndarray
    """How fast a disturbance of a whole group grows in each entry. It is negative for decay."""


class BandedSystem(Protocol):
    variables: Variables
    lower: int
    upper: int
    weights: np.ndarray
    """Of each entry in the mean square of a step's error. Running totals have none."""
    decaying: np.ndarray
    """The entries that tend to zero together, and must keep their digits as they do."""
    sensitive: np.ndarray
    """The entries on which the Jacobian depends exponentially."""
    is_linear: bool
    is_algebraic: np.ndarray
    has_algebraic_entries: bool

    def slope(self, x: float, y: np.ndarray) -> np.ndarray: ...

    def linearise(self, x: float, y: np.ndarray) -> Linearisation: ...

    def solve_algebraic(self, z: float, y: np.ndarray) -> np.ndarray: ...


class Integration:
    """The steps taken so far. The `event` is shown them now and then, and may end the integration
    by returning True or by raising."""

    def __init__(
        self,
        system: BandedSystem,
        start: float,
        y: np.ndarray,
        rtol: float,
        event: Callable[[Integration], bool] = lambda steps: False,
    ) -> None:
        self.system, self.rtol, self.x, self.y = system, rtol, [start], [y]
        self.state, self.is_cut, self._event = y, False, event
        self._steps, self._most_kept = 0, MOST_VALUES // y.size
        self._last_jump = 0
        self._faults: list[BaseException] = []
        self._linearised_at, self._stiffness = y, np.zeros(y.size)
        self._diagonal, self._sizes = np.zeros(y.size), np.abs(y)
        self._finer, self._must_restart = np.zeros(y.size, dtype=bool), False
        self._first_step, self._earlier = 0.0, (start, y)

    def jump(self, x: float, y: np.ndarray) -> None:
        """Go on from another state, as algebraic entries do just past a step in a coefficient."""
        self._last_jump = len(self.x)
        self.x.append(x)
        self.y.append(y)
        self.state = y

    def advance(self, end: float, longest_step: float) -> None:
        while self.x[-1] < end and not self.is_cut:
            self._advance_once(end, longest_step)

    def _guarded(
        self,
        function: Callable[[float, np.ndarray], np.ndarray],
        origin: float,
        fallback: np.ndarray,
    ) -> Callable[[float, np.ndarray], np.ndarray]:
        """A trial step may reach a state that the solution does not. If the equations fail there,
        the step is shortened, and the fault is reported only if it keeps coming back."""

        def guarded(distance: float, y: np.ndarray) -> np.ndarray:
            try:
                return function(origin + distance, y)
            except BaseException as fault:  # It cannot pass through the integrator.
                self._faults.append(fault)
                return fallback.copy()

        return guarded

    def _band(self, x: float, y: np.ndarray) -> np.ndarray:
        band, growth = self.system.linearise(x, y)
        self._linearised_at, self._stiffness = y.copy(), np.abs(growth)
        self._diagonal, self._sizes = np.abs(band[self.system.upper]), np.abs(y)
        is_unresolved = (growth > self._explosive) & (np.abs(y) < self._unresolved) & ~self._finer
        if is_unresolved.any():
            self._finer, self._must_restart = self._finer | is_unresolved, True
        return band

    def _solver(self, origin: float, scales: np.ndarray, longest_step: float) -> ode:
        system, size, counts = self.system, self.state.size, self.system.weights > 0
        rtol = np.maximum(self.rtol / np.sqrt(np.where(counts, system.weights, 1.0)), 1e-13)
        from scipy.integrate import ode  # Slow to import, and a linear bed does not need it.

        solver = ode(
            self._guarded(system.slope, origin, np.full(size, np.nan)),
            self._guarded(self._band, origin, np.zeros((system.lower + system.upper + 1, size))),
        )
        if system.has_algebraic_entries:  # Their slopes are magnified round-off, and no guide.
            self._first_step = self._first_step or 1e-8 * longest_step
        self._explosive, self._unresolved = _EXPLOSIVE / longest_step, rtol * scales
        solver.set_integrator(
            "vode",
            method="bdf",
            rtol=rtol,
            atol=np.where(counts, np.where(self._finer, _FINER, 1.0) * 1e-2 * rtol * scales, 1e30),
            lband=system.lower,
            uband=system.upper,
            max_step=longest_step,
            first_step=self._first_step,
        )
        return solver.set_initial_value(self.state.copy(), 0.0)

    def _advance_once(self, end: float, longest_step: float) -> None:
        """Up to `end`, or until a fresh start is needed: for a smaller absolute tolerance as the
        solution decays, because an explosion's steps are too short to add to x, or because
        VODE's Jacobian is out of date.

        VODE keeps a Jacobian for as long as its corrections are small. One from a far stiffer
        place makes them small whatever the error.
        """
        system, x, y, decaying = self.system, self.x, self.y, self.system.decaying
        scales = system.variables.scales[system.variables.owners]
        origin, gone, left = x[-1], 0.0, np.abs(y[-1][decaying]).max(initial=0)
        if rescale := 1e-200 < left <= scales[decaying].max(initial=0):
            scales[decaying] = left
        sensitive = system.sensitive
        origins = system.variables.origins[system.variables.owners[sensitive]]
        solver = self._solver(origin, scales, longest_step)
        step, self._first_step, shortest = self._first_step or longest_step, 0.0, math.inf
        while x[-1] < end:
            state = solver.integrate(end - origin, step=True)
            self._steps += 1
            failed = not (solver.successful() and math.isfinite(state[0]))
            if failed or self._faults or not self._steps % _EVENT_EVERY:
                self._review(stuck=failed and step < 1e-100)
            if failed or self.is_cut or self._must_restart:
                self._first_step, self._must_restart = step / 1e4, False
                return
            step, gone = solver.t - gone, solver.t
            if gone >= end - origin:
                if x[-1] > origin and end - x[-1] < (x[-1] - x[-2]) / 10:
                    del x[-1], y[-1]  # Points so close together would spoil interpolation.
                self.jump(end, solver.integrate(end - origin).copy())
                self._event(self)
                return
            self.state = state.copy()
            if origin + gone > x[-1] + 1e-13 * abs(x[-1]):
                if len(x) > self._last_jump + 2 and self._is_crowded():
                    del x[-1], y[-1]
                x.append(min(origin + gone, end))
                y.append(self.state)
            if system.has_algebraic_entries and self._has_drifted(origin + gone):
                self.state = y[-1] = system.solve_algebraic(origin + gone, self.state)
                return
            if step < 1e-13 * gone:
                self._first_step = max(step, 1e-17 * gone)
                return
            if sensitive.size and not self._steps % 4:
                then = self._linearised_at.take(sensitive) + origins
                if (state.take(sensitive) + origins < _FALLEN * then).any():
                    self._first_step = step / 10
                    return
            if step < shortest:
                shortest = step
            elif step > _GROWTH * shortest and not system.is_linear:
                shortest = step
                if self._has_softened(origin + gone, step):
                    self._first_step = step / _GROWTH
                    return
            if rescale and np.abs(state.take(decaying)).max() < 1e-2 * left:
                return

    def _is_crowded(self) -> bool:
        """Whether the last point adds nothing to the one before, as after a fresh start. Such
        points beside a long step would spoil interpolation."""
        x, y, variables = self.x, self.y, self.system.variables
        if x[-1] - x[-2] > _CROWDED * (x[-2] - x[-3]):
            return False
        scales = np.where(self.system.weights > 0, variables.scales[variables.owners], np.inf)
        last, before = (np.abs((y[i] - y[i - 1]) / scales).max() for i in (-1, -2))
        return bool(last < 3 * _CROWDED * before)

    def _has_softened(self, x: float, step: float) -> bool:
        """Whether an entry that made such a step stiff has lost much of that stiffness by now."""
        is_stiff = step * self._stiffness > _STIFF
        if not is_stiff.any():
            return False
        try:
            stiffness = np.abs(self.system.linearise(x, self.state).growth)
        except InputError:  # The equations fail close by. The steps will meet that if it matters.
            return False
        return bool((_SOFTER * stiffness < self._stiffness)[is_stiff].any())

    def _has_drifted(self, x: float) -> bool:
        """Whether an algebraic entry has grown out of a range in which it was far stiffer, as a
        reactant does at the edge of a dead core. VODE's corrections no longer hold it then."""
        system, sizes = self.system, np.abs(self.state)
        has_grown = system.is_algebraic & (sizes > 2 * self._sizes + 1e-2 * self._unresolved)
        if system.is_linear or not has_grown.any():
            return False
        self._sizes = sizes
        try:
            diagonal = np.abs(system.linearise(x, self.state).band[system.upper])
        except InputError:
            return False
        return bool((_SOFTER * diagonal < self._diagonal)[has_grown].any())

    def _review(self, stuck: bool) -> None:
        for fault in self._faults:
            if not isinstance(fault, InputError):
                raise fault
        stuck = stuck or self._steps > MOST_STEPS or len(self.x) > self._most_kept or self._stalls()
        is_faulty = bool(self._faults) and (stuck or len(self._faults) > MOST_FAULTS)
        if stuck or is_faulty or not self._steps % _EVENT_EVERY:
            self.is_cut = self._event(self)
        if (stuck or is_faulty) and not self.is_cut:
            raise Stalled(self.x[-1], self.state, self._faults[-1] if is_faulty else None)
        if self._steps % 500 == 0:
            self._faults.clear()

    def _stalls(self) -> bool:
        if self._steps % _STALL_STEPS:
            return False
        (x, y), self._earlier = self._earlier, (self.x[-1], self.state)
        variables = self.system.variables
        moved = (np.abs(self.state - y) / variables.scales[variables.owners])[
            self.system.weights > 0
        ]
        return bool(self.x[-1] - x < 1e-7 * (x - self.x[0]) and moved.max() < 1e-2)
