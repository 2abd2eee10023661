"""Independent solutions in time, by collocation. They share no code with bedsim."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import BarycentricInterpolator
from scipy.linalg import expm
from scipy.optimize import minimize, root
from scipy.stats import binom

from tests.models import FLOW, RHO_CP, VELOCITY, R


def derivative(x):
    """The matrix that differentiates the polynomial through these nodes."""
    gaps = x[:, None] - x + np.eye(len(x))
    weights = (gaps * 4 / np.ptp(x)).prod(axis=1)
    matrix = weights[:, None] / weights / gaps
    return matrix - np.diag(matrix.sum(axis=1))


def across(count, conductivity, wall_coefficient):
    """∇·(λ∇) at Gauss's nodes in (r/R)², the weights of a mean, and those of the axis's value."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    u = np.append((nodes + 1) / 2, 1)
    first = derivative(u)
    wall = 2 * conductivity / R * first[-1] + wall_coefficient * (u == 1)
    whole = np.vstack((np.eye(count), -wall[:-1] / wall[-1]))
    laplacian = 4 * conductivity / R**2 * (u[:, None] * first @ first + first)[:-1] @ whole
    return laplacian, weights / 2, BarycentricInterpolator(u, whole)(0.0)


def along(count, length, velocity, dispersion):
    """D u″ − v u′ with Danckwerts's ends, and all the nodes' values. The feed's column is last."""
    z = length * (1 - np.cos(np.linspace(0, np.pi, count + 2))) / 2
    first = derivative(z)
    ends = np.array([velocity * (z == 0) - dispersion * first[0], first[-1]])
    whole = np.zeros((count + 2, count + 1))
    whole[1:-1, :-1] = np.eye(count)
    whole[[0, -1]] = np.linalg.solve(ends[:, [0, -1]], np.c_[-ends[:, 1:-1], [velocity, 0]])
    return (dispersion * first @ first - velocity * first)[1:-1] @ whole, whole, z


def leaking_store(z, t, gas, solid, exchange, capacity, rings=12):
    """The share of a step in the feed at z and t: the gas's mean cup, and its value on the axis.

    `gas` and `solid` are each a conductivity and a wall coefficient. The Laplace transform is exact
    along z, and is inverted by Abate and Whitt's (1995) Euler summation.
    """
    (in_gas, mean, axis), (in_solid, *_) = across(rings, *gas), across(rings, *solid)
    one, t = np.eye(rings), t - 0.4 * z / VELOCITY
    terms = []
    for k in range(60):
        s = (11 + 1j * np.pi * k) / t
        follows = np.linalg.inv((capacity * s + exchange) * one - in_solid) * exchange
        profile = expm((in_gas + exchange * (follows - one)) * z / FLOW).sum(axis=1) / s
        terms.append((-1) ** k * profile.real / (2 if k == 0 else 1))
    profile = np.exp(11) / t * binom.pmf(range(13), 12, 0.5) @ np.cumsum(terms, axis=0)[-13:]
    return mean @ profile, axis @ profile


def cooled_feed(rate, feed, duration, rings=5, slabs=36):
    """The reactor of `stores.Reactor`, from its steady state, after its feed has been changed.

    Returns the temperature on the axis, less the wall's, as a function of z and t, and the highest
    such temperature with its z and t.
    """
    one, shape = np.eye(rings), (2, slabs, rings)
    heat, _, axis = across(rings, 2.0, 120.0)
    flowing, whole, z = along(slabs, 0.5, FLOW, 25.0)
    carried = along(slabs, 0.5, VELOCITY, 0.02)[0]
    linear = np.zeros((2, slabs * rings, 2, slabs * rings))
    linear[0, :, 0] = np.kron(flowing[:, :-1], one) + np.kron(np.eye(slabs), heat)
    linear[1, :, 1] = np.kron(carried[:, :-1], one) + np.kron(
        np.eye(slabs), across(rings, 1e-3, 0)[0]
    )
    linear = linear.reshape(2 * slabs * rings, -1)
    gains, masses = np.array([RHO_CP * 100, 1.0]), np.repeat([1.2e6, 0.4], slabs * rings)

    def change(t, y, feed=feed):
        made = gains[:, None, None] * rate(*y.reshape(shape))
        made[0] += feed * flowing[:, -1:]
        return (linear @ y + made.ravel()) / masses

    def jacobian(t, y):
        T, X = y.reshape(2, -1)
        slopes = [np.diag(rate(T + a, X + b).imag / 1e-20) for a, b in 1e-20j * np.eye(2)]
        return (linear + np.kron(gains[:, None], np.hstack(slopes))) / masses[:, None]

    start = root(lambda y: change(0, y, 0.0), 0 * masses, jac=lambda y: jacobian(0, y), tol=1e-12).x
    run = solve_ivp(
        change, (0, duration), start, "BDF", jac=jacobian, rtol=1e-8, atol=1e-7, dense_output=True
    )

    def on_axis(depth, t):
        values = whole @ np.append(run.sol(t).reshape(shape)[0] @ axis, feed * (t > 0))
        return BarycentricInterpolator(z, values)(depth)

    step, node = np.unravel_index(
        (run.y.T.reshape(-1, *shape)[:, 0] @ axis).argmax(), (run.t.size, slabs)
    )
    top = minimize(
        lambda x: -on_axis(*x), (z[node + 1], run.t[step]), method="Nelder-Mead", tol=1e-7
    )
    return on_axis, (-top.fun, *top.x)
