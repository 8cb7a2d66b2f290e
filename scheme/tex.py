"""Any text as LaTeX for math mode, in commands that TeX, MathJax and KaTeX all know."""

import re
import unicodedata

_MATH = {
    "−": "-", "×": r"\times", "±": r"\pm", "≤": r"\le", "≥": r"\ge", "≡": r"\equiv", "·": r"\cdot",
    "≈": r"\approx", "≠": r"\ne", "→": r"\to", "←": r"\gets", "↑": r"\uparrow", "∈": r"\in",
    "↓": r"\downarrow", "∂": r"\partial", "∇": r"\nabla", "∞": r"\infty", "√": r"\surd",
    "‖": r"\|", "′": "'", "½": r"\frac12", "𝒫": r"\mathcal{P}", "ε": r"\varepsilon",
    "φ": r"\varphi", "ς": r"\varsigma", "ο": "o",
}  # fmt: skip
_MATH |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
# MathJax reads no commands inside \text, so these are set outside it.
_SPECIAL = {
    "\\": r"\backslash", "~": r"\sim", "^": r"\hat{\ }", "`": r"\grave{\ }", '"': "''",
    "|": r"\vert", "<": "<", ">": ">",
} | {special: "\\" + special for special in "&%$#_{}"}  # fmt: skip


def math_symbol(char: str) -> str | None:
    """The LaTeX for a Greek letter, a sign, a superscript or a subscript; otherwise None."""
    if char in _MATH:
        return _MATH[char]
    if "α" <= char <= "ω" or char in "ΓΔΘΛΞΠΣΥΦΨΩ":
        name = unicodedata.name(char).split()[-1].lower().replace("lamda", "lambda")
        return "\\" + (name if char.islower() else name.title())
    kind, _, code = unicodedata.decomposition(char).partition(" ")
    if kind in ("<super>", "<sub>") and " " not in code:
        base = chr(int(code, 16))
        inner = base if base.isascii() else math_symbol(base)
        return inner and f"{{}}{'^' if kind == '<super>' else '_'}{{{inner}}}"
    return None


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in unicodedata.normalize("NFC", text))


def as_latex(text: str, font: str = "text") -> str:
    r"""Text as LaTeX, with letters and digits in ``font``. Other scripts stay inside ``\text``.

    >>> print(as_latex("buy 5% of α"))
    \text{buy 5}{\%}\text{ of }{\alpha}
    """
    parts, run = [], ""
    for char in [*printable(text), ""]:
        symbol = char and (_SPECIAL.get(char) or math_symbol(char))
        if symbol is None:
            run += char
            continue
        if run:
            parts.append(rf"\{font if re.fullmatch('[A-Za-z0-9]+', run) else 'text'}{{{run}}}")
        parts.append(symbol and f"{{{symbol}}}")
        run = ""
    return "".join(parts)
