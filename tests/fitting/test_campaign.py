"""One fit over many runs: shared constants, per-run values, predictions and saved files."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import bedsim
from bedsim import BedsimWarning, InputError, RangeWarning, fit, fitting, parameter
from bedsim.errors import collect_warnings
from bedsim.model.casefile.loading import SHIPPED, load_case
from tests.fitting.synthetic import BOTH, campaign, places, readings, run_truth, series

LAW = {"lambda_0": 8, "K": 0.1, "A": 1.5, "a": 0.53}
FLOWS = (200, 500, 1200)
PRANDTL = 19.04e-6 * 1014 / 0.027


class Correlated(load_case("one_region").case):
    lambda_0, K, A, a = map(parameter, (6.0, 0.12, 1.0, 0.6))
    conductivity = parameter(lambda bed, lambda_0, K: 0.027 * (lambda_0 + K * bed.peclet))
    wall_coefficient = parameter(
        lambda bed, A, a: 0.027 / bed.particle_diameter * A * bed.peclet**a
    )


def coefficients(reynolds, lambda_0, K, A, a):
    peclet = reynolds * PRANDTL
    return 0.027 * (lambda_0 + K * peclet), 5.4 * A * peclet**a


def centre_of_a_wider_tube(*constants):
    bed = {"reynolds": 400, "tube_diameter": 0.08}
    return series(np.array([0.0]), np.array([0.5]), *coefficients(400, *constants), **bed)[0]


@pytest.fixture(scope="module")
def noisy():
    data = campaign(FLOWS, noise=0.2)
    return data, fit(Correlated, data, list(LAW), sigma=0.2, starts=1)


def test_a_noise_free_campaign_gives_its_constants_and_each_runs_feed():
    feeds = (331, 333.5, 338)
    data = campaign(FLOWS, feeds=feeds).sample(frac=1, random_state=0)
    found = fit(Correlated, data, list(LAW), per_run=["inlet_temperature"], starts=1)
    assert found.results == pytest.approx(LAW, rel=2e-4)
    assert found["inlet_temperature"].sort_index().tolist() == pytest.approx(feeds, abs=1e-3)
    assert found.runs.loc["3", "reynolds"] == 1200 and "reynolds" not in found.parameters
    assert found.to_pandas().value["inlet_temperature in run 1"] == pytest.approx(331, abs=1e-3)
    assert list(found.covariance) == list(LAW)


def test_the_values_and_the_covariance_match_scipy_on_the_series(noisy):
    data, found = noisy

    def model(_, *constants):
        parts = (
            series(run.r.values, run.z.values, *coefficients(flow, *constants), reynolds=flow)
            for flow, run in data.groupby("reynolds")
        )
        return np.concatenate([*parts])

    values, covariance = optimize.curve_fit(
        model, None, data["T"], list(LAW.values()), np.full(len(data), 0.2), absolute_sigma=True
    )
    table = found.to_pandas()
    assert (abs(table.value - values) <= table.numerical_error).all()
    assert (table.numerical_error < 0.1 * table.error).all()
    assert found.covariance.to_numpy() == pytest.approx(covariance, rel=0.01)


@pytest.mark.slow
def test_a_prediction_carries_the_covariance_to_another_tube(noisy):
    found = noisy[1]
    with pytest.warns(RangeWarning, match=r"tube_diameter = 0.08 \(runs: 0.05\)") as caught:
        predicted = found.predict(tube_diameter="80 mm", reynolds=400, jobs=1)
    assert "reynolds" not in str(caught[0].message)
    constants = np.array(list(found.results.values()))
    centre = centre_of_a_wider_tube(*constants)
    slopes = [
        (centre_of_a_wider_tube(*constants + step) - centre) / step.sum()
        for step in 1e-5 * np.diag(constants)
    ]
    reach = 1.96 * np.sqrt(slopes @ found.covariance.to_numpy() @ slopes)
    expected = centre - reach, centre + reach
    assert predicted.limits["centre_temperature"] == pytest.approx(expected, abs=0.05 * reach)


@pytest.mark.slow
def test_limits_and_predictions_hold_the_truth_in_about_95_per_cent_of_campaigns():
    """The prediction is the exact series, at the samples that `predict` would solve."""
    where, held = places(np.array([0, 0.012, 0.021]), [0.1, 0.3]), []
    shares = np.random.default_rng(0).uniform(size=(2000, 4))
    truth = np.array(list(LAW.values()), dtype=float)
    centre = centre_of_a_wider_tube(*truth)
    slopes = [
        (centre_of_a_wider_tube(*truth * np.exp(step)) - centre) / 1e-5 for step in 1e-5 * np.eye(4)
    ]
    for seed in range(50):
        data = campaign((200, 1200), where=where, noise=0.05, seed=seed)
        with collect_warnings():
            found = fit(Correlated, data, list(LAW), sigma=0.05, starts=1, **LAW)
        misses = np.log(found._uncertain_input().quantiles(shares) / truth) @ slopes
        inside = [low < LAW[name] < high for name, (low, high) in found.limits.items()]
        held.append([*inside, 0.025 < np.mean(misses > 0) < 0.975])
    assert np.min(np.sum(held, axis=0)) >= 44 and np.mean(held) < 0.99


@pytest.mark.slow
def test_a_prediction_inside_the_runs_is_silent_and_works_out_the_coefficients_afresh():
    data = campaign([500], noise=0.2).drop(columns=["run", "reynolds"])
    found = fit(Correlated, data, "K,A", reynolds=500, lambda_0=8, a=0.53, starts=1)
    assert found.settings == {"reynolds": 500, "lambda_0": 8, "a": 0.53} | found.results
    same = found.predict(velocity=found.parameters["velocity"], jobs=1)
    assert same.std["ntu"] > 1e-3 and not same.warnings
    assert bedsim.run(Correlated, **found.parameters)["ntu"] == pytest.approx(same.result["ntu"])


def test_a_joint_fits_parameters_run_at_any_flow(noisy):
    found = noisy[1]
    result = bedsim.run(Correlated, **found.parameters, reynolds=700)
    expected = coefficients(700, *found.results.values())
    assert [result.parameters[name] for name in BOTH] == pytest.approx(expected)


def test_a_joint_fits_parameters_keep_the_closures_that_were_chosen():
    def wall(bed):
        return run_truth(bed.reynolds)["wall_coefficient"]

    chosen = {"conductivity": "specchia", "wall_coefficient": wall}
    with collect_warnings():
        found = fit("one_region", campaign(FLOWS), "wall_temperature", starts=1, **chosen)
    direct = bedsim.run("one_region", wall_temperature=found["wall_temperature"], **chosen)
    assert bedsim.run("one_region", **found.parameters)["ntu"] == direct["ntu"]
    assert json.loads(json.dumps(found.to_dict()))["parameters"]["wall_coefficient"] == "wall"


def test_a_constant_that_also_acts_outside_its_coefficient_keeps_its_whole_effect():
    """Only the second run reads K directly, so the first cannot show it."""

    class Leaky(Correlated):
        def declare(self, make_grid):
            if self.reynolds > 300:
                self.wall_temperature = 283 + 100 * (self.K - 0.1)
            return super().declare(make_grid)

    class Unchained(Leaky):
        def declare(self, make_grid):
            assert self.lambda_0 and self.K
            return super().declare(make_grid)

    data, options = campaign((200, 800), noise=0.1), {"A": 1.5, "a": 0.53, "starts": 1}
    first, second = (fit(case, data, "lambda_0,K", **options) for case in (Leaky, Unchained))
    assert first.errors == pytest.approx(second.errors, rel=3e-3)


def test_what_the_runs_cannot_determine_is_named():
    data = campaign((500, 500), noise=0.1)
    with pytest.warns(BedsimWarning, match="cannot tell lambda_0 and K apart"):
        found = fit(Correlated, data, "lambda_0,K,A", starts=1)
    assert found.errors["A"] and found.covariance.loc["K"].isna().all()
    with pytest.raises(InputError, match="does not determine lambda_0 and K"):
        found.predict()


def test_runs_that_a_shared_form_cannot_follow_are_pointed_out():
    def repacked(reynolds):
        truth = run_truth(reynolds)
        return truth | {"conductivity": truth["conductivity"] * (1.1 if reynolds == 500 else 1)}

    with pytest.warns(BedsimWarning, match="The runs differ from the shared fit"):
        fit(Correlated, campaign(FLOWS, repacked, noise=0.05), list(LAW), starts=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": "reynolds"}, "different value in each run.*per_run"),
        ({"per_run": "inlet_temprature"}, "Did you mean inlet_temperature"),
        ({"group_by": "shape"}, "group_by applies only"),
        ({"sigma": {"conversion": 0.1}}, "sigma has conversion, which is not fitted"),
        ({"free": "conductivity,conductivity.K"}, "either conductivity or its constant"),
    ],
)
def test_bad_options_name_their_cause(options, message):
    with pytest.raises(InputError, match=message):
        fit("one_region", campaign(FLOWS), **{"free": BOTH} | options)


def test_an_error_in_one_run_names_it():
    data = campaign(FLOWS)
    data.loc[data.run == "2", "z"] -= 0.2
    with pytest.raises(InputError, match="Run 2: Row .* but the bed starts"):
        fit(Correlated, data, "K")


@pytest.mark.slow
def test_the_command_fits_run_by_run_unless_told_together(bedsim_command, tmp_path):
    campaign(FLOWS, noise=0.1).to_csv(data := tmp_path / "runs.csv", index=False)
    words = ["fit", "one_region", data, "--starts", 1, "--jobs", 1, "--json"]
    words += ["--free", "wall_coefficient.C3,wall_coefficient.n"]
    apart = bedsim_command(*words)
    assert json.loads(apart.out)["kind"] == "runs" and "add --together" in apart.err
    more = ["--together", "--per-run", "conductivity", "--sigma", "T=0.1", "--out", tmp_path]
    status, out, _ = bedsim_command(*words, *more)
    printed, loaded = json.loads(out), fitting.load(tmp_path)
    assert status == 0 and loaded.to_dict() == printed and "54 readings of 3 runs" in str(loaded)
    truth = [run_truth(flow)["conductivity"] for flow in FLOWS]
    assert [run["results"]["conductivity"] for run in printed["runs"]] == pytest.approx(
        truth, rel=0.03
    )
    assert pd.read_csv(tmp_path / "residuals.csv").run.nunique() == 3
    assert loaded.predict(reynolds=300, samples=8, jobs=1).std["ntu"] > 0


@pytest.mark.slow
def test_a_saved_fit_runs_no_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text((SHIPPED / "one_region.py").read_text("utf-8"), "utf-8")
    (tmp_path / "lab.py").write_text("open('ran', 'w').close()\ndef wall(bed): return 180.0\n")
    found = fit("mine.py", readings(noise=0.1), "conductivity", starts=1, wall_coefficient=180)
    with pytest.raises(InputError, match="its case must be named again"):
        pickle.loads(pickle.dumps(found)).predict()
    record = json.loads((file := found.save("saved")).read_text())
    for part in ("parameters", "_settings"):
        record[part]["wall_coefficient"] = "lab.py:wall"
    file.write_text(json.dumps(record))
    loaded = fitting.load(file)
    table = readings() | {"wall_coefficient": "lab.py:wall"}
    for attempt in (
        lambda: loaded.predict("mine.py"),
        lambda: bedsim.run("mine.py", **loaded.parameters),
        lambda: bedsim.uncertainty("mine.py", loaded),
        lambda: fit("mine.py", table, "conductivity"),
    ):
        with pytest.raises(InputError, match="lab.py:wall"):
            attempt()
    assert not (tmp_path / "ran").exists()


def test_a_joint_fit_of_format_2_opens():
    saved = fitting.load(SHIPPED.parent / "tests" / "results" / "saved" / "format_2" / "fit")
    assert saved["conductivity"].tolist() == pytest.approx([0.8011, 1.959], abs=1e-3)


@pytest.mark.slow
def test_workers_share_the_runs_and_give_the_same_fit(noisy):
    data, found = noisy
    shared = fit(Correlated, data, list(LAW), sigma=0.2, starts=1, jobs=2)
    assert shared.results == pytest.approx(found.results, rel=1e-9)


@pytest.mark.slow
def test_labelled_variants_of_one_case_are_ranked(noisy):
    variants = {
        "four constants": Correlated,
        "a = 0.75": {"case": Correlated, "free": "lambda_0,K,A", "a": 0.75},
    }
    with pytest.warns(BedsimWarning, match="a = 0.75: "):
        table = fitting.rank(
            variants, noisy[0], list(LAW), sigma=0.2, together=True, starts=1, jobs=1
        )
    assert [each.case for each in table] == list(variants) and len(table[1].results) == 3
    assert table[0].results == pytest.approx(noisy[1].results)
    worse = table[1].statistics["chi_square"] - table[0].statistics["chi_square"]
    assert table["a = 0.75"] == pytest.approx(worse - 2)


@pytest.mark.slow
def test_a_profile_is_fitted_and_ranked_by_its_own_constants():
    r, z = places(np.linspace(0, 0.024, 7))
    T = bedsim.run("winterberg", **{"conductivity.K1": 0.1}).temperature(r, z)
    data = {"r": r, "z": z, "T": T + np.random.default_rng(0).normal(0, 0.05, len(r))}
    with pytest.raises(InputError, match="constants instead: conductivity.K1"):
        fit("winterberg", data, "conductivity")
    with pytest.warns(BedsimWarning) as caught:
        fit("winterberg", data, "conductivity", conductivity=1, starts=1)
    assert "To keep the profile, fit conductivity.K1" in str(caught[0].message)
    with pytest.warns(BedsimWarning):
        table = fitting.rank(
            ["one_region", "winterberg"],
            data,
            [*BOTH, "conductivity.K1"],
            sigma=0.05,
            starts=1,
            jobs=1,
        )
    assert table[0].case == "winterberg" and list(table[1].results) == BOTH
    assert table[0].results == pytest.approx({"conductivity.K1": 0.1}, rel=0.01)
