"""The sign of the best mean reward that a policy can earn by moving for ever.

For any potential h, the slack r + P h − h has the same mean as r round every cycle. So a potential
with negative slack on all moves proves that every cycle loses, and one with no negative slack on
a cycle proves that this cycle does not. Both are tested as such, however they were found.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from scheme.actions import EPSILON, Floats, Mask
from verification.checks.solved.end_components import Moves, a_cycle, closed_classes, end_components


class Undecided(ArithmeticError):
    """Round-off hides the sign of the best mean reward."""


def cycle_without_loss(moves: Moves) -> Moves | None:
    """Among the moves of end components, a cycle whose mean reward is not negative."""
    if len(free := end_components(moves[moves.reward >= 0])):
        return a_cycle(free[free.best(free.reward)])
    # Every cycle now has a loss in it, so only a component with a gain is in doubt.
    label = moves.strong_components()[0][moves.node]
    mixed = moves[np.isin(label, label[moves.reward > 0])]
    if not len(mixed):
        return None
    nodes, node = np.unique(mixed.node, return_inverse=True)
    compact = Moves(np.arange(len(mixed)), node, mixed.P[:, nodes], mixed.reward)
    # With one stop on each cycle, a solve carries a reward all the way round. With a stop at every
    # node it may advance one node at a time, but the potential stays as small as it can be.
    for stops in (_one_on_each_cycle(compact), np.ones(nodes.size, dtype=bool)):
        with suppress(Undecided):
            cycle = _play_until_stopped(compact, stops)
            return None if cycle is None else mixed[cycle.row]
    raise Undecided


def mean_reward(cycle: Moves) -> tuple[float, float]:
    """The mean reward per move of a closed class, and a bound on its round-off."""
    size, P = len(cycle), cycle.P[:, cycle.node]
    # g + h = r + P h. As h is free up to a constant, g takes the place of its last entry.
    matrix = sparse.hstack([(sparse.eye_array(size) - P).tocsc()[:, :-1], np.ones((size, 1))])
    h = _solve(matrix, cycle.reward)
    mean, h[-1] = float(h[-1]), 0.0
    noise = _noise(cycle, np.abs(h).max())
    return mean, float((np.abs(cycle.reward + P @ h - h - mean) + noise).max())


def _one_on_each_cycle(moves: Moves) -> Mask:
    recurrent, label = closed_classes(moves[moves.best(moves.reward)])
    stops = np.zeros(moves.size, dtype=bool)
    stops[recurrent[np.unique(label, return_index=True)[1]]] = True
    return stops


def _play_until_stopped(moves: Moves, stops: Mask) -> Moves | None:
    """Policy iteration for a player who may stop, at no cost, at the nodes ``stops``.

    If all cycles lose, its value is the potential. If not, it improves into one that does not.
    """
    component = moves.strong_components()[0]
    policy, playing = moves.best(moves.reward), ~stops
    # Each move is paid a little more than round-off, so that its true slack ends below zero.
    bonus, identity = np.zeros(len(moves)), sparse.eye_array(moves.size)
    for _ in range(100 + 2 * moves.size):
        P = sparse.diags_array(playing.astype(float)) @ moves.P[policy]
        h = _solve(identity - P, playing * (moves.reward + bonus)[policy])
        largest = np.zeros(moves.size)
        np.maximum.at(largest, component, np.abs(h))
        np.maximum.at(largest, component[moves.node], moves.reward)
        noise = _noise(moves, largest[component[moves.node]])
        slack = moves.reward + moves.P @ h - h[moves.node]
        if (slack < -noise).all():
            return None
        gain = slack + bonus - noise
        best = moves.best(gain)
        better = gain[best] > 0
        if not better.any() and (bonus >= 3 * noise).all():
            break
        policy, playing = np.where(better, best, policy), playing | better
        bonus = np.maximum(bonus, 4 * noise)
        if closed_classes(played := moves[policy[playing]])[0].size:
            cycle = a_cycle(played)
            mean, error = mean_reward(cycle)
            if mean >= -error:
                return cycle
            break
    raise Undecided


def _noise(moves: Moves, potential: Any) -> Floats:
    """A bound on the round-off of each slack: ε × (terms + 2) × their absolute sum."""
    terms = np.diff(moves.P.indptr) + 2
    return np.asarray(EPSILON * (terms + 2) * (np.abs(moves.reward) + 2 * potential))


def _solve(matrix: Any, b: Floats) -> Floats:
    try:
        factors = splu(sparse.csc_matrix(matrix))
    except RuntimeError as error:  # a way out that is too unlikely for double precision
        raise Undecided from error
    x = factors.solve(b)
    x += factors.solve(b - matrix @ x)
    if not np.isfinite(x).all():
        raise Undecided
    return np.asarray(x)
