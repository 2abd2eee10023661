"""Which substance a species is, and its constants.

The commonest gases are listed here, since the `chemicals` package takes seconds to load its tables.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from bedsim.errors import InputError


class Critical(NamedTuple):
    """The constants that corresponding states need, in K and Pa."""

    temperature: float
    pressure: float
    acentric_factor: float
    boiling_point: float


COMMON = {
    "H2O": ("water", Critical(647.1, 220.6e5, 0.344, 373.1)),
    "H2": ("hydrogen", Critical(33.1, 12.96e5, -0.219, 20.4)),
    "O2": ("oxygen", Critical(154.6, 50.43e5, 0.022, 90.2)),
    "N2": ("nitrogen", Critical(126.2, 33.96e5, 0.037, 77.4)),
    "Ar": ("argon", Critical(150.7, 48.63e5, -0.002, 87.3)),
    "He": ("helium", Critical(5.2, 2.283e5, -0.384, 4.2)),
    "CO": ("carbon monoxide", Critical(132.9, 34.94e5, 0.050, 81.6)),
    "CO2": ("carbon dioxide", Critical(304.1, 73.77e5, 0.224, 194.7)),
    "CH4": ("methane", Critical(190.6, 45.99e5, 0.011, 111.7)),
    "C2H6": ("ethane", Critical(305.3, 48.72e5, 0.100, 184.6)),
    "C3H8": ("propane", Critical(369.9, 42.51e5, 0.152, 231.0)),
    "C2H4": ("ethylene", Critical(282.4, 50.42e5, 0.087, 169.4)),
    "C2H2": ("acetylene", Critical(308.3, 59.88e5, 0.178, 189.0)),
    "NH3": ("ammonia", Critical(405.6, 113.6e5, 0.256, 239.8)),
    "CH3OH": ("methanol", Critical(513.4, 82.16e5, 0.562, 337.6)),
    "C2H5OH": ("ethanol", Critical(514.7, 62.68e5, 0.646, 351.6)),
    "CH2O": ("formaldehyde", Critical(408.0, 65.86e5, 0.248, 254.1)),
    "C6H6": ("benzene", Critical(562.0, 49.07e5, 0.211, 353.2)),
    "C7H8": ("toluene", Critical(591.8, 41.26e5, 0.266, 383.7)),
    "H2S": ("hydrogen sulfide", Critical(373.1, 90.00e5, 0.101, 212.9)),
    "SO2": ("sulfur dioxide", Critical(430.6, 78.87e5, 0.256, 263.1)),
    "SO3": ("sulfur trioxide", Critical(491.0, 82.07e5, 0.412, 317.6)),
}
"""By the names in Cantera's files. The values are those of the `chemicals` package."""
_CRITICAL = dict(COMMON.values())
_FORMULAS = {name: formula for formula, (name, _) in COMMON.items()} | {"steam": "H2O"}
_IN_CANTERA = {formula.upper(): name for formula, (name, _) in COMMON.items()} | {
    "CH2CO": "ketene",
    "CH3CHO": "acetaldehyde",
    "CH3CN": "acetonitrile",
    "CH3COOH": "acetic acid",
    "CH3OCH3": "dimethyl ether",
    "HCOOH": "formic acid",
    "HCL": "hydrogen chloride",
    "CL2": "chlorine",
    "C3H6O": "propylene oxide",
    "C2H4O,ETHYLEN": "ethylene oxide",
    "C4H8,CIS2-BUTEN": "cis-2-butene",
    "C4H8,TR2-BUTENE": "trans-2-butene",
    "C6H12,CYCLO-": "cyclohexane",
    "C6H10,CYCLO-": "cyclohexene",
    "C5H8,CYCLO-": "cyclopentene",
    "C8H10,ETHYLBENZ": "ethylbenzene",
    "C10H8,NAPHTHALE": "naphthalene",
    "C12H10,BIPHENY": "biphenyl",
}
"""The substances behind those of Cantera's own names that are cut short, or are formulas."""
_ATOMIC_MASSES = {
    "H": 1.008,
    "He": 4.0026,
    "C": 12.011,
    "N": 14.007,
    "O": 15.999,
    "F": 18.998,
    "Ne": 20.180,
    "Si": 28.085,
    "P": 30.974,
    "S": 32.06,
    "Cl": 35.45,
    "Ar": 39.95,
    "Br": 79.904,
    "Kr": 83.798,
    "I": 126.90,
    "Xe": 131.29,
}
_ATOMS = re.compile(r"([A-Z][a-z]?)(\d+(?:\.\d+)?)?")


