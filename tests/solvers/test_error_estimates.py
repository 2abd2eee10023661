"""The true error, against the exact series, stays within the estimate."""

import numpy as np
import pytest

import bedsim
from bedsim import closures, exact
from bedsim.solvers.richardson import extrapolate
from tests.models import FLOW, R, case_of, run_by, transport


def random_bed(seed):
    """Bi from 0.01 to 1000 and Bo from 0.01 to 100; every other bed has two regions."""
    random = np.random.default_rng(seed)
    biot, bodenstein, k, ratio = 10 ** random.uniform([-2, -2, -1, -0.7], [3, 2, 1, 0.7])
    bed = bedsim.Bed(
        particle_diameter=2 * R / random.uniform(4, 40), reynolds=10 ** random.uniform(1, 3)
    )
    settings = {
        "particle_diameter": bed.particle_diameter,
        "reynolds": bed.reynolds,
        "length": bed.rho_cp * bed.velocity * R**2 / (k * bodenstein),
        "wall_coefficient": biot * k / R,
        "conductivity": k,
    }
    if seed % 2:
        return "one_region", settings, exact.one_region(biot, bodenstein), k
    step = closures.velocity.two_regions(bed)
    series = exact.two_region(
        biot,
        bodenstein,
        core_radius=step.core_radius / R,
        conductivity_ratio=ratio,
        core_velocity=step.core_velocity / bed.velocity,
        wall_velocity=step.wall_velocity / bed.velocity,
    )
    return (
        "two_region",
        settings | {"conductivity": ratio * k, "wall_region_conductivity": k},
        series,
        k,
    )


def assert_honest(result, series, k):
    p = result.parameters
    carried = p["mass_flux"] * p["heat_capacity"] * np.pi * R**2
    truth = {
        "ntu": series.ntu(),
        "mean_cup_temperature": 283 + 50 * series.mean_cup(),
        "centre_temperature": 283 + 50 * series.temperature(0, 1),
        "overall_coefficient": series.overall_biot() * k / R,
        "heat_duty": -carried * 50 * np.expm1(-series.ntu()),
    }
    for name, value in truth.items():
        scale = 50 if name.endswith("temperature") else value
        assert abs(result[name] - value) <= result.errors[name] + 1e-11 * scale, name
        assert result.errors[name] <= 1.001 * result.tolerance * scale, name
    assert abs(result["energy_imbalance"]) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(8))
@pytest.mark.filterwarnings("ignore:length = .* is taken as")  # Some beds are hundreds of metres.
def test_results_of_random_beds(batch):
    for seed in range(50 * batch, 50 * batch + 50):
        case, settings, series, k = random_bed(seed)
        tolerance = (1e-4, 1e-4, 1e-2, 1e-6, 1e-8)[seed % 5]
        assert_honest(bedsim.run(case, tolerance=tolerance, **settings), series, k)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["marching", "direct"])
def test_results_of_the_other_solvers(method):
    for seed in range(1000, 1024):
        case, settings, series, k = random_bed(seed)
        assert_honest(run_by(method, case, **settings), series, k)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "beds"), [("eigenmodes", 60), ("marching", 8), ("direct", 8)])
def test_temperatures_anywhere(method, beds):
    for seed in range(2000, 2000 + beds):
        case, settings, series, _ = random_bed(seed)
        result = run_by(method, case, **settings)
        rho, omega = np.random.default_rng(seed).uniform([[0], [0.02]], 1, (2, 200))
        points = (rho * R, omega * settings["length"])
        wrong = np.abs(result.temperature(*points) - 283 - 50 * series.temperature(rho, omega))
        assert (wrong <= result.temperature_error(*points) + 1e-9).all()
        assert np.median(wrong) < 1e-4 * 50


@pytest.mark.parametrize("order", [0.5, 1, 1.5, 2, 3, 4])
def test_the_estimate_holds_whatever_the_order(order):
    value, error = extrapolate(*(1 + 1e-3 * h**order for h in (4, 2, 1)), level=2)
    assert abs(value - 1) <= error
    assert value == pytest.approx(1) if order == 2 else error > 1e-4


def test_a_step_that_was_not_declared_is_found():
    core = 0.6180339
    case = case_of(transport(k=lambda r: np.where(r < core * R, 1.2, 0.2)))
    series = exact.two_region(
        180 * R / 0.2,
        FLOW * R**2 / (0.2 * 0.5),
        core_radius=core,
        core_velocity=1,
        wall_velocity=1,
        conductivity_ratio=6,
    )
    assert bedsim.run(case, tolerance=1e-8)["ntu"] == pytest.approx(series.ntu(), rel=1e-8)


@pytest.mark.parametrize("k_axial", [0, 2])
@pytest.mark.parametrize(
    ("heater", "length"),
    [
        (lambda z: (z > 0.3111) & (z < 0.3131), 0.002),
        (lambda z: np.exp(-(((z - 0.3111) / 0.001) ** 2)), 0.001 * np.sqrt(np.pi)),
    ],
)
def test_a_narrow_heater_is_not_stepped_over(heater, length, k_axial):
    equation = transport(k_axial=k_axial, source=lambda grid, T: 1e7 * grid.field(heater))
    result = bedsim.run(case_of(equation, wall=bedsim.adiabatic()))
    assert result["mean_cup_temperature"] - 333 == pytest.approx(1e7 * length / FLOW, rel=1e-4)


def test_a_tolerance_out_of_reach_is_an_error_that_carries_the_result():
    with pytest.raises(bedsim.ConvergenceError, match="cap of 3000 radial cells") as caught:
        bedsim.run("one_region", conductivity=1.2, wall_coefficient=180, tolerance=1e-15)
    assert not caught.value.result.converged
    assert caught.value.result["ntu"] == pytest.approx(1.8660688, rel=1e-7)
