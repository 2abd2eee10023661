"""Integrate G(t, y, y′) = 0 by a singly diagonally implicit Runge–Kutta method.

It is Kennedy and Carpenter's (2003) ESDIRK of fourth order, which is L-stable and stiffly accurate.
It therefore takes algebraic equations as they are, is stable for waves, and strides over what dies
away within a step. Every stage uses the same real factors.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from bedsim.errors import InputError
from bedsim.solvers.linear import Entries, Factorise, Singular
from bedsim.solvers.system import Stalled, Variables

_DIAGONAL = 1 / 4
_TABLEAU = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 4, 1 / 4, 0, 0, 0, 0],
        [8611 / 62500, -1743 / 31250, 1 / 4, 0, 0, 0],
        [5012029 / 34652500, -654441 / 2922500, 174375 / 388108, 1 / 4, 0, 0],
        [15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768]
        + [2285395 / 8070912, 1 / 4, 0],
        [82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211, 1 / 4],
    ]
)
_THIRD_ORDER = np.array(
    [4586570599 / 29645900160, 0, 178811875 / 945068544, 814220225 / 1159782912]
    + [-3700637 / 11593932, 61727 / 225920]
)
_NODES = _TABLEAU.sum(axis=1)
_DEFECTS = _TABLEAU @ _NODES**2 / 2 - _NODES**3 / 6
_DENSE = np.linalg.pinv(np.array([*(_NODES**k for k in range(4)), _DEFECTS]))[:, :4].T
"""By power of the share of the step: the stages' weights in the cubic between its ends. They
cancel the stages' own errors of third order."""
_DENSE += np.outer([1, 0, 0, -1], np.eye(6)[0] - _DENSE[0]) + np.outer(
    [0, 0, 0, 1], np.eye(6)[5] - _DENSE.sum(axis=0)
)


def _predictor(stage: int) -> np.ndarray:
    """The weights of the earlier stages in the parabola that predicts this one."""
    nearest = np.argsort(np.abs(_NODES[:stage] - _NODES[stage]))[:3]
    powers, weights = np.arange(len(nearest))[:, None], np.zeros(stage)
    weights[nearest] = np.linalg.solve(_NODES[nearest] ** powers, _NODES[stage] ** powers[:, 0])
    return weights


_PREDICTORS = {stage: _predictor(stage) for stage in range(3, 6)}
_NEAREST = {stage: np.abs(_NODES[:stage] - _NODES[stage]).argmin() for stage in range(1, 6)}
_DAMPING_STEP = 1 / 40
"""As a share of the first step. Two backward Euler steps this long follow each jump, and damp what
the explicit first stage would overshoot."""
_MOST_ITERATIONS, _MOST_JACOBIANS = 16, 4
"""In one stage."""
_FURTHEST = 2.0
"""A correction that reaches this far beyond its linearisation is given up."""
_PATIENCE = 6
"""A new Jacobian and its factors cost about as much as this many iterations."""
_CONTRACTION_AT_END = 0.1
"""The least that is believed at the end of a span, where an error would stay in the results. One
unknown that converges at once, as a given temperature does, can hide the slowness of the others."""
_FIRST_CONTRACTION = 0.3
"""What is assumed of an iteration until it has shown its own."""
_SAFETY, _MOST_GROWTH, _MOST_SHRINKAGE, _AFTER_DIVERGENCE = 0.9, 6.0, 0.2, 0.3


class ImplicitSystem(Protocol):
    """The residual has further rows, which are the rates of running totals. The Jacobian's columns
    are those of y and then of y′, and its pattern never changes."""

    variables: Variables
    total_count: int
    factorise: Factorise
    has_constant_jacobian: bool

    def residual(self, t: float, y: np.ndarray, rate: np.ndarray) -> np.ndarray: ...

    def jacobian(self, t: float, y: np.ndarray, rate: np.ndarray) -> Entries: ...


