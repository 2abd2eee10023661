"""Matrices, loggers' files and relative positions give the readings of the tidy table."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bedsim
from bedsim import Bed, BedsimWarning, InputError, parameter
from bedsim.errors import collect_warnings
from bedsim.fitting.readings import checked_readings, read_experiments
from bedsim.model.casefile.loading import load_case
from bedsim.tables import read_profiles, read_radial_velocity, read_wall_temperature
from tests.cfd import clouds
from tests.fitting.synthetic import series

ONE_REGION = load_case("one_region")
TIDY = [(0, 0.1, 56.5), (0.02, 0.1, 37.5), (0, 0.2, 45), (0.02, 0.2, 28)]  # r, z and T in °C
LOGGER = "Time (s),T1 (°C),T2 (°C)\n0,45,28\n1,45,28\n"
LOGGED = [(0, 0.2, 45), (0, 0.2, 45), (0.02, 0.2, 28), (0.02, 0.2, 28)]
WHERE = {"r": [0, "20 mm"], "z": 0.2}


@pytest.fixture
def read(write_file):
    def read(content, positions=None):
        data = write_file("data.csv", content) if isinstance(content, str) else content
        (experiment,) = read_experiments(data, [ONE_REGION], positions)
        return checked_readings(experiment.table, Bed())

    return read


def assert_readings(readings, rows):
    found = np.column_stack([readings.r, readings.z, readings.T - 273.15])
    np.testing.assert_allclose(found, rows, atol=1e-10)


def workbook(path, rows, formats=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, form in dict(formats).items():
        book.active[cell].number_format = form
    book.save(path)
    return path


@pytest.mark.parametrize(
    "content",
    [
        "T [°C]\nz [mm] \\ r [mm],0,20\n100,56.5,37.5\n200,45,28\n",
        "Temperatures in °C\nr (cm)\\z (m);0,1;0,2\n0;56,5;45\n2;37,5;28\n",
        "z/r,0,0.02\n0.1,329.65,310.65\n0.2,318.15,301.15\n",
        "T (°C): z [mm] / r [mm],20,0\n200,28,45\n100,37.5,56.5\n",
        "# T [degC]\nz/L \\ r/R\t0\t0.8\n0.2\t56.5\t37.5\n0.4\t45\t28\n",
        "T [°C],r [mm],\nz [cm],0,20\n10,56.5,37.5\n20,45,28\n",
        "°C\nr [mm],100 mm,200 mm\n0,56.5,45\n20,37.5,28\n",
        "z [m],T(r=0) [°C],T(r=20mm) [°C]\n0.1,56.5,37.5\n0.2,45,28\n",
        "z,r/R = 0,r/R = 0.8\nmm,°C,°C\n100,56.5,37.5\n200,45,28\n",
        "T (°C) r=0 z=0.1;T (°C) r=20 mm, z=0.1;T (°C) r=0 z=0.2;T (°C) r=2cm z=0.2\n"
        "56.5;37.5;45;28",
        {"z [mm]": [100, 200], "0 mm": ["56.5 °C", "45 °C"], "20 mm": ["37.5 °C", "28 °C"]},
    ],
)
def test_matrices(read, content):
    assert_readings(read(content), TIDY)


def test_a_matrix_says_what_it_assumes(read, tmp_path):
    rows = [["z [mm]", 0, 20], [100, 56.5, 37.5], [200, 45, 28], [300, 35, None]]
    with collect_warnings() as said:
        readings = read(workbook(tmp_path / "matrix.xlsx", rows))
    assert_readings(readings, [*TIDY, (0, 0.3, 35)])
    for words in ("no 20 in row 4", "taken as r in mm", "taken as °C"):
        assert words in str(said)


@pytest.mark.parametrize(
    ("heading", "axis", "outer"),
    [
        *((name, 0, 0.8) for name in ("r/R", "R/R", "r/R [-]", "r / R_t", "2r/D", "r [R]")),
        *((name, 5, 1) for name in ("(R-r)/dp", "(R − r)/d_p (-)", "y/dp", "wall distance [dp]")),
        ("r/R [%]", 0, 80),
        ("r/dp", 0, -4),
        ("1-r/R", 1, 0.2),
        ("Distance from wall (mm)", 25, 45),
        ("R-r [cm]", 2.5, 0.5),
    ],
)
def test_relative_positions(read, heading, axis, outer):
    data = {heading: [axis, outer] * 2, "z/dp": [20, 20, 40, 40], "T [°C]": [x[2] for x in TIDY]}
    assert_readings(read(data), TIDY)


def test_a_plain_radius_wins(read):
    with pytest.warns(BedsimWarning, match="ignored the column 'r/R'"):
        assert read("r/R,r [mm],z,T\n0.33,8.3,0.1,300\n").r.tolist() == [0.0083]


@pytest.mark.parametrize(
    ("content", "positions", "times"),
    [
        (LOGGER, WHERE, [0, 1]),
        (LOGGER, {"T2": ("2 cm", 0.2), "t1": (0, 0.2)}, [0, 1]),
        (LOGGER, pd.DataFrame({"Sensor": ["T2", "T1"], "r/R": [0.8, 0], "z [cm]": 20}), [0, 1]),
        ("Time,T1 (°C),T2 (°C)\n30 s,45,28\n2 min,45,28\n", WHERE, [30, 120]),
        ("Time,T1 (°C),T2 (°C)\nmin,-,-\n0,45,28\n1,45,28\n", WHERE, [0, 60]),
        ("t [min];TC_1;TC_2\n0,5;318,15;301,15\n1,5;318,15;301,15\n", WHERE, [30, 90]),
        (
            "time,core,edge\nh,°C,°C\n0,45,28\n1,45,28\n",
            {"core": (0, 0.2), "edge": (0.02, 0.2)},
            [0, 3600],
        ),
        ("Time,a [C],b [C]\n23:59:59,45,28\n00:00:01.5,45,28\n", WHERE, [0, 2.5]),
        (
            "Timestamp,a °C,b °C\n2024-02-28 12:00:00,45,28\n2024-03-01T12:00:00,45,28\n",
            WHERE,
            [0, 172800],
        ),
        (
            "Channels\t2\t\n***End_of_Header***\nX_Value\tTC0 (°C)\tTC1 (°C)\tComment\n"
            "0\t45\t28\n1\t45\t28\n",
            WHERE,
            [0, 1],
        ),
        ("t,r,z,T\n0,0,.2,318.15\n5,0,.2,318.15\n0,.02,.2,301.15\n5,.02,.2,301.15\n", None, [0, 5]),
    ],
)
def test_loggers(read, content, positions, times):
    readings = read(content, positions)
    assert_readings(readings, LOGGED)
    assert readings.t.tolist() == times * 2


def test_a_logger_says_what_it_cannot_be_sure_of(read):
    with pytest.warns(BedsimWarning, match="in the order of the columns: 'T2 .*'T1"):
        assert_readings(
            read(LOGGER.replace("T1", "T3").replace("T2", "T1").replace("T3", "T2"), WHERE), LOGGED
        )
    with pytest.warns(BedsimWarning, match="'1,000' may have a thousands separator"):
        assert not read("t [s]\tT1 [C]\tT2 [C]\n999\t45.0\t28\n1,000\t45.0\t28\n", WHERE).has_times


def test_a_workbooks_clock_and_a_dead_thermocouple(read, tmp_path):
    rows = [["Time", "T1 [°C]", "T2 [°C]", "T3 [°C]"]]
    rows += [[datetime.datetime(2024, 5, 1, 9, minute), 45, None, 28] for minute in (0, 2)]
    with pytest.warns(BedsimWarning, match="T2 .°C., which is empty"):
        readings = read(workbook(tmp_path / "log.xlsx", rows), {"r": [0, 0.01, 0.02], "z": 0.2})
    assert_readings(readings, LOGGED)
    assert readings.t.tolist() == [0, 120] * 2


def test_a_logged_parameter_is_averaged_unless_it_steps(write_file):
    text = "t [s],Re,inlet temperature (°C),T1 (°C),T2 (°C)\n"
    text += "0,200,59.9,45,28\n1,200,60.1,45,28\n2,400,60.2,50,30\n3,400,60.2,50,30\n"
    with pytest.warns(BedsimWarning, match="Its mean is used"):
        runs = read_experiments(write_file("log.csv", text), [ONE_REGION], WHERE)
    assert [run.settings for run in runs] == [
        {"reynolds": 200, "inlet_temperature": pytest.approx(333.15)},
        {"reynolds": 400, "inlet_temperature": pytest.approx(333.35)},
    ]


def test_a_metered_flow_beside_the_reynolds_number_is_left_out():
    data = {"r": 0, "z": 0.1, "T": 300, "mass flow [kg/h]": 7.2}
    assert read_experiments(data, [ONE_REGION])[0].settings == {"mass_flow": pytest.approx(0.002)}
    with pytest.warns(BedsimWarning, match="since reynolds sets the flow"):
        assert read_experiments(data | {"Re": 9}, [ONE_REGION])[0].settings == {"reynolds": 9}


@pytest.mark.parametrize(
    ("content", "positions", "message"),
    [
        ("z (mm),T (°C)\n50,59\n", None, "lacks the column r.*--positions r=0"),
        (LOGGER, None, "2 of them.*, as in --positions r=0,5mm,... --positions z="),
        (LOGGER, {"r": [0, 0.01]}, "lacks the column z.*--positions z="),
        (LOGGER, {"r": [0, 0.01, 0.02], "z": 0.2}, "but 3 positions are given"),
        (LOGGER, {"T1": (0, 0.2), "T9": (0, 0.1)}, "has no column 'T9'"),
        (LOGGER, {"sensor": ["T1", "T1"], "r": 0, "z": 0.2}, "listed twice"),
        (LOGGER, {"r": [0, 20], "z": 0.2}, "millimetres"),
        (LOGGER, {"x": 0}, "positions"),
        (LOGGER + "2,9.9e37,28\n", WHERE, "row 4.*sensor failed"),
        ("T1 (°C),T2\n45,28\n", WHERE, "column T2: it has no unit"),
        ("r,z,T\n0,0.1,300\n", {"r": 0}, "gives r itself"),
        (",0,20\n100,56,37\n", None, "corner|no header"),
        ("depth\\x,0,20\n100,56,37\n", None, "corner"),
        ("z,r=5 mm,r=0.01\n0.1,300,301\n", None, "in the same way"),
        ("r/R,z,T\n1.2,0.1,300\n", None, "outside the tube"),
        ("wall distance,z,T\n5,0.1,300\n", None, "millimetres"),
    ],
)
def test_what_is_missing_is_named(read, content, positions, message):
    with pytest.raises(InputError, match=message), collect_warnings():
        read(content, positions)


@pytest.mark.slow
def test_a_logger_is_fitted_from_the_command_line(write_file, bedsim_command, tmp_path):
    celsius = series(np.array([0, 0.01, 0.02]), 0.2) - 273.15
    rows = [[t, *(celsius + 1e-3 * (t - 1))] for t in range(3)]
    text = "\n".join(",".join(map(str, row)) for row in [["t/s", "T1/°C", "T2/°C", "T3/°C"], *rows])
    words = ["fit", "one_region", write_file("log.csv", text), "--starts", 1, "--sigma", "0.1 °C"]
    words += ["--free", "conductivity,wall_coefficient", "--out", tmp_path / "out", "--positions"]
    table = write_file("where.csv", "thermocouple;r [mm];z [mm]\nT1;0;200\nT3;20;200\nT2;10;200\n")
    for positions in ([table], ["r=0,1cm,2cm", "--positions", "z=200mm"], ["r/R=0,.4,.8,z=0.2"]):
        done = bedsim_command(*words, *positions)
        assert done.status == 0 and "treated as replicates" in done.err
        fit = bedsim.fitting.load(tmp_path / "out")
        assert list(fit.results.values()) == pytest.approx([1.2, 180], rel=1e-3)
        assert sorted(set(fit.readings["t"])) == [0, 1, 2]


def test_a_cases_own_positions_and_time_win():
    class Mine(ONE_REGION.case):
        positions = parameter(1.0)
        time = parameter(1.0, "s")

    data = {"r": [0, 0.02], "z": 0.2, "T": [318, 301], "time [min]": 2}
    with collect_warnings():
        fit = bedsim.fit(Mine, data, "conductivity", positions=3, starts=1)
    assert (fit.parameters["positions"], fit.parameters["time"]) == (3, 120)


@pytest.mark.parametrize(
    ("heading", "values", "form"),
    [
        ("porosity [%]", [0.38, 0.9], "0%"),
        ("porosity", [0.38, 0.9], "0.0%"),
        ("porosity [%]", [38, 90], "General"),
        ("porosity [%]", [38, 90], '0" %"'),
        ("porosity", [38, 90], "0\\%"),
        ("porosity [%]", ["38%", "90,0 %"], "@"),
    ],
)
def test_per_cent(tmp_path, heading, values, form):
    rows = [["r/R", "u_z", heading], [0, 1.685, values[0]], [1, 1.685, values[1]]]
    path = workbook(tmp_path / "profile.xlsx", rows, {"C2": form, "C3": form})
    conductivity = read_profiles(path, Bed())[1](np.array([0, 0.025]))
    assert conductivity == pytest.approx([0.38 * 0.027 + 0.62, 0.9 * 0.027 + 0.1])


def test_fractions_under_a_heading_in_per_cent_are_doubted():
    with pytest.warns(BedsimWarning, match="porosity is taken as 0.9 % at most"):
        read_profiles({"r/R": [0, 1], "u_z": 1.685, "porosity [%]": [0.38, 0.9]}, Bed())


def test_a_profile_from_the_wall_ends_on_the_axis():
    data = {"(R-r)/dp": [0, 1, 3, 7], "u_z": 1.685, "conductivity": [1, 2, 3, 5]}
    with pytest.warns(BedsimWarning, match="row 4, beyond the axis"):
        conductivity = read_profiles(data, Bed())[1]
    assert conductivity(np.array([0, 0.01, 0.02, 0.025])) == pytest.approx([4, 3, 2, 1])
    short = read_profiles({name: np.resize(x, 3) for name, x in data.items()}, Bed())[1]
    assert short(np.array([0, 0.02])) == pytest.approx([3, 2])


def test_other_tables_take_the_same_forms(write_file):
    matrix = write_file("u.csv", "u_r [mm/s]\nr/R \\ z/dp,0,1,2\n0,0,0,0\n.5,1,3,1\n1,0,0,0\n")
    assert read_radial_velocity(matrix, Bed())[0](0.0125, 0.005) == pytest.approx(0.003)
    wall = read_wall_temperature({"z/L": [0, 1], "T": [300, 280]}, Bed())
    assert wall(0.25) == pytest.approx(290)


def test_identical_rows_do_not_narrow_the_errors():
    once = {"r": [0, 0.01, 0.02], "z": 0.2, "T": [318.5, 314, 301.5]}
    often = once | {name: once[name] * 50 for name in "rT"}
    free = ["conductivity", "wall_coefficient"]
    with collect_warnings() as said:
        errors = [bedsim.fit("one_region", data, free, starts=1).errors for data in (once, often)]
        two = bedsim.fit("one_region", once | {"r": [0, 0.02] * 3, "T": [318.5, 301.5] * 3}, free)
    assert errors[1] == pytest.approx(errors[0], rel=1e-3)
    assert set(two.errors.values()) == {None} and "Give sigma" in str(said)


def test_a_porosity_from_the_wall_for_an_export():
    export = {name: x for name, x in clouds.cloud(12).items() if name != "volume"}
    table = {"(R-r)/dp": [0, 5], "porosity": [0.9, 0.4]}
    with pytest.raises(InputError, match="--particle-diameter"):
        bedsim.cfd.reduce_export(export, porosity=table)
    found = bedsim.cfd.reduce_export(
        export, porosity=table, particle_diameter="5 mm", tube_diameter="5 cm", slices=4
    )
    assert found.porosity == pytest.approx(0.4 + 0.5 * found.r / 0.025)
