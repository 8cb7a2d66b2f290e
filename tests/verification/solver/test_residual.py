"""The check of each answer against the equation: what it estimates, and what it withholds."""

import re
import warnings
from unittest import mock

import numpy as np
import pytest
import sympy as sp
from scipy.stats import norm

from scheme import NarrowDomainWarning
from scheme.equation.problem import Problem
from tests.engine_defects import DEFECTS, is_slow, seeded, stated
from tests.equations import equation
from verification import Equation, Sup
from verification.checks.whole.difference import Output, difference_of
from verification.solver.family import Family

t, x, y, a, z = sp.symbols("t x y a z")
u = sp.Function("u")
v, w = u(t, x), u(x)


def within_its_error(found, exact):
    assert found.reached, found
    assert abs(found.value - exact) <= found.error


@pytest.mark.slow
def test_one_grid_gives_its_own_error_in_space():
    """A reflected diffusion with a drift, whose solution is cos πx."""
    exact = sp.cos(sp.pi * x)
    operator = lambda f: f.diff(x, 2) / 3 + x * f.diff(x) - f  # noqa: E731
    ends = {x: sp.Eq(w.diff(x), 0)}
    problem = Equation(
        operator(w) - operator(exact), domain={x: (0, 1)}, boundary=ends, at={x: 0.2}
    )
    grid_run = Family(problem._levels, 1e-8).whole_level(1)
    error = np.cos(0.2 * np.pi) - grid_run.solution.value
    assert grid_run.corrected.value - grid_run.solution.value == pytest.approx(error, rel=0.05)


[TOO_DIFFUSIVE] = (each for each in DEFECTS if each.description == "diffusion 0.5 % too large")


def test_it_does_not_trust_the_scheme():
    with seeded(TOO_DIFFUSIVE):
        found = equation("american_put").solve(1e-3, max_work=1e6)
    assert not found.reached
    assert "residual, which puts the value -0.009" in found.reason and ", S = " in found.reason
    assert 0.009 < found.value - 3.070107 <= found.error < 0.012


QUICK = [each for each in DEFECTS if not is_slow(each)][::4]


@pytest.mark.slow
@pytest.mark.parametrize("defect", QUICK, ids=lambda each: each.description)
def test_a_defect_that_moves_the_value_is_not_reached(defect):
    exact = stated(defect.equation).solve(1e-4).value
    with seeded(defect):
        found = stated(defect.equation).solve(tol := 3e-4, max_work=1e6)
    assert not found.reached or abs(found.value - exact) <= 3 * tol


def test_steps_that_miss_a_date_are_not_reached():
    source = sp.Piecewise((x, (t > 0.3) & (t < 0.304)), (0, True)) + sp.Heaviside(t - 0.9)
    problem = {"domain": {x: (0, 1)}, "horizon": 1, "terminal": 0, "at": {x: 0.5}}
    made = lambda: Equation(v.diff(t) + source, **problem)  # noqa: E731
    within_its_error(made().solve(1e-3), 0.102)
    with mock.patch.object(Problem, "dates", []):
        found = made().solve(1e-3, max_work=3e5)
    assert not found.reached or abs(found.value - 0.102) <= 3e-3


def test_a_peak_between_the_steps_that_only_the_residual_sees():
    """It holds a control, so the sampling of the data leaves it out."""
    source = Sup(sp.exp(-(((t - 0.33) / 1e-3) ** 2) - a**2), (a, 0, 0.1))
    problem = Equation(v.diff(t) + source, domain={x: (0, 1)}, horizon=1, terminal=0)
    found = problem.solve(1e-4, max_work=6e4)
    assert not found.reached and "residual" in found.reason
    assert abs(found.value - 1e-3 * np.sqrt(np.pi)) <= found.error


def put(variance, terminal=None, at=100):
    hold = v.diff(t) + variance * x**2 * v.diff(x, 2) / 2
    ends, pay = {x: (None, sp.Eq(v, 0))}, sp.Max(100 - x, 0) if terminal is None else terminal
    return Equation(hold, domain={x: (0, 600)}, horizon=1, terminal=pay, boundary=ends, at={x: at})


def black(variance, spot=100):
    d = (np.log(100 / spot) + variance / 2) / np.sqrt(variance)
    return 100 * norm.cdf(d) - spot * norm.cdf(d - np.sqrt(variance))


