"""The affine terms of one sum, on numbers, with the rules of the ends applied. No grid is known."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from scheme.actions import Floats
from scheme.equation.statement.domain import Axis
from scheme.equation.statement.reading import Reader
from scheme.equation.statement.tree import SOURCE, axes_of, is_jump, orders_of
from scheme.equation.statement.unknown import U
from scheme.errors import InputError
from verification.equation.numeric import Quadrature, numeric

# The relative remainder of rates that cancel: from round-off, or from the quadrature of their mass.
CANCELLED = 1e-14, 1e-11


class Jump(NamedTuple):
    """A jump's rate and target, by the axes that move. An integral adds a first axis of points."""

    rate: Any
    landing: dict[int, Floats]


@dataclass
class Coefficients:
    """The coefficients of u_t, u, 1, the derivatives and the jumps. A NaN source bars the row."""

    rate: Any = 0.0
    own: Any = 0.0
    source: Any = 0.0
    drift: dict[int, Any] = field(default_factory=dict)
    second: dict[tuple[int, int], Any] = field(default_factory=dict)  # of u_ij, for i ≤ j
    jumps: list[Jump] = field(default_factory=list)
    integrals: list[tuple[Any, "Landing"]] = field(default_factory=list)  # each with its factor


class Landing:
    """Where a jump ends. Beyond a Dirichlet boundary, u is the boundary data."""

    def __init__(self, key: Any, symbols: list[Any], axes: Sequence[Axis], bars: bool) -> None:
        [slot], self.key = key.atoms(U), key
        self.axes, self.bars, self.quadrature = axes, bars, None
        controls = symbols[1 + len(axes) :]
        held = key.xreplace({slot: sp.S.One}).free_symbols | sp.Tuple(*slot.point[1:]).free_symbols
        if isinstance(key, sp.Integral):
            self.quadrature = Quadrature(symbols, key.xreplace({slot: sp.S.One}))
            symbols = [*symbols, key.limits[0][0]]
        targets = dict(enumerate(slot.point[1:]))
        self.moved = [k for k, axis in enumerate(axes) if targets[k] != axis.symbol]
        self._targets = numeric(symbols, [targets[k] for k in self.moved])
        self._given = {
            (k, side): numeric(symbols[: 1 + len(axes)], [end.given])
            for k in self.moved
            for side, end in enumerate(axes[k].ends)
            if end.kind == "value" and end.given.has(axes[k].symbol)
        }
        self.moves_in_time = symbols[0] in held
        held = held.union(*(axes[k].ends[side].given.free_symbols for k, side in self._given))
        self.is_timed = symbols[0] in held
        self.is_controlled = not held.isdisjoint(controls)

    def __call__(self, arguments: list[Any], rate: Any) -> tuple[Jump, Any]:
        """The jump, and what it adds to the source."""
        t, *x = arguments[: 1 + len(self.axes)]
        aimed = dict(zip(self.moved, self._targets(*arguments), strict=True))
        landing: dict[int, Floats] = {}
        extra, is_out = np.zeros(()), np.zeros((), dtype=bool)
        for k, target in aimed.items():
            axis, target = self.axes[k], np.asarray(target, dtype=float)
            # A jump of rate 0 may have an undefined target.
            landing[k], held = axis.landed(np.where(np.isfinite(target), target, axis.low))
            if axis.states is not None:
                _require_states(axis, landing[k], rate)
                is_out = is_out | held & self.bars
            for side, end in enumerate(axis.ends):
                if end.kind == "constrained":
                    is_out = is_out | held & axis.is_at(side, target) & self.bars
        there, inside = (
            [place.get(k, here) for k, here in enumerate(x)] for place in (aimed, landing)
        )
        counted = False
        for (k, side), given in self._given.items():
            past = self.axes[k].is_at(side, aimed[k]) & ~np.asarray(counted)
            extra = np.where(past, given(t, *there)[0] - given(t, *inside)[0], extra)
            counted = counted | past
        if np.any(is_out) or self._given:
            extra = np.where(rate == 0, 0.0, np.where(is_out, np.nan, np.nan_to_num(rate) * extra))
        return Jump(rate, landing), extra

    def integral(self, arguments: list[Any], panels: int) -> tuple[Jump, Any]:
        assert self.quadrature
        shape = np.broadcast_shapes(*map(np.shape, arguments))
        z, weights = (
            part.reshape(len(part), *[1] * (len(shape) + 1 - part.ndim), *part.shape[1:])
            for part in self.quadrature.rule(arguments, panels)
        )
        jump, extra = self([*arguments, z], weights)
        return jump, np.broadcast_to(extra, (len(z), *shape)).sum(axis=0) if np.ndim(extra) else 0.0


