"""What the file systems of clusters do: links to scratch space, no locks, and stale lookups."""

import errno
import fcntl
import logging
import os
import shutil
import tempfile
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

import rbmsweep
from rbmsweep import InputError
from rbmsweep._errors import StoppedError
from rbmsweep._runtime import retrying
from rbmsweep._storage.directory import Directory
from rbmsweep._sweep import graph
from support.sweeps import assert_same_results, runs_in, tiny

SMALL = tiny({"p": 2, "tau": 0.1, "seed": 0}, joint_bins=0)


@pytest.fixture(scope="module")
def expected(tmp_path_factory, client):
    rbmsweep.run(SMALL, out := tmp_path_factory.mktemp("expected"), client=client)
    return out


@pytest.fixture
def scratch(tmp_path):
    """A folder on another file system than `tmp_path`."""
    if not os.access("/dev/shm", os.W_OK) or os.stat("/dev/shm").st_dev == tmp_path.stat().st_dev:
        pytest.skip("there is no second file system")
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        yield Path(folder)


@pytest.mark.parametrize("name", ["runs", "runs/conceptual", ".rbmsweep"])
def test_a_folder_may_be_on_another_file_system(
    tmp_path, tmp_path_factory, scratch, client, expected, name
):
    if name == "runs/conceptual":
        (tmp_path / ".rbmsweep").mkdir()
        (tmp_path / "runs").mkdir()
    (tmp_path / name).symlink_to(scratch)
    rbmsweep.run(SMALL, tmp_path, client=client)
    next(tmp_path.glob("runs/conceptual/mc-*/samples/c.*")).unlink()
    shutil.rmtree(tmp_path / "summary.zarr/conceptual/E2")
    rbmsweep.run(SMALL, tmp_path, client=client)
    copy = tmp_path_factory.mktemp("copy") / "out"
    assert_same_results(shutil.copytree(tmp_path, copy), expected)
    # Samples never pass through the output's own file system.
    assert (tmp_path / ".rbmsweep/drafts").exists() == (name == ".rbmsweep")


def test_the_room_that_counts_is_behind_the_link(tmp_path, scratch, monkeypatch):
    (tmp_path / "runs").symlink_to(scratch)
    free = {scratch: 7, tmp_path: 10**15}
    monkeypatch.setattr(shutil, "disk_usage", lambda p: SimpleNamespace(free=free[p.resolve()]))
    with pytest.raises(InputError, match="7 B free"):
        rbmsweep.run(SMALL, tmp_path)


def test_a_link_to_nowhere_is_refused_before_any_work(tmp_path):
    (tmp_path / "runs").symlink_to(tmp_path / "purged")
    with pytest.raises(InputError, match="purged, which does not exist"):
        rbmsweep.run(SMALL, tmp_path)
    assert os.listdir(tmp_path) == ["runs"]


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, 524])
def test_a_sweep_needs_no_locks(tmp_path, client, expected, monkeypatch, caplog, number):
    def refuse(*_):
        raise OSError(number, "no locks here")

    (temporary := tmp_path / ".rbmsweep/temporary").mkdir(parents=True)
    (tmp_path / ".rbmsweep/run.lock").write_text("1234\nanother-node\n")
    for name in "in use", "abandoned":
        (temporary / name).touch()
    os.utime(temporary / "abandoned", (0, 0))
    monkeypatch.setattr(fcntl, "flock", refuse)
    with caplog.at_level(logging.INFO, "rbmsweep"):
        rbmsweep.run(SMALL, tmp_path, client=client)
    assert "has no locks" in caplog.text
    assert os.listdir(temporary) == ["in use"]
    assert_same_results(tmp_path, expected)


def deny(monkeypatch, pattern, which):
    """Workers fail to find the files that match, on these of their attempts."""
    read, attempts = Directory.read, []

    def stale(self, name):
        if Path(name).match(pattern) and "Dask" in threading.current_thread().name:
            attempts.append(name)
            if len(attempts) in which:
                raise FileNotFoundError(name)
        return read(self, name)

    monkeypatch.setattr(Directory, "read", stale)
    monkeypatch.setattr(retrying, "PAUSE_SECONDS", (0, 0, 0))
    # A task opens a run only once, so each run gets a task of its own.
    monkeypatch.setattr(graph, "_BUNDLE_SECONDS", 0)
    return attempts


@pytest.fixture
def unreduced(tmp_path, expected):
    return shutil.copytree(expected, tmp_path / "out", ignore=shutil.ignore_patterns("summary.*"))


@pytest.mark.parametrize(
    ("pattern", "attempt"),
    [("mc-*/zarr.json", 2), ("reference-*/zarr.json", 1), ("mc-*/samples/c.*", 2)],
)
def test_a_stale_lookup_loses_nothing(unreduced, client, expected, monkeypatch, pattern, attempt):
    """The mc run is opened for itself, and then as a partner."""
    before, attempts = runs_in(unreduced), deny(monkeypatch, pattern, [attempt])
    rbmsweep.run(SMALL, unreduced, client=client)
    assert len(attempts) > attempt
    assert_same_results(unreduced, expected)
    assert runs_in(unreduced) == before


def test_a_run_that_a_worker_never_sees_stops_the_sweep(unreduced, client, monkeypatch):
    deny(monkeypatch, "mc-*/zarr.json", range(2, 100, 2))
    with pytest.raises(StoppedError, match=r"cannot see .*mc-n30"):
        rbmsweep.run(SMALL, unreduced, client=client)
    assert not (unreduced / "summary.zarr").exists()


def test_a_failed_lookup_is_tried_again_once_its_folder_is_opened(tmp_path, monkeypatch):
    scandir = os.scandir

    def refreshing(path):
        (tmp_path / "late").write_text("here")
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refreshing)
    assert Directory(str(tmp_path)).read("late") == b"here"
