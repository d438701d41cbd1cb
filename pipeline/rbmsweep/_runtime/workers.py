"""Where the work of a command runs."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from rbmsweep._config.cluster import JobQueue, job_queue_of
from rbmsweep._errors import InputError
from rbmsweep._memory import free_memory
from rbmsweep._runtime.clusters.compatibility import check_cluster
from rbmsweep._runtime.progress import Progress
from rbmsweep._runtime.side_by_side import map_side_by_side
from rbmsweep._storage.directory import Directory

if TYPE_CHECKING:
    from distributed import Client

PROCESS_BYTES = 250e6  # Python with Dask, numba and matplotlib
_MOST_WORKERS = 1024
_LEAST_SECONDS_EACH = 2  # of work, for another worker to be worth its start
_MOST_SIDE_BY_SIDE = 8
# Up to these, what processes would gain is less than they take to start.
_THREAD_SECONDS = 60
_THREAD_BYTES = 1e9


class Demand(NamedTuple):
    """What some work needs: CPU time in all, and memory on each worker."""

    seconds: float
    worker_bytes: float


@dataclass(frozen=True)
class Workers:
    """The first of these that is given decides: client, scheduler, count, queue."""

    client: "Client | None" = None
    scheduler: str | None = None
    count: int | None = None
    queue: JobQueue | None = None
    are_processes: bool = False  # local workers may be, where that pays

    def __post_init__(self) -> None:
        if self.count is None:
            return
        if self.count not in range(1, _MOST_WORKERS + 1):
            raise InputError(f"workers must be from 1 to {_MOST_WORKERS}, not {self.count!r}")
        if self.client or self.scheduler:
            raise InputError("workers counts local workers, so it cannot go with a given cluster")

    def or_queue(self, cluster_table: Any) -> "Workers":
        """The config's [cluster] serves where the caller has chosen nothing."""
        if self.count or not self.are_local:
            return self
        return replace(self, queue=job_queue_of(cluster_table))

    @property
    def are_local(self) -> bool:
        return not (self.client or self.scheduler is not None or self.queue)

    def local_count(self, demand: Demand) -> int:
        """By default one for each core, as far as the memory and the work allow."""
        from dask.system import CPU_COUNT

        if not self.are_local:
            return 0
        if self.count:
            return self.count
        useful = min(CPU_COUNT, int(demand.seconds) // _LEAST_SECONDS_EACH)
        if useful <= 1:
            return 1
        fitting = int(free_memory() / demand.worker_bytes)
        return max(min(useful, fitting), 1)

    def uses_processes(self, demand: Demand) -> bool:
        """Threads start at once, but only their kernels run in parallel, and they die together."""
        is_large = demand.seconds > _THREAD_SECONDS or demand.worker_bytes > _THREAD_BYTES
        return self.are_processes and bool(self.count or is_large)

    def is_outgrown(self, before: Demand, now: Demand) -> bool:
        """Whether the local workers that were started for one demand are too few for another."""
        needs_processes = self.uses_processes(now) and not self.uses_processes(before)
        needs_workers = self.local_count(now) > self.local_count(before)
        return self.are_local and (needs_processes or needs_workers)

    def map_here(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterable[Any]:
        """Call the function on this machine, side by side if processes may be started."""
        from dask.system import CPU_COUNT

        count = self.count or CPU_COUNT
        if self.are_processes and min(count, len(items)) > 1:
            return map_side_by_side(function, items, min(count, _MOST_SIDE_BY_SIDE))
        return map(function, items)

    @contextmanager
    def connect(
        self, demand: Demand, directory: Directory, progress: Progress
    ) -> Iterator["Client"]:
        if self.are_local:
            from rbmsweep._runtime.clusters.connections import local_cluster

            count = self.local_count(demand)
            progress.note(f"Starting {count} local {'worker' if count == 1 else 'workers'}.")
            with local_cluster(count, self.uses_processes(demand)) as client:
                yield client
        else:
            with self._elsewhere(progress) as client:
                check_cluster(client, directory)
                yield client

    @contextmanager
    def _elsewhere(self, progress: Progress) -> Iterator["Client"]:
        from rbmsweep._runtime.clusters.connections import remote_cluster
        from rbmsweep._runtime.clusters.job_queue import job_queue_cluster

        if self.client:
            yield self.client
        elif self.scheduler is not None:
            with remote_cluster(self.scheduler, progress) as client:
                yield client
        elif self.queue:
            with job_queue_cluster(self.queue, progress) as client:
                yield client
