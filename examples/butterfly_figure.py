"""Draws the guide's picture: python examples/butterfly_figure.py docs/guide/butterfly.png"""

import sys

from butterfly import crank_nicolson, implicit
from matplotlib.figure import Figure

LEVELS = range(6)

figure = Figure((7.2, 3.4), layout="constrained")
axes = figure.add_subplot(xlabel="intervals × steps", ylabel="price at S = 100")
for scheme, label, style in (
    (implicit, "implicit: verifies, and converges", {"color": "#0072B2", "marker": "o"}),
    (crank_nicolson, "Crank–Nicolson: not monotone", {"color": "#D55E00", "marker": "s"}),
):
    prices = [scheme.quantity(*scheme.solve(level)) for level in LEVELS]
    axes.plot(LEVELS, prices, label=label, **style)
    if scheme is implicit:
        limit = 2 * prices[-1] - prices[-2]
axes.axhline(limit, color="#666666", ls="--", lw=1, label=f"the right price, {limit:.4f}")
axes.set_xticks(LEVELS, [f"{200 * 2**k} × {25 * 2**k}" for k in LEVELS])
axes.set_title("A butterfly spread under uncertain volatility", loc="left")
axes.spines[["top", "right"]].set_visible(False)
axes.legend(frameon=False, loc="lower left")
figure.savefig(sys.argv[1], dpi=130, metadata={"Software": None})
