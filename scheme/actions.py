"""One time step of a controlled scheme, as a finite set of actions.

Action a has sparse matrices A_a and C_a, a vector c_a, and the nodes where it is allowed. Given
the next time level, the step finds the v for which, row by row,

    max over allowed a of ( C_a v_next + c_a − A_a v ) = 0.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from scheme.errors import InputError, place

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

EPSILON = float(np.finfo(float).eps)
ALL_ROWS = slice(None)


@dataclass(frozen=True, eq=False)
class Action:
    """One action's rows C v_next + c − A v. ``C=None`` is the zero matrix, and ``allowed=None`` is
    every node.

    Actions of one family share a ``name`` and differ in ``control``: a number, an array with one
    number for each node, or a tuple of those.
    """

    name: str
    A: Any
    C: Any = None
    c: Any = 0.0
    allowed: Any = None
    control: Any = None

    @property
    def label(self) -> str:
        """The name, with the control if that is the same at all nodes."""
        parts = _components(self)
        if not parts or not all(isinstance(part, Real) for part in parts):
            return self.name
        return f"{self.name}({', '.join(f'{float(part):g}' for part in parts)})"


class NotFinite(InputError):
    def __init__(self, where: dict[str, Any]) -> None:
        super().__init__(f"A, C or c is not finite at {place(where)}")
        self.where = where


class Step:
    """The allowed rows of all actions, stacked into ``A``, ``C`` and ``c``.

    Row r of the stack is node ``node_of[r]`` under action ``action_of[r]``. The engine solves
    with these arrays and the checks inspect them, so what is checked is what runs.
    """

    def __init__(
        self, actions: Sequence[Action], size: int, describe: Callable[[int], dict[str, Any]]
    ) -> None:
        if not actions or not all(isinstance(action, Action) for action in actions):
            raise InputError("a step needs a list of one or more Action objects")
        self.actions, self.size, self.describe = tuple(actions), size, describe
        self.allowed = np.array([_mask(action, size) for action in actions])
        stuck = np.flatnonzero(~self.allowed.any(axis=0))
        if stuck.size:
            raise InputError(f"no action is allowed at {place(describe(int(stuck[0])))}")
        self.action_of, self.node_of = np.nonzero(self.allowed)
        self.row_of = self.allowed.cumsum().reshape(self.allowed.shape) - 1
        self.A, self.C = self._stack("A"), self._stack("C")
        self.c = np.array([_vector(action, size) for action in actions])[self.allowed]
        self.components = [_control(action, size) for action in actions]
        self.A_norms, self.C_norms = _row_norms(self.A), _row_norms(self.C)
        broken = np.flatnonzero(~np.isfinite(self.A_norms + self.C_norms + self.c))
        if broken.size:
            raise NotFinite(self.locate(broken[0]))
        # Summing m terms errs by at most m ε/2 of their absolute sum; as much again covers the
        # rounding of the terms themselves.
        self.round_off = EPSILON * (np.diff(self.A.indptr) + np.diff(self.C.indptr) + 2)

    def _stack(self, which: str) -> Any:
        """Stack the actions' matrices by hand: SciPy's stacking costs more than a small solve."""
        data, columns, counts = [], [], []
        for action, mask in zip(self.actions, self.allowed, strict=True):
            if getattr(action, which) is None:
                counts.append(np.zeros(np.count_nonzero(mask), dtype=int))
                continue
            block = _matrix(action, which, self.size)
            lengths = np.diff(block.indptr)
            kept = slice(block.nnz) if mask.all() else np.flatnonzero(np.repeat(mask, lengths))
            data.append(block.data[kept])
            columns.append(block.indices[kept])
            counts.append(lengths[mask])
        pointers = np.append(0, np.concatenate(counts).cumsum()).astype(np.int32)
        entries = np.concatenate([np.zeros(0), *data], dtype=float)
        indices = np.concatenate([np.zeros(0, np.int32), *columns], dtype=np.int32)
        stack = sparse.csr_array((entries, indices, pointers), (self.node_of.size, self.size))
        stack.sum_duplicates()
        stack.eliminate_zeros()
        return stack

    @cached_property
    def controls(self) -> Floats:
        """The controls as a component × row array, with 0 where an action has no such component."""
        table = np.zeros((max(1, *map(len, self.components)), *self.allowed.shape))
        for a, parts in enumerate(self.components):
            for k, part in enumerate(parts):
                table[k, a] = part
        return table[:, self.allowed]

    @cached_property
    def A_sums(self) -> Floats:
        """The row sums of A, set to exactly 0 where they are within round-off."""
        sums = self.A @ np.ones(self.size)
        return np.where(np.abs(sums) > self.round_off * self.A_norms, sums, 0.0)

    @cached_property
    def scales(self) -> Floats:
        """The divisors that normalise a row of I − δt L or of I − B to the paper's form."""
        sums = np.abs(self.A_sums)
        return np.asarray(np.select([sums > 0, self.A_norms > 0], [sums, self.A_norms / 2], 1.0))

    def rows(self, actions: Indices) -> Indices:
        """The rows of the stack for one action at each node."""
        return np.asarray(self.row_of[actions, np.arange(self.size)])

    def residuals(self, v_next: Floats, v: Floats) -> Floats:
        return np.asarray(self.C @ v_next + self.c - self.A @ v)

    def noise(self, rows: Indices | slice, v_next: Floats, v: Floats) -> Floats:
        """A bound on the round-off in the residual of each of these rows."""
        terms = self.C_norms[rows] * np.abs(v_next).max() + np.abs(self.c[rows])
        return np.asarray(self.round_off[rows] * (terms + self.A_norms[rows] * np.abs(v).max()))

    def by_action(self, per_row: Floats) -> Floats:
        """Per-row values as an action × node array, with −∞ where the action is not allowed."""
        table = np.full(self.allowed.shape, -np.inf)
        table[self.allowed] = per_row
        return table

    def locate(self, row: int | np.integer[Any]) -> dict[str, Any]:
        """A row of the stack in the user's terms."""
        a, node = self.action_of[row], int(self.node_of[row])
        where = {**self.describe(node), "action": self.actions[a].label}
        if any(part.ndim for part in self.components[a]):
            here = [float(part[node] if part.ndim else part) for part in self.components[a]]
            where["control"] = here if len(here) > 1 else here[0]
        return where


