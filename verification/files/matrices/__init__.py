"""One square matrix from a file, known by its content. No sparse matrix is made dense."""

import bz2
import gzip
import io
import lzma
import tarfile
import warnings
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from scipy import sparse

from scheme import InputError
from scheme.errors import unknown
from verification.files.matrices import binary, octave
from verification.files.matrices.listed import (
    MOST_ROWS,
    Stored,
    bare_numbers,
    is_market,
    matrix_market,
)
from verification.files.matrices.printed import is_printed, printed_matrix
from verification.files.text import decode, read_bytes

OCTAVE = "Octave's text format"
_INDICES = {"indptr", "offsets", "row", "coords"}  # save_npz writes one of these
_PACKERS = {b"\x1f\x8b": gzip.decompress, b"BZh": bz2.decompress, b"\xfd7zXZ": lzma.decompress}


def _choose(variables: dict[str, Any], name: str | None, kind: str = "variable") -> str:
    """The name of the matrix to read. ``variables`` holds None for what is not a numeric array."""
    shapes = {key: v.shape for key, v in variables.items() if v is not None and v.ndim == 2}
    if name is not None and shapes:
        if name in variables and name not in shapes:
            raise InputError(f"{name} is not a numeric matrix, or is pickled")
        if name not in shapes:
            raise unknown("matrix", name, list(shapes))
        return name
    if "Problem.A" in shapes:  # SuiteSparse keeps stored zeros and the like beside it
        return "Problem.A"
    # MATLAB stores scalars and vectors as matrices too.
    square = [key for key, (m, n) in shapes.items() if m == n > 1 or len(variables) == 1]
    if len(square) > 1:
        raise InputError(f"it holds {len(square)} matrices {square[:20]}; pick one with --name")
    if not square:
        listed = [f"{key} ({m} × {n})" for key, (m, n) in shapes.items()][:20]
        raise InputError(
            f"no {kind} in it is a square matrix; it has {', '.join(listed or variables) or 'none'}"
        )
    return square[0]


def _variable(variables: dict[str, Any], name: str | None, form: str) -> Stored:
    chosen = _choose(variables, name)
    return Stored(variables[chosen], f"the variable {chosen}, from {form}")


def _member(data: bytes, name: str | None) -> Stored:
    with binary.library(), tarfile.open(fileobj=io.BytesIO(data)) as archive:
        paths = {PurePosixPath(member.name): member for member in archive if member.isfile()}
        # macOS adds a hidden twin of each file.
        members = [p for p in paths if p.suffix.lower() == ".mtx" and not p.name.startswith(".")]
        # SuiteSparse names the matrix after its folder, and ships right-hand sides with it.
        wanted = [p for p in members if name in (str(p), p.name, p.stem)]
        wanted = wanted if name else [p for p in members if p.stem == p.parent.name] or members
        if len(wanted) != 1:
            listed = [str(path) for path in members[:20]]
            raise InputError(
                f"its .mtx files are {listed}" + ("; pick one with --name" if members else "")
            )
        stream = archive.extractfile(paths[wanted[0]])
        assert stream
        data = stream.read()
    stored = _text(data, None)
    return stored._replace(reading=f"{wanted[0]}, as {stored.reading}")


def _text(data: bytes, name: str | None) -> Stored:
    if b"\r" in data or b"\0" in data[:400] or not data.isascii():
        data = decode(data).replace("−", "-").replace("\xa0", " ").rstrip("\x1a\0").encode()
    if is_market(data):
        return matrix_market(data)
    if octave.is_octave(data):
        return _variable(octave.variables(data), name, OCTAVE)
    return printed_matrix(data) if is_printed(data) else bare_numbers(data)


