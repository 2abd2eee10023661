"""One run of a study, which may fail without ending the study."""

from __future__ import annotations

import numbers
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bedsim.errors import ConvergenceError, RangeWarning, RunawayWarning, message_of
from bedsim.model.casefile.case import describe
from bedsim.model.casefile.loading import CaseFile
from bedsim.results.result import Result, strict
from bedsim.running.evaluator import Evaluator


@dataclass(slots=True)
class RunSummary:
    """A run's numbers without its fields, or why it has none."""

    case: str
    parameters: dict[str, Any]
    results: dict[str, float | None] = field(default_factory=dict)
    errors: dict[str, float | None] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    failure: str = ""
    refused: bool = False
    """Whether it failed on its input or on a fault in the case, and not for lack of accuracy."""
    breaches: list[str] = field(default_factory=list)
    """Those warnings that are about a correlation's range."""
    runaway: str = ""
    """The warning that tells of a runaway, if there is one."""
    resolved: bool = True
    """False for a runaway that was too sharp for the tolerance."""
    read: dict[str, str] = field(default_factory=dict)
    """In a sweep that may be resumed, the digest of each file that the user's code opened."""

    @classmethod
    def of(cls, result: Result) -> RunSummary:
        name, parameters, warnings = result.case, result.parameters, result.warnings
        if result.converged:
            run = cls(name, parameters, result.results, result.errors, result.units, warnings)
        else:
            run = cls(name, parameters, warnings=warnings[:-1], failure=warnings[-1])
        run.breaches = [str(each) for each in result._caveats if isinstance(each, RangeWarning)]
        told = [str(each) for each in result._caveats if isinstance(each, RunawayWarning)]
        run.runaway, run.resolved = "".join(told), result.resolved or not result.converged
        return run

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        solved: dict[str, Any] = {"results": dict(self.results), "errors": dict(self.errors)}
        outcome = {"failure": self.failure} if self.failure else solved
        head = {"case": self.case, "parameters": strict(self.parameters)}
        return head | outcome | {"warnings": list(self.warnings)}


def try_run(
    file: CaseFile,
    parameters: Mapping[str, Any],
    tolerance: float,
    mesh: Any,
    numbers_only: bool = False,
    for_runaway: float = 0.0,
) -> tuple[RunSummary, Result | None]:
    """Run a case. It gives the summary, and also the result unless the run failed."""
    evaluator = Evaluator(file, parameters, tolerance, mesh, for_runaway=for_runaway)
    try:
        result = evaluator.result({}, numbers_only)
    except (Exception, SystemExit) as error:
        refused = not isinstance(error, ConvergenceError)
        return failed_run(file.name, parameters, message_of(error), refused), None
    return RunSummary.of(result), result if result.converged else None


def failed_run(case: str, parameters: Mapping[str, Any], message: str, refused: bool) -> RunSummary:
    """The summary of a run that gave no result, for the reason in `message`."""
    given = {name: as_plain_data(value) for name, value in parameters.items()}
    return RunSummary(case, given, failure=message, refused=refused)


def refusal(run: RunSummary) -> str:
    """Why a run was refused, which on a worker may be for want of a file or a package."""
    return run.failure if run.refused else ""


def as_plain_data(value: Any) -> Any:
    """A parameter's value as JSON can hold it. A function is given by its name."""
    if isinstance(value, bool | int | str | None):
        return value
    if isinstance(value, numbers.Real):
        return float(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return describe(value).split(", ")[0] if callable(value) else str(value)


def distinct(labels: Iterable[str]) -> list[str]:
    """Number the labels that repeat.

    >>> distinct(["a", "b", "a", "a (2)"])
    ['a', 'b', 'a (3)', 'a (2)']
    """
    labels = list(labels)
    taken, counts, unique = set(labels), dict[str, int](), []
    for label in labels:
        numbered = label
        while label in counts and numbered in taken:
            counts[label] += 1
            numbered = f"{label} ({counts[label]})"
        counts.setdefault(label, 1)
        taken.add(numbered)
        unique.append(numbered)
    return unique
