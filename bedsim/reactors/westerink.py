"""The radial profile in the hot spot, after Westerink, Koster and Westerterp (1990).

There ∂T/∂z = 0 and the conversion is flat. With φ = κ (T − T_w)/T_w and ρ = r/R,

    ∇²φ + S exp(φ) = 0,   −∂φ/∂ρ = Bi φ at the wall,   S = κ Da_IV (1 − X),

whose solution is φ = −2 ln(A + S ρ²/(8A)). Everything here follows in closed form from the
shape b = S/(8A²), since the wall's condition is then ln A = −ln(1 + b) − 2b/(Bi (1 + b)).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bedsim.errors import InputError, warn
from bedsim.model.inputs.parameters import number

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class HotSpotProfile:
    """One radial profile in the hot spot. Call it with ρ = r/R for φ = κ (T − T_w)/T_w.

    `hot_spot_profiles` returns them; it is not made directly.

    Attributes
    ----------
    heat_release : float
        S = κ Da_IV (1 − X).
    biot : float
        The Biot number α_w R/λ. It may be infinite.
    constant : float
        A in φ = −2 ln(A + S ρ²/(8A)).

    Examples
    --------
    >>> from bedsim.reactors import hot_spot_profiles
    >>> stable, _ = hot_spot_profiles(0.9, 2.77)
    >>> bool(stable(0) == stable.axis > stable.mean > stable(1))
    True
    """

    heat_release: float
    biot: float
    constant: float

    @property
    def _shape(self) -> float:
        return self.heat_release / 8 / self.constant / self.constant

    def __call__(self, rho: ArrayLike) -> Any:
        return self.axis - 2 * np.log1p(self._shape * np.square(rho))

    @property
    def axis(self) -> float:
        """φ on the axis."""
        return -2 * math.log(self.constant)

    @property
    def mean(self) -> float:
        """The area mean of φ, their eq 14."""
        return float(_mean(self._shape, self.biot))

    @property
    def mean_rate(self) -> float:
        """The area mean of exp(φ): the rate, over that at the wall's temperature."""
        return 1 / (self.constant * self.constant + self.heat_release / 8)


def hot_spot_profiles(heat_release: float, biot: float) -> tuple[HotSpotProfile, ...]:
    """The radial profiles that a hot spot can have, after Westerink et al. (1990).

    Parameters
    ----------
    heat_release : float
        S = κ Da_IV (1 − X), with κ = E/(R T_w).
    biot : float
        The Biot number α_w R/λ. It may be infinite.

    Returns
    -------
    tuple of HotSpotProfile
        The stable profile and the unstable one; or none, in a runaway.

    Examples
    --------
    >>> from bedsim.reactors import hot_spot_profiles
    >>> stable, unstable = hot_spot_profiles(0.9, 2.77)
    >>> round(stable.constant, 6), round(unstable.constant, 6)
    (0.725574, 0.305321)
    >>> hot_spot_profiles(1.1, 2.77)
    ()
    """
    release, biot = number("heat_release", heat_release, "positive"), _biot(biot)
    if release > runaway_limit(biot):
        return ()
    turn = math.log(_turning_shape(biot))

    def excess(log_shape: float) -> float:
        return math.log(8 / release) + log_shape - _axis(math.exp(log_shape), biot)

    shapes = [math.exp(turn)] * 2
    if excess(turn) > 0:
        far = math.log(16 / release)  # S is below both 8b and 8/b.
        shapes = [math.exp(_root(excess, *ends)) for ends in ((-far, turn), (turn, far))]
    return tuple(HotSpotProfile(release, biot, math.exp(-_axis(b, biot) / 2)) for b in shapes)


def runaway_limit(biot: float) -> float:
    """The largest heat release for which a hot spot has a radial profile.

    Parameters
    ----------
    biot : float
        The Biot number α_w R/λ. It may be infinite.

    Returns
    -------
    float
        The limit of S = κ Da_IV (1 − X).

    Examples
    --------
    >>> from bedsim.reactors import runaway_limit
    >>> runaway_limit(float("inf"))  # Frank-Kamenetskii's value for a cylinder
    2.0
    """
    biot = _biot(biot)
    shape = _turning_shape(biot)
    return 8 * shape * math.exp(-_axis(shape, biot))


