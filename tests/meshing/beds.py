"""What the tests of the finite elements build their cases from."""

from fipy import ConvectionTerm, DiffusionTerm

import bedsim

CARRIED = 500 * 19.04e-6 / 0.005 * 1014
"""The default bed's ρ c_p u."""


def case_of(equations):
    class Model(bedsim.Case):
        def declare(self, make_grid):
            return equations(make_grid())

    return Model


def heat(grid, T, capacity=1.0, radial=1.2, axial=0.0):
    flow, k = grid.flow(axial=CARRIED * capacity), grid.tensor(radial=radial, axial=axial)
    return ConvectionTerm(flow, var=T) == DiffusionTerm(k, var=T)


def assert_covered(result, **expected):
    assert result.method == "finite elements" and abs(result["energy_imbalance"]) < 1e-9
    for name, value in expected.items():
        assert abs(result[name] - value) <= result.errors[name] + 1e-7 * abs(value), name
