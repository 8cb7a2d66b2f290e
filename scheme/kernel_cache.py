"""Numba's cache, made to notice damage and stale code. The only use of Numba's internals."""

import hashlib
import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple, cast

from numba.core import caching, serialize


class _Checked(NamedTuple):
    result: Any


class _Sealed(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """A cache entry with a checksum. The key is in that, not in the name, so stale files get
    replaced."""

    key: bytes  # of the code, the function and the signature that is being read or written

    def reduce(self, cres: Any) -> Any:
        stored = cast(Any, serialize).dumps(cast(Any, super()).reduce(cres))
        return hashlib.sha256(self.key + stored).digest(), stored

    def rebuild(self, target_context: Any, payload: Any) -> _Checked:
        seal, stored = payload
        if hashlib.sha256(self.key + stored).digest() != seal:
            raise ValueError("the cached kernel is damaged or stale")
        return _Checked(cast(Any, super()).rebuild(target_context, pickle.loads(stored)))


class _Files(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = cast(Any, _Sealed)


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """A kernel's cache. Any failure, or any other request from Numba, leads to recompilation."""

    def __init__(self, function: Callable[..., Any], key: Callable[[], bytes]) -> None:
        self._files: Any = None
        with suppress(Exception):  # no folder is writable, or Numba has changed
            files = cast(Any, _Files)(function)
            self._key = key() + f"{function.__module__}:{function.__qualname__}".encode()
            self._files = files

    def _for(self, sig: Any) -> Any:
        """The cache, keyed by signature too: Numba numbers its files without a lock, so two
        processes may swap them."""
        self._files._impl.key = self._key + repr(sig).encode()
        return self._files

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            overload = self._files and self._for(sig).load_overload(sig, target_context)
            if isinstance(overload, _Checked):  # false if Numba bypassed the checksum
                return overload.result
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(Exception):
                self._files.flush()
        _announce()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            self._for(sig).save_overload(sig, data)


@cache
def _announce() -> None:
    logging.getLogger("scheme.compiler").info("compiling the fast engine, which takes some seconds")