def locus_of_maxima(biot: float, *, highest: float = 4.0, points: int = 101) -> pd.DataFrame:
    """The hot spots that are possible: Fig. 3 of Westerink et al. (1990).

    Parameters
    ----------
    biot : float
        The Biot number α_w R/λ. It may be infinite.
    highest : float
        The highest φ = κ (T − T_w)/T_w on the axis. The lowest is 0.
    points : int
        The number of rows.

    Returns
    -------
    pandas.DataFrame
        For each hot spot: S as "heat_release", φ on the "axis" and as a "mean", the "mean_rate",
        and whether it is "stable".

    Examples
    --------
    >>> from bedsim.reactors import locus_of_maxima
    >>> locus_of_maxima(2.77, points=5)["stable"].tolist()
    [True, True, False, False, False]
    """
    import pandas as pd

    biot, highest = _biot(biot), number("highest", highest, "positive")
    axis = np.linspace(0, highest, int(number("points", points, "positive")))
    shape = np.array([_shape_for(_axis, value, biot) for value in axis])
    return pd.DataFrame(
        {
            "heat_release": 8 * shape * np.exp(-axis),
            "axis": axis,
            "mean": _mean(shape, biot),
            "mean_rate": np.exp(axis) / (1 + shape),
            "stable": shape <= _turning_shape(biot),
        }
    )


def axis_temperature(
    mean_temperature: float, *, wall_temperature: float, activation: float, biot: float
) -> float:
    """The hot spot on the axis, from the one-dimensional one: Fig. 10 of Westerink et al. (1990).

    Parameters
    ----------
    mean_temperature : float
        The one-dimensional model's hot spot, in K.
    wall_temperature : float
        The temperature of the wall, in K.
    activation : float
        κ = E/(R T_w).
    biot : float
        The Biot number α_w R/λ. It may be infinite.

    Returns
    -------
    float
        The temperature on the axis, in K.

    Examples
    --------
    >>> from bedsim.reactors import axis_temperature
    >>> round(axis_temperature(574.5, wall_temperature=550, activation=15, biot=2.8))
    586
    """
    mean = number("mean_temperature", mean_temperature, "positive", "K")
    wall = number("wall_temperature", wall_temperature, "positive", "K")
    per_kelvin, biot = number("activation", activation, "positive") / wall, _biot(biot)
    if mean < wall:
        raise InputError(
            f"A hot spot at {mean:g} K is colder than the wall, at {wall:g} K. Give both in kelvin."
        )
    phi = per_kelvin * (mean - wall)
    if phi >= _mean(1e9, biot):
        raise InputError(
            f"No profile has a mean as high as {mean:.0f} K: the bed has run away. "
            "Use the two-dimensional model."
        )
    shape = _shape_for(_mean, phi, biot)
    if shape > _turning_shape(biot):
        warn("The hot spot is past Westerink's runaway limit, where his profile is a rough guide.")
    return wall + float(_axis(shape, biot)) / per_kelvin


def _biot(biot: float) -> float:
    biot = number("biot", biot, "non-negative or inf")
    if not biot:
        raise InputError("biot must be above zero: an adiabatic bed has no cooled hot spot.")
    return biot


def _at_wall(shape: Any, biot: float) -> Any:
    return 4 * shape / (1 + shape) / biot


def _axis(shape: Any, biot: float) -> Any:
    return _at_wall(shape, biot) + 2 * np.log1p(shape)


def _mean(shape: Any, biot: float) -> Any:
    b = np.maximum(shape, 1e-300)
    above_wall = np.where(b < 1e-5, b / (1 + 2 * b / 3), 2 - 2 * np.log1p(b) / b)
    return _at_wall(shape, biot) + above_wall


def _turning_shape(biot: float) -> float:
    """Where S is largest: b² + 4b/Bi = 1."""
    return 1 / (2 / biot + math.hypot(2 / biot, 1))


def _shape_for(curve: Callable[[Any, float], Any], value: float, biot: float) -> float:
    if value <= 0:
        return 0.0
    return math.exp(_root(lambda x: float(curve(math.exp(x), biot)) - value, -600, 600))


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return brentq(function, low, high, xtol=1e-14, maxiter=500)
