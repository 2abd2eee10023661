"""Richardson's extrapolation from three grids, each with half the cell size of the last."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

SECOND_ORDER = (2.8, 6.0)
"""Ratios of successive changes that count as second order: observed orders of 1.5 to 2.6."""
FIRST_ORDER = 1.5
"""The least such ratio for an error that may be of first order."""


def extrapolate(coarse: float, middle: float, fine: float, level: int) -> tuple[float, float]:
    """The best value and its estimated error. `level` counts the halvings up to the finest grid.

    At second order the estimate is the change in the extrapolated value, about fifteen times its
    true error. A floor, which falls as the fourth power of the cell size, covers a change that
    is small by chance. At any other order nothing is extrapolated.
    """
    first, second = middle - coarse, fine - middle
    if not math.isfinite(first + second):
        return fine, math.inf
    ratio = first / second if second else math.inf
    if SECOND_ORDER[0] <= ratio <= SECOND_ORDER[1]:
        correction = second / 3
        return fine + correction, max(abs(4 * second - first) / 3, abs(correction) / 2 / 4**level)
    if 1.25 <= ratio < SECOND_ORDER[0]:
        return fine, 2 * abs(second) / (ratio - 1)
    if abs(ratio) > SECOND_ORDER[1]:
        return fine, max(abs(second), abs(4 * second - first) / 3)
    return fine, 4 * max(abs(first), abs(second))


def extrapolate_irregular(coarse: float, middle: float, fine: float) -> tuple[float, float]:
    """The same for an error that is of second order, but whose constant varies from grid to grid.

    It does where a front of melting crosses the cells, and the order that is seen is then chance.
    """
    first, second = middle - coarse, fine - middle
    if not math.isfinite(first + second):
        return fine, math.inf
    return fine + second / 3, max(abs(second), abs(first) / 4)


def extrapolate_first_order(values: Sequence[float], level: int) -> tuple[float, float] | None:
    """The same from four grids, for an error of first order; or None if it is not of that kind.

    An upwind term of the user's own has one, and so has a wall that is written as a source. What
    is left when it is taken out must be of second order.
    """
    first, second = np.diff(values[1:])
    if not (second and FIRST_ORDER <= first / second < SECOND_ORDER[0]):
        return None
    coarse, middle, fine = (2 * finer - value for value, finer in pairwise(values))
    if (
        fine == middle
        or not SECOND_ORDER[0] <= (middle - coarse) / (fine - middle) <= SECOND_ORDER[1]
    ):
        return None
    value, error = extrapolate(coarse, middle, fine, level)
    return value, max(error, abs(value - fine))


def extrapolate_curve(
    coarse: np.ndarray, middle: np.ndarray, fine: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same for values along z, where one point's observed order is too noisy to judge by."""
    correction = (fine - middle) / 3
    return fine + correction, widen(np.abs(4 * correction - (middle - coarse) / 3), axis=0)


def extrapolate_nodes(*grids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same for values whose last axis lies along nested radii, on the finest of them.

    With two grids in place of three, the error is taken to be the whole correction.
    """
    coarse, middle, fine = grids[0], *grids[-2:]
    if fine.shape == coarse.shape:  # One ring was enough on every grid.
        correction = (fine - middle) / 3
        change = np.abs(4 * correction - (middle - coarse) / 3)
        return fine + correction, change + np.abs(correction) / 50
    correction = (fine[..., ::2] - middle) / 3
    spread = _doubled(correction)
    if len(grids) == 2:
        return fine + spread, np.abs(spread)
    change = np.abs(4 * correction[..., ::2] - (middle[..., ::2] - coarse) / 3)
    bend = np.abs(_doubled(correction[..., ::2]) - correction) / 2
    error = _doubled(widen(_doubled(widen(change, axis=-1)) + bend, axis=-1))
    return fine + spread, error + np.abs(spread) / 50


def _doubled(values: np.ndarray) -> np.ndarray:
    doubled = np.empty((*values.shape[:-1], 2 * values.shape[-1] - 1))
    doubled[..., ::2], doubled[..., 1::2] = values, (values[..., 1:] + values[..., :-1]) / 2
    return doubled


def widen(errors: np.ndarray, axis: int) -> np.ndarray:
    """Each estimate becomes the largest beside it, since one may pass through zero."""
    errors = np.moveaxis(errors, axis, 0)
    widened = errors.copy()
    widened[1:] = np.fmax(widened[1:], errors[:-1])
    widened[:-1] = np.fmax(widened[:-1], errors[1:])
    return np.moveaxis(np.where(np.isnan(errors), np.nan, widened), 0, axis)
