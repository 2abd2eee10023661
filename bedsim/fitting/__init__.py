"""Fit the parameters of any case to measurements, with confidence limits."""

from bedsim.fitting.api import fit, fit_depths, fit_runs, rank
from bedsim.fitting.loading import load
from bedsim.fitting.result import Fit, FitTable

__all__ = ["Fit", "FitTable", "fit", "fit_depths", "fit_runs", "load", "rank"]
