"""Clusters that would wait for ever, workers that come late, and a clean end."""

import logging
import threading
import time
from functools import partial

import pytest
import tornado.gen
from distributed import Client, LocalCluster

import rbmsweep
from rbmsweep._errors import StoppedError
from rbmsweep._runtime import stalls, submitter
from rbmsweep._runtime.clusters.connections import local_cluster, remote_cluster
from rbmsweep._runtime.progress import Progress
from support.forecasts import SMALL
from support.sweeps import TINY, call, wait_until, write

COMMANDS = {
    "run": (TINY, rbmsweep.run),
    "forecast": (SMALL, partial(rbmsweep.forecast, accuracy=0.2)),
}


def cluster_of(workers, **options):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
        **{"memory_limit": 0} | options,
    )


@pytest.mark.parametrize("name", COMMANDS)
def test_a_paused_worker_stops_the_command_with_its_cause(tmp_path, monkeypatch, client, name):
    monkeypatch.setattr(submitter, "_QUIET_SECONDS", 0.1)
    text, function = COMMANDS[name]
    start = partial(function, write(tmp_path, text), out=tmp_path / "out")
    with cluster_of(1, memory_limit="100MB") as cluster, Client(cluster) as small:
        wait_until(lambda: not cluster.scheduler.running)
        with pytest.raises(StoppedError, match=r"paused the worker .* limit of 100 MB"):
            start(client=small)
    assert list(start(client=client)) == ["conceptual"]


def test_a_paused_worker_is_no_fault_while_another_works():
    with cluster_of(1) as cluster, Client(cluster) as client:
        cluster.new_spec["options"] = cluster.new_spec["options"] | {"memory_limit": "100MB"}
        cluster.scale(2)
        scheduler = cluster.scheduler
        wait_until(lambda: (len(scheduler.workers), len(scheduler.running)) == (2, 1))
        task = client.submit(_wait_for_release)
        try:
            wait_until(lambda: any(worker.executing for worker in list(scheduler.running)))
            stall = stalls.Stall(client, Progress())
            for _ in range(10):
                stall.look()
        finally:
            _RELEASE.set()
        assert task.result()


_RELEASE = threading.Event()


def _wait_for_release():
    return _RELEASE.wait(60)


@pytest.mark.parametrize("name", [pytest.param("run", marks=pytest.mark.slow), "forecast"])
def test_an_adaptive_cluster_without_workers_starts_one(tmp_path, name):
    arguments = ["--accuracy", 0.2] if name == "forecast" else []
    with cluster_of(0) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=20)
        config = write(tmp_path, COMMANDS[name][0])
        address = cluster.scheduler_address
        result = call(name, config, *arguments, "--out", tmp_path / "out", "--scheduler", address)
    assert result.returncode == 0, result.stdout


def test_workers_that_join_later_are_counted():
    with cluster_of(1) as cluster, Client(cluster) as client:
        counter = submitter.Submitter(client, Progress())
        assert counter.threads == 1
        cluster.scale(3)
        wait_until(lambda: counter.threads == 3, seconds=20)


def test_no_timeout_is_left_for_asyncio_to_complain_of(monkeypatch, client):
    """One that ends as the loop stops is printed on standard error, when it is collected."""
    waits = []
    with_timeout = tornado.gen.with_timeout

    def recorded(*arguments, **options):
        wait = with_timeout(*arguments, **options)
        if wait.get_loop() is not client.loop.asyncio_loop:
            waits.append(wait)
        return wait

    monkeypatch.setattr(tornado.gen, "with_timeout", recorded)
    for _ in range(4):
        with local_cluster(1, processes=False) as local:
            local.submit(time.time, pure=False).result()
        with remote_cluster(client.scheduler.address, Progress()) as remote:
            remote.submit(time.time, pure=False).result()
    assert waits
    # asyncio sets this flag on an exception, and clears it when the exception is retrieved.
    assert [wait for wait in waits if not wait.done() or wait._log_traceback] == []
