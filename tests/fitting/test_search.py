"""The search on hard problems, very many readings, and fits on several cores."""

import os

import numpy as np
import pytest
from scipy import optimize

import bedsim
from bedsim import InputError, fit
from bedsim.fitting import fit_runs, rank
from bedsim.fitting.model.lattice import Lattice
from bedsim.model.casefile.loading import SHIPPED, load_case
from tests.fitting.synthetic import BOTH, DEPTHS, TRUTH, noisy, places, readings, runs, series

IGNORED = pytest.mark.filterwarnings("ignore::bedsim.errors.BedsimWarning")


@pytest.mark.slow
@IGNORED
@pytest.mark.parametrize("wall", [265, 292, 305])
def test_a_model_that_misses_by_far_still_finds_its_least_squares(wall):
    """The wall's temperature is set wrongly. At 305 K the best wall has no resistance at all."""
    data, declared = readings(noise=0.1), []

    class Counted(load_case("one_region").case):
        def declare(self, make_grid):
            declared.append(self)
            return super().declare(make_grid)

    def residuals(p):
        return series(data["r"], data["z"], p[0], 1 / p[1], wall_temperature=wall) - data["T"]

    best = optimize.least_squares(residuals, (1, 0.01), bounds=(1e-9, 99), x_scale=(1, 0.01))
    found = fit(Counted, data, BOTH, wall_temperature=wall)
    assert found.statistics["chi_square"] == pytest.approx(2 * best.cost, rel=1e-3)
    assert found["conductivity"] == pytest.approx(best.x[0], rel=1e-3)
    assert 1 / found["wall_coefficient"] == pytest.approx(best.x[1], rel=1e-3, abs=1e-6)
    assert not any("Another start" in text for text in found.warnings)
    assert len(declared) < 200


@pytest.mark.slow
@IGNORED
def test_the_other_parameters_are_fitted_beside_one_that_the_case_stops():
    data = readings(wall_coefficient=2, inlet_temperature=340)
    both = fit("near_wall", data, "wall_layer,inlet_temperature", conductivity=1, starts=1)
    alone = fit(
        "near_wall", data, "inlet_temperature", conductivity=1, wall_layer=both["wall_layer"]
    )
    assert both["wall_layer"] == pytest.approx(0.025, rel=0.01)
    assert both["inlet_temperature"] == pytest.approx(alone["inlet_temperature"], abs=0.01)


def test_a_lattice_is_exact_for_straight_lines_and_on_few_distinct_values():
    random = np.random.default_rng(0)
    r, z, t = random.choice([0, 0.3, 1], 500), random.lognormal(size=500), np.ones(500)
    lattice = Lattice((r, z, t))
    assert len(lattice.nodes[0]) == 3 * 96
    on_nodes = np.cos(5 * lattice.nodes[0]) * (2 + lattice.nodes[1])
    assert lattice.interpolate(on_nodes) == pytest.approx(np.cos(5 * r) * (2 + z))


@pytest.mark.slow
def test_scattered_readings_give_the_values_and_errors_of_the_series():
    r, z = np.random.default_rng(0).uniform((0, 0.02), (0.025, 0.5), (5000, 2)).T
    T = series(r, z) + noisy(len(r), 0.3, 1)
    values, covariance = optimize.curve_fit(lambda _, *p: series(r, z, *p), None, T, (1.2, 180))
    found = fit("one_region", {"r": r, "z": z, "T": T}, BOTH)
    assert list(found.results.values()) == pytest.approx(values, rel=2e-5)
    assert list(found.errors.values()) == pytest.approx(np.diag(covariance) ** 0.5, rel=2e-3)
    assert list(found.readings.model) == pytest.approx(series(r, z, *values), abs=5e-3)


@pytest.fixture
def logging_case(tmp_path):
    """A case file that imports a module beside it, and notes the processes in which it runs."""
    (tmp_path / "note.py").write_text(
        f"import os\ndef note(): open({str(tmp_path)!r} + f'/{{os.getpid()}}.pid', 'w').close()\n"
    )
    source = (SHIPPED / "one_region.py").read_text(encoding="utf-8")
    source = source.replace(
        "        grid = make_grid()", "        note()\n        grid = make_grid()"
    )
    (tmp_path / "mine.py").write_text(source + "\nfrom note import note\n", encoding="utf-8")
    return tmp_path / "mine.py"


def processes(case):
    notes = list(case.parent.glob("*.pid"))
    for note in notes:
        note.unlink()
    return {int(note.stem) for note in notes}


@IGNORED
def test_workers_give_the_same_table_and_the_same_failures(logging_case):
    data = runs((200, 400, 800, 900), noise=0.1)[:56]
    serial = fit_runs(logging_case, data, BOTH, starts=1, jobs=1)
    assert processes(logging_case) == {os.getpid()} and len(serial.failures) == 1
    assert fit_runs(logging_case, data, BOTH, starts=1, jobs=2).to_dict() == serial.to_dict()
    assert processes(logging_case) - {os.getpid()}


@pytest.mark.slow
@IGNORED
def test_a_ranking_goes_to_a_dask_cluster(logging_case):
    distributed = pytest.importorskip("distributed")
    cases, data = [logging_case, "two_region"], readings(places(depths=DEPTHS[:2]), noise=0.1)
    serial = rank(cases, data, BOTH, starts=1, jobs=1)
    processes(logging_case)
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, **options) as cluster,
        cluster.get_client() as client,
    ):
        assert rank(cases, data, BOTH, starts=1).to_dict() == serial.to_dict()
        assert processes(logging_case) == set(client.run(os.getpid).values())


def test_a_cases_own_jobs_is_its_own():
    class Own(load_case("one_region").case):
        jobs = bedsim.parameter(1.0)
        conductivity = bedsim.parameter(lambda jobs: jobs)

    table = fit_runs(Own, readings(), "wall_coefficient", jobs=1.2, starts=1)
    assert table[0]["wall_coefficient"] == pytest.approx(TRUTH["wall_coefficient"], rel=1e-4)
    with pytest.raises(InputError, match="jobs must be a whole number"):
        fit_runs("one_region", readings(), BOTH, jobs=1.2)
