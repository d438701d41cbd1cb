"""Submit tasks in waves, so that neither the driver nor the scheduler holds the whole graph."""

import queue
import time
import uuid
from collections.abc import Callable
from functools import partial
from typing import Any

from distributed import Client, Future

from rbmsweep._runtime.progress import Progress
from rbmsweep._runtime.stalls import Stall

_QUIET_SECONDS = 5
_RECOUNT_SECONDS = 1
_INLINE_BYTES = 2**20


class Submitter:
    def __init__(self, client: Client, progress: Progress) -> None:
        self._client, self._progress = client, progress
        self._handlers: dict[Future, Callable[[Future], None]] = {}
        self._finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._threads = 1
        self._next_count = 0.0

    @property
    def threads(self) -> int:
        """How many tasks the cluster can run at once. Its workers may come and go."""
        if time.monotonic() >= self._next_count:
            self._threads = max(sum(self._client.nthreads().values()), 1)
            self._next_count = time.monotonic() + _RECOUNT_SECONDS
        return self._threads

    def submit(
        self, task: partial[Any], *inputs: Any, then: Callable[[Future], None] | None = None
    ) -> Future:
        """`then` is called in this thread, by a later `submit` or by `drain`.

        Dask searches `inputs` for futures, but leaves the arguments inside `task` alone.
        """
        limit = 200 + 8 * self.threads
        if len(self._handlers) >= limit:
            self.drain(limit * 3 // 4)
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
            self._handle(self._next_finished())

    def abandon(self) -> None:
        """A cluster that outlives the command should not go on with its tasks."""
        while self._handlers:
            self._handlers.popitem()[0].release()

    def _next_finished(self) -> Future:
        stall = Stall(self._client, self._progress)
        while True:
            try:
                return self._finished.get(timeout=_QUIET_SECONDS)
            except queue.Empty:
                stall.look()

    def _handle(self, future: Future) -> None:
        self._handlers.pop(future)(future)


def _hold(value: Any) -> Any:
    """Unlike scattered data, a task's result is made again if its worker dies."""
    return value
