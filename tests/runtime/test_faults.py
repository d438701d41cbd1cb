"""The faults that the runtime handles, each met by a sweep and by a forecast."""

import errno
import fcntl
import logging
import os
import shutil
import sys
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import cloudpickle
import dask
import pytest
import xarray as xr
from distributed import WorkerPlugin

import rbmsweep
from rbmsweep import Config, InputError
from rbmsweep._ensembles.engine import Simulation
from rbmsweep._errors import StoppedError
from rbmsweep._forecast.tasks import members
from rbmsweep._runtime.claiming import claimed
from rbmsweep._runtime.clusters.connections import local_cluster
from rbmsweep._runtime.output import Output
from rbmsweep._runtime.progress import Progress
from rbmsweep._storage.directory import Directory
from rbmsweep._sweep.tasks import simulate
from support.sweeps import tiny, wait_until

ONE_POINT = {"p": 2, "tau": 0.1, "seed": 0}
CONFIG = tiny(ONE_POINT, joint_bins=0)
TWO_MODELS = replace(
    CONFIG,
    models=CONFIG.models
    | {"burdened": CONFIG.models["conceptual"] | {"model": "conceptual", "T": 0.6}},
)


class Pipeline(NamedTuple):
    start: Callable
    store: str
    report: str
    work: str  # the folder of finished work

    def __call__(self, out, client, config: Config = CONFIG):
        return self.start(config, out, client=client)

    def moments(self, out):
        return xr.open_zarr(out / self.store, group="conceptual").moments.load()

    def finished_work(self, out):
        return {path: path.stat().st_mtime_ns for path in (out / self.work).rglob("*")}


def _forecast(config, out, client):
    return rbmsweep.forecast(config, out, 0.2, client=client)


PIPELINES = {
    "sweep": Pipeline(rbmsweep.run, "summary.zarr", "report.html", "runs"),
    "forecast": Pipeline(_forecast, "forecast.zarr", "forecast.html", "sums"),
}


@pytest.fixture(scope="module", params=PIPELINES)
def pipeline(request):
    return PIPELINES[request.param]


@pytest.fixture(scope="module")
def finished(tmp_path_factory, pipeline, client):
    out = tmp_path_factory.mktemp("finished")
    pipeline(out, client)
    return out


@pytest.fixture
def out(tmp_path, finished):
    return shutil.copytree(finished, tmp_path / "out")


def test_missing_locks_are_noted_and_need_no_cure(pipeline, out, client, monkeypatch, caplog):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "no locks here")

    monkeypatch.setattr(fcntl, "flock", refuse)
    (out / pipeline.report).unlink()
    with caplog.at_level(logging.INFO, "rbmsweep"):
        pipeline(out, client)
    assert "has no locks" in caplog.text
    assert (out / pipeline.report).exists()


def test_a_second_command_waits_and_then_clears_what_was_left(pipeline, out, client, caplog):
    second = threading.Thread(target=pipeline, args=(out, client))
    leftover = out / ".rbmsweep/temporary/leftover"
    with caplog.at_level(logging.INFO, "rbmsweep"), claimed(Output(out), Progress()):
        leftover.parent.mkdir(exist_ok=True)
        leftover.touch()
        second.start()
        wait_until(lambda: "Another command is using" in caplog.text)
        assert leftover.exists()
    second.join()
    assert not leftover.exists()


def test_a_damaged_store_is_made_again_from_finished_work(pipeline, out, finished, client):
    before = pipeline.finished_work(out)
    next((out / pipeline.store).glob("conceptual/moments/c*")).unlink()
    pipeline(out, client)
    xr.testing.assert_identical(pipeline.moments(out), pipeline.moments(finished))
    assert pipeline.finished_work(out) == before


def test_a_full_disk_stops_the_command_and_loses_nothing(pipeline, out, client, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "full")

    before = pipeline.finished_work(out)
    shutil.rmtree(out / pipeline.store)
    with monkeypatch.context() as patch:
        patch.setattr(Directory, "replace", full)
        with pytest.raises(StoppedError, match="no room left"):
            pipeline(out, client)
    pipeline(out, client)
    assert pipeline.moments(out).notnull().any()
    assert pipeline.finished_work(out) == before


def test_a_store_of_a_newer_format_is_left_alone(pipeline, out, client):
    root = out / pipeline.store / "zarr.json"
    text = root.read_text().replace('_format": 3', '_format": 99')
    root.write_text(text)
    with pytest.raises(InputError, match=r"format 99.*upgrade"):
        pipeline(out, client)
    assert root.read_text() == text


def test_a_directory_that_is_not_ours_is_left_alone(pipeline, tmp_path, client):
    (tmp_path / pipeline.report).write_text("mine")
    with pytest.raises(InputError, match="not rbmsweep's"):
        pipeline(tmp_path, client)
    assert os.listdir(tmp_path) == [pipeline.report]


def burdened(fault):
    """A `Simulation` that meets the fault for the model `burdened` alone."""

    def simulation(scheme, name, spec, members):
        if spec.timing.steps == 6 and spec.algorithm != "mc":
            fault()
        return Simulation(scheme, name, spec, members)

    return simulation


def run_out_of_memory():
    raise MemoryError("no more")


def assert_fails_alone_and_is_tried_again(pipeline, out, faulty, cause, cure):
    with pytest.warns(UserWarning, match=cause):
        found = pipeline(out, faulty, TWO_MODELS)
    assert (found["burdened"].status == "failed").any()
    assert (found["conceptual"].status != "failed").all()
    assert found["conceptual"].moments.notnull().any()
    assert (pipeline(out, cure(), TWO_MODELS)["burdened"].status != "failed").all()


def test_work_that_runs_out_of_memory_fails_alone(pipeline, out, client, monkeypatch):
    def cure():
        monkeypatch.undo()
        return client

    for module in simulate, members:
        monkeypatch.setattr(module, "Simulation", burdened(run_out_of_memory))
    assert_fails_alone_and_is_tried_again(pipeline, out, client, "MemoryError: no more", cure)


class Deadly(WorkerPlugin):
    def setup(self, worker):
        simulate.Simulation = members.Simulation = burdened(lambda: os._exit(1))


@pytest.mark.slow
def test_work_that_keeps_killing_its_worker_fails_alone(pipeline, tmp_path, client):
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    no_second_chance = {"distributed.scheduler.allowed-failures": 0}
    with dask.config.set(no_second_chance), local_cluster(1, processes=True) as deadly:
        deadly.register_plugin(Deadly())
        assert_fails_alone_and_is_tried_again(
            pipeline, tmp_path, deadly, "worker died again and again", lambda: client
        )


def test_a_forecast_with_nothing_to_show_stops_with_the_cause(tmp_path, client, monkeypatch):
    monkeypatch.setattr(members, "Simulation", burdened(run_out_of_memory))
    with pytest.raises(StoppedError, match="a task of conceptual failed: MemoryError"):
        _forecast(tiny(T=0.6), tmp_path, client)
    assert not (tmp_path / "forecast.zarr").exists()
