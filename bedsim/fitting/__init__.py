"""Fit the parameters of any case to measured temperatures, with confidence limits."""

from bedsim.fitting.api import fit, fit_depths, fit_runs, rank
from bedsim.fitting.result import Fit, FitTable
from bedsim.fitting.storage import load

__all__ = ["Fit", "FitTable", "fit", "fit_depths", "fit_runs", "load", "rank"]
