import pytest

CASE = """
    import os
    from pathlib import Path

    import numpy as np
    from fipy import ConvectionTerm, DiffusionTerm

    import helper
    from bedsim import Case, first_kind, parameter, third_kind

    HERE = Path(__file__).parent
    AT_LOAD = np.loadtxt(HERE / "data" / "at_load.txt")


    class Mine(Case):
        conductivity = parameter(1.2, "W/(m K)")
        wall_coefficient = parameter(180.0, "W/(m² K)")
        given_file = parameter()
        default_file = parameter("default.txt")

        def declare(self, make_grid):
            import late

            with open(os.environ.get("CALLS") or HERE / "calls.txt", "a") as calls:
                print(os.getpid(), self.reynolds, file=calls)
            if str(self.reynolds) == os.environ.get("INTERRUPT_AT"):
                raise KeyboardInterrupt
            factor = helper.FACTOR * late.FACTOR * AT_LOAD * np.loadtxt(self.default_file)
            factor *= np.loadtxt(HERE / f"shape_{self.shape}.txt")
            factor *= np.loadtxt(self.given_file) if self.given_file else 1
            grid = make_grid()
            T = grid.unknown(
                "temperature",
                inlet=first_kind(self.inlet_temperature),
                wall=third_kind(self.wall_coefficient, self.wall_temperature),
            )
            u = grid.flow(axial=self.bed.velocity)
            k = grid.tensor(radial=float(factor) * self.conductivity)
            return ConvectionTerm(self.bed.rho_cp * u, var=T) == DiffusionTerm(k, var=T)
"""


@pytest.fixture
def project(write_file, tmp_path, monkeypatch):
    """A one-region case that takes a factor on its conductivity from each of six other files."""
    for name in ("helper", "late"):
        write_file(f"my cases/{name}.py", "FACTOR = 1.0\n")
    for name in ("data/at_load", "default", "shape_sphere", "given"):
        write_file(f"my cases/{name}.txt", "1.0\n")
    path = write_file("my cases/mine.py", CASE)
    monkeypatch.chdir(tmp_path)
    return path


@pytest.fixture
def calls(project):
    """The process and Reynolds number of each run since the last look."""

    def take():
        log = project.with_name("calls.txt")
        lines = log.read_text().splitlines() if log.exists() else []
        log.write_text("")
        return {(int(line.split()[0]), float(line.split()[1])) for line in lines}

    return take


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
