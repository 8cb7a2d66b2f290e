"""A correct solver does not fail on our error or on its own, and a wrong value at ``at`` does."""

import numpy as np
import pytest
import sympy as sp
from scipy.stats import norm

from tests.textbook.common import a, b, line, t, u, x
from tests.textbook.judging import plan_of
from verification import Equation, Scheme, Sup
from verification.checks.plan import attempt
from verification.checks.whole.difference import Output, difference_of

v = u(t, x)


def judged(equation, grids):
    outputs = [Output(y[:, None], values, 2.0**-k, 0.0) for k, (y, values) in enumerate(grids)]
    return difference_of(
        equation._problem(outputs[0].nodes), outputs, 1e7, bool(equation.at)
    ).check("")


@pytest.mark.parametrize(("factor", "status"), [(1, "pass"), (1.003, "fail")])
def test_a_fast_chain_is_not_judged_by_our_first_long_steps(factor, status):
    fills = (Sup(40 * on * (0.04 + u(t, x + k) - v), (on, [0, 1])) for on, k in ((a, 1), (b, -1)))
    stated = Equation(
        v.diff(t) + sum(fills) - 3e-4 * x**2,
        domain={x: range(-25, 26)},
        horizon=1,
        terminal=-0.012 * x**2,
    )
    held = np.arange(-25.0, 26)

    def solved(steps):
        w = -0.012 * held**2
        for _ in range(steps):
            gains = 0.04 + np.array([[*w[1:], -np.inf], [-np.inf, *w[:-1]]]) - w
            w = w + (40 * factor * gains.clip(0).sum(axis=0) - 3e-4 * held**2) / steps
        return held, w

    assert judged(stated, map(solved, (500, 1000, 2000))).status == status


CIRCLE = Equation(
    v.diff(t) + v.diff(x, 2) / 8,
    domain={x: (0, 2 * sp.pi)},
    horizon=1,
    terminal=sp.sin(x) + sp.cos(2 * x) / 2,
    boundary={x: "periodic"},
)


def semi_lagrangian(cells, steps, grids, sigma=0.5):
    """Its error depends on where the feet fall in their cells, which is erratic."""
    for level in range(grids):
        y, count = np.linspace(0, 2 * np.pi, cells * 2**level, endpoint=False), steps * 2**level
        w, feet = np.sin(y) + np.cos(2 * y) / 2, y + np.array([[-1], [1]]) * sigma / count**0.5
        for _ in range(count):
            w = np.interp(feet, y, w, period=2 * np.pi).mean(axis=0)
        yield y, w


@pytest.mark.parametrize("grid", [(108, 4, 3), (84, 28, 3), (86, 18, 4), (37, 11, 4), (75, 20, 5)])
def test_an_erratic_error_that_fits_an_order_by_chance_does_not_fail(grid):
    assert judged(CIRCLE, semi_lagrangian(*grid)).status != "fail"
    assert judged(CIRCLE, semi_lagrangian(*grid, sigma=0.65)).status == "fail"


@pytest.mark.slow
def test_an_erratic_truncation_error_is_not_taken_for_a_wrong_term():
    def status(sigma):
        def step(y, dt, w):
            feet = y + np.array([[-1], [1]]) * sigma * dt**0.5
            return np.interp(feet, y, w, period=2 * np.pi).mean(axis=0)

        nodes = lambda level: line(0, 2 * np.pi, 81)(level)[:-1]  # noqa: E731
        plan = plan_of(Scheme(equation=CIRCLE, nodes=nodes, steps=7, step=step))
        return attempt(plan["consistency.operator"]).status

    assert (status(0.5), status(0.52)) == ("pass", "fail")


def call(width, at, sigma, error=0.0):
    """On the logarithm of the price, with an error that falls at first order."""
    stated = Equation(
        v.diff(t) + (v.diff(x, 2) - v.diff(x)) * 0.3**2 / 2,
        domain={x: (-width, width)},
        horizon=1,
        terminal=sp.Max(sp.exp(x) - 1, 0),
        boundary={x: (sp.Eq(v, 0), sp.Eq(v, sp.exp(x) - 1))},
        at=at,
    )
    grids = []
    for cells in (301, 602, 1204):
        d = (y := np.linspace(-width, width, cells + 1)) / sigma + sigma / 2
        grids.append((y, (np.exp(y) * norm.cdf(d) - norm.cdf(d - sigma)) * (1 + error / cells)))
    return judged(stated, grids)


@pytest.mark.slow
@pytest.mark.parametrize(("width", "point"), [(7, 0), (9, -0.2)])
def test_the_value_that_is_asked_for_is_held_to_its_own_size(width, point):
    right, wrong = (call(width, {x: point}, sigma, error=0.1) for sigma in (0.3, 0.294))
    assert (right.status, wrong.status) == ("pass", "fail")
    assert "% of |v| there" in right.summary
    assert wrong.witness["x"] == pytest.approx(point, abs=0.03)


@pytest.mark.parametrize("at", [None, {x: -7}, {x: -5}])
def test_a_value_that_is_about_0_or_not_asked_for_has_no_relative_bound(at):
    check = call(7, at, 0.3)
    assert (check.status, "|v| there" in check.summary) == ("pass", False)


def test_beside_a_change_of_sign_the_values_on_both_sides_are_the_scale():
    stated = CIRCLE.replace(terminal=sp.sin(x), at={x: 3.14})
    lines = [np.linspace(0, 2 * np.pi, n, endpoint=False) for n in (50, 100, 200)]
    grids = [(y, np.exp(-1 / 8) * np.sin(y + y[1] / 20)) for y in lines]
    assert judged(stated, grids).status == "pass"
