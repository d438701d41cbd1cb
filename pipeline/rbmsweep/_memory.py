"""How much memory this process and its children may still take."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def free_memory() -> float:
    """A container or a batch job may have far less than its machine has free."""
    from distributed import system

    limit = min(system.MEMORY_LIMIT, min(_nested_limits(), default=math.inf))
    left = max(limit - psutil.Process().memory_info().rss, 0)
    return min(psutil.virtual_memory().available, left)


def _nested_limits() -> Iterator[int]:
    """Dask reads the outermost cgroup, as in a container. A batch system limits an inner one."""
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        # Version 2 has one tree for all controllers, and names none.
        files = ["memory.limit_in_bytes"] if controllers else ["memory.max", "memory.high"]
        group = PurePosixPath(path.lstrip("/"))
        for folder in group, *group.parents:
            for file in files:
                with suppress(OSError, ValueError):
                    yield int((_CGROUPS / controllers / folder / file).read_text())
