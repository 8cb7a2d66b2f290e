"""Whether the proved interval holds the solver's value on long horizons and in the long run.

This takes about three minutes.
"""

import math

import numpy as np

from scheme import InputError
from scheme.market.grading import pieces
from tests.studies.test_enclosure import WORK, draw, wide_enough
from verification import enclose
from verification.market.studies.grid_run import noise_floor

SEEDS = range(2000, 2125)
HORIZONS, SHARE_OF_LONG_RUNS, MOST_INVENTORY = (1e2, 1e6), 0.25, 12
CELLS, STEPS_IN_A_PIECE = 640, 16


def draw_long(seed):
    """A model of the other study, with a longer horizon, more inventory and a signal that fades."""
    (case, alpha, q), random = draw(seed), np.random.default_rng([seed, 1])
    horizon = math.exp(random.uniform(*np.log(HORIZONS)))
    case = case.but(
        horizon=math.inf if random.random() < SHARE_OF_LONG_RUNS else horizon,
        max_inventory=int(random.integers(case.model.max_inventory, MOST_INVENTORY + 1)),
        mean_reversion=case.model.mean_reversion or 0.1,
    )
    return wide_enough(case, alpha), alpha, q


def fine_value(case, alpha, q, finer=1):
    """The solver's extrapolated value; its changes in α and in time; and its noise."""
    if case.model.market_orders:  # as in the other study
        case = case.but(terminal_penalty=0.0)
    cells, steps = finer * CELLS, finer * STEPS_IN_A_PIECE
    if case.model.is_long_run:
        solutions = [case.but(alpha_points=n + 1).solve() for n in (cells, cells // 2)]
        fine, *halved = (solution.profit_rate for solution in solutions)
    else:
        grids = (cells, steps), (cells // 2, steps), (cells, steps // 2)
        solutions = [
            case.but(alpha_points=n + 1, steps=m * pieces(case.model), graded=True).solve()
            for n, m in grids
        ]
        fine, *halved = (solution.value_at(0, alpha, q) for solution in solutions)
    changes = fine - np.array(halved)
    return fine + changes.sum(), np.abs(changes).sum(), 3 * noise_floor(solutions[0])


def distance(value, found):
    return max(found.lower - value, value - found.upper, 0)


def test_the_interval_holds_the_extrapolated_value():
    widths, inside, near, outside, no_rate = {}, [], [], [], []
    for seed in SEEDS:
        case, alpha, q = draw_long(seed)
        found, m = enclose(case.model, alpha=alpha, q=q, max_work=WORK), case.model
        try:
            value, error, noise = fine_value(case, alpha, q)
        except InputError as refusal:
            assert "depends on the initial state" in str(refusal)
            no_rate.append(seed)
            continue
        if (beyond := distance(value, found)) <= noise:
            inside.append(seed)
        else:  # the grid is at fault if one twice as fine brings the value twice as near
            still = distance(fine_value(case, alpha, q, finer=2)[0], found)
            print(f"seed {seed}: {beyond:.2g} outside {found}, and {still:.2g} on a finer grid")
            (near if beyond <= error + noise and still <= beyond / 2 else outside).append(seed)
        if abs(value) > error + noise or not found.lower <= 0 <= found.upper:
            jumps = m.buy_rate * m.buy_impact**2 + m.sell_rate * m.sell_impact**2
            size = max(abs(found.lower), abs(found.upper))
            kind = "diffusion" if m.alpha_vol**2 > jumps else "jumps"
            widths.setdefault(kind, []).append(found.width / size)
    print(f"\n{len(inside)} inside; {len(near)} through the grid's fault; no one rate: {no_rate}")
    for name, sizes in widths.items():
        shown = ", ".join(f"{x:.1e}" for x in np.percentile(sizes, (10, 50, 90, 100)))
        print(f"{name}: {len(sizes)} models; 10 %, median, 90 % and largest: {shown}")
    assert outside == []
    assert len(inside) >= 100
