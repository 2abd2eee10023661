"""The families of closures. The members of one give the same quantity, and can be swapped."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from bedsim.errors import InputError, suggest
from bedsim.support.quantities.domains import Domain


class Family(NamedTuple):
    """What the closures of one family give.

    Parameters
    ----------
    unit : str
        The SI unit of their values.
    domain : str
        The values that make sense, such as "positive".
    doc : str
        The quantity, in a few words.
    module : str, optional
        The module of `bedsim.closures` that holds them, if it is not named after the family.

    Examples
    --------
    >>> from bedsim.closures.catalogue import FAMILIES
    >>> FAMILIES["wall"].unit
    'W/(m² K)'
    """

    unit: str
    domain: Domain
    doc: str
    module: str = ""


_CONDUCTIVITY, _COEFFICIENT = "W/(m K)", "W/(m² K)"
FAMILIES: dict[str, Family] = {
    "porosity": Family("", "non-negative", "void fraction"),  # a profile may reach 0 or 1
    "velocity": Family("m/s", "non-negative", "superficial axial velocity"),
    "conductivity": Family(_CONDUCTIVITY, "positive", "effective radial conductivity"),
    "axial": Family(_CONDUCTIVITY, "non-negative", "effective axial conductivity"),
    "wall": Family(_COEFFICIENT, "non-negative or inf", "wall heat transfer coefficient"),
    "layer": Family("m", "positive", "thickness of the wall layer or the sublayer"),
    "overall": Family(_COEFFICIENT, "non-negative", "overall heat transfer coefficient"),
    "dispersion": Family("m²/s", "non-negative", "radial mass dispersion coefficient"),
    "particle": Family(_COEFFICIENT, "non-negative", "gas-to-particle heat transfer coefficient"),
    "mass_transfer": Family("m/s", "non-negative", "gas-to-particle mass transfer coefficient"),
    "gas_radial": Family(
        _CONDUCTIVITY, "non-negative", "radial conductivity of the gas phase", "two_phase"
    ),
    "solid_radial": Family(
        _CONDUCTIVITY, "non-negative", "radial conductivity of the solid phase", "two_phase"
    ),
    "gas_wall": Family(
        _COEFFICIENT, "non-negative or inf", "wall coefficient of the gas phase", "two_phase"
    ),
    "solid_wall": Family(
        _COEFFICIENT, "non-negative or inf", "wall coefficient of the solid phase", "two_phase"
    ),
}


def module_of(family: str) -> str:
    return FAMILIES[family].module or family


def check_family(family: str) -> None:
    if not isinstance(family, str) or family not in FAMILIES:
        raise InputError(f"There is no closure family {family!r}. {suggest(str(family), FAMILIES)}")


@cache
def built_in(family: str) -> dict[str, Callable[..., Any]]:
    """The closures of one family that come with bedsim, by name."""
    check_family(family)
    module = import_module(f"bedsim.closures.{module_of(family)}")
    public = {name: getattr(module, name) for name in module.__all__}
    return {n: f for n, f in public.items() if hasattr(f, "closure") and f.closure.family == family}
