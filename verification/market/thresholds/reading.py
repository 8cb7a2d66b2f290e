"""Where each decision changes on one grid, between its nodes."""

from typing import NamedTuple

import numpy as np

from scheme import Model
from scheme.actions import EPSILON, Floats, Mask
from scheme.market.discretisation import ORDERS, QUOTES
from verification.market.last_step import LastStep
from verification.market.tolerance import PROMISED_ERROR
from verification.refinement.switching_point import start_of_a_region

# A decision is taken where this sign times α is above a threshold.
DECISIONS = {"ask_below": -1, "bid_above": 1, "buy_above": 1, "sell_below": -1}
QUOTED = ("ask", "bid")  # the sides quoted in the first two decisions
SIGNS = np.array(list(DECISIONS.values()))[:, None]


class Margin(NamedTuple):
    """Where one decision is taken, and by what margin. Arrays are indexed [α, q]."""

    is_taken: Mask
    size: Floats  # by how much it is better or worse, 0 in a tie; linear in α where it changes
    is_possible: Mask  # by q


class Reading(NamedTuple):
    """The thresholds read from one grid. Arrays are indexed [decision, q]."""

    # Thresholds on sign · α: −∞ if the decision is taken at every node, ∞ if at none, and NaN if no
    # single threshold describes it.
    thresholds: Floats
    blur: Floats  # the width of the interval in which a tie leaves the threshold undetermined
    is_possible: Mask
    switches: dict[tuple[int, int], list[float]]  # the switching points, where the threshold is NaN
    profit_rate: float | None


def _margins(last: LastStep) -> list[Margin]:
    problem, step, gains = last.problem, last.step, last.gains
    shape, size = problem.shape, np.abs(last.v).max()
    round_off, error = 16 * EPSILON * size * step.A_norms.max(), PROMISED_ERROR * np.ptp(last.v)
    margins = []
    for name, flow in zip(QUOTED, problem.flows, strict=True):
        gain = (gains[list(QUOTES).index(name)] - gains[0]).reshape(shape)
        gain[np.abs(gain) <= round_off + 2 * error * problem.dt * flow.rate] = 0
        margins.append(
            Margin(gain > 0, np.abs(gain), problem.can_move(flow.fill) & (flow.rate > 0))
        )
    if not problem.model.market_orders:
        return margins + 2 * [
            Margin(np.zeros(shape, bool), np.zeros(shape), np.zeros(shape[1], bool))
        ]

    # An order loses something on one side of its threshold, and waiting does on the other. The
    # weight of the heavier neighbour turns the first loss into the units of the second.
    waiting = gains[: len(QUOTES)].max(axis=0)
    lighter = np.minimum(problem.local[-1], problem.local[1])
    weight = (1 + problem.dt * (problem.exit_rate - lighter))[:, None]
    for action, order in enumerate(ORDERS.values(), start=len(QUOTES)):
        gap = np.where(step.allowed[action], -gains[action], 0).reshape(shape)
        # Less what waiting loses after the order, which belongs to the next threshold.
        lost = (step.actions[action].A @ waiting).reshape(shape)
        is_free = gap <= 64 * EPSILON * size
        is_sent = is_free & (waiting.reshape(shape) < -round_off - last.slack)
        sizes = np.where(is_free & ~is_sent, 0, np.abs(weight * gap + lost))
        margins.append(Margin(is_sent, sizes, problem.can_move(order)))
    return margins


def reach(model: Model) -> float:
    """The largest |α| from which no chain of the maker's own orders reaches the grid's boundary."""
    # The longest chain crosses all inventories, and other traders' orders come before and after it.
    pushes = 2 * (model.max_inventory + 1) * max(model.buy_impact, model.sell_impact)
    return model.alpha_max - pushes * model.orders_move_signal


def read(last: LastStep) -> Reading:
    margins, alpha, h = _margins(last), last.problem.alpha, last.problem.spacing
    is_possible = np.array([margin.is_possible for margin in margins])
    thresholds, blur = np.full(is_possible.shape, np.inf), np.zeros(is_possible.shape)
    inner = np.flatnonzero(np.abs(alpha) <= max(reach(last.problem.model), h))
    switches = {}
    for d, j in np.argwhere(is_possible).tolist():
        sign = SIGNS[d, 0]
        nodes = inner[::sign]
        x, is_taken, size = (
            sign * alpha[nodes],
            margins[d].is_taken[nodes, j],
            margins[d].size[nodes, j],
        )
        changes = np.flatnonzero(np.diff(is_taken))
        if not changes.size:
            thresholds[d, j] = -np.inf if is_taken[0] else np.inf
        elif changes.size > 1 or is_taken[0]:
            thresholds[d, j], switches[d, j] = np.nan, np.sort(sign * (x[changes] + h / 2)).tolist()
        else:
            thresholds[d, j], blur[d, j] = start_of_a_region(x, size, changes[0])
    return Reading(thresholds, blur, is_possible, switches, last.profit_rate)
