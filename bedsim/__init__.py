"""Predict and fit temperatures in wall-cooled packed tubes.

The public API is the names below, and the packages `closures`, `exact` and `tables`. Each is
imported when it is first used, so `from bedsim import closures` loads only NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bedsim.model.bed import Bed as Bed
    from bedsim.model.boundaries import adiabatic as adiabatic
    from bedsim.model.boundaries import danckwerts as danckwerts
    from bedsim.model.boundaries import first_kind as first_kind
    from bedsim.model.boundaries import given_flux as given_flux
    from bedsim.model.boundaries import outflow as outflow
    from bedsim.model.boundaries import third_kind as third_kind
    from bedsim.model.case import Case as Case
    from bedsim.model.case import Equation as Equation
    from bedsim.model.case import GridMaker as GridMaker
    from bedsim.model.grid import Grid as Grid
    from bedsim.model.parameters import parameter as parameter
    from bedsim.model.particles import melting as melting
    from bedsim.model.stages import Stage as Stage
    from bedsim.model.surroundings import coolant as coolant
    from bedsim.model.surroundings import radiation as radiation
    from bedsim.model.surroundings import tube_wall as tube_wall
    from bedsim.support.profile import Profile as Profile

__version__ = "0.1.0"

_MODULES = {
    "model.bed": ["Bed"],
    "model.case": ["Case", "Equation", "GridMaker"],
    "model.boundaries": [
        "adiabatic", "danckwerts", "first_kind", "given_flux", "outflow", "third_kind",
    ],
    "model.grid": ["Grid"],
    "model.particles": ["melting"],
    "model.stages": ["Stage"],
    "model.surroundings": ["coolant", "radiation", "tube_wall"],
    "running.plain_fipy": ["fipy_results", "to_fipy"],
    "model.plain": ["solve_direct"],
    "errors": ["BedsimWarning", "ConvergenceError", "InputError", "Interrupted", "RangeWarning"],
    "fitting": ["fit"],
    "model.loading": ["data_file"],
    "meshing": ["read_mesh"],
    "model.parameters": ["parameter"],
    "support.profile": ["Profile"],
    "results.result": ["Result"],
    "results.storage": ["load"],
    "running.run": ["run"],
    "studies": ["compare", "load_sweep", "optimise", "optimize", "plot_sweep", "spread", "sweep"],
    "uncertain": ["Uncertainty", "uncertainty"],
}  # fmt: skip
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
_PACKAGES = ["cfd", "chemistry", "closures", "exact", "fitting", "reactors", "studies", "tables"]
__all__ = [*_HOMES, *_PACKAGES]


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"bedsim.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'bedsim' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"bedsim.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
