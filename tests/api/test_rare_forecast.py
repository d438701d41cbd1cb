"""Rare events as a user meets them: in the dataset, the figures, the tables and the terminal."""

import subprocess
import sys

import numpy as np
import pytest

import rbmsweep
from rbmsweep._forecast.figures.tails import odds_text
from support.forecasts import assert_same_numbers, blocks_in
from support.rare import Wiener, config_of, normal_tail

EVENTS = {"storm": "u > 4.5", "calm": "-4 < u", "even": "u > 0"}


def config(**report):
    report = {"states": list(EVENTS), "rare_accuracy": 0.4} | report
    return config_of(Wiener, "", dt=0.5, observables=EVENTS, report=report)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("rare")


@pytest.fixture(scope="module")
def forecast(out):
    return rbmsweep.forecast(config(figures=True), out, 0.1, workers=1)["model"]


def test_all_statistics_of_a_rare_event_follow_from_its_probability(forecast):
    assert forecast.status == "met"
    for state, rare in ("storm", normal_tail(4.5)), ("calm", normal_tail(4)):
        cell = forecast.sel(time=1, state=state)
        mean, second, variance, skewness, kurtosis = cell.moments.values
        stderr = cell.moments_stderr.values
        assert abs(min(mean, 1 - mean) - rare) < 3 * stderr[0] < 0.65 * min(mean, 1 - mean)
        assert second == mean
        assert variance == pytest.approx(mean * (1 - mean))
        assert skewness == pytest.approx((1 - 2 * mean) / variance**0.5)
        assert kurtosis == pytest.approx(1 / variance - 3)
        assert stderr[2] == pytest.approx(stderr[0], rel=1e-3)
        assert cell.achieved_accuracy <= 0.4


def test_the_tail_leads_to_the_threshold(forecast):
    for event, end in ("storm", 4.5), ("calm", -4):
        tail = forecast.sel(time=1, event=event)
        truth = normal_tail(np.sign(end) * tail.exceedance_thresholds.values)
        assert tail.exceedance_thresholds[-1] == end
        assert (abs(tail.exceedance - truth) < 4 * tail.exceedance_stderr).all()
        assert (tail.exceedance.diff("threshold") <= 0).all()
        np.testing.assert_allclose(tail.exceedance_gaussian, truth, rtol=0.6)
        assert tail.rare_dt == 0.5
    assert forecast.exceedance.sel(event="even").isnull().all()
    assert forecast.exceedance.sel(time=0).isnull().all()


def test_it_is_drawn_told_and_exported(forecast, out, tmp_path):
    assert (out / "figures/forecast/tails_model.png").exists()
    page = (out / "forecast.html").read_text()
    assert "all but 1 in " in page
    assert "storm was estimated by subset simulation at dt = 0.5" in page
    forecast.to_netcdf(tmp_path / "rare.nc")


@pytest.mark.slow
def test_it_resumes_and_extends_with_the_same_numbers(forecast, out, tmp_path):
    rbmsweep.forecast(config(rare_accuracy=0.6), tmp_path, 0.1, workers=1)
    before = blocks_in(tmp_path)
    lost = next(path for path in sorted(before) if "effort" in str(path))
    (tmp_path / lost).unlink()
    del before[lost]
    again = rbmsweep.forecast(config(), tmp_path, 0.1, workers=2)["model"]
    assert_same_numbers(again, forecast)
    assert before.items() < blocks_in(tmp_path).items()


def test_an_impossible_event_is_partial_with_a_bound(tmp_path):
    impossible = config_of(Wiener, "u > 100", dt=0.5)
    with pytest.warns(UserWarning, match="storm is not known to rare_accuracy.* is under .*e-1"):
        forecast = rbmsweep.forecast(impossible, tmp_path, 0.1, workers=1)["model"]
    cell = forecast.sel(time=1, state="storm", statistic="mean")
    assert forecast.status == "partial"
    assert cell.moments == 0 < cell.moments_stderr < 1e-12


class Gate(Wiener):
    threshold: float = 1


def test_a_varied_parameter_may_be_named_threshold(tmp_path):
    table = {"dt": 0.5, "vary": {"threshold": [1, 3.3]}, "report": {"rare_accuracy": 0.5}}
    varied = config_of(Gate, "u > threshold", **table)
    tails = rbmsweep.forecast(varied, tmp_path, 0.1, workers=1)["model"].exceedance_thresholds
    assert tails.dims == ("threshold", "time", "event", "threshold_index")
    np.testing.assert_equal(tails.values[:, -1, 0, -1], [np.nan, 3.3])


@pytest.mark.parametrize("value", [0, 1, 20, "tight"])
def test_a_meaningless_rare_accuracy_is_refused(value, tmp_path):
    with pytest.raises(rbmsweep.InputError, match="rare_accuracy"):
        rbmsweep.forecast(config(rare_accuracy=value), tmp_path)


def test_odds_are_written_as_people_say_them():
    assert odds_text(1e-6, 1e-7) == "1 in 1 million (840,000 to 1.2 million)"
    assert odds_text(1 - 1e-4, 1e-5) == "all but 1 in 10,000 (8,400 to 12,000)"
    assert odds_text(0, 1e-9 / 1.96) == "under 1 in 1 billion"
    assert odds_text(0, 0) == "never"


@pytest.mark.slow
def test_the_command_says_the_cost_the_odds_and_the_step(tmp_path):
    (tmp_path / "storm.toml").write_text(
        """
        [models.conceptual]
        T = 1.5
        save_every = 0.5
        window = [0.5, 1.5]
        parameters = { K = 6 }
        observables = { storm = "running_max(u) > 0.45" }
        [report]
        rare_accuracy = 0.4
        figures = false
        """
    )
    command = [sys.executable, "-m", "rbmsweep", "forecast", "storm.toml", "--workers", "1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    said = " ".join((done.stdout + done.stderr).split())
    assert "The hardest is the rare event storm" in said
    assert "a narrower window would save much" in said
    assert "1 in " in said
    assert "by subset simulation at dt = " in said
