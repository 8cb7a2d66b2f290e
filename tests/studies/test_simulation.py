"""Simulated rewards against known values, and the check against policies that are made wrong."""

import time

import numpy as np
import pytest

from tests.classical_equations import FAMILIES
from tests.equations import GALLERY, equation
from tests.processes import PROCESSES, made
from tests.wrong_policies import checked, shifted, spoil
from verification.checks.converges.simulation import reward_matches
from verification.solver.policy import simulate


def matches(name, stated, value, doubt=0.0):
    found, started = stated.solve(), time.process_time()
    simulated = simulate(found._solved.refined.finest, 20_000, 0)
    print(
        f"\n{name}: gap {simulated.value - value:.1e}, error {simulated.error:.1e}, "
        f"bias {simulated.bias:.1e}, {time.process_time() - started:.1f} s"
    )
    assert abs(simulated.value - value) <= 4 * simulated.error + doubt
    assert reward_matches(simulated, found.value, found.error).status == "pass"


@pytest.mark.parametrize("name", GALLERY)
def test_the_gallery_earns_its_values(name):
    matches(name, equation(name), GALLERY[name].value, GALLERY[name].doubt)


@pytest.mark.parametrize("name", PROCESSES)
def test_each_kind_of_process_earns_its_value(name):
    matches(name, *made(name))


@pytest.mark.parametrize("name", [*GALLERY, *FAMILIES, *PROCESSES])
def test_the_check_passes(name):
    check = checked(name if name in GALLERY else made(name)[0])
    print(f"\n{name}: {check.summary}")
    assert check.status == "pass"


WRONG = [
    ("american_put", np.zeros_like),
    ("american_put", np.ones_like),
    ("american_put", shifted),
    ("butterfly", lambda move: 0 * move + 0.2),
    ("merton", lambda move: 1.3 * move),
    ("two_depths", lambda move: 1.2 * move),
    ("huggett", lambda move: 0.95 * move),
    ("market", np.zeros_like),
    ("game", lambda move: move + 0.3),
    ("long_run", lambda move: move / 2),
    ("dividends", lambda move: move[::-1]),
    ("reset", shifted),
    ("exchange_rate", shifted),
    ("minimum_time", lambda move: move + 0.05),
]


@pytest.mark.parametrize(("name", "change"), WRONG)
def test_a_wrong_policy_fails(name, change, monkeypatch):
    spoil(monkeypatch, change)
    check = checked(name)
    print(f"\n{name}: {check.summary}")
    assert check.status == "fail"
