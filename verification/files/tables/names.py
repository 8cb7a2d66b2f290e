"""What the name of a column says about it."""

import re

_UNIT = re.compile(r"\s*[\[(].*[])]$")
_SPACING = re.compile(
    r"(?:d|δ|delta)[xtsh]|τ|tau|hmax|(?:mesh|grid|step|cell|element)(?:size|width|spacing)"
    r"|spacing|(?:time)?step"
)
_COUNT = re.compile(
    r"n[xt]?|(?:n|num|no|numberof)?(?:cell|dof|unknown|element|elem|node|point|pt|interval)s?"
    r"|(?:n|num|time)?steps|mesh|grid"
)
_ERROR = re.compile(r"err|fehler|^‖.*-.*‖|^(?:e|‖e‖)?[lh](?:[12∞]|inf(?:ty|inity)?|oo)$|^‖e.?‖")
_LEVEL = re.compile(r"(?:grid|mesh|refinement)?(?:level|lvl|lev)|refinements?|ref|cycle")
_VAGUE = re.compile(r"(?:grid|mesh)(?:size)?|step|\d+")
# An error times a power of the size, or over another error, is not meant to vanish.
_TIMES, _SYMBOL = r"(?: ?[/*×·] ?|[ _]over[ _])", r"(?:[hnτ]|[dδ][xt])(?![a-z])"
_SCALED = re.compile(rf"err.*{_TIMES}(?:{_SYMBOL}|\w*err|$)|^{_SYMBOL}\S*{_TIMES}.*err")
_SCATTER = re.compile(r"^(?:std|standard)err|errorbar")
_RATE = re.compile(
    r"(?<![a-z])(?:rates?|order|ord|eoc|ooc|slope|ratio|factor|conv|convergence|roc)(?![a-z])"
)


def column_name(cell: str) -> str:
    """The name in lower case, without a unit in brackets or a definition after an equals sign."""
    name = _UNIT.sub("", cell.strip(" *:#`")).lower()
    return re.sub(r"^h ?=.*[a-z].*", "h", name) or cell.lower()


def squeezed(cell: str) -> str:
    """The name without its typesetting: L^2-error, L_2 error and L² error are one name."""
    text = cell.lower().replace("||", "‖").translate(str.maketrans("¹²₁₂", "1212"))
    return re.sub(r"[\s_^#.$*{}]|(?<=[\w∞])-(?=err|norm|rate|order|size)", "", text)


def is_named(cell: str, role: str) -> bool:
    return column_name(cell) in (role, f"{role}s")


def is_spacing(cell: str) -> bool:
    return is_named(cell, "h") or _SPACING.fullmatch(squeezed(column_name(cell))) is not None


def is_count(cell: str) -> bool:
    return _COUNT.fullmatch(squeezed(column_name(cell))) is not None


def is_size(cell: str) -> bool:
    return is_spacing(cell) or is_count(cell)


def is_level(cell: str) -> bool:
    return _LEVEL.fullmatch(squeezed(column_name(cell))) is not None


def is_vague(cell: str) -> bool:
    """Whether the name, or a bare position, could head spacings, counts or levels alike."""
    return _VAGUE.fullmatch(squeezed(column_name(cell))) is not None


def is_rate(cell: str) -> bool:
    """Whether the name is that of a rate. "second order error" and "error (order)" are not."""
    name = column_name(re.sub("(?<=[a-z])(?=[A-Z])", " ", cell))
    is_error_of_an_order = re.search(r"(?:\d|st|nd|rd|th|high|low)[ _-]order.*err", name)
    return _RATE.search(name) is not None and not is_error_of_an_order


def is_error(cell: str) -> bool:
    name = squeezed(column_name(cell))
    is_word = re.search(r"(?<![a-z])(?:[a-z]{0,4})err(?:ors?|eur|s)?(?![a-z])|error", cell.lower())
    if ("err" in name and not is_word) or _SCALED.search(column_name(cell)):  # as in "overrun"
        return False
    return bool(_ERROR.search(name)) and not is_rate(cell) and not _SCATTER.search(name)


def is_value(cell: str) -> bool:
    return re.search(r"(?<![a-z])values?$", column_name(cell)) is not None


def matches(cell: str, given: str) -> bool:
    return squeezed(given) in (squeezed(cell), squeezed(column_name(cell)))
