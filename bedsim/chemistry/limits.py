"""Warn where a solved gas has left the range in which its model holds."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bedsim.chemistry import real_gas, substances
from bedsim.chemistry.mixture import Mixture
from bedsim.errors import RangeWarning, warn

COLDEST_TRANSPORT = 240.0
"""In K. Cantera's fits begin at 300 K for nitrogen, and put its conductivity 7 % too high here."""
NOT_IDEAL = 0.03
"""The mean |ln φ| by moles that still passes as ideal. A reformer at 30 bar reaches 0.024."""
_TRACE = 1e-3
"""A species that stays below this mole fraction is not looked at, unless it is fed."""


def check_gas(
    mixture: Mixture,
    names: Sequence[str],
    feed: np.ndarray,
    T: np.ndarray,
    P: np.ndarray,
    fractions: np.ndarray,
    uses_transport: bool,
) -> None:
    """`fractions` has a row for each species, and a column for each point in the bed."""
    present = np.flatnonzero((feed > 0) | (fractions.max(axis=1) > _TRACE)).tolist()
    _check_range(mixture, {row: names[row] for row in present}, T, uses_transport)
    found = {row: substances.critical(mixture.species[row].substance or "") for row in present}
    known = {row: gas for row, gas in found.items() if gas is not None}
    if known:
        state = [*known.values()], T, P, fractions[[*known]]
        labels = [names[row] for row in known]
        if not _check_dew_point(labels, real_gas.saturations(*state), T, P):
            _check_ideal(labels, real_gas.log_fugacity_coefficients(*state), state[-1], T, P)


def _check_range(
    mixture: Mixture, names: dict[int, str], T: np.ndarray, uses_transport: bool
) -> None:
    """One warning, for the fit that ends first on the side on which the bed passes any."""
    coldest, hottest, ranges = T.min(), T.max(), {}
    for row, name in names.items():
        low, high = mixture.species[row].temperatures
        ranges[f"the heat capacity of {name}"] = low, high
        if uses_transport and mixture.has_transport[row]:
            ranges[f"the viscosity and conductivity of {name}"] = COLDEST_TRANSPORT, high
    what = max(ranges, key=lambda key: max(ranges[key][0] - coldest, hottest - ranges[key][1]))
    low, high = ranges[what]
    if coldest < low or hottest > high:
        is_transport = "viscosity" in what
        warn(
            f"The gas reaches {coldest if coldest < low else hottest:.0f} K, but the fit of {what} "
            f"has the range {low:g} to {high:g} K. "
            + (
                "Set viscosity and gas_conductivity."
                if is_transport
                else "Its last value is used beyond that. A Species can give your own."
            ),
            RangeWarning,
        )


def _check_dew_point(
    names: Sequence[str], saturations: np.ndarray, T: np.ndarray, P: np.ndarray
) -> bool:
    worst = saturations.sum(axis=0).argmax()
    row = int(saturations[:, worst].argmax())
    is_wet = bool(saturations[:, worst].sum() > 1)
    if is_wet:
        warn(
            f"The gas is below its dew point where it has {T[worst]:.0f} K and "
            f"{P[worst] / 1e5:.3g} bar, so {names[row]} would condense. "
            "It is taken as a vapour all the same.",
            RangeWarning,
        )
    return is_wet


def _check_ideal(
    names: Sequence[str],
    logarithms: np.ndarray,
    fractions: np.ndarray,
    T: np.ndarray,
    P: np.ndarray,
) -> None:
    means = (fractions * np.abs(logarithms)).sum(axis=0)
    worst = means.argmax()
    row = (np.abs(logarithms[:, worst]) * (fractions[:, worst] > _TRACE)).argmax()
    if means[worst] > NOT_IDEAL:
        warn(
            f"The gas is taken as ideal, but at {T[worst]:.0f} K and {P[worst] / 1e5:.3g} bar the "
            f"fugacity coefficient of {names[row]} is about {np.exp(logarithms[row, worst]):.2f}. "
            "That shifts the density, and any equilibrium unless the rates allow for it.",
            RangeWarning,
        )
