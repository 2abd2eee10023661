"""The command line. It only parses, calls the library and prints."""

from __future__ import annotations

import codecs
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from bedsim.cli.common import COMMANDS
from bedsim.errors import ConvergenceError, InputError, collect_warnings
from bedsim.support.messages.code_pages import spelt
from bedsim.support.messages.silence import reserve_stdout


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. It returns 0 if solved, 1 if not converged, and 2 on bad input."""
    if arguments is None:  # It is the program itself, and not a call from Python.
        reserve_stdout()
    words = list(sys.argv[1:] if arguments is None else arguments)
    words[:1] = [{"optimize": "optimise"}.get(word, word) for word in words[:1]]
    command = words.pop(0) if words and words[0] in COMMANDS else "run"
    with _spelling_out(), _stopping_cleanly():
        try:
            try:
                return _run(command, words)
            finally:
                _flush()
        except _Stopped as stop:
            return 128 + stop.args[0]
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            return 130
        except BrokenPipeError:  # As under `| head`.
            return 141
        except OSError as error:
            cause = error.strerror or error
            subject = "Cannot write the output" if error.filename is None else error.filename
            with suppress(OSError):
                print(f"error: {subject}: {cause}.", file=sys.stderr)
            return 2


def _run(command: str, words: list[str]) -> int:
    try:
        with collect_warnings() as caveats:
            status = import_module(f"bedsim.cli.{command}").main(words)
    except (InputError, ConvergenceError) as error:
        print(f"error: {error}", file=sys.stderr)
        if isinstance(error, InputError):
            return 2
        status = 1
    _flush()
    for caveat in caveats:
        print(f"warning: {caveat}", file=sys.stderr)
    return status


def _flush() -> None:
    """Output that cannot be written is dropped, or Python would fail on it again as it exits."""
    try:
        print(end="", flush=True)
    except OSError:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        raise


@contextmanager
def _spelling_out() -> Iterator[None]:
    """Spell in ASCII the characters that the code page of stdout or stderr lacks."""

    def spell(error: Any) -> tuple[str, int]:
        return spelt(error.object, error.start), error.start + 1

    codecs.register_error("bedsim", spell)
    streams = [each for each in (sys.stdout, sys.stderr) if isinstance(each, io.TextIOWrapper)]
    before = [stream.errors for stream in streams]
    for stream in streams:
        stream.reconfigure(errors="bedsim")
    try:
        yield
    finally:
        for stream, errors in zip(streams, before, strict=True):
            with suppress(OSError):
                stream.reconfigure(errors=errors)


class _Stopped(KeyboardInterrupt):
    """A signal to end. Its argument is the signal's number."""


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """Treat a kill or a closed terminal as Ctrl-C, so that a save that is under way is undone."""

    def stop(number: int, frame: object) -> None:
        raise _Stopped(number)

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [n for n in numbers if is_main and signal.getsignal(n) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
