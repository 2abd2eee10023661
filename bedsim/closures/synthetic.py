"""A made-up radial flow, for trying a model where no measured or simulated one is at hand."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bedsim.support.functions.profile import Profile

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed


def synthetic_cross_flow(bed: Bed, amplitude: float) -> tuple[Profile, Profile]:
    """Synthetic eddies from z = 0 on: u_r, and what they add to u_z, in m/s.

    u_r = amplitude u₀ ρ (1 − ρ²)² sin(2πz/P), with ρ = r/R and a period P of two tube diameters.
    The change in u_z follows from continuity, so mass is conserved. It stands for no real bed.

    Parameters
    ----------
    bed : Bed
        The tube, its packing, the gas and the flow.
    amplitude : float
        The strength of the eddies, as a multiple of the mean velocity u₀.

    Returns
    -------
    radial, axial : Profile
        u_r and the change in u_z, in m/s, against r and z in m.

    Examples
    --------
    >>> from bedsim import Bed
    >>> from bedsim.closures import synthetic_cross_flow
    >>> radial, axial = synthetic_cross_flow(Bed(velocity=1), 0.1)
    >>> round(float(radial(0.0125, 0.025)), 4)
    0.0281
    """
    speed, wave = amplitude * bed.velocity, np.pi / bed.tube_diameter

    def radial(r: np.ndarray, z: np.ndarray) -> np.ndarray:
        rho = r / bed.radius
        return speed * rho * (1 - rho**2) ** 2 * np.sin(wave * np.maximum(z, 0))

    def axial(r: np.ndarray, z: np.ndarray) -> np.ndarray:
        square = (r / bed.radius) ** 2
        shape = 2 * speed / (wave * bed.radius) * (1 - square) * (1 - 3 * square)
        return shape * (np.cos(wave * np.maximum(z, 0)) - 1)

    source = "synthetic eddies that conserve mass"
    return (
        Profile(radial, "rz", axial_breaks=(0.0,), source=source),
        Profile(axial, "rz", axial_breaks=(0.0,)),
    )
