"""Fits to results other than temperatures, and tables in the papers' dimensionless terms."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from bedsim import BedsimWarning, InputError, exact, fit
from tests.fitting.synthetic import BOTH, TRUTH, noisy, places, readings

FLOW = 500 * 19.04e-6 / 0.005 * 1014
"""G c_p of the default bed."""
ISOTHERMAL = {"adiabatic_rise": 0, "starts": 1, "jobs": 1}
CUP = "mean_cup_temperature"


def mean_cup(z, conductivity=1.2, wall_coefficient=180.0):
    numbers = wall_coefficient * 0.025 / conductivity, FLOW * 0.025**2 / conductivity
    return 283 + 50 * exact.one_region(*numbers).mean_cup(z)


def duty(**coefficients):
    return FLOW * np.pi * 0.025**2 * (333 - mean_cup(0.5, **coefficients))


def conversion(inlet, damkohler, activation, share=1.0):
    """First order in plug flow, in an adiabatic tube with no heat of reaction."""
    return 1 - np.exp(-share * damkohler * np.exp(activation * (1 - 550 / inlet)))


@pytest.mark.slow
def test_kinetics_come_back_from_conversions_alone():
    inlet = np.array([520.0, 550, 580])
    data = {"inlet_temperature": inlet, "conversion [%]": 100 * conversion(inlet, 1.1, 11)}
    found = fit("reactor", data, "damkohler,activation", wall_coefficient=0, **ISOTHERMAL)
    assert found.results == pytest.approx({"damkohler": 1.1, "activation": 11}, rel=2e-4)
    assert found.readings.quantity.tolist() == ["conversion"] * 3
    assert "mean absolute error of conversion" in str(found)
    assert found.plot().axes[0].get_xlabel() == "Measured conversion"


def test_a_result_is_fitted_at_its_z_or_else_at_the_exit():
    z = np.array([0.05, 0.15, 0.3, np.nan])
    cup = mean_cup(np.nan_to_num(z, nan=0.5)) + noisy(4, 0.1, 0)
    data = {"z [mm]": 1e3 * z, f"{CUP} [°C]": cup - 273.15, "sigma": 0.1}
    found = fit("one_region", data, "conductivity", wall_coefficient=180, starts=1)
    (value,), covariance = optimize.curve_fit(
        mean_cup, np.nan_to_num(z, nan=0.5), cup, [1], np.full(4, 0.1), absolute_sigma=True
    )
    assert found["conductivity"] == pytest.approx(value, rel=1e-4)
    assert found.errors["conductivity"] == pytest.approx(covariance[0, 0] ** 0.5, rel=3e-3)
    curve = found.plot("data").axes[0].lines[-1]
    assert curve.get_ydata()[-1] == pytest.approx(mean_cup(0.5, value), abs=0.01)


def mixed(**columns):
    """The axis alone hardly shows the wall coefficient. The heat duty does."""
    axis = pd.DataFrame(readings(places([0.0], [0.1, 0.2])))
    return pd.concat([axis, pd.DataFrame({"heat_duty": [duty()]} | columns)], ignore_index=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({}, {"sigma": {"T": 0.1, "heat_duty": "0.5 W"}}),
        ({}, {"sigma": {"T": 0.1, "heat_duty": 0.5}, "measured": ["T", "heat_duty"]}),
        ({"sigma_heat_duty [kW]": 5e-4}, {"sigma": 0.1}),
    ],
)
def test_each_quantity_has_its_own_sigma_and_cells_may_be_empty(columns, options, tmp_path):
    mixed(**columns).to_csv(tmp_path / "a.csv", index=False)
    found = fit("one_region", tmp_path / "a.csv", BOTH, starts=1, **options)
    assert found.results == pytest.approx(TRUTH, rel=2e-4)
    assert found.readings.sigma.tolist() == pytest.approx([0.1, 0.1, 0.5])


def test_a_row_of_thermocouples_with_an_exit_measurement():
    T = readings(places([0.0], [0.1, 0.2]))["T"]
    data = {"T1 [K]": [T[0]], "T2 [K]": [T[1]], f"{CUP} [K]": [mean_cup(0.5)]}
    options = {"positions": {"r": 0, "z": [0.1, 0.2]}, "sigma": {"T": 0.1, CUP: 0.1}}
    found = fit("one_region", data, BOTH, starts=1, **options)
    assert found.results == pytest.approx(TRUTH, rel=2e-4)


def test_a_value_that_is_filled_down_a_run_is_one_reading_at_the_exit():
    data, sigma = readings() | {"heat_duty": duty()}, {"T": 0.1, "heat_duty": 0.5}
    with pytest.warns(BedsimWarning, match="taken as one reading at the exit"):
        found = fit("one_region", data, BOTH, sigma=sigma, starts=1)
    assert found.results == pytest.approx(TRUTH, rel=1e-4) and len(found.readings) == 31


def test_a_result_without_a_sigma_is_not_weighed_against_temperatures():
    with pytest.warns(BedsimWarning, match="ignored heat_duty.*sigma_heat_duty"):
        found = fit("one_region", readings() | {"heat_duty": 1.0}, BOTH, starts=1)
    assert found.results == pytest.approx(TRUTH, rel=1e-4)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (mixed(), {"measured": "T,heat_dutty"}, "heat_dutty, which is no result.*mean heat_duty"),
        (mixed(), {"measured": "T,ntu"}, "no values of ntu"),
        (mixed(), {"measured": "T,heat_duty", "sigma": 0.1}, "Row 3 has no sigma for heat_duty"),
        ({"reynolds": [1, 2], "heat_dutty": [1, 2]}, {}, "'heat_dutty' names no result"),
        ({"reynolds": [1, 2], "colour": [1, 2]}, {}, "'colour' names no result.*heat_duty"),
        ({"z": [0.1, 0.2], "T": [320, 310], "heat_duty": [1, 2]}, {}, "lacks the column r"),
        ({CUP: [20, 21, 22]}, {}, "If they are Celsius"),
        ({CUP: [300] * 3, "ntu": 1}, {"sigma": 0.1}, "One sigma cannot serve"),
    ],
)
def test_bad_columns_are_named(data, options, message):
    with pytest.raises(InputError, match=message):
        fit("one_region", data, BOTH, **options)


def test_temperatures_that_are_not_asked_for_are_reported_and_not_taken_for_times():
    data = {"T": [310, 320, 330], "heat_duty": duty() + np.array([-0.1, 0, 0.1])}
    with pytest.warns(BedsimWarning, match="ignored the column 'T'"):
        found = fit("one_region", data, "conductivity", measured="heat_duty", wall_coefficient=180)
    assert found["conductivity"] == pytest.approx(1.2, rel=1e-3) and "t" not in found.readings


def test_a_conversion_in_per_cent_needs_its_unit():
    with pytest.raises(InputError, match=r"write conversion \[%\]"):
        fit("reactor", {"z": [1, 2], "conversion": [20, 35]}, "damkohler", **ISOTHERMAL)


def test_a_table_in_theta_with_peclet_and_tube_ratio_gives_the_groups():
    data = readings(noise=0.1, reynolds=300, particle_diameter=0.00625)
    plain = fit("one_region", data, BOTH, reynolds=300, particle_diameter=0.00625, sigma=0.1)
    peclet = 300 * 19.04e-6 * 1014 / 0.027
    table = {"r/R": data["r"] / 0.025, "z": data["z"], "θ": (data["T"] - 283) / 50}
    found = fit("one_region", table | {"Pe": peclet, "tube_ratio": 8}, BOTH, sigma=0.002)
    assert found.covariance.to_numpy() == pytest.approx(plain.covariance.to_numpy(), rel=1e-4)

    k, h = found.results.values()
    (k_k, k_h), (_, h_h) = found.covariance.to_numpy() / np.outer([k, h], [k, h])
    expected = {
        "conductivity_ratio": (k / 0.027, k_k),
        "wall_nusselt": (h * 0.00625 / 0.027, h_h),
        "biot": (h * 0.025 / k, k_k + h_h - 2 * k_h),
        "radial_peclet": (peclet * 0.027 / k, k_k),
    }
    for name, (value, variance) in expected.items():
        assert found.dimensionless[name]["value"] == pytest.approx(value, rel=1e-4)
        assert found.dimensionless[name]["error"] == pytest.approx(value * variance**0.5, rel=0.01)
    ax = found.plot("data", dimensionless=True).axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Radius, r/R", "Temperature, θ")
    assert ax.lines[0].get_xydata() == pytest.approx(np.c_[table["r/R"], table["θ"]][:6])


@pytest.mark.filterwarnings("ignore:(?!.*theta rises)")
def test_the_opposite_theta_is_doubted():
    data = readings()
    data["theta"] = (333 - data.pop("T")) / 50
    with pytest.warns(BedsimWarning, match="theta rises.*1 − θ"):
        fit("one_region", data, "conductivity", starts=1)
