"""A formula as LaTeX with amsmath, in lines that fit a page."""

import re
from collections.abc import Iterable

from scheme.tex import as_latex, math_symbol
from verification.typesetting.breaking import lines_of
from verification.typesetting.tree import (
    BRACKETS,
    THIN,
    WIDE,
    Node,
    is_tall,
    joined,
    sign,
    width,
)

# In em. The text block of the article class, 34.5 em, is the smallest in common use.
LINE, WIDEST_PIECE, INDENT, HANGING = 32.0, 24.0, 2.5, 3.5
SIGNS = {THIN: r"\,", WIDE: r"\quad", "-": "{-}", ":": r"{:}\ ", "∫": r"\int", "∑": r"\sum"}
SIGNS |= {"…": r"\ldots", "⋯": r"\cdots", "{": r"\{", "}": r"\}", "|": r"\vert"}
SIGNS |= {"⌊": r"\lfloor", "⌋": r"\rfloor", "⌈": r"\lceil", "⌉": r"\rceil"}
FORMS = {"fraction": r"\frac{%s}{%s}", "root": r"\sqrt{%s}", "under": r"\mathop{%s}\limits_{%s}"}
FORMS |= {"sub": "%s_{%s}", "sup": "%s^{%s}", "subsup": "%s_{%s}^{%s}"}


def to_lines(formula: Node) -> list[str]:
    """A formula as the lines of a LaTeX alignment, each beginning with ``&``."""
    lines = []
    for indent, pieces in lines_of(formula, WIDEST_PIECE):
        start = INDENT * indent
        used, codes = start, [_space(start)]
        for k, piece in enumerate(pieces):
            if k and used + width(piece) > LINE:
                lines.append(" ".join(codes))
                used, codes = start + HANGING, [_space(start + HANGING) + "{}"]
            used += width(piece)
            codes.append(_set(piece))
        lines.append(" ".join(codes))
    return lines


def to_latex(rows: Iterable[tuple[str, Node]]) -> str:
    """Formulas below each other, each beside its label, if it has one."""
    lines = [
        f"&{as_latex(label) if k == 0 else ''} &{line}"
        for label, formula in rows
        for k, line in enumerate(to_lines(formula))
    ]
    return aligned(lines)


def aligned(lines: list[str]) -> str:
    return "\n".join([r"\begin{aligned}", " \\\\\n".join(lines), r"\end{aligned}"])


def _space(em: float) -> str:
    return rf"&\hspace{{{em:g}em}}" if em else "&"


def _sign(char: str) -> str:
    return SIGNS.get(char) or math_symbol(char) or char


def _leaf(tag: str, text: str) -> str:
    if re.fullmatch({"name": "[A-Za-z]", "number": "[0-9./]+"}.get(tag, ""), text):
        return text or "{}"
    if tag == "name" and len(text) == 1 and text.isalpha() and (symbol := math_symbol(text)):
        return f"{{{symbol}}}" if symbol[0] == "{" else symbol
    code = as_latex(text, {"name": "mathit", "word": "mathrm"}.get(tag, "text"))
    return code or "{}"


def _set(node: Node) -> str:
    tag, *parts = node
    if tag == "row":
        return " ".join(map(_set, parts))
    if tag in FORMS:
        first, *rest = map(_set, parts)
        # A second script on one base is an error in TeX.
        is_bare = tag[:2] != "su" or parts[0][0] in ("name", "word", "close", *BRACKETS)
        is_bare = is_bare or parts[0] in (sign("∫"), sign("∑"), sign("∂"))
        return FORMS[tag] % (first if is_bare else f"{{{first}}}", *rest)
    if tag in BRACKETS:
        left, right = (r"\left", r"\right") if is_tall(node) or tag == "||" else ("", "")
        return f"{left}{_sign(tag[0])} {_set(parts[0])} {right}{_sign(tag[1])}"
    if tag in ("open", "close"):
        size = r"\bigg" if parts[1] == "tall" else r"\big"
        return f"{size}{'l' if tag == 'open' else 'r'}{_sign(parts[0])}"
    if tag == "options":
        return _set(joined(parts, sign(","), sign(THIN)))
    if tag == "cases":
        rows = r" \\ ".join(f"{{{_set(a)}}} & {_set(b)}" for _, a, b in parts)
        return rf"\begin{{cases}} {rows} \end{{cases}}"
    return _sign(parts[0]) if tag == "sign" else _leaf(tag, parts[0])
