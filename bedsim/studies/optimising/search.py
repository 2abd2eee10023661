"""The search: a quasi-random survey, then SLSQP, and Nelder–Mead where gradients cannot lead."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize, stats

from bedsim.errors import ConvergenceError, InputError
from bedsim.running.evaluator import Evaluation, Evaluator, Failure
from bedsim.studies.optimising.problem import DesignProblem, Trial

SURVEY_PER_VARIABLE = 4
MOST_SURVEYED = 64
"""While no design can be solved, the survey doubles up to this many."""
MOST_ITERATIONS = 40
MOST_SIMPLEX_TRIALS = 150
"""For each variable."""
ACCURACY = 1e-6
"""Of the objective and the margins, as a share of their ranges over the survey."""
BACK_OFF = 10 * ACCURACY
"""The search aims this far inside each limit, so that its last trials lie within them."""
NEAR = 2e-3
"""A limit or a bound binds if the design is within this share of a range of it."""
STATIONARY = 0.02
"""The slope that may remain along the limits that bind, over the objective's range."""
_PENALTY = 1e3
"""The scaled objective and violation of a design with an obstacle. SLSQP then shortens its step."""
_PATIENCE = 8
"""SLSQP is stopped after meeting this many obstacles, since it cannot follow their edge."""


class _Obstructed(Exception):
    """Gradients cannot lead any further."""


def _survey_trial(problem: DesignProblem, evaluator: Evaluator, shares: tuple[float, ...]) -> Trial:
    return problem.attempt(evaluator, shares)[0]


