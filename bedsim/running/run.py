"""Run a case: load it, declare it, refine it to the tolerance, and wrap up the result."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from bedsim.discretise.layout import Counts
from bedsim.errors import (
    BedsimWarning,
    ConvergenceError,
    InputError,
    Interrupted,
    RunawayWarning,
    collect_warnings,
    suggest,
    warn,
)
from bedsim.model.casefile.case import (
    Case,
    closure_code,
    parameters_of,
    unit_of,
)
from bedsim.model.casefile.loading import (
    CaseFile,
    CaseLike,
    load_case,
    locate_user_errors,
    sibling_imports,
)
from bedsim.model.casefile.stages import Stage, stages_of
from bedsim.model.equations.grid import Grid
from bedsim.model.equations.mirror import facing_forward
from bedsim.model.equations.problem import Problem
from bedsim.model.inputs.parameters import number
from bedsim.postprocess.quantities import units
from bedsim.postprocess.solution import Solution
from bedsim.results.coefficients import sample_coefficients
from bedsim.results.fields import FieldData, collect_fields
from bedsim.results.groups import groups_with_errors
from bedsim.results.particles import collect_interior
from bedsim.results.result import Record, Result
from bedsim.results.states import stores_beyond_walls
from bedsim.running.caveats import add_caveats
from bedsim.running.declaring import declaring
from bedsim.running.pellet_verdict import with_worst_criteria
from bedsim.schemes.choosing import ring_scheme
from bedsim.schemes.refinement import Outcome, Plan, Probes, on_plan, refine
from bedsim.schemes.steady import METHODS, Scheme
from bedsim.support.disk.files import file_digest
from bedsim.support.workers.progress import progress

DEFAULT_TOLERANCE = Case.default_tolerance
CHOICES = {"solver": ("auto", "fipy"), "steady_state": ("auto", "ignited")}
TIME_OPTIONS = ("stop_when", "initial", "stages", "cycles")
RUN_OPTIONS = (*CHOICES, *TIME_OPTIONS)
"""They are given among the parameters, so that every study passes them on."""
MeshLike = str | os.PathLike[str] | Any


def run(
    case: CaseLike | CaseFile,
    /,
    *,
    tolerance: float | None = None,
    mesh: MeshLike | None = None,
    **parameters: Any,
) -> Result:
    """Solve a case, refining the grid until the results are within the tolerance.

    Parameters
    ----------
    case : str, path or Case subclass
        A shipped case's name, a case file, or the class itself.
    tolerance : float, optional
        The relative accuracy; for a temperature, relative to the temperature range in the bed. It
        is the case's `default_tolerance` by default, which is 1e-4 unless the case sets it, or
        1e-3 on a mesh that is not a rectangular grid.
    mesh : str, path or mesh, optional
        A two-dimensional mesh to solve on, or what `read_mesh` made of one.
    **parameters
        Values for the parameters of the case and of its `Bed`: numbers in SI units and kelvin, text
        with a unit, correlations' names, or functions. With ``solver="fipy"``, FiPy assembles each
        grid, as a second opinion. A run in time also takes `stop_when`, a condition such as
        ``"hot_spot_temperature > 773"``; `initial`, an earlier result or its folder; `stages`, a
        list of `Stage`; and `cycles`, which is a number, or inf for the periodic state. With
        ``steady_state="ignited"``, a reactor that has several steady states gives the hot one.

    Returns
    -------
    Result
        The results at the exit with their error estimates, and the fields.

    Raises
    ------
    InputError
        If the case or a parameter is at fault.
    ConvergenceError
        If the tolerance is not reached. Its ``result`` is what was reached.
    Interrupted
        If Ctrl-C stops a run in time. Its ``result`` is the history so far.

    Examples
    --------
    >>> import bedsim
    >>> result = bedsim.run("one_region", conductivity=1.2, wall_coefficient=180)
    >>> round(result["ntu"], 4)
    1.8661
    """
    return warn_or_raise(attempt(load_case(case), parameters, tolerance, mesh))


def warn_or_raise(result: Result) -> Result:
    """Give the result's warnings to Python, and raise if it is short of its tolerance."""
    for caveat in result._caveats:
        warn(str(caveat), type(caveat))
    if not result.converged:
        raise ConvergenceError(result.warnings[-1], result)
    return result


