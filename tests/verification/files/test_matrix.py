import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse

from verification.files.matrix import examine


@st.composite
def whole_matrices(draw):
    """Near the boundary of each property, where whole numbers make dense algebra exact."""
    n = draw(st.integers(1, 6))
    entries = [0, 0, 0, -1, -3] + [1] * draw(st.booleans())
    off = draw(arrays(int, (n, n), elements=st.sampled_from(entries))) * (1 - np.eye(n, dtype=int))
    excesses = [0, 0, 1] + [-1] * draw(st.booleans())
    excess = draw(arrays(int, n, elements=st.sampled_from(excesses)))
    return off + np.diag(abs(off).sum(axis=1) + excess)


def untidy(matrix, random):
    """Rows scaled inexactly, and every entry, zeros too, stored as two duplicates."""
    scaled = matrix * 10 ** random.uniform(-8, 8, (len(matrix), 1))
    part = scaled * random.random(matrix.shape)
    places = np.tile(np.indices(matrix.shape).reshape(2, -1), 2)
    return sparse.coo_array((np.append(part, scaled - part), places), shape=matrix.shape)


@settings(max_examples=300)
@given(whole_matrices(), st.integers(0, 999))
def test_verdicts_agree_with_dense_linear_algebra(matrix, seed):
    found = examine(untidy(matrix, np.random.default_rng(seed)))[1]
    n, diagonal = len(matrix), np.diag(np.diag(matrix))
    excess = abs(np.diag(matrix)) - abs(matrix - diagonal).sum(axis=1)
    reaches = np.linalg.matrix_power((matrix != 0) + np.eye(n), n) > 0
    assert found["z_matrix"] == (matrix - diagonal <= 0).all()
    assert found["weakly_dominant"] == (excess >= 0).all()
    assert found["weakly_chained"] == ((excess >= 0).all() and (reaches @ (excess > 0)).all())
    exact = sp.Matrix(matrix)
    is_m = found["z_matrix"] and exact.det() != 0 and min(exact.inv()) >= 0
    assert found["nonsingular_m_matrix"] == is_m
    # Other units for the unknowns change dominance, and not this.
    rescaled = matrix * 10 ** np.random.default_rng(seed).uniform(-5, 5, n)
    assert examine(sparse.coo_array(rescaled))[1]["nonsingular_m_matrix"] == is_m


def shifted_laplacian(size, share):
    """Less this share of its smallest eigenvalue."""
    shift = share * 4 * np.sin(np.pi / 2 / (size + 1)) ** 2
    return sparse.diags([-1, 2 - shift, -1], [-1, 0, 1], shape=(size, size))


@pytest.mark.parametrize(
    ("matrix", "is_m"),
    [
        (shifted_laplacian(1000, 0.999), True),
        (shifted_laplacian(1000, 1.001), False),
        (shifted_laplacian(1000, 1), False),
        (shifted_laplacian(1000, 4), False),  # at the second eigenvalue
        (sparse.diags([1.0, -2], [0, 1], shape=(2000, 2000)), True),  # its inverse overflows
    ],
)
def test_an_m_matrix_is_decided_without_dominance(matrix, is_m):
    checks, found = examine(matrix, m_matrix=True)
    assert (found["weakly_dominant"], found["nonsingular_m_matrix"]) == (False, is_m)
    assert checks[-1].status == ("pass" if is_m else "fail")


def test_the_witness_against_an_m_matrix_can_be_replayed():
    matrix = np.array([[1, -2, 0], [-2, 1, -1], [0, 0, 1.0]])
    checks, facts = examine(sparse.coo_array(matrix), m_matrix=True)
    assert (checks[-1].id, checks[-1].status) == ("matrix.m_matrix", "fail")
    witness, y = facts["witness"], np.zeros(3)
    y[witness["rows"] - 1] = witness["y"]
    assert y.min() >= 0 < y.max()
    assert (matrix @ y <= 0).all()


def test_a_large_solve_is_made_only_on_request(monkeypatch):
    monkeypatch.setattr("verification.files.matrix.UNASKED_WORK", 10)
    matrix = shifted_laplacian(100, 0.5)
    assert "--m-matrix" in examine(matrix)[1]["conclusion"]
    assert examine(matrix, m_matrix=True)[1]["nonsingular_m_matrix"]


def test_printed_entries_need_their_precision():
    printed = sparse.coo_array([[0.333333, -0.166667, -0.166667], [0, 1, 0], [0, 0, 1]])
    assert not examine(printed)[1]["weakly_dominant"]
    assert examine(printed, precision=1e-5)[1]["weakly_chained"]


def test_a_chain_through_a_million_rows():
    size = 10**6
    assert examine(sparse.diags([1.0, -1.0], [0, 1], shape=(size, size)))[1]["weakly_chained"]
