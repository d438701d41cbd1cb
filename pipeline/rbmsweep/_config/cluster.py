"""The [cluster] table. It may hold passwords, so it is never stored or shown."""

import importlib.util
import inspect
from dataclasses import dataclass, field
from typing import Any

from rbmsweep._config.tables import as_table, with_known_keys
from rbmsweep._config.values import to_whole
from rbmsweep._errors import InputError, match_name, suggest

_KINDS = "slurm", "pbs", "sge", "lsf"
_OWN_KEYS = "kind", "jobs", "interface", "host", "security", "shared_temp_directory"
# Arguments of dask-jobqueue that rbmsweep sets itself.
_WITHHELD = {"self", "scheduler", "processes", "name"}


@dataclass(frozen=True)
class JobQueue:
    cluster_class: Any
    jobs: int
    host: str | None
    options: dict[str, Any] = field(repr=False)


def job_queue_of(value: Any) -> JobQueue | None:
    table = as_table(value, "cluster")
    if not table:
        return None
    given = next((str(item) for key, item in table.items() if match_name(key, ["kind"])), "")
    kind = match_name(given, _KINDS)
    if kind is None:
        raise InputError(f"cluster.kind must name the batch system. {suggest(given, _KINDS)}")
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError("[cluster] needs dask-jobqueue: pip install 'rbmsweep[cluster]'") from None
    cluster_class = getattr(dask_jobqueue, f"{kind.upper()}Cluster")
    options = with_known_keys(table, _keys_of(cluster_class.job_cls), "cluster")
    if ("interface" in options) == ("host" in options):
        raise InputError(
            'cluster needs one of interface = "ib0" and host = "ADDRESS": '
            "the network on which the compute nodes reach this machine"
        )
    for key in {"jobs", "cores"} & set(options):
        try:
            options[key] = to_whole(options[key], 1, 100_000)
        except ValueError as error:
            raise InputError(f"cluster.{key}: {error}") from None
    for key in {"worker_extra_args", "extra"} & set(options):
        if not isinstance(options[key], list | tuple):
            raise InputError(f"cluster.{key} must be a list of arguments")
    options["security"] = _security(options.get("security"))
    del options["kind"]
    jobs = options.pop("jobs", 1)
    host = options.pop("host", None)
    return JobQueue(cluster_class, jobs, host, options)


def _security(value: Any) -> Any:
    """dask-jobqueue takes True, None or a distributed.Security, and fails on False."""
    from distributed import Security

    if not isinstance(value, bool | Security | None):
        raise InputError("cluster.security must be true or false")
    if value is True and importlib.util.find_spec("cryptography") is None:
        raise InputError("cluster.security needs cryptography: pip install 'rbmsweep[cluster]'")
    return value or None


def _keys_of(job_class: type) -> list[str]:
    """Ours, and the named arguments of the job's class and of its bases."""
    arguments = []
    for base in job_class.__mro__:
        if constructor := vars(base).get("__init__"):
            for name, parameter in inspect.signature(constructor).parameters.items():
                if parameter.kind is parameter.POSITIONAL_OR_KEYWORD and name not in _WITHHELD:
                    arguments.append(name)
    return list(dict.fromkeys([*_OWN_KEYS, *sorted(arguments)]))
