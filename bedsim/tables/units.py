"""The units that a table's header may give, and how to turn them into SI."""

from __future__ import annotations

import math
import re
import unicodedata
from functools import cache
from typing import Literal

Kind = Literal[
    "length", "velocity", "temperature", "temperature difference", "conductivity", "volume",
    "angle", "dimensionless", "text", "si",
]  # fmt: skip

# SI = (value + offset) × scale
Conversion = tuple[float, float]

_SCALES: dict[str, dict[str, float]] = {
    "length": {"m": 1, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "in": 0.0254, "ft": 0.3048},
    "velocity": {"m/s": 1, "cm/s": 1e-2, "mm/s": 1e-3, "ft/s": 0.3048},
    "temperature": {"K": 1, "°C": 1, "°F": 5 / 9},
    "temperature difference": {"K": 1, "mK": 1e-3, "°C": 1, "°F": 5 / 9},
    "conductivity": {"W/(m K)": 1, "mW/(m K)": 1e-3, "kcal/(m h K)": 1.163},
    "volume": {"m³": 1, "cm³": 1e-6, "mm³": 1e-9},
    "angle": {"rad": 1, "°": math.pi / 180},
    "dimensionless": {"-": 1, "%": 0.01},
}
_OFFSETS = {"°C": 273.15, "°F": 459.67}
_SPELLINGS = {
    "m": "metre metres meter meters",
    "cm": "centimetres centimeters",
    "mm": "millimetre millimetres millimeter millimeters",
    "µm": "um micron microns",
    "in": "inch inches",
    "m/s": "ms-1 m/sec",
    "K": "kelvin °K degK",
    "°C": "C degC oC celsius degreeC degreesC °celsius degreescelsius",
    "°F": "F degF oF fahrenheit degreeF degreesF",
    "W/(m K)": "W/m°C",
    "rad": "radian radians",
    "°": "deg degree degrees o",
    "-": "1 – — dimensionless",
}


def _plain(unit: str) -> str:
    """One spelling for W/(m² K), W/m^2/K and W m-2 K-1."""
    text = unicodedata.normalize("NFKC", unit.replace("˚", "°")).casefold().replace("−", "-")
    text = re.sub(r"([a-z]+)\^?-(\d)", lambda m: f"/{m[1]}{m[2].strip('1')}", text)
    above, bar, below = re.sub(r"[\s^*·⋅._()\[\]]", "", text).partition("/")
    return (above or bar and "1") + bar + below.replace("/", "").replace("-", "")


def accepted(kind: Kind, si_unit: str) -> list[str]:
    """The units of this kind, as a message shows them."""
    return list(_SCALES.get(kind, [si_unit or "-"]))


@cache
def _conversions(kind: Kind, si_unit: str) -> dict[str, Conversion]:
    return {
        _plain(spelling): (scale, _OFFSETS.get(unit, 0.0) if kind == "temperature" else 0.0)
        for unit, scale in _SCALES.get(kind, {si_unit or "-": 1.0}).items()
        for spelling in [unit, *_SPELLINGS.get(unit, "").split()]
    }


def conversion(unit: str, kind: Kind, si_unit: str) -> Conversion | None:
    """The scale and offset to SI, or None if this is no unit of the kind."""
    plain = _plain(unit)
    return _conversions(kind, si_unit).get(plain) if plain else (1.0, 0.0)