def attempt(
    file: CaseFile,
    parameters: Mapping[str, Any],
    tolerance: float | None = None,
    mesh: MeshLike | None = None,
    numbers_only: bool = False,
    **options: Any,
) -> Result:
    """Like `run`, but the warnings stay in the result, as does a shortfall in accuracy.

    With `numbers_only`, nothing is prepared for the result's fields and plots.
    """
    if tolerance is None:
        mesh, tolerance = mesh_and_tolerance(mesh, None, file)
    tolerance = checked_tolerance(tolerance)
    with collect_warnings() as caveats, progress(file.name):
        case, outcome = solve(file, parameters, tolerance, mesh, **options, may_stop_early=True)
        outcome = with_worst_criteria(outcome)
        add_caveats(case, outcome)
        given = {}
        if outcome.solutions[-1].problem.duration:
            from bedsim.running import in_time

            in_time.check_conditions(outcome)
            outcome = in_time.with_inherited_error(outcome)
            given = in_time.described(time_options(file, parameters))
    result = _result(file, case, outcome, tolerance, mesh, caveats, numbers_only)
    for name, value in given.items():
        result.parameters[name], result.origins[name], result.units[name] = value, "given", ""
    if isinstance(outcome.stopped_by, KeyboardInterrupt):
        raise Interrupted(result) from outcome.stopped_by
    return result


def mesh_and_tolerance(
    mesh: MeshLike | None, tolerance: Any, *files: CaseFile
) -> tuple[Any, float]:
    """The mesh, now read, and the tolerance, checked. With none given, it is the loosest of the
    usual ones of the mesh and of the cases."""
    stated = (file.case.default_tolerance for file in files)
    usual = max(map(checked_tolerance, stated), default=DEFAULT_TOLERANCE)
    if mesh is not None:
        from bedsim.meshing.scheme import with_tolerance

        mesh, usual = with_tolerance(mesh, usual)
    return mesh, checked_tolerance(usual if tolerance is None else tolerance)


def checked_tolerance(tolerance: Any) -> float:
    if (tolerance := number("tolerance", tolerance, "positive")) >= 1:
        raise InputError(f"tolerance is relative, so it must be below 1, not {tolerance:g}.")
    return tolerance


def solve(
    file: CaseFile,
    parameters: Mapping[str, Any],
    tolerance: float,
    mesh: MeshLike | None = None,
    *,
    probes: Probes | None = None,
    plan: Plan | None = None,
    method: str = METHODS[0],
    transform: Callable[[Problem], Problem] = lambda problem: problem,
    for_runaway: float = 0.0,
    stop_at_runaway: bool = False,
    near: Outcome | None = None,
    may_stop_early: bool = False,
    chosen: Scheme | None = None,
) -> tuple[Case, Outcome]:
    """The solve itself, for studies that need many. See `refine` and `on_plan` for options.

    `method` asks for a more general solver, and `transform` derives another model from the case's.
    With `stop_at_runaway`, a march that explodes raises `Runaway` just past its first peak.
    With `may_stop_early`, a run in time that cannot go on gives its outcome so far.
    A `chosen` scheme, which must be for the same parameters, takes the place of the usual one.
    """
    with locate_user_errors(file), sibling_imports(file):
        counts = plan.counts if plan else None
        case, scheme = make_scheme(
            file, parameters, tolerance, mesh, counts, method, transform, stop_at_runaway
        )
        scheme = chosen or scheme
        if scheme.problem.duration:
            from bedsim.schemes.unfinished import refine_in_time

            outcome = refine_in_time(scheme, tolerance, probes, plan)
            if outcome.stopped_by is not None and not may_stop_early:
                raise outcome.stopped_by
            return case, outcome
        if plan is not None:
            return case, on_plan(scheme, plan, near)
        return case, refine(scheme, tolerance, probes, for_runaway)


def make_scheme(
    file: CaseFile,
    parameters: Mapping[str, Any],
    tolerance: float,
    mesh: MeshLike | None = None,
    counts: Counts | None = None,
    method: str = METHODS[0],
    transform: Callable[[Problem], Problem] = lambda problem: problem,
    until_ignition: bool = False,
) -> tuple[Case, Scheme]:
    """The case, and what solves it on each grid. Use both inside the contexts that `solve` does."""
    options = time_options(file, parameters)
    ignited = wants_ignited(file, parameters)
    parameters, method = chosen_solver(file, parameters, method)
    case = file.case(**parameters)

    def make(
        case: Case, counts: Counts | None, stage: Stage | None, stages: tuple[str, ...]
    ) -> Scheme:
        as_written = facing_forward(declaring(case, stage))

        def declare(build_mesh: Callable[[Grid], Any]) -> Problem:
            problem = transform(as_written(build_mesh))
            return (
                replace(problem, stages=stages, ignited=ignited) if stages or ignited else problem
            )

        if mesh is None:
            return ring_scheme(declare, tolerance, counts, method, until_ignition=until_ignition)
        if method == "fipy":
            raise InputError("The solver fipy works on the built-in grid. Leave out the mesh.")
        from bedsim.meshing import mesh_scheme

        return mesh_scheme(mesh, declare, tolerance, counts)

    if not (options or stages_of(case)):
        return case, make(case, counts, None, ())
    from bedsim.running.in_time import scheme_with_options

    return case, scheme_with_options(case, parameters, options, counts, make)


