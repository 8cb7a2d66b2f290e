"""Figures of the proved interval and of simulation."""

from typing import Any

from matplotlib.ticker import MaxNLocator

from verification.payloads import GridResult, Interval, Trace, grid_name
from verification.reporting.figures.style import BLUE, SKY, VERMILION, floats, log_axes


def enclosure(figure: Any, interval: Interval, levels: list[GridResult]) -> None:
    axes = figure.add_subplot(xlabel="α points × steps", ylabel="v(0, 0, 0)")
    h = [2.0**-k for k in range(len(levels))]
    axes.axhspan(
        interval["lower"], interval["upper"], color=SKY, alpha=0.35, label="proved interval"
    )
    values = floats([row["value"] for row in levels])
    axes.plot(h, values, marker="o", color=BLUE, mfc="none", label="the scheme")
    limit = [values[-1], floats(levels[-1].get("limit"))]
    axes.plot([h[-1], 0], limit, "s--", markevery=[1], color=VERMILION, label="its limit")
    named = [grid_name(row) for row in levels[:4]]
    axes.set_xticks([*h[:4], 0], [*named, "limit"], rotation=35, ha="right", fontsize=8)
    axes.invert_xaxis()
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend()


def closing(figure: Any, interval: Interval) -> None:
    axes = log_axes(figure, "work, in node updates", "upper − lower")
    work, lower, upper = floats(
        [(r["work"], r["lower"], r["upper"]) for r in interval["history"]]
    ).T
    axes.step(work, upper - lower, where="post", marker="o", color=BLUE, mfc="none", label="proved")
    axes.axhline(interval["target"], color=VERMILION, ls="--", label="target")
    axes.legend()


def path(figure: Any, trace: Trace) -> None:
    curves = [
        ("signal α", trace["alpha"], "default"),
        ("inventory q", trace["q"], "steps-post"),
        ("cash + q · price", trace["wealth"], "steps-post"),
    ]
    panels = figure.subplots(len(curves), sharex=True)
    for axes, (name, values, style) in zip(panels, curves, strict=True):
        axes.plot(trace["t"], values, color=BLUE, lw=1, drawstyle=style)
        axes.set_ylabel(name, fontsize=9)
    panels[1].yaxis.set_major_locator(MaxNLocator(4, integer=True))
    panels[-1].set_xlabel("time t")
    figure.align_ylabels()
