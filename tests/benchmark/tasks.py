"""Each problem once for bedsim and once for the peers, with its true results."""

from typing import Any, NamedTuple

import numpy as np

from bedsim import Bed, closures, exact
from tests import reference
from tests.benchmark import beds
from tests.benchmark.beds import INLET, PLUG_CONDUCTIVITY, RADIUS, RHO_CP, WALL
from tests.benchmark.with_bedsim import ReferencePlugFlow, ReferenceProfile

REACTOR_KEYS = ("hot_spot_temperature", "hot_spot_position", "conversion", "mean_cup_temperature")
REACTOR_BED = {
    "length": 5,
    "wall_temperature": 550,
    "conductivity": 2.5,
    "wall_coefficient": 280,
    "dispersion": 0.0017,
    "activation": 15,
    "adiabatic_rise": 0.6,
}
REACTOR = [
    (1, 0.8, (581.27676, 1.154286, 0.6825757, 556.3809)),
    (2, 0.8, (586.04569, 1.0529345, 0.69354356, 555.80875)),
    (1, 1.2, (615.79603, 1.0730954, 0.86697898, 553.81333)),
    (2, 1.2, (642.16722, 0.99813475, 0.89066169, 552.87491)),
    (1, 2, (781.76944, 0.63442819, 0.99676181, 550.144)),
]
"""Regions, Damköhler number and results. From spectral elements, to about seven digits."""


class Task(NamedTuple):
    label: str
    case: Any
    parameters: dict
    bed: Any
    truth: dict
    span: float = INLET - WALL

    def error(self, results):
        return worst_error(results, self.truth, self.span)


def worst_error(results, truth, span=None):
    """The worst relative error; for a temperature, relative to `span`, the range in the bed."""
    errors = [
        abs(results[name] - true) / (span if name.endswith("temperature") else true)
        for name, true in truth.items()
    ]
    return float(np.max(errors))


def series(bed):
    """The exact solution for a two-region bed at the default flow."""
    mean = beds.velocity_at(500)
    return exact.two_region(
        bed.wall_coefficient * RADIUS / bed.conductivity,
        RHO_CP * mean * RADIUS**2 / (bed.conductivity * bed.length),
        core_radius=bed.regions.core_radius / RADIUS,
        core_velocity=bed.regions.core_velocity / mean,
        wall_velocity=bed.regions.wall_velocity / mean,
    )


def two_region(conductivity=1.2, wall_coefficient=180):
    bed = beds.TwoRegionBed(_two_regions(500), conductivity, wall_coefficient)
    solution = series(bed)
    truth = beds.exit_results(solution.mean_cup(), solution.temperature(0, 1))
    parameters = {"conductivity": conductivity, "wall_coefficient": wall_coefficient}
    return Task("two regions", "two_region", parameters, bed, truth)


def other_coefficients():
    """What a fit or a sweep of the two-region bed might ask for."""
    return [two_region(k, h) for k in (0.9, 1.15, 1.5) for h in (140, 220)]


def full_profile():
    for row, values in reference.FULL_PROFILE:
        bed = beds.FullProfileBed(
            reference.axial_velocity,
            lambda r, z, amplitude=row["amplitude"]: amplitude * reference.radial_velocity(r, z),
            reference.conductivity,
            row["axial_conductivity"],
            **reference.FULL_PROFILE_BED,
        )
        label = f"amplitude {row['amplitude']}, λ_a = {row['axial_conductivity']}"
        yield Task(label, ReferenceProfile, reference.FULL_PROFILE_BED | row, bed, _named(values))
    for row, values in reference.PLUG_FLOW:
        parameters = reference.PLUG_FLOW_BED | row
        numbers = dict(parameters)
        velocity = beds.velocity_at(numbers.pop("reynolds"))
        bed = beds.FullProfileBed(
            lambda r, u=velocity: u, lambda r, z: 0, lambda r: PLUG_CONDUCTIVITY, **numbers
        )
        label = f"plug flow, λ_a = {row['axial_conductivity']}"
        yield Task(label, ReferencePlugFlow, parameters, bed, _named(values))


def reactor():
    reynolds, wall = 1000, REACTOR_BED["wall_temperature"]
    velocity = beds.velocity_at(reynolds)
    regions = {1: beds.Regions(RADIUS, velocity, velocity), 2: _two_regions(reynolds)}
    for count, damkohler, values in REACTOR:
        parameters = REACTOR_BED | {
            "reynolds": reynolds,
            "inlet_temperature": wall,
            "regions": count,
            "damkohler": damkohler,
        }
        bed = beds.ReactorBed(regions[count], damkohler, velocity, **REACTOR_BED)
        truth = dict(zip(REACTOR_KEYS, values, strict=True))
        label = f"{count} region{'s' * (count > 1)}, Da = {damkohler}"
        yield Task(label, "reactor", parameters, bed, truth, truth["hot_spot_temperature"] - wall)


def _two_regions(reynolds):
    step = closures.velocity.two_regions(Bed(reynolds=reynolds))
    shares = ((1 - e) / (1 - step.mean_porosity) for e in (step.core_porosity, step.wall_porosity))
    return beds.Regions(step.core_radius, step.core_velocity, step.wall_velocity, *shares)


def _named(values):
    return dict(zip(reference.KEYS[:3], values, strict=True))
