import gzip
import io
import struct
import tarfile
import warnings

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from scheme import InputError
from tests.support import ROOT
from verification.files.matrices import read_matrix
from verification.files.matrix import Digits

MATRICES = ROOT / "tests" / "samples" / "matrices"
MATRIX = np.array([[2, -0.5], [0, 1]])
MARKET = "%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 2\n1 2 -0.5\n2 2 1\n"
TRIPLETS = "1 1 2\n1 2 -0.5\n2 2 0.5\n2 2 0.5\n"
PRINTED = "  (1,1)  2\n  (1,2)  -0.5\n  (2,2)  1\n"
SPARSE = sparse.csc_matrix(MATRIX)
PROBLEM = {"Problem": {"name": "x", "A": SPARSE, "Zeros": 0 * MATRIX}, "dt": 0.1}


def big_endian_mat(path):
    """Version 5, which SciPy writes only in this machine's byte order."""
    flags, shape = struct.pack(">4i", 6, 8, 6, 0), struct.pack(">4i", 5, 8, 2, 2)
    name, entries = struct.pack(">2h4s", 1, 1, b"A"), struct.pack(">2i4d", 9, 32, *MATRIX.T.flat)
    body = flags + shape + name + entries
    path.write_bytes(
        b"MATLAB 5.0".ljust(124) + b"\1\0MI" + struct.pack(">2i", 14, len(body)) + body
    )


def big_endian_npz(path):
    parts = {"indices": SPARSE.indices, "indptr": SPARSE.indptr, "shape": np.array([2, 2])}
    swapped = {name: part.astype(">i4") for name, part in parts.items()}
    np.savez(path, format=b"csc", data=SPARSE.data.astype(">f8"), **swapped)


def version_7_3(path, is_sparse):
    """A struct with a sparse matrix, or a cell with a full one; and a scalar beside it."""
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w", userblock_size=512) as file:
        file["dt"] = [[0.1]]
        if is_sparse:
            file["P/A/data"], file["P/A/ir"], file["P/A/jc"] = (
                SPARSE.data,
                SPARSE.indices,
                SPARSE.indptr,
            )
            file["P/A"].attrs["MATLAB_sparse"] = np.uint64(2)
        else:
            file["#refs#/a"] = MATRIX.T
            cell = file.create_dataset("c", data=[[file["#refs#/a"].ref]], dtype=h5py.ref_dtype)
            cell.attrs["MATLAB_class"] = np.bytes_("cell")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def archive(path):
    with tarfile.open(path, "w:gz") as tar:
        for name, text in {"m/m_b.mtx": "a right-hand side", "m/m.mtx": MARKET}.items():
            member = tarfile.TarInfo(name)
            member.size = len(text)
            tar.addfile(member, io.BytesIO(text.encode()))


def in_a_cell(path):
    cell = np.empty(2, object)
    cell[:] = [0.1, MATRIX]
    scipy.io.savemat(path, {"runs": {"all": cell}})


