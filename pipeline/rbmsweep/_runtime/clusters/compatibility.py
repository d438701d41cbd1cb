"""Check, before any work, that a cluster has this version and can see the output."""

import uuid
from typing import TYPE_CHECKING, Any

from rbmsweep._errors import InputError
from rbmsweep._provenance import cause_of
from rbmsweep._storage.directory import WORKSHOP, Directory
from rbmsweep._version import __version__

if TYPE_CHECKING:
    from distributed import Client


def check_cluster(client: "Client", directory: Directory) -> None:
    version = __version__
    root = directory.root
    token = f"{WORKSHOP}/probe-{uuid.uuid4().hex}"

    # Nested, so that it is sent whole: the other side may not have this module.
    def problem(needs_directory: bool) -> str | None:
        try:
            from rbmsweep._version import __version__ as own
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
        raise InputError("the cluster cannot do this work:\n  " + "\n  ".join(problems[:10]))
