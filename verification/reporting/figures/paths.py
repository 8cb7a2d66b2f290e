"""Simulated paths of an equation's state, and the distribution of a reward."""

from typing import Any

from matplotlib.ticker import MaxNLocator

from verification.payloads import Rewards, SimulatedPaths, Simulation
from verification.reporting.figures.own import COLOURS
from verification.reporting.figures.style import BLUE, SKY, VERMILION, floats, symbol

MOST_PATHS, MOST_AXES = 4, 3


def sample(figure: Any, paths: SimulatedPaths) -> None:
    """Draw the coordinates and the accumulated reward of a few paths against time."""
    time, *_, reward = curves = paths["curves"]
    names = [*paths["axes"][:MOST_AXES], reward]
    panels = figure.subplots(len(names), sharex=True)
    for axes, name in zip(panels, names, strict=True):
        style = "steps-post" if name in paths["whole"] else "default"
        for t, path, colour in zip(curves[time], curves[name], COLOURS[:MOST_PATHS], strict=False):
            axes.plot(floats(t), floats(path), color=colour, lw=0.9, drawstyle=style)
        axes.set_ylabel(symbol(name), fontsize=9)
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=name in paths["whole"]))
    panels[-1].set_xlabel(symbol(time))
    figure.align_ylabels()


def rewards(
    figure: Any, simulated: Rewards | Simulation, value: float, label: str, name: str = "the value"
) -> None:
    axes = figure.add_subplot(xlabel=label, ylabel="paths")
    axes.stairs(
        simulated["histogram"]["counts"], simulated["histogram"]["edges"], fill=True, color=SKY
    )
    axes.axvline(value, color=BLUE, label=name)
    axes.axvline(simulated["mean"], color=VERMILION, ls="--", label="simulated mean")
    axes.legend()
