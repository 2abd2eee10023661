"""The methanation tube and the reformer as a SciPy script: rings, extents and a banded LSODA.

The state of a ring is its temperature, each independent extent in mol/kg, and its own copy of the
pressure, which keeps the Jacobian banded. The wall's temperature comes last. Cantera supplies the
coefficients of c_p, once.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

R_G = 8.31446261815324


def koschany(T, CO2, H2, CH4, H2O):
    warmer, root = 1000 / R_G * (1 / 555 - 1 / T), np.sqrt(H2)
    K = 137 / 1.01325**2 * T**-3.998 * np.exp(158.7e3 / R_G / T)
    sites = 1 + 0.5 * np.exp(22.4 * warmer) * H2O / root + 0.44 * np.exp(-6.2 * warmer) * root
    sites += 0.88 * np.exp(-10 * warmer) * np.sqrt(CO2)
    forward = 0.346 * np.exp(77.5 * warmer) * root * np.sqrt(CO2) / sites**2
    return [forward * (1 - CH4 * H2O**2 / (CO2 * H2**4 * K))]


def xu_froment(T, CH4, H2O, H2, CO, CO2, N2):
    """The third reaction is the sum of the other two, and so adds to both extents."""
    x, K1, K2 = -1000 / R_G / T, np.exp(30.114 - 26830 / T), np.exp(4400 / T - 4.036)
    sites = 1 + 8.23e-5 * np.exp(-70.65 * x) * CO + 6.12e-9 * np.exp(-82.9 * x) * H2
    sites += 6.65e-4 * np.exp(-38.28 * x) * CH4 + 1.77e5 * np.exp(88.68 * x) * H2O / H2
    first = 4.225e15 * np.exp(240.1 * x) * (CH4 * H2O - H2**3 * CO / K1) / H2**2.5
    second = 1.955e6 * np.exp(67.13 * x) * (CO * H2O - H2 * CO2 / K2) / H2
    third = 1.02e15 * np.exp(243.9 * x) * (CH4 * H2O**2 - H2**4 * CO2 / (K1 * K2)) / H2**3.5
    common = 1 / (3.6 * sites**2)
    return [(first + third) * common, (second + third) * common]


class Tube(NamedTuple):
    """The first species of the feed is the one whose conversion is reported."""

    feed: dict
    stoichiometry: list
    rates: Callable
    diameter: float
    length: float
    particle: float
    porosity: float
    mass_flux: float
    viscosity: float
    conductivity: float
    wall_coefficient: float
    catalyst: float
    pressure: float
    inlet: float
    wall: float
    coolant: float = np.inf
    """The capacity rate of a counter-current coolant, in W/K."""


METHANATION = Tube(
    {"CO2": 1, "H2": 4, "CH4": 0, "H2O": 0},
    [[-1, -4, 1, 2]],
    koschany,
    0.02,
    2.5,
    0.002,
    0.4,
    1.0,
    2e-5,
    2.0,
    800.0,
    150.0,
    5e5,
    525.0,
    525.0,
)
REFORMER = Tube(
    {"CH4": 0.2128, "H2O": 0.714, "H2": 0.026, "CO": 0, "CO2": 0.0119, "N2": 0.0353},
    [[-1, -1, 3, 1, 0, 0], [0, -1, 1, -1, 1, 0]],
    xu_froment,
    0.1016,
    11.12,
    0.01,
    0.5,
    7.0,
    3.2e-5,
    25.0,
    1200.0,
    30.0,
    29e5,
    793.15,
    1150.0,
)


@cache
def species_data(names):
    """Molar masses, and c_p and h as polynomials in T: by range, property, species and power."""
    import cantera

    known = {each.name: each for each in cantera.Species.list_from_file("gri30.yaml")}
    fits = np.array([known[name].thermo.coeffs[1:].reshape(2, 7)[::-1] for name in names])
    fits = R_G * fits.transpose(1, 0, 2)
    c_p = np.concatenate((fits[..., :5], 0 * fits[..., :1]), axis=-1)
    h = np.concatenate((fits[..., 5:6], fits[..., :5] / np.arange(1, 6)), axis=-1)
    return np.array([known[name].molecular_weight / 1000 for name in names]), c_p, h


def solve(tube, cells, rtol):
    """The exit's results, and the hot or cold spot on the axis."""
    masses, c_p, h = species_data(tuple(tube.feed))
    nu, G, radius = np.array(tube.stoichiometry, float).T, tube.mass_flux, tube.diameter / 2
    feed = np.array(list(tube.feed.values())) / (masses @ list(tube.feed.values()))
    count = nu.shape[1]
    thermal = np.concatenate(((feed @ c_p)[:, None], nu.T @ c_p, -nu.T @ h), axis=1)
    faces = np.linspace(0, radius, cells + 1)
    width, areas = radius / cells, np.diff(faces**2) / 2
    shares, between = areas / areas.sum(), faces[1:-1] / width
    spreading = np.array([tube.conductivity, *[G * tube.particle / 10] * count])[:, None] * between
    cooling = radius / (1 / tube.wall_coefficient + width / 2 / tube.conductivity)
    solid = 1 - tube.porosity
    friction = 150 * solid * tube.viscosity / tube.particle + 1.75 * G
    friction *= G / tube.particle * solid / tube.porosity**3 * R_G

    def properties(T, extents):
        powers = np.vander(T, 6, increasing=True).T
        rows = thermal[0] @ powers
        if T.max() > 1000:
            rows = np.where(T > 1000, thermal[1] @ powers, rows)
        return rows[0] + (rows[1 : 1 + count] * extents).sum(axis=0), rows[1 + count :]

    def slope(z, state):
        table = state[:-1].reshape(cells, -1).T
        T, extents, P = table[0], table[1:-1], table[-1]
        amounts = feed[:, None] + nu @ extents
        moles = amounts.sum(axis=0)
        rates = tube.catalyst * np.array(tube.rates(T, *(amounts * (1e-5 * P / moles))))
        heat_capacity, heats = properties(T, extents)
        flux = np.zeros((1 + count, cells + 1))
        flux[:, 1:-1] = spreading * (table[:-1, 1:] - table[:-1, :-1])
        flux[0, -1] = cooling * (state[-1] - T[-1])
        slopes = np.empty_like(state)
        change = slopes[:-1].reshape(cells, -1).T
        change[:-1] = (flux[:, 1:] - flux[:, :-1]) / areas
        change[0] = (change[0] + (heats * rates).sum(axis=0)) / (G * heat_capacity)
        change[1:-1] = (change[1:-1] + rates) / G
        change[-1] = -friction * (shares @ (T * moles)) / P
        slopes[-1] = 2 * np.pi * flux[0, -1] / tube.coolant
        return slopes

    start = np.array([tube.inlet, *[0.0] * count, tube.pressure])
    sizes = np.append(np.tile([1.0, *[feed[0]] * count, tube.pressure], cells), 1.0)
    path = solve_ivp(
        slope,
        (0, tube.length),
        np.append(np.tile(start, cells), tube.wall),
        method="LSODA",
        rtol=rtol,
        atol=rtol * sizes / 100,
        lband=len(start),
        uband=len(start),
    )
    table = path.y[:-1].reshape(cells, len(start), -1).transpose(1, 0, 2)
    T, extents = table[0], table[1:-1, :, -1]
    axis = (9 * T[0] - T[1]) / 8
    heat_capacity = properties(T[:, -1], extents)[0] * shares
    sign = 1 if properties(T[:, 0], extents)[1][0, 0] > 0 else -1
    position, extreme = _top(path.t, sign * axis)
    spot = "hot_spot" if sign > 0 else "cold_spot"
    return {
        "conversion": -nu[0] @ extents @ shares / feed[0],
        "exit_pressure": table[-1, 0, -1],
        "centre_temperature": axis[-1],
        "mean_cup_temperature": heat_capacity @ T[:, -1] / heat_capacity.sum(),
        f"{spot}_temperature": sign * extreme,
        f"{spot}_position": position,
        "wall_at_exit": path.y[-1, -1],
    }


def counter_current(tube, cells, rtol, start=None):
    """Shoot by the secant method, from the coolant's inlet temperature or from an earlier answer.

    It looks for no other steady state.
    """
    leaves, slope = start or (tube.wall, 1.0)
    last = None
    for _ in range(20):
        results = solve(tube._replace(wall=leaves), cells, rtol)
        miss = results["wall_at_exit"] - tube.wall
        if last:
            slope = (miss - last[1]) / (leaves - last[0])
        if abs(miss) < 100 * rtol:  # In K.
            return results | {"coolant_exit_temperature": leaves, "start": (leaves, slope)}
        last, leaves = (leaves, miss), leaves - miss / slope
    return dict.fromkeys((*results, "coolant_exit_temperature"), np.nan)


def _top(z, values):
    """Of the quartic through the five highest steps."""
    best = int(np.clip(values.argmax(), 2, len(z) - 3))
    near = slice(best - 2, best + 3)
    fine = np.linspace(z[best - 1], z[best + 1], 4001) - z[best]
    curve = np.polyval(np.polyfit(z[near] - z[best], values[near], 4), fine)
    return z[best] + fine[curve.argmax()], curve.max()
