"""Numba's kernels and generated code call each other by address, so neither is recompiled."""

import ctypes
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from scheme import compiler
from scheme.actions import Floats
from scheme.equation.codegen.graph import Routine

Pointer = Any  # to floats
_POINTER = ctypes.POINTER(ctypes.c_double)
ROUTINE = ctypes.CFUNCTYPE(None, _POINTER, _POINTER, ctypes.c_int64)
FUNCTION = ctypes.CFUNCTYPE(ctypes.c_double, _POINTER, ctypes.c_double)
_SIGNATURE = (types.CPointer(types.float64),) * 2 + (types.int64,)
_DOUBLE = ir.DoubleType()


def value_of(f: int, memory: Pointer, x: float) -> float:
    """Calls the generated function at this address."""
    return np.float64(FUNCTION(f)(memory, x))


def run(f: int, block: Floats, memory: Floats) -> None:
    ROUTINE(f)(block.ctypes.data_as(_POINTER), memory.ctypes.data_as(_POINTER), 0)


def _at(builder: Any, address: Any, returns: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(returns, [each.type for each in arguments])
    return builder.call(builder.inttoptr(address, kind.as_pointer()), arguments)


@intrinsic  # type: ignore[untyped-decorator]
def _value_of(context: Any, function: Any, memory: Any, x: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _at(builder, arguments[0], _DOUBLE, *arguments[1:])

    return types.float64(types.int64, memory, types.float64), emit


@intrinsic  # type: ignore[untyped-decorator]
def _run(context: Any, routine: Any, block: Any, memory: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = zip(signature.args[1:], arguments[1:], strict=True)
        data = [context.make_array(kind)(context, builder, array).data for kind, array in arrays]
        _at(builder, arguments[0], ir.VoidType(), *data, ir.IntType(64)(0))

    return types.void(types.int64, block, memory), emit


# Within a kernel those two functions stand for these calls.
overload(value_of)(lambda f, memory, x: lambda f, memory, x: _value_of(f, memory, x))
overload(run)(lambda f, block, memory: lambda f, block, memory: _run(f, block, memory))


@cache
def _callback(kernel: Callable[..., None]) -> Any:
    if numba.config.DISABLE_JIT:
        return ROUTINE(np.errstate(all="ignore")(kernel))
    options = compiler.OPTIONS | {"_nrt": False}
    with suppress(ImportError, AttributeError, TypeError):  # a Numba with other internals
        from numba.core.ccallback import CFunc

        from scheme.kernel_cache import KernelCache

        built = CFunc(kernel, (_SIGNATURE, types.void), {}, options)
        built._cache = KernelCache(kernel, partial(compiler._key, kernel, options))
        built.compile()
        return built.ctypes
    return numba.cfunc(types.void(*_SIGNATURE), **options)(kernel).ctypes


def address_of(callback: Any) -> int:
    return int(ctypes.cast(callback, ctypes.c_void_p).value or 0)


def routine(
    results: int, scratch: int = 0
) -> Callable[[Callable[[Pointer, Pointer, int], None]], Routine]:
    """A decorator that makes a kernel ``(block, memory, function)`` a lazily compiled routine."""
    return lambda kernel: Routine(results, scratch, lambda: address_of(_callback(kernel)))


@compiler.compiled
def run_on_each(routine: int, blocks: Floats, memory: Floats) -> None:
    for k in range(len(blocks)):
        run(routine, blocks[k], memory)


@routine(results=1)
def INTEGRAL(block: Pointer, memory: Pointer, function: int) -> None:
    """Integrate by the rule at the given offset in the memory: its size, points and weights."""
    start = int(block[1]) + 1
    count, total = int(memory[start - 1]), 0.0
    for k in range(start, start + count):
        total += memory[k + count] * value_of(function, memory, memory[k])
    memory[0] += count
    block[0] = total
