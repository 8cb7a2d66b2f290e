"""A large statement is read without multiplying it out, or refused by a limit with a name."""

import numpy as np
import pytest
import sympy as sp

from scheme import InputError
from scheme.equation.statement.choices import all_forks, branched
from scheme.equation.statement.domain import MOST_STATES
from verification import Sup
from verification.equation import survey
from verification.equation.barriers import Bounds
from verification.equation.hamiltonian import Jet
from verification.equation.posed import Posed

t, x, y, q, r, a, b, c, d = sp.symbols("t x y q r a b c d")
u = sp.Function("u")
v = u(t, x)
p, HEAT = v.diff(x), v.diff(t) + v.diff(x, 2)
TEN = sp.symbols("a:10")
NODES = np.linspace(0, 6, 25)[:-1, None]


def posed(expression, domain=None, boundary="periodic", at=None):
    domain = domain or {x: (0, 6)}
    ends = {k: boundary for k, extent in domain.items() if not isinstance(extent, range)}
    return Posed(expression, domain, 1, 0, ends, at, None, None)


def on_a_wave(problem):
    """The equation's left side on u = sin x."""

    def sine(orders, points, is_local):
        return (orders[0] == 0) * np.sin(points[:, 0] + orders[1] * np.pi / 2)

    return Jet(0.0, NODES, sine).residual(problem.root)


SIN, COS = np.sin(NODES[:, 0]), np.cos(NODES[:, 0])


def steering(controls, slope=p):
    return Sup(sum(k * slope - k**2 for k in controls), *((k, -1, 1) for k in controls))


def kinks(count):
    return sum(sp.Max(p - sp.Rational(k, count), 0, evaluate=False) for k in range(count))


def stops(count):
    nested = HEAT
    for k in range(count):
        nested = sp.Max(nested, x / (k + 1) - v, evaluate=False) + sp.Rational(1, 100)
    return nested


def diffusions(problem, whole):
    """The coefficient of u_xx in the first option of each summand."""
    key = problem.reader.value.diff(problem.reader.x[0], 2)
    return [part.terms.get(key, 0) for part in (whole, *(c.options[0] for c in whole.choices))]


@pytest.mark.parametrize(
    "domain", [{q: range(10**10)}, {q: range(10**30)}, {q: range(2000), r: range(1001)}]
)
def test_too_many_states_are_refused(domain):
    w = u(t, *domain)
    with pytest.raises(InputError, match=r"states of q.*limit is 2,000,000"):
        posed(w.diff(t) - w, domain)


def test_states_beyond_floating_point_are_refused():
    with pytest.raises(InputError, match=r"2\*\*53"):
        posed(u(t, q).diff(t), {q: range(10**20, 10**20 + 3)})


def test_the_most_states_are_stated():
    w, domain = u(t, q), {q: range(0, 2 * MOST_STATES, 2)}
    assert posed(w.diff(t) - w, domain).at == (MOST_STATES,)
    for between in (3, 2.5):
        with pytest.raises(InputError, match="outside its domain"):
            posed(w.diff(t) - w, domain, at={q: between})


def test_many_coordinates_are_sampled_jointly():
    domain = dict.fromkeys(sp.symbols("q:20"), range(2))
    w = u(t, *domain)
    points = survey.sample(posed(w.diff(t) - w, domain).axes)
    assert len(points) == survey.MOST_POINTS
    assert not points[0].any() and points[-1].all()


def test_too_many_values_of_a_control_are_refused():
    with pytest.raises(InputError, match="control a lists more than 4,096 values"):
        Sup(a * p, (a, range(10**10)))


def test_many_controls_of_a_drift_share_the_diffusion():
    problem = posed(HEAT + steering(TEN))
    assert diffusions(problem, problem.tree) == [0, *[sp.Rational(1, 10)] * 10]
    assert on_a_wave(problem) == pytest.approx(-SIN + 2.5 * COS**2)


def test_an_uncontrolled_drift_has_its_share():
    problem = posed(HEAT + p + steering(TEN[:3]))
    assert diffusions(problem, problem.tree) == [sp.Rational(1, 4)] * 4


def test_two_controls_still_see_the_whole_drift():
    assert len(posed(HEAT + steering(TEN[:2])).tree.choices) == 1


def test_a_diffusion_that_a_control_needs_is_not_shared():
    problem = posed(HEAT + Sup(-b * v.diff(x, 2), (b, 0, 1)) + steering(TEN))
    assert diffusions(problem, problem.tree).count(0) == 11
    assert on_a_wave(problem) == pytest.approx(np.maximum(-SIN, 0) + 2.5 * COS**2)


def test_a_diffusion_with_a_cross_term_is_not_shared():
    w = u(t, x, y)
    flow = w.diff(t) + w.diff(x, 2) + 1.9 * w.diff(x, y) + w.diff(y, 2)
    problem = posed(flow + steering(TEN, w.diff(x)), {x: (0, 1), y: (0, 1)})
    assert diffusions(problem, problem.tree) == [1, *[0] * 10]