def _require_states(axis: Axis, landing: Floats, rate: Any) -> None:
    assert axis.states
    position = (landing - axis.low) / axis.states.step
    if (between := (np.abs(position - np.rint(position)) > 1e-9) & (rate != 0)).any():
        example = np.broadcast_to(landing, between.shape)[between][0]
        raise InputError(
            f"a jump lands at {axis.name} = {example:g}, which is not in its range. A control of "
            "an integer coordinate takes a list: (a, [values])"
        )


class Leaf:
    """A sum of affine terms. The ``forced`` jumps are unavoidable, and clamped to the domain."""

    def __init__(
        self,
        terms: Mapping[Any, Any],
        reader: Reader,
        axes: Sequence[Axis],
        controls: Sequence[Any],
        forced: Collection[Any],
    ) -> None:
        self.terms, self.axes, self.controls = terms, axes, controls
        symbols = [*reader.point, *controls]
        self._coefficients = numeric(symbols, list(terms.values()))
        self.landings = {
            key: Landing(key, symbols, axes, bars=key not in forced)
            for key in terms
            if is_jump(key, reader)
        }
        self.is_timed = sp.Tuple(*terms.values()).has(reader.t) or any(
            landing.is_timed for landing in self.landings.values()
        )
        self.has_timed_derivatives = any(
            c.has(reader.t) for key, c in terms.items() if any(orders_of(key)[1:])
        )
        self._places = [
            None
            if key == SOURCE or key in self.landings
            else np.repeat(np.arange(-1, len(axes)), key.orders).tolist()
            for key in terms
        ]

    def as_written(self, arguments: list[Any]) -> Coefficients:
        """The coefficients before the boundary rules drop or bar any derivative."""
        coefficients = Coefficients()
        values = self._coefficients(*arguments)
        for key, along, value in zip(self.terms, self._places, values, strict=True):
            if key == SOURCE:
                coefficients.source = coefficients.source + np.where(
                    np.isfinite(value), value, np.nan
                )
            elif along is None and self.landings[key].quadrature:
                coefficients.integrals.append((value, self.landings[key]))
            elif along is None:
                jump, extra = self.landings[key](arguments, value)
                coefficients.jumps.append(jump)
                coefficients.source = coefficients.source + extra
            elif not along:
                coefficients.own = value
            elif along == [-1]:
                coefficients.rate = value
            elif len(along) == 1:
                coefficients.drift[along[0]] = value
            else:
                coefficients.second[along[0], along[1]] = value
        if self.landings and np.any(coefficients.own):
            rates = [jump.rate for jump in coefficients.jumps]
            rates += [
                c * each.quadrature.total(*arguments)
                for c, each in coefficients.integrals
                if each.quadrature
            ]
            left = CANCELLED[bool(coefficients.integrals)] * sum(map(np.abs, rates))
            coefficients.own = np.where(np.abs(coefficients.own) > left, coefficients.own, 0)
        return coefficients

    def __call__(self, arguments: list[Any]) -> Coefficients:
        coefficients = self.as_written(arguments)
        for k in {*coefficients.drift, *(k for pair in coefficients.second for k in pair)}:
            for side, end in enumerate(self.axes[k].ends):
                if end.kind in ("free", "dropped", "constrained"):
                    _stop_at(
                        coefficients, k, side, self.axes[k].is_at(side, arguments[1 + k]), end.kind
                    )
        return coefficients


class Argument(Leaf):
    """An argument of a nonlinear term. The boundary rules do not apply to it."""

    def is_at_an_end(self, x: Sequence[Floats]) -> Any:
        """Whether x is on a boundary that modifies the equation, along this derivative's axes."""
        there = [
            self.axes[k].is_at(side, x[k])
            for k in axes_of(self.terms)
            for side, end in enumerate(self.axes[k].ends)
            if end.kind in ("free", "dropped", "constrained")
        ]
        return np.any(there, axis=0)

    def __call__(self, arguments: list[Any]) -> Coefficients:
        return self.as_written(arguments)


def _stop_at(coefficients: Coefficients, k: int, side: int, there: Any, kind: str) -> None:
    """Drop normal diffusion and outward drift here. On a free boundary that is only round-off."""
    if not there.any():
        return
    leaves = there & (coefficients.drift.get(k, 0.0) * (1 if side else -1) > 0)
    if kind == "constrained":
        spreads = there & (coefficients.second.get((k, k), 0.0) > 0)
        coefficients.source = np.where(leaves | spreads, np.nan, coefficients.source)
    if k in coefficients.drift:
        coefficients.drift[k] = np.where(leaves, 0.0, coefficients.drift[k])
    for pair in [pair for pair in coefficients.second if k in pair]:
        coefficients.second[pair] = np.where(there, 0.0, coefficients.second[pair])
