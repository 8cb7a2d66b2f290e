import pytest
import sympy as sp

from scheme.market import stencil
from verification.market import equation
from verification.market.checks import exact, manufactured, truncation
from verification.market.checks.suite import ALL_TERMS
from verification.market.checks.truncation import alpha, derivatives, f, h, rate


@pytest.mark.parametrize(("scale", "error"), [(1, 7.38e-4), (2, 3.61e-4), (32, 2.20e-5)])
def test_errors_against_the_exact_solution(scale, error):
    solution = exact.DECAYING_SIGNAL.scaled(scale, scale).solve()
    assert exact.largest_error(solution) == pytest.approx(error, rel=3e-3)  # three digits
    assert solution.policy.market_order.any()


def test_the_manufactured_solution_quotes_and_trades_on_both_sides():
    ask, bid, order = manufactured.solve_with_source(ALL_TERMS)[1]
    assert (ask & (order == 0)).any()
    assert (bid & (order == 0)).any()
    assert {*order.ravel()} == {-1, 0, 1}


@pytest.mark.parametrize(
    "name", ["mean_reversion", "alpha_vol", "buy_impact", "sell_impact", "half_spread", "fee"]
)
def test_every_term_matters_in_the_manufactured_solution(name):
    fine = ALL_TERMS.scaled(8, 8)
    wrong = fine.but(**{name: getattr(fine.model, name) / 2})
    errors = [manufactured.solve_with_source(fine, solver)[0] for solver in (fine, wrong)]
    assert errors[1] > 2 * errors[0]


def test_the_derived_truncation_errors():
    v = derivatives
    by_hand = {
        "time": h * v[2] / 2,
        "drift": equation.k * abs(alpha) * h * v[2] / 2,
        "diffusion": equation.rho**2 * h**2 * v[4] / 24,
        "jump": rate * f * (1 - f) * h**2 * v[2] / 2,
        "impulse": 0,
    }
    for name, term in truncation.terms().items():
        assert sp.expand(term.leading - by_hand[name]) == 0


def test_a_changed_stencil_changes_the_derived_formula(monkeypatch):
    monkeypatch.setattr(
        stencil, "drift", lambda a, k, h: {-1: k * a / (2 * h), 1: -k * a / (2 * h)}
    )
    assert truncation.terms()["drift"].leading == -equation.k * alpha * h**2 * derivatives[3] / 6
