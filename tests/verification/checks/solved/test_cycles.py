from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
import sympy as sp
from scipy import sparse

from scheme.actions import Action, Step
from scheme.factors import Evaluator
from scheme.iteration import policy_iteration
from scheme.policies import Policy, greedy
from tests.support import PAPER, heat
from verification.checks.solved.cycles import all_policies, weak_chaining
from verification.market.checks.case import Case
from verification.subject.building import subject_of
from verification.subject.forms import Listed
from verification.subject.mesh import INSPECTED_STEPS


def step_of(size, *actions):
    return Step(actions, size, lambda node: {"node": node})


def stop(size, allowed=None):
    return Action("stop", sparse.identity(size), allowed=allowed)


def jump(targets, reward, allowed=None, C=None):
    n = len(targets)
    landing = sparse.coo_array((np.ones(n), (np.arange(n), targets)), shape=(n, n))
    return Action("jump", sparse.identity(n) - landing, C, reward, allowed)


def ring(rewards):
    n = len(rewards)
    return step_of(n, stop(n), jump((np.arange(n) + 1) % n, np.array(rewards, dtype=float)))


def random_step(seed):
    """Small integers, so that exactly free cycles are common and brute force can be exact."""
    random = np.random.default_rng(seed)
    n = int(random.integers(2, 5))
    potential, actions = random.integers(-3, 4, n), []
    for k in range(3):
        weights = random.integers(1, 4, (n, n)) * (random.random((n, n)) < 0.3)
        weights[np.arange(n), (np.arange(n) + random.integers(1, n, n)) % n] += 1
        weights[random.random(n) < 0.04] = 0
        A = np.diag(weights.sum(axis=1) + (random.random(n) < (0.6, 0.1, 0.1)[k])) - weights
        c = A @ potential + random.choice([-2, -1, 0, 1], n, p=[0.3, 0.35, 0.25, 0.1])
        actions.append(Action(f"a{k}", A, None, c, (random.random(n) < 0.7) | (k == 0)))
    return step_of(n, *actions)


def brute_force(step):
    """The chained policies, whether all are, and the best mean of each closed class's rewards."""
    A, c, n = step.A.toarray().astype(int), step.c.astype(int), step.size
    policies = [np.array(p) for p in product(*map(np.flatnonzero, step.allowed.T))]
    chained, classes = [], set()
    for policy in policies:
        rows = step.rows(policy)
        reach = np.linalg.matrix_power((A[rows] != 0) | np.eye(n, dtype=bool), n)
        trapped = ~(reach @ (A[rows].sum(axis=1) > 0))
        recurrent = [i for i in np.flatnonzero(trapped) if reach[reach[i], i].all()]
        classes |= {tuple(rows[reach[i]]) for i in recurrent}
        if not trapped.any():
            chained.append(policy)
    means = {}
    for rows in map(list, classes):
        (weights,) = sp.Matrix(A[rows]).T.nullspace()
        means[frozenset(rows)] = Fraction(str(weights.dot(list(c[rows])) / sum(weights)))
    return chained, len(chained) == len(policies), means


def rescaled(step, random):
    unit, actions = 10 ** random.uniform(-12, 12), []
    for action in step.actions:
        factor = 10 ** random.uniform(-8, 8, step.size)
        actions.append(replace(action, A=factor[:, None] * action.A, c=unit * factor * action.c))
    return step_of(step.size, *actions)


def agrees_with_brute_force(seed):
    """Returns the kind of step that the seed gave."""
    step, random = random_step(seed), np.random.default_rng(seed)
    chained, all_chained, means = brute_force(step)
    best = max(means.values(), default=-1)
    for check in (all_policies(step), all_policies(rescaled(step, random))):
        assert check.status == ("pass" if chained and best < 0 else "fail"), seed
        if check.status == "pass":
            assert check.data["all_chained"] == all_chained, seed
        elif best >= 0:
            cycle = check.witness["cycle"]
            mean = means[frozenset(step.row_of[int(m["action"][1]), m["node"]] for m in cycle)]
            assert mean >= 0, seed
            assert ("earns" if mean else "costs nothing") in check.summary, seed
    if best >= 0:
        return "profitable" if best else "free"
    if not chained:
        return "stranded"
    # The theorem: no chained start meets a singular policy, and all end at one solution.
    starts, data = (Policy(step, actions) for actions in chained[::9]), np.zeros(step.size)
    values = [policy_iteration(start, greedy, data, Evaluator()).value for start in starts]
    assert np.ptp(values, axis=0).max() < 1e-9, seed
    return "chained" if all_chained else "costly"


