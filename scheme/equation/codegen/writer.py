"""Values of a graph as the text of LLVM's intermediate language."""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from scheme.equation.codegen.graph import (
    COMPARISONS,
    LANES,
    LIBRARY,
    NODE,
    TIME,
    Function,
    Routine,
    Value,
    needed_for,
)

ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
PREDICATES = dict(zip(COMPARISONS, ("olt", "ole", "oeq"), strict=True))
BUILT_IN = ("fabs", "sqrt", "floor")
_ROUTINE, _FUNCTION = "void (double*, double*, i64)", "double (double*, double)"


def is_tabulated(value: Value) -> bool:
    """Whether a value is precomputed: per grid, or per step if that saves Python calls per node."""
    if value.operation in ("constant", "setting", "node", "call"):
        return False
    if value.operation == "result" and value.needs - {NODE} == {TIME}:
        calls = (each for each in needed_for([value]) if each.operation == "call")
        return any(call.detail[0].python for call in calls)
    return value.needs <= {NODE}


def _declarations() -> list[str]:
    kinds = {"f64": "double", f"v{LANES}f64": f"<{LANES} x double>"}
    lines = [
        f"declare {kind} @llvm.{f}.{tag}({kind})" for f in BUILT_IN for tag, kind in kinds.items()
    ]
    arguments = {f: ", ".join(["double"] * function.nin) for f, function in LIBRARY.items()}
    return lines + [f"declare double @library_{f}({given})" for f, given in arguments.items()]


@dataclass
class Module:
    """The functions so far, and the cells of the memory that they use."""

    cells: int
    texts: list[str] = field(default_factory=_declarations)
    routines: dict[Routine, int] = field(default_factory=dict)  # the cell with each one's address

    def reserve(self, count: int) -> int:
        self.cells += count
        return self.cells - count


