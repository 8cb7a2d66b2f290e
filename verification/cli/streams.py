"""Standard output and error, either of which may be closed, full, or a pipe with no reader."""

import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from typing import Any, TextIO, cast

LOGGERS = ("scheme", "verification")


def _abandon(stream: TextIO) -> None:
    """Point a broken stream at the null device, or Python's flush at exit changes the status."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())


class _Forgiving:
    """A stream that ignores write errors, so that a lost message cannot change the verdict."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except (OSError, ValueError):
            _abandon(self._stream)
        return len(text)

    def flush(self) -> None:
        self.write("")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def say(message: str) -> None:
    print(f"hjbqvi: {message}", file=sys.stderr)


def show(text: str) -> None:
    """Print to stdout. Raises ``OSError`` if that fails, unless the reader closed the pipe."""
    try:
        print(text, end="", flush=True)
    except OSError as error:
        _abandon(sys.stdout)
        if not isinstance(error, BrokenPipeError):
            raise


def reserve_stdout() -> None:
    """Give ``sys.stdout`` a descriptor of its own, and point descriptor 1 at stderr.

    Compiled code, such as HiGHS or a user's solver, and child processes write to descriptor 1,
    which would break ``--json``. This is never undone, since C flushes its buffers at exit.
    """
    if (shared := sys.__stdout__) is None or sys.stdout is not shared:
        return
    own = open(os.dup(1), "w", encoding=shared.encoding, errors=shared.errors, closefd=False)  # noqa: SIM115
    os.dup2(2, 1)
    # The terminal's width is read from ``sys.__stdout__``.
    sys.stdout = sys.__stdout__ = own  # type: ignore[misc]


@contextmanager
def messages() -> Iterator[None]:
    """Warnings and notices go to stderr, one line each."""
    for stream in (sys.stdout, sys.stderr):  # α must not crash a console that lacks it
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Fill closed standard descriptors, or the next file opened would receive stray output.
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(spare, True)
    os.close(spare)
    notices, levels = _Notices(), {log: log.level for log in map(logging.getLogger, LOGGERS)}
    stderr = cast(TextIO, _Forgiving(sys.stderr or io.StringIO()))
    with redirect_stderr(stderr), warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        try:
            for log in levels:
                log.addHandler(notices)
                log.setLevel(logging.INFO)
            yield
        finally:
            for log, level in levels.items():
                log.removeHandler(notices)
                log.setLevel(level)
