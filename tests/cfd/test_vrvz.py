import json

import numpy as np
import pytest

import bedsim
from bedsim import BedsimWarning, InputError, cfd, exact
from bedsim.cfd.vrvz_files import read_vrvz
from bedsim.cli import main

SMALL = """3 2
10.06 2.5 1.0
2.0 4.0
1.0 0.4 1.0 0.1 -0.1
3.0 0.3 1.2 0.2 -0.2
4.5 0.6 1.3 0.1 0.1
"""
PLUG = "3 2\n10 2.5 2\n2 4\n1 0.5 2 2*0\n3 0.5 2 2*0\n5 0.5 2 2*0\n"


def write(tmp_path, text, encoding="utf-8"):
    (tmp_path / "in.dat").write_bytes(text.encode(encoding))
    return tmp_path / "in.dat"


def test_the_rows_that_the_program_adds(tmp_path):
    data = read_vrvz(write(tmp_path, SMALL))
    assert data.r.tolist() == [0, 1, 3, 4.5, 5.03]
    assert data.porosity.tolist() == [0.4, 0.4, 0.3, 0.6, 1]
    assert data.axial.tolist() == [1, 1, 1.2, 1.3, 0]
    assert data.z.tolist() == [0, 2, 4]
    assert data.radial[[0, 2, 4]].tolist() == [[-0.1, 0.1, -0.1], [-0.2, 0.2, -0.2], [0, 0, 0]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_fortrans_list_input(tmp_path, encoding):
    text = (
        "3, 2  NRDAT NZDAT\r\n\r\n1.006D1\t.25+1 1. ! in cm, at 20 °C\r\n2.0\r\n4.0 /\r\n"
        "1,0.4,1,\r\n 0.1,-0.1\r\n3 .3 1.2 2E-1 -2e-1\r\n4.5 0.6 1.3 2*0.1\r\n\x1a"
    )
    loose, clean = read_vrvz(write(tmp_path, text, encoding)), read_vrvz(write(tmp_path, SMALL))
    for ours, theirs in zip(loose, clean, strict=True):
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 2", "4 2", "file ends"),
        ("3 2", "3 1", "row 3: too many"),
        (".", ",", "decimal points"),
        ("0.3", "O.3", "row 5: 'o.3' is no number"),
        ("0.3", "30", "porosity"),
        ("10.06 2.5", "0.1006 0.025", "one unit"),
        ("2.0 4.0", "4.0 2.0", "z must rise"),
        ("3.0", "1.0", "repeated"),
    ],
)
def test_refusals(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_vrvz(write(tmp_path, SMALL.replace(old, new)))


def test_unread_rows_are_pointed_out(tmp_path):
    with pytest.warns(BedsimWarning, match="not read"):
        read_vrvz(write(tmp_path, SMALL.replace("3 2", "2 2")))


@pytest.mark.parametrize("solid", [0, 79])
def test_plug_flow_gives_the_exact_table(tmp_path, solid):
    arguments = ["vrvz", str(write(tmp_path, PLUG)), "--out", str(tmp_path)]
    assert main([*arguments, "--set", f"KSKF={solid}"]) == 0
    lines = (tmp_path / "RESULTS.DAT").read_text().splitlines()
    assert len(lines) == 1010 and {len(line) for line in lines} == {20}
    assert lines[1].startswith("    0.0100    0.")
    y, theta = np.loadtxt(lines).reshape(10, 101, 2).transpose(2, 0, 1)
    k = 0.5 + 0.5 * solid
    series = exact.wall_step(256.65 / k, 689.6 * 2 / k, 344.815 / k)
    x = np.arange(1, 11)[:, None] * 1.3 / 5.03
    assert theta == pytest.approx(1 - series.temperature(y, x), abs=1e-3)


def test_the_listings_wall_as_json(tmp_path, capsys):
    assert main(["vrvz", str(write(tmp_path, PLUG)), "--set", "BIOT=inf", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["parameters"]["biot"] == "inf"
    assert np.array(report["results"]["theta"])[:, -1] == pytest.approx(1)
    assert main(["vrvz", str(tmp_path / "in.dat"), "--set", "length=1"]) == 2


def test_inward_flow_carries_the_walls_heat(tmp_path):
    """Far downstream of the step θ is 1 for any flow; nearer, flow from the wall hastens it."""
    means = [
        cfd.run_vrvz(write(tmp_path, PLUG.replace("2*0", f"2*{u}", 2)), solid_ratio=79).theta.mean()
        for u in (0.2, 0, -0.2)
    ]
    assert means[0] + 0.01 < means[1] < means[2] - 0.01


def test_converted_tables_give_the_same_answer_in_full_profile(tmp_path):
    path = write(tmp_path, "4 1\n10 2.5 1\n4\n0 .3 .5 0\n2 .5 .8 0\n4 .7 1.1 0\n5 .8 1.25 0\n")
    theta = cfd.run_vrvz(path, solid_ratio=40).theta
    parameters = cfd.convert_vrvz(path, tmp_path / "tables", unit="cm")
    gas = 1.13 * 1014 * 0.025 / 689.6  # Gives the program's Re Pr at 1 m/s.
    result = bedsim.run(
        "full_profile",
        **parameters,
        length=0.5 * 1.3 / 5.03,
        calming_length=0.2,
        tolerance=1e-3,
        gas_conductivity=gas,
        solid_conductivity=40 * gas,
        axial_conductivity=344.815 * gas,
        wall_coefficient=256.65 * gas / 0.05,
    )
    model = (333 - result.temperature(np.linspace(0, 0.05, 101), 0.2 * 1.3 / 5.03)) / 50
    assert model == pytest.approx(theta[3], abs=2e-3)
    with pytest.raises(InputError, match="--unit cm"):
        cfd.convert_vrvz(path, tmp_path / "tables")
