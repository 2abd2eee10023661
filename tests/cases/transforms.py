"""Exact solutions for plug flow, by the Laplace transform in z. They use nothing of bedsim's.

Each transform is a closed form in Bessel functions, which Talbot's contour inverts to about ten
digits (Abate and Valkó, 2004). `flow` is ρ c_p u, and temperatures are measured from the feed's.
"""

import numpy as np
from scipy.special import ive, kve


def invert(transform, z, shift=0.0, terms=24):
    """`transform` gives a row for each quantity. No pole may lie to the right of `shift`."""
    radius, angles = 2 * terms / (5 * z), np.arange(1, terms) * np.pi / terms
    cot = 1 / np.tan(angles)
    s = shift + np.append(radius, radius * angles * (cot + 1j))
    weights = np.append(0.5, 1 + 1j * (angles + (angles * cot - 1) * cot))
    return radius / terms * (np.array(transform(s)) * np.exp(z * s) * weights).sum(axis=-1).real


def _slope(m, radius):
    """Of I₀(m r) at the wall, over its value there."""
    return m * ive(1, m * radius) / ive(0, m * radius)


def _axis(m, radius):
    return np.exp(-(m * radius).real) / ive(0, m * radius)


def jacketed(flow, k, h, radius, length, rate, coolant):
    """The mean cup, the centre and the coolant's exit. A negative `rate` is counter-current."""

    def per_start(s):
        """For a coolant at 1 K where z = 0."""
        m = np.sqrt(flow * s / k)
        uptake = 2 * np.pi * radius / (1 / h + 1 / (k * _slope(m, radius)))
        fluid = 1 / (s + uptake / rate)
        surface = uptake * fluid / (2 * np.pi * radius * k * _slope(m, radius))
        return uptake * fluid / (flow * np.pi * radius**2 * s), surface * _axis(m, radius), fluid

    cup, centre, fluid = invert(per_start, length, shift=max(-2 * np.pi * radius * h / rate, 0))
    start = coolant if rate > 0 else coolant / fluid
    return start * cup, start * centre, start * fluid if rate > 0 else start


def annulus(flow, k, radii, coefficients, walls, length):
    """The mean cup, and the heat lost through the inner wall and through the outer one."""

    def transform(s):
        m, (a, b) = np.sqrt(flow * s / k), radii

        def bessel(order, r):  # Each is scaled to about 1 at the wall where it is largest.
            grows = ive(order, m * r) * np.exp(m.real * (r - b))
            return np.stack((grows, kve(order, m * r) * np.exp(m * (a - r))), axis=-1)

        slopes = [k * m[:, None] * bessel(1, r) * [1, -1] for r in radii]
        rows = [
            h * bessel(0, r) + outward * slope
            for h, r, slope, outward in zip(coefficients, radii, slopes, (-1, 1), strict=True)
        ]
        right = np.multiply(coefficients, walls) / s[:, None]
        amounts = np.linalg.solve(np.stack(rows, axis=1), right[..., None])[..., 0]
        inner, outer = (
            2 * np.pi * r * (slope * amounts).sum(axis=1) / s
            for r, slope in zip(radii, slopes, strict=True)
        )
        return (outer - inner) / (flow * np.pi * (b**2 - a**2)), inner, -outer

    return invert(transform, length)


def two_phase(flow, k, coefficients, exchange, radius, length, wall):
    """The gas's mean cup, and the centre of the gas and of the solid. Pairs are (gas, solid)."""

    def transform(s):
        matrix = np.array([[[flow * x + exchange, -exchange], [-exchange, exchange]] for x in s])
        squares, shapes = np.linalg.eig(matrix / np.array(k)[:, None])
        m, h = np.sqrt(squares), np.array(coefficients)
        rows = shapes * (h[:, None] + np.array(k)[:, None] * _slope(m, radius)[:, None])
        amounts = np.linalg.solve(rows, (h * wall / s[:, None])[..., None])[..., 0]
        cup = (shapes[:, 0] * amounts * 2 * _slope(m, radius) / (squares * radius)).sum(axis=1)
        return cup, *(shapes * (amounts * _axis(m, radius))[:, None]).sum(axis=2).T

    return invert(transform, length)
