"""The other published correlations with which a case could have been run."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bedsim.closures import _kinship, catalogue
from bedsim.errors import ConvergenceError, InputError, collect_warnings
from bedsim.model.casefile.case import Case, chosen_closures

Choice = dict[str, str]
"""A correlation's name for each of some parameters. With none, the case is as it was given."""
_SET, _NO_OTHER = "as you set it", "as no other correlation applies"
_NO_FAMILY = "as it is declared with no family of correlations"
_TRANSPORT_UNITS = ("W/(m K)", "W/(m² K)", "m²/s")
_TRANSPORT_NAMES = ("conductivity", "wall_coefficient", "dispersion")
"""A reader would take a parameter of such a unit or name to be in the spread, unless told."""


@dataclass
class Alternatives:
    """The sets of correlations to try, and why others are not. The first set is empty."""

    choices: list[Choice]
    kept: dict[str, str] = field(default_factory=dict)
    """Why a parameter that could take a correlation was left alone."""
    out_of_range: dict[str, list[str]] = field(default_factory=dict)
    """By parameter, the correlations that do not apply to this bed."""

    @property
    def varied(self) -> list[str]:
        return list(dict.fromkeys(name for choice in self.choices for name in choice))


def find_alternatives(
    case: type[Case], parameters: Mapping[str, Any], used: Iterable[str]
) -> Alternatives:
    """Find every combination of correlations that is in range and belongs together.

    `used` names the parameters that the case read when it ran. Only those are varied.
    """
    with collect_warnings():  # The run has given them.
        given = case(**parameters)
        own = {name: case._own[name] for name in used if name in case._own}
        values = {name: getattr(given, name) for name, spec in own.items() if spec.family}
    closures = {name: x.closure for name, x in chosen_closures(given).items() if name in values}
    scopes = {name: _kinship.scope(closures.get(name), value) for name, value in values.items()}
    walls = [name for name in values if own[name].family == "wall" and values[name] != math.inf]
    holding = [name for name in values if scopes[name] == _kinship.HOLDS_THE_WALL]

    found, options = Alternatives([{}]), {}
    for name, spec in own.items():
        is_transport = spec.unit in _TRANSPORT_UNITS or name.endswith(_TRANSPORT_NAMES)
        if is_transport and not spec.family and (spec.default or name in given._given):
            found.kept[name] = _SET if name in given._given else _NO_FAMILY
    for name, value in values.items():
        spec = own[name]
        if name in given._given or given._given_constants(name):
            found.kept[name] = _SET
        elif name in given._idle:
            found.kept[name] = "as the solution does not depend on it"
        elif spec.same_as:
            continue
        elif name not in closures and callable(spec.default):
            found.kept[name] = "as the case computes it"
        elif name not in closures and value in (0, math.inf):
            found.kept[name] = "as it is switched off"
        elif walls and holding and name in (*walls, *holding):
            found.kept[name] = "as the wall's resistance is counted twice"
        else:
            inside, outside = _candidates(given, parameters, name, scopes[name])
            if outside:
                found.out_of_range[name] = outside
            if inside:
                options[name] = inside
            else:
                found.kept[name] = _NO_OTHER
    combinations = []
    for records in itertools.product(*options.values()):
        chosen = dict(zip(options, records, strict=True))
        # Two closures that stay as they are need not belong together: that is the user's affair.
        fixed = [record for name, record in closures.items() if name not in chosen]
        fits = all(_kinship.go_together([*records, *other]) for other in [(), *zip(fixed)])
        if (
            fits
            and _twins_agree(chosen, closures)
            and any(record is not closures.get(name) for name, record in chosen.items())
        ):
            combinations.append(chosen)
    varied = [
        name for name in options if any(c[name] is not closures.get(name) for c in combinations)
    ]
    found.choices += [{name: chosen[name].name for name in varied} for chosen in combinations]
    found.kept |= {name: _NO_OTHER for name in options if name not in varied}
    return found


def _twins_agree(chosen: Mapping[str, Any], present: Mapping[str, Any]) -> bool:
    """Parameters that share a correlation now, like an annulus's two walls, keep sharing one."""
    pairs = itertools.combinations(chosen.keys() & present.keys(), 2)
    return all(chosen[a] is chosen[b] for a, b in pairs if present[a] is present[b])


def _candidates(
    given: Case, parameters: Mapping[str, Any], name: str, scope: str
) -> tuple[list[catalogue.Closure], list[str]]:
    """The records of the parameter's correlations that are in range, and the others' names."""
    inside, outside = [], []
    functions: Any = catalogue.members(str(given._own[name].family)).values()
    for function in functions:
        record = function.closure
        if not _kinship.is_evidence(record, given.bed):
            continue
        try:
            with collect_warnings():
                value = getattr(type(given)(**{**parameters, name: function}), name)
        except (InputError, ConvergenceError):
            continue  # It needs something that this case does not give.
        if _kinship.scope(record, value) != scope:
            continue
        if any(limit.breach(given.bed) for limit in record.ranges):
            outside.append(record.name)
        else:
            inside.append(record)
    return inside, outside
