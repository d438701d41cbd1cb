"""Swept steps, the errors of mean and variance, and the verdict."""

import shutil
import tarfile

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import rbmsweep
from rbmsweep import Config, InputError, Model
from rbmsweep._cli.commands import app
from support.sweeps import ROOT, runs_in, tiny

AXES = {"algorithm": ["rbm", "truncated"], "dt": [0.1, 0.3], "N1": 600}


class Stiff(Model):
    K: int = 0
    rate: float = 30.0

    def mean_start(self):
        return 1.0, 0.1

    def mean_drift(self, u):
        return -self.rate * u**3


def run(config, out, client):
    return rbmsweep.run(config, out, client=client)


@pytest.fixture(scope="module")
def results(tmp_path_factory, client):
    observables = {"high": "u > 0.1", "energy": "u**2 + total(v**2)"}
    with pytest.warns(UserWarning, match="tau = 0.1 is left out"):
        return run(tiny(AXES, observables=observables), tmp_path_factory.mktemp("steps"), client)


@pytest.mark.parametrize(
    "point",
    [
        {"algorithm": "mc", "dt": 0.3},
        {"algorithm": "truncated", "p": 2, "dt": 0.1},
        {"algorithm": "rbm", "p": 5, "tau": 0.3, "dt": 0.3},
    ],
)
def test_moment_bias_is_against_mc_at_the_models_step(results, point):
    x, y = (
        np.concatenate([results.samples(seed=seed, **labels).samples for seed in (0, 1)], axis=1)
        for labels in (point, {"algorithm": "mc"})
    )
    found = results["conceptual"].sel({"p": 2, "tau": 0.1, "N1": 600} | point)
    expected = x.mean(1) - y.mean(1), (x * x - y * y).mean(1), x.var(1) - y.var(1)
    assert found.moment_bias.dims == ("statistic", "time", "state")
    assert_allclose(found.moment_bias[:3], expected, atol=1e-14)
    assert_allclose(found.bias, expected[1], atol=1e-14)
    assert np.abs(x - y)[-1, :, 0].max() < 0.02


def test_what_a_step_does_not_divide_is_missing_and_nothing_runs_twice(results):
    status = results["conceptual"].status
    assert status.dims == ("algorithm", "p", "N1", "tau", "dt", "seed")
    assert (
        (status == "missing").sum()
        == (status.sel(algorithm="rbm", tau=0.1, dt=0.3) == "missing").sum()
        == 4
    )
    table = results.recommend("conceptual", 0.02)
    assert table.algorithm.value_counts().to_dict() == {"rbm": 6, "truncated": 4, "mc": 2}


def test_the_verdict_follows_its_definition(results):
    summary, accuracy = results["conceptual"].sel(time=slice(0.6, None), N1=600), 0.003
    table = results.recommend("conceptual", accuracy, states=["u", "v1"])
    variance = summary.reference_moments.sel(statistic="variance", state=["u", "v1"], drop=True)
    scale = xr.concat([variance**0.5, variance], "statistic")
    for row in table.fillna({"p": 2, "tau": 0.1}).itertuples():
        own = summary.sel(algorithm=row.algorithm, p=row.p, tau=row.tau, dt=row.dt)
        own = own.sel(statistic=["mean", "variance"], state=["u", "v1"])
        value, low, high = (own[f"moment_bias{end}"] / scale for end in ("", "_low", "_high"))
        assert row.error == pytest.approx(abs(value).max().item())
        fails, meets = (
            (low > accuracy) | (high < -accuracy),
            (low >= -accuracy) & (high <= accuracy),
        )
        assert row.verdict == ("fails" if fails.any() else "meets" if meets.all() else "unsure")
        if row.verdict == "fails":
            assert fails.sel(statistic=row.statistic, time=row.time, state=row.state)
        assert (row.members_needed > 1200) == (row.verdict == "unsure")
    assert set(table.verdict) == {"meets", "unsure", "fails"}
    assert table.speedup[0] == table.speedup[table.verdict == "meets"].max()