class Kinks(Protocol):
    """Where a system's slopes jump, as they do when something melts. No rate of contraction
    foretells that. `weight` is the time for which a stage's own slope counts."""

    are_alone: bool
    """Whether the system is linear but for them."""

    def are_crossed(self, y: np.ndarray, weight: float) -> bool:
        """Whether they make the last Jacobian unfit for y."""

    def remainder(self, y: np.ndarray, change: np.ndarray, weight: float) -> np.ndarray:
        """A bound on the error that they leave in each entry, after this change by its factors."""


@dataclass(frozen=True)
class StepControl:
    step_error: np.ndarray
    """Allowed in a step, for each entry, in the root mean square."""
    newton_error: np.ndarray
    """What Newton's iteration may leave in any entry."""
    is_fast: np.ndarray
    """The entries that follow the others at once, and that a source may drive toward a limit."""
    first_step: float
    """After each jump."""
    worth_growing: float = 2.0
    """How many times longer a step must be, to repay new factors."""
    kinks: Kinks | None = None


class Step(NamedTuple):
    start: float
    end: float
    polynomial: np.ndarray
    """By power of the share of the step, of y and then the totals."""
    last: np.ndarray
    follows_jump: bool
    """Only its end is then accurate."""

    def at(self, t: float) -> np.ndarray:
        if t >= self.end:
            return self.last
        share = (t - self.start) / (self.end - self.start)
        return share ** np.arange(len(self.polynomial)) @ self.polynomial

    def until(self, t: float) -> Step:
        """Its first part."""
        powers = ((t - self.start) / (self.end - self.start)) ** np.arange(len(self.polynomial))
        return self._replace(end=t, polynomial=powers[:, None] * self.polynomial, last=self.at(t))


class _Linearisation:
    """The parts of a Jacobian. Their places are found once, as the pattern never changes."""

    def __init__(self, pattern: Entries, size: int, total_count: int) -> None:
        rows, columns, _ = pattern
        is_total, is_by_rate = rows >= size, columns >= size
        stiffness, mass = (np.flatnonzero(~is_total & side) for side in (~is_by_rate, is_by_rate))
        self._own, self._first_mass = np.append(stiffness, mass), len(stiffness)
        self._places = rows.take(self._own), columns.take(self._own) % size
        (totals,) = is_total.nonzero()
        self._of_totals = totals = totals[rows[totals].argsort(kind="stable")]
        self._is_total_by_rate = is_by_rate[totals]
        starts = rows[totals].searchsorted(size + np.arange(total_count + 1))
        self.totals = csr_array(
            (np.zeros(len(totals)), columns[totals] % size, starts), (total_count, size)
        )
        """The slopes of the totals' rates, in the stage that was last formed."""

    def of_stage(self, values: np.ndarray, weight: float) -> Entries:
        """The matrix of a stage in which y′ = (y − base)/weight."""
        own, totals = values.take(self._own), values.take(self._of_totals)
        self._masses = own[self._first_mass :].copy()
        own[self._first_mass :] /= weight
        self.totals.data[:] = np.where(self._is_total_by_rate, totals / weight, totals)
        return Entries(*self._places, own)

    def mass_times(self, rate: np.ndarray) -> np.ndarray:
        rows, columns = (places[self._first_mass :] for places in self._places)
        return np.bincount(rows, self._masses * rate.take(columns), self.totals.shape[1])


class _Diverged(Exception):
    """Newton's iteration has failed at this length of step."""


