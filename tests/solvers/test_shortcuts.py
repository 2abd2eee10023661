"""The quick paths give what the plain ones do."""

import numpy as np
import pytest
from fipy import DiffusionTerm

from bedsim import Bed, Profile, first_kind
from bedsim.model.casefile.loading import load_case
from bedsim.model.coefficients.fields import Points
from bedsim.model.equations.grid import Grid
from bedsim.model.equations.terms import read_problem
from bedsim.physics.site import Site
from bedsim.running.run import make_scheme
from bedsim.schemes import marching, modes
from bedsim.solvers import linear
from bedsim.symbolic import Symbol, Tape


@pytest.mark.parametrize("diagonal", [5.0, 1e-9], ids=["strong", "needs pivoting"])
@pytest.mark.parametrize(
    ("slabs", "rings"), [(100, 24), (101, 24), (100, 23), (101, 23), (1100, 2)]
)
def test_a_five_point_system_gives_its_solution_back(slabs, rings, diagonal):
    random = np.random.default_rng(slabs + rings)
    inner, outer, upstream, downstream = random.uniform(0.5, 1, (4, slabs, rings))
    inner[:, 0] = outer[:, -1] = upstream[0] = downstream[-1] = 0
    centre = np.full((slabs, rings), 5.0)
    centre[3, 0] = centre[3, 1] = diagonal
    parts = {0: centre, -1: -inner, 1: -outer, -rings: -upstream, rings: downstream}
    rows, size = np.tile(np.arange(slabs * rings), 5), slabs * rings
    columns = (rows + np.repeat(list(parts), size)).clip(0, size - 1)
    matrix = linear.Entries(rows, columns, np.ravel(list(parts.values())))
    truth = random.normal(size=size)
    right = matrix.to_sparse(size) @ truth
    solve = linear.factorise_five_point(matrix, size, rings)
    assert solve(right) == pytest.approx(truth, abs=1e-11)


def test_a_tape_follows_its_fields():
    grid = Grid(Bed(), lambda grid: None)
    T = grid.unknown(inlet=first_kind(300), wall=first_kind(300))
    X = grid.unknown("x", inlet=first_kind(0), wall=first_kind(0))
    rate = grid.field(Profile.step(0.01, 2, 3, along="r")) * (1 - X) ** 1.5 * np.exp(-900 / T)
    fields = [
        X,
        -rate + np.where(grid.z > 0.2, rate, grid.r) * (X < 0.5),
        grid.field(lambda a, b: a / (1 + b), rate, X) + grid.field(lambda r, T: r * T),
    ]
    r, random = np.linspace(0, 0.025, 7), np.random.default_rng(0)
    problem = read_problem([DiffusionTerm(1.0, var=u) == 0 for u in (T, X)], grid)
    vars(problem)["references"] = (0.0, 0.0)
    inputs = [Symbol.input(0), Symbol.input(1)]
    site = Site(problem, r, Symbol.coefficient(float), 0.0, inputs.__getitem__)
    tape, _, coefficients = Tape.record([site(field, "A field") for field in fields], inputs)
    for z in (0.1, 0.3):
        state = {"temperature": random.uniform(300, 400, 7), "x": random.uniform(0, 1, 7)}
        expected = [field.at(Points(r, z, state)) for field in fields]
        numbers = [each(z) if callable(each) else each for each in coefficients]
        assert np.array_equal(tape.replay(*state.values(), *numbers), expected)


def first_three(case, **parameters):
    scheme = make_scheme(load_case(case), parameters, 1e-4)[1]
    return scheme, [scheme._rings(level) for level in range(3)]


@pytest.mark.parametrize("case", ["two_region", "annulus", "winterberg"])
def test_grids_that_are_assembled_together_do_not_touch(case):
    scheme, grids = first_three(case)
    together = modes.assemble(scheme.problem, grids)
    scheme, grids = first_three(case)
    for joined, rings in zip(together, grids, strict=True):
        (alone,) = modes.assemble(scheme.problem, [rings])
        for ours, theirs in zip(joined, alone, strict=True):
            assert ours == pytest.approx(theirs, abs=1e-12 * np.abs(theirs).max())


def test_growth_is_that_of_the_slope():
    scheme, _ = first_three("reactor")
    z = np.linspace(0, 5, 2001)
    for curve, expected in (
        (np.exp(z / 2), np.exp(2.5)),
        (np.exp(-z), 1),
        (np.sinh(z - 2), np.cosh(3)),
    ):
        table = np.stack([curve, 0 * z], axis=1)[..., None] * 100
        found = marching.growth(scheme.problem, z, table)
        assert found == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("adiabatic_rise", "is_shared"), [(0.6, True), (1.6, False)])
def test_a_sensitive_bed_gets_looser_steps_on_its_coarsest_grid(adiabatic_rise, is_shared):
    scheme, _ = first_three("reactor", adiabatic_rise=adiabatic_rise, conductivity=250)
    coarse, _, fine = (scheme.solve(level) for level in range(3))
    assert (coarse.precision == fine.precision) == is_shared


def test_a_march_keeps_no_crowded_points_after_its_fresh_starts():
    """An ignition calls for several. Their first steps lie beside far longer ones."""
    scheme, _ = first_three("reactor", damkohler=4, activation=20)
    z = scheme.solve(0).stations()
    gaps = np.diff(z)
    assert (gaps[1:] / gaps[:-1]).min() > 0.02
