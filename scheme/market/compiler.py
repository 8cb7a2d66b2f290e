"""Compiling a kernel with Numba, through a cache that is never more than a convenience."""

import logging
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize

Function = TypeVar("Function", bound=Callable[..., Any])


class _Checksummed(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Damaged machine code would crash the process, so it must be noticed before it is loaded."""

    def reduce(self, cres: Any) -> Any:
        stored = cast(Any, serialize).dumps(cast(Any, super()).reduce(cres))
        return zlib.crc32(stored), stored

    def rebuild(self, target_context: Any, payload: Any) -> Any:
        checksum, stored = payload
        if zlib.crc32(stored) != checksum:
            raise ValueError("the cached kernel is damaged")
        return cast(Any, super()).rebuild(target_context, pickle.loads(stored))


class _ForgivingCache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = cast(Any, _Checksummed)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = None
        try:
            found = cast(Any, super()).load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                cast(Any, self).flush()
        if found is None:
            _announce()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            cast(Any, super()).save_overload(sig, data)


class _NoCache(caching.NullCache):  # type: ignore[misc]
    def load_overload(self, sig: Any, target_context: Any) -> None:
        _announce()


@cache
def _announce() -> None:
    logging.getLogger("scheme.compiler").info("compiling the fast engine, which takes some seconds")


def in_place(function: Function) -> Function:
    """For a kernel that allocates nothing. Counting references would take a sixth of its time."""
    return compiled(function, _nrt=False)


def compiled(function: Function, **options: bool) -> Function:
    # No "nnan" or "ninf": an overflow has to stay visible.
    kernel: Any = numba.njit(error_model="numpy", fastmath={"contract", "nsz"}, **options)(function)
    try:
        kernel._cache = cast(Any, _ForgivingCache)(function)
    except (RuntimeError, OSError):  # neither the install nor the user's cache folder is writable
        kernel._cache = _NoCache()
    return cast(Function, kernel)
