"""The evaluator's derivatives, against differences of the exact series and of whole solves."""

import numpy as np
import pytest

import bedsim
from bedsim import Profile, exact, third_kind
from bedsim.errors import Runaway
from bedsim.model.casefile.loading import load_case
from bedsim.running.evaluator import Evaluator, Failure
from tests.models import FLOW, R, transport
from tests.solvers.stores import ADIABATIC, schumann


def slopes(case, point, names, fixed=None, share=1e-4, **options):
    evaluator = Evaluator(load_case(case), fixed or {}, **options)
    at = evaluator.solve(point)
    steps = {name: share * value for name, value in point.items()}
    found = evaluator.derivatives(at, steps, lambda each: [each.results[n] for n in names])
    return found, at.outcome.solutions[-1].method


def central(function, point, share=1e-3):
    columns = []
    for name, value in point.items():
        high, low = (function(**point | {name: value * (1 + s * share)}) for s in (1, -1))
        columns.append(np.subtract(high, low) / (2 * share * value))
    return np.stack(columns, axis=-1)


def one_region(method):
    """The same bed, written so that this solver is the simplest that takes it."""

    class Model(bedsim.Case):
        k, h = bedsim.parameter(1.0), bedsim.parameter(1.0)

        def declare(self, make_grid):
            grid = make_grid()
            flat = Profile(lambda z: 283 + 0 * z, along="z")
            wall = third_kind(self.h, flat if method == "marching" else 283)
            T = grid.unknown(inlet=bedsim.danckwerts(333), wall=wall)
            return transport(k=self.k, k_axial=1e-9 * (method == "direct"))(grid, T)

    return Model


@pytest.mark.parametrize("method", ["eigenmodes", "marching", "direct"])
def test_derivatives_are_those_of_the_series(method):
    def ntu(k, h, length):
        return [exact.one_region(h * R / k, FLOW * R**2 / (k * length)).ntu()]

    point = {"k": 1.2, "h": 180.0, "length": 0.5}
    found, used = slopes(one_region(method), point, ["ntu"])
    assert used == method
    assert found == pytest.approx(central(ntu, point), rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("fixed", [{}, {"axial_conductivity": 20, "axial_dispersion": 0.02}])
def test_a_reactors_derivatives_are_those_of_whole_solves(fixed):
    names, point = ["conversion", "hot_spot_temperature"], {"damkohler": 0.8, "reynolds": 1000.0}

    def solved(**point):
        return [bedsim.run("reactor", tolerance=1e-5, **fixed, **point)[name] for name in names]

    found, _ = slopes("reactor", point, names, fixed, share=1e-3)
    assert found == pytest.approx(central(solved, point, 1e-2), rel=5e-3)


@pytest.mark.slow
def test_derivatives_in_time_are_schumanns():
    def cup(particle_coefficient, length):
        return [283 + 50 * schumann(length, 330, particle_coefficient * 720)]

    point = {"particle_coefficient": 200.0, "length": 0.5}
    fixed = {name: value for name, value in ADIABATIC.items() if name not in point}
    found, _ = slopes("thermal_storage", point, ["mean_cup_temperature"], fixed, share=1e-3)
    assert found == pytest.approx(central(cup, point), rel=1e-2)


@pytest.mark.slow
def test_derivatives_on_triangles_are_those_of_the_series(request):
    def ntu(conductivity):
        return [exact.one_region(180 * R / conductivity, FLOW * R**2 / conductivity / 0.5).ntu()]

    mesh, point = (
        bedsim.read_mesh(request.config.rootpath / "meshes/triangles.msh"),
        {"conductivity": 1.2},
    )
    fixed = {"wall_coefficient": 180}
    found, _ = slopes("one_region", point, ["ntu"], fixed, mesh=mesh, tolerance=1e-3)
    assert found == pytest.approx(central(ntu, point), rel=5e-3)


def test_a_refused_point_is_a_failure_and_the_others_stand():
    evaluator = Evaluator(load_case("one_region"), {"wall_coefficient": 180})
    with evaluator.workers(lambda e, point: e.solve(point).results["ntu"], jobs=1) as workers:
        good, bad = workers.map([{"conductivity": 1.2}, {"conductivity": -1}])
    assert good == pytest.approx(1.8660688, rel=1e-4)
    assert isinstance(bad, Failure) and bad.refused


def test_an_explosion_can_be_stopped_early():
    with pytest.raises(Runaway) as stopped:
        Evaluator(load_case("o_xylene"), stop_at_runaway=True).solve({"wall_temperature": 660.0})
    assert stopped.value.temperature > 1000
