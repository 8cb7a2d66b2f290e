"""Tables as CSV, at full precision, and as LaTeX."""

import csv
import io
import re
import unicodedata
from typing import Any

from verification.reporting.blocks import Column, Formula, Table, clean, show

FORMAT_VERSION = 1

_TEXT = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "…": r"\ldots{}",
} | {special: "\\" + special for special in "&%$#_{}"}
_MATH = {
    "−": "-", "×": r"\times", "±": r"\pm", "≤": r"\le", "≥": r"\ge", "≡": r"\equiv", "·": r"\cdot",
    "∂": r"\partial", "∞": r"\infty", "½": r"\frac12", "𝒫": r"\mathcal{P}", "ᵃ": "{}^a",
    "ᵇ": "{}^b", "⁻": "{}^-", "ε": r"\varepsilon", "φ": r"\varphi", "λ": r"\lambda",
    "Δ": r"\Delta", "Υ": r"\Upsilon", "α": r"\alpha", "γ": r"\gamma", "δ": r"\delta",
    "θ": r"\theta", "ξ": r"\xi", "ρ": r"\rho", "σ": r"\sigma", "τ": r"\tau", "ψ": r"\psi",
}  # fmt: skip
_MATH |= {raised: f"{{}}^{n}" for n, raised in enumerate("⁰¹²³⁴")}
_MATH |= {lowered: f"{{}}_{n}" for n, lowered in enumerate("₀₁₂")}
_LATEX = str.maketrans(_TEXT | {symbol: f"${code}$" for symbol, code in _MATH.items()})
_ACCENTS = {"\u0304": "bar", "\u0303": "tilde"}


def _csv_cell(value: Any) -> Any:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    # A spreadsheet would run text that starts like a formula.
    text = show(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def to_csv(table: Table) -> str:
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow([*(_csv_cell(column.key) for column in table.columns), "format_version"])
    for row in table.rows:
        writer.writerow([*(_csv_cell(row.get(c.key)) for c in table.columns), FORMAT_VERSION])
    return stream.getvalue()


def _escape(text: str) -> str:
    escaped = unicodedata.normalize("NFC", clean(text)).translate(_LATEX)
    return re.sub("([A-Za-z])([\u0303\u0304])", lambda m: rf"$\{_ACCENTS[m[2]]} {m[1]}$", escaped)


def _latex_cell(value: Any, column: Column) -> str:
    if isinstance(value, Formula) and value.is_safe:
        return f"${clean(value.latex)}$"
    text = show(value, column.style)
    if isinstance(value, int | float) and not isinstance(value, bool):
        text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", text)
        return "$" + text.replace(",", "{,}").replace("%", r"\%") + "$"
    return _escape(text)


def to_latex(table: Table) -> str:
    """A bare ``tabular`` that needs no package."""
    share = 0.5 / max(1, sum(column.style == "prose" for column in table.columns))
    layout = "".join(
        rf"p{{{share:.2f}\linewidth}}" if c.style == "prose" else "r" if c.is_numeric else "l"
        for c in table.columns
    )
    rows = [
        [_escape(column.title) for column in table.columns],
        *([_latex_cell(row.get(c.key), c) for c in table.columns] for row in table.rows),
    ]
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    opening = [f"% format_version {FORMAT_VERSION}", f"% {_escape(table.caption)}"]
    lines = [rf"\begin{{tabular}}{{{layout}}}", r"\hline", head, r"\hline", *body, r"\hline"]
    return "\n".join([*opening, *lines, r"\end{tabular}", ""])
