"""Names and numbers as a paper sets them."""

import math
import re

from sympy.printing.pretty.pretty_symbology import greek_unicode

from verification.typesetting.tree import Node, joined, row, sign

LONGEST_NAME = 40
GREEK = greek_unicode | {"lambda": "λ", "Lambda": "Λ", "varepsilon": "ε", "varphi": "φ"}
SCRIPTED = re.compile(r"([^\W\d_]+)(\d*)((?:_[^\W_]+)*)(?:\^([^\W_]+|[*+-]))?")


def cut(name: str) -> str:
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…"


def name_of(name: str) -> Node:
    """A letter, Greek or not, takes subscripts. Any other name is set as it is written.

    >>> name_of("lambda_a"), name_of("ask_depth")
    (['sub', ['name', 'λ'], ['name', 'a']], ['name', 'ask_depth'])
    """
    match = SCRIPTED.fullmatch(name := cut(name))
    if not match or len(GREEK.get(match[1], match[1])) > 1:
        return ["name", name]
    base, digits, lower, upper = match.groups()
    below = [_script(part) for part in (digits, *lower.split("_")) if part]
    scripts = [joined(below, sign(","))] * bool(below) + ([_script(upper)] if upper else [])
    tag = "sub" * bool(below) + "sup" * bool(upper)
    letter = ["name", GREEK.get(base, base)]
    return [tag, letter, *scripts] if tag else letter


def _script(text: str) -> Node:
    text = GREEK.get(text, text)
    return ["number" if text.isdigit() else "name" if len(text) == 1 else "word", text]


def number_of(value: float) -> Node:
    """A number to ten digits, which hides the round-off of 0.1 + 0.2."""
    if value < 0:
        return row(sign("-"), number_of(-value))
    if math.isinf(value):
        return ["word", "∞"]
    digits, _, exponent = f"{abs(value):.10g}".partition("e")
    if not exponent:
        return ["number", digits]
    power = ["sup", ["number", "10"], number_of(int(exponent))]
    return power if digits == "1" else row(["number", digits], sign("×"), power)
