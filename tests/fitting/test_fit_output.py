"""The fit command, and fits as text, HTML, plots and files."""

import io
import json

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from bedsim import InputError, data_file, fit, fitting
from tests.fitting.synthetic import BOTH, TRUTH, readings, runs, samples

SAMPLE = data_file("synthetic_readings.csv")
FREE = ("--free", "conductivity,wall_coefficient")
KEYS = ["case", "parameters", "results", "errors", "warnings"]


@pytest.fixture(scope="module")
def found():
    return fit("two_region", SAMPLE, BOTH, wall_distance=0.004)


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_the_samples_are_synthetic_and_say_so():
    for name, text in samples().items():
        assert data_file(name).read_text(encoding="utf-8").startswith("# Synthetic")
        shipped, made = (pd.read_csv(x, comment="#") for x in (data_file(name), io.StringIO(text)))
        pd.testing.assert_frame_equal(shipped, made, atol=0.011)


def test_the_command_fits_the_sample(bedsim_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, err = bedsim_command("fit", "two_region", SAMPLE, *FREE, "--json")
    printed = strict_json(out)
    assert (status, err, list(printed)[:5]) == (0, "", KEYS)
    for name, truth in TRUTH.items():
        assert abs(printed["results"][name] - truth) < 2 * printed["errors"][name] < 0.02 * truth
    assert not list(tmp_path.iterdir())


def test_the_options_reach_the_fit(bedsim_command):
    words = "--sigma 0.3 --wall-distance 0.004 --measured-inlet --starts 1 --set reynolds=250"
    printed = strict_json(
        bedsim_command("fit", "two_region", SAMPLE, *FREE, *words.split(), "--json").out
    )
    assert printed["statistics"]["weights"] == "sigma" and printed["statistics"]["readings"] == 80
    assert printed["options"]["measured_inlet"] and printed["options"]["starts"] == 1
    assert printed["results"]["conductivity"] == pytest.approx(0.6, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "kind", "count"),
    [
        (["one_region", data_file("synthetic_runs.csv")], "runs", 5),
        (["two_region", SAMPLE, "--each-depth"], "depths", 4),
        (["one_region", "two_region", SAMPLE], "cases", 2),
    ],
)
def test_tables_of_fits_print_plot_and_load(words, kind, count, bedsim_command, tmp_path):
    more = ("--starts", 1, "--json", "--out", tmp_path, "--plot", tmp_path / "a.svg")
    status, out, _ = bedsim_command("fit", *words, *FREE, *more)
    printed, loaded = strict_json(out), fitting.load(tmp_path)
    assert (status, printed["kind"], list(printed)[:5]) == (0, kind, KEYS)
    assert [list(each)[:5] for each in printed["fits"]] == [KEYS] * count
    assert loaded.to_dict() == printed and loaded.conclusions[0] in str(loaded)
    assert len(pd.read_csv(tmp_path / "fits.csv")) == count
    assert (tmp_path / "a.svg").stat().st_size > 1000


def test_exit_statuses(bedsim_command, tmp_path):
    runs((200, 400))[:20].to_csv(tmp_path / "short.csv", index=False)
    status, out, err = bedsim_command("fit", "one_region", tmp_path / "short.csv", *FREE)
    assert status == 1 and "failed" in out and "run B was not fitted" in err
    for words in (
        ["one_region", SAMPLE],
        ["one_region", tmp_path / "none.csv", *FREE],
        ["one_region", SAMPLE, *FREE, "--weights", "some"],
        ["one_region", "two_region", SAMPLE, *FREE, "--each-depth"],
    ):
        status, out, err = bedsim_command("fit", *words)
        assert (status, out, err.count("\n")) == (2, "", 1)


@pytest.mark.slow
def test_what_is_undefined_or_infinite_is_strict_json(bedsim_command, tmp_path):
    pd.DataFrame(readings(wall_coefficient=float("inf"))).to_csv(tmp_path / "a.csv", index=False)
    words = ("--free", "conductivity,emissivity", "--set", "wall_coefficient=inf", "--json")
    out = bedsim_command("fit", "one_region", tmp_path / "a.csv", *words, "--out", tmp_path).out
    assert strict_json(out)["errors"]["emissivity"] is None
    loaded = fitting.load(tmp_path)
    assert loaded.parameters["wall_coefficient"] == float("inf") and "undefined" in str(loaded)


def test_a_spreadsheets_file_gives_the_same_fit(found, tmp_path):
    clean = pd.read_csv(SAMPLE, comment="#").sample(frac=1, random_state=1)
    columns = {
        "R (mm)": -1e3 * clean["r [m]"],
        "Z": clean["z [m]"],
        "T/°C": clean["T [K]"] - 273.15,
    }
    path = tmp_path / "mine.csv"
    pd.DataFrame(columns).to_csv(path, sep=";", decimal=",", index=False, encoding="utf-16")
    assert fit("two_region", path, BOTH, wall_distance=0.004).results == pytest.approx(
        found.results
    )


def test_text_and_html_show_the_statistics(found):
    for shown in (str(found), found._repr_html_()):
        for part in ("95 % limits", "goodness of fit", "lack of fit", "16 readings within 0.004"):
            assert part in shown
    with pytest.raises(KeyError, match="Did you mean conductivity"):
        found["conductivty"]


def test_plots_go_on_the_users_axes(found):
    figure, axes = plt.subplots(1, 3)
    assert found.plot(ax=axes, pair=BOTH[::-1]) is figure
    drawn = [y for line in axes[1].lines[1:] for y in line.get_ydata()]
    assert sorted(drawn) == sorted(found.readings.residual)
    assert axes[2].get_xlabel().startswith("Wall coefficient")
    for bad in ({"kind": "other"}, {"ax": axes[0]}, {"pair": ["a", "b"]}):
        with pytest.raises(InputError):
            found.plot(**bad)


@pytest.mark.slow
def test_a_runs_name_stays_text(tmp_path):
    data = runs((300, 600)).replace({"A": "=1+1", "B": r"<b>$\bad{$"})
    table = fitting.fit_depths("one_region", data, BOTH, starts=1)
    table.save(tmp_path)
    assert "<b>" not in table._repr_html_()
    assert pd.read_csv(tmp_path / "fits.csv").run[0] == "'=1+1"


@pytest.mark.slow
def test_a_saved_fit_comes_back_and_a_foreign_file_is_refused(found, tmp_path):
    file = found.save(tmp_path)
    loaded = fitting.load(file)
    assert vars(loaded) == vars(found)
    saved = json.loads(file.read_text())
    for text, message in (
        (json.dumps(saved | {"format_version": 3}), "Upgrade"),
        (json.dumps(saved | {"limits": None}), "damaged"),
        ("[1", "not a fit"),
    ):
        file.write_text(text)
        with pytest.raises(InputError, match=message):
            fitting.load(tmp_path)
