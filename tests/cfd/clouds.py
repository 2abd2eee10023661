"""Synthetic exports with known averages."""

import numpy as np
from scipy.stats import qmc

R, L, U0 = 0.025, 0.04, 1.5
WAVE = 2 * np.pi / L


def porosity(r):
    return 0.55 + 0.25 * np.cos(2 * np.pi * r / R)


def axial(r):
    return U0 * (0.5 + (r / R) ** 2)


def radial(r, z):
    """With `eddy`, from the stream function 0.2 π R² U0 s (1 − s) sin(kz), where s = (r/R)²."""
    return -0.1 * U0 * WAVE * r * (1 - (r / R) ** 2) * np.cos(WAVE * z)


def eddy(r, z):
    return 0.2 * U0 * (1 - 2 * (r / R) ** 2) * np.sin(WAVE * z)


def temperature(r, z):
    return 300 + 50 * (r / R) ** 2 * z / L


def positions(power=16, sector=2 * np.pi, length=L):
    s, turn, z = qmc.Sobol(3, seed=1).random_base2(power).T
    return R * np.sqrt(s), sector * turn, length * z


def columns(r, angle, z, u_r, u_z, swirl=0.0):
    cos, sin = np.cos(angle), np.sin(angle)
    return {
        "x": r * cos,
        "y": r * sin,
        "z": z,
        "u": u_r * cos - swirl * sin,
        "v": u_r * sin + swirl * cos,
        "w": u_z,
    }


def cloud(power=16, sector=2 * np.pi, length=L, lobes=0.0):
    """Cells of gas with interstitial velocities. `lobes` varies u_r around the tube."""
    r, angle, z = positions(power, sector, length)
    voids = porosity(r)
    u_r = radial(r, z) * (1 + lobes * np.cos(angle)) / voids
    return columns(r, angle, z, u_r, (axial(r) + eddy(r, z)) / voids, swirl=2 * r / R) | {
        "volume": voids * sector / 2 * R**2 * length / r.size,
        "temperature": temperature(r, z),
    }


def write_fluent(path, data):
    names = (
        "cellnumber,    x-coordinate,    y-coordinate,    z-coordinate,      x-velocity,"
        "      y-velocity,      z-velocity,     cell-volume,     temperature"
    )
    rows = np.column_stack([np.arange(len(data["x"])) + 1, *data.values()])
    np.savetxt(path, rows, ["%10d"] + ["%16.9E"] * 8, ",", header=names, comments="")
    return path