def chosen_solver(
    file: CaseFile, parameters: Mapping[str, Any], method: str = METHODS[0]
) -> tuple[Mapping[str, Any], str]:
    """The parameters without the `RUN_OPTIONS`, and the method. A case's own parameter wins."""
    options = {n: x for n, x in parameters.items() if n in RUN_OPTIONS and n not in file.case._own}
    for name, known in CHOICES.items():
        if (choice := options.get(name)) not in (None, *known):
            raise InputError(f"There is no {name} {choice!r}. {suggest(str(choice), known)}")
    others = {name: value for name, value in parameters.items() if name not in options}
    return others, "fipy" if options.get("solver") == "fipy" else method


def wants_ignited(file: CaseFile, parameters: Mapping[str, Any]) -> bool:
    return "steady_state" not in file.case._own and parameters.get("steady_state") == "ignited"


def time_options(file: CaseFile, parameters: Mapping[str, Any]) -> dict[str, Any]:
    names = (name for name in TIME_OPTIONS if name not in file.case._own)
    return {name: parameters[name] for name in names if parameters.get(name) is not None}


def _result(
    file: CaseFile,
    case: Case,
    outcome: Outcome,
    tolerance: float,
    mesh: MeshLike | None,
    caveats: Iterable[BedsimWarning],
    numbers_only: bool,
) -> Result:
    finest = outcome.solutions[-1]
    problem, estimates = finest.problem, outcome.estimates
    parameters, origins = parameters_of(case)
    own_units = {name: unit_of(type(case), name) for name in (*case._own, *origins)}
    found = {name: (estimate.value, estimate.error) for name, estimate in estimates.items()}
    with locate_user_errors(file), sibling_imports(file):
        groups = groups_with_errors(problem, *found["wall_nusselt"])
    found |= {name: x for name, x in groups.items() if name not in (*found, *case._own)}
    known_units = dict.fromkeys(groups, "") | units(problem)
    record = Record(
        case=file.name,
        parameters=parameters,
        results={name: _defined(value) for name, (value, _) in found.items()},
        errors={name: _defined(error) for name, (_, error) in found.items()},
        warnings=[*map(str, caveats), *filter(None, [outcome.shortfall])],
        units={name: known_units[name] for name in found} | own_units,
        origins=origins,
        profiles=_profile_sources(problem)
        | _steady_state(finest)
        | getattr(case, "_substances", {}),
        tolerance=tolerance,
        converged=outcome.shortfall is None,
        runs_away=any(isinstance(caveat, RunawayWarning) for caveat in caveats),
        resolved=bool(outcome.is_resolved),
        method=finest.method,
        cells=finest.cells,
        source=file.source,
        modules=closure_code(case) | {path.name: text for path, text in file.siblings.items()},
        files=_digests(parameters) | ({} if mesh is None else {"mesh": str(mesh)}),
    )
    fields: Callable[[], FieldData] | FieldData = partial(_collect, outcome)
    if numbers_only:
        return Result(record, fields, tuple(caveats))
    if finest.calls_back:
        with locate_user_errors(file), sibling_imports(file):
            fields = _collect(outcome)  # Later, the user's function may mean something else.
    with sibling_imports(file):
        return Result(record, fields, tuple(caveats), sample_coefficients(case, problem))


def _collect(outcome: Outcome) -> FieldData:
    if outcome.solutions[-1].problem.duration:
        from bedsim.results.history import collect_history

        data = collect_history(outcome)
    else:
        data = replace(collect_fields(outcome), state=stores_beyond_walls(outcome.solutions[-1]))
    return replace(data, interior=collect_interior(outcome, data.z))


def _digests(parameters: Mapping[str, Any]) -> dict[str, str]:
    paths = {name: path for name, path in parameters.items() if name.endswith("_file") and path}
    return {name: digest[:16] for name, path in paths.items() if (digest := file_digest(path))}


def _defined(value: float) -> float | None:
    return float(value) if abs(value) < float("inf") else None


def _steady_state(solution: Solution) -> dict[str, str]:
    """Which steady state is given, of a reactor that may have several."""
    which = solution.steady_state
    return {"steady state": which} if which and solution.problem.feeds_back else {}


def _profile_sources(problem: Problem) -> dict[str, str]:
    heat = problem.heat
    roles = {
        "axial velocity": heat.flow.axial,
        "radial velocity": heat.flow.radial,
        "radial conductivity": heat.conductivity.radial,
        "wall temperature": heat.unknown.wall.beyond,
    }
    sources = {role: [p.source for p in f.profiles if p.source] for role, f in roles.items()}
    return {role: "; ".join(dict.fromkeys(found)) for role, found in sources.items() if found}
