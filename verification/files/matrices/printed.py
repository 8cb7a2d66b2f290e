"""Sparse matrices as PETSc, MATLAB, Octave and SciPy print them for people to read."""

import re

import numpy as np

from scheme import InputError
from verification.files.matrices.listed import Lines, Stored, from_triplets, printed_digits
from verification.files.text import as_text, holds_number, line_list

_ENTRY = re.compile(r"\( *(\d+) *, *(\d+) *\)\s*(?:->)?\s*(\S+)")
_PAIR = r"\( *(\d+), *([^\s()]+) *\)"
_ROW = re.compile(rf"row (\d+):((?:\s*{_PAIR})*)", re.I)
# The size and the number of entries, in the headings of Octave, SciPy and MATLAB.
_SHAPE = re.compile(r"(?:rows ?= ?|shape \(|^(?=\d+.\d+ sparse))(\d+)(?:, cols ?= ?|, |[x×])(\d+)")
_COUNT = re.compile(r"(?:nnz = |with |\()(\d+)")
_HEADING = re.compile(r"Mat(?:rix)? Object:|<.* sparse |>>|[%#]")


def is_printed(data: bytes) -> bool:
    return re.search(rb"(?im)^\s*(?:row \d+:\s*\(|\( *\d+ *, *\d+ *\))", data[:2000]) is not None


def printed_matrix(data: bytes) -> Stored:
    """Parse a printed matrix. A line is skipped only if it cannot mean entries or scale them."""
    entries: list[tuple[int, str]] = []
    skipped, shape, count, rows = [], None, None, 0
    for line, text in enumerate(map(str.strip, as_text(data, "it").split("\n")), start=1):
        if match := _ENTRY.fullmatch(text):
            entries.append((line, " ".join(match.groups())))
        elif match := _ROW.fullmatch(text):
            entries += [(line, f"{match[1]} {j} {a}") for j, a in re.findall(_PAIR, match[2])]
            rows = max(rows, int(match[1]) + 1)
        elif not entries and (match := _SHAPE.search(text)):
            shape, count = (int(match[1]), int(match[2])), _COUNT.search(text)
        elif _HEADING.match(text) or (re.search("[a-zA-Z]", text) and not holds_number(text)):
            skipped.append(line)
        elif text:
            remedy = "print every entry in full, or save the matrix"
            raise InputError(
                f"line {line} has {text[:40]!r}, which is not a matrix entry; {remedy}"
            )
    if not entries or (count and int(count[1]) != len(entries)):
        raise InputError(f"it lists {len(entries):,} of {count[1] if count else 'its'} entries")
    lines = Lines("\n".join(text for _, text in entries).encode(), places=[n for n, _ in entries])
    table = lines.finite(3)
    if (twice := np.setdiff1d(range(len(table)), np.unique(table[:, :2], True, axis=0)[1])).size:
        raise InputError(f"line {lines.line_of(twice[0])} repeats an entry; print one matrix")
    first = 0 if rows or b"stored elements" in data[:2000] or not table[:, :2].all() else 1
    table[:, :2] += 1 - first
    size = rows or int(table[:, :2].max())
    matrix = from_triplets(lines, table, shape or (size, size))
    reading = f"printed entries, with indices from {first}"
    reading += "" if shape or rows else " up to the largest"
    reading += f", skipping {line_list(skipped)}" if skipped else ""
    return Stored(matrix, reading, printed_digits(lines, matrix.data, skip=2))
