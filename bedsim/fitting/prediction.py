"""Carry a fit to another bed, with the uncertainty of its parameters."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from bedsim.errors import BedsimWarning, InputError, RangeWarning, collect_warnings
from bedsim.fitting.model.coordinates import Coordinate
from bedsim.fitting.options import Options
from bedsim.fitting.readings import Run
from bedsim.fitting.readings.experiments import known_to
from bedsim.fitting.solver_access import describe
from bedsim.fitting.statistics.goodness import Noise
from bedsim.model.casefile import case as cases
from bedsim.model.casefile.case import parameters_of, value_of
from bedsim.model.casefile.loading import CaseFile, CaseLike, load_case, shipped_cases
from bedsim.model.inputs.bed import FLOWS
from bedsim.model.inputs.parameters import Recorded, is_numeric_text
from bedsim.results.conditions import shared_parameters
from bedsim.results.text import listed, plain
from bedsim.running.evaluator import Evaluator
from bedsim.running.run import mesh_and_tolerance
from bedsim.running.varying import displaced, give_way

if TYPE_CHECKING:
    from bedsim.fitting.result import Fit
    from bedsim.uncertain.inputs import Input
    from bedsim.uncertain.result import Uncertainty

_STUDY_OPTIONS = ("probability", "samples", "seed", "jobs")
_SLACK = 0.01
"""A condition within this share of the runs' range counts as inside it."""


class Origin(NamedTuple):
    """The case and the user's own objects behind a fit. They are code, so they are never saved."""

    file: CaseFile
    settings: Mapping[str, Any]


origins: WeakKeyDictionary[Fit, Origin] = WeakKeyDictionary()
"""Kept apart from the fits, which thereby stay plain data that can be copied and pickled."""


def shared_settings(runs: Sequence[Run], options: Options) -> dict[str, Any]:
    """What the user or the table set for all the runs alike, without the free parameters."""
    from_table = (
        {name: x for name, x in run.parameters.items() if name not in options.parameters}
        for run in runs
    )
    settings = {**options.parameters, **shared_parameters(from_table)}
    return {name: value for name, value in settings.items() if name not in options.free}


def common_inputs(
    recorded: Mapping[str, Any], settings: Mapping[str, Any], fitted: Mapping[str, float]
) -> dict[str, Any]:
    """The parameters of a joint fit, in the form of one run's `recorded` ones.

    They are only what was set and fitted for all the runs. A derived value, such as that of a
    correlation, would not follow the conditions that the runs vary.
    """
    inputs = {name: recorded[name] for name in settings if name in recorded} | dict(fitted)
    for name, given in settings.items():
        if callable(given):
            inputs[name] = named = Recorded(cases.describe(given).split(", ")[0])
            named.function = given
        elif isinstance(given, str) and not is_numeric_text(given):
            inputs[name] = given
    return inputs


