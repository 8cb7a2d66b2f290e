"""What a report is made of, whatever its format. All text in a block is plain text."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from verification.payloads import ControlMaps
from verification.typesetting.latex import aligned, to_lines
from verification.typesetting.tree import Node, is_tree

# Control characters, which XML forbids and which a terminal may act on.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u2028\u2029]")
# What sympy prints for a truncation error. Anything else is shown as text.
_FORMULA = re.compile(
    r"(?:\\(?:alpha|delta|frac|lambda|left|partial|rho|right)(?![a-zA-Z])|[\w\s{}()^+*/|.-])+", re.A
)
LONGEST_LIST = 12

Rows = Sequence[Mapping[str, object]]


class Formula(NamedTuple):
    """A cell of a table, or a displayed block whose label is ``text``."""

    latex: str
    text: str
    tree: Node | None = None  # if present, ``latex`` was generated from it

    @classmethod
    def of(cls, tree: Node, label: str) -> "Formula":
        if not is_tree(tree):
            raise ValueError(f"the formula of {show(label)!r:.40} is damaged")
        return cls(aligned(to_lines(tree)), clean(label), tree)

    @property
    def brief(self) -> bool:
        return False

    @property
    def is_safe(self) -> bool:
        if self.tree:
            return True
        balanced = self.latex.count("{") == self.latex.count("}") and "^^" not in self.latex
        return balanced and _FORMULA.fullmatch(self.latex) is not None


class RoundOff(float):
    """A number that is zero but for round-off. It reads as such, and is exported as it is."""


class Column(NamedTuple):
    """A column of a table. ``style`` is a number format, or "status", "code" or "prose"."""

    key: str
    title: str
    style: str = ""

    @property
    def is_numeric(self) -> bool:
        return self.style not in ("", "status", "code", "prose")


@dataclass(frozen=True)
class Text:
    """A paragraph. A ``brief`` block also goes to the terminal and into the job summary."""

    text: str
    brief: bool = False


@dataclass(frozen=True)
class Command:
    """Lines that are shown verbatim."""

    lines: tuple[str, ...]
    brief = False


@dataclass(frozen=True)
class Table:
    name: str  # the stem of its file names
    caption: str
    columns: list[Column]
    rows: Rows
    brief: bool = False
    shown: bool = True  # if not, it is only exported
    # In HTML, the rows of each fold are hidden behind its (anchor, label) until they are asked for.
    folds: dict[tuple[str, str], Rows] = field(default_factory=dict)

    def cells(self) -> list[list[str]]:
        return [[show(row.get(c.key), c.style) for c in self.columns] for row in self.rows]


@dataclass(frozen=True)
class Figure:
    """A figure whose ``drawing`` is named as ``module.function`` in ``figures``, so that terminal
    output never loads Matplotlib."""

    name: str
    caption: str
    drawing: str
    arguments: tuple[Any, ...]
    stands_in: bool = False  # replaces an interactive figure, so HTML shows it only without scripts
    brief = False


@dataclass(frozen=True)
class Slider:
    """The control map through time, in HTML only."""

    solution: ControlMaps
    brief = False


Block = Text | Command | Formula | Table | Figure | Slider


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)

    @property
    def anchor(self) -> str:
        return re.sub(r"\W+", "-", self.title.lower())


def briefly(sections: Iterable[Section]) -> list[Section]:
    kept = (Section(s.title, [block for block in s.blocks if block.brief]) for s in sections)
    return [section for section in kept if section.blocks]


def clean(text: object) -> str:
    return _CONTROL.sub(" ", str(text))


def show(value: Any, style: str = "") -> str:
    """Any JSON value as one line of text.

    >>> show({"alpha": 240.0, "at": {"q": -4}, "errors": [0.5, 0.25]})
    'alpha = 240, at = (q = -4), errors = [0.5, 0.25]'
    """
    if value is None:
        return ""
    if isinstance(value, Formula):
        return clean(value.text)
    if isinstance(value, RoundOff):
        return "round-off"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        if Column("", "", style).is_numeric:
            return format(value, style)
        return str(value) if isinstance(value, int) else f"{value:.6g}"
    if isinstance(value, dict):
        return ", ".join(
            f"{clean(key)} = {f'({show(item)})' if isinstance(item, dict) else show(item)}"
            for key, item in value.items()
            if item is not None
        )
    if isinstance(value, list):
        items = [show(item) or "null" for item in value[:LONGEST_LIST]]
        more = ", …" if len(value) > LONGEST_LIST else ""
        return f"[{', '.join(items)}{more}]"
    return clean(value)
