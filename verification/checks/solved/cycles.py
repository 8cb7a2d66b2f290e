"""Weak chaining, for all policies at once. docs/theory/policy-iteration.md has the theorem.

Divided by its diagonal, a row of A with sum zero reads v = reward + P v: a move of a Markov chain.
A strictly dominant row is a way out. A step has exactly one solution if and only if every node
can reach a way out, and every cycle of moves loses on average.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from scheme.actions import EPSILON, Floats, Indices, Mask, Step, cannot_reach
from scheme.errors import place
from scheme.policies import admissible
from verification.checks.monotone import weighted
from verification.checks.monotone.signs import covering, inspected_levels, rows_of
from verification.checks.solved.end_components import Moves, end_components
from verification.checks.solved.mean_reward import Undecided, cycle_without_loss, mean_reward
from verification.results import Check, worst
from verification.subject.mesh import Mesh
from verification.subject.rows import Timed, telling_rows, varies
from verification.subject.subject import Subject

LISTED_MOVES = 8
LARGEST_LEAK = EPSILON**0.5  # a larger weight is never round-off, however many nodes there are


def _stochastic(P: Any) -> Any:
    P.eliminate_zeros()
    P.data /= np.repeat(P.sum(axis=1), np.diff(P.indptr))
    return P


class _Chain:
    """The rows of a step, sorted into ways out, moves, and those that are neither."""

    def __init__(self, step: Step) -> None:
        self.step = step
        rows = rows_of(step, step.A, np.arange(step.node_of.size), 0.0)
        self.wrong: Mask = (rows.diagonal < 0) | (rows.excess < -rows.noise)
        self.wrong[rows.row[rows.off & rows.with_sign(+1)]] = True
        self.way_out: Mask = ~self.wrong & (rows.excess > rows.noise)
        self.idle: Mask = step.A_norms == 0  # an impulse from a node to itself
        self.diagonal = np.where(rows.diagonal > 0, rows.diagonal, 1.0)
        # A spacing x₁ − x₀ on N nodes is off by εN of itself, so a landing point measured in such
        # spacings is off by εN² cells. A leak that small does not open a cycle.
        self.precision = 2 * (step.round_off + EPSILON * step.size)
        leak = np.maximum(self.precision, min(2 * EPSILON * step.size**2, LARGEST_LEAK))
        weight = -rows.entry / self.diagonal[rows.row]
        edge = rows.off & (weight > leak[rows.row])
        idle = np.flatnonzero(self.idle)
        ends = np.append(rows.row[edge], idle), np.append(rows.column[edge], step.node_of[idle])
        self.P = sparse.csr_array((np.append(weight[edge], np.ones(idle.size)), ends), rows.shape)
        faint = rows.off & (weight > 0) & ~edge
        ends = rows.row[faint], rows.column[faint]
        self.faint = sparse.csr_array((weight[faint], ends), rows.shape)

    def moves(self, reward: Floats) -> Moves:
        rows = np.flatnonzero(~self.wrong & ~self.way_out)
        return Moves(rows, self.step.node_of[rows], _stochastic(self.P[rows]), reward[rows])

    def with_faint_weights(self, moves: Moves) -> Moves:
        """The end components, including the round-off-sized weights that land inside them.

        However seldom a node is met, its reward may be large enough to decide the mean.
        """
        kept = end_components(moves, self.faint)
        label, edges = kept.strong_components(self.faint)[0], self.faint[kept.row].tocoo()
        edges.data *= label[kept.node[edges.row]] == label[edges.col]
        return replace(kept, P=_stochastic(self.P[kept.row] + edges.tocsr()))

    def stranded(self, rows: Indices) -> Indices:
        """The nodes from which these rows lead to no way out."""
        size, node = self.step.size, self.step.node_of[rows]
        edges = self.P[rows].tocoo()
        graph = sparse.csr_array((edges.data, (node[edges.row], edges.col)), shape=(size, size))
        return cannot_reach(graph, np.bincount(node[self.way_out[rows]], minlength=size) > 0)


def all_policies(
    step: Step, value_size: float = 0.0, start: Indices | None = None, v_next: Floats | None = None
) -> Check:
    """Whether the step has one solution, which iteration from a weakly chained policy finds.

    A loss that vanishes in the round-off of values of ``value_size`` counts as none. The policy
    ``start``, if given, must be weakly chained. A pass has ``data["all_chained"]``: whether every
    policy is. The verdict holds for any next level, unless a cycle has a row with C ≠ 0. Then it
    holds for ``v_next`` alone; without one it is inconclusive, with ``data["needs_v_next"]``.
    """
    chain = _Chain(step)
    known = np.zeros(step.size) if v_next is None else v_next
    reward = (step.c + step.C @ known) / chain.diagonal
    terms = (np.abs(step.c) + abs(step.C) @ np.abs(known)) / chain.diagonal
    doubt = chain.precision * terms + step.round_off * value_size * ~chain.idle
    moves = chain.moves(reward + doubt)
    idle = chain.idle[moves.row]
    # An idle row is an end component by itself, and only the sign of its reward has a meaning.
    loops, circling = moves[idle], end_components(moves[~idle])
    # A faint weight may be round-off or may be meant, so a pass has to hold either way.
    has_faint = len(circling) and chain.faint[moves.row].nnz
    as_given = chain.with_faint_weights(moves[~idle]) if has_faint else circling
    trapping = np.concatenate([loops.row, as_given.row])
    reads_next = step.C_norms > 0
    unknown = reads_next & (v_next is None)

    def lossless(part: Moves) -> Moves | None:
        return cycle_without_loss(end_components(part[~unknown[part.row]]))

    try:
        for part in (loops, circling, as_given) if has_faint else (circling, loops):
            if (cycle := lossless(part)) is None:
                continue
            check = _does_not_lose(step, cycle, reward[cycle.row], doubt[cycle.row])
            with suppress(Undecided):
                if has_faint and part is circling and check.data["earns"]:
                    return check if lossless(as_given) else _saved_by_faint_weights(check)
            return check
    except Undecided:
        return Check(
            "inconclusive",
            "round-off hides whether every cycle of impulses has a negative mean reward",
        )

    if chain.wrong.any():
        summary = (
            f"{chain.wrong.sum():,} rows lack the signs or the weak dominance of an M-matrix, so "
            "weak chaining cannot be tested"
        )
        return Check("inconclusive", summary, None, step.locate(np.argmax(chain.wrong)))
    if (nodes := chain.stranded(np.arange(reward.size))).size:
        summary = (
            f"every policy is singular: from {nodes.size:,} of {step.size:,} nodes, "
            "no choice of actions leads to a strictly dominant row, by weights above round-off"
        )
        return Check("fail", summary, None, step.describe(int(nodes[0])), "exhaustive")
    if (rows := trapping[unknown[trapping]]).size:
        summary = (
            "a cycle has a row with C ≠ 0, so the sign of its mean reward depends on the next time "
            "level"
        )
        return Check(
            "inconclusive", summary, None, step.locate(rows[0]), data={"needs_v_next": True}
        )
    if start is not None and (nodes := chain.stranded(step.rows(start))).size:
        summary = (
            f"the step has one solution, but the first policy is singular: from {nodes.size:,} "
            "nodes it leads to no strictly dominant row"
        )
        return Check("fail", summary, None, step.locate(step.rows(start)[nodes[0]]), "exhaustive")
    check = _well_posed(np.unique(step.node_of[trapping]).size, step.size, reward[as_given.row])
    return replace(check, evidence="sampled") if reads_next[trapping].any() else check


def _well_posed(trapped: int, size: int, rewards: Floats) -> Check:
    data = {"all_chained": not trapped, "nodes_on_cycles": trapped}
    if not trapped:
        summary = "every policy is weakly chained: each row has a path to a strictly dominant row"
        return Check("pass", summary, None, None, "exhaustive", data)
    margin = float(-rewards.max()) if rewards.size and rewards.max() < 0 else None
    loss = f"at least {margin:.3g} per impulse" if margin else "more than it earns on average"
    summary = (
        f"some policies are singular, with cycles of impulses among {trapped:,} of {size:,} nodes; "
        f"but every cycle costs {loss}, so policy iteration from a weakly chained policy never "
        "selects one"
    )
    return Check("pass", summary, margin, None, "exhaustive", data)


def _does_not_lose(step: Step, cycle: Moves, reward: Floats, doubt: Floats) -> Check:
    mean, error = mean_reward(replace(cycle, reward=reward))
    listed = [step.locate(row) for row in cycle.row[:LISTED_MOVES]]
    nodes = "nodes" if len(cycle) > 1 else "node"
    where = f"a cycle of {len(cycle):,} {nodes} through {place(listed[0])}"
    if earns := bool(mean > error + doubt.max()):
        summary = f"{where} earns {mean:.3g} per impulse, so the step has no solution"
    else:
        summary = f"{where} costs nothing, to round-off, so the step has no unique solution"
    witness = {"cycle": listed, "cycle_nodes": len(cycle), "mean_reward": mean}
    return Check("fail", summary, -mean, witness, "exhaustive", {"earns": earns})


def _saved_by_faint_weights(failure: Check) -> Check:
    summary = (
        "a cycle has a negative mean reward only through weights so small that they may be "
        "round-off"
    )
    return Check("inconclusive", summary, None, failure.witness)


def _weakest(checks: list[Check]) -> Check:
    """The worst check, preferring those with cycles: one such step means not all are chained."""
    with_cycles = [check for check in checks if not check.data.get("all_chained")]
    return worst(with_cycles or checks)


def _on_step(mesh: Mesh, t: float, step: Step, v_next: Floats | None = None) -> Check:
    size = float(np.abs(mesh.terminal if v_next is None else v_next).max())
    check = all_policies(step, size, admissible(step).actions, v_next)
    return replace(check, witness={"t": t, **check.witness}) if check.witness else check


def _along_the_run(subject: Subject) -> Check:
    """The check along the run, for cycles whose rewards depend on v_next."""
    opening = subject.mesh.opening
    met = [(t, iterates.policies[-1].step, iterates.v_next) for t, iterates in opening.iterations]
    checks = [_on_step(subject.mesh, *one) for one in met]
    if checks and (check := _weakest(checks)).status != "pass":
        return check
    opening.complete()
    summary = f"{check.summary}; as a cycle has C ≠ 0, this holds only for the values that occurred"
    return replace(check, summary=f"{summary} in {subject.extent}", evidence="sampled")


def weak_chaining(subject: Subject) -> Check:
    is_weighted = weighted.may_be_weighted(subject)

    def judged(mesh: Mesh, steps: Timed) -> list[Check]:
        return [
            _on_step(mesh, *each) for each in (weighted.weighted(steps) if is_weighted else steps)
        ]

    def on(level: int, mesh: Mesh) -> Check:
        # A negative discount needs to be outweighed only near the solution.
        steps = telling_rows(mesh) if is_weighted else [(mesh.time(1), mesh.first_rows)]
        return _weakest(judged(mesh, steps))

    checks = judged(subject.mesh, subject.rows)
    if any(check.data.get("needs_v_next") for check in checks):
        return subject.qualified(_along_the_run(subject))
    if (check := _weakest(checks)).status != "pass":
        return check
    count = inspected_levels(subject)
    if objection := subject.on_finer_grids(count, on):
        return objection
    check = weighted.noted(subject, covering(subject, check))
    if count == 1:
        return check
    steps = "the first step" if varies(subject.mesh) else "the step"
    finer = f"{steps} has one solution on each level up to {count - 1}"
    return replace(check, summary=f"{check.summary}; {finer}")