def test_a_sum_inside_a_stop_is_not_multiplied_out():
    problem = posed(sp.Max(HEAT + kinks(20), -v, evaluate=False))
    assert len(list(all_forks(branched(problem.tree, problem.reader)))) == 21
    hold = -SIN + sum(np.maximum(COS - k / 20, 0) for k in range(20))
    assert on_a_wave(problem) == pytest.approx(np.maximum(hold, -SIN))


def test_independent_listed_controls_are_not_multiplied_out():
    controls = sp.symbols("a:20")
    problem = posed(HEAT + Sup(sum(k * p for k in controls), *((k, [0, 1]) for k in controls)))
    assert on_a_wave(problem) == pytest.approx(-SIN + 20 * np.maximum(COS, 0))


def test_forty_nested_stops_are_stated():
    exact = -SIN
    for k in range(40):
        exact = np.maximum(exact, NODES[:, 0] / (k + 1) - SIN) + 0.01
    assert on_a_wave(posed(stops(40))) == pytest.approx(exact)


def brackets(count):
    deep = x
    for _ in range(count):
        deep = sp.sin(deep, evaluate=False)
        assert deep.is_commutative  # asked level by level, or sympy itself would overflow
    return deep


FOUR = [(k, 0, 1) for k in (a, b, c, d)]
REFUSED = {
    "controls a, b, c, d are coupled; the limit is 3": (
        lambda: Sup(a * b * c * d * p, *FOUR) + HEAT,
        "periodic",
    ),
    "a0, a1.* and 4 more are coupled.*boundaries are not periodic": (
        lambda: HEAT + steering(TEN),
        "constrained",
    ),
    "choice, choice_2.* more than 5,000 alternatives": (lambda: HEAT + kinks(13), "dropped"),
    "a, b multiply out to more than 5,000": (
        lambda: HEAT + Sup(a * b * p, (a, range(1000)), (b, range(1000))),
        "periodic",
    ),
    "60 deep; the limit is 48": (lambda: stops(60), "periodic"),
    "recursion limit": (lambda: HEAT + brackets(400), "periodic"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_still_too_large_is_refused(cause):
    expression, boundary = REFUSED[cause]
    with pytest.raises(InputError, match=cause):
        posed(expression(), boundary=boundary)


@pytest.mark.parametrize("end", [50, sp.oo])
@pytest.mark.parametrize("coupling", [0.1, 1.98])
def test_three_coupled_controls_are_sampled_jointly_and_maximised(end, coupling):
    cost = a**2 + b**2 + c**2 + coupling * (a * b + b * c + a * c) - b + 2 * c / 3
    problem = posed(HEAT + Sup((a + b + c) * p - cost, *((k, -end, end) for k in (a, b, c))))
    assert max(np.prod(one.points.shape) for one in problem.seen) <= survey.MOST_FOR_A_LEAF
    hessian = np.full((3, 3), coupling) + (2 - coupling) * np.eye(3)
    slopes = COS + np.array([[0], [1], [-2 / 3]])
    best = (slopes * np.linalg.solve(hessian, slopes)).sum(axis=0) / 2
    assert on_a_wave(problem) == pytest.approx(best - SIN, rel=1e-6)
    if coupling < 1:
        lower, upper = Bounds(problem, NODES, 0 * SIN, 1.0)(0.0)
        exact = np.array([0, 1, -2 / 3]) @ np.linalg.solve(hessian, [0, 1, -2 / 3]) / 2
        assert (lower <= exact).all() and upper == pytest.approx(exact, rel=0.01)


def test_a_fault_is_found_among_three_controls():
    spread = Sup((1 - a * b * c) * v.diff(x, 2), (a, 0, 1), (b, 0, 1), (c, 0, 1.1))
    with pytest.raises(InputError, match="diffusion in u_xx is negative"):
        posed(v.diff(t) + spread)


@pytest.mark.parametrize("unit", [1e-20, 1e-11, 1, 5e8, 1e20])
def test_the_best_control_is_found_in_any_unit(unit):
    problem = posed(HEAT + Sup(a / unit * p - (a / unit) ** 2, (a, -sp.oo, sp.oo)))
    assert on_a_wave(problem) == pytest.approx(COS**2 / 4 - SIN, abs=1e-7)


def test_the_survey_does_not_take_a_control_to_be_near_one():
    with pytest.raises(InputError, match="diffusion in u_xx is negative"):
        posed(v.diff(t) + Sup((1 - a / 1e10) * v.diff(x, 2), (a, 0, sp.oo)))
    with pytest.raises(InputError, match="changes its sign"):
        posed(HEAT + Sup((a**2 - 1) * sp.Abs(p) - a**4, (a, 0, sp.oo)))


def test_many_terms_are_surveyed_at_fewer_points():
    w, domain = u(t, x, q, r), {x: (0, 1), q: range(11), r: range(11)}
    problem = posed(w.diff(t) + Sup(a * (w.diff(x) + q), (a, range(1, 101))), domain)
    assert problem.points.node.size == survey.MOST_SAMPLES // 201
