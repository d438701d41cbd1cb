"""Real processes, ended at bad moments. The same command must then finish with the same bits."""

import os
import resource
import signal

import psutil
import pytest
import xarray as xr

import rbmsweep
from support.sweeps import (
    LONGER,
    TINY,
    assert_same_results,
    call,
    command,
    listening,
    running,
    runs_in,
    wait_until,
    write,
)

pytestmark = pytest.mark.slow


def workers_of(process):
    children = psutil.Process(process.pid).children()
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


def test_kill_9_and_ctrl_c_and_a_killed_worker(tmp_path, undisturbed):
    out = tmp_path / "out"
    arguments = command("run", write(tmp_path, LONGER), "--out", out, "--workers", 2)

    with running(arguments) as process:
        wait_until(lambda: list(out.glob(".rbmsweep/parts/*/*.json")))
        assert {address.ip for address in listening(process.pid)} == {"127.0.0.1"}
        workers = workers_of(process)
        process.kill()
        wait_until(lambda: not any(w.is_running() and w.status() != "zombie" for w in workers))

    with running(arguments) as process:
        wait_until(lambda: len(runs_in(out)) >= 2)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait() == 130
        text = process.stdout.read()
        assert "Finished runs are kept" in text
        assert "Traceback" not in text
    finished = runs_in(out)
    assert f"{len(finished)} done, {13 - len(finished)} missing" in call("status", out).stdout

    with running(arguments) as process:
        wait_until(lambda: len(runs_in(out)) > len(finished))
        workers_of(process)[0].kill()
        assert process.wait() == 0, process.stdout.read()
    assert finished.items() < runs_in(out).items()
    assert_same_results(out, undisturbed)


def test_a_reader_never_sees_half_a_summary(tmp_path, client):
    out, config = tmp_path / "out", write(tmp_path, TINY)
    rbmsweep.run(config, out, client=client)
    write(tmp_path, TINY.replace("N = 200", "N = 200\nbins = 7"))
    with running(command("run", config, "--out", out)) as process:
        wait_until(lambda: list(out.glob(".rbmsweep/temporary/*/summary.zarr/*/pdf")))
        os.killpg(process.pid, signal.SIGKILL)
    assert xr.open_zarr(out / "summary.zarr", group="conceptual").pdf.notnull().all()

    rbmsweep.run(config, out, client=client)
    assert xr.open_zarr(out / "summary.zarr", group="conceptual").sizes["bin"] == 7
    assert not list(out.glob(".rbmsweep/temporary/*"))


def test_two_commands_on_one_directory(tmp_path, undisturbed):
    out = tmp_path / "out"
    arguments = command("run", write(tmp_path, LONGER), "--out", out)
    with running(arguments) as first, running(arguments) as second:
        wait_until(lambda: runs_in(out))
        assert call("status", out).returncode == 0
        assert (first.wait(), second.wait()) == (0, 0)
        assert (first.stdout.read() + second.stdout.read()).count("runs to simulate") == 1
    assert_same_results(out, undisturbed)


def test_a_write_that_finds_no_room_stops_the_sweep(tmp_path, undisturbed):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    arguments = "run", write(tmp_path, LONGER), "--out", tmp_path / "out"
    stopped = call(*arguments, preexec_fn=limit_file_size)
    assert stopped.returncode == 1
    assert "no room left" in stopped.stdout
    assert not list(tmp_path.glob("out/failures/*"))
    assert call(*arguments).returncode == 0
    assert_same_results(tmp_path / "out", undisturbed)
