import os
import pty
import re
import shutil
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import rbmsweep
from rbmsweep._cli.commands import app
from support.sweeps import TINY, call, command, numbers_in, runs_in, tiny, write


def invoke(*arguments):
    """In this process, which saves the imports."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def stamps(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock")
    return {path: path.stat().st_mtime_ns for path in files}


def test_help_imports_nothing_heavy():
    arguments = [sys.executable, "-X", "importtime", *command("--help")[1:]]
    result = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert "Simulate what is missing" in result.stdout
    assert not re.search(r"\b(numpy|dask|pydantic|matplotlib)\b", result.stderr)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "sweep.toml"], "unknown key 'sed'. Did you mean 'seed'? Allowed: algorithm, p,"),
        (["run", "quik"], "Did you mean 'quick'"),
        (["run", "quick", "--workers", "0"], "workers must be from 1"),
        (["run", "quick", "--tolerance", "0,1"], "decimal comma"),
        (["run", "quick", "--accuracy", "0"], "--accuracy: must be above 0"),
        (["status", "."], "holds no sweep"),
        (["plot", "nowhere"], "holds no sweep"),
        (["init", "papre"], "Did you mean 'paper'"),
    ],
)
def test_bad_input_exits_2_before_any_work(tmp_path, arguments, message):
    write(tmp_path, TINY.replace("seed", "sed"))
    result = call(*arguments, cwd=tmp_path)
    assert result.returncode == 2
    assert message in result.stdout
    assert os.listdir(tmp_path) == ["sweep.toml"]


@pytest.mark.slow
def test_own_model_from_init_to_report_and_again(tmp_path):
    folder = tmp_path / "mes modèles"
    folder.mkdir()
    assert call("init", "own-model", cwd=folder).returncode == 0
    planned = call("plan", "own-model.toml", cwd=folder).stdout
    first = call("run", "own-model.toml", cwd=folder)
    assert first.returncode == 0
    assert "\x1b" not in first.stdout
    assert first.stdout.index("report ") < first.stdout.index("jet, gamma = 1.0, at t = 5…10: ")
    assert len(first.stdout[first.stdout.index("jet, gamma") :].splitlines()) < 20
    out = folder / "results/own-model"
    assert str(out / "summary.zarr") in first.stdout
    for name in "error_vs_p", "error_vs_tau", "error_vs_gamma", "error_vs_cost", "pdfs_jet":
        assert (out / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (out / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")

    before = stamps(out)
    assert f"{len(runs_in(out))} to do" in planned
    assert 0.5 < int(re.search(r"files +(\d+)", planned)[1]) / len(before) < 2
    size = sum(path.stat().st_size for path in before)
    assert 0.5 < 1e6 * float(re.search(r"disk +([\d.]+) MB", planned)[1]) / size < 2

    again = call("run", "own-model.toml", "--all", cwd=folder)
    assert "paired bias" in again.stdout
    assert "already done" in again.stdout
    assert "Starting" not in again.stdout
    assert stamps(out) == before

    write(folder, "# Edited.", "own_model.py")
    assert call("init", "own-model", cwd=folder).returncode == 2
    assert (folder / "own_model.py").read_text() == "# Edited."


@pytest.mark.slow
def test_if_all_runs_fail_it_says_so(tmp_path):
    text = TINY.replace("K = 14", "K = 14, alpha = -1e6").replace("false", "true")
    result = call("run", write(tmp_path, text), "--out", tmp_path / "out")
    assert result.returncode == 1
    assert "All 11 runs failed" in result.stdout
    assert "Warning" not in result.stdout
    status = invoke("status", tmp_path / "out")
    assert status.exit_code == 1
    assert "rbm, p = 5, N1 = 30, tau = 0.3, seed = 1: diverged by t = 0.3" in status.output


@pytest.mark.slow
def test_status_and_plot_on_a_partial_sweep(tmp_path, client):
    rbmsweep.run(tiny(), tmp_path, client=client)
    shutil.rmtree(next(tmp_path.glob("runs/*/rbm-p2-n30-tau0.1-seed1-*")))
    next(tmp_path.glob("runs/*/rbm-p5-n30-tau0.1-seed1-*/samples/c.*")).unlink()
    before = runs_in(tmp_path)
    assert "9 done, 2 missing, 0 failed" in invoke("status", tmp_path).output

    result = call("plot", tmp_path, "--tolerance", 1)
    assert result.returncode == 0
    assert "Cheapest with E2 ≤ 1" in result.stdout
    assert "2 of 11 runs are missing" in (tmp_path / "report.html").read_text("utf-8")
    found = numbers_in(tmp_path).sel(algorithm="rbm", tau=0.1)
    assert (found.status.sel(seed=1) == "missing").all()
    assert found.E2.sel(seed=1).isnull().all()
    assert (found.seeds_done == 1).all()
    assert runs_in(tmp_path) == before


@pytest.mark.slow
def test_plan_counts_100000_points_and_writes_nothing(tmp_path):
    text = TINY.replace("seed = [0, 1]", f"seed = {list(range(12_500))}")
    result = invoke("plan", write(tmp_path, text), "--out", tmp_path / "out")
    assert "62,501 to do, 0 already done, for 100,000 points" in result.output
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_terminal_gets_a_bar_with_the_time_left(tmp_path):
    reader, writer = pty.openpty()
    arguments = command("run", write(tmp_path, TINY), "--out", tmp_path / "out")
    with subprocess.Popen(arguments, stdout=writer, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(writer)
        shown = b""
        while b"largest error" not in shown:
            shown += os.read(reader, 4096)
    os.close(reader)
    assert process.returncode == 0
    assert re.search("━.*11 of 11 runs, about .* left", shown.decode())
