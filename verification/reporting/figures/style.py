"""What all figures share. The colours are Okabe and Ito's, which are safe for colour blindness."""

import io
import re
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterSciNotation, NullLocator

from verification.reporting.blocks import clean

BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
SKY, GREY = "#56B4E9", "#666666"
# Selling is warm and buying cool, in the order of the actions; market orders are the darker.
ACTION_COLOURS = ("#555555", ORANGE, SKY, "#E8E8E8", BLUE, "#A33F00")
SERIES = ((BLUE, "o"), (VERMILION, "s"), (GREEN, "^"))
SIZE, DPI = (5.6, 3.9), 140

_RAISED = str.maketrans("-−0123456789", "⁻⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STYLE = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.markersize": 5,
    "pdf.fonttype": 42,
}


class Sheet(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()


@contextmanager
def styled() -> Iterator[None]:
    """Apply our plot style, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # A failed scheme has values near overflow, which makes for poor axes but is no error.
        warnings.simplefilter("ignore")
        yield


def floats(values: Any) -> np.ndarray:
    """The values as an array, with NaN (a gap) for null and for sizes that overflow an axis."""
    array = np.array(values, dtype=float)
    return np.where(np.abs(array) < 1e150, array, np.nan)


def literal(name: str) -> str:
    """A user's text, escaped so that Matplotlib does not take it for a formula."""
    return clean(name).replace("$", r"\$")


def symbol(name: str) -> str:
    """The name as a label: a Greek letter if it spells one.

    >>> symbol("alpha"), symbol("Delta"), symbol("lambda"), symbol("wealth")
    ('α', 'Δ', 'λ', 'wealth')
    """
    case, letter = "CAPITAL" if name[:1].isupper() else "SMALL", name.upper().replace("MBD", "MD")
    with suppress(KeyError, UnicodeError):
        if name[1:].islower():
            return unicodedata.lookup(f"GREEK {case} LETTER {letter}")
    return literal(name)


def log_axes(figure: Any, xlabel: str, ylabel: str) -> Any:
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel=xlabel, ylabel=ylabel)
    axes.grid(alpha=0.25)
    return axes


class _PlainPowers(LogFormatterSciNotation):
    """Labels of a logarithmic axis in plain text, which is typeset in a tenth of the time."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        label = re.sub(r"\$|\\mathdefault", "", super().__call__(x, pos))
        label = re.sub(r"\^\{(.*?)\}", lambda power: power[1].translate(_RAISED), label)
        return re.sub("[{}]", "", label).replace(r"\times", "×").replace("-", "−")


def plain_logarithms(figure: Any) -> None:
    """Simplify the labels and minor ticks of logarithmic axes, which take half a figure's time."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if type(axis.get_major_formatter()) is LogFormatterSciNotation:
            axis.set_major_formatter(_PlainPowers())
            low, high = sorted(axis.get_view_interval())
            if axis.get_scale() == "log" and high < 1000 * low:
                axis.set_minor_formatter(_PlainPowers())
            else:
                axis.set_minor_locator(NullLocator())


def ticks_at(axis: Any, places: Sequence[float], labels: Sequence[str]) -> None:
    step = 1 + len(places) // 8
    axis.set_ticks(places[::step], labels[::step])
    axis.set_minor_locator(NullLocator())


def slope(axes: Any, x: Sequence[float], y: float, order: float, style: str = "--") -> None:
    """A reference line over the range of x, through (x[0], y)."""
    ends = np.array([min(x), max(x)])
    axes.plot(ends, y * (ends / x[0]) ** order, style, color=GREY, lw=1, label=f"slope {order:g}")
