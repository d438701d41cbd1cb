"""What the machine allows: the memory of a container or a job, and the clock."""

import time
from types import SimpleNamespace

import dask.system
import distributed.system
import psutil
import pytest

import rbmsweep
from rbmsweep import _memory
from rbmsweep._clock import clock_for
from rbmsweep._runtime.workers import Demand, Workers
from support.sweeps import tiny

GB = 10**9


@pytest.fixture(autouse=True)
def large_machine(tmp_path, monkeypatch):
    """With 1 GB taken by this process."""
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=500 * GB))
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=GB))
    monkeypatch.setattr(dask.system, "CPU_COUNT", 64)
    monkeypatch.setattr(distributed.system, "MEMORY_LIMIT", 512 * GB)
    monkeypatch.setattr(_memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(_memory, "_CGROUPS", tmp_path)


def workers():
    return Workers().local_count(Demand(seconds=1e6, worker_bytes=GB))


def test_a_containers_limit_counts(tmp_path, monkeypatch):
    assert workers() == 64
    monkeypatch.setattr(distributed.system, "MEMORY_LIMIT", 4 * GB)
    assert workers() == 3
    with pytest.raises(rbmsweep.InputError, match="of memory, but 3 GB is free"):
        rbmsweep.run(tiny({"N1": 1e5}, parameters={"K": 1e4}), tmp_path / "out", workers=64)


@pytest.mark.parametrize(
    ("membership", "file"),
    [
        ("0::/slurm/job/step\n", "slurm/job/memory.max"),
        ("5:cpu:/other\n4:memory:/slurm/job/step\n", "memory/slurm/job/memory.limit_in_bytes"),
    ],
)
def test_a_batch_jobs_limit_counts(tmp_path, membership, file):
    (tmp_path / "cgroup").write_text(membership)
    limit = tmp_path / file
    (limit.parent / "step").mkdir(parents=True)
    (limit.parent / "step" / limit.name).write_text("max\n")
    limit.write_text(f"{6 * GB}\n")
    assert workers() == 5


def test_windows_times_runs_with_its_fine_clock():
    assert (clock_for("win32"), clock_for("linux")) == (time.perf_counter, time.thread_time)
