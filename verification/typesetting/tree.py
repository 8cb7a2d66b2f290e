"""A formula as nested lists: a tag, and then either one text or further formulas.

A stored tree may have been edited, so the writers escape all text, and take all else from tables.
"""

from typing import Any

Node = list[Any]

# A variable in italics, the name of a function, a number, and prose.
LEAVES = ("name", "word", "number", "text")
# These have space on both sides, and a line may break before them.
INFIX = ("+", "−", "=", "≠", "<", ">", "≤", "≥", "∈", "×")
THIN, WIDE = "\u2009", "\u2003"
SIGNS = (*INFIX, THIN, WIDE, "-", ",", ":", "/", "∫", "∑", "∂", "…", "⋯")  # "-" is the unary minus
BRACKETS = ("()", "[]", "{}", "||", "[)", "(]", "⌊⌋", "⌈⌉")
# The tags of inner nodes, with their number of parts if fixed. "cases" holds rows of two.
BRANCHES = {"row": None, "options": None, "cases": None, "fraction": 2, "sub": 2, "sup": 2}
BRANCHES |= {"under": 2, "subsup": 3, "root": 1} | dict.fromkeys(BRACKETS, 1)
DEEPEST = 150  # TeX allows 255 nested groups


def row(*parts: Node) -> Node:
    return parts[0] if len(parts) == 1 else ["row", *parts]


def sign(text: str) -> Node:
    return ["sign", text]


def joined(parts: list[Node], *between: Node) -> Node:
    return row(*[each for part in parts for each in (*between, part)][len(between) :])


def is_tree(node: Any, depth: int = 0) -> bool:
    """Whether it is well formed.

    >>> is_tree(["sub", ["name", "x"], ["number", "1"]]), is_tree(["script", "alert(1)"])
    (True, False)
    """
    if not (isinstance(node, list) and node and isinstance(node[0], str)) or depth > DEEPEST:
        return False
    tag, *parts = node
    if tag in (*LEAVES, "sign"):
        is_text = len(parts) == 1 and isinstance(parts[0], str)
        return is_text and (tag != "sign" or parts[0] in SIGNS)
    if tag not in BRANCHES or BRANCHES[tag] not in (None, len(parts)):
        return False
    if not all(is_tree(part, depth + 1) for part in parts):
        return False
    return tag != "cases" or all(part[0] == "row" and len(part) == 3 for part in parts)


def is_tall(node: Node) -> bool:
    """Whether brackets around it have to grow."""
    tag, *parts = node
    if tag in (*LEAVES, "sign"):
        return node in (sign("∫"), sign("∑"))
    on_the_line = parts[:1] if tag in ("sub", "sup", "subsup") else parts
    return tag in ("fraction", "cases", "under") or any(map(is_tall, on_the_line))


def width(node: Node) -> float:
    """A generous estimate of a formula's width, in em."""
    tag, *parts = node
    if tag in LEAVES:
        lower, upper = (0.58, 0.8) if tag == "name" else (0.5, 0.75)
        return sum(lower if char.islower() or char < "A" else upper for char in parts[0])
    if tag == "sign":
        return 1.3 if parts[0] in INFIX else {THIN: 0.2, ",": 0.5, ":": 0.6}.get(parts[0], 0.9)
    if tag in ("open", "close"):
        return 0.7
    sizes = [*map(width, parts)] or [0.0]
    if tag in ("sub", "sup", "subsup"):
        return sizes[0] + 0.75 * max(sizes[1:])
    if tag == "under":
        return max(sizes[0], 0.7 * sizes[1]) + 0.3
    if tag in ("fraction", "cases"):
        return max(sizes) + (0.3 if tag == "fraction" else 2.2)
    return sum(sizes) + {"row": 0.0, "options": 0.8 * len(parts)}.get(tag, 1.1)
