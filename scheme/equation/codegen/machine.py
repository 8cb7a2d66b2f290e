"""One loop over the nodes that computes some values of a graph, as machine code by LLVM.

The graph has already shared and folded what it can, so the code is straight-line and needs no
optimising pass. That keeps a compilation to tens of milliseconds.
"""

import ctypes
import ctypes.util
import struct
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from scheme.equation.codegen.graph import (
    COMPARISONS,
    LIBRARY,
    NODE,
    TIME,
    Function,
    Graph,
    Routine,
    Value,
    needed_for,
    parts_of,
)
from scheme.equation.codegen.routines import ROUTINE, address_of

ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
PREDICATES = dict(zip(COMPARISONS, ("olt", "ole", "oeq"), strict=True))
BUILT_IN = ("fabs", "sqrt", "floor")
_ROUTINE, _FUNCTION = "void (double*, double*, i64)", "double (double*, double)"
_LOOP = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)


def is_tabulated(value: Value) -> bool:
    """Once for a grid; or once for a step, if that saves a call of Python or an integral."""
    if value.operation in ("constant", "setting", "node", "call"):
        return False
    return value.needs <= ({NODE, TIME} if value.operation == "result" else {NODE})


class Program:
    """``outputs`` are by region. Each has a row for each node, with a column for each value."""

    def __init__(self, graph: Graph, outputs: Mapping[Any, Sequence[Value]]) -> None:
        self.graph, self.outputs = graph, outputs
        self.starts = {region: graph.setting(region) for region in ("table", *outputs)}
        wanted = [value for values in outputs.values() for value in values]
        used = needed_for(wanted, lambda value: () if is_tabulated(value) else parts_of(value))
        self.columns = {value: k for k, value in enumerate(filter(is_tabulated, used))}
        self.cells = len(graph.cells)
        self.addresses: dict[Routine, int] = {}  # the cell that holds each
        self.errors: list[BaseException] = []  # that a function in Python has raised
        self._callbacks: list[Any] = []
        self.texts: list[str] = []
        self.texts.append(_Writer(self, None).loop(wanted))
        self._engine, self.loop = _compiled("\n".join([_declarations(), *self.texts]))
        self.routines = {cell: self._address(each) for each, cell in self.addresses.items()}

    def reserve(self, count: int) -> int:
        self.cells += count
        return self.cells - count

    def _address(self, routine: Routine) -> int:
        if routine.address:
            return routine.address()
        self._callbacks.append(callback := ROUTINE(_on_a_block(routine, self.errors)))
        return address_of(callback)


def _on_a_block(routine: Routine, errors: list[BaseException]) -> Callable[..., None]:
    def call(block: Any, memory: Any, count: int) -> None:
        assert routine.python
        try:
            block[0] = np.nan if errors else routine.python(*np.array(block[1 : 1 + count]))
        except BaseException as error:  # it cannot pass through machine code
            errors.append(error)

    return call


