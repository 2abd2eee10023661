"""Readings from the exact series, which share no code with the solver.

`python -m tests.fitting.synthetic` writes the sample files in cases/data.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import ncx2

from bedsim import Bed, closures, exact

BOTH = ["conductivity", "wall_coefficient"]
TRUTH = {"conductivity": 1.2, "wall_coefficient": 180.0}
RADII = np.linspace(0, 0.02, 6)
DEPTHS = np.array([0.1, 0.2, 0.3, 0.4, 0.5])
LEAK = 0.03
"""The length, in m, over which the cooling of the calming section's wall falls by 1/e."""


def places(radii=RADII, depths=DEPTHS, replicates=1):
    z, r, _ = np.meshgrid(depths, radii, range(replicates), indexing="ij")
    return r.ravel(), z.ravel()


def series(r, z, conductivity=1.2, wall_coefficient=180.0, *, regions=1, ring=None, **given):
    bed, ring = Bed(**given), ring or conductivity
    numbers = (
        wall_coefficient * bed.radius / ring,
        bed.rho_cp * bed.velocity * bed.radius**2 / ring,
    )
    solution = exact.one_region(*numbers)
    if regions == 2:
        step = closures.velocity.two_regions(bed)
        solution = exact.two_region(
            *numbers,
            core_radius=step.core_radius / bed.radius,
            core_velocity=step.core_velocity / bed.velocity,
            wall_velocity=step.wall_velocity / bed.velocity,
            conductivity_ratio=conductivity / ring,
        )
    theta = solution.temperature(r / bed.radius, z)
    return bed.wall_temperature + (bed.inlet_temperature - bed.wall_temperature) * theta


def readings(where=None, noise=0.0, seed=0, **model):
    r, z = where or places()
    return {"r": r, "z": z, "T": series(r, z, **model) + noisy(len(r), noise, seed)}


def noisy(count, noise, seed):
    return noise * np.random.default_rng(seed).standard_normal(count)


def wall_step(axial_conductivity, conductivity=1.2, wall_coefficient=180.0, **given):
    bed = Bed(**given)
    return exact.wall_step(
        wall_coefficient * bed.radius / conductivity,
        bed.rho_cp * bed.velocity * bed.radius / conductivity,
        axial_conductivity / conductivity,
    )


def leaky_wall(z):
    """Upstream of z = 0, where the last fifth of the fall is a step."""
    return 333 - 40 * np.exp(z / LEAK)


def leaky_bed(r, z, axial_conductivity):
    """Duhamel's sum of wall steps, on the default bed."""
    step = wall_step(axial_conductivity)
    nodes, weights = np.polynomial.laguerre.laggauss(30)
    upstream = step.temperature(r[:, None] / 0.025, (z[:, None] + LEAK * nodes) / 0.025)
    return 283 + 10 * step.temperature(r / 0.025, z / 0.025) + 40 * upstream @ weights


def schumann(z, t, particle_coefficient):
    """The gas in the adiabatic default bed of `thermal_storage`, after a step in its feed."""
    mass_flux, exchange = 500 * 19.04e-6 / 0.005, particle_coefficient * 6 * 0.6 / 0.005
    delay = 0.4 * z * 1.13 / mass_flux
    tau = exchange * np.maximum(t - delay, 0) / (0.6 * 2500 * 800)
    return 283 + 50 * (t > delay) * ncx2.sf(2 * exchange * z / (mass_flux * 1014), 2, 2 * tau)


def run_truth(reynolds):
    """λ* = 8 + 0.1 Pe and α* = 1.5 Pe^0.53."""
    peclet = reynolds * 19.04e-6 * 1014 / 0.027
    return {
        "conductivity": 0.027 * (8 + 0.1 * peclet),
        "wall_coefficient": 0.027 / 0.005 * 1.5 * peclet**0.53,
    }


def runs(flows=(200, 350, 500, 800, 1200), noise=0.0, seed=0):
    where = places(depths=DEPTHS[:3])
    tables = [
        pd.DataFrame(
            {"run": name, "reynolds": flow}
            | readings(where, noise, [seed, flow], reynolds=flow, **run_truth(flow))
        )
        for name, flow in zip("ABCDEFGH", flows, strict=False)
    ]
    return pd.concat(tables, ignore_index=True)


