"""Find species by name: among a case's own, in its files, in Cantera's data and in `chemicals`."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from bedsim.chemistry import cantera_files, substances
from bedsim.chemistry.cantera_files import GRI_MECH, NASA, File, import_cantera, locate, unnumbered
from bedsim.chemistry.species import Species
from bedsim.errors import InputError, warn

_GASES_OF_ATOMS = ("H", "N", "O", "He", "Ne", "Ar", "Kr", "Xe")
"""Any other single atom, such as the C of coking, was meant as a solid or as a mere letter."""
_ONE_USUAL_ISOMER = ("C8H8", "C10H8", "C12H10")
"""Styrene, naphthalene and biphenyl, whose formulas seldom mean anything else."""
_UNUSUAL_ISOMER = "C3H6O"
"""In Cantera's data it is propylene oxide, but it is far more often written for acetone."""
_WORD = re.compile(r"[a-z]{4}")
"""It marks a common name. An abbreviation would be misread: MA is found as a steroid."""


class Library:
    """The species that a case can name. One species is one object, however it is spelt."""

    def __init__(self, sources: Any, folder: Path) -> None:
        is_list = isinstance(sources, Sequence) and not isinstance(sources, str)
        self.own: dict[str, Species] = {}
        self._files: list[File] = []
        for source in sources if is_list else [sources]:
            if isinstance(source, str | os.PathLike):
                self._files.append(cantera_files.read(locate(source, folder)))
            elif not isinstance(source, Species):
                raise InputError(
                    f"species takes a list of Species(...) and of Cantera files, not {source!r}."
                )
            elif self.own.setdefault(source.name, source) is not source:
                raise InputError(f"species lists {source.name} twice. Remove one.")

    def find(self, name: str, where: str) -> Species:
        """`where` says where the name was met, for a message."""
        alike = [species for known, species in self.own.items() if known.lower() == name.lower()]
        if name in self.own or len(alike) == 1:
            return self.own.get(name) or alike[0]
        for file in self._files:
            if species := file.find(name):
                if not file.is_gas(species):
                    raise InputError(
                        f"The species {name} in {where} is not a gas in {file.path.name}, and "
                        "bedsim has no solids or liquids. Leave it out."
                    )
                return species
        if other := substances.formula_of(name) or unnumbered(name) != name and unnumbered(name):
            return self.find(other, where)
        for file in _built_in(name):
            if species := file.find(name):
                _check_isomer(name, where, species)
                return _unless_lone_atom(name, where, species)
        if _WORD.search(name) and (species := self._by_common_name(name)):
            return _unless_lone_atom(name, where, species)
        files = (*self._files, *_built_in(name))
        known = {n.upper(): n for n in (*self.own, *(n for f in files for n in f.records))}
        nearest = difflib.get_close_matches(name.upper().replace("0", "O"), known, n=1)
        raise InputError(
            f"The species {name} in {where} is unknown. "
            + (f"Did you mean {known[nearest[0]]}? " if nearest else "")
            + f'In species, list Species("{name}", substance="its common name"), or with its '
            "formula= and heat_capacity=, or the Cantera file that has it."
        )

    def _by_common_name(self, name: str) -> Species | None:
        substances.require_chemicals(name)
        if (substance := substances.find(name)) is None:
            return None
        if formula := substances.formula_of(substance.name):
            return self.find(formula, name)
        if substance.heat_capacity is None:
            raise InputError(
                f"There is no heat capacity for {substance.name} as a gas. In species, list "
                f'Species("{name}", substance="{substance.name}", heat_capacity=...).'
            )
        if substance.name.endswith(f"-{substances.spaced(name)}"):
            warn(f"{name} is taken as {substance.name}. Write that name, or another isomer's.")
        return _of_substance(substance.name)


@cache
def _of_substance(name: str) -> Species:
    return Species(re.sub(r"[\s:+&\[\]]", "_", name), substance=name)


def _built_in(name: str) -> Iterator[File]:
    """GRI-Mech 3.0 comes first, as it has transport data."""
    import_cantera(
        f"The species {name} is not among the case's own species, so it",
        f' Or list Species("{name}", molar_mass=..., heat_capacity=...) there.',
    )
    return map(cantera_files.built_in, (GRI_MECH, NASA))


def _check_isomer(name: str, where: str, species: Species) -> None:
    """Cantera's data name the isomer after a comma, where a formula has several."""
    formula = species.name.partition(",")[0]
    is_bare_formula = name.upper() == formula and re.fullmatch(r"C\d+H\d+O?", formula)
    if not is_bare_formula or formula in _ONE_USUAL_ISOMER:
        return
    finding = f"{name} in {where} has isomers, and Cantera's is {species.substance}."
    advice = f'Write its common name, or list Species("{name}", substance="...") in species.'
    if formula == _UNUSUAL_ISOMER:
        raise InputError(f"{finding} For acetone or any other, say which. {advice}")
    if "," in species.name:
        warn(f"{finding} That one is assumed. {advice}")


def _unless_lone_atom(name: str, where: str, species: Species) -> Species:
    elements = species.elements or {}
    if sum(elements.values()) == 1 and next(iter(elements)) not in _GASES_OF_ATOMS:
        raise InputError(
            f"The species {name} in {where} is unknown: the data are for a gas of single atoms, "
            "and bedsim has no solids. If it is a gas, give it as a Species."
        )
    return species
