"""One job of a batch system: where its worker listens, and how it is closed."""

import shlex
import sys
from typing import Any

import dask.config
from distributed import Status
from distributed.comm import get_address_host

# A worker serves HTTP even without a dashboard, by default on every interface and without TLS.
_HTTP_ON_LOOPBACK = "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
_ADDRESS_FLAGS = "--host", "--interface", "--listen-address"


def own_job_class(job_class: Any) -> type:
    class Job(job_class):
        def __init__(self, scheduler: str, **options: Any) -> None:
            arguments = _worker_arguments(get_address_host(scheduler), options)
            super().__init__(scheduler, **options | {"worker_extra_args": arguments})

        async def close(self) -> None:
            """dask-jobqueue never marks a job as closed, and Dask asserts that it is."""
            await super().close()
            self.status = Status.closed

    return Job


def _worker_arguments(scheduler_host: str, options: dict[str, Any]) -> list[str]:
    """Ours, and then the user's, which so prevail."""

    def setting(key: str) -> Any:
        return options.get(key, dask.config.get(f"jobqueue.{options['config_name']}.{key}", None))

    given = list(setting("worker_extra_args") or setting("extra") or ())
    words = " ".join(map(str, given)).replace("=", " ").split()
    if setting("interface") or any(flag in words for flag in _ADDRESS_FLAGS):
        return [*_HTTP_ON_LOOPBACK, *given]
    # Without an address, a worker listens on all. Only its node knows which reaches the scheduler.
    code = f'from distributed.utils import get_ip; print(get_ip("{scheduler_host}"))'
    own_address = f"`{setting('python') or sys.executable} -c {shlex.quote(code)}`"
    return ["--host", own_address, *_HTTP_ON_LOOPBACK, *given]
