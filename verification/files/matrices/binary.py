"""The variables of NumPy's and MATLAB's files, named as one would type them: ``runs{2}.A``."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from scheme import InputError

Named = Iterator[tuple[str, Any]]


def numeric(value: Any) -> Any:
    """The value if it is an array of numbers, and otherwise None."""
    is_array = sparse.issparse(value) or isinstance(value, np.ndarray)
    return value if is_array and value.dtype.kind in "biufc" else None


@contextmanager
def library() -> Iterator[None]:
    """Turn any exception of a third-party parser, as for a damaged file, into an ``InputError``."""
    try:
        yield
    except Exception as error:
        raise InputError(str(error) or type(error).__name__) from error


@library()
def npz_arrays(data: bytes) -> dict[str, Any]:
    """The arrays of an ``.npz``. A pickled member is None, as unpickling would run its code."""
    arrays = {}
    with np.load(io.BytesIO(data), allow_pickle=False) as stored:
        for name in stored:
            try:
                arrays[name] = stored[name]
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                arrays[name] = None
    return arrays


@library()
def sparse_npz(arrays: dict[str, Any]) -> Any:
    """The sparse matrix in these arrays, converted to the native byte order that SciPy needs."""
    kept = {k: a for k, a in arrays.items() if isinstance(a, np.ndarray)}
    native: dict[str, Any] = {k: a.astype(a.dtype.newbyteorder("=")) for k, a in kept.items()}
    np.savez(stream := io.BytesIO(), **native)
    stream.seek(0)
    return sparse.load_npz(stream)


def is_mat(data: bytes) -> bool:
    """Whether this is a MAT-file. Version 4 has no magic, but opens with a small 32-bit integer."""
    is_version_4 = b"\0\0" in (data[:2], data[2:4]) and b"\0\0" in (data[12:14], data[14:16])
    is_version_4 &= data[12:16] in (b"\0\0\0\0", b"\1\0\0\0", b"\0\0\0\1")  # real or complex
    return is_version_4 or data[124:128] in (b"\0\1IM", b"\1\0MI")


def _within(name: str, value: Any) -> Named:
    if isinstance(value, np.ndarray) and value.dtype.names:
        for k, record in enumerate(value.ravel("F"), start=1):
            for field in value.dtype.names:
                index = f"({k})" if value.size > 1 else ""
                yield from _within(f"{name}{index}.{field}", record[field])
    elif isinstance(value, np.ndarray) and value.dtype == object:
        for k, item in enumerate(value.ravel("F"), start=1):
            yield from _within(f"{name}{{{k}}}", item)
    else:
        yield name, numeric(value)


def mat_variables(data: bytes) -> dict[str, Any]:
    with library():
        stored = scipy.io.loadmat(io.BytesIO(data))
    own = (name for name in stored if not name.startswith("__"))
    return dict(pair for name in own for pair in _within(name, stored[name]))


def _numbers(dataset: Any) -> Any:
    values = np.asarray(dataset)
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _within_hdf5(name: str, node: Any) -> Named:
    kind = np.asarray(node.attrs.get("MATLAB_class", "")).astype(str).item()
    if "MATLAB_sparse" in node.attrs:  # the number of rows; a zero matrix has only jc
        starts, rows = (np.asarray(node.get(key, []), np.int64).ravel() for key in ("jc", "ir"))
        shape = (int(node.attrs["MATLAB_sparse"]), starts.size - 1)
        yield name, sparse.csc_array((_numbers(node.get("data", [])).ravel(), rows, starts), shape)
    elif hasattr(node, "keys"):
        for field in node:
            yield from _within_hdf5(f"{name}.{field}", node[field])
    elif node.dtype == object:  # references: a cell, or one field of an array of structs
        owner, _, field = name.rpartition(".")
        for k, reference in enumerate(np.ravel(node), start=1):
            place = f"{name}{{{k}}}" if kind == "cell" else f"{owner}({k}).{field}"
            yield from _within_hdf5(place, node.file[reference])
    elif kind == "char" or {"MATLAB_empty", "MATLAB_object_decode"} & set(node.attrs):
        yield name, None
    else:
        yield name, numeric(_numbers(node).T)  # MATLAB stores by columns


def hdf5_variables(data: bytes) -> dict[str, Any]:
    try:
        import h5py
    except ImportError as error:
        raise InputError("-v7.3 needs h5py: install this package with its extra, [hdf5]") from error
    with library(), h5py.File(io.BytesIO(data)) as stored:
        own = (name for name in stored if not name.startswith("#"))
        return dict(pair for name in own for pair in _within_hdf5(name, stored[name]))
