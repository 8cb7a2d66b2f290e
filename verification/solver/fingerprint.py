"""A digest of Python functions with the data that they hold, the same in every process.

A pickle will not do: it has a function by its name alone, and a set in the order of its hashes.
"""

import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

# Code in these folders counts by its name. Following it would lead into whole libraries.
LIBRARIES = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())
PLAIN = (type(None), bool, int, float, complex, str, bytes, range, np.number, np.dtype)
# Class attributes that change with the file's name, with its lines, or at the first pickling.
BOOKKEEPING = ("__module__", "__firstlineno__", "__slotnames__")


def fingerprint(value: Any) -> str:
    return _digest(value, {}, set()).hex()[:16]


def _digest(value: Any, done: dict[int, tuple[Any, bytes]], open_: set[int]) -> bytes:
    """``done`` keeps each object alive, so that no other takes its id. ``open_`` breaks cycles."""
    if isinstance(value, PLAIN):
        return hashlib.sha256(value if isinstance(value, bytes) else repr(value).encode()).digest()
    if id(value) in open_:
        return b""
    if id(value) not in done:
        parts = [_digest(part, done, open_ | {id(value)}) for part in _parts(value)]
        whole = b"".join(sorted(parts) if isinstance(value, set | frozenset) else parts)
        done[id(value)] = value, hashlib.sha256(type(value).__name__.encode() + whole).digest()
    return done[id(value)][1]


def _parts(value: Any) -> Iterator[Any]:
    """All that a value's behaviour depends on, as far as Python exposes it."""
    if isinstance(value, np.ndarray):
        yield from (value.dtype, value.shape)
        yield value.tolist() if value.dtype.hasobject else value.tobytes()
    elif isinstance(value, Mapping):
        yield from value.items()
    elif isinstance(value, list | tuple | set | frozenset):
        yield from value
    elif isinstance(value, CodeType):
        yield from (value.co_code, value.co_consts, value.co_names)
    elif isinstance(value, FunctionType):
        yield from _of_a_function(value)
    elif isinstance(value, MethodType):
        yield from (value.__func__, value.__self__)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif isinstance(value, type):
        yield value.__qualname__
        if _is_own(sys.modules.get(value.__module__)):
            yield value.__bases__
            yield {name: each for name, each in vars(value).items() if name not in BOOKKEEPING}
    elif isinstance(value, np.random.RandomState | np.random.Generator):
        return  # every distribution of SciPy holds one, which each process seeds afresh
    elif hasattr(value, "get_knots"):  # a spline of FITPACK, which also holds uninitialised memory
        yield from (value.get_knots(), value.get_coeffs(), getattr(value, "ext", None))
    elif isinstance(value, property):
        yield value.fget
    # Cached, vectorised or compiled; the wrapper adds only caches.
    elif hasattr(value, "__wrapped__"):
        yield value.__wrapped__
    else:
        yield from _state(value)


def _of_a_function(function: FunctionType) -> Iterator[Any]:
    held = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # the variable has no value yet
            held.append(cell.cell_contents)
    yield from (function.__qualname__, tuple(held))
    if function.__code__.co_filename.startswith(LIBRARIES):
        return
    names = sorted(_names(function.__code__))
    held += [function.__globals__[name] for name in names if name in function.__globals__]
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__, tuple(held))
    for module in held:
        if isinstance(module, ModuleType) and _is_own(module):
            yield [vars(module).get(name) for name in names]


def _names(code: CodeType) -> set[str]:
    """The names of the globals and attributes that the code reads."""
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def _is_own(module: ModuleType | None) -> bool:
    """Whether a module is the user's. None is too: a file that was run leaves no module."""
    path = getattr(module, "__file__", None)
    return module is None or bool(path and not path.startswith(LIBRARIES))


def _state(value: Any) -> list[Any]:
    """What a pickle of the value would hold."""
    try:
        reduced = value.__reduce_ex__(2)
    except Exception:  # the owner's code, or an open file
        return [type(value), getattr(value, "__name__", None), getattr(value, "__dict__", None)]
    if isinstance(reduced, str):
        return [reduced]
    # Unpickling may set the attributes in another order, as SciPy's splines do.
    state = [
        sorted(part.items(), key=lambda item: repr(item[0])) if isinstance(part, dict) else part
        for part in reduced[:3]
    ]
    return [*state, *(list(items or ()) for items in reduced[3:5])]
