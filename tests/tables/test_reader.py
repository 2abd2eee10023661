"""Tables as people save them give the clean file's values, or a message with the cause."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bedsim.errors import BedsimWarning, InputError, collect_warnings
from bedsim.tables import Column, check_temperatures, checked_radii, read_table

COLUMNS = [
    Column("r", "length", ("radius",)),
    Column("T", "temperature", ("temperature",), empty="drop"),
    Column("sigma", "temperature difference", required=False, domain="positive"),
    Column("run", "text", required=False),
]
CLEAN = "r,T\n0,323.15\n0.0125,303.65\n"
GERMAN = "r [mm];T (°C)\r\n0;50\r\n12,5;30,5\r\n"


@pytest.fixture
def read(tmp_path):
    def read(content, columns=COLUMNS, **options):
        path = tmp_path / "data.csv"
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            for name, rows in content.items():
                sheet = book.create_sheet(name)
                for row in rows:
                    sheet.append(row)
            book.save(path := tmp_path / "data.xlsx")
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, columns, **options)

    return read


def assert_clean(table):
    assert table["r"] == pytest.approx([0, 0.0125], rel=1e-14)
    assert table["T"] == pytest.approx([323.15, 303.65], rel=1e-14)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("r,T", " Radius , t "),
        "# " + CLEAN.replace(",", " "),
        'Profile of r and T, 5" tube\n# r, T\n\n' + CLEAN + "\n,\n# the end\n",
        CLEAN.replace("T\n", "T\n# r T as measured\n"),
        "r,T\n0,323.15\nr,T\n0.0125,303.65",
        *(GERMAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        "sep=;\n" + GERMAN,
        CLEAN.replace("T\n", "T\n-,[-]\n"),
        f"```csv\n{CLEAN}```\n",
        '"r [mm]","T [degC]"\n"0","50"\n"12,5","30,5"\n',
        "r,T\nmm,°C\n0,50\n12.5,30.5\n",
        "r [cm] T (°F)\n0 122\n1.25 86.9\n",
        "r_mm|T/℃\n−0|50\n1.25D+1|30.5\u00a0\n",
        "r in mm;T, K\n0;323.15\n12.5;303.65\n",
        "r,T,r\n0,323.15,0\n0.0125,303.65,0.0125\n",
        {
            "one": [
                ["A title"],
                [],
                [None, "r [mm]", "T"],
                [None, 0, 323.15],
                [None, "12,5", 303.65],
            ]
        },
    ],
)
def test_saved_forms(read, content):
    assert_clean(read(content))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN + "0.02,\n", "left out row 4, with no T"),
        (CLEAN + "0.02,#N/A\n", "left out row 4, with no T"),
        (CLEAN + "#0.02,300\n", "row 4, marked as a comment"),
        (CLEAN + "Total,626.8\n", "row 4, a total"),
        ("0.02,300\n" + CLEAN, "row 1, above the header"),
        ("r,T,sigma\n0,323.15,1\n0.01,,\n0.0125,303.65,1\n", "left out row 3"),
        ("r,T,sigma\n0,323.15,\n0.0125,303.65,\n", "sigma, which is empty"),
        ("t [s],r,T\n1,0,323.15\n2,0.0125,303.65\n", r"ignored the column 't \[s\]'"),
        (",r,T\n0,0,323.15\n1,0.0125,303.65\n", "number 1, which has no name"),
        ({"notes": [["x"]], "data": [["r", "T"], [0, 323.15], [0.0125, 303.65]]}, "sheet 'notes'"),
    ],
)
def test_nothing_is_dropped_silently(read, content, warning):
    with pytest.warns(BedsimWarning, match=warning):
        assert_clean(read(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("r,T\n", "no rows"),
        ("0,300\n1,310\n", "no header"),
        ("r,temperatur\n0,300\n", "row 1: .*'temperatur' is T"),
        ("r/R,T\n0,300\n", "row 1, column r: the unit 'R'"),
        ("r,T\nmm,bar\n0,300\n", "column T: the unit 'bar'"),
        ("r,T\n0,300\n5 kg,310\n", "row 3, column r: the unit in '5 kg'"),
        ("r [m],T\nmm,K\n0,300\n", "row 2, column r: .*Give it once"),
        (CLEAN + "\n0.02,hot\n", "data.csv, row 5, column T: 'hot' is not a number"),
        (CLEAN + "0.02,10²\n", "not a number"),
        (CLEAN + ",300\n", "row 4, column r: no value"),
        (CLEAN + "0.02,1e999\n", "row 4, column T: .*finite"),
        ("r,T,sigma\n0,300,1\n0,300,0\n", "row 3, column sigma: .*positive"),
        ("r,T\n0,01,300,5\n", "row 2: 4 cells.*semicolons"),
        ("r T sigma\n0 300 1\n0.01 1\n", "row 3: 2 cells"),
        ("r;T\n0,01;1.200\n", "decimal mark"),
        ("r\tT\n0\t1,200\n", "thousands separator"),
        ("r,T,T\n0,300,310\n", "both give T"),
        ('r,T,run\n0,300,"\n0.01,301,"\n0.02,302,a\n', "row 2: a quotation mark"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"\.xls.*Save"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text table"),
        ({"a": [["r", "T"], [0, 300]], "b": [["r", "T"], [0, 310]]}, "sheets 'a', 'b'"),
        ({"a": [["r", "T"], [0, "=1+300"]]}, "formulas"),
        ({"a": [["r", "T"], [0, True]]}, "row 2, column T: 'True'"),
    ],
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_paths_and_size_limits(read, tmp_path):
    for path, message in [(tmp_path, "folder"), (tmp_path / "no.csv", "no such"), (3, "path")]:
        with pytest.raises(InputError, match=message):
            read_table(path, COLUMNS)
    with pytest.raises(InputError, match="over the limit of 0.001 MB"):
        read(CLEAN * 100, max_megabytes=0.001)
    with pytest.raises(InputError, match="unpacks to"):
        read({"a": [["r", "T"], *[[0, 300]] * 1000]}, max_megabytes=0.05)


def test_labels_rows_and_units(read):
    table = read('run,r,T [°C],sigma [°C]\n#1,0,50,0.5\n\n"a,\nb",0,50,1\n007,0,50,1\n')
    assert table["run"].tolist() == ["#1", "a, b", "007"]
    assert table.rows.tolist() == [2, 4, 6]
    assert table["sigma"].tolist() == [0.5, 1, 1]
    assert table.has_unit("T") and not table.has_unit("r")
    with pytest.raises(InputError, match="row 4, column sigma: 1 is too large"):
        table.require("sigma", table["sigma"] < 1, "{value} is too large")


@pytest.mark.parametrize("unit", ["W/(m² K)", "W/m2K", "W/m^2/K", "W m-2 K-1", "W·m⁻²·K⁻¹"])
def test_a_given_si_unit(unit):
    column = [Column("wall_coefficient", "si", unit="W/(m² K)")]
    assert read_table({f"Wall coefficient [{unit}]": [180]}, column)["wall_coefficient"] == 180
    assert read_table({f"wall_coefficient [k{unit}]": [2]}, column)["wall_coefficient"] == 2000
    with pytest.raises(InputError, match="not known"):
        read_table({f"wall_coefficient [{unit[1:]}]": [180]}, column)


@pytest.mark.slow
@pytest.mark.parametrize(("delimiter", "mark"), [(", ", "."), ("  ", "."), (";", ","), ("\t", ",")])
def test_a_large_export_keeps_its_values_and_row_numbers(read, delimiter, mark):
    x = np.random.default_rng(0).normal(size=30_000)
    lines = [delimiter.join(["cellnumber", "x-coordinate", "cell-volume"])]
    lines += [f"{i}|{v!r}|1.0E-09".replace(".", mark) for i, v in enumerate(x.tolist())]
    lines = [line.replace("|", delimiter) for line in lines]
    lines[5000:5000], lines[25000:25000] = [""], ["# a note"]
    columns = [Column("x", "length", ["x-coordinate"]), Column("cell_volume", "volume")]
    table = read("\n".join(lines), columns, warn_unused=False)
    assert np.array_equal(table["x"], x)
    assert table.unused == ("cellnumber",)
    assert table.rows[[4998, 4999, -1]].tolist() == [5000, 5002, 30_003]
    for damage, message in [(f"{delimiter}7", ": 4 cells"), ("x", ", column cell_volume")]:
        with pytest.raises(InputError, match=f"row 10001{message}"):
            read("\n".join([*lines[:10000], lines[10000] + damage, *lines[10001:]]), columns)


@pytest.mark.parametrize("make", [dict, pd.DataFrame, lambda x: pd.DataFrame(x).convert_dtypes()])
def test_tables_in_memory(make):
    data = {"R [mm]": [0, 5, 12.5], "T (°C)": [50, None, 30.5], "run": [1.0, 1.0, 2.0]}
    with collect_warnings() as warnings:
        table = read_table(make(data), COLUMNS)
    assert_clean(table)
    assert table["run"].tolist() == ["1", "2"]
    assert [str(w) for w in warnings] == ["the table: left out row 2, with no T."]
    with pytest.raises(InputError, match="differ in length"):
        read_table({"r": [0, 1], "T": [300]}, COLUMNS)


def test_missing_units_are_named_as_the_cause(read):
    table = read("r,T\n0,50\n-12.5,30.5\n")
    with pytest.raises(InputError, match="row 3, column r: .*millimetres"):
        checked_radii(table, 0.025)
    with pytest.raises(InputError, match="Celsius"):
        check_temperatures(table, (333, 283))
    with pytest.raises(InputError, match="Celsius"):
        check_temperatures(read("r,T\n0,357\n"), (630, 630))
    check_temperatures(read("r,T\n0,620\n"), (550, 550))  # a hot spot
    check_temperatures(read("r,T [K]\n0,80\n"), (333, 283))
    assert checked_radii(read("r,T\n-0.01,300\n0.02501,300\n"), 0.025).tolist() == [0.01, 0.025]
