"""Propagate the uncertainty of parameters to a case's results."""

from bedsim.uncertain.api import uncertainty
from bedsim.uncertain.result import Uncertainty

__all__ = ["Uncertainty", "uncertainty"]
