"""Putting a defect into the running solver, and taking it out again. No file is changed."""

import inspect
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from types import CodeType, FunctionType, ModuleType
from typing import Any


@dataclass(frozen=True)
class Defect:
    """In ``target`` (``module:function``), ``old`` becomes ``new``.

    A module without a dot is in ``scheme.market``.
    """

    id: str
    description: str
    target: str
    old: str
    new: str


def _function(module: ModuleType, path: str) -> Any:
    target: Any = module
    for name in path.split("."):
        target = vars(target)[name]
    if isinstance(target, property):
        return target.fget
    return target.func if isinstance(target, cached_property) else target


def _rewritten(function: FunctionType, defect: Defect) -> CodeType:
    source = inspect.getsource(function)
    if source.count(defect.old) != 1:
        raise LookupError(f"{defect.id}: {defect.old!r} must occur once in {defect.target}")
    # A method is compiled inside a class, which super() needs.
    wrapper = "class _:\n" if source[0].isspace() else ""
    code = compile(wrapper + source.replace(defect.old, defect.new), f"<{defect.id}>", "exec")
    for name in ("_", function.__name__) if wrapper else (function.__name__,):
        code = next(c for c in code.co_consts if isinstance(c, CodeType) and c.co_name == name)
    return code


@contextmanager
def _replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)


def _recompile(module: ModuleType, name: str, code: CodeType, stack: ExitStack) -> None:
    """Recompile a kernel and those that call it, outside Numba's cache."""
    import numba

    options = {k: v for k, v in vars(module)[name].targetoptions.items() if k != "nopython"}
    kernel = numba.njit(**options)(FunctionType(code, vars(module), name))
    stack.enter_context(_replaced(module, name, kernel))
    for caller, other in list(vars(module).items()):
        if hasattr(other, "py_func") and name in other.py_func.__code__.co_names:
            _recompile(module, caller, other.py_func.__code__, stack)


@contextmanager
def seeded(defect: Defect) -> Iterator[None]:
    module_name, _, path = defect.target.partition(":")
    module = import_module(module_name if "." in module_name else f"scheme.market.{module_name}")
    target = _function(module, path)
    with ExitStack() as stack:
        if hasattr(target, "py_func"):
            _recompile(module, path, _rewritten(target.py_func, defect), stack)
        else:
            stack.enter_context(_replaced(target, "__code__", _rewritten(target, defect)))
        yield
