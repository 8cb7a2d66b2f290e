"""The variables of the text format that Octave's ``save`` writes by default."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scheme import InputError
from verification.files.matrices.binary import Named
from verification.files.matrices.listed import Lines, from_triplets

_OPENING = re.compile(
    rb"[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n((?:[#%] (?!name:)\w+: .*\n)*)"
)


class _Record(NamedTuple):
    name: str
    kind: str
    facts: dict[bytes, bytes]
    body: Lines

    def count(self, fact: bytes, given: bytes | None = None) -> int:
        if not re.fullmatch(rb"\d{1,9}", text := (given or self.facts.get(fact, b"")).strip()):
            raise InputError(f"{self.name} has no valid {fact.decode()}")
        return int(text)

    def shape(self) -> tuple[int, ...]:
        if b"ndims" in self.facts:
            return tuple(self.count(b"size", n) for n in self.body.text.partition(b"\n")[0].split())
        return self.count(b"rows"), self.count(b"columns")


def is_octave(data: bytes) -> bool:
    return _OPENING.search(data[:2000]) is not None


def _records(data: bytes) -> Iterator[_Record]:
    openings, line, counted = list(_OPENING.finditer(data)), 1, 0
    for opening, end in zip(openings, [*(o.start() for o in openings[1:]), len(data)], strict=True):
        line, counted = line + data.count(b"\n", counted, opening.end()), opening.end()
        facts = dict(re.findall(rb"(\w+): (.*)", opening[3]))
        body = Lines(data[opening.end() : end], line)
        yield _Record(opening[1].decode().strip(), opening[2].decode().strip(), facts, body)


def _array(record: _Record) -> Any:
    kind, body = record.kind, record.body
    if not kind.endswith("matrix") or kind.startswith(("permutation", "null")):
        return None
    if len(shape := record.shape()) != 2 or not math.prod(shape):
        return None
    if "complex" in kind:  # only its type and shape matter
        return sparse.coo_array(shape, dtype=complex)
    if "sparse" in kind:
        return from_triplets(body, body.numbers(3, record.count(b"nnz")), shape)
    if "diagonal" in kind:
        matrix = sparse.diags_array(body.numbers(1, min(shape)).ravel(), shape=shape)
    elif b"ndims" in record.facts:
        matrix = body.split()[1].numbers(1, math.prod(shape)).reshape(shape, order="F")
    else:
        matrix = body.numbers(shape[1], shape[0])
    return matrix.astype(np.float32) if "float" in kind else matrix


def _within(name: str, record: _Record, rest: Iterator[_Record]) -> Named:
    """The arrays in a record. The members of a struct or a cell are the records that follow it."""
    if record.kind == "cell":
        count = math.prod(record.shape())
    elif record.kind in ("scalar struct", "struct", "class"):
        length = re.search(rb"length: (\d+)", record.body.text)
        count = record.count(b"length", length[1] if length else None)
    else:
        yield name, _array(record)
        return
    for k in range(1, count + 1):
        if (member := next(rest, None)) is None:
            raise InputError(f"it ends inside {name}")
        place = f"{name}{{{k}}}" if record.kind == "cell" else f"{name}.{member.name}"
        yield from _within(place, member, rest)


def variables(data: bytes) -> dict[str, Any]:
    records = _records(data)
    return dict(pair for record in records for pair in _within(record.name, record, records))
