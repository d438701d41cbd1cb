"""What a worker must share with the command: its version, and the output directory."""

import socket
from dataclasses import dataclass

from rbmsweep._errors import InputError
from rbmsweep._storage.directory import WORKSHOP, Directory
from rbmsweep._version import __version__


@dataclass(frozen=True)
class WorkerContext:
    """Goes with every task, for the workers that join after `check_cluster`."""

    directory: Directory
    version: str = __version__
    unreadable: frozenset[str] = frozenset()  # damaged runs that this command will not redo
    is_driver: bool = False  # the task runs in the command itself
    may_redo: bool = False  # whether this command simulates

    def enter(self) -> Directory:
        worker = f"a worker on {socket.gethostname()}"
        directory = self.directory
        if self.version != __version__:
            raise InputError(f"{worker} has rbmsweep {__version__}, not {self.version}")
        if directory.is_local and not self.is_driver and WORKSHOP not in directory.names():
            raise InputError(f"{worker} cannot see {directory.root}")
        return directory
