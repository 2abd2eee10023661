"""The benchmark's problems as plain numbers, which is all that a peer is given."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

RADIUS, RHO_CP = 0.025, 1.13 * 1014
INLET, WALL = 333.0, 283.0
PLUG_CONDUCTIVITY = 0.3


def velocity_at(reynolds):
    return reynolds * 19.04e-6 / (1.13 * 0.005)


class Regions(NamedTuple):
    """A core and a ring along the wall. Radius in m, velocities in m/s."""

    core_radius: float
    core_velocity: float
    wall_velocity: float
    core_catalyst: float = 1.0
    wall_catalyst: float = 1.0

    def velocity(self, r):
        return np.where(r < self.core_radius, self.core_velocity, self.wall_velocity)

    def catalyst(self, r):
        return np.where(r < self.core_radius, self.core_catalyst, self.wall_catalyst)

    def faces(self, cells):
        """Nearly even radial faces, with one on the edge of the core."""
        if self.core_radius >= RADIUS:
            return np.linspace(0, RADIUS, cells + 1)
        ring = max(1, round(cells * (1 - self.core_radius / RADIUS)))
        core = np.linspace(0, self.core_radius, cells - ring, endpoint=False)
        return np.append(core, np.linspace(self.core_radius, RADIUS, ring + 1))


class TwoRegionBed(NamedTuple):
    regions: Regions
    conductivity: float
    wall_coefficient: float
    length: float = 0.5


class FullProfileBed(NamedTuple):
    axial_velocity: Callable
    radial_velocity: Callable
    conductivity: Callable
    axial_conductivity: float
    wall_coefficient: float
    length: float
    calming_length: float


class ReactorBed(NamedTuple):
    """The feed enters at the wall's temperature."""

    regions: Regions
    damkohler: float
    velocity: float
    length: float
    wall_temperature: float
    conductivity: float
    wall_coefficient: float
    dispersion: float
    activation: float
    adiabatic_rise: float


def exit_results(mean_cup, centre):
    """The results that are compared, from θ = (T − T_w)/(T_in − T_w) at the exit."""
    return {
        "ntu": float(-np.log(mean_cup)),
        "mean_cup_temperature": float(WALL + (INLET - WALL) * mean_cup),
        "centre_temperature": float(WALL + (INLET - WALL) * centre),
    }


def on_axis(centres, values):
    """The parabola through the first two cells that is flat on the axis."""
    first, second = centres[:2] ** 2
    return (second * values[0] - first * values[1]) / (second - first)
