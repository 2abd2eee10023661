"""The fitted model along lines through the readings, which a saved fit keeps for its plot."""

from __future__ import annotations

from typing import Any

import numpy as np

from bedsim.fitting.forward_model import ForwardModel
from bedsim.fitting.readings import Readings
from bedsim.schemes.refinement import Outcome

MOST_CURVES = 12
"""More curves than this cannot be told apart in one plot."""
_POINTS = 161

Curve = dict[str, Any]
"""The temperatures `T` at the values `x` of one coordinate."""


def steady_curves(outcome: Outcome, readings: Readings) -> list[Curve]:
    """The model across each depth, or else along each radius, if there are few enough.

    The coordinate that is `fixed` has the value `at`.
    """
    depths, radii = np.unique(readings.z), np.unique(readings.r)
    finest = outcome.solutions[-1]
    if len(depths) <= MOST_CURVES and len(radii) > 1:
        x = np.linspace(finest.r[0], finest.r[-1], _POINTS // 2 + 1)
        lines = [("z", at, x, np.full(len(x), at)) for at in depths]
    elif len(radii) <= MOST_CURVES:
        x = np.linspace(depths[0], depths[-1], _POINTS)
        lines = [("r", at, np.full(len(x), at), x) for at in radii]
    else:
        return []
    return [
        {"fixed": fixed, "at": float(at)} | _plain(x, outcome.temperature(r, z)[0])
        for fixed, at, r, z in lines
    ]


def curves_in_time(model: ForwardModel, best: np.ndarray, outcome: Outcome) -> list[Curve]:
    """The model against time at each sensor, or else its profile at each moment.

    Each curve runs `along` one coordinate, and `where` has the values of the other two.
    """
    axes = dict(zip("rzt", model.readings.points, strict=True))
    for along in sorted("tzr", key=lambda name: -len(np.unique(axes[name]))):
        others = [name for name in axes if name != along]
        places = np.unique(np.column_stack([axes[name] for name in others[::-1]]), axis=0)[:, ::-1]
        if len(places) <= MOST_CURVES:
            break
    else:
        return []
    x = np.linspace(0 if along == "t" else axes[along].min(), axes[along].max(), _POINTS)
    points = dict(zip(others, places.repeat(len(x), axis=0).T, strict=True))
    points[along] = np.tile(x, len(places))
    values = model.sample(best, outcome, tuple(points[name] for name in axes))
    return [
        {"along": along, "where": dict(zip(others, place, strict=True))} | _plain(x, row)
        for place, row in zip(places.tolist(), values.reshape(len(places), -1), strict=True)
    ]


def _plain(x: np.ndarray, temperatures: np.ndarray) -> Curve:
    return {"x": x.tolist(), "T": [None if np.isnan(T) else T for T in temperatures.tolist()]}
