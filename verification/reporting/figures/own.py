"""A function on a user's nodes: as curves in one dimension, and as a map in two."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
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
    symbol,
)

MOST_CURVES = 6  # an axis with at most this many values is drawn as one curve for each
MOST_STATES = 50  # an axis with more whole numbers than this is drawn as a continuous one
COLOURS = (BLUE, ORANGE, GREEN, SKY, GREY, "#CC79A7")
MARKERS = "XPDs^v"
# A grid whose spacings differ by this factor is read best on a logarithmic axis.
GRADED = 1000
PEAKS = 0.98  # the quantile of a density at which its colour scale ends
GAP, NOT_ZERO = 50, 1e-5
MOST_KEYS, LONG_NAME = 12, 20  # entries of a legend, and the name length that forces one column

Places = list[tuple[str, list[float]]]


def field(
    figure: Any,
    grid: Nodes,
    values: Any,
    label: str,
    places: Places,
    names: list[str] | None = None,
    **colours: Any,
) -> None:
    """Draw a function on the nodes. With ``names``, each value is the index of one of them."""
    nodes, axes_names = floats(grid["nodes"]), [symbol(name) for name in grid["axes"]]
    z = np.full(nodes.shape[1], np.nan) if values is None else floats(values)
    is_control = not names and label in grid.get("control_names", ())
    lines, label = [np.unique(x) for x in nodes], symbol(label)
    across, *others = range(2) if "time" in grid else _by_interest(lines)
    axes = figure.add_subplot(xlabel=axes_names[across])
    # Further axes are fixed at the first witness, at the reported point, or in the middle.
    shown = np.ones(z.size, dtype=bool)
    cuts = [f"{symbol(name)} = {at:g}" for name, at in grid.get("fixed", {}).items()]
    point = places[0][1] if places else grid.get("at", [np.median(line) for line in lines])
    for k in others[1:]:
        at = nodes[k, shown][np.argmin(np.abs(nodes[k, shown] - point[k]))]
        shown &= nodes[k] == at
        cuts.append(f"{axes_names[k]} = {at:g}")
    x, z = nodes[across, shown], z[shown]
    if is_control and (far := _off_the_scale(z)):
        z = np.where(np.abs(z) < far, z, np.nan)
        cuts.append(f"left out where |{label}| ≥ {far:.3g}")
    y, y_name = (nodes[others[0], shown], axes_names[others[0]]) if others else (0 * x, "")
    is_over_states = "time" in grid and is_control and _is_whole(lines[1])
    if names or (others and lines[others[0]].size > (MOST_KEYS if is_over_states else MOST_CURVES)):
        keys = _regions(axes, x, y, z, names) if names else _map(axes, x, y, z, label, **colours)
        axes.set_ylabel(y_name or label)
        if not others:
            axes.set_yticks([])
        elif _is_whole(lines[others[0]]):
            axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        heights = [place[others[0]] if others else 0 for _, place in places]
    else:
        keys = _curves(axes, x, y, z, y_name)
        axes.set_ylabel(label)
        heights = []
        for _, place in places:
            elsewhere = np.abs(y - place[others[0]]) if others else y
            nearest = z[np.lexsort((np.abs(x - place[across]), elsewhere))[0]]
            heights.append(np.nan_to_num(nearest))
    for (name, place), height, marker in zip(places, heights, MARKERS, strict=False):
        style = {"color": VERMILION, "mec": "white", "ms": 10, "clip_on": False, "zorder": 5}
        keys += axes.plot(place[across], height, marker, label=name, **style)
    spacings = np.diff(lines[across])
    if spacings.size and x.min() > 0 and spacings.max() > GRADED * spacings.min():
        axes.set_xscale("log")
    else:
        is_whole = _is_whole(lines[across])
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=is_whole))
    if keys or cuts:
        where = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "title": ", ".join(cuts)}
        columns = 1 if any(len(name) > LONG_NAME for name in names or ()) else 2 if places else 3
        columns += len(keys) > 9
        # Matplotlib leaves out a label that begins with an underscore.
        labels = [f" {key.get_label()}" for key in keys]
        axes.legend(keys, labels, ncols=columns, fontsize=8, **where)


def density(figure: Any, grid: Nodes) -> None:
    """Draw a density, with the scale clipped so that point masses (at the start, or on a boundary)
    do not flatten the rest."""
    values = floats(grid["values"])
    held = values[values > 1e-6 * np.nanmax(values, initial=0)]
    most = np.quantile(held, PEAKS, method="lower") if held.size else 1.0
    field(figure, grid, values, "density", [], cmap="Blues", vmin=0, vmax=most)
    if (axes := figure.axes[0]).lines and held.size and held.max() > 3 * most:
        axes.set_ylim(0, 2 * most)


def _off_the_scale(z: Any) -> float | None:
    """The size from which values are outliers that would flatten the plot, or None. They stand for
    an infinite optimal control, such as the depth of a quote that must not be filled."""
    sizes = np.sort(np.abs(z[np.isfinite(z)]))
    usual, larger = sizes[sizes.size // 2 : -1], sizes[sizes.size // 2 + 1 :]
    gaps = larger[(larger > GAP * usual) & (usual > NOT_ZERO)]
    return float(gaps[0]) if gaps.size else None


def _is_whole(line: Any) -> bool:
    return not (line % 1).any()


def _by_interest(lines: list[Any]) -> list[int]:
    """The axes in drawing order: the continuous ones as given, and then the others by length."""

    def rank(k: int) -> tuple[int, int]:
        is_continuous = lines[k].size > (MOST_STATES if _is_whole(lines[k]) else MOST_CURVES)
        return (0, k) if is_continuous else (1, -lines[k].size)

    return sorted(range(len(lines)), key=rank)


def _curves(axes: Any, x: Any, regime: Any, z: Any, name: str) -> list[Any]:
    keys, values = [], np.unique(regime)
    many = colormaps["turbo"](np.linspace(0.05, 0.95, values.size))
    colours = COLOURS if values.size <= len(COLOURS) else many
    for value, colour in zip(values, colours, strict=False):
        at = np.flatnonzero(regime == value)
        at = at[np.argsort(x[at])]
        style: dict[str, Any] = {"color": colour, "marker": "o" if at.size < 30 else "", "ms": 4}
        # A line through one node cannot be seen, as for a control that is used only at an end.
        is_drawn = np.pad(np.isfinite(z[at]), 1)
        is_alone = is_drawn[1:-1] & ~is_drawn[:-2] & ~is_drawn[2:]
        if at.size >= 30 and is_alone.any():
            style |= {"marker": "o", "markevery": is_alone.tolist(), "ms": 6}
        keys += axes.plot(x[at], z[at], label=f"{name} = {value:g}", **style)
    axes.update_datalim([(x.min(), 0), (x.max(), 0)], updatey=False)
    return keys if name else []


def _edges(line: Any) -> Any:
    """The edges of the cells around the nodes. A continuous axis ends at its last node."""
    if line.size == 1:
        return line + np.array([-0.5, 0.5])
    beyond = np.diff(line)[[0, -1]] / 2 if line.size <= MOST_STATES and _is_whole(line) else (0, 0)
    return np.r_[line[0] - beyond[0], (line[1:] + line[:-1]) / 2, line[-1] + beyond[1]]


def _coloured(axes: Any, x: Any, y: Any, z: Any, **colours: Any) -> Any:
    (xs, i), (ys, j) = (np.unique(line, return_inverse=True) for line in (x, y))
    if xs.size * ys.size > 4 * z.size:  # scattered nodes
        return axes.scatter(x, y, c=z, s=max(2, 2e4 / z.size), rasterized=True, **colours)
    table = np.full((ys.size, xs.size), np.nan)
    table[j, i] = z
    return axes.pcolormesh(_edges(xs), _edges(ys), table, rasterized=True, **colours)


def _map(axes: Any, x: Any, y: Any, z: Any, label: str, **colours: Any) -> list[Any]:
    drawn = _coloured(axes, x, y, z, **({"cmap": "viridis"} | colours))
    axes.figure.colorbar(drawn, ax=axes, label=label, extend="max" if colours else None)
    return []


def _regions(axes: Any, x: Any, y: Any, z: Any, names: list[str]) -> list[Any]:
    count = len(names)
    many = colormaps["turbo"](np.linspace(0, 1, count))
    colours = ListedColormap(COLOURS[:count] if count <= len(COLOURS) else many)
    _coloured(axes, x, y, z, cmap=colours, vmin=-0.5, vmax=count - 0.5)
    listed = [k for k in range(count) if count <= len(COLOURS) or (z == k).any()]
    return [Patch(color=colours(k), label=literal(names[k])) for k in listed[:MOST_KEYS]]
