"""Columns of times that pass 24 h, and units that Pint or xarray attaches to a column."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pint
import pytest
import xarray as xr

from bedsim import BedsimWarning, InputError
from bedsim.tables import Column, read_table
from bedsim.tables.columns import R, Z
from bedsim.tables.field import read_field

Q = pint.get_application_registry().Quantity
T = Column("T", "temperature")
HOURS = [0, 14, 36.5]


def hours_in(data):
    return (read_field(data, T, positions={"r": 0, "z": 0.1})["t"] / 3600).tolist()


def hours_of(times, **others):
    return hours_in({"time": times, "T": 300} | others)


@pytest.mark.parametrize(
    "times",
    [
        "0:00:00|14:00:00|36:30:00",
        "0 days 00:00:00|0 days 14:00:00|1 days 12:30:00",
        "0:00:00|14:00:00|1 day, 12:30:00",
        "00:00:00|14:00:00|1.12:30:00",
        "2024-05-30 09:00|2024-05-30 23:00|2024-05-31 21:30",
        "5/30/2024 9:00:00 AM|5/30/2024 11:00:00 PM|5/31/2024 9:30:00 PM",
        "30/05/2024 09:00:00|30/05/2024 23:00:00|31/05/2024 21:30:00",
        "01.05.24 09:00:00|01.05.24 23:00:00|02.05.24 21:30:00",
        "31-Dec-2024 09:00:00|31-Dec-2024 23:00:00|01-Jan-2025 21:30:00",
        "Wed May  1 09:00:00 2024|Wed May  1 23:00:00 2024|Thu May  2 21:30:00 2024",
        "2024-03-30T09:00:00+01:00|2024-03-30T22:00:00Z|2024-03-31T22:30:00+02:00",
        "2024-11-02T09:00:00-0230|2024-11-02T23:00:00-0230|2024-11-03T20:30:00-0330",
    ],
)
def test_times_as_text(times):
    assert hours_of(times.split("|")) == HOURS


def test_times_as_objects():
    durations = pd.to_timedelta(HOURS, "h")
    dates = pd.Timestamp("2024-03-30 09:00", tz="Europe/Berlin") + durations
    for times in (durations, durations.values, list(durations), dates, dates.values, Q(HOURS, "h")):
        assert hours_of(times) == HOURS
        assert hours_in(pd.DataFrame({"time": list(times), "T": 300})) == HOURS


def test_a_duration_keeps_its_zero():
    assert hours_of(["1 days 12:00:00", "2 days 00:00:00"]) == [36, 48]


@pytest.mark.parametrize("form", ["[h]:mm:ss", "h:mm:ss"])
def test_a_workbooks_durations(tmp_path, form):
    book = openpyxl.Workbook()
    book.active.append(["Time", "T"])
    for row, hours in enumerate(HOURS, start=2):
        book.active.append([hours / 24, 300])
        book.active.cell(row, 1).number_format = form
    book.save(tmp_path / "log.xlsx")
    assert hours_in(tmp_path / "log.xlsx") == HOURS


def test_dates_in_a_column_of_their_own():
    clock = ["09:00:00", "23:00:00", "21:30:00"]
    assert hours_of(clock, Date=["30/05/2024", "", "31/05/2024"]) == HOURS
    assert hours_of(clock, Date=[datetime.datetime(2024, 5, day) for day in (1, 1, 2)]) == HOURS


@pytest.mark.parametrize(
    ("times", "doubt", "hours"),
    [
        ("5/1/2024 09:00:00|5/2/2024 21:30:00", "month first", [0, 36.5]),
        ("1 Mai 2024 23:00:00|2 Mai 2024 01:00:00", "dates are not read", [0, 2]),
        ("22:00:00|08:00:00", "a new day", [0, 10]),
        ("2024-03-31 01:00:00 CET|2024-03-31 03:00:00 CEST", "offsets from UTC", [0, 2]),
    ],
)
def test_times_with_two_readings_are_doubted(times, doubt, hours):
    with pytest.warns(BedsimWarning, match=doubt):
        assert hours_of(times.split("|")) == hours


def test_a_spreadsheets_serial_dates():
    days = 45442.375 + np.array(HOURS) / 24
    with pytest.warns(BedsimWarning, match=r"write \[days\]"):
        hours_of(days)
    assert hours_in({"time [days]": days, "T": 300}) == pytest.approx(HOURS)


def test_a_datasets_units_and_coordinates():
    values = xr.DataArray(
        [[60.0, 50], [40, 30]],
        {"z": ("z", [100, 200], {"units": "mm"}), "r": ("r", [0, 2], {"units": "cm"})},
        name="T",
        attrs={"units": "degC"},
    )
    for data in (values, values.to_dataset(), values.T.to_dataset()):
        table = read_table(data, [R, Z, T])
        rows = sorted(zip(table["z"], table["r"], table["T"] - 273.15, strict=True))
        assert np.allclose(rows, [(0.1, 0, 60), (0.1, 0.02, 50), (0.2, 0, 40), (0.2, 0.02, 30)])
    with pytest.raises(InputError, match="name says K, but its units attribute degC"):
        read_table({"T [K]": values[0]}, [T])


def test_pints_columns():
    sigma = Column("sigma", "temperature difference")
    data = {"T": Q(np.array([540.0, 720]), "degR"), "sigma": Q(0.5, "delta_degC")}
    as_lists = {"T [°C]": list(data["T"]), "sigma": [Q(0.9, "delta_degF")] * 2}
    for each in (data, as_lists):
        table = read_table(each, [T, sigma])
        assert np.allclose([table["T"], table["sigma"]], [[300, 400], [0.5, 0.5]])
    with pytest.raises(InputError, match="column T: it needs a unit like K"):
        read_table({"T": Q(np.ones(2), "m")}, [T])


def test_a_distance_is_told_how_to_name_its_axis():
    with pytest.raises(InputError, match=r"If 'Distance \(mm\)' is z, rename it to z"):
        read_table({"Distance (mm)": [0, 1], "T": 300}, [Z, T])
    assert read_table({"Axial distance (mm)": [5], "T": 300}, [Z, T])["z"] == [0.005]
