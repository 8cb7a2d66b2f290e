"""Figures of one method against another. ``methods`` has the name of each, by its key."""

from collections.abc import Iterator
from typing import Any, Literal, TypeVar

import numpy as np

from verification.payloads import ProjectedRun, Stability, StabilityRun, TimedRun
from verification.reporting.figures.style import (
    GREY,
    SERIES,
    floats,
    literal,
    log_axes,
    slope,
    ticks_at,
)

Run = TypeVar("Run", bound=TimedRun | ProjectedRun | StabilityRun)


def _by_method(
    runs: list[Run], methods: dict[str, str]
) -> Iterator[tuple[list[Run], dict[str, Any]]]:
    for (method, name), (colour, marker) in zip(methods.items(), SERIES, strict=False):
        if own := [run for run in runs if run["method"] == method]:
            yield own, {"color": colour, "marker": marker, "label": literal(name)}


def work_precision(
    figure: Any,
    runs: list[TimedRun],
    methods: dict[str, str],
    key: Literal["origin_error", "quantity_error", "max_error"],
    label: str,
) -> None:
    axes = log_axes(figure, "seconds", label)
    for own, style in _by_method(sorted(runs, key=lambda run: run["seconds"]), methods):
        seconds, error = np.array([(run["seconds"], run[key]) for run in own]).T
        best = error == np.minimum.accumulate(error)
        axes.plot(seconds[best], error[best], **style)
        axes.plot(seconds[~best], error[~best], ls="", alpha=0.25, **style | {"label": None})
    # With δt tied to δα, first order costs four times the work for half the error.
    least, cost = min(((run[key] or 0.0, run["seconds"]) for run in runs), key=lambda p: p[0])
    slope(axes, [cost, cost / 100], least / 2, -0.5)
    axes.legend()


def growth(figure: Any, runs: list[TimedRun], methods: dict[str, str]) -> None:
    axes = log_axes(figure, "α points", "seconds")
    for own, style in _by_method(runs, methods):
        axes.plot([run["alpha_points"] for run in own], [run["seconds"] for run in own], **style)
    points = sorted({run["alpha_points"] for run in runs}, reverse=True)
    slope(axes, points, min(r["seconds"] for r in runs if r["alpha_points"] == points[0]) / 2, 2)
    ticks_at(axes.xaxis, points, list(map(str, points)))
    axes.legend()


def levels(
    figure: Any, made: list[TimedRun], projected: list[ProjectedRun], methods: dict[str, str]
) -> None:
    axes = log_axes(figure, "nodes", "seconds")
    for own, style in _by_method(made, methods):
        axes.plot([run["nodes"] for run in own], [run["seconds"] for run in own], **style)
    for rest, style in _by_method(projected, methods):
        style |= {"ls": "--", "mfc": "white", "label": f"{style['label']}, projected"}
        axes.plot([run["nodes"] for run in rest], [run["seconds"] for run in rest], **style)
    points = sorted({run["nodes"] for run in made})
    ticks_at(axes.xaxis, points, list(map(str, points)))
    axes.legend()


def stability(figure: Any, limits: Stability, methods: dict[str, str], horizon: float) -> None:
    axes = log_axes(figure, "time step δt", "max |v| at t = 0")
    ceiling = 10 * limits["bound"] or 1.0
    for own, style in _by_method(limits["runs"], methods):
        dt, size = floats([(run["dt"], run["largest"]) for run in own]).T
        blown = ~(size <= ceiling)
        axes.plot(dt[~blown], size[~blown], mfc="none", **style)
        if blown.any():
            off_scale = style | {"marker": "^", "label": f"{style['label']}, blown up"}
            axes.plot(dt[blown], np.full(blown.sum(), ceiling), ls="", **off_scale)
    axes.axhline(limits["bound"], color=GREY, lw=1, label="the paper's bound")
    axes.axvline(
        horizon / limits["monotone_steps"], color=GREY, ls="--", label="monotonicity (CFL) limit"
    )
    if limits["blow_up_steps"]:
        axes.axvline(horizon / limits["blow_up_steps"], color=GREY, ls=":", label="blow-up")
    axes.legend(loc="center right")
