"""Figures of single checks, and of which check catches which defect."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from verification.payloads import History, Iterations, Numbers, Sparsity
from verification.reporting.blocks import Rows
from verification.reporting.figures.style import BLUE, GREY, SERIES, SKY, VERMILION, floats

# Bounds this many times wider than v would flatten it on a linear axis.
TOO_WIDE = 30


def bounds(figure: Any, curves: list[Numbers], time: str) -> None:
    t, lower, least, most, upper = floats(curves).T
    axes = figure.add_subplot(xlabel=time, ylabel="v")
    size = np.nanmax(np.abs([least, most]))
    if np.nanmax(np.abs([lower, upper])) > TOO_WIDE * size > 0:
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(size)))
        axes.set_ylabel("v (logarithmic away from 0)")
    axes.plot(t, upper, "--", color=VERMILION, label="upper bound")
    axes.fill_between(t, least, most, color=SKY, edgecolor=BLUE, label="range of v")
    axes.plot(t, lower, ":", color=VERMILION, lw=2, label="lower bound")
    axes.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))


def sparsity(figure: Any, pattern: Sparsity) -> None:
    size = pattern["size"]
    axes = figure.add_subplot(xlabel="column", ylabel="row", aspect="equal")
    dot = float(np.clip(170 / size, 0.8, 12))
    row, column = np.array(pattern["entries"]) + 1
    axes.plot(column, row, "s", color=BLUE, ms=dot, mew=0, rasterized=True, label="nonzero")
    row, column = np.array(pattern["offending"]) + 1
    if row.size:
        axes.plot(column, row, "x", color=VERMILION, ms=max(dot, 5), label="wrong sign")
    axes.set(xlim=(0.5 - size / 50, size * 1.02 + 0.5), ylim=(size * 1.02 + 0.5, 0.5 - size / 50))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True))
    for key in axes.legend(loc="upper left", bbox_to_anchor=(1, 1)).legend_handles:
        key.set_markersize(6)


def histories(figure: Any, histories: list[History]) -> None:
    axes = figure.add_subplot(xlabel="iterate", ylabel="max |iterate − solution|")
    times = list(dict.fromkeys(history["t"] for history in histories))
    lines = {}
    for history in histories:
        (colour, marker), gaps = SERIES[times.index(history["t"]) % 3], floats(history["gaps"])
        label, count = f"the step to t = {history['t']:g}", np.arange(1, gaps.size + 1)
        gaps[gaps == 0] = np.nan
        [lines[label]] = axes.semilogy(count, gaps, marker=marker, color=colour, lw=1, ms=4)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(lines.values(), lines, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))


def iterations(figure: Any, counts: Iterations) -> None:
    axes = figure.add_subplot(xlabel="time t", ylabel="policy iterations")
    axes.plot(counts["times"], counts["iterations"], ".-", drawstyle="steps-mid", color=BLUE, ms=3)
    axes.set_ylim(0, max(counts["iterations"]) + 1)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))


def defects(figure: Any, rows: Rows, kinds: list[str]) -> None:
    figure.set_size_inches(8, 2.6 + 0.17 * len(rows))
    axes = figure.add_subplot(xlabel="check", ylabel="defect")
    for mark, label, style in (
        ("paper", "fails on the paper's model", {"color": BLUE, "marker": "s"}),
        ("small", "fails only on the small models", {"color": VERMILION, "marker": "o"}),
    ):
        y, x = np.nonzero([[row.get(kind) == mark for kind in kinds] for row in rows])
        axes.plot(x, y, ls="", ms=6, label=label, **style)
    axes.set_xticks(range(len(kinds)), kinds, rotation=90, fontsize=8.5)
    axes.set_yticks(range(len(rows)), [row["id"] for row in rows], fontsize=8.5, parse_math=False)
    axes.set(xlim=(-0.7, len(kinds) - 0.3), ylim=(len(rows) - 0.3, -0.7))
    axes.grid(color=GREY, alpha=0.15)
    axes.legend(ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
