"""The intervals of the mean's and the variance's errors, beside a jackknife and a bootstrap."""

import functools

import numpy as np
import pytest
from scipy import stats

from rbmsweep import Model
from rbmsweep._models import Solvable, Topographic
from rbmsweep._sweep.statistics.paired import PairedSums
from rbmsweep._sweep.summary.verdict import _judge
from support.models import kernel_paths

GROUP = 20


def sums_of(x, y, group_size, origin=0.0, std=1.0):
    """Each row of x and y is a trial, which takes the place of a state."""
    shape = 1, len(x)
    sums = PairedSums.empty(
        np.full(shape, origin), np.full(shape, std), range(1), x.shape[1], group_size
    )
    sums.add(slice(0, 1), x[None], y[None], group_size)
    return sums


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (1e9, 1), (0, 1e-70), (3e70, 1e70)])
def test_the_errors_are_those_of_the_pooled_moments_at_any_scale(offset, scale):
    random = np.random.default_rng(0)
    y = random.normal(size=(3, 4006))
    x = 1.1 * y + 0.3 + 0.2 * random.normal(size=y.shape)
    a, b = offset + scale * x, offset + scale * y
    halves = (sums_of(a[:, i::2], b[:, i::2], 7, offset, scale) for i in (0, 1))
    mean, _, variance = functools.reduce(PairedSums.__add__, halves).errors()
    np.testing.assert_allclose(mean.value[0] / scale, (x - y).mean(1), rtol=1e-5)
    np.testing.assert_allclose(variance.value[0] / scale**2, x.var(1) - y.var(1), rtol=1e-5)
    influence = (x - x.mean(1, keepdims=True)) ** 2 - (y - y.mean(1, keepdims=True)) ** 2
    tolerance = 4 / np.sqrt(2 * 4006 / 7)
    np.testing.assert_allclose(variance.stderr[0] / scale**2, stats.sem(influence, 1), tolerance)


def test_members_that_move_together_count_for_less():
    random = np.random.default_rng(0)
    own = random.normal(size=(200, 1000))
    shared = np.repeat(random.normal(size=(200, 100)), 10, axis=1)
    for x, expected in (own, 1), (shared, 10):
        found = sums_of(x, own, 10).variance_inflation()
        assert abs(found.mean() - expected) < 4 * stats.sem(found) + 1e-9


@functools.cache
def pair(case):
    """The state under rbm and under mc, for many independent members."""
    if case == "solvable":
        model, settings, tau_steps = Solvable(), (20_000, 0, 0.05, 1280), 2
    else:
        model, settings, tau_steps = Topographic(), (200_000, 0, 0.05, 40), 1
    runs = (
        kernel_paths(model, *run, save_steps=80)
        for run in (("rbm", *settings, 5, tau_steps), ("mc", *settings))
    )
    return [x[2:, :, 0].ravel() if case == "solvable" else x[-1, :, 0] for x in runs]


def variance_error(totals):
    """From means over members of x, x², y and y², along the first axis."""
    return (totals[1] - totals[0] ** 2) - (totals[3] - totals[2] ** 2)


def jackknife(groups):
    count = groups.shape[-1]
    left = variance_error((groups.sum(-1, keepdims=True) - groups) / (count - 1))
    return variance_error(groups.mean(-1)), np.sqrt((count - 1) * left.var(-1))


def rivals_coverage(x, y, known):
    groups = np.stack([x, x * x, y, y * y]).reshape(4, len(x), -1, GROUP).mean(-1)
    count = groups.shape[-1]
    value, stderr = jackknife(groups)
    picks = np.random.default_rng(0).integers(count, size=(199, count))
    again, its_stderr = jackknife(groups[:, :, picks])
    low, high = np.percentile((again - value[:, None]) / (its_stderr + 1e-300), [2.5, 97.5], axis=1)
    scores = (value - known) / stderr
    return np.mean(abs(scores) < stats.t.ppf(0.975, count - 1)), np.mean(
        (low < scores) & (scores < high)
    )


@pytest.mark.slow
@pytest.mark.parametrize("groups", [5, 10, 30])
@pytest.mark.parametrize("case", ["solvable", "topographic"])
def test_intervals_cover_the_errors_of_mean_and_variance(case, groups):
    x, y = pair(case)
    known = (x - y).mean(), (x * x - y * y).mean(), x.var() - y.var()
    x, y = (
        each[: len(each) // (groups * GROUP) * groups * GROUP].reshape(-1, groups * GROUP)
        for each in (x, y)
    )
    found = sums_of(x, y, GROUP).errors()
    coverage = [
        np.mean((each.low < k) & (k < each.high)) for each, k in zip(found, known, strict=True)
    ]
    by_jackknife, by_bootstrap = rivals_coverage(x, y, known[2])
    print(
        f"\n{case}, {groups} groups, {len(x)} trials: mean {coverage[0]:.0%}, variance "
        f"{coverage[2]:.0%}, by jackknife {by_jackknife:.0%}, by bootstrap-t {by_bootstrap:.0%}"
    )
    least = 0.925 - 3 * np.sqrt(0.95 * 0.05 / len(x))
    assert min(coverage) > least
    if case == "solvable":
        assert by_jackknife < least


class Shares(Model):
    """u(1) is noise plus the sum of the modes, which never change. The last has `share` of it."""

    K: int = 3
    K1: int = 1
    share: float = 0.0

    def mean_start(self):
        return 0.0, np.sqrt(1 - self.share)

    def mode_start(self, k):
        return 0.0, np.where(k == 3, np.sqrt(self.share), k == 1)

    def feedback(self, k, v):
        return v * (k == 3)


def test_a_bias_just_outside_the_accuracy_is_hardly_ever_said_to_meet_it():
    """Dropping the last mode takes its share off a variance of 1."""

    def verdicts(share):
        runs = ("truncated", 200 * 3000, 0, 1, 1, 1), ("mc", 200 * 3000, 0, 1, 1)
        x, y = (kernel_paths(Shares(share=share), *run)[1, :, 0].reshape(200, -1) for run in runs)
        mean, _, variance = sums_of(x, y, 1).errors()
        ends = (
            np.vstack([getattr(mean, end), getattr(variance, end)]).T
            for end in ("value", "low", "high")
        )
        return np.array(
            [_judge(*trial, 0.02, 3000)["verdict"] for trial in zip(*ends, strict=True)]
        )

    outside = verdicts(0.0202)
    print(f"\n{np.sum(outside == 'meets')} of 200 say meets")
    assert np.mean(outside == "meets") <= 0.05
    assert (verdicts(0.002) == "meets").all()
    assert (verdicts(0.1) == "fails").all()
