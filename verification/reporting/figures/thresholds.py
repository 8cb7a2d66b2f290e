"""The thresholds as the edges of the control map."""

from typing import Any

import numpy as np
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from verification.reporting.blocks import Rows
from verification.reporting.figures.style import ACTION_COLOURS

NAMES = ("no quotes", "ask", "bid", "both quotes", "market buy", "market sell")
NEVER = {"ask_below": -np.inf, "bid_above": np.inf, "buy_above": np.inf, "sell_below": -np.inf}
MARGIN = 1.25  # the range shown, as a multiple of the furthest threshold


def regions(figure: Any, rows: Rows) -> None:
    q = np.array([row["q"] for row in rows])
    table = np.array(
        [[NEVER[key] if row[key] is None else row[key] for row in rows] for key in NEVER], float
    )
    reach = MARGIN * np.abs(table[np.isfinite(table)]).max(initial=0) or 1.0
    ask, bid, buy, sell = table.clip(-reach, reach)
    edge, is_known = np.full(q.size, reach), ~np.isnan(table).any(axis=0)
    quiet_from, quiet_to = np.maximum(ask, sell), np.minimum(bid, buy)
    spans = (
        (quiet_from, quiet_to),
        (sell, np.minimum(ask, quiet_to)),
        (np.maximum(bid, quiet_from), buy),
        (np.maximum(bid, sell), np.minimum(ask, buy)),
        (buy, edge),
        (-edge, sell),
    )
    axes = figure.add_subplot(xlabel="signal α", ylabel="inventory q", xlim=(-reach, reach))
    keys = []
    for name, colour, (start, end) in zip(NAMES, ACTION_COLOURS, spans, strict=True):
        if (shown := is_known & (end > start)).any():
            width = (end - start)[shown]
            axes.barh(q[shown], width, 1, start[shown], color=colour, antialiased=False)
            keys.append(Patch(color=colour, label=name))
    if not is_known.all():
        look: Any = {"facecolor": "white", "edgecolor": "#999999", "hatch": "//", "lw": 0}
        axes.barh(q[~is_known], 2 * reach, 1, -reach, **look)
        keys.append(Patch(label="some unknown", **look))
    axes.set_ylim(q[0] - 0.5, q[-1] + 0.5)
    axes.yaxis.set_major_locator(MaxNLocator(9, integer=True))
    axes.legend(handles=keys, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
