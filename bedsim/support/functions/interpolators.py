"""What SciPy's and NumPy's interpolators tell of their arguments, without importing SciPy's."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

Span = tuple[float, float]


def _source(function: Any) -> Any:
    """The object behind a method such as `spline.ev`."""
    return getattr(function, "__self__", function)


def is_interpolator(function: Any) -> bool:
    """Whether this is a library's spline, table or polynomial, whose arguments have no meaning."""
    source = _source(function)
    if isinstance(source, partial):
        return source.func is np.interp or source.func is np.polyval
    return type(source).__module__.startswith(("scipy.interpolate", "numpy.polynomial")) or (
        isinstance(source, np.poly1d)
    )


def knot_spans(function: Any) -> list[Span]:
    """The lowest and highest knot for each argument of an interpolator, where it has knots."""
    if not is_interpolator(function):
        return []
    source = _source(function)
    if isinstance(source, partial):
        knots = source.keywords.get("xp")
    elif isinstance(source, np.poly1d):
        knots = None
    elif hasattr(source, "window"):  # A polynomial has a domain of its own once it is fitted.
        knots = None if np.array_equal(source.domain, source.window) else source.domain
    elif hasattr(source, "get_knots"):
        knots = source.get_knots()
    elif hasattr(source, "points"):
        knots = tuple(source.points.T)
    else:
        knots = next(
            (getattr(source, n) for n in ("grid", "x", "xi", "t") if hasattr(source, n)), None
        )
    axes = () if knots is None else knots if isinstance(knots, tuple) else (knots,)
    return [(float(np.min(x)), float(np.max(x))) for x in axes]


def by_points(function: Any) -> Callable[..., Any]:
    """The interpolator as a function of one flat array for each coordinate."""
    source = _source(function)
    if not is_interpolator(function):
        return function
    if hasattr(source, "ev"):  # Called plainly, it makes a grid of its two arguments.
        return source.ev
    if isinstance(getattr(source, "grid", None), tuple):
        return lambda *coordinates: source(np.stack(coordinates, axis=-1))
    return function
