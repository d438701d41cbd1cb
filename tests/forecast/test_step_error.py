"""Forecasts of equations whose default step is too long, against their closed forms."""

import re

import numpy as np
import pytest

from rbmsweep import Config
from rbmsweep._forecast.finishing import finish
from rbmsweep._forecast.levels import levels
from rbmsweep._forecast.sampling import step_check
from support.coverage import coverage, repeated
from support.equations import PROBLEMS
from support.forecasts import Cliff, blocks_in, sampled

STIFF = PROBLEMS["stiff"]
FAST = PROBLEMS["fast modes"]


def finished(config, accuracy, out):
    return finish(*sampled(config, accuracy, out))


def scores(result, truth):
    """Of the mean and the variance of the last state, at the end."""
    moments = result.arrays["moments"][[0, 2], -1, -1]
    return abs(moments - truth) / result.arrays["moments_stderr"][[0, 2], -1, -1]


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_forecast_is_of_the_equation_and_a_given_step_s_error_is_measured(name, tmp_path):
    problem = PROBLEMS[name]
    truth = problem.mean, problem.variance
    chosen = finished(problem.config(), 0.02, tmp_path)
    assert (chosen.arrays["status"], chosen.warnings) == ("met", [])
    assert scores(chosen, truth).max() < 4
    assert chosen.arrays["step_error"][-1].max() <= 0.02 / 4
    assert chosen.arrays["achieved_accuracy"][-1].max() <= 0.02

    given = finished(problem.config(dt=0.02), 0.02, tmp_path)
    assert given.arrays["level_dt"][-1] == 0.02
    moments = given.arrays["moments"][[0, 2], -1, -1]
    error = (abs(moments - truth) / [moments[1] ** 0.5, moments[1]]).max()
    noise = 2 * given.arrays["achieved_accuracy"][-1, -1]
    assert (error - noise) / 1.5 < given.arrays["step_error"][-1, -1] < 3 * (error + noise)


def test_a_given_step_that_is_too_long_is_kept_and_a_better_one_is_named(tmp_path):
    result = finished(FAST.config(dt=0.02), 0.01, tmp_path)
    assert scores(result, (0, FAST.variance))[1] > 10
    [warning] = result.warnings
    better = float(re.search(r"dt = (\S+) would do", warning)[1])
    assert 0.0001 < better < 0.005
    again = finished(FAST.config(dt=better), 0.01, tmp_path)
    assert not again.warnings
    assert scores(again, (0, FAST.variance)).max() < 4


def test_a_swept_step_counts_as_given(tmp_path):
    config = STIFF.config()
    config.sweep["dt"] = [0.02, 0.04]
    assert finished(config, 0.05, tmp_path).arrays["level_dt"][-1] == 0.02


def test_a_step_that_is_good_enough_stays_and_shares_its_sums_with_a_given_one(tmp_path):
    slow = {"parameters": {"rate": 1}}
    given = finished(STIFF.config(dt=0.02, **slow), 0.01, tmp_path)
    before = blocks_in(tmp_path)
    chosen = finished(STIFF.config(**slow), 0.01, tmp_path)
    assert chosen.arrays["level_dt"][-1] == 0.02
    assert all("check" in str(name) for name, _ in blocks_in(tmp_path).items() - before.items())
    np.testing.assert_array_equal(chosen.arrays["moments"], given.arrays["moments"])


@pytest.mark.parametrize("rate", [600, 3000])
def test_a_default_step_that_is_unstable_is_shortened(rate, tmp_path):
    result = finished(STIFF.config(parameters={"rate": rate}), 0.05, tmp_path)
    assert result.arrays["status"] == "met"
    assert scores(result, (0, 0.5 / rate)).max() < 4
    assert result.arrays["level_dt"][-1] < 1 / rate


def test_an_equation_that_blows_up_is_reported_soon(tmp_path):
    config = STIFF.config(model=Cliff, parameters={"stiffness": -30, "edge": 1})
    sampling, measures = sampled(config, 0.001, tmp_path)
    result = finish(sampling, measures)
    assert result.arrays["status"] == "failed"
    assert "probably blows up" in result.warnings[0]
    assert sampling.ledger.work < 3


def test_the_slow_convergence_of_a_running_maximum_is_seen(tmp_path):
    table = {"parameters": {"rate": 0}, "observables": {"peak": "running_max(u)"}}
    truth = (2 / np.pi) ** 0.5, 1 - 2 / np.pi
    chosen = finished(STIFF.config(**table), 0.04, tmp_path)
    assert chosen.arrays["status"] == "met"
    assert scores(chosen, truth).max() < 4
    # Taken at steps of dt, the maximum of Brownian motion is lower by 0.5826 √dt.
    for result in chosen, finished(STIFF.config(dt=0.02, **table), 0.04, tmp_path):
        error = 0.5826 * (result.arrays["level_dt"][-1] / truth[1]) ** 0.5
        assert 0.8 * error < result.arrays["step_error"][-1, -1] < 1.6 * error


def test_a_model_without_noise_gets_an_error_bar_from_its_step(tmp_path):
    result = finished(PROBLEMS["oscillator"].config(parameters={"noise": 0}), 0.02, tmp_path)
    assert result.arrays["status"] == "met"
    mean, stderr = (result.arrays[name][0, -1] for name in ("moments", "moments_stderr"))
    assert np.all(abs(mean - [1, 0]) < 2 * stderr)
    assert stderr.max() < 0.005


def test_refining_beyond_the_limits_is_partial_and_widens_the_intervals(tmp_path, monkeypatch):
    monkeypatch.setattr(step_check, "MOST_HALVINGS", 1)
    result = finished(FAST.config(), 0.01, tmp_path)
    assert result.arrays["status"] == "partial"
    assert "would cost more than" in result.warnings[0]
    assert result.arrays["achieved_accuracy"][-1, 0] > 0.02
    assert scores(result, (0, FAST.variance)).max() < 3


def test_long_chaos_gets_a_bound_from_whole_ensembles(tmp_path):
    config = Config.load("lorenz63")
    table = config.models["lorenz63"]
    table |= {"T": 60, "dt": 0.005, "save_every": 1, "window": 60}
    result = finished(config, 0.05, tmp_path)
    assert (result.arrays["status"], result.warnings) == ("met", [])
    assert "could not be measured" in "".join(result.remarks)
    assert 0.05 / 4 < result.arrays["step_error"][-1].max() < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_intervals_cover_the_equation(name, monkeypatch):
    """A small copy of the study in support/coverage.py. A slightly wrong law must be rejected."""
    monkeypatch.setattr(levels, "_SHORTEST_BLOCK", 0.002)
    problem = PROBLEMS[name]
    seeds = 100
    found = repeated(problem, 0.1, seeds)
    least = 0.95 - 3 * (0.95 * 0.05 / seeds) ** 0.5
    assert coverage(*found, (problem.mean, problem.variance)).min() >= least
    wrong = problem.mean + 0.15 * problem.variance**0.5, 1.2 * problem.variance
    assert coverage(*found, wrong).max() < 0.7
