"""What a summary leads with, its digits, and its degrees Celsius."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bedsim
from bedsim.results.labels import shown
from bedsim.results.text import with_error

GIVEN = ("--set", "conductivity=1.2", "--set", "wall_coefficient=180")


def rows(text):
    return {line.split()[0]: line.split()[1:] for line in text.splitlines() if line}


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((29.43114782, 2e-11), ("29.4311", "± 0.0001")),
        ((29.43114782, 2e-11, 1e-8), ("29.43114782", "± 0.00000001")),
        ((2213.0, 160.0), ("2200", "± 200")),
        ((1.2345, 0.0096), ("1.23", "± 0.01")),
        ((-0.0004, 0.02), ("0.00", "± 0.02")),
        ((2876543.2, 0.3), ("2876540", "± 10")),
        ((3.14159e-7, 2e-10), ("3.142e-07", "± 2e-10")),
        ((333.0, 0.0), ("333", "± 0")),
    ],
)
def test_digits(arguments, expected):
    assert with_error(*arguments) == expected


@pytest.mark.slow
@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(-9.99, 9.99), st.integers(-12, 12), st.floats(1, 10), st.integers(-16, 2))
def test_the_error_shown_covers_the_estimate_and_the_rounding(digits, power, size, below):
    value, error = digits * 10.0**power, size * 10.0 ** (power + below)
    text, bar = with_error(value, error)
    assert float(bar[2:]) >= error * (1 - 1e-8)
    assert abs(float(text) - value) <= float(bar[2:])


def test_a_reactor_leads_with_its_hot_spot_and_has_one_line_of_balances():
    text = str(bedsim.run("o_xylene"))
    names = list(rows(text))
    assert names[2:6] == [
        "hot_spot_temperature",
        "hot_spot_position",
        "conversion",
        "anhydride_yield",
    ]
    assert "ntu" not in names and "Not defined for this bed: ntu." in text
    assert text.count("imbalance") == text.count("--spread") == 1


@pytest.mark.parametrize("more", [(), ("--one-dimensional",)])
def test_no_sentence_is_printed_twice(bedsim_command, more):
    done = bedsim_command("reactor", "--set", "damkohler=2", *more)
    assert "Runaway" in done.out and "outruns the cooling" in done.err
    assert "outruns" not in done.out and done.out.count("Tolerance") == 1


def test_celsius_changes_what_is_shown_and_nothing_else(bedsim_command):
    text = bedsim_command("one_region", *GIVEN, "--celsius").out
    value, _, error, unit = rows(text)["centre_temperature"]
    assert unit == "°C" and "inlet 59.85 °C" in text
    assert float(value) == pytest.approx(295.52188 - 273.15, abs=2 * float(error))
    data = json.loads(bedsim_command("one_region", *GIVEN, "--celsius", "--json").out)
    assert data["results"]["centre_temperature"] == pytest.approx(295.52188, abs=1e-3)


@pytest.mark.parametrize("name", ["adiabatic_rise", "activation_temperature", "delta_temperature"])
def test_a_difference_in_kelvin_has_no_value_in_celsius(name):
    assert shown(name, 50.0, "K", True) == (50.0, "K")


def test_sweeps_and_comparisons_in_celsius(bedsim_command):
    vary = ("--vary", "inlet_temperature=333,373.15")
    _, units, first, second = bedsim_command(
        "sweep", "one_region", *GIVEN, *vary, "--celsius"
    ).out.splitlines()
    assert units.split()[:2] == ["°C", "°C"] and second.split()[0] == "100"
    assert float(first.split()[1]) == pytest.approx(290.73654 - 273.15, abs=1e-3)
    text = bedsim_command("compare", "one_region", "two_region", *GIVEN, "--celsius").out
    value, difference = (line.split() for line in text.splitlines() if "centre_temp" in line)
    assert (value[1], difference[1]) == ("°C", "K")
    assert float(value[2]) == pytest.approx(295.52188 - 273.15, abs=1e-3)
