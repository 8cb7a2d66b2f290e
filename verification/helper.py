"""A second process that takes work off the first. No result depends on whether there is one."""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from multiprocessing.connection import wait
from typing import Any, TypeVar

Result = TypeVar("Result")


def _serve_parent() -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive a parent that was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            wait([parent.sentinel])
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def processes(workers: int | None, wait_for_them: bool = True) -> Iterator[Executor]:
    """A pool whose workers are never waited for if the work is interrupted."""
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _serve_parent)
    try:
        yield pool
    except BaseException:
        wait_for_them = False
        raise
    finally:
        for worker in () if wait_for_them else set(multiprocessing.active_children()) - others:
            worker.kill()
        pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class Helper:
    pool: Executor | None = None

    def start(self, work: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
        """Start the work; return its result's getter. If the helper is lost, that computes it."""
        here = partial(work, *arguments)
        if self.pool is None:
            return here
        try:
            future = self.pool.submit(here)
        except (BrokenExecutor, OSError):
            return here

        def result() -> Result:
            with suppress(BrokenExecutor):
                return future.result()
            return here()

        return result

    def prepare(self, module: str) -> None:
        """Have the helper import a module that it will need."""
        self.start(_load, module)


ALONE = Helper()


def _load(module: str) -> None:
    gc.disable()  # it lives for seconds, and collecting would take a tenth of them
    import_module(module)
    gc.freeze()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Block SIGINT. A process started now inherits the mask, so it is safe until it is ready."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def hired(module: str) -> Iterator[Helper]:
    """A helper that begins by importing ``module``, if there is a second core for it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with ExitStack() as stack:
        helper = ALONE
        if cores and cores > 1:
            with suppress(OSError, NotImplementedError):  # some systems have no semaphores
                helper = Helper(stack.enter_context(processes(1, wait_for_them=False)))
        with _interrupts_held():
            helper.prepare(module)
        yield helper
