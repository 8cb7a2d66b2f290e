"""A formula has mpmath's value in NumPy, in the generated loop, and in a scan's lanes."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from sympy.utilities.lambdify import implemented_function

from scheme.actions import EPSILON
from scheme.equation.codegen.formulas import FUNCTIONS, Formulas, function_of
from scheme.equation.codegen.graph import ITERATE, LANES, LIBRARY, TIME, Function, Graph, Routine
from scheme.equation.codegen.routines import ROUTINE, address_of, value_of
from scheme.equation.leaves import CANCELLED
from tests.scheme.equation.loops import by_arrays, by_the_loop, given

t, x, z = sp.symbols("t x z", real=True)
HALF = sp.S.Half
# Exact in binary, so that some fall on each corner, and on t.
POINTS = np.array([-3, -2, -1.5, -1, -0.75, -0.5, -0.125, 0, 0.125, 0.25, 0.5, 0.75, 1, 1.5, 2, 3])


def translated(graph, place, expressions, points):
    samples = {t: np.linspace(0, 1, points.size), x: points}
    return list(map(Formulas(graph, {t: graph.setting("t", TIME), x: place}, samples), expressions))


def in_numpy(expressions, time, points):
    values = translated(graph := Graph(), given(graph, "x"), expressions, points)
    return by_arrays(graph, values, points.size, {"x": points}, {"t": time})


def in_the_loop(expressions, time, points):
    values = translated(graph := Graph(), given(graph, "x"), expressions, points)
    return by_the_loop(graph, values, points.size, {"x": points}, {"t": time})


def with_a_table(expressions, time, points):
    """What depends on x alone comes from NumPy, and the loop adds what depends on t."""
    values = translated(graph := Graph(), graph.load("x", graph.node), expressions, points)
    return by_the_loop(graph, values, points.size, {"x": points}, {"t": time})


@ROUTINE
def scan(block, memory, function):
    """The results, the scratch's two halves, the function's address, and then the arguments."""
    for k in range(LANES):
        block[LANES + k] = block[3 * LANES + 1 + k]
    value_of(int(block[3 * LANES]), memory, 0.0)
    for k in range(LANES):
        block[k] = block[2 * LANES + k]


def in_lanes(expressions, time, points):
    graph, routine = Graph(), Routine(LANES, 2 * LANES, lambda: address_of(scan))
    a, places = graph.variable(), [graph.load("x", graph.node * LANES + k) for k in range(LANES)]
    changing = graph.setting("never", ITERATE)  # keeps each call out of the table
    values = [
        result
        for value in translated(graph, a, expressions, points)
        for result in graph.call(routine, [*places, changing], Function(a, (value,)))
    ]
    found = by_the_loop(graph, values, points.size // LANES, {"x": points}, {"t": time})
    return found.reshape(len(expressions), LANES, -1).swapaxes(1, 2).reshape(-1, points.size)


CALLING = [in_numpy, in_the_loop, with_a_table]  # lanes call no routine
EVERY = [*CALLING, in_lanes]


def exactly(expression, time, points):
    """NaN where it has no real value."""
    compute, found = sp.lambdify((t, x), expression, "mpmath", docstring_limit=0), []
    with mpmath.workdps(40):
        for point in points:
            try:
                value = compute(mpmath.mpf(time), mpmath.mpf(point))
            except ZeroDivisionError:
                value = np.inf
            found.append(np.nan if value is None or mpmath.im(value) else float(mpmath.re(value)))
    return np.array(found)


def near(expected, share, floor=0.0):
    return pytest.approx(expected, rel=share, abs=floor, nan_ok=True)


def cases(*conditions):
    return sp.Piecewise(*((x + k, each) for k, each in enumerate(conditions)), (-t, True))


IN_C = [getattr(sp, name)(x) for name in LIBRARY if name not in ("pow", "atan2")]
POWERS = [x**n for n in (2, 3, 7, 16, 17, -1, -2, -5, HALF, -HALF, 3 * HALF, 5 * HALF, 0.3)]
FORMULAS = [
    *IN_C, *POWERS, sp.atan2(x, t), t**x, 2**x, sp.pi * x - sp.E * t, x / t,
    sp.Abs(x), sp.floor(x), sp.ceiling(x), sp.Mod(x, t), sp.Mod(x, -t), sp.sign(x),
    sp.Heaviside(x), sp.Heaviside(x, 1), sp.Max(x, t, -x / 2), sp.Min(x, t, 1 - x),
    *(cases(relation(x, t)) for relation in (sp.Lt, sp.Le, sp.Gt, sp.Ge, sp.Eq, sp.Ne)),
    cases((x > 0) & (t < 1) & (x < 2)), cases((x > 0) & (t > 1)), cases((x > 1) | (t > 1)),
    cases((x < -1) | (x > t) & (t < 1), x < 0), cases(sp.Xor(x > 0, x > 1, t < 1)),
    cases(sp.Not((x > 0) & (x < t))), sp.Piecewise((1, x > t), (0, True)),
]  # fmt: skip


@pytest.mark.parametrize("way", EVERY)
def test_every_function_has_its_value_and_nan_outside_its_domain(way):
    for formula, found in zip(FORMULAS, way(FORMULAS, 0.75, POINTS), strict=True):
        # The libraries promise a few roundings, and no formula here cancels more than a digit.
        assert found == near(exactly(formula, 0.75, POINTS), 32 * EPSILON), formula


def test_no_function_is_left_out_of_these_formulas():
    used = {part.func for formula in FORMULAS for part in sp.preorder_traversal(formula)}
    assert {*FUNCTIONS} - used == {sp.ITE}  # which Piecewise rewrites


@pytest.mark.parametrize("way", EVERY)
def test_a_condition_may_choose_between_conditions(way):
    [found] = way([sp.ITE(x > 0, x > 1, x < -t)], 0.75, POINTS)
    assert found.tolist() == [point > 1 or point < -0.75 for point in POINTS]


def random_condition(rng):
    first, second = (side < rng.uniform(-1, 1) for side in rng.permutation([x, t - x, x * t])[:2])
    return [first, first & second, first | second][rng.integers(3)]


def random_formula(rng, depth):
    """Real everywhere, and with jumps only where a condition on t and x changes."""
    if not depth:
        return [x, t, x * t, x + rng.uniform(-1, 1), rng.uniform(-1, 1) * t][rng.integers(5)]
    a, b = random_formula(rng, depth - 1), random_formula(rng, rng.integers(depth))
    forms = [
        lambda: a + b,
        lambda: a - rng.uniform(0, 2) * b,
        lambda: a * b,
        lambda: a / (1 + b**2),
        lambda: sp.sqrt(1 + a**2) * b,
        lambda: sp.log(2 + sp.sin(a)) + b,
        lambda: sp.exp(-(a**2)) - sp.atan(b),
        lambda: sp.Abs(a, evaluate=False) + sp.cos(b),
        lambda: sp.Max(a, b, evaluate=False),
        lambda: sp.Min(a, b, evaluate=False),
        lambda: sp.Piecewise((a, random_condition(rng)), (b, True)),
    ]
    return forms[rng.integers(len(forms))]()


@pytest.mark.parametrize("seed", range(4))
def test_random_formulas_have_their_values(seed):
    rng = np.random.default_rng(seed)
    formulas = [random_formula(rng, 4) for _ in range(8)]
    time, points = rng.uniform(0, 1), rng.uniform(-1, 1, 2 * LANES)
    expected = np.array([exactly(formula, time, points) for formula in formulas])
    for way in EVERY:
        # Under a hundred roundings of numbers near 1, which four levels magnify up to thirtyfold.
        assert way(formulas, time, points) == near(expected, 1e-12, 1e-12), way


@pytest.mark.parametrize("way", EVERY)
def test_nan_is_never_taken_for_a_number(way):
    y = sp.Symbol("y")  # not real, or sympy would reason about the root
    root = sp.sqrt(y)
    formulas = [sp.Max(root, t), sp.Max(root, 1, t), sp.Min(root, t), sp.Max(sp.sqrt(t - 1), y)]
    formulas += [f(root, evaluate=False) for f in (sp.sign, sp.Abs, sp.floor, sp.ceiling)]
    formulas += [sp.Heaviside(root), sp.Piecewise((1, y > 0))]
    with sp.evaluate(False):
        formulas = [formula.xreplace({y: x}) for formula in formulas]
    assert np.isnan(way(formulas, 0.75, np.linspace(-2, -1, LANES))).all()


@pytest.mark.parametrize("way", EVERY)
def test_a_case_that_is_not_chosen_may_have_no_value(way):
    formula = sp.Piecewise((sp.log(x), x > 0), (1 / x, x < 0), (t, True))
    assert way([formula], 0.75, POINTS)[0] == near(exactly(formula, 0.75, POINTS), 4 * EPSILON)


INTEGRALS = {
    "between two ends": (sp.Integral(sp.cos(z * t), (z, -1, x)), (sp.sin(x * t) + sp.sin(t)) / t),
    "upwards": (sp.Integral(sp.exp(-z - t * z), (z, x, sp.oo)), sp.exp(-x - t * x) / (1 + t)),
    "downwards": (sp.Integral(sp.exp(z - t), (z, -sp.oo, x)), sp.exp(x - t)),
    "on the whole line": (
        sp.Integral(z**2 * sp.exp(-((z - x) ** 2)), (z, -sp.oo, sp.oo)) * t,
        sp.sqrt(sp.pi) * (x**2 + HALF) * t,
    ),
    "with a corner at 0": (sp.Integral(sp.exp(x - abs(z)), (z, -sp.oo, sp.oo)), 2 * sp.exp(x)),
    "narrow": (sp.Integral(sp.exp(x - 10**6 * z), (z, 0, sp.oo)), sp.exp(x) / 10**6),
}


@pytest.mark.parametrize("way", CALLING)
@pytest.mark.parametrize("name", INTEGRALS)
def test_an_integral_has_its_closed_form(name, way):
    integral, closed = INTEGRALS[name]
    points = np.array([-1.5, -0.25, 0.5, 2])
    # The rows take a smaller difference from the exact mass for none.
    assert way([integral], 0.75, points)[0] == near(exactly(closed, 0.75, points), max(CANCELLED))


def test_a_function_of_arrays_broadcasts_and_takes_more_points_than_a_chunk():
    times, points = np.linspace(0.5, 1, 3)[:, None], np.linspace(0, 1, 200)
    compute = function_of(INTEGRALS["between two ends"][0], {t: times[:, 0], x: points[:3]})
    expected = (np.sin(points * times) + np.sin(times)) / times
    assert compute(times, points) == near(expected, max(CANCELLED))


@pytest.mark.parametrize("way", CALLING)
def test_other_functions_come_from_scipy(way):
    formulas = [sp.erf(x * t), sp.besselj(1, x + t), sp.gamma(x + 4), sp.LambertW(x)]
    for formula, found in zip(formulas, way(formulas, 0.75, POINTS), strict=True):
        # SciPy's special functions are held to about 13 digits.
        assert found == near(exactly(formula, 0.75, POINTS), 1e-13), formula


@pytest.mark.parametrize("way", CALLING)
def test_a_function_in_python_gets_its_arguments_in_order_and_is_real_or_nan(way):
    f = implemented_function("f", lambda a, b: np.emath.sqrt(a) - 2 * b)
    expected = exactly(sp.sqrt(x) - 2 * t + x, 0.75, POINTS)
    assert way([f(x, t) + x], 0.75, POINTS)[0] == near(expected, 0, 16 * EPSILON)


@pytest.mark.parametrize("way", CALLING)
def test_a_function_in_python_is_not_taken_for_an_earlier_one_of_its_name(way):
    for code in (np.floor, np.ceil):
        [found] = way([implemented_function("f", code)(x)], 0.75, POINTS)
        assert found.tolist() == code(POINTS).tolist()


@pytest.mark.parametrize("error", [LookupError, KeyboardInterrupt])
def test_an_error_in_python_comes_out_of_the_loop_and_ends_the_calls(error):
    seen = []

    def failing(point):
        seen.append(float(point))
        if point == 0:
            raise error("at 0")
        return point

    with pytest.raises(error, match="at 0"):
        in_the_loop([implemented_function("failing", failing)(x)], 0.75, POINTS)
    assert seen == POINTS[POINTS <= 0].tolist()
