"""The one place where bytes become text, and text becomes numbers."""

import codecs
import re
import unicodedata
from decimal import Decimal
from itertools import groupby
from pathlib import Path

from scheme import InputError

MOST_BYTES = 20_000_000  # no table of grids or parameter file comes near

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Typography that word processors put in, and marks that take no space.
PLAIN = str.maketrans("−–“”„‘’", '--"""\'\'', "\ufeff\u200b\u200e\u200f\x1a")
FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
# What comes along when a table is pasted from a chat or a coloured log.
_WRAPPING = re.compile(r"^```\w*$|\x1b\[[\d;]*m", re.M)

_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
TIMES_TEN = r" ?[x×*·⋅] ?10(?:\^|\*\*|(?=[-+⁺⁻⁰¹²³⁴-⁹]))"
_DECIMAL = re.compile(
    r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+))"
    r"(?: ?[edq] ?([+-]?\d{1,4})"
    r"|([+-]\d{3})"  # Fortran drops the E before three digits
    r"| ?[(\[]([+-]\d{1,3}|0+)[)\]]"  # 2.4 (-2); without a sign it may be an uncertainty
    rf"|{TIMES_TEN}[({{]?([+-]?\d{{1,3}})[)}}]?)?",
    re.I | re.A,
)
_POWER = re.compile(r"(1/)?([1-9]\d{0,3})(?:\^|\*\*)[({]?([+-]?\d{1,2})[)}]?", re.A)
_SPECIAL = re.compile(r"[+-]?(?:nan|inf|infinity)", re.I)
_FRACTION = re.compile(r"(\d+)/(0*[1-9]\d*)", re.A)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. '_])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", re.A)


def read_bytes(path: Path, most: int | None = None) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(most)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error


def decode(data: bytes) -> str:
    """The bytes as text. Only ASCII matters in these files, so an unknown code page is harmless."""
    encoding = next((name for mark, name in MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:400].count(0) > len(data[:400]) // 4:
        encoding = "utf-16-be" if data[0:400:2].count(0) > data[1:400:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding or "cp1252", errors="replace")
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff"))


def read_small(path: Path) -> bytes:
    data = read_bytes(path, MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise InputError(f"{path} is larger than the limit of {MOST_BYTES // 10**6} MB")
    return data


def read_text(path: Path) -> str:
    return as_text(read_small(path), str(path))


def as_text(data: bytes, name: str) -> str:
    text = plain_text(_WRAPPING.sub("", decode(data))).rstrip("\0")
    if not text.strip():
        raise InputError(f"{name} is empty")
    if "\0" in text or data.startswith(b"PK\x03\x04"):
        raise InputError(f"{name} is not a text file; from a spreadsheet, save it as CSV")
    return text


def plain_text(text: str) -> str:
    text = text.translate(PLAIN | FULL_WIDTH)
    # Every kind of space becomes a plain one. NFKC would also turn 10² into 102.
    return "".join(" " if unicodedata.category(c) == "Zs" else c for c in text)


def holds_number(text: str) -> bool:
    """
    >>> [holds_number(text) for text in ("L2 error, 2nd order", "times 1e-3", "run 7")]
    [False, True, True]
    """
    return re.search(r"(?<![\w^])\d+(?!\d|st|nd|rd|th|[dD]\b)", text) is not None


def line_list(lines: list[int]) -> str:
    """
    >>> line_list([4]), line_list([1, 2, 3, 7])
    ('line 4', 'lines 1–3, 7')
    """
    runs = [[n for _, n in run] for _, run in groupby(enumerate(lines), lambda p: p[1] - p[0])]
    shown = [f"{run[0]}–{run[-1]}" if run[1:] else str(run[0]) for run in runs[:8]]
    return f"line{'s' * (len(lines) > 1)} {', '.join(shown)}{', …' * (len(runs) > 8)}"


def is_ambiguous(cell: str, mark: str) -> bool:
    """Whether ``mark`` could be a decimal mark or a thousands separator, as in 1,250."""
    return re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}{re.escape(mark)}\d{{3}}", cell) is not None


def _ungrouped(cell: str, decimal: str | None) -> str:
    """The cell without thousands separators, and with a caret before superscript digits."""
    cell = re.sub("[⁺⁻]?[⁰¹²³⁴-⁹]+$", lambda m: "^" + m[0].translate(_RAISED), cell.strip())
    if grouped := _GROUPED.fullmatch(cell):
        separator = grouped[1]
        if not is_ambiguous(cell, separator) or separator not in (decimal or ".,"):
            return cell.replace(separator, "")
    return cell


def printed(cell: str, decimal: str | None = None) -> Decimal | None:
    """A decimal number with the digits that it shows. None for anything else, such as 1/8.

    >>> printed("2.40 (-2)"), printed("1,70×10⁻²")
    (Decimal('0.0240'), Decimal('0.0170'))
    """
    if not (match := _DECIMAL.fullmatch(_ungrouped(cell, decimal))):
        return None
    mantissa, *exponents = match.groups()
    return Decimal(f"{mantissa.replace(',', '.')}e{next(filter(None, exponents), 0)}")


def number(cell: str, decimal: str | None = None) -> float | None:
    """The cell's number, or None. ``decimal`` is the file's decimal mark, where known.

    >>> number("1.0D-3"), number("0,25"), number("1/8"), number("18,000", "."), number("h")
    (0.001, 0.25, 0.125, 18000.0, None)
    """
    if (digits := printed(cell, decimal)) is not None:
        return float(digits)
    cell = _ungrouped(cell, decimal)
    if match := _FRACTION.fullmatch(cell):
        return float(match[1]) / float(match[2])
    if match := _POWER.fullmatch(cell):
        return float(Decimal(match[2]) ** (int(match[3]) * (-1 if match[1] else 1)))
    return float(cell) if _SPECIAL.fullmatch(cell) else None
