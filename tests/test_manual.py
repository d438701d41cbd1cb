"""The manual's snippets and the workflows run, and the folders keep their layers."""

import doctest
import inspect
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rbmsweep
from rbmsweep._config.cluster import job_queue_of
from rbmsweep._config.resolve import resolve
from rbmsweep._config.tables import ModelTable, ReportTable, SweepTable
from rbmsweep._sweep.stores.summary_format import VARIABLES
from support.sweeps import ROOT, TINY, runs_in, write

PAGES = {path.name: path for path in (*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md")))}

MANUAL = [page for page in PAGES if page != "README.md"]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", PAGES[page].read_text("utf-8"), re.DOTALL)


def public_objects():
    """Each public name, and the methods and properties that its class defines."""
    found = {name: getattr(rbmsweep, name) for name in rbmsweep.__all__ if name != "__version__"}
    for name, owner in list(found.items()):
        for member in vars(owner) if inspect.isclass(owner) else ():
            value = getattr(owner, member, None)
            if not member.startswith("_") and (inspect.isroutine(value) or type(value) is property):
                found[f"{name}.{member}"] = value
    return found


PUBLIC = public_objects()


@pytest.fixture(scope="module")
def folder(tmp_path_factory, client):
    """As after `make demo`, with fewer runs."""
    folder, config = tmp_path_factory.mktemp("manual"), rbmsweep.Config.load("quick")
    config.sweep |= {"p": [2, 5], "N1": 2000, "tau": [0.1, 0.5], "seed": 0}
    config.report["figures"] = False
    rbmsweep.run(config, folder / "data/results/quick", client=client)
    (folder / "results").mkdir()
    (folder / "results/quick").symlink_to(folder / "data/results/quick")
    return folder


def workflow(name, *arguments):
    script = [sys.executable, ROOT / "workflows" / name, *arguments]
    return subprocess.run(script, stdout=subprocess.PIPE, text=True, check=True).stdout


@pytest.mark.parametrize("page", [page for page in MANUAL if blocks(page, "python")])
@pytest.mark.slow
def test_python_snippets(page, folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    exec("\n".join(blocks(page, "python")), {"__name__": "__main__"})
    printed = capsys.readouterr().out
    assert printed
    assert "nan" not in printed.lower()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*unstable")
def test_the_readme_gives_what_it_quotes(tmp_path, client, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model, plotting = blocks("README.md", "python")
    write(tmp_path, model, "jet.py")
    config = rbmsweep.Config.load(write(tmp_path, *blocks("README.md", "toml"), "jet.toml"))
    config.report["figures"] = False

    forecast = rbmsweep.forecast(config, "results/jet", client=client)["jet"]
    assert forecast.sizes["level"] > 1
    mean = forecast.sel(statistic="mean", state="u", time=10)
    [quoted] = re.findall(r"^ +u +(\S+)", blocks("README.md", "console")[0], re.MULTILINE)
    assert abs(mean.moments - float(quoted)) < 4 * np.sqrt(2) * mean.moments_stderr

    table = rbmsweep.run(config, "results/jet", client=client).recommend(algorithm="rbm", p=2)
    assert (table.verdict == "meets").all()
    exec(plotting, {})
    assert (tmp_path / "errors.png").exists()


@pytest.mark.slow
def test_the_gallery_draws_a_picture(tmp_path):
    workflow("pictures.py", "recharge", "--out", tmp_path)
    assert (tmp_path / "recharge.png").stat().st_size > 5000


def test_the_gallery_has_every_shipped_model():
    gallery = PAGES["gallery.md"].read_text("utf-8")
    for file in ROOT.glob("configs/*.py"):
        assert f"(../configs/{file.name})" in gallery


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_has_the_parameters_the_result_and_an_example(name):
    text = inspect.getdoc(PUBLIC[name])
    assert ">>> " in text
    assert f":: {name.partition('.')[0]}\n" in (ROOT / "docs/reference.rst").read_text("utf-8")
    if inspect.isroutine(PUBLIC[name]):
        signature = inspect.signature(PUBLIC[name])
        described = re.findall(
            r"\w+", " ".join(re.findall(r"^(.+ :|\*\*\w+$)", text, re.MULTILINE))
        )
        assert set(signature.parameters) - {"self"} <= set(described)
        assert ("Returns\n---" in text) == (signature.return_annotation is not None)


@pytest.mark.parametrize("name", ["rbmsweep", *PUBLIC])
@pytest.mark.slow
def test_the_examples_of_a_docstring(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    text = inspect.getdoc(PUBLIC.get(name, rbmsweep))
    names = {"rbmsweep": rbmsweep, "np": np, "xr": xr, "__name__": "__main__"}
    examples = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    assert doctest.DocTestRunner().run(examples, clear_globs=False).failed == 0
    # The example of a term only declares a model, which must also step.
    if name.startswith("Model."):
        for model in filter(inspect.isclass, examples.globs.values()):
            rbmsweep.Ensemble(model, members=4, parameters={"K": min(model().K, 4)}).advance(0.1)


def test_toml_snippets():
    config = blocks("config.md", "toml")[0]
    [cluster] = blocks("clusters.md", "toml")
    assert resolve(rbmsweep.Config(**tomllib.loads(config)))[0].studies[0].points == 432
    assert job_queue_of(tomllib.loads(cluster)["cluster"]).jobs == 8


def test_every_key_and_variable_is_in_the_manual():
    config, results = (PAGES[page].read_text("utf-8") for page in ("config.md", "results.md"))
    for key in *SweepTable.model_fields, *ModelTable.model_fields, *ReportTable.model_fields:
        assert f"`{key}`" in config
    for name in VARIABLES:
        assert f"`{name}`" in results or f"`{re.sub('reference_|window_', '', name)}`" in results


def test_links_lead_to_files():
    for path in PAGES.values():
        for target in re.findall(r"\]\((?!http)([^)#]+)", path.read_text("utf-8")):
            assert (path.parent / target).exists(), f"{path.name}: {target}"


@pytest.mark.slow
def test_the_query_workflow(folder):
    assert "topographic: on average" in workflow("query.py", folder / "data/results/quick")


@pytest.mark.slow
def test_the_kalman_filter_reaches_the_published_error():
    assert float(workflow("kalman_filter.py").split()[-1]) == pytest.approx(0.22, abs=0.01)


@pytest.mark.slow
def test_the_cluster_workflows(tmp_path, client):
    assert "Name: bias" in workflow("cluster_job.py", client.scheduler.address, tmp_path / "one")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    job = ["sh", ROOT / "workflows/cluster_job.sh", write(tmp_path, TINY), tmp_path / "two"]
    subprocess.run(job, env=environment, check=True)
    assert len(runs_in(tmp_path / "two")) == 11
