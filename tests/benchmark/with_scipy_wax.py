"""The store of wax as a SciPy script: the enthalpy method, third-order upwind faces, and BDF.

The balances are linear in the temperatures, so the Jacobian is their matrix times dT/dh.
"""

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

from tests.benchmark.with_scipy_store import on_faces

LENGTH, AREA, RADIUS, DURATION = 0.5, np.pi * 0.15**2, 0.015, 3000.0
GAS, FLOW, SOLID = 0.4 * 1.13 * 1014, 1014 * 1500 * 19.04e-6 / 0.03, 0.6 * 800 * 2000
FILM, CONDUCTIVITY, START, RISE = 80.0, 0.3, 300.0, 53.0
TEMPERATURES, ENTHALPIES = [-100, 32, 34, 200], [-100, 32, 134, 300]
"""Both in K above the start. The latent heat is 100 K times the heat capacity."""


def in_a_sphere(shells):
    """Each node's share of the volume, and what it gains by conduction, per volume of bed."""
    faces = (np.arange(shells) + 0.5) / shells
    between = 0.6 * CONDUCTIVITY * 3 * faces**2 * shells / RADIUS**2
    middle = -np.append(between, 0) - np.append(0, between)
    volumes = np.diff(faces**3, prepend=0, append=1)
    return volumes, sparse.diags([between, middle, between], [-1, 0, 1])


def solve(shells, slabs, rtol):
    """In each slab, the vector holds a sphere's nodes from its centre on, and then the gas."""
    (volumes, conduction), width = in_a_sphere(shells), LENGTH / slabs
    local = sparse.block_diag([conduction, [[0.0]]]).tolil()
    local[-2:, -2:] += FILM * 3 * 0.6 / RADIUS * np.array([[-1, 1], [1, -1]])
    values, of_feed = on_faces(slabs)
    outflow = sparse.diags([-1.0, 1.0], [-1, 0], (slabs, slabs)) @ values * (FLOW / width)
    is_gas = np.arange(shells + 2) > shells
    matrix = sparse.kron(sparse.identity(slabs), local)
    matrix -= sparse.kron(outflow, sparse.diags(1.0 * is_gas))
    masses, is_gas = np.tile(np.append(SOLID * volumes, GAS), slabs), np.tile(is_gas, slabs)
    matrix, fed = (sparse.diags(1 / masses) @ matrix).tocsr(), np.zeros((slabs, shells + 2))
    fed[:2, -1] = RISE * np.array([1 - of_feed, of_feed]) * FLOW / width / GAS

    def slope(t, h):
        return matrix @ np.where(is_gas, h, np.interp(h, ENTHALPIES, TEMPERATURES)) + fed.ravel()

    def jacobian(t, h):
        is_melting = ~is_gas & (h > ENTHALPIES[1]) & (h < ENTHALPIES[2])
        return (matrix @ sparse.diags(np.where(is_melting, 2 / 102, 1.0))).tocsc()

    run = solve_ivp(
        slope,
        (0, DURATION),
        0 * masses,
        "BDF",
        [DURATION],
        jac=jacobian,
        rtol=rtol,
        atol=rtol * RISE,
    )
    h = run.y.reshape(slabs, -1)
    return {
        "mean_cup_temperature": START + (values[-1] @ h[:, -1]).item(),
        "stored_energy": AREA * width * masses @ h.ravel(),
        "melted_fraction": (np.interp(h[:, :-1], ENTHALPIES[1:3], [0, 1]) @ volumes).mean(),
    }
