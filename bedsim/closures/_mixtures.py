"""How a gas mixture is written, and the rules that give its viscosity and conductivity."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from bedsim.errors import InputError, warn

_BRACKETS = re.compile(r"\s*([^\[\]]+?)\s*\[([^\[\]]*)\]\s*")
_PAIR = re.compile(r"\s*([^\s:]+)\s*:\s*([^\s,;]+(?:\s(?:%|pp[mb]v?\b(?!\s*:)))?)\s*[,;]?")
_ROUNDING = 1e-3  # Fractions that are printed to three digits may miss 1 by this much.
_TRACES = {"ppm": 1e-6, "ppmv": 1e-6, "ppb": 1e-9, "ppbv": 1e-9}
_AMOUNT = re.compile(rf"(.*?)\s*(%|{'|'.join(_TRACES)})?", re.DOTALL)
_BALANCE = ("balance", "bal", "rest")


def is_mixture(gas: Any) -> bool:
    return isinstance(gas, Mapping) or bool(re.search(r"&|(?<!:):(?!:)|^[^:]*\[", gas))


def mole_fractions(mixture: str | Mapping[str, float], what: str = "gas") -> dict[str, float]:
    """From ratios, as in "H2:4, CO2:1" or a dict, or from fractions, as in "H2[0.8]&CO2[0.2]".

    An amount in ppm is a share of the whole gas, and the other amounts divide the rest. Beside a
    species that is the "balance", all amounts are shares of the whole.
    """
    are_fractions = isinstance(mixture, str) and "[" in mixture
    pairs = _pairs(mixture, what)
    amounts, traces = ({name: 0.0 for name, _ in pairs} for _ in range(2))
    balances = [name for name, given in pairs if str(given).lower() in _BALANCE]
    for name, given in pairs:
        if name not in balances:
            amount, unit = _amount(name, given, what)
            are_fractions |= unit == "%"
            (traces if unit in _TRACES else amounts)[name] += amount
    total, rest = sum(amounts.values()), 1 - sum(traces.values())
    if len(balances) > 1 or rest < (total if balances else 0):
        raise InputError(
            f"The shares of the {what} add up to more than the whole. Give them as in "
            '"CO:500 ppm, O2:10%, N2:balance", with one balance at most.'
        )
    if balances:
        amounts[balances[0]], total = rest - total, rest
    if total == 0 and rest > _ROUNDING:
        advice = "a positive amount" if rest == 1 else 'as the rest, as in "N2:balance"'
        raise InputError(f"The {what} is empty. Give some species {advice}.")
    if are_fractions and abs(total - rest) > _ROUNDING:
        given = total + 1 - rest
        warn(f"The mole fractions of the {what} add up to {given:g}. They were scaled to 1.")
    return {name: traces[name] + rest * amount / (total or 1) for name, amount in amounts.items()}


def _amount(name: str, given: Any, what: str) -> tuple[float, str | None]:
    """The amount, as a share if it has a unit, and that unit."""
    parts = _AMOUNT.fullmatch(given) if isinstance(given, str) else None
    number, unit = parts.groups() if parts else (given, None)
    try:
        amount = float(number) / 100 if unit == "%" else float(number) * _TRACES.get(unit or "", 1)
    except (TypeError, ValueError):
        amount = math.nan
    if not 0 <= amount < math.inf:
        raise InputError(
            f"The {what} has {given} of {name}. An amount must be a number, zero or positive."
        )
    return amount, unit


def _pairs(mixture: Any, what: str) -> list[tuple[str, Any]]:
    if isinstance(mixture, Mapping):
        return list(mixture.items())
    if isinstance(mixture, str):
        parts = [_BRACKETS.fullmatch(part) for part in mixture.split("&")]
        if all(parts):
            return [(part[1], part[2]) for part in parts if part]
        if not _PAIR.sub("", mixture).strip():
            return _PAIR.findall(mixture)
    raise InputError(
        f"Cannot read the {what} {mixture!r}. Give each species with its moles, as in "
        '"N2:79, O2:21" or "N2[0.79]&O2[0.21]".'
    )


def wilke_weights(fractions: np.ndarray, viscosities: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """x_i/Σ_j x_j φ_ij, with the species along the last axis.

    A mixture's viscosity is the sum of the pure gases' with these weights (Wilke, 1950), and so
    is its conductivity (Wassiljewa's rule, with Mason and Saxena's coefficients).
    """
    # φ_ij = (1 + a_i/a_j)² c_ji. With the square multiplied out, no point needs its own matrix.
    a, c = np.sqrt(viscosities / np.sqrt(masses)), (8 * (1 + masses / masses[:, None])) ** -0.5
    over = fractions / a
    return fractions / (fractions @ c + a * (2 * over @ c + a * (over / a @ c)))


def collision_integral(reduced_temperature: Any) -> Any:
    """Ω(2,2) of the Lennard-Jones potential at kT/ε, by the fit of Neufeld et al. (1972)."""
    T = reduced_temperature
    return 1.16145 * T**-0.14874 + 0.52487 * np.exp(-0.7732 * T) + 2.16178 * np.exp(-2.43787 * T)