class Substance(NamedTuple):
    """What the `chemicals` package knows of an ideal gas, in kg/mol, J/mol and J/(mol K)."""

    name: str
    elements: dict[str, float]
    molar_mass: float
    enthalpy: float | None
    heat_capacity: Callable[[float], float] | None
    """Beyond the `temperatures` of its fit, it keeps the value that it has at the end."""
    temperatures: tuple[float, float]


def spaced(name: str) -> str:
    """A common name as it is written in a text. A species' name cannot have a space."""
    return name.replace("_", " ").lower()


def formula_of(common_name: str) -> str | None:
    """Cantera's name for one of the commonest gases."""
    return _FORMULAS.get(spaced(common_name))


def behind(cantera_name: str) -> str | None:
    """The substance that a species of Cantera's own data is, as in "C4H10,n-butane"."""
    return _IN_CANTERA.get(cantera_name.upper()) or cantera_name.partition(",")[2] or None


def elements_of(name: str, formula: str) -> dict[str, float]:
    if not isinstance(formula, str) or not formula or _ATOMS.sub("", formula):
        raise InputError(
            f'Cannot read the formula {formula!r} of {name}. Write it without brackets, as "C3H6O".'
        )
    elements: dict[str, float] = {}
    for element, count in _ATOMS.findall(formula):
        elements[element] = elements.get(element, 0.0) + float(count or 1)
    return elements


def molar_mass_of(elements: dict[str, float]) -> float | None:
    """In kg/mol, or None if an element is not one of the usual ones in a gas."""
    if elements.keys() - _ATOMIC_MASSES.keys():
        return None
    return sum(_ATOMIC_MASSES[element] * count for element, count in elements.items()) / 1000


def _chemicals() -> Any:
    try:
        import chemicals
    except ImportError:
        return None
    return chemicals


def require_chemicals(name: str) -> None:
    if _chemicals() is None:
        raise InputError(
            f'Finding {name} by its name needs the chemicals package: pip install ".[chemistry]". '
            "Or give it as a Species, with its formula and heat_capacity."
        )


@cache
def _identified(name: str) -> Any:
    """A formula is not searched for, since the package would choose among its isomers."""
    if _chemicals() is None or not _ATOMS.sub("", name):
        return None
    try:
        return _chemicals().search_chemical(name.replace("_", " "))
    except ValueError:
        return None


@cache
def find(name: str) -> Substance | None:
    """The substance of this name or CAS number, with the heat capacity of the TRC tables."""
    if (found := _identified(name)) is None:
        return None
    chemicals = _chemicals()
    measured = [method for method in chemicals.Hfg_methods(found.CASs) if method != "JOBACK"]
    enthalpy = chemicals.Hfg(found.CASs, method=measured[0]) if measured else None
    elements = {e: float(n) for e, n in chemicals.simple_formula_parser(found.formula).items()}
    substance = Substance(found.common_name, elements, found.MW / 1000, enthalpy, None, (0, 0))
    fits = chemicals.heat_capacity.TRC_gas_data
    if found.CASs not in fits.index:
        return substance
    fit = fits.loc[found.CASs]
    constants, low, high = [float(fit[f"a{n}"]) for n in range(8)], fit["Tmin"], fit["Tmax"]
    return substance._replace(
        heat_capacity=lambda T: chemicals.TRCCp(min(max(T, low), high), *constants),
        temperatures=(float(low), float(high)),
    )


@cache
def critical(name: str) -> Critical | None:
    """The constants of the substance of this name, or None if any is not known."""
    if name in _CRITICAL:
        return _CRITICAL[name]
    if (found := _identified(name)) is None:
        return None
    chemicals = _chemicals()
    values = [f(found.CASs) for f in (chemicals.Tc, chemicals.Pc, chemicals.omega, chemicals.Tb)]
    return None if None in values else Critical(*values)
