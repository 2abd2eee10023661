"""What a command writes stays as it was asked for: JSON alone on stdout, and plots in °C."""

import json
import subprocess
import sys

import pytest


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="It calls the C library by POSIX's name.")
def test_what_compiled_code_prints_stays_out_of_the_json(write_file):
    case = write_file(
        "noisy.py",
        """
        import ctypes

        from bedsim.model.casefile.loading import load_case

        class Noisy(load_case("one_region").case):
            def declare(self, make_grid):
                ctypes.CDLL(None).puts(b"from C")  # It is buffered until the process ends.
                return super().declare(make_grid)
        """,
    )
    command = [sys.executable, "-m", "bedsim", case, "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["case"] == "noisy" and "from C" in done.stderr


@pytest.mark.slow
def test_the_saved_plot_follows_celsius_and_the_data_do_not(bedsim_command, tmp_path):
    bedsim_command("one_region", "--out", tmp_path / "K")
    bedsim_command("one_region", "--out", tmp_path / "C", "--celsius")
    for name, is_same in (("plot.png", False), ("axial_profiles.csv", True)):
        in_kelvin, in_celsius = ((tmp_path / scale / name).read_bytes() for scale in "KC")
        assert (in_kelvin == in_celsius) == is_same
