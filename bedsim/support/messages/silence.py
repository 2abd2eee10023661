"""Keep other libraries' warnings and messages out of bedsim's own output."""

from __future__ import annotations

import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_one_at_a_time = threading.RLock()


@contextmanager
def ignoring_warnings(message: str = "", module: str = "") -> Iterator[None]:
    """Ignore the warnings that match, as in `warnings.filterwarnings`.

    Threads take turns in this block. Python's filters are shared, so a thread that put them back
    out of turn would keep another's filter for good.
    """
    with _one_at_a_time, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message, module=module)
        yield


def reserve_stdout() -> None:
    """From now on, only `sys.stdout` reaches a redirected standard output.

    What compiled code prints, as SciPy 1.16's VODE does, goes to stderr, and cannot spoil JSON.
    This is for a whole process and is never undone, because C and Fortran empty their buffers only
    as the process ends.
    """
    stdout = sys.__stdout__
    if stdout is None or stdout is not sys.stdout or stdout.isatty():
        return
    with suppress(OSError):  # One of the two streams may be closed.
        stdout.flush()
        os.fstat(2)
        reserved = os.dup(1)
        os.dup2(2, 1)
        sys.stdout = open(  # noqa: SIM115
            reserved, "w", encoding=stdout.encoding, errors=stdout.errors, closefd=False
        )