def _load(data: bytes, name: str | None) -> Stored:
    for mark, unpack in _PACKERS.items():
        if data.startswith(mark):
            with binary.library():
                data = unpack(data)
            return _load(data, name)
    if data[257:262] == b"ustar":
        return _member(data, name)
    if data.startswith(b"\x93NUMPY"):
        with binary.library():
            return Stored(np.load(io.BytesIO(data), allow_pickle=False), "a NumPy array")
    if data.startswith(b"PK"):
        arrays = binary.npz_arrays(data)
        if (
            arrays.keys() >= {"format", "shape", "data"}
            and arrays.keys() & _INDICES
            and name not in arrays
        ):
            return Stored(binary.sparse_npz(arrays), "a SciPy sparse matrix")
        variables, form = _archive(arrays)
        return _variable(variables, name, form)
    if matlab := _of_matlab(data):
        return _variable(matlab[0], name, matlab[1])
    return _text(data, name)


def _archive(arrays: dict[str, Any]) -> tuple[dict[str, Any], str]:
    pickled = ", ".join(key for key, array in arrays.items() if array is None)
    form = "a NumPy archive" + (f", skipping the pickled {pickled}" if pickled else "")
    return {k: binary.numeric(v) for k, v in arrays.items()}, form


def _of_matlab(data: bytes) -> tuple[dict[str, Any], str] | None:
    if data.startswith((b"\x89HDF", b"Octave-1-")):
        raise InputError("it is plain HDF5 or Octave's binary format; save it with -v7 or -text")
    if data.startswith(b"MATLAB") and data[512:516] == b"\x89HDF":
        return binary.hdf5_variables(data), "a MATLAB -v7.3 file"
    return (binary.mat_variables(data), "a MATLAB file") if binary.is_mat(data) else None


def named_arrays(data: bytes) -> tuple[dict[str, Any], str] | None:
    """The variables of a file that holds arrays and no table, with the name of its format."""
    if data.startswith(b"\x93NUMPY"):
        with binary.library():
            return {
                "": binary.numeric(np.load(io.BytesIO(data), allow_pickle=False))
            }, "a NumPy array"
    if data.startswith(b"PK") and b".npy" in data[:400]:
        return _archive(binary.npz_arrays(data))
    if octave.is_octave(text := data.replace(b"\r\n", b"\n")):
        return octave.variables(text), OCTAVE
    return _of_matlab(data)


def _coordinates(matrix: Any) -> Any:
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1] <= MOST_ROWS:
        limits = f"square, with 1 to {MOST_ROWS:,} rows"
        raise InputError(f"the matrix must be {limits}; its shape is {matrix.shape}")
    if matrix.dtype.kind not in "biuf":
        raise InputError("it holds complex numbers or text, and signs need real entries")
    if hasattr(matrix, "check_format"):  # indices out of range would be read unchecked
        with binary.library():
            matrix.check_format(full_check=True)
    # SciPy takes only native byte order, and no half precision.
    kind = matrix.dtype.newbyteorder("=")
    matrix = sparse.coo_array(matrix.astype(np.float32 if kind == np.float16 else kind, copy=False))
    if (broken := np.flatnonzero(~np.isfinite(matrix.data))).size:
        raise InputError(f"an entry in row {matrix.row[broken[0]] + 1} is not finite")
    return matrix


def read_matrix(path: Path, name: str | None = None) -> Stored:
    """The file's matrix in coordinate form, with duplicates not yet summed."""
    data = read_bytes(path)
    try:
        with warnings.catch_warnings():
            # SciPy is moving from sparse matrices to sparse arrays, and either will do.
            for category in (DeprecationWarning, FutureWarning):
                warnings.simplefilter("ignore", category)
            stored = _load(data, name)
            is_half = stored.matrix.dtype.char == "e"
            precision = float(np.finfo(np.float16).eps) if is_half else 0.0
            return stored._replace(matrix=_coordinates(stored.matrix), precision=precision)
    except (InputError, MemoryError, RecursionError) as error:  # too large, or nested too deeply
        raise InputError(f"cannot read {path}: {str(error) or type(error).__name__}") from error
