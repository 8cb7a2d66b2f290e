"""A fault is refused however narrow it is, and its harmless neighbour is not."""

import warnings

import numpy as np
import pytest
import sympy as sp
from sympy.utilities.lambdify import implemented_function

from scheme import InputError
from verification import Equation, Inf, Sup
from verification.equation.intervals import Interval, enclosure
from verification.equation.orientation import SenseWarning
from verification.runs.equations import _statement

t, x, y, q, a, z, g = sp.symbols("t x y q a z g")
u, Eq, oo = sp.Function("u"), sp.Eq, sp.oo
v, w, f, n = u(t, x), u(x), u(t, x, y), u(t, q)
HEAT = v.diff(t) + v.diff(x, 2)
TIMED = {"domain": {x: (0, 1)}, "horizon": 1, "terminal": x**2, "boundary": {x: "dropped"}}
STILL = {"domain": {x: (0, 1)}, "boundary": {x: Eq(w.diff(x), 0)}}
PLANE = TIMED | {"domain": {x: (0, 1), y: (0, 1)}, "boundary": {x: "dropped", y: "dropped"}}
QUEUE = {"domain": {q: range(100_000)}, "horizon": 1, "terminal": q}


def during(condition):
    return sp.Piecewise((1, condition), (0, True))


def bump(s, centre, width=1e-5):
    return sp.exp(-(((s - centre) / width) ** 2))


DAY = during((t > 0.71) & (t < 0.7101))
SPOT = bump(x, 0.3) * bump(y, 0.8)
TABLE = implemented_function("table", lambda s: np.interp(s, [0.55, 0.552, 0.554], [0, 1, 0]))

# Each is well posed for a depth up to 1, and ill posed beyond.
NARROW = {
    "a day": lambda d: (v.diff(t) + (1 - d * DAY) * v.diff(x, 2), TIMED, r"negative at \(t = 0.71"),
    "a smooth dip": lambda d: (
        v.diff(t) + (1 + x) * (1 - d * bump(x, 0.613)) * v.diff(x, 2), TIMED, "x = 0.61",
    ),
    "a moving layer": lambda d: (
        v.diff(t) + (1 - d * during(abs(x - t / 3 - 0.21) < 1e-6)) * v.diff(x, 2), TIMED, "u_xx",
    ),
    "a table": lambda d: (v.diff(t) + (1 - d * TABLE(t)) * v.diff(x, 2), TIMED, "t = 0.55"),
    "a control": lambda d: (
        v.diff(t) + Sup((1 - d * bump(a, 7.3)) * v.diff(x, 2) - a, (a, 0, oo)), TIMED, "a = 7",
    ),
    "a correlation": lambda d: (
        f.diff(t) + f.diff(x, 2) + f.diff(y, 2) + 2 * d * SPOT * f.diff(x, y),
        PLANE, "semidefinite",
    ),
    "the clock": lambda d: ((1 - d * DAY) * v.diff(t) + v.diff(x, 2), TIMED, "coefficient of u_t"),
    "one state": lambda d: (
        n.diff(t) + (1 - d * during(Eq(q, 31_416))) * (u(t, q - 1) - n), QUEUE, "rate.*q = 31416",
    ),
    "a density": lambda d: (
        HEAT + sp.Integral((u(t, x + z) - v) * (1 - d * bump(z, 0.4, 3e-3)), (z, 0, 1)),
        TIMED, "rate of the jump",
    ),
    "outflow": lambda d: (
        v.diff(t) + (d * DAY - 1) * x * v.diff(x), TIMED | {"boundary": None}, "the upper boundary",
    ),
    "a factor": lambda d: (HEAT + (1 - d * DAY) * abs(v.diff(x)), TIMED, "changes its sign"),
}  # fmt: skip


@pytest.mark.parametrize("name", NARROW)
def test_a_narrow_fault_is_refused(name):
    harmless, arguments, _ = NARROW[name](1)
    Equation(harmless, **arguments)
    expression, arguments, cause = NARROW[name](1.5)
    with pytest.raises(InputError, match=cause):
        Equation(expression, **arguments)


@pytest.mark.parametrize(
    "expression",
    [
        sp.sin(7 * x) * sp.cos(y) - x**3 / (1 + y**2),
        sp.Mod(x, 0.3) + sp.floor(3 * y) * sp.tanh(x) + 1 / x,
        sp.Piecewise((sp.sqrt(abs(x)), (x < y) | (y > 1)), (sp.Max(x, y) ** -2, True)),
        sp.log(1 + x**2) * 2**y - sp.Heaviside(x) * sp.cosh(y) + sp.gamma(3 + x**2),
    ],
)
def test_an_enclosure_holds_every_value(expression):
    corners = np.sort(np.random.default_rng(0).uniform(-2, 2, (2, 3, 500)), axis=1)
    low, high = enclosure(
        expression, {x: Interval(*corners[0, ::2]), y: Interval(*corners[1, ::2])}
    )
    values = sp.lambdify([x, y], expression, "scipy")(*corners[:, 1])
    assert ((low <= values) & (values <= high)).all()


def robin(weight):
    """u'' = 0 with u(0) = 0 has a comparison principle for a weight above −1."""
    ends = Eq(w, 0), Eq(w.diff(x) + weight * w, 1)
    return Equation(w.diff(x, 2), domain={x: (0, 1)}, boundary={x: ends})


