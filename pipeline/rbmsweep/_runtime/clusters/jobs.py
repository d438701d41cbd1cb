"""One job of a batch system: what it reserves, where its worker listens, and how it is closed."""

import math
import re
import shlex
import sys
from typing import Any

import dask.config
from dask.utils import parse_bytes
from distributed import Status
from distributed.comm import get_address_host

from rbmsweep._runtime.clusters.connections import ALLOCATOR

# A worker serves HTTP even without a dashboard, by default on every interface and without TLS.
_HTTP_ON_LOOPBACK = "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
_ADDRESS_FLAGS = "--host", "--interface", "--listen-address"

Options = dict[str, Any]


def own_job_class(job_class: Any) -> type:
    class Job(job_class):
        def __init__(self, scheduler: str, **options: Any) -> None:
            options["worker_extra_args"] = _worker_arguments(get_address_host(scheduler), options)
            options["job_script_prologue"] = _prologue(options)
            if job_class.config_name == "lsf":
                options["walltime"] = _lsf_walltime(options)
            if job_class.config_name == "sge":
                options["job_extra_directives"] = _sge_directives(options)
            super().__init__(scheduler, **options)

        async def _submit_job(self, script: str) -> str:
            """dask-jobqueue throws away what LSF says of a job that it refuses."""
            if getattr(self, "use_stdin", False):
                command = f"{self.submit_command} < {shlex.quote(script)}"
                return await self._call([command], shell=True)
            return await super()._submit_job(script)

        async def close(self) -> None:
            """dask-jobqueue never marks a job as closed, and Dask asserts that it is."""
            await super().close()
            self.status = Status.closed

    return Job


def _option(options: Options, *spellings: str) -> Any:
    """From the [cluster] table, or else from Dask's own configuration."""
    for key in spellings:
        configured = dask.config.get(f"jobqueue.{options['config_name']}.{key}", None)
        if value := options.get(key, configured):
            return value
    return None


def _worker_arguments(scheduler_host: str, options: Options) -> list[str]:
    """Ours, and then the user's, which so prevail."""
    given = list(_option(options, "worker_extra_args", "extra") or ())
    words = " ".join(map(str, given)).replace("=", " ").split()
    if _option(options, "interface") or any(flag in words for flag in _ADDRESS_FLAGS):
        return [*_HTTP_ON_LOOPBACK, *given]
    # Without an address, a worker listens on all. Only its node knows which reaches the scheduler.
    code = f'from distributed.utils import get_ip; print(get_ip("{scheduler_host}"))'
    own_address = f"`{_option(options, 'python') or sys.executable} -c {shlex.quote(code)}`"
    return ["--host", own_address, *_HTTP_ON_LOOPBACK, *given]


def _prologue(options: Options) -> list[str]:
    """Ours comes before the user's commands, but after any directives, which a command ends."""
    given = list(filter(None, _option(options, "job_script_prologue", "env_extra") or ()))
    directives = []
    while given and given[0].startswith("#"):
        directives.append(given.pop(0))
    exports = [f"export {name}={value}" for name, value in ALLOCATOR.items()]
    return [*directives, *exports, *given]


def _lsf_walltime(options: Options) -> Any:
    """LSF takes hours and minutes. A time with seconds is rounded up to that."""
    walltime = _option(options, "walltime")
    match = re.fullmatch(r"(?:(\d+)-)?(\d+):(\d+):(\d+)", str(walltime))
    if match is None:
        return walltime
    days, hours, minutes, seconds = map(int, match.groups("0"))
    total = (24 * days + hours) * 60 + minutes + math.ceil(seconds / 60)
    return f"{total // 60:02}:{total % 60:02}"


def _sge_directives(options: Options) -> list[str]:
    """dask-jobqueue reserves nothing on SGE. These are the usual names, unless others are given."""
    given = list(_option(options, "job_extra_directives", "job_extra") or ())
    cores = _option(options, "cores")
    memory = _option(options, "memory")
    if not (cores and memory):
        return given
    requests = " ".join([*given, f"-l {_option(options, 'resource_spec')}"])
    own = []
    if cores > 1 and "-pe" not in requests.split():
        own.append(f"-pe smp {cores}")
    if not re.search(r"(mem|h_data|rss)\w*=", requests):
        megabytes_per_core = math.ceil(parse_bytes(memory) / cores / 2**20)
        own.append(f"-l mem_free={megabytes_per_core}M")
    skipped = _option(options, "job_directives_skip", "header_skip") or ()
    return [line for line in own if not any(word in line for word in skipped)] + given
