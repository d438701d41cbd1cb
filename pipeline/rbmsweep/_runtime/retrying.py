"""When work is tried again: its worker died, or its file cannot be seen yet."""

from collections.abc import Collection

KILLED = "its worker died again and again, perhaps out of memory"
# Before each look for a file that another machine has written. NFS may deny it for a minute.
PAUSE_SECONDS: tuple[float, ...] = 0, 1, 5, 15, 45


class Suspects:
    """The pieces of work, by name, that were on a worker when it died for the last time.

    Dask blames all the tasks that a dying worker had. So each suspect goes through the cluster
    alone, and fails only if a worker dies again.
    """

    def __init__(self) -> None:
        self._names: set[str] = set()

    def has_any(self, names: Collection[str]) -> bool:
        return not self._names.isdisjoint(names)

    def blame(self, names: Collection[str]) -> bool:
        """Record that Dask has given up on a task with this work. True if it is the second time."""
        is_guilty = self.has_any(names)
        self._names.update(names)
        return is_guilty