@pytest.mark.parametrize("month", [1, 4, 7, 11])
def test_a_volatility_that_steps_up_at_the_end_of_a_month(month):
    variance = sp.Piecewise((0.04, t < month / 12), (0.16, True))
    within_its_error(put(variance).solve(1e-2), black(0.16 - 0.01 * month))


@pytest.mark.parametrize("at", [60, 66.5, 66.8, 67.5, 69])
def test_a_point_beside_a_free_boundary(at):
    """A perpetual put, which is exercised below 200/3."""
    held = lambda s: 100 / 3 * (200 / 3 / s) ** 2  # noqa: E731
    hold = x**2 * w.diff(x, 2) / 50 + (x * w.diff(x) - w) / 25
    ends = {x: (None, sp.Eq(w, held(800)))}
    problem = Equation(sp.Max(hold, 100 - x - w), domain={x: (0, 800)}, boundary=ends, at={x: at})
    within_its_error(problem.solve(1e-3), held(at) if at > 200 / 3 else 100 - at)


@pytest.mark.parametrize(
    ("jumps", "variance"),
    [
        (50 * (u(t, x + 0.002) + u(t, x - 0.002) - 2 * v), 4e-4),
        (3e4 * sp.Integral(u(t, x + z) - v, (z, -0.003, 0.003)), 5.4e-4),
    ],
    ids=["ticks", "a density"],
)
def test_jumps_within_a_cell_keep_their_variance(jumps, variance):
    line = {"domain": {x: (-40, 40)}, "boundary": {x: "dropped"}}
    within_its_error(
        Equation(v.diff(t) + jumps, horizon=1, terminal=x**2, **line).solve(), variance
    )


def test_a_control_with_many_peaks():
    reward = sp.cos(11 * a) - (a - 3) ** 2 / 30
    problem = Equation(Sup(reward, (a, -12, 12)) - w, domain={x: (0, 1)})
    exact = sp.lambdify(a, reward)(np.linspace(2.8, 2.9, 100_001)).max()
    within_its_error(problem.solve(1e-5), exact)


def test_a_narrow_peak_in_two_variables_is_not_taken_for_nothing():
    source = sp.exp(-((t - 0.37) ** 2 + (x - 0.83) ** 2) / 1e-7)
    line = {"domain": {x: (0, 1)}, "boundary": {x: sp.Eq(v.diff(x), 0)}}
    problem = Equation(v.diff(t) + v.diff(x, 2) + source, horizon=1, terminal=0, **line)
    found = problem.solve(1e-8, max_work=2e5)
    assert (found.reached, found.error) == (False, np.inf)


@pytest.mark.parametrize("spot", [100, 170])
def test_the_default_tolerance_is_a_share_of_the_value_however_small(spot):
    found = put(0.04, at=spot).solve()
    within_its_error(found, black(0.04, spot))
    assert 0.6e-3 < found.tol / found.value < 1.5e-3


def test_a_value_of_zero_has_a_default_tolerance_too():
    line = {"domain": {x: (-1, 2)}, "boundary": {x: sp.Eq(v, x**3 + 6 * x * (1 - t))}}
    problem = Equation(v.diff(t) + v.diff(x, 2), horizon=1, terminal=x**3, at={x: 0}, **line)
    within_its_error(problem.solve(), 0.0)


def variance_on(half_width):
    line = {"domain": {x: (-half_width, half_width)}, "boundary": {x: "dropped"}}
    return Equation(v.diff(t) + v.diff(x, 2) / 2, horizon=1, terminal=x**2, **line)


def test_a_cut_that_matters_is_told_with_its_size():
    with pytest.warns(NarrowDomainWarning, match=r"x in \(-3, 3\)") as told:
        lost = 1 - variance_on(1.5).solve(1e-4).value
    size = float(re.search(r"by about (\S+), or \S+ % of it", str(told[0].message))[1])
    assert size == pytest.approx(lost, rel=0.1)


def test_a_cut_beyond_which_the_equation_has_no_meaning_is_moved_inwards():
    spread = v.diff(t) + sp.sqrt(2.5 - x**2) * v.diff(x, 2) / 2
    line = {"domain": {x: (-1.5, 1.5)}, "boundary": {x: "dropped"}}
    with pytest.warns(NarrowDomainWarning, match=r"x in \(-1.125, 1.125\).* by about -0"):
        Equation(spread, horizon=1, terminal=x**2, **line).solve()


