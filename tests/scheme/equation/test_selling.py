"""Selling's steps have nonnegative weights, and with the axes they make up the matrix."""

import numpy as np
import pytest
from scipy.stats import special_ortho_group

from scheme.equation.codegen.graph import Graph
from scheme.equation.selling import SELLING
from tests.scheme.equation.loops import by_arrays, by_the_loop, given

pytestmark = pytest.mark.parametrize("size", [2, 3])
# Entries near 1 are multiplied four times by steps of up to ten cells, and summed.
ROUND_OFF = 1e-11


def random_matrices(size, least, count=200):
    """With eigenvalues from ``least`` to 1."""
    rng = np.random.default_rng(size)
    turns = special_ortho_group.rvs(size, count, random_state=rng)
    return turns * least ** rng.random((count, 1, size)) @ turns.swapaxes(1, 2)


def decomposed(matrices, nodes=1e4, room=1e4, way=by_the_loop):
    """Whether each was cut, its steps, and the matrix that they and the axes carry."""
    graph, (count, size, _) = Graph(), matrices.shape
    regions = {(i, j): matrices[:, i, j] for i in range(size) for j in range(i, size)}
    arguments = [nodes, *np.broadcast_to(room, size), *(given(graph, name) for name in regions)]
    found = way(graph, graph.call(SELLING[size], arguments), count, regions).T
    parts = found[:, 1:].reshape(count, -1, 1 + size)
    weights, steps = parts[..., 0], parts[..., 1:]
    assert (weights >= 0).all()
    assert (steps == steps.round()).all()
    carried = np.einsum("nk,nki,nkj->nij", weights, steps, steps)
    left = np.einsum("nii->ni", matrices - carried)
    assert (left >= -ROUND_OFF).all()  # the weights along the axes
    return found[:, 0] == 1, steps, carried + left[..., None] * np.eye(size)


@pytest.mark.parametrize("way", [by_the_loop, by_arrays])
def test_the_steps_reproduce_the_matrix(size, way):
    matrices = random_matrices(size, 1e-3)
    is_cut, steps, carried = decomposed(matrices, way=way)
    assert not is_cut.any()
    assert np.abs(steps).max() > 3  # or else these matrices were too easy
    np.testing.assert_allclose(carried, matrices, rtol=0, atol=ROUND_OFF)


def test_the_units_of_the_matrix_do_not_matter(size):
    matrices = random_matrices(size, 1e-2)
    _, steps, _ = decomposed(matrices)
    assert (decomposed(matrices * 2.0**-200)[1] == steps).all()


def test_a_diagonal_matrix_needs_no_steps(size):
    diagonals = np.array([[1, 2, 3], [0, 1, 1], [1, 0, 0], [0, 0, 0]])[:, :size]
    is_cut, steps, _ = decomposed(diagonals[..., None] * np.eye(size))
    assert not is_cut.any()
    assert not steps.any()


@pytest.mark.parametrize("nodes", [100, 10_000])
def test_a_singular_matrix_loses_one_part_in_the_number_of_nodes(size, nodes):
    rng = np.random.default_rng(0)
    directions = rng.uniform(0.7, 1, (100, size)) * rng.choice([-1, 1], (100, size))
    matrices = directions[:, :, None] * directions[:, None, :]
    is_cut, steps, carried = decomposed(matrices, nodes)
    assert not is_cut.any()
    assert np.abs(steps).max() <= nodes**0.5
    assert np.abs(carried - matrices).max() <= 1.001 / nodes


def test_steps_that_do_not_fit_are_cut_and_say_so(size):
    matrices, room = random_matrices(size, 1e-3), np.array([1, 4, 2])[:size]
    is_cut, steps, carried = decomposed(matrices, room=room)
    assert (np.abs(steps) <= room).all()
    assert (is_cut == (np.abs(decomposed(matrices)[1]) > room).any(axis=(1, 2))).all()
    assert 0 < is_cut.sum() < len(matrices)
    np.testing.assert_allclose(carried[~is_cut], matrices[~is_cut], rtol=0, atol=ROUND_OFF)
    shares = carried[is_cut] / matrices[is_cut]  # each cross term keeps its sign, and never grows
    assert ((shares > 0) & (shares <= 1 + ROUND_OFF)).all()
