"""Solve a case at samples of its inputs, until a surrogate can stand in for the other samples."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from bedsim.errors import ConvergenceError, RunawayWarning
from bedsim.results.result import Result
from bedsim.running.evaluator import Evaluator, Failure, Point
from bedsim.support.workers.progress import progress
from bedsim.uncertain.inputs import Input
from bedsim.uncertain.surrogate import Surrogate

FEWEST_SOLVES = 32
MOST_SOLVES = 256
"""Unless the user gives a number, the solves double from the fewest up to this."""
ACCEPTED_ERROR = 0.01
"""The surrogate's cross-validation error may be this share of a result's standard deviation."""
TAIL = 1e-3
"""The surrogate is also checked at the samples that it puts this far into each tail."""
ACCEPTED_TAIL_ERROR = 0.25
"""In standard deviations. So rare a miss moves the standard deviation by about 0.1 %."""
_CURVES = ("centre_temperature", "mean_cup_temperature", "mean_cup_conversion", "conversion")
_CURVE_POINTS = 120


class Run(NamedTuple):
    """What is kept of one solve. Results are in the order of the nominal run's."""

    values: np.ndarray
    errors: np.ndarray
    curves: np.ndarray
    runs_away: bool
    warnings: list[str]


class Curves(NamedTuple):
    """The curves that get a band: along the bed, or for a run in time at the exit against time."""

    names: tuple[str, ...]
    fractions: np.ndarray
    """Of the bed's length or of the duration, either of which may itself be uncertain."""

    @classmethod
    def of(cls, result: Result) -> Curves:
        axis, curves = axis_and_curves(result)
        main = [name for name in (f"mean_cup_{result._data.main}",) if name in curves]
        names = [name for name in _CURVES if name in curves and np.isfinite(curves[name]).any()]
        places = np.linspace(0, len(axis) - 1, _CURVE_POINTS)
        return cls(tuple(names or main), np.interp(places, range(len(axis)), axis / axis[-1]))

    def read(self, result: Result) -> np.ndarray:
        axis, curves = axis_and_curves(result)
        return np.array([np.interp(self.fractions * axis[-1], axis, curves[n]) for n in self.names])


def axis_and_curves(result: Result) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    data = result._data
    axis, known = (
        (data.history.t, data.history.results) if data.history else (data.z, data.variables)
    )
    return axis, {name: each.values for name, each in known.items() if each.values.ndim == 1}


def _solve(names: Sequence[str], curves: Curves, evaluator: Evaluator, point: Point) -> Run:
    result = evaluator.result(point, numbers_only=True)
    if not result.converged:
        raise ConvergenceError(result.warnings[-1])
    values, errors = (
        np.array([known.get(name) for name in names], dtype=float)
        for known in (result.results, result.errors)
    )
    told = [str(each) for each in result._caveats if not isinstance(each, RunawayWarning)]
    return Run(values, errors, curves.read(result), result.runs_away, told)


