"""Errors against the spacing, with reference slopes."""

from typing import Any

import numpy as np

from verification.reporting.figures.style import GREY, SERIES, VERMILION, log_axes, ticks_at

Points = list[tuple[float, float]]  # h and a size, from coarse to fine
# To avoid overflow, a reference line spans at most the ratio WIDEST in h, and is drawn only for
# orders below STEEPEST.
WIDEST, STEEPEST = 1e3, 100


def errors(
    figure: Any, series: dict[str, Points], left_out: Points, slopes: dict[str, float], label: str
) -> None:
    axes = log_axes(figure, "spacing h", label)
    for (name, points), (colour, marker) in zip(series.items(), SERIES, strict=False):
        axes.plot(*zip(*points, strict=True), marker=marker, color=colour, mfc="none", label=name)
    if left_out:
        axes.plot(*zip(*left_out, strict=True), "x", color=VERMILION, label="rows left out")
    axes.set_ymargin(0.12)
    axes.set_ylim(axes.get_ylim())  # a wrong slope may leave the picture, and must not squash it
    lowest = min(series.values() or [left_out], key=lambda points: points[-1][1])
    h, size = lowest[-1]
    ends = np.array([min(lowest[0][0] / h, WIDEST), 1])
    for (name, order), style in zip(slopes.items(), ("--", ":"), strict=False):
        if order < STEEPEST:  # a little under the finest point, so that it does not hide the data
            axes.plot(h * ends, size / 1.4 * ends**order, style, color=GREY, lw=1.2, label=name)
    spacings = sorted({h for points in (*series.values(), left_out) for h, _ in points})[::-1]
    halved = all(h <= 1 and np.log2(h).is_integer() for h in spacings)
    names = [f"1/{1 / h:.0f}" if halved and h < 1 else f"{h:.3g}" for h in spacings]
    ticks_at(axes.xaxis, spacings, names)
    axes.legend()
