"""Read the species and the phases of Cantera's files."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from bedsim.chemistry import substances
from bedsim.chemistry.species import Species
from bedsim.chemistry.thermo import NASA_DEGREE, STANDARD_TEMPERATURE, Pieces
from bedsim.errors import InputError
from bedsim.support.disk.files import file_digest
from bedsim.support.quantities.units import Stated

GRI_MECH, NASA = "gri30.yaml", "nasa_gas.yaml"
_COLDEST_FIT = 200.0
"""In K. Fits that begin at 300 K still hold down to here."""
_GAS_MODELS = {"ideal-gas", "plasma", "Peng-Robinson", "Redlich-Kwong"}
_PHASES = re.compile(r"^phases:.*?(?=^\w|\Z)", re.MULTILINE | re.DOTALL)
_NAME, _MODEL = (
    re.compile(rf"(?<![\w-]){key}:\s*['\"]?([^\s,'\"}}]+)") for key in ("name", "thermo")
)


def import_cantera(need: str, otherwise: str = "") -> Any:
    try:
        import cantera
    except ImportError:
        raise InputError(f'{need} needs Cantera: pip install ".[chemistry]".{otherwise}') from None
    return cantera


@contextmanager
def explaining(what: str) -> Iterator[None]:
    """Turn one of Cantera's long errors into a line that begins with `what`."""
    try:
        yield
    except (RuntimeError, UnicodeError) as error:
        lines = [line.strip() for line in str(error).splitlines() if line.strip(" *")]
        told = [line for line in lines if " thrown by " not in line and line[0] not in "|>^"]
        raise InputError(f"{what}: {' '.join(told[:2])[:240]}") from None


def locate(file: str | os.PathLike[str], folder: Path) -> str:
    """The path of a Cantera file that lies beside the case, or in one of Cantera's folders."""
    cantera = import_cantera(f"Reading {file}")
    for place in (folder, *cantera.get_data_directories()):
        if (path := Path(place) / file).is_file():
            if path.suffix.lower() not in (".yaml", ".yml"):
                raise InputError(
                    f"{path.name} is not a YAML file. Convert it with Cantera's ck2yaml, cti2yaml "
                    "or ctml2yaml."
                )
            file_digest(str(path))  # A sweep sees what Python opens, but not what Cantera does.
            return str(path.resolve())
    raise InputError(f"There is no file {file} beside the case, nor among Cantera's data.")


def unnumbered(name: str) -> str:
    """A species' name without the index that a generated mechanism appends, as in CH4(2)."""
    return re.sub(r"(?<=.)\(\d+\)$", "", name)


def from_cantera(record: Any, file: str) -> Species:
    """Beyond the range of its fit, a species keeps the heat capacity that it has at the end."""
    thermo = record.thermo
    coldest, hottest = min(thermo.min_temp, _COLDEST_FIT), thermo.max_temp
    species = Species(
        "unnamed",
        molar_mass=record.molecular_weight / 1000,
        heat_capacity=lambda T: np.fromiter(map(thermo.cp, T.clip(coldest, hottest)), float) / 1000,
        enthalpy=Stated(thermo.h(STANDARD_TEMPERATURE) / 1000),
    )
    species.name, species.elements, species.in_cantera = record.name, record.composition, record
    species.origin, species.temperatures = Path(file).name, (coldest, hottest)
    if isinstance(thermo, import_cantera(file).NasaPoly2):
        species._pieces = Pieces((coldest, thermo.coeffs[0], hottest), NASA_DEGREE)
    substance = substances.behind(unnumbered(record.name))
    if species.origin in (GRI_MECH, NASA) or substances.formula_of(substance or ""):
        species.substance = substance  # Elsewhere, a name such as C3H6O may be any isomer's.
    return species


def with_transport(species: Species) -> Any:
    """Cantera's record with the species' transport data. If its own has none, GRI-Mech's may."""
    record = species.in_cantera
    if record is not None and record.transport is not None:
        return record
    if species.origin == "your data":
        return None
    name = substances.formula_of(species.substance or "") or unnumbered(species.name)
    namesake = built_in(GRI_MECH).records.get(name.upper())
    return namesake if namesake and namesake.composition == species.elements else None


class File:
    """The species of one Cantera file. Each is converted when it is first asked for."""

    def __init__(self, path: str) -> None:
        self.path = Path(path)
        with explaining(f"Cantera cannot read the species of {self.path.name}"):
            records = import_cantera(path).Species.list_from_file(path)
        self.records = {record.name: record for record in records}
        self._converted: dict[str, Species] = {}

    def find(self, name: str) -> Species | None:
        """By its name, in another letter case, unnumbered, or by a part of "C3H6,propylene"."""
        alike = [name] if name in self.records else [*filter(self._spelt(name), self.records)]
        if len(alike) > 1:
            raise InputError(f"The species {name} could be {' or '.join(alike)}. Write which.")
        if alike and alike[0] not in self._converted:
            self._converted[alike[0]] = from_cantera(self.records[alike[0]], self.path.name)
        return self._converted[alike[0]] if alike else None

    @staticmethod
    def _spelt(name: str) -> Callable[[str], bool]:
        def matches(known: str) -> bool:
            known = known.lower()
            return name.lower() in (known, unnumbered(known), *known.rsplit(",", 1))

        return matches

    def is_gas(self, species: Species) -> bool:
        """False for a solid, a liquid or a species on a surface, as far as the file says."""
        models, data = {*self._phases.values()}, species.in_cantera.input_data
        states = np.ravel(data.get("equation-of-state", []))
        if states.size and not any(state["model"] in _GAS_MODELS for state in states):
            return False
        if models & _GAS_MODELS:
            return models <= _GAS_MODELS or not re.search(r"(?i)\(s\)$", species.name)
        return not models and "condensed" not in self.path.name

    @cached_property
    def _phases(self) -> dict[str, str]:
        return phases(str(self.path))


def phases(path: str) -> dict[str, str]:
    """Each phase's thermodynamic model, by its name. Cantera has no way to list them."""
    text = re.sub(r"#.*", "", Path(path).read_text("utf-8-sig", errors="replace"))
    section = found[0] if (found := _PHASES.search(text)) else ""
    return dict(zip(_NAME.findall(section), _MODEL.findall(section), strict=False))


def read(path: str) -> File:
    return _read(path, os.stat(path).st_mtime_ns)


def built_in(file: str) -> File:
    shipped = Path(import_cantera(f"Reading {file}").__file__).parent / "data" / file
    return _read(str(shipped) if shipped.is_file() else file, 0)


@lru_cache(maxsize=16)
def _read(path: str, changed: int) -> File:
    return File(path)
