"""Join the histories of a cycle's stages, which each have nodes of their own, into one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bedsim.results.fields import FieldData, History, Variable
from bedsim.support.functions.interpolation import WIDTH, stencil

_SWITCH = 1e-9
"""A stage's first output time is this share of the cycle after the last stage's end."""
_SAME = 1e-9
"""The share of an axis within which two nodes are the same."""
Axis = tuple[np.ndarray, np.ndarray]
"""Nodes, and the breaks among them."""


def joined(names: Sequence[str], parts: Sequence[FieldData]) -> FieldData:
    z = _shared([(part.z, part.axial_breaks) for part in parts])
    r = _shared([(part.r, part.radial_breaks) for part in parts])
    histories = [part.history for part in parts if part.history is not None]
    ends = np.cumsum([history.t[-1] for history in histories])
    t, breaks, jumps = [], [], []
    for history, start in zip(histories, [0.0, *ends], strict=False):
        times = start + history.t
        times[0] = min(start + _SWITCH * ends[-1], (start + times[1]) / 2) if start else 0.0
        t.append(times)
        jumps.append(times[np.isin(history.t, history.jumps)])
        breaks += [times[np.isin(history.t, history.breaks)], times[[0, -1]]]
    counts = [len(times) for times in t]
    history = History(
        np.concatenate(t),
        np.unique(np.concatenate(breaks))[1:-1],
        np.concatenate(jumps),
        np.concatenate([each.sharp for each in histories]),
        _in_turn([_on_nodes(part, z[0], r[0]) for part in parts], counts),
        _in_turn([each.results for each in histories], counts),
        histories[-1].bounds,
        dict(zip(names, map(float, ends), strict=False)),
    )
    return FieldData(r[0], z[0], r[1], z[1], history.moment(-1), history)


def _shared(axes: list[Axis]) -> Axis:
    """Nodes that are as dense as the axes' are on average, with all of their breaks."""
    every = np.sort(np.concatenate([nodes for nodes, _ in axes]))
    nodes, gap = every[:: len(axes)], _SAME * np.ptp(every)
    breaks = np.unique(np.concatenate([each for _, each in axes]))
    breaks = breaks[np.diff(breaks, prepend=-np.inf) > gap]
    fixed = np.array([every[0], *breaks, every[-1]])
    return np.union1d(
        np.delete(nodes, np.abs(nodes - fixed[:, None]).argmin(axis=1)), fixed
    ), breaks


def _on_nodes(part: FieldData, z: np.ndarray, r: np.ndarray) -> dict[str, Variable]:
    """Each error gains the change that a lower degree of interpolation would make."""
    history = part.history
    assert history is not None
    axes = (part.z, part.axial_breaks, z), (part.r, part.radial_breaks, r)

    def moved(values: np.ndarray, width: int) -> np.ndarray:
        for axis, (nodes, breaks, new) in enumerate(axes[: values.ndim - 1], start=1):
            if nodes.shape != new.shape or np.abs(nodes - new).max() > _SAME * np.ptp(new):
                index, weights = stencil(nodes, breaks, new, width)
                last = np.moveaxis(values, axis, -1)
                terms = (last[..., index[:, k]] * weights[:, k] for k in range(width))
                values = np.moveaxis(sum(terms, np.zeros(())), -1, axis)
        return values

    found = {}
    for name, (values, unit) in history.variables.items():
        if f"{name}_error" in history.variables:
            new = np.array(moved(values, WIDTH))
            new[history.sharp] = moved(values[history.sharp], 2)
            new = new.clip(*history.bounds.get(name, (-np.inf, np.inf)))
            errors = moved(history.variables[f"{name}_error"].values, 2)
            found[name] = Variable(new, unit)
            found[f"{name}_error"] = Variable(errors + np.abs(new - moved(values, 4)), unit)
    return found


def _in_turn(parts: list[dict[str, Variable]], counts: list[int]) -> dict[str, Variable]:
    """A variable is NaN during a stage that does not have it."""
    found = {}
    for name, (like, unit) in {n: x for part in parts for n, x in part.items()}.items():
        pieces = [
            part[name].values if name in part else np.full((count, *like.shape[1:]), np.nan)
            for part, count in zip(parts, counts, strict=True)
        ]
        found[name] = Variable(np.concatenate(pieces), unit)
    return found
