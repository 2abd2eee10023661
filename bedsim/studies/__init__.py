"""Studies of many runs: compare cases side by side, and sweep parameters."""

from bedsim.studies.comparing import compare
from bedsim.studies.comparison import Comparison
from bedsim.studies.dataset import load_sweep
from bedsim.studies.sweep_plot import plot_sweep
from bedsim.studies.sweeping import sweep

__all__ = ["Comparison", "compare", "load_sweep", "plot_sweep", "sweep"]
