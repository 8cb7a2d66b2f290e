"""``reference.simulation``: a wrong policy fails, and what shows too little does not pass."""

import math

import numpy as np
import pytest

from tests.wrong_policies import checked, spoil
from verification.checks.converges import simulation
from verification.checks.converges.simulation import reward_matches
from verification.paths.plan import Effort
from verification.paths.simulation import Evidence, Mean, Simulated
from verification.solver.scheme import _Built
from verification.subject.engine import Limit


def simulated(means=(1, 1, 1, 1), error=0.001, paths=1000, unfinished=0.0):
    runs = (None if mean is None else Mean(mean, error) for mean in means)
    return Simulated(1, 0.1, 0, np.ones(paths), {}, Evidence(*runs, True, unfinished, True, 0))


@pytest.mark.parametrize(
    ("given", "value", "error", "status"),
    [
        (simulated(), 1.01, 0, "pass"),
        (simulated(), 1.05, 0, "fail"),
        (simulated(), 1.05, 0.04, "pass"),
        (simulated(unfinished=0.04), 1.05, 0, "pass"),
        (simulated((1, 0.98, 0.96, 0.98)), 1.05, 0, "pass"),  # the steps explain it
        (simulated((1, 0.98, 0.96, 0.98)), 1.15, 0, "fail"),
        (simulated((1, 1, 1, 0.97)), 1.05, 0, "pass"),  # the policy's grid explains it
        (simulated((1, 1, 1, 1.05)), 1.05, 0, "fail"),  # a coarser policy that is better does not
        (simulated(error=0.05), 1, 0, "inconclusive"),
        (simulated(unfinished=0.9), 1, 0, "inconclusive"),
        (simulated(), 1, math.inf, "inconclusive"),
        (simulated(paths=20), 1, 0, "inconclusive"),
        (simulated((1, 1, 1, None)), 1, 0, "inconclusive"),
        (simulated((1, math.nan, 1, 1)), 1, 0, "inconclusive"),
        (simulated((0, 0, 0, 0)), 1e-17, 1e-9, "pass"),  # a value of 0 gives no scale
    ],
)
def test_the_verdict(given, value, error, status):
    assert reward_matches(given, value, error).status == status


def test_it_says_how_large_a_gap_it_could_miss():
    check = checked("merton")
    assert check.status == "pass"
    assert "would not be detected" in check.summary


@pytest.mark.parametrize(
    ("name", "change"),
    [("merton", lambda move: 2 * move), ("huggett", lambda move: 0.9 * move)],
)
def test_a_wrong_policy_fails(name, change, monkeypatch):
    monkeypatch.setattr(simulation, "EFFORTS", [Effort(300, 1e5, 1e7)] * 2)
    spoil(monkeypatch, change)
    check = checked(name)
    assert check.status == "fail"
    assert check.witness["mean"] < check.witness["value"]


def test_a_gap_near_the_edge_of_the_interval_is_looked_at_again(monkeypatch):
    runs = iter([simulated([2.3] * 4, 0.01), simulated([2.3] * 4)])
    monkeypatch.setattr(simulation, "simulate", lambda *_: next(runs))
    monkeypatch.setattr(_Built, "refined", lambda _: Limit([], 2.47, 0.0, True, True, ""))
    assert reward_matches(simulated([2.3] * 4, 0.01), 2.47, 0).status == "pass"
    assert checked("merton").status == "fail"


def test_a_move_that_is_barred_fails(monkeypatch):
    spoil(monkeypatch, lambda move: 0 * move)  # the utility of no consumption is −∞
    check = checked("huggett")
    assert (check.status, check.witness) == ("fail", {"a": -0.02, "z": 0})


def test_a_solve_without_a_limit_is_inconclusive(monkeypatch):
    monkeypatch.setattr(_Built, "refined", lambda _: Limit([], 1.0, math.inf, False, False, ""))
    assert checked("merton").status == "inconclusive"
