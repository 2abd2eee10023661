"""Read a table, and fit it as a whole or by case, run or depth. Warnings stay in the results."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from bedsim.errors import ConvergenceError, InputError, collect_warnings, suggest, warn
from bedsim.fitting.estimation import TOO_FEW, fit_together, merged_warnings
from bedsim.fitting.model.coordinates import check_free
from bedsim.fitting.options import ANY_QUANTITY, CORRELATION_OPTIONS, Options, names_in
from bedsim.fitting.prediction import Origin, origins, shared_settings
from bedsim.fitting.readings import TEMPERATURE, Run, prepare, read_experiments
from bedsim.fitting.readings.arrays import THETA
from bedsim.fitting.readings.experiments import known_to
from bedsim.fitting.reports.summary import label
from bedsim.fitting.result import Fit, FitTable
from bedsim.fitting.statistics import trends
from bedsim.fitting.statistics.correlations import Correlations
from bedsim.fitting.statistics.regression import Findings
from bedsim.fitting.workers import Task, fit_all
from bedsim.model.casefile.case import constants_of, parameter_names, present_value
from bedsim.model.casefile.loading import CaseFile, CaseLike, load_case, locate_user_errors
from bedsim.results.conditions import shared_parameters
from bedsim.results.text import listed
from bedsim.running.evaluator import Failure
from bedsim.running.run import chosen_solver

Kind = Literal["runs", "depths", "cases"]
Cases = Sequence[CaseLike | CaseFile] | Mapping[str, Any]
"""A list of cases, or labelled variants as `rank` takes them."""
_TOGETHER = "To fit all the runs at once, add --together (in Python, use bedsim.fit)."


class Variant(NamedTuple):
    """A case, with the free and the set parameters that it has to itself."""

    file: CaseFile
    free: tuple[str, ...] = ()
    parameters: Mapping[str, Any] = {}


class Campaign:
    """Some cases and the readings of one or more runs, checked before any work is spent."""

    def __init__(self, variants: Sequence[Variant], data: Any, options: Options) -> None:
        self.files, self._common = [each.file for each in variants], options
        self._options = _options_by_case(variants, options)
        with collect_warnings() as self._caveats:
            self.runs = read_experiments(data, self.files, options.positions, options)
            for file, own in zip(self.files, self._options, strict=True):
                _check_for_lost_profiles(file, own)
        self._check_sigma()

    @classmethod
    def from_keywords(
        cls, cases: Cases, data: Any, free: Any, keywords: Mapping[str, Any]
    ) -> Campaign:
        """A campaign from Python's keywords, which mix the options with the cases' parameters."""
        variants = variants_of(cases)
        declared = {name for each in variants for name in each.file.case._own}
        return cls(variants, data, Options.from_keywords(free, keywords, declared))

    def joint(self) -> Fit:
        """Fit the one case to all the runs at once."""
        self._refuse(CORRELATION_OPTIONS, "the runs are fitted apart, by fit_runs")
        file, options = self.files[0], self._options[0]
        with collect_warnings() as caveats:
            task = Task(0, self._prepared(0, together=True))
        fit = fit_together(file, task.runs, options, [*self._caveats, *caveats])
        return self._with_origin(replace(fit, run=task.run), task)

    def table(self, kind: Kind) -> FitTable:
        """Fit each run, depth or case. A fit that fails is listed, unless all of them fail."""
        draw_findings = self._analysis(kind)
        is_together = kind == "cases" and (self._common.together or self._common.per_run)
        could_join = len(self.runs) > 1 and kind != "depths" and not is_together
        with collect_warnings() as caveats:
            caveats += self._caveats
            tasks = list(self._tasks(kind, bool(is_together)))
            made = list(
                zip(
                    tasks, fit_all(self.files, self._options, tasks, self._common.jobs), strict=True
                )
            )
            fits = [self._with_origin(each, task) for task, each in made if isinstance(each, Fit)]
            failed = [(task, each) for task, each in made if isinstance(each, Failure)]
            if not fits:
                message, refused = failed[0][1]
                advice = f" {_TOGETHER}" if could_join and TOO_FEW in message else ""
                raise (InputError if refused else ConvergenceError)(message + advice)
            failures: list[dict[str, Any]] = [
                {"case": self.files[task.case].name, "run": task.run, "depth": task.depth}
                | {"failure": failure.message}
                for task, failure in failed
            ]
            findings = draw_findings(_comparable(fits, failures) if kind == "cases" else fits)
            undefined = [n for n in fits[0].results if all(f.errors.get(n) is None for f in fits)]
            if could_join and undefined:
                warn(f"No single run determines {listed(undefined)}. {_TOGETHER}")
        if kind == "cases":
            fits.sort(key=lambda fit: findings.results.get(fit.case, np.inf))
        told = merged_warnings((label(kind, f.case, f.run, f.depth), f.warnings) for f in fits)
        told += [
            f"{label(kind, f['case'], f['run'], f['depth'])} was not fitted. {f['failure']}"
            for f in failures
        ]
        return FitTable(
            case=fits[0].case,
            parameters=shared_parameters(fit.parameters for fit in fits),
            warnings=[*map(str, caveats), *told],
            converged=not failures and all(fit.converged for fit in fits),
            kind=kind,
            fits=fits,
            failures=failures,
            **vars(findings),
        )

    def _analysis(self, kind: Kind) -> Callable[[Sequence[Fit]], Findings]:
        """What draws the table's results from its fits."""
        options = self._common
        if kind != "cases":
            self._refuse(("together", "per_run"), "the runs are fitted at once, by fit or rank")
        if kind != "runs":
            self._refuse(CORRELATION_OPTIONS, "the runs are fitted apart, by fit_runs")
            return trends.across_cases if kind == "cases" else trends.across_depths
        parameters = parameter_names(self.files[0].case)
        for name in options.group_by:
            if name not in parameters and name not in self.runs[0].labels:
                raise InputError(f"group_by names {name}, which is no column and no parameter.")
        return Correlations(options.free, parameters, options.forms, options.hold, options.group_by)

    def _refuse(self, names: Sequence[str], when: str) -> None:
        for name in (name for name in names if getattr(self._common, name)):
            raise InputError(f"{name} applies only when {when}.")

    def _check_sigma(self) -> None:
        measured = list(self.runs[0].units)
        if any(run.table is not None for run in self.runs):
            measured = [TEMPERATURE, THETA, *measured]
        elif ANY_QUANTITY in self._common.sigma and measured[1:]:
            raise InputError(f"One sigma cannot serve {listed(measured)}. Give one for each.")
        for name in self._common.sigma.keys() - {ANY_QUANTITY, *measured}:
            raise InputError(
                f"sigma has {name}, which is not fitted: the table has no such values. "
                f"{suggest(str(name), measured)}"
            )

    def _prepared(self, place: int, together: bool = False) -> list[Run]:
        file, options = self.files[place], self._options[place]
        for name in options.free if together else ():
            if name not in options.per_run and len({r.settings.get(name) for r in self.runs}) > 1:
                raise InputError(
                    f"The table gives {name} a different value in each run, so one value cannot be "
                    "fitted to all. Name it in per_run (--per-run), or remove the column."
                )
        own = (replace(run, settings=known_to(file, run.settings)) for run in self.runs)
        runs = []
        for experiment in own:
            if len((run := prepare(file, experiment, options)).readings):
                runs.append(run)
            else:
                warn(f"Run {run.name} has no readings, and is left out.")
        return runs

    def _tasks(self, kind: Kind, together: bool) -> Iterator[Task]:
        for place, options in enumerate(self._options):
            runs = self._prepared(place, together)
            if together:
                yield Task(place, runs)
            elif kind == "depths":
                parts = (part for run in runs for part in _by_depth(run, options))
                yield from (Task(place, [part], depth) for depth, part in parts)
            else:
                yield from (Task(place, [run]) for run in runs)

    def _with_origin(self, fit: Fit, task: Task) -> Fit:
        settings = shared_settings(task.runs, self._options[task.case])
        origins[fit] = Origin(self.files[task.case], settings)
        return fit