def test_under_batching_only_the_mean_of_a_total_is_judged(results):
    table = results.recommend("conceptual", 0.02, "energy").dropna(subset="statistic")
    assert set(table.statistic[table.algorithm == "rbm"]) == {"mean"}
    assert "variance" in set(table.statistic[table.algorithm != "rbm"])


def test_an_event_in_which_no_member_differed_is_not_exact(results):
    found = results["conceptual"].sel(statistic="mean", state="high", time=0, algorithm="truncated")
    assert (found.moment_bias == 0).all()
    assert (found.moment_bias_high >= 3 / 1200).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"accuracy": 0}, "above 0"), ({"states": "hihg"}, "Did you mean 'high'"), ({"N1": 5}, "600")],
)
def test_recommend_refuses_bad_input(results, arguments, message):
    with pytest.raises(InputError, match=message):
        results.recommend("conceptual", **arguments)


@pytest.mark.parametrize("name", ["verdict", "error_vs_dt", "error_vs_cost", "pdfs"])
def test_figures_take_the_step_and_observables(results, name):
    ax = results.plot(name, ax=Figure().add_subplot(), state="energy")
    assert any(np.isfinite(line.get_ydata()).any() for line in ax.lines)
    assert "truncated" in " ".join(text.get_text() for text in ax.get_legend().get_texts())


@pytest.mark.filterwarnings("ignore:.*own dt")
def test_a_step_that_diverges_is_a_setting_that_fails_and_is_not_tried_again(tmp_path, client):
    table = {"model": Stiff, "T": 4, "N": 100}
    config = Config(
        sweep={"dt": [0.005, 0.01, 1]}, models={"stiff": table}, report={"figures": False}
    )
    found = run(config, tmp_path, client).recommend("stiff", 0.5)
    assert dict(zip(found.dt, found.verdict, strict=True)) == {
        0.005: "meets",
        0.01: "meets",
        1: "fails",
    }
    [failure] = tmp_path.glob("failures/*")
    before = failure.stat().st_mtime_ns
    run(config, tmp_path, client)
    assert failure.stat().st_mtime_ns == before
    assert CliRunner().invoke(app, ["status", str(tmp_path)]).exit_code == 0


class Growing(Stiff):
    """Of fourth order, since it has neither noise nor modes."""

    def mean_drift(self, u):
        return 2 * u


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", [Stiff(rate=1, K=1), Growing()])
def test_a_models_own_step_that_is_too_long_gives_a_warning(model, tmp_path, client):
    def sweep(dt, accuracy):
        table = {"model": model, "T": 0.8, "N": 4000, "window": 0.8}
        axes = {"algorithm": "mc", "dt": [dt, 2 * dt], "N1": 4000}
        report = {"figures": False, "accuracy": accuracy}
        return run(Config(sweep=axes, models={"m": table}, report=report), tmp_path, client)

    fine = sweep(0.005, 0.001).samples(algorithm="mc").samples[-1].values
    with pytest.warns(UserWarning, match="own dt = 0.2 leaves an error of about") as caught:
        coarse = sweep(0.2, 0.001).samples(algorithm="mc").samples[-1].values
    true = max(abs(coarse.mean() - fine.mean()) / fine.std(), abs(coarse.var() / fine.var() - 1))
    told = float(str(caught[0].message).split("about ")[1].split("%")[0]) / 100
    assert 0.5 < told / true < 2


@pytest.mark.slow
def test_results_of_format_1_get_a_verdict_from_their_runs(tmp_path):
    with tarfile.open(ROOT / "data/format-1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    out = tmp_path / "out"
    files = {path: path.stat().st_mtime_ns for path in out.rglob("*")}
    table = rbmsweep.open_results(out).recommend("topographic", 0.3)
    assert {path: path.stat().st_mtime_ns for path in out.rglob("*")} == files
    assert table.error.notnull().all()

    copy = shutil.copytree(out, tmp_path / "copy")
    before = runs_in(copy)
    shown = CliRunner().invoke(
        app, ["plot", str(copy), "--accuracy", "0.3"], catch_exceptions=False
    )
    assert "30%" in shown.output
    assert runs_in(copy) == before
    assert rbmsweep.open_results(copy).recommend("topographic", 0.3).equals(table)
