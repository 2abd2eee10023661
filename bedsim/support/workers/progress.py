"""Show on a terminal or in a notebook that long work is going on."""

from __future__ import annotations

import functools
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from bedsim.support.workers.packing import is_inside_map

DELAY = 2.0
"""Seconds before anything is shown. Shorter work needs no reassurance."""
_REFRESH = 0.25
"""Seconds between two drawings of the line."""


class _Line:
    """One line of progress. Its bar is made only when it is due, as most work is over by then."""

    def __init__(self, label: str, unit: str | None, total: int | None, done: int) -> None:
        self.counts, self.is_hidden, self.finished = unit is not None, False, threading.Event()
        self._done, self._began = done, time.time()
        self._bar: Any = None
        layout = None if total else "{desc}: {n}{unit}, {elapsed}" if unit else "{desc}: {elapsed}"
        self._options = {
            "desc": label,
            "unit": f" {unit}",
            "total": total,
            "initial": done,
            "file": sys.stderr,
            "bar_format": layout,
            "leave": bool(total),
            "position": 0,
            "smoothing": 0,
        }

    def count(self) -> None:
        self._done += 1

    def show_until_finished(self) -> None:
        wait = DELAY
        while not self.finished.wait(wait):
            wait = _REFRESH
            with _drawing:
                if not (self.is_hidden or self.finished.is_set()):
                    self._draw()

    def close(self) -> None:
        with _drawing:
            self.finished.set()
            if self._bar is not None or time.time() - self._began >= DELAY:
                self._draw()
                self._bar.close()

    def _draw(self) -> None:
        if self._bar is None:
            self._bar = _bar_class()(**self._options)
            self._bar.start_t = self._began
        self._bar.n = self._done
        self._bar.refresh()


_shown: ContextVar[_Line | None] = ContextVar("progress", default=None)
_drawing = threading.RLock()


@contextmanager
def progress(
    label: str, unit: str | None = None, total: int | None = None, done: int = 0
) -> Iterator[Callable[[], None]]:
    """Show a line on stderr once the block has taken two seconds. Yields a function to count with.

    Without a `unit` the line shows only the time. There is one line at a time: that of the
    outermost block that counts, or else of the outermost block. An item of a parallel map shows
    none, since a worker may share the terminal.
    """
    outer = _shown.get()
    if is_inside_map.get() or not _is_watched() or outer and (outer.counts or unit is None):
        yield lambda: None
        return
    line = _Line(label, unit, total, done)
    token = _shown.set(line)
    if outer:
        outer.is_hidden = True
    threading.Thread(target=line.show_until_finished, daemon=True).start()
    try:
        yield line.count
    finally:
        _shown.reset(token)
        line.close()
        if outer:
            outer.is_hidden = False


def _is_watched() -> bool:
    """Whether stderr is a terminal or a notebook, and not a log."""
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return True
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


@functools.cache
def _bar_class() -> Any:
    """tqdm's own lock would fix the program's multiprocessing start method for good."""
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0

    Bar.set_lock(_drawing)
    return Bar
