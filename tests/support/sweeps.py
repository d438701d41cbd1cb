"""Small sweeps, the command as a real process, and ways to compare what they store."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil
import xarray as xr

from rbmsweep import Config

ROOT = Path(__file__).parents[2]

TINY = """
[sweep]
p = [2, 5]
N1 = 30
tau = [0.1, 0.3]
seed = [0, 1]

[models.conceptual]
T = 1.2
dt = 0.1
save_every = 0.3
N = 200
parameters = { K = 14 }

[report]
figures = false
"""

# Long enough to interrupt, with runs of several parts.
LONGER = """
[sweep]
p = [2, 5]
N1 = [100, 2000]
seed = [0, 1]

[models.conceptual]
T = 56
save_every = 8
N = 8000

[report]
figures = false
"""


def tiny(sweep=None, figures=False, label="conceptual", **model):
    axes = {"p": [2, 5], "N1": 30, "tau": [0.1, 0.3], "seed": [0, 1]} | (sweep or {})
    table = {"T": 1.2, "dt": 0.1, "save_every": 0.3, "N": 200, "parameters": {"K": 14}} | model
    return Config(sweep=axes, models={label: table}, report={"figures": figures})


def write(folder, text, name="sweep.toml"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def command(*arguments):
    return [sys.executable, "-m", "rbmsweep", *map(str, arguments)]


def call(*arguments, **options):
    """Standard output and error are both in `stdout`."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    result = subprocess.run(command(*arguments), timeout=150, **pipes, **options)
    assert "Traceback" not in result.stdout, result.stdout
    return result


@contextmanager
def running(arguments, **options):
    """A process in a group of its own, which is ended with its children."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    group = {"start_new_session": True, "preexec_fn": heed_ctrl_c}
    with subprocess.Popen(arguments, **(group | pipes | options)) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, 9)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listening(pid):
    """The addresses on which the process and its children listen."""
    family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    return [c.laddr for p in family for c in p.net_connections() if c.status == "LISTEN"]


def runs_in(out):
    """Each finished run, with when it was written."""
    return {path.parent: path.stat().st_mtime_ns for path in out.glob("runs/*/*.zarr/zarr.json")}


def sample_bytes(out):
    return {path.relative_to(out): path.read_bytes() for path in out.glob("runs/*/*/samples/c.*")}


def numbers_in(out, model="conceptual"):
    return (
        xr.open_zarr(out / "summary.zarr", group=model, chunks=None).drop_vars("cpu_seconds").load()
    )


def assert_same_results(out, expected):
    assert sample_bytes(out) == sample_bytes(expected)
    xr.testing.assert_identical(numbers_in(out), numbers_in(expected))