class _Writer:
    """Straight-line code on the memory ``%m``, for one number at a time or for several."""

    def __init__(self, module: Module, lanes: int = 1) -> None:
        self.module, self.lanes, self.lines = module, lanes, list[str]()
        self.float, self.bit = (
            kind if lanes == 1 else f"<{lanes} x {kind}>" for kind in ("double", "i1")
        )
        self.names: dict[Value, str] = {}
        self.integers: dict[Value, str] = {}
        self.truths: dict[Value, str] = {}
        self.blocks: dict[Value, int] = {}

    def is_given(self, value: Value) -> bool:
        """Whether the value is an input, which is read at its first use and not computed here."""
        raise NotImplementedError

    def read(self, value: Value) -> str:
        """Emit the load of an input that is not a setting."""
        raise NotImplementedError

    def new(self, text: str) -> str:
        self.lines.append(f"%{(name := f'r{len(self.lines)}')} = {text}")
        return f"%{name}"

    def pointer(self, index: int | str, base: str = "%m") -> str:
        return self.new(f"getelementptr double, double* {base}, i64 {index}")

    def load(self, index: int | str, base: str = "%m") -> str:
        return self.new(f"load double, double* {self.pointer(index, base)}")

    def store(self, name: str, index: int | str, base: str = "%m") -> None:
        self.lines.append(f"store double {name}, double* {self.pointer(index, base)}")

    def scalar(self, value: Value) -> str:
        """Emit the load of an input, as a scalar."""
        return self.load(value.detail) if value.operation == "setting" else self.read(value)

    def integer(self, value: Value) -> str:
        if value not in self.integers:
            name = self.name(value) if self.lanes == 1 else self.scalar(value)
            self.integers[value] = self.new(f"fptosi double {name} to i64")
        return self.integers[value]

    def number(self, x: float) -> str:
        bits = "0x" + struct.pack(">d", x).hex()
        return bits if self.lanes == 1 else f"<{', '.join([f'double {bits}'] * self.lanes)}>"

    def joined(self, names: Sequence[str]) -> str:
        """Emit a vector of these scalars, one in each lane."""
        whole = "undef"
        for k, name in enumerate(names):
            whole = self.new(f"insertelement {self.float} {whole}, double {name}, i32 {k}")
        return whole

    def name(self, value: Value) -> str:
        if value.constant is not None:
            return self.number(value.constant)
        if value not in self.names:
            name = self.scalar(value)
            if self.lanes > 1:
                every = f"{self.float} undef, <{self.lanes} x i32> zeroinitializer"
                name = self.new(f"shufflevector {self.float} {self.joined([name])}, {every}")
            self.names[value] = name
        return self.names[value]

    def needed(self, wanted: Sequence[Value]) -> list[Value]:
        def is_computed(value: Value) -> bool:
            return bool(value.arguments) and not self.is_given(value)

        return [*filter(is_computed, needed_for(wanted, lambda v: v.arguments * is_computed(v)))]

    def compute(self, wanted: Sequence[Value]) -> None:
        for value in self.needed(wanted):
            if value.operation == "call" and value not in self.blocks:
                self._call(value)
            elif value.operation != "call" and value not in self.names:
                self.names[value] = self._operation(value)

    def _operation(self, value: Value) -> str:
        operation, arguments, kind = value.operation, value.arguments, self.float
        if operation == "result":
            return self.load(self.blocks[arguments[0]] + value.detail)
        if operation == "load":
            return self._gathered(self.pointer(self.integer(arguments[0])), arguments[1])
        if operation == "where":
            if (condition := arguments[0]) not in self.truths:
                self.truths[condition] = self.new(
                    f"fcmp une {kind} {self.name(condition)}, {self.number(0)}"
                )
            return self._selected(self.truths[condition], *map(self.name, arguments[1:]))
        names = list(map(self.name, arguments))
        if operation in ARITHMETIC:
            return self.new(f"{ARITHMETIC[operation]} {kind} {', '.join(names)}")
        if operation in PREDICATES:
            self.truths[value] = self.new(f"fcmp {PREDICATES[operation]} {kind} {', '.join(names)}")
            return self._selected(self.truths[value], self.number(1), self.number(0))
        if operation in BUILT_IN:
            tag = "f64" if self.lanes == 1 else f"v{self.lanes}f64"
            return self.new(f"call {kind} @llvm.{operation}.{tag}({kind} {names[0]})")
        lanes = zip(*(self._split(name, kind) for name in names), strict=True)
        calls = [
            self.new(f"call double @library_{operation}({', '.join(f'double {x}' for x in each)})")
            for each in lanes
        ]
        return calls[0] if self.lanes == 1 else self.joined(calls)

    def _split(self, name: str, kind: str) -> list[str]:
        if self.lanes == 1:
            return [name]
        return [self.new(f"extractelement {kind} {name}, i32 {k}") for k in range(self.lanes)]

    def _selected(self, truth: str, then: str, otherwise: str) -> str:
        return self.new(f"select {self.bit} {truth}, {self.float} {then}, {self.float} {otherwise}")

    def _gathered(self, start: str, index: Value) -> str:
        if self.lanes == 1:
            return self.load(self.integer(index), start)
        kind = f"<{self.lanes} x i32>"
        places = self._split(self.new(f"fptosi {self.float} {self.name(index)} to {kind}"), kind)
        return self.joined([self.load(self.new(f"zext i32 {k} to i64"), start) for k in places])

    def _call(self, call: Value) -> None:
        module, (routine, function) = self.module, call.detail
        names, last = list(map(self.name, call.arguments)), str(len(call.arguments))
        first = routine.results + routine.scratch
        block = self.blocks[call] = module.reserve(first + 1 + len(names))
        if function:
            inner = _Function(module, function, {})
            last = f"ptrtoint ({_FUNCTION}* {inner.of_one(block)} to i64)"
            if routine.scratch:
                several = _Function(module, function, inner.captured, LANES)
                address = several.of_several(block + routine.results, routine.scratch // 2)
                names.insert(0, self.new(f"uitofp i64 {address} to double"))
            self.compute(list(inner.captured))
            for value, cell in inner.captured.items():
                self.store(self.name(value), cell)
        for cell, name in enumerate(names, start=block + first):
            self.store(name, cell)
        if routine not in module.routines:
            module.routines[routine] = module.reserve(1)
        address = self.new(f"fptosi double {self.load(module.routines[routine])} to i64")
        target = self.new(f"inttoptr i64 {address} to {_ROUTINE}*")
        self.lines.append(
            f"call void {target}(double* {self.pointer(block)}, double* %m, i64 {last})"
        )


class _Function(_Writer):
    """Writes a function of one variable. Its caller computes the invariants in ``captured``."""

    def __init__(
        self, module: Module, function: Function, captured: dict[Value, int], lanes: int = 1
    ) -> None:
        super().__init__(module, lanes)
        self.function, self.captured = function, captured

    def is_given(self, value: Value) -> bool:
        return self.function.variable not in value.needs

    def read(self, value: Value) -> str:
        if value not in self.captured:
            self.captured[value] = self.module.reserve(1)
        return self.load(self.captured[value])

    def _defined(self, result: str) -> str:
        name, body = f"@function{len(self.module.texts)}", "\n".join(self.lines)
        opening = f"define double {name}(double* %m, double %x)"
        self.module.texts.append(f"{opening} {{\n{body}\nret double {result}\n}}")
        return name

    def of_one(self, block: int) -> str:
        """Write the scalar function, and return its name."""
        self.names[self.function.variable] = "%x"
        first, *others = self.function.results
        self.compute(self.function.results)
        for cell, value in enumerate(others, start=block + 1):
            self.store(self.name(value), cell)
        return self._defined(self.name(first))

    def of_several(self, scratch: int, half: int) -> str:
        """Write the vector function; return its address; 0 if it calls a routine (all scalar)."""
        first, kind = self.function.results[0], self.float
        if any(value.operation == "call" for value in self.needed([first])):
            return "0"
        start = self.pointer(self.new("fptosi double %x to i64"))
        given, target = (
            self.new(f"bitcast double* {self.pointer(cell, start)} to {kind}*")
            for cell in (scratch, scratch + half)
        )
        self.names[self.function.variable] = self.new(f"load {kind}, {kind}* {given}, align 8")
        self.compute([first])
        self.lines.append(f"store {kind} {self.name(first)}, {kind}* {target}, align 8")
        return f"ptrtoint ({_FUNCTION}* {self._defined('0.0')} to i64)"


class Loop(_Writer):
    """Writes the loop over the nodes. ``starts`` has the offsets of the regions and the table."""

    def __init__(
        self, module: Module, node: Value, starts: Mapping[Any, Value], columns: Mapping[Value, int]
    ) -> None:
        super().__init__(module)
        self.integers[node], self.starts, self.columns = "%i", starts, columns
        self.table = self._row("table", len(columns))

    def is_given(self, value: Value) -> bool:
        return is_tabulated(value)

    def read(self, value: Value) -> str:
        if value.operation == "node":
            return self.new("sitofp i64 %i to double")
        return self.load(self.columns[value], self.table)

    def _row(self, region: Any, width: int) -> str:
        start = self.pointer(self.integer(self.starts[region]))
        return self.pointer(self.new(f"mul i64 %i, {width}"), start)

    def write(self, outputs: Mapping[Any, Sequence[Value]]) -> None:
        """Write the loop. All loads precede all stores, since an output may overwrite an input."""
        self.compute(wanted := [value for values in outputs.values() for value in values])
        names = {value: self.name(value) for value in wanted}
        for region, values in outputs.items():
            row = self._row(region, len(values))
            for k, value in enumerate(values):
                self.store(names[value], k, row)
        self.module.texts += [
            "define void @loop(double* %m, i64 %count) {",
            "start:\nbr label %each\neach:",
            "%i = phi i64 [0, %start], [%next, %each]",
            *self.lines,
            "%next = add i64 %i, 1\n%more = icmp slt i64 %next, %count",
            "br i1 %more, label %each, label %done\ndone:\nret void\n}",
        ]
