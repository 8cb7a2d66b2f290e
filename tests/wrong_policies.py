"""Policies that are made wrong on purpose, on every grid."""

import numpy as np

from tests.equations import equation
from verification.checks.plan import plan_for, run
from verification.solver.policy import Computed
from verification.subject.building import subject_of


def spoil(monkeypatch, change):
    """``change`` maps the moves of each choice to others."""
    period = Computed.period

    def spoiled(policy, n):
        u, moves = period(policy, n)
        return u, [change(move) for move in moves]

    monkeypatch.setattr(Computed, "period", spoiled)


def shifted(move):
    """Each node takes the move of one that is a sixteenth of the axis below it."""
    count = move.size // 16
    return np.concatenate([np.full(count, move[1]), move[: move.size - count]])


def checked(stated):
    stated = equation(stated) if isinstance(stated, str) else stated
    plan = plan_for(subject_of(stated.scheme()))
    return run({"reference.simulation": plan["reference.simulation"]}).checks[0]