class _Writer:
    """Of the loop, or of the function that a routine is given."""

    def __init__(self, program: Program, function: Function | None) -> None:
        self.program, self.function = program, function
        self.lines: list[str] = []
        self.names: dict[Value, str] = {function.variable: "%x"} if function else {}
        self.integers: dict[Value, str] = {} if function else {program.graph.node: "%i"}
        self.truths: dict[Value, str] = {}
        self.blocks: dict[Value, int] = {}
        self.captured: dict[Value, int] = {}  # computed by the caller, which leaves it in this cell

    def _new(self, text: str) -> str:
        self.lines.append(f"%{(name := f'r{len(self.lines)}')} = {text}")
        return f"%{name}"

    def _pointer(self, index: int | str, base: str = "%m") -> str:
        return self._new(f"getelementptr double, double* {base}, i64 {index}")

    def _load(self, index: int | str, base: str = "%m") -> str:
        return self._new(f"load double, double* {self._pointer(index, base)}")

    def _store(self, name: str, index: int | str, base: str = "%m") -> None:
        self.lines.append(f"store double {name}, double* {self._pointer(index, base)}")

    def _integer(self, value: Value) -> str:
        if value not in self.integers:
            self.integers[value] = self._new(f"fptosi double {self._name(value)} to i64")
        return self.integers[value]

    def _truth(self, value: Value) -> str:
        if value not in self.truths:
            self.truths[value] = self._new(f"fcmp une double {self._name(value)}, 0.0")
        return self.truths[value]

    def _row(self, region: Any, width: int) -> str:
        start = self._pointer(self._integer(self.program.starts[region]))
        return self._pointer(self._new(f"mul i64 %i, {width}"), start)

    def _is_given(self, value: Value) -> bool:
        """So that it is read where it is first used, and not computed here."""
        if value.operation in ("constant", "setting", "node", "variable"):
            return True
        return self.function.variable not in value.needs if self.function else is_tabulated(value)

    def _name(self, value: Value) -> str:
        if value.operation == "constant":
            return "0x" + struct.pack(">d", value.detail).hex()
        if value not in self.names:
            if value.operation == "setting":
                self.names[value] = self._load(value.detail)
            elif self.function:
                self.captured[value] = self.program.reserve(1)
                self.names[value] = self._load(self.captured[value])
            elif value.operation == "node":
                self.names[value] = self._new("sitofp i64 %i to double")
            else:
                self.names[value] = self._load(self.program.columns[value], self.table)
        return self.names[value]

    def _compute(self, wanted: Sequence[Value]) -> None:
        def parts(value: Value) -> Sequence[Value]:
            return () if self._is_given(value) else value.arguments

        for value in needed_for(wanted, parts):
            if not (self._is_given(value) or value in self.names or value in self.blocks):
                if value.operation == "call":
                    self._call(value)
                else:
                    self.names[value] = self._operation(value)

    def _operation(self, value: Value) -> str:
        operation, arguments = value.operation, value.arguments
        if operation == "result":
            return self._load(self.blocks[arguments[0]] + value.detail)
        if operation == "load":
            return self._load(
                self._integer(arguments[1]), self._pointer(self._integer(arguments[0]))
            )
        if operation == "where":
            then, otherwise = map(self._name, arguments[1:])
            truth = self._truth(arguments[0])
            return self._new(f"select i1 {truth}, double {then}, double {otherwise}")
        names = list(map(self._name, arguments))
        if operation in ARITHMETIC:
            return self._new(f"{ARITHMETIC[operation]} double {', '.join(names)}")
        if operation in PREDICATES:
            self.truths[value] = self._new(
                f"fcmp {PREDICATES[operation]} double {', '.join(names)}"
            )
            return self._new(f"select i1 {self.truths[value]}, double 1.0, double 0.0")
        called = f"llvm.{operation}.f64" if operation in BUILT_IN else f"library_{operation}"
        return self._new(f"call double @{called}({', '.join(f'double {n}' for n in names)})")

    def _call(self, call: Value) -> None:
        program, (routine, function) = self.program, call.detail
        block = self.blocks[call] = program.reserve(routine.results + len(call.arguments))
        last = str(len(call.arguments))
        if function:
            inner = _Writer(program, function)
            last = f"ptrtoint ({_FUNCTION}* {inner.defined(block)} to i64)"
            self._compute(list(inner.captured))
            for value, cell in inner.captured.items():
                self._store(self._name(value), cell)
        for cell, value in enumerate(call.arguments, start=block + routine.results):
            self._store(self._name(value), cell)
        if routine not in program.addresses:
            program.addresses[routine] = program.reserve(1)
        address = self._new(f"fptosi double {self._load(program.addresses[routine])} to i64")
        target = self._new(f"inttoptr i64 {address} to {_ROUTINE}*")
        self.lines.append(
            f"call void {target}(double* {self._pointer(block)}, double* %m, i64 {last})"
        )

    def defined(self, block: int) -> str:
        """The function's name."""
        assert self.function
        first, *others = self.function.results
        self._compute(self.function.results)
        for cell, value in enumerate(others, start=block + 1):
            self._store(self._name(value), cell)
        self.lines.append(f"ret double {self._name(first)}")
        name, body = f"@function{len(self.program.texts)}", "\n".join(self.lines)
        self.program.texts.append(f"define double {name}(double* %m, double %x) {{\n{body}\n}}")
        return name

    def loop(self, wanted: Sequence[Value]) -> str:
        self.table = self._row("table", len(self.program.columns))
        self._compute(wanted)
        names = {value: self._name(value) for value in wanted}
        for region, values in self.program.outputs.items():
            row = self._row(region, len(values))
            for k, value in enumerate(values):
                self._store(names[value], k, row)
        return "\n".join(
            [
                "define void @loop(double* %m, i64 %count) {",
                "start:\nbr label %each\neach:",
                "%i = phi i64 [0, %start], [%next, %each]",
                *self.lines,
                "%next = add i64 %i, 1\n%more = icmp slt i64 %next, %count",
                "br i1 %more, label %each, label %done\ndone:\nret void\n}",
            ]
        )


@cache
def _declarations() -> str:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    library = ctypes.CDLL(ctypes.util.find_library("m") or "ucrtbase")
    lines = [f"declare double @llvm.{name}.f64(double)" for name in BUILT_IN]
    for name, function in LIBRARY.items():
        llvm.add_symbol(f"library_{name}", address_of(getattr(library, name)))
        lines.append(f"declare double @library_{name}({', '.join(['double'] * function.nin)})")
    return "\n".join(lines)


@lru_cache(maxsize=64)
def _compiled(text: str) -> tuple[Any, Callable[[int, int], None]]:
    """The loop, and what keeps its code alive."""
    features = llvm.get_host_cpu_features()
    # With its mask registers, a choice between two numbers takes longer.
    features.update({name: False for name in features if name.startswith(("avx512", "avx10"))})
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(llvm.get_host_cpu_name(), features.flatten(), jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(text), machine)
    engine.finalize_object()
    return engine, _LOOP(engine.get_function_address("loop"))
