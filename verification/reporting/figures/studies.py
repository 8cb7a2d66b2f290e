"""Figures of refinement and of simulation."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from verification.reporting.figures.style import (
    BLUE,
    SERIES,
    SKY,
    VERMILION,
    floats,
    log_axes,
    slope,
    ticks_at,
)
from verification.results import Json


def errors(figure: Any, h: list[float], series: Json, label: str) -> None:
    relative = all(size <= 1 and np.log2(size).is_integer() for size in h)
    axes = log_axes(figure, "spacing h", label)
    sizes = {name: np.abs(floats(values)) for name, values in series.items()}
    for (name, size), (colour, marker) in zip(sizes.items(), SERIES, strict=False):
        size[size == 0] = np.nan
        axes.plot(h, size, marker=marker, color=colour, mfc="none", label=name)
    start = np.nanmin([size[np.argmax(size > 0)] for size in sizes.values()]) / 1.5
    slope(axes, h, start, 1)
    slope(axes, h, start, 2, ":")
    names = [f"1/{1 / size:.0f}" if relative and size < 1 else f"{size:.3g}" for size in h]
    ticks_at(axes.xaxis, h, names)
    axes.legend()


def profit(figure: Any, found: Json) -> None:
    axes = figure.add_subplot(xlabel="profit at T, less penalties", ylabel="paths")
    histogram = found["histogram"]
    axes.stairs(histogram["counts"], histogram["edges"], fill=True, color=SKY)
    axes.axvline(found["value_at_origin"], color=BLUE, label="v(0, 0, 0)")
    axes.axvline(found["mean"], color=VERMILION, ls="--", label="simulated mean")
    axes.legend()


def path(figure: Any, trace: Json) -> None:
    names = {"alpha": "signal α", "q": "inventory q", "wealth": "cash + q · price"}
    panels = figure.subplots(len(names), sharex=True)
    for axes, (key, name) in zip(panels, names.items(), strict=True):
        style = "default" if key == "alpha" else "steps-post"
        axes.plot(trace["t"], trace[key], color=BLUE, lw=1, drawstyle=style)
        axes.set_ylabel(name, fontsize=9)
    panels[1].yaxis.set_major_locator(MaxNLocator(4, integer=True))
    panels[-1].set_xlabel("time t")
    figure.align_ylabels()
