import copy
import pickle

import numpy as np
import pytest
import sympy as sp

from scheme import InputError
from verification import Equation, Inf, Sup
from verification.equation.statement import Statement

x, y, a, rho = sp.symbols("x y a rho")
u = sp.Function("u")
v = u(x)
wait, stop = v.diff(x, 2) - rho * v, x**2 - v
NAMED = Sup(wait=wait, stop=stop)


def stated(expression):
    return Equation(expression, domain={x: (-1, 1)}, boundary={x: "dropped"}, parameters={rho: 9})


def options(expression):
    return {c.name: c.options for c in stated(expression)._posed.reader.controls}


def test_a_solution_has_the_names_in_the_order_given():
    found = stated(Sup(**{"wait and see": wait}, stop=stop, again=stop)).solve(tol=1e-2)
    assert found.options == {"choice": ("wait and see", "stop", "again")}
    assert found.controls["choice"][np.abs(found.grid["x"]).argmin()] == 0
    assert found.controls["choice"][1] in (1, 2)


@pytest.mark.parametrize(
    "change",
    [
        lambda e: e.func(*e.args),
        lambda e: e.subs(rho, a).xreplace({a: rho}),
        lambda e: e.subs(sp.Symbol("wait"), 1),
        lambda e: e.replace(Sup, lambda *parts: 0),
        lambda e: pickle.loads(pickle.dumps(e)),
        lambda e: sp.sympify(sp.srepr(e), {"Sup": Sup}),
        copy.deepcopy,
        sp.expand,
        sp.simplify,
        sp.factor_terms,
        lambda e: e.doit(),
    ],
)
def test_names_survive(change):
    assert change(NAMED) == NAMED != Sup(stop=stop, wait=wait)


def test_names_are_read_when_scaled_nested_or_under_a_control():
    assert (
        options(-2 * NAMED) == options(Inf(wait=-wait, stop=-stop)) == {"choice": ("wait", "stop")}
    )
    nested = Sup(body=Sup(Sup(up=a * v.diff(x), idle=0) + wait, (a, 0, 1)), cls=stop)
    assert options(nested) == {"choice": ("body", "cls"), "a": (), "choice_2": ("up", "idle")}
    assert stated(Inf(wait=-wait, stop=-stop))._posed.sense == 1


def test_without_the_unknown_it_is_a_max():
    payoff = Sup(sell=x, keep=1 - x)
    assert options(wait + payoff) == {}
    assert (
        stated(wait + payoff)._posed.expression == stated(wait + sp.Max(x, 1 - x))._posed.expression
    )
    assert (payoff.subs(x, 3), Inf(sell=x, keep=1).subs(x, 3), Sup(only=x)) == (3, 1, x)
    assert payoff.diff(x) == sp.Max(x, 1 - x).diff(x)
    assert list(sp.lambdify(x, payoff)(np.array([0, 3]))) == [1, 3]


def test_an_operator_may_name_its_options():
    found = Statement(lambda u, t, x, control: Inf(a=u(t, x).diff(x), b=1 - u(t, x)), ("x",), (), 0)
    assert (found.sign, len(found.branches)) == (-1, 2)


def test_it_prints_its_names():
    assert str(Inf(b=x, a=y)) == "Inf(b=x, a=y)"
    assert str(Sup(**{"a b": x, "c": y})) == "Sup(**{'a b': x, 'c': y})"
    assert r"\underbrace{x}_{\text{5}{\%}}" in sp.latex(Sup(**{"5%": x, "c": y}))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Sup(wait, (a, 0, 1), stop=stop), "not both"),
        (lambda: Sup(wait, stop=stop), "not both"),
        (lambda: Sup(body=wait, a=(0, 1)), "option 'a' of Sup must be a sympy expression"),
        (lambda: Inf(wait=wait, stop="x"), "option 'stop' of Inf"),
        (lambda: Sup(wait=wait, stop=sp.Eq(v, 0)), "option 'stop'"),
        (lambda: Sup(**{" ": wait, "b": stop}), "printable name"),
        (Sup, "needs a control"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
