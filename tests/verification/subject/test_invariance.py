"""No verdict depends on a positive factor on a row, or on the units of v."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import sparse

from tests.own_solvers import chain, exit_time, impulse, put, stepped_heat
from tests.support import heat
from verification import StepFunction, verify


def in_other_units(scheme, unit, spread=0, common=1.0, seed=0):
    """v is multiplied by ``unit``, and each row by ``common`` and a factor within 10^±spread."""
    random = np.random.default_rng(seed)

    def rescaled(action):
        rows = common * 10 ** random.uniform(-spread, spread, action.A.shape[0])
        A, C = (M if M is None else sparse.diags(rows) @ M for M in (action.A, action.C))
        return replace(action, A=A, C=C, c=rows * unit * action.c)

    def operator(u, *rest):
        return scheme.operator(lambda *point: u(*point) / unit, *rest)

    changes = {
        "actions": lambda x, dt: [rescaled(action) for action in scheme.actions(x, dt)],
        "improve": lambda x, dt, v: rescaled(scheme.improve(x, dt, v / unit)),
        "step": lambda x, dt, v: unit * scheme.step(x, dt, v / unit),
        "terminal": lambda x: unit * scheme.terminal(x),
        "bounds": lambda t, x: [unit * bound for bound in scheme.bounds(t, x)],
        "exact": lambda t, x: unit * scheme.exact(t, x),
        "operator": operator,
    }
    return replace(scheme, **{name: new for name, new in changes.items() if getattr(scheme, name)})


SCHEMES = {
    "impulse": impulse,
    "impulse with a wrong cost": lambda: impulse(coded_cost=0.105),
    "penalised impulse": lambda: impulse(penalty=100),
    "barred put": lambda: put(barred_above=80),
    "Crank–Nicolson": lambda: heat(theta=0.5),
    "wrong diffusion": lambda: heat(diffusivity=1.01, bounds=lambda t, x: (0, 0.999)),
    "stationary": exit_time,
    "improve": chain,
    "wrong first-order condition": lambda: chain(factor=1.05),
    "step": stepped_heat,
    "wrong step": lambda: stepped_heat(1.05, theta=0.5),
}


def verdicts(scheme):
    report = verify(scheme)
    return {check.id: check.status for check in report.checks}, set(report.not_checked)


@cache
def as_written(name):
    return verdicts(SCHEMES[name]())


@pytest.mark.slow
@pytest.mark.parametrize("name", SCHEMES)
@settings(max_examples=2, phases=[Phase.generate])
@given(st.sampled_from([1e-9, 1e9, 3e-4]), st.sampled_from([1e-8, 1e8]), st.integers(0, 99))
def test_every_verdict_stays(name, unit, common, seed):
    scheme = in_other_units(SCHEMES[name](), unit, 3, common, seed)
    assert verdicts(scheme) == as_written(name)


@pytest.mark.slow
def test_those_schemes_give_each_kind_of_verdict():
    found = [set(as_written(name)[0].values()) for name in SCHEMES]
    assert found.count({"pass"}) == 5
    assert set().union(*found) == {"pass", "fail", "inconclusive"}


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize(("courant", "status"), [(0.5, "pass"), (0.501, "fail")])
def test_probes_from_a_terminal_value_of_zero(unit, courant, status):
    def step(v):
        return v + courant * (np.roll(v, 1) - 2 * v + np.roll(v, -1)) + unit * np.sin(np.arange(8))

    assert verify(StepFunction(step, np.zeros(8))).status == status
