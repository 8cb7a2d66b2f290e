"""The drawings. Each takes a Matplotlib figure and data from a report; none touches pyplot."""

import io
import re
from importlib import import_module
from typing import Any

import matplotlib
from matplotlib import mathtext
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import TightLayoutEngine

from verification.reporting.blocks import Figure
from verification.reporting.figures.style import DPI, SIZE, Sheet, plain_logarithms, styled


def drawing(name: str) -> Any:
    module, _, function = name.partition(".")
    return getattr(import_module(f"{__name__}.{module}"), function)


def render(block: Figure, formats: tuple[str, ...] = ("png",)) -> dict[str, bytes]:
    files = {}
    with styled():
        figure = Sheet(SIZE)
        drawing(block.drawing)(figure, *block.arguments)
        plain_logarithms(figure)
        TightLayoutEngine(pad=0.6).execute(figure)  # once, and not again for each format
        for suffix in formats:
            stream = io.BytesIO()
            # Without a date or an address, the same results give the same bytes.
            blank = {"Software": None} if suffix == "png" else {"CreationDate": None}
            figure.savefig(stream, format=suffix, dpi=DPI, metadata=blank)
            files[suffix] = stream.getvalue()
    return files


def typeset(latex: str) -> bytes | None:
    """A formula as SVG, or None if it cannot be set."""
    stream, formula = io.BytesIO(), latex.replace(r"\frac", r"\dfrac")
    # Mathtext shrinks fitted bars until they vanish, and sets no space before an operator.
    formula = re.sub(r"\\(?:left|right)(?=\|)", "", formula).replace(r" \partial", r"\,\partial")
    with styled(), matplotlib.rc_context({"mathtext.fontset": "cm", "svg.hashsalt": ""}):
        try:
            mathtext.math_to_image(
                f"$\\ {formula}\\ $", stream, FontProperties(size=13), format="svg"
            )
        except ValueError:
            return None
    # Its metadata holds the time of day.
    return re.sub(rb"(?s)<metadata>.*</metadata>", b"", stream.getvalue())
