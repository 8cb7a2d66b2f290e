"""A function on a user's nodes: as curves in one dimension, and as a map in two."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator

from verification.payloads import Nodes
from verification.reporting.figures.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    SKY,
    VERMILION,
    floats,
    literal,
)

MOST_CURVES = 6  # an axis with no more values than this holds regimes
COLOURS = (BLUE, ORANGE, GREEN, SKY, GREY, "#CC79A7")
MARKERS = "XPDs^v"
# A grid whose spacings differ by this factor is read best on a logarithmic axis.
GRADED = 1000

Places = list[tuple[str, list[float]]]


def field(
    figure: Any,
    grid: Nodes,
    values: Any,
    label: str,
    places: Places,
    names: list[str] | None = None,
) -> None:
    """``names`` make the values a choice among them."""
    nodes, axes_names = floats(grid["nodes"]), [literal(name) for name in grid["axes"]]
    z = np.full(nodes.shape[1], np.nan) if values is None else floats(values)
    lines = [np.unique(x) for x in nodes]
    across, *others = sorted(range(len(nodes)), key=lambda k: -lines[k].size)
    axes = figure.add_subplot(xlabel=axes_names[across])
    # Further axes are cut where the first witness lies, or in the middle.
    shown, cuts = np.ones(z.size, dtype=bool), []
    for k in others[1:]:
        at = places[0][1][k] if places else np.median(lines[k])
        at = nodes[k, shown][np.argmin(np.abs(nodes[k, shown] - at))]
        shown &= nodes[k] == at
        cuts.append(f"{axes_names[k]} = {at:g}")
    ticks = [literal(name) for name in names or ()]
    x, z = nodes[across, shown], z[shown]
    if others and lines[others[0]].size > MOST_CURVES:
        keys = _map(axes, x, nodes[others[0], shown], z, label, ticks)
        axes.set_ylabel(axes_names[others[0]])
        heights = [place[others[0]] for _, place in places]
    else:
        regime = nodes[others[0], shown] if others else np.zeros(z.size)
        keys = _curves(axes, x, regime, z, axes_names[others[0]] if others else "")
        axes.set_ylabel(label)
        if ticks:
            axes.set_yticks(range(len(ticks)), ticks)
        heights = []
        for _, place in places:
            elsewhere = np.abs(regime - place[others[0]]) if others else regime
            nearest = z[np.lexsort((np.abs(x - place[across]), elsewhere))[0]]
            heights.append(np.nan_to_num(nearest))
    for (name, place), height, marker in zip(places, heights, MARKERS, strict=False):
        style = {"color": VERMILION, "mec": "white", "ms": 10, "clip_on": False, "zorder": 5}
        keys += axes.plot(place[across], height, marker, label=name, **style)
    spacings = np.diff(lines[across])
    if spacings.size and x.min() > 0 and spacings.max() > GRADED * spacings.min():
        axes.set_xscale("log")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if keys or cuts:
        where = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "title": ", ".join(cuts)}
        axes.legend(handles=keys, ncols=2 if places else 3, fontsize=8, **where)


def _curves(axes: Any, x: Any, regime: Any, z: Any, name: str) -> list[Any]:
    keys = []
    for value, colour in zip(np.unique(regime), COLOURS, strict=False):
        at = np.flatnonzero(regime == value)
        at = at[np.argsort(x[at])]
        style = {"color": colour, "marker": "o" if at.size < 30 else "", "ms": 4}
        keys += axes.plot(x[at], z[at], label=f"{name} = {value:g}", **style)
    axes.update_datalim([(x.min(), 0), (x.max(), 0)], updatey=False)
    return keys if name else []


def _map(axes: Any, x: Any, y: Any, z: Any, label: str, ticks: list[str]) -> list[Any]:
    colours: dict[str, Any] = {"cmap": colormaps["viridis"]}
    if ticks:
        listed = ListedColormap(np.resize(COLOURS, len(ticks)).tolist())
        colours = {"cmap": listed, "vmin": -0.5, "vmax": len(ticks) - 0.5}
    (xs, i), (ys, j) = (np.unique(line, return_inverse=True) for line in (x, y))
    if xs.size * ys.size <= 4 * z.size:
        table = np.full((ys.size, xs.size), np.nan)
        table[j, i] = z
        drawn = axes.pcolormesh(xs, ys, table, rasterized=True, **colours)
    else:  # scattered nodes
        drawn = axes.scatter(x, y, c=z, s=max(2, 2e4 / z.size), rasterized=True, **colours)
    bar = axes.figure.colorbar(drawn, ax=axes, label=label)
    if ticks:
        bar.set_ticks(range(len(ticks)), labels=ticks)
    return []
