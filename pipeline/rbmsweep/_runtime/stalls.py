"""Why a cluster finishes nothing: it has no workers, or Dask has paused them for their memory."""

from typing import Any, NamedTuple

from distributed import Client

from rbmsweep._errors import StoppedError
from rbmsweep._runtime.progress import Progress

_PAUSED_LOOKS = 4  # in a row, since a worker that frees its memory goes on
_LOOKS_PER_NOTE = 6


class _Worker(NamedTuple):
    address: str
    is_paused: bool
    is_busy: bool
    memory: int
    memory_limit: int


class Stall:
    """One stretch of time in which no task has finished."""

    def __init__(self, client: Client, progress: Progress) -> None:
        self._client = client
        self._progress = progress
        self._looks = 0
        self._paused_looks = 0

    def look(self) -> None:
        """Say so if there are no workers, and stop if the work waits on a paused one."""
        workers = self._client.run_on_scheduler(_workers_of)
        self._looks += 1
        if not workers and self._looks % _LOOKS_PER_NOTE == 0:
            self._progress.note("The cluster has no workers. Waiting for some.")
        paused = [worker for worker in workers if worker.is_paused]
        if not paused or any(worker.is_busy for worker in workers):
            self._paused_looks = 0
            return
        self._paused_looks += 1
        if self._paused_looks >= _PAUSED_LOOKS:
            raise StoppedError(
                f"Dask has paused the worker {paused[0].address}, which uses "
                f"{paused[0].memory / 1e6:,.0f} MB of its memory limit of "
                f"{paused[0].memory_limit / 1e6:,.0f} MB, and no other is working. "
                "Give the workers more memory, or fewer threads"
            )


def _workers_of(dask_scheduler: Any) -> list[_Worker]:
    return [
        _Worker(
            address=worker.address,
            is_paused=worker.status.name == "paused",
            is_busy=bool(worker.executing),
            memory=worker.memory.process,
            memory_limit=worker.memory_limit,
        )
        for worker in dask_scheduler.workers.values()
    ]
