"""Each check of the audit fails when a fault is put into the solver."""

import pytest

import bedsim
from bedsim import BedsimWarning, Profile, danckwerts
from bedsim.physics.storage import Storage, Storages
from bedsim.running import run as running
from tests.models import case_of, transport
from tests.solvers.stores import one_phase


def solving_another(monkeypatch, case):
    """The solver is handed this case, while its solution is said to be of the one declared."""
    solve = running.solve

    def faulty(file, *arguments, **options):
        declared, outcome = solve(file, *arguments, **options)
        wrong = solve(running.load_case(case), *arguments, **options)[1]
        wrong.solutions[-1].problem = outcome.solutions[-1].problem
        return declared, wrong

    monkeypatch.setattr(running, "solve", faulty)


def test_a_solver_that_takes_another_flow(monkeypatch):
    solving_another(monkeypatch, case_of(transport(u=2.0)))
    with pytest.warns(BedsimWarning) as caught:
        bedsim.run(case_of(transport()))
    assert any("audit" in str(w.message) and "the flow of temp" in str(w.message) for w in caught)


@pytest.mark.parametrize("k_axial", [0, 5])
def test_a_solver_that_takes_another_feed(monkeypatch, k_axial):
    solving_another(monkeypatch, case_of(transport(k_axial=k_axial), inlet=danckwerts(630)))
    with pytest.warns(BedsimWarning, match="audit.*enters at 630, where the case declares 333"):
        bedsim.run(case_of(transport(k_axial=k_axial), inlet=danckwerts(333)), tolerance=1e-2)


@pytest.mark.slow
def test_a_solver_that_steps_over_a_latent_heat(monkeypatch):
    monkeypatch.setattr(
        Storages, "of", lambda *_: Storage(bedsim.model.coefficients.fields.constant(1e6))
    )
    wax = Profile.table([250, 303, 308, 313, 600], [1e6, 1e6, 2.1e7, 1e6, 1e6], along="T")
    with pytest.warns(BedsimWarning, match="audit.*temperature has stored"):
        bedsim.run(one_phase(wax, u=0, source=1e6), tolerance=1e-2)
