"""What a statement means where sympy, NumPy and the mathematics could differ."""

import math

import numpy as np
import pytest
import sympy as sp
from sympy.utilities.lambdify import implemented_function

from scheme import InputError
from verification import Inf, Sup
from verification.equation.hamiltonian import Jet
from verification.equation.numeric import numeric
from verification.equation.operator import Operator
from verification.equation.posed import Posed

t, x, q, a, b, K = sp.symbols("t x q a b K")
u = sp.Function("u")
v = u(t, q)
STATES = np.arange(3.0)[:, None]


def posed(terms, **parameters):
    return Posed(terms, {q: range(3)}, 1, 0, None, None, None, parameters)


def on_a_constant(problem):
    """The equation's left side on u = −1."""

    def constant(orders, points, is_local):
        return np.full(len(points), 0.0 if any(orders) else -1.0)

    return Jet(0.0, STATES, constant).residual(problem.root)


def by_numeric(expression, time, places):
    return numeric([t, x], [expression])(time, places)[0]


def by_terms(expression, time, places):
    operator = Operator(lambda u, s, y, _: expression.xreplace({t: s, x: y}), ("x",), {})
    return operator.numbers(operator.terms(""), time, (), places[:, None]).parts.sum(axis=0)


@pytest.mark.parametrize("evaluate", [by_numeric, by_terms])
@pytest.mark.parametrize(
    ("expression", "values"),
    [
        (sp.Piecewise((1, (t < 0.5) & (x > 0)), (0, True)), [0, 1]),
        (sp.Piecewise((1, (t > 0.5) | (x > 0)), (0, True)), [0, 1]),
        (sp.Piecewise((1 / t, t > 0.1), (x, True)), [-1, 1]),
        (sp.LambertW(x), [np.nan, 0.5671432904]),
        (sp.LambertW(x / 10 - 0.3, -1), [np.nan, -2.5426413578]),
        (x * (t - 1) ** 0.5, [np.nan, np.nan]),
        (sp.log(10**20) * x, [-math.log(1e20), math.log(1e20)]),
    ],
)
def test_both_evaluators_are_real_and_broadcast(evaluate, expression, values):
    assert evaluate(expression, 0.0, np.array([-1.0, 1.0])) == pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize(
    ("source", "values"),
    [
        (sp.KroneckerDelta(q, 1), [0, 1, 0]),
        (sp.log(K), [math.log(1e20)] * 3),
        (sp.log(10**20 + q), [math.log(1e20)] * 3),
        (sp.log(b**2), [math.log(1e20)] * 3),
        (sp.elliptic_k(sp.S.Half), [1.8540746773] * 3),
        (sp.erf(q), [0, math.erf(1), math.erf(2)]),
    ],
)
def test_sources_that_numpy_does_not_take_as_typed(source, values):
    problem = posed(v.diff(t) + source, K=1e20, b=1e10)
    assert all(abs(number) <= 2**53 for number in problem.expression.atoms(sp.Integer))
    assert on_a_constant(problem) == pytest.approx(values)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (sp.DiracDelta(q - 1), "DiracDelta.*narrow bump"),
        (sp.polylog(3, q / 4), "function polylog in the expression cannot be evaluated"),
        (sp.mathieuc(1, 2, q), "function mathieuc"),
        (implemented_function("scalar", math.exp)(q), "function scalar raised TypeError"),
    ],
)
def test_a_function_without_values_is_named(source, cause):
    with pytest.raises(InputError, match=cause):
        posed(v.diff(t) + source)


def test_substitution_does_not_capture_a_control():
    found = Sup(a * x, (a, 0, x)).subs(x, a)
    [control] = found.bound_symbols
    assert found == Sup(control * a, (control, 0, a)) and control != a and control.name == "a"
    assert found.free_symbols == {a}
    assert Sup(a * b, (a, 0, 1)).subs(x, a) == Sup(a * b, (a, 0, 1))


def test_a_control_is_bound():
    best = Inf(a * x, (a, 0, 1))
    assert best.subs(a, 2) == best.subs(a, x) == best.subs(a, b + 1) == best
    assert (a + best).subs(a, 2) == 2 + best
    assert Sup(a * b, (a, 0, a), (b, 0, a)).subs(a, 2) == Sup(a * b, (a, 0, 2), (b, 0, a))


def test_a_control_may_be_renamed_and_its_body_rewritten():
    best = Sup(sp.exp(-a) * v, (a, 0, 1))
    assert best.subs(a, b) == Sup(sp.exp(-b) * v, (b, 0, 1))
    assert best.subs(sp.exp(-a), 1 - a) == Sup((1 - a) * v, (a, 0, 1))
    assert best.subs(u, sp.Function("w")).has(sp.Function("w"))


@pytest.mark.parametrize("depths", [(1, 2), ([1, 2],)])
def test_a_quote_under_exponential_utility_lapses_at_the_limit(depths):
    quote = Sup(sp.exp(-a) * (sp.exp(-a / 10) * u(t, q + 1) - v), (a, *depths))
    gain = math.exp(-1) * (1 - math.exp(-0.1))
    assert on_a_constant(posed(v.diff(t) + quote)) == pytest.approx([gain, gain, 0])


def test_an_impulse_that_scales_the_value_is_barred_at_the_limit():
    order = Sup(sp.exp(-a) * u(t, q + 1), (a, 0, 1)) - v
    gain = 1 - math.exp(-1)
    assert on_a_constant(posed(sp.Max(v.diff(t) - 5, order))) == pytest.approx([gain, gain, -5])


def test_a_stop_does_not_lapse():
    [stop] = posed(v.diff(t) + Sup(a * (q - v), (a, 1, 2))).root.choices
    assert not stop.may_lapse


@pytest.mark.parametrize("sign", [1, -1])
def test_the_sign_is_that_in_which_the_source_is_a_cost(sign):
    w = u(x)
    eikonal = sign * (1 - sp.Abs(w.diff(x)))
    problem = Posed(eikonal, {x: (0, 1)}, None, None, {x: sp.Eq(w, 0)}, None, None, None)
    assert problem.sense == -1 and problem.tree.terms == {1: 1}