def campaign(flows, truth=run_truth, where=None, seed=0, noise=0.0, feeds=None, **errors):
    """Runs of one rig, whose thermocouples are moved from depth to depth.

    With `position_error`, `depth_error` or `sensor_error`, each sensor or depth is wrong by the
    same amount in all its readings. `feeds` are the runs' inlet temperatures, which are not logged.
    """
    r, z = where or places(np.linspace(0.002, 0.022, 6), DEPTHS[:3])
    random, depths = np.random.default_rng(seed), np.unique(z, return_inverse=True)[1]
    count = len(r) // (depths.max() + 1)
    sensors, repeats = np.arange(len(r)) % count, count // len(np.unique(r))
    misplaced = np.abs(r + errors.get("position_error", 0) * random.normal(size=count)[sensors])
    deeper = z + errors.get("depth_error", 0) * random.normal(size=depths.max() + 1)[depths]
    offsets = errors.get("sensor_error", 0) * random.normal(size=count)[sensors]
    tables = []
    for i, flow in enumerate(flows):
        bed = {"reynolds": flow, "inlet_temperature": feeds[i] if feeds else 333}
        T = series(misplaced, deeper, **truth(flow), **bed) + offsets
        columns = {"r": r, "z": z, "angle": 360 // repeats * (sensors % repeats)}
        columns["T"] = T + noise * random.normal(size=len(r))
        tables.append(pd.DataFrame({"run": f"{i + 1}", "reynolds": flow} | columns))
    return pd.concat(tables, ignore_index=True)


def rig_truth(reynolds, tube_ratio=10):
    """Bauer and Schlünder's form and Martin and Nilles's, with K = 10, C3 = 0.25, n = 0.7."""
    prandtl = 19.04e-6 * 1014 / 0.027
    stagnant = closures.conductivity.zehner_schlunder(Bed()) / 0.027
    mixing = 1.15 * reynolds * prandtl / (10 * (2 - (1 - 2 / tube_ratio) ** 2))
    nusselt = (1.3 + 5 / tube_ratio) * stagnant + 0.25 * reynolds**0.7 * prandtl ** (1 / 3)
    return {
        "conductivity": 0.027 * (stagnant + mixing),
        "wall_coefficient": 0.027 / 0.005 * nusselt,
    }


def samples():
    """The text of each sample file, by name."""
    radii = np.array([0, 5, 10, 14, 18, 22]) / 1e3
    crossed = pd.DataFrame(readings(places(radii, DEPTHS[:4], 4), 0.3, 1, regions=2))
    crossed.insert(2, "angle", np.tile([0, 90, 180, 270], 24))
    r, z = places(radii, np.array([0.05, 0.1, 0.2, 0.3]))
    leaked = leaky_bed(r, z, closures.axial.dixon(Bed())) + noisy(len(r), 0.1, 2)
    along = np.array([-200, -150, -110, -80, -55, -35, -20, -8, 0]) / 1e3
    wall = {"z": [*along, 0, 0.5], "T": [*leaky_wall(along), 283, 283]}
    truth = "conductivity = 1.2 W/(m K) and wall_coefficient = 180 W/(m2 K)"
    t = np.arange(15, 331, 15)
    response = {"t [s]": t, "r": 0, "z": 0.3, "T": schumann(0.3, t, 120) + noisy(len(t), 0.1, 3)}
    files = {
        "step_response": (
            pd.DataFrame(response),
            "an adiabatic thermal_storage; particle_coefficient = 120 W/(m2 K); noise of 0.1 K",
        ),
        "readings": (crossed, f"two regions; {truth}; noise of 0.3 K"),
        "runs": (
            runs(noise=0.2).assign(sigma=0.2),
            "one region; lambda* = 8 + 0.1 Pe and alpha* = 1.5 Pe^0.53; noise of 0.2 K",
        ),
        "campaign": (
            campaign(
                (150, 250, 400, 600, 900, 1300),
                rig_truth,
                places(np.array([2, 6, 10, 14, 18, 22]) / 1e3, DEPTHS[:3], 4),
                seed=4,
                noise=0.15,
                position_error=5e-4,
            ),
            "one region with conductivity.K = 10, wall_coefficient.C3 = 0.25 and "
            "wall_coefficient.n = 0.7; noise of 0.15 K; 24 sensors misplaced by 0.5 mm (s.d.)",
        ),
        "leak_readings": (
            pd.DataFrame({"r": r, "z": z, "T": leaked, "sigma": 0.1}),
            f"the wall of synthetic_leak_wall.csv; {truth}; noise of 0.1 K",
        ),
        "leak_wall": (pd.DataFrame(wall), "a wall whose cooling leaks into the calming section"),
    }
    units = {"r": "r [m]", "z": "z [m]", "T": "T [K]", "sigma": "sigma [K]", "angle": "angle [deg]"}
    return {
        f"synthetic_{name}.csv": f"# Synthetic and not measured. Default bed; {about}.\n"
        + table.round({"r": 6, "T": 2})
        .rename(columns=units)
        .to_csv(index=False, lineterminator="\n")
        for name, (table, about) in files.items()
    }


if __name__ == "__main__":
    for name, text in samples().items():
        (Path(__file__).parents[2] / "cases" / "data" / name).write_text(text, encoding="utf-8")