def test_brute_force_agrees_whatever_the_scale_of_each_row_and_the_unit_of_v():
    kinds = {agrees_with_brute_force(seed) for seed in range(120)}
    assert kinds == {"chained", "costly", "free", "profitable", "stranded"}


@pytest.mark.parametrize(
    ("rewards", "status", "words"),
    [
        ([-1, -2], "pass", "at least 1 per impulse"),
        ([0, -2], "pass", "more than it earns"),
        ([5, -2, -3.000000001], "pass", "more than it earns"),
        ([0.1, 0.2, -0.3], "fail", "costs nothing"),
        ([0.3, -0.1, -0.2], "fail", "costs nothing"),
        ([5, -2, -2], "fail", "earns 0.333"),
        ([-1] * 19_999 + [19_998], "pass", "more than it earns"),
        ([-1] * 19_999 + [19_999], "fail", "20,000 nodes"),
    ],
)
def test_the_mean_decides_and_not_the_signs(rewards, status, words):
    check = all_policies(ring(rewards))
    assert (check.status, check.evidence) == (status, "exhaustive")
    assert words in check.summary


def test_a_gain_on_the_way_into_a_cycle_is_not_part_of_it():
    assert all_policies(step_of(3, stop(3), jump([1, 2, 1], np.array([9, -1, -1])))).margin == 1
    check = all_policies(step_of(3, stop(3), jump([1, 2, 1], np.array([9, 0, 0]))))
    assert check.status == "fail"
    assert [move["node"] for move in check.witness["cycle"]] == [1, 2]


def walk(n, up, reward, allowed=None):
    P = sparse.diags([1 - up, up], [-1, 1], shape=(n, n)).tolil()
    P[0, 0], P[-1, -1] = 1 - up, up
    return Action("walk", sparse.identity(n) - P, None, reward, allowed)


def test_a_long_diffusion_without_discount_leaves_through_its_boundary():
    ends = np.isin(np.arange(n := 50_000), [0, n - 1])
    assert all_policies(step_of(n, stop(n, ends), walk(n, 0.5, 1.0, ~ends))).data["all_chained"]


@pytest.mark.parametrize(("up", "status"), [(0.9, "pass"), (0.1, "fail")])
def test_a_reward_counts_by_how_often_it_is_met(up, status):
    reward = np.where(np.arange(n := 400) < 200, 1.0, -1.0)
    assert all_policies(step_of(n, stop(n), walk(n, up, reward))).status == status


@pytest.mark.parametrize(("n", "status"), [(10, "pass"), (100, "inconclusive")])
def test_two_wells_that_round_off_keeps_apart_decide_nothing(n, status):
    """One well gains and the other loses more. The walk crosses once in about 9^(n/2) moves."""
    is_left = np.arange(n) < n // 2
    up = np.where(is_left, 0.1, 0.9)
    P = sparse.diags([1 - up[1:], up[:-1]], [-1, 1]).tolil()
    P[0, 0] = P[-1, -1] = 0.9
    wells = Action("walk", sparse.identity(n) - P, None, np.where(is_left, 1.0, -1.5))
    assert all_policies(step_of(n, stop(n), wells)).status == status


def test_a_leak_or_a_cost_at_round_off_does_not_save_a_free_cycle():
    A = np.eye(n := 200)
    A[0, 1], A[1, 0], A[1, 2] = -1, -(1 - 1e-14), -1e-14
    assert all_policies(step_of(n, stop(n), Action("jump", A))).status == "fail"
    assert all_policies(ring([-1e-17] * 2), value_size=1).status == "fail"
    assert all_policies(ring([-1e-17] * 2), value_size=1e-9).status == "pass"


@pytest.mark.parametrize(
    ("rewards", "statuses"),
    [
        ([-1e-6, -1e-6, 1e3], ["fail", "fail"]),
        ([-1e-6, -1e-6, 1e2], ["pass", "pass"]),
        ([1e-6, 1e-6, -1e2], ["fail", "fail"]),
        ([1e-6, 1e-6, -1e3], ["pass", "inconclusive"]),
    ],
)
@pytest.mark.parametrize("leak", [0, 1e-14])
def test_a_small_weight_inside_a_cycle_counts_among_any_number_of_nodes(rewards, statuses, leak):
    for n, status in zip([4, 10_000], statuses, strict=True):
        weights = [1 - 1e-8, 1e-8, 1 - leak * (n > 4), leak * (n > 4), 1]
        P = sparse.coo_array((weights, ([0, 0, 1, 1, 2], [1, 2, 0, 3, 0])), shape=(n, n))
        move = Action("move", sparse.identity(n) - P, None, np.resize(rewards, n), np.arange(n) < 3)
        check = all_policies(step_of(n, stop(n), move))
        assert check.status == status
        if rewards[2] == 1e3:
            assert check.witness["mean_reward"] == pytest.approx(4e-6)


