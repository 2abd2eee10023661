"""`sweep`: run a case at every combination of some parameters' values."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from bedsim.errors import BedsimWarning, InputError, RangeWarning, warn
from bedsim.model.casefile.loading import CaseFile, CaseLike, load_case
from bedsim.model.casefile.portable import PortableCase
from bedsim.results.text import plain
from bedsim.running.run import MeshLike, chosen_solver, mesh_and_tolerance
from bedsim.studies.runs import RunSummary, failed_run, refusal
from bedsim.studies.sweeping.axes import checked_axes
from bedsim.studies.sweeping.dataset import as_dataset
from bedsim.studies.sweeping.journal import Journal
from bedsim.studies.sweeping.plan import SweepPlan
from bedsim.studies.sweeping.saving import save_sweep
from bedsim.studies.sweeping.watching import InputWatcher
from bedsim.studies.sweeping.worker import SweepWorker
from bedsim.support.disk.files import PathLike, check_writable
from bedsim.support.workers.parallel import DIED, Workers, checked_jobs
from bedsim.support.workers.progress import progress

if TYPE_CHECKING:
    import xarray as xr

_MOST_WARNINGS = 5


class SweepRuns(NamedTuple):
    """A finished sweep, with a run for each point of its plan."""

    file: CaseFile
    plan: SweepPlan
    runs: list[RunSummary]
    resumed: str
    """What was taken from an earlier sweep, in a sentence."""

    def labels(self, index: int) -> dict[str, str]:
        """The value of each varied parameter at one point, as text."""
        return {each.name: plain(each.labels[place]) for each, place in self.plan.varied(index)}

    def to_xarray(self) -> xr.Dataset:
        return as_dataset(self.file, self.plan, self.runs)

    def failures(self) -> str:
        """How many points failed, and why the first did. Empty if none did."""
        indices = [index for index, run in enumerate(self.runs) if run.failure]
        if not indices:
            return ""
        place = ", ".join(f"{name}={label}" for name, label in self.labels(indices[0]).items())
        why = self.runs[indices[0]].failure
        return f"{len(indices)} of {len(self.runs)} points failed. At {place}: {why}"


def sweep(
    case: CaseLike,
    /,
    vary: Mapping[Any, Iterable[Any]],
    *,
    jobs: int | None = None,
    out: PathLike | None = None,
    tolerance: float | None = None,
    mesh: MeshLike | None = None,
    **fixed: Any,
) -> xr.Dataset:
    """Run a case at every combination of some parameters' values.

    Parameters
    ----------
    case : str, path or Case subclass
        A case file, a shipped case's name, or the class.
    vary : dict
        For each parameter, a list of numbers (in SI units, or with their own), correlations' names
        or functions, or a dict whose keys label them. A tuple of names moves them together: the
        values are the first one's, and the others keep their present distance from it.
    jobs : int, optional
        The number of workers. By default a Dask client or joblib backend is used if one is active,
        and else all cores once the sweep proves long enough.
    out : str or path, optional
        A folder in which points are kept as they finish. A later sweep reuses those whose inputs
        are unchanged.
    tolerance : float, optional
        The relative accuracy of each point, as for `run`.
    mesh : path or mesh, optional
        A two-dimensional mesh to solve on.
    **fixed
        Values for the parameters that do not vary.

    Returns
    -------
    xarray.Dataset
        Each result and its error, in SI units, with a dimension for each entry of `vary`. A point
        that fails is NaN, with its message in `failure`.

    Examples
    --------
    >>> from bedsim import sweep
    >>> data = sweep("one_region", {"wall_coefficient": [90, 180]}, conductivity=1.2)
    >>> round(float(data.ntu.sel(wall_coefficient=180)), 4)
    1.8661
    """
    swept = run_points(case, vary, fixed, jobs, out, tolerance, mesh)
    data = swept.to_xarray()
    if out is not None:
        save_sweep(data, out)
    report_warnings(swept.runs)
    if failures := swept.failures():
        warn(failures)
    return data


def run_points(
    case: CaseLike,
    vary: Any,
    fixed: Mapping[str, Any],
    jobs: Any,
    out: PathLike | None,
    tolerance: Any,
    mesh: MeshLike | None,
) -> SweepRuns:
    """Run the points of a sweep. Nothing is written to `out` but the journal of finished ones."""
    jobs, watcher = checked_jobs(jobs), None if out is None else InputWatcher()
    with watcher.watching() if watcher else nullcontext():
        file = load_case(case)  # The file may read a table as it is loaded.
    own, _ = chosen_solver(file, fixed)
    axes, checked = checked_axes(file, vary, own)
    fixed = checked | {name: fixed[name] for name in fixed.keys() - own.keys()}
    mesh, tolerance = mesh_and_tolerance(mesh, tolerance, file)
    varied = ((each.name, x) for axis in axes for each in axis.members for x in each.values)
    portable = PortableCase(file, itertools.chain(fixed.items(), varied))
    for name, value in fixed.items():
        if name.endswith("_file") and value is not None and str(value) not in portable.tables:
            raise InputError(f"{name}: there is no file {value} that can be read.")
    plan = SweepPlan(portable, fixed, axes, tolerance, mesh)
    runs: dict[int, RunSummary] = {}
    journal, resumed = None, ""
    if watcher:
        watcher.expect(portable.files)
    if out is not None:
        check_writable(out)
        journal, keys = Journal(Path(out).absolute(), plan.place), plan.keys()
        runs, resumed = _resume(keys, journal)
    todo, worker = [i for i in range(plan.size) if i not in runs], SweepWorker(plan, watcher)

    def keep(place: int, run: RunSummary) -> None:
        runs[todo[place]] = run
        if journal and not run.failure:
            journal.add(keys[todo[place]], run)
        count()

    def killed(index: int) -> RunSummary:
        return failed_run(file.name, plan.parameters(index), DIED, refused=False)

    with (
        progress(file.name, "points", plan.size, len(runs)) as count,
        Workers(worker, jobs, doubt=refusal, if_killed=killed) as workers,
    ):
        workers.map(todo, keep)
    if all(run.refused for run in runs.values()):
        # If the case fails in the same way with nothing varied, the points are not to blame.
        fault = worker.solve(plan.fixed).failure
        if any(run.failure == fault for run in runs.values()):
            raise InputError(fault)
    for path in journal.changed(runs.values()) if journal else ():
        warn(f"{path} changed while the sweep read it, so its points may disagree. Run it again.")
    return SweepRuns(file, plan, [runs[index] for index in range(plan.size)], resumed)


def report_warnings(runs: list[RunSummary]) -> None:
    """Give the most common warnings once each, with the number of points that have them."""
    counts = Counter(w for run in runs for w in run.warnings if w != run.runaway)
    if runaways := sum(bool(run.runaway) for run in runs):
        warn(f"Runaway at {runaways} of {len(runs)} points. Each says so in its 'warnings'.")
    breaches = {warning for run in runs for warning in run.breaches}
    ranked = sorted(counts, key=lambda warning: (warning in breaches, -counts[warning]))
    for warning in ranked[:_MOST_WARNINGS]:
        kind = RangeWarning if warning in breaches else BedsimWarning
        warn(f"At {counts[warning]} of {len(runs)} points: {warning}", kind)
    if rest := ranked[_MOST_WARNINGS:]:
        kind = RangeWarning if rest[0] in breaches else BedsimWarning
        warn(f"There are {len(rest)} more warnings. Each point keeps its own in 'warnings'.", kind)


def _resume(keys: list[str], journal: Journal) -> tuple[dict[int, RunSummary], str]:
    kept = journal.read(set(keys))
    runs = {index: kept[key] for index, key in enumerate(keys) if key in kept}
    if runs:
        return runs, f"Reused {len(runs)} of {len(keys)} points from an earlier sweep."
    return runs, "The case or its inputs changed, so no point was reused." if journal.others else ""