@dataclass
class Samples:
    """The samples of the inputs, the solves at the leading ones, and the surrogate of those."""

    inputs: Sequence[Input]
    x: np.ndarray
    """The parameters, with a row for each sample."""
    names: list[str]
    """Of the results."""
    main: list[str]
    """The results that the surrogate must serve for, if no more samples are to be solved."""
    curves: Curves
    runs: list[Run | Failure] = field(default_factory=list)
    tail_runs: dict[int, Run | Failure] = field(default_factory=dict)
    """The solves that checked the surrogate in the tails, by sample. They are no fair sample."""
    surrogate: Surrogate | None = None
    model_errors: dict[str, float] = field(default_factory=dict)
    """The surrogate's error, for each result for which it passed its checks."""

    @property
    def parameters(self) -> list[str]:
        return [name for each in self.inputs for name in each.names]

    @property
    def leaders(self) -> list[int]:
        """The columns of the parameters that do not merely follow another."""
        followers = [name for each in self.inputs for name in each.followers]
        return [i for i, name in enumerate(self.parameters) if name not in followers]

    @property
    def solved(self) -> dict[int, Run]:
        return {row: run for row, run in enumerate(self.runs) if isinstance(run, Run)}

    def point(self, row: int) -> dict[str, float]:
        return dict(zip(self.parameters, self.x[row].tolist(), strict=True))

    def fitted(self, y: np.ndarray) -> Surrogate:
        """A surrogate of values at the solved samples."""
        x = self.x[:, self.leaders]
        return Surrogate(x[: len(y)], y, x)

    def predicted(self, x: np.ndarray) -> np.ndarray:
        assert self.surrogate is not None
        return self.surrogate(x[:, self.leaders])

    def results(self) -> dict[str, np.ndarray]:
        """Each result at every sample. It is NaN where neither a solve nor the surrogate has it."""
        table = np.full((len(self.x), len(self.names)), np.nan)
        if self.model_errors:
            accepted = [name in self.model_errors for name in self.names]
            table[:, accepted] = self.predicted(self.x)[:, accepted]
        for row, run in self.solved.items():
            table[row] = run.values
        return dict(zip(self.names, table.T, strict=True))


def solve_samples(
    evaluator: Evaluator, samples: Samples, count: int | None, jobs: int | None
) -> None:
    """Solve `count` samples, or else as many as the surrogate needs for the main results."""
    size = len(samples.x)
    most = min(count or MOST_SOLVES, size)
    wanted = most if count or most == size else FEWEST_SOLVES
    task = partial(_solve, samples.names, samples.curves)
    label, total = f"{evaluator.file.name}, uncertainty", most if wanted == most else None
    with progress(label, "runs", total) as tick, evaluator.workers(task, jobs) as workers:

        def solve(rows: Sequence[int]) -> list[Run | Failure]:
            return workers.map(map(samples.point, rows), lambda place, run: tick())

        while True:
            samples.runs += solve(range(len(samples.runs), wanted))
            is_enough = wanted < size and _fit_surrogate(samples, solve)
            if is_enough or wanted == most:
                return
            wanted = min(2 * wanted, most)


def _fit_surrogate(samples: Samples, solve: Callable[[Sequence[int]], list[Run | Failure]]) -> bool:
    """Fit and check it. Returns whether it serves for all the main results that are defined.

    It is not used once a sample has failed, since it would fill the gap with invented values.
    """
    samples.model_errors, runs = {}, list(samples.solved.values())
    if len(runs) < len(samples.runs):
        return False
    values, errors = np.array([run.values for run in runs]), np.array([run.errors for run in runs])
    is_defined = np.isfinite(values).all(axis=0)
    values = np.where(is_defined, values, 0.0)
    samples.surrogate = surrogate = samples.fitted(values)
    deviations = values.std(axis=0)
    noise = np.median(np.nan_to_num(errors), axis=0) + 1e-12 * np.abs(values).max(axis=0)
    accepted = is_defined & (surrogate.errors <= ACCEPTED_ERROR * deviations + noise)
    main = [samples.names.index(name) for name in samples.main]
    main = [column for column in main if is_defined[column]]

    predicted = samples.predicted(samples.x)
    varying = [i for i in main if accepted[i] and deviations[i] > noise[i]]
    ranks = [int(TAIL * len(predicted)), -1 - int(TAIL * len(predicted))]
    tails = {int(row) for i in varying[:2] for row in np.argsort(predicted[:, i])[ranks]}
    new = sorted(row for row in tails - samples.tail_runs.keys() if row >= len(runs))
    samples.tail_runs.update(zip(new, solve(new), strict=True))
    for row, run in samples.tail_runs.items():
        if isinstance(run, Run):
            misses = np.abs(predicted[row] - run.values)
            accepted &= misses <= ACCEPTED_TAIL_ERROR * deviations + noise + run.errors
    samples.model_errors = {
        name: float(surrogate.errors[i]) for i, name in enumerate(samples.names) if accepted[i]
    }
    return bool(accepted[main].all())
