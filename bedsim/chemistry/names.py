"""The names of a gas's species. `names` gives each species' row by every name that it goes by."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from bedsim.chemistry.species import Species
from bedsim.chemistry.substances import spaced
from bedsim.errors import InputError


def identifier(name: str) -> str:
    """A species' name as it is spelt in arguments and results."""
    return re.sub(r"\W", "_", name)


def first_names(names: Mapping[str, int]) -> list[str]:
    """Each species' name as it was first written, in the order of the rows."""
    first = {row: name for name, row in reversed([*names.items()])}
    return [first[row] for row in sorted(first)]


def labels_of(names: Mapping[str, int]) -> list[str]:
    """Each species' first name, as it begins the names of results."""
    spelt = [identifier(name) for name in first_names(names)]
    found = [name if name[0].isalpha() else f"species_{name}" for name in spelt]
    return [f"{name}_{row}" if name in found[:row] else name for row, name in enumerate(found)]


def row_of(name: str, names: Mapping[str, int], what: str) -> int:
    alike = [known for known in names if known.lower() == str(name).lower()]
    if not alike:
        raise InputError(f"{what} names {name}, but the gas has only {', '.join(names)}.")
    return names[name if name in names else alike[0]]


def describe(species: Sequence[Species], names: Mapping[str, int]) -> str:
    """Which substance each species is, and whose data it has, for the summary."""
    by_origin: dict[str, list[str]] = {}
    for name, each in zip(first_names(names), species, strict=True):
        text = name if each.substance in (None, spaced(name)) else f"{name} ({each.substance})"
        by_origin.setdefault(each.origin, []).append(text)
    return "; ".join(f"{', '.join(some)} from {origin}" for origin, some in by_origin.items())
