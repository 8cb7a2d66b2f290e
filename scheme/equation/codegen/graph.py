"""Arithmetic that is recorded instead of done. Every value is a float, and a truth is 0 or 1.

Each value knows what it depends on. So what depends on the node alone is tabulated once for a grid,
and what does not depend on a control is computed outside the search for it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scheme.actions import Floats

# What a value may depend on, beside bound variables. ITERATE is all that changes within a step.
NODE, TIME, ITERATE = "node", "time", "iterate"
LANES = 8

# The functions that the C library has under the same name.
LIBRARY: dict[str, Any] = {
    "exp": np.exp, "log": np.log, "pow": np.power, "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "atan2": np.arctan2,
    "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh,
    "asinh": np.arcsinh, "acosh": np.arccosh, "atanh": np.arctanh,
}  # fmt: skip
OPERATIONS: dict[str, Any] = LIBRARY | {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "fabs": np.abs,
    "sqrt": np.sqrt,
    "floor": np.floor,
    "less": lambda a, b: np.less(a, b) * 1.0,
    "at_most": lambda a, b: np.less_equal(a, b) * 1.0,
    "equal": lambda a, b: np.equal(a, b) * 1.0,
    "where": np.where,
}
COMPARISONS = ("less", "at_most", "equal")


@dataclass(frozen=True, eq=False)
class Routine:
    """Code that is called on a block of memory: its results, its scratch, and then its arguments.

    One with scratch scans its function. Its first argument is the address of that function for
    ``LANES`` values at once, which takes them from the first half of the scratch, at the offset
    that it is given, and leaves its results in the second. It is 0 if there is none.
    """

    results: int
    scratch: int = 0
    address: Callable[[], int] | None = None  # of ``routine(block, memory, function)``
    python: Callable[..., Any] | None = None  # or else a function of arrays, with one result


class Value:
    __slots__ = ("arguments", "detail", "graph", "needs", "number", "operation")

    def __init__(
        self,
        graph: "Graph",
        operation: str,
        arguments: tuple["Value", ...],
        detail: Any,
        needs: frozenset[Any],
    ) -> None:
        self.graph, self.operation, self.arguments = graph, operation, arguments
        self.detail, self.needs, self.number = detail, needs, len(graph.values)

    @property
    def constant(self) -> float | None:
        return self.detail if self.operation == "constant" else None

    def __bool__(self) -> bool:
        raise TypeError("a recorded value has no truth yet; use where")

    def __add__(self, other: "Number") -> "Value":
        return self.graph.apply("add", self, other)

    def __sub__(self, other: "Number") -> "Value":
        return self.graph.apply("subtract", self, other)

    def __rsub__(self, other: "Number") -> "Value":
        return self.graph.apply("subtract", other, self)

    def __mul__(self, other: "Number") -> "Value":
        return self.graph.apply("multiply", self, other)

    def __truediv__(self, other: "Number") -> "Value":
        return self.graph.apply("divide", self, other)

    def __rtruediv__(self, other: "Number") -> "Value":
        return self.graph.apply("divide", other, self)

    def __lt__(self, other: "Number") -> "Value":
        return self.graph.apply("less", self, other)

    def __le__(self, other: "Number") -> "Value":
        return self.graph.apply("at_most", self, other)

    def __gt__(self, other: "Number") -> "Value":
        return self.graph.apply("less", other, self)

    def __ge__(self, other: "Number") -> "Value":
        return self.graph.apply("at_most", other, self)

    def __or__(self, other: "Number") -> "Value":
        return self.where(1.0, other)

    def __and__(self, other: "Number") -> "Value":
        return self.where(other, 0.0)

    def __invert__(self) -> "Value":
        return self.equals(0.0)

    def __neg__(self) -> "Value":
        return self * -1.0

    def __abs__(self) -> "Value":
        return self.graph.apply("fabs", self)

    __radd__, __rmul__ = __add__, __mul__

    def equals(self, other: "Number") -> "Value":
        return self.graph.apply("equal", self, other)

    def where(self, then: "Number", otherwise: "Number") -> "Value":
        return self.graph.apply("where", self, then, otherwise)

    def at_least(self, other: "Number") -> "Value":
        """max(self, other). If self is NaN, so is the result."""
        return (self < other).where(other, self)

    def at_most(self, other: "Number") -> "Value":
        return (self > other).where(other, self)

    def floor(self) -> "Value":
        return self.graph.apply("floor", self)

    def is_finite(self) -> "Value":
        return abs(self) < np.inf


Number = Value | float


@dataclass(frozen=True, eq=False)
class Function:
    """A function of one variable. It returns ``results[0]``, and stores the rest in its block."""

    variable: Value
    results: tuple[Value, ...]


class Graph:
    """An expression graph with common subexpressions shared, numbered in topological order."""

    def __init__(self) -> None:
        self.values: dict[Any, Value] = {}
        self.cells: dict[Any, int] = {"evaluations": 0}  # the settings, at the start of the memory
        self.tables: dict[Any, Floats] = {}  # regions of the memory that are the same on all grids
        self.node = self._value("node", (), None, frozenset([NODE]))

    def _value(
        self, operation: str, arguments: tuple[Value, ...], detail: Any, needs: frozenset[Any]
    ) -> Value:
        key = operation, arguments, repr(detail) if operation == "constant" else detail
        if key not in self.values:
            self.values[key] = Value(self, operation, arguments, detail, needs)
        return self.values[key]

    def _of(self, operation: str, arguments: Iterable[Number], detail: Any = None) -> Value:
        given = tuple(map(self.number, arguments))
        return self._value(operation, given, detail, frozenset().union(*(a.needs for a in given)))

    def number(self, x: Number) -> Value:
        return x if isinstance(x, Value) else self._value("constant", (), float(x), frozenset())

    def setting(self, name: Any, *needs: str) -> Value:
        """A scalar in the memory. The setting named after a region holds that region's offset."""
        cell = self.cells.setdefault(name, len(self.cells))
        return self._value("setting", (), cell, frozenset(needs))

    def load(self, region: Any, index: Number, *needs: str) -> Value:
        return self._of("load", [self.setting(region, *needs), index])

    def variable(self) -> Value:
        variable = self._value("variable", (), len(self.values), frozenset())
        variable.needs = frozenset([variable])
        return variable

    def apply(self, operation: str, *given: Number) -> Value:
        arguments = [self.number(each) for each in given]
        known = [each.constant for each in arguments]
        if None not in known:
            with np.errstate(all="ignore"):
                return self.number(OPERATIONS[operation](*known))
        if operation == "where":
            if known[0] is not None or arguments[1] is arguments[2]:
                return arguments[2 if known[0] == 0 else 1]
            if known[1:] == [1, 0]:
                return arguments[0]
        neutral = {"add": 0, "subtract": 0, "multiply": 1, "divide": 1}.get(operation, np.nan)
        if known[-1] == neutral:
            return arguments[0]
        if operation in ("add", "multiply") and known[0] == neutral:
            return arguments[1]
        if operation == "multiply" and 0 in known:  # a term that the equation does not have
            return self.number(0.0)
        return self._of(operation, arguments)

    def total(self, terms: Iterable[Number]) -> Value:
        """The sum, in the order that leaves the least to recompute for each control."""
        return sum(slowest_first(map(self.number, terms)), self.number(0.0))

    def call(
        self, routine: Routine, arguments: Sequence[Number], function: Function | None = None
    ) -> list[Value]:
        given = tuple(map(self.number, arguments))
        inner = function.results if function else ()
        needs = frozenset().union(*(each.needs for each in (*given, *inner)))
        needs -= {function.variable} if function else set()
        call = self._value("call", given, (routine, function), needs)
        return [self._of("result", [call], k) for k in range(routine.results)]


def slowest_first(values: Iterable[Value]) -> list[Value]:
    """The values, sorted from the least to the most often recomputed."""

    def rank(value: Value) -> tuple[int, ...]:
        bound = max((each.number for each in value.needs if isinstance(each, Value)), default=-1)
        return bound, ITERATE in value.needs, TIME in value.needs, NODE in value.needs

    return sorted(values, key=rank)


def parts_of(value: Value) -> tuple[Value, ...]:
    """A value's arguments and, for a call, the results of the function passed to it."""
    function = value.detail[1] if value.operation == "call" else None
    return value.arguments + (function.results if function else ())


def needed_for(
    values: Iterable[Value], parts: Callable[[Value], Iterable[Value]] = parts_of
) -> list[Value]:
    """These values and all that they depend on, in topological order."""
    seen, waiting = set[Value](), list(values)
    while waiting:
        if (value := waiting.pop()) not in seen:
            seen.add(value)
            waiting += parts(value)
    return sorted(seen, key=lambda value: value.number)
