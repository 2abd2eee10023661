"""Pressure drop: Ergun's and Eisfeld and Schnitzlein's, and others from the fluids package."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING

import numpy as np

from bedsim.closures._closure import Values
from bedsim.errors import InputError, RangeWarning, suggest, warn

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

ERGUN, EISFELD, PIPE = "Ergun", "Eisfeld & Schnitzlein", "pipe"
EMPTY = 0.99
"""A tube with at least this porosity has no packing."""
_MODIFIED = "Re/(1 − ε)"
#: The stated ranges. But for Eisfeld and Schnitzlein's, they are from the fluids package's manual.
#: Ergun's equation has no range of flow here, since its two terms are the limits of slow and of
#: fast flow. Its porosity ends at the highest that is stated for any of these correlations.
_RANGES: dict[str, dict[str, tuple[float, float]]] = {
    ERGUN: {"ε": (0, 0.88)},
    EISFELD: {"Re": (0, 17635), "N": (1.6, 250), "ε": (0, 0.88)},
    "Tallmadge": {"Re": (0.1, 1e5)},
    "Kuo & Nydegger": {"Re": (460, 14600), "ε": (0.376, 0.3901)},
    "Jones & Krier": {"Re": (733, 126670), "ε": (0.3804, 0.4304)},
    "Carman": {_MODIFIED: (300, 6e4)},
    "Hicks": {_MODIFIED: (300, 6e4)},
    "Brauer": {_MODIFIED: (0.01, 4e4)},
    "KTA": {_MODIFIED: (1, 1e5), "ε": (0.36, 0.42)},
    "Idelchik": {_MODIFIED: (0.001, 1000), "ε": (0.3, 0.8)},
    "Erdim, Akgiray & Demir": {_MODIFIED: (2, 3582), "N": (4, 34.1), "ε": (0.377, 0.47)},
    "Harrison, Brunner & Hecker": {"Re": (0.72, 7700), "N": (8.3, 50), "ε": (0.33, 0.88)},
    "Montillet, Akkari & Comiti": {"Re": (10, 2500)},
    "Guo, Sun, Zhang, Ding & Liu": {_MODIFIED: (100, 33000), "N": (2, 3), "ε": (0.476, 0.492)},
}


def pressure_drop(bed: Bed, *, method: str = ERGUN) -> Values:
    """The pressure lost over the bed's length at constant density.

    Particles count by their `surface_diameter`, with any holes filled. A method is refused
    outside its stated range of flow and of tube ratio, and warns outside that of porosity. For a
    gas that expands as its pressure falls, see `bedsim.chemistry`.

    Parameters
    ----------
    bed : Bed
        The tube, its packing, the gas and the flow.
    method : str, optional
        "Ergun", "Eisfeld & Schnitzlein" (2001), which adds the wall's effect, another of the
        methods of `fluids.packed_bed.dP_packed_bed`, or "pipe" for a smooth tube with no packing.

    Returns
    -------
    float or array
        The pressure drop, in Pa.

    Examples
    --------
    >>> from bedsim import Bed
    >>> from bedsim.closures import pressure_drop
    >>> round(pressure_drop(Bed(), method="eisfeld_schnitzlein"))
    4987
    """
    name = _known(method, (ERGUN, EISFELD, PIPE), is_last_chance=False)
    if name == PIPE:
        check_empty(bed)
        diameter = bed.tube_diameter - bed.inner_diameter
        inertial = np.vectorize(pipe_drag, otypes=[float])(bed.mass_flux, bed.viscosity, diameter)
        drop = inertial * bed.mass_flux * bed.velocity * bed.length
    elif name:
        viscous, inertial = drag(bed, name)
        drop = (viscous * bed.viscosity + inertial * bed.mass_flux) * bed.velocity * bed.length
    else:
        drop = _from_fluids(bed, method)
    return drop + np.zeros(bed.array_shape) if bed.array_shape else float(drop)


def is_empty(bed: Bed) -> bool:
    return bool(np.all(bed.porosity >= EMPTY))


def check_empty(bed: Bed) -> None:
    if not is_empty(bed):
        warn(
            f"Pipe friction is for an empty tube, but the porosity is {np.min(bed.porosity):g}. "
            f"Give a porosity of {EMPTY:g} or more, or a method for a packed bed, such as ergun.",
            RangeWarning,
        )


def pipe_drag(mass_flux: float, viscosity: float, diameter: float) -> float:
    """The factor b in −dP/dz = b G²/ρ, from Darcy's friction factor in a smooth pipe."""
    from fluids.friction import friction_factor

    reynolds = abs(mass_flux) * diameter / viscosity
    return friction_factor(reynolds) / (2 * diameter) if reynolds > 0 else 0.0


