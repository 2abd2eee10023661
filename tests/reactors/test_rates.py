"""Rates as users write them: of low order, failing, or on catalyst that varies along the bed."""

import math

import numpy as np
import pytest
from fipy import ConvectionTerm, DiffusionTerm

from bedsim import Case, ConvergenceError, InputError, danckwerts, run, third_kind


def reactor(rate, rise=0.0, axial=0.0):
    """`rate(T, X, z)` is per residence time."""

    class Reactor(Case):
        length, reynolds, inlet_temperature, wall_temperature = 5, 1000, 550, 550

        def declare(self, make_grid):
            bed, grid = self.bed, make_grid()
            T = grid.unknown(inlet=danckwerts(550), wall=third_kind(280, 550))
            X = grid.unknown("conversion", inlet=danckwerts(0), limits=(0, 1))
            u = grid.flow(axial=bed.velocity)
            k, D = grid.tensor(radial=2.5, axial=axial), grid.tensor(radial=0.0017)
            made = bed.velocity / 5 * rate(T, X, grid.z)
            heat = bed.rho_cp * rise * made
            return [
                ConvectionTerm(bed.rho_cp * u, var=T) == DiffusionTerm(k, var=T) + heat,
                ConvectionTerm(u, var=X) == DiffusionTerm(D, var=X) + made,
            ]

    return Reactor


@pytest.mark.parametrize("damkohler", [1.5, 3])
def test_half_order(damkohler):
    result = run(reactor(lambda T, X, z: damkohler * (1 - X) ** 0.5))
    assert result["conversion"] == pytest.approx(1 - max(1 - damkohler / 2, 0) ** 2, abs=1e-5)


def test_zero_order_is_hottest_where_the_reactant_runs_out():
    result = run(reactor(lambda T, X, z: 2 * (X < 1), rise=20))
    assert result["conversion"] == pytest.approx(1, abs=1e-6)
    assert abs(result["hot_spot_position"] - 2.5) <= result.errors["hot_spot_position"]


def test_a_rate_that_passes_a_limit_is_not_hidden():
    with pytest.raises(ConvergenceError, match="conversion goes past its limit of 1 at z = 2.5 m"):
        run(reactor(lambda T, X, z: 2, rise=10))


@pytest.mark.parametrize("axial", [0, 5])
def test_a_nan_rate_is_reported_with_its_state(axial):
    case = reactor(lambda T, X, z: (1 - X) * np.where(T > 560, np.nan, 1), 330, axial)
    with pytest.raises(InputError, match=r"nan at r = .*z = 0\.1.*temperature = 560.*conversion ="):
        run(case)


@pytest.mark.parametrize("fault", [KeyboardInterrupt, ZeroDivisionError])
def test_a_fault_in_a_rate_passes_through_the_integrator(fault):
    from bedsim.model.coefficients.fields import apply

    def rate(T, X):
        if T.max() > 560:
            raise fault
        return 1 - X

    with pytest.raises(fault):
        run(reactor(lambda T, X, z: apply(rate, T, X), 330))


def test_more_catalyst_downstream_is_no_runaway():
    def rate(T, X, z):
        return np.where(z < 2, 0.1, 0.8) * (1 - X)

    result = run(reactor(lambda T, X, z: rate(T, X, z) * np.exp(15 * (1 - 550 / T)), 330))
    assert result["hot_spot_position"] > 2 and not result.warnings
    assert run(reactor(rate))["conversion"] == pytest.approx(1 - math.exp(-0.52), rel=1e-5)


def test_a_hot_spot_at_the_end_of_the_catalyst():
    result = run(reactor(lambda T, X, z: np.where(z < 0.05, 1.0, 0.0) * (1 - X), 330), length=1)
    assert result["highest_mean_temperature"] < result["hot_spot_temperature"]
    assert result["hot_spot_position"] == pytest.approx(0.05, rel=1e-6)
    assert result["hot_spot_temperature"] - 550 == pytest.approx(330 * -math.expm1(-0.01), rel=0.01)
