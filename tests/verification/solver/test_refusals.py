"""A statement that is ill-posed, or outside the class, is refused by name."""

import pytest
import sympy as sp

from scheme import InputError
from verification import Equation, Inf, Sup

t, x, y, q, a, z, g = sp.symbols("t x y q a z g")
u = sp.Function("u")
v, w = u(t, x), u(x)
HEAT = v.diff(t) + v.diff(x, 2)
TIMED = {"domain": {x: (0, 1)}, "horizon": 1, "terminal": x**2, "boundary": {x: "dropped"}}
STILL = {"domain": {x: (0, 1)}, "boundary": {x: sp.Eq(w.diff(x), 0)}}

STATEMENTS = {
    "diffusion in u_xx is negative": (v.diff(t) - v.diff(x, 2), {}),
    r"jump u\(t, x/2\) can be negative": (HEAT + Sup(a * (u(t, x / 2) - v), (a, -1, 1)), {}),
    "symbol a in the expression has no value": (HEAT + a * v, {}),
    "u_xxx is not supported": (HEAT + v.diff(x, 3), {}),
    "changes its sign": (HEAT + (x - 0.5) * sp.Abs(v.diff(x)), {}),
    "infinite mass": (HEAT + sp.Integral((u(t, x + z) - v) / z**2, (z, 0, 1)), {}),
    "one undefined function.*f and u": (HEAT + sp.Function("f")(x), {}),
    "diffusion carries the state out through the lower boundary of x": (HEAT, {"boundary": None}),
    "drift carries the state out through the upper boundary": (
        v.diff(t) + v.diff(x),
        {"boundary": None},
    ),
    '"periodic" is for both boundaries': (HEAT, {"boundary": {x: ("periodic", "dropped")}}),
    "must be linear in the unknown": (HEAT, {"boundary": {x: sp.Eq(v**2, 1)}}),
    "condition at the lower boundary.*reflect": (HEAT, {"boundary": {x: "reflect"}}),
    "the derivative only at some times": (
        HEAT,
        {"boundary": {x: sp.Eq(sp.Piecewise((v, t > 0.5), (v.diff(x), True)), 0)}},
    ),
    "needs terminal": (HEAT, {"terminal": None}),
    "outside its domain": (HEAT, {"at": {x: 2}}),
    "domain of x is empty": (HEAT, {"domain": {x: (1, 0)}}),
    "has no u_t": (v.diff(x, 2) - v, {}),
    "must be a finite number": (HEAT + a, {"parameters": {a: float("nan")}}),
}


@pytest.mark.parametrize("cause", STATEMENTS)
def test_a_statement_is_refused_at_once(cause):
    expression, changes = STATEMENTS[cause]
    with pytest.raises(InputError, match=cause):
        Equation(expression, **TIMED | changes)


PROBLEMS = {
    "supremum over a is unbounded": (HEAT + Sup(a * v.diff(x), (a, 0, sp.oo)), TIMED),
    "each impulse (or switch )?a positive cost": (
        sp.Max(HEAT - x, Sup(u(t, y), (y, 0, 1)) - v),
        TIMED,
    ),
    "never discounted, stopped or absorbed|costs nothing": (w.diff(x, 2) + x, STILL),
    "never discounted, stopped or absorbed": (w.diff(x, 2) - x, STILL),
    "discount is negative": (w.diff(x, 2) + w + x, STILL),
    "some control must keep the state inside": (
        v.diff(t) + Inf(a * v.diff(x), (a, 1, 2)),
        TIMED | {"boundary": {x: "constrained"}},
    ),
    "gain depends on the initial state": (
        q - g + sp.Piecewise((u(0) - u(q), q > 5), (0, True)),
        {"domain": {q: range(2)}, "gain": g},
    ),
    "not in its range": (
        u(t, q).diff(t) + u(t, q + 0.5) - u(t, q),
        {"domain": {q: range(3)}, "horizon": 1, "terminal": q},
    ),
}


@pytest.mark.parametrize("cause", PROBLEMS)
def test_a_problem_without_one_solution_is_refused(cause):
    expression, arguments = PROBLEMS[cause]
    with pytest.raises(InputError, match=cause):
        Equation(expression, **arguments).solve()


def test_no_explicit_scheme_where_none_is_monotone():
    with pytest.raises(InputError, match="no time steps"):
        Equation(w.diff(x, 2) - w, **STILL).scheme("explicit")
    steered = Equation(HEAT + Sup(a * v.diff(x) - a**2, (a, -sp.oo, sp.oo)), **TIMED)
    with pytest.raises(InputError, match="give each control finite bounds"):
        steered.scheme("explicit").solve()
