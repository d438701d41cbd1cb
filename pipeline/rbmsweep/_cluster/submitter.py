"""Submit tasks in waves, so that neither the driver nor the scheduler holds the whole graph."""

import queue
import uuid
from collections.abc import Callable
from functools import partial
from typing import Any

from distributed import Client, Future

from rbmsweep._progress import Progress

_QUIET_SECONDS = 30
_INLINE_BYTES = 2**20


class Submitter:
    def __init__(self, client: Client, progress: Progress) -> None:
        self._client, self._progress = client, progress
        self._handlers: dict[Future, Callable[[Future], None]] = {}
        self._finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._limit = 0

    def submit(
        self, task: partial[Any], *inputs: Any, then: Callable[[Future], None] | None = None
    ) -> Future:
        """`then` is called in this thread, by a later `submit` or by `drain`.

        Dask searches `inputs` for futures, but leaves the arguments inside `task` alone.
        """
        if len(self._handlers) >= self._limit:
            self._limit = 200 + 8 * sum(self._client.nthreads().values())
            self.drain(self._limit * 3 // 4)
        while not self._finished.empty():
            self._handle(self._finished.get())
        key = f"{task.func.__name__}-{uuid.uuid4().hex}"
        future = self._client.submit(task, *inputs, key=key, pure=False)
        if then is not None:
            self._handlers[future] = then
            future.add_done_callback(self._finished.put)
        return future

    def shared(self, value: Any, size: int) -> Any:
        """For many tasks. A small value goes with each, so that no worker is favoured for it."""
        return value if size <= _INLINE_BYTES else self.submit(partial(_hold, value))

    def drain(self, left: int = 0) -> None:
        while len(self._handlers) > left:
            try:
                future = self._finished.get(timeout=_QUIET_SECONDS)
            except queue.Empty:
                if not self._client.nthreads():
                    self._progress.note("The cluster has no workers. Waiting for some.")
            else:
                self._handle(future)

    def abandon(self) -> None:
        """A cluster that outlives the command should not go on with its tasks."""
        while self._handlers:
            self._handlers.popitem()[0].release()

    def _handle(self, future: Future) -> None:
        self._handlers.pop(future)(future)


def _hold(value: Any) -> Any:
    """Unlike scattered data, a task's result is made again if its worker dies."""
    return value
