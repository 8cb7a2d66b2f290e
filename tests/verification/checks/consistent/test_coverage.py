"""A check that tested almost no inner node is inconclusive."""

import numpy as np
import pytest
import sympy as sp
from scipy import sparse

from verification import Action, Scheme, verify


def heat(form, interior):
    def laplacian(x):
        h, inner = x[1] - x[0], sparse.diags_array(1.0 * ((x > 0) & (x < 1)))
        return (
            inner
            @ sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(x.size,) * 2)
            / h**2
        )

    def actions(x, dt):
        identity = sparse.eye_array(x.size)
        return [Action(name="heat", A=identity - dt * laplacian(x), C=identity, c=0 * x)]

    def step(x, dt, v_next):
        return sparse.linalg.spsolve(sparse.csc_array(actions(x, dt)[0].A), v_next)

    return Scheme(
        nodes=lambda level: np.linspace(0, 1, 1 + (20 << level)),
        terminal=lambda x: np.sin(np.pi * x),
        horizon=0.1,
        steps=lambda level: 8 << level,
        operator=lambda u, t, x, _: sp.diff(u(t, x), t) + sp.diff(u(t, x), x, 2),
        interior=interior,
        levels=3,
        **{form: {"actions": actions, "step": step}[form]},
    )


@pytest.mark.parametrize("form", ["actions", "step"])
@pytest.mark.parametrize(("reach", "status"), [(0.26, "pass"), (0.01, "inconclusive")])
def test_an_interior_must_leave_nodes_to_test(form, reach, status):
    report = verify(heat(form, lambda x: np.abs(x - 0.5) < reach))
    [check] = (each for each in report.checks if each.id == "consistency.operator")
    assert check.status == status
    assert ("interior nodes were tested" in check.summary) == (status != "pass")