@pytest.mark.parametrize("kind", [{}, {"gain": a}], ids=["discounted", "in the long run"])
def test_a_cut_of_a_stationary_problem_is_told(kind):
    hjb = w.diff(x, 2) / 2 - x * w.diff(x) + x**2 - (a if kind else w)
    with pytest.warns(NarrowDomainWarning, match=r"x in \(-2, 2\).* by about \+0"):
        Equation(hjb, domain={x: (-1, 1)}, boundary={x: "dropped"}, **kind).solve()


def test_a_cut_that_does_not_matter_is_not_told():
    with warnings.catch_warnings(action="error"):
        within_its_error(variance_on(6).solve(1e-4), 1.0)


def test_another_solver_does_not_fail_on_a_solution_that_the_residual_refutes():
    ends = {x: sp.Eq(w, 0)}
    problem = Equation(w.diff(x, 2) + sp.sin(x), domain={x: (0, sp.pi)}, boundary=ends)
    lines = [np.linspace(0, np.pi, n + 1) for n in (20, 40, 80)]
    exact = [Output(line[:, None], np.sin(line), line[1], 0.0) for line in lines]
    with seeded(TOO_DIFFUSIVE._replace(new="twice = (2.1 * diffusion)")):
        found = difference_of(problem._problem(exact[0].nodes), exact, 1e3, False).check("")
    assert found.status == "inconclusive" and "the reference solution" in found.summary


def stopping(payoff, terminal, discount=0, horizon=1):
    hold = v.diff(t) + v.diff(x, 2) / 2 - discount * v
    line = {"domain": {x: (-7, 7)}, "boundary": {x: sp.Eq(v.diff(x), 0)}}
    return Equation(sp.Max(hold, payoff - v), horizon=horizon, terminal=terminal, **line)


@pytest.mark.parametrize("date", [0.3, 1 / 3])
def test_an_exercise_date(date):
    found = stopping(sp.Piecewise((x, sp.Eq(t, date)), (-9, True)), 0).solve(1e-3)
    within_its_error(found, np.sqrt(date / 2 / np.pi))


def test_exercise_dates_that_recur():
    within_its_error(stopping(sp.Piecewise((t, sp.Eq(t % 0.3, 0)), (0, True)), 0).solve(), 0.9)


@pytest.mark.parametrize("best", [0.113, 0.377, 0.52, 0.741, 0.9])
def test_a_best_time_to_stop_between_the_steps(best):
    within_its_error(stopping(1 - (t - best) ** 2, 0).solve(1e-4), 1.0)


def test_a_game_in_which_one_player_stops_at_a_corner():
    """The minimiser stops at 0 only, and the maximiser never does."""
    hjb = sp.Min(sp.Max(w.diff(x, 2) - w + 1, -1 - w), 5 * sp.Abs(x) - w)
    ends = {x: sp.Eq(w, 1 - np.exp(-3))}
    found = Equation(hjb, domain={x: (-3, 3)}, boundary=ends, at={x: 0.4}).solve(1e-4)
    within_its_error(found, 1 - np.exp(-0.4))


def test_a_level_that_steps_within_a_condition():
    above = sp.Piecewise((1, x > sp.Piecewise((-9, t < 0.4), (0, True))), (0, True))
    line = {"domain": {x: (-6, 6)}, "boundary": {x: sp.Eq(v.diff(x), 0)}}
    found = Equation(v.diff(t) + v.diff(x, 2) + above, horizon=1, terminal=0, **line).solve()
    within_its_error(found, 0.7)


def test_a_domain_that_a_condition_cuts_out():
    """The rows outside a disc are u = 0, on another scale than those inside."""
    f, square = u(x, y), dict.fromkeys((x, y), (-1, 1))
    rows = sp.Piecewise((f.diff(x, 2) + f.diff(y, 2) + 4, x**2 + y**2 < 0.81), (-f, True))
    found = Equation(rows, domain=square, boundary=dict.fromkeys(square, sp.Eq(f, 0))).solve(2e-2)
    within_its_error(found, 0.81)
