"""Where a long formula may be broken, and where it must be."""

from collections.abc import Iterator
from typing import NamedTuple

from verification.typesetting.tree import (
    BRACKETS,
    INFIX,
    THIN,
    WIDE,
    Node,
    is_tall,
    joined,
    row,
    sign,
    width,
)

WIDEST_CHOICE = 28.0  # em; the options of a wider one each begin a line
DEEPEST_INDENT = 3
MAY_BREAK = -1


class Line(NamedTuple):
    indent: int
    pieces: list[Node]  # the writer may break between them


def lines_of(formula: Node, widest: float) -> list[Line]:
    """Break a formula into lines, splitting parts wider than ``widest`` em. The brackets of such
    parts become "open" and "close" nodes."""
    lines = [Line(0, [["row"]])]
    for token in _tokens(formula, widest, 0):
        if isinstance(token, list):
            lines[-1].pieces[-1].append(token)
        elif token != MAY_BREAK:
            lines.append(Line(min(token, DEEPEST_INDENT), [["row"]]))
        elif lines[-1].pieces[-1][1:]:
            lines[-1].pieces.append(["row"])
    return lines


def _tokens(node: Node, widest: float, indent: int) -> Iterator[Node | int]:
    """Unbreakable parts, ``MAY_BREAK``, and the indent of each new line."""
    tag, *parts = node
    if width(node) <= widest:
        yield node
    elif tag == "row":
        for term in _terms(parts):
            yield from _term(term, widest, indent)
    elif tag in BRACKETS:
        size = "tall" if is_tall(node) else "short"
        yield ["open", tag[0], size]
        yield from [MAY_BREAK] * (tag == "{}")  # what stands before a brace is wide itself
        yield from _tokens(parts[0], widest, indent)
        yield ["close", tag[1], size]
    elif tag == "options":
        between = indent + 1 if width(node) > WIDEST_CHOICE else MAY_BREAK
        for k, option in enumerate(parts):
            yield from (sign(","), sign(THIN), between) if k else ()
            yield from _tokens(option, widest, indent + 1)
    elif tag == "cases" and width(node) > WIDEST_CHOICE:
        cases = (row(value, sign(WIDE), condition) for _, value, condition in parts)
        yield from _tokens(["{}", ["options", *cases]], widest, indent)
    elif tag == "fraction" and width(node) > WIDEST_CHOICE:
        yield from _tokens(joined([["()", part] for part in parts], sign("/")), widest, indent)
    elif tag == "root":
        yield from _tokens(["sup", ["()", *parts], ["number", "1/2"]], widest, indent)
    elif tag == "sup" and parts[0][0] in BRACKETS:
        *inside, closing = _tokens(parts[0], widest, indent)
        yield from (*inside, ["sup", closing, parts[1]])
    elif tag == "text":
        for k, word in enumerate(parts[0].split(" ")):
            yield from (["text", " "], MAY_BREAK) if k else ()
            yield ["text", word]
    else:
        yield node


def _terms(parts: list[Node]) -> list[list[Node | int]]:
    """Split a row into terms, before each infix sign and after each wide space or comma."""
    terms: list[list[Node | int]] = [[]]
    for before, part in zip([None, *parts], parts, strict=False):
        is_infix = part[0] == "sign" and part[1] in INFIX
        if before and (is_infix or (before in (sign(WIDE), sign(",")) and part[0] != "sign")):
            terms.append([MAY_BREAK])
        terms[-1].append(part)
    return terms


def _term(term: list[Node | int], widest: float, indent: int) -> Iterator[Node | int]:
    """The tokens of a term. One that is too wide may also break between its factors."""
    is_wide = sum(width(part) for part in term if isinstance(part, list)) > widest
    follows_a_factor = False
    for part in term:
        if isinstance(part, int):
            yield part
            continue
        if is_wide and follows_a_factor and part[0] != "sign" and width(part) <= widest:
            yield MAY_BREAK
        yield from _tokens(part, widest, indent)
        follows_a_factor = part[0] != "sign" or part[1] in (THIN, ":")
