"""Where each decision changes on one grid, between its nodes."""

from typing import NamedTuple

import numpy as np

from scheme.actions import EPSILON, Floats, Mask
from scheme.market.discretisation import ORDERS, QUOTES
from verification.market.last_step import LastStep
from verification.market.tolerance import PROMISED_ERROR

# A decision is taken where this sign times α is above a threshold.
DECISIONS = {"ask_below": -1, "bid_above": 1, "buy_above": 1, "sell_below": -1}
SIGNS = np.array(list(DECISIONS.values()))[:, None]


class Margin(NamedTuple):
    """Of one decision, as [α, q]."""

    is_taken: Mask
    size: Floats  # by how much it is better or worse, which is linear in α where it changes
    is_possible: Mask  # by q
    shift: Floats  # by α: the cells by which the change lies further on than ``size`` shows


class Reading(NamedTuple):
    """As [decision, q]."""

    # Of sign · α. It is −∞ if the decision is taken at every node, ∞ if at none, and NaN if no
    # threshold describes it.
    thresholds: Floats
    blur: Floats  # the width within which a tie leaves it open
    is_possible: Mask
    switches: dict[tuple[int, int], list[float]]  # of those that are NaN
    profit_rate: float | None


def _margins(last: LastStep) -> list[Margin]:
    problem, step, gains = last.problem, last.step, last.gains
    shape, size = problem.shape, np.abs(last.v).max()
    noise = 2 * PROMISED_ERROR * np.ptp(last.v) + 16 * EPSILON * size * step.A_norms.max()
    still, margins = np.zeros(shape[0]), []
    for name, flow in zip(("ask", "bid"), problem.flows, strict=True):
        gain = (gains[list(QUOTES).index(name)] - gains[0]).reshape(shape)
        is_possible = problem.can_move(flow.fill) & (flow.rate > 0)
        margins.append(
            Margin(gain > noise, np.where(abs(gain) > noise, abs(gain), 0), is_possible, still)
        )
    if not problem.model.market_orders:
        never = Margin(np.zeros(shape, bool), np.zeros(shape), np.zeros(shape[1], bool), still)
        return [*margins, never, never]

    # An order loses something on one side of its threshold, and waiting does on the other. The
    # weight of a neighbour turns the first loss into the units of the second.
    waiting = gains[: len(QUOTES)].max(axis=0)
    lighter, heavier = np.sort([problem.local[-1], problem.local[1]], axis=0)
    weight = (1 + problem.dt * (problem.exit_rate - lighter))[:, None]
    # Under diffusion v leaves the order's value tangentially, half a cell beyond the last gap.
    shift = np.divide(lighter, lighter + heavier, out=still.copy(), where=heavier > 0)
    for action, order in enumerate(ORDERS.values(), start=len(QUOTES)):
        gap = np.where(step.allowed[action], -gains[action], 0).reshape(shape)
        # Less what waiting loses after the order, which belongs to the next threshold.
        lost = (step.actions[action].A @ waiting).reshape(shape)
        is_sent = (gap <= 2 * PROMISED_ERROR * size) & (waiting.reshape(shape) < -noise)
        is_possible = problem.can_move(order)
        margins.append(
            Margin(is_sent & is_possible, np.abs(weight * gap + lost), is_possible, shift)
        )
    return margins


def read(last: LastStep) -> Reading:
    margins, alpha, h = _margins(last), last.problem.alpha, last.problem.spacing
    is_possible = np.array([margin.is_possible for margin in margins])
    thresholds, blur = np.full(is_possible.shape, np.inf), np.zeros(is_possible.shape)
    switches = {}
    for d, j in np.argwhere(is_possible).tolist():
        margin, sign = margins[d], SIGNS[d, 0]
        x, is_taken, size = sign * alpha[::sign], margin.is_taken[::sign, j], margin.size[::sign, j]
        changes = np.flatnonzero(np.diff(is_taken))
        if not changes.size:
            thresholds[d, j] = -np.inf if is_taken[0] else np.inf
        elif changes.size > 1 or is_taken[0]:
            thresholds[d, j], switches[d, j] = np.nan, sorted(sign * (x[changes] + h / 2))
        else:
            i = changes[0]
            share = size[i] / (size[i] + size[i + 1]) if size[i] else 0.0
            thresholds[d, j] = x[i] + h * (share + margin.shift[::sign][i])
            blur[d, j] = 0.0 if size[i] else h
    return Reading(thresholds, blur, is_possible, switches, last.profit_rate)
