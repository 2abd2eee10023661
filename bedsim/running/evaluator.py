"""The one evaluator behind every study: a case's results, and their derivatives, at many points."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from bedsim.errors import ConvergenceError, InputError, collect_warnings, message_of
from bedsim.model.casefile.case import Case
from bedsim.model.casefile.loading import CaseFile, locate_user_errors, sibling_imports
from bedsim.model.casefile.portable import PortableCase
from bedsim.model.equations.problem import Problem
from bedsim.postprocess.ignition import runs_away
from bedsim.postprocess.measuring import as_reported, measure
from bedsim.postprocess.quantities import along
from bedsim.postprocess.solution import Solution
from bedsim.results.result import Result
from bedsim.running.run import DEFAULT_TOLERANCE, attempt, solve
from bedsim.schemes.refinement import Outcome, Plan, Probes
from bedsim.support.workers.parallel import DIED, Workers

if TYPE_CHECKING:
    from bedsim.postprocess.transient import TransientSolution

Point = Mapping[str, Any]
"""The values of the parameters that a study varies."""
Value = TypeVar("Value")
_SOLVE_OPTIONS = ("probes", "plan", "for_runaway", "stop_at_runaway")


class Failure(NamedTuple):
    """Why a point has no results. It is `refused` if the input is at fault, not the solver."""

    message: str
    refused: bool


@dataclass(frozen=True)
class Evaluation:
    """A case solved at one point. Undefined results are NaN."""

    point: Point
    case: Case
    outcome: Outcome

    @cached_property
    def results(self) -> dict[str, float]:
        """On frozen grids they are extrapolated at second order, which keeps them smooth."""
        if self.outcome.estimates:
            return {name: estimate.value for name, estimate in self.outcome.estimates.items()}
        problem = self.outcome.solutions[-1].problem
        with collect_warnings():
            grids = [
                measure(solution, values_only=True)[0] for solution in self.outcome.solutions[-2:]
            ]
        return {
            name: as_reported(problem, name, _second_order([each[name].value for each in grids]))
            for name in grids[-1]
        }

    @property
    def errors(self) -> dict[str, float]:
        """The results' estimated errors. Frozen grids give none."""
        estimates = self.outcome.estimates
        return {name: estimates[name].error if estimates else math.nan for name in self.results}

    @cached_property
    def runs_away(self) -> bool:
        return runs_away(self.outcome.solutions[-1])

    def along(self, z: np.ndarray, t: np.ndarray | None = None) -> dict[str, np.ndarray]:
        """Each result that has a meaning along the tube, at those positions.

        In a run in time, `t` holds a time for each position. By default it is the end.
        """
        with collect_warnings():
            grids = [_along(s, z, t, self.outcome.span) for s in self.outcome.solutions[-2:]]
        return {name: _second_order([each[name] for each in grids]) for name in grids[-1]}


def _along(
    solution: Solution, z: np.ndarray, t: np.ndarray | None, span: float
) -> dict[str, np.ndarray]:
    if t is None or not solution.problem.duration:
        z = solution.problem.place(z)
        return along(solution, z, solution.sample(z), span)
    z, t = np.broadcast_arrays(z, t)
    found: dict[str, np.ndarray] = {}
    for time in np.unique(t):
        bed = cast("TransientSolution", solution).between(time)
        for name, values in _along(bed, z[t == time], None, span).items():
            found.setdefault(name, np.full(z.shape, np.nan))[t == time] = values
    return found


def _second_order(values: list[Any]) -> Any:
    return values[-1] + (values[-1] - values[0]) / 3


