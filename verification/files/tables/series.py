"""Several refinements under one header: after titles or gaps, or told apart by a column."""

from itertools import combinations, pairwise
from typing import NamedTuple

from verification.files.tables.layout import Layout
from verification.files.tables.rows import Row


class Entry(NamedTuple):
    row: Row
    h: float
    title: str  # the text just above it, if any
    follows_break: bool


class Series(NamedTuple):
    title: str
    entries: list[Entry]


def _repeats(entries: list[Entry]) -> bool:
    return len({entry.h for entry in entries}) < len(entries)


def _are_rivals(parts: list[list[Entry]]) -> bool:
    """Whether each part refines over the same range of h, rather than continuing another."""
    if len(parts) < 2:
        return False
    # Two rows each may be one table out of order, unless an h comes twice.
    fewest = 2 if _repeats([entry for part in parts for entry in part]) else 3
    ranges = sorted((min(e.h for e in part), max(e.h for e in part)) for part in parts)
    overlap = any(b[0] <= a[1] for a, b in pairwise(ranges))
    return overlap and min(map(len, parts)) >= fewest


def _cut(entries: list[Entry], starts: list[int]) -> list[list[Entry]]:
    return [entries[a:b] for a, b in pairwise(sorted({0, *starts, len(entries)}))]


def _by_titles(whole: Series) -> list[Series]:
    entries = whole.entries
    parts = _cut(entries, [k for k, entry in enumerate(entries) if entry.title])
    titles = [part[0].title or whole.title for part in parts]
    # A note in the middle of a table is no title, if the table had none and carries on.
    are_titled = all(titles) and len(set(titles)) > 1 and min(map(len, parts)) >= 3
    if len(parts) > 1 and (are_titled or _are_rivals(parts)):
        return list(map(Series, titles, parts))
    return [whole]


def _by_keys(whole: Series, header: list[str], taken: set[int]) -> list[Series]:
    """Split a series by key columns. A key may be written only in the first row of its group."""
    entries = whole.entries
    keys = {}
    for k in sorted(set(range(max(len(entry.row.cells) for entry in entries))) - taken):
        last = ""
        column = [last := entry.row.cell(k) or last for entry in entries]
        if column[0] and 2 <= len(set(column)) <= len(entries) / 2:
            keys[k] = [f"{header[k]} = {c}" if header[k : k + 1] > [""] else c for c in column]
    for places in (c for count in (1, 2, 3) for c in combinations(list(keys)[:8], count)):
        groups: dict[str, list[Entry]] = {}
        for i, entry in enumerate(entries):
            groups.setdefault(", ".join(keys[k][i] for k in places), []).append(entry)
        if _are_rivals(parts := list(groups.values())) and not any(map(_repeats, parts)):
            return [Series(": ".join(filter(None, (whole.title, t))), groups[t]) for t in groups]
    return [whole]


def _by_restarts(whole: Series) -> list[Series]:
    """Split a series after a gap or a repeated header, or else where the first h recurs."""
    entries = whole.entries
    breaks = [k for k, entry in enumerate(entries) if entry.follows_break]
    finer = [a.h > b.h for a, b in pairwise(entries)]
    usual = 2 * sum(finer) >= len(finer)
    turns = [k for k, step in enumerate(finer, start=1) if step != usual]
    again = [k for k, entry in enumerate(entries) if entry.h == entries[0].h]
    for starts in ([k for k in breaks if k in turns], breaks, again):
        parts = _cut(entries, starts)
        if _are_rivals(parts) and not any(map(_repeats, parts)):
            return [Series(whole.title, part) for part in parts]
    return [whole]


def find_series(layout: Layout, entries: list[Entry], taken: set[int]) -> list[Series]:
    """The separate refinements of a table. ``taken`` are the columns of sizes and results."""
    titled = _by_titles(Series(layout.title, entries))
    keyed = [part for whole in titled for part in _by_keys(whole, layout.header or [], taken)]
    return [part for whole in keyed for part in _by_restarts(whole)]
