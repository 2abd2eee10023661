"""The ranges in which a number makes sense."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bedsim.errors import InputError
from bedsim.support.quantities.units import is_quantity

Domain = Literal["positive", "non-negative", "real", "fraction", "non-negative or inf"]

_RULES = {
    "positive": (lambda x: (x > 0) & (x < np.inf), "positive and finite"),
    "non-negative": (lambda x: (x >= 0) & (x < np.inf), "zero or positive, and finite"),
    "real": (lambda x: abs(x) < np.inf, "a finite number"),
    "fraction": (lambda x: (x > 0) & (x < 1), "between 0 and 1"),
    "non-negative or inf": (lambda x: x >= 0, "zero, positive or inf"),
}


def check(name: str, value: ArrayLike, domain: Domain) -> None:
    """Raise an `InputError` that names the first value outside the domain."""
    if domain not in _RULES:
        raise InputError(f"{name}: no domain {domain!r}. Choose from: {', '.join(_RULES)}.")
    holds, wording = _RULES[domain]
    if isinstance(value, float | int) and holds(value):
        return
    if is_quantity(value):  # NumPy would drop its unit.
        raise InputError(f"{name} takes a bare number in SI units, not {value!s}.")
    try:
        values = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {value!r}.") from None
    bad = values[~holds(values)]
    if bad.size:
        raise InputError(f"{name} must be {wording}, not {bad.flat[0]:g}.")


def flag(name: str, value: object) -> bool:
    """True or false, also from text. Python's own `bool` takes "false" to be true."""
    text = str(value).strip().lower()
    if text in ("true", "yes", "on", "1", "1.0"):
        return True
    if text in ("false", "no", "off", "0", "0.0", "none"):
        return False
    raise InputError(f"{name} must be True or False, not {value!r}.")
