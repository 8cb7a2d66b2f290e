"""Where a policy can stay for ever: the end components of a Markov decision process."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from scheme.actions import Floats, Indices, Mask


@dataclass(frozen=True)
class Moves:
    """Move m starts at ``node[m]``, earns ``reward[m]``, and lands as row m of ``P`` says.

    ``P`` is stochastic, in CSR form without stored zeros. ``row`` names the move for the caller.
    """

    row: Indices
    node: Indices
    P: Any
    reward: Floats

    def __len__(self) -> int:
        return self.row.size

    def __getitem__(self, kept: Indices | Mask) -> "Moves":
        return Moves(self.row[kept], self.node[kept], self.P[kept], self.reward[kept])

    @property
    def size(self) -> int:
        return int(self.P.shape[1])

    def strong_components(self, faint: Any = None) -> tuple[Indices, Mask]:
        """The component of each node, and the moves that may leave theirs.

        ``faint`` has further weights, by ``row``. They join components, but leave none.
        """
        edges = self.P.tocoo()
        start = self.node[edges.row]
        links = edges if faint is None else (self.P + faint[self.row]).tocoo()
        ends = self.node[links.row].astype(np.int32), links.col.astype(np.int32)
        graph = sparse.csr_array((links.data, ends), shape=(self.size,) * 2)
        graph.sum_duplicates()  # SciPy 1.13.0 keeps them, and its search then never ends
        label = csgraph.connected_components(graph, connection="strong")[1]
        leaves = np.zeros(len(self), dtype=bool)
        leaves[edges.row[label[start] != label[edges.col]]] = True
        return label, leaves

    def best(self, score: Floats) -> Indices:
        """For each node that has a move, in their order, the move with the highest score."""
        order = np.lexsort((-score, self.node))
        return np.asarray(order[np.diff(self.node[order], prepend=-1) != 0])


def end_components(moves: Moves, faint: Any = None) -> Moves:
    """The moves that some policy repeats for ever.

    Each round is linear in the nonzeros. Another is needed only when a component has split.
    """
    while len(moves):
        leaves = moves.strong_components(faint)[1]
        if not leaves.any():
            break
        moves = _without_dead_ends(moves[~leaves])
    return moves


def _without_dead_ends(moves: Moves) -> Moves:
    """Drop the moves that may land where no move is left, until there are none."""
    left = np.bincount(moves.node, minlength=moves.size)
    into = moves.P.tocsc()
    dead = np.flatnonzero((left == 0) & (np.diff(into.indptr) > 0)).tolist()
    if not dead:
        return moves
    # A diffusion's nodes drop out one at a time, so whole-array rounds would take quadratic time.
    count, node, first, arriving = (
        array.tolist() for array in (left, moves.node, into.indptr, into.indices)
    )
    kept = [True] * len(moves)
    while dead:
        end = dead.pop()
        for move in arriving[first[end] : first[end + 1]]:
            if kept[move]:
                kept[move] = False
                count[node[move]] -= 1
                if not count[node[move]]:
                    dead.append(node[move])
    return moves[np.array(kept)]


def closed_classes(policy: Moves) -> tuple[Indices, Indices]:
    """The recurrent moves of a policy, which has at most one at each node, and their classes."""
    label, leaves = policy.strong_components()
    recurrent = np.flatnonzero(~np.isin(label[policy.node], label[policy.node[leaves]]))
    return recurrent, label[policy.node[recurrent]]


def a_cycle(policy: Moves) -> Moves:
    """The closed class that holds the best recurrent move, in the order of a walk from it."""
    recurrent = closed_classes(policy)[0]
    cycles = policy[recurrent]
    graph = cycles.P[:, cycles.node]
    indices, pointers = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    graph = sparse.csr_array((graph.data, indices, pointers), shape=graph.shape)
    start = int(np.argmax(cycles.reward))
    return cycles[csgraph.breadth_first_order(graph, start, return_predecessors=False)]
