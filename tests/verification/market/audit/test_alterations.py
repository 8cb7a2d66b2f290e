"""No verdict is a constant: alter the scheme, the statement or the parameters, and it changes."""

from contextlib import contextmanager
from itertools import product
from unittest.mock import patch

import numpy as np
import pytest

from scheme import policies, shortlist
from scheme.market import stencil
from tests.support import PAPER
from verification.market import equation
from verification.market.audit import claims, limit, readings, tiny
from verification.market.audit.finding import Finding
from verification.market.audit.policy_set import admissible_maximiser
from verification.market.defects.catalogue import DEFECTS
from verification.market.defects.mutation import seeded
from verification.market.settings import without_manipulation_warning

CLAIMS = {claim.id: claim for claim in claims.CLAIMS}
SMALL = PAPER.but(alpha_points=21, steps=10, max_inventory=2)
PRINTED = SMALL.but(boundary="extrapolate")


def defect(id):
    return lambda: seeded(next(d for d in DEFECTS if d.id == id))


def setting(owner, name, value):
    return lambda: patch.object(owner, name, value)


def smallest(**changes):
    return setting(tiny, "SMALLEST", tiny.SMALLEST.but(**changes))


def equation_with_own_impact():
    operator = equation.operator
    return patch.object(equation, "operator", lambda *_, **__: operator(None, own_impact=True))


def unstable():
    return patch.dict(stencil.IMPLICITNESS, implicit=0)


unaltered = smallest()
heavy_jumps = setting(stencil, "interpolation", lambda f: {0: 1 - f, 1: 2 * f})


compared = setting(readings, "comparison_principle", lambda _: Finding("confirmed", "reading", ""))


@contextmanager
def compared_on_a_wide_range():
    with compared(), patch.object(limit, "NARROW", limit.NARROW.but(alpha_max=4)):
        yield


@contextmanager
def idle_engine():
    idle = {"switched": lambda policy, *_: policy}
    with patch.multiple(policies, **idle), patch.multiple(shortlist, **idle):
        yield


