"""Where results come from, and what may not be recorded with them."""

import datetime
import functools
import importlib.metadata
import os
import platform
import re

from rbmsweep._version import __version__


@functools.cache
def versions() -> dict[str, str]:
    libraries = "numpy", "numba", "scipy", "distributed", "xarray", "zarr"
    found = {name: importlib.metadata.version(name) for name in libraries}
    return {"rbmsweep": __version__, "python": platform.python_version(), **found}


def now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")


def cause_of(error: BaseException) -> str:
    """The error in one line, without any credential of the environment."""
    text = f"{type(error).__name__}: {error}"
    for name, value in os.environ.items():
        if len(value) >= 6 and re.search("SECRET|TOKEN|PASSWORD|_KEY", name):
            text = text.replace(value, f"${name}")
    return " ".join(text.split())[:1000]
