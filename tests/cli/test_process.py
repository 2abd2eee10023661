"""Any name can be saved and printed, and the program that imports bedsim is left alone."""

import contextlib
import io
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import meshio
import pandas as pd
import pytest

import bedsim
from bedsim.cli import main

GREEK = """
    from fipy import ConvectionTerm, DiffusionTerm

    from bedsim import Case, first_kind, parameter, third_kind


    class Greek(Case):
        α_w = parameter(180.0, "W/(m² K)")
        alpha_w = parameter(1.0)
        λ = parameter(1.2, "W/(m K)")
        real = parameter(2.0)

        def declare(self, make_grid):
            grid = make_grid()
            wall = third_kind(self.α_w * self.alpha_w * self.real / 2, self.wall_temperature)
            T = grid.unknown("temperature", inlet=first_kind(self.inlet_temperature), wall=wall)
            ξ = grid.unknown("ξ", inlet=first_kind(1))
            grid.result("é", 2 * ξ)
            u, k = grid.flow(axial=self.bed.velocity), grid.tensor(radial=self.λ)
            return [
                ConvectionTerm(self.bed.rho_cp * u, var=T) == DiffusionTerm(k, var=T),
                ConvectionTerm(u, var=ξ) == DiffusionTerm(1e-3 * k, var=ξ) - ξ,
            ]
"""


@pytest.fixture
def greek(write_file):
    return write_file("θ bed.py", GREEK)


@pytest.mark.slow
def test_any_name_can_be_saved(greek, tmp_path):
    result = bedsim.run(greek)
    assert bedsim.load(result.save(tmp_path / "one")).fields.identical(result.fields)
    assert "ξ" in meshio.read(tmp_path / "one" / "field.vtu").point_data

    vary = {"α_w": [90, 180], "λ": {"ω": 1.2}, "real": [2]}
    data = bedsim.sweep(greek, vary, out=tmp_path / "sweep")
    assert bedsim.load_sweep(tmp_path / "sweep").identical(data)
    assert data.ntu.sel(α_w=180).item() == pytest.approx(1.8660688, rel=1e-4)
    assert pd.read_csv(tmp_path / "sweep" / "sweep.csv").columns[0] == "α_w [W/(m2 K)]"

    bedsim.compare({"α": result, "β": result}).save(tmp_path / "both")
    assert bedsim.load(tmp_path / "both" / "2-β.nc")["é"] == result["é"]


@contextlib.contextmanager
def code_page(name):
    stream = io.TextIOWrapper(io.BytesIO(), name, write_through=True)
    with contextlib.redirect_stdout(stream):
        yield lambda: stream.buffer.getvalue().decode(name)
    assert stream.errors == "strict"


@pytest.mark.slow
@pytest.mark.parametrize("page", ["cp1252", "cp437", "ascii"])
def test_output_falls_back_to_ascii_names(greek, page):
    saved = Path(__file__).parents[1] / "results" / "saved" / "format_1"
    with code_page(page) as printed:
        print(bedsim.fitting.load(saved / "fit"), bedsim.fitting.load(saved / "runs"))
        assert "lambda* = lambda/lambda_g" in printed() and "chi" in printed()
        result = bedsim.run(greek)
        print(result, bedsim.compare(result, result))
        assert main([str(greek), "--help"]) == 0
        assert printed().count("  lambda ") >= 2
        assert "?" not in printed() and "\\u" not in printed()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_gives_one_line(tmp_path):
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "bedsim", "new", tmp_path / "mine.py"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr == "error: Cannot write the output: No space left on device.\n"


@pytest.mark.slow
def test_a_script_keeps_its_options_and_its_state(write_file):
    script = """
        import multiprocessing, os, signal, sys, warnings
        import joblib, numpy, scipy.integrate, scipy.sparse, xarray

        def state():
            return [
                list(sys.argv), list(sys.path), dict(os.environ), list(warnings.filters),
                numpy.geterr(), sys.stdout, sys.stderr, signal.getsignal(signal.SIGTERM),
                multiprocessing.get_start_method(allow_none=True), os.getcwd(),
            ]

        before = state()
        import bedsim
        assert bedsim.sweep("reactor", {"damkohler": [0.1, 0.2]}).conversion.notnull().all()
        assert state() == before
    """
    options = ["--petsc", "--inline", "--cache-dir=here"]
    subprocess.run([sys.executable, write_file("script.py", script), *options], check=True)


@pytest.mark.slow
def test_threads_can_march_at_once_and_leave_the_warning_filters_alone():
    alone, before = bedsim.run("reactor").results, list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert all(r.results == alone for r in pool.map(bedsim.run, ["reactor"] * 12))
    assert warnings.filters == before


def test_a_linear_bed_imports_no_heavy_library_that_it_does_not_need():
    heavy = {"casadi", "scipy.integrate", "scipy.optimize", "pandas", "xarray", "pint"}
    code = f"import bedsim, sys; bedsim.run('two_region'); print(*{heavy} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
