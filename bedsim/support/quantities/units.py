"""Numbers that come with a unit. Pint converts them, and is imported when the first one does."""

from __future__ import annotations

import re
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from bedsim.errors import InputError
from bedsim.support.quantities import spelling
from bedsim.support.quantities.spelling import NORMAL, Powers

ZERO_CELSIUS = 273.15
ATMOSPHERE = 101325.0

_WITH_UNIT = re.compile(
    r"\s*([-+−]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\d.,_]|[eE][-+]?\d))\s*\*?\s*"
    r"((?:[^\W\d]|[°˚℃℉%/(\[]|1\s*/).*?)\s*"
)
_INCHES = re.compile(
    r"\s*(?:(\d*\.?\d+)|(?:(\d+)[\s-]+)?(\d+)/([1-9]\d*))\s*(?:[\"″”]|(?i:in|inch|inches))\s*"
)
"""Tubes and particles are sold as 2", 1/8 in or 1 1/2 in."""
_DECIMAL_COMMA = re.compile(r"\s*[-+]?\d*,\d+(?![\d,.])")
_NAMED_SI = (
    "m",
    "K",
    "s",
    "kg",
    "Pa",
    "W",
    "J",
    "m²",
    "m³",
    "m/s",
    "1/s",
    "1/m",
    "1/K",
    "kg/s",
    "m³/s",
    "Nm³/s",
    "m²/s",
    "kg/m³",
    "kg/(m² s)",
    "Pa s",
    "Pa/m",
    "W/K",
    "W/m",
    "W/m²",
    "W/m³",
    "W/(m K)",
    "W/(m² K)",
    "W/(m³ K)",
    "J/kg",
    "J/mol",
    "J/(kg K)",
    "J/(mol K)",
    "J/(m³ K)",
)


class Stated(float):
    """A number that was given with its unit, so that nobody need doubt which unit it is in."""


class Conversion(NamedTuple):
    """The new value is the old one times `scale`, plus `offset`."""

    scale: float
    offset: float = 0.0

    def __call__(self, values: Any) -> Any:
        # Dividing by 1000 gives the very number that would have been typed in metres.
        inverse = 1 / self.scale
        is_whole = inverse > 1 and abs(inverse - round(inverse)) < 1e-13 * inverse
        return (values / round(inverse) if is_whole else values * self.scale) + self.offset


class _Unit(NamedTuple):
    scale: float
    zero: float
    """Where the scale starts, as for °C, in the root units."""
    roots: frozenset[tuple[str, float]]


def split(text: str) -> tuple[float, str] | None:
    """The number and the unit in text such as "50mm", or None if it is not of that form."""
    if len(text) >= 100:
        return None
    if inches := _INCHES.fullmatch(text):
        decimal, whole, above, below = inches.groups()
        return float(decimal) if decimal else int(whole or 0) + int(above) / int(below), "in"
    match = _WITH_UNIT.fullmatch(text)
    return (float(match[1].replace("−", "-")), match[2]) if match else None


def is_quantity(value: Any) -> bool:
    """Whether this is one of Pint's quantities, from whichever registry."""
    return hasattr(type(value), "to_root_units")


def has_unit(value: Any) -> bool:
    """Whether this is a quantity, or text of a number and something after it."""
    return split(value) is not None if isinstance(value, str) else is_quantity(value)


def has_decimal_comma(value: Any) -> bool:
    """Whether this is text that starts with a number such as 1,2."""
    return isinstance(value, str) and _DECIMAL_COMMA.match(value) is not None


def comma_advice(text: str) -> str:
    """How to write a number that `has_decimal_comma`. If the comma may be either, both ways.

    >>> comma_advice("10,000 1/h")
    'has a decimal comma or a thousands separator. Write 10.000 1/h or 10000 1/h.'
    """
    text = text.strip()
    with_point = text.replace(",", ".", 1)
    if re.match(r"[-+]?[1-9]\d{0,2},\d{3}(?!\d)", text):
        both = f"{with_point} or {text.replace(',', '', 1)}"
        return f"has a decimal comma or a thousands separator. Write {both}."
    return f"has a decimal comma. Write one number with a decimal point, as in {with_point}."


@lru_cache(maxsize=512)
def conversion(unit: str, target: str, difference: bool = False) -> Conversion | None:
    """From one unit to another, or None if the first is unknown or has another dimension.

    With `difference`, a degree Celsius is one kelvin.

    >>> conversion("°C", "K")(60), conversion("W/mK", "W/(m K)").scale, conversion("kg", "m")
    (333.15, 1.0, None)
    """
    found = spelling.words(unit)
    if unit == target or found is not None and found == spelling.words(target):
        return Conversion(1.0)
    return _between(_meanings(unit), target, difference)


def convert(name: str, value: Any, target: str, *, difference: bool = False) -> Any:
    """A value that `has_unit`, in the unit `target`. `name` is for the message if that fails."""
    if isinstance(value, str):
        magnitude, unit = split(value) or (np.nan, value)
        change = conversion(unit, target, difference)
    else:
        magnitude, unit = value.magnitude, f"{value.units:~P}"
        change = _between([_of_quantity(value)], target, difference)
    if change is None:
        raise InputError(_mismatch(name, value, unit, target))
    changed = change(np.asarray(magnitude, dtype=float))
    return changed if np.ndim(changed) else Stated(_rounded(changed))


