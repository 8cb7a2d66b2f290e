import copy
import pickle
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
import sympy as sp
from scipy.interpolate import CubicSpline
from sympy.utilities.lambdify import implemented_function

from verification import Equation, Sup
from verification.equation.orientation import SenseWarning
from verification.solver.identity import digest

t, x, r, k = sp.symbols("t x r k")
v = sp.Function("u")(t, x)
hold = v.diff(t) + v.diff(x, 2) - r * v
BASE = Equation(
    Sup(hold=hold, stop=k - x - v),
    domain={x: (0, 1)},
    horizon=1,
    terminal=sp.Max(k - x, 0),
    boundary={x: "dropped"},
    parameters={r: 1, k: 0.5},
)


def with_source(source):
    return BASE.replace(expression=hold + source)


def tabulated(last):
    f = implemented_function("f", CubicSpline([0, 0.5, 1], [1, 2, last]))
    return BASE.replace(expression=hold + f(x), terminal=f(x))


def test_the_digest_is_that_of_stored_solutions():
    assert digest(BASE) == "033448d63b9ab53cab62b35130c228e5578a6f5d411f8d2784ca48a22f932c07"


def test_the_digest_ignores_how_the_same_statement_is_written():
    same = BASE.replace(
        name="put",
        domain={x: [0.0, 1.0]},
        horizon=1.0,
        at={},
        boundary={"x": ("dropped", "dropped")},
        parameters={"k": sp.Rational(1, 2), "r": 1.0},
    )
    assert digest(same) == digest(BASE)
    first, second = (with_source(Sup(a * v.diff(x), (a, 0, 1))) for a in map(sp.Dummy, "aa"))
    assert digest(first) == digest(second)


def test_the_digest_covers_each_argument():
    changes = {
        "expression": Sup(stop=k - x - v, hold=hold),
        "domain": {x: (0, 2)},
        "horizon": 2,
        "terminal": 0,
        "boundary": {x: ("dropped", sp.Eq(v, 0))},
        "at": {x: 0.25},
        "parameters": {r: 1, k: 0.5 + 1e-15},
        "sense": "max",
    }
    others = [BASE.replace(**{name: value}) for name, value in changes.items()]
    assert len({*map(digest, [BASE, *others, tabulated(1), tabulated(2)])}) == len(changes) + 3


def test_a_new_field_counts_once_it_is_given():
    @dataclass(frozen=True, eq=False, kw_only=True)
    class Extended(Equation):
        more: object = None

    plain = Extended(**{name: getattr(BASE, name) for name in Equation.__dataclass_fields__})
    assert digest(BASE) == digest(plain) != digest(plain.replace(more={0.5: v - 1}))


@pytest.mark.parametrize(
    "copied", [copy.copy, copy.deepcopy, lambda e: pickle.loads(pickle.dumps(e))]
)
def test_a_copy_has_the_arguments_and_no_cache(copied):
    equation = tabulated(3)
    twin = copied(equation)
    assert vars(twin).keys() == Equation.__dataclass_fields__.keys()
    assert twin.expression.has(twin.terminal) and digest(twin) == digest(equation)
    assert twin._posed.terminal_at(np.array([[1.0]])) == pytest.approx(3)


def test_a_copy_is_not_evaluated_again_and_does_not_warn_again():
    w = sp.Function("u")(x)
    both = sp.Max(w.diff(x), sp.Max(-w.diff(x), w.diff(x) / 2), evaluate=False)
    with pytest.warns(SenseWarning):
        equation = Equation(both - 1, domain={x: (0, 1)}, boundary={x: sp.Eq(w, 0)})
    with warnings.catch_warnings(action="error"):
        twin = pickle.loads(pickle.dumps(equation))
        assert len(twin._posed.reader.controls) == 2
    assert twin.expression == equation.expression
