"""Warnings about a case's inputs that can be given only once it has run."""

from __future__ import annotations

import difflib

from bedsim.closures import porosity
from bedsim.closures.particles import Cylinder
from bedsim.errors import RangeWarning, collect_warnings, warn
from bedsim.model.casefile.case import Case, unused_overrides
from bedsim.model.inputs.bed import BED_PARAMETERS, STAND_INS

POROSITY_GAP = 0.04
"""A default porosity this far below the usual one moves the NTU by about 4 %."""
_WIDE_TUBE = 6.0
"""From this D/d_p on, the usual porosity of spheres and of cylinders is within that gap."""


def check_inputs(case: Case) -> None:
    """Call this before any other check reads the bed, since it goes by what has been read."""
    for name in unused_overrides(case):
        owner, dot, _ = name.partition(".")
        if dot and not callable(case._choice(owner)):
            warn(f"{name} was set, but is not used, since {owner} is not given by a closure.")
        else:
            warn(f"{name} was set, but the case does not use it with these settings.")
    _check_attributes(case)
    _check_narrow_tube(case)


def _check_attributes(case: Case) -> None:
    for name in case._misplaced:
        warn(f"The case's {name} is not one value, so the bed does not use it. Give it a number.")
    for name in case._own:
        if name in vars(case) or name in case._given:
            continue
        if name in STAND_INS and name not in case._names_read:
            warn(
                f"{name} is the case's own parameter, and nothing reads it. To set the bed's, "
                "write it without parameter(...)."
            )
        elif name not in case._names_read:
            known = [other for other in (*BED_PARAMETERS, *case._own) if other != name]
            nearest = difflib.get_close_matches(name, known, n=1)
            fix = f"Did you mean {nearest[0]}?" if nearest else "Use it or remove it."
            warn(f"The case sets {name}, but never reads it. {fix}")


def _check_narrow_tube(case: Case) -> None:
    bed = case.bed
    if "porosity" not in case._read or bed.tube_ratio >= _WIDE_TUBE:
        return
    is_default = "porosity" not in bed._given and bed.porosity == BED_PARAMETERS["porosity"].default
    # A radial profile takes the bed's porosity as that of its core, and adds the wall's voids.
    has_profile = any(s.family == "porosity" and n in vars(case) for n, s in case._own.items())
    is_solid = bed.spherical or type(bed.particle) is Cylinder
    if is_default and is_solid and not has_profile:
        with collect_warnings():
            usual = porosity.benyahia_oneil(bed)
        if usual - bed.porosity > POROSITY_GAP:
            warn(
                f"The default porosity of {bed.porosity:g} is low for so narrow a tube: at "
                f"N = {bed.tube_ratio:.3g}, {usual:.3f} is usual. Set porosity to a measured "
                "value, or to benyahia_oneil.",
                RangeWarning,
            )
