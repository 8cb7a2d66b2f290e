"""One loop over the nodes that computes some values of a graph, as machine code by LLVM.

The graph has already shared and folded what it can, so the code is straight-line and needs no
optimising pass. That keeps a compilation to tens of milliseconds.
"""

import ctypes
import ctypes.util
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from scheme.equation.codegen.graph import (
    LIBRARY,
    Graph,
    Routine,
    Value,
    needed_for,
    parts_of,
)
from scheme.equation.codegen.routines import ROUTINE, address_of
from scheme.equation.codegen.writer import Loop, Module, is_tabulated

IN_PYTHON = 300  # the cost of a call into Python, in evaluations of an objective
_LOOP = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)


class Program:
    """The compiled loop. It writes each region of ``outputs`` as a node × value table."""

    def __init__(self, graph: Graph, outputs: Mapping[Any, Sequence[Value]]) -> None:
        self.graph, self.outputs = graph, outputs
        starts = {region: graph.setting(region) for region in ("table", *outputs)}
        wanted = [value for values in outputs.values() for value in values]
        used = needed_for(wanted, lambda value: () if is_tabulated(value) else parts_of(value))
        self.columns = {value: k for k, value in enumerate(filter(is_tabulated, used))}
        module = Module(len(graph.cells))
        Loop(module, graph.node, starts, self.columns).write(outputs)
        self._engine, self.loop = _compiled("\n".join(module.texts))
        self.errors: list[BaseException] = []  # that a function in Python has raised
        self._callbacks: list[Any] = []
        self.cells = module.cells
        self.routines = {cell: self._address(each) for each, cell in module.routines.items()}

    def _address(self, routine: Routine) -> int:
        if routine.address:
            return routine.address()
        self._callbacks.append(callback := ROUTINE(_on_a_block(routine, self.errors)))
        return address_of(callback)


def _on_a_block(routine: Routine, errors: list[BaseException]) -> Callable[..., None]:
    def call(block: Any, memory: Any, count: int) -> None:
        assert routine.python
        memory[0] += IN_PYTHON
        try:
            block[0] = np.nan if errors else routine.python(*np.array(block[1 : 1 + count]))
        except BaseException as error:  # it cannot pass through machine code
            errors.append(error)

    return call


@cache
def _initialise() -> None:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    library = ctypes.CDLL(ctypes.util.find_library("m") or "ucrtbase")
    for name in LIBRARY:
        llvm.add_symbol(f"library_{name}", address_of(getattr(library, name)))


@lru_cache(maxsize=64)
def _compiled(text: str) -> tuple[Any, Callable[[int, int], None]]:
    """The LLVM engine, which keeps the code alive, and the compiled loop."""
    _initialise()
    features = llvm.get_host_cpu_features()
    # AVX-512's mask registers make a select between two numbers slower.
    features.update({name: False for name in features if name.startswith(("avx512", "avx10"))})
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(llvm.get_host_cpu_name(), features.flatten(), jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(text), machine)
    engine.finalize_object()
    return engine, _LOOP(engine.get_function_address("loop"))
