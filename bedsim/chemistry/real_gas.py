"""Estimates of how far a gas is from condensing, and from being ideal. They only give warnings.

Mole fractions have a row for each species and a column for each point.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bedsim.chemistry.species import GAS_CONSTANT
from bedsim.chemistry.substances import Critical
from bedsim.support.quantities.units import ATMOSPHERE

_CRITICAL_COMPRESSIBILITY = 0.28
"""Most gases are near this. It only weights the critical volumes of unlike pairs."""
_TSONOPOULOS = (
    (0.1445, -0.330, -0.1385, -0.0121, 0, 0, 0, 0, -0.000607),
    (0.0637, 0, 0.331, -0.423, 0, 0, 0, 0, -0.008),
)
"""B P_c/(R T_c) of a simple fluid, and its change with the acentric factor, in powers of T_c/T."""


def vapour_pressure(gas: Critical, T: np.ndarray) -> np.ndarray:
    """Antoine's equation through the boiling and critical points, in Pa.

    Its third constant is from Thomson's rule. Above the critical point the result is infinite.
    """
    shift = max(0.19 * gas.boiling_point - 18, 0.0)
    at_boiling, at_critical = 1 / (gas.boiling_point - shift), 1 / (gas.temperature - shift)
    share = (at_boiling - 1 / np.maximum(T - shift, gas.boiling_point / 10)) / (
        at_boiling - at_critical
    )
    with np.errstate(under="ignore"):
        pressure = ATMOSPHERE * (gas.pressure / ATMOSPHERE) ** share
    return np.where(gas.temperature > T, pressure, np.inf)


def saturations(
    gases: Sequence[Critical], T: np.ndarray, P: np.ndarray, fractions: np.ndarray
) -> np.ndarray:
    """Each partial pressure over the vapour pressure. At the dew point they add up to 1."""
    return fractions * P / np.array([vapour_pressure(gas, T) for gas in gases])


def log_fugacity_coefficients(
    gases: Sequence[Critical], T: np.ndarray, P: np.ndarray, fractions: np.ndarray
) -> np.ndarray:
    """ln φ of each species, from the second virial coefficients of Tsonopoulos (1974).

    His polar terms are left out, and unlike pairs follow Prausnitz's combining rules.
    """
    T_c, P_c, omega, _ = np.array(gases).T[..., None]
    sizes = np.cbrt(_CRITICAL_COMPRESSIBILITY * GAS_CONSTANT * T_c / P_c)
    volumes, omega = ((sizes + sizes.T) / 2) ** 3, (omega + omega.T) / 2
    reduced = T / np.sqrt(T_c * T_c.T)[..., None]
    simple, correction = (np.polynomial.polynomial.polyval(1 / reduced, c) for c in _TSONOPOULOS)
    pairs = (simple + omega[..., None] * correction) * volumes[..., None]
    with_mixture = (pairs * fractions).sum(axis=1) / _CRITICAL_COMPRESSIBILITY
    mixture = (with_mixture * fractions).sum(axis=0)
    return (2 * with_mixture - mixture) * P / (GAS_CONSTANT * T)
