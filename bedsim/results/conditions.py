"""The conditions of a run in words, for summaries and captions, and what casts doubt on it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from bedsim.model.inputs.bed import BED_PARAMETERS
from bedsim.results.labels import (
    BAR,
    CRITERIA,
    INPUT_GROUPS,
    SPOTS,
    headline,
    is_fraction,
    shown,
    temperature_text,
    words,
)

if TYPE_CHECKING:
    from bedsim.results.result import Record

_IN_CAPTION = (
    "tube_diameter",
    "length",
    "particle_diameter",
    "reynolds",
    "inlet_temperature",
    "wall_temperature",
)
_SWITCHED = {
    "film": ("particle_coefficient", "mass_transfer_coefficient"),
    "pores": ("pellet_diffusivity",),
}
"""The coefficients of a reacting gas that shape its fields only when each switch is on."""
_MINOR_IN_A_REACTOR = (
    "exit_pressure",
    "highest_mean_temperature",
    "ntu",
    "overall_coefficient",
    "wall_nusselt",
)
_SHORT_CAPTION = 3
"""A caption gives all that the user set, and other coefficients up to this many in all."""


def solves_for_heat(record: Any) -> bool:
    """False if the case has no temperature, or a given one. The bed's own are then not in use."""
    thermal = ("energy_imbalance", "heat_duty", "overall_coefficient")
    return any(record.results.get(name, 0.0) is not None for name in thermal)


def idle_results(*runs: Any) -> list[str]:
    """The results of a hot or cold spot that tells nothing in any of these runs."""
    return [name for names in SPOTS if all(_is_idle(r, names[0]) for r in runs) for name in names]


def minor_results(record: Record) -> list[str]:
    """The results of a reacting gas that a short summary leaves out."""
    if not _is_reacting_gas(record.parameters):
        return []
    minor = [name for limits in CRITERIA.values() for name in limits] + idle_results(record)
    return [*minor, *filter(is_fraction, record.results), *INPUT_GROUPS, *_MINOR_IN_A_REACTOR]


def main_results(record: Record) -> list[str]:
    """The results that a study of this case reports first, in order."""
    left_out = (*minor_results(record), *idle_results(record))
    return [name for name in headline(record.results) if name not in left_out]


def minor_parameters(record: Record) -> list[str]:
    """The options of a reacting gas that are left off, and the coefficients that go with them."""
    if not _is_reacting_gas(record.parameters):
        return []
    off = [switch for switch in _SWITCHED if record.parameters.get(switch) is False]
    minor = [name for switch in off for name in _SWITCHED[switch]]
    minor += ["diffusivity"] * (len(off) == len(_SWITCHED))
    minor += [name for name in record.origins if name not in stated_units(record)]
    return [name for name in minor if record.origins.get(name) != "given"]


def spot_position(run: Any) -> float | None:
    """The depth of the hot spot, or else of the cold spot, if either tells anything."""
    names = [position for _, position, *_ in SPOTS[:2] if position not in idle_results(run)]
    return next(filter(None, map(run.results.get, names)), None)


def _is_idle(run: Any, spot: str) -> bool:
    """Whether it is no more than the feed, or a bed with a cold spot merely nears its hot wall."""
    value, inlet = run.results.get(spot), run.parameters["inlet_temperature"]
    if value is None:
        return False
    hot, cold = "hot_spot_temperature", "cold_spot_temperature"
    takes_up_heat = spot == hot and run.results.get(cold) is not None and not _is_idle(run, cold)
    if takes_up_heat and value <= run.parameters["wall_temperature"]:
        return True
    return abs(value - inlet) <= (run.errors[spot] or 0) + 1e-9 * inlet


def marks(record: Record) -> list[str]:
    """What a figure must say about itself, since it travels without the run's warnings."""
    flows = (source for role, source in record.profiles.items() if role.endswith("velocity"))
    found = {
        "runaway": record.runs_away,
        "NOT RESOLVED to the tolerance": not record.resolved,
        "synthetic flow": any("synthetic" in source.lower() for source in flows),
    }
    return [mark for mark, applies in found.items() if applies]