def _by_depth(run: Run, options: Options) -> Iterator[tuple[float, Run]]:
    """Each depth with its readings, and with the first profile if that is the inlet."""
    z = run.readings.z
    inlet = float(np.fmin.reduce(z)) if options.measured_inlet else 0.0
    if not (depths := np.unique(z[z > inlet])).size:
        raise InputError(f"There is no depth to fit beyond the inlet, z = {inlet:g} m.")
    on_inlet = (z == inlet) & options.measured_inlet
    if ((z <= inlet) & ~on_inlet).any():
        warn("Readings at z = 0 and upstream of it are left out: they have no bed depth.")
    if np.isnan(z).any():
        warn("Results at the exit are left out: they have no bed depth.")
    for depth in depths.tolist():
        readings, left_out = run.readings[on_inlet | (z == depth)], run.left_out
        is_here = (left_out.z == depth) | ((left_out.z == inlet) & options.measured_inlet)
        yield depth, replace(run, readings=readings, left_out=left_out[is_here])


def _comparable(fits: list[Fit], failures: list[dict[str, Any]]) -> list[Fit]:
    """The fits of those runs that every case has fitted, on which the cases are compared."""
    cases = {fit.case for fit in fits}
    incomplete = {failure["run"] for failure in failures if failure["case"] in cases}
    if all(fit.run in incomplete for fit in fits):
        raise InputError(f"No run could be fitted by every case. {failures[0]['failure']}")
    return [fit for fit in fits if fit.run not in incomplete]