class Search:
    """Every trial is solved to the tolerance and kept. The answer is the best of them.

    The optimisers see the variables as shares of their ranges, and the values over their `scales`.
    """

    def __init__(
        self, problem: DesignProblem, evaluator: Evaluator, tick: Callable[[], None]
    ) -> None:
        self.problem, self._evaluator, self._tick = problem, evaluator, tick
        self.trials: dict[tuple[float, ...], Trial] = {}
        self.scales = np.ones(1 + len(problem.limits))
        self.is_converged = True
        self._latest: tuple[Trial, list[Evaluation]] | None = None
        self._jacobians: dict[tuple[float, ...], np.ndarray] = {}
        self._bounds = [(0.0, 1.0)] * len(problem.variables)

    def run(self, start: tuple[float, ...], jobs: int | None) -> Trial:
        """The best feasible trial, or else the one nearest to being feasible."""
        self._survey(start, jobs)
        if self.best.obstacle:
            return self.best
        if not self.best.is_feasible:
            self._approach()
        if self.best.is_feasible:
            self._descend()
        if self._needs_simplex():
            self._simplex()
        return self.best

    @property
    def best(self) -> Trial:
        return min(self.trials.values(), key=self._merit)

    def _merit(self, trial: Trial) -> float:
        """Lower is better. Any feasible design beats any other, and an obstacle is worst."""
        if trial.obstacle:
            return 3 * _PENALTY + (not trial.ran_away)
        objective, *margins = self._scaled(trial)
        if trial.is_feasible:
            return math.asinh(objective)  # It keeps the order, and stays below the penalty.
        return _PENALTY + math.asinh(-min(margins))

    def _scaled(self, trial: Trial) -> np.ndarray:
        """The objective, which is to fall, and the margins. True and False become 1 and -1."""
        if trial.obstacle:
            return np.array([_PENALTY] + [-_PENALTY] * (len(self.scales) - 1))
        return np.nan_to_num(trial.values / self.scales, posinf=1.0, neginf=-1.0)

    def _survey(self, start: tuple[float, ...], jobs: int | None) -> None:
        size = len(start)
        sequence = stats.qmc.Sobol(size, rng=0)
        power = math.ceil(math.log2(SURVEY_PER_VARIABLE * (size + 1)))
        designs = [start, *map(tuple, sequence.random_base2(power).tolist())]
        with self._evaluator.workers(partial(_survey_trial, self.problem), jobs) as workers:
            while True:
                found = workers.map(designs, lambda place, trial: self._tick())
                for shares, trial in zip(designs, found, strict=True):
                    if not isinstance(trial, Failure):
                        self.trials[shares] = trial
                    elif trial.refused:  # A fault in a function of the result.
                        raise InputError(trial.message)
                    else:
                        self.trials[shares] = self.problem.blocked(shares, trial.message)
                if not self.best.obstacle or sequence.num_generated >= MOST_SURVEYED:
                    break
                designs = list(map(tuple, sequence.random(sequence.num_generated).tolist()))
                designs += {(0.0,) * size, (1.0,) * size} - self.trials.keys()
        for index, column in enumerate(np.array([t.values for t in self.trials.values()]).T):
            known = column[np.isfinite(column)]
            if known.size:
                # The median keeps one extreme design from making all the others look alike.
                spread = 4 * np.median(np.abs(known - np.median(known)))
                size_of_values = np.abs(known).max()
                is_flat = spread <= self._evaluator.tolerance**2 * size_of_values
                self.scales[index] = (size_of_values or 1.0) if is_flat else spread
        self.scales[0] *= -1 if self.problem.maximise else 1

    def _trial(self, shares: np.ndarray) -> Trial:
        key = tuple(np.clip(shares, 0, 1).round(12).tolist())
        if key not in self.trials:
            self._latest = self.problem.attempt(self._evaluator, key)
            self.trials[key] = self._latest[0]
            self._tick()
        return self.trials[key]

    def _jacobian(self, trial: Trial) -> np.ndarray:
        """Of the scaled values."""
        if trial.shares not in self._jacobians:
            if not (trial.obstacle or self._latest and self._latest[0] is trial):
                self._latest = self.problem.attempt(self._evaluator, trial.shares)
            if trial.obstacle or not (self._latest and self._latest[1]):
                raise _Obstructed
            try:
                found = self.problem.jacobian(self._evaluator, trial, self._latest[1])
            except (InputError, ConvergenceError):
                raise _Obstructed from None
            self._jacobians[trial.shares] = found / self.scales[:, None]
        return self._jacobians[trial.shares]

    def _slsqp(
        self,
        values: Callable[[np.ndarray, np.ndarray], np.ndarray],
        jacobian: Callable[[np.ndarray], np.ndarray],
        start: np.ndarray,
        bounds: list[tuple[float, float]],
    ) -> None:
        """Minimise the first of `values(x, scaled values)`, and keep the others positive."""
        size, obstacles = len(self._bounds), set()

        def at(x: np.ndarray) -> np.ndarray:
            trial = self._trial(x[:size])
            if trial.obstacle or np.isneginf(trial.values).any():
                obstacles.add(trial.shares)
                if len(obstacles) > _PATIENCE:
                    raise _Obstructed
            return values(x, self._scaled(trial))

        def slopes(x: np.ndarray) -> np.ndarray:
            return jacobian(self._jacobian(self._trial(x[:size])))

        limits = {"type": "ineq", "fun": lambda x: at(x)[1:], "jac": lambda x: slopes(x)[1:]}
        try:
            optimize.minimize(
                lambda x: at(x)[0],
                start,
                jac=lambda x: slopes(x)[0].copy(),
                method="SLSQP",
                bounds=bounds,
                constraints=[limits] if self.problem.limits else [],
                options={"ftol": ACCURACY, "maxiter": MOST_ITERATIONS},
            )
        except _Obstructed:
            return

    def _approach(self) -> None:
        """Minimise the worst violation, which is one more variable that bounds all of them."""
        best, size = self.best, len(self._bounds)

        def jacobian(scaled: np.ndarray) -> np.ndarray:
            return np.vstack([np.eye(size + 1)[-1], np.c_[scaled[1:], np.ones(len(scaled) - 1)]])

        self._slsqp(
            lambda x, scaled: np.r_[x[-1], scaled[1:] + x[-1]],
            jacobian,
            np.r_[best.shares, -self._scaled(best)[1:].min()],
            [*self._bounds, (-NEAR, np.inf)],
        )

    def _descend(self) -> None:
        self._slsqp(
            lambda x, scaled: np.r_[scaled[0], scaled[1:] - BACK_OFF],
            lambda scaled: scaled,
            np.array(self.best.shares),
            self._bounds,
        )

    def _needs_simplex(self) -> bool:
        if self.best.is_feasible:
            return self.multipliers()[1] > STATIONARY
        return any(not np.isfinite(trial.values).all() for trial in self.trials.values())

    def _simplex(self) -> None:
        """Nelder–Mead needs only the order of the trials, so it can follow an obstacle's edge.

        Its simplex flattens against an edge, so it starts afresh until that gains nothing.
        """
        size = len(self._bounds)
        most, reach = len(self.trials) + MOST_SIMPLEX_TRIALS * size, 0.05
        while (left := most - len(self.trials)) > 0:
            before = self.best
            start = np.array(before.shares)
            steps = np.diag(np.where(start + reach <= 1, reach, -reach))
            options = {"xatol": NEAR / 4, "fatol": np.inf, "maxfev": left}
            optimize.minimize(
                lambda x: self._merit(self._trial(x)),
                start,
                method="Nelder-Mead",
                bounds=self._bounds,
                options=options | {"initial_simplex": np.vstack([start, start + steps])},
            )
            if self._merit(before) - self._merit(self.best) < NEAR / 4:
                return
        self.is_converged = False

    def multipliers(self) -> tuple[np.ndarray, float]:
        """The Lagrange multipliers at the best trial, and the slope that they leave unexplained.

        They are in the scaled values: of each condition, each lower bound, and each upper bound.
        """
        best = self.best
        shares, identity = np.array(best.shares), np.eye(len(best.shares))
        is_near = np.r_[self._scaled(best)[1:], shares, 1 - shares] < NEAR
        try:
            jacobian = self._jacobian(best)
        except _Obstructed:
            return np.where(is_near, np.nan, 0.0), np.inf
        found, normals = np.zeros(len(is_near)), np.vstack([jacobian[1:], identity, -identity])
        if is_near.any():
            found[is_near] = optimize.nnls(normals[is_near].T, jacobian[0])[0]
        return found, float(np.linalg.norm(jacobian[0] - found @ normals))

    def neighbours(self) -> list[Trial]:
        """The trials beside the best one."""
        centre = np.array(self.best.shares)
        return [t for t in self.trials.values() if np.abs(t.shares - centre).max() < 5 * NEAR]
