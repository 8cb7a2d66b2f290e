"""Kinds of equation from the literature that need care at an end, on a date or in a check."""

import numpy as np
import pytest
import sympy as sp

from scheme.equation.discretisation import Discretisation
from scheme.equation.newton import Newton
from scheme.equation.statement.domain import End
from scheme.equation.stepper import Stepper
from scheme.equation.traps import require_costly_cycles
from scheme.errors import InputError, SolverError
from tests import literature_equations as known
from tests.literature_equations import HALF, S, g, t, u, x, y
from verification import Equation, Inf, Sup
from verification.checks.solved import controls, iteration, maximises
from verification.refinement.loop import Halted
from verification.solver.levels import problem_of
from verification.subject.building import subject_of

v, w, a = u(x), u(t, S), sp.Symbol("a")


def _equation(source, **changes):
    return Equation(**source()[0] | changes)


def _status(equation, check):
    return check(subject_of(equation.scheme())).status


def _cash():
    move = Inf(u(y) + 50, (y, 0, 30_000))
    return _equation(
        known.miller_orr,
        expression=Inf(wait=5e5 * v.diff(x, 2) + 2e-4 * x - g, move=move - v),
        domain={x: (0, 30_000)},
        boundary={x: (sp.Eq(v, move), "dropped")},
    )


@pytest.mark.parametrize(
    "source",
    [known.stock_loan, known.ramsey_growth, known.ergodic_harvest, known.risk_sensitive_regulator],
)
def test_it_is_solved_as_printed(source):
    statement, tol, true = source()
    found = Equation(**statement).solve(tol)
    assert found.reached and abs(found.value - true) <= found.error


@pytest.mark.parametrize("gamma", [0.5, 3])
def test_mertons_terminal_wealth_needs_no_control_that_keeps_it_inside_the_cuts(gamma):
    """Without consumption, wealth grows at the upper cut under every riskless portfolio."""
    hjb = w.diff(t) + 0.02 * S * w.diff(S) - 0.045 * w.diff(S) ** 2 / w.diff(S, 2)
    utility = S ** (1 - gamma) / (1 - gamma)
    found = Equation(hjb, domain={S: HALF}, horizon=2, terminal=utility, at={S: 1}).solve(1e-3)
    true = np.exp(2 * (1 - gamma) * (0.02 + 0.045 / gamma)) / (1 - gamma)
    assert found.reached and abs(found.value - true) <= found.error


def test_a_portfolio_gets_no_drift_without_its_risk_at_a_cut():
    """Zhou and Li's mean-variance problem, in which interest carries wealth beyond both cuts."""
    risky = Inf(0.3 * a * w.diff(S) + a**2 / 2 * w.diff(S, 2), (a, *known.WHOLE))
    hjb = w.diff(t) + 0.03 * S * w.diff(S) + risky
    target = Equation(hjb, domain={S: known.WHOLE}, horizon=2, terminal=(S - 2) ** 2, at={S: 1})
    found = target.solve(1e-3)
    assert (
        found.reached and abs(found.value - np.exp(-0.18) * (np.exp(0.06) - 2) ** 2) <= found.error
    )


def test_a_forced_impulse_may_aim_at_its_own_end():
    found = _cash().solve(1e-2)
    assert abs(found.value - known.miller_orr()[2]) <= found.error


def test_the_controls_of_a_forced_impulse_are_checked():
    assert _status(_cash(), controls.controls_are_the_best) == "pass"


def test_a_provisional_stop_is_no_iterate():
    switching = _equation(
        known.entry_and_exit,
        domain={x: (0, 65), known.z: range(2)},
        boundary={x: (None, "dropped")},
    )
    assert _status(switching, iteration.rising) == "pass"


def test_the_rivals_of_a_step_pass_its_dates():
    call = _equation(
        known.compound_call,
        domain={S: (0, 400)},
        boundary={S: (None, "dropped")},
        dates={1: Sup(buy=w - 8, lapse=0)},
    )
    assert _status(call, maximises.control_maximises) == "pass"


def test_only_a_constrained_end_is_blamed_for_a_barred_row():
    gap = Sup(sp.log(a - x) + a * v.diff(x, 2), (a, [0.5, 0.75])) - v
    with pytest.raises(InputError, match=r"no choice is allowed.*\)$"):
        Equation(gap, domain={x: (0, 1)}, boundary={x: "dropped"}).solve()


def test_a_negative_discount_is_infinite_where_the_state_rests_and_earns():
    decay = 0.01 * x**2 * v.diff(x, 2) - 0.05 * x * v.diff(x) + 0.02 * v + x
    assert Equation(decay, domain={x: HALF})._posed.axes[0].ends[0] == End("value", 0)
    with pytest.raises(InputError, match="no finite value"):
        Equation(decay + 1, domain={x: HALF}).solve()


def test_a_put_under_a_negative_rate_is_cut_at_zero_and_worthless_far_away():
    hold = 0.02 * x**2 * v.diff(x, 2) + 0.06 * x * v.diff(x) + 0.01 * v
    low, high = Equation(sp.Max(hold, 1 - x - v), domain={x: HALF})._posed.axes[0].ends
    assert low.beyond == 0 and high == End("value", 0, beyond=np.inf)


def test_an_end_that_the_state_can_leave_inwards_still_needs_a_condition():
    saving = Sup(sp.sqrt(a) + (1 + 0.02 * x - a) * v.diff(x), (a, *HALF)) - 0.05 * v
    with pytest.raises(InputError, match="Give it a condition"):
        Equation(saving, domain={x: HALF})


def test_a_failure_under_every_cut_is_a_plain_solver_error(monkeypatch):
    def fail(*_):
        raise SolverError("no convergence")

    monkeypatch.setattr(Newton, "__call__", fail)
    with pytest.raises(SolverError, match=r"cannot be truncated.*no convergence") as raised:
        Equation(v.diff(x, 2) - v**3 - v + 1, domain={x: known.WHOLE}).solve()
    assert not isinstance(raised.value, Halted)


def test_a_root_on_a_date_may_vanish():
    root = _equation(known.compound_call, terminal=S, dates={0.5: sp.sqrt(w)})
    found = root.solve(1e-2)
    assert abs(found.value - 10 * np.exp(-0.025 + 0.00125 + 0.005625)) <= found.error
    with pytest.raises(InputError, match=r"sqrt\(u\) is not affine"):
        found.simulate(10)


def test_the_time_limit_covers_the_placing_of_the_cuts():
    equation = _equation(known.option_to_invest)
    found = equation.solve(max_seconds=0)
    assert "time limit" in found.reason and found.error == np.inf and np.isfinite(found.value)
    assert not equation._kept_levels(None)
    assert equation.solve(1e4).reached


def test_the_search_for_free_cycles_leaves_the_tangents_where_they_have_a_value():
    chain = Discretisation.of(problem_of(_equation(known.recursive_utility)._posed)).chain(0)
    chain.begin(0.0, 0.0, guess := -200 / chain.grid.nodes[:, 0] ** 2)
    chain.v[:] = guess
    Stepper(chain, 0.0).choose_afresh()
    searched = chain.evaluations
    require_costly_cycles(chain)
    assert chain.evaluations - searched < searched / 10
