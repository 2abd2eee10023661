"""Find the steepest point of a curve that is costly to evaluate, and may jump."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

FIRST_POINTS = 9
"""Enough to tell a peak in the slope from an end of the range, and few enough to be cheap."""


class Steepest(NamedTuple):
    """`x` and `y` are all the points evaluated. `at` is None if the curve has no steepest point
    inside the range: it is straight, or steepest at an end."""

    at: float | None
    error: float
    """Of `at`, from the spacing of the points."""
    interval: int
    """The steepest lies between this x and the next."""
    slope: float
    x: np.ndarray
    y: np.ndarray


def steepest(
    curve: Callable[[Sequence[float]], list[float]],
    low: float,
    high: float,
    tolerance: float,
    noise: float,
) -> Steepest:
    """Locate the steepest point of a curve between `low` and `high`.

    `curve` gives y for each of some x. `tolerance` is a share of the range, and
    `noise` is the roughness of y as a share of its own range.

    The steepest interval and its wider neighbours are halved. Where the slope has a smooth top, a
    parabola locates it; at a jump, the interval itself does.
    """
    known: dict[float, float] = {}
    new = np.linspace(low, high, FIRST_POINTS).tolist()
    wanted, last = tolerance * (high - low), np.inf
    while True:
        known.update(zip(new, curve(new), strict=True))
        x = np.array(sorted(known))
        y = np.array([known[each] for each in x])
        widths, middles = np.diff(x), (x[1:] + x[:-1]) / 2
        slopes = np.diff(y) / widths
        steep = np.abs(slopes)
        i = int(steep.argmax())
        around = slice(max(i - 1, 0), i + 2)
        doubt = 4 * noise * np.ptp(y) / widths[i]
        if i in (0, len(steep) - 1) or np.ptp(steep) <= doubt:
            if widths[i] <= max(wanted, (high - low) / 100) or np.ptp(steep) <= doubt:
                return Steepest(None, np.nan, i, float(slopes[i]), x, y)
            new = [float(middles[i])]
            continue
        at, error, halve = middles[i], 1.5 * widths[i], [i]
        fall = steep[i] - steep[around].min()
        if steep[[i - 1, i + 1]].max() < steep[i] / 4:  # A jump, well inside this interval.
            error = widths[i] / 2
        elif uneven := [k for k in (i - 1, i + 1) if widths[k] > 1.5 * widths[i]]:
            error, halve = widths[around].max(), uneven
        elif fall < steep[i] / 4:
            bend, tilt, _ = np.polyfit(middles[around] - at, steep[around], 2)
            at -= tilt / (2 * bend)
            blur = widths[i] * doubt / max(fall, 1e-300)
            error = min(error, max(abs(at - last), widths[i] * fall / steep[i] / 2) + blur)
            last, halve = at, [] if blur > error / 4 else [i - 1, i, i + 1]
        if error <= wanted or not halve:
            return Steepest(float(at), float(error), i, float(slopes[i]), x, y)
        new = middles[halve].tolist()
