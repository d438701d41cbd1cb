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
    """It starts when it is made. Workers that are not ours may serve others, and are left out."""

    def __init__(self) -> None:
        self._offset = -time.process_time()
        self._processes = {(socket.gethostname(), os.getpid())}

    @property
    def seconds(self) -> float:
        return max(time.process_time() + self._offset, 0)

    def add_task(self, process: tuple[str, int], seconds: float, counted: float) -> None:
        """Count only `counted` of a task's seconds, whether or not its process is metered."""
        self._offset += counted
        if process in self._processes:
            self._offset -= seconds

    @contextmanager
    def paused(self) -> Iterator[None]:
        before = time.process_time()
        try:
            yield
        finally:
            self._offset -= time.process_time() - before

    @contextmanager
    def watching(self, client: "Client", workers: Workers, module: str) -> Iterator[None]:
        """Meter our own worker processes too, from when they have imported the tasks' module."""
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
        for process, seconds in answers:
            if process in before:
                self._offset += seconds - before[process]


def _process_time(module: str) -> tuple[tuple[str, int], float]:
    importlib.import_module(module)
    return (socket.gethostname(), os.getpid()), time.process_time()
