"""The statement's coefficients at many points, under given moves: the generator of the process."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from scheme.actions import Floats, Indices, Mask
from scheme.equation.statement.tree import SOURCE
from scheme.equation.statement.unknown import U
from scheme.errors import InputError
from verification.equation.deciding import Choice, Node
from verification.equation.leaves import Landing, Leaf
from verification.equation.motion import Moves
from verification.equation.numeric import numeric
from verification.equation.posed import Posed
from verification.paths.integrals import Law

# The parts of one rate may sum to below 0 by this fraction of their size, from quadrature error.
CANCELLED = 1e-6
# What a row holds of each kind. A derivative is named by its axes, of which −1 is time.
CLOCK, OWN, REWARD = (-1,), (), "reward"
# The kinds of row: it takes time or diffuses; it stops or jumps at once; it is a singular control.
RUNS, ACTS, PUSHES = range(3)


class Jump(NamedTuple):
    rate: Floats
    landing: Floats  # [axis, point]
    aim: Landing
    arguments: list[Any]  # of ``aim``, after the time and the coordinates


@dataclass
class Row:
    """clock · u_t + own · u + reward + drift · ∇u + ½ covariance : ∇²u + Σ rate · (u there − u).

    The drift and the covariance are along the moving axes. A NaN reward is "not allowed".
    """

    clock: Floats
    own: Floats
    reward: Floats
    source: Any  # the stated running reward, without Dirichlet data beyond a boundary
    drift: Floats
    covariance: Floats
    jumps: list[Jump]
    jumping: Floats  # the sum of their rates
    controls: dict[Any, Floats]  # NaN where one is not in use

    @property
    def variance(self) -> Floats:
        return np.asarray(self.covariance.diagonal().T)

    @property
    def is_barred(self) -> Mask:
        """Where the row is not allowed, or has no term in u at all."""
        is_void = (self.clock == 0) & (self.own == 0) & (self.jumping == 0)
        if is_void.any():
            is_void &= ~(self.drift.any(axis=0) | self.variance.any(axis=0))
        return np.asarray(is_void | np.isnan(self.reward))

    def kind(self, passes: Mask) -> Indices:
        """RUNS, ACTS or PUSHES at each point. ``passes`` says where time passes."""
        if passes.all():
            return np.full(passes.size, RUNS)
        drifts = self.drift.any(axis=0)
        runs = passes | self.variance.any(axis=0) | (drifts & (self.jumping > 0))
        return np.where(runs, RUNS, np.where(drifts, PUSHES, ACTS))


class _Part(NamedTuple):
    """Part of a row. ``sums`` add up over its summands; ``known`` is equal in all that have it."""

    sums: dict[Any, Any]
    known: dict[Any, Any]

    def add(self, other: "_Part") -> None:
        for key, value in other.sums.items():
            self.sums[key] = self.sums[key] + value if key in self.sums else value
        for key, value in other.known.items():
            before = self.known.get(key)
            self.known[key] = value if before is None else np.where(np.isnan(value), before, value)

    def put(self, which: Indices, count: int, other: "_Part") -> None:
        for ours, theirs, absent in zip(self, other, (0.0, np.nan), strict=True):
            for key, value in theirs.items():
                if key not in ours:
                    ours[key] = np.full(count, absent)
                ours[key][which] = value

    def unless(self, lapses: Any) -> "_Part":
        return _Part(
            {key: np.where(lapses, 0.0, value) for key, value in self.sums.items()},
            {key: np.where(lapses, np.nan, value) for key, value in self.known.items()},
        )


class Generator:
    def __init__(self, posed: Posed) -> None:
        self.posed, self._compiled = posed, cache(self._compile)
        self._leaves: dict[Any, Leaf] = {}  # one that has each jump
        slots = posed.expression.atoms(U)
        self.moving = [k for k in range(len(posed.axes)) if any(s.orders[1 + k] for s in slots)]

    def _compile(self, leaf: Leaf) -> tuple[Any, list[Any], dict[Any, Law]]:
        symbols = [*self.posed.reader.point, *leaf.controls]
        self._leaves |= dict.fromkeys(leaf.landings, leaf)
        names = [
            key
            if key == SOURCE or key in leaf.landings
            else tuple(np.repeat(np.arange(-1, len(leaf.axes)), key.orders).tolist())
            for key in leaf.terms
        ]
        laws = {
            key: Law(symbols, key.xreplace(dict.fromkeys(key.atoms(U), sp.S.One)))
            for key in leaf.landings
            if isinstance(key, sp.Integral)
        }
        return numeric(symbols, list(leaf.terms.values()), Law), names, laws

    def _of_a_leaf(self, leaf: Leaf, arguments: list[Any], random: Any) -> _Part:
        """A leaf's part of the row. An integral becomes one jump, whose size is drawn."""
        coefficients, names, laws = self._compiled(leaf)
        sums, known = dict(zip(names, coefficients(*arguments), strict=True)), dict[Any, Any]()
        sums[REWARD] = sums.get(SOURCE, 0.0)
        for key, aim in leaf.landings.items():
            size = []
            if key in laws:
                z, mass = laws[key].drawn(arguments, random.random(arguments[1].size))
                size, known["size", key], sums[key] = [z], z, sums[key] * mass
            jump, beyond = aim([*arguments, *size], sums[key])
            sums[REWARD], sums["parts", key] = sums[REWARD] + beyond, np.abs(sums[key])
            known |= {(k, key): x for k, x in jump.landing.items()}
        return _Part(sums, known)

    def _of_a_node(self, node: Node, arguments: list[Any], moves: Moves, random: Any) -> _Part:
        total = self._of_a_leaf(node.leaf, arguments, random) if node.leaf else _Part({}, {})
        for choice in node.choices:
            part = self._of_a_choice(choice, arguments, moves, random)
            if choice.may_lapse and (lapses := ~np.isfinite(part.sums.get(REWARD, 0.0))).any():
                part = part.unless(lapses)
            total.add(part)
        return total

    def _of_a_choice(
        self, choice: Choice, arguments: list[Any], moves: Moves, random: Any
    ) -> _Part:
        """A choice's part of the row. A control outside its stated range is clipped to it."""
        move, limits = moves[choice], choice.limits(*arguments)
        if choice.is_continuous:
            move = np.minimum(np.maximum(move, limits[0]), limits[1])
            part = self._of_a_node(choice.options[0], [*arguments, move], moves, random)
            if (is_barred := ~(move >= limits[0])).any():
                part.sums[REWARD] = np.where(is_barred, np.nan, part.sums.get(REWARD, 0.0))
            return _Part(part.sums, part.known | {choice.control: move})
        total = _Part({}, {})
        for k in np.flatnonzero(np.bincount(move.astype(np.intp))).tolist():
            [which] = np.nonzero(move == k)
            if which.size == move.size:
                part = self._of_a_node(choice.options[k], arguments, moves, random)
                return _Part(part.sums, part.known | {choice.control: limits[k]})
            some = [each[which] for each in arguments]
            part = self._of_a_node(choice.options[k], some, _Some(moves, which), random)
            part.known[choice.control] = limits[k][which] if np.ndim(limits[k]) else limits[k]
            total.put(which, move.size, part)
        return total

    def __call__(self, t: Floats, x: Floats, moves: Moves, random: Any) -> Row:
        """The rows at x, [axis, point], without flux through boundaries where the equation
        holds."""
        sums, known = self._of_a_node(self.posed.root, [t, *x], moves, random)
        count, zero = len(self.moving), np.zeros(x.shape[1])
        drift, covariance = np.zeros((count, zero.size)), np.zeros((count, count, zero.size))
        for i, k in enumerate(self.moving):
            drift[i], covariance[i, i] = sums.get((k,), 0.0), np.maximum(2 * sums.get((k, k), 0), 0)
            for j in range(i):
                covariance[i, j] = covariance[j, i] = sums.get((self.moving[j], k), 0.0)
        for i, axis in enumerate(self.posed.axes[k] for k in self.moving):
            for side, end in enumerate(axis.ends):
                if end.kind in ("free", "dropped", "constrained"):
                    [there] = np.nonzero(axis.is_at(side, x[self.moving[i]]))
                    if there.size:
                        drift[i, there] = (np.minimum if side else np.maximum)(drift[i, there], 0)
                        covariance[i, :, there] = covariance[:, i, there] = 0
        clock, own, reward = (sums.get(key, 0.0) + zero for key in (CLOCK, OWN, REWARD))
        jumps = [self._jump(key, x, sums, known) for key in self._leaves if key in sums]
        jumping = sum((jump.rate for jump in jumps), zero)
        in_all = clock + own + reward + jumping + drift.sum(axis=0) + covariance.sum(axis=(0, 1))
        reward[~np.isfinite(in_all)] = np.nan
        controls = {key: a + zero for key, a in known.items() if isinstance(key, sp.Symbol)}
        return Row(
            clock, own, reward, sums.get(SOURCE, 0.0), drift, covariance, jumps, jumping, controls
        )

    def _jump(self, key: Any, x: Floats, sums: dict[Any, Any], known: dict[Any, Any]) -> Jump:
        leaf, landing, zero = self._leaves[key], x.copy(), np.zeros(x.shape[1])
        if (sums[key] + zero < -CANCELLED * sums["parts", key]).any():
            raise InputError(
                f"the term {self.posed.reader.shown(key)} has a negative rate under the policy, so "
                "there is no process to simulate"
            )
        rate = np.maximum(sums[key], zero)
        for k in leaf.landings[key].moved:
            landing[k] = np.where(rate > 0, known[k, key], x[k])
        arguments = [known.get(control, np.nan) + zero for control in leaf.controls]
        arguments += [known["size", key]] if isinstance(key, sp.Integral) else []
        return Jump(rate, landing, leaf.landings[key], arguments)


class _Some(dict[Choice, Floats]):
    """The moves at some of the points, taken as they are asked for."""

    def __init__(self, moves: Mapping[Choice, Floats], which: Indices) -> None:
        self.moves, self.which = moves, which

    def __missing__(self, choice: Choice) -> Floats:
        return self.moves[choice][self.which]