def cannot_reach(matrix: Any, targets: Mask) -> Indices:
    """The rows with no path to a target in the graph of a CSR ``matrix`` without stored zeros."""
    size = targets.size
    # One search of the reversed graph, from an extra vertex that points at every target.
    reverse = matrix.T.tocsr()
    indices = np.concatenate([reverse.indices, np.flatnonzero(targets)]).astype(np.int32)
    pointers = np.append(reverse.indptr, indices.size).astype(np.int32)
    graph = sparse.csr_array((np.ones(indices.size), indices, pointers), shape=(size + 1,) * 2)
    unreached = np.ones(size + 1, dtype=bool)
    unreached[csgraph.breadth_first_order(graph, size, return_predecessors=False)] = False
    return np.flatnonzero(unreached)


def _row_norms(matrix: Any) -> Floats:
    starts = matrix.indptr[:-1]
    sums = np.add.reduceat(np.append(np.abs(matrix.data), 0.0), starts)
    return np.where(starts < matrix.indptr[1:], sums, 0.0)  # an empty row gets the next entry


def _components(action: Action) -> tuple[Any, ...]:
    given = action.control
    return () if given is None else given if isinstance(given, tuple) else (given,)


def _control(action: Action, size: int) -> list[Floats]:
    """The control's components as arrays. They may be ∞ or NaN at nodes where it is unused."""
    with suppress(TypeError, ValueError):
        if not any(map(np.iscomplexobj, _components(action))):
            parts = [np.array(part, dtype=float) for part in _components(action)]
            if all(part.shape in ((), (size,)) for part in parts):
                return parts
    raise InputError(
        f"control of action {action.name!r} must be a number, an array of {size} numbers, "
        "or a tuple of those"
    )


def _matrix(action: Action, which: str, size: int) -> Any:
    given = getattr(action, which)
    if np.shape(given) != (size, size) or np.iscomplexobj(given):
        raise InputError(
            f"{which} of action {action.label!r} must be a real {size} × {size} matrix, one row "
            f"per node; its shape is {np.shape(given)}"
        )
    return given.tocsr() if sparse.issparse(given) else sparse.csr_array(given, dtype=float)


def _vector(action: Action, size: int) -> Floats:
    if np.shape(action.c) not in ((), (size,)) or np.iscomplexobj(action.c):
        raise InputError(
            f"c of action {action.label!r} must be a number or {size} numbers, all real"
        )
    return np.broadcast_to(np.asarray(action.c, dtype=float), size)


def _mask(action: Action, size: int) -> Mask:
    mask = np.ones(size, dtype=bool) if action.allowed is None else np.asarray(action.allowed)
    if mask.shape != (size,) or mask.dtype != bool:
        raise InputError(f"allowed of action {action.label!r} must be {size} booleans")
    return mask
