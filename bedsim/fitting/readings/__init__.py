"""From a table of measurements to runs that are checked against their beds."""

from bedsim.fitting.readings.arrays import TEMPERATURE, Readings
from bedsim.fitting.readings.checks import checked_readings
from bedsim.fitting.readings.experiments import Experiment, read_experiments
from bedsim.fitting.readings.runs import Run, prepare

__all__ = [
    "TEMPERATURE",
    "Experiment",
    "Readings",
    "Run",
    "checked_readings",
    "prepare",
    "read_experiments",
]
