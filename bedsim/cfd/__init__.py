"""Porosity from packings of spheres, flow fields from CFD, and the files of Leising's program."""

from bedsim.cfd.flow import FlowTables
from bedsim.cfd.reduction import reduce_export
from bedsim.cfd.spheres import porosity_of_spheres
from bedsim.cfd.synthetic import synthetic_eddies
from bedsim.cfd.temperature import mean_temperature, plot_temperatures
from bedsim.cfd.vrvz import VrvzResult, run_vrvz
from bedsim.cfd.vrvz_files import convert_vrvz

__all__ = [
    "FlowTables",
    "VrvzResult",
    "convert_vrvz",
    "mean_temperature",
    "plot_temperatures",
    "porosity_of_spheres",
    "reduce_export",
    "run_vrvz",
    "synthetic_eddies",
]
