"""One interface, ``concurrent.futures.Executor``, for local processes and for a Dask cluster."""

import logging
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from contextlib import contextmanager, suppress
from typing import Any

from scheme import InputError
from verification.helper import processes

CONNECT_SECONDS = 10
POLL_SECONDS = 2


class WorkersLost(Exception):
    """The work was cut short, which says nothing about its verdict."""


@contextmanager
def local(workers: int | None) -> Iterator[Executor]:
    try:
        with processes(workers) as pool:
            yield pool
    except BrokenExecutor as error:
        raise WorkersLost(
            "a worker died, perhaps for lack of memory; try fewer --workers"
        ) from error


def _say_when_idle(client: Any, address: str, over: threading.Event) -> None:
    """Say so when the cluster has no workers. Waiting is right, as it may scale up on demand."""
    had_workers = True
    with suppress(Exception):  # a lost scheduler is reported by whoever waits for the results
        while not over.is_set():
            has_workers = bool(client.nthreads())
            if had_workers and not has_workers:
                logging.getLogger(__name__).info(
                    "waiting: the scheduler at %s has no workers", address
                )
            had_workers = has_workers
            over.wait(POLL_SECONDS)


@contextmanager
def dask(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask: install this package with its extra, [dask]"
        ) from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        # The last two are Dask's for TLS that is not set up, and for TLS that is required.
        is_unset = "ssl_context" in str(error)
        why = "set distributed.comm.tls in Dask's configuration" if is_unset else error
        raise InputError(f"cannot reach a Dask scheduler at {address}: {why}") from error
    # Dask logs tracebacks when it loses its scheduler, even after it is closed.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    over = threading.Event()
    threading.Thread(target=_say_when_idle, args=(client, address, over), daemon=True).start()
    try:
        yield client.get_executor(pure=False)
    except Exception as error:
        if isinstance(error, CancelledError | OSError) or client.status != "running":
            raise WorkersLost(f"lost the Dask scheduler at {address}") from error
        raise
    finally:
        over.set()
        with suppress(OSError):
            client.close()
