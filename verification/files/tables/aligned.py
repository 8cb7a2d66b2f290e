"""Tables set out with spaces, where a name may have several words and a column may have none."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from verification.files.tables.names import is_rate
from verification.files.tables.rows import Row, Span, is_dash, is_numeric
from verification.files.text import TIMES_TEN

# A number stays whole with its exponent, as in 2.4 (-2), 2.4 E-02 and 2.4 × 10^-2.
_WORD = re.compile(
    r'"[^"]*"|\$[^$]+\$(?!\S)|(?<!\S)[-+]?[\d.,]+'
    rf"(?: {{1,2}}[(\[] ?[-+]?\d{{1,3}}[)\]]| ?[ED] ?[-+ ]\d\d|{TIMES_TEN}\S+| [x×] \d+)(?![^\s|])"
    r"|\|\|\S+|[^\s|]+",
    re.I,
)
_SEQUEL = re.compile(r"(?:err(?:or)?s?|norm|size|rate|order)", re.I)


class Name(NamedTuple):
    text: str
    span: Span


def words(line: str) -> tuple[list[str], tuple[Span, ...]]:
    matches = [word for word in _WORD.finditer(line.expandtabs()) if word[0] != "#"]
    cells = [re.sub(r"(?<=[(\[]) ", "", " ".join(word[0].strip('"').split())) for word in matches]
    return cells, tuple(word.span() for word in matches)


def _overlap(a: Span, b: Span) -> int:
    return min(a[1], b[1]) - max(a[0], b[0])


def _column_spans(rows: list[Row]) -> list[Span] | None:
    """The span of each column, or None unless the full rows are aligned."""
    width = max(len(row.cells) for row in rows)
    columns = zip(*(row.spans for row in rows if len(row.cells) == width), strict=True)
    spans = [(min(a for a, _ in column), max(b for _, b in column)) for column in columns]
    return spans if all(a[1] < b[0] for a, b in pairwise(spans)) else None


def _nearest(span: Span, columns: list[Span]) -> int:
    return max(range(len(columns)), key=lambda k: _overlap(span, columns[k]))


def in_columns(row: Row, results: list[Row]) -> Row:
    """A short row with its cells under those of the full rows, where their places show that."""
    columns = _column_spans(results)
    if columns is None or len(row.cells) >= len(columns) or not row.is_results:
        return row
    # Single spaces may be all that an empty cell has left.
    is_padded = any(b[0] - a[1] > 1 for a, b in pairwise(row.spans))
    places = [_nearest(span, columns) for span in row.spans]
    edges = zip(row.spans, (columns[k] for k in places), strict=True)
    is_flush = all(a[0] == b[0] or a[1] == b[1] for a, b in edges)
    if not (is_padded and is_flush) or len(set(places)) < len(places):
        return row
    cells = dict(zip(places, row.cells, strict=True))
    return row._replace(cells=[cells.get(k, "") for k in range(len(columns))])


def _annexes(results: list[Row], width: int) -> set[int]:
    """Columns that need no name: rates, which begin with a gap, asides in brackets, and units."""
    rows = [in_columns(row, results) for row in results]
    annexes = set()
    for k in range(1, width):
        column = [row.cell(k) for row in rows]
        first = column[0]
        is_unit = len(set(column)) == 1 and not re.search(r"\d", first) and len(first) < 6
        is_aside = all(re.fullmatch(r"\(.*[.,].*\)|\(?-+\)?|", cell) for cell in column)
        if not first or is_dash(first) or (is_unit and not is_numeric(first)) or is_aside:
            annexes.add(k)
    return annexes


def _joined(names: list[Name], joins: Callable[[Name, Name], object]) -> list[Name]:
    joined = names[:1]
    for name in names[1:]:
        last = joined[-1]
        if joins(last, name):
            joined[-1] = Name(f"{last.text} {name.text}", (last.span[0], name.span[1]))
        else:
            joined.append(name)
    return joined


def column_names(header: Row, results: list[Row]) -> list[str] | None:
    """One name for each column, or None if the words of ``header`` do not fit the columns."""
    width, spans = max(len(row.cells) for row in results), _column_spans(results)
    named = sorted(set(range(width)) - _annexes(results, width))
    single = _joined(
        list(map(Name, header.cells, header.spans)),
        lambda a, b: b.text[:1] in "([" or len(re.findall(r"[(\[]|[)\]]", a.text)) % 2,
    )
    readings = [
        _joined(single, lambda a, b: b.span[0] - a.span[1] == 1),
        single,
        _joined(single, lambda a, b: a != single[0] and _is_sequel(a.text, b.text)),
    ]
    fits = [
        dict(zip(places, names, strict=True))
        for places in (list(range(width)), named)
        for names in readings
        if len(names) == len(places)
        and (len(places) == width or not any(is_rate(name.text) for name in names))
    ]
    if spans:
        aligned = [f for f in fits if all(_overlap(n.span, spans[k]) > 0 for k, n in f.items())]
        by_place = _joined(single, lambda a, b: _nearest(a.span, spans) == _nearest(b.span, spans))
        placed = {_nearest(name.span, spans): name for name in by_place}
        is_padded = any(b[0] - a[1] > 1 for a, b in pairwise(header.spans))
        # pandas numbers its rows, in a column without a name.
        is_indexed = header.spans[0][0] >= spans[0][1] and all(
            r.cells[0].isdigit() for r in results
        )
        is_whole = is_padded and placed.keys() >= set(named[is_indexed:])
        fits = (
            aligned or ([] if is_indexed and is_whole else fits) or ([placed] if is_whole else [])
        )
    if fits:
        return [fits[0][k].text if k in fits[0] else "" for k in range(width)]
    # The last column, such as an order, may be empty so far.
    longer = [names for names in readings if len(names) == width + 1]
    return [name.text for name in longer[0]] if longer else None


def _is_sequel(start: str, word: str) -> bool:
    return " " not in start and not _SEQUEL.fullmatch(start) and bool(_SEQUEL.fullmatch(word))
