"""The weights of the integrals of jumps. They reach many nodes, so each has a sparse matrix."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from scheme.actions import Floats, Indices
from scheme.compiler import compiled
from scheme.equation import linear
from scheme.equation.codegen.arrays import Memory, evaluate, rule_at
from scheme.equation.codegen.graph import ITERATE, TIME
from scheme.equation.linear import Sparse
from scheme.equation.rows import JumpIntegral

CHUNK = 100_000  # floats per array, so that all arrays of one formula fit in the cache


def chunks(size: int, each: int = 1) -> Iterator[Indices]:
    """The node numbers in chunks, if each node needs ``each`` floats."""
    length = max(CHUNK // each, 1)
    return (np.arange(start, min(start + length, size)) for start in range(0, size, length))


def as_sparse(matrix: Any) -> Sparse:
    return Sparse(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)


@compiled
def _merged(nodes: Indices, columns: Floats, weights: Floats, size: int) -> tuple[Any, Any, Floats]:
    """Merge duplicate columns: each node's count of other nodes, their numbers and weights."""
    counts, position = np.zeros(nodes.size, np.int32), np.full(size, -1, np.int64)
    reached, sums, end = np.empty(columns.size, np.int32), np.empty(columns.size), 0
    for i in range(nodes.size):
        start = end
        for k in range(columns.shape[1]):
            j = int(columns[i, k])
            if weights[i, k] != 0 and j != nodes[i]:
                if position[j] < start:
                    position[j], reached[end], sums[end], end = end, j, 0.0, end + 1
                sums[position[j]] += weights[i, k]
        counts[i] = end - start
    return counts, reached[:end].copy(), sums[:end].copy()


class Integral:
    def __init__(self, name: Any, integral: JumpIntegral, memory: Memory, size: int) -> None:
        self.stated, self.memory, self.size = integral, memory, size
        self.values = [value for entry in integral.entries for value in entry]
        needs = frozenset().union(*(value.needs for value in self.values))
        self.is_controlled = ITERATE in needs
        self.is_timed = TIME in needs and not self.is_controlled
        self.change = memory.regions["change", name]
        self.matrix: Any = None

    def weigh(self) -> None:
        """Assemble the matrix, at the time and under the controls that the memory holds."""
        graph, parts = self.memory.graph, []
        points, weights = rule_at(self.memory, int(self.memory.all[graph.cells[self.stated.rule]]))
        for nodes in chunks(self.size, points.size):
            given = {graph.node: nodes[:, None] * 1.0, self.stated.s: points}
            arrays = np.broadcast_arrays(
                *evaluate(self.values, self.memory, given), *given.values()
            )
            rates = np.nan_to_num(np.hstack([rate * weights for rate in arrays[1:-2:2]]))
            parts.append(_merged(nodes, np.hstack(arrays[:-2:2]), rates, self.size))
        counts, columns, rates = map(np.concatenate, zip(*parts, strict=True))
        pointers = np.append(0, counts.cumsum()).astype(np.int32)
        self.matrix = sparse.csr_array((rates, columns, pointers), shape=(self.size,) * 2)
        self.sparse, self.mass = as_sparse(self.matrix), self.matrix @ np.ones(self.size)
        vars(self).pop("transposed", None)

    @cached_property
    def transposed(self) -> Any:
        return self.matrix.T.tocsr()

    def apply(self, v: Floats) -> None:
        linear.changes(*self.sparse, v, self.change)
