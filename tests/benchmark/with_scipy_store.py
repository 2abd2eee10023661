"""The leaking store as a SciPy script: finite volumes, third-order upwind faces, and BDF.

The balances are linear, so they are assembled once as a sparse matrix, which is also the Jacobian.
"""

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

RADIUS, LENGTH, RISE, WALL = 0.025, 0.5, 50.0, 283.0
GAS, SOLID = 0.4 * 1.13 * 1014, 0.6 * 2500 * 800
FLOW, EXCHANGE = 1014 * 500 * 19.04e-6 / 0.005, 200 * 6 * 0.6 / 0.005


def across(faces, conductivity, wall_coefficient):
    centres, areas = (faces[1:] + faces[:-1]) / 2, np.diff(faces**2) / 2
    inner = conductivity * faces[1:-1] / np.diff(centres)
    outer = RADIUS / (1 / wall_coefficient + (RADIUS - centres[-1]) / conductivity)
    middle = -np.append(inner, outer) - np.append(0, inner)
    return sparse.diags(1 / areas) @ sparse.diags([inner, middle, inner], [-1, 0, 1])


def on_faces(slabs):
    """From the cells to each face after the inlet, and the feed's share in the first."""
    values = sparse.diags([-1 / 6, 5 / 6, 1 / 3], [-1, 0, 1], (slabs, slabs)).tolil()
    values[0, :2] = 5 / 4, 1 / 4
    values[-1, -3:] = 1 / 3, -7 / 6, 11 / 6
    return values.tocsr(), -1 / 2


def solve(duration, gas_wall, solid_wall, rings, slabs, rtol):
    """The mean cup and the centre temperature at the exit, and the heat stored."""
    faces, width = np.linspace(0, RADIUS, rings + 1), LENGTH / slabs
    values, of_feed = on_faces(slabs)
    outflow = sparse.diags([-1.0, 1.0], [-1, 0], (slabs, slabs)) @ values * (FLOW / width)
    along, one = sparse.identity(slabs), sparse.identity(slabs * rings)
    in_gas = sparse.kron(along, across(faces, 1.0, gas_wall)) - EXCHANGE * one
    in_gas -= sparse.kron(outflow, sparse.identity(rings))
    in_solid = sparse.kron(along, across(faces, 0.2, solid_wall)) - EXCHANGE * one
    blocks = [[in_gas / GAS, EXCHANGE / GAS * one], [EXCHANGE / SOLID * one, in_solid / SOLID]]
    matrix, fed = sparse.bmat(blocks, "csc"), np.zeros((2, slabs, rings))
    fed[0, :2] = np.array([[1 - of_feed], [of_feed]]) * FLOW / width / GAS
    by_rows, fed = matrix.tocsr(), fed.ravel()
    run = solve_ivp(
        lambda t, y: by_rows @ y + fed,
        (0, duration),
        0 * fed,
        "BDF",
        [duration],
        jac=matrix,
        rtol=rtol,
        atol=rtol,
    )
    gas, solid = RISE * run.y.reshape(2, slabs, rings)
    leaving, areas = (values[-1] @ gas).ravel(), np.pi * np.diff(faces**2)
    return {
        "mean_cup_temperature": WALL + leaving @ areas / areas.sum(),
        "centre_temperature": WALL + (9 * leaving[0] - leaving[1]) / 8,
        "stored_energy": width * (GAS * gas + SOLID * solid).sum(axis=0) @ areas,
    }
