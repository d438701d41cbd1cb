"""The CPU time that a command spends around its tasks: in the driver, the scheduler and Dask."""

import importlib
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rbmsweep._runtime.workers import Workers

if TYPE_CHECKING:
    from distributed import Client


class Meter:
    """Runs from its making. Workers that are not ours may serve others, and are not metered."""

    def __init__(self) -> None:
        self._offset = -time.process_time()
        self._processes = {(socket.gethostname(), os.getpid())}

    @property
    def seconds(self) -> float:
        return max(time.process_time() + self._offset, 0)

    def add_task(self, process: tuple[str, int], seconds: float, counted: float) -> None:
        """Of a task's seconds, only `counted` belong here."""
        self._offset += counted - seconds * (process in self._processes)

    @contextmanager
    def paused(self) -> Iterator[None]:
        before = time.process_time()
        try:
            yield
        finally:
            self._offset -= time.process_time() - before

    @contextmanager
    def watching(self, client: "Client", workers: Workers, module: str) -> Iterator[None]:
        """Our own worker processes, from when they have imported the tasks' module."""
        if not (workers.are_local and workers.are_processes):
            yield
            return
        with self.paused():
            before = dict(client.run(_process_time, module).values())
        # Workers that are threads are counted already, with this process.
        before = {process: x for process, x in before.items() if process not in self._processes}
        self._processes |= before.keys()
        yield
        answers = client.run(_process_time, module, on_error="ignore").values()
        self._offset += sum(now - before[process] for process, now in answers if process in before)


def _process_time(module: str) -> tuple[tuple[str, int], float]:
    importlib.import_module(module)
    return (socket.gethostname(), os.getpid()), time.process_time()