def variants_of(cases: Cases) -> list[Variant]:
    """The loaded cases, named by their labels. Unlabelled ones that share a name are numbered."""
    if not isinstance(cases, Mapping):
        files = [load_case(case) for case in cases]
        names = [file.name for file in files]
        return [
            Variant(replace(file, name=f"{file.name} ({names[: i + 1].count(file.name)})"))
            if names.count(file.name) > 1
            else Variant(file)
            for i, file in enumerate(files)
        ]
    variants = []
    for name, given in cases.items():
        parameters = dict(given) if isinstance(given, Mapping) else {"case": given}
        if "case" not in parameters:
            raise InputError(f'The variant {name} needs its case, as in {{"case": "two_region"}}.')
        file = replace(load_case(parameters.pop("case")), name=str(name))
        variants.append(Variant(file, names_in("free", parameters.pop("free", None)), parameters))
    return variants


def _options_by_case(variants: Sequence[Variant], options: Options) -> list[Options]:
    """Each case takes those of the common free and set parameters that it has, and its own."""
    files = [each.file for each in variants]
    subject = "None of the cases has a" if files[1:] else "This case has no"
    _check_names(files, [*options.free, *options.parameters], subject)
    shares = []
    for file, own_free, own_parameters in variants:
        _check_names([file], [*own_free, *own_parameters], f"{file.name} has no")
        per_run = list(known_to(file, dict.fromkeys(options.per_run)))
        parameters = known_to(file, options.parameters) | dict(own_parameters)
        common = list(known_to(file, dict.fromkeys(options.free)))
        if files[1:]:
            common, parameters = _with_its_own_constants(file, common, parameters, own_parameters)
        free = [*(own_free or common), *per_run]
        if not (free or options.free):
            raise InputError("Name a parameter to fit, as in conductivity,wall_coefficient.")
        if not free:
            raise InputError(f"{file.name} has none of the free parameters. Add one of its own.")
        for name in free:
            check_free(file.case, name)
            if "." in name and (owner := name.partition(".")[0]) in free:
                raise InputError(f"Fit either {owner} or its constant {name}, not both.")
        shares.append(replace(options, free=free, per_run=per_run, parameters=parameters))
    return shares


def _with_its_own_constants(
    file: CaseFile, free: list[str], parameters: dict[str, Any], own: Mapping[str, Any]
) -> tuple[list[str], dict[str, Any]]:
    """Leave out the common constants that this case's closures lack.

    If a coefficient and its constants are both free, a profile is fitted by its constants, and a
    plain number as itself.
    """
    if not (owners := {name.partition(".")[0] for name in (*free, *parameters) if "." in name}):
        return free, parameters
    plain = {name: x for name, x in parameters.items() if "." not in name}
    with locate_user_errors(file), collect_warnings():
        case = file.case(**chosen_solver(file, plain)[0])
        constants = {name for owner in owners for name in constants_of(case, owner)}
        profiles = {name for name in owners & {*free} if callable(present_value(case, name))}
    free = [
        name for name in free if name not in profiles and ("." not in name or name in constants)
    ]
    return (
        [name for name in free if "." not in name or name.partition(".")[0] not in free],
        {n: x for n, x in parameters.items() if "." not in n or n in constants or n in own},
    )


def _check_for_lost_profiles(file: CaseFile, options: Options) -> None:
    """Warn where a starting value has replaced a profile, and so changed the model."""
    for name in options.free:
        spec = file.case._own.get(name)
        if spec is None or name not in options.parameters or not hasattr(spec.default, "closure"):
            continue
        others = {n: x for n, x in options.parameters.items() if n != name}
        constants = []
        with suppress(InputError, ConvergenceError), locate_user_errors(file), collect_warnings():
            case = file.case(**chosen_solver(file, others)[0])
            constants = list(constants_of(case, name)) if callable(getattr(case, name)) else []
        if constants:
            warn(
                f"In {file.name}, {name} is a profile, but it is set and fitted as one number, "
                f"which is another model. To keep the profile, fit {' or '.join(constants)}."
            )


def _check_names(files: Sequence[CaseFile], names: Sequence[str], subject: str) -> None:
    for name in names:
        if any(known_to(file, {name: None}) for file in files):
            continue
        if name in ("r", "z"):
            raise InputError(f"{name} is not a parameter. Give it as in --positions {name}=0.")
        known = dict.fromkeys(name for file in files for name in parameter_names(file.case))
        raise InputError(f"{subject} parameter {name}. {suggest(name, known)}")
