"""The memory that generated code works in, and the values of a graph on arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from scheme.actions import Floats
from scheme.equation.codegen.graph import OPERATIONS, Graph, Value, needed_for
from scheme.equation.codegen.routines import INTEGRAL, run_on_each


class Memory:
    """One array: the graph's settings, spare cells, and then its regions, given by their contents
    or by their sizes."""

    def __init__(
        self, graph: Graph, regions: Mapping[Any, Floats | int] | None = None, cells: int = 0
    ) -> None:
        every = {**graph.tables, **(regions or {})}
        sizes = [each if isinstance(each, int) else each.size for each in every.values()]
        starts = max(cells, len(graph.cells)) + np.cumsum([0, *sizes])
        self.graph, self.all = graph, np.zeros(starts[-1])
        self.regions: dict[Any, Floats] = {}
        for (name, given), start, size in zip(every.items(), starts, sizes, strict=False):
            self.regions[name] = self.all[start : start + size]
            self[name] = start
            if not isinstance(given, int):
                self.regions[name][:] = given

    def __setitem__(self, name: Any, number: float) -> None:
        if name in self.graph.cells:  # or else nothing reads it
            self.all[self.graph.cells[name]] = number


def evaluate(values: Sequence[Value], memory: Memory, given: Mapping[Value, Any]) -> list[Any]:
    """Evaluate the values on arrays. ``given`` has the node and bound variables; they broadcast."""
    known = dict(given)
    with np.errstate(all="ignore"):  # where a term is switched off, it may have no value
        for value in needed_for(values, lambda value: () if value in known else value.arguments):
            if value not in known:
                known[value] = _computed(value, memory, known)
    return [known[value] for value in values]


def _computed(value: Value, memory: Memory, known: dict[Value, Any]) -> Any:
    arguments = [known[each] for each in value.arguments]
    match value.operation:
        case "constant":
            return np.float64(value.detail)
        case "setting":
            return memory.all[value.detail]
        case "load":
            return memory.all[np.asarray(arguments[0] + arguments[1]).astype(np.intp)]
        case "result":
            return arguments[0][..., value.detail]
        case "call":
            return _called(value, arguments, memory, known)
    return OPERATIONS[value.operation](*arguments)


def _called(call: Value, arguments: list[Any], memory: Memory, known: dict[Value, Any]) -> Any:
    """The results of a routine's call, along the last axis."""
    routine, function = call.detail
    if routine.python:
        return np.asarray(routine.python(*arguments))[..., None]
    if routine is INTEGRAL:
        points, weights = rule_at(memory, int(arguments[0]))
        axes = [1] * max(map(np.ndim, known.values()))
        inner = {value: x for value, x in known.items() if function.variable not in value.needs}
        [result] = evaluate(
            function.results, memory, inner | {function.variable: points.reshape(-1, *axes)}
        )
        return (result * weights.reshape(-1, *axes)).sum(axis=0)[..., None]
    blocks = np.stack(np.broadcast_arrays(*[0.0] * routine.results, *arguments), axis=-1)
    run_on_each(routine.address(), blocks.reshape(-1, blocks.shape[-1]), memory.all)
    return blocks


def rule_at(memory: Memory, start: int) -> Floats:
    """The points and the weights of a quadrature rule."""
    count = int(memory.all[start])
    return memory.all[start + 1 : start + 1 + 2 * count].reshape(2, count)
