import gzip

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from scheme import InputError
from verification.inputs.matrices import read_matrix

MATRIX = np.array([[2, -0.5], [0, 1]])
MARKET = "%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 2\n1 2 -0.5\n2 2 1\n"
WRITERS = {
    "plain.mtx": lambda path: path.write_text(MARKET),
    "windows.mtx": lambda path: path.write_bytes(MARKET.replace("\n", "\r\n").encode("utf-16")),
    "fortran.mtx": lambda path: path.write_text(MARKET.replace("-0.5", "-5.0D-1")),
    "comma.mtx": lambda path: path.write_text(MARKET.replace("-0.5", "-0,5")),
    "packed.mtx.gz": lambda path: path.write_bytes(gzip.compress(MARKET.encode())),
    "dense.mtx": lambda path: scipy.io.mmwrite(path, MATRIX),
    "sparse.npz": lambda path: sparse.save_npz(path, sparse.csc_matrix(MATRIX)),
    "dense.npz": lambda path: np.savez(path, A=MATRIX),
    "step.mat": lambda path: scipy.io.savemat(path, {"A": sparse.csc_matrix(MATRIX), "dt": 0.1}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_matrix(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert np.array_equal(read_matrix(tmp_path / name).toarray(), MATRIX)


def test_one_of_several_variables_has_to_be_named(tmp_path):
    scipy.io.savemat(path := tmp_path / "two.mat", {"A": MATRIX, "B": 2 * MATRIX})
    with pytest.raises(InputError, match="--name"):
        read_matrix(path)
    assert np.array_equal(read_matrix(path, "B").toarray(), 2 * MATRIX)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2 2 3", "2 3 3", "square"),
        ("2 2 3", "2 2 4", "cannot read"),
        ("-0.5", "nan", "no finite number"),
        ("-0.5", "1e999", "not finite|cannot read"),
        ("real", "pattern", "real entries"),
        ("%%MatrixMarket", "", "not Matrix Market"),
    ],
)
def test_a_damaged_matrix_is_refused(tmp_path, old, new, cause):
    (path := tmp_path / "m.mtx").write_text(MARKET.replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_matrix(path)
