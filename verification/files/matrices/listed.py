"""Matrices as lines of numbers: Matrix Market, triplets and full rows.

SciPy's reader is not used, since it gives a malformed file another meaning instead of refusing it.
"""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scheme import InputError
from scheme.actions import Floats
from verification.files.matrix import Digits

FEWEST_DIGITS = 5  # shorter numbers were more likely chosen than rounded
SAMPLED_LINES = 2000
MOST_ROWS = 100_000_000  # several arrays of this length are made
# Fortran's exponents, decimal commas, and both marks of a comment.
_PLAIN = bytes.maketrans(b"dD,#", b"ee.%")
_NUMBER = re.compile(rb"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)", re.I)
_MIRRORS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


class Stored(NamedTuple):
    matrix: Any
    reading: str  # what was read, for the user to confirm
    digits: Digits | None = None
    precision: float = 0.0  # of a type that was widened


class Lines(NamedTuple):
    """Part of a file, which begins at line ``first``."""

    text: bytes
    first: int = 1
    places: Sequence[int] = ()  # the lines that it was rewritten from, if it was

    def filled(self) -> Iterator[tuple[int, list[bytes]]]:
        for line, text in enumerate(io.BytesIO(self.text), self.first):
            if words := re.split(rb"[%#]", text)[0].split():
                yield self.places[line - 1] if self.places else line, words

    def line_of(self, entry: Any) -> int:
        return next(islice(self.filled(), int(entry), None))[0]

    def split(self) -> tuple["Lines", "Lines"]:
        """The lines up to the first nonempty one, and those after it."""
        line, stream = next(self.filled(), (self.first, []))[0], io.BytesIO(self.text)
        head = b"".join(islice(stream, line - self.first + 1))
        return Lines(head, self.first), Lines(stream.read(), line + 1)

    def numbers(self, width: int, count: int | None = None) -> Floats:
        """``count`` lines of ``width`` numbers each."""
        table = np.empty((0, width))
        if is_filled := any(self.filled()):
            with suppress(ValueError):  # the slow search below names the line
                table = np.loadtxt(io.BytesIO(self.text.translate(_PLAIN)), comments="%", ndmin=2)
        if is_filled and (not table.size or table.shape[1] != width):
            raise InputError(next(self._faults(width), "its entries are not plain numbers"))
        if count is not None and len(table) > count:
            raise InputError(f"line {self.line_of(count)} is beyond the {count:,} declared entries")
        if count is not None and len(table) < count:
            raise InputError(f"it ends after {len(table):,} of {count:,} lines of entries")
        return table

    def _faults(self, width: int) -> Iterator[str]:
        for line, words in self.filled():
            for word in words:
                if not _NUMBER.fullmatch(word.translate(_PLAIN)):
                    yield f"line {line} has {word[:30].decode('latin-1')!r}, which is not a number"
            if len(words) != width:
                yield f"line {line} has {len(words)} numbers, and should have {width}"

    def finite(self, width: int, count: int | None = None) -> Floats:
        table = self.numbers(width, count)
        if (broken := np.flatnonzero(~np.isfinite(table))).size:
            line = self.line_of(broken[0] // width)
            raise InputError(
                f"line {line} has {table.flat[broken[0]]}, which is not a finite number"
            )
        return table


def printed_digits(lines: Lines, values: Floats, skip: int) -> Digits | None:
    """The digits to which the entries were rounded; None if they look exact or have full precision.

    The first lines show the format, and the values show whether any later line is longer.
    """
    words = (word for _, row in lines.filled() for word in row[skip:])
    sample = [word.translate(_PLAIN).lower() for word in islice(words, SAMPLED_LINES)]
    mantissas = [word.partition(b"e")[0] for word in sample if float(word)]
    shown = max((len(m.replace(b".", b"").lstrip(b"+-0")) for m in mantissas), default=99)
    if shown > 15:
        return None
    values, has_exponents = np.unique(values), any(b"e" in word for word in sample)
    if not has_exponents and (values == np.round(values)).all():
        return None
    decimals = {len(mantissa.partition(b".")[2]) for mantissa in mantissas}
    is_formatted = len(decimals) == 1 and min(decimals) >= 3  # as by %.4f or %.3e
    some = values[:: 1 + values.size // SAMPLED_LINES]  # which rule out most counts quickly
    needed = next((n for n in range(1, 16) if all(map(Digits(n).hold, (some, values)))), None)
    if needed is None or (needed < FEWEST_DIGITS and not (is_formatted and needed == shown)):
        return None
    fixed = Digits(min(decimals), are_decimals=True)
    is_fixed = is_formatted and not has_exponents and fixed.hold(values)
    return fixed if is_fixed else Digits(max(shown, needed))


def from_triplets(lines: Lines, table: Floats, shape: tuple[int, ...]) -> Any:
    if max(shape) > MOST_ROWS:
        raise InputError(f"the matrix may have {MOST_ROWS:,} rows and columns at most")
    places = table[:, :2]
    wrong = (places < 1) | (places > shape) | (places != np.floor(places))
    if wrong.any():
        entry, axis = np.argwhere(wrong)[0]
        raise InputError(
            f"line {lines.line_of(entry)} has the index {places[entry, axis]:.10g}, and indices "
            f"are whole numbers from 1 to {shape[axis]}"
        )
    row, column = (places[:, axis].astype(np.int64) - 1 for axis in (0, 1))
    return sparse.coo_array((table[:, 2].copy(), (row, column)), shape=shape)


def _mirrored(half: Any, sign: int, lines: Lines) -> Any:
    row, column, entry = half.row.astype(np.int64), half.col.astype(np.int64), half.data
    below, above = ((side & (entry != 0)) for side in (row > column, row < column))
    if below.any() and above.any():
        pair = np.maximum(row, column) * half.shape[0] + np.minimum(row, column)
        if (twice := np.flatnonzero(above & np.isin(pair, pair[below]))).size:
            raise InputError(
                f"line {lines.line_of(twice[0])} has an entry whose mirror image is listed too, "
                "but a symmetric file lists one triangle; if it lists both, call it general"
            )
    if sign < 0 and (diagonal := np.flatnonzero((row == column) & (entry != 0))).size:
        raise InputError(f"line {lines.line_of(diagonal[0])} is on a skew-symmetric diagonal")
    off = row != column
    places = np.append(row, column[off]), np.append(column, row[off])
    return sparse.coo_array((np.append(entry, sign * entry[off]), places), shape=half.shape)


def is_market(data: bytes) -> bool:
    return re.match(rb"\s*%%? ?matrixmarket", data, re.I) is not None


def _banner(data: bytes) -> tuple[str, str]:
    banner = data.lstrip()[:200].partition(b"\n")[0].decode("latin-1")
    words = banner.lower().partition("matrixmarket")[2].split()
    if {"pattern", "complex"} & set(words):
        raise InputError("it holds a pattern or complex numbers, and signs need real entries")
    fields = ["real", "double", "integer", "unsigned-integer"]
    allowed = [["matrix"], ["coordinate", "array"], fields, list(_MIRRORS)]
    for word, known in zip([*words, "", "", "", ""], allowed, strict=False):
        if word not in known:
            raise InputError(f"its first line has {word!r} in place of {' or '.join(known)}")
    return words[1], words[3]


def matrix_market(data: bytes) -> Stored:
    layout, symmetry = _banner(data)
    sign, is_listed = _MIRRORS[symmetry], layout == "coordinate"
    head, body = Lines(data).split()
    sizes = head.finite(3 if is_listed else 2).ravel()
    if not sizes.size or (sizes < 0).any() or (sizes % 1).any():
        raise InputError(f"line {body.first - 1} should give the size, in whole numbers")
    m, n, *count = map(int, sizes)
    if m != n:
        raise InputError(f"the matrix must be square; its shape is {(m, n)}")
    if is_listed:
        matrix = from_triplets(body, body.finite(3, count[0]), (n, n))
    else:  # by columns, and only the lower triangle if there is a symmetry
        values = body.finite(1, n * (n + sign) // 2 if sign else n * n).ravel()
        column, row = np.triu_indices(n, sign < 0) if sign else np.divmod(np.arange(n * n), n)
        matrix = sparse.coo_array((values, (row, column)), shape=(n, n))
    digits = printed_digits(body, matrix.data, skip=2 * is_listed)
    matrix = _mirrored(matrix, sign, body) if sign else matrix
    return Stored(matrix, f"Matrix Market ({layout}, {symmetry})", digits)


def _spaced(data: bytes) -> Lines:
    """The lines with spaces as separators, and without a header of three column names. A comma
    separates numbers unless something else does."""
    words = next(Lines(data).filled(), (0, []))[1]
    are_commas = len(words) == 1 or any(word.endswith(b",") for word in words)
    lines = Lines(data.replace(b";" if b";" in b"".join(words) or not are_commas else b",", b" "))
    first = b" ".join(next(lines.filled(), (0, []))[1]).replace(b'"', b"")
    return lines.split()[1] if re.fullmatch(rb"(?i)(?:i|rows?) (?:j|col\w*) \w+", first) else lines


def _petsc(data: bytes, opening: re.Match[bytes]) -> Stored:
    """The matrix of the triplets in a MATLAB script that PETSc wrote."""
    body, closed, rest = data[opening.end() :].partition(b"]")
    if not closed or b"[" in rest:
        raise InputError("the script must hold one whole list of triplets")
    lines = Lines(body, 1 + data.count(b"\n", 0, opening.end()))
    matrix = from_triplets(lines, lines.finite(3), (int(opening[1]), int(opening[2])))
    return Stored(
        matrix, "the triplets of a PETSc script", printed_digits(lines, matrix.data, skip=2)
    )


def bare_numbers(data: bytes) -> Stored:
    """Triplets, as ``spconvert`` takes them, or the rows of a square matrix."""
    if opening := re.search(rb"(?s)% Size = (\d+) (\d+).*?zzz = \[", data[:2000]):
        return _petsc(data, opening)
    lines = _spaced(data)
    words = next(lines.filled(), (0, []))[1]
    if len(words) < 2 or not _NUMBER.fullmatch(words[0].translate(_PLAIN)):
        raise InputError(
            "it is not Matrix Market (no %%MatrixMarket line), lines of numbers, "
            "or a file of NumPy, MATLAB or Octave"
        )
    table = lines.finite(len(words))
    count, width = table.shape
    are_indices = width == 3 and (table[:, :2] >= 1).all() and not (table[:, :2] % 1).any()
    if count == width and not are_indices:
        return Stored(table, "one row in each line", printed_digits(lines, table.ravel(), skip=0))
    if width != 3:
        raise InputError(f"{count:,} lines of {width} numbers are neither triplets nor square")
    size = int(table[:, :2].max())
    if count == width:
        raise InputError(
            f"it could be three triplets or three rows; after triplets add the line "
            f"'{size} {size} 0', and save rows as Matrix Market"
        )
    if table[0].tolist() == [size, size, count - 1]:
        raise InputError(
            f"line {lines.line_of(0)} could be a size or an entry; put a %%MatrixMarket line "
            f"above a size, or add the line '{size} {size} 0' after triplets"
        )
    matrix = from_triplets(lines, table, tuple(max(1, int(k)) for k in table[:, :2].max(axis=0)))
    return Stored(
        matrix, "triplets of row, column and entry", printed_digits(lines, matrix.data, skip=2)
    )