@dataclass(frozen=True)
class Evaluator:
    """Solves a case at any point: to the tolerance or, once it has a `plan`, on frozen grids.

    With `probes`, the tolerance applies to the temperatures there. A `transform` derives another
    model from the case's, and is given the point; `transform_parameters` are those of the point's
    names that belong to it, and not to the case.
    """

    file: CaseFile
    parameters: Point = field(default_factory=dict)
    tolerance: float = DEFAULT_TOLERANCE
    mesh: Any = None
    probes: Probes | None = None
    transform: Callable[[Problem, Point], Problem] | None = None
    transform_parameters: tuple[str, ...] = ()
    plan: Plan | None = None
    for_runaway: float = 0.0
    """A looser tolerance, for the hot spot of a bed that runs away."""
    stop_at_runaway: bool = False
    """Whether a bed that explodes raises `Runaway` at once, in place of being resolved."""

    def solve(self, point: Point, near: Evaluation | None = None) -> Evaluation:
        """Warnings are dropped; `result` keeps them. `outcome.shortfall` tells of a missed
        tolerance. A solution `near` this one, on the same frozen grids, lends its factors, so
        that this one costs a residual and a back-substitution if it is solved directly."""
        with collect_warnings():
            case, outcome = solve(
                self.file,
                self._for_case(point),
                self.tolerance,
                self.mesh,
                **self._options(point),
                near=near.outcome if near and self.plan else None,
            )
        return Evaluation(point, case, outcome)

    def result(self, point: Point, numbers_only: bool = False) -> Result:
        """The whole result, solved to the tolerance, with its warnings inside it."""
        options = self._options(point)
        options.update(plan=None, numbers_only=numbers_only)
        return attempt(self.file, self._for_case(point), self.tolerance, self.mesh, **options)

    def frozen(self, like: Evaluation, coarser: int = 0) -> Evaluator:
        """On the grids of that evaluation, on which results are smooth in the parameters."""
        plan = like.outcome.plan
        return replace(self, plan=plan._replace(level=max(plan.level - coarser, 1), grids=2))

    def derivatives(
        self, at: Evaluation, steps: Mapping[str, float], read: Callable[[Evaluation], ArrayLike]
    ) -> np.ndarray:
        """The derivatives of what `read` gives, with a last axis for the parameters in `steps`.

        Each step is a small change of its parameter, and is reversed if the case refuses it.
        """
        frozen = self if self.plan else self.frozen(at)
        at = at if self.plan else frozen.solve(at.point)
        columns = []
        with locate_user_errors(self.file), sibling_imports(self.file):
            base = np.asarray(read(at), dtype=float)
            for name, step in steps.items():
                try:
                    moved = frozen.solve({**at.point, name: at.point[name] + step}, near=at)
                except (InputError, ConvergenceError):
                    step = -step
                    moved = frozen.solve({**at.point, name: at.point[name] + step}, near=at)
                columns.append((np.asarray(read(moved), dtype=float) - base) / step)
        return np.stack(columns, axis=-1)

    def workers(
        self,
        task: Callable[[Evaluator, Any], Value],
        jobs: int | None = None,
        settings: Iterable[tuple[str, Any]] = (),
    ) -> Workers[Any, Value | Failure]:
        """Use it in a `with` block: its `map(items)` gives `task(evaluator, item)` for each item,
        on other cores or a Dask cluster where that pays. `settings` are any further pairs of a
        parameter and a value that name files or functions, which a worker will need."""
        case = PortableCase(self.file, [*self.parameters.items(), *settings])
        options = {n: x for n, x in vars(self).items() if n not in ("file", "parameters")}
        return Workers(
            _Task(case, self.parameters, options, task),
            jobs,
            doubt=_refusal,
            if_killed=lambda item: Failure(DIED, refused=False),
        )

    def _for_case(self, point: Point) -> dict[str, Any]:
        varied = {name: x for name, x in point.items() if name not in self.transform_parameters}
        return {**self.parameters, **varied}

    def _options(self, point: Point) -> dict[str, Any]:
        options: dict[str, Any] = {name: getattr(self, name) for name in _SOLVE_OPTIONS}
        if (transform := self.transform) is not None:
            options["transform"] = lambda problem: transform(problem, point)
        return options


def _refusal(found: object) -> str:
    return found.message if isinstance(found, Failure) and found.refused else ""


@dataclass
class _Task(Generic[Value]):
    """A task and its evaluator, with the case's files, which another machine may lack."""

    case: PortableCase
    parameters: Point
    options: dict[str, Any]
    """The rest of the evaluator's fields."""
    task: Callable[[Evaluator, Any], Value]

    def __call__(self, item: Any) -> Value | Failure:
        try:
            with self.case.opened(self.parameters) as (file, parameters):
                here = Evaluator(file, parameters, **self.options)
                return self.task(here, item)
        except (Exception, SystemExit) as error:
            refused = not isinstance(error, ConvergenceError)
            return Failure(self.case.as_at_home(message_of(error)), refused)
