"""The integrator, on equations that know no bed."""

import numpy as np
import pytest

from bedsim.solvers import linear
from bedsim.solvers.runge_kutta import Integrator, StepControl
from bedsim.solvers.system import Stalled, Variables


class Circle:
    """a′ = −b and b′ = c, with an algebraic equation that makes c = a. The one total is ∫ a dt."""

    total_count, has_constant_jacobian = 1, False
    factorise = staticmethod(linear.factorise)
    variables = Variables(np.arange(3), np.ones(3), np.zeros(3), np.full(3, np.inf))

    def residual(self, t, y, rate):
        a, b, c = y
        return np.array([rate[0] + b, rate[1] - c, c + c**3 - a - a**3, a])

    def jacobian(self, t, y, rate):
        a, _, c = y
        values = [1, 1, 1, -1, 1 + 3 * c**2, -1 - 3 * a**2, 1]
        rows, columns = [0, 0, 1, 1, 2, 2, 3], [3, 1, 4, 2, 2, 0, 0]
        return linear.Entries(np.array(rows), np.array(columns), np.array(values, dtype=float))


def steps(system, start, longest, error=1.0, end=2.0):
    size = len(start) - system.total_count
    control = StepControl(np.full(size, error), np.full(size, 1e-13), np.zeros(size, bool), 1e-5)
    with np.errstate(all="ignore"):
        return list(Integrator(system, np.array(start), control).steps(0, end, longest, True, 0))


def exact(t):
    return np.array([np.cos(t), np.sin(t), np.cos(t), np.sin(t)])


def test_fourth_order_at_the_steps_and_between_them():
    at_end, between = [], []
    for longest in (0.1, 0.05, 0.025):
        taken = steps(Circle(), [1.0, 0, 1, 0], longest)
        at_end.append(np.abs(taken[-1].last - exact(2)).max())
        inside = [(s, s.start + 0.3 * (s.end - s.start)) for s in taken]
        between.append(max(np.abs(s.at(t) - exact(t)).max() for s, t in inside))
    assert np.log2(np.divide(at_end[:-1], at_end[1:])) == pytest.approx(4, abs=0.3)
    assert (np.log2(np.divide(between[:-1], between[1:])) > 3.6).all()


def test_the_error_is_within_what_a_step_is_allowed():
    assert np.abs(steps(Circle(), [1.0, 0, 1, 0], 2.0, 1e-6)[-1].last - exact(2)).max() < 1e-5


def test_a_blow_up_stalls_where_it_happens():
    class Square:
        total_count, has_constant_jacobian = 0, False
        factorise = staticmethod(linear.factorise)
        variables = Variables(np.arange(1), np.ones(1), np.zeros(1), np.full(1, np.inf))

        def residual(self, t, y, rate):
            return rate - y**2

        def jacobian(self, t, y, rate):
            return linear.Entries(np.zeros(2, int), np.arange(2), np.array([-2 * y[0], 1.0]))

    with pytest.raises(Stalled) as stall:
        steps(Square(), [1.0], 2.0, 1e-2)
    assert stall.value.t == pytest.approx(1, abs=0.02)
