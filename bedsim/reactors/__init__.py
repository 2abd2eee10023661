"""Tools for cooled reactors: the one-dimensional model, hot spots, runaway and ignition.

They take any case. Solving a reactor needs none of them: that is `bedsim.run`.
"""

from bedsim.reactors.branch import Branch
from bedsim.reactors.comparison import Dimensions, compare_dimensions
from bedsim.reactors.lumping import one_dimensional
from bedsim.reactors.margins import Margin, RunawaySearch
from bedsim.reactors.search import find_runaway
from bedsim.reactors.steady_states import continuation
from bedsim.reactors.westerink import (
    HotSpotProfile,
    axis_temperature,
    hot_spot_profiles,
    locus_of_maxima,
    runaway_limit,
)

__all__ = [
    "Branch",
    "Dimensions",
    "HotSpotProfile",
    "Margin",
    "RunawaySearch",
    "axis_temperature",
    "compare_dimensions",
    "continuation",
    "find_runaway",
    "hot_spot_profiles",
    "locus_of_maxima",
    "one_dimensional",
    "runaway_limit",
]