# The claim, the alteration, the parameters, and the verdict that it then gets.
ALTERATIONS = [
    ("substitution", setting(equation, "terminal", lambda q: -q), SMALL, "refuted"),
    ("impulse-operator", equation_with_own_impact, SMALL, "confirmed"),
    ("manipulation", unaltered, SMALL.but(buy_impact=40, sell_impact=40), "confirmed"),
    ("algorithm-start", idle_engine, PRINTED, "refuted"),
    ("algorithm-start", defect("crank-nicolson"), SMALL, "not-checkable"),
    ("algorithm-stop", smallest(fee=1e-4, running_penalty=0, terminal_penalty=0), PRINTED,
     "confirmed"),
    ("regrouping", heavy_jumps, SMALL, "refuted"),
    ("theorem-4.1-condition-1", smallest(buy_impact=0, sell_impact=0), PRINTED, "confirmed"),
    ("theorem-4.1-condition-1", defect("order-pays"), SMALL, "not-checkable"),
    ("theorem-4.1-condition-2", idle_engine, SMALL, "refuted"),
    ("theorem-4.1-condition-2", defect("order-pays"), PRINTED, "refuted"),
    ("theorem-4.1-condition-3", smallest(market_orders=False), PRINTED, "confirmed"),
    ("theorem-4.1-condition-3", defect("order-pays"), SMALL, "not-checkable"),
    ("theorem-4.1-condition-4", heavy_jumps, SMALL, "refuted"),
    ("theorem-4.1-inverse", defect("no-clamp"), SMALL, "refuted"),
    ("theorem-4.1-rising", defect("no-clamp"), SMALL, "refuted"),
    ("theorem-4.1-unique", idle_engine, SMALL, "refuted"),
    ("theorem-4.1-finite", defect("no-clamp"), SMALL, "refuted"),
    ("proposition-5.1", defect("no-clamp"), SMALL, "refuted"),
    ("proposition-5.1-maxima", smallest(market_orders=False, buy_rate=0, sell_rate=0), SMALL,
     "confirmed"),
    ("proposition-5.1-weight", defect("diffusion-unscaled"), SMALL, "confirmed"),
    ("proposition-5.1-inequality", defect("no-clamp"), SMALL, "refuted"),
    ("proposition-5.2-existence", defect("order-pays"), SMALL, "refuted"),
    ("proposition-5.2", defect("reward-without-dt"), SMALL.but(steps=20), "not-checkable"),
    ("proposition-5.2-extremum", heavy_jumps, SMALL, "not-checkable"),
    ("proposition-5.2-induction", defect("reward-without-dt"), SMALL, "confirmed"),
    ("proposition-5.3", defect("double-diffusion"), SMALL, "refuted"),
    ("proposition-5.3-impulse", defect("order-leaks"), SMALL, "refuted"),
    ("comparison-discrete", defect("no-clamp"), SMALL, "refuted"),
    ("convergence", compared, SMALL, "corrected"),
    ("convergence", compared, PRINTED, "not-checkable"),
    ("convergence", compared_on_a_wide_range, SMALL, "confirmed"),
    ("convergence-at-horizon", defect("terminal-penalty"), SMALL, "confirmed"),
    ("unconditional-stability", unstable, SMALL.but(engine="reference"), "refuted"),
    ("experiment-assumptions", unaltered, SMALL.but(terminal_penalty=1e-3), "confirmed"),
    ("experiment-assumptions", unaltered, SMALL.but(fee=0), "refuted"),
    ("experiment-both-sides", unaltered, SMALL.but(running_penalty=1), "refuted"),
    ("experiment-one-side", defect("signal-sign"), SMALL, "refuted"),
    ("experiment-market-orders", unaltered, SMALL.but(fee=1), "refuted"),
    # The first order fills the inventory, so the quote beside it is never posted.
    ("experiment-market-orders", unaltered, SMALL.but(max_inventory=1), "refuted"),
    ("experiment-accuracy", unaltered, PAPER.but(steps=25), "refuted"),
]  # fmt: skip


@pytest.mark.parametrize(
    ("id", "alteration", "settings", "verdict"), ALTERATIONS, ids=[row[0] for row in ALTERATIONS]
)
def test_the_verdict_changes(id, alteration, settings, verdict):
    try:
        with alteration(), without_manipulation_warning():
            finding = CLAIMS[id].test(settings)
    finally:
        claims.forget()
    assert finding.verdict == verdict, finding.summary


def test_only_readings_are_left_out():
    left = {*CLAIMS} - {id for id, *_ in ALTERATIONS}
    assert left == {"grid-count", "time-loop", "comparison-principle", "convergence-symmetry"}


def test_an_admissible_maximiser_is_found_whenever_there_is_one():
    problem = tiny.SMALLEST.but(alpha_points=2, max_inventory=2).problem()
    step, v_next, random = problem.step, np.zeros(10), np.random.default_rng(0)
    outcomes = set()
    for x in 2.0 * random.integers(0, 2, (200, 10)) + 2 * random.integers(0, 30, (200, 1)):
        gains = step.by_action(step.residuals(v_next, x))
        ties = np.array([*product(*map(np.flatnonzero, (gains == gains.max(axis=0)).T))])
        admissible = ties[~tiny.opposite_orders(ties, 5).any(axis=(1, 2))].tolist()
        found = admissible_maximiser(step, 5, v_next, x)
        assert found.tolist() in admissible if admissible else found is None
        outcomes.add(found is None)
    assert outcomes == {True, False}


def test_the_equation_on_the_line_has_a_bounded_solution_that_both_engines_find():
    narrow = limit.NARROW.but(steps=10)
    v = limit.on_the_line(narrow, 12)
    assert np.abs(limit.on_the_line(narrow.but(engine="reference"), 24) - v).max() < 1e-6
    # Without the truncation, a strong signal would be worth more.
    whole = narrow.but(alpha_max=6, alpha_points=241).solve().value[110:-110]
    assert np.abs(whole - v).max() > 1e-2