def converted(name: str, value: Any, target: str | None = None, *, difference: bool = False) -> Any:
    """Any argument: in `target` if it `has_unit`, and otherwise as it is. The default is SI.

    >>> converted("The thickness", "2 mm"), converted("The thickness", 0.002)
    (0.002, 0.002)
    """
    if value is None or isinstance(value, float | int):
        return value
    if has_decimal_comma(value):
        raise InputError(f"{name} = {value} {comma_advice(value)}")
    if not has_unit(value):
        return value
    target = (si_unit(value) or "") if target is None else target
    return convert(name, value, target, difference=difference)


def has_offset(value: Any) -> bool:
    """Whether a value that `has_unit` is on a scale such as °C, which does not start at zero."""
    return any(unit.zero for unit in _units_of(value)[:1])


def si_unit(value: Any) -> str | None:
    """The SI unit of a value that `has_unit`, or None if its unit is unknown.

    >>> si_unit("1 kcal/(m h K)"), si_unit("2 kmol/h")
    ('W/(m K)', 'mol/s')
    """
    for unit in _units_of(value)[:1]:
        for name in _NAMED_SI:
            if _meanings(name)[0].roots == unit.roots:
                return name
        symbols = {"kg" if n == "gram" else _registry().get_symbol(n): p for n, p in unit.roots}
        above, below = (
            " ".join(
                name + (f"^{abs(power):g}" if abs(power) != 1 else "")
                for name, power in sorted(symbols.items())
                if power * sign > 0
            )
            for sign in (1, -1)
        )
        return f"{above or 1}/{f'({below})' if ' ' in below else below}" if below else above
    return None


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define(f"{NORMAL} = [{NORMAL}]")
    registry.define("lbmol = 453.59237 * mol")
    return registry


def _units_of(value: Any) -> list[_Unit]:
    if is_quantity(value):
        return [_of_quantity(value)]
    return _meanings(parts[1]) if (parts := split(value)) else []


@lru_cache(maxsize=512)
def _meanings(unit: str) -> list[_Unit]:
    return [known for powers in spelling.readings(unit) if (known := _looked_up(powers))]


def _looked_up(powers: Powers) -> _Unit | None:
    """°C is a temperature where it stands alone, and a difference in a unit such as W/(m °C)."""
    registry = _registry()
    scale, zero, roots = 1.0, 0.0, registry.Quantity(1.0)
    for name, power in powers:
        try:
            unit = _of_quantity(registry.Quantity(1.0, registry.Unit(registry.get_name(name))))
            scale *= unit.scale**power
        except Exception:  # Pint's errors for a name that is no unit have no common class.
            return None
        zero = unit.zero if powers == ((name, 1),) else 0.0
        for root, exponent in unit.roots:
            roots = roots * registry.Quantity(1.0, root) ** (exponent * power)
    return _Unit(scale, zero, frozenset(roots.unit_items()))


def _of_quantity(quantity: Any) -> _Unit:
    """Its own registry says what its unit means."""
    zero, one = (type(quantity)(x, quantity.units) for x in (0.0, 1.0))
    step = (one - zero).to_root_units()
    return _Unit(step.magnitude, zero.to_root_units().magnitude, frozenset(step.unit_items()))


def _between(candidates: list[_Unit], target: str, difference: bool) -> Conversion | None:
    for wanted in _meanings(target)[:1]:
        for unit in candidates:
            # Where a normal volume is asked for, a plain litre is a normal one.
            is_space_velocity = target == "1/s" and unit.roots == wanted.roots | {(NORMAL, 1)}
            if unit.roots in (wanted.roots, wanted.roots - {(NORMAL, 1)}) or is_space_velocity:
                offset = 0.0 if difference else (unit.zero - wanted.zero) / wanted.scale
                return Conversion(_rounded(unit.scale / wanted.scale), _rounded(offset))
    return None


def _rounded(value: float) -> float:
    """Without the last digit, which holds only the round-off of the conversion."""
    return float(f"{value:.15g}")


def _mismatch(name: str, value: Any, unit: str, target: str) -> str:
    if doubt := spelling.ambiguity(unit):
        return f"{name}: {doubt}"
    if re.fullmatch(r"(?i)(m?bar|psi|[km]?pa)[\s_]*\(?(g|gau?ge)\)?", unit):
        return f"{name}: {unit} is a gauge pressure. Add the atmosphere, and give the absolute one."
    if re.match(r"(?i:scf[mh]$)|S[ml]\^?[3³]?\s*/", unit):
        return f"{name}: {unit} has no one standard state. Give the flow at 0 °C, as in Nl/min."
    if (kind := si_unit(value)) is None:
        fix = f"Give one number, in {target} or followed by a unit of that kind."
        return f"{name}: the unit {unit!r} is not known. {fix if target else 'Give a number.'}"
    if not spelling.tidy(target):
        return f"{name} is declared without a unit, so it cannot be in {unit}. Give a bare number."
    if not _meanings(target):
        return f"{name} is in {target}, to which {unit} cannot be converted. Give a bare number."
    if kind == unit:
        return f"{name} needs a unit like {target}, not {unit}."
    found = f"{unit} has the dimension of {kind}" if kind else f"{unit} has no dimension"
    return f"{name} needs a unit like {target}, but {found}."
