"""Effective radial conductivity λ, in W/(m K): numbers, functions of T and profiles of r."""

from bedsim.closures._radial_conductivity import (
    RadialConductivity,
    porosity_weighted,
    smirnov,
    step,
    winterberg,
    winterberg_radiation,
    winterberg_sublayer,
)
from bedsim.closures._uniform_conductivity import (
    bauer_schlunder,
    bauer_schlunder_local_radiation,
    bauer_schlunder_radiation,
    dixon_cresswell,
    dixon_cresswell_short,
    fahien_smith,
    linear,
    specchia,
    zehner_bauer_schlunder,
    zehner_schlunder,
    zehner_schlunder_local_radiation,
    zehner_schlunder_radiation,
)

__all__ = [
    "bauer_schlunder",
    "bauer_schlunder_radiation",
    "bauer_schlunder_local_radiation",
    "zehner_schlunder",
    "zehner_schlunder_radiation",
    "zehner_schlunder_local_radiation",
    "zehner_bauer_schlunder",
    "fahien_smith",
    "specchia",
    "dixon_cresswell",
    "dixon_cresswell_short",
    "linear",
    "smirnov",
    "winterberg",
    "winterberg_radiation",
    "winterberg_sublayer",
    "step",
    "porosity_weighted",
    "RadialConductivity",
]
