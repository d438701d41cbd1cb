"""Runs that fail, runs that are damaged, and directories that are not ours."""

import json
import os
import shutil
import sys

import cloudpickle
import dask
import pytest
from distributed import WorkerPlugin

import rbmsweep
from rbmsweep import InputError
from rbmsweep._ensembles.engine import Simulation
from rbmsweep._runtime.clusters.connections import local_cluster
from rbmsweep._sweep.plan import cost
from rbmsweep._sweep.tasks import simulate
from support.sweeps import assert_same_results, runs_in, tiny


@pytest.fixture(scope="module")
def finished(tmp_path_factory, client):
    out = tmp_path_factory.mktemp("finished")
    rbmsweep.run(tiny(), out, client=client)
    return out


@pytest.fixture
def out(tmp_path, finished):
    return shutil.copytree(finished, tmp_path / "out")


def test_a_run_that_diverges_fails_alone(tmp_path, client):
    config = tiny(vary={"alpha": [-1e6, 0.05]})
    with pytest.warns(UserWarning, match="11 of 22 runs failed"):
        found = rbmsweep.run(config, tmp_path, client=client)["conceptual"]
    assert (found.status.sel(alpha=0.05) == "done").all()
    assert (found.status.sel(alpha=-1e6) == "failed").all()
    for name in "moments", "E2", "pdf", "bias", "cpu_seconds", "reference_moments":
        assert found[name].sel(alpha=-1e6).isnull().all()
        assert found[name].sel(alpha=0.05).notnull().all()
    record = json.loads(next(tmp_path.glob("failures/rbm-p5-n30-tau0.3-seed1-*")).read_text())
    assert (record["p"], record["tau"], record["parameters"]["alpha"]) == (5, 0.3, -1e6)
    assert record["time"] == 0.3
    assert "diverged" in record["cause"]


def test_a_run_that_raises_is_not_counted_and_is_tried_again(
    tmp_path, client, finished, monkeypatch
):
    def unlucky(scheme, name, settings, members):
        if (settings.algorithm, settings.seed) == ("mc", 1):
            raise MemoryError("with the key abc123xyz")
        return Simulation(scheme, name, settings, members)

    with monkeypatch.context() as patch:
        patch.setattr(simulate, "Simulation", unlucky)
        patch.setenv("AWS_SECRET_ACCESS_KEY", "abc123xyz")
        with pytest.warns(UserWarning, match=r"MemoryError: with the key \$AWS_SECRET"):
            found = rbmsweep.run(tiny(), tmp_path, client=client)["conceptual"].load()
    assert found.seeds_done.max(["p", "N1", "tau"]).values.tolist() == [1, 2]
    assert (found.seeds_paired == 1).all()
    assert found.bias.notnull().all()
    rbmsweep.run(tiny(), tmp_path, client=client)
    assert_same_results(tmp_path, finished)
    assert not list(tmp_path.glob("failures/*"))


class Deadly(WorkerPlugin):
    def setup(self, worker):
        def unlucky(scheme, name, settings, members):
            if (settings.p, settings.tau_steps, settings.seed) == (2, 3, 0):
                os._exit(1)
            return Simulation(scheme, name, settings, members)

        simulate.Simulation = unlucky


@pytest.mark.slow
def test_a_run_that_kills_its_worker_fails_alone(tmp_path):
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        local_cluster(1, True) as client,
    ):
        client.register_plugin(Deadly())
        with pytest.warns(UserWarning, match=r"1 of 11 runs failed.\n.*p = 2.*worker died"):
            found = rbmsweep.run(tiny(), tmp_path, client=client)["conceptual"]
    assert (found.E2.notnull() == (found.status == "done")).all()


def test_the_finished_parts_of_a_run_are_not_repeated(tmp_path, client, monkeypatch):
    started = []

    def unlucky(scheme, name, settings, members):
        started.append(members.start)
        if members.start == 64 and started.count(64) == 1:
            raise OSError("a hiccup")
        return Simulation(scheme, name, settings, members)

    monkeypatch.setattr(cost, "_PART_MEMBERS", 64)
    monkeypatch.setattr(simulate, "Simulation", unlucky)
    with pytest.warns(UserWarning, match="1 of 11 runs failed"):
        rbmsweep.run(tiny(), tmp_path, client=client)
    before = len(started)
    assert rbmsweep.run(tiny(), tmp_path, client=client)["conceptual"].E2.notnull().all()
    assert started[before:] == [64]


@pytest.mark.parametrize("file", ["samples/c.0.0.0", "zarr.json", "time/c.0", "state/zarr.json"])
@pytest.mark.parametrize(
    "damage", [lambda f: f.unlink(), lambda f: f.write_bytes(f.read_bytes()[:9])]
)
def test_a_damaged_run_is_redone(out, finished, client, file, damage):
    before, victim = runs_in(out), next(out.glob("runs/*/mc-n30-seed0-*"))
    damage(victim / file)
    with pytest.raises(InputError, match="damaged"):
        rbmsweep.open_results(out).samples(algorithm="mc", seed=0)
    rbmsweep.run(tiny(), out, client=client)
    assert_same_results(out, finished)
    assert [path for path, time in runs_in(out).items() if time != before[path]] == [victim]


def test_zeroed_chunks_fail_their_checksum_and_are_redone(out, finished, client):
    for chunk in out.glob("runs/*/*/samples/c.*"):
        chunk.write_bytes(bytes(chunk.stat().st_size))
    shutil.rmtree(out / "summary.zarr")
    rbmsweep.run(tiny(), out, client=client)
    assert_same_results(out, finished)


def test_a_damaged_summary_or_manifest_is_written_again(out, finished, client):
    before = runs_in(out)
    next(out.glob("summary.zarr/conceptual/E2/c*")).unlink()
    (out / "sweep.json").write_text("{")
    rbmsweep.run(tiny(), out, client=client)
    assert_same_results(out, finished)
    assert runs_in(out) == before


@pytest.mark.parametrize("file", ["sweep.json", "summary.zarr/zarr.json", "runs/*/mc-*/zarr.json"])
def test_a_newer_format_is_refused_and_left_alone(out, client, file):
    path = next(out.glob(file))
    path.write_text(text := path.read_text().replace('_format": 3', '_format": 99'))
    with pytest.raises(InputError, match=r"format 99.*upgrade"):
        rbmsweep.run(tiny(bins=5), out, client=client)
    with pytest.raises(InputError, match=r"format 99.*upgrade"):
        [rbmsweep.open_results(out).samples(algorithm="mc", seed=seed) for seed in (0, 1)]
    assert path.read_text() == text


@pytest.mark.parametrize("name", ["report.html", "sweep.json"])
def test_a_directory_with_other_files_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("mine")
    for target, message in (tmp_path, "not rbmsweep's"), (tmp_path / name, "is a file"):
        with pytest.raises(InputError, match=message):
            rbmsweep.run(tiny(), target)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


def test_a_sweep_beyond_the_disk_or_memory_is_refused_at_once(tmp_path):
    with pytest.raises(InputError, match="of disk"):
        rbmsweep.run(tiny({"N1": 1e8}, T=30_000), tmp_path / "out")
    with pytest.raises(InputError, match="of memory"):
        rbmsweep.run(tiny({"N1": 1e5}, parameters={"K": 1e6}), tmp_path / "out", workers=1024)
    assert not (tmp_path / "out").exists()
