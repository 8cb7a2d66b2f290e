"""A map of a sweep: one quantity over the first one or two parameters, with failures marked."""

from typing import Any

import numpy as np

from verification.reporting.blocks import Rows, show
from verification.reporting.figures.style import BLUE, VERMILION, floats, literal

MARKS = {
    "fail": {"marker": "x", "color": VERMILION},
    "inconclusive": {"marker": "D", "facecolor": "none", "edgecolor": "black"},
}


def _places(axis: Any, values: list[Any]) -> tuple[np.ndarray, str]:
    """Where the values go on an axis, and the scale that suits them."""
    if any(isinstance(value, str | bool) for value in values):
        kinds = list(dict.fromkeys(values))
        axis.set_ticks(range(len(kinds)), list(map(show, kinds)), parse_math=False)
        return np.array([kinds.index(value) for value in values]), ""
    places = floats(values)
    crowded_low = places.min() > 0 and np.median(np.unique(places)) < places.max() / 4
    return places, "log" if crowded_low else ""


def cases(figure: Any, rows: Rows, names: list[str], key: str, label: str) -> None:
    axes = figure.add_subplot(xlabel=literal(names[0]), ylabel=literal([*names, label][1]))
    results = floats([row.get(key) for row in rows])
    size = float(np.clip(9000 / len(rows), 4, 70))
    x, x_scale = _places(axes.xaxis, [row[names[0]] for row in rows])
    if names[1:]:
        y, y_scale = _places(axes.yaxis, [row[names[1]] for row in rows])
        # Nine digits, or the colours would map round-off.
        shades = [float(f"{value:.9g}") for value in results]
        figure.colorbar(axes.scatter(x, y, size, shades, cmap="cividis"), label=label)
    else:
        # A case without a result is marked at the bottom.
        y, y_scale = np.where(np.isnan(results), np.nanmin(results), results), ""
        axes.scatter(x, [float(f"{value:.9g}") for value in results], size, color=BLUE)
    for scale, setter in ((x_scale, axes.set_xscale), (y_scale, axes.set_yscale)):
        if scale:
            setter(scale)
    for status, mark in MARKS.items():
        if (chosen := np.array([row["status"] == status for row in rows])).any():
            axes.scatter(x[chosen], y[chosen], 1.6 * size, label=status, **mark)
            axes.legend(ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    axes.margins(0.08)
