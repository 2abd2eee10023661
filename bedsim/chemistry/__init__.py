"""Reacting gases: stoichiometry, expansion, pressure drop and catalyst pellets.

A case subclasses `ReactorCase`, names its `feed`, and gives its reactions to `make_gas`. The gas
that it gets back has declared the species and the pressure, and offers the coefficients of the
heat equation, which the case writes itself.
"""

from bedsim.chemistry.case import ReactorCase
from bedsim.chemistry.gas import ReactingGas
from bedsim.chemistry.mechanism import Mechanism
from bedsim.chemistry.pellets import effectiveness_factor
from bedsim.chemistry.reactions import Reaction
from bedsim.chemistry.species import GAS_CONSTANT, Species

__all__ = [
    "GAS_CONSTANT",
    "Mechanism",
    "ReactingGas",
    "Reaction",
    "ReactorCase",
    "Species",
    "effectiveness_factor",
]