@pytest.mark.parametrize("n", [41, 161, 1281])
@pytest.mark.parametrize(("cost", "status"), [(0, "fail"), (1e-6, "pass")])
def test_a_free_pair_is_found_though_its_landings_are_interpolated(n, cost, status):
    x, node = np.linspace(-1, 1, n), np.arange(n)
    landing = (-x - x[0]) / (x[1] - x[0])
    P = np.maximum(1 - abs(landing.clip(0, n - 1)[:, None] - node), 0)
    is_cheap = np.isclose(abs(x), 0.25)
    flip = Action("flip", np.eye(n) - P, None, np.where(is_cheap, -cost, -1.0), node != n // 2)
    assert all_policies(step_of(n, stop(n), flip)).status == status


@pytest.mark.parametrize("row", [[1, 0.5], [1, -1.001], [-1, 0], [0, -1]])
def test_without_signs_or_dominance_nothing_passes(row):
    wrong = Action("wrong", np.array([row, [0, 1]]))
    check = all_policies(step_of(2, stop(2), wrong))
    assert (check.status, check.witness) == ("inconclusive", {"node": 0, "action": "wrong"})
    assert all_policies(step_of(2, stop(2), wrong, jump([1, 0], 0))).status == "fail"


def test_a_cycle_that_reads_the_next_level_is_not_judged_by_c_alone():
    step = step_of(2, stop(2), jump([1, 0], -1, C=np.eye(2)))
    assert all_policies(step).status == "inconclusive"
    low = all_policies(step, v_next=np.array([1.5, 0.0]))
    assert (low.status, low.evidence) == ("pass", "sampled")
    assert all_policies(step, v_next=np.array([1.5, 0.5])).status == "fail"


def test_a_singular_start_fails():
    check = all_policies(ring([-1, -1]), start=np.array([1, 1]))
    assert (check.status, check.witness) == ("fail", {"node": 0, "action": "jump"})
    assert "first policy" in check.summary
    assert all_policies(ring([-1, -1]), start=np.array([1, 0])).status == "pass"


def mirrored(cost, share=0.0, **changes):
    """The heat equation with the impulse x → 1 − x, at the price cost(x, t) − share × v_next."""

    def actions(x, dt, t=0.0):
        C = share * sparse.identity(len(x))
        mirror = jump(np.arange(len(x))[::-1], -cost(x, t), np.abs(x - 0.5) > 1e-9, C)
        return [*heat().actions(x, dt), mirror]

    return weak_chaining(subject_of(replace(heat(**changes), actions=actions)))


def test_a_free_reflection_fails_and_a_costly_one_passes():
    free = mirrored(lambda x, t: 0.0)
    assert free.status == "fail"
    first, second = free.witness["cycle"]
    assert first["x"] + second["x"] == pytest.approx(1)
    costly = mirrored(lambda x, t: 0.01)
    assert (costly.status, costly.margin, costly.evidence) == ("pass", 0.01, "exhaustive")


def test_a_price_that_depends_on_the_next_level_is_judged_along_the_run():
    dear = mirrored(lambda x, t: 2.0, share=1.0)
    assert (dear.status, dear.evidence) == ("pass", "sampled")
    cheap = mirrored(lambda x, t: 0.01, share=1.0)
    assert (cheap.status, cheap.witness["mean_reward"] > 0) == ("fail", True)
    assert "earns" in cheap.summary


def test_every_time_and_the_finer_levels_are_looked_at(monkeypatch):
    def free_early(x, t):
        return float(t > 0.035)

    finer = mirrored(lambda x, t: float(len(x) < 50))
    assert (finer.status, finer.witness["level"]) == ("fail", 2)
    early = mirrored(free_early, time_dependent=True)
    assert (early.status, early.witness["t"] < 0.035) == ("fail", True)
    monkeypatch.setitem(INSPECTED_STEPS, Listed, 3)
    unseen = mirrored(free_early, time_dependent=True)
    assert (unseen.status, unseen.evidence) == ("pass", "sampled")
    assert "the first 3 of 10 steps" in unseen.summary


def test_the_market_makers_round_trips_lose_the_cost_of_an_order():
    check = weak_chaining(Case(PAPER).subject)
    assert not check.data["all_chained"]
    assert check.margin == pytest.approx(PAPER.model.half_spread + PAPER.model.fee)
    assert weak_chaining(Case(PAPER.but(market_orders=False)).subject).data["all_chained"]
