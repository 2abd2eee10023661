"""The S-shaped plot of a reactor's steady states."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import PchipInterpolator

from bedsim.errors import InputError, suggest
from bedsim.results import conditions, labels
from bedsim.results.plots import (
    ALERT,
    FigureMaker,
    add_heading,
    add_legend,
    own_axes,
    without_offset,
)

if TYPE_CHECKING:
    from bedsim.reactors.branch import Branch


def draw(
    branch: Branch,
    make: FigureMaker,
    celsius: bool,
    results: str | Sequence[str] | None = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> Figure:
    known = [name for name, value in branch._rows[0].results.items() if np.isfinite(value)]
    usual = labels.headline(known)[: 2 if ax is None else np.size(ax)]  # type: ignore[arg-type]
    names = [results] if isinstance(results, str) else list(results or usual)
    for name in set(names).difference(known):
        raise InputError(f"There is no result {name}. {suggest(str(name), known)}")
    if ax is None:
        figure = make(1.5 + 4.2 * len(names), 4.4)
        axes = list(figure.subplots(1, len(names), squeeze=False)[0])
        caption = conditions.caption(branch.parameters, celsius)
        add_heading(figure, f"{branch.case}, steady states", caption)
    else:
        axes = own_axes(ax, len(names))
    for name, each in zip(names, axes, strict=True):
        _panel(branch, name, celsius, each)
    add_legend(axes[0])
    return axes[0].figure


def _panel(branch: Branch, name: str, celsius: bool, ax: Axes) -> None:
    def shown(value: float, results: dict[str, float]) -> tuple[float, float]:
        result = labels.shown(name, results.get(name, np.nan), branch._units[name], celsius)[0]
        return branch._shown(value, celsius)[0], result

    labelled = set()
    for number, group in groupby(branch._rows, lambda row: row.segment):
        rows = list(group)
        before, after = (
            [shown(turn.value, turn.results) for turn in branch._turns if turn.segment == place]
            for place in (number - 1, number)
        )
        points = [*before, *(shown(row.value, row.results) for row in rows), *after]
        label, style = ("stable", "C0-") if rows[0].is_stable else ("unstable", "C1--")
        ax.plot(*_smoothed(np.array(points)).T, style, label=None if label in labelled else label)
        labelled.add(label)
    unit = branch._shown(None, celsius)[1]
    for turn, kind in zip(branch._turns, branch.kinds, strict=True):
        x, y = shown(turn.value, turn.results)
        marker, colour = ("^", ALERT) if turn.is_ignition else ("v", "navy")
        ax.plot(x, y, marker, color=colour, label=f"{kind}, {x:.4g} {unit}".strip())
    ax.set(
        xlabel=labels.axis_label(branch.names[0], unit),
        ylabel=labels.axis_label(name, labels.shown(name, None, branch._units[name], celsius)[1]),
        xlim=[branch._shown(end, celsius)[0] for end in branch.between],
    )
    without_offset(ax)


def _smoothed(points: np.ndarray) -> np.ndarray:
    """A curve through the points that does not overshoot them."""
    lengths = np.linalg.norm(np.diff(points, axis=0) / (np.ptp(points, axis=0) + 1e-300), axis=1)
    if len(points) < 3 or not (lengths > 1e-12).all():
        return points
    along = np.r_[0, lengths.cumsum()]
    inner = PchipInterpolator(along, points)(np.linspace(0, along[-1], 200)[1:-1])
    return np.vstack([points[0], inner, points[-1]])
