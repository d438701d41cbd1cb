"""Workers as jobs of a batch system, replaced when they reach their wall time."""

import asyncio
import logging
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask.config
from distributed import Client, Status
from distributed.utils import get_ip_interface

from rbmsweep._config.cluster import JobQueue
from rbmsweep._errors import InputError
from rbmsweep._provenance import cause_of
from rbmsweep._runtime.clusters.connections import SETTINGS, event_loop, muted, wait_for_a_worker
from rbmsweep._runtime.clusters.jobs import own_job_class
from rbmsweep._runtime.progress import Progress

# Dask blames a task for the death of each worker that had it, and here workers die by the clock.
_SETTINGS = SETTINGS | {
    "distributed.scheduler.allowed-failures": 20,
    "distributed.deploy.lost-worker-timeout": "2s",
}
_LONGEST_PAUSE = 60  # seconds between tries to submit a job


@contextmanager
def job_queue_cluster(queue: JobQueue, progress: Progress) -> Iterator[Client]:
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        stack.enter_context(muted("tornado.application"))
        try:
            options = queue.options
            host = queue.host or get_ip_interface(options["interface"])
            scheduler = {"host": host, "interface": None, "dashboard_address": "127.0.0.1:0"}
            # One process to a job: a job whose process is lost is then seen to be lost.
            cluster = queue.cluster_class(
                job_cls=own_job_class(queue.cluster_class.job_cls),
                loop=stack.enter_context(event_loop()),
                processes=1,
                scheduler_options=scheduler,
                silence_logs=logging.CRITICAL,
                **options,
            )
            stack.enter_context(cluster)
            cluster.sync(_submit, cluster, queue.jobs)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(f"cluster: cannot start the jobs: {_reason(error)}") from None
        stack.enter_context(_replacing_lost_jobs(cluster, progress))
        client = stack.enter_context(Client(cluster, set_as_default=False))
        wait_for_a_worker(client, progress, "If no job is queued, read the jobs' logs.")
        yield client


@contextmanager
def _replacing_lost_jobs(cluster: Any, progress: Progress) -> Iterator[None]:
    """Dask's `adapt` counts a job that the batch system refused as running, for ever."""
    is_over = asyncio.Event()

    async def keep_replacing() -> None:
        pause = 1
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(is_over.wait(), pause)
                return
            try:
                await cluster
                pause = 1
            except (OSError, RuntimeError, ValueError) as error:
                pause = min(2 * pause, _LONGEST_PAUSE)
                progress.note(f"Cannot replace a job: {_reason(error)}. Next try in {pause} s.")
                for name, job in list(cluster.workers.items()):
                    if job.status is Status.created:
                        await cluster.workers.pop(name).close()

    keeper = asyncio.run_coroutine_threadsafe(keep_replacing(), cluster.loop.asyncio_loop)
    try:
        yield
    finally:
        # Cancelled in mid-submission, it would leave a job that nobody ends.
        cluster.loop.add_callback(is_over.set)
        keeper.result()


async def _submit(cluster: Any, jobs: int) -> None:
    """`scale` alone would only log a job that the batch system refuses."""
    cluster.scale(jobs=jobs)
    await cluster


def _reason(error: Exception) -> str:
    """What the batch system said, without the job's script, which dask-jobqueue may quote."""
    pattern = r"Exit code: (\S+)\nCommand:\n(\S+).*?stdout:\n(.*)stderr:\n(.*)"
    if refusal := re.search(pattern, str(error), re.DOTALL):
        code, command, stdout, stderr = map(str.strip, refusal.groups())
        error = RuntimeError(stderr or stdout or f"{command} ended with exit code {code}")
    return cause_of(error).removeprefix("RuntimeError: ")
