"""Diffusion in a pellet, on a few shells.

The shells are not evenly spaced. Their volumes and the conductances between them are chosen so
that a first-order reaction has the exact effectiveness factor at a set of Thiele moduli, and is
then all but exact between them (a rational Krylov projection, put into tridiagonal form). The same
holds for any network of first-order reactions, and other kinetics come close.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bedsim.errors import InputError, suggest
from bedsim.model.equations.particles import GEOMETRIES as GEOMETRIES

_MATCHED = np.array([1.0, 2.5, 5.5, 12.0, 25.0, 55.0, 125.0, 300.0, 800.0, 2500.0])
"""The moduli Λ at which ten shells are exact. They are closer where most pellets are."""
MOST_SHELLS = 80
"""With more, round-off spoils them."""
_REACH = 4
"""The highest modulus grows as this power of the number of shells."""
_MODES, _GROUPS = 200, 3000
"""So many modes of diffusion are taken singly, and the faster ones in so many groups."""


class Shells(NamedTuple):
    """For a pellet whose diffusivity is 1, as is its volume per surface.

    The first place is the surface. `volumes` are shares of the pellet, and `exchange` is the
    matrix of what each shell gains by diffusion, per its own volume, from the values at all places.
    """

    volumes: np.ndarray
    exchange: np.ndarray


def effectiveness_factor(modulus: Any, geometry: str = "sphere") -> Any:
    """The share of a first-order rate that is left when the reactant must diffuse into a pellet.

    It is for a rate that you correct yourself. With `pores=True`, a `ReactorCase` needs none.

    Parameters
    ----------
    modulus : float or array
        Thiele's, Λ = (V_p/S_p) √(k/D_e), with k per volume of pellet.
    geometry : {"sphere", "cylinder", "slab"}
        The pellet's shape.

    Returns
    -------
    float or array
        η, from 1 at Λ = 0 to 1/Λ where Λ is large.

    Examples
    --------
    >>> print(effectiveness_factor(1.0).round(4))
    0.6716
    """
    from scipy.special import ive

    if geometry not in GEOMETRIES:
        raise InputError(f"There is no geometry {geometry!r}. {suggest(geometry, GEOMETRIES)}")
    size = GEOMETRIES[geometry]
    modulus = np.maximum(modulus, 1e-30)
    return ive(size / 2, size * modulus) / ive(size / 2 - 1, size * modulus) / modulus


@cache
def shells(geometry: str, count: int = len(_MATCHED)) -> Shells:
    from scipy.linalg import hessenberg

    places = np.linspace(0, 1, count)
    matched = np.exp(np.interp(places, np.linspace(0, 1, len(_MATCHED)), np.log(_MATCHED)))
    matched *= (count / len(_MATCHED)) ** (_REACH * places**4)
    weights, decays = _modes(GEOMETRIES[geometry], matched[-1])
    uniform = np.sqrt(weights)
    basis = np.linalg.qr(uniform[:, None] / (decays[:, None] + matched**2))[0]
    diffusion, uniform = basis.T @ (decays[:, None] * basis), basis.T @ uniform
    # Turn the basis so that the surface feeds one shell alone, and each shell only its neighbours.
    fed = diffusion @ uniform
    bordered = np.block([[np.zeros((1, 1)), fed[None]], [fed[:, None], diffusion]])
    ladder, turn = hessenberg(bordered, calc_q=True)
    roots = np.append(1.0, turn[1:, 1:].T @ uniform)  # Of the volumes.
    between = np.abs(roots[:-1] * np.diag(ladder, -1) * roots[1:])
    rises = np.diff(np.eye(len(roots)), axis=0)
    volumes = roots[1:] ** 2
    exchange = -(rises.T @ (between[:, None] * rises))[1:] / volumes[:, None]
    return Shells(np.append(1 - volumes.sum(), volumes), exchange)


def _modes(size: int, highest: float) -> tuple[np.ndarray, np.ndarray]:
    """The w and λ for which η = Σ w λ/(λ + Λ²)."""
    from scipy.special import jn_zeros

    roots = jn_zeros(0, _MODES) if size == 2 else np.pi * (np.arange(_MODES) + (size + 1) / 4)
    edges = np.geomspace(roots[-1] + np.pi / 2, 1e3 * highest, _GROUPS)
    weights = 2 * size * np.append(roots**-2, -np.diff(1 / edges) / np.pi)
    return weights, np.append(roots**2, edges[:-1] * edges[1:]) / size**2
