"""The weights are nonnegative, and their moments are the drift, the diffusion or the landing."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from scheme.equation import weights
from scheme.equation.codegen.graph import Graph
from scheme.equation.grid import Grid
from scheme.equation.statement.domain import Axis, End
from scheme.equation.weights import KEPT, Place
from tests.scheme.equation.loops import by_arrays, by_the_loop, given

PLAIN, CIRCLE = Axis("x", None, -1, 2), Axis("x", None, -1, 2, (End("periodic"),) * 2)
STATES = Axis("q", None, -2, 4, states=range(-2, 5, 2))
# A moment sums terms of up to a few hundred, whose distances have lost two digits.
ROUND_OFF = 1e-11


def uneven(axis, cells=20):
    if axis.states:
        return np.array(axis.states, dtype=float)
    lengths = np.random.default_rng(cells).uniform(1, 4, cells)
    line = np.interp(np.append(0, lengths.cumsum()), [0, lengths.cumsum()[-1]], [-1, 2])
    return line[:-1] if axis.period else line


def tabulated(place, entries, grid, regions, way=by_the_loop):
    """The columns and the weights, each with a row for each entry."""
    settings, lines = grid.layout(place.searched)
    values = [value for entry in entries for value in entry]
    found = way(place.graph, values, grid.size, lines | regions, settings)
    assert (found[1::2] >= 0).all()
    return found[::2].astype(int), found[1::2]


def along(axis, drift, diffusion):
    """At the nodes with two neighbours: the distances to those, and the first two moments."""
    grid, place = Grid([axis], [line := uneven(axis)]), Place(graph := Graph(), [axis])
    entries = weights.along(place.sides(0), given(graph, "drift"), given(graph, "diffusion"))
    regions = {"drift": np.full(line.size, drift), "diffusion": np.full(line.size, diffusion)}
    columns, rates = tabulated(place, entries, grid, regions)
    inner = slice(None) if axis.period else slice(1, -1)
    moves, rates = ((line[columns] - line + 1.5) % 3 - 1.5)[:, inner], rates[:, inner]
    return np.abs(moves), (rates * moves).sum(axis=0), (rates * moves**2).sum(axis=0) / 2


@pytest.mark.parametrize("axis", [PLAIN, CIRCLE], ids=["plain", "periodic"])
@pytest.mark.parametrize(("drift", "diffusion"), [(0, 0), (0, 1), (3, 0.5), (-3, 0.5)])
def test_a_diffusion_that_is_large_enough_is_exact_and_so_is_the_drift(axis, drift, diffusion):
    _, first, second = along(axis, drift, diffusion)
    assert first == pytest.approx(drift, abs=ROUND_OFF)
    assert second == pytest.approx(diffusion, abs=ROUND_OFF)


@pytest.mark.parametrize("drift", [-3, 3])
@pytest.mark.parametrize("diffusion", [0, 0.01, 0.2])
def test_a_small_diffusion_is_raised_only_to_that_of_upwinding(drift, diffusion):
    (down, up), first, second = along(PLAIN, drift, diffusion)
    upwinding = abs(drift) * (up if drift > 0 else down) / 2
    assert first == pytest.approx(drift, abs=ROUND_OFF)
    assert second == pytest.approx(
        np.maximum(diffusion, upwinding + KEPT * diffusion), abs=ROUND_OFF
    )


@pytest.mark.parametrize(
    "matrix",
    [[[1, 1.8], [1.8, 4]], [[1, -0.9], [-0.9, 1]], [[2, 1, -1], [1, 2, 0.5], [-1, 0.5, 3]]],
)
def test_steps_across_the_axes_carry_the_cross_terms_and_say_what_else(matrix):
    matrix, count = np.array(matrix), len(matrix)
    grid = Grid([PLAIN] * count, [np.linspace(-1, 2, 13 + 2 * k) for k in range(count)])
    place, pairs = (
        Place(graph := Graph(), grid.axes),
        combinations_with_replacement(range(count), 2),
    )
    second = {(i, j): graph.number(matrix[i, j] * (1 + (i != j))) for i, j in pairs}
    steps = weights.across(place, second)
    columns, rates = tabulated(place, steps.entries, grid, {})
    settings, lines = grid.layout(())
    said = [steps.is_inexact, *steps.drift.values(), *steps.diffusion.values()]
    is_inexact, *said = by_arrays(graph, said, grid.size, lines, settings)
    moves = grid.nodes[columns] - grid.nodes
    drift = np.einsum("kn,kni->in", rates, moves)
    spread = np.einsum("kn,kni,knj->nij", rates, moves, moves) / 2
    diagonal = np.einsum("nii->in", spread)
    np.testing.assert_allclose(said, [*drift, *diagonal], rtol=0, atol=ROUND_OFF)
    is_exact = is_inexact == 0
    assert is_exact[(np.abs(grid.nodes - 0.5) < 0.8).all(axis=1)].all()
    assert np.abs((spread[is_exact] - matrix) * (1 - np.eye(count))).max() <= ROUND_OFF
    assert (diagonal.T[is_exact] <= matrix.diagonal() + ROUND_OFF).all()


@pytest.mark.parametrize("way", [by_the_loop, by_arrays])
@pytest.mark.parametrize(
    "axes",
    [[PLAIN], [CIRCLE], [PLAIN, CIRCLE], [STATES, PLAIN]],
    ids=["a line", "a circle", "a cylinder", "with states"],
)
def test_a_jump_interpolates_linearly_where_it_lands(axes, way):
    rng, grid = np.random.default_rng(0), Grid(axes, [uneven(axis) for axis in axes])
    v = rng.normal(size=grid.size)
    table, closed, landings = v.reshape(grid.shape), [], {}
    for k, (axis, line) in enumerate(zip(axes, grid.lines, strict=True)):
        if axis.period:
            line, table = np.append(line, axis.high), np.append(table, table.take([0], k), k)
        between = rng.choice(line, grid.size) if axis.states else rng.uniform(-1, 2, grid.size)
        landings[k] = np.where(rng.random(grid.size) < 0.3, rng.choice(line, grid.size), between)
        landings[k][:2] = axis.high, axis.low
        closed.append(line)
    place = Place(graph := Graph(), axes)
    entries = place.linear({k: given(graph, k) for k in landings}, graph.number(3.0))
    columns, rates = tabulated(place, entries, grid, landings, way)
    expected = RegularGridInterpolator(closed, table)(np.transpose([*landings.values()]))
    assert (rates * v[columns]).sum(axis=0) == pytest.approx(3 * expected, abs=ROUND_OFF)
