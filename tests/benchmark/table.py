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
    "work",
    "against",
    "bedsim",
    "other",
    "ratio",
    "other, checking itself",
    "ratio",
    "bedsim's error",
    "other's error",
)
HEADER = f"| {' | '.join(COLUMNS)} |\n|{'---|' * len(COLUMNS)}"
KEY = (
    "Times are CPU times on one thread, the best of several, and bedsim's include its error "
    "estimate. Each ratio is bedsim over the other. Errors are true errors, the worst of the "
    "results compared. Each peer is told the cheapest resolution that meets the error, by the "
    "quickest of its methods, and bedsim is given that error as its tolerance. To check itself, "
    "the peer solves once more, with twice the cells each way. Memory is the peak that "
    "tracemalloc sees, unless it is the whole process's. The nonlinear runs in time are given a "
    "tolerance of 1e-2, and their peers a fixed grid."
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
    """The ratio aimed at: against the peer that checks itself, if any, unless `aim_told`."""
    our_error: float | None = None
    their_error: float | None = None
    accuracy: float = 1e-4
    checked: float | None = None
    """The peer's time when it checks itself on one finer grid."""
    unit: Callable[[float], str] = duration
    aim_told: bool = False
    """Whether the aim is against the peer that is told its grid."""

    @property
    def shortfall(self):
        """How the row misses its aim, or None."""
        ratio = self.ours / (self.theirs if self.aim_told else self.checked or self.theirs)
        for who, error in (("bedsim", self.our_error), ("the other", self.their_error)):
            if error is not None and not error <= self.accuracy:
                return f"{self.work}: the error of {who} is above {power(self.accuracy)}"
        if self.limit is not None and ratio > self.limit:
            return f"{self.work}: {_ratio(ratio)}, for an aim of {_ratio(self.limit)}"
        return None

    def __str__(self):
        errors = ("" if e is None else power(e, 1) for e in (self.our_error, self.their_error))
        others = [
            cell
            for time in (self.theirs, self.checked)
            for cell in ((self.unit(time), _ratio(self.ours / time)) if time else ("", ""))
        ]
        return (
            f"| {' | '.join((self.work, self.against, self.unit(self.ours), *others, *errors))} |"
        )


def failed(name):
    return f"| {name} | **failed** |{' |' * (len(COLUMNS) - 2)}"


def _ratio(value):
    return f"1/{1 / value:.0f}" if value < 0.05 else f"{value:.3g}"


def power(value, digits=0):
    return f"{value:.{digits}e}".replace("e-0", "e-")


def machine():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = named[1] if named else platform.processor() or platform.machine()
    versions = [f"Python {platform.python_version()}", f"bedsim {bedsim.__version__}"]
    for name in ("NumPy", "SciPy", "FiPy", "CasADi", "Cantera", "scikit-fem", "pymrm"):
        try:
            versions.append(f"{name} {version(name)}")
        except PackageNotFoundError:
            versions.append(f"no {name}")
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}. {', '.join(versions)}."
