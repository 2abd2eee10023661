"""`optimise`: the best values of some parameters, subject to conditions on the results."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bedsim.errors import ConvergenceError, InputError, suggest, warn
from bedsim.model.casefile.case import domain_of, parameter_names, unit_of
from bedsim.model.casefile.loading import CaseLike, load_case
from bedsim.model.inputs.parameters import number
from bedsim.running import varying
from bedsim.running.evaluator import Evaluator
from bedsim.running.run import MeshLike, mesh_and_tolerance, wants_ignited
from bedsim.studies.optimising.problem import Change, DesignProblem, Scenario, Variable
from bedsim.studies.optimising.result import Optimum
from bedsim.studies.optimising.search import Search
from bedsim.support.quantities.conditions import Condition, ConditionLike, parse_conditions
from bedsim.support.workers.parallel import checked_jobs
from bedsim.support.workers.progress import progress

Objective = str | Callable[[Any], float]
Conditions = ConditionLike | Sequence[ConditionLike] | None
Upsets = Mapping[Any, str] | Sequence[Mapping[Any, str]] | None

MOST_VARIABLES = 12


def optimise(
    case: CaseLike,
    /,
    *,
    vary: Mapping[Any, tuple[Any, Any]],
    maximise: Objective | None = None,
    minimise: Objective | None = None,
    subject_to: Conditions = None,
    upset: Upsets = None,
    during_upset: Conditions = None,
    allow_runaway: bool | None = None,
    jobs: int | None = None,
    tolerance: float | None = None,
    mesh: MeshLike | None = None,
    **fixed: Any,
) -> Optimum:
    """Find the values of some parameters that give the best result, subject to conditions.

    A quasi-random survey of the ranges gives the start, from which SLSQP finds a local optimum.
    Nelder–Mead takes over at the edge of a runaway, where gradients cannot lead. Every trial is
    solved to the tolerance. `optimize`, ``maximize=`` and ``minimize=`` are other spellings.

    Parameters
    ----------
    case : str, path or Case subclass
        A case file, a shipped case's name, or the class.
    vary : dict
        The lower and upper bounds of up to 12 parameters, in SI units or with their own. A tuple of
        names moves together: the bounds apply to the first, and the others keep their offset.
    maximise, minimise : str or callable
        The name of a result or a parameter, or a function of the result. Give one of the two.
    subject_to : str, callable or a list of them, optional
        Conditions such as "hot_spot_temperature <= 320 °C". A function of the result returns a
        number that is positive where it holds. It may return True or False, but the search is then
        slower and less precise.
    upset : dict or list of dict, optional
        Changes under which the design must still be safe, such as ``{"wall_temperature": "+5 K"}``
        or ``{"velocity": "-10 %"}``. The changes in one dict happen together.
    during_upset : str, callable or a list of them, optional
        The conditions that must hold in each upset. By default they are those of `subject_to`.
    allow_runaway : bool, optional
        Accept a bed that runs away, such as a burner. By default that is infeasible, in normal
        operation and in an upset, unless ``steady_state="ignited"`` is asked for.
    jobs : int, optional
        The number of workers for the survey, as for `sweep`.
    tolerance : float, optional
        The relative accuracy of each trial, as for `run`.
    mesh : path or mesh, optional
        A two-dimensional mesh to solve on.
    **fixed
        Values for the other parameters. That of a varied one is a first guess.

    Returns
    -------
    Optimum
        The best parameters, their result, and the limits that bind.

    Raises
    ------
    ConvergenceError
        If no design is feasible. Its ``result`` is the nearest, with the conditions that it misses.

    Examples
    --------
    >>> import bedsim
    >>> best = bedsim.optimise(
    ...     "one_region", minimise="length", vary={"length": (0.1, 2)}, subject_to="ntu >= 2"
    ... )
    >>> round(best.parameters["length"], 2), list(best.binding)
    (0.57, ['ntu >= 2'])
    """
    file = load_case(case)
    options = {
        "maximise": maximise,
        "minimise": minimise,
        "subject_to": subject_to,
        "upset": upset,
        "during_upset": during_upset,
        "allow_runaway": allow_runaway,
        "jobs": jobs,
    }
    for name in {"maximize", "minimize"} & fixed.keys() - file.case._own.keys():
        if options[name.replace("z", "s")] is not None:
            raise InputError(f"Give {name} in one spelling only.")
        options[name.replace("z", "s")] = fixed.pop(name)
    fixed |= varying.give_way(file, options)
    mesh, tolerance = mesh_and_tolerance(mesh, tolerance, file)
    best = find_optimum(Evaluator(file, fixed, tolerance, mesh), vary, **options)
    if not best.feasible:
        raise ConvergenceError(best._shortfall(), best)
    return best


optimize = optimise


def find_optimum(
    evaluator: Evaluator,
    vary: Any,
    *,
    maximise: Any = None,
    minimise: Any = None,
    subject_to: Any = None,
    upset: Any = None,
    during_upset: Any = None,
    allow_runaway: Any = False,
    jobs: Any = None,
) -> Optimum:
    """Like `optimise`, but it returns the nearest design if none is feasible."""
    file, jobs = evaluator.file, checked_jobs(jobs)
    if (maximise is None) == (minimise is None):
        raise InputError('Give one of maximise and minimise, as in maximise="conversion".')
    variables, start = _variables(evaluator, vary)
    problem = DesignProblem(
        maximise or minimise,
        bool(maximise),
        variables,
        (),
        bool(allow_runaway) or wants_ignited(file, evaluator.parameters),
    )
    first = problem.point(start)
    evaluator = replace(evaluator, parameters=varying.displaced(file, evaluator.parameters, first))

    results = varying.result_units(evaluator, first)
    numeric = [n for n in (*parameter_names(file.case), *first) if domain_of(file.case, n)]
    units = {name: unit_of(file.case, name) for name in numeric} | results
    if not callable(goal := problem.objective) and str(goal) not in units:
        raise InputError(f"There is no result {goal} to optimise. {suggest(str(goal), results)}")
    if during_upset is not None and not upset:
        raise InputError('Conditions during an upset need one, such as wall_temperature "+5 K".')
    normal = _conditions(subject_to, units)
    in_upsets = normal if during_upset is None else _conditions(during_upset, units)
    upsets = [upset] if isinstance(upset, Mapping | str) and upset else upset or []
    scenarios = [Scenario(*_changes(evaluator, first, each), in_upsets) for each in upsets]
    problem = replace(problem, scenarios=(Scenario("", (), normal), *scenarios))

    stopping = evaluator
    if not (problem.allow_runaway or varying.declared(evaluator, first)[1].duration):
        stopping = replace(evaluator, stop_at_runaway=True, for_runaway=math.inf)
    with progress(f"{file.name}, optimise", "designs") as tick:
        search = Search(problem, stopping, tick)
        best = search.run(start, jobs)
        if best.obstacle and not best.ran_away:
            kind = InputError if best.is_refused else ConvergenceError
            raise kind(f"None of {len(search.trials)} designs could be used. {best.obstacle}")
        # The same solve as in the trial, so that the result meets the conditions as that did.
        final = replace(evaluator, for_runaway=varying.ROUGH_RUNAWAY) if best.ran_away else stopping
        found = Optimum(search, final.result(problem.point(best.shares)), units)
    for caveat in found._caveats:
        warn(str(caveat), type(caveat))
    return found


def _conditions(given: Conditions, units: Mapping[str, str]) -> tuple[Condition, ...]:
    return tuple(part for each in parse_conditions(given, units) for part in each.parts())


def _variables(evaluator: Evaluator, vary: Any) -> tuple[tuple[Variable, ...], tuple[float, ...]]:
    """The variables, and their present values as shares of their ranges."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError('Say what to vary, as in vary={"length": (1, 5)}.')
    if len(vary) > MOST_VARIABLES:
        raise InputError(f"At most {MOST_VARIABLES} parameters can vary, not {len(vary)}.")
    groups = [varying.names_in(key) for key in vary]
    varying.check_numeric(evaluator.file, [name for names in groups for name in names])
    variables, start = [], []
    for (name, *others), ends in zip(groups, vary.values(), strict=True):
        low, high = varying.checked_range(evaluator.file, name, ends)
        present = varying.present_values(evaluator, [name, *others], {}) if others else {}
        offsets = {other: present[other] - present[name] for other in others}
        variables.append(variable := Variable(name, low, high, offsets))
        start.append(0.5)
        with suppress(InputError):  # It may have no single value until it is varied.
            start[-1] = variable.share(varying.present_values(evaluator, [name], {})[name])
    return tuple(variables), tuple(start)


