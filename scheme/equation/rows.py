"""The row of the chain that is best at one node, as values of a graph.

A row is    clock · (v_next − v)/δt + own · v + source + Σ weight · (v there − v here) = 0,

with clock ≥ 0 and every weight ≥ 0. Its left side is its gain. NaN stands for "not allowed".
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from scheme.equation.codegen.graph import Value
from scheme.equation.weights import Entries

# What adds up over the terms of a row, beside the factor of each integral of jumps.
GAIN = "gain"
SIZE = "size"  # the absolute sum of the terms of the gain
LEAVING = "leaving"  # the diagonal: how fast the gain falls as v here rises
CLOCK, OWN, SOURCE = "clock", "own", "source"
FAULT = "fault"  # among the controls: why a tangent could not be taken at v
INEXACT = "inexact"  # positive if the row's Taylor coefficients cannot match the equation


class JumpIntegral(NamedTuple):
    """The weights of an integral of jumps at the point s of its quadrature rule."""

    rule: Any  # the region of memory that holds it
    s: Value
    entries: Entries
    is_later: bool  # whether it differences v_next instead of v


@dataclass(frozen=True)
class Row:
    zero: Value
    sums: dict[Any, Value] = field(default_factory=dict)
    weights: dict[Value, Value] = field(default_factory=dict)  # by column
    controls: dict[Any, Value] = field(default_factory=dict)  # NaN where one is not in use

    def __getitem__(self, name: Any) -> Value:
        return self.sums.get(name, self.zero)

    def __add__(self, other: "Row") -> "Row":
        controls = dict(self.controls)
        for symbol, a in other.controls.items():
            controls[symbol] = a.equals(a).where(a, controls.get(symbol, np.nan))
        sums = summed([*self.sums.items(), *other.sums.items()])
        weights = summed([*self.weights.items(), *other.weights.items()])
        return Row(self.zero, sums, weights, controls)

    def unless(self, condition: Value, other: "Row") -> "Row":
        """This row, or the other where the condition holds."""
        shared = self.weights.keys() & other.weights.keys()
        ours, theirs = ([c for c in row.weights if c not in shared] for row in (self, other))
        # Only one of two columns is in use, so they can share a place.
        pairs = [*zip(ours, theirs, strict=False), *((c, c) for c in self.weights if c in shared)]
        pairs += [(c, c) for c in (*ours[len(theirs) :], *theirs[len(ours) :])]
        weights = summed(
            (
                condition.where(b, a),
                condition.where(other.weights.get(b, 0), self.weights.get(a, 0)),
            )
            for a, b in pairs
        )
        sums = _chosen(condition, other.sums, self.sums, 0.0)
        controls = _chosen(condition, other.controls, self.controls, np.nan)
        return Row(self.zero, sums, weights, controls)

    def taking(self, control: Any, value: Value) -> "Row":
        return Row(self.zero, self.sums, self.weights, self.controls | {control: value})


def summed(pairs: Iterable[tuple[Any, Value]]) -> dict[Any, Value]:
    totals: dict[Any, Value] = {}
    for key, value in pairs:
        totals[key] = totals[key] + value if key in totals else value
    return totals


def _chosen(
    condition: Value, then: Mapping[Any, Value], otherwise: Mapping[Any, Value], absent: float
) -> dict[Any, Value]:
    return {
        key: condition.where(then.get(key, absent), otherwise.get(key, absent))
        for key in {**otherwise, **then}
    }