def as_data(settings: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """The settings as JSON can hold them, given the `values` in use. A function becomes None."""

    def converted(name: str, given: Any) -> Any:
        if isinstance(given, str | os.PathLike):
            return os.fspath(given)
        value = None if callable(given) else values.get(name, given)
        return value if isinstance(value, int | float) else None

    return {name: converted(name, given) for name, given in settings.items()}


def settings_of(fit: Fit) -> dict[str, Any]:
    """The given settings and the fitted values. A parameter fitted per run has its mean."""
    given = origins[fit].settings if fit in origins else fit._settings or {}
    per_run = {
        name: float(np.mean([run["results"][name] for run in fit._runs]))
        for name in fit._runs[0]["results"]
    }
    return {name: x for name, x in given.items() if x is not None} | per_run | fit.results


def predict(fit: Fit, case: CaseLike | None, keywords: dict[str, Any]) -> Uncertainty:
    from bedsim.uncertain.api import propagate

    if fit._settings is None:
        raise InputError(
            "This fit was saved without its settings, so it cannot predict. Fit again."
        )
    file = _case_of(fit) if case is None else load_case(case)
    options = {name: keywords.pop(name) for name in _STUDY_OPTIONS if name in keywords}
    keywords |= give_way(file, options)
    mesh, tolerance = mesh_and_tolerance(
        keywords.pop("mesh", None), keywords.pop("tolerance", None), file
    )
    lost = [n for n, x in known_to(file, fit._settings).items() if x is None and n not in keywords]
    if lost and fit not in origins:
        raise InputError(
            f"A saved fit does not hold your {listed(lost)}. Give it to predict again."
        )

    changes = {name: value for name, value in keywords.items() if value is not None}
    settings = known_to(file, settings_of(fit))
    if "tube_diameter" in changes and "tube_ratio" in settings.keys() - file.case._own.keys():
        # Another tube keeps the particles of the runs, not their ratio to it.
        ratio, tube = settings.pop("tube_ratio"), fit._runs[0]["parameters"]["tube_diameter"]
        settings["particle_diameter"] = tube / value_of(file.case, "tube_ratio", ratio)
    inherited = _left_by(file, settings, changes)
    if not (varied := [name for name in fit.results if name in inherited]):
        raise InputError(f"None of the fitted parameters is left to {file.name}. Use bedsim.run.")
    caveats = _range_warnings(fit, file, inherited | changes, changes)
    if unused := [name for name in fit.results if name not in known_to(file, fit.results)]:
        caveats.append(BedsimWarning(f"{file.name} does not take the fitted {listed(unused)}."))
    if not fit.converged:
        caveats.append(BedsimWarning("The fit behind this prediction did not converge."))
    fixed = {name: x for name, x in (inherited | changes).items() if name not in varied}
    evaluator = Evaluator(file, fixed, tolerance, mesh)
    return propagate(evaluator, [distribution(fit, varied)], caveats=caveats, **options)


def _left_by(
    file: CaseFile, settings: Mapping[str, Any], changes: Mapping[str, Any]
) -> dict[str, Any]:
    """The settings that the changes neither repeat nor make meaningless."""
    gone = {name for name in settings if name.partition(".")[0] in changes}
    if "tube_ratio" in changes:
        gone.add("particle_diameter")
    elif "particle_diameter" in changes:
        gone.add("tube_ratio")
    return displaced(file, settings, {*changes, *gone})


def distribution(fit: Fit, names: Sequence[str]) -> Input:
    """The fitted parameters, as jointly normal in the coordinates of the search.

    A factor and its exponent lie on a ridge that is straight only in the factor's logarithm. The
    spread is widened by Student's t, so that the 95 % limits are those of the fit.
    """
    from bedsim.uncertain.inputs import correlated, from_normal

    if unknown := [name for name in names if fit.errors[name] is None]:
        raise InputError(
            f"The fit does not determine {listed(unknown)}, so a prediction has no limits. Fit "
            "fewer parameters."
        )
    known = fit._distribution or {"kinds": dict.fromkeys(names, "linear"), "freedom": math.inf}
    coordinates = [Coordinate(name, fit[name], known["kinds"][name]) for name in names]
    widening = Noise(1.0, known["freedom"]).factor / special.ndtri(0.975)
    scales = widening / np.array([each.derivative(0) for each in coordinates])
    covariance = fit.covariance.loc[list(names), list(names)].to_numpy() * np.outer(scales, scales)
    normal = correlated(names, np.zeros(len(names)), covariance)

    def transform(z: np.ndarray) -> np.ndarray:
        x = normal.quantiles(special.ndtr(z))
        return np.column_stack([each.values(x[:, i]) for i, each in enumerate(coordinates)])

    return from_normal(names, "fitted", transform, len(names))


def _case_of(fit: Fit) -> CaseFile:
    if fit in origins:
        return origins[fit].file
    if fit.case in shipped_cases() and (file := load_case(fit.case)).source == fit.source:
        return file
    raise InputError(
        "A saved fit runs no code, so its case must be named again, as in "
        f'fit.predict("{fit.case}.py", tube_diameter=0.1).'
    )


def _range_warnings(
    fit: Fit, file: CaseFile, parameters: Mapping[str, Any], changes: Mapping[str, Any]
) -> list[BedsimWarning]:
    """Compare the new bed with the runs, in whatever either of them has set."""
    with collect_warnings():
        new = _with_tube_ratio(parameters_of(describe(file, parameters).case)[0])
    runs = [_with_tube_ratio(run["parameters"]) for run in fit._runs]
    stated = [*changes, *(name for run in fit._runs for name in run["given"])]
    stated = [name for name in stated if name not in (*FLOWS, *fit.results)]
    outside = []
    for name in dict.fromkeys(["reynolds", "tube_ratio", *stated]):
        value, seen = new.get(name), [run[name] for run in runs if run.get(name) is not None]
        if value is None or not seen or value in seen:
            continue
        if all(isinstance(x, float) for x in (value, *seen)):
            low, high = min(seen), max(seen)
            slack = _SLACK * (high - low) + 1e-9 * abs(value)
            if low - slack <= value <= high + slack:
                continue
            extent = f"{low:.4g}" if high - low <= 1e-9 * abs(low) else f"{low:.4g} to {high:.4g}"
            outside.append(f"{name} = {value:.4g} (runs: {extent})")
        else:
            outside.append(
                f"{name} = {plain(value)} (runs: {', '.join(dict.fromkeys(map(plain, seen)))})"
            )
    if not outside:
        return []
    return [
        RangeWarning(
            f"This bed is outside the range of the fitted runs: {'; '.join(outside)}. The limits "
            "cover the fitted parameters' errors, but not the model's error there."
        )
    ]


def _with_tube_ratio(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {
        **parameters,
        "tube_ratio": parameters["tube_diameter"] / parameters["particle_diameter"],
    }
