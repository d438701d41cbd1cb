"""What a worker must share with the command: its version, and the output directory."""

import socket
import uuid
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from rbmsweep._errors import InputError
from rbmsweep._storage.directory import WORKSHOP, Directory
from rbmsweep._sweep.provenance import cause_of
from rbmsweep._version import __version__

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Workplace:
    """Goes with every task, for the workers that join after `check_cluster`."""

    directory: Directory
    version: str = __version__
    unreadable: frozenset[str] = frozenset()  # damaged runs that this command will not redo

    def enter(self) -> Directory:
        worker, directory = f"a worker on {socket.gethostname()}", self.directory
        if self.version != __version__:
            raise InputError(f"{worker} has rbmsweep {__version__}, not {self.version}")
        if directory.is_local and WORKSHOP not in directory.names():
            raise InputError(f"{worker} cannot see {directory.root}")
        return directory


def check_cluster(client: "Client", directory: Directory) -> None:
    version, root, token = __version__, directory.root, f"{WORKSHOP}/probe-{uuid.uuid4().hex}"

    # Nested, so that it is sent whole: the other side may not have this module.
    def problem(needs_directory: bool) -> str | None:
        try:
            from rbmsweep import __version__ as own
        except ImportError:
            return "cannot import rbmsweep"
        if own != version:
            return f"has rbmsweep {own}, but this is {version}"
        if needs_directory:
            from rbmsweep._storage.bucket import open_directory

            try:
                open_directory(root).read(token)
                open_directory(root).write(token, b"")
            except Exception as error:
                return f"cannot see or write to {root} ({type(error).__name__})"
        return None

    directory.write(token, b"")
    try:
        answers: dict[str, Any] = {"the scheduler": client.run_on_scheduler(problem, False)}
        for address, answer in client.run(problem, True, on_error="return").items():
            # A worker that has just left is no reason to stop.
            if not isinstance(answer, OSError):
                answers[f"the worker {address}"] = answer
    except Exception as error:
        raise InputError(f"the cluster cannot run this Python's code: {cause_of(error)}") from None
    finally:
        directory.remove(token)
    if problems := [f"{who} {answer}" for who, answer in answers.items() if answer]:
        raise InputError("the cluster cannot run this sweep:\n  " + "\n  ".join(problems[:10]))
