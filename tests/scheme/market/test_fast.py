import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheme.actions import EPSILON
from scheme.market import fast, kernels
from tests.support import HARD_REGIMES, PAPER, valid_settings
from verification.market.checks import engines
from verification.market.checks.case import Case

pytestmark = pytest.mark.filterwarnings("ignore::scheme.ManipulationWarning")

HEAVY, DIFFUSIVE = (HARD_REGIMES[name][0] for name in ("heavy flow", "diffusive"))
# Where plain sweeps are slow.
SLOW = {
    "heavy flow": HEAVY,
    "diffusive": DIFFUSIVE.but(steps=10),
    "own impact": PAPER.but(own_impact=True, steps=10),
    "own impact between nodes": PAPER.but(own_impact=True, buy_impact=47.3, steps=10),
    "own impact, diffusive": DIFFUSIVE.but(own_impact=True, alpha_points=60, steps=10),
    "heavy flow, far slope": HEAVY.but(mean_reversion=20, boundary="slope", market_orders=False),
}


@settings(max_examples=200)
@given(valid_settings(), st.booleans())
def test_the_engines_agree(case, own_impact):
    case = case.but(own_impact=own_impact)
    found, reference = (
        case.but(engine=e).solve(history=True).values for e in ("fast", "reference")
    )
    # Each engine rounds the diagonal 1 + δt · rate in its own way, which shows in stiff cases.
    round_off = 8 * EPSILON * case.problem().monotone_steps * abs(reference).max()
    assert (abs(found - reference) <= 1e-9 * np.maximum(1, abs(reference)) + round_off).all()


def test_the_error_bound_holds():
    found, reference = PAPER.solve(), PAPER.but(engine="reference").solve()
    assert found.statistics.direct_steps == 0
    assert abs(found.value - reference.value).max() <= found.statistics.error_bound <= 1e-10


@pytest.mark.parametrize("name", SLOW)
def test_the_error_bound_holds_wherever_slow_sweeps_are_stopped(name, monkeypatch):
    """Stopped early, the error is far above round-off, so a bound that is too low would show."""
    reference, shares = SLOW[name].but(engine="reference").solve().value, []
    for allowed in 10.0 ** -np.arange(1, 8):
        monkeypatch.setattr(fast, "RELATIVE_ERROR", allowed)
        monkeypatch.setattr(fast, "ABSOLUTE_ERROR", np.inf)
        found = SLOW[name].solve()
        assert found.statistics.direct_steps < found.statistics.steps / 2
        shares.append(abs(found.value - reference).max() / found.statistics.error_bound)
    assert found.statistics.most_iterations > kernels.PLAIN_SWEEPS + kernels.MIX_EVERY
    assert 1e-5 < max(shares) <= 1


@settings(max_examples=150)
@given(valid_settings(), st.booleans(), st.integers(0))
def test_one_sweep_from_any_start_bounds_its_residual(case, own_impact, seed):
    """This is why no first guess, and no mixing, can spoil the bound."""
    problem = case.but(own_impact=own_impact, method="implicit", steps=3).problem()
    engine, random = fast.FastImplicit(problem), np.random.default_rng(seed)
    engine.advance(1)
    engine.tolerance, engine.paused_for = kernels.Tolerance(np.inf, np.inf, 0.0), 0
    engine.statistics.error_bound, engine.statistics.direct_steps = 0.0, 0
    data, shape = engine.value().ravel(), engine.v.shape
    spikes = random.random(shape) < random.choice([0.02, 1])
    engine.differences[1] += spikes * random.normal(size=shape) * abs(data).max()
    engine.advance(1)
    step, v = problem.step, engine.value().ravel()
    residuals = step.by_action(step.residuals(data, v))
    noise = 64 * EPSILON * (step.A_norms.max() * abs(np.r_[data, v]).max() + abs(step.c).max())
    assert abs(residuals.max(axis=0)).max() <= engine.statistics.error_bound + noise
    assert residuals[4:].max(initial=0) <= noise  # no market order gains anything


def test_the_policy_is_optimal_when_orders_move_the_signal():
    case = Case(SLOW["own impact between nodes"].but(alpha_points=41, steps=4))
    assert engines.policy_is_optimal(case).status == "pass"


def test_mixing_solves_a_linear_map_of_low_rank_at_once():
    random = np.random.default_rng(0)
    modes = np.linalg.qr(random.normal(size=(12, 2)))[0]
    slow, answer = modes * [0.999, -0.99] @ modes.T, random.normal(size=12)
    points = [answer + modes @ [1.0, 2.0]]
    for _ in range(5):
        points.append(answer + slow @ (points[-1] - answer))
    results = np.reshape(points[1:], (5, 3, 4))
    v = results[-1].copy()
    kernels.mix(results, np.diff(points, axis=0), 4, v)
    assert v.ravel() == pytest.approx(answer, abs=1e-8)


def test_sweeps_that_stall_give_way_to_a_direct_solve():
    engine = fast.FastImplicit(HEAVY.problem())
    engine.sweep_budget = 8
    while engine.statistics.steps < HEAVY.grid.steps:
        engine.advance(1)
    assert engine.statistics.direct_steps > 0
    assert engine.value() == pytest.approx(HEAVY.solve().value, abs=1e-9)


def test_steps_far_from_the_horizon_take_few_sweeps():
    """There v rises steadily. A cubic guess would magnify its noise, and need ten times as many."""
    solution = PAPER.but(horizon=1e5, max_inventory=20).solve()
    assert solution.statistics.policy_iterations < 40 * solution.statistics.steps
