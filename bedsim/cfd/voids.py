"""How much of the tube is gas, and how much gas each point of a cloud stands for."""

from __future__ import annotations

import os
import re
from typing import Any, NamedTuple

import numpy as np

from bedsim.cfd.averages import Bins, area_weights, ratio
from bedsim.errors import InputError, warn
from bedsim.model.inputs.parameters import number
from bedsim.support.functions.profile import Profile
from bedsim.tables import Column, checked_radii, read_table
from bedsim.tables.columns import R
from bedsim.tables.positions import BedSizes
from bedsim.tables.profiles import check_coverage, up_to_axis
from bedsim.tables.reader import MAX_MEGABYTES

ASSUMED = 0.4
_NUMBER = r"\s*[-+]?[\d.,]+(?:[eE][-+]?\d+)?\s*%?"


class Voids(NamedTuple):
    """The share of gas in a cloud. `porosity` is by r, and `origin` says where it came from."""

    gas: np.ndarray
    """Each point's weight as gas. Times its interstitial velocity, it is the point's flow."""
    room: np.ndarray
    """By r and z, the weight that gas and solid together would have."""
    porosity: np.ndarray
    origin: str
    spill: np.ndarray | None = None
    """The matrix that moves gas, and its flow, from overfull rings to their neighbours."""


def find_voids(
    bins: Bins, given: Any, superficial: bool, source: str, particle_diameter: float | None = None
) -> Voids:
    """Take the porosity from the export's field, its volumes or a count of points, or as given."""
    cloud = bins.cloud
    volume, fraction = cloud.scalars.get("volume"), cloud.scalars.get("porosity")
    size = cloud.weights
    counted = isinstance(given, str) and given == "count"
    fills = volume is None or volume.sum() > 0.97 * cloud.tube_volume
    if fraction is not None:
        origin = "the export's porosity"
    elif counted and cloud.moving.all() and volume is None:
        raise InputError("to count the voids, it needs points at rest inside the particles.")
    elif counted or (volume is not None and not superficial and not (fills and cloud.moving.all())):
        fraction, origin = cloud.moving, "a count of points" if volume is None else "cell volumes"
    else:
        origin = "as given" if given is not None else "assumed"
        if given is None:
            is_plane = cloud.ring_volumes is not None
            lack = "cell volumes" if volume is None and not is_plane else "particles"
            effect = "" if superficial else ", and the velocities are multiplied by it"
            other = "" if is_plane else ", or export the cell volumes of a particle-resolved bed"
            warn(
                f"{source}: with no {lack} in it, a porosity of {ASSUMED} is assumed{effect}. "
                f"Give --porosity{other}."
            )
        porosity = _given(ASSUMED if given is None else given, bins.r, particle_diameter)
        if superficial:
            gas = size * np.interp(cloud.r, bins.r, porosity)
            return Voids(gas, bins.total(size), porosity, origin)
        gas = size * cloud.moving  # Points in or on a particle are no sample of the gas.
        return Voids(gas, bins.total(gas) / porosity[:, None], porosity, origin)
    if given is not None and not counted:
        raise InputError(f"the porosity follows from {origin}. Leave out --porosity.")
    gas, room = size * fraction, bins.total(size) if fills else bins.volumes
    porosity = bins.ring_mean(bins.total(gas), room)
    areas = area_weights(bins.r)
    spill = _spill(bins.r, porosity)
    if areas @ porosity > 1.001:
        warn(
            f"{source}: the gas has {areas @ porosity:.3f} times the tube's volume, and the "
            "porosity is cut to 1. Check the tube's diameter."
        )
    elif areas[porosity > 1.1].sum() > 0.01:
        warn(
            f"{source}: the porosity reaches {porosity.max():.2f}, and the gas beyond 1 is moved "
            "to the nearest rings. Use fewer rings, as the cells are wider than they are, or check "
            "the tube's diameter."
        )
    return Voids(gas, room, np.minimum(spill @ porosity, 1), origin, spill)


def _spill(r: np.ndarray, porosity: np.ndarray) -> np.ndarray:
    """Make the matrix that moves gas from overfull rings to the nearest ones with room.

    A cell counts at its centre, so a ring may be given more gas than it can hold. The move keeps
    the area mean.
    """
    areas, moves = area_weights(r), np.eye(r.size)
    free = areas * (1 - porosity)
    for ring in np.flatnonzero(free < 0):
        for other in np.argsort(abs(r - r[ring])):
            if (moved := min(-free[ring], free[other])) > 0:
                free[[ring, other]] += [moved, -moved]
                moves[[ring, other], ring] += [-moved, moved] / (areas[ring] * porosity[ring])
    return moves * areas / areas[:, None]


def check_packed(bins: Bins, voids: Voids, source: str) -> None:
    """Warn of lengths with no gas, and of empty tube, which most simulations have at both ends."""
    if (bare := np.mean(~bins.total(voids.gas).any(axis=0))) > 0.25:
        warn(
            f"{source}: {bare:.0%} of its slices have no moving gas. Export the cells of the bed "
            "and not only its boundaries, or use fewer slices."
        )
    by_z = ratio(bins.total(voids.gas).sum(axis=0), voids.room.sum(axis=0))
    if (share := np.mean(by_z > 0.95)) > 0.05 and by_z.min() < 0.8:
        warn(
            f"{source}: {share:.0%} of its length is empty tube, which is averaged with the bed. "
            "Choose the packed part with --z-range."
        )


def _given(porosity: Any, r: np.ndarray, particle_diameter: float | None) -> np.ndarray:
    is_path = isinstance(porosity, os.PathLike | str) and not re.fullmatch(_NUMBER, str(porosity))
    if is_path or hasattr(porosity, "items"):
        columns = (R, Column("porosity", "dimensionless", ("voidage", "void fraction", "ε")))
        table = read_table(porosity, columns, max_megabytes=MAX_MEGABYTES, warn_unused=False)
        table = up_to_axis(table, BedSizes(r[-1], particle_diameter))
        radii = checked_radii(table, r[-1])
        check_coverage(table, radii, r[-1])
        porosity = Profile.table(radii, table["porosity"])
    values = porosity(r) if callable(porosity) else number("porosity", porosity, "positive")
    if not np.all((values > 0) & (values <= 1)):
        raise InputError("the porosity that is given must be above 0 and at most 1.")
    return values * np.ones(r.size)
