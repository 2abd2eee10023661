"""Fit one case to one or more runs at once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from bedsim.errors import BedsimWarning, InputError, collect_warnings, warn
from bedsim.fitting.model.curves import curves_of, plain
from bedsim.fitting.model.joint_model import JointModel
from bedsim.fitting.noise.screening import check_for_unstated_errors
from bedsim.fitting.noise.weights import Weights, choose_weights
from bedsim.fitting.options import Options
from bedsim.fitting.prediction import as_data, common_inputs, shared_settings
from bedsim.fitting.readings import Readings, Run
from bedsim.fitting.result import Fit
from bedsim.fitting.search.gauss_newton import find_minima
from bedsim.fitting.search.linearisation import Linearisation
from bedsim.fitting.search.objective import Objective
from bedsim.fitting.search.refinement import refine
from bedsim.fitting.statistics import goodness
from bedsim.fitting.statistics.groups import fitted_groups
from bedsim.fitting.statistics.limits import ParameterErrors
from bedsim.model.casefile.case import unit_of
from bedsim.model.casefile.loading import CaseFile
from bedsim.support.workers.progress import progress

TOO_FEW = "Add readings, or free fewer parameters."
_MOST_PLACES_NAMED = 6


def fit_together(
    file: CaseFile, runs: Sequence[Run], options: Options, earlier: Sequence[BedsimWarning] = ()
) -> Fit:
    """Make the fit. Its warnings, after those given `earlier`, are kept in it and not shown."""
    count = sum(len(run.readings) for run in runs)
    _check_count(count, len(options.free))
    units = {name: unit for run in runs for name, unit in run.units.items()}
    with (
        collect_warnings() as caveats,
        progress(f"Fitting {file.name}", "solves") as count_solve,
        ExitStack() as resources,
    ):
        caveats += earlier
        model = JointModel(file, runs, options, count_solve, resources)
        readings = model.readings
        objective = Objective(model, choose_weights(readings, options))
        _check_count(count, len(model.coordinates))
        minima = find_minima(objective, options.starts)
        linear, solved, shortfall = refine(objective, minima[0], options)
        x, weights = linear.best.x, objective.weights

        points = zip(model.runs, model.points(x), strict=True)
        results = [each.result(point, options.tolerance) for each, point in points]
        places = [f"run {run.name}" for run in runs]
        told = [each.warnings[: None if each.converged else -1] for each in results]
        for text in merged_warnings(zip(places, told, strict=True)):
            warn(text)
        short = [[] if each.converged else each.warnings[-1:] for each in results]
        shortfalls = [*merged_warnings(zip(places, short, strict=True)), *filter(None, [shortfall])]

        residuals = -objective.misses(x)
        walls = np.array([each.parameters["wall_temperature"] for each in results])[readings.run]
        statistics = goodness.fit_statistics(
            readings, residuals, weights, linear.unknowns, walls, units
        )
        goodness.check_misfit(readings, residuals, weights.total_sigma, model.spans, units)
        noise = goodness.noise_of(statistics, weights)
        if weights.shared is None:
            check_for_unstated_errors(weights, model, x, solved)
        grid_errors = np.concatenate([each.errors for each in solved])
        found = ParameterErrors(linear, noise, minima, grid_errors)
        groups = fitted_groups(model, x, solved[0].evaluation, found)
        curves = [
            curve | {"run": index}
            for index, (each, fine) in enumerate(zip(model.runs, solved, strict=True))
            for curve in curves_of(each, fine.evaluation)
        ]

    values = {c.label: c.value(at) for c, at in zip(model.coordinates, x.tolist(), strict=True)}
    shared = {each.name: each.kind for each in model.coordinates[: model.shared_count]}
    records = []
    for index, (run, result, rows) in enumerate(zip(runs, results, model.slices, strict=True)):
        own = {name: model.coordinates[i].label for name, i in model.per_run(index).items()}
        records.append(
            {
                "name": run.name,
                "labels": dict(run.labels),
                "parameters": result.parameters,
                "given": {
                    name: unit_of(file.case, name)
                    for name in run.parameters
                    if name in result.parameters
                },
                "results": {name: values[label] for name, label in own.items()},
                "errors": {name: found.errors[label] for name, label in own.items()},
                "limits": {name: list(found.limits[label]) for name, label in own.items()},
                "numerical_errors": {n: found.numerical_errors[label] for n, label in own.items()},
                "readings": len(run.readings),
                "chi_square": float(np.sum((residuals / weights.total_sigma)[rows] ** 2)),
            }
        )
    parameters, settings = results[0].parameters, shared_settings(runs, options)
    if runs[1:]:
        parameters = common_inputs(parameters, settings, {name: values[name] for name in shared})
    return Fit(
        case=file.name,
        parameters=parameters,
        results={name: values[name] for name in shared},
        errors={name: found.errors[name] for name in shared},
        warnings=[*map(str, caveats), *shortfalls],
        limits={name: found.limits[name] for name in shared},
        numerical_errors={name: found.numerical_errors[name] for name in shared},
        correlations=found.correlations,
        statistics=statistics,
        units={name: unit_of(file.case, name) for name in options.free},
        converged=not shortfalls,
        options=_recorded(options, readings),
        source=file.source,
        dimensionless=groups,
        _runs=records,
        _settings=as_data(settings, results[0].parameters),
        _distribution={
            "kinds": shared,
            "freedom": float(min(noise.freedom, 1e9)) if noise else None,
        },
        _shared_errors=_shifts(linear, weights) if len(runs) == 1 else {},
        _points=_columns(readings) | _model_columns(readings, residuals, weights),
        _left_out=_left_out_columns(runs),
        _curves=curves,
        _regions=found.regions,
    )


def merged_warnings(by_place: Iterable[tuple[str, Sequence[str]]]) -> list[str]:
    """Each warning once, with the places that it concerns unless it concerns them all."""
    by_place, places = list(by_place), dict[str, list[str]]()
    for place, texts in by_place:
        for text in texts:
            places.setdefault(text, []).append(place)

    def located(text: str, at: list[str]) -> str:
        more = f" and {len(at) - _MOST_PLACES_NAMED} more" if at[_MOST_PLACES_NAMED:] else ""
        return f"{'; '.join(at[:_MOST_PLACES_NAMED])}{more}: {text}"

    return [text if len(at) == len(by_place) else located(text, at) for text, at in places.items()]


def _check_count(readings: int, unknowns: int) -> None:
    if readings <= unknowns:
        raise InputError(
            f"Fitting {unknowns} unknowns needs at least {unknowns + 1} readings, and there are "
            f"{readings}. {TOO_FEW}"
        )


def _recorded(options: Options, readings: Readings) -> dict[str, Any]:
    names = ("wall_distance", "measured_inlet", "starts", "tolerance")
    recorded = {name: getattr(options, name) for name in names} | options.sensor_errors
    return recorded | ({"in_time": True} if readings.in_time else {})


def _shifts(linear: Linearisation, weights: Weights) -> dict[str, dict[str, float]]:
    """How far each parameter moves for one standard deviation of each shared error.

    From these follows the covariance between separate fits that used the same sensors.
    """
    if weights.shared is None:
        return {}
    model, x = linear.objective.model, linear.best.x
    moves = (weights.shared.effects.T @ linear.gain.T).T
    return {
        each.name: dict(
            zip(weights.shared.sources, (each.derivative(x[i]) * moves[i]).tolist(), strict=True)
        )
        for i, each in enumerate(model.coordinates[: model.shared_count])
    }


def _columns(readings: Readings) -> dict[str, list[Any]]:
    names = ("r", "z", "value", *(["t"] if readings.has_times else []))
    return {
        "row": readings.rows.tolist(),
        "run": readings.run.tolist(),
        "quantity": readings.quantity.tolist(),
    } | {name: plain(getattr(readings, name)) for name in names}


def _model_columns(
    readings: Readings, residuals: np.ndarray, weights: Weights
) -> dict[str, list[Any]]:
    return {
        "sigma": [None] * len(readings) if weights.kind == "none" else weights.sigma.tolist(),
        "model": (readings.value - residuals).tolist(),
        "residual": residuals.tolist(),
    }


def _left_out_columns(runs: Sequence[Run]) -> dict[str, list[Any]]:
    indices = [index for index, run in enumerate(runs) for _ in range(len(run.left_out))]
    return _columns(Readings.joined([run.left_out for run in runs])) | {"run": indices}
