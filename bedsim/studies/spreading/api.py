"""`spread`: run a case with each correlation that is in range."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bedsim.errors import BedsimWarning, ConvergenceError, warn
from bedsim.model.casefile.alternatives import Choice, find_alternatives
from bedsim.model.casefile.loading import (
    CaseFile,
    CaseLike,
    load_case,
    locate_user_errors,
    sibling_imports,
)
from bedsim.model.casefile.portable import PortableCase
from bedsim.results.ranges import describe_choice
from bedsim.running.run import MeshLike, attempt, chosen_solver, mesh_and_tolerance
from bedsim.running.varying import ROUGH_RUNAWAY
from bedsim.studies.runs import failed_run, refusal, try_run
from bedsim.studies.spreading.curves import SpreadRun, curves_of, profile_depth
from bedsim.studies.spreading.result import Spread
from bedsim.support.workers.parallel import DIED, checked_jobs, parallel_map


def spread(
    case: CaseLike,
    /,
    *,
    jobs: int | None = None,
    tolerance: float | None = None,
    mesh: MeshLike | None = None,
    **parameters: Any,
) -> Spread:
    """Run a case with each published correlation that is in range, to see how sure its answer is.

    Every combination is run, but correlations that were fitted together stay together. A
    parameter that you set is left alone.

    Parameters
    ----------
    case : str, path or Case subclass
        A case file, a shipped case's name, or the class.
    jobs : int, optional
        The number of workers, as for `sweep`.
    tolerance : float, optional
        The relative accuracy of each run, as for `run`.
    mesh : path or mesh, optional
        A two-dimensional mesh to solve on.
    **parameters
        Values for the case's parameters, in SI units or with their own.

    Returns
    -------
    Spread
        The case's own result, and each result's range with the correlations at its ends.

    Examples
    --------
    >>> from bedsim import spread
    >>> found = spread("one_region", conductivity=1.2)
    >>> lowest, highest = found["ntu"]
    >>> lowest < found.result["ntu"] < highest
    True
    >>> list(found.ends["ntu"][0])
    ['wall_coefficient']
    """
    file = load_case(case)
    if "jobs" in file.case._own:  # A case's own parameter wins.
        parameters, jobs = parameters | {"jobs": jobs}, None
    found = attempt_spread(file, parameters, tolerance, mesh, jobs)
    for caveat in found._caveats:
        warn(str(caveat), type(caveat))
    if not found.converged:
        raise ConvergenceError(found.warnings[-1], found)
    return found


def attempt_spread(
    file: CaseFile, parameters: Mapping[str, Any], tolerance: Any, mesh: Any, jobs: Any
) -> Spread:
    """Like `spread`, but the warnings stay in what it returns."""
    jobs = checked_jobs(jobs)
    mesh, tolerance = mesh_and_tolerance(mesh, tolerance, file)
    result = attempt(file, parameters, tolerance, mesh)
    with locate_user_errors(file), sibling_imports(file):
        alternatives = find_alternatives(
            file.case, chosen_solver(file, parameters)[0], result.origins
        )
    depth = profile_depth(result)
    chosen = {pair for choice in alternatives.choices for pair in choice.items()}
    case = PortableCase(file, [*parameters.items(), *sorted(chosen)])
    trials = [SpreadRun.of(result, depth)] + parallel_map(
        SpreadWorker(case, dict(parameters), tolerance, mesh, depth),
        alternatives.choices[1:],
        jobs=jobs,
        label=f"{file.name}, spread",
        doubt=lambda trial: refusal(trial.run),
        if_killed=lambda choice: SpreadRun(failed_run(file.name, choice, DIED, refused=False), {}),
    )
    caveats = [BedsimWarning(text) for text in _doubts(alternatives.choices, trials)]
    return Spread(result, alternatives, trials, depth, caveats)


@dataclass
class SpreadWorker:
    """Solves the case with one choice of correlations. `depth` is that of the radial profile."""

    case: PortableCase
    parameters: dict[str, Any]
    tolerance: float
    mesh: Any
    depth: float

    def __call__(self, choice: Choice) -> SpreadRun:
        with self.case.opened(self.parameters | choice) as opened:
            run, result = try_run(*opened, self.tolerance, self.mesh, for_runaway=ROUGH_RUNAWAY)
            # With some correlations, the case has no use for another, or for the bed's emissivity.
            run.warnings = [text for text in run.warnings if " was set, but " not in text]
            return SpreadRun(run, curves_of(result, self.depth) if result else {})


def _doubts(choices: list[Choice], trials: list[SpreadRun]) -> list[str]:
    """Warnings about the runs that failed, ran away, or have warnings of their own."""
    doubts, others = [], list(zip(choices, trials, strict=True))[1:]
    if lost := [(choice, trial.run) for choice, trial in others if trial.run.failure]:
        doubts.append(
            f"The spread lacks {len(lost)} of {len(trials)} runs, so it may be too narrow. "
            f"With {describe_choice(lost[0][0])}: {lost[0][1].failure}"
        )
    if hot := [choice for choice, trial in others if trial.ran_away]:
        doubts.append(
            f"The bed runs away with {len(hot)} of the {len(others)} other sets of correlations, "
            f"such as {describe_choice(hot[0])}. Its temperatures are then only rough."
        )
    usual = [trial.run for _, trial in others if not trial.ran_away]
    counts = Counter(w for run in usual for w in run.warnings if w not in trials[0].run.warnings)
    for warning, count in counts.most_common(1):
        more = f" There are {len(counts) - 1} more in the table of runs." * (len(counts) > 1)
        doubts.append(f"In {count} of the spread's {len(trials)} runs: {warning}{more}")
    return doubts