def drag(bed: Bed, method: str) -> tuple[Values, Values]:
    """The factors a and b in −dP/dz = (a μ + b G) G/ρ, for a method that has Ergun's form."""
    size, solid = bed.particle.surface_diameter, 1 - bed.porosity
    viscous, inertial = 150.0, 1.75
    name = _known(method, (ERGUN, EISFELD))
    _check_range(bed, name)
    if name == EISFELD:
        K, k1, k2 = (154, 1.15, 0.87) if bed.spherical else (190, 2.0, 0.77)
        N = bed.tube_diameter / size
        A = 1 + 2 / (3 * N * solid)
        viscous, inertial = K * A**2, A / (k1 / N**2 + k2) ** 2
    packing = solid / (size * bed.porosity**3)
    return viscous * packing * solid / size, inertial * packing


def _from_fluids(bed: Bed, method: str) -> Values:
    from fluids.packed_bed import dP_packed_bed, packed_beds_correlations

    name = _known(method, (*packed_beds_correlations, EISFELD, PIPE))
    _check_range(bed, name)
    return np.vectorize(dP_packed_bed, otypes=[float])(
        dp=bed.particle.surface_diameter,
        voidage=bed.porosity,
        vs=bed.velocity,
        rho=bed.density,
        mu=bed.viscosity,
        L=bed.length,
        Dt=bed.tube_diameter,
        Method=name,
    )


def _known(method: str, names: tuple[str, ...], is_last_chance: bool = True) -> str:
    """The method's own name, from any spelling of all its authors or of the first."""

    def authors(text: str) -> list[str]:
        words = "".join(c if c.isalpha() else " " for c in text.lower()).split()
        return [word for word in words if word != "and"]

    for name in names:
        if authors(str(method)) in (authors(name), authors(name)[:1]):
            return name
    if is_last_chance:
        hint = suggest(str(method), [name.lower() for name in names])
        raise InputError(f"No pressure drop method {method!r}. {hint}")
    return ""


def _check_range(bed: Bed, name: str) -> None:
    size = bed.particle.surface_diameter
    reynolds = bed.mass_flux * size / bed.viscosity
    values = {"Re": reynolds, _MODIFIED: reynolds / (1 - bed.porosity), "ε": bed.porosity}
    values["N"] = bed.tube_diameter / size
    for symbol, (low, high) in _RANGES.get(name, {}).items():
        least, most = np.min(values[symbol], initial=inf), np.max(values[symbol], initial=-inf)
        if low * (1 - 1e-12) <= least and most <= high * (1 + 1e-12):
            continue
        breach = (
            f"The pressure drop of {name} has the range {low:g} ≤ {symbol} ≤ {high:g}, "
            f"but {symbol} is {least if least < low else most:.4g}."
        )
        if symbol != "ε":
            raise InputError(f"{breach} Choose another method, such as Ergun.")
        advice = " For an empty tube, the method is pipe." if most > _RANGES[ERGUN]["ε"][1] else ""
        warn(breach + advice, RangeWarning)
