"""Compiling a kernel with Numba, through a cache that is never more than a convenience."""

import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": an overflow has to stay visible.
OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "nsz"}}
# Numba's settings, such as NUMBA_BOUNDSCHECK, but for those that change no machine code.
_SETTING = re.compile(r"NUMBA_(?!.*(?:CACHE|THREAD))")


@cache
def _source(package: str) -> bytes:
    """A hash of the package's files: a kernel freezes the constants and kernels that it uses."""
    (folder,) = sys.modules[package].__path__
    if not (paths := sorted(Path(folder).rglob("[!.]*.py"))):
        raise FileNotFoundError(f"{package} is installed without its source")
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in paths)).digest()


def _key(function: Callable[..., Any], options: dict[str, Any]) -> bytes:
    chosen = {name: sorted(v) if isinstance(v, set) else v for name, v in options.items()}
    chosen |= {name: v for name, v in os.environ.items() if _SETTING.match(name)}
    sources = map(_source, ("scheme", function.__module__.partition(".")[0]))
    return b"".join(sources) + repr((sorted(chosen.items()), np.__version__)).encode()


def in_place(function: Function) -> Function:
    """Compile a kernel that allocates nothing, without reference counts (a sixth of its time)."""
    return compiled(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a small kernel for inlining into the innermost loops of others."""
    return compiled(function, _nrt=False, forceinline=True)


def summing(function: Function) -> Function:
    """Compile a kernel whose long sums may be reordered, and so vectorised."""
    return compiled(function, _nrt=False, fastmath={"contract", "nsz", "reassoc"})


def compiled(function: Function, **options: Any) -> Function:
    chosen: dict[str, Any] = OPTIONS | options
    kernel: Any = numba.njit(**chosen)(function)
    with suppress(ImportError, AttributeError, TypeError):  # a Numba with other internals
        from scheme.kernel_cache import KernelCache

        kernel._cache = KernelCache(function, partial(_key, function, chosen))
    return cast(Function, kernel)
