"""Start or reach a Dask cluster. What is started here listens on loopback only."""

import asyncio
import logging
import multiprocessing.resource_tracker
import signal
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask.config
from distributed import Client, LocalCluster
from distributed.utils import LoopRunner

from rbmsweep._errors import InputError
from rbmsweep._provenance import cause_of
from rbmsweep._runtime.progress import Progress

_CONNECT_SECONDS = 5
_SETTLING_SECONDS = 0.025  # Dask batches its messages for 10 ms at most.
SETTINGS = {
    # Dask's watch on itself takes CPU time from the kernels.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    # A dense model's coefficients are large, and are sent once.
    "distributed.admin.large-graph-warning-threshold": "4GB",
}
# With Dask's own setting, glibc fetches fresh pages from the system for each NumPy array.
ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": 2**27, "MALLOC_MMAP_THRESHOLD_": 2**25}
_LOCAL_SETTINGS = SETTINGS | {
    f"distributed.nanny.pre-spawn-environ.{name}": value for name, value in ALLOCATOR.items()
}


@contextmanager
def event_loop() -> Iterator[Any]:
    """A loop for a cluster and its client, which outlasts their timers.

    Dask leaves some of its `BatchedSend` streams unclosed, each in a wait that ends with a
    TimeoutError, and stops its own loop at once. If a wait ends in the loop's last turn, nothing
    catches that error, and asyncio prints "Future exception was never retrieved".
    """
    runner = LoopRunner()
    runner.start()
    try:
        yield runner.loop
    finally:
        try:
            runner.run_sync(asyncio.sleep, _SETTLING_SECONDS)
        finally:
            runner.stop()


@contextmanager
def local_cluster(workers: int, processes: bool) -> Iterator[Client]:
    """Processes of one thread each, or threads in this process."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
        folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        with _interrupts_held(processes):
            cluster = LocalCluster(
                loop=stack.enter_context(event_loop()),
                n_workers=workers if processes else 1,
                threads_per_worker=1 if processes else workers,
                processes=processes,
                protocol="tcp://",
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                # No task's result is large, so there is nothing to spill or to pause for.
                memory_limit=0,
                local_directory=folder,
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


@contextmanager
def remote_cluster(address: str, progress: Progress) -> Iterator[Client]:
    with dask.config.set(SETTINGS), muted("distributed.client"), event_loop() as loop:
        try:
            client = Client(address, loop=loop, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError, OverflowError) as error:
            raise InputError(f"cannot reach a scheduler at {address}: {cause_of(error)}") from None
        with client:
            wait_for_a_worker(client, progress, "Start some with `dask worker`.")
            yield client


def wait_for_a_worker(client: Client, progress: Progress, advice: str) -> None:
    if client.nthreads():
        return
    # An adaptive cluster starts its first worker only when it has a task.
    task = client.submit(int, pure=False)
    pause = 3
    next_note = time.monotonic() + pause
    while not (task.done() or client.nthreads()):
        time.sleep(0.1)
        if time.monotonic() > next_note:
            progress.note(f"Waiting for a worker. {advice}")
            pause = min(pause * 10, 600)
            next_note = time.monotonic() + pause


@contextmanager
def muted(logger: str) -> Iterator[None]:
    """For errors that Dask logs with a traceback, and that we report in a line."""
    log = logging.getLogger(logger)
    was_disabled = log.disabled
    log.disabled = True
    try:
        yield
    finally:
        log.disabled = was_disabled


@contextmanager
def _interrupts_held(is_wanted: bool) -> Iterator[None]:
    """Workers inherit this, so that Ctrl-C reaches only the command, which then closes them."""
    if not (is_wanted and hasattr(signal, "pthread_sigmask")):
        yield
        return
    # Starting the tracker lets interrupts through again, so it must come first.
    multiprocessing.resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
