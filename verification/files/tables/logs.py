"""What programs print and hold: lines of name = number, and lists."""

import re
from collections import Counter
from collections.abc import Callable

from verification.files.tables.rows import Row, Sheet, is_numeric, with_gaps

# A value runs on through whatever could be more of the number, so that none of it is dropped.
PAIR = re.compile(
    r"([^\W\d][^=:,;|\t]{0,40}?)\s*[=:]\s*"
    r"((?:[^\s,;]|,\d)+(?: (?:[-+(×*·±\d]|[xE] ?[-+\d])[^\s,;=]*(?![^\s,;]))*)"
)
# h = [0.1, 0.05, 0.025]; and the same in NumPy, R or JSON.
_LIST = re.compile(
    r"""[\s{"]*([^\W\d][\w ]*?)"? *(?:[=:]|<-) *(?:(?:np\.)?array\(|c)?[\[(]([^][()]*)[])]"""
    r"""[)';,}\s]*(?:[%#].*)?"""
)

Lines = dict[int, str]
IsSize = Callable[[str], bool]


def lists(lines: Lines, is_size: IsSize) -> Sheet | None:
    matches = {n: match for n, line in lines.items() if (match := _LIST.fullmatch(line))}
    if len(matches) < 2:
        return None
    rows = [Row(n, [m[1], *re.findall(r"[^\s,;]+", m[2])]) for n, m in matches.items()]
    rows.sort(key=lambda row: not is_size(row.cells[0]))
    others = [Row(n, [line.strip()]) for n, line in lines.items() if n not in matches]
    return Sheet(rows + with_gaps(others), is_turned=True)


def records(lines: Lines, pairs: dict[int, dict[str, str]], is_size: IsSize) -> Sheet | None:
    """A log with one line or several for each grid. A record ends where its first name recurs."""
    counts = Counter(name for record in pairs.values() for name in record)
    numeric = [
        name for record in pairs.values() for name, cell in record.items() if is_numeric(cell)
    ]
    size = max(filter(is_size, numeric), key=counts.__getitem__, default=None)
    size = size or next((name for name in numeric if counts[name] > 1), "")
    # A name that few records have is a title or a setting, unless it shares a line with the size.
    usual = [name for name in counts if 2 * counts[name] > counts[size]]
    fullest = max((record for record in pairs.values() if size in record), key=len, default={})
    header = list(dict.fromkeys([*fullest, *usual]))
    if counts[size] < 2 or len(set(numeric) & set(header)) < 2:
        return None
    rows: list[Row] = []
    cells: list[str] = []
    for n, line in lines.items():
        record = pairs.get(n, {})
        if record.keys().isdisjoint(usual):
            rows.append(Row(n, [line.strip()]))
            continue
        if not cells or any(
            name in record and cells[header.index(name)] for name in (usual[0], size)
        ):
            rows.append(Row(n, cells := [""] * len(header)))
        for k, name in enumerate(header):
            # A name that comes twice in a record gives no number, and is refused if it is used.
            cells[k] = " and ".join(filter(None, (cells[k], record.get(name))))
    return Sheet(with_gaps(rows), header=header)
