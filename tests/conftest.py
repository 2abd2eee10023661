import contextlib
import io
import textwrap
from typing import NamedTuple

import matplotlib
import pytest

matplotlib.use("agg")


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def bedsim_command():
    """Run the command line in this process."""
    from bedsim.cli import main

    def command(*words):
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            status = main([str(word) for word in words])
        return Finished(status, out.getvalue(), err.getvalue())

    return command


@pytest.fixture
def write_file(tmp_path):
    def write(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return path

    return write
