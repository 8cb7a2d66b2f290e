"""A formula as MathML Core, which browsers set without a script or a remote font."""

from html import escape

from scheme.tex import printable
from verification.typesetting.breaking import WIDEST_CHOICE, lines_of
from verification.typesetting.tree import BRACKETS, INFIX, THIN, WIDE, Node, is_tall, joined, sign

WIDEST_PIECE = 14.0  # in em; this fits a phone's screen beside an indent
ELEMENTS = {"row": "mrow", "fraction": "mfrac", "root": "msqrt", "under": "munder"}
ELEMENTS |= {"sub": "msub", "sup": "msup", "subsup": "msubsup"}
SIZES = {
    "short": 'stretchy="false"',
    "fitted": 'stretchy="true" symmetric="true"',
    "tall": 'stretchy="true" symmetric="true" minsize="2em" maxsize="2em"',
}
SIGNS = {
    THIN: '<mspace width="0.17em"/>',
    WIDE: '<mspace width="0.8em"/>',
    "-": '<mo lspace="0" rspace="0">−</mo>',
    "/": '<mo lspace="0" rspace="0">/</mo>',
    ":": '<mo lspace="0" rspace="0.5em">:</mo>',
    "∂": "<mi>∂</mi>",
}


def to_mathml(formula: Node) -> list[tuple[int, str]]:
    """MathML lines with their indents. Each piece is one ``math`` element, which never breaks."""
    lines = lines_of(formula, WIDEST_CHOICE)
    return [(indent, "<wbr>".join(map(_term, terms))) for indent, terms in lines]


def _term(term: Node) -> str:
    """MathML for a term, which stays on one line on a wide page and may break on a narrow one."""
    pieces = (piece for line in lines_of(term, WIDEST_PIECE) for piece in line.pieces)
    inner = "<wbr>".join(f'<math displaystyle="true">{_set(piece)}</math>' for piece in pieces)
    return f'<span class="term">{inner}</span>'


def _bracket(char: str, size: str) -> str:
    return f'<mo lspace="0" rspace="0" {SIZES[size]}>{char}</mo>'


def _leaf(tag: str, given: str) -> str:
    text = escape(printable(given)).replace(" ", "\xa0")
    if tag == "name":
        return f"<mi>{text}</mi>" if len(given) == 1 else f'<mi class="name">{text}</mi>'
    element = {"word": "mi", "number": "mn", "text": "mtext"}[tag]
    upright = ' mathvariant="normal"' * (tag == "word")
    return f"<{element}{upright}>{text}</{element}>"


def _set(node: Node) -> str:
    tag, *parts = node
    if tag in ELEMENTS:
        return f"<{ELEMENTS[tag]}>{''.join(map(_set, parts))}</{ELEMENTS[tag]}>"
    if tag in BRACKETS:
        size = "fitted" if is_tall(node) else "short"
        return f"<mrow>{_bracket(tag[0], size)}{_set(parts[0])}{_bracket(tag[1], size)}</mrow>"
    if tag in ("open", "close"):
        return _bracket(*parts)
    if tag == "options":
        return _set(joined(parts, sign(","), sign(THIN)))
    if tag == "cases":
        rows = (f"<mtr><mtd>{_set(a)}</mtd><mtd>{_set(b)}</mtd></mtr>" for _, a, b in parts)
        return f"<mrow>{_bracket('{', 'fitted')}<mtable>{''.join(rows)}</mtable></mrow>"
    if tag == "sign":
        form = ' form="infix"' * (parts[0] in INFIX)  # also where it begins a piece
        return SIGNS.get(parts[0], f"<mo{form}>{escape(parts[0])}</mo>")
    return _leaf(tag, parts[0])
