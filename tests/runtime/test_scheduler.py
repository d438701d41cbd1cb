"""Against separate `dask scheduler` and `dask worker` processes, on loopback."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client

import rbmsweep
from rbmsweep import InputError
from rbmsweep._runtime.context import WorkerContext
from rbmsweep._storage.directory import Directory
from support.forecasts import SMALL
from support.sweeps import ROOT, TINY, call, free_port, running, sample_bytes, write

pytestmark = pytest.mark.slow

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
QUIET = {"stdout": subprocess.DEVNULL}


@pytest.fixture(scope="module")
def address():
    port = free_port()
    with running([*DASK, "scheduler", "--port", str(port), *LOOPBACK], **QUIET):
        Client(f"tcp://127.0.0.1:{port}", timeout=60, set_as_default=False).close()
        yield f"tcp://127.0.0.1:{port}"


def worker(address, folder, *options, **environment):
    arguments = [*DASK, "worker", address, "--nthreads", "2", "--no-nanny", *LOOPBACK, *options]
    return running(arguments, cwd=folder, env=os.environ | environment, **QUIET)


def test_a_users_model_runs_on_workers_that_lack_its_file(tmp_path, address, client):
    (tmp_path / "home").mkdir()
    shutil.copy(ROOT / "configs/own_model.py", tmp_path / "home")
    text = TINY.replace("[models.conceptual]", '[models.jet]\nfile = "own_model.py"')
    config = write(tmp_path / "home", text)
    with worker(address, tmp_path):
        result = call("run", config, "--out", "out", "--scheduler", address, cwd=config.parent)
    assert result.returncode == 0, result.stdout
    rbmsweep.run(config, tmp_path / "local", client=client)
    assert sample_bytes(tmp_path / "home/out") == sample_bytes(tmp_path / "local") != {}


def test_another_version_is_reported_before_any_work(tmp_path, address):
    package = shutil.copytree(Path(rbmsweep.__file__).parent, tmp_path / "old/rbmsweep")
    write(package, '__version__ = "0.0.1"', "_version.py")
    with worker(address, tmp_path, PYTHONPATH=str(package.parent)):
        result = call(
            "run", write(tmp_path, TINY), "--out", tmp_path / "out", "--scheduler", address
        )
    assert result.returncode == 2
    assert "has rbmsweep 0.0.1" in result.stdout
    assert os.listdir(tmp_path / "out") == [".rbmsweep"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_worker_that_cannot_see_the_output_is_reported(tmp_path, address):
    # This path leads each process to its own working directory.
    out = "/proc/self/cwd/out"
    (tmp_path / "elsewhere").mkdir()
    with worker(address, tmp_path / "elsewhere"):
        result = call(
            "run", write(tmp_path, TINY), "--out", out, "--scheduler", address, cwd=tmp_path
        )
    assert result.returncode == 2
    assert "cannot see or write to" in result.stdout
    assert not list(tmp_path.rglob("runs"))


def test_a_forecast_whose_worker_has_too_little_memory_ends(tmp_path, address):
    config = write(tmp_path, SMALL)
    with worker(address, tmp_path, "--memory-limit", "310MB"):
        result = call("forecast", config, "--accuracy", 0.02, "--scheduler", address, cwd=tmp_path)
    # Whether it is enough depends on the libraries' sizes. Either way, there is an answer.
    is_explained = result.returncode == 1 and "memory limit of 310 MB" in result.stdout
    assert result.returncode == 0 or is_explained, result.stdout


def test_workers_that_join_later_check_too(tmp_path):
    with pytest.raises(InputError, match=r"not 0\.0\.1"):
        WorkerContext(Directory(str(tmp_path)), version="0.0.1").enter()
    with pytest.raises(InputError, match="cannot see"):
        WorkerContext(Directory(str(tmp_path))).enter()


def test_an_unreachable_scheduler_is_an_error(tmp_path):
    address = f"tcp://127.0.0.1:{free_port()}"
    result = call("run", write(tmp_path, TINY), "--out", tmp_path / "out", "--scheduler", address)
    assert result.returncode == 2
    assert f"cannot reach a scheduler at {address}" in result.stdout
