"""Predict and fit temperatures in wall-cooled packed tubes.

The public API is the names below, and the packages `closures`, `exact` and `tables`. Each is
imported when it is first used, so `from bedsim import closures` loads only NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bedsim.model.boundary.boundaries import adiabatic as adiabatic
    from bedsim.model.boundary.boundaries import danckwerts as danckwerts
    from bedsim.model.boundary.boundaries import first_kind as first_kind
    from bedsim.model.boundary.boundaries import given_flux as given_flux
    from bedsim.model.boundary.boundaries import outflow as outflow
    from bedsim.model.boundary.boundaries import third_kind as third_kind
    from bedsim.model.boundary.surroundings import coolant as coolant
    from bedsim.model.boundary.surroundings import radiation as radiation
    from bedsim.model.boundary.surroundings import tube_wall as tube_wall
    from bedsim.model.casefile.case import Case as Case
    from bedsim.model.casefile.case import Equation as Equation
    from bedsim.model.casefile.case import GridMaker as GridMaker
    from bedsim.model.casefile.stages import Stage as Stage
    from bedsim.model.equations.grid import Grid as Grid
    from bedsim.model.equations.particles import melting as melting
    from bedsim.model.inputs.bed import Bed as Bed
    from bedsim.model.inputs.parameters import parameter as parameter
    from bedsim.support.functions.profile import Profile as Profile

__version__ = "0.1.0"

_MODULES = {
    "model.inputs.bed": ["Bed"],
    "model.casefile.case": ["Case", "Equation", "GridMaker"],
    "model.boundary.boundaries": [
        "adiabatic",
        "danckwerts",
        "first_kind",
        "given_flux",
        "outflow",
        "third_kind",
    ],
    "model.equations.grid": ["Grid"],
    "model.equations.particles": ["melting"],
    "model.casefile.stages": ["Stage"],
    "model.boundary.surroundings": ["coolant", "radiation", "tube_wall"],
    "running.plain_fipy": ["fipy_results", "to_fipy"],
    "model.boundary.plain": ["solve_direct"],
    "errors": ["BedsimWarning", "ConvergenceError", "InputError", "Interrupted", "RangeWarning"],
    "fitting": ["fit"],
    "model.casefile.loading": ["data_file"],
    "meshing": ["read_mesh"],
    "model.inputs.parameters": ["parameter"],
    "support.functions.profile": ["Profile"],
    "results.result": ["Result"],
    "results.storage": ["load"],
    "running.run": ["run"],
    "studies": ["compare", "load_sweep", "optimise", "optimize", "plot_sweep", "spread", "sweep"],
    "uncertain": ["Uncertainty", "uncertainty"],
}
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