def test_a_robin_condition_is_refused_where_comparison_fails():
    robin(-0.99)
    with pytest.raises(InputError, match=r"Robin condition at the upper boundary of x \(1\)"):
        robin(-1.01)
    Equation(HEAT, **TIMED | {"boundary": {x: Eq(v.diff(x), v)}})
    with pytest.raises(InputError, match="Robin condition at the lower boundary"):
        Equation(HEAT, **TIMED | {"boundary": {x: Eq(v.diff(x), -50 * DAY * v)}})


def test_an_investor_may_avoid_the_growth_at_a_robin_end():
    invest = v.diff(t) + Sup(a * x * v.diff(x) / 20 + (a * x) ** 2 * v.diff(x, 2), (a, -oo, oo))
    given = {"domain": {x: (0.2, 5)}, "horizon": 1, "boundary": {x: Eq(x * v.diff(x), -v)}}
    Equation(invest, **given, terminal=-1 / x)
    with pytest.raises(InputError, match="Robin condition at the lower boundary"):
        Equation(invest, **given, terminal=1 / x)


@pytest.mark.parametrize("utility", [-1 / a, -sp.exp(-a), sp.log(a), sp.sqrt(a)])
def test_spending_is_not_free_at_a_dropped_end(utility):
    saver = Sup(utility + (x / 50 - a) * w.diff(x), (a, 0, oo)) - w / 20
    with pytest.raises(
        InputError, match=r'not attained at the lower boundary of x \(1\): "dropped"'
    ):
        Equation(saver, domain={x: (1, 9)}, boundary={x: "dropped"})
    Equation(saver, domain={x: (1, 9)}, boundary={x: ("constrained", "dropped")})


def test_leverage_is_not_free_at_a_dropped_end():
    invest = v.diff(t) + Sup(a * v.diff(x) / 10 + a**2 * v.diff(x, 2), (a, 0, oo))
    with pytest.raises(InputError, match=r'at the lower boundary of x \(0\), where "dropped"'):
        Equation(invest, **TIMED | {"terminal": -sp.exp(-x)}).solve()


def test_a_gain_takes_no_discount_and_no_value():
    for discount, end in ((during(abs(x - 0.41) < 1e-6), Eq(w.diff(x), 0)), (0, Eq(w, 0))):
        with pytest.raises(InputError, match="known only up to a constant"):
            Equation(w.diff(x, 2) - discount * w + x - g, **STILL | {"boundary": {x: end}}, gain=g)


def test_a_range_must_fit_the_assumptions():
    p, k = sp.Symbol("p", positive=True), sp.Symbol("k", integer=True)

    def along(s, extent):
        return Equation(u(s) - s, domain={s: extent})

    along(p, (-0.0, 200)), along(p, range(3)), along(k, range(-2, 2))
    Equation(HEAT + Sup(p * v.diff(x), (p, 0, 1 - x)), **TIMED)
    for refused in (
        lambda: along(p, (-1, 1)),
        lambda: along(k, (0, 1)),
        lambda: Equation(HEAT + Sup(p * v.diff(x), (p, -x, 1)), **TIMED),
        lambda: Equation(HEAT + Sup(k * v.diff(x), (k, [0, 0.5])), **TIMED),
        lambda: Equation(HEAT + sp.Integral(sp.exp(-(p**2)), (p, -oo, oo)), **TIMED),
    ):
        with pytest.raises(InputError, match=r"range of [pk] contradicts its assumptions"):
            refused()


EXIT = {"domain": {x: (0, 2)}, "boundary": {x: Eq(w, 0)}, "at": {x: 0.5}}


@pytest.mark.parametrize("sign", [1, -1])
def test_sense_chooses_the_reading(sign):
    eikonal = sign * (abs(w.diff(x)) - 1)
    with pytest.warns(SenseWarning, match='other reading is a reward \\(sense="max"'):
        guessed = Equation(eikonal, **EXIT)
    assert guessed.solve().value == pytest.approx(0.5)
    with warnings.catch_warnings(action="error"):
        assert guessed.replace(sense="min").solve().value == pytest.approx(0.5)
        assert guessed.replace(sense="max").solve().value == pytest.approx(-0.5)


@pytest.mark.parametrize("low", [None, "dropped"])
def test_no_warning_if_one_reading_is_ill_posed(low):
    onwards = 1 + Inf(a * w.diff(x), (a, 1, 2))
    with warnings.catch_warnings(action="error"):
        Equation(onwards, **EXIT | {"boundary": {x: (low, Eq(w, 0))}})


def test_a_sense_against_the_equation_is_refused():
    steer = Sup(a * w.diff(x), (a, -1, 1)) + 1
    for term, name in ((w.diff(x, 2), "diffusion"), (-w, "discount")):
        Equation(-steer - term, **EXIT, sense="max")
        with pytest.raises(InputError, match=f"contradicts the equation: the sign of the {name}"):
            Equation(steer + term, **EXIT, sense="min")
    with pytest.raises(InputError, match="sense must be"):
        Equation(steer, **EXIT, sense="up")


def test_a_stored_sweep_keeps_its_digest():
    stated = Equation(w.diff(x, 2) - w, **STILL)
    assert _statement(stated) == "bb422a1a9ebd1c1a"
    assert _statement(stated.replace(sense="max")) != _statement(stated)
