"""`compare`: run cases, and set them beside results and saved results."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bedsim.errors import InputError, collect_warnings, suggest, warn
from bedsim.model.casefile.case import Case, constants_of, parameter_names
from bedsim.model.casefile.loading import CaseFile, load_case, locate_user_errors, shipped_cases
from bedsim.model.inputs.parameters import is_number
from bedsim.results import storage
from bedsim.results.result import Result
from bedsim.running.run import RUN_OPTIONS, MeshLike, chosen_solver, mesh_and_tolerance
from bedsim.studies.comparing.comparison import Comparison
from bedsim.studies.runs import RunSummary, as_plain_data, distinct, try_run
from bedsim.support.workers.progress import progress

CaseOrResult = CaseFile | Result


def compare(
    *cases: Any,
    tolerance: float | None = None,
    mesh: MeshLike | None = None,
    **parameters: Any,
) -> Comparison:
    """Set cases, results and saved results side by side, with differences from the first.

    Parameters
    ----------
    *cases : str, path, Case subclass or Result
        Two or more, given one by one, as a list, or as a dict whose keys label them. A path is a
        case file or a saved result.
    tolerance : float, optional
        The relative accuracy of the cases that are run, as for `run`.
    mesh : path or mesh, optional
        A two-dimensional mesh to solve them on.
    **parameters
        Values, in SI units or with their own, for each case that has the parameter. A result that
        is already solved stays as it is.

    Returns
    -------
    Comparison
        The runs and their differences. One that fails gives a warning, and is in `failures`.

    Examples
    --------
    >>> from bedsim import compare
    >>> both = compare("one_region", "two_region", conductivity=1.2, wall_coefficient=180)
    >>> round(both["one_region"]["ntu"], 4)
    1.8661
    """
    comparison = run_comparison(cases, parameters, tolerance, mesh)
    for label, failure in comparison.failures.items():
        warn(f"{label} failed: {failure}")
    return comparison


def run_comparison(
    cases: Sequence[Any], parameters: Mapping[str, Any], tolerance: Any, mesh: MeshLike | None
) -> Comparison:
    """Like `compare`, but it leaves the failures for the caller to report."""
    entries = _labelled(cases)
    files = {label: entry for label, entry in entries.items() if isinstance(entry, CaseFile)}
    solved = {label: entry for label, entry in entries.items() if isinstance(entry, Result)}
    if not files and (mesh is not None or tolerance is not None):
        raise InputError(f"A mesh or tolerance cannot change a result that is solved. {_RERUN}")
    known = {label: _settable(file, parameters) for label, file in files.items()}
    for name, value in parameters.items():
        _check_setting(name, value, [each for names in known.values() for each in names], solved)
    settings = {label: _checked(file, parameters, known[label]) for label, file in files.items()}
    mesh, tolerance = mesh_and_tolerance(mesh, tolerance, *files.values())

    runs: dict[str, RunSummary] = {}
    results: dict[str, Result] = {}
    with progress("comparing", "cases", len(entries)) as count:
        for label, entry in entries.items():
            if isinstance(entry, Result):
                runs[label], result = RunSummary.of(entry), entry if entry.converged else None
            else:
                runs[label], result = try_run(entry, settings[label], tolerance, mesh)
            if result:
                results[label] = result
            count()
    for label in filter(results.__contains__, files):
        for caveat in results[label]._caveats:
            warn(f"{label}: {caveat}", type(caveat))
    if all(run.refused for run in runs.values()):
        raise InputError(next(iter(runs.values())).failure)
    return Comparison(runs, results)


_RERUN = "Give its case in place of it, to run it again."


def _labelled(cases: Sequence[Any]) -> dict[str, CaseOrResult]:
    if len(cases) == 1 and isinstance(cases[0], list | tuple):
        cases = cases[0]
    pairs: list[tuple[Any, Any]] = []
    for case in cases:
        pairs += case.items() if isinstance(case, Mapping) else [(None, case)]
    if len(pairs) < 2:
        raise InputError(f"compare needs two or more cases or results, not {len(pairs)}.")
    entries = [_entry(case) for _, case in pairs]
    counts = Counter(name for name, _ in entries)
    labels = []
    for (label, case), (name, _) in zip(pairs, entries, strict=True):
        if label is None and counts[name] > 1 and isinstance(case, str | os.PathLike):
            label = os.path.join(*Path(case).parts[-2:] or [name])
        labels.append(name if label is None else str(label))
    return dict(zip(distinct(labels), (entry for _, entry in entries), strict=True))


def _entry(case: Any) -> tuple[str, CaseOrResult]:
    if isinstance(case, Result):
        return case.case, case
    if isinstance(case, str | os.PathLike) and _is_saved(case):
        path = Path(os.path.abspath(case))
        name = path.parent.name if path.name == storage.FILE_NAME else path.name
        return name.removesuffix(".nc"), storage.load(case)
    is_class = isinstance(case, type) and issubclass(case, Case)
    if not (is_class or isinstance(case, str | os.PathLike)):
        raise InputError(
            f"compare takes cases, results and saved results, not a {type(case).__name__}."
        )
    file = load_case(case)
    return file.name, file


def _is_saved(path: str | os.PathLike[str]) -> bool:
    if path in shipped_cases():
        if os.path.isfile(os.path.join(path, storage.FILE_NAME)):
            warn(f"{path} is taken as the shipped case. For the saved result, write ./{path}.")
        return False
    return os.path.isdir(path) or Path(path).suffix.lower() == ".nc"


def _check_setting(name: str, value: Any, known: list[str], solved: dict[str, Result]) -> None:
    holders = {
        label: result.parameters[name]
        for label, result in solved.items()
        if name in result.parameters
    }
    if name not in known and (holders or not known):
        labels = ", ".join(holders or solved)
        raise InputError(f"{name} cannot be set in a result that is solved ({labels}). {_RERUN}")
    if name not in known:
        hint = suggest(name, dict.fromkeys(known))
        raise InputError(f"None of these cases has a parameter {name}. {hint}")
    value = float(value) if isinstance(value, str) and is_number(value) else as_plain_data(value)
    for label, kept in holders.items():
        if kept != value and value not in solved[label].origins.get(name, "").split(", "):
            warn(f"{label} is already solved, so {name} cannot be set in it. It keeps its own.")


def _settable(file: CaseFile, parameters: Mapping[str, Any]) -> list[str]:
    """The case's parameters. Its constants are those of the closures that the settings choose."""
    names = [name for name in (*parameter_names(file.case), *RUN_OPTIONS) if "." not in name]
    owners = [name.partition(".")[0] for name in parameters if "." in name]
    if not owners:
        return names
    settings = chosen_solver(file, _checked(file, parameters, names))[0]
    with collect_warnings():
        case = file.case(**settings)
        return names + [constant for owner in owners for constant in constants_of(case, owner)]


def _checked(file: CaseFile, parameters: Mapping[str, Any], names: list[str]) -> dict[str, Any]:
    """The settings of these names, with their values checked."""
    settings = {name: value for name, value in parameters.items() if name in names}
    with collect_warnings(), locate_user_errors(file):
        file.case(**chosen_solver(file, settings)[0])
    return settings
