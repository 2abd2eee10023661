"""pymrm's radial operators, taken along z by a matrix exponential or a stiff integrator."""

from functools import cache

import numpy as np
from pymrm import construct_div, construct_grad
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from tests.benchmark.beds import RHO_CP, exit_results, on_axis

NO_FLUX = {"a": 1, "b": 0, "d": 0}


class Rings:
    """What a script keeps between the solves of a fit: the grid and the divergence."""

    def __init__(self, regions, cells):
        self.faces = regions.faces(cells)
        self.centres = (self.faces[1:] + self.faces[:-1]) / 2
        self.velocity = regions.velocity(self.centres)
        flows = self.velocity * np.diff(self.faces**2)
        self.weights = flows / flows.sum()
        divergence = construct_div(cells, self.faces, nu=1)
        self.divergence = divergence.multiply(1 / self.velocity[:, None]).tocsc()

    def spreading(self, diffusivity, wall):
        """The matrix of d/dz, for a wall condition without a constant term."""
        gradient, _ = construct_grad(self.centres.size, self.faces, self.centres, (NO_FLUX, wall))
        return diffusivity * (self.divergence @ gradient)

    def cooling(self, bed):
        wall = {"a": bed.conductivity, "b": bed.wall_coefficient, "d": 0}
        return self.spreading(bed.conductivity / RHO_CP, wall)


kept_rings = cache(Rings)


def two_region(bed, cells, rtol=None):
    """By the matrix exponential, or with `rtol` by LSODA with a banded Jacobian."""
    rings = kept_rings(bed.regions, cells)
    matrix = rings.cooling(bed)
    if rtol is None:
        theta = expm(bed.length * matrix.toarray()).sum(axis=1)
    else:
        theta = solve_ivp(
            lambda z, theta: matrix @ theta,
            (0, bed.length),
            np.ones(cells),
            method="LSODA",
            rtol=rtol,
            atol=rtol / 100,
            lband=1,
            uband=1,
        ).y[:, -1]
    return exit_results(rings.weights @ theta, on_axis(rings.centres, theta))


def reactor(bed, cells, rtol):
    """The state is T/T_w − 1 and X by turns, which keeps the Jacobian banded."""
    rings = Rings(bed.regions, cells)
    cooling, mixing = rings.cooling(bed), rings.spreading(bed.dispersion, NO_FLUX)
    catalyst = bed.regions.catalyst(rings.centres)
    activity = bed.damkohler * bed.velocity / bed.length * catalyst / rings.velocity

    def slope(z, state):
        theta, conversion = state[::2], state[1::2]
        rate = activity * (1 - conversion) * np.exp(bed.activation * theta / (1 + theta))
        change = np.empty_like(state)
        change[::2] = cooling @ theta + bed.adiabatic_rise * rate
        change[1::2] = mixing @ conversion + rate
        return change

    def peak(z, state):
        return on_axis(rings.centres, slope(z, state)[::2])

    peak.direction = -1
    path = solve_ivp(
        slope,
        (0, bed.length),
        np.zeros(2 * cells),
        method="LSODA",
        rtol=rtol,
        atol=rtol / 100,
        lband=2,
        uband=2,
        events=peak,
    )
    peaks = on_axis(rings.centres, path.y_events[0].T[::2])
    return {
        "hot_spot_temperature": bed.wall_temperature * (1 + peaks.max()),
        "hot_spot_position": path.t_events[0][peaks.argmax()],
        "conversion": rings.weights @ path.y[1::2, -1],
        "mean_cup_temperature": bed.wall_temperature * (1 + rings.weights @ path.y[::2, -1]),
    }
