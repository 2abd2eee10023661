"""A boundary condition in series with the half cell beside it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bedsim.symbolic import Value


class FaceLaw(NamedTuple):
    """What leaves through a boundary face, and the value on it, as linear in the cell's value."""

    conductance: Value
    value: Value
    flux: Value
    share: Value
    offset: Value

    def lost(self, cell: Value) -> Value:
        return self.conductance * (cell - self.value) + self.flux

    def surface(self, cell: Value) -> Value:
        return self.share * cell + self.offset


def face_law(
    half_cell: Value, coefficient: Value, value: Value, flux: Value, area: Value = 1.0
) -> FaceLaw:
    """The law `coefficient * (u - value) + flux` behind a resistance `half_cell`, in m² K/W."""
    if isinstance(coefficient, float) and isinstance(flux, float) and not flux:  # No guards needed.
        if coefficient < np.inf:
            share = 1 / (1 + half_cell * coefficient) if coefficient else 1.0
            return FaceLaw(area * coefficient * share, value, 0.0, share, (1 - share) * value)
        return FaceLaw(area / half_cell, value, 0.0, 0.0, value)
    with np.errstate(divide="ignore", invalid="ignore"):
        conductance = 1 / (half_cell + np.divide(1.0, coefficient))
        share = np.where(coefficient == 0, 1.0, np.divide(conductance, coefficient))
        drop = np.where(flux == 0, 0.0, flux * half_cell)
    return FaceLaw(area * conductance, value, area * flux, share, (1 - share) * value - drop)
