"""Run a case on an imported two-dimensional mesh, taken as axisymmetric."""

from bedsim.meshing.reading import read_mesh
from bedsim.meshing.scheme import mesh_scheme as mesh_scheme

__all__ = ["read_mesh"]
