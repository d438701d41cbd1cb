"""Forecasts against closed forms and reference values, and the levels that must be dropped."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rbmsweep
from rbmsweep import Config
from rbmsweep._forecast.finishing import finish
from rbmsweep._forecast.levels.levels import Level, full_model
from rbmsweep._forecast.levels.pilot import candidates_of
from rbmsweep._forecast.statistics.multilevel import estimate, in_own_units
from rbmsweep._forecast.stores.forecast_format import QUANTILES
from support.forecasts import Cliff, errors_in_stderr, linear, linear_law, sampled
from support.sweeps import ROOT


def arrays_of(config, accuracy, out, schemes=None):
    return finish(*sampled(config, accuracy, out, schemes)).arrays


def work_against_mc(sampling):
    """Counted, so the same on every machine."""
    a_member = Level((full_model(sampling.variant),)).work(sampling.variant)
    return sampling.ledger.work / (sampling.accuracy.plain_members(sampling.wanted) * a_member)


def test_the_levels_remove_the_bias_of_the_cheapest(tmp_path):
    sampling, measures = sampled(linear(), 0.01, tmp_path)
    arrays = finish(sampling, measures).arrays
    truth = np.array(linear_law(np.array([0.5, 1, 1.5, 2])))
    moments, stderr = (arrays[name][[0, 2], 1:, 0] for name in ("moments", "moments_stderr"))
    assert np.all(abs(moments - truth) < 4 * stderr)
    assert 1.96 * stderr[0, -1] <= 0.01 * moments[1, -1] ** 0.5
    assert 1.96 * stderr[1, -1] <= 0.01 * moments[1, -1]
    assert work_against_mc(sampling) < 0.5

    lowest = estimate([sampling.terms[0].sums], sampling.frame, sampling.variant.is_event())
    values, errors = in_own_units(lowest, sampling.frame)
    assert abs(values[0, -1] - truth[0, -1]) > 10 * errors[0, -1]


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (0, 1e100), (0, 1e-100)])
def test_offsets_and_scales_cost_no_accuracy(offset, scale, tmp_path):
    arrays = arrays_of(linear(parameters={"offset": offset, "scale": scale}), 0.02, tmp_path)
    mean, variance = linear_law(2)
    truth = [offset + scale * mean, scale**2 * variance, 0, 3]
    moments, stderr = (arrays[name][[0, 2, 3, 4], -1, 0] for name in ("moments", "moments_stderr"))
    assert np.all(abs(moments - truth) < 4 * stderr)
    assert arrays["achieved_accuracy"][-1, 0] <= 0.02
    assert len(arrays["level_dt"]) > 1


def test_what_cannot_be_judged_is_said_and_sampling_ends(tmp_path):
    observables = {"never": "u > 9", "excess": "maximum(u - 9, 0)", "root": "sqrt(u)"}
    observables |= {"pole": "1 / u**2", "clock": "t"}
    config = linear(observables=observables, window=[0, 2], dt=0.25, parameters={"K": 4})
    record = finish(*sampled(config, 0.02, tmp_path))
    stderr, text = record.arrays["moments_stderr"][0], "\n".join(record.warnings)
    assert record.arrays["status"] == "partial"
    assert np.all(stderr[1:, 1] > 0)
    assert np.isnan(stderr[-1, 2:4]).all()
    assert stderr[0, 0] == stderr[-1, 5] == 0
    for words in "never is not known", "excess never", "root is infinite", "pole has a kurtosis":
        assert words in text
    assert "At t = 0, u has no spread, so it is not judged." in record.remarks
    assert "At t = 0, never does not depend on chance, so it is exact." in record.remarks
    assert np.nanmax(record.arrays["achieved_accuracy"][:, 0]) <= 0.02


@pytest.mark.parametrize(
    ("parameters", "reason"),
    [({}, "diverged"), ({"power": 0, "stiffness": 300}, "had wild members")],
)
def test_a_level_that_fails_late_is_dropped_whole(parameters, reason, tmp_path):
    config = linear(model=Cliff, T=1, dt=0.001, save_every=1, window=1, parameters=parameters)
    sampling, measures = sampled(config, 0.01, tmp_path)
    record = finish(sampling, measures)
    assert f"{reason}, and was dropped" in record.remarks[0]
    assert record.arrays["status"] == "met"
    moments, stderr = (record.arrays[name][2, -1, 0] for name in ("moments", "moments_stderr"))
    assert abs(moments - np.exp(-2)) < 4 * stderr < 0.021 * np.exp(-2)
    assert work_against_mc(sampling) < 0.7
    again = finish(*sampled(config, 0.01, tmp_path))
    np.testing.assert_array_equal(again.arrays["moments"], record.arrays["moments"])


def test_a_pilot_expects_closer_resolutions_to_disagree_less_on_an_event(tmp_path):
    config = linear({"states": "high"}, observables={"high": "u > 1.3"})
    sampling, _ = sampled(config, 0.03, tmp_path)
    candidates = candidates_of(sampling.variant)
    near, far = (sampling.pilot.unseen[:, 0, index] for index in (1, len(candidates) - 1))
    assert (near > 0).all()
    assert (near < far / 2).all()


@pytest.mark.parametrize(("accuracy", "words"), [(0.1, "too few members"), (0.025, "No cheaper")])
def test_chaos_gets_plain_mc_at_little_more_than_its_work(accuracy, words, tmp_path):
    config = Config.load("lorenz63")
    config.models["lorenz63"] |= {"T": 40, "dt": 0.005, "save_every": 1}
    sampling, measures = sampled(config, accuracy, tmp_path)
    remark = finish(sampling, measures).remarks[-1]
    assert words in remark
    assert remark.endswith("so this is plain mc.")
    # The pilot gives up on longer steps once the shortest has lost the full model.
    assert sampling.pilot is None or len(sampling.pilot.dropped) >= 5
    # The first members of the step's check are a fixed cost, which only a tiny forecast feels.
    if accuracy == 0.1:
        assert sampling.ledger.work < 0.5
    else:
        assert work_against_mc(sampling) < 1.3


@pytest.mark.slow
def test_intervals_hold_the_truth_under_the_stopping_rule(tmp_path):
    """The event is one that a pilot sees about 10 times. A slightly wrong law must be rejected."""
    mean, variance = linear_law(2)
    observables, schemes = {"high": "u > 1.3", "even": f"u > {mean}"}, {}
    configs = (linear({"states": "u"}, seed, observables=observables) for seed in range(200))
    repeats = [arrays_of(config, 0.025, tmp_path, schemes) for config in configs]
    assert np.mean([len(each["level_dt"]) > 1 for each in repeats]) > 0.9

    def coverage(mean, variance):
        law, median = stats.norm(mean, variance**0.5), QUANTILES.index(0.5)
        truths = {
            ("moments", 0, 0): mean,
            ("moments", 1, 0): variance + mean**2,
            ("moments", 2, 0): variance,
            ("moments", 0, 1): law.sf(1.3),
            ("moments", 2, 2): 0.25,
            ("quantiles", median, 0): mean,
            ("quantiles", QUANTILES.index(0.95), 0): law.ppf(0.95),
        }
        return [
            np.mean(
                [
                    abs(x[name][i, -1, j] - truth) <= 1.96 * x[f"{name}_stderr"][i, -1, j]
                    for x in repeats
                ]
            )
            for (name, i, j), truth in truths.items()
        ]

    assert min(coverage(mean, variance)) >= 0.9
    assert max(coverage(mean + 0.02, variance * 1.03)[:3]) < 0.7


@pytest.mark.slow
def test_intervals_hold_the_truth_for_a_skewed_state(tmp_path):
    k = np.arange(1, 17)
    energies, damping = 10 * np.minimum(k, 4) ** (-5 / 3), 1 + 0.02 * k
    variance = (2 * energies**2 / (16**2 * (1 + 2 * damping))).sum()
    table, schemes = {"T": 12, "dt": 0.05, "window": 12, "parameters": {"K": 16}}, {}
    configs = (Config(sweep={"seed": seed}, models={"solvable": table}) for seed in range(200))
    repeats = [arrays_of(config, 0.05, tmp_path, schemes) for config in configs]
    moments, stderr = (
        np.array([x[name][[0, 2], -1, 0] for x in repeats])
        for name in ("moments", "moments_stderr")
    )
    assert (abs(moments - [0, variance]) <= 1.96 * stderr).mean(axis=0).min() >= 0.9
    assert (abs(moments[:, 1] - 1.06 * variance) <= 1.96 * stderr[:, 1]).mean() < 0.7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "state", "slip"),
    [("conceptual", "u", {"gamma": 1.3}), ("topographic", "U", {"H": 1.2})],
)
def test_the_reference_values(model, state, slip, tmp_path, client):
    rows = pd.read_csv(ROOT / "data/reference-moments.csv")
    rows = rows[(rows.model == model) & (rows.algorithm == "mc") & rows.time.isin(["2", "5", "10"])]

    def worst_in_stderr(parameters):
        table = {"T": 10, "window": [2, 10], "parameters": parameters}
        config = Config(models={model: table}, report={"states": state, "figures": False})
        forecast, scores = rbmsweep.forecast(config, tmp_path, 0.01, client=client)[model], []
        assert forecast.sizes["level"] > 1
        for _, row in rows.iterrows():
            for name in "mean", "second_moment":
                found = forecast.sel(statistic=name, state=row.state, time=float(row.time))
                error = np.hypot(found.moments_stderr.item(), row[f"{name}_stderr"])
                scores.append(abs(found.moments.item() - row[name]) / error)
        return max(scores)

    assert worst_in_stderr({}) < 4 < worst_in_stderr(slip)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "slip", "accuracy"),
    [
        ("cubic", {"B": -0.8}, 0.03),
        ("tracer", {"damping": 0.22}, 0.02),
        ("heat-bath", {"temperature": 0.4}, 0.04),
    ],
)
def test_the_gallery(name, slip, accuracy, tmp_path, client):
    values = pd.read_csv(ROOT / "data/gallery-values.csv").query("config == @name and value != 0")

    def worst_in_stderr(parameters):
        config = Config.load(name)
        [table] = config.models.values()
        table["parameters"] = table.get("parameters", {}) | parameters
        table["window"] = table["T"]
        config.report = {"figures": False, "states": list(values.state)}
        [forecast] = rbmsweep.forecast(config, tmp_path, accuracy, client=client).values()
        return max(
            errors_in_stderr(forecast, row.statistic, row.value, state=row.state, time=row.time)
            for row in values.itertuples()
        )

    assert worst_in_stderr({}) < 4 < worst_in_stderr(slip)


def test_a_state_that_is_always_zero_is_left_out(tmp_path):
    """The triads of Burgers' equation conserve energy, which so has a closed form."""
    table = {"T": 1, "window": 1, "observables": {"energy": "total(abs(v)**2)"}}
    config = Config(models={"burgers": table}, report={"states": ["u", "energy"]})
    record = finish(*sampled(config, 0.03, tmp_path))
    assert record.arrays["status"] == "met"
    assert "At t = 1, u has no spread, so it is not judged." in record.remarks
    (start, end), stderr = record.arrays["moments"][0, :, -1], record.arrays["moments_stderr"][0]
    expected = start * np.exp(-0.2) + 0.12 * (1 - np.exp(-0.2))
    assert abs(end - expected) < 4 * stderr[-1, -1]
