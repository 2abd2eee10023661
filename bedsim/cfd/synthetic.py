"""A made-up radial flow that suits any axial profile, to stand in for a simulated one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bedsim.errors import InputError
from bedsim.support.functions.profile import Profile

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed


def synthetic_eddies(
    bed: Bed, axial_velocity: Any, *, amplitude: float, period: float
) -> tuple[Profile, Profile]:
    """Make a synthetic radial flow that conserves mass. It stands for no real bed.

    With q(r) the share of the flow inside r, the stream function is amplitude q (1 − q) sin(2πz/P)
    times the whole flow, from z = 0 on.

    Parameters
    ----------
    bed : Bed
        Gives the tube's radius.
    axial_velocity : float or callable
        The superficial u_z in m/s, or a function of r in m.
    amplitude : float
        From 0 to below 1. u_z changes by this fraction of itself at most.
    period : float
        P, in m.

    Returns
    -------
    radial, axial : Profile
        u_r, and what the eddies add to u_z, in m/s as functions of r and z.

    Examples
    --------
    >>> from bedsim import Bed
    >>> from bedsim.cfd import synthetic_eddies
    >>> radial, axial = synthetic_eddies(Bed(), 2.0, amplitude=0.5, period=0.04)
    >>> round(float(axial(0.0, 0.01)), 6)
    1.0
    """
    from scipy.interpolate import CubicHermiteSpline

    if not (0 <= amplitude < 1 and period > 0):
        raise InputError(
            f"Synthetic eddies need an amplitude from 0 to below 1, not {amplitude:g}, and a "
            "positive period. Stronger ones would drive gas backward."
        )
    speed = axial_velocity if callable(axial_velocity) else lambda r: axial_velocity + 0 * r
    knots = [*getattr(speed, "radial_knots", ()), *getattr(speed, "radial_breaks", ())]
    r = bed.radius * np.sin(np.linspace(0, np.pi / 2, 2001))
    r = np.union1d(r, [x for x in knots if 0 < x < r[-1] and abs(r - x).min() > 1e-9 * r[-1]])
    points = r[:-1] + np.diff(r) * (0.5 + np.array([[-0.5], [0.5]]) / np.sqrt(3))
    inside = np.append(0, np.cumsum(np.pi * (points * speed(points)).sum(axis=0) * np.diff(r)))
    flow, wave = inside[-1], 2 * np.pi / period
    share = CubicHermiteSpline(r, inside / flow, 2 * np.pi * r * speed(r) / flow)

    def radial(r: np.ndarray, z: np.ndarray) -> np.ndarray:
        size = share(r) * (share(r) - 1) * flow / (2 * np.pi * np.where(r > 0, r, np.inf))
        return amplitude * size * wave * np.where(z < 0, 0, np.cos(wave * z))

    def axial(r: np.ndarray, z: np.ndarray) -> np.ndarray:
        return amplitude * speed(r) * (1 - 2 * share(r)) * np.sin(wave * np.maximum(z, 0))

    return (
        Profile(radial, "rz", axial_breaks=(0.0,), source="synthetic eddies that conserve mass"),
        Profile(axial, "rz", axial_breaks=(0.0,)),
    )
