"""Overall coefficient U between the mean-cup temperature and the wall, in W/(m² K).

The defaults are `conductivity.bauer_schlunder` and `wall.martin_nilles`. Bi = α_w R/λ.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bedsim.closures._closure import SEEN, Values, number, published
from bedsim.closures._uniform_conductivity import given_or_default
from bedsim.closures.wall import martin_nilles

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

__all__ = ["crider_foss", "beek", "dixon", "exact"]

_WESTERINK = "as in Westerink, Koster and Westerterp (1990)"


def _conductances(
    bed: Bed, conductivity: Values, wall_coefficient: Values
) -> tuple[Values, Values]:
    """λ/R and Bi. A first-kind wall has a Bi so large that no float can tell it from infinity."""
    if wall_coefficient is None:
        wall_coefficient = martin_nilles(bed)
    wall = number("wall_coefficient", wall_coefficient, "non-negative or inf")
    core = given_or_default(bed, conductivity) / bed.radius
    return core, np.minimum(wall, 1e30 * core) / core


@published("overall", "Crider and Foss (1965)", "1/U = 1/α_w + R/(C λ)", _WESTERINK)
def crider_foss(
    bed: Bed, conductivity: Values = None, wall_coefficient: Values = None, *, C: float = 3.06
) -> Values:
    """Wall and bed in series, in W/(m² K)."""
    core, biot = _conductances(bed, conductivity, wall_coefficient)
    return core * biot / (1 + biot / C)


@published("overall", "Beek (1962)", "1/U = 1/α_w + R/(C λ)", _WESTERINK)
def beek(
    bed: Bed, conductivity: Values = None, wall_coefficient: Values = None, *, C: float = 4
) -> Values:
    """Wall and bed in series for a parabolic temperature profile, in W/(m² K)."""
    core, biot = _conductances(bed, conductivity, wall_coefficient)
    return core * biot / (1 + biot / C)


@published("overall", "Dixon (1996)", "1/U = 1/α_w + (R/(C λ)) (Bi + B1)/(Bi + B2)", SEEN)
def dixon(
    bed: Bed,
    conductivity: Values = None,
    wall_coefficient: Values = None,
    *,
    C: float = 3,
    B1: float = 3,
    B2: float = 4,
) -> Values:
    """Within 4 % of `exact` at any Bi, in W/(m² K)."""
    core, biot = _conductances(bed, conductivity, wall_coefficient)
    return core * biot / (1 + biot / C * (biot + B1) / (biot + B2))


@published(
    "overall",
    "Borkink and Westerterp (1994)",
    "U = β² λ/(2R), where β is the first root of β J₁(β) = Bi J₀(β)",
    "the first term of eq 9 of the paper",
)
def exact(bed: Bed, conductivity: Values = None, wall_coefficient: Values = None) -> Values:
    """The one-region model's value far down a long bed without reaction, in W/(m² K)."""
    from scipy.special import j0, j1

    core, biot = _conductances(bed, conductivity, wall_coefficient)
    root = np.sqrt(2 * biot / (1 + biot / 2.89))
    for _ in range(5):  # Newton's method, from a guess that is within 3 %
        slope = root * j0(root) + biot * j1(root)
        root = root - (root * j1(root) - biot * j0(root)) / (slope + 1e-300)
    return core * root**2 / 2
