"""A scheme against its ``Equation``: each check passes what is right, and names what is wrong."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy import sparse
from scipy.sparse.linalg import spsolve

from scheme import InputError
from tests.equations import equation
from tests.forms import as_improve, as_step
from tests.support import heat
from tests.textbook import textbook
from tests.textbook.common import line, only, t, u, upwind, x
from tests.textbook.judging import first_part, judged, passes_strictly, plan_of
from verification import Action, Equation, Scheme, verify
from verification.checks.plan import attempt
from verification.checks.whole import solution
from verification.results import worst_status

DATA, OPERATOR, ENDS = "consistency.data", "consistency.operator", "consistency.boundary"
SOLUTION, v = "reference.equation", u(t, x)


@pytest.mark.parametrize("name", ["neumann", "psor", "random_walk", "saving", "value_iteration"])
def test_a_correct_scheme_passes_strictly(name):
    assert passes_strictly(name)


@pytest.mark.parametrize(
    ("name", "bug", "id", "words"),
    [
        ("random_walk", "narrow_bump", DATA, "the terminal value is"),
        ("random_walk", "min_for_max", DATA, "the scheme has sense='min'"),
        ("saving", "misplaced_limit", DATA, "end at x = -0.9"),
        ("switching", "a_regime_too_many", DATA, "have z = 2"),
        ("game", "both_maximise", OPERATOR, "control b took the maximum"),
        ("game", "weak_opponent", OPERATOR, "ranged over {-0.4, 0.4}"),
        ("psor", "no_projection", OPERATOR, "lacked the option"),
        ("psor", "forty_sweeps", OPERATOR, "stops too early"),
        ("saving", "impatient", OPERATOR, "multiplied by 1.02"),
        ("saving", "never_saves", OPERATOR, "is always worse"),
        ("depths", "quotes_at_the_limit", OPERATOR, "only at the boundaries of z"),
        ("eikonal", "max_norm", OPERATOR, "the wrong sign"),
        ("neumann", "ghost_factor_2", ENDS, "derivative tends to -0.5"),
        ("dividends", "ruin_pays", ENDS, "value tends to 0.1"),
        ("saving", "no_borrowing_limit", ENDS, "the lower boundary of x (-1)"),
    ],
)
def test_a_bug_fails_and_its_part_is_named(name, bug, id, words):
    checks = judged(textbook(name).make(bug))
    assert (checks[id].status, first_part(checks.values())) == ("fail", textbook(name).BUGS[bug])
    assert words in checks[id].summary
    assert checks[SOLUTION].status == ("pass" if bug == "forty_sweeps" else "fail")


def test_a_wrong_factor_on_a_nonlinear_term_is_named():
    logistic = Equation(v.diff(t) + v * (1 - v), domain={x: (0, 1)}, horizon=1, terminal=x / 2)
    scheme = Scheme(
        equation=logistic,
        nodes=lambda level: np.linspace(0, 1, 10 * 2**level + 1),
        steps=20,
        step=lambda x, dt, w: w + 0.8 * dt * w * (1 - w),
    )
    check = judged(scheme)[OPERATOR]
    assert check.status == "fail" and "u*(1 - u) were multiplied by 0.8" in check.summary


def test_sweeps_that_suffice_on_every_grid_that_is_solved_still_fail():
    put = textbook("psor")
    check = attempt(plan_of(put.make("forty_sweeps", steps=100))[OPERATOR])
    assert (check.status, check.witness["part"]) == ("fail", "step")
    # The step is then no stiffer on a finer grid.
    check = attempt(plan_of(put.make("forty_sweeps", lambda k: 4 * 4**k))[OPERATOR])
    assert check.status == "pass"


def diffusing(size=1.0, length=1.0, factor=1.0, **changes):
    """On grids that are not nested."""
    stated = Equation(
        v.diff(t) + length**2 * v.diff(x, 2) + size,
        domain={x: (0, length)},
        horizon=0.2,
        terminal=size * sp.sin(sp.pi * x / length),
        boundary={x: sp.Eq(v, 0)},
    )

    def actions(x, dt):
        inside = (x > 0) & (x < length)
        L = only(inside) @ upwind(0 * x, factor * length**2, x[1])
        return [
            Action("diffuse", sparse.identity(len(x)) - dt * L, only(inside), dt * size * inside)
        ]

    nodes = lambda level: np.linspace(0, length, 13 * 2**level)  # noqa: E731
    return Scheme(**{"equation": stated, "nodes": nodes, "actions": actions} | changes)


@pytest.mark.slow
@pytest.mark.parametrize("form", [lambda scheme: scheme, as_improve, as_step])
@pytest.mark.parametrize(("size", "length"), [(1e9, 1e5), (1e-9, 1e-5)])
def test_neither_units_nor_the_form_change_the_verdict(form, size, length):
    assert {check.status for check in judged(form(diffusing(size, length))).values()} == {"pass"}
    wrong = judged(form(diffusing(size, length, factor=1.01)))
    assert (wrong[OPERATOR].status, wrong[SOLUTION].status) == ("fail", "fail")


@pytest.mark.parametrize(
    ("changes", "part"),
    [({"horizon": 0.21}, "horizon"), ({"period": 1}, "end"), ({"terminal": np.sin}, "terminal")],
)
def test_what_the_scheme_states_itself_is_checked(changes, part):
    check = judged(diffusing(**changes))[DATA]
    assert (check.status, check.witness["part"]) == ("fail", part)


def test_nodes_that_miss_a_part_of_the_circle_fail():
    scheme = textbook("semi_lagrangian").make()
    short = replace(scheme, nodes=lambda level: 0.9 * scheme.nodes(level))
    check = plan_of(short)[DATA]()
    assert (check.status, check.witness["part"]) == ("fail", "end")


def test_a_terminal_value_that_is_averaged_over_cells_is_no_error():
    averaged = diffusing(terminal=lambda x: np.sin(np.pi * x) * np.sinc(x[1] / 2))
    assert judged(averaged)[DATA].status == "pass"


def test_ghost_nodes_are_held_to_the_condition_that_they_stand_for():
    stated = Equation(
        v.diff(t) + v.diff(x, 2),
        domain={x: (0, 1)},
        horizon=0.3,
        terminal=x**2 / 2,
        boundary={x: (sp.Eq(v.diff(x), 0), sp.Eq(v.diff(x), 1))},
    )

    def with_slope(slope):
        def actions(x, dt):
            h, real = x[1] - x[0], (x >= 0) & (x <= 1)
            mirror = sparse.csr_array(
                ([1.0, 1.0], ([0, len(x) - 1], [2, len(x) - 3])), (len(x),) * 2
            )
            A = sparse.identity(len(x)) - dt * only(real) @ upwind(0 * x, 1, h) - mirror
            return [Action("diffuse", A, only(real), 2 * h * slope * (x > 1))]

        nodes = lambda level: np.arange(-1, 10 * 2**level + 2) / (10 * 2**level)  # noqa: E731
        return judged(Scheme(equation=stated, nodes=nodes, actions=actions))[ENDS]

    assert with_slope(1).status == "pass"
    assert (with_slope(1.02).status, with_slope(1.02).witness["x"]) == ("fail", 1)


@pytest.mark.slow
def test_a_wrong_hamiltonian_fails_though_its_solution_is_right():
    eikonal = textbook("eikonal")
    distance = eikonal.equation.replace(expression=eikonal.equation.expression - x / 2)
    checks = judged(eikonal.make("max_norm", distance, slowness=np.ones_like))
    assert (checks[SOLUTION].status, checks[OPERATOR].status) == ("pass", "fail")


def test_a_stiff_step_with_an_impulse_is_not_taken_for_a_wrong_one():
    w = u(t, x, q := sp.Symbol("q"))
    hold = w.diff(t) - 200 * x * w.diff(x) + 3 * x * q + 0.005 * q
    stated = Equation(
        sp.Max(hold, u(t, x, 1 - q) - w - 0.01),
        domain={x: (-1, 1), q: range(2)},
        horizon=10,
        terminal=0,
    )

    def actions(nodes, dt):
        (alpha, held), one = nodes.T, sparse.identity(len(nodes))
        L = sparse.kron(upwind(-200 * alpha[::2], 0, alpha[2] - alpha[0]), np.eye(2))
        other = sparse.kron(sparse.identity(len(nodes) // 2), [[0, 1], [1, 0]])
        return [
            Action("hold", one - dt * L, one, dt * held * (3 * alpha + 0.005)),
            Action("switch", one - other, c=-0.01),
        ]

    nodes = lambda level: np.array([(x, q) for x in line(-1, 1, 20)(level) for q in (0, 1)])  # noqa: E731
    assert judged(Scheme(equation=stated, nodes=nodes, actions=actions))[OPERATOR].status == "pass"


def test_grids_too_coarse_to_show_anything_are_inconclusive(monkeypatch):
    monkeypatch.setattr(solution, "SOLVED", [replace(solution.SOLVED[0], most=0)])
    stated = Equation(
        v.diff(t) + v.diff(x), domain={x: (0, 1)}, horizon=0.5, terminal=sp.sin(6 * sp.pi * x),
        boundary={x: "periodic"},
    )  # fmt: skip
    scheme = Scheme(
        equation=stated,
        nodes=lambda level: line(0, 1, 8)(level)[:-1],
        step=lambda x, dt, v: v + dt * (np.roll(v, -1) - v) / x[1],
    )
    checks = judged(scheme)
    assert (checks[SOLUTION].status, checks[ENDS].status) == ("inconclusive", "inconclusive")
    assert "set levels=5" in checks[SOLUTION].summary


@pytest.mark.slow
def test_an_operator_that_is_seen_nowhere_is_inconclusive():
    """Its tolerance is so loose that any truncation error could be noise."""
    assert judged(as_step(diffusing(), tolerance=1e-2))[OPERATOR].status == "inconclusive"


def test_the_equation_gives_what_is_left_out():
    scheme = textbook("lax_friedrichs").make()
    assert (scheme.horizon, scheme.sense, scheme.period) == (1, "min", (2 * np.pi,))
    assert scheme.terminal(np.zeros(1)) == 1
    assert heat().sense == "max"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"equation": "heat"}, "must be an Equation"),
        ({"equation": None}, "give terminal and horizon, or an equation"),
        ({"equation": equation("long_run")}, "hjbqvi compare"),
        ({"nodes": lambda level: np.zeros((9, 2))}, "one for each coordinate"),
    ],
)
def test_a_description_that_cannot_be_judged_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        verify(diffusing(**changes))


def test_the_verdict_says_what_was_taken_on_trust():
    report = verify(heat())
    assert report.status == "pass"
    assert "the terminal value" in report.to_dict()["on_trust"]
    assert "give equation=" in str(report)
    held = verify(diffusing(operator=heat().operator))
    assert (held.status, held.to_dict()["on_trust"]) == ("pass", [])
    assert held.to_dict()["warnings"] == ["equation= overrides operator"]
    assert f"under {held[SOLUTION].data['could_hide']:.2g} in the limit" in str(held)


def restocking(cost=0.5, control=None):
    def operator(u, t, x, control):
        inside = u(t, x).diff(t) + 0.08 * u(t, x).diff(x, 2) + control * u(t, x).diff(x)
        return {"steer": inside - control**2 - x**2, "restock": u(t, control) - cost - u(t, x)}

    changes = {"operator": control or operator, "interior": lambda x: np.abs(x) < 2}
    return replace(textbook("restocking").make(), equation=None, **changes)


@pytest.mark.slow
def test_improve_may_give_several_actions_each_with_its_own_operator():
    report = verify(restocking())
    assert report.status == "pass"
    grid = report.to_dict()["grid"]
    assert grid["actions"] == ["steer", "restock"]
    assert [grid["chosen"][node] for node in (0, 16)] == [1, 0]
    check = plan_of(restocking(cost=0.55))[OPERATOR]()
    assert (check.status, check.witness["action"][:7]) == ("fail", "restock")


def test_an_operator_that_unpacks_one_number_is_told_why():
    def operator(u, t, x, control):
        speed, target = control
        return {"steer": speed * u(t, x).diff(x), "restock": u(t, target) - u(t, x)}

    with pytest.raises(InputError, match="a tuple of 2, but the actions give one number"):
        verify(restocking(control=operator))


def test_a_circle_may_be_given_with_both_of_its_ends():
    stated = Equation(
        v.diff(t) + v.diff(x), domain={x: (0, 1)}, horizon=0.2, terminal=sp.sin(2 * sp.pi * x),
        boundary={x: "periodic"},
    )  # fmt: skip

    def step(x, dt, v):
        return v + dt * (np.append(v[1:], v[1]) - v) / x[1]

    checks = judged(Scheme(equation=stated, nodes=line(0, 1, 40), step=step))
    assert {check.status for check in checks.values()} == {"pass"}


@pytest.mark.slow
def test_a_boundary_value_that_is_right_only_at_the_start_fails():
    scheme = textbook("random_walk").make()
    frozen = replace(scheme, actions=lambda x, dt, t: scheme.actions(x, dt, 0.0))
    check = judged(frozen)[ENDS]
    assert (check.status, check.witness["t"]) == ("fail", pytest.approx(0.25))


@pytest.mark.slow
def test_a_raised_diffusion_is_not_taken_for_a_missing_one():
    stated = Equation(
        v.diff(t) + v.diff(x) + 0.002 * v.diff(x, 2), domain={x: (0, 1)}, horizon=0.2,
        terminal=sp.sin(2 * sp.pi * x), boundary={x: "periodic"},
    )  # fmt: skip

    def status(diffusion):
        def step(x, dt, v):
            h, right, left = x[1], np.roll(v, -1), np.roll(v, 1)
            spread = max(diffusion, h / 2) * (right - 2 * v + left) / h**2
            return v + dt * ((right - left) / (2 * h) + spread)

        steps = lambda level: 8 * 2**level + 4**level // 3  # noqa: E731
        scheme = Scheme(
            equation=stated, nodes=lambda k: line(0, 1, 20)(k)[:-1], steps=steps, step=step
        )
        return worst_status(check.status for check in judged(scheme).values())

    assert (status(0.002), status(0.0)) == ("pass", "fail")


def test_a_node_that_stays_on_an_obstacle_is_not_taken_for_a_bug():
    hold = v.diff(t) + 0.1 * v.diff(x, 2) + sp.sin(3 * x)
    stated = Equation(
        sp.Min(sp.Max(hold, -0.1 - v), 0.15 + x**2 / 10 - v), domain={x: (-2, 2)}, horizon=1,
        terminal=0, boundary={x: sp.Eq(v, 0)},
    )  # fmt: skip

    def step(x, dt, v):
        inside = np.abs(x) < 2
        A = sparse.identity(len(x)) - dt * only(inside) @ upwind(0 * x, 0.1, x[1] - x[0])
        return np.clip(
            spsolve(A.tocsc(), inside * (v + dt * np.sin(3 * x))), -0.1, 0.15 + x**2 / 10
        )

    scheme = Scheme(equation=stated, nodes=line(-2, 2, 40), step=step)
    assert plan_of(scheme)[SOLUTION]().status == "pass"
