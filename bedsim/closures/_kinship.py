"""Which correlations can stand in for each other, and which were fitted together.

A closure that is not named here gives its family's whole quantity, and goes with any other.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import permutations
from typing import TYPE_CHECKING, Any

from bedsim.closures._closure import Closure
from bedsim.closures.particles import PACKINGS

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

HOLDS_THE_WALL = "with the wall's resistance"
_SCOPES = {
    "without flow": (
        "conductivity.zehner_schlunder",
        "conductivity.zehner_schlunder_radiation",
        "conductivity.zehner_schlunder_local_radiation",
        "conductivity.zehner_bauer_schlunder",
        "wall.dixon_solid",
    ),
    "without mixing": ("conductivity.porosity_weighted",),
    "outside the sublayer": ("conductivity.winterberg_sublayer",),
    "of the sublayer": (
        "wall.tsotsas_schlunder",
        "wall.tobis_ziolkowski",
        "layer.tsotsas_schlunder",
        "layer.tobis_ziolkowski",
    ),
    "for the whole tube": ("porosity.benyahia_oneil", "velocity.plug"),
    "with conduction in the particle": (
        "particle.wakao_jeffreson",
        "particle.gunn_jeffreson",
        "particle.gnielinski_jeffreson",
    ),
}
"""Closures that give something other than the rest of their family. Like replaces only like."""
_RESTATEMENTS = (
    "conductivity.bauer_schlunder_local_radiation",
    "conductivity.zehner_schlunder_local_radiation",
    "wall.smirnov_approximate",
)
"""Each is another form of a correlation in its family, and so no further evidence."""
_GIESE: dict[str, tuple[str, ...]] = {"porosity": ("giese",), "velocity": ("brinkman",)}
_PARTNERS: dict[str, dict[str, tuple[str, ...]]] = {
    "conductivity.specchia": {"wall": ("specchia",)},
    "wall.specchia": {"conductivity": ("specchia",)},
    "conductivity.dixon_cresswell": {
        "wall": ("dixon_cresswell", "dixon_cresswell_colledge_paterson")
    },
    "wall.dixon_cresswell": {"conductivity": ("dixon_cresswell",)},
    "wall.dixon_cresswell_colledge_paterson": {"conductivity": ("dixon_cresswell",)},
    "conductivity.winterberg": _GIESE,
    "conductivity.winterberg_radiation": _GIESE,
    "conductivity.winterberg_sublayer": _GIESE | {"wall": ("tsotsas_schlunder",)},
    "velocity.vortmeyer_schuster": {"porosity": ("vortmeyer_schuster",)},
    "velocity.vortmeyer_schuster_step": {"porosity": ("vortmeyer_schuster",)},
    "mass_transfer.wakao_kaguei": {"particle": ("wakao_kaguei", "wakao_jeffreson")},
    "mass_transfer.gunn": {"particle": ("gunn", "gunn_jeffreson")},
    "mass_transfer.gnielinski": {"particle": ("gnielinski", "gnielinski_jeffreson")},
}
"""The members of other families with which a closure was fitted or derived."""


def scope(record: Closure | None, value: Any) -> str:
    """What a coefficient covers, given its closure, if it has one, and its value."""
    if getattr(value, "wall_layer", None) is not None:
        return HOLDS_THE_WALL
    label = record and _label(record)
    return next((name for name, members in _SCOPES.items() if label in members), "")


def is_evidence(record: Closure, bed: Bed) -> bool:
    """Whether this is a published correlation of its own for the bed."""
    if _label(record) == "conductivity.linear":  # For other beds, its slope is a round figure.
        return str(bed.shape) in PACKINGS
    return _label(record) not in _RESTATEMENTS


def go_together(records: Iterable[Closure]) -> bool:
    """Whether each has its partners, and radiation is in both bed and wall or in neither."""
    for one, other in permutations(records, 2):
        if other.name not in _PARTNERS.get(_label(one), {}).get(other.family, [other.name]):
            return False
        is_bed_and_wall = (one.family, other.family) == ("conductivity", "wall")
        if is_bed_and_wall and one.radiates != other.radiates:
            return False
    return True


def _label(record: Closure) -> str:
    return f"{record.family}.{record.name}"