WRITERS = {
    "triplets.txt": lambda path: path.write_text(TRIPLETS),
    "triplets.csv": lambda path: path.write_text("i,j,a\n" + TRIPLETS.replace(" ", ",")),
    "triplets.dat": lambda path: np.savetxt(path, np.loadtxt(io.StringIO(TRIPLETS))),
    "petsc.m": lambda path: path.write_text(
        f"% Size = 2 2\nzzz = [\n{TRIPLETS}];\nA = spconvert(zzz);"
    ),
    "petsc.txt": lambda path: path.write_text("row 0: (0, 2.)  (1, -0.5)\nrow 1: (1, 1.)\n"),
    "matlab.txt": lambda path: path.write_text(f"\x1b[32mA =\x1b[0m\n\n{PRINTED}"),
    "octave.txt": lambda path: path.write_text(
        "Compressed Column Sparse (rows = 2, cols = 2, nnz = 3 [75%])\n"
        + PRINTED.replace(")", ") ->")
    ),
    "scipy.txt": lambda path: path.write_text(str(SPARSE)),
    "half.npy": lambda path: np.save(path, MATRIX.astype(np.float16)),
    "beside.npz": lambda path: np.savez(path, A=MATRIX, format="csr", shape=(2, 2), data=[1]),
    "rows.txt": lambda path: np.savetxt(path, MATRIX),
    "dense.npy": lambda path: np.save(path, MATRIX.astype(">f8")),
    "big.npz": big_endian_npz,
    "big.mat": big_endian_mat,
    "version4.mat": lambda path: scipy.io.savemat(path, {"A": SPARSE}, format="4"),
    "suitesparse.mat": lambda path: scipy.io.savemat(path, PROBLEM),
    "cell.mat": in_a_cell,
    "sparse73.mat": lambda path: version_7_3(path, True),
    "cell73.mat": lambda path: version_7_3(path, False),
    "m.tar.gz": archive,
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
    assert np.array_equal(read_matrix(tmp_path / name).matrix.toarray(), MATRIX)


def test_one_of_several_variables_has_to_be_named(tmp_path):
    scipy.io.savemat(path := tmp_path / "two.mat", {"A": MATRIX, "B": 2 * MATRIX})
    with pytest.raises(InputError, match="--name"):
        read_matrix(path)
    assert np.array_equal(read_matrix(path, "B").matrix.toarray(), 2 * MATRIX)


def test_the_variable_is_named_and_is_never_a_scalar_beside_something_else(tmp_path):
    in_a_cell(path := tmp_path / "m.mat")
    assert "runs.all{2}" in read_matrix(path).reading
    scipy.io.savemat(path, PROBLEM)
    assert not read_matrix(path, "Problem.Zeros").matrix.nnz
    scipy.io.savemat(path, {"P": {"A": np.ones((2, 3))}, "dt": 0.1})
    with pytest.raises(InputError, match=r"P.A \(2 × 3\)"):
        read_matrix(path)


@pytest.mark.parametrize("name", ["A", "F", "P.A", "P.aux.B", "c{2}", "g"])
def test_what_octave_saves(name):
    assert np.array_equal(read_matrix(MATRICES / "octave-all.txt", name).matrix.toarray(), MATRIX)


@pytest.mark.parametrize("layout", ["coordinate", "array"])
@pytest.mark.parametrize("sign", [1, -1, 0])
def test_symmetries_agree_with_scipy(tmp_path, layout, sign):
    half = np.random.default_rng(0).integers(1, 9, (4, 4))
    matrix = half + sign * half.T
    scipy.io.mmwrite(
        path := tmp_path / "m.mtx", matrix if layout == "array" else sparse.coo_array(matrix)
    )
    path.write_text(
        path.read_text().replace("integer", "unsigned-integer" if sign > 0 else "integer")
    )
    assert np.array_equal(read_matrix(path).matrix.toarray(), matrix)


def test_a_warning_of_scipy_refuses_no_file(tmp_path, monkeypatch):
    def loadmat(stream):
        warnings.warn("The default value for `spmatrix` is changing", DeprecationWarning, 2)
        return {"A": SPARSE}

    scipy.io.savemat(path := tmp_path / "m.mat", {"A": SPARSE})
    monkeypatch.setattr(scipy.io, "loadmat", loadmat)
    with warnings.catch_warnings(action="error"):
        assert read_matrix(path).matrix.nnz == 3


@pytest.mark.parametrize(
    ("entries", "digits"),
    [
        ("2001 -1000", None),
        ("2.500000e+00 -1.000000e+00", None),
        ("0.33333333333333331 -1", None),
        ("1.33333 -0.666667", Digits(6)),
        ("1.33333e+06 -666667", Digits(6)),
        ("1.000010000000e+00 -1.000000000000e+00", Digits(13)),
        ("0.3333 -10.1667", Digits(4, are_decimals=True)),
    ],
)
def test_the_printed_digits_are_seen(tmp_path, entries, digits):
    (path := tmp_path / "m.txt").write_text("1 1 {}\n2 2 {}\n".format(*entries.split()))
    assert read_matrix(path).digits == digits


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 0 2\n1 1 2\n", "line 1 has the index 0"),
        ("2 1 1\n1 2 1\n1 1 2\n", "three triplets or three rows"),
        ("2 2 3\n1 1 2\n1 2 1\n2 2 1\n", "a size or an entry"),
        ("1 1 2 0\n2 2 1 1\n", "neither triplets nor square"),
        ("1 1 2\n1e20 2 1\n", "rows and columns at most"),
        (f"1.0e+03 *\n{PRINTED}", "line 1 has '1.0e.03 .', which is not a matrix entry"),
        (f"{PRINTED}  :  :\n", "line 4"),
        (f"{PRINTED}\n{PRINTED}", "line 5 repeats an entry"),
        (f"2x2 sparse double matrix (4 nonzeros)\n{PRINTED}", "3 of 4 entries"),
        ("row 0: (0, 2.) (1, -1.)\n", "line 1 has the index 2"),
        ("# name: A\n# type: matrix\n# rows: two\n1 2\n", "no valid rows"),
    ],
)
def test_doubtful_triplets_are_refused(tmp_path, text, cause):
    (path := tmp_path / "m.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_matrix(path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2 2 3", "2 3 3", "square"),
        ("2 2 3", "2 2 4", "ends after 3 of 4"),
        ("2 2 3", "2 2 2", "line 5 is beyond"),
        ("1 2 -0.5", "1 2", "line 4 has 2 numbers"),
        ("1 2 -0.5", "1 1.5 1", "line 4 has the index 1.5"),
        ("1 2 -0.5", "3 1 1", "line 4 has the index 3"),
        ("-0.5", "-0.5-3", "line 4 has '-0.5-3'"),
        ("general", "skew-symmetric", "line 3 is on a skew"),
        ("general", "lower", "'lower' in place of general"),
        ("-0.5", "nan", "not a finite number"),
        ("-0.5", "1e999", "line 4 has inf"),
        ("real", "pattern", "real entries"),
        ("%%MatrixMarket", "", "not Matrix Market"),
    ],
)
def test_a_damaged_matrix_is_refused(tmp_path, old, new, cause):
    (path := tmp_path / "m.mtx").write_text(MARKET.replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_matrix(path)


@pytest.mark.parametrize("name", ["dense.npy", "dense.npz", "step.mat", "m.tar.gz"])
def test_a_file_that_was_cut_short_is_bad_input(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="cannot read"):
        read_matrix(path)


def test_an_error_in_our_own_code_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr("verification.files.matrices.listed._banner", lambda _: [][0])
    (path := tmp_path / "m.mtx").write_text(MARKET)
    with pytest.raises(IndexError):
        read_matrix(path)
