"""Small cases for the tests."""

from fipy import ConvectionTerm, DiffusionTerm

import bedsim
from bedsim.model.casefile.loading import load_case
from bedsim.running.run import attempt

R, RHO_CP, VELOCITY = 0.025, 1.13 * 1014, 500 * 19.04e-6 / (1.13 * 0.005)
FLOW = RHO_CP * VELOCITY
UNIT_BED = {"tube_diameter": 2, "length": 1, "density": 1, "heat_capacity": 1, "velocity": 1}


def case_of(equation, grid_options=None, **boundaries):
    """A case whose equation is `equation(grid, T)`, cooled like the reference bed by default."""
    boundaries = {"inlet": bedsim.first_kind(333), "wall": bedsim.third_kind(180, 283)} | boundaries

    class Model(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid(**(grid_options or {}))
            return equation(grid, grid.unknown("temperature", **boundaries))

    return Model


def transport(u=None, k=1.2, k_axial=0.0, u_radial=0.0, source=lambda grid, T: 0):
    def equation(grid, T):
        flow = grid.flow(axial=grid.bed.velocity if u is None else u, radial=u_radial)
        conduction = DiffusionTerm(grid.tensor(radial=k, axial=k_axial), var=T)
        return ConvectionTerm(grid.bed.rho_cp * flow, var=T) == conduction + source(grid, T)

    return equation


def run_by(method, case, tolerance=1e-4, **parameters):
    result = attempt(load_case(case), parameters, tolerance, method=method)
    assert result.converged
    assert result.method == method
    return result


def scale_of(name, value, span=50):
    """What the tolerance is relative to."""
    return span if name.endswith("temperature") else abs(value)
