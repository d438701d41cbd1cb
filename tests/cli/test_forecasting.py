"""`rbmsweep forecast` as a real process."""

import os
import re
import shutil
import signal
import subprocess
import sys

import psutil
import pytest
import s3fs

import rbmsweep
from rbmsweep._cli.console import Terminal
from rbmsweep._forecast.pipeline import run_forecast
from rbmsweep._runtime.output import Output
from rbmsweep._runtime.workers import Workers
from support.forecasts import SMALL, assert_same_numbers, blocks_in, linear, stored_forecast
from support.sweeps import ROOT, call, command, free_port, listening, running, wait_until, write


def test_a_bad_accuracy_is_named(tmp_path):
    result = call("forecast", "quick", "--accuracy", "5", cwd=tmp_path)
    assert result.returncode == 2
    assert "--accuracy: must be from" in result.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_killed_forecast_resumes_to_the_same_numbers_in_little_memory(tmp_path):
    config, out = write(tmp_path, SMALL), tmp_path / "out"
    arguments = "forecast", config, "--accuracy", "0.002", "--out", out
    with running(command(*arguments, "--workers", 2)) as process:
        wait_until(lambda: len(blocks_in(out)) > 25)
        workers = psutil.Process(process.pid).children()
        assert max(worker.memory_info().rss for worker in workers) < 1e9
        os.killpg(process.pid, signal.SIGKILL)
        assert "The rest will take about" in process.stdout.read()
    assert not (out / "forecast.zarr").exists()
    finished = blocks_in(out)

    result = call(*arguments, "--workers", 1)
    assert result.returncode == 0
    for words in "pairs", "An accuracy of 0.002 was met", "Plain mc would take", "forecast.html":
        assert words in result.stdout
    assert finished.items() < blocks_in(out).items()
    undisturbed = rbmsweep.forecast(config, tmp_path / "undisturbed", 0.002, workers=2)
    assert_same_numbers(stored_forecast(out), undisturbed["conceptual"])


@pytest.mark.slow
def test_the_manual_s_forecast_resumes_from_any_point(tmp_path):
    manual = (ROOT / "docs/forecast.md").read_text(encoding="utf-8")
    write(tmp_path, re.search(r"```toml\n(# storm.toml.*?)```", manual, re.S)[1], "storm.toml")
    out = tmp_path / "results/storm"
    arguments = "forecast", "storm.toml", "--accuracy", "0.007", "--workers", 1
    assert call(*arguments, cwd=tmp_path).returncode == 0
    undisturbed, written = stored_forecast(out), blocks_in(out)
    newest_first = sorted(written, key=written.get, reverse=True)
    for lost in 1, len(written) // 2:
        shutil.rmtree(out / "forecast.zarr")
        for name in newest_first[:lost]:
            (out / name).unlink()
        assert call(*arguments, cwd=tmp_path).returncode == 0
        assert_same_numbers(stored_forecast(out), undisturbed)


def test_the_terminal_follows_a_forecast_that_lacks_any_one_file(tmp_path, client):
    def forecast():
        found = run_forecast(linear(), 0.01, Output(tmp_path), Workers(client=client), Terminal())
        shutil.rmtree(tmp_path / "forecast.zarr")
        return found["linear"]

    undisturbed = forecast()
    for name in blocks_in(tmp_path):
        (tmp_path / name).unlink()
        assert_same_numbers(forecast(), undisturbed)


@pytest.mark.slow
def test_a_model_that_diverges_exits_with_1(tmp_path):
    config = write(tmp_path, SMALL.replace("T = 4", "T = 4\nstart = { u = 1e6 }"))
    result = call("forecast", config, "--workers", 1, cwd=tmp_path)
    assert result.returncode == 1
    assert "the full model diverged by t = 1" in result.stdout


@pytest.mark.slow
def test_a_forecast_in_a_bucket(tmp_path, client):
    """Against a moto server on loopback."""
    port, config = str(free_port()), write(tmp_path, SMALL)
    url, out = f"http://127.0.0.1:{port}", "s3://forecasts/first"
    keys = {"AWS_ENDPOINT_URL": url, "AWS_ACCESS_KEY_ID": "key", "AWS_SECRET_ACCESS_KEY": "dummy"}
    keys |= {"AWS_DEFAULT_REGION": "us-east-1", "AWS_EC2_METADATA_DISABLED": "true"}
    environment = os.environ | keys | {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}
    moto = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
    with running(moto, stdout=subprocess.DEVNULL) as server:
        wait_until(lambda: listening(server.pid))
        files = s3fs.S3FileSystem(key="key", secret="dummy", endpoint_url=url)
        files.mkdir("forecasts")
        for words in "was met", "already done":
            result = call("forecast", config, "--out", out, "--workers", 1, env=environment)
            assert (result.returncode, words in result.stdout) == (0, True)
        files.get("forecasts/first/forecast.zarr", str(tmp_path / "forecast.zarr"), recursive=True)
    local = rbmsweep.forecast(config, tmp_path / "local", client=client)["conceptual"]
    assert_same_numbers(stored_forecast(tmp_path), local)
