"""The command line. It only parses, calls the library and prints."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from bedsim.errors import ConvergenceError, InputError, collect_warnings

COMMANDS = {
    "new": "copy a case to edit",
    "closures": "show what each correlation gives for a bed",
    "compare": "set cases or saved results side by side",
    "sweep": "vary parameters over lists or ranges",
    "fit": "fit a case's parameters to measured temperatures",
    "runaway": "find how far a reactor is from running away",
    "cfd": "turn a CFD export into the tables of full_profile",
    "vrvz": "run the input files of Leising's VRVZ program",
}
"""Each is a module here, whose `main(arguments)` returns the exit status."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0 if solved, 1 if not converged, and 2 on bad input."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    command = words.pop(0) if words and words[0] in COMMANDS else "run"
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        with collect_warnings() as caveats:
            status = import_module(f"bedsim.cli.{command}").main(words)
        sys.stdout.flush()
    except (InputError, ConvergenceError) as error:
        print(f"error: {error}", file=sys.stderr)
        if isinstance(error, InputError):
            return 2
        status = 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # As under `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    for caveat in caveats:
        print(f"warning: {caveat}", file=sys.stderr)
    return status
