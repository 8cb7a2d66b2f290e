"""Each corner and jump of the data is found, and is a node of every level."""

import numpy as np
import pytest
import sympy as sp

from scheme.equation.statement.breakpoints import breakpoints
from verification import Equation

t, x = sp.symbols("t x", real=True)
v = sp.Function("u")(t, x)


def where(condition):
    return sp.Piecewise((1, condition), (0, True))


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (sp.Max(x - 0.3, 0) + sp.Heaviside(x - 0.3) + sp.Abs(x - 1) + sp.sign(x - 2), [0.3]),
        (where(sp.Abs(x - 0.61234) < 1e-7), [0.6123399, 0.61234, 0.6123401]),
        (where((x - 0.41234) ** 2 < 1e-14), [0.4123399, 0.4123401]),
        (where(sp.sin(3 * x) > 1 - 5e-13), np.pi / 6 + np.array([-1, 1]) * 1e-6 / 3),
        (sp.Min(sp.exp(x), 2), [np.log(2)]),
        (sp.floor(4 * x), [0.25, 0.5, 0.75]),
        (sp.Mod(x + 0.1, 0.4), [0.3, 0.7]),
        (where(sp.sqrt(x - 0.5) > 0.5), [0.75]),
        (sp.Max(x, t), []),
    ],
    ids=str,
)
def test_they_are_found_however_close(data, expected):
    assert breakpoints(data, x, 0.0, 1.0) == pytest.approx(expected, abs=1e-9)


def test_they_are_nodes_in_space_and_time_and_each_level_halves_the_last():
    source = where((t > 0.3) & (t < 0.3001)) * where((x > 0.6) & (x < 0.60001))
    stated = Equation(
        v.diff(t) + v.diff(x, 2) + source,
        domain={x: (0, 1)},
        horizon=1,
        terminal=sp.Max(x - 0.2, 0),
        boundary={x: sp.Eq(v, sp.Heaviside(t - 0.9))},
    )
    grids = stated._levels.start().grids
    lines = [grids.grid(level).lines[0] for level in range(3)]
    times = [grids.times(grids.fewest_steps << level) for level in range(3)]
    for ladder, points in ((lines, [0.2, 0.6, 0.60001]), (times, [0.3, 0.3001, 0.9])):
        assert np.abs(ladder[0][:, None] - points).min(axis=0) == pytest.approx(0, abs=1e-12)
        assert ladder[2][::4] == pytest.approx(ladder[0], abs=1e-15)
        assert ladder[2][::2] == pytest.approx(ladder[1], abs=1e-15)
