"""The kernels of policy evaluation, on random rows, against SciPy."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import spsolve

from scheme.actions import EPSILON
from scheme.equation import linear
from scheme.equation.integrals import as_sparse
from scheme.equation.linear import CLOCK, GAIN, WEIGHTS, Sparse

SIDE = 12
PLANE = [-1, 1, -SIDE, SIDE, SIDE + 1, 1, 0]  # with one twice, and the node itself


class Rows:
    """Each node has weights at these offsets, some of them 0. What does not fit stays at an end."""

    def __init__(self, seed, size, offsets, zeros=0.2):
        self.rng = rng = np.random.default_rng(seed)
        self.columns = np.clip(np.arange(size)[:, None] + offsets, 0, size - 1)
        shape = self.columns.shape
        self.weights = rng.uniform(0, 10, shape) * (rng.random(shape) > zeros)
        self.sums, self.gains = rng.uniform(0.1, 1, size), rng.normal(size=size)
        self.clock, self.size = np.zeros(size), size

    @property
    def table(self):
        table = np.hstack([np.zeros((self.size, WEIGHTS)), self.weights, self.columns])
        table[:, GAIN], table[:, CLOCK] = self.gains, self.clock
        return table

    def moves(self, is_explicit=False):
        weights = self.weights * (1 - is_explicit * self.clock[:, None])
        places = np.arange(self.size).repeat(weights.shape[1]), self.columns.ravel()
        return sparse.csr_array((weights.ravel(), places), shape=(self.size, self.size))

    def matrix(self, is_explicit=False):
        moves = self.moves(is_explicit)
        return (sparse.diags_array(self.sums + moves.sum(axis=1)) - moves).tocsr()

    def eliminated(self, v, is_explicit=False):
        work = np.empty((2, self.size))
        return linear.corrected_if_tridiagonal(self.table, self.sums, is_explicit, work, v)

    def compressed(self, units, is_explicit=False):
        most = self.size + self.weights.size
        local = Sparse(
            np.zeros(self.size + 1, np.uint32), np.zeros(most, np.uint32), np.zeros(most)
        )
        linear.compress(self.table, self.matrix(is_explicit).diagonal(), units, is_explicit, *local)
        return local

    def jumps(self, density):
        shape = self.size, self.size
        return sparse.csr_array(self.rng.random(shape) * (self.rng.random(shape) < density))


@pytest.mark.parametrize("is_explicit", [False, True])
@pytest.mark.parametrize("size", [1, 2, 3, 200])
def test_elimination_adds_the_direct_solution(size, is_explicit):
    rows = Rows(size, size, [1, -1, 0, 1])
    rows.clock[::3], v = 1, np.ones(size)
    assert rows.eliminated(v, is_explicit)
    expected = 1 + spsolve(rows.matrix(is_explicit), rows.gains)
    # The condition number is at most 2 · 31 / 0.1.
    assert v == pytest.approx(expected, rel=0, abs=620 * EPSILON * np.abs(expected).max())


def test_elimination_keeps_row_sums_that_the_diagonal_rounds_away():
    rows = Rows(0, 200, [-1, 1], zeros=0)
    rows.sums *= 1e-20
    rows.gains, v = rows.sums, np.zeros(200)  # which is A times a vector of ones
    assert rows.eliminated(v)
    assert v == pytest.approx(1, rel=4 * 200 * EPSILON)  # a few roundings in each row


def test_elimination_declines_a_far_weight_and_leaves_v_alone():
    rows, v = Rows(0, 50, [-1, 1, -2]), np.zeros(50)
    rows.weights[:, 2] = 0
    assert rows.eliminated(v.copy())
    rows.weights[-1, 2] = 1e-300
    assert not rows.eliminated(v)
    assert not v.any()


@pytest.mark.parametrize("is_explicit", [False, True])
def test_the_compressed_matrix_is_scaled_and_sorted_and_has_each_entry_once(is_explicit):
    rows = Rows(0, SIDE**2, PLANE)
    rows.clock[::3], units = 1, 10 ** rows.rng.uniform(-9, 3, rows.size)
    pointers, columns, entries = rows.compressed(units, is_explicit)
    found = sparse.csr_array((entries, columns.astype(int), pointers.astype(int)))
    assert found.has_canonical_format
    expected = rows.matrix(is_explicit).toarray() / units[:, None]
    np.testing.assert_allclose(found.toarray(), expected, rtol=len(PLANE) * EPSILON)


def by_bicgstab(rows, most, tolerance=1e-9, jumps=None, rates=None):
    jumps, rates = (rows.jumps(0), 0 * rows.sums) if jumps is None else (jumps, rates)
    units, found = np.full(rows.size, tolerance), np.zeros(rows.size)
    given = rows.compressed(units), as_sparse(jumps), -rates / units, rows.gains / units
    return linear.bicgstab(*given, found, most), found


@pytest.mark.parametrize("density", [0, 0.1], ids=["local", "with jumps"])
@pytest.mark.parametrize("seed", range(4))
def test_bicgstab_agrees_with_the_direct_solver(seed, density):
    rows = Rows(seed, SIDE**2, PLANE)
    jumps, rates = rows.jumps(density), rows.rng.integers(0, 3, rows.size) / 4
    least = rows.sums.min()
    rows.sums += rates * jumps.sum(axis=1)
    count, found = by_bicgstab(rows, 30, 1e-9, jumps, rates)
    matrix = rows.matrix() - sparse.diags_array(rates) @ jumps
    assert count > 0
    assert np.abs(matrix @ found - rows.gains).max() <= 1.01e-9  # the rest is for round-off
    # An M-matrix's inverse is at most that of its least row sum.
    assert found == pytest.approx(spsolve(matrix.tocsr(), rows.gains), rel=0, abs=1.01e-9 / least)


@pytest.mark.parametrize("offsets", [[-1, 1], [1, SIDE], [-1, -SIDE]])
def test_incomplete_factors_are_exact_where_nothing_fills_in(offsets):
    assert by_bicgstab(Rows(0, SIDE**2, offsets), 30)[0] == 1


def test_bicgstab_says_when_its_iterations_were_too_few():
    assert by_bicgstab(Rows(0, SIDE**2, PLANE), 2)[0] == -1


def test_bicgstab_does_nothing_without_gains():
    rows = Rows(0, SIDE**2, PLANE)
    rows.gains *= 0
    count, found = by_bicgstab(rows, 30)
    assert (count, found.any()) == (0, False)


@pytest.mark.parametrize("seed", range(4))
def test_the_marked_nodes_are_those_with_a_path_to_a_mark(seed):
    rows = Rows(seed, SIDE**2, PLANE, zeros=0.75)
    jumps, is_marked = rows.jumps(0.002), np.arange(rows.size) % 50 == 25
    lengths = shortest_path((rows.moves() + jumps).toarray())
    expected = np.isfinite(lengths[:, is_marked]).any(axis=1)
    assert is_marked.sum() < expected.sum() < rows.size
    linear.mark_reaching(rows.table, *as_sparse(jumps), is_marked)
    assert (is_marked == expected).all()
