"""The paper's two figures."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from verification.payloads import ControlMaps
from verification.reporting.figures.style import ACTION_COLOURS, floats


def surface(figure: Any, solution: ControlMaps, value: object, is_relative: bool = False) -> None:
    alpha, q = np.meshgrid(solution["alpha"], solution["inventory"], indexing="ij")
    axes = figure.add_subplot(projection="3d", xlabel="signal α", ylabel="inventory q")
    axes.plot_surface(alpha, q, floats(value), cmap="viridis", lw=0.2, edgecolor="#00000040")
    axes.set_zlabel("relative value" if is_relative else "v(0, α, q)", labelpad=6)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.view_init(24, -52)
    axes.set_box_aspect((4, 4, 2.7), zoom=0.97)


def control_map(figure: Any, solution: ControlMaps) -> None:
    alpha, q = solution["alpha"], solution["inventory"]
    actions = np.array(list(solution["maps"][solution["map_at"][0]]), dtype=int)
    axes = figure.add_subplot(xlabel="signal α", ylabel="inventory q")
    colours = {"cmap": ListedColormap(ACTION_COLOURS), "vmin": 0, "vmax": len(ACTION_COLOURS) - 1}
    axes.pcolormesh(alpha, q, actions.reshape(len(alpha), len(q)).T, rasterized=True, **colours)
    axes.yaxis.set_major_locator(MaxNLocator(9, integer=True))
    keys = [
        Patch(color=ACTION_COLOURS[a], label=solution["actions"][a]) for a in np.unique(actions)
    ]
    axes.legend(handles=keys, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
