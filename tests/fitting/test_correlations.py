"""Correlations across runs: groups, held constants, the user's forms, misfit, plots and tables."""

import numpy as np
import pandas as pd
import pytest

from bedsim import BedsimWarning, InputError, fit
from bedsim.fitting import fit_runs
from bedsim.fitting.reports.latex import _with_error
from tests.fitting.synthetic import BOTH, campaign, places, readings, run_truth

FLOWS, QUICK = (200, 500, 1200), {"starts": 1, "jobs": 1}
PRANDTL = 19.04e-6 * 1014 / 0.027


def packing(name, K):
    def truth(reynolds):
        return {"conductivity": 0.027 * (8 + K * reynolds * PRANDTL), "wall_coefficient": 180}

    return campaign(FLOWS, truth).drop(columns="run").assign(packing=name)


@pytest.mark.slow
def test_unlike_packings_are_grouped_or_else_warned_of():
    data, options = (
        pd.concat([packing("rings", 0.11), packing("spheres", 0.07)]),
        QUICK | {"wall_coefficient": 180},
    )
    with pytest.warns(BedsimWarning) as caught:
        fit_runs("one_region", data, "conductivity", **options)
    assert any("differ in packing" in str(each.message) for each in caught)
    table = fit_runs("one_region", data, "conductivity", group_by="packing", **options)
    assert [table["K for rings"], table["K for spheres"]] == pytest.approx([0.11, 0.07], rel=1e-4)
    ax = table.plot().axes[0]
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert ax.get_legend().get_texts()[0].get_text() == "8 + 0.11 Pe"


def test_a_held_constant_that_is_wrong_is_reported_as_a_misfit():
    data = campaign(FLOWS, noise=0.1)
    with pytest.warns(BedsimWarning, match="wall_coefficient misses the runs.*2 degrees"):
        table = fit_runs("one_region", data, BOTH, sigma=0.1, hold={"a": 0.75}, **QUICK)
    rows = table.to_pandas()
    logs, errors = (
        np.log(rows.wall_coefficient / 5.4 / rows.peclet**0.75),
        rows.wall_coefficient_error / rows.wall_coefficient,
    )
    mean = np.average(logs, weights=errors**-2)
    assert "a" not in table.results and table["A"] == pytest.approx(np.exp(mean), rel=1e-4)
    misfit = table.statistics["wall_coefficient"]["chi_square"]
    assert misfit == pytest.approx(np.sum(((logs - mean) / errors) ** 2), rel=0.01)
    assert "does NOT fit" in table.conclusions[1] and "Misfit: χ²" in table.conclusions[0]
    band = table._laws[1]["band"]
    assert [x[0] / rows.peclet[0] ** 0.75 for x in band[1:]] == pytest.approx(table.limits["A"])


def test_the_users_form_gives_its_constants():
    def truth(reynolds):
        nusselt = 12 + 0.2 * reynolds**0.75 * PRANDTL ** (1 / 3)
        return run_truth(reynolds) | {"wall_coefficient": 5.4 * nusselt}

    forms = {"wall_coefficient": lambda Re, Pr, c0, c1, n=0.75: c0 + c1 * Re**n * Pr ** (1 / 3)}
    table = fit_runs(
        "one_region", campaign(FLOWS, truth), BOTH, forms=forms, hold={"n": 0.75}, **QUICK
    )
    assert table.results == pytest.approx({"lambda_0": 8, "K": 0.1, "c0": 12, "c1": 0.2}, rel=2e-4)
    assert r"lambda\_0 & $" in table.to_latex()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hold": {"b": 1}}, "b, which is no constant"),
        ({"group_by": "colour"}, "colour, which is no column"),
        ({"forms": {"porosity": abs}}, "porosity, which is not free"),
        ({"forms": {"conductivity": "a + b*Pe"}}, "must be a function"),
        ({"forms": {"conductivity": lambda Pe, a: a * Pe}}, "Two correlations have a constant"),
        ({"per_run": "inlet_temperature"}, "per_run applies only"),
    ],
)
def test_bad_options_are_refused_before_any_fit(options, message):
    with pytest.raises(InputError, match=message):
        fit_runs("one_region", campaign(FLOWS), BOTH, **options)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.20071, 0.00604, r"$1.2007 \pm 0.0060$"),
        (648.3, 147.2, r"$650 \pm 150$"),
        (-0.0004, 0.0996, r"$0.00 \pm 0.10$"),
        (4.2251e15, 3.1e13, r"$(4.225 \pm 0.031) \times 10^{15}$"),
        (0.8, None, "$0.800$ (not determined)"),
    ],
)
def test_latex_rounds_a_value_to_its_error(value, error, text):
    assert _with_error(value, error) == text


def test_replicates_are_drawn_as_means_and_a_runs_name_stays_text():
    one = pd.DataFrame(readings(places(depths=[0.2], replicates=3), noise=0.2))
    data = pd.concat([one.assign(run=r"50% \input{x}"), one.assign(run="b")])
    found = fit("one_region", data, "conductivity", per_run="wall_coefficient", starts=1)
    assert r"run 50\% \textbackslash{}input\{x\}" in found.to_latex()
    first, _ = found.plot("data").axes
    groups = one["T"].to_numpy().reshape(6, 3)
    assert first.lines[0].get_ydata() == pytest.approx(groups.mean(axis=1))
    heights = [np.ptp(bar[:, 1]) / 2 for bar in first.collections[0].get_segments()]
    assert heights == pytest.approx(groups.std(axis=1, ddof=1))
    parity = found.plot("parity").axes[0].lines[1]
    assert parity.get_ydata() == pytest.approx(found.readings.model[::3])