def describe_bed(record: Any, celsius: bool = False) -> list[str]:
    """A few lines on the bed of anything that has `parameters`."""
    p = record.parameters
    ratio = p["tube_diameter"] / p["particle_diameter"]
    prandtl = p["viscosity"] * p["heat_capacity"] / p["gas_conductivity"]
    inlet, wall = (temperature_text(p[f"{at}_temperature"], celsius) for at in ("inlet", "wall"))
    feed = feed_of(record)
    temperatures = f"; inlet {inlet}, wall {wall}" if solves_for_heat(record) else ""
    return [
        f"tube {p['tube_diameter']:g} m across and {p['length']:g} m long; {p['shape']}, "
        f"{p['particle_diameter']:.4g} m (N = {ratio:.3g}), porosity {p['porosity']:g}",
        f"{p['gas'] or 'gas'} at {p['velocity']:.4g} m/s (Re = {p['reynolds']:.4g}, "
        f"Pr = {prandtl:.3g}){temperatures}",
        *([f"feed {feed} by moles, at {p['pressure'] / BAR:g} bar"] if feed else []),
    ]


def feed_of(record: Any) -> str | None:
    """The composition that a reacting gas is fed with."""
    feed = record.parameters.get("feed")
    return feed if isinstance(feed, str) and _is_reacting_gas(record.parameters) else None


def _is_reacting_gas(parameters: Mapping[str, Any]) -> bool:
    return "pressure_drop_method" in parameters


def caption(
    parameters: Mapping[str, Any],
    celsius: bool,
    units: Mapping[str, str] | None = None,
    without: Iterable[str] = (),
) -> str:
    """The bed's main parameters, and those of the case's own that are in `units`, as a sentence.

    Those that are missing or in `without`, such as the ones that a sweep varies, are left out.

    >>> caption({"reynolds": 200.0, "conductivity": 1.2}, False, {"conductivity": "W/(m K)"})
    'Reynolds number 200, conductivity 1.2 W/(m K).'
    """
    text = ", ".join(settings(parameters, celsius, units, without))
    return text and f"{text[0].upper()}{text[1:]}."


def settings(
    parameters: Mapping[str, Any],
    celsius: bool,
    units: Mapping[str, str] | None = None,
    without: Iterable[str] = (),
) -> list[str]:
    """The items of a `caption`."""
    known = {name: BED_PARAMETERS[name].unit for name in _IN_CAPTION}
    left_out, parts = set(without), []
    if _is_reacting_gas(parameters):
        known |= {"pressure": "Pa", "feed": ""}
        left_out.update(*(_SWITCHED[name] for name in _SWITCHED if parameters.get(name) is False))
    for name, unit in (known | dict(units or {})).items():
        if name in left_out or parameters.get(name) is None:
            continue
        value, unit = shown(name, parameters[name], unit, celsius)
        if isinstance(value, str):
            setting = f"({value if name.endswith('_file') else value.replace('_', ' ')})"
        elif isinstance(value, bool):
            setting = "on" if value else "off"
        elif unit == "Pa" and value >= BAR:
            setting = f"{value / BAR:.4g} bar"
        elif name.endswith("_diameter") and unit == "m":
            setting = f"{1e3 * value:.4g} mm"
        else:
            setting = f"{float(f'{value:.5g}' if unit in ('K', '°C') else f'{value:.4g}'):g} {unit}"
        parts.append(f"{words(name)} {setting}".strip())
    return parts


def caption_of(record: Record, celsius: bool, full: bool = False) -> str:
    """The conditions of one run. Unless it is `full`, it has only the main coefficients."""
    units = stated_units(record)
    if not full:
        given = [name for name in units if record.origins[name] == "given"]
        thermal = [name for name in units if name.endswith(("conductivity", "wall_coefficient"))]
        kept = list(dict.fromkeys([*given, *thermal]))[: max(_SHORT_CAPTION, len(given))]
        units = {name: unit for name, unit in units.items() if name in kept}
    unused = () if solves_for_heat(record) else ("inlet_temperature", "wall_temperature")
    return caption(record.parameters, celsius, units, unused)


def stated_units(record: Record) -> dict[str, str]:
    """The units of the coefficients that a caption gives: all but those at a default of zero."""
    return {
        name: record.units[name]
        for name, origin in record.origins.items()
        if record.parameters[name] != 0 or origin != "case default"
    }


def shared_parameters(runs: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """The parameters that are the same in all the runs."""
    first, *others = runs
    return {n: v for n, v in first.items() if all(other.get(n) == v for other in others)}
