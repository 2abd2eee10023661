"""The rows of the Markdown table, and the machine that they were measured on."""

import os
import platform
import re
from collections.abc import Callable
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import NamedTuple

import bedsim

COLUMNS = (
    "work", "against", "bedsim", "other", "bedsim's error", "other's error", "ratio", "target",
    "verdict", "loosest tolerance",
)  # fmt: skip
HEADER = f"| {' | '.join(COLUMNS)} |\n|{'---|' * len(COLUMNS)}"
KEY = (
    "Times are CPU times on one thread, the best of several, and bedsim's include its error "
    "estimate. The ratio is bedsim over the other. Errors are true errors, the worst of the "
    "results compared. Each peer has the cheapest resolution that meets the error, by the quickest "
    "of its methods; bedsim is given that error as its tolerance. The last column is the loosest "
    "tolerance that would have met it, with its time and ratio. Memory is the peak that "
    "tracemalloc sees."
)


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"


def megabytes(size):
    return f"{size / 1e6:.1f} MB" if size >= 1e7 else f"{size / 1e6:.2g} MB"


class Row(NamedTuple):
    work: str
    against: str
    ours: float
    theirs: float
    limit: float | None
    """The largest ratio that meets the target."""
    our_error: float | None = None
    their_error: float | None = None
    accuracy: float = 1e-4
    loosest: tuple[float | None, float] | None = None
    """A tolerance and its time."""
    unit: Callable[[float], str] = duration

    @property
    def ratio(self):
        return self.ours / self.theirs

    @property
    def verdict(self):
        if self.our_error is not None and not self.our_error <= self.accuracy:
            return "**missed**: error"
        if self.their_error is not None and not self.their_error <= self.accuracy:
            return "**void**: the other's error"
        if self.limit is None:
            return ""
        return "met" if self.ratio <= self.limit else "**missed**"

    def __str__(self):
        errors = ("" if e is None else power(e, 1) for e in (self.our_error, self.their_error))
        target = "none" if self.limit is None else f"≤ {_ratio(self.limit)}"
        loosest = ""
        if self.loosest:
            tolerance, time = self.loosest
            loosest = f"{power(tolerance)}: " if tolerance else ""
            loosest += f"{duration(time)}, {_ratio(time / self.theirs)}"
        cells = (
            self.work, self.against, self.unit(self.ours), self.unit(self.theirs), *errors,
            _ratio(self.ratio), target, self.verdict, loosest,
        )  # fmt: skip
        return f"| {' | '.join(cells)} |"


def failed(name):
    return f"| {name} |{' |' * (COLUMNS.index('verdict') - 1)} **failed** | |"


def _ratio(value):
    return f"1/{1 / value:.0f}" if value < 0.05 else f"{value:.3g}"


def power(value, digits=0):
    return f"{value:.{digits}e}".replace("e-0", "e-")


def machine():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = named[1] if named else platform.processor() or platform.machine()
    versions = [f"Python {platform.python_version()}", f"bedsim {bedsim.__version__}"]
    for name in ("NumPy", "SciPy", "FiPy", "scikit-fem", "pymrm"):
        try:
            versions.append(f"{name} {version(name)}")
        except PackageNotFoundError:
            versions.append(f"no {name}")
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}. {', '.join(versions)}."