def _changes(
    evaluator: Evaluator, point: Mapping[str, float], upset: Any
) -> tuple[str, tuple[Change, ...]]:
    """An upset in words, and what it changes."""
    example = '{"wall_temperature": "+5 K"}'
    if not isinstance(upset, Mapping) or not upset:
        raise InputError(f"An upset is a dict of changes such as {example}, not {upset!r}.")
    pairs = [(name, text) for key, text in upset.items() for name in varying.names_in(key)]
    varying.check_numeric(evaluator.file, [name for name, _ in pairs])
    varying.present_values(evaluator, dict(pairs), point)
    changes = []
    for name, text in pairs:
        if not (isinstance(text, str) and text.strip().startswith(("+", "-", "−"))):
            raise InputError(
                f"An upset is a change, so write that of {name} as text with its sign, "
                f'such as "+5" or "-10 %", not {text!r}.'
            )
        is_share, text = text.strip().endswith("%"), text.strip()
        unit = "" if is_share else unit_of(evaluator.file.case, name)
        size = number(f"The upset of {name}", text[1:].strip(), "positive", unit, difference=True)
        changes.append(Change(name, size if text[0] == "+" else -size, is_share))
    return " and ".join(f"{name} {text.strip()}" for name, text in pairs), tuple(changes)
