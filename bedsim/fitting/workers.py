"""Make the fits of a table, in this process, on other cores or on a cluster."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from bedsim.errors import ConvergenceError, InputError
from bedsim.fitting.estimation import fit_together
from bedsim.fitting.options import Options
from bedsim.fitting.readings import Run
from bedsim.fitting.result import Fit
from bedsim.model.casefile.loading import CaseFile
from bedsim.model.casefile.portable import PortableCase
from bedsim.running.evaluator import Failure
from bedsim.support.workers.parallel import DIED, parallel_map


class Task(NamedTuple):
    """One fit to be made. `case` is a place in the list of cases."""

    case: int
    runs: Sequence[Run]
    depth: float | None = None

    @property
    def run(self) -> str | None:
        """The run's name, unless several are fitted together."""
        return None if self.runs[1:] else self.runs[0].name


def fit_all(
    files: Sequence[CaseFile], options: Sequence[Options], tasks: Sequence[Task], jobs: int | None
) -> list[Fit | Failure]:
    """The fit or the failure of each task, in order. `options` has an entry for each case."""
    cases = []
    for place, file in enumerate(files):
        runs = (run for task in tasks if task.case == place for run in task.runs)
        cases.append(PortableCase(file, (pair for run in runs for pair in run.parameters.items())))
    return parallel_map(
        _Worker(cases, options),
        tasks,
        jobs=jobs,
        label="Fitting",
        unit="fits",
        doubt=lambda found: found.message if isinstance(found, Failure) and found.refused else "",
        if_killed=lambda task: Failure(DIED, refused=False),
    )


@dataclass
class _Worker:
    """Call it with a task. It carries the cases' files, which another machine may lack."""

    cases: Sequence[PortableCase]
    options: Sequence[Options]

    def __call__(self, task: Task) -> Fit | Failure:
        case, runs = self.cases[task.case], []
        try:
            with ExitStack() as stack:
                for run in task.runs:
                    file, parameters = stack.enter_context(case.opened(run.parameters))
                    runs.append(replace(run, parameters=parameters))
                fit = fit_together(file, runs, self.options[task.case])
        except (InputError, ConvergenceError) as error:
            return Failure(case.as_at_home(str(error)), isinstance(error, InputError))

        def at_home(values: dict[str, Any]) -> dict[str, Any]:
            return {n: case.as_at_home(x) if isinstance(x, str) else x for n, x in values.items()}

        return replace(
            fit,
            run=task.run,
            depth=task.depth,
            parameters=at_home(fit.parameters),
            warnings=[case.as_at_home(text) for text in fit.warnings],
            _settings=at_home(fit._settings or {}),
            _runs=[run | {"parameters": at_home(run["parameters"])} for run in fit._runs],
        )