class Integrator:
    """Holds the `state`, which is y and then the totals, from one span of time to the next."""

    def __init__(self, system: ImplicitSystem, state: np.ndarray, control: StepControl) -> None:
        self.state, self._size = state, len(state) - system.total_count
        self.evaluations = self.factorisations = 0
        self._slope, self._length = np.zeros(len(state)), control.first_step
        self._span, self._growth = (0.0, 0.0, 0.0), _MOST_GROWTH
        self.switch(system, control)

    def switch(self, system: ImplicitSystem, control: StepControl) -> None:
        """Go on with other equations for the same vector."""
        self._system, self._control = system, control
        self._jacobian: Entries | None = None
        self._parts: _Linearisation | None = None
        self._factored, self._contraction = math.nan, _FIRST_CONTRACTION
        self._fault: InputError | None = None

    def steps(
        self, start: float, end: float, longest: float, after_jump: bool, margin: float
    ) -> Iterator[Step]:
        """The equations are read no closer to the span's ends than `margin`, and so on this side
        of any jump there. Call under `np.errstate`."""
        self._span, span = (start, margin, end - start - margin), end - start
        gone = 0.0  # Counted from the span's start, so that a short step late in a run has digits.
        if after_jump:
            self._length = min(self._control.first_step, longest, span)
            before, gone = self.state, self._damp()
            yield Step(
                start, start + gone, np.array([before, self.state - before]), self.state, True
            )
        while gone < span:
            length, stages = self._step(gone, span - gone, longest)
            is_last = gone + length > span * (1 - 1e-12)
            yield Step(
                start + gone,
                end if is_last else start + gone + length,
                _DENSE @ stages,
                self.state,
                False,
            )
            gone = span if is_last else gone + length

    def _damp(self) -> float:
        length = _DAMPING_STEP * self._length
        while True:
            try:
                first, _ = self._stage(length, length, self.state, self.state)
                self.state, self._slope = self._stage(2 * length, length, first, first)
                return 2 * length
            except _Diverged:
                length *= _MOST_SHRINKAGE**2
                self._length = length / _DAMPING_STEP
                if length < 1e-15 * self._span[2]:
                    raise Stalled(self._span[0], self.state[: self._size], self._fault) from None

    def _step(self, gone: float, left: float, longest: float) -> tuple[float, np.ndarray]:
        """Take one step that meets the tolerance. It gives its length and its stages."""
        while True:
            length = min(self._length, longest)
            # Equal steps to the end leave no short one that needs its own factors.
            length = left / max(math.ceil(left / length - 1e-6), 1)
            if abs(length * _DIAGONAL - self._factored) < 1e-9 * length:
                length = self._factored / _DIAGONAL
            if length < 1e-14 * gone or length < 1e-18 * left:
                raise Stalled(self._span[0] + gone, self.state[: self._size], self._fault)
            try:
                stages, slopes = self._stages(gone, length)
            except _Diverged:
                self._length, self._growth = length * _AFTER_DIVERGENCE, 1.0
                continue
            error = self._error(slopes)
            factor = min(max(_SAFETY * max(error, 1e-12) ** -0.25, _MOST_SHRINKAGE), self._growth)
            if error <= 1:
                break
            self._length, self._growth = length * min(factor, 0.7), 1.0
        is_kept = _SAFETY <= factor < self._control.worth_growing
        self._length = max(length, self._length) if is_kept else length * factor
        self._growth = min(2.5 * self._growth, _MOST_GROWTH)
        self.state, self._slope, self._fault = stages[-1], slopes[-1], None
        return length, stages

    def _stages(self, gone: float, length: float) -> tuple[np.ndarray, np.ndarray]:
        stages, slopes = np.empty((2, len(_NODES), len(self.state)))
        stages[0], slopes[0] = self.state, self._slope
        for stage in range(1, len(_NODES)):
            base = self.state + (length * _TABLEAU[stage, :stage]) @ slopes[:stage]
            guess = self._predicted(stages[:stage, : self._size], length)
            at = gone + _NODES[stage] * length
            stages[stage], slopes[stage] = self._stage(at, _DIAGONAL * length, base, guess)
        return stages, slopes

    def _predicted(self, stages: np.ndarray, length: float) -> np.ndarray:
        """The next stage, on the parabola through the last three values or slopes. A fast entry is
        not extrapolated, as that may take it far past a limit."""
        stage = len(stages)
        if stage > 2:
            guess = _PREDICTORS[stage] @ stages
        else:
            node, rise = _NODES[stage], length * self._slope[: self._size]
            guess = stages[0] + node * rise
            if stage == 2:
                guess += (stages[1] - stages[0] - _NODES[1] * rise) * (node / _NODES[1]) ** 2
        return np.where(self._control.is_fast, stages[_NEAREST[stage]], guess)

    def _stage(
        self, gone: float, weight: float, base: np.ndarray, guess: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Solve G(t, Y, (Y − base)/weight) = 0. It gives Y and its slope, both with the totals."""
        start, earliest, latest = self._span
        t, size = start + min(max(gone, earliest), latest), self._size
        try:
            y, rates = self._newton(t, weight, base[:size], guess[:size])
        except (Singular, _Diverged):
            self._jacobian = None
            raise _Diverged from None
        except InputError as fault:  # A trial state may be one that a coefficient refuses.
            self._fault, self._jacobian = fault, None
            raise _Diverged from None
        stage = np.concatenate((y, base[size:] + weight * rates))
        return stage, np.concatenate(((y - base[:size]) / weight, rates))

    def _newton(
        self, t: float, weight: float, base: np.ndarray, y: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The factors are kept for as long as the iteration contracts quickly. The totals' rates
        are corrected along with y, so the balances close whatever the iteration leaves."""
        system, size, jacobians, earlier = self._system, self._size, 0, math.inf
        least = _CONTRACTION_AT_END if t >= self._span[0] + self._span[2] else 0.0
        kinks, allowed = self._control.kinks, self._control.newton_error
        for _ in range(_MOST_ITERATIONS):
            rate = (y - base) / weight
            residual = system.residual(t, y, rate)
            self.evaluations += 1
            is_new_length = weight != self._factored
            if kinks and self._jacobian is not None and kinks.are_crossed(y, weight):
                self._jacobian, jacobians = None, 0
            if self._jacobian is None or (is_new_length and not system.has_constant_jacobian):
                self._jacobian, self._contraction = system.jacobian(t, y, rate), _FIRST_CONTRACTION
                jacobians, earlier, is_new_length = jacobians + 1, math.inf, True
            if is_new_length:
                self._factorise(weight)
            change = self._solve(-residual[:size])
            norm = float(np.abs(change / allowed).max())
            if not math.isfinite(norm) or system.variables.reach(y, change) > _FURTHEST:
                break
            if earlier < math.inf:
                self._contraction = norm / earlier
            contraction = self._contraction = min(max(self._contraction, 1e-4) ** 0.9, 10.0)
            left = norm * max(contraction, least)
            is_converged = system.has_constant_jacobian or left < max(1 - contraction, 0.1)
            if kinks and (is_converged or kinks.are_alone):
                is_converged = bool((kinks.remainder(y, change, weight) < allowed).all())
            if is_converged:
                return y + change, residual[size:] + self._totals @ change
            if earlier < math.inf and norm * contraction**_PATIENCE > max(1 - contraction, 0.1):
                if jacobians < _MOST_JACOBIANS:
                    self._jacobian = None
                elif contraction >= 1:
                    break
                if contraction >= 1:
                    continue
            y, earlier = y + change, norm
        raise _Diverged

    def _factorise(self, weight: float) -> None:
        system, jacobian, self._factored = self._system, self._jacobian, math.nan
        assert jacobian is not None
        self._parts = self._parts or _Linearisation(jacobian, self._size, system.total_count)
        self._solve = system.factorise(self._parts.of_stage(jacobian.values, weight), self._size)
        self._totals, self._mass_times = self._parts.totals, self._parts.mass_times
        self._factored, self.factorisations = weight, self.factorisations + 1

    def _error(self, slopes: np.ndarray) -> float:
        """The estimate is passed through the stage's own factors, which takes out the modes that
        die away within the step."""
        filtered = self._solve(self._mass_times((_TABLEAU[-1] - _THIRD_ORDER) @ slopes))
        scaled = filtered / (_DIAGONAL * self._control.step_error)
        return math.sqrt(scaled.dot(scaled) / self._size) if np.isfinite(scaled).all() else math.inf
