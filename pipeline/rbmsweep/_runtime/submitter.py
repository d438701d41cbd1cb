"""Run a graph of tasks in waves, so that neither the command nor the scheduler holds all of it."""

import queue
import time
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from distributed import Client, Future

from rbmsweep._runtime.progress import Progress
from rbmsweep._runtime.retrying import Suspects
from rbmsweep._runtime.stalls import Stall

T = TypeVar("T")

_QUIET_SECONDS = 5
_RECOUNT_SECONDS = 1
_INLINE_BYTES = 2**20


class Submitter:
    """Leaving it as a context releases the unfinished tasks, for a cluster that outlives us."""

    def __init__(self, client: Client, progress: Progress) -> None:
        self.suspects = Suspects()
        self._client = client
        self._progress = progress
        self._handlers: dict[Future, Callable[[Future], None]] = {}
        self._finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._threads = 1
        self._next_count = 0.0

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        while self._handlers:
            future, _handler = self._handlers.popitem()
            future.release()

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
        """The task is called with the inputs, once those that are futures have their results.

        `then` is called in this thread, by a later `submit`, `wait_for_one` or `drain`.
        """
        limit = 200 + 8 * self.threads
        if len(self._handlers) >= limit:
            self.drain(limit * 3 // 4)
        while not self._finished.empty():
            self._handle(self._finished.get())
        # Dask takes milliseconds to search an input for futures, but does not look into a partial.
        if not any(isinstance(each, Future) for each in inputs):
            task = partial(task, *inputs)
            inputs = ()
        key = f"{task.func.__name__}-{uuid.uuid4().hex}"
        future = self._client.submit(task, *inputs, key=key, pure=False)
        if then is not None:
            self._handlers[future] = then
            future.add_done_callback(self._finished.put)
        return future

    def shared(self, value: T, size: int) -> T | Future:
        """An input for many tasks, of so many bytes. A large one is kept on the workers.

        A small one goes with each task, so that no worker is favoured for having it.
        """
        return value if size <= _INLINE_BYTES else self.submit(partial(_hold, value))

    @contextmanager
    def isolating(self, names: Collection[str]) -> Iterator[None]:
        """If any of this work is a suspect, what is submitted here has the cluster to itself."""
        is_suspect = self.suspects.has_any(names)
        if is_suspect:
            self.drain()
        yield
        if is_suspect:
            self.drain()

    def drain(self, left: int = 0) -> None:
        """Handle finished tasks until at most so many are left."""
        while len(self._handlers) > left:
            self.wait_for_one()

    def wait_for_one(self) -> None:
        """Handle the next task that finishes."""
        stall = Stall(self._client, self._progress)
        while True:
            try:
                future = self._finished.get(timeout=_QUIET_SECONDS)
                break
            except queue.Empty:
                stall.look()
        self._handle(future)

    def _handle(self, future: Future) -> None:
        handler = self._handlers.pop(future)
        handler(future)


def bundled(
    pieces: Iterable[T], seconds_of: Callable[[T], float], most_seconds: float
) -> Iterator[list[T]]:
    """Consecutive pieces of work, gathered so that a task is long enough to be worth scheduling."""
    bundle: list[T] = []
    total = 0.0
    for piece in pieces:
        seconds = seconds_of(piece)
        if bundle and total + seconds > most_seconds:
            yield bundle
            bundle = []
            total = 0.0
        bundle.append(piece)
        total += seconds
    yield bundle


def _hold(value: Any) -> Any:
    """Unlike scattered data, a task's result is made again if its worker dies."""
    return value
