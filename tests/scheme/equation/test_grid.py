"""Values between the nodes of a grid, and the cell of a point."""

import numpy as np
import pytest
from numpy.polynomial.polynomial import polygrid2d, polyval2d
from scipy.interpolate import RegularGridInterpolator

from scheme.equation.grid import Grid, cell_of, cells_of, searchable
from scheme.equation.statement.domain import Axis, End

PLAIN, CIRCLE = Axis("x", None, -1, 1), Axis("x", None, 1, 1 + 2 * np.pi, (End("periodic"),) * 2)
# Sixteen terms near 1, with weights that are products of six quotients.
ROUND_OFF = 1e-13


def graded(cells, strength=2):
    return np.sinh(strength * np.linspace(-1, 1, cells + 1)) / np.sinh(strength)


@pytest.fixture
def plane():
    return Grid([PLAIN, PLAIN], [graded(9), graded(6, 1)])


def test_interpolation_is_exact_for_cubics_up_to_the_ends(plane):
    rng = np.random.default_rng(0)
    cubic, points = rng.normal(size=(4, 4)), np.vstack([rng.uniform(-1, 1, (50, 2)), [-1, 1]])
    v, expected = polyval2d(*plane.nodes.T, cubic), polyval2d(*points.T, cubic)
    assert plane.among(v, points) == pytest.approx(expected, abs=ROUND_OFF)
    assert plane.at(v, points[0]) == pytest.approx(expected[0], abs=ROUND_OFF)
    lines = [graded(18), np.linspace(-1, 1, 5)]
    assert plane.on(v, lines) == pytest.approx(polygrid2d(*lines, cubic).ravel(), abs=ROUND_OFF)


def test_linear_interpolation_is_scipys(plane):
    rng = np.random.default_rng(0)
    v, finer = rng.normal(size=plane.size), Grid(plane.axes, [graded(5, 1), graded(7)])
    expected = RegularGridInterpolator(plane.lines, v.reshape(plane.shape))(finer.nodes)
    assert plane.on(v, finer.lines, degree=1) == pytest.approx(expected, abs=ROUND_OFF)
    assert [plane.around(x) @ v for x in finer.nodes] == pytest.approx(expected, abs=ROUND_OFF)


def test_a_circle_is_as_accurate_across_its_seam_as_anywhere():
    line, h = np.linspace(CIRCLE.low, CIRCLE.high, 32, endpoint=False, retstep=True)
    x = np.linspace(CIRCLE.low, CIRCLE.high, 500)
    found = Grid([CIRCLE], [line]).on(np.sin(line), [x])
    # The remainder of a centred cubic. A one-sided one errs by nearly twice as much.
    assert np.abs(found - np.sin(x)).max() <= 3 / 128 * h**4


def test_states_are_never_mixed():
    states = Axis("q", None, 0, 4, states=range(0, 5, 2))
    grid = Grid([states, PLAIN], [np.array([0.0, 2, 4]), graded(2)])
    q, x = grid.nodes.T
    v = np.where(q == 2, x**2, 1e30)  # three nodes carry a parabola
    assert grid.at(v, [2, 0.3]) == pytest.approx(0.09, abs=ROUND_OFF)


LINES = {
    "one cell": np.array([2.0, 5.0]),
    "even": np.linspace(0, 1, 11),
    "graded": graded(200, 4),
    "random": np.random.default_rng(0).uniform(0.1, 1.9, 100).cumsum(),
    "far from 0": 1e6 + graded(33),
    "tiny": 1e-12 * graded(33),
}


@pytest.mark.parametrize("name", LINES)
def test_a_point_finds_the_cell_that_a_binary_search_does(name):
    line = LINES[name]
    memory = np.append(np.full(7, np.nan), searchable(line))
    assert cells_of(memory, 7) == line.size - 1
    shares = np.array([1e-6, 0.3, 0.5, 1 - 1e-6])[:, None]
    points = [*(line[:-1] + shares * np.diff(line)).ravel(), -np.inf, -1e300, 1e300, np.inf]
    assert [cell_of(memory, 7, x) for x in points] == line[1:-1].searchsorted(points).tolist()
    for k, x in enumerate(line):  # a node is in both of its cells
        assert cell_of(memory, 7, x) in {max(k - 1, 0), min(k, line.size - 2)}
    assert 0 <= cell_of(memory, 7, np.nan) < line.size - 1
