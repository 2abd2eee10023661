"""Conditions on results: what text means, its signed margin, and what is refused."""

import math

import pytest

from bedsim.errors import InputError
from bedsim.support.quantities.conditions import parse_condition

UNITS = {
    "hot_spot_temperature": "K",
    "mean_temperature": "K",
    "temperature_rise": "K",
    "peak": "K",
    "conversion": "",
    "pressure_drop": "Pa",
    "ntu": "",
}
RESULT = dict(zip(UNITS, (590.0, 560.0, 40.0, 600.0, 0.8, 2e4, None), strict=True))


@pytest.mark.parametrize(
    ("text", "margin"),
    [
        ("hot_spot_temperature <= 600", 10),
        ("hot_spot_temperature<=320°C", 3.15),
        ("hot_spot_temperature ≥ 600 K", -10),
        ("6e2 > hot_spot_temperature", 10),
        ("temperature_rise < 30 °C", -10),
        ("conversion >= 75 %", 0.05),
        ("pressure_drop < 0.5 bar", 3e4),
        ("hot_spot_temperature > mean_temperature", 30),
        ("0.7 < conversion < 0.82", 0.02),
        ("conversion > 0.9 and hot_spot_temperature < 600", -0.1),
        ("conversion > 0.9 or hot_spot_temperature < 600", 10),
        ("ntu > 1 or conversion > -1", 1.8),
    ],
)
def test_the_margin_is_signed_and_in_the_unit_of_the_result(text, margin):
    condition = parse_condition(text, UNITS)
    assert condition.margin(RESULT) == pytest.approx(margin)
    assert condition.holds(RESULT) == (margin > 0)


def test_a_strict_comparison_fails_at_its_limit():
    assert parse_condition("conversion <= 0.8", UNITS).holds(RESULT)
    assert not parse_condition("conversion < 0.8", UNITS).holds(RESULT)


def test_an_undefined_result_meets_no_condition():
    condition = parse_condition("ntu < 5 and conversion > 0", UNITS)
    assert math.isnan(condition.margin(RESULT)) and not condition.holds(RESULT)
    assert condition.names == ["ntu", "conversion"]


def test_a_function_gives_its_truth_or_its_margin():
    assert parse_condition(lambda r: 600 - r["peak"] - 1, UNITS).margin(RESULT) == -1
    assert parse_condition(lambda r: r["conversion"] > 0.5, UNITS).holds(RESULT)
    assert not parse_condition(lambda r: r["conversion"] > 0.9, UNITS).holds(RESULT)
    with pytest.raises(InputError, match="must return True or False"):
        parse_condition(lambda r: None, UNITS).holds(RESULT)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hotspot_temperature < 600", "Did you mean hot_spot_temperature"),
        ("conversion = 0.9", "must compare"),
        ("conversion =< 0.9", "must compare"),
        ("conversion <", "must compare"),
        ("1 < 2", "names no result"),
        ("conversion < nan", "names no result"),
        ("conversion < 0,9", "no comma"),
        ("conversion < hot_spot_temperature", "different units"),
        ("pressure_drop < 3 m", "needs a unit like Pa"),
        ("peak < 300 °C", "temperature or a difference"),
        ("peak - mean_temperature < 5", "give a function"),
        ("print('ran') < 1", "names no result"),
        (True, "text such as"),
        ("conversion < 1 and " * 100, "1000 characters"),
    ],
)
def test_bad_conditions_are_refused_with_the_fix(text, message):
    with pytest.raises(InputError, match=message):
        parse_condition(text, UNITS)
