"""Studies of many runs: compare cases, sweep parameters, try each correlation, and optimise."""

from bedsim.studies.comparing.api import compare
from bedsim.studies.comparing.comparison import Comparison
from bedsim.studies.optimising.api import optimise, optimize
from bedsim.studies.optimising.result import Optimum
from bedsim.studies.spreading.api import spread
from bedsim.studies.spreading.result import Spread
from bedsim.studies.sweeping.api import sweep
from bedsim.studies.sweeping.dataset import load_sweep
from bedsim.studies.sweeping.sweep_plot import plot_sweep

__all__ = [
    "Comparison",
    "Optimum",
    "Spread",
    "compare",
    "load_sweep",
    "optimise",
    "optimize",
    "plot_sweep",
    "spread",
    "sweep",
]
