"""How results are named and ranked for people, and how temperatures are shown in °C."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from bedsim.results.text import literal
from bedsim.support.quantities.conditions import DIFFERENCE_WORDS

ZERO_CELSIUS = 273.15
BAR = 1e5
RADIUS_LABEL = "Radius, r (mm)"
DEPTH_LABEL = "Distance along the bed, z (m)"

INPUT_GROUPS = ("conductivity_ratio", "biot", "radial_peclet")
"""Dimensionless results that only restate the inputs."""
HEAT_RESULTS = (
    "ntu",
    "mean_cup_temperature",
    "centre_temperature",
    "overall_coefficient",
    "wall_nusselt",
    "layer_nusselt",
    *INPUT_GROUPS,
    "heat_duty",
)
"""What every cooled tube gives, in the order shown. Any other result is particular to its case."""
CRITERIA = {"film": {"mears_heat": 0.15, "mears_mass": 0.15}, "pores": {"weisz_prater": 1.0}}
"""The limits below which a reacting gas may do without each of these switches."""
SPOTS = (
    ("hot_spot_temperature", "hot_spot_position", "highest_mean_temperature"),
    ("cold_spot_temperature", "cold_spot_position"),
    tuple(f"highest_temperature{ending}" for ending in ("", "_position", "_radius", "_time")),
)
_LEADING = (
    "stop_time",
    "charged_energy",
    "discharged_energy",
    "round_trip_efficiency",
    "hot_spot_temperature",
    "hot_spot_position",
    "cold_spot_temperature",
    "cold_spot_position",
    "conversion",
)
_DETAILS = (
    "highest_mean_temperature",
    "tube_temperature",
    "inner_tube_temperature",
    *(name for limits in CRITERIA.values() for name in limits),
)
_COMPANIONS = {
    "mean_cup_temperature": ("coolant_exit_temperature",),
    "centre_temperature": ("_centre_temperature", "tube_temperature"),
    "heat_duty": ("_heat_duty", "peak_heat_flux"),
}
"""The endings of the results that are shown after each of these, such as a coolant's."""


_WORDS = {
    "ntu": "NTU",
    "reynolds": "Reynolds number",
    "damkohler": "Damköhler number",
    "nusselt": "Nusselt number",
    "peclet": "Péclet number",
    "biot": "Biot number",
    "mears": "Mears",
    "weisz": "Weisz",
    "prater": "Prater",
}
_PHRASES = {
    "mean cup": "mean-cup",
    "hot spot ": "hot-spot ",
    "cold spot ": "cold-spot ",
    "space time": "space-time",
}


def by_importance(names: Iterable[str]) -> list[str]:
    """Order results: the hot spot and conversion, the case's own, then those of any tube.

    The balances are left out.

    >>> by_importance(["ntu", "energy_imbalance", "selectivity", "hot_spot_temperature"])
    ['hot_spot_temperature', 'selectivity', 'ntu']
    """
    names = [name for name in names if not is_balance(name)]
    phases = [name for name in names if _with_centre(name) in names]
    thermal = []
    for usual in HEAT_RESULTS:
        thermal += [usual, *(name for name in names if name.endswith(_COMPANIONS.get(usual, ())))]
        thermal += phases if usual == "mean_cup_temperature" else []
    own = sorted((n for n in names if n not in (*_LEADING, *_DETAILS, *thermal)), key=is_fraction)
    own.sort(key=lambda name: not name.endswith("_production"))
    order = [*_LEADING, *own, *(name for name in _DETAILS if name not in thermal), *thermal]
    return [name for name in dict.fromkeys(order) if name in names]


def _with_centre(name: str) -> str:
    """The result that a second phase's temperature has beside its mean."""
    return f"{name.removesuffix('_temperature')}_centre_temperature"


def headline(names: Iterable[str]) -> list[str]:
    """The results that tell most about a case, best first, for where only a few can be shown."""
    ranked = by_importance(names)
    places = ("_position", "_temperature_radius", "_temperature_time")
    minor = (*_DETAILS, *INPUT_GROUPS)
    return [name for name in ranked if name not in minor and not name.endswith(places)]


def own_first(names: Iterable[str], usual: Iterable[str]) -> list[str]:
    """For a study: the case's own results, and then those of any tube that are in `usual`.

    Where the case's own only go with a tube's, as a coolant's do, the mean cup comes before them.

    >>> own_first(["heat_duty", "inner_heat_duty", "mean_cup_temperature"], ["ntu", "heat_duty"])
    ['mean_cup_temperature', 'inner_heat_duty', 'heat_duty']
    """
    ranked = by_importance(names)
    own = [name for name in ranked if name not in HEAT_RESULTS]
    if own and ranked[0] in HEAT_RESULTS:
        own = ["mean_cup_temperature", *headline(own)]
    return [name for name in dict.fromkeys([*own, *usual]) if name in ranked]


def is_balance(name: str) -> bool:
    return name.endswith("_imbalance")


def is_fraction(name: str) -> bool:
    """Whether this is a part of a composition, as opposed to a conversion or a yield."""
    return "fraction" in name.split("_")


def words(name: str) -> str:
    """An identifier as words.

    >>> words("wall_nusselt"), words("CO2_yield")
    ('wall Nusselt number', 'CO2 yield')
    """
    parts = name.removesuffix("_number") if name.split("_")[0] in _WORDS else name
    text = " ".join(_WORDS.get(part, part) for part in parts.split("_") if part)
    for phrase, joined in _PHRASES.items():
        text = text.replace(phrase, joined)
    return text or name


def axis_label(name: str, unit: str = "") -> str:
    """A Matplotlib label for a quantity. A symbol, such as `k` or `pH`, keeps its case.

    >>> axis_label("heat_duty", "W")
    'Heat duty (W)'
    """
    text = words(name)
    first = text.split(" ")[0]
    if len(first) > 2 and first.islower():
        text = text[0].upper() + text[1:]
    return literal(f"{text} ({unit})" if unit else text)


def is_temperature(name: str, unit: str) -> bool:
    """Whether a quantity in kelvin is a temperature. A difference, or E/R, has no value in °C."""
    parts = name.split("_")
    return unit == "K" and parts[-1] == "temperature" and DIFFERENCE_WORDS.isdisjoint(parts)


def shown(name: str, value: Any, unit: str, celsius: bool) -> tuple[Any, str]:
    """A value and its unit as they are displayed: in °C if asked for, and if it is a temperature.

    >>> shown("wall_temperature", 273.15, "K", True), shown("rise", 5.0, "K", True)
    ((0.0, '°C'), (5.0, 'K'))
    """
    if not (celsius and is_temperature(name, unit)) or isinstance(value, str):
        return value, unit
    return None if value is None else value - ZERO_CELSIUS, "°C"


def degrees(kelvin: Any, celsius: bool) -> Any:
    """Temperatures on the scale that is displayed."""
    return kelvin - ZERO_CELSIUS if celsius else kelvin


def degree_unit(celsius: bool) -> str:
    return "°C" if celsius else "K"


def temperature_text(kelvin: float, celsius: bool, form: str = "g") -> str:
    """One temperature with its unit.

    >>> temperature_text(333.15, True)
    '60 °C'
    """
    return f"{round(degrees(kelvin, celsius), 9):{form}} {degree_unit(celsius)}"
