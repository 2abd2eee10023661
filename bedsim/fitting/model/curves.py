"""The fitted model along lines through the readings, which a saved fit keeps for its plots."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bedsim.fitting.model.run_model import RunModel
from bedsim.fitting.readings import TEMPERATURE, Readings
from bedsim.fitting.solver_access import extent_of, radii_of
from bedsim.running.evaluator import Evaluation

MOST_CURVES = 12
"""More curves than this cannot be told apart in one plot."""
_POINTS = 161

Curve = dict[str, Any]
"""The values `y` of a `quantity` at the values `x` of the coordinate that it runs `along`.
`where` has the values of the other coordinates."""


def curves_of(model: RunModel, solved: Evaluation) -> list[Curve]:
    """The curves of one run: its temperatures, and each result that was measured along z."""
    readings, curves = model.readings, []
    if len(temperatures := readings[readings.is_temperature]):
        curves += _temperature_curves(model, temperatures, solved)
    if readings.in_time:
        return curves + _result_histories(model, solved)
    placed = readings[~(readings.is_temperature | np.isnan(readings.z))]
    if len(placed):
        z = np.linspace(extent_of(solved).start, solved.case.bed.length, _POINTS)
        profiles = solved.along(z)
        curves += [_curve(n, "z", {}, z, profiles[n]) for n in placed.quantities if n in profiles]
    return curves


def _result_histories(model: RunModel, solved: Evaluation) -> list[Curve]:
    """The model at the readings' own times, for each result at each of its depths."""
    readings, curves = model.readings, []
    if not model.sampler.results or (values := model(solved.point)) is None:
        return []
    for name in model.sampler.results:
        timed = (readings.quantity == name) & ~np.isnan(readings.t)
        for z in np.unique(readings.z[timed])[:MOST_CURVES].tolist():
            chosen = timed & (np.isnan(readings.z) if math.isnan(z) else readings.z == z)
            where = {} if math.isnan(z) else {"z": z}
            curves.append(_curve(name, "t", where, readings.t[chosen], values[chosen]))
    return curves


def _temperature_curves(model: RunModel, readings: Readings, solved: Evaluation) -> list[Curve]:
    """A steady bed is drawn across each depth, or else along each radius. A run in time is drawn
    along whichever coordinate has the most values, if that leaves few enough curves."""
    axes = dict(zip("rzt", readings.points, strict=False))
    counts = {name: len(np.unique(values)) for name, values in axes.items()}
    order = list("rz" if counts["r"] > 1 else "z")
    if readings.in_time:
        order = sorted("tzr", key=lambda name: -counts[name])
    for along in order:
        others = [name for name in axes if name != along]
        places = np.unique(np.column_stack([axes[name] for name in others[::-1]]), axis=0)[:, ::-1]
        if len(places) <= MOST_CURVES:
            break
    else:
        return []
    if along == "r" and not readings.in_time:
        x = np.linspace(*radii_of(solved), _POINTS // 2 + 1)
    else:
        x = np.linspace(0 if along == "t" else axes[along].min(), axes[along].max(), _POINTS)
    lines = dict(zip(others, places.repeat(len(x), axis=0).T, strict=True))
    lines[along] = np.tile(x, len(places))
    points = tuple(lines[name] for name in axes)
    in_time = readings.in_time
    values = model.sample(solved, points) if in_time else solved.outcome.temperature(*points)[0]
    return [
        _curve(TEMPERATURE, along, dict(zip(others, place, strict=True)), x, row)
        for place, row in zip(places.tolist(), values.reshape(len(places), -1), strict=True)
    ]


def _curve(
    quantity: str, along: str, where: dict[str, float], x: np.ndarray, y: np.ndarray
) -> Curve:
    return {"quantity": quantity, "along": along, "where": where, "x": x.tolist(), "y": plain(y)}


def plain(values: np.ndarray) -> list[Any]:
    """A list that JSON can hold, with None for what is not finite."""
    return [x if math.isfinite(x) else None for x in values.tolist()]
