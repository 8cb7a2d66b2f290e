"""The values of a graph at each node, by the generated loop and by NumPy."""

import numpy as np

from scheme.equation.codegen.arrays import Memory, evaluate
from scheme.equation.codegen.graph import ITERATE
from scheme.equation.codegen.machine import Program


def given(graph, region):
    """A number for each node. It counts as changing, so that nothing of it is tabulated."""
    return graph.load(region, graph.node, ITERATE)


def _memory(graph, regions, settings, cells=0):
    memory = Memory(graph, regions, cells)
    for name, number in (settings or {}).items():
        memory[name] = number
    return memory


def by_arrays(graph, values, size, regions, settings=None):
    """With a row for each value."""
    nodes = np.arange(size, dtype=float)
    found = evaluate(values, _memory(graph, regions, settings), {graph.node: nodes})
    return np.array(np.broadcast_arrays(*found, nodes)[:-1])


def by_the_loop(graph, values, size, regions, settings=None):
    """With a row for each value."""
    program = Program(graph, {"found": values})
    sizes = {"table": size * len(program.columns), "found": size * len(values)}
    memory = _memory(graph, regions | sizes, settings, program.cells)
    for cell, address in program.routines.items():
        memory.all[cell] = address
    table = memory.regions["table"].reshape(size, len(program.columns))
    columns = evaluate([*program.columns], memory, {graph.node: np.arange(size, dtype=float)})
    for k, column in zip(program.columns.values(), columns, strict=True):
        table[:, k] = column
    program.loop(memory.all.ctypes.data, size)
    if program.errors:
        raise program.errors.pop()
    return memory.regions["found"].reshape(size, -1).T
