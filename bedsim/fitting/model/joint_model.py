"""The model of all the runs of a fit, as one function of the search's coordinates."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bedsim.errors import ConvergenceError, InputError
from bedsim.fitting.model.coordinates import Coordinate, coordinate_of
from bedsim.fitting.model.derivatives import Chain
from bedsim.fitting.model.run_model import FineSolve, RunModel
from bedsim.fitting.model.sampling import Sampler
from bedsim.fitting.options import Options
from bedsim.fitting.readings import Readings, Run
from bedsim.model.casefile.loading import CaseFile
from bedsim.running.evaluator import Evaluator, Failure, Point

MOST_UNKNOWNS = 1000
"""The search's linear algebra is dense, and with more unknowns it would take minutes a step."""
_STEP, _STEP_IN_TIME = 1e-3, 4e-3
"""The step of a difference quotient in a coordinate. Its effect must be far above the solver's
noise, which adaptive steps in time raise to 5e-6 of the range."""
_SAME_GRIDS = 1.0
"""Grids that suit one point also suit any other whose coordinates differ by less than this."""
_SLOW_SOLVE = 0.03
"""Seconds. Quicker solves are not worth sending to other cores unless the user asks."""


class JointModel:
    """Call it with the coordinates to get the model's value for each reading of each run.

    Attributes
    ----------
    readings : Readings
        Those of all the runs, one run after another.
    coordinates : list of Coordinate
        First the `shared_count` shared parameters, then those of single runs up to `free_count`,
        and then the coefficients of any measured inlets.
    spans : ndarray
        For each reading, the range of its quantity. Changes are judged small or large by it.
    step : float
        The step in a coordinate that suits a difference quotient.
    """

    def __init__(
        self,
        file: CaseFile,
        runs: Sequence[Run],
        options: Options,
        count_solve: Callable[[], None],
        resources: ExitStack,
    ) -> None:
        self.runs: list[RunModel] = []
        for run in runs:
            with _naming(run, len(runs)):
                self.runs.append(RunModel(file, run, options, count_solve))
        counts = [len(run.readings) for run in runs]
        joined = Readings.joined([run.readings for run in runs])
        self.readings = replace(joined, run=np.repeat(range(len(runs)), counts))
        ends = np.cumsum(counts).tolist()
        self.slices = [slice(end - count, end) for end, count in zip(ends, counts, strict=True)]
        self.is_timed = any(each.description.duration for each in self.runs)
        self.step = _STEP_IN_TIME if self.is_timed else _STEP
        self.spans = self._find_spans()
        self._make_coordinates(options)

        origin, started = np.zeros(len(self.coordinates)), time.process_time()
        for each, point in zip(self.runs, self.points(origin), strict=True):
            with _naming(each.run, len(runs)):
                each.freeze_grids(point, roughly=True)
        is_slow = time.process_time() - started > _SLOW_SOLVE * len(runs)
        chain = self.runs[0].find_chain(self.points(origin)[0])
        for each in self.runs:
            each.chain = chain
        self._workers = None
        if len(runs) > 1 and options.jobs != 1 and (options.jobs or is_slow):
            settings = [pair for run in runs for pair in run.parameters.items()]
            workers = Evaluator(file).workers(_remote_derivatives, options.jobs, settings)
            self._workers = resources.enter_context(workers)
        self._jacobian_at, self._columns = origin, dict[int, np.ndarray]()
        self._scale_linear_coordinates()

    def _find_spans(self) -> np.ndarray:
        readings, spans = self.readings, np.ones(len(self.readings))
        for name in readings.quantities:
            chosen = readings.quantity == name
            spans[chosen] = np.abs(readings.value[chosen]).max() or 1.0
        for each, rows in zip(self.runs, self.slices, strict=True):
            own, feed = each.readings, each.description.feed_temperature
            for name in own.quantities:
                if each.run.units[name] == "K" and feed is not None:
                    chosen = own.quantity == name
                    spans[rows][chosen] = np.ptp(np.append(own.value[chosen], feed)) or 1.0
        return spans

    def _make_coordinates(self, options: Options) -> None:
        """`_indices` gives, for each run, the coordinate behind each of its point's names."""
        per_run = options.per_run if len(self.runs) > 1 else ()
        cases = [each.description.case for each in self.runs]
        self.coordinates = [coordinate_of(cases, n) for n in options.free if n not in per_run]
        self.shared_count = len(self.coordinates)
        shared = {each.name: index for index, each in enumerate(self.coordinates)}
        self._indices = [dict(shared) for _ in self.runs]

        def add(run: int, coordinate: Coordinate) -> None:
            self._indices[run][coordinate.name] = len(self.coordinates)
            self.coordinates.append(replace(coordinate, run=self.runs[run].run.name))

        for name in per_run:
            for run, case in enumerate(cases):
                add(run, coordinate_of([case], name))
        self.free_count = len(self.coordinates)
        for run, each in enumerate(self.runs):
            for name, term in each.inlet.first_guess.items() if each.inlet else ():
                add(run, Coordinate(name, term, scale=self.spans[self.slices[run]][0]))
        if len(self.coordinates) > MOST_UNKNOWNS:
            raise InputError(
                f"This fit has {len(self.coordinates)} unknowns, over the limit of "
                f"{MOST_UNKNOWNS}. Fit fewer runs at once, or fewer parameters per run."
            )

    def _scale_linear_coordinates(self) -> None:
        """Make one unit of a linear coordinate move the readings by about their range."""
        origin = np.zeros(len(self.coordinates))
        first = self.coordinates[: self.free_count]
        pending = [index for index, each in enumerate(first) if each.kind == "linear"]
        for _ in range(8):
            if not pending:
                return
            strengths = self.relative_size(self.jacobian(origin, pending))
            for index, strength in zip(list(pending), strengths, strict=True):
                factor = 1.0 if 0.1 < strength < 10 else 1 / np.clip(strength, 1e-2, 1e3)
                now = self.coordinates[index]
                self.coordinates[index] = replace(now, scale=now.scale * factor)
                self._columns[index] *= factor
                if 1e-2 < strength < 10:  # The step was neither lost in noise nor too long.
                    pending.remove(index)
                else:
                    del self._columns[index]
        for index in pending:
            self.coordinates[index] = first[index]

    def points(self, x: np.ndarray) -> list[dict[str, float]]:
        """The values that these coordinates give to each run's parameters."""
        values = [each.value(at) for each, at in zip(self.coordinates, x.tolist(), strict=True)]
        return [{name: values[i] for name, i in own.items()} for own in self._indices]

    def __call__(self, x: np.ndarray) -> np.ndarray | None:
        """The values, or None at a point that the case refuses or cannot solve."""
        parts = []
        for each, point in zip(self.runs, self.points(x), strict=True):
            if (values := each(point)) is None:
                return None
            parts.append(values)
        return np.concatenate(parts)

    @property
    def has_refused(self) -> bool:
        return any(each.has_refused for each in self.runs)

    def relative_size(self, changes: np.ndarray) -> np.ndarray:
        """The largest change in any reading as a share of its range, for each column."""
        return np.abs(changes.T / self.spans).max(axis=-1)

    def inward_step(self, x: np.ndarray, index: int) -> float:
        """The usual step in a coordinate, toward its start, where it is sure to be allowed."""
        return -self.step if x[index] > self.step else self.step

    def jacobian(self, x: np.ndarray, indices: Sequence[int]) -> np.ndarray:
        """The derivatives by these coordinates, from one-sided differences.

        Those found less than one step away are used again, since they are just as accurate.
        """
        if np.abs(x - self._jacobian_at).max() > self.step:
            self._jacobian_at, self._columns = x.copy(), {}
        if steps := {i: self.inward_step(x, i) for i in indices if i not in self._columns}:
            self._columns |= zip(steps, self.differences(x, steps).T, strict=True)
        return np.column_stack([self._columns[index] for index in indices])

    def differences(self, x: np.ndarray, steps: Mapping[int, float]) -> np.ndarray:
        """The difference quotients over these steps. Each run is solved for its own only."""
        changes = {
            i: self.coordinates[i].value(x[i] + step) - self.coordinates[i].value(x[i])
            for i, step in steps.items()
        }
        tasks = []
        for run, (own, point) in enumerate(zip(self._indices, self.points(x), strict=True)):
            if moved := {name: changes[i] for name, i in own.items() if changes.get(i)}:
                tasks.append((run, point, moved))
        quotients = np.zeros((len(self.readings), len(steps)))
        column = {index: place for place, index in enumerate(steps)}
        for (run, _, moved), slopes in zip(tasks, self._derivatives(tasks), strict=True):
            for name, slope in zip(moved, slopes.T, strict=True):
                i = self._indices[run][name]
                quotients[self.slices[run], column[i]] = slope * changes[i] / steps[i]
        return quotients

    def _derivatives(
        self, tasks: list[tuple[int, dict[str, float], dict[str, float]]]
    ) -> Iterator[np.ndarray]:
        remote: Sequence[np.ndarray | Failure | None] = [None] * len(tasks)
        if self._workers is not None:
            remote = self._workers.map(
                _RemoteTask.of(self.runs[run], point, steps) for run, point, steps in tasks
            )
        for (run, point, steps), found in zip(tasks, remote, strict=True):
            yield (
                found if isinstance(found, np.ndarray) else self.runs[run].derivatives(point, steps)
            )

    def freeze_grids(self, x: np.ndarray) -> None:
        """Choose the grids of the search again, unless those of the start still serve."""
        is_far = np.abs(x[: self.free_count]).max() > _SAME_GRIDS
        for each, point in zip(self.runs, self.points(x), strict=True):
            if is_far or each.is_rough or self.is_timed:
                each.freeze_grids(point)
                self._columns = {}

    def correct_at(self, x: np.ndarray, tolerance: float) -> list[FineSolve]:
        """Solve each run to the tolerance, and shift the coarse model so that it agrees there."""
        solved = []
        for each, point in zip(self.runs, self.points(x), strict=True):
            with _naming(each.run, len(self.runs)):
                solved.append(each.correct_at(point, tolerance))
        return solved

    def per_run(self, run: int) -> dict[str, int]:
        """The coordinate of each parameter that this run has to itself."""
        own = range(self.shared_count, self.free_count)
        return {name: index for name, index in self._indices[run].items() if index in own}


class _RemoteTask(NamedTuple):
    """One run's derivatives, to be found on a worker. The worker's evaluator supplies the case."""

    evaluator: dict[str, Any]
    sampler: Sampler
    chain: Chain
    point: Point
    steps: Mapping[str, float]

    @classmethod
    def of(cls, run: RunModel, point: Point, steps: Mapping[str, float]) -> _RemoteTask:
        fields = {name: value for name, value in vars(run.trial).items() if name != "file"}
        return cls(fields, run.sampler, run.chain, point, steps)


def _remote_derivatives(evaluator: Evaluator, task: _RemoteTask) -> np.ndarray:
    trial = replace(evaluator, **task.evaluator)
    return task.chain.derivatives(trial, trial.solve(task.point), task.steps, task.sampler)


@contextmanager
def _naming(run: Run, count: int) -> Iterator[None]:
    """Say which of several runs an error concerns."""
    try:
        yield
    except (InputError, ConvergenceError) as error:
        if count > 1:
            error.args = (f"Run {run.name}: {error}",)
        raise
