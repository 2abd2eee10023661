"""Tools for cooled reactors: the one-dimensional model, the hot spot's profile, and runaway.

They take any case. Solving a reactor needs none of them: that is `bedsim.run`.
"""

from bedsim.reactors.comparison import Dimensions, compare_dimensions
from bedsim.reactors.lumping import one_dimensional
from bedsim.reactors.margins import Margin, RunawaySearch
from bedsim.reactors.search import find_runaway
from bedsim.reactors.westerink import (
    HotSpotProfile,
    axis_temperature,
    hot_spot_profiles,
    locus_of_maxima,
    runaway_limit,
)

__all__ = [
    "Dimensions", "HotSpotProfile", "Margin", "RunawaySearch", "axis_temperature",
    "compare_dimensions", "find_runaway", "hot_spot_profiles", "locus_of_maxima",
    "one_dimensional", "runaway_limit",
]  # fmt: skip
