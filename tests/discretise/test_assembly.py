"""The matrix that bedsim builds from the terms' coefficients is FiPy's own, to round-off."""

import fipy
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from bedsim import Bed, adiabatic, first_kind
from bedsim.discretise.cells import Axis, Rings
from bedsim.discretise.space import SteadyEquations
from bedsim.discretise.volumes import FiniteVolumes
from bedsim.model.coefficients.fipy_access import assemble
from bedsim.model.equations.grid import Grid, cylindrical_mesh
from bedsim.model.equations.terms import read_problem

widths = st.lists(st.floats(0.05, 1), min_size=3, max_size=7)


def both_systems(r, z, terms, wall, inlet):
    """`terms(mesh, T)` is assembled by bedsim and by FiPy, for the whole tube."""
    mesh = cylindrical_mesh(r, z)
    grid = Grid(Bed(tube_diameter=2 * r[-1], length=z[-1]), lambda grid: mesh)
    T = grid.unknown(inlet=inlet, wall=first_kind(wall))
    problem = read_problem(terms(grid.mesh, T), grid)
    vars(problem)["references"] = (0.0,)  # As FiPy does, take the temperature from 0 K.
    system = SteadyEquations.of(FiniteVolumes(problem, Rings.between(r), Axis.between(z)))
    at_zero = np.zeros(mesh.numberOfCells)
    matrix = system.jacobian(at_zero).to_sparse(at_zero.size).toarray()
    ours = matrix, -system.residual(at_zero).ravel()

    plain = fipy.CellVariable(mesh=mesh, value=0.0)
    plain.constrain(wall, mesh.facesRight)
    matrix, right = assemble(terms(mesh, plain), plain)
    return ours, (2 * np.pi * matrix.toarray(), 2 * np.pi * right)


@pytest.mark.slow
@settings(max_examples=15, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
@given(widths, widths, st.integers(0, 2**32))
def test_conduction_and_sources_on_graded_grids(dr, dz, seed):
    def terms(mesh, T):
        k, sink, source = (
            fipy.CellVariable(mesh=mesh, value=values)
            for values in 10 ** np.random.default_rng(seed).uniform(-2, 2, (3, mesh.numberOfCells))
        )
        conduction = fipy.DiffusionTerm(k.harmonicFaceValue, var=T)
        return fipy.ImplicitSourceTerm(sink, var=T) == conduction + source

    ours, theirs = both_systems(np.cumsum([0, *dr]), np.cumsum([0, *dz]), terms, 283.0, adiabatic())
    assert ours[0] == pytest.approx(theirs[0], rel=1e-11)
    assert ours[1] == pytest.approx(theirs[1], rel=1e-11)


@pytest.mark.slow
@settings(max_examples=15, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
@given(st.integers(3, 6), st.integers(4, 7), st.integers(0, 2**32))
def test_convection_in_any_flow(rings, slabs, seed):
    """FiPy's central term is second order on even cells only, and is conservative, so T ∇·u is
    taken off it. The slabs at the two ends are left out: FiPy has no inlet or outflow."""
    random = np.random.default_rng(seed)
    r, z = np.linspace(0, 1, rings + 1), np.linspace(0, 2, slabs + 1)
    mesh = cylindrical_mesh(r, z)
    velocity = random.uniform([[-1], [0.1]], 2, (2, mesh.numberOfFaces))
    velocity[0, np.asarray(mesh.exteriorFaces)] = 0
    k = np.diag(random.uniform(0.1, 2, 2))

    def terms(mesh, T):
        flow = fipy.FaceVariable(mesh=mesh, value=velocity)
        return fipy.CentralDifferenceConvectionTerm(flow, var=T) == fipy.DiffusionTerm([k], var=T)

    (ours, _), (theirs, _) = both_systems(r, z, terms, 0.0, first_kind(0))
    divergence = fipy.FaceVariable(mesh=mesh, value=velocity).divergence.value
    theirs -= np.diag(2 * np.pi * divergence * mesh.cellVolumes)
    assert ours[rings:-rings] == pytest.approx(theirs[rings:-rings], rel=1e-10, abs=1e-12)
